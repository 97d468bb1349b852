"""One soliton on a line: each solver against closed forms and published values, with no guess."""

import numpy as np
import pytest
from closed_forms import (
    KARLSSON_HOOK_N,
    TRAVELLING,
    cubic_N,
    cubic_quintic_U,
    logarithmic_N,
    power_law_N,
    power_law_U,
    sech,
)

import swfamily as sw

SPECTRAL = ["auto", "srm", "newton"]
QUARTIC = "-k^2/2 - k^4/24"

EXACT = {
    "cubic": ("-k^2/2", "I", 0.7, 25, lambda x: np.sqrt(1.4) * sech(np.sqrt(1.4) * x)),
    "root": ("-k^2", "sqrt(I)", 1.0, 30, lambda x: power_law_U(x, 1.0, 0.5)),
    "quintic": ("-k^2", "I^2", 1.0, 25, lambda x: power_law_U(x, 1.0, 2)),
    "septic": ("-k^2", "I^3", 1.0, 25, lambda x: power_law_U(x, 1.0, 3)),
    "cubic-quintic": ("-k^2", "I - I^2", 0.1, 80, lambda x: cubic_quintic_U(x, 0.1)),
    "flat top": ("-k^2", "I - I^2", 0.1874, 80, lambda x: cubic_quintic_U(x, 0.1874)),
    "logarithm": ("-k^2", "log(I)", 0.3, 10, lambda x: np.exp(0.65 - x**2 / 2)),
    "Karlsson-Höök": (QUARTIC, "I", 0.96, 20, lambda x: np.sqrt(1.8) * sech(np.sqrt(0.6) * x) ** 2),
    "well": ("-k^2", "1.5*sech(x)^2 + I", 1.0, 25, lambda x: np.sqrt(0.5) * sech(x)),
    "defocusing well": ("-k^2", "3*sech(x)^2 - I", 1.0, 25, sech),
}


@pytest.mark.parametrize("method", SPECTRAL)
@pytest.mark.parametrize("name", EXACT)
def test_closed_forms_at_given_kappa(name, method):
    L, F, kappa, half_width, exact = EXACT[name]
    grid = sw.Grid(half_width, 1024)
    one = sw.solve(sw.Model(L, F), grid, kappa=kappa, method=method)
    assert one.status == "ok"
    assert one.U.dtype == float
    np.testing.assert_allclose(one.U, exact(grid.xi), atol=1e-7)
    assert pytest.approx(np.trapezoid(exact(grid.xi) ** 2, grid.xi), rel=1e-8) == one.N
    assert pytest.approx(kappa * float(one.N), rel=1e-9) == one.H


@pytest.mark.parametrize("method", SPECTRAL)
@pytest.mark.parametrize("name", [name for name in EXACT if name != "quintic"])  # its N fixes no kappa
def test_closed_forms_at_given_norm(name, method):
    L, F, kappa, half_width, exact = EXACT[name]
    grid = sw.Grid(half_width, 1024)
    N0 = np.trapezoid(exact(grid.xi) ** 2, grid.xi)
    one = sw.solve(sw.Model(L, F), grid, N0=N0, method=method)
    assert one.status == "ok"
    assert one.kappa == pytest.approx(kappa, rel=1e-8)


def test_srm_alone_reaches_the_septic_soliton():
    """With `maxiter`, no other method may prepare the seed."""
    grid = sw.Grid(25, 1024)
    one = sw.solve(sw.Model("-k^2", "I^3"), grid, kappa=1, guess="exp(-x^2/9)", method="srm", maxiter=60)
    assert one.iterations > 5
    np.testing.assert_allclose(one.U, power_law_U(grid.xi, 1.0, 3), atol=1e-7)


@pytest.mark.parametrize("name", ["cubic", "septic", "cubic-quintic", "logarithm", "defocusing well"])
def test_nsom_at_given_kappa_is_near_the_closed_form(name):
    L, F, kappa, half_width, exact = EXACT[name]
    grid = sw.Grid(half_width, 2048)
    one = sw.solve(sw.Model(L, F), grid, kappa=kappa, method="nsom")
    assert one.attrs["discretisation"] != "spectral"
    np.testing.assert_allclose(one.U, exact(grid.xi), atol=1e-5)


@pytest.mark.parametrize(
    ("L", "N0", "kappa", "order"), [("-k^2/2", 2, 0.5, 4), (QUARTIC, KARLSSON_HOOK_N, 0.96, 2)]
)
def test_nsom_converges_at_its_order(L, N0, kappa, order):
    errors = [
        abs(float(sw.solve(sw.Model(L, "I"), sw.Grid(20, n), N0=N0, method="nsom").kappa) - kappa)
        for n in (256, 512, 1024)
    ]
    np.testing.assert_allclose(-np.diff(np.log2(errors)), order, atol=0.1)


def test_the_measures_of_a_sech():
    one = sw.solve(sw.Model("-k^2/2", "I"), sw.Grid(20, 512), kappa=2.0)
    assert one.peak == pytest.approx(2, rel=1e-8)
    assert one.rms_width == pytest.approx(np.pi / np.sqrt(12) / 2, rel=1e-8)
    assert one.fwhm == pytest.approx(np.arccosh(np.sqrt(2)), rel=1e-6)
    assert pytest.approx(4**3 / 24, rel=1e-9) == one.E
    assert one.k_center == 0
    assert one.residual < 1e-10
    assert one.convergence[-1] < 1e-10 < one.convergence[0]


@pytest.mark.parametrize("method", [*SPECTRAL, "nsom"])
def test_the_condensate(method):
    grid = sw.Grid.from_array(np.linspace(-16, 16, 1025))
    one = sw.solve(sw.Model("-k^2/2", "-xi^2/2 - 31.371*I"), grid, N0=1, method=method)
    found = [one.peak, one.rms_width, -one.E, -one.kappa]
    np.testing.assert_allclose(found, [0.45567294, 1.64169569, 3.98100419, 6.55268310], atol=5e-8)


@pytest.mark.parametrize("method", SPECTRAL)
def test_the_travelling_soliton(method):
    grid = sw.Grid.from_array(np.linspace(-20, 20, 1024))
    one = sw.solve(sw.Model(TRAVELLING, "I"), grid, kappa=0.867, method=method)
    assert one.status == "ok"
    assert pytest.approx(2.0010438514, rel=1e-9) == one.N
    assert abs(one.U).max() == pytest.approx(1.215, abs=5e-4)  # published: the highest node, beside the peak
    slope = np.gradient(one.U.values, grid.xi)
    assert one.k_center == pytest.approx(
        np.vdot(one.U, 1j * slope).real / np.vdot(one.U, one.U).real, abs=1e-4
    )
    assert round(float(one.k_center), 1) == 0


@pytest.mark.parametrize("method", SPECTRAL)
def test_the_microstructure(method):
    model = sw.Model("-k^2", "(1 - 0.8*cos(4*pi*xi))*I")
    one = sw.solve(model, sw.Grid(20, 4096), kappa=1, method=method)
    assert one.status == "ok"
    assert pytest.approx(3.9543532066, rel=1e-9) == one.N
    assert [one.U.sel(xi=0), one.peak] == pytest.approx([1.393, 1.396], abs=5e-4)


def test_odd_orders_follow_the_fourier_convention():
    """With k = i d/dξ, L = ck − k²/2 has the soliton sech(ξ) exp(−icξ) at κ = (1 + c²)/2."""
    grid = sw.Grid(25, 512)
    one = sw.solve(sw.Model((0.6, -0.5), "I"), grid, kappa=0.68)
    np.testing.assert_allclose(one.U, sech(grid.xi) * np.exp(-0.6j * grid.xi), atol=1e-8)
    assert one.k_center == pytest.approx(0.6, rel=1e-9)


@pytest.mark.parametrize("method", SPECTRAL)
@pytest.mark.parametrize("sign", [1, -1])
def test_si_units_in_either_convention(sign, method):
    beta2, gamma, T0 = -2e-26, 1.3e-3, 1e-12
    kappa, peak = abs(beta2) / (2 * T0**2), np.sqrt(abs(beta2) / gamma) / T0
    model = sw.Model("b/2*k^2", "g*I", {"b": sign * beta2, "g": sign * gamma})
    grid = sw.Grid(25 * T0, 512)
    one = sw.solve(model, grid, kappa=sign * kappa, method=method)
    assert one.status == "ok"
    assert one.peak == pytest.approx(peak, rel=1e-8)
    assert sw.solve(model, grid, N0=2 * T0 * peak**2, method=method).kappa == pytest.approx(sign * kappa)


@pytest.mark.parametrize(
    ("L", "F"),
    [
        ("-a*k^2", "I^2"),
        ((0, -1), lambda I, xi: I**2),
        (lambda k, a: -a * k**2, lambda intensity, t, a: a * intensity**2),
        (lambda k: -(k**2), "I**2"),
    ],
)
def test_a_model_is_the_same_in_any_form(L, F):
    one = sw.solve(sw.Model(L, F, {"a": 1.0}), sw.Grid(25, 1024), kappa=1.2)
    assert pytest.approx(power_law_N(1.2, 2), rel=1e-9) == one.N


def test_measured_dispersion():
    from scipy.interpolate import CubicSpline

    k = np.linspace(-60, 60, 2001)
    spline = CubicSpline(k, -(k**2) / 2 - k**4 / 24)
    one = sw.solve(sw.Model(lambda k: spline(k), "I"), sw.Grid(20, 512), kappa=0.96)
    assert pytest.approx(KARLSSON_HOOK_N, rel=1e-6) == one.N


def test_a_tabulated_potential():
    x = np.linspace(-30, 30, 1501)
    model = sw.Model("-k^2", "V + I", tables={"V": (x, 1.5 * sech(x) ** 2)})
    assert pytest.approx(1, rel=1e-7) == sw.solve(model, sw.Grid(25, 512), kappa=1).N


@pytest.mark.parametrize("method", SPECTRAL)
@pytest.mark.parametrize("d", [0.5, 3.0])
def test_a_nonlocal_response(d, method):
    grid = sw.Grid(60, 512)
    k = 2 * np.pi * np.fft.fftfreq(512, 120 / 512)
    by_kernel = sw.Model("-k^2/2", "Ic", {"d": d}, kernel="1/(1 + d*k^2)")
    by_function = sw.Model("-k^2/2", lambda I, xi: np.fft.ifft(np.fft.fft(I) / (1 + d * k**2)))
    for model in (by_kernel, by_function):
        one = sw.solve(model, grid, kappa=0.5 / d, method=method)
        assert one.status == "ok"
        np.testing.assert_allclose(one.U, 3 / np.sqrt(8 * d) * sech(grid.xi / np.sqrt(4 * d)) ** 2, atol=1e-8)


def test_the_logarithm_has_a_soliton_at_any_kappa():
    one = sw.solve(sw.Model("-k^2", "log(I)"), sw.Grid(10, 256), kappa=-6)
    assert pytest.approx(logarithmic_N(-6), rel=1e-9) == one.N


@pytest.mark.parametrize(
    "guess",
    [
        "exp(-xi^2)",
        "100*exp(-(x/5)^2)",
        lambda xi: sech(xi),
        np.exp(-(sw.Grid(20, 512).xi ** 2)),
        (np.linspace(-3, 3, 31), np.cos(np.linspace(-1.5, 1.5, 31))),
    ],
    ids=["expression", "far off", "function", "array", "table"],
)
def test_a_guess_in_any_form(guess):
    one = sw.solve(sw.Model("-k^2/2", "I"), sw.Grid(20, 512), kappa=1, guess=guess)
    assert pytest.approx(cubic_N(1), rel=1e-9) == one.N


def test_a_rough_guess_without_nodes_gives_a_state_without_nodes():
    """In this well Newton's method takes the guess to a state with two nodes."""
    model = sw.Model("-k^2/2", "6*sech(x)^2 + I")
    one = sw.solve(model, N0=5.48, guess="1.44*exp(-(x - 1.77)^2/6.37)")
    assert one.U.min() > -1e-6 * one.U.max()
    assert one.kappa > 4.5  # the top level of this Pöschl–Teller well, which a focusing F only raises


def test_a_result_is_a_guess_on_another_grid():
    model = sw.Model("-k^2/2", "-x^2/2 - I")
    odd = sw.solve(model, sw.Grid(8, 128), N0=1, guess="x*exp(-x^2/2)")
    moved = sw.solve(model, sw.Grid(11, 300), N0=1, guess=odd)
    assert moved.kappa == pytest.approx(-1.7901470741, rel=1e-9)


@pytest.mark.parametrize("grid", [sw.Grid(40, 1024), None])
def test_a_steep_wall(grid):
    """The Morse potential reaches 4e35 in this box. Its lowest level is ω/2 − ω²/16D = 15/8."""
    one = sw.solve(sw.Model("-k^2/2", "-8*(1 - exp(-x))^2 - I"), grid, N0=1e-10)
    assert one.status == "ok"
    assert one.kappa == pytest.approx(-15 / 8, rel=1e-9)


def test_a_repulsion_that_grows_outwards():
    """Inserting U = exp(−ξ²/2) shows that it solves this equation at κ = −3/2."""
    one = sw.solve(sw.Model("-k^2/2", "-(1 + x^2/2)*exp(x^2)*I"), sw.Grid(6, 256), kappa=-1.5)
    assert one.status == "ok"
    assert pytest.approx(np.sqrt(np.pi), rel=1e-8) == one.N
