"""A memory for what is dear to compute and is asked for again at the next points of a family."""

from collections.abc import Callable, Hashable
from typing import TypeVar

Value = TypeVar("Value")

REMEMBERED = 16


class Recent(dict[Hashable, Value]):
    """It keeps the values that were used last."""

    def find(self, key: Hashable, make: Callable[[], Value]) -> Value:
        value = self.pop(key, None)
        self[key] = value = make() if value is None else value
        if len(self) > REMEMBERED:
            self.pop(next(iter(self)), None)
        return value
