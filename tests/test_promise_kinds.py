"""The promise of `ok` for every kind of model, on chosen grids and on grids that barely hold the soliton."""

import numpy as np
import pytest

import swfamily as sw
from swfamily.results.context import grid_of

pytestmark = pytest.mark.filterwarnings("ignore::swfamily.SolitonWarning")

COMB = "u_t = -(1 + 5*i)*u + i*u_xx + i*|u|^2*u + 2.4"
FIBRE = "i*{0}_z + 1e-26*{0}_tt + 1e-3*(|{0}|^2 + 2/3*|{1}|^2)*{0} = 0"
MIXTURE = "i*{0}_t = -lap({0})/2 + (({2})/2 + 10*|{0}|^2 + 5*|{1}|^2)*{0}"


def typed(*equations):
    return sw.Model(equations=list(equations))


def pair(equation, *more):
    return typed(equation.format("u", "v", *more), equation.format("v", "u", *more))


# The model, its geometry, what is given, values from closed forms or dense matrices, and the most nodes.
KINDS = {
    "two fields in SI units": (
        pair(FIBRE),
        None,
        {"kappa": {"u": 0.01, "v": 0.008}},
        {"N_u": 3.15133448e-11, "N_v": 1.35274893e-11},
        512,
    ),
    "a mixture far away": (
        pair(MIXTURE, "(x - 300)^2"),
        None,
        {"N0": {"u": 1, "v": 0.5}},
        {"kappa_u": -3.59512987, "kappa_v": -3.07965162},
        512,
    ),
    "grey": (sw.Model("-k^2/2", "1 - I"), None, {"background": 1, "velocity": 0.6}, {"N": -1.6}, 512),
    "bubble": (sw.Model("-k^2", "(1 - I)*(3*I - 2)"), None, {"background": 1}, {"N": -1.762747174}, 512),
    "ring": (sw.Model("-k^2", "2*I"), sw.Grid(2, ring=True), {"kappa": 2}, {"N": 2.9531845637}, 512),
    "drifting comb": (
        typed(f"{COMB} + 0.04*u_xxx"),
        sw.Grid(10, ring=True),
        {},
        {"N": 13.21967866, "velocity": 0.224024099},
        512,
    ),
    "comb with a faint radiation": (typed(f"{COMB} + 0.04*u_xxx"), None, {}, {}, 2048),
    "shaped pump": (typed(f"{COMB}*(1 + 0.05*exp(-x^2/20))"), None, {}, {}, 640),
    "laser": (
        typed("u_z = -0.5*u + (0.5 + i/2)*u_tt + (2.52 + i)*|u|^2*u - |u|^4*u"),
        None,
        {},
        {"N": 5.31998739, "kappa": 1.48156586},
        512,
    ),
    "sphere": (sw.Model("-k^2", "I"), sw.RadialGrid(dim=3), {"kappa": 1}, {"N": 18.8972513025}, 256),
    "round bubble": (sw.Model("-k^2", "(1 - I)*(3*I - 2)"), sw.RadialGrid(dim=2), {"background": 1}, {}, 256),
    "long kernel": (sw.Model("-k^2/2", "Ic", kernel="1/(1 + 100*k^2)"), None, {"N0": 10}, {}, 512),
    "a mixture in a plane": (pair(MIXTURE, "x^2 + 4*y^2"), None, {"N0": {"u": 1, "v": 0.5}}, {}, 64**2),
}
QUICK = ("two fields in SI units", "grey", "shaped pump", "sphere")


def error(result, reference):
    """The largest relative difference of a norm, a κ or the velocity."""
    names = [name for name in reference if name.split("_")[0] in ("N", "kappa", "velocity")]
    sizes = {name: abs(float(reference[name])) for name in names}
    return max(abs(float(result[n] - reference[n])) / size for n, size in sizes.items() if size > 1e-20)


@pytest.mark.parametrize("kind", KINDS)
def test_a_chosen_grid_is_enough_and_no_more(kind):
    model, like, given, known, most = KINDS[kind]
    one = sw.solve(model, like, **given)
    grid = grid_of(one)
    assert one.status == "ok"
    assert grid.size <= most
    assert {name: float(one[name]) for name in known} == pytest.approx(known, rel=1e-8, abs=0)
    assert error(one, sw.solve(model, grid.resized(1.5, 2), guess=one, **given)) < 1e-7


@pytest.mark.parametrize(
    "kind", [kind if kind in QUICK else pytest.param(kind, marks=pytest.mark.slow) for kind in KINDS]
)
def test_ok_is_lost_where_the_error_passes_the_promise(kind):
    """First the box shrinks and then the resolution, in steps that change the error about tenfold."""
    model, like, given, *_ = KINDS[kind]
    chosen = sw.solve(model, like, **given)
    grid = grid_of(chosen)
    exact = sw.solve(model, grid.resized(1.5, 2), guess=chosen, **given)
    for flag in ("under_resolved",) if grid.ring else ("box_too_small", "under_resolved"):
        for share in 0.88 ** np.arange(1, 33):
            half_widths = np.multiply(grid.half_widths, share if flag == "box_too_small" else 1)
            smaller = grid.spanning(half_widths, 2 * np.ceil(share * np.array(grid.shape) / 2))
            one = sw.solve(model, smaller, guess=exact, **given)
            if one.status != "ok":
                break
            assert error(one, exact) < 1e-6
        assert one.status == flag
        assert error(one, exact) > 1e-7


def test_the_outer_shells_of_a_sphere_count_by_their_volume():
    """The amplitude next to this wall is only 1e-5 of the peak, but N is wrong by 1.3e-6."""
    assert sw.solve(sw.Model("-k^2", "I"), sw.RadialGrid(9, 128, dim=3), kappa=1).status == "box_too_small"


@pytest.mark.parametrize("charge", [1, 2])
def test_a_dark_vortex_has_no_norm_and_is_judged_by_its_width(charge):
    model = sw.Model("-1e-12*k^2", "-1e-19*I")
    one = sw.solve(model, sw.RadialGrid(dim=2, charge=charge), background=1e19)
    wide, tight = (sw.solve(model, grid_of(one).resized(s, s**1.5), background=1e19) for s in (2, 0.25))
    assert one.status == wide.status == "ok" != tight.status
    assert float(one.fwhm) == pytest.approx(float(wide.fwhm), rel=1e-6, abs=0)


@pytest.mark.parametrize("height", [0.5, 3, -0.5])
def test_a_dark_soliton_sits_on_a_barrier_wherever_that_is(height):
    models = (sw.Model("-k^2/2", f"-I - {height}*exp(-(x - {c})^2)") for c in (0, 50))
    here, there = (sw.solve(model, background=1) for model in models)
    assert float(there.N) == pytest.approx(float(here.N), rel=1e-8)
    assert abs(there.U.sel(xi=50)) < 1e-8
