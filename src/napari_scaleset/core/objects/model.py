"""The learned part of the `nuclei` preset, as plain arrays."""

import functools
import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from . import network, scorer
from .network import Weights

SHIPPED = Path(__file__).with_name("nuclei.npz")
BANDS = 5
_TRAITS = 3 + BANDS  # the columns of `seen`; see `leaves.transfer`


class Hint(NamedTuple):
    """How teaching showed that images are to be looked at."""

    polarity: float = 0.0  # 1 for bright objects, -1 for dark ones, 0 if there was no need to say
    diameter: float = 0.0
    zoom: float = 1.0  # how much closer than usual, so that the smallest objects show


def _shapes() -> dict[str, tuple[int, ...]]:
    parts = {"relief": network.shapes(), "score": scorer.shapes()}
    named = {f"{part}.{name}": shape for part in parts for name, shape in parts[part].items()}
    return named | {"hint": (3,)}


class Model:
    """What finds objects: a network for the relief, and a score for the nodes of its tree.

    Made by `learn`; pass it to a build as ``model=``.

    Examples
    --------
    >>> import napari_scaleset as nss
    >>> from skimage.data import coins
    >>> image = coins()[:96, :128]
    >>> model = nss.learn(image, nss.build(image, preset="nuclei").cut())
    >>> nss.build(coins(), model=model).cut().shape
    (303, 384)
    """

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Rounds to what a file keeps, so that a saved model gives the same results."""
        self._arrays = {name: np.asarray(arrays[name], np.float16) for name in _shapes()}
        if len(seen := arrays.get("seen", ())):
            self._arrays["seen"] = np.asarray(seen, np.float16)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        """The inverse of `arrays`. Raises a ValueError if they are not a model's."""
        seen = {"seen": (*np.shape(arrays["seen"])[:1], _TRAITS)} if "seen" in arrays else {}
        for name, shape in (_shapes() | seen).items():
            array = np.asarray(arrays.get(name, ()))
            if array.shape != shape or array.dtype.kind != "f" or not (abs(array) < 6e4).all():
                raise ValueError(f"the model's array {name} is missing or unusable")
        return cls(arrays)

    def arrays(self) -> dict[str, np.ndarray]:
        """All that the model is, as float16 arrays."""
        return dict(self._arrays)

    @property
    def digest(self) -> str:
        """A short text that differs between models."""
        return hashlib.sha256(b"".join(map(bytes, self._arrays.values()))).hexdigest()[:12]

    def __repr__(self) -> str:
        return f"<Model {self.digest}>"


def weights_of(model: Model, part: str) -> Weights:
    """A float32 copy of the "relief" or the "score"."""
    named = ((*name.partition(".")[::2], array) for name, array in model.arrays().items())
    return {name: array.astype(np.float32) for own, name, array in named if own == part}


def hint_of(model: Model) -> Hint:
    polarity, diameter, zoom = model.arrays()["hint"].tolist()
    return Hint(polarity, max(diameter, 0), max(zoom, 1))


def seen_by(model: Model) -> np.ndarray:
    """A row of traits for each image that taught it."""
    return model.arrays().get("seen", np.empty((0, _TRAITS))).astype(float)


def model_of(
    relief: Weights, score: Weights, hint: Hint | None = None, seen: ArrayLike = ()
) -> Model:
    parts = {"relief": relief, "score": score}
    named = {f"{part}.{name}": array for part in parts for name, array in parts[part].items()}
    return Model(named | {"hint": np.array(hint or Hint()), "seen": np.array(seen)})


@functools.cache
def shipped_model() -> Model:
    with np.load(SHIPPED, allow_pickle=False) as file:
        return Model.from_arrays(file)
