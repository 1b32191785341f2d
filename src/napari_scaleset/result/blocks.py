"""A `BlockScaleSet` is the result of an image whose leaves stay on disk."""

from .scaleset import ScaleSet


class BlockScaleSet(ScaleSet):
    """A `ScaleSet` whose `initial`, `cut` and other images are lazy dask arrays.

    `build_blockwise` makes one. Its leaves are what the blocks merged up to λ = `floor`, so
    only the cuts above that compare with those of `build`.

    Examples
    --------
    >>> import napari_scaleset as nss
    >>> from skimage.data import coins
    >>> s = nss.build_blockwise(coins(), "leaves.zarr", block=200)
    >>> s.floor, s.cut()[:2, :3].compute().shape
    (0.0, (2, 3))
    """

    @property
    def floor(self) -> float:
        return self._film.state.floor
