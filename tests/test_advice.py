"""A warning names a step that the caller can take, and the step works."""

import re
from ast import literal_eval

import numpy as np
import pytest

import swfamily as sw
from swfamily.results.advice import complaints

CIGAR = sw.Model("-k^2/2", "-(x^2 + 16*y^2)/2 - 2000*I")


def advice(model, grid, **wanted):
    with pytest.warns(sw.SolitonWarning) as caught:
        sw.solve(model, grid, **wanted)
    text = str(caught[0].message)
    return text, literal_eval(re.search(r">= (\(.*?\)|[\d.e+-]*\d)", text)[1])


def test_the_short_axis_is_named():
    text, half_widths = advice(CIGAR, sw.Grid((14, 2.8), (128, 48)), N0=1)
    assert "too short along y" in text and half_widths[0] == 14
    assert sw.solve(CIGAR, sw.Grid(half_widths, (128, 96)), N0=1).status == "ok"


def test_the_coarse_axis_is_named():
    text, points = advice(CIGAR, sw.Grid((14, 4.5), (128, 24)), N0=1)
    assert "too coarse along y" in text and points[0] == 128
    assert sw.solve(CIGAR, sw.Grid((14, 4.5), points), N0=1).status == "ok"


def test_a_radial_grid_is_told_its_radius():
    model = sw.Model("-k^2", "I")
    text, radius = advice(model, sw.RadialGrid(6, 64, dim=2), kappa=1)
    assert "leave out the radius and the points" in text
    assert sw.solve(model, sw.RadialGrid(radius, 160, dim=2), kappa=1).status == "ok"


def test_nobody_is_told_to_leave_out_a_grid_that_they_did_not_give():
    model = sw.Model("-k^2", "I")
    chosen = sw.solve(model, kappa=1)
    assert "leave out" not in complaints(chosen.assign(status="under_resolved"))[0]
    assert "leave out the grid" in advice(model, sw.Grid(20, 64), kappa=1)[0]


@pytest.mark.parametrize("N0", [5, 15])
def test_a_norm_that_no_soliton_has_is_not_blamed_on_the_grid(N0):
    """Every Townes soliton has N = 11.70."""
    with pytest.warns(sw.SolitonWarning, match="none with this norm. Prescribe kappa"):
        assert sw.solve(sw.Model("-k1^2 - k2^2", "I"), N0=N0).status != "ok"


def test_a_rounded_guess_off_the_centre_needs_no_advice():
    x = np.linspace(-12, 12, 49)
    guess = x, np.round(1.4 / np.cosh(x - 1) * np.exp(-0.5j * x), 6)
    for grid in (sw.Grid(20, 128), None):
        one = sw.solve(sw.Model("k - k^2", "I"), grid, kappa=1.25, guess=guess)
        assert pytest.approx(4, rel=1e-6) == one.N


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("points", [16, 32])
def test_a_lattice_on_too_few_points_is_told_so(points):
    model = sw.Model("-k^2", "3*(cos(x)^2 + cos(y)^2) + I")
    with pytest.raises((sw.SolveError, sw.SolitonWarning), match=r"too coarse|under-resolved"):
        sw.solve(model, sw.Grid((5 * np.pi, 5 * np.pi), points), kappa=4.5)
