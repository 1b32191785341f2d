"""A model is a set of plain arrays that holds its own configuration and network.

Its network makes maps, and its score rates the nodes of their tree. The array "config" is JSON,
which lists the shapes of the others. "graph" is the network in ONNX, without the weights that
teaching changes: those are the "decoder." and "score." arrays.
"""

import dataclasses
import functools
import hashlib
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Self

import numpy as np

from ....io.atomic import PathLike
from ....io.models import read_model, write_model
from . import version2
from .config import ARCHITECTURE, Config

SHIPPED = Path(__file__).with_name("nuclei.npz")
Weights = dict[str, np.ndarray]


class Model:
    """What finds objects, after teaching. Made by `learn`; pass it to a build as ``model=``.

    Examples
    --------
    >>> from skimage.data import coins
    >>> s = nss.build(coins()[:96, :128], preset="nuclei")
    >>> s.edits.add((54, 45))
    >>> nss.learn(s).save("coins.scalemodel")
    >>> nss.build(coins()[96:160], model=nss.Model.load("coins.scalemodel")).model
    <Model ...>
    """

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Round the weights to what a file keeps, so that a saved model gives the same results."""
        given = {name: np.asarray(arrays[name]) for name in sorted(arrays)}
        if "config" not in given:
            given = {name: given[name] for name in version2.list_shapes(given)}
        self._arrays = {
            name: each.astype(np.float16) if each.dtype.kind == "f" else each
            for name, each in given.items()
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        """Make the model that `arrays` gave. Raises a ValueError if they are not a model's."""
        try:
            described = "config" in arrays
            shapes = _read_json(arrays)["shapes"] if described else version2.list_shapes(arrays)
            shapes = {name: tuple(shape) for name, shape in shapes.items()}
            saved = _read_json(arrays)["config"] if described else {}
            if not all(math.isfinite(saved[name]) for name in saved.keys() & vars(Config())):
                raise ValueError
        except (ValueError, LookupError, TypeError, AttributeError):
            raise ValueError("the model's configuration is unusable") from None
        for name, shape in shapes.items():
            array = np.asarray(arrays.get(name, ()))
            if (
                array.shape != shape
                or array.dtype.kind not in "fiu"
                or not (abs(array) < 6e4).all()
            ):
                raise ValueError(f"the model's array {name} is missing or unusable")
        return cls(arrays)

    def save(self, path: PathLike) -> None:
        """Write the model alone, as plain arrays. An old file is whole or replaced."""
        write_model(path, self)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read what `save` wrote, or the model in the .scaleset file of a taught result."""
        if (found := read_model(Path(path).expanduser())) is None:
            raise ValueError(f"{path} holds no taught model. Choose a result that was taught.")
        return cls(found.arrays())

    def arrays(self) -> dict[str, np.ndarray]:
        """Return all that the model is."""
        return dict(self._arrays)

    @functools.cached_property
    def digest(self) -> str:
        """A short text that differs between models."""
        return hashlib.sha256(b"".join(map(bytes, self._arrays.values()))).hexdigest()[:12]

    def __repr__(self) -> str:
        return f"<Model {self.digest}>"


def _read_json(arrays: Mapping[str, np.ndarray]) -> dict:
    return json.loads(np.asarray(arrays["config"]).tobytes())


def is_version2(model: Model) -> bool:
    """Tell whether the model was taught with the network of file version 2."""
    return "config" not in model.arrays()


def read_config(model: Model) -> Config:
    """Return the model's configuration, or say that this release cannot run the model."""
    if is_version2(model):
        return Config(relief_sigma=1.0, volume_logit=1.5, score_rate=0.004)
    saved = _read_json(model.arrays())["config"]
    if saved["architecture"] > ARCHITECTURE:
        raise ValueError(
            "This model was made by a later release of napari-scaleset. Upgrade to use it."
        )
    return Config(**{f.name: saved[f.name] for f in dataclasses.fields(Config) if f.name in saved})


def read_weights(model: Model, part: str) -> Weights:
    """Return a float32 copy of the weights whose names begin with `part` and a dot."""
    named = ((*name.partition(".")[::2], array) for name, array in model.arrays().items())
    return {name: array.astype(np.float32) for own, name, array in named if own == part}


def _name_arrays(parts: Mapping[str, Weights]) -> Weights:
    return {f"{part}.{name}": each for part in parts for name, each in parts[part].items()}


def _describe(config: Config, arrays: Weights) -> Model:
    """Make a model, with the description that lets any release check it."""
    shapes = {name: each.shape for name, each in arrays.items() if name != "config"}
    text = json.dumps({"config": dataclasses.asdict(config), "shapes": shapes})
    return Model(arrays | {"config": np.frombuffer(text.encode(), np.uint8)})


def replace_weights(model: Model, **parts: Weights) -> Model:
    """Return the model with these arrays replaced or added."""
    arrays = model.arrays() | _name_arrays(parts)
    return Model(arrays) if is_version2(model) else _describe(read_config(model), arrays)


def assemble_model(config: Config, graph: bytes, **parts: Weights) -> Model:
    """Make a model from an ONNX graph and the weights of its parts."""
    return _describe(config, _name_arrays(parts) | {"graph": np.frombuffer(graph, np.uint8)})


@functools.cache
def load_shipped() -> Model:
    """Return the model that comes with the package."""
    with np.load(SHIPPED, allow_pickle=False) as file:
        return Model.from_arrays(dict(file))
