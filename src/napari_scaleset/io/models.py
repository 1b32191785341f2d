"""A taught model is kept in a file of its own, or inside that of a result."""

from pathlib import Path

from ..features import find_function
from ..leaves.candidates import TaughtModel
from .atomic import PathLike
from .container import Container, Draft, open_container


def pack_model(draft: Draft, model: TaughtModel | None) -> str | None:
    """Add a model's arrays, once however many frames use it, and return its id."""
    if model is None:
        return None
    draft.add(f"models/{(digest := model.digest)}/", model.arrays())
    return digest


def unpack_model(file: Container, digest: str | None) -> TaughtModel | None:
    """Read the model that has this id. All frames that name it get the same object."""
    if digest is not None and digest not in file.shared:
        file.shared[digest] = find_function("read_model")(file.folder(f"models/{digest}/"))
    return None if digest is None else file.shared[digest]


def write_model(path: PathLike, model: TaughtModel) -> None:
    draft = Draft()
    draft.document |= {"kind": "model", "model": pack_model(draft, model)}
    draft.write(path)


def read_model(path: Path) -> TaughtModel | None:
    """Read a model's own file, or the model that a saved result shows."""
    with open_container(path) as file:
        return unpack_model(file, file.document.get("model"))
