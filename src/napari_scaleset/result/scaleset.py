"""A `ScaleSet` is the result of one image."""

from .frame import FrameState
from .result import Result, film_of


class ScaleSet(Result):
    """A scale set holds every optimal cut of one image. `build` and `load` make one.

    Examples
    --------
    >>> import napari_scaleset as nss
    >>> from skimage.data import coins
    >>> s = nss.build(coins())
    >>> s.n_regions(s.lambda_max)
    1
    """

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} of shape {self.shape}: {self.n_leaves} leaves, "
            f"{self.settings.heuristic}, {self.settings.energy}, lambda_max {self.lambda_max:.4g}>"
        )


def frame_of(result: ScaleSet) -> FrameState:
    """Get the inside of an image's one frame."""
    return film_of(result).frames[()]
