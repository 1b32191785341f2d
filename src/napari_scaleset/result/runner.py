"""Running dask tasks on the user's cluster if there is one, and otherwise on local threads."""

import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import Context, copy_context
from typing import TYPE_CHECKING, Any, TypeAlias

import dask
from dask.callbacks import Callback
from dask.delayed import Delayed

from ..io.store import large_extra
from ..runtime.threads import limit_threads, thread_count

if TYPE_CHECKING:
    from distributed import Client

Scheduler: TypeAlias = "str | Client | None"  # an address, a client, or whichever is open
_CONNECT_SECONDS = 15


def _alone(function: Callable[..., object], *arguments: object) -> object:
    with limit_threads(1):  # dask already keeps every core busy
        return function(*arguments)


def task(function: Callable[..., object], *arguments: object) -> Delayed:
    """A delayed call. Dask collections among the arguments are computed first."""
    return dask.delayed(_alone, pure=False)(function, *arguments)


def shared(value: object) -> Delayed:
    """`value` as one node that many tasks can use, and that dask neither hashes nor looks into."""
    return dask.delayed(value, traverse=False, pure=False)


@contextmanager
def connected(scheduler: Scheduler) -> Iterator["Client | None"]:
    """Return the client for an address or client; for None, the open client if there is one."""
    if isinstance(scheduler, str):
        try:
            client = large_extra("distributed").Client(
                scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise ValueError(
                f"No dask scheduler answers at {scheduler!r}: {error}. Check the address, or "
                "leave it out to work on this machine."
            ) from error
        with client:
            yield client
    elif scheduler is None and "distributed" in sys.modules:
        try:
            client = sys.modules["distributed"].default_client()
        except ValueError:
            client = None
        yield client
    else:
        yield scheduler


def threads_of(workers: int | None) -> AbstractContextManager:
    """Within this, work on this machine takes so many threads."""
    return dask.config.set({"num_workers": workers} if workers else {})


def _adopt(context: Context) -> None:
    """Give this thread the context of another, and with it whoever listens for warnings there."""
    for variable, value in context.items():
        variable.set(value)


def run(
    tasks: Sequence[Delayed], done: Callable[[int, Any], None], client: "Client | None"
) -> None:
    """Call ``done(position, result)`` in this thread as each task ends. It may raise to stop.

    On this machine, tasks that have begun are then waited for, so none writes after the call.
    """
    if not tasks:
        return
    if client is None:
        positions = {each.key: position for position, each in enumerate(tasks)}

        def finished(key: Any, result: Any, *_: Any) -> None:
            if key in positions:
                done(positions.pop(key), result)

        workers = dask.config.get("num_workers", None) or thread_count()
        callbacks = [Callback(posttask=finished)._callback]
        with ThreadPoolExecutor(workers, initializer=_adopt, initargs=(copy_context(),)) as pool:
            results = dask.compute(*tasks, pool=pool, callbacks=callbacks, optimize_graph=False)
        for position in positions.values():  # a scheduler without callbacks
            done(position, results[position])
        return
    futures = client.compute(list(tasks))
    try:
        positions = {future.key: position for position, future in enumerate(futures)}
        for future in large_extra("distributed").as_completed(futures, loop=client.loop):
            done(positions[future.key], future.result())
            future.release()
    finally:
        client.cancel(futures)
