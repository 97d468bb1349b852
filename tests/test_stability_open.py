"""`screen` and `spectrum` on a background, on a ring, and with gain and loss."""

import dense_flow
import numpy as np
import pytest
from pytest import approx

import swfamily as sw

slow = pytest.mark.slow
DARK = sw.Model("-k^2/2", "1 - I")
COMB = "u_t = -(1 + i*theta)*u + i*u_xx + d3*u_xxx + i*|u|^2*u + f"
PARAMETRIC = "i*u_t + u_xx + 2*|u|^2*u - u = h*conj(u) - i*gamma*u"
LASER = "u_z = delta*u + (beta + i/2)*u_tt + (eps + i)*|u|^2*u + mu*|u|^4*u"
PT = "i*u_z + u_xx + (sech(x)^2 + i*W*sech(x)*tanh(x) + |u|^2)*u = 0"


def screened(equations, grid=None, wanted=None, **params):
    return sw.screen(sw.solve(sw.Model(equations=equations, params=params), grid, **(wanted or {})))


def fastest(one):
    return complex(one.growth_rate + 1j * one.frequency)


def listed(one, kind, count=3):
    modes = sw.spectrum(one, modes=count)
    return modes.eigenvalue.values[(modes.kind.values == kind) & (modes.eigenvalue.values.imag >= 0)]


def mixture(b):
    return [f"u_t = i*u_xx/2 - i*(|u|^2 + {b}*|v|^2)*u", f"v_t = i*v_xx/2 - i*(|v|^2 + {b}*|u|^2)*v"]


@pytest.mark.parametrize("velocity", [0, 0.5, 0.9])
def test_black_and_grey_solitons_are_stable(velocity):
    one = sw.screen(sw.solve(DARK, background=1, velocity=velocity))
    assert (one.stability, one.morse_index, one.krein_index) == ("stable", 1, 0)


def test_a_bubble_at_rest_is_unstable():
    one = sw.screen(sw.solve(sw.Model("-k^2", "(1 - I)*(3*I - 2)"), background=1))
    assert fastest(one) == approx(0.4925527, abs=1e-7)
    assert listed(one, "unstable") == approx([0.4925527, -0.4925527], abs=1e-7)


def test_the_dark_vortex_is_stable():
    one = sw.screen(sw.solve(sw.Model("-k^2", "1 - I"), sw.RadialGrid(dim=2, charge=1), background=1))
    assert one.stability == "stable"


@slow
def test_the_dark_vortex_of_charge_two_splits_by_radiating_sound():
    """Takeuchi, Kobayashi and Kasamatsu, J. Phys. Soc. Jpn. 87, 023601 (2018), find about 0.0024 + 0.44 i."""
    one = sw.screen(sw.solve(DARK, sw.RadialGrid(dim=2, charge=2), background=1))
    assert (one.instability, one.azimuthal_order) == ("oscillatory", 2)
    assert (float(one.growth_rate), float(one.frequency)) == approx((0.0024, 0.44), rel=0.02)


def test_a_dark_bright_pair_is_stable():
    wanted = {"background": {"u": 1}, "kappa": {"v": 0.8**2 / 2 - 1}}
    assert screened(mixture(1), wanted=wanted).stability == "stable"


def test_a_verdict_covers_the_background():
    """Two condensates separate if b > 1, and their fastest wave grows at the rate b − 1."""
    one = screened(mixture(1.1), sw.Grid(20, 160), {"background": {"u": 1, "v": 1}})
    assert (one.stability, one.instability) == ("unstable", "background")
    assert (float(one.growth_rate), float(one.frequency)) == (approx(0.1), 0)


def test_waves_that_are_too_short_for_the_grid_count_too():
    """Four-wave mixing is matched at k = 22, where the gain is the background's intensity."""
    equation = "u_t = i*u_xx/2 + 0.001*i*u_xxxx + i*(1 - |u|^2)*u"
    one = screened(equation, sw.Grid(14, 128), {"background": 1})
    assert one.instability == "background" and float(one.growth_rate) == approx(1, rel=1e-3)


def test_a_dn_wave_is_stable_on_a_ring_of_one_period_and_not_of_two():
    model, guess = sw.Model("-k^2", "2*I"), "1 + 0.7*cos(pi*x/2)"
    one, two = (
        sw.screen(sw.solve(model, sw.Grid(2 * n, 48 * n, ring=True), kappa=2, guess=guess)) for n in (1, 2)
    )
    assert (one.stability, two.instability) == ("stable", "symmetry_breaking")
    assert fastest(two) == approx(dense_flow.fastest(two, ["u_t = i*u_xx + 2*i*|u|^2*u"]), abs=1e-6)


def test_the_decay_rates_of_a_comb():
    one = screened(COMB, sw.Grid(10, 256, ring=True), theta=5, f=2.4, d3=0)
    assert (one.stability, one.krein_index) == ("stable", -1)
    assert listed(one, "damped")[0] == approx(-0.5269111 + 4.3337479j, abs=1e-7)


def test_in_open_space_a_decay_rate_does_not_depend_on_the_box():
    one, wide = (screened(COMB, sw.Grid(width, 16 * width), theta=5, f=2.4, d3=0) for width in (10, 18))
    truth = dense_flow.fastest(wide, ["u_t = -(1 + 5*i)*u + i*u_xx + i*|u|^2*u + 2.4"])
    assert one.stability == "stable"
    assert listed(one, "damped")[0] == approx(truth, abs=1e-6)


def test_a_drifting_comb_is_stable():
    assert screened(COMB, sw.Grid(10, 256, ring=True), theta=5, f=2.4, d3=0.04).stability == "stable"


@pytest.mark.parametrize(
    ("equation", "params", "name", "onset", "frequency"),
    [
        (COMB, {"theta": 5, "d3": 0}, "f", 2.8543917976, 5.0764338),
        (COMB, {"theta": 10, "d3": 0}, "f", 4.82812, 9.14274),
        (PARAMETRIC, {"gamma": 0.2}, "h", 0.225955, 0.9957),
    ],
)
def test_hopf_points(equation, params, name, onset, frequency):
    below, above = (screened(equation, **params, **{name: onset * side}) for side in (1 - 1e-4, 1 + 1e-4))
    assert (below.stability, above.instability) == ("stable", "oscillatory")
    assert float(above.frequency) == approx(frequency, rel=3e-4)


def test_a_breathing_comb():
    one = screened(COMB, theta=15, f=8, d3=0)
    assert fastest(one) == approx(0.488607 + 13.822950j, abs=1e-6)


def test_a_parametric_drive_with_no_loss_has_an_index():
    below, above = (screened(PARAMETRIC, gamma=0, h=h) for h in (0.06359, 0.06360))
    assert (below.stability, below.krein_index, above.instability) == ("stable", 2, "oscillatory")


def test_a_strong_parametric_drive_amplifies_the_vacuum():
    one = screened(PARAMETRIC, gamma=0.2, h=1.1)
    assert one.instability == "background"
    assert fastest(one) == approx(np.sqrt(1.1**2 - 1) - 0.2)


def test_the_cubic_quintic_laser_is_stable():
    one = screened(LASER, delta=-0.5, beta=0.5, eps=2.52, mu=-1)
    assert one.stability == "stable"
    assert listed(one, "damped")[0] == approx(-0.3063718 + 1.1872825j, abs=1e-7)


def test_the_chirped_soliton_of_the_cubic_laser_has_an_unstable_background():
    one = screened(LASER, delta=0.1, beta=0.5, eps=0.1, mu=0)
    assert one.instability == "background" and float(one.growth_rate) == approx(0.1)
    with pytest.warns(sw.SolitonWarning, match="background is unstable"):
        assert float(sw.spectrum(one).essential.real.max()) == approx(0.1, rel=1e-6)


def test_pt_solitons():
    weak, strong = (screened(PT, wanted={"kappa": 1}, W=W) for W in (0.5, 1.5))
    assert (weak.stability, strong.instability) == ("stable", "oscillatory")
    assert listed(weak, "internal") == approx([0.8811372j], abs=1e-7)
    assert fastest(strong) == approx(0.1335 + 1.0309j, abs=1e-4)


def test_gain_far_from_the_soliton_is_not_overlooked():
    """A second pump, high on the wall of the trap, feeds the levels that reach it."""
    equation = "u_t = i*u_xx - i*(x^2 + |u|^2)*u + (exp(-x^2) - 0.5 - |u|^2 + 3*exp(-(x - 9)^2))*u"
    one = screened(equation, sw.Grid(13, 192), {"guess": "0.5*exp(-x^2/2)"})
    values = dense_flow.eigenvalues(one, [equation])
    assert one.stability == "unstable"
    assert float(one.growth_rate) == approx(values[abs(values) < 120].real.max(), abs=1e-5)


def test_a_window_of_gain_beyond_the_grid_is_not_overlooked():
    one = screened(f"{COMB} + op(1.5*exp(-(k - 80)^2/100), u)", sw.Grid(12, 192), theta=5, f=2.4, d3=0)
    assert one.instability == "background" and float(one.growth_rate) == approx(0.5, abs=1e-4)


def test_an_ill_posed_equation_is_judged_on_its_grid_with_a_warning():
    with pytest.warns(sw.SolitonWarning, match="ever shorter waves"):
        assert screened(f"{COMB} + 1e-7*u_xxxx", sw.Grid(12, 192), theta=5, f=2.4, d3=0).stability == "stable"


def test_a_hopf_point_keeps_its_frequency():
    model = sw.Model(equations=COMB, params={"theta": 5, "f": 2.9, "d3": 0})
    branch = sw.screen(sw.trace(model, sw.Grid(10, 256, ring=True), along={"f": (2.9, 2.8)}))
    assert branch.frequency.values[branch.event.values == "hopf"] == approx([5.0764], abs=1e-3)


def comb(rng):
    theta, d3, d4 = rng.uniform(3, 6), rng.uniform(-0.02, 0.02), rng.uniform(-0.01, 0)
    f = np.sqrt(8 * theta) / np.pi * rng.uniform(1.1, 1.3 + 0.1 * (theta - 3))
    return f"u_t = -(1 + {theta}*i)*u + i*u_xx + {d3}*u_xxx + {d4}*i*u_xxxx + i*|u|^2*u + {f}"


def raman_comb(rng):
    theta, share, delay = rng.uniform(4, 6), rng.uniform(0.1, 0.2), rng.uniform(0.1, 0.3)
    f = np.sqrt(8 * theta) / np.pi * rng.uniform(1.15, 1.5)
    response = f"{1 - share} + {share}/(1 - {delay}*i*k - ({delay}*k)^2)"
    return f"u_t = -(1 + {theta}*i)*u + i*u_xx + i*u*op({response}, |u|^2) + {f}"


def parametric(rng):
    gamma, diffusion = rng.uniform(0.1, 0.5), rng.uniform(0, 0.02)
    h = gamma + rng.uniform(0.02, 0.3)
    return f"u_t = (i + {diffusion})*u_xx + 2*i*|u|^2*u - (i + {gamma})*u - {h}*i*conj(u)"


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=slow) for seed in range(1, 10))])
@pytest.mark.parametrize("draw", [comb, raman_comb, parametric])
def test_random_driven_models_agree_with_dense_matrices(draw, seed):
    equation = draw(np.random.default_rng(seed))
    one = screened(equation, sw.Grid(8, 176, ring=True))
    assert one.status == "ok"
    spoilt = one.U.values * (1 + 0.01 * np.cos(np.pi * one.xi.values / 2))
    solved = dense_flow.newton(one, [equation], spoilt)
    assert np.linalg.norm(solved) == approx(np.linalg.norm(one.U), rel=1e-7)
    truth = dense_flow.fastest(one, [equation])
    assert one.stability == ("unstable" if truth.real > 0 else "stable")
    assert float(sw.spectrum(one, modes=1).eigenvalue.real.where(lambda rate: rate != 0).max()) == approx(
        truth.real, abs=1e-5
    )


def test_the_end_of_a_box_does_not_make_a_pt_trap_unstable():
    equation = "u_t = i*u_xx - i*(x^2 + 0.5*i*x + |u|^2)*u"
    one = screened(equation, sw.Grid(9, 96), {"kappa": -2})
    values = dense_flow.eigenvalues(one, [equation])
    assert values[(abs(values) > 0.01) & (abs(values) < 50)].real.max() < 1e-6
    assert one.stability == "stable"


def test_a_pt_lattice_beyond_its_threshold_has_growing_bloch_waves():
    """Makris, El-Ganainy, Christodoulides and Musslimani, Phys. Rev. Lett. 100, 103904 (2008)."""
    equation = "u_t = i*u_xx + 4*i*(cos(x)^2 + 0.6*i*sin(2*x))*u + i*|u|^2*u"
    one = screened(equation, sw.Grid(8 * np.pi, 256), {"kappa": 2.9, "guess": "sech(x)"})
    zone_edge = np.diag(np.arange(-15.0, 16, 2) ** 2) - 2.2 * np.eye(16, k=1) + 0.2 * np.eye(16, k=-1)
    assert one.instability == "background"
    assert float(one.growth_rate) == approx(np.linalg.eigvals(zone_edge).imag.max(), abs=1e-5)
