"""`learn` teaches a model from labelled images and from corrected results."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...images.axes import as_array
from ...images.image_data import Array, ImageLike
from ...images.input_image import only_channels, read_input
from ...io.atomic import PathLike
from ...io.images import as_image
from ...measurements.labels import LabelsLike, dense_labels
from ...method.settings import Settings, split_options
from ...result.frame import FrameState
from ...result.measuring import as_labels
from ...result.result import Result, film_of
from ...runtime.progress import ProgressCallback
from .detector.model import Model, load_shipped
from .teaching import (
    adapt_settings,
    make_example,
    refuse_no_corrections,
)
from .training import Example, teach

Labelled = tuple[ImageLike | PathLike, LabelsLike | PathLike]


def _read_example(item: Sequence[Any], settings: Settings, inputs: dict[str, Any]) -> Example:
    image, labels, mask = item
    picture = read_input(as_image(image), channels=settings.channels, **inputs)
    picture = only_channels(picture, settings.channels)
    dense, _ = dense_labels(as_labels(labels))
    known = np.ones(dense.shape, bool) if mask is None else np.asarray(as_array(mask, "mask")) != 0
    for name, array in (("labels", dense), ("mask", known)):
        if array.shape != picture.shape:
            raise ValueError(
                f"{name} has shape {array.shape}, but the image's spatial shape is "
                f"{picture.shape}. Pass an array of that shape."
            )
    return Example(picture, dense, known, assumed=mask is None)


def _sort_sources(
    source: object, labels: object, mask: object
) -> tuple[list[FrameState], list[Sequence[Any]]]:
    """Sort the arguments into frames to learn from, and images with their labels and masks."""
    if labels is not None and not isinstance(source, Result):
        return [], [(source, labels, mask)]
    results: list[FrameState] = []
    labelled: list[Sequence[Any]] = []
    is_pair = isinstance(source, tuple) and bool(source) and hasattr(source[0], "dtype")
    items = list(source) if isinstance(source, list | tuple) and not is_pair else [source]
    for item in items or [None]:
        if isinstance(item, Result) and labels is None and mask is None:
            results += film_of(item).frames.values()
        elif isinstance(item, list | tuple) and len(item) in (2, 3):
            labelled.append((*item, mask)[:3])
        else:
            raise ValueError(
                "Pass an image and its labels; or a result that has corrections, with no labels "
                "or mask; or a list of results or of (image, labels) pairs."
            )
    return results, labelled


def learn(
    image: ImageLike | PathLike | Result | Sequence[Result | Labelled],
    labels: LabelsLike | PathLike | None = None,
    channel_axis: int | None = None,
    spacing: Sequence[float] | None = None,
    mask: Array | ArrayLike | None = None,
    *,
    progress: ProgressCallback | None = None,
    **options: Any,
) -> Model:
    """Teach the model of the nuclei preset what your objects look like.

    A third of the labels is first held back. Unless teaching wins there, this warns and returns the
    old model.

    Parameters
    ----------
    image : array, ImageData, path, result or list
        An image, with `labels`; or a result, whose corrections teach; or a list of results, of
        ``(image, labels)`` pairs or of ``(image, labels, mask)``.
    labels : array or path, optional
        Every object of the image, with 0 for the background.
    channel_axis, spacing : optional
        As for `build`. Results know their own.
    mask : array, optional
        True in the part that is fully labelled. By default that is the whole image.
    progress : callable, optional
        As for `build`.
    **options
        Those of `build` that say how to see an image, such as ``channels``; and ``model``, to go
        on from one that was taught before.

    Examples
    --------
    >>> from skimage.data import coins
    >>> s = nss.build(coins()[:96, :128], preset="nuclei")
    >>> s.edits.add((54, 45))
    >>> nss.build(coins()[96:160], model=learn(s)).cut().shape
    (64, 384)
    """
    results, labelled = _sort_sources(image, labels, mask)
    corrected = [(r, e) for r in results if (e := make_example(r)) is not None]
    if not corrected and not labelled:
        raise refuse_no_corrections()
    named = adapt_settings(corrected[0][0].settings).explicit() if corrected else {}
    settings, inputs = split_options({"preset": "nuclei"} | named | options)
    base = inputs.pop("model", corrected[0][0].built.detection.model if corrected else None)
    if not isinstance(base, Model | None):
        raise ValueError(f"model must be what learn or Model.load returns, not {base!r}.")
    for name in sorted(inputs.keys() - {"alpha", "channel_names"}):
        raise ValueError(f"learn does not take {name}. Pass it to the build that uses the model.")
    inputs |= {"channel_axis": channel_axis, "spacing": spacing}
    examples = [each for _, each in corrected] + [
        _read_example(e, settings, inputs) for e in labelled
    ]
    if not corrected and not any(each.labels[each.known].any() for each in examples):
        raise ValueError("The labels hold no object, or none within the mask. Label some first.")
    taught = teach(examples, base, adapt_settings(settings), not labelled, progress)
    return taught or base or load_shipped()
