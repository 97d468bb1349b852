"""`state=n` is the true state that grows from the n-th linear mode. A gap soliton needs a rough guess."""

import numpy as np
import pytest

import swfamily as sw

pytestmark = pytest.mark.filterwarnings("error::swfamily.SolitonWarning")

TRAP, GRID = sw.Model(L="-k^2/2", F="-xi^2/2 - I"), sw.Grid(10, 128)
# −κ at N = 1, from dense Fourier matrices. Orthogonalising gives 2.73957 and 3.72179 for the last two.
LEVELS = [0.8699438148, 1.7901470741, 2.7510168480, 3.7262919860]


def nodes(soliton):
    U = soliton.U.values
    return np.count_nonzero(np.diff(np.sign(U[abs(U) > 1e-5 * abs(U).max()])))


@pytest.mark.parametrize("state", range(4))
def test_every_verb_gives_the_true_state(state):
    one = sw.solve(TRAP, GRID, N0=1, state=state)
    swept = sw.sweep(TRAP, GRID, along={"N0": [0.5, 1]}, state=state)
    traced = sw.trace(TRAP, GRID, along={"N0": (0.5, 1)}, state=state)
    assert [one.kappa, swept.kappa[-1], traced.kappa[-1]] == pytest.approx([-LEVELS[state]] * 3, abs=1e-9)
    assert nodes(one) == state
    assert sw.solve(TRAP, GRID, kappa=-LEVELS[state], state=state).N.item() == pytest.approx(1, rel=1e-8)


def test_the_negated_convention_counts_from_the_same_state():
    model = sw.Model(L="k^2/2", F="xi^2/2 + I")
    assert sw.solve(model, GRID, N0=1, state=2).kappa == pytest.approx(LEVELS[2], abs=1e-9)


@pytest.mark.parametrize("unit", [1e-12, 1e-6, 0.1, 1, 1e4])
def test_a_grid_is_chosen_for_a_state_in_any_units(unit):
    model = sw.Model(L=f"-{unit**2}*k^2/2", F=f"-(xi/{unit})^2/2 - I")
    assert sw.solve(model, N0=unit, state=3).kappa == pytest.approx(-LEVELS[3], abs=1e-8)


@pytest.mark.parametrize(
    ("F", "target"),
    [("I", {"N0": 8}), ("-I", {"N0": 40}), ("I - I^2", {"kappa": -5})],
    ids=["focusing", "defocusing", "first the wrong way"],
)
def test_a_strong_nonlinearity_keeps_the_nodes(F, target):
    model = sw.Model(L="-k^2/2", F=f"-xi^2/2 + ({F})")
    assert nodes(sw.solve(model, sw.Grid(12, 320), state=3, **target)) == 3


def test_an_exact_excited_state_of_a_well():
    """The last two terms cancel for sech ξ tanh ξ, the odd mode of 6 sech² ξ."""
    model = sw.Model(L="-k^2", F="6*sech(xi)^2 + I - (sech(xi)*tanh(xi))^2")
    soliton = sw.solve(model, sw.Grid(24, 256), kappa=1, state=1)
    assert soliton.N.item() == pytest.approx(2 / 3, rel=1e-8)


def test_nearly_equal_levels_are_told_apart_by_parity():
    model, grid = sw.Model(L="-k^2", F="2*sech(xi - 8)^2 + 2*sech(xi + 8)^2 + I"), sw.Grid(30, 768)
    for state, parity in enumerate([1, -1]):
        U = sw.solve(model, grid, N0=2, state=state).U.values[1:]
        assert abs(U - parity * U[::-1]).max() < 1e-8


def test_radial_states_start_from_the_oscillator():
    model = sw.Model(L="-k^2/2", F="-r^2/2 - I")
    for state in range(3):
        soliton = sw.solve(model, sw.RadialGrid(9, 48, 3), N0=1e-6, state=state)
        assert soliton.kappa == pytest.approx(-1.5 - 2 * state, abs=1e-6)


def test_a_state_that_does_not_exist_is_refused():
    well, grid = sw.Model(L="-k^2", F="12*sech(xi)^2 - I"), sw.Grid(25, 320)  # levels 9, 4 and 1
    with pytest.raises(sw.SolveError, match="3 bound modes"):
        sw.solve(well, grid, N0=1, state=3)
    with pytest.raises(sw.SolveError, match="state 1 ends near kappa = 4"):
        sw.solve(well, grid, kappa=5, state=1)


@pytest.mark.parametrize("guess", ["exp(-xi^2)", "sech(xi)", "0.1*exp(-xi^2/4)", "5*exp(-(xi - 0.3)^2)"])
def test_a_gap_soliton_from_a_rough_guess(guess):
    model = sw.Model(L="-k^2", F="-6*sin(xi)^2 - I")
    soliton = sw.solve(model, sw.Grid(8 * np.pi, 256), kappa=-3.5, guess=guess)
    assert soliton.N.item() == pytest.approx(2.7226573238, rel=1e-8)
