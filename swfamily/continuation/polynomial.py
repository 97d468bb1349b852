"""Polynomials through the solutions already known, which seed the next ones."""

from collections.abc import Sequence

import numpy as np

from ..equations.protocols import State
from ..space.grid import Array, BaseGrid
from ..space.space import Space

NODES = 12  # of an interpolant; with more, the solutions' own errors are amplified


def extrapolate(nodes: Sequence[float], states: Sequence[State], at: float) -> tuple[State, int]:
    """The state at `at` and the order used: the highest at which the terms of Newton's form still shrink."""
    count = len(nodes)
    t = np.array(nodes[::-1])
    ratios = (at - t) / np.where(np.eye(count, dtype=bool), 1, t[:, None] - t)
    np.fill_diagonal(ratios, 1)
    by_order = np.tril(np.cumprod(ratios, axis=1).T)
    estimates, numbers = _combine(by_order, states[::-1])
    terms = np.diff(estimates.reshape(count, -1).view(float), axis=0)
    sizes = np.einsum("ij,ij->i", terms, terms)
    order = 1
    while order + 1 < count and sizes[order] < max(sizes[max(order - 2, 0) : order]):
        order += 1
    return State(estimates[order], numbers[order]), order


def interpolate(nodes: Array, states: Sequence[State], at: Array) -> list[State]:
    """The states at `at`, each from the nodes around it. The nodes increase."""
    count = min(NODES, len(nodes))
    first = np.clip(np.searchsorted(nodes, at) - count // 2, 0, len(nodes) - count)
    low, high = first.min(), first.max() + count
    columns = first[:, None] + np.arange(count)
    weights = np.zeros((len(at), high - low))
    np.put_along_axis(weights, columns - low, _lagrange(nodes[columns], at), axis=1)
    return list(map(State, *_combine(weights, states[low:high])))


def resampled(space: Space, states: list[State], grid: BaseGrid) -> list[State]:
    """The nodes of a polynomial on another grid."""
    if not states:
        return []
    fields = space.resample(np.array([state.U for state in states]), grid)
    return [State(U, state.p) for U, state in zip(fields, states, strict=True)]


def _lagrange(nodes: Array, at: Array) -> Array:
    """Lagrange's weights. `nodes` has one row for each entry of `at`."""
    own = np.arange(nodes.shape[-1])
    gaps = nodes[:, :, None] - nodes[:, None, :]
    gaps[:, own, own] = 1
    ratios = (at[:, None] - nodes)[:, None, :] / gaps
    ratios[:, own, own] = 1
    return np.asarray(ratios.prod(axis=-1))


def _combine(weights: Array, states: Sequence[State]) -> tuple[Array, list[dict[str, float]]]:
    """The fields and the numbers of one weighted sum of the states for each row of weights."""
    fields, names = np.array([state.U for state in states]), list(states[0].p)
    sums = (weights @ fields.reshape(len(fields), -1).view(float)).view(fields.dtype)
    numbers = weights @ np.array([[state.p[name] for name in names] for state in states])
    rows = [dict(zip(names, row, strict=True)) for row in numbers.tolist()]
    return sums.reshape(len(weights), *fields.shape[1:]), rows
