"""A taught model as users hold it."""

from pathlib import Path
from typing import Self

from ...io.atomic import PathLike
from ...io.models import read_model, write_model
from .detector import model as core


class Model(core.Model):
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

    def save(self, path: PathLike) -> None:
        """Write the model alone, as plain arrays. An old file is whole or replaced."""
        write_model(path, self)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read what `save` wrote, or the model in the .scaleset file of a taught result."""
        if (found := read_model(Path(path).expanduser())) is None:
            raise ValueError(f"{path} holds no taught model. Choose a result that was taught.")
        return cls(found.arrays())


def public_model(model: core.Model | None) -> Model | None:
    return model if model is None or isinstance(model, Model) else Model(model.arrays())
