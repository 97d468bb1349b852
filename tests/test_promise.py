"""`ok` means that N and κ are right to 1e-6. Everything else says what is wrong."""

import warnings

import numpy as np
import pytest
from closed_forms import cubic_N, cubic_quintic_N, logarithmic_N, power_law_N

import swfamily as sw

CUBIC, GRID = sw.Model("-k^2/2", "I"), sw.Grid(20, 1024)
GUESSES = [None, "exp(-xi^2)"]


@pytest.mark.parametrize("guess", GUESSES)
@pytest.mark.parametrize("kappa", [0, -1])
def test_there_is_no_soliton_in_the_continuum(kappa, guess):
    with pytest.raises(sw.SolveError, match=r"continuous spectrum.*Choose kappa > 0"):
        sw.solve(CUBIC, GRID, kappa=kappa, guess=guess)


@pytest.mark.parametrize("method", ["auto", "srm"])
@pytest.mark.parametrize("guess", GUESSES)
@pytest.mark.parametrize(
    ("F", "kappa", "N"), [("I^3", 1, power_law_N(1, 3)), ("-1/(1 + I)", -0.5, 9.7350946132)]
)
def test_srm_is_not_only_for_cubic_media(F, kappa, N, guess, method):
    one = sw.solve(sw.Model("-k^2", F), GRID, kappa=kappa, guess=guess, method=method)
    assert one.status == "ok"
    assert pytest.approx(N, rel=1e-8) == one.N


@pytest.mark.parametrize("guess", GUESSES)
@pytest.mark.parametrize(
    ("kappa", "status", "remedy"), [(0.002, "box_too_small", "half_width"), (500, "under_resolved", "points")]
)
def test_a_soliton_that_does_not_fit_says_so(kappa, status, remedy, guess):
    with pytest.warns(sw.SolitonWarning, match=remedy):
        one = sw.solve(CUBIC, GRID, kappa=kappa, guess=guess)
    assert one.status == status
    assert np.isfinite(one.N)


@pytest.mark.parametrize(
    ("L", "F", "target", "cause"),
    [
        ("-k^2", "I - I^2", {"kappa": 0.19}, "ends at 0.1875"),
        ("-k^2", "-I", {"kappa": 1}, "defocuses"),
        ("k^2", "I", {"N0": 1}, "defocuses"),
        ("-k^2", "I/(1 + I)", {"kappa": 1.5}, "too weak"),
        ("-k^2 + k^3", "I", {"kappa": 1}, "radiates"),
    ],
)
def test_no_solution_has_a_cause(L, F, target, cause):
    with pytest.raises(sw.SolveError, match=cause):
        sw.solve(sw.Model(L, F), GRID, **target)


def test_a_lattice_that_the_nodes_miss_is_not_ok():
    model = sw.Model("-k^2", "5*cos(2*pi*x/0.125) + I")  # one period for each cell, so it looks constant
    with pytest.warns(sw.SolitonWarning):
        assert sw.solve(model, sw.Grid(16, 256), kappa=6).status == "under_resolved"


def test_a_tail_that_falls_like_a_power_is_not_ok_in_a_small_box():
    """On the line, L = −|k|^(3/2) has N ∝ κ^(1/3). In this box the tails, |ξ|^(−5/2), break that law."""
    with pytest.warns(sw.SolitonWarning):
        family = sw.sweep(sw.Model("-abs(k)^1.5", "I"), sw.Grid(60, 2048), along={"kappa": [1, 2]})
    assert 1e-6 < abs(family.N[1] / family.N[0] / 2 ** (1 / 3) - 1) < 1e-3
    assert (family.status == "box_too_small").all()


def test_a_chosen_grid_holds_such_a_tail():
    family = sw.sweep(sw.Model("-abs(k)^1.5", "I"), along={"kappa": [1, 2]})
    assert (family.status == "ok").all()
    assert family.N[1] / family.N[0] == pytest.approx(2 ** (1 / 3), rel=1e-6)


def test_a_loose_tolerance_does_not_loosen_the_promise():
    one = sw.solve(sw.Model("-k^2", "I - I^2"), sw.Grid(80, 512), kappa=0.18749, tol=1e-2)
    assert one.status == "ok"
    assert pytest.approx(cubic_quintic_N(0.18749), rel=1e-6) == one.N


def random_case(rng):
    """A model, a κ, the exact N, and the soliton's length."""
    kind = rng.integers(4)
    if kind == 0:
        kappa = 10 ** rng.uniform(-2, 2)
        return CUBIC, kappa, cubic_N(kappa), (2 * kappa) ** -0.5
    if kind == 1:
        kappa, sigma = 10 ** rng.uniform(-1, 1), rng.uniform(0.5, 4)
        return sw.Model("-k^2", "I^s", {"s": sigma}), kappa, power_law_N(kappa, sigma), kappa**-0.5
    if kind == 2:
        kappa = 3 / 16 * (1 - 10 ** rng.uniform(-4, -0.1))
        return sw.Model("-k^2", "I - I^2"), kappa, cubic_quintic_N(kappa), kappa**-0.5
    kappa = rng.uniform(-3, 3)
    return sw.Model("-k^2", "log(I)"), kappa, logarithmic_N(kappa), 0.4


@pytest.mark.parametrize("seed", range(3))
def test_ok_is_never_wrong_and_seldom_withheld_on_marginal_grids(seed):
    rng = np.random.default_rng(seed)
    errors = {True: [], False: []}
    for _ in range(30):
        model, kappa, N, length = random_case(rng)
        half_width = length * rng.uniform(6, 20)
        grid = sw.Grid(half_width, int(half_width / length * rng.uniform(4, 24)))
        with warnings.catch_warnings(action="ignore", category=sw.SolitonWarning):
            one = sw.solve(model, grid, kappa=kappa)
        errors[bool(one.status == "ok")].append(abs(float(one.N) / N - 1))
    assert min(map(len, errors.values())) >= 5
    assert max(errors[True]) < 1e-6
    assert np.median(errors[False]) > 1e-6


@pytest.mark.filterwarnings("ignore::swfamily.SolitonWarning")
@pytest.mark.parametrize("points", [256, 512])
def test_a_flat_top_next_to_the_end_of_its_family(points):
    """Here N responds to the error of the grid ten million times more strongly than elsewhere."""
    kappas = 3 / 16 - np.array([1e-4, 1e-6, 1e-7, 1e-8, 1.8e-9, 1e-10])
    family = sw.sweep(sw.Model("-k^2", "I - I^2"), sw.Grid(80, points), along={"kappa": kappas})
    ok = (family.status == "ok").values
    assert ok[:2].all()
    assert not (family.status == "no_solution").any()
    np.testing.assert_allclose(family.N[ok], cubic_quintic_N(kappas[ok]), rtol=1e-6)
