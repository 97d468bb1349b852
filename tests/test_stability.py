"""`screen` on the line, against closed forms and values from dense eigendecompositions."""

import numpy as np
import pytest
from dense_oracle import dense, multiplier
from pytest import approx
from scipy.special import beta

import swfamily as sw
from swfamily.equations.protocols import Symmetry
from swfamily.equations.scalar.equation import ScalarEquation

WELLS = "2*sech(x - 2)^2 + 2*sech(x + 2)^2 + I"
TRAP, TRAP_GRID = ("-k^2/2", "-x^2/2 - I"), sw.Grid(8, 512)
FINE = sw.Grid(20, 4096)
VARIABLES = ["dN_dkappa", "morse_index", "krein_index", "growth_rate", "stability", "instability"]


def screened(L, F, grid, **target):
    return sw.screen(sw.solve(sw.Model(L, F), grid, **target))


# fmt: off
TABLE = [
    ("-k^2", "I^3", sw.Grid(25, 1024), {"kappa": 1}, -0.37097089, 1, 1, 2.9050884, "slope"),
    ("-k^2", "(1 - 0.8*cos(4*pi*x))*I", FINE, {"kappa": 1}, 1.92935171, 2, 1, 0.0287347, "drift"),
    ("-k^2", "(1 + 0.8*cos(4*pi*x))*I", FINE, {"kappa": 1}, 1.92763700, 1, 0, 0, ""),
    (*TRAP, TRAP_GRID, {"N0": 1, "state": 0}, -2.90208518, 0, 0, 0, ""),
    (*TRAP, TRAP_GRID, {"N0": 1, "state": 1}, -3.55225203, 2, 2, 0, ""),
    (*TRAP, TRAP_GRID, {"N0": 1, "state": 2}, -4.05589227, 4, 4, 0.0060912 + 1.9803653j, "oscillatory"),
    (*TRAP, TRAP_GRID, {"N0": 1, "state": 3}, -4.47376384, 6, 6, 0.0073713 + 2.9825657j, "oscillatory"),
    ("-k^2", "-1/(1 + I)", sw.Grid(40, 512), {"kappa": -0.5}, 44.4341569, 1, 0, 0, ""),
]
# fmt: on


@pytest.mark.parametrize(("L", "F", "grid", "target", "slope", "morse", "krein", "value", "kind"), TABLE)
def test_reference_values(L, F, grid, target, slope, morse, krein, value, kind):
    one = screened(L, F, grid, **target)
    assert (one.morse_index, one.krein_index) == (morse, krein)
    assert (one.stability, one.instability) == ("unstable" if value else "stable", kind)
    assert float(one.dN_dkappa) == approx(slope, rel=3e-8)
    assert complex(one.growth_rate + 1j * one.frequency) == approx(value, abs=2e-7)


@pytest.mark.parametrize(("kappa", "krein", "verdict"), [(5, 1, "unstable"), (6, 0, "stable")])
def test_a_travelling_soliton_can_be_stable_with_a_negative_slope(kappa, krein, verdict):
    one = screened("4*k - k^4", "I^3", sw.Grid(28, 384), kappa=kappa)
    truth = dense(one, lambda k: 4 * k - k**4, lambda I, x: I**3, symmetries=2)
    assert (one.morse_index, one.krein_index, one.stability) == (1, krein, verdict)
    assert float(one.dN_dkappa) == approx(truth.slope, rel=1e-6) and truth.slope < 0
    assert float(one.growth_rate) == approx(truth.fastest.real, abs=1e-6)


@pytest.mark.parametrize(
    ("sigma", "verdict"),
    [(0.5, "stable"), (1.9999, "stable"), (2, "marginal"), (2.0001, "unstable"), (2.5, "unstable")],
)
def test_the_power_law_changes_at_two(sigma, verdict):
    one = screened("-k^2", f"I^{sigma}", sw.Grid(25, 1024), kappa=1)
    N = (sigma + 1) ** (1 / sigma) / sigma * beta(1 / sigma, 1 / 2)
    assert one.stability == verdict
    assert float(one.dN_dkappa) == approx((1 / sigma - 1 / 2) * N, abs=1e-8)


@pytest.mark.parametrize("grid", [sw.Grid(25, 256), sw.Grid(25, 300), sw.Grid(10, 256)], ids=repr)
def test_a_tight_grid_does_not_decide_the_critical_case(grid):
    assert screened("-k^2", "I^2", grid, kappa=1).stability == "marginal"


@pytest.mark.parametrize(
    ("L", "F", "grid", "target", "value"),
    [
        ("-k^2", "I^3", sw.Grid(20, 256), {"kappa": 1}, 2.9050884),
        (*TRAP, sw.Grid(5, 128), {"N0": 1, "state": 3}, 0.0073713 + 2.9825657j),
    ],
)
def test_a_grid_that_is_barely_ok_still_gives_accurate_eigenvalues(L, F, grid, target, value):
    one = screened(L, F, grid, **target)
    assert complex(one.growth_rate + 1j * one.frequency) == approx(value, abs=1e-6)


@pytest.mark.parametrize(("sigma", "verdict"), [(1.8, "stable"), (1.9, "marginal"), (2, "unstable")])
def test_a_fractional_power_law_changes_at_the_order_of_L(sigma, verdict):
    assert screened("-abs(k)^1.9", f"I^{sigma}", sw.Grid(200, 4096), kappa=1).stability == verdict


@pytest.mark.parametrize("kappa", [0.8, 1, 1.3])
def test_round_off_under_a_steep_L_does_not_decide_the_critical_case(kappa):
    assert screened("-k^6", "I^6", sw.Grid(36, 422), kappa=kappa).stability == "marginal"


@pytest.mark.parametrize(("strength", "kind"), [(1e-6, ""), (-1e-6, "drift")])
def test_a_weak_lattice_pins_or_repels_the_soliton(strength, kind):
    one = screened("-k^2", f"{strength}*cos(2*x) + I", sw.Grid(6 * np.pi, 192), kappa=1, guess="1.4*sech(x)")
    assert (one.stability, one.instability) == ("unstable" if kind else "stable", kind)
    # As a particle: x″ = 2 ∫ V′ I / N, and sech² averages cos 2x to π / sinh π.
    rate = np.sqrt(max(-8 * strength * np.pi / np.sinh(np.pi), 0))
    assert float(one.growth_rate) == approx(rate, rel=1e-3)


def test_an_excited_state_leaks_at_a_rate_that_no_box_decides():
    """Its mode of negative energy lies in the continuum. Fermi's golden rule makes the rate go as N²."""
    weak, other_box, strong = (
        float(screened("-k^2", "6*sech(x)^2 + I", sw.Grid(width, 384), N0=N, state=1).growth_rate)
        for width, N in [(20, 0.05), (23, 0.05), (20, 0.1)]
    )
    assert weak > 0 and other_box == approx(weak, rel=0.01)
    assert strong == approx(4 * weak, rel=0.02)


def test_gap_solitons():
    model, grid = ("-k^2", "-6*sin(x)^2 - I"), sw.Grid(10 * np.pi, 320)
    assert screened(*model, grid, kappa=-3.5, guess="sech(x)").stability == "stable"
    pair = screened(*model, grid, kappa=-3.2, guess="sech(x) - sech(x - pi)")
    truth = dense(pair, lambda k: -(k**2), lambda I, x: -6 * np.sin(x) ** 2 - I, symmetries=1)
    assert pair.stability == "unstable"
    assert float(pair.growth_rate) == approx(truth.fastest.real, abs=1e-6)


@pytest.mark.slow
def test_a_gap_soliton_with_a_leaking_edge_mode_is_not_called_stable():
    """Two modes have just left the first band, at the frequencies of the second, whose energy is opposite."""
    pair = screened(
        "-k^2", "-6*sin(x)^2 - I", sw.Grid(10 * np.pi, 320), kappa=-4.5, guess="sech(x) + sech(x - pi)"
    )
    assert pair.status == "ok" and pair.stability != "stable"


@pytest.mark.parametrize("power", [2, 3])
def test_a_nonlocal_function_with_no_energy(power):
    grid = sw.Grid(18, 320)
    kernel = multiplier(lambda k: 1 / (1 + 0.05 * k**2), grid.xi).real
    model = sw.Model("-k^2", lambda I, xi: (kernel @ I) ** power)
    family = sw.sweep(model, grid, along={"kappa": [0.9999, 1, 1.0001]})
    one = sw.screen(family.isel(kappa=1), model=model)
    truth = dense(one, lambda k: -(k**2), lambda I, x: (kernel @ I) ** power, symmetries=2)
    assert (one.stability, one.krein_index) == ("stable" if power == 2 else "unstable", -1)
    assert float(one.growth_rate) == approx(truth.fastest.real, abs=1e-6)
    assert float(one.dN_dkappa) == approx(float(family.N[2] - family.N[0]) / 2e-4, rel=1e-5)


def test_the_slope_is_exact_along_the_cubic_quintic_family():
    kappa = np.linspace(0.02, 0.18, 9)
    family = sw.sweep(sw.Model("-k^2", "I - I^2"), sw.Grid(120, 1024), along={"kappa": kappa})
    full, quick = sw.screen(family), sw.screen(family, slope_only=True)
    assert (full.stability == "stable").all()
    assert full.dN_dkappa.values == approx(2 / np.sqrt(kappa) / (1 - 16 * kappa / 3), rel=1e-8)
    assert quick.dN_dkappa.values == approx(full.dN_dkappa.values, rel=1e-12)
    assert set(quick.data_vars) - set(family.data_vars) == {"dN_dkappa"}
    assert "stability" not in sw.screen(full, slope_only=True)


def test_the_symmetric_state_of_a_double_well_yields_to_the_asymmetric_one():
    symmetric = screened("-k^2", WELLS, sw.Grid(25, 256), kappa=1.6, state=0)
    asymmetric = screened("-k^2", WELLS, sw.Grid(25, 256), kappa=1.6, guess="sech(x - 2)")
    assert (symmetric.instability, asymmetric.stability) == ("symmetry_breaking", "stable")
    assert float(symmetric.growth_rate) == approx(0.3569781, abs=1e-7)
    assert float(asymmetric.N) == approx(1.5766439566)


@pytest.mark.parametrize("way", [1, -1])
def test_a_neighbours_index_is_not_carried_across_a_pitchfork(way):
    kappas = np.linspace(1.1, 1.16, 121)[::way]
    family = sw.screen(sw.sweep(sw.Model("-k^2", WELLS), sw.Grid(24, 256), along={"kappa": kappas}))
    assert (family.stability == np.where(kappas < 1.1470979216, "stable", "unstable")).all()


def test_a_change_of_stability_is_bracketed():
    family = sw.sweep(
        sw.Model("-k^2", "I^3 - I^4"), sw.Grid(120, 1024), along={"kappa": [0.02, 0.021, 0.022]}
    )
    family = sw.screen(family)
    assert list(family.stability.values) == ["unstable", "unstable", "stable"]  # N is least at 0.02173
    assert (family.onset_low[2], family.onset_high[2], family.event[2]) == (0.021, 0.022, "stability_change")


@pytest.mark.parametrize(
    ("L", "F", "target", "slope", "value"),
    [
        ("k^2", "-I^3", {"kappa": -1}, 0.37097089, 2.9050884),
        ("k^2/2", "x^2/2 + I", {"N0": 1, "state": 2}, 4.05589227, 0.0060912 + 1.9803653j),
        ("k^2/2", "x^2/2 + I", {"N0": 1, "state": 1}, 3.55225203, 0),
    ],
)
def test_the_negated_convention_changes_only_the_sign_of_the_slope(L, F, target, slope, value):
    one = screened(L, F, sw.Grid(16, 512), **target)
    assert one.stability == ("unstable" if value else "stable")
    assert float(one.dN_dkappa) == approx(slope, rel=1e-7)
    assert complex(one.growth_rate + 1j * one.frequency) == approx(value, abs=2e-7)


@pytest.mark.parametrize(("time", "rate", "power"), [(1e-12, 1e-3, 1e2), (1e-6, 1e9, 1e18)])
def test_si_units(time, rate, power):
    L, grid = f"-{rate * time**2}*k^2", sw.Grid(20 * time, 512)
    one = screened(L, f"{rate}*(I/{power})^3", grid, kappa=rate)
    assert float(one.growth_rate) / rate == approx(2.9050884, abs=1e-6)
    assert float(one.dN_dkappa) * rate / (power * time) == approx(-0.37097089, abs=1e-7)
    assert screened(L, f"{rate}*(I/{power})^2", grid, kappa=rate).stability == "marginal"
    assert screened(L, f"{rate}*I/{power}", grid, kappa=rate).stability == "stable"


def test_a_galilean_boost_or_a_phase_changes_no_eigenvalue():
    moving = screened("1.4*k - k^2", "I^3", sw.Grid(20, 512), kappa=1 + 0.7**2)
    resting = sw.solve(sw.Model("-k^2", "I^3"), sw.Grid(20, 512), kappa=1)
    turned = sw.screen(resting.assign(U=resting.U.roll(xi=37) * np.exp(0.4j)))
    assert moving.U.dtype == complex
    for one in (moving, turned):
        assert (one.morse_index, one.krein_index, one.instability) == (1, 1, "slope")
        assert float(one.growth_rate) == approx(2.9050884, abs=1e-6)


def test_16384_points():
    one = screened("-k^2", "I^3", sw.Grid(100, 16384), kappa=1)
    assert float(one.growth_rate) == approx(2.9050884, abs=1e-6)


@pytest.mark.slow
def test_a_map_has_one_answer_for_any_workers_and_from_a_file(tmp_path):
    model = sw.Model("-k^2", "I^sigma", params={"sigma": 1})
    along, across = {"kappa": np.linspace(0.8, 1.2, 24)}, {"sigma": [1, 2, 3]}
    chart = sw.sweep(model, sw.Grid(25, 1024), along=along, across=across)
    sw.save(chart, tmp_path / "map.nc")
    alone, shared = sw.screen(chart, workers=1), sw.screen(sw.load(tmp_path / "map.nc"), workers=2)
    assert (alone.stability.T == ["stable", "marginal", "unstable"]).all()
    assert alone.growth_rate[2].values == approx(2.9050884 * along["kappa"], rel=1e-6)
    assert alone[VARIABLES].equals(shared[VARIABLES])
    assert alone.isel(sigma=2, kappa=5)[VARIABLES].equals(sw.screen(chart.isel(sigma=2, kappa=5))[VARIABLES])


def test_a_point_that_is_not_ok_is_unknown():
    with pytest.warns(sw.SolitonWarning):
        family = sw.sweep(sw.Model("-k^2/2", "I"), sw.Grid(20, 1024), along={"kappa": [-1, 0.02, 1, 500]})
    family = sw.screen(family)
    assert list(family.stability.values) == ["unknown", "unknown", "stable", "unknown"]
    assert list(np.isnan(family.growth_rate.values)) == [True, True, False, True]


def test_a_field_that_is_no_solution_is_unknown():
    one = sw.solve(sw.Model("-k^2", "I"), sw.Grid(20, 256), kappa=1)
    with pytest.warns(sw.SolitonWarning, match="does not solve"):
        assert sw.screen(one.assign(U=1.01 * one.U)).stability == "unknown"


def test_a_five_point_solution_is_judged_by_the_spectral_equation():
    one = screened(*TRAP, TRAP_GRID, N0=1, method="nsom")
    assert one.stability == "stable"
    assert float(one.dN_dkappa) == approx(-2.90208518, rel=1e-7)


def test_a_model_of_functions():
    model = sw.Model(lambda k: -(k**2), lambda I, xi: I**3)
    one = sw.solve(model, sw.Grid(20, 512), kappa=1)
    assert float(sw.screen(one, model=model).growth_rate) == approx(2.9050884, abs=1e-6)
    with pytest.raises(sw.InputError, match="model"):
        sw.screen(one)


@pytest.mark.parametrize("options", [{"modes": -1}, {"slope_only": "yes"}, {"modes": 2, "slope_only": True}])
def test_bad_options(options):
    one = sw.solve(sw.Model("-k^2", "I"), sw.Grid(20, 256), kappa=1)
    with pytest.raises(sw.InputError, match=next(iter(options))):
        sw.screen(one, **options)


def test_a_shift_that_is_no_symmetry_is_not_projected_out():
    """The kernel vanishes at k = 0, so the well is invisible to a uniform field."""
    model = sw.Model("-k^2", "I - 0.3*exp(-xi^2)*Ic", kernel="k^2/(1 + k^2)")
    one = sw.screen(sw.solve(model, sw.Grid(20, 256), kappa=1))
    assert one.instability == "drift" and float(one.growth_rate) == approx(0.300701, abs=1e-6)


def test_a_generator_that_the_jacobian_does_not_annihilate_is_kept(monkeypatch):
    one = sw.solve(sw.Model("-k^2", "(1 - 0.8*cos(4*pi*x))*I"), sw.Grid(16, 768), kappa=1)
    own = ScalarEquation.symmetries
    weak = sw.solve(sw.Model("-k^2", "I - 1e-5*exp(-x^2)"), sw.Grid(20, 256), kappa=1, guess="sech(x)")

    def with_a_shift(equation, p):
        slope = multiplier(lambda k: -1j * k, equation.grid.xi).real
        return [*own(equation, p), Symmetry("shift1", lambda U, p: slope @ U, lambda U, p, a: U)]

    monkeypatch.setattr(ScalarEquation, "symmetries", with_a_shift)
    assert float(sw.screen(one).growth_rate) == approx(0.0287347, abs=2e-7)
    assert sw.screen(weak).instability == "drift"


def test_a_trap_far_from_the_origin():
    far, near = (screened("-k^2", f"-0.76*(x - {x})^2 + I", None, N0=2.86, state=1) for x in (100, 0))
    assert (far.stability, far.krein_index) == (near.stability, near.krein_index) == ("stable", 2)


@pytest.mark.parametrize("N", [23.294, 23.296, 23.31])
def test_two_modes_that_have_almost_collided(N):
    one = screened(*TRAP, sw.Grid(10, 256), N0=N, state=2)
    truth = dense(one, lambda k: -(k**2) / 2, lambda I, x: -(x**2) / 2 - I, symmetries=1).fastest
    assert one.stability == ("unstable" if N < 23.295 else "stable")
    assert float(one.growth_rate) == approx(truth.real, abs=1e-6)
