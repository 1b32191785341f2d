"""TIFF and its kinds: ImageJ, OME, Micro-Manager, LSM, and slide scanners' pyramids."""

import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC, TiffFile, TiffPageSeries

from ..stored import PREVIEW_NAMES, Look, Read, Stored, Window, by_planes, missing_planes
from .tiff_notes import Notes, imagej_calibration, ome_notes, other_notes, own_ome

_ALPHA = (tifffile.EXTRASAMPLE.ASSOCALPHA, tifffile.EXTRASAMPLE.UNASSALPHA)
_SLIDES = ("svs", "ndpi", "qpi", "scn", "bif", "philips")
_PREVIEWS = ("thumbnail", "label", "macro", "overview", "map", "probability")
_CUT_SHORT = "it is cut short, and ends before its pixels do"


def _is_appended(found: list[TiffPageSeries]) -> bool:
    """Tell whether these are the slices of one stack, each written by a call of its own."""
    return (
        len(found) > 1
        and len({(each.shape, each.dtype) for each in found}) == 1
        and all(e.kind == "shaped" and e.size == e.keyframe.size and not e.name for e in found)
    )


def _is_preview(series: TiffPageSeries) -> bool:
    page, name = series.keyframe, series.name.lower()
    return bool(
        page.is_reduced
        or page.is_mask
        or name in (_PREVIEWS if series.kind in _SLIDES else PREVIEW_NAMES)
    )


def _images(file: TiffFile) -> list[int]:
    """List the series that are no previews. Keyence and Olympus do not mark theirs."""
    every, tags = file.series, file.pages.first.tags
    found = [number for number, each in enumerate(every) if not _is_preview(each)]
    keyence = tags.valueof("ExifTag", {}).get("MakerNote", b"")[:7] == b"KmsFile"
    if found and (keyence or str(tags.valueof("Make")).startswith("Olympus Soft Imaging")):
        data = max(found, key=lambda n: every[n].nbytes / every[n].keyframe.samplesperpixel)
        found = [n for n in found if n == data or (every[n].axes, every[n].dtype) != ("YXS", "u1")]
    return found or list(range(len(every)))


def _options(path: Path) -> dict:
    """Return the arguments with which tifffile sees the file rightly."""
    options: dict = {}
    try:
        file = TiffFile(path)
    except IndexError:  # a single page that was cut from an LSM file, and kept its tags
        options["is_lsm"] = False
        file = TiffFile(path, **options)
    with file:
        if file.is_ome and (root := own_ome(file, path)) is not None:
            options["omexml"] = ElementTree.tostring(root, "unicode")
        elif file.is_shaped and _is_appended([file.series[number] for number in _images(file)]):
            options["is_shaped"] = False
    return options


def _leading(series: TiffPageSeries) -> int | None:
    """Return how many axes count the pages; None if the pages do not line up with the axes."""
    ends = range(series.ndim + 1)
    return next((n for n in ends if math.prod(series.shape[n:]) == series.keyframe.size), None)


def _page(series: TiffPageSeries, leading: int, index: tuple[int, ...]) -> np.ndarray:
    page = series[int(np.ravel_multi_index(index, series.shape[:leading])) if leading else 0]
    if page is None:
        return np.zeros(series.shape[leading:], series.dtype)
    handle = page.parent.filehandle
    closed = handle.closed  # as the other files of a set are
    handle.open()
    try:
        return page.asarray().reshape(series.shape[leading:])
    finally:
        if closed:
            handle.close()


def _is_cut_short(series: TiffPageSeries) -> bool:
    """Tell whether pixels lie beyond the end of their file. tifffile may read those as zeros."""
    key = series.keyframe
    if series.dataoffset is not None and not series.is_multifile:
        return series.dataoffset + series.nbytes > key.parent.filehandle.size
    for page in series:
        if page is not None and page.offset:
            offsets, counts = page.dataoffsets, page.databytecounts
            if key.is_contiguous:  # some programs count a whole strip for the last rows
                counts = (key.nbytes,)
            elif min(len(offsets), len(counts)) < math.prod(key.chunked):
                return True
            ends = (start + count for start, count in zip(offsets, counts, strict=False) if count)
            if max(ends, default=0) > page.parent.filehandle.size:
                return True
    return False


@contextmanager
def _opened(
    path: Path, options: dict, number: int, cut_short: bool, level: int = 0
) -> Iterator[Read]:
    if cut_short:
        raise ValueError(_CUT_SHORT)
    with TiffFile(path, **options) as file:
        series = file.series[number].levels[level]
        leading = _leading(series)

        @cache
        def tiles() -> Read:
            import zarr

            return zarr.open_array(series.aszarr(level=0), mode="r").__getitem__  # type: ignore

        def read(window: Window) -> np.ndarray:
            whole = [w.stop - w.start == n for w, n in zip(window, series.shape, strict=True)]
            if all(whole) or leading is None or series.transform:
                return series.asarray().reshape(series.shape)[window]
            if series.dataoffset is not None and not series.is_multifile:
                dtype = series.dtype.newbyteorder(file.byteorder)
                source = series.keyframe.parent.filehandle.path
                return np.array(
                    np.memmap(source, dtype, "r", series.dataoffset, series.shape)[window]
                )
            if all(whole[leading:]) or not find_spec("zarr"):
                return by_planes(partial(_page, series, leading), leading)(window)
            return tiles()(window)

        yield read


def _letters(axes: str) -> str:
    """Take wavelengths and lifetimes as channels, and positions, tiles and views as images."""
    for letter in "EH":
        axes = axes if "C" in axes else axes.replace(letter, "C", 1)
    return "".join(a if a in "TCZYXS" else "Q" if a in "QI" else "P" for a in axes)


def _look(file: TiffFile, series: TiffPageSeries) -> tuple[Look, str]:
    """Find the look and any doubt: by default tifffile stores 3 or 4 of anything as colours."""
    page, palette, doubt = series.keyframe, None, ""
    alpha = bool(page.extrasamples) and page.extrasamples[-1] in _ALPHA
    if (
        "S" in series.axes
        and page.photometric == PHOTOMETRIC.RGB
        and file.pages.first.software.startswith("tifffile")
        and '"axes"' not in page.description
        and not file.is_imagej
    ):
        if page.planarconfig == tifffile.PLANARCONFIG.SEPARATE:
            alpha = False
            doubt = (
                f"Its {page.samplesperpixel} planes are marked as colours, as slices saved from "
                "Python often are. They are taken as channels."
            )
        elif page.extrasamples == (tifffile.EXTRASAMPLE.UNASSALPHA,):
            alpha = series.dtype == np.uint8
            doubt = (
                "Its fourth channel is marked as opacity, as any saved from Python is. It is taken "
                f"as {'opacity' if alpha else 'a channel'}; naming the axes makes it a channel."
            )
    measured = file.is_imagej or file.is_ome or file.is_lsm  # their palette is only for display
    if page.photometric == PHOTOMETRIC.PALETTE and not measured and "S" not in series.axes:
        palette = np.asarray(page.colormap).T
        palette = (palette >> 8 if palette.max() > 255 else palette).astype("u1")
    inverted = page.photometric == PHOTOMETRIC.MINISWHITE and series.dtype.kind in "bu"
    cmyk, turn = page.photometric == PHOTOMETRIC.SEPARATED, page.tags.valueof("Orientation", 1)
    line = imagej_calibration(file.imagej_metadata or {}) if series.dtype.kind == "u" else None
    return Look(alpha, cmyk, palette, inverted and not file.is_imagej, int(turn), line), doubt


def _file_faults(file: TiffFile, root: ElementTree.Element | None) -> Iterator[str]:
    """Return the ways in which tifffile would give part of a file as if it were all."""
    first, handle, pages = file.series[0], file.filehandle, len(file.pages)
    held = sum(level.size // level.keyframe.size for each in file.series for level in each.levels)
    promised = (file.imagej_metadata or {}).get("images", 0)
    if first.kind in ("ome", "imagej", "shaped") and pages > held:
        yield f"Its header describes {held} of its {pages} pages, and only those are read."
    if first.kind in ("generic", "uniform") and file.pages.next_page_offset:
        handle.seek(file.pages.next_page_offset)
        link = handle.read(file.tiff.offsetsize).ljust(file.tiff.offsetsize, b"\xff")
        if promised > held or struct.unpack(file.tiff.offsetformat, link)[0] >= handle.size:
            yield f"It is cut short, and only its first {held} page(s) are read."
    if root is not None and (pointer := root.find("{*}BinaryOnly")) is not None:
        yield f"It is one of a set whose main file, {pointer.get('MetadataFile')}, is missing."
    described = len(root.findall("{*}Image")) if root is not None and first.kind == "ome" else 0
    if (lost := described - len(file.series)) > 0:
        yield f"{lost} of the images that it describes cannot be found in it."


def _located(stored: Stored, series: TiffPageSeries, path: Path) -> Stored | None:
    """Add the files that hold its pages, or return None if it is another file's image."""
    leading = _leading(series)
    if series.kind not in ("ome", "mmstack") or leading is None:
        return stored
    numbers = np.arange(math.prod(series.shape[:leading])).reshape(series.shape[:leading])
    numbers = numbers[tuple(stored.fixed.get(axis, slice(None)) for axis in range(leading))]
    pages = [
        page for n in np.ravel(numbers) if (page := series[int(n)]) is not None and page.offset
    ]
    homes = [Path(name) for name in dict.fromkeys(p.parent.filehandle.path for p in pages)]
    if not pages or (series.kind == "mmstack" and path.resolve() not in homes):
        return None
    lack = missing_planes(np.size(numbers) - len(pages), np.size(numbers))
    stored = replace(stored, faults=(*stored.faults, *lack))
    if len(homes) == 1:
        return stored
    return replace(stored, files=tuple(homes), identity=(homes[0], pages[0].offset))


def _notes(file: TiffFile, root: ElementTree.Element | None) -> Iterator[Notes]:
    """Read the notes of each series. tifffile leaves out the OME images that it cannot find."""
    described = [] if root is None else root.findall("{*}Image/{*}Pixels")
    for series in file.series:
        page = series.keyframe
        size = str(page.imagewidth), str(page.imagelength)
        pixels = next((e for e in described if (e.get("SizeX"), e.get("SizeY")) == size), None)
        if pixels is None:
            yield other_notes(file, page)
        else:
            described.remove(pixels)
            yield ome_notes(pixels)


def stored(path: Path) -> list[Stored]:
    options, found = _options(path), []
    root = ElementTree.fromstring(options["omexml"]) if "omexml" in options else None
    with TiffFile(path, **options) as file:
        if not file.series:
            raise ValueError("it has no pages")
        notes, faults = list(_notes(file, root)), tuple(_file_faults(file, root))
        for number in _images(file):
            series = file.series[number]
            page, (look, doubt) = series.keyframe, _look(file, series)
            least = {"Y": page.tilelength or page.rowsperstrip, "X": page.tilewidth or 2**31}
            cut_short = _is_cut_short(series)
            whole = Stored(
                partial(_opened, path, options, number, cut_short),
                series.shape,
                series.dtype,
                _letters(series.axes),
                series.name,
                chunks=tuple(least.get(a) or 1 for a in series.axes),
                coarser=tuple(
                    (partial(_opened, path, options, number, False, level), each.shape)
                    for level, each in enumerate(series.levels)
                    if level and each.axes == series.axes and not _is_cut_short(each)
                ),
                look=look,
                doubt=doubt,
                **notes[number],
            )
            own = [f"{_CUT_SHORT.capitalize()}."] * cut_short
            whole = replace(whole, faults=(*faults, *own, *whole.faults))
            found += [each for one in whole.separate() if (each := _located(one, series, path))]
    return found
