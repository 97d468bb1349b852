"""The symmetries of the scalar equation come from its terms, about the model's own centre."""

import numpy as np
import pytest
from pytest import approx

import swfamily as sw
from swfamily.equations.scalar.centre import centre_of, rotations
from swfamily.equations.scalar.problem import Problem

HIGH_PASS = "k^2/(1 + k^2)"


@pytest.mark.parametrize(
    "F",
    ["I - 0.3*exp(-xi^2)*Ic", lambda I, xi, Ic: I - 0.3 * np.exp(-(xi**2)) * Ic],
    ids=["formula", "function"],
)
def test_a_defect_that_a_flat_field_does_not_feel_breaks_the_shift(F):
    model = sw.Model("-k^2", F, kernel=HIGH_PASS)
    one = sw.screen(sw.solve(model, sw.Grid(20, 256), kappa=1), model=model)
    assert (one.stability, one.instability) == ("unstable", "drift")
    assert float(one.growth_rate) == approx(0.300701, abs=1e-6)


@pytest.mark.parametrize("centre", [(1, 0), (0.5, -0.25)])
def test_a_trap_off_the_origin_turns_about_its_own_centre(centre):
    model = sw.Model("-k^2/2", "-I - ((x - 1)^2 + y^2)/2")
    guess = "(x - 1)*exp(-((x - 1)^2 + y^2)/2)"
    one = sw.screen(sw.solve(model, sw.Grid((7, 7), 48, centre=centre), N0=1, guess=guess))
    assert (one.stability, one.krein_index) == ("stable", 2)


@pytest.mark.parametrize(
    ("F", "pivot"),
    [
        ("(1 + exp(-(x - 1.3)^2 - (y + 0.4)^2))*I", (1.3, -0.4)),
        (lambda I, xi: I - np.hypot(xi[0] - 1.3, xi[1] + 0.4) ** 4, (1.3, -0.4)),
        ("I - x^2 - 1.001*y^2", None),
        ("I + cos(x) + cos(y)", None),
    ],
)
def test_the_centre_of_rotation(F, pivot):
    found = rotations(Problem(sw.Model("-k^2", F), sw.Grid((8, 8), 32)))
    assert found.get((0, 1)) == (pivot and approx(pivot, abs=1e-7))


@pytest.mark.parametrize(
    ("F", "grid", "centre"),
    [
        ("2.22*(sech(x - 9.59)^2 + sech(x - 5.01)^2) + I", sw.Grid(20, 128), (7.3,)),
        ("-0.76*(x - 100)^2 + I", sw.Grid(10, 64), (100,)),
        ("(1 + exp(-(x/1e-9 - 1000.3)^2))*I", sw.Grid(2e-8, 128, centre=1.004e-6), (1.0003e-6,)),
        ("2*sech(x - 2)^2 + 1.8*sech(x + 2)^2 + I", sw.Grid(20, 128), (0,)),
        ("exp(-(y - 2.7)^2) + I", sw.Grid((8, 8), 32), (0, 2.7)),
    ],
)
def test_the_centre_of_a_mirror_is_found_to_round_off(F, grid, centre):
    expected = tuple(approx(c, rel=1e-14, abs=0) for c in centre)
    assert centre_of(Problem(sw.Model("-k^2", F), grid)) == expected
