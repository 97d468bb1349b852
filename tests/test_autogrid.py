"""With no grid and no guess, every point is `ok` and right."""

import numpy as np
import pytest
from closed_forms import KARLSSON_HOOK_N, TRAVELLING, cubic_N, cubic_quintic_N, logarithmic_N, power_law_N

import swfamily as sw

WELLS = "2*sech(x - 2)^2 + 2*sech(x + 2)^2 + I"


@pytest.mark.parametrize(
    ("L", "F", "kappas", "exact"),
    [
        ("-k^2/2", "I", np.geomspace(0.01, 100, 30), cubic_N),  # the width changes a hundredfold
        ("-k^2", "I^3", np.linspace(0.5, 4, 8), lambda kappa: power_law_N(kappa, 3)),
        ("-k^2", "I - I^2", np.linspace(0.005, 0.187, 20), cubic_quintic_N),
        ("-k^2", "log(I)", np.linspace(-3, 3, 7), logarithmic_N),
        ("1e-26*k^2", "-1e-3*I", -np.geomspace(0.01, 1, 5), lambda kappa: 4e-10 * np.sqrt(-kappa)),
    ],
)
def test_families(L, F, kappas, exact):
    family = sw.sweep(sw.Model(L, F), along={"kappa": kappas})
    assert (family.status == "ok").all()
    np.testing.assert_allclose(family.N, exact(kappas), rtol=1e-8)


@pytest.mark.parametrize(
    ("model", "kappa", "N"),
    [
        (sw.Model("-k^2/2 - k^4/24", "I"), 0.96, KARLSSON_HOOK_N),
        (sw.Model(TRAVELLING, "I"), 0.867, 2.0010438514),
        (sw.Model((0.458, -1 / 2, 1 / 12, -1 / 24), "I"), 0.618, 2.0508683016),
        (sw.Model("-k^2", "(1 - 0.8*cos(4*pi*x))*I"), 1, 3.9543532066),
        (sw.Model("-k^2", "-1/(1 + I)"), -0.5, 9.7350946132),
        (sw.Model("-k^2", WELLS), 1.6, 2.9663663671),
        (sw.Model("-k^2", "3*sech(x)^2 - I"), 1, 2),
        (sw.Model("-k^2/2", "Ic", kernel="1/(1 + 2*k^2)"), 0.25, 3 / np.sqrt(2)),
        (sw.Model("-k^2/2", "-x^2/2 - 31.371*I"), -6.55268310, 1),
    ],
    ids=str,
)
def test_single_solitons_from_kappa_and_from_the_norm(model, kappa, N):
    by_kappa, by_norm = sw.solve(model, kappa=kappa), sw.solve(model, N0=N)
    assert by_kappa.status == by_norm.status == "ok"
    assert pytest.approx(N, rel=1e-8) == by_kappa.N
    assert by_norm.kappa == pytest.approx(kappa, rel=1e-8)


def test_points_without_a_solution_do_not_spoil_the_grid():
    kappas = np.array([-1, 0, 0.1, 0.15, 0.3])
    family = sw.sweep(sw.Model("-k^2", "I - I^2"), along={"kappa": kappas})
    assert family.status.values.tolist() == ["no_solution"] * 2 + ["ok"] * 2 + ["no_solution"]


def test_a_plane_is_chosen_where_the_model_names_two_axes():
    one = sw.solve(sw.Model("-k1^2 - k2^2", "I"), kappa=2)
    assert one.status == "ok"
    assert pytest.approx(11.7008965246, rel=1e-7) == one.N


def test_a_radial_guess_gives_a_radial_grid():
    model = sw.Model("-k^2", "I")
    seed = sw.solve(model, sw.RadialGrid(18, 200, dim=3), kappa=1)
    family = sw.sweep(model, along={"kappa": [1, 0.04]}, guess=seed)
    np.testing.assert_allclose(family.N, [18.8972513025, 5 * 18.8972513025], rtol=1e-8)


@pytest.mark.parametrize(
    ("L", "F", "wanted", "kappa"),
    [
        ("-(1e-6*k)^2", "2*sech(x/1e-6)^2 - I", {"N0": 1e-6}, 0.6937279728),
        ("-(1e-12*k)^2", "2*sech(x/1e-12)^2 + I", {"N0": 1e-12}, 1.3619966481),
        ("-(1e-12*k)^2", "6*sech(x/1e-12)^2 + I", {"N0": 1e-12, "state": 1}, 1.2688892796),
        ("-k^2", "3*exp(-(x-100)^2) + I", {"N0": 1}, 2.0757871918),
        ("-k^2", "3*exp(-(x-60)^2) - I", {"N0": 1}, 1.2578439843),
        ("-k^2", "3*exp(-(x-30)^2) - I", {"N0": 1}, 1.2578439843),
        ("-k^2", "3*exp(-(x-400)^2) + 2*exp(-x^2) + I", {"N0": 1}, 2.0757871918),
        ("2*cos(k) - 2", "I", {"N0": 1.2521774022}, 0.1),
    ],
)
def test_the_scale_and_the_place_of_a_potential_are_found(L, F, wanted, kappa):
    one = sw.solve(sw.Model(L, F), **wanted)
    assert one.status == "ok"
    assert one.kappa == pytest.approx(kappa, rel=1e-9)


@pytest.mark.parametrize(
    ("F", "given", "kappa", "N"),
    [
        ("I - I^2", "N0", 3 / 16, 140),
        ("I - I^2", "kappa", 0.18747675, cubic_quintic_N(0.18747675)),
        ("I - I^2", "kappa", 0.187498, cubic_quintic_N(0.187498)),
        ("I^2.91", "N0", 70, power_law_N(70, 2.91)),
    ],
)
def test_a_soliton_is_found_from_a_guess_of_quite_another_size(F, given, kappa, N):
    one = sw.solve(sw.Model("-k^2", F), guess="exp(-x^2/3)", **{given: N if given == "N0" else kappa})
    assert one.status == "ok"
    assert (one.kappa, one.N) == pytest.approx((kappa, N), rel=1e-6)


def test_a_guess_that_spreads_over_the_box_proves_nothing():
    """The well holds an odd state only up to a norm of about 3."""
    with pytest.raises(sw.SolveError, match="the guess leads only to a state in the continuous") as caught:
        sw.solve(sw.Model("-k^2", "6*sech(x)^2 - I"), sw.Grid(20, 256), N0=12, guess="x*exp(-x^2/4)")
    assert caught.value.status == "not_converged"


@pytest.mark.parametrize(("centre", "width"), [(300, 1), (2e-9, 1e-9)])
def test_a_guess_says_where_a_free_soliton_is(centre, width):
    one = sw.solve(sw.Model(f"-({width}*k)^2", "2*I"), kappa=1, guess=f"exp(-((x - {centre})/{width})^2)")
    assert pytest.approx(2 * width, rel=1e-9) == one.N
    assert float((one.xi * one.U**2).sum() / (one.U**2).sum()) == pytest.approx(centre, rel=1e-4)


@pytest.mark.parametrize(
    ("strength", "kappa"), [(1881, -19.47514), pytest.param(15048, -44.0235, marks=pytest.mark.slow)]
)
def test_each_axis_of_a_trap_gets_its_own_size(strength, kappa):
    cloud = sw.solve(sw.Model("-k^2/2", f"-(x^2 + y^2 + 16*z^2)/2 - {strength}*I"), N0=1)
    assert cloud.status == "ok"
    assert cloud.kappa == pytest.approx(kappa, rel=2e-6)
    radius = np.sqrt(-2 * kappa)  # Thomas–Fermi
    assert cloud.xi1.max() < 1.6 * radius and cloud.xi3.max() < 0.6 * radius
    assert cloud.U.size < 100 * radius**4 * 2


@pytest.mark.parametrize(
    ("L", "grid", "N"),
    [
        ("-k^2", sw.RadialGrid(dim=2), 11.7008965246),
        ("-k^2", sw.RadialGrid(dim=3), 18.8972513025),
        ("-k1^2 - k2^2 - k3^2", None, 18.8972513025),
        ("-1e-12*(k1^2 + k2^2)", sw.RadialGrid(dim=2), 11.7008965246e-12),
    ],
)
def test_a_radial_grid_is_sized(L, grid, N):
    one = sw.solve(sw.Model(L, "I"), grid, kappa=1)
    assert one.status == "ok" and one.U.dims == ("r",)
    assert pytest.approx(N, rel=1e-9) == one.N


def test_a_radial_grid_takes_a_model_in_components_only_if_it_is_isotropic():
    model = sw.Model("-k1^2 - a*k2^2", "-x^2 - y^2 + b*exp(-9*((x + 2)^2 + (y - 3)^2)) - I", {"a": 1, "b": 0})
    grid = sw.RadialGrid(8, 40, dim=2)
    assert sw.solve(model, grid, N0=1e-9).kappa == pytest.approx(-2)
    for change in ({"a": 1.001}, {"b": 0.001}):
        with pytest.raises(sw.InputError, match="depends on the direction"):
            sw.solve(model.with_params(change), grid, N0=1)


def test_a_well_is_found_at_any_place_that_its_formula_names():
    """This one is 80,000 of its widths away."""
    model = sw.Model("-k^2", "50*exp(-((x - c)/0.01)^2) + I", {"c": 0})
    here, there = (sw.solve(model.with_params({"c": c}), N0=1) for c in (0, 777.7))
    assert there.kappa == pytest.approx(float(here.kappa), rel=1e-9)
    assert there.kappa > 0.4  # without the well it is 1/16


def test_a_round_well_far_from_the_origin_is_not_taken_for_none():
    here = sw.solve(sw.Model("-k^2", "6*exp(-r^2) + I"), sw.RadialGrid(dim=2), N0=1)
    there = sw.solve(sw.Model("-k^2", "6*exp(-(x - 5000)^2 - (y + 3000)^2) + I"), N0=1)
    assert there.kappa == pytest.approx(float(here.kappa), rel=1e-8)


@pytest.mark.parametrize("centre", [0, 777.7])
def test_a_defocusing_that_grows_outwards_holds_a_soliton(centre):
    """F = −(1/2 + ξ²/2) exp(ξ²) I has U = exp(−ξ²/2) at κ = −1, by substitution."""
    model = sw.Model("-k^2/2", "-(1 + (x - c)^2)/2*exp((x - c)^2)*I", {"c": centre})
    assert sw.solve(model, N0=np.sqrt(np.pi)).kappa == pytest.approx(-1, rel=1e-8)


@pytest.mark.parametrize("steep_box", [False, True])
@pytest.mark.parametrize(
    ("a", "b", "c"), [(0.25, 0.84, 0.7), (0.23, 0.47, 0.23), (1, 2, 1), (2.6, 0.68, 0.49)]
)
def test_such_a_soliton_is_found_however_steep_the_defocusing(a, b, c, steep_box):
    """F = −(b + c ξ²/2) exp(aξ²) I has U = (a/√c) exp(−aξ²/2) at κ = −a/2 − a²b/c, by substitution.

    See Borovkova et al., Phys. Rev. E 84, 035602 (2011). At the edge of the steep box F has grown by 1e30.
    """
    model = sw.Model("-k^2/2", f"-({b} + {c}*x^2/2)*exp({a}*x^2)*I")
    grid = sw.Grid(np.sqrt(65 / a), 512) if steep_box else None
    one = sw.solve(model, grid, kappa=-a / 2 - a**2 * b / c)
    assert one.status == "ok"
    assert pytest.approx(a**2 / c * np.sqrt(np.pi / a), rel=1e-7) == one.N


def test_the_first_box_of_a_system_holds_a_flat_top():
    model = sw.Model(
        equations=[
            "i*u_t + u_xx/2 - (x^2/2 + 34.89*|u|^2 + 25.274*|v|^2)*u = 0",
            "i*v_t + 0.979*v_xx - (0.695*x^2 + 135.978*|v|^2 + 25.274*|u|^2)*v = 0",
        ]
    )
    norms = {"u": 1.281, "v": 1.108}
    chosen, given = (sw.solve(model, grid, N0=norms) for grid in (None, sw.Grid(14, 256)))
    assert chosen.status == "ok"
    assert chosen.kappa_v == pytest.approx(float(given.kappa_v), rel=1e-9)


def test_wells_that_the_first_axis_misses_make_a_model_not_round():
    model = sw.Model("-k^2", "6*exp(-x^2)*(exp(-(y - 30)^2) + exp(-(y + 30)^2)) + I")
    single = sw.solve(sw.Model("-k^2", "6*exp(-r^2) + I"), sw.RadialGrid(dim=2), N0=0.5)
    assert sw.solve(model, N0=1).kappa == pytest.approx(float(single.kappa), rel=1e-8)


def test_the_first_grid_holds_both_of_a_pair_of_dissipative_solitons():
    """The stable one is eleven times as narrow as the threshold, whose peak is 0.2247."""
    laser = sw.Model(equations="u_z = -0.01*u + (0.5 + i/2)*u_tt + (0.5 + i)*|u|^2*u - 0.05*|u|^4*u")
    assert sw.solve(laser).peak == pytest.approx(2.787, abs=1e-3)


def test_a_box_stops_growing_for_a_wave_that_never_decays():
    fibre = sw.Model(equations="i*u_z + u_tt/2 - 0.05*i*u_ttt + |u|^2*u = 0")
    with pytest.warns(sw.SolitonWarning, match="not decay"):
        pulse = sw.solve(fibre, N0=2, velocity=0.1)
    assert pulse.status == "box_too_small"
    assert pulse.U.size < 10_000


def test_a_table_says_where_its_well_is():
    x = np.linspace(-10, 10, 201)
    model = sw.Model("-k^2", "V + I", tables={"V": (x + 123456, 3 * np.exp(-(x**2)))})
    assert sw.solve(model, N0=1).kappa == pytest.approx(2.0757871918, rel=1e-7)
