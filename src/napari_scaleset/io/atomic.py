"""Writing a file so that it is either whole or untouched.

It is written under a hidden name, and locked meanwhile. The lock ends with the process, so the
next save into that folder can tell what a killed one left, and removes it.
"""

import os
import platform
import re
import shutil
import sys
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

PathLike = str | os.PathLike[str]
PARTIAL = ".scaleset-partial"
_SET_ASIDE = "set aside"
_MACHINE = f"{zlib.crc32(platform.node().encode()):08x}"
_OF_ANOTHER_MACHINE = re.compile(rf"\.(?!{_MACHINE})[0-9a-f]{{8}}-")
_ABANDONED_SECONDS = 24 * 3600  # where no lock tells
_CROWDED = 1000  # a folder with more files is searched only once by each process
_searched: set[Path] = set()


@contextmanager
def _locking(path: Path, wait: bool) -> Iterator[int | None]:
    """Try to lock a file or folder, and yield the handle that holds the lock."""
    with ExitStack() as closing:
        locked = None
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):  # it is taken, or the file system has no locks
                handle = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
                closing.callback(os.close, handle)
                fcntl.flock(handle, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
                locked = handle
        yield locked


def discard(partial: Path) -> None:
    """Delete a scratch file or folder. What `replacing_folder` had only set aside goes back."""
    if not partial.is_dir() or partial.is_symlink():
        return partial.unlink(missing_ok=True)
    for old in (partial / _SET_ASIDE).glob("*"):
        if not (place := partial.with_name(old.name)).exists():
            old.rename(place)
    return shutil.rmtree(partial, ignore_errors=True)


def _clear_abandoned(folder: Path) -> None:
    names = []
    with suppress(OSError):
        names = [] if folder in _searched else os.listdir(folder)
    if len(names) > _CROWDED:
        _searched.add(folder)
    for path in (folder / name for name in names if name.endswith(PARTIAL) and name[0] == "."):
        with suppress(OSError), _locking(path, wait=False) as lock:
            old = time.time() - path.stat().st_mtime > _ABANDONED_SECONDS
            if old or (lock is not None and not _OF_ANOTHER_MACHINE.match(path.name)):
                discard(path)


@contextmanager
def scratch(folder: Path, is_folder: bool = True) -> Iterator[tuple[Path, int | None]]:
    """Yield a hidden, empty file or folder inside `folder`, and its lock. It goes at the end."""
    _clear_abandoned(folder)
    with ExitStack() as closing:
        partial = None
        while partial is None or not partial.exists():  # another save may clear it before the lock
            partial = folder / f".{_MACHINE}-{uuid.uuid4().hex[:12]}{PARTIAL}"
            partial.mkdir() if is_folder else partial.touch(exist_ok=False)
            closing.callback(discard, partial)
            lock = closing.enter_context(_locking(partial, wait=True))
        yield partial, lock


def put_in_place(draft: Path, target: Path) -> None:
    """Move a finished file to its place in one step, with the permissions of any that is there."""
    with suppress(OSError):
        shutil.copymode(target, draft)
    try:
        os.replace(draft, target)
    except PermissionError as error:
        raise PermissionError(
            f"{target} cannot be replaced. If another program has it open, close it there."
        ) from error


@contextmanager
def staging(target: Path, is_folder: bool = False) -> Iterator[tuple[Path, int | None]]:
    """Yield an empty file or folder, and its lock. It becomes `target` if the block ends well."""
    with scratch(target.parent, is_folder) as (partial, lock):
        yield partial, lock
        put_in_place(partial, target)


def _find_target(path: PathLike) -> Path:
    target = Path(os.path.realpath(Path(path).expanduser()))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: create the folder {target.parent} first.")
    return target


@contextmanager
def replacing_folder(path: PathLike) -> Iterator[Path]:
    """Yield the path for a new folder, which takes the place of `path` if the block ends well.

    That takes two steps. If the process is killed between them, the next save into the folder
    above brings the old one back.
    """
    target = _find_target(path)
    with scratch(target.parent) as (partial, _):
        yield partial / "new"
        if target.exists():
            (partial / _SET_ASIDE).mkdir()
            os.replace(target, partial / _SET_ASIDE / target.name)
        put_in_place(partial / "new", target)
        with suppress(FileNotFoundError):
            (partial / _SET_ASIDE).rename(partial / "old")  # half deleted, it must not come back


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` once the block has ended without error."""
    with staging(_find_target(path)) as (partial, lock):
        # On a Windows share, a locked file can be written only through the handle of its lock.
        opener = None if lock is None else lambda *_: os.dup(lock)
        with open(partial, "wb", opener=opener) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
