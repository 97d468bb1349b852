"""Searches with no guess, against closed forms and brute force."""

from functools import cache

import numpy as np
import pytest
from dense_search import Wells, newton_norms, shot_norm

import swfamily as sw

pytestmark = pytest.mark.filterwarnings("error")
slow = pytest.mark.slow

TILTED = sw.Model("-k^2", "2*sech(x - 2)^2 + 1.8*sech(x + 2)^2 + I")
FOUR = [1.334787, 1.715675, 2.823500, 3.144285]  # at κ = 1.5, by shooting
COUPLER = ["i*u_z + u_tt/2 + |u|^2*u + v = 0", "i*v_z + v_tt/2 + |v|^2*v + u = 0"]
PARAMETRIC = "i*u_t + u_xx + 2*|u|^2*u - u = h*conj(u) - i*gamma*u"


def explore(*arguments, **options):
    return sw.explore(*arguments, workers=1, **options)


@cache
def tilted():
    return explore(TILTED, kappa=1.5, N_max=4)


def test_tilted_wells_hold_four_solitons():
    every = tilted()
    assert every.N.values == pytest.approx(FOUR, abs=1e-6)
    assert (every.status == "ok").all()
    assert [bool(U.min() < -0.1) for U in every.U.values] == [False, False, False, True]


def test_a_search_says_what_it_tried_and_claims_no_more():
    searched = tilted().attrs["searched"]
    assert "kappa = 1.5, up to |N| = 4" in searched and "deflation" in searched
    assert searched.endswith("There may be other solitons.")


def test_the_list_is_a_result_like_any_other(tmp_path):
    sw.save(tilted(), tmp_path / "every.nc")
    screened = sw.screen(sw.load(tmp_path / "every.nc"), workers=1)
    assert screened.stability.values.tolist() == ["stable", "stable", "unstable", "stable"]


def test_units_and_place_change_nothing():
    model = sw.Model("-(1e-6*k)^2", "2*sech(x/1e-6 - 102)^2 + 1.8*sech(x/1e-6 - 98)^2 + I")
    assert 1e6 * explore(model, kappa=1.5, N_max=4e-6).N.values == pytest.approx(FOUR, abs=1e-6)


@slow
def test_workers_give_the_same_list():
    shared = sw.explore(TILTED, kappa=1.5, N_max=4, workers=2)
    assert (shared.U == tilted().U).all() and shared.attrs["searched"] == tilted().attrs["searched"]


def test_mirror_images_are_listed_once():
    """The norms are from dense matrices. The second soliton has two images, and each has two signs."""
    every = explore(sw.Model("-k^2", "2*sech(x - 2)^2 + 2*sech(x + 2)^2 + I"), kappa=1.6, N_max=3.1)
    assert every.N.values == pytest.approx([1.5766439566, 2.9663663671], rel=1e-6)


def test_a_limit_on_the_count_keeps_the_lowest_and_says_so():
    with pytest.warns(sw.SolitonWarning, match="Raise max_count"):
        every = explore(TILTED, kappa=1.5, max_count=2)
    assert every.N.values == pytest.approx(FOUR[:2], abs=1e-6)


def test_at_a_given_norm_the_list_rises_in_energy():
    with pytest.warns(sw.SolitonWarning, match="Raise max_count"):
        every = explore(TILTED, N0=FOUR[1], max_count=2)
    assert float(every.kappa[1]) == pytest.approx(1.5, abs=1e-6) and every.E[0] > every.E[1]


def test_an_empty_list_comes_with_its_reason():
    with pytest.warns(sw.SolitonWarning, match="No soliton at kappa = -1"):
        assert explore(sw.Model("-k^2", "I"), kappa=-1).sizes["point"] == 0


def test_progress_is_shown(capsys):
    explore(sw.Model("-k^2/2", "1 - I"), background=1, progress=True)
    assert "explore" in capsys.readouterr().err


@slow
def test_an_interval_has_its_unconnected_families():
    atlas = explore(TILTED, along={"kappa": (1, 2)}, N_max=4)
    assert (atlas.parent == -1).all() and (atlas.status == "ok").all() and atlas.N.max() < 4 + 1e-8
    assert atlas.kappa[atlas.event == "fold"].values == pytest.approx([1.2218870294], abs=1e-8)
    kappa, N, joined = atlas.kappa.values, atlas.N.values, np.diff(atlas.branch) == 0
    j = np.flatnonzero(joined & (np.diff(kappa > 1.5) != 0))
    assert np.sort(N[j] + np.diff(N)[j] * (1.5 - kappa[j]) / np.diff(kappa)[j]) == pytest.approx(
        FOUR, abs=5e-3
    )


def test_radial_solitons_have_ever_more_nodes():
    every = explore(sw.Model("-k^2", "I"), sw.RadialGrid(dim=2), kappa=1, N_max=200)
    assert every.N.values == pytest.approx(
        [shot_norm(*peaks) for peaks in ((2, 3), (3, 4), (4, 4.5))], rel=1e-6
    )


def test_a_count_is_not_used_up_by_one_soliton_on_two_grids():
    with pytest.warns(sw.SolitonWarning, match="Raise max_count"):
        every = explore(sw.Model("-k^2/2", "-x^2/2 - I"), N0=1, max_count=5)
    assert [np.count_nonzero(np.diff(U[abs(U) > 1e-3] > 0)) for U in every.U.values] == [0, 1, 2, 3, 4]


def test_quartic_pulses_bind_at_a_row_of_distances():
    """Tails exp(−q|x|) cos qx give bonds of either sign, each exp(−π) times as strong as the last."""
    single, *pairs = explore(sw.Model("-k^4/24", "I"), kappa=1, N_max=4.5).N.values
    bonds = np.sort(abs(np.array(pairs) - 2 * single))[::-1]
    assert len(bonds) >= 8 and bonds[6:8] / bonds[4:6] == pytest.approx(np.exp(-np.pi), rel=5e-3)


def test_a_grey_soliton_is_alone():
    every = explore(sw.Model("-k^2/2", "1 - I"), background=1, velocity=0.6)
    assert every.N.values == pytest.approx([-1.6], rel=1e-6)


@slow
def test_grey_solitons_are_one_family_in_any_box():
    atlas = explore(sw.Model("-k^2/2", "1 - I"), background=1, along={"velocity": (0, 0.8)}, samples=2)
    assert (atlas.branch == 0).all()
    assert atlas.N.values == pytest.approx(-2 * np.sqrt(1 - atlas.velocity.values**2), rel=1e-6)


@slow
def test_branches_are_switched_and_their_images_left_out():
    wells = sw.Model("-k^2", "2*sech(x - 2)^2 + 2*sech(x + 2)^2 + I")
    atlas = explore(wells, along={"kappa": (1.1, 1.6)}, N_max=4, samples=2)
    assert [int(branch.parent[0]) for _, branch in atlas.groupby("branch")] == [-1, 0, -1]
    assert atlas.kappa[atlas.event == "bifurcation"].values == pytest.approx([1.1470979216], abs=1e-8)


@slow
def test_a_coupler_has_three_solitons():
    """Asymmetric, from dense matrices, and u = ±v with N = 4 √(2(κ ∓ 1))."""
    every = explore(sw.Model(equations=COUPLER), kappa=2.5, N_max=10.7)
    for N in (4.20474244 + 0.62731667, 4 * 3**0.5, 4 * 7**0.5):
        assert np.isclose(every.N, N, rtol=1e-6, atol=0).sum() == 1


@slow
def test_a_parametric_drive_holds_two_solitons():
    """N = 2A, with A² = 1 ± √(h² − γ²)."""
    every = explore(sw.Model(equations=PARAMETRIC, params={"h": 0.5, "gamma": 0.4}), N_max=3)
    assert every.N.values == pytest.approx(2 * np.sqrt([0.7, 1.3]), rel=1e-6)


@slow
def test_random_wells_give_what_500_dense_newton_starts_do():
    found = []
    for seed in range(6):
        wells = Wells.drawn(seed)
        norms = explore(sw.Model("-k^2", wells.F), kappa=wells.kappa, N_max=10).N.values
        found += [np.isclose(norms, N, rtol=1e-5, atol=0).any() for N in newton_norms(wells, 10)]
    assert len(found) > 40 and np.mean(found) >= 0.95


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kappa": 1, "N_max": -1}, "N_max"),
        ({"kappa": 1, "max_count": 0}, "max_count"),
        ({"kappa": 1, "samples": 3}, "Give along too"),
        ({"along": {"kappa": (1, 2)}, "samples": 1}, "samples"),
        ({}, "kappa"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(sw.InputError, match=message):
        explore(TILTED, **arguments)
