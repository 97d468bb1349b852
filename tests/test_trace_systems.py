"""Traces of coupled fields, dark solitons, periodic waves, and solitons with gain and loss.

Values without a closed form come from dense Fourier matrices, and agree on two grids in the digits given.
"""

import numpy as np
import pytest
import xarray as xr
from scipy.linalg import circulant

import swfamily as sw

pytestmark = pytest.mark.filterwarnings("error::swfamily.SolitonWarning")


def typed(*equations, **params):
    return sw.Model(equations=list(equations), params=params)


COUPLER = typed("i*u_z + u_tt/2 + |u|^2*u + v = 0", "i*v_z + v_tt/2 + |v|^2*v + u = 0")
VECTOR = typed("i*u_z + u_xx + (|u|^2 + b*|v|^2)*u = 0", "i*v_z + v_xx + (|v|^2 + b*|u|^2)*v = 0", b=2 / 3)
COMB = typed("u_t = -(1 + i*theta)*u + i*u_xx + d3*u_xxx + i*|u|^2*u + f", theta=5, f=2.4, d3=0)
PARAMETRIC = typed("i*u_t + u_xx + 2*|u|^2*u - u = h*conj(u) - i*gamma*u", h=0.3, gamma=0.2)
LASER = typed("u_z = -u/2 + (1 + i)/2*u_tt + (eps + i)*|u|^2*u - |u|^4*u", eps=2.52)
RING = sw.Grid(10, 256, ring=True)
SPROUTS = ((np.sqrt(1 + 8 * 2 / 3) - 1) / 2) ** 2  # the κ_v of the ground state of (4/3) sech²


def branches(diagram):
    return [diagram.isel(point=diagram.branch == b) for b in np.unique(diagram.branch)]


def events(branch):
    return [event for event in branch.event.values.tolist() if event]


def at(branch, event):
    return branch.isel(point=branch.event == event).squeeze()


def close(value, expected, rel=1e-8):
    return np.allclose(value, expected, rtol=rel, atol=0)


def second_derivative(grid):
    k = 2 * np.pi * np.fft.fftfreq(grid.points, grid.xi[1] - grid.xi[0])
    return circulant(np.fft.ifft(-(k**2)).real)


def dense_spectrum(linear, same, conjugate):
    """Of dV/dη = (linear + same) V + conjugate V*."""
    A, B = linear + np.diag(same), np.diag(conjugate)
    return np.linalg.eigvals(np.block([[A, B], [B.conj(), A.conj()]]))


def test_the_coupler_breaks_its_symmetry():
    symmetric, asymmetric = branches(sw.trace(COUPLER, along={"kappa": (1.2, 2.5)}, branches=True))
    assert (events(symmetric), events(asymmetric)) == (["bifurcation", "bound"], ["slope_zero", "bound"])
    assert close(symmetric.N, 4 * np.sqrt(2 * (symmetric.kappa - 1)))
    assert close([at(symmetric, "bifurcation").kappa, asymmetric.N[0]], [5 / 3, 8 / np.sqrt(3)])
    least, last = at(asymmetric, "slope_zero"), asymmetric.isel(point=-1)
    assert close(least.N, 4.555227, 2e-7) and close(least.kappa, 1.84559, 5e-6)
    assert close(sorted([last.N_u, last.N_v]), [0.62731667, 4.20474244])


def test_a_scalar_soliton_sprouts_its_vector_branch():
    options = {"kappa": {"u": 1}, "guess": {"u": "sech(x)", "v": "0"}, "branches": True}
    scalar, vector = branches(sw.trace(VECTOR, sw.Grid(24, 192), along={"kappa_v": (0.5, 0.8)}, **options))
    assert (events(scalar), events(vector)) == (["bifurcation", "bound"], ["bound"])
    assert not scalar.N_v.any() and close(vector.kappa_v[0], SPROUTS)
    assert close([vector.N_u[-1], vector.N_v[-1]], [3.15133448, 1.35274893])
    assert (vector.status == "ok").all()


def test_a_field_fades_with_its_norm():
    curve = sw.trace(VECTOR, sw.Grid(24, 192), along={"N0_v": (0.5, 0)}, kappa={"u": 1})
    assert events(curve) == ["linear_limit"] and (curve.status == "ok").all()
    assert close(curve.kappa_v[-1], SPROUTS) and close(curve.N[-1], 4)


@pytest.mark.slow
def test_the_quadratic_soliton_turns_stable_where_its_slope_vanishes():
    model = typed("i*v_z + v_xx - v + conj(v)*w = 0", "2*i*w_z + w_xx - alpha*w + v^2/2 = 0", alpha=1)
    curve = sw.trace(model, along={"alpha": (1, 0.1)}, kappa=0)
    assert events(curve) == ["slope_zero", "bound"]
    assert close(at(curve, "slope_zero").alpha, 0.211248, 3e-6) and close(curve.N_w[-1], 8.66141275)


@pytest.mark.slow
def test_the_bragg_soliton_crosses_its_gap():
    model = typed("i*(u_t + u_x) + v + |v|^2*u = 0", "i*(v_t - v_x) + u + |u|^2*v = 0")
    curve = sw.trace(model, along={"kappa": (-0.8, 0.8)})
    assert events(curve) == ["bound"] and close(curve.N, 4 * np.arccos(-curve.kappa))


def test_the_velocity_of_a_bright_soliton():
    curve = sw.trace(typed("i*u_t + u_xx + i*|u|^2*u_x = 0"), along={"velocity": (0, 1)}, kappa=1)
    assert events(curve) == ["bound"]
    assert close(curve.N, 8 * np.arctan(np.sqrt((2 + curve.velocity) / (2 - curve.velocity))))


@pytest.mark.parametrize(
    ("options", "end"),
    [
        ({"along": {"velocity": (-0.2, 0.4)}, "background": 1}, "bound"),
        pytest.param({"along": {"background": (1, 2)}, "velocity": 0.5}, "bound", marks=pytest.mark.slow),
        pytest.param(
            {"along": {"velocity": (0, 1)}, "background": 1}, "linear_limit", marks=pytest.mark.slow
        ),
    ],
)
def test_grey_solitons(options, end):
    curve = sw.trace(sw.Model(L="-k^2/2", F="1 - I"), **options)
    assert events(curve) == [end] and (curve.status == "ok").all()
    assert close(curve.N, -2 * np.sqrt(curve.background - curve.velocity**2), 1e-7)


@pytest.mark.slow
def test_a_bubble_has_its_largest_momentum_at_the_slope_zero():
    curve = sw.trace(sw.Model(L="-k^2", F="(1 - I)*(3*I - 2)"), along={"velocity": (0, 1)}, background=1)
    assert events(curve) == ["slope_zero", "bound"]
    assert close(curve.N[0], -1.762747174) and curve.event[int(abs(curve.P).argmax("point"))] == "slope_zero"


def test_dn_waves_leave_the_flat_state():
    model, ring = sw.Model(L="-k^2", F="2*I"), sw.Grid(2, 64, ring=True)
    flat, wave = branches(sw.trace(model, ring, along={"kappa": (1, 2)}, guess="1", branches=True))
    assert close(flat.N, 2 * flat.kappa)
    assert close([wave.kappa[0], wave.N[-1]], [np.pi**2 / 8, 2.9531845637])


def test_turing_rolls_leave_the_flat_state():
    """Waves k grow on the intensity I where (θ + k² − 2I)² + 1 < I². This ring holds one period of k = 1."""
    model, ring = COMB.with_params({"theta": 0.9}), sw.Grid(np.pi, 32, ring=True)
    flat, rolls = branches(sw.trace(model, ring, along={"f": (0.9, 1.1)}, guess="0.5", branches=True))
    I = np.roots([3, -4 * 1.9, 1.9**2 + 1]).min()
    assert events(flat) == ["bifurcation", "bound"]
    assert close(rolls.f[0] ** 2, I * (1 + (0.9 - I) ** 2))
    assert np.ptp(abs(rolls.U[-1].values)) > 0.3


def test_the_comb_has_a_hopf_point_and_a_fold():
    curve = sw.trace(COMB, RING, along={"f": (2.9, 1.9)})
    assert events(curve) == ["hopf", "fold", "bound"] and (curve.status == "ok").all()
    hopf = at(curve, "hopf")
    assert close([hopf.f, hopf.frequency, at(curve, "fold").f], [2.8543917976, 5.0764338, 2.0134214083])
    assert curve.frequency.count() == 1


@pytest.mark.slow
@pytest.mark.parametrize("ends", [(2.84, 2.87), (2.8543, 2.8545)])
def test_a_narrow_interval_holds_the_same_hopf_point(ends):
    assert close(at(sw.trace(COMB, RING, along={"f": ends}), "hopf").f, 2.8543917976)


@pytest.mark.slow
@pytest.mark.parametrize(("theta", "start", "fold"), [(3, 1.8, 1.56013344), (10, 5, 2.84712827)])
def test_the_comb_on_a_chosen_grid(theta, start, fold):
    curve = sw.trace(COMB.with_params({"theta": theta}), along={"f": (start, 1)})
    assert close(at(curve, "fold").f, fold) and (curve.status == "ok").all()
    if theta == 10:
        assert close([at(curve, "hopf").f, at(curve, "hopf").frequency], [4.82812, 9.14274], 1e-6)


@pytest.mark.slow
def test_a_long_ring_has_the_hopf_point_of_the_line():
    curve = sw.trace(COMB, sw.Grid(10 * np.pi, 768, ring=True), along={"f": (2.9, 2.8)})
    assert close(at(curve, "hopf").f, 2.8543946868)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_dense_eigenvalues_of_a_random_comb_cross_at_the_events_alone(seed):
    random = np.random.default_rng(seed)
    theta, d3, quintic = random.uniform(3.5, 7), random.uniform(0, 0.04) * (seed % 2), random.uniform(0, 0.01)
    model = typed(f"u_t = -(1 + {theta}*i)*u + i*u_xx + {d3}*u_xxx + i*(|u|^2 - {quintic}*|u|^4)*u + f", f=1)
    ring, lowest = sw.Grid(6, 160, ring=True), np.sqrt(8 * theta) / np.pi
    curve = sw.trace(model, ring, along={"f": (1.1 * lowest, 0)}, bounds=(0, 1.55 * lowest))
    curve = xr.concat([curve, sw.trace(model, ring, along={"f": (1.1 * lowest, 1.55 * lowest)})], "point")
    assert "fold" in events(curve)
    k, counts = np.fft.fftfreq(160, 1 / 160) * np.pi / 6, []
    for row, event in enumerate(curve.event.values):
        if event or not row % 3:
            U, odd = curve.U.values[row], curve.velocity.values[row] * k - d3 * k**3
            I, linear = abs(U) ** 2, circulant(np.fft.ifft(1j * (odd * (abs(k) < k[79]) - k**2)))
            same = -1 + 1j * (2 * I - 3 * quintic * I**2 - theta)
            values = dense_spectrum(linear, same, 1j * (1 - 2 * quintic * I) * U**2)
            counts.append(np.nan if event else (values.real > 1e-6).sum())
            if event == "hopf":
                assert abs(values - 1j * curve.frequency.values[row]).min() < 1e-7
    assert not np.nan_to_num(np.diff(counts)).any()


@pytest.mark.slow
def test_a_pump_below_the_fold_starts_from_the_models_own():
    curve = sw.trace(COMB, along={"f": (1, 3)})
    assert events(curve) == ["bound", "fold", "hopf", "bound"] and (curve.status == "ok").all()
    hopf = at(curve, "hopf")
    assert close([at(curve, "fold").f, hopf.f, hopf.frequency], [2.0134214083, 2.8543946868, 5.0762647])


@pytest.mark.slow
def test_both_ends_of_a_comb_lie_at_the_fold_of_its_background():
    curve = sw.trace(COMB.with_params({"theta": 3, "f": 1.8}), along={"f": (1, 2.6)})
    assert events(curve) == ["linear_limit", "fold", "asymptote"] and (curve.status == "ok").all()
    I = 2 - np.sqrt(2 / 3)
    assert close(curve.f[[0, -1]] ** 2, I * (1 + (3 - I) ** 2), 5e-3)


@pytest.mark.slow
def test_a_dispersive_wave_does_not_end_the_branch():
    with pytest.warns(sw.SolitonWarning, match="Hopf points were not sought"):
        curve = sw.trace(COMB, along={"d3": (0, 0.07)}, max_steps=28)
    assert events(curve) == ["step_limit"] and curve.d3[-1] > 0.0445


def test_the_flat_state_is_no_soliton():
    with pytest.warns(sw.SolitonWarning, match="no bright pulse"):
        curve = sw.trace(COMB, sw.Grid(10, 128, ring=True), along={"f": (1.2, 1.8)})
    assert events(curve) == ["no_start"] and curve.N.isnull().all()


@pytest.mark.slow
def test_a_comb_in_the_laboratorys_units():
    """Half the linewidth is 1e8, so the pump is 1e12 f and the ring is 2π / 0.1 long in the usual units."""
    model = typed("A_t = -(1e8 + 5e8*i)*A + i*1e6*A_xx + i*|A|^2*A + s", s=2.4e12)
    curve = sw.trace(model, sw.Grid(np.pi, 768, ring=True), along={"s": (2.9e12, 1.9e12)})
    hopf = at(curve, "hopf")
    assert close([at(curve, "fold").s / 1e12, hopf.s / 1e12], [2.0134214083, 2.8543946868])
    assert close(hopf.frequency, 5.0762647e8, 2e-8)


def comb_spectrum(point, grid, theta):
    U = point.U.values
    return dense_spectrum(1j * second_derivative(grid), -1 - 1j * theta + 2j * abs(U) ** 2, 1j * U**2)


def humps(point):
    I = abs(point.U.values) ** 2
    return int(((np.roll(I, 1) < I) & (np.roll(I, -1) <= I) & (0.9 * I.max() < I)).sum())


@pytest.mark.slow
def test_a_soliton_crystal_leaves_the_flat_state_and_folds_where_one_soliton_does():
    """At θ = 3 the wave k grows from the intensity I at which (3 + k² − 2I)² + 1 = I²."""
    model, ring = COMB.with_params({"theta": 3}), sw.Grid(10, 192, ring=True)
    pair = "0.4 - 0.6*i + 2*sech(1.7*(x - 5)) + 2*sech(1.7*(x + 5))"
    curve = sw.trace(model, ring, along={"f": (2, 1.5)}, bounds=(1.5, 2.27), guess=pair)
    assert abs(curve.U - curve.U.roll(xi=96)).max() < 1e-8 and humps(curve.isel(point=0)) == 2
    assert close(curve.f[curve.event == "fold"][0], 1.56013344, 2e-6)
    detuning = 3 + (np.pi / 5) ** 2
    I = np.roots([3, -4 * detuning, detuning**2 + 1]).min()
    flat = curve.isel(point=abs(curve.U).std("xi").argmin("point"))
    assert flat.event == "bifurcation" and close(flat.f**2, I * (1 + (3 - I) ** 2))


@pytest.mark.slow
def test_the_comb_snakes_and_gains_a_pair_of_humps_at_every_other_fold():
    model, ring = COMB.with_params({"theta": 1.5}), sw.Grid(40, 256, ring=True)
    with pytest.warns(sw.SolitonWarning, match="Raise max_steps"):
        curve = sw.trace(model, ring, along={"f": (1.11445, 1.117)}, bounds=(1.1, 1.117), max_steps=110)
    folds = [curve.isel(point=row) for row in np.flatnonzero(curve.event == "fold")]
    assert (curve.status == "ok").all()
    assert [humps(fold) for fold in folds[:5:2]] == [1, 3, 5]
    for row in np.flatnonzero(curve.event.isin(["fold", "bifurcation"])):
        assert np.sort(abs(comb_spectrum(curve.isel(point=row), ring, 1.5)))[1] < 1e-6  # beside the shift's


@pytest.mark.slow
def test_a_comb_starts_to_drift_with_third_order_dispersion():
    curve = sw.trace(COMB, RING, along={"d3": (0, 0.04)})
    assert events(curve) == ["bound"]
    assert close([curve.velocity[-1], curve.N[-1]], [0.224024099, 13.21967866])


def test_the_parametric_soliton():
    curve = sw.trace(PARAMETRIC, sw.Grid(24, 256), along={"h": (0.23, 0.1)})
    assert events(curve) == ["hopf", "fold", "bound"]
    assert close(at(curve, "fold").h, 0.2) and close(at(curve, "hopf").h, 0.225955, 3e-6)
    assert close(at(curve, "hopf").frequency, 0.9957, 1e-4)
    assert close(abs(curve.peak**2 - 1) ** 2 + 0.2**2, curve.h**2)


@pytest.mark.slow
def test_a_loss_may_be_switched_on_from_zero():
    curve = sw.trace(PARAMETRIC, along={"gamma": (0, 0.4)})
    assert events(curve) == ["hopf", "fold", "bound"] and close(at(curve, "fold").gamma, 0.3)


@pytest.mark.slow
def test_a_laser_pulse_has_a_neutral_mode_at_each_special_point():
    grid = sw.Grid(14, 320)
    curve = sw.trace(LASER, grid, along={"eps": (2.52, 3.3)})
    assert close([curve.kappa[0], curve.N[0]], [1.48156586, 5.31998739])
    assert events(curve) == ["hopf", "hopf", "fold", "bifurcation", "bifurcation", "fold", "bound"]
    for row in np.flatnonzero(curve.event != "")[:-1]:
        point = curve.isel(point=row)
        U, cubic = point.U.values, point.eps.item() + 1j
        I = abs(U) ** 2
        same = -0.5 - 1j * point.kappa.item() + 2 * cubic * I - 3 * I**2
        values = dense_spectrum((1 + 1j) / 2 * second_derivative(grid), same, (cubic - 2 * I) * U**2)
        if point.event == "hopf":
            assert abs(values - 1j * point.frequency.item()).min() < 1e-7
        else:  # a third zero, in a Jordan block with that of the phase or the shift
            assert np.sort(abs(values))[2] < 1e-3


@pytest.mark.slow
def test_a_fold_is_no_zero_of_the_slope():
    """With v = u exp(i arcsin g), N = 8 √(κ ∓ √(1 − g²)). Its slope in κ stays finite at the fold."""
    model = typed("i*u_z + u_xx + |u|^2*u + v = i*g*u", "i*v_z + v_xx + |v|^2*v + u = -i*g*v", g=0.3)
    curve = sw.trace(model, along={"g": (0.8, 1.2)}, kappa=1.5)
    assert "slope_zero" not in events(curve) and close(at(curve, "fold").g, 1)
    assert np.allclose(((curve.N / 8) ** 2 - 1.5) ** 2, 1 - curve.g**2, rtol=0, atol=1e-7)


def test_balanced_gain_and_loss_has_families():
    model = typed("i*u_z + u_xx + (sech(x)^2 + i*W*sech(x)*tanh(x) + |u|^2)*u = 0", W=0.5)
    curve = sw.trace(model, sw.Grid(20, 192), along={"W": (0, 1.5)}, kappa=1)
    assert events(curve) == ["bound"] and close(curve.N, 2 * (1 + curve.W**2 / 9))


@pytest.mark.parametrize(
    ("model", "arguments", "words"),
    [
        (COMB, {"along": {"kappa": (1, 2)}}, "is a result"),
        (VECTOR, {"along": {"kappa_v": (1, 2)}}, "2 phase symmetries"),
        (VECTOR, {"along": {"N0_v": (0, 2)}, "kappa": {"u": 1}}, "starts above 0"),
        (VECTOR, {"along": {"kappa_w": (1, 2)}, "kappa": {"u": 1}}, "no field"),
    ],
)
def test_bad_input_names_the_remedy(model, arguments, words):
    with pytest.raises(sw.InputError, match=words):
        sw.trace(model, **arguments)


def test_a_loop_of_asymmetric_solitons_closes_on_a_marginal_one():
    equations = [f"i*{a}_z + {a}_xx + 2*|{a}|^2*{a} - |{a}|^4*{a} + 0.2*{b} = 0" for a, b in ("uv", "vu")]
    loop = sw.trace(sw.Model(equations=equations), along={"kappa": (0.25, 0.93)}, branches=True)
    assert sw.screen(loop.isel(point=loop.event == "closed_loop")).stability.values.tolist() == ["marginal"]
