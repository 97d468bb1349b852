"""Branch switching: the first points of the other branches through a bifurcation.

There the Jacobian in (U, κ, p) has more than one null vector. For each null vector d across the known branch,
Newton's method on the plane ⟨d, x − x₀⟩ = ε finds a new branch, since the known one does not meet that plane.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..equations.scalar.symmetry import model_mirrors
from ..space.grid import Array
from .arclength import LEAST_POINTS, TURN, angle
from .branch import Branch, Mark
from .curve import KAPPA, Curve, Lost, Node, plane
from .landmarks import Landmark
from .limits import grid_error

OFFSETS = 0.01 / 3 ** np.arange(7)  # the values of ε to try: a smaller one suits a branch that bends sooner
SHALLOWEST = 20  # a branch that crosses at a small angle meets the plane this many ε away


@dataclass
class Seed:
    """The start of a branch: the bifurcation and the next point, each as (x, tangent)."""

    curve: Curve
    origin: tuple[Array, Array]
    start: tuple[Array, Array]
    landmark: Landmark
    line: tuple[int, int]
    """Two seeds of one branch with the same line are the two halves of one new branch."""


def seeds_of(branch: Branch) -> tuple[list[Seed], list[Mark]]:
    """A seed for each way out of the branch's bifurcations, up to symmetry, and the points that gave none."""
    seeds: list[Seed] = []
    barren = []
    for index, mark in enumerate(branch.marks):
        if mark.event == "bifurcation":
            found = list(_seeds_at(branch.curve, mark, index))
            barren += [] if found else [mark]
            for seed in found:
                if not any(other.landmark.is_at(seed.landmark.signature) for other in seeds):
                    seeds.append(seed)
    return seeds, barren


def _seeds_at(parent: Curve, mark: Mark, index: int) -> Iterator[Seed]:
    known = parent.node(mark.x, mark.tangent)
    if mark.sideways:
        heading = _symmetric_heading(parent, known)
        ways = [(parent.field(heading), heading[KAPPA:])]
    else:
        ways = [(mode, np.zeros(2)) for mode in _combinations(known, mark.kernel)]
    for line, (mode, rest) in enumerate(ways):
        curve = Curve(parent.path, parent.bounds, parent.real and not mode.imag.any(), parent.tol)
        origin = curve.node(*(curve.join(parent.field(v), *v[KAPPA:]) for v in (mark.x, mark.tangent)))
        way = curve.join(mode.real if curve.real else mode, *rest)
        way -= origin.dot(way, origin.tangent) * origin.tangent
        for side in (1, -1):
            if (start := _step_off(curve, origin, side * way / origin.length(way))) is not None:
                chord = (start.x - origin.x) / origin.length(start.x - origin.x)
                landmark = Landmark(curve, start, grid_error(start))
                ends = (origin.x, 2 * chord - start.tangent), (start.x, start.tangent)
                yield Seed(curve, *ends, landmark, (index, line))


def _step_off(curve: Curve, origin: Node, way: Array) -> Node | None:
    low, high = curve.bounds
    for offset in OFFSETS:
        x = origin.x + offset * way
        try:
            node = curve.correct(x, plane(x, origin.lower(way)), way, SHALLOWEST * offset)
        except Lost:
            continue
        near = low < node.value < high and abs(node.value - origin.value) < curve.span / LEAST_POINTS
        if near and angle(origin, node.x - origin.x, node.tangent) < TURN:
            return node
    return None


def _symmetric_heading(curve: Curve, node: Node) -> Array:
    """The tangent of the symmetric branch at a pitchfork, where only its mirrors keep the system regular."""
    row = np.zeros_like(node.x)
    row[curve.control] = 1
    S = node.hessian
    return curve.solve(S, curve.force(node.x), 0 * S.U, row, 1.0, 1e-5, curve.parity(node.x))[0]


def _combinations(node: Node, kernel: list[Array]) -> list[Array]:
    """Directions in the kernel to try: its axes, the diagonals between them, and some with no symmetry."""
    if len(kernel) < 2:
        return kernel
    S = node.hessian
    grid = S.grid
    # Modes that are even or odd under each of the mirrors are the eigenvectors of a generic sum of them.
    mirrors = list(enumerate(model_mirrors(S.problem, S.U)))
    images = [sum((mirror(S.problem, mode) / np.pi**j for j, mirror in mirrors), 0 * mode) for mode in kernel]
    gram = np.array([[grid.inner(a, b) for b in kernel] for a in kernel])
    action = np.array([[grid.inner(a, b) for b in images] for a in kernel])
    whiten = np.linalg.inv(np.linalg.cholesky(gram))
    axes = list(np.tensordot(np.linalg.eigh(whiten @ action @ whiten.T)[1].T @ whiten, kernel, 1))
    pairs = [a + ratio * b for ratio in (1, -1, 0.4, 2.5) for a, b in combinations(axes, 2)]
    return axes + pairs + [sum(triple) for triple in combinations(axes, 3)]
