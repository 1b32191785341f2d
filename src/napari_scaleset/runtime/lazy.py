"""`functools.cached_property` without its lock.

On Python 3.11 all instances share that lock, so threads would measure their frames in turn.
"""

from collections.abc import Callable
from typing import Any, Generic, TypeVar, cast

T = TypeVar("T")


class lazy(Generic[T]):
    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> T:
        if instance is None:  # asked of the class, as by help()
            return cast(T, self)
        value = vars(instance)[self._compute.__name__] = self._compute(instance)
        return value
