"""An equation of another kind is traced and judged by the general algorithms, which know nothing of it."""

import numpy as np
import pytest
from scipy.linalg import circulant
from swift_hohenberg import SwiftHohenberg

import swfamily as sw
from swfamily.continuation.tracing.branch import Plan
from swfamily.continuation.tracing.curve import Curve
from swfamily.continuation.tracing.diagram import Diagram
from swfamily.continuation.tracing.grids import Grids
from swfamily.solvers.solver import Solver
from swfamily.solvers.system import System
from swfamily.stability.box import Box
from swfamily.stability.soliton import Soliton
from swfamily.stability.verdict import verdict

GRID, B = sw.Grid(12 * np.pi, 256, ring=True), 1.8
STIFFNESS = circulant(np.fft.ifft((1 - (np.fft.fftfreq(256) * 256 / 12) ** 2) ** 2).real)


def dense_flow(U, r):
    return np.diag(r + 2 * B * U - 3 * U**2) - STIFFNESS


@pytest.fixture(scope="module")
def snake():
    equation = SwiftHohenberg(GRID, r=-0.2, b=B)
    system = System(equation, {"r": -0.2})
    first = Solver().first(system, 0.6 * np.cos(GRID.xi) / np.cosh(GRID.xi / 4))
    diagram = Diagram(Plan(Solver(), Grids.of(equation, chosen=False), max_steps=90))
    diagram.grow(Curve(system, "r", (-0.5, -0.1), first.state).start(first.state, -1))
    return diagram.branches[0].marks


def test_it_snakes_and_gains_a_pair_of_humps_at_every_other_fold(snake):
    folds = [mark for mark in snake if mark.event == "fold"]
    assert len(folds) >= 4
    assert {mark.status for mark in snake} == {"ok"}
    for fold in folds:
        rates = np.sort(abs(np.linalg.eigvalsh(dense_flow(fold.row["U"][0], fold.value))))
        assert rates[1] < 1e-8  # beside the zero of the shift
    left = np.array([fold.row["U"][0] for fold in folds[::2]])
    humps = ((left > 0.7) & (left > np.roll(left, 1, axis=1)) & (left > np.roll(left, -1, axis=1))).sum(
        axis=1
    )
    assert humps.tolist() == list(range(1, 2 * len(left), 2))


@pytest.mark.parametrize(("beyond_fold", "stability"), [(-3, "unstable"), (5, "stable")])
def test_its_eigenvalues_are_those_of_a_dense_matrix(snake, beyond_fold, stability):
    mark = snake[[each.event for each in snake].index("fold") + beyond_fold]
    node = mark.node()
    soliton = Soliton(node.system, node.state).polished()
    rates = np.linalg.eigvalsh(dense_flow(soliton.state.U, mark.value))
    rates = np.delete(rates, abs(rates).argmin())[::-1]
    assert Box(soliton, 1e-10).values[:6] == pytest.approx(rates[:6], abs=1e-8)
    assert verdict(soliton).stability == stability
