"""Families: along κ, N0 and parameters, with gaps, and near other families."""

import numpy as np
import pytest
from closed_forms import TRAVELLING, cubic_N, cubic_quintic_N, logarithmic_N, power_law_N

import swfamily as sw
from swfamily.equations.solving import ScalarSolver

CUBIC, CUBIC_QUINTIC = sw.Model("-k^2/2", "I"), sw.Model("-k^2", "I - g*I^2", {"g": 1.0})
TRAP = sw.Model("-k^2/2", "-x^2/2 - I")


@pytest.mark.parametrize("method", ["auto", "srm", "newton"])
@pytest.mark.parametrize("order", [1, -1])
def test_the_cubic_quintic_family(method, order):
    kappas = np.linspace(0.02, 0.185, 34)[::order]
    family = sw.sweep(CUBIC_QUINTIC, sw.Grid(110, 1024), along={"kappa": kappas}, method=method)
    assert family.U.dims == ("kappa", "xi")
    np.testing.assert_array_equal(family.kappa, kappas)
    assert (family.status == "ok").all()
    np.testing.assert_allclose(family.N, cubic_quintic_N(kappas), rtol=1e-8)


@pytest.mark.parametrize(
    ("model", "half_width", "low", "high"),
    [
        (CUBIC, 25, 0.5, 2),
        (sw.Model(TRAVELLING, "I"), 30, 0.8, 2),
        (sw.Model("-k^2", "-1/(1 + I)"), 40, -0.7, -0.4),
        (sw.Model("-k^2", "log(I)"), 10, -1, 1),
        (sw.Model("-k^2/2", "Ic", kernel="exp(-k^2)"), 30, 0.5, 2),
        (TRAP, 10, -4, -1),
    ],
)
def test_the_identities_of_a_family(model, half_width, low, high):
    """H = κN, and dE/dN = κ, integrated by Gauss's rule: [κN − E] = ∫ N dκ."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    kappas = np.array([low, *(low + (high - low) * (nodes + 1) / 2), high])
    family = sw.sweep(model, sw.Grid(half_width, 512), along={"kappa": kappas})
    assert (family.status == "ok").all()
    np.testing.assert_allclose(family.H, kappas * family.N, rtol=1e-9, atol=1e-9)
    action = (kappas * family.N - family.E).values
    assert action[-1] - action[0] == pytest.approx(
        weights @ family.N.values[1:-1] * (high - low) / 2, rel=1e-9
    )


@pytest.mark.parametrize(
    "model", [sw.Model("-k^2/2 - k^4/24", "I"), sw.Model(TRAVELLING, "I"), sw.Model("-k^2", "I^3")]
)
def test_kappa_and_the_norm_give_the_same_family(model):
    grid = sw.Grid(30, 1024)
    by_kappa = sw.sweep(model, grid, along={"kappa": np.linspace(0.8, 2, 9)})
    by_norm = sw.sweep(model, grid, along={"N0": by_kappa.N.values})
    np.testing.assert_allclose(by_norm.kappa, by_kappa.kappa, rtol=1e-8)
    np.testing.assert_allclose(by_norm.U, by_kappa.U, atol=1e-7)


@pytest.mark.parametrize("name", ["N0", "kappa"])
def test_nsom_along_a_family(name):
    kappas = np.linspace(0.5, 1, 6)
    values = cubic_N(kappas) if name == "N0" else kappas
    family = sw.sweep(CUBIC, sw.Grid(20, 1024), along={name: values}, method="nsom")
    np.testing.assert_allclose(family.N, cubic_N(family.kappa), rtol=1e-6)


def test_along_a_parameter():
    sigmas = np.linspace(0.6, 3, 13)
    model = sw.Model("-k^2", "I^sigma", {"sigma": 1})
    family = sw.sweep(model, sw.Grid(25, 1024), along={"sigma": sigmas}, kappa=1.5)
    np.testing.assert_allclose(family.N, power_law_N(1.5, sigmas), rtol=1e-8)
    gs = np.array([1, 0.5, 0.1])
    family = sw.sweep(CUBIC_QUINTIC, sw.Grid(60, 1024), along={"g": gs}, N0=2)
    np.testing.assert_allclose(cubic_quintic_N(family.kappa * gs) / np.sqrt(gs), 2, rtol=1e-8)


def test_a_parameter_can_make_a_real_problem_complex():
    speeds = np.linspace(0, 1, 5)
    model = sw.Model("c*k - k^2/2", "I", {"c": 0})
    family = sw.sweep(model, sw.Grid(30, 512), along={"c": speeds}, kappa=1)
    np.testing.assert_allclose(family.N, cubic_N(1 - speeds**2 / 2), rtol=1e-8)
    np.testing.assert_allclose(family.k_center, speeds, atol=1e-8)


def test_values_far_apart_unsorted_and_repeated():
    kappas = np.array([6.0, -6.0, 0.0, 6.0])
    family = sw.sweep(sw.Model("-k^2", "log(I)"), sw.Grid(10, 256), along={"kappa": kappas})
    np.testing.assert_allclose(family.N, logarithmic_N(kappas), rtol=1e-8)


def test_phase_and_position_are_kept():
    family = sw.sweep(sw.Model(TRAVELLING, "I"), sw.Grid(30, 512), along={"kappa": np.linspace(0.6, 3, 40)})
    np.testing.assert_allclose(family.U.sel(xi=0), family.peak, rtol=1e-6)


def test_points_without_a_solution_at_both_ends():
    kappas = np.array([-0.1, 0, 0.05, 0.1, 0.15, 0.1875, 0.2, 5])
    family = sw.sweep(CUBIC_QUINTIC, sw.Grid(80, 1024), along={"kappa": kappas})
    assert family.status.values.tolist() == ["no_solution"] * 2 + ["ok"] * 3 + ["no_solution"] * 3
    np.testing.assert_allclose(family.N[2:5], cubic_quintic_N(kappas[2:5]), rtol=1e-8)
    assert family.N[[0, 1, 5, 6, 7]].isnull().all()
    assert family.U[[0, 1, 5, 6, 7]].isnull().all()


def test_points_without_a_solution_in_the_middle():
    values = np.linspace(-2, 2, 9)
    model = sw.Model("-k^2/2", "(a^2 - 0.5)*I", {"a": 1})
    with pytest.warns(sw.SolitonWarning, match="segment"):
        family = sw.sweep(model, sw.Grid(20, 512), along={"a": values}, kappa=1)
    exists = values**2 > 0.5
    np.testing.assert_array_equal(family.status, np.where(exists, "ok", "no_solution"))
    np.testing.assert_allclose(family.N[exists], cubic_N(1) / (values[exists] ** 2 - 0.5), rtol=1e-8)


def test_misfits_are_kept_with_one_warning():
    kappas = np.geomspace(0.01, 300, 25)
    with pytest.warns(sw.SolitonWarning, match="half_width.*points") as caught:
        family = sw.sweep(CUBIC, sw.Grid(20, 1024), along={"kappa": kappas})
    assert len(caught) == 1
    assert (family.status[0], family.status[12], family.status[-1]) == (
        "box_too_small",
        "ok",
        "under_resolved",
    )
    assert family.N.notnull().all()
    ok = (family.status == "ok").values
    np.testing.assert_allclose(family.N[ok], cubic_N(kappas[ok]), rtol=1e-6)


def test_a_sweep_stops_at_a_fold_and_does_not_slip():
    """The state in the shallow well turns back at κ = 1.22189, while the ground state goes on below it."""
    model = sw.Model("-k^2", "2*sech(x - 2)^2 + 1.8*sech(x + 2)^2 + I")
    kappas = np.array([1.6, 1.3, 1.225, 1.22, 1.15])
    family = sw.sweep(model, sw.Grid(25, 512), along={"kappa": kappas}, guess="sech(x + 2)")
    assert family.status.values.tolist() == ["ok"] * 3 + ["no_solution"] * 2
    assert family.N[0] == pytest.approx(1.9442401286, rel=1e-9)
    assert (abs(family.U[:3]).idxmax("xi") < 0).all()


def test_a_sweep_goes_straight_through_a_pitchfork():
    model = sw.Model("-k^2", "2*sech(x - 2)^2 + 2*sech(x + 2)^2 + I")
    family = sw.sweep(model, sw.Grid(25, 512), along={"kappa": [1.1, 1.6]})
    assert family.N[-1] == pytest.approx(2.9663663671, rel=1e-9)


def test_close_values_take_few_iterations():
    family = sw.sweep(CUBIC, sw.Grid(20, 512), along={"kappa": np.linspace(0.5, 3, 200)})
    assert family.iterations.mean() < 5


@pytest.mark.parametrize("height", [1, 5])
def test_a_condensate_spills_into_the_second_well(height):
    """The ground state is the lowest mode of its own potential, however weak the tunnelling."""
    grid = sw.Grid(5, 192)
    x, k = grid.xi, 2 * np.pi * np.fft.fftfreq(192, 10 / 192)
    kinetic = np.fft.ifft(k[:, None] ** 2 / 2 * np.fft.fft(np.eye(192), axis=0), axis=0).real
    model = sw.Model("-k^2/2", "-h*(x^2 - 4)^2 + 0.3*x - 5*I", {"h": height})
    family = sw.sweep(model, grid, along={"N0": np.linspace(0.02, 1, 6)})
    for point in [*(family.isel(N0=j) for j in range(6)), sw.solve(model, grid, N0=1)]:
        potential = height * (x**2 - 4) ** 2 - 0.3 * x + 5 * point.U.values**2
        assert -point.kappa == pytest.approx(np.linalg.eigvalsh(kinetic + np.diag(potential))[0], rel=1e-8)


def test_a_travelling_condensate_in_two_wells_is_searched_for_once(monkeypatch):
    searches, first = [], ScalarSolver.first
    monkeypatch.setattr(ScalarSolver, "first", lambda *arguments: searches.append(1) or first(*arguments))
    model = sw.Model("-k^2 + 0.29*k^3 - k^4/8", "3.48*sech(x - 3.55)^2 + 2.05*sech(x + 2)^2 - I")
    family = sw.sweep(model, sw.Grid(30, 256), along={"N0": np.linspace(0.5, 3, 6)})
    assert (family.status == "ok").all()
    assert len(searches) == 1


def test_the_linear_limit_is_no_soliton():
    family = sw.sweep(TRAP, sw.Grid(10, 128), along={"kappa": [0, -0.5, -0.8699438148]})
    assert family.status.values.tolist() == ["no_solution", "no_solution", "ok"]
    assert family.N[-1] == pytest.approx(1, rel=1e-8)


def test_a_family_in_a_band_gap():
    model = sw.Model("-k^2", "-6*sin(x)^2 - I")
    family = sw.sweep(model, sw.Grid(12 * np.pi, 512), along={"kappa": [-2.8, -3.5, -4.2]}, guess="sech(x)")
    assert (family.status == "ok").all()
    assert family.N[1] == pytest.approx(2.7226573238, rel=1e-9)
