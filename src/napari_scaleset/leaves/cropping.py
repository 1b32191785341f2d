"""A build under a small mask reads only the mask's surroundings, as a `Mosaic`."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..images.axes import as_array, describe
from ..images.drawn import make_mask
from ..images.image_data import ImageData, ImageLike
from ..images.input_image import ARRAYS
from ..images.mosaic import Mosaic, plan_mosaic
from .candidates import Candidates
from .seeds import seed_image


def crop_inputs(
    image: ImageLike, inputs: dict[str, Any]
) -> tuple[ImageLike, dict[str, Any], Mosaic | None]:
    """Turn any drawn regions into a mask, and gather the image and its arrays if that saves work.

    `inputs` are those of `read_input`, with ``seeds`` and ``regions``, which is taken out.
    """
    inputs = {name: value for name, value in inputs.items() if value is not None}
    drawn = inputs.pop("regions", ())
    if not drawn and "mask" not in inputs:
        return image, inputs, None
    arrays = {name: as_array(inputs[name], name) for name in inputs.keys() & ARRAYS}
    is_volume = any(len(array.shape) == 3 for array in arrays.values())
    where = inputs.get("channel_axis"), inputs.get("spacing")
    layout = describe(image, *where, is_volume=is_volume)
    layout.require_shapes(arrays)
    mask: Any = np.ma.filled(arrays["mask"][...], 0) if "mask" in arrays else None
    if mask is not None and mask.dtype != bool:
        mask = (mask != 0) & (mask == mask)
    if drawn:
        within = make_mask(drawn, layout.shape)
        mask = inputs["mask"] = within if mask is None else within & mask
    axis, count = layout.channel_axis, len(layout.shape)
    if 1 in layout.shape[-2:] or axis == count - 1 or not (mosaic := plan_mosaic(mask)):
        return image, inputs, None
    if "seeds" in inputs:
        seeds = as_array(inputs["seeds"], "seeds")
        as_labels = tuple(seeds.shape) == layout.shape
        arrays["seeds"] = seeds if as_labels else seed_image(seeds, layout.shape)
    inputs |= {name: mosaic.gather(array) for name, array in (arrays | {"mask": mask}).items()}
    if "seeds" in inputs:  # those of other places are not lost, but were not asked for
        inputs["seeds"] = np.where(inputs["mask"], inputs["seeds"], inputs["seeds"].dtype.type(0))
    data = mosaic.gather(layout.data, trailing=int(axis == count))
    inputs |= {"channel_axis": axis, "spacing": layout.spacing}
    if not isinstance(image, ImageData):
        return data, inputs, mosaic
    visible = None if image.mask is None else mosaic.gather(image.mask)
    return replace(image, data=data, mask=visible), inputs, mosaic


def scatter_candidates(candidates: Candidates, mosaic: Mosaic) -> Candidates:
    """Put candidates that were found on a mosaic back onto the whole image."""
    tone, reach = candidates.tone, candidates.reach
    if tone is not None:  # it may be reduced, and stays so
        rows, columns = (
            np.arange(n) * m // n for n, m in zip(mosaic.shape, tone.shape[1:], strict=True)
        )
        stride = max(1, mosaic.shape[1] // tone.shape[2])
        tone = mosaic.scatter(tone[:, rows][:, :, columns])[:, ::stride, ::stride]
    return replace(
        candidates,
        leaves=mosaic.scatter(candidates.leaves),
        tone=tone,
        reach=None if reach is None else mosaic.scatter(reach),
    )


def gather_candidates(candidates: Candidates, mosaic: Mosaic) -> Candidates:
    """Take from the candidates of a whole image what a pick on its mosaic needs."""
    reach = None if candidates.reach is None else mosaic.gather(candidates.reach)
    return replace(candidates, leaves=mosaic.gather(candidates.leaves), tone=None, reach=reach)
