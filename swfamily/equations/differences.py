"""The derivative of a residual in a parameter whose unit is not known."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

from ..errors import InputError
from ..space.grid import Array

DIFFERENCE = 1e-5  # the relative change of the terms at which truncation and round-off balance


def slope_of(difference: Callable[[float], Array], value: float, share: Callable[[Array], float]) -> Array:
    """lim difference(h) / h, where `difference` is R(value + h) − R(value).

    `share` gives the size of a change relative to the equation's terms. The step is fitted to make it
    DIFFERENCE.
    """
    change = lru_cache(difference)
    step, longest = DIFFERENCE * (abs(value) or 1), DIFFERENCE * max(abs(value), 1)
    for _ in range(12):
        try:
            excess = share(change(step)) / DIFFERENCE
        except InputError:
            break
        if excess > 100:
            step = longest = step / min(excess, 1e3)
        elif excess < 0.01 and step < longest:  # the value is near zero, and no measure of its unit
            step = min(step / max(excess, 1e-6), longest)
        else:
            break
    with suppress(InputError):
        return (change(step) - change(-step)) / (2 * step)
    with suppress(InputError):  # the model may have a meaning on one side only
        return (4 * change(step) - change(2 * step)) / (2 * step)
    return (change(-2 * step) - 4 * change(-step)) / (2 * step)
