"""Kernels run side by side on ordinary threads.

numba's `parallel=True` is not used: beside napari's own parallel kernels it aborts the process
on the workqueue threading layer. Work is cut into pieces by its size alone, so results never
depend on the number of threads.
"""

import functools
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from .progress import Progress

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 8  # the pixel stages are bound by memory well before this
_PIECE_PIXELS = 1 << 18
_SMALL_PIXELS = 1 << 15

_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Get this process's pool, because a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(_MOST_THREADS, thread_name_prefix="scaleset")


def count_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores or 1


def thread_count() -> int:
    """Count the threads that one build may use."""
    if limit := _limit.get():
        return limit
    chosen = os.environ.get("NAPARI_SCALESET_THREADS", "")
    if chosen.isdigit():
        return max(1, int(chosen))
    return min(count_cores(), _MOST_THREADS)


@contextmanager
def limit_threads(count: int) -> Iterator[None]:
    """Let builds started from this thread use at most `count` threads."""
    token = _limit.set(count)
    try:
        yield
    finally:
        _limit.reset(token)


def spans(count: int, pixels_each: int = 1) -> list[tuple[int, int]]:
    """Cut ``range(count)`` into an even number of (start, stop) pieces, or one if it is small."""
    pixels = count * pixels_each
    pieces = 1 if pixels < _SMALL_PIXELS else 2 * -(-pixels // (2 * _PIECE_PIXELS))
    pieces = max(1, min(pieces, count))
    return [(count * i // pieces, count * (i + 1) // pieces) for i in range(pieces)]


def run_all(
    task: Callable[[Item], Result], items: Sequence[Item], progress: Progress | None = None
) -> list[Result]:
    """Compute ``[task(item) for item in items]`` on several threads; this one reports progress."""
    results: list[Any] = [None] * len(items)
    waiting = iter(range(len(items)))

    def work(report: Progress | None) -> None:
        try:
            for index in waiting:
                if report:
                    report.at(index / len(items))
                results[index] = task(items[index])
        finally:
            for _ in waiting:  # after an error, leave nothing for the other threads
                pass

    extra = min(thread_count(), len(items)) - 1
    others = [_pool(os.getpid()).submit(work, None) for _ in range(extra)]
    try:
        work(progress)
    finally:
        for other in others:
            if not other.cancel():
                other.result()
    return results
