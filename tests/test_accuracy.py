"""The check behind `ok`, the grid that suits a solution, and the measures of a profile."""

import numpy as np
import pytest

import swfamily as sw
from swfamily.accuracy.fitting import fitted
from swfamily.accuracy.judgement import judge
from swfamily.equations.protocols import State
from swfamily.equations.scalar.equation import ScalarEquation
from swfamily.solvers.newton import newton
from swfamily.solvers.system import System
from swfamily.space.measures import measures, moments
from swfamily.space.space import Space

CUBIC = sw.Model("-k^2", "2*I")  # U = sech ξ at κ = 1, with N = 2
SECH_FWHM = 2 * np.arccosh(np.sqrt(2))


def sech_on(grid, given):
    system = System(ScalarEquation(CUBIC, grid), given)
    return system, newton(system, State(1 / np.cosh(grid.xi), {})).state


@pytest.mark.parametrize("given", [{"kappa": 1.0}, {"N0": 2.0}])
@pytest.mark.parametrize(
    ("half_width", "points", "status"),
    [(20, 256, "ok"), (11, 128, "ok"), (7, 128, "box_too_small"), (20, 64, "under_resolved")],
)
def test_ok_is_given_exactly_where_the_promise_holds(given, half_width, points, status):
    system, state = sech_on(sw.Grid(half_width, points), given)
    error = abs(system.equation.space.norm(state.U) ** 2 / 2 - 1) + abs(state.p["kappa"] - 1)
    assert judge(system, state)[0] == status
    assert (error < 1e-6) == (status == "ok")


@pytest.mark.parametrize("grid", [sw.Grid(5, 128), sw.Grid(20, 48), sw.Grid(300, 8192)], ids=repr)
def test_a_grid_shrinks_as_readily_as_it_grows(grid):
    system, state = fitted(*sech_on(grid, {"kappa": 1.0}))
    assert system.equation.space.grid.size <= 256
    assert system.equation.space.norm(state.U) ** 2 == pytest.approx(2, rel=1e-9)


def test_measures_of_a_pair_of_fields():
    grid = sw.Grid(25, 300)
    pulse = np.exp(-2j * grid.xi) / np.cosh(grid.xi - 0.3)
    found = measures(Space(grid, ("u", "v")), np.array([[3 * pulse, 4 * pulse]]))
    expected = {"peak": 5, "rms_width": np.pi / np.sqrt(12), "fwhm": SECH_FWHM, "k_center": 2}
    assert {name: value[0] for name, value in found.items()} == pytest.approx(expected, rel=1e-7)


def test_measures_of_a_dip_across_the_seam_of_a_ring():
    grid = sw.Grid(20, 256, ring=True)
    dip = 1 / np.cosh(grid.xi % 40 - 19.5) ** 2
    found = measures(Space(grid), np.sqrt(4 - dip)[None], background=4)
    assert found["fwhm"] == pytest.approx(SECH_FWHM, rel=1e-7)
    assert found["rms_width"] == pytest.approx(np.pi / np.sqrt(12), rel=1e-7)
    assert found["peak"] == pytest.approx(2)
    assert moments(grid, dip[None])[0] == pytest.approx(19.5)
