"""The arclength walker by itself, on any System."""

import numpy as np
import pytest

import swfamily as sw
from swfamily.continuation.tracing.curve import Curve
from swfamily.continuation.tracing.walk import Walk
from swfamily.equations.protocols import State
from swfamily.equations.scalar.equation import ScalarEquation
from swfamily.solvers.newton import newton
from swfamily.solvers.system import Condition, System


def walked(system, name, ends, guess):
    state = newton(system, State(guess, {})).state
    curve = Curve(system, name, tuple(sorted(ends)), state)
    return list(Walk(curve.start(state, np.sign(ends[1] - ends[0])), points=4))


@pytest.mark.parametrize(("name", "ends"), [("kappa", (0.5, 2.0)), ("N0", (4.0, 2.0))])
@pytest.mark.parametrize("shift", [0, 0.3])
def test_it_follows_the_kerr_soliton_to_the_bound(name, ends, shift):
    grid = sw.Grid(24, 384)
    system = System(ScalarEquation(sw.Model("-k^2/2", "I"), grid), {name: ends[0]})
    width = 1 if name == "kappa" else 0.5
    arcs = walked(system, name, ends, np.exp(1j * shift) / width / np.cosh((grid.xi - shift) / width))
    assert arcs[-1].b.value == ends[1]
    for arc in arcs:
        assert arc.b.norm**2 == pytest.approx(2 * np.sqrt(2 * arc.b.state.p["kappa"]), rel=1e-10)


def test_it_walks_a_larger_system_through_a_fold():
    """With g free and the peak held at 1, κ = g / 2, and g = 1 − p² turns back in κ at p = 0."""
    grid = sw.Grid(30, 256)
    model = sw.Model("-k^2/2", "(1 - p^2)*I", params={"p": 0.5})
    spike = (grid.xi == 0) / grid.weights
    peak = Condition(lambda U, p: grid.inner(spike, U) - 1, lambda U, p: spike)
    system = System(ScalarEquation(model, grid), {"kappa": 0.375}).freeing("p", 1).requiring(peak)
    arcs = walked(system, "kappa", (0.375, 1), 1 / np.cosh(grid.xi * 0.75**0.5))
    assert arcs[-1].b.state.p["p"] == pytest.approx(-0.5, abs=1e-9)
    (turning,) = (arc for arc in arcs if arc.a.rate * arc.b.rate < 0)
    fold = turning.zero(lambda node: node.rate)
    assert (fold.value, fold.state.p["p"]) == pytest.approx((0.5, 0), abs=1e-8)
