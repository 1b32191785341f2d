"""How kernels are compiled and cached.

Kernels release the GIL and never allocate: Python hands them every array. That lets them run
without numba's reference counting, which otherwise dominates calls that take tuples of arrays.

numba's cache notices a change only in a kernel's own file. So each subpackage of `core` caches
under a digest of all its sources, and a kernel calls only helpers of its own subpackage.
"""

import functools
import hashlib
import inspect
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
import platformdirs
from llvmlite import ir
from numba.extending import intrinsic, overload

Function = Callable[..., Any]

# Widens an index in a kernel, so that a helper is compiled for one type of argument only.
wide: Function = np.int64

_CORE = Path(__file__).parents[1]
_numba: Any = numba  # its stubs lack the options used here
_njit = functools.partial(
    _numba.njit, nogil=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True
)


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
def _cache_root() -> Path | None:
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


@functools.cache
def _digest(part: str) -> str:
    folder = _CORE / part
    sources = sorted(folder.rglob("*.py")) if folder.is_dir() else [folder]
    digest = hashlib.sha256(f"{_numba.config.BOUNDSCHECK} {_numba.config.OPT}".encode())
    for source in [Path(__file__), *sources]:
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def kernel(function: Function) -> Function:
    """Compile on first use a function that Python calls, and cache it where that is possible."""
    compiled = _njit()(function)
    root = _cache_root()
    if root is None or compiled is function:
        return compiled
    part = Path(inspect.getfile(function)).relative_to(_CORE).parts[0]
    config = _numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, str(root / _digest(part))
    try:
        compiled.enable_caching()
    except (RuntimeError, OSError):
        pass  # no writable folder: compile in every process
    finally:
        config.CACHE_DIR = before
    return compiled


def helper(function: Function) -> Function:
    """A function that only kernels call."""
    return _njit(no_cpython_wrapper=True)(function)


def inline(function: Function) -> Function:
    """A small or hot helper, compiled into its callers."""
    return _njit(no_cpython_wrapper=True, forceinline=True)(function)


def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start loading ``array[index]`` into the cache. Any index is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        view = context.make_array(array)(context, builder, arguments[0])
        row = context.cast(builder, arguments[1], index, numba.intp)
        byte, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        offset = builder.mul(row, builder.extract_value(view.strides, 0))
        address = builder.gep(builder.bitcast(view.data, byte), [offset])
        shape = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [byte], shape)
        builder.call(function, [address, word(0), word(3), word(1)])

    return numba.void(array, index), generate


prefetch: Function = intrinsic(_prefetch)


def generic(default: Function) -> Any:
    """A helper chosen at compile time by the class of its first argument, a named tuple.

    The decorated body is the default; ``@name.register(Class)`` gives a class its own.
    """
    bodies: dict[type, Function] = {}

    def register(*classes: type) -> Callable[[Function], Function]:
        def add(body: Function) -> Function:
            bodies.update(dict.fromkeys(classes, body))
            return body

        return add

    @functools.wraps(default)
    def choose(first: Any, *rest: Any) -> Function:
        return bodies.get(first.instance_class, default)

    options: Any = {"error_model": "numpy", "_nrt": False, "forceinline": True}
    overload(default, jit_options=options, strict=False)(choose)
    vars(default)["register"] = register
    return default
