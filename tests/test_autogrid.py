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
