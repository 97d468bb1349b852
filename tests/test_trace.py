"""One traced branch: its special points, how it ends, and what must raise no event.

Values without a closed form come from dense Fourier matrices, and agree on two grids in the digits given.
"""

import numpy as np
import pytest
from scipy.linalg import circulant
from scipy.special import mathieu_a, mathieu_b

import swfamily as sw

pytestmark = pytest.mark.filterwarnings("error::swfamily.SolitonWarning")

WELLS = "2*sech(xi - 2)^2 + 2*sech(xi + 2)^2"
DOUBLE_WELL, BOX = sw.Model(L="-k^2", F=WELLS + " + I"), sw.Grid(24, 192)
COMPETING = sw.Model(L="-k^2", F="I^3 - I^4")
KERR = sw.Model(L="-k^2/2", F="I")
LATTICE = sw.Model(L="-k^2", F="-6*sin(xi)^2 - I")
PITCHFORK, LINEAR_LIMIT = 1.1470979216, 1.0791392266


def events(curve):
    return [event for event in curve.event.values.tolist() if event]


def at(curve, event):
    return curve.isel(point=curve.event == event).squeeze()


def close(value, expected, rel=1e-8):
    return np.allclose(value, expected, rtol=rel, atol=0)


def second_derivative(grid):
    k = 2 * np.pi * np.fft.fftfreq(grid.points, grid.xi[1] - grid.xi[0])
    return circulant(np.fft.ifft(-(k**2)).real)


def test_competing_powers_have_a_least_norm_and_an_end():
    curve = sw.trace(COMPETING, sw.Grid(120, 512), along={"kappa": (0.015, 0.06)})
    assert events(curve) == ["slope_zero", "asymptote"]
    assert (curve.status == "ok").all()
    least = at(curve, "slope_zero")
    assert close(least.kappa, 0.0217306464) and close(least.N, 5.409615988)
    assert close(curve.kappa[-1], 0.9375**3 / 16, 1e-6)  # the flat top, where F = G / I


def test_the_least_norm_is_a_fold_in_N0():
    curve = sw.screen(sw.trace(COMPETING, sw.Grid(140, 512), along={"N0": (5.7, 5)}))
    assert events(curve) == ["fold", "bound"]
    fold = at(curve, "fold")
    assert close(fold.kappa, 0.0217306464) and close(fold.N0, 5.409615988)
    assert curve.N0[0] == curve.N0[-1] == 5.7
    assert close(curve.N, curve.N0, 1e-12)
    assert (curve.stability[curve.kappa > fold.kappa] == "stable").all()
    assert (curve.stability[curve.kappa < fold.kappa] == "unstable").all()


def test_the_tilted_well_turns_back_in_a_fold():
    model = sw.Model(L="-k^2", F="2*sech(xi - 2)^2 + 1.8*sech(xi + 2)^2 + I")
    curve = sw.trace(model, BOX, along={"kappa": (1.6, 1)}, guess="sech(xi + 2)", branches=True)
    assert events(curve) == ["slope_zero", "fold", "bound"]
    assert close(curve.N[0], 1.9442401286)
    assert close(at(curve, "fold").kappa, 1.2218870294) and close(at(curve, "fold").N, 1.149623, 5e-7)
    assert curve.kappa[-1] == 1.6 and not curve.branch.any()


@pytest.mark.parametrize(
    ("sign", "length", "rate", "power"), [(1, 1, 1, 1), (-1, 1, 1, 1), (1, 1e-12, 1e-2, 1e3)]
)
def test_the_double_well_in_any_units_and_signs(sign, length, rate, power):
    F = f"{sign * rate}*({WELLS.replace('xi', f'xi/{length}')} + I/{power})"
    model = sw.Model(L=f"{-sign * rate * length**2}*k^2", F=F)
    curve = sw.trace(model, sw.Grid(24 * length, 192), along={"kappa": (1.6 * sign * rate, sign * rate)})
    kappa, N = curve.kappa / (sign * rate), curve.N / (length * power)
    assert events(curve) == ["bifurcation", "linear_limit"]
    assert close(N[0], 2.9663663671)
    assert close(kappa[curve.event != ""], [PITCHFORK, LINEAR_LIMIT])
    assert close(N[curve.event == "bifurcation"], 0.41993057, 2e-8)


@pytest.mark.slow
def test_a_gap_soliton_from_a_rough_guess():
    with pytest.warns(sw.SolitonWarning, match="edge of the box"):
        curve = sw.trace(LATTICE, sw.Grid(8 * np.pi, 256), along={"kappa": (-3.5, -6)}, guess="exp(-xi^2)")
    assert close(curve.N[0], 2.7226573238)
    assert events(curve) == ["box_too_small"]
    assert (curve.kappa > -3 - mathieu_a(1, 1.5)).all() and curve.kappa[-1] < -4.8


def test_every_mode_of_the_band_above_a_gap_is_counted_from_the_start():
    curve = sw.trace(LATTICE, sw.Grid(40, 480), along={"kappa": (-3.5, -3.2)}, guess="exp(-xi^2)")
    assert events(curve) == ["bound"] and close(curve.N[0], 2.7226573238)  # and there is no warning


def test_a_lattice_cut_off_by_the_box_has_a_mode_there_that_is_no_bifurcation():
    grid = sw.Grid(25.6, 256)
    levels = np.linalg.eigvalsh(second_derivative(grid) - np.diag(6 * np.sin(grid.xi) ** 2))
    assert ((levels > -4.6) & (levels < -2.5)).any()
    curve = sw.trace(LATTICE, grid, along={"kappa": (-4.6, -2.5)}, guess="2*exp(-xi^2)")
    assert events(curve) == ["bound"]


@pytest.mark.parametrize("ends", [(0.5, 2.0), (2.0, 0.5)])
def test_it_ends_exactly_on_the_bound_and_draws_smoothly(ends):
    curve = sw.trace(KERR, sw.Grid(20, 320), along={"kappa": ends})
    assert events(curve) == ["bound"]
    assert (curve.kappa[0], curve.kappa[-1]) == ends
    assert (np.diff(curve.kappa) * np.diff(ends) > 0).all()
    assert close(curve.N, 2 * np.sqrt(2 * curve.kappa))
    middles = (curve.kappa.values[1:] + curve.kappa.values[:-1]) / 2
    assert close((curve.N.values[1:] + curve.N.values[:-1]) / 2, 2 * np.sqrt(2 * middles), 1e-3)


@pytest.mark.parametrize(("stop", "fault"), [(0, "box_too_small"), (500, "under_resolved")])
def test_it_ends_where_the_grid_does(stop, fault):
    with pytest.warns(sw.SolitonWarning, match=fault):
        curve = sw.trace(KERR, sw.Grid(20, 256), along={"kappa": (1, stop)})
    assert events(curve) == [fault]
    assert curve.status.values.tolist() == ["ok"] * (curve.sizes["point"] - 1) + [fault]
    assert close(curve.N[:-1], 2 * np.sqrt(2 * curve.kappa[:-1]), 1e-6)


def test_it_ends_at_the_step_limit():
    with pytest.warns(sw.SolitonWarning, match="Raise max_steps"):
        curve = sw.trace(KERR, sw.Grid(20, 256), along={"kappa": (0.5, 2)}, max_steps=3)
    assert curve.event.values.tolist() == ["", "", "", "step_limit"]


def test_it_ends_where_no_step_succeeds():
    model = sw.Model(L="-k^2/2", F="(2 + (1 - p)^3.5)*I", params={"p": 0})
    with pytest.warns(sw.SolitonWarning, match="no step however short"):
        curve = sw.trace(model, sw.Grid(16, 192), along={"p": (0.5, 2)}, kappa=0.5)
    assert events(curve) == ["step_collapsed"]
    assert close(curve.p[-1], 1, 1e-3) and close(curve.N, 2 / (2 + (1 - curve.p) ** 3.5))


@pytest.mark.parametrize("points", [256, pytest.param(512, marks=pytest.mark.slow)])
def test_ok_keeps_its_promise_while_a_flat_top_widens(points):
    curve = sw.trace(sw.Model(L="-k^2", F="I - I^2"), sw.Grid(80, points), along={"kappa": (0.17, 0.2)})
    assert events(curve) == ["asymptote"] and (curve.status == "ok").all()
    assert close(curve.N, np.sqrt(3) * np.arctanh(4 * np.sqrt(curve.kappa / 3)), 1e-6)
    assert close(curve.kappa[-1], 3 / 16, 1e-6)


def test_a_potential_may_be_switched_on_from_zero():
    model, grid = sw.Model(L="-k^2", F="V*sech(xi - a)^2 + I", params={"V": 0, "a": 0}), sw.Grid(20, 192)
    curve = sw.trace(model, grid, along={"V": (0, -1)}, kappa=1)
    assert events(curve) == ["bound"]
    assert close(curve.N, 2 * (2 - curve.V))  # U = √(2 − V) sech ξ
    with pytest.warns(sw.SolitonWarning, match="may sit anywhere"):
        sw.trace(model.with_params({"a": 1}), grid, along={"V": (0, 1)}, kappa=1)


def test_a_saturable_well_ends_at_its_second_linear_problem():
    model = sw.Model(L="-k^2", F="2*sech(xi)^2 + I/(1 + I)")
    curve = sw.trace(model, sw.Grid(20, 192), along={"kappa": (1.8, 3)})
    assert events(curve) == ["asymptote"]
    assert close(curve.kappa[-1], 2, 1e-6)  # the level of 2 sech² + 1


@pytest.mark.slow
def test_a_closed_loop_is_followed_once():
    model = sw.Model(L="-k^2", F="2*sech(xi - 2)^2 + (1.8 - p^2)*sech(xi + 2)^2 + I", params={"p": 0})
    curve = sw.trace(model, BOX, along={"p": (0, 1)}, bounds=(-1, 1), kappa=1.3, guess="sech(xi + 2)")
    assert events(curve) == ["slope_zero", "fold", "fold", "slope_zero", "closed_loop"]
    assert close(at(curve, "fold").p[0], -at(curve, "fold").p[1])
    assert abs(curve.U[-1] - curve.U[0]).max() < 1e-7


def test_no_first_solution_is_marked_and_not_raised():
    with pytest.warns(sw.SolitonWarning, match="must start on a soliton"):
        curve = sw.trace(KERR, sw.Grid(20, 256), along={"kappa": (-1, 0)})
    assert events(curve) == ["no_start"]
    assert curve.status.item() == "no_solution" and curve.N.isnull().all() and curve.kappa.item() == -1


def test_with_no_soliton_at_the_start_it_comes_from_the_stop():
    curve = sw.trace(DOUBLE_WELL, BOX, along={"kappa": (0, 1.6)})
    assert events(curve) == ["bifurcation", "linear_limit"]
    assert close(curve.N[0], 2.9663663671) and close(curve.kappa[-1], LINEAR_LIMIT)


@pytest.mark.parametrize("own", [0.5, pytest.param(7, marks=pytest.mark.slow)], ids=["own", "middle"])
def test_with_no_soliton_at_either_end_it_goes_both_ways(own):
    """The well 2 sech² has its level at 1, so the norm vanishes where 1 − p² = κ."""
    model = sw.Model(L="-k^2", F="2*sech(xi)^2 - p^2 - I", params={"p": own})
    curve = sw.trace(model, BOX, along={"p": (-1.5, 1.5)}, kappa=0.5)
    assert events(curve) == ["linear_limit", "linear_limit"]
    assert close(curve.p[[0, -1]], [-(0.5**0.5), 0.5**0.5], 1e-6)


@pytest.mark.parametrize(
    ("model", "grid", "ends", "N"),
    [
        (sw.Model(L=(-0.07, -0.1, 0.2 / 6, -1 / 24), F="I"), sw.Grid(24, 256), (0.867, 2), 2.0010438514),
        (sw.Model(L="-k^2", F="I^2"), sw.Grid(24, 512), (0.5, 2), np.sqrt(3) * np.pi / 2),
        (sw.Model(L="-k^2/2", F="Ic", kernel="1/(1 + k^2)"), sw.Grid(40, 320), (0.5, 1), 3),
        (sw.Model(L="-k^2", F="I"), sw.RadialGrid(18, 112, 2), (1, 1.5), 11.7008965246),
    ],
    ids=["travelling", "constant norm", "nonlocal", "Townes"],
)
def test_symmetries_raise_no_event(model, grid, ends, N):
    curve = sw.trace(model, grid, along={"kappa": ends}, branches=True)
    assert events(curve) == ["bound"]
    assert close(curve.N[0], N)


def test_a_parameter_finds_the_critical_power():
    model = sw.Model(L="-k^2", F="I^sigma", params={"sigma": 1})
    curve = sw.trace(model, sw.Grid(20, 384), along={"sigma": (1, 2.5)}, kappa=1)
    assert events(curve) == ["slope_zero", "bound"]
    assert close(at(curve, "slope_zero").sigma, 2)
    assert close(curve.peak, (curve.sigma + 1) ** (0.5 / curve.sigma), 1e-6)


def test_each_point_solves_the_equation_at_its_own_parameter():
    curve = sw.trace(sw.Model(L="-k^2", F="g*I", params={"g": 1}), BOX, along={"g": (1, 1.004)}, kappa=1)
    assert curve.sizes["point"] > 30 and close(curve.N, 4 / curve.g, 1e-7)


def test_a_parameter_at_a_held_norm():
    model = sw.Model(L="-k^2", F="2*sech(xi - a)^2 + 2*sech(xi + a)^2 + I", params={"a": 1})
    curve = sw.trace(model, BOX, along={"a": (1.5, 2.5)}, N0=0.41993057)
    assert events(curve) == ["bifurcation", "bound"]
    assert close(at(curve, "bifurcation").a, 2) and close(at(curve, "bifurcation").kappa, PITCHFORK)
    assert close(curve.N, 0.41993057, 1e-12)


def test_two_crossings_within_one_step():
    """√2 sech ξ solves this for any factor c. Its Hessian's well (6 + 4c) sech² has a zero mode at 3.5."""
    model = sw.Model(L="-k^2", F="I + (3.5 + 1e-5 - p^2)*(I - 2*sech(xi)^2)", params={"p": 1})
    curve = sw.trace(model, sw.Grid(20, 256), along={"p": (-1, 1.1)}, kappa=1, guess="sqrt(2)*sech(xi)")
    assert events(curve) == ["bifurcation", "bifurcation", "bound"]
    first, second = np.flatnonzero(curve.event == "bifurcation")
    assert second == first + 1
    assert np.allclose(curve.p[[first, second]], [-(1e-5**0.5), 1e-5**0.5], rtol=0, atol=1e-8)


@pytest.mark.parametrize("tilt", [pytest.param(1e-4, marks=pytest.mark.slow), 1e-8])
def test_it_does_not_jump_across_a_broken_pitchfork(tilt):
    model = sw.Model(L="-k^2", F=f"2*sech(xi - 2)^2 + (2 - {tilt})*sech(xi + 2)^2 + I")
    curve = sw.trace(model, BOX, along={"kappa": (1.1, 1.6)}, branches=True)
    assert events(curve) == ["bound"]
    assert close(curve.N[-1], 1.5766439566, 1e-5)
    assert curve.U[-1].idxmax() > 0


@pytest.mark.slow
def test_an_oscillatory_onset_of_a_vortex_is_bracketed():
    model, grid = sw.Model(L="-k^2", F="I - I^2"), sw.RadialGrid(64, 96, 2, charge=1)
    curve = sw.screen(sw.trace(model, grid, along={"kappa": (0.145, 0.153)}))
    assert events(curve) == ["stability_change", "bound"]
    onset = at(curve, "stability_change")
    assert 0.1480 < onset.onset_low < 0.14865 and 0.14855 < onset.onset_high < 0.1492
    assert (curve.stability[0], curve.stability[-1]) == ("unstable", "stable")


def test_an_oscillatory_onset_lies_between_the_verdicts_of_dense_matrices():
    grid = sw.Grid(8, 128)
    curve = sw.screen(sw.trace(sw.Model(L="-k^2/2", F="-xi^2/2 - I"), grid, along={"N0": (20, 26)}, state=2))
    assert events(curve) == ["stability_change", "bound"]
    onset = at(curve, "stability_change")
    assert onset.onset_high - onset.onset_low < 0.5
    for N0, unstable in ((onset.onset_low, True), (onset.onset_high, False)):
        soliton = curve.isel(point=curve.N0 == N0).squeeze()
        I = soliton.U.values**2
        minus = second_derivative(grid) / -2 + np.diag(soliton.kappa.item() + grid.xi**2 / 2 + I)
        squares = np.linalg.eigvals(-minus @ (minus + np.diag(2 * I)))
        assert (np.sqrt(squares + 0j).real.max() > 1e-3) == unstable


def test_a_trapped_condensate_collapses_at_a_fold():
    model = sw.Model(L="-k^2/2", F="-r^2/2 + 4*pi*I")
    curve = sw.trace(model, sw.RadialGrid(7, 96, 3), along={"N0": (0.5, 1)})
    assert events(curve) == ["fold", "bound"]
    assert close(at(curve, "fold").N0, 0.575, 1e-3)  # the critical number of an attractive condensate


def test_a_chosen_grid_holds_the_whole_family():
    curve = sw.trace(sw.Model(L="-k^2", F="I - I^2"), along={"kappa": (0.1, 0.01)})
    assert events(curve) == ["bound"] and (curve.status == "ok").all()
    assert close(curve.N, np.sqrt(3) * np.arctanh(4 * np.sqrt(curve.kappa / 3)))


def test_a_diagram_survives_a_larger_grid_that_cannot_be_had():
    def F(I, xi):
        return np.where(abs(xi) < 45, I + 0.01 / np.cosh(xi) ** 2, np.nan)

    with pytest.warns(sw.SolitonWarning, match="box_too_small"):
        curve = sw.trace(sw.Model(L="-k^2", F=F), along={"kappa": (1, 0.001)})
    assert events(curve) == ["box_too_small"]
    assert (curve.status[:-1] == "ok").all() and curve.kappa[-1] < 0.2
    assert close(curve.N[0], 2 * (2 - 0.01))  # U = √(2 − V) sech ξ


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "start", "guess", "edge"),
    [(KERR, 1, None, 0), (LATTICE, -3.5, "exp(-xi^2)", -3 - mathieu_b(1, 1.5))],
    ids=["free", "gap"],
)
def test_a_chosen_grid_stops_growing_at_the_linear_limit(model, start, guess, edge):
    curve = sw.trace(model, along={"kappa": (start, edge - 0.1 * (start - edge))}, guess=guess)
    assert events(curve) == ["linear_limit"] and (curve.status == "ok").all()
    assert 0 < (curve.kappa[-1] - edge) / (start - edge) < 0.03


@pytest.mark.slow
def test_the_least_norm_of_the_lattice_in_two_dimensions():
    model = sw.Model(L="-k^2", F="3*(cos(x)^2 + cos(y)^2) + I")
    curve = sw.trace(model, sw.Grid((9 * np.pi,) * 2, 216), along={"kappa": (3.7045, 3.63)})
    assert events(curve) == ["slope_zero", "bound"]
    least = at(curve, "slope_zero")
    assert close(least.kappa, 3.644149, 5e-7) and close(least.N, 2.9102613, 2e-7)


def test_a_trace_survives_its_file(tmp_path):
    curve = sw.trace(DOUBLE_WELL, BOX, along={"N0": (0.3, 0.5)}, branches=True)
    sw.save(curve, tmp_path / "curve.nc")
    loaded = sw.load(tmp_path / "curve.nc")
    assert loaded.equals(curve)
    again = sw.solve(DOUBLE_WELL, BOX, N0=0.5, guess=loaded.isel(point=-1))
    assert close(again.kappa, curve.kappa[-1])
    assert sw.screen(loaded).stability[-1] == "stable"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"along": {"kappa": [1, 2, 3]}}, "use sweep"),
        ({"along": {"kappa": (1, 1)}}, "use solve"),
        ({"along": {"N0": (0, 1)}}, "starts above 0"),
        ({"along": {"kappa": (1, 2), "N0": (1, 2)}}, "one quantity"),
        ({"along": {"kappa": (1, 2)}, "bounds": (1.5, 3)}, "must contain"),
        ({"along": {"kappa": (1, 2)}, "branches": 2}, "Use depth"),
        ({"along": {"kappa": (1, 2)}, "max_steps": 0}, "max_steps"),
    ],
)
def test_bad_input_names_the_remedy(arguments, words):
    with pytest.raises(sw.InputError, match=words):
        sw.trace(KERR, BOX, **arguments)
