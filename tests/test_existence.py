"""With no guess the ground state is found, and `no_solution` is said only after a proof or a located end."""

import numpy as np
import pytest
from dense_oracle import multiplier
from scipy.integrate import quad
from scipy.optimize import fsolve, minimize
from scipy.special import mathieu_a

import swfamily as sw
from swfamily.continuation.ledger import FAILED, Failure, Ledger

CUBIC_QUINTIC, DROPLET = sw.Model("-k^2", "I - I^2"), sw.Model("-k^2/2", "sqrt(I) - I")
LATTICE = sw.Model("2*cos(k) - 2", "I")


@pytest.mark.parametrize(("N0", "grid"), [(15, None), (100, None), (400, None), (1000, sw.Grid(800, 4096))])
def test_a_wide_flat_top(N0, grid):
    one = sw.solve(CUBIC_QUINTIC, grid, N0=N0)
    assert one.status == "ok"
    assert one.kappa == pytest.approx(3 / 16 * np.tanh(N0 / np.sqrt(3)) ** 2, rel=1e-9)
    assert one.peak == pytest.approx(np.sqrt(3 / 4), rel=1e-3)


@pytest.mark.slow
def test_a_flat_top_a_thousand_times_as_wide_as_its_fronts():
    one = sw.solve(sw.Model("-k^2", "I - 1.8*I^2"), N0=1920)
    assert one.status == "ok"
    assert one.kappa == pytest.approx(3 / 16 / 1.8, rel=1e-6)  # what `ok` promises


@pytest.mark.parametrize("N0", [60, 600])
def test_a_wide_quantum_droplet(N0):
    one = sw.solve(DROPLET, N0=N0)
    assert one.status == "ok"
    assert one.kappa == pytest.approx(2 / 9, rel=1e-9)


def test_a_wide_round_droplet_has_the_capillary_shift():
    """κ = 3/16 − σ/(I R) for a large radius R, with I = 3/4 and the surface tension σ = 3√3/32."""
    one = sw.solve(CUBIC_QUINTIC, sw.RadialGrid(260, 512, dim=2), N0=np.pi * 0.75 * 200**2)
    assert one.status == "ok"
    assert 3 / 16 - one.kappa == pytest.approx(3 * np.sqrt(3) / 32 / (0.75 * 200), rel=0.02)


@pytest.mark.filterwarnings("ignore::swfamily.SolitonWarning")
def test_a_front_that_is_pinned_to_the_nodes_is_no_end():
    family = sw.sweep(DROPLET, sw.Grid(800, 288), along={"N0": [200, 120, 90, 60, 40]})
    assert "no_solution" not in family.status


def quintic_septic(peak):
    """κ and N for F = I² − I³ at a peak intensity, from the first integral U′² = (κ − I²/3 + I³/4) I."""

    def integrand(I):  # without its factor (peak − I)^(−1/2)
        return ((peak + I) / 3 - (peak**2 + peak * I + I**2) / 4) ** -0.5

    return peak**2 / 3 - peak**3 / 4, quad(integrand, 0, peak, weight="alg", wvar=(0, -0.5), epsrel=1e-13)[0]


@pytest.mark.parametrize("peak", [0.05, 0.002])
def test_a_soliton_just_above_the_critical_norm(peak):
    """That norm is √3 π/2 = 2.721, and a Gaussian binds only above 2.857."""
    kappa, N = quintic_septic(peak)
    one = sw.solve(sw.Model("-k^2", "I^2 - I^3"), N0=N)
    assert one.status == "ok"
    assert one.kappa == pytest.approx(kappa, rel=1e-6)


@pytest.mark.filterwarnings("ignore::swfamily.SolitonWarning")
def test_a_fold_that_the_box_puts_into_a_flat_family_is_no_end():
    """N falls so slowly with the width that a tail of 1 % at the edge turns it back."""
    norms = [quintic_septic(peak)[1] for peak in (0.015, 0.007, 0.001)]
    family = sw.sweep(sw.Model("-k^2", "I^2 - I^3"), sw.Grid(4000, 512), along={"N0": norms})
    assert list(family.status.values) == ["ok", "ok", "not_converged"]


def test_a_saturable_defocusing_medium_fills_both_wells():
    """F repels too little to bound a Thomas–Fermi profile. The oracle minimises the energy at this norm."""
    grid, N0 = sw.Grid(24, 256), 3.18
    x, h = grid.xi, grid.spacings[0]
    wells = 4.55 * np.exp(-((x - 4.2) ** 2)) + 4.95 * np.exp(-((x + 4) ** 2))
    linear = multiplier(lambda k: k**2, x).real - np.diag(wells)

    def state(V):
        U = V * np.sqrt(N0 / h) / np.linalg.norm(V)
        force = linear @ U + 3.01 * U**3 / (1 + U**2)
        return U, force, -(U @ force) / (U @ U)

    def energy(V):
        U, force, kappa = state(V)
        gradient = 2 * (force + kappa * U) * np.linalg.norm(U) / np.linalg.norm(V)
        return U @ linear @ U + 3.01 * (U**2 - np.log1p(U**2)).sum(), gradient

    least = minimize(energy, wells, jac=True, method="BFGS", tol=1e-9)
    F = "4.55*exp(-(x - 4.2)^2) + 4.95*exp(-(x + 4)^2) - 3.01*I/(1 + I)"
    assert sw.solve(sw.Model("-k^2", F), grid, N0=N0).kappa == pytest.approx(state(least.x)[2], rel=1e-6)


def test_no_defocusing_soliton_lies_above_the_top_level():
    """That of the lattice −3 sin² ξ is Mathieu's lowest characteristic value."""
    level = -1.5 - mathieu_a(0, 0.75)
    with pytest.raises(sw.SolveError, match=f"beyond the linear level {level:.6g}") as error:
        sw.solve(sw.Model("-k^2", "-3*sin(x)^2 - I"), sw.Grid(10 * np.pi, 256), kappa=1.5)
    assert error.value.status == "no_solution"


@pytest.mark.filterwarnings("ignore::swfamily.SolitonWarning")
def test_a_weak_state_in_the_continuum_does_not_rule_out_a_strong_soliton():
    model = sw.Model("0.38*k^2 - k^4", "-I + 0.77*I^2 + 1.78*exp(-r^2)")
    grid = sw.RadialGrid(21.37, 116, dim=3)
    strong = sw.solve(model, grid, kappa=1.34)
    family = sw.sweep(model, grid, along={"N0": [35, 45, float(strong.N)]})
    assert strong.status == "ok" and family.status[-1] != "no_solution"


def test_a_march_that_stalls_proves_nothing():
    def F(I, g):  # no soliton continues across the jump, but there is one on either side
        return I * (1 if g < 1 else 50)

    model = sw.Model("-k^2", F, {"g": 0})
    with pytest.warns(sw.SolitonWarning, match="segment"):
        family = sw.sweep(model, sw.Grid(20, 256), along={"g": [0, 0.5, 1.5, 2]}, kappa=1)
    np.testing.assert_allclose(family.N, [4, 4, 0.08, 0.08], rtol=1e-8)


def test_a_periodic_symbol_is_a_lattice():
    one = sw.solve(LATTICE, kappa=0.1)
    assert (one.status, float(one.xi[1] - one.xi[0])) == ("ok", pytest.approx(1))
    assert pytest.approx(1.2521774022, rel=1e-9) == one.N
    with pytest.raises(sw.InputError, match="lattice with the spacing 1"):
        sw.solve(LATTICE, sw.Grid(64, 512), kappa=0.1)
    with pytest.raises(sw.SolveError, match="ends at 0") as caught:
        sw.solve(LATTICE, sw.Grid(64, 128), kappa=-1)
    assert caught.value.status == "no_solution"


@pytest.mark.parametrize(("F", "kappa"), [("I", 4), ("-I", -8), ("-I", -4.1)])
def test_a_lattice_soliton_solves_the_difference_equation(F, kappa):
    """A defocusing lattice has staggered solitons below its band."""
    one = sw.solve(sw.Model("2*cos(k) - 2", F), sw.Grid(64, 128), kappa=kappa)
    U, g = one.U.values, 1 if F == "I" else -1
    assert one.status == "ok"
    np.testing.assert_allclose(np.roll(U, 1) + np.roll(U, -1) - 2 * U + g * U**3, kappa * U, atol=1e-9)
    assert abs(U).argmax() == 64


def site_centred_kappa(sigma, N0):
    """Of the focusing lattice with F = I^σ, by Newton's method on its difference equation from one site."""

    def equations(x):
        U, kappa = x[:-1], x[-1]
        return [*(np.roll(U, 1) + np.roll(U, -1) + (U ** (2 * sigma) - 2 - kappa) * U), U @ U - N0]

    return fsolve(equations, [*np.sqrt(N0) * np.eye(41)[20], N0**sigma - 2], xtol=1e-12)[-1]


@pytest.mark.parametrize("guess", [None, "exp(-x^2/2)"])
@pytest.mark.parametrize(("sigma", "N0"), [(1, 5), (2, 2.48), (3, 3.35)])
def test_a_defocusing_lattice_mirrors_the_focusing_one_across_its_band(sigma, N0, guess):
    one = sw.solve(sw.Model("2*cos(k) - 2", f"-I^{sigma}"), N0=N0, guess=guess)
    assert one.status == "ok"
    assert one.kappa == pytest.approx(-4 - site_centred_kappa(sigma, N0), rel=1e-8)


def test_a_lattice_is_traced_with_no_grid():
    """From nearly one site, round the fold at the least norm, to a wide soliton."""
    curve = sw.trace(sw.Model("2*cos(k) - 2", "-I^3"), along={"N0": (6, 1)})
    assert (curve.status == "ok").all()
    assert curve.kappa[0] == pytest.approx(-4 - site_centred_kappa(3, 6), rel=1e-8)
    assert "fold" in curve.event.values
    assert abs(curve.kappa[-1] + 4) < 0.1


def test_a_quintic_lattice_has_a_least_norm():
    """Weinstein, Nonlinearity 12, 673 (1999)."""
    with pytest.raises(sw.SolveError, match="ends or turns back"):
        sw.solve(sw.Model("2*cos(k) - 2", "I^2"), N0=1.72)


@pytest.mark.parametrize("grid", [None, sw.Grid(40, 512)])
def test_a_symmetric_model_has_the_symmetric_state_about_its_own_centre(grid):
    one = sw.solve(sw.Model("-k^2", "2.22*(sech(x-9.59)^2 + sech(x-5.01)^2) + I^2.73"), grid, N0=1.1)
    assert one.kappa == pytest.approx(1.2016576, rel=1e-7)


def test_each_maximum_of_the_dispersion_is_tried():
    """The ground state travels on one of the two carrier waves. The lowest real state has E = −1.37960."""
    model = sw.Model("1.1*k^2 - 0.24*k^4", "-0.3*x^2 - 2.63*exp(-(x-0.4)^2/1.35) - I")
    assert pytest.approx(-1.35703, abs=1e-5) == sw.solve(model, N0=1.76).E


def test_each_well_is_tried():
    """The deepest well is too narrow to hold the ground state, which is sech(ξ − 12) with N0 = 2."""
    model = sw.Model("-k^2", "1.0*sech(x - 12)^2 + 3*exp(-(x + 12)^2/0.04) + I")
    one = sw.solve(model, sw.Grid(36, 1024), N0=2)
    assert one.kappa == pytest.approx(1, rel=1e-8)


@pytest.mark.parametrize("charge", [5, 20])
def test_a_vortex_of_high_charge_is_a_thin_ring(charge):
    """It is a soliton of the line with κ + m²/r². Its action is least at r = m √2, where N = 8π√3 m."""
    one = sw.solve(sw.Model("-k^2", "I"), sw.RadialGrid(50, 192, dim=2, charge=charge), kappa=1)
    assert one.status == "ok"
    assert pytest.approx(8 * np.pi * np.sqrt(3) * charge, rel=0.2 / charge**2) == one.N


@pytest.mark.parametrize("given", [{"kappa": [1, 2]}, {"N0": [1, 2]}])
def test_a_defocusing_medium_points_to_the_background(given):
    family = sw.sweep(sw.Model(equations="i*u_t + u_xx - |u|^2*u = 0"), along=given)
    assert (family.status == "no_solution").all()
    assert "background=" in family.reason[0].item()


def test_a_value_that_was_skipped_has_no_proof_of_its_own():
    ledger = Ledger.blank(5)
    ledger.note([0, 2], FAILED, Failure("no_solution", "it ends at 1"))
    ledger.note(4, FAILED, Failure("no_solution", "it ends at 2"))
    for row in (1, 3):
        ledger.skip(row, like=row - 1)
    assert [failure.status for failure in ledger.failures_of([1, 3])] == ["no_solution", "not_converged"]


def test_a_well_is_not_lost_between_the_nodes_of_a_coarser_grid():
    model = sw.Model("-k^2", "3*exp(-(x - 900)^2) + 2.9*exp(-x^2) + I")
    one = sw.solve(model, sw.Grid(600, 8192, centre=500.0), N0=1)
    assert one.kappa == pytest.approx(2.0757871918, rel=1e-8)


@pytest.mark.parametrize("given", [{"kappa": -3.5}, {"N0": 2.7226573}])
def test_a_defocusing_lattice_gives_the_gap_soliton_of_one_well(given):
    model, grid = sw.Model("-k^2", "-6*sin(xi)^2 - I"), sw.Grid(10 * np.pi, 512)
    one, guessed = sw.solve(model, grid, **given), sw.solve(model, grid, kappa=-3.5, guess="exp(-xi^2)")
    np.testing.assert_allclose(one.U, guessed.U, atol=1e-6)


def test_a_rounded_table_is_a_guess():
    x = np.linspace(-12, 12, 49)
    guess = x, np.round(1.4 / np.cosh(x - 1) * np.exp(-0.5j * x), 6)
    one = sw.solve(sw.Model("k - k^2", "I"), sw.Grid(20, 128), kappa=1.25, guess=guess)
    assert pytest.approx(4, rel=1e-7) == one.N


def test_a_failure_on_a_coarse_grid_names_the_grid():
    model = sw.Model("-k^2", "3*(cos(x)^2 + cos(y)^2) + I")
    with pytest.raises(sw.SolveError, match="too coarse"):
        sw.solve(model, sw.Grid((10 * np.pi, 10 * np.pi), 32), kappa=3.7045)
