"""PNG, JPEG and whatever else Pillow reads. These have no header apart from their pixels."""

import re
import threading
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps, ImageSequence

from ...images.memory import require_bytes
from ..stored import Look, Stored, held

_PLAIN_MODES = ("1", "L", "LA", "I", "F", "RGB", "RGBA")
_PNG_DEPTH_AT = 24
_PPM_HEADER = re.compile(rb"P([2356])" + rb"(?:\s|#[^\n]*\n)+(\d+)" * 3 + rb"\s")
_opening = threading.Lock()


def _open(path: Path) -> Image.Image:
    """Open a picture of any size. The free memory is the limit, and not Pillow's own."""
    with _opening:
        limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        try:
            return Image.open(path)
        finally:
            Image.MAX_IMAGE_PIXELS = limit


def _frame(picture: Image.Image) -> np.ndarray:
    picture = ImageOps.exif_transpose(picture)
    keyed = "transparency" in picture.info
    if picture.mode in ("1", "L") and keyed:
        picture = picture.convert("LA")
    elif keyed or not (picture.mode in _PLAIN_MODES or picture.mode.startswith("I;16")):
        picture = picture.convert("RGBA" if picture.has_transparency_data else "RGB")
    return np.asarray(picture)


def _deep(path: Path, picture: Image.Image) -> np.ndarray | None:
    """Decode the pixels, if Pillow would cut or stretch their values."""
    if picture.format not in ("PNG", "JPEG2000", "PPM"):
        return None
    import imagecodecs

    content = path.read_bytes()
    if picture.format == "PNG":
        return imagecodecs.png_decode(content) if content[_PNG_DEPTH_AT] == 16 else None
    if picture.format == "JPEG2000":
        pixels = imagecodecs.jpeg2k_decode(content)
        return pixels if pixels.dtype.itemsize > 1 else None
    if not (header := _PPM_HEADER.match(content)) or int(header[4]) < 256:
        return None
    body = content[header.end() :]
    shape = (picture.height, picture.width, 3)[: 2 + (header[1] in b"36")]
    if header[1] in b"23":
        return np.array(re.sub(rb"#.*", b"", body).split(), np.uint16).reshape(shape)
    return np.frombuffer(body, ">u2", np.prod(shape)).astype(np.uint16).reshape(shape)


def stored(path: Path) -> list[Stored]:
    with _open(path) as picture:
        depth = 1 if picture.mode in ("1", "L") else 4  # Pillow's bytes for a pixel, at most
        needed = 4 * depth * picture.width * picture.height  # with the copies that decoding makes
        require_bytes(needed, str(path), "Convert it to a tiled TIFF, which is read in parts.")
        stack = "Q" if picture.format == "TIFF" else "T"
        if (deep := _deep(path, picture)) is not None:
            frames = [deep]
        elif picture.format == "MPO":  # a JPEG with previews attached
            frames = [_frame(picture)]
        else:
            frames = [_frame(each) for each in ImageSequence.Iterator(picture)]
    if len({frame.shape[2:] for frame in frames}) > 1:
        frames = [np.asarray(Image.fromarray(frame).convert("RGBA")) for frame in frames]
    data, axes = (frames[0], "YX") if len(frames) == 1 else (np.stack(frames), stack + "YX")
    alpha = data.ndim > len(axes) and data.shape[-1] in (2, 4)
    if alpha and data[..., -1].all():
        data, alpha = data[..., :-1], False
    return [Stored(held(data), data.shape, data.dtype, (axes + "S")[: data.ndim], look=Look(alpha))]


def hints(path: Path, shape: tuple[int, ...]) -> dict[str, object]:
    """Return what an array of this shape that another program read from the file leaves unsaid."""
    with _open(path) as picture:
        if shape == (picture.height, picture.width, 2):
            return {"axes": "YXS", "alpha": True}
        return {"cmyk": picture.mode == "CMYK"}
