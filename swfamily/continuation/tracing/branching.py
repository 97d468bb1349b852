"""Branch switching: the first points of the other branches through a bifurcation.

There the Jacobian in U and the traced quantity has more than one null vector. For each null vector d across
the known branch, Newton's method on the plane ⟨d, x − x₀⟩ = ε finds a new branch, since the known one does
not meet that plane (Keller 1977, method II).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ...equations.protocols import State, Symmetry
from ...solvers.linearisation import sensitivity
from ...space.grid import Array
from ...space.subspace import NEARLY, Subspace
from .branch import LEAST_POINTS, Branch, Mark
from .curve import Curve, Lost, Node
from .landmarks import Landmark

OFFSETS = 0.01 / 3 ** np.arange(7)  # the values of ε to try: a smaller one suits a branch that bends sooner
SHALLOWEST = 20  # a branch that crosses at a small angle meets the plane this many ε away
STRAIGHT = 0.12  # radians between the first step and the new branch's tangent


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
            found = list(_seeds_at(mark, index))
            barren += [] if found else [mark]
            for seed in found:
                if not any(other.landmark.is_at(seed.landmark.signature) for other in seeds):
                    seeds.append(seed)
    return seeds, barren


def _seeds_at(mark: Mark, index: int) -> Iterator[Seed]:
    parent, known = mark.curve, mark.node()
    (U, p), still = known.state, dict.fromkeys(parent.names, 0.0)
    if mark.sideways:
        ways = [sensitivity(parent.fixed.on(parent.equation), known.state, parent.name, rtol=1e-5)]
    else:
        ways = [State(mode, still) for mode in _directions(known, mark.modes)]
    for line, way in enumerate(ways):
        length = parent.space.norm(way.U)
        if not np.isfinite(length):
            continue
        # A state some way along the new branch shows which reflections it keeps.
        ahead = U + way.U * (0.1 * known.norm / length if length and not mark.sideways else 0)
        real = parent.space.norm(ahead.imag) < NEARLY * known.norm
        curve = parent.through(State(ahead.real if real else ahead, p))
        origin = curve.node(curve.vector(known.state), curve.vector(way))
        across = origin.tangent
        if not mark.sideways:
            along = curve.vector(parent.state(known.tangent))
            across = across - origin.dot(across, along) * along
        for side in (1, -1):
            if (start := _step_off(origin, side * across / origin.length(across))) is not None:
                chord = (start.x - origin.x) / origin.length(start.x - origin.x)
                ends = (origin.x, 2 * chord - start.tangent), (start.x, start.tangent)
                yield Seed(curve, *ends, Landmark(start), (index, line))


def _step_off(origin: Node, way: Array) -> Node | None:
    curve = origin.curve
    low, high = curve.bounds
    for offset in OFFSETS:
        try:
            node = curve.correct(origin.x + offset * way, origin.weights * way, way, SHALLOWEST * offset)
        except Lost:
            continue
        near = low < node.value < high and abs(node.value - origin.value) < curve.span / LEAST_POINTS
        if near and origin.angle(node.x - origin.x, node.tangent) < STRAIGHT:
            return node
    return None


def _directions(node: Node, modes: list[Array]) -> list[Array]:
    """Directions in the kernel to try: its axes, the diagonals between them, and some with no symmetry."""
    axes = _axes(node, [mode for mode in modes if mode.shape == node.curve.space.shape])
    pairs = [a + ratio * b for ratio in (1, -1, 0.4, 2.5) for a, b in combinations(axes, 2)]
    return axes + pairs + [sum(triple) for triple in combinations(axes, 3)]


def _axes(node: Node, kernel: list[Array]) -> list[Array]:
    """Modes that are even or odd under each reflection, without those that a symmetry makes of the others."""
    if not kernel:
        return []
    equation, space, (U, p) = node.curve.equation, node.curve.space, node.state
    U = U if space.real else U + 0j
    basis = np.linalg.qr(space.pack(np.array(kernel)).T)[0].T
    fields = space.unpack(basis, space.real)
    # They are the eigenvectors of a generic sum of the reflections. The most symmetric come first.
    reflections = Subspace.around(space, equation.reflections(p), U).reflections
    images = sum((T(fields) / np.pi**j for j, T in enumerate(reflections)), 0 * fields)
    candidates = np.linalg.eigh(-basis @ space.pack(images).T)[1].T @ basis
    unbroken = [
        s for s in equation.symmetries(p) if space.norm(s.generator(U, p)) < 1e-6 * _size(s, fields[0], node)
    ]
    axes: list[Array] = []
    reached = np.empty((0, basis.shape[1]))
    for candidate in candidates:
        if np.linalg.norm(reached @ candidate) < 0.9:
            axes.append(mode := space.unpack(candidate, space.real))
            turned = [space.pack(g) / space.norm(g) for s in unbroken if (g := s.generator(mode, p)).any()]
            reached = np.vstack([reached, *turned])
    return axes


def _size(symmetry: Symmetry, mode: Array, node: Node) -> float:
    return node.curve.space.norm(symmetry.generator(mode * node.norm, node.state.p))
