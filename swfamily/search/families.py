"""The families over an interval: each soliton that is on no known branch is traced, with all its branches."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..continuation.tracing.branch import Branch
from ..continuation.tracing.curve import Curve, Lost, Node
from ..continuation.tracing.diagram import Diagram
from .listing import Entry

GOLDEN = (np.sqrt(5) - 1) / 2


def sampled(start: float, stop: float, count: int) -> list[float]:
    """Both ends, and values between them that avoid the round numbers at which models tend to be special."""
    inner = (np.arange(1, count - 1) - 0.5 + GOLDEN) / (count - 1)
    return [start, *(start + (stop - start) * inner).tolist(), stop]


def add_families(
    diagram: Diagram, entries: Iterable[Entry], name: str, ends: tuple[float, float], most: int
) -> bool:
    """Whether there were more than `most` branches, of which the diagram keeps the first.

    The most symmetric solitons go first, so that the others are reached through their bifurcations.
    """
    bounds, starts = (min(ends), max(ends)), []
    for system, state, _ in entries:
        value = system.given[name]
        heading = ends[0] - value if value == ends[1] else ends[1] - value
        with suppress(Lost), np.errstate(all="ignore"):  # at a fold: another sample will meet this family
            starts.append(Curve(system, name, bounds, state).start(state, np.sign(heading)))
    for start in sorted(starts, key=_freedom):
        if len(diagram.branches) <= most and not diagram.holds(start):
            diagram.grow(start, both_ways=start.value not in bounds)
    kept = [j for j, branch in enumerate(diagram.branches) if not _is_flat(branch)]
    numbers = {old: new for new, old in enumerate(kept[:most])}
    diagram.branches = [
        replace(diagram.branches[j], parent=numbers.get(diagram.branches[j].parent, -1)) for j in numbers
    ]
    return len(kept) > most


def _freedom(node: Node) -> float:
    """Real unknowns for each node of the grid. Each reflection that a family keeps halves them."""
    return node.curve.subspace.dimension / node.curve.space.size


def _is_flat(branch: Branch) -> bool:
    mark = branch.marks[len(branch.marks) // 2]
    return mark.curve.space.is_flat(mark.curve.field(mark.x))
