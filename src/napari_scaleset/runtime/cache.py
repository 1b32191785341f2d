"""The cache keeps compiled kernels on disk. It only saves time: no fault of it reaches a build.

Each kernel and signature has one file, which is written whole or not at all and starts with a
checksum. A file that is missing, damaged or unreadable is compiled again. Processes that need the
same kernel at once take turns, so only the first compiles it.

numba's own cache notices a change only in a kernel's own file. Here each folder, down to the
second level, caches under a digest of all its sources, so a kernel calls only helpers from there.

numba has no public way to choose a cache. Every use of its private names is guarded, so a version
that lacks one compiles in each process instead.
"""

import contextlib
import functools
import hashlib
import inspect
import os
import pickle
import sys
import tempfile
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.core import event

from .progress import WAITING

_RUNTIME = Path(__file__).parent
_CHECKSUM = hashlib.sha256().digest_size
_LONGEST_WAIT = 120  # seconds, after which a process compiles for itself


def _usable(folder: Path, *, private: bool = False) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        status = folder.lstat()
    except OSError:
        return False
    if private and hasattr(os, "getuid"):  # cache files are code: nobody else may write them
        return status.st_uid == os.getuid() and not status.st_mode & 0o022
    return True


@functools.cache
def _root() -> Path | None:
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    home = Path(chosen or platformdirs.user_cache_dir()) / "napari-scaleset"
    if _usable(home):
        return home
    try:
        user = os.getuid() if hasattr(os, "getuid") else "cache"
        spare = Path(tempfile.gettempdir()) / f"napari-scaleset-{user}"
    except OSError:
        return None
    return spare if _usable(spare, private=True) else None


def _read_switches() -> str:
    """Read the switches that change compiled code, which numba rereads whenever it compiles."""
    numba.config.reload_config()
    return f"{vars(numba.config)['BOUNDSCHECK']} {vars(numba.config)['OPT']}"


@functools.cache
def _digest(part: str) -> str:
    sources = sorted((_RUNTIME.parent / part).rglob("*.py"))
    tools = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__
    digest = hashlib.sha256(f"{tools} {_read_switches()}".encode())
    for source in [_RUNTIME / "jit.py", *sources]:
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def find_folder(part: str) -> Path | None:
    """Find the folder for a part such as "method/merge", or "" for all, if one is writable."""
    return None if (root := _root()) is None else root / _digest(part)


def _spell_type(kind: Any) -> str:
    """Spell out a numba type. Its own name leaves out the fields of a named tuple."""
    if hasattr(kind, "fields") and hasattr(kind, "types"):
        return f"{kind} {kind.fields} {[*map(_spell_type, kind.types)]}"
    return str(kind)


def _find_codec() -> Any:
    """Import the class whose `reduce` and `rebuild` turn compiled code to data and back."""
    from numba.core.caching import CompileResultCacheImpl

    return CompileResultCacheImpl


class KernelCache:
    """A numba dispatcher asks this before it compiles, and tells it afterwards."""

    cache_path = None  # the dispatcher's statistics read this

    def __init__(self, function: Callable[..., Any]) -> None:
        self._source = Path(inspect.getfile(function)).relative_to(_RUNTIME.parent)
        self._name, part = function.__qualname__, "/".join(self._source.parent.parts[:2])
        self._claims = contextlib.ExitStack()
        self._digest = _digest(part)  # now, while the files are those imported

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        if (root := _root()) is None:
            return None
        key = self._source.parts, self._name, [*map(_spell_type, signature)], codegen.magic_tuple()
        name = hashlib.sha256(f"{key} {_read_switches()}".encode()).hexdigest()[:24]
        return root / self._digest / f"{self._source.stem}-{name}.kernel"

    def _claim(self, path: Path) -> None:
        """Wait for any other process that is compiling this kernel, and keep the next waiting."""
        from filelock import FileLock

        self._claims.close()  # of a compilation that was interrupted
        lock = FileLock(path.parent.with_name(f"{path.stem}.lock"), thread_local=False)
        with contextlib.suppress(OSError, NotImplementedError), event.trigger_event(WAITING):
            self._claims.enter_context(lock.acquire(_LONGEST_WAIT))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):
            target_context.refresh()
            if path := self._path(sig, target_context.codegen()):
                if not path.exists() and path.parents[1].exists():
                    self._claim(path)
                content = path.read_bytes()
                self._claims.close()
                checksum, payload = content[:_CHECKSUM], content[_CHECKSUM:]
                if checksum == hashlib.sha256(payload).digest():
                    return _find_codec().rebuild(None, target_context, pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with contextlib.suppress(Exception), self._claims:
            from numba.core.serialize import dumps

            path = self._path(sig, cres.codegen)
            if path is None or cres.library.has_dynamic_globals:  # addresses of this process
                return
            payload = dumps(_find_codec().reduce(None, cres))
            draft = path.with_suffix(f".{uuid.uuid4().hex[:16]}")
            try:
                path.parent.mkdir(exist_ok=True)
                draft.write_bytes(hashlib.sha256(payload).digest() + payload)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)

    def flush(self) -> None:
        """Do nothing: a file's name already depends on all that went into it."""


def attach_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Let the `dispatcher` of a `function` use the cache, if this numba allows it."""
    with contextlib.suppress(Exception):
        dispatcher._cache = KernelCache(function)
