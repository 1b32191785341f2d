"""Decorators that compile kernels with numba, and cache them.

Kernels release the GIL and never allocate: Python hands them every array. That lets them run
without numba's reference counting, which otherwise dominates calls that take tuples of arrays.

A kernel calls only helpers of its own folder; `cache` says why.
"""

import functools
import os
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, overload, register_jitable

from .cache import attach_cache

Function = Callable[..., Any]

# Widens an index in a kernel, so that a helper is compiled for one type of argument only.
wide: Function = np.int64

_numba: Any = numba  # its stubs lack the options used here
# A helper made with `njit` leaves its address in an unoptimised kernel, which rules out caching.
_jitable: Any = register_jitable
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_KERNEL = _OPTIONS | {"nogil": True}
_HELPER = _OPTIONS | {"no_cpython_wrapper": True}
# With no optimiser to tidy up after it, inlining only multiplies the code, and the time to compile.
_INLINED: Any = _HELPER | {"forceinline": os.environ.get("NUMBA_OPT") != "0"}


def kernel(function: Function) -> Function:
    """Compile on first use a function that Python calls, and cache it where that is possible."""
    compiled = _numba.njit(**_KERNEL)(function)
    if compiled is not function:  # they are the same with NUMBA_DISABLE_JIT
        attach_cache(compiled, function)
    return compiled


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return _jitable(forceinline=False, **_HELPER)(function)


def inline(function: Function) -> Function:
    """Compile a small or hot helper into its callers."""
    return _jitable(**_INLINED)(function)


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
    """Make a helper whose body is chosen by the class of its first argument, a named tuple.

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

    overload(default, jit_options=_INLINED, strict=False)(choose)
    vars(default)["register"] = register
    return default
