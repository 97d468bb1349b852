"""Borders against closed forms, scaling laws and dense eigenvalues."""

from functools import cache

import numpy as np
import pytest
from dense_oracle import dense

import swfamily as sw
from swfamily.verbs.boundary import borders_of

pytestmark = pytest.mark.filterwarnings("error")
slow = pytest.mark.slow

WELLS = sw.Model(
    "-k^2", "2*sech(x - d)^2 + 2*sech(x + d)^2 + tilt*x*exp(-x^2/9) + I", params={"d": 2, "tilt": 0}
)
LINE = sw.Grid(20, 192)
PITCHFORK = {2: 1.1470979216, 1.5: 1.4437017288}
LEAST_N = 0.0217306464  # κ g³ for F = I³ − gI⁴


def special(family, event, index=0):
    (dim,) = family.event.dims
    return family.isel({dim: np.flatnonzero(family.event.values == event)[index]})


@cache
def symmetric_family():
    return sw.trace(WELLS, LINE, along={"kappa": (1.1, 1.2)}, state=0)


@cache
def pitchforks():
    return sw.boundary(special(symmetric_family(), "bifurcation"), along={"d": (1.5, 2)})


@cache
def tilted_fold():
    model = WELLS.with_params({"tilt": 0.01})
    return special(sw.trace(model, LINE, along={"kappa": (1.3, 1.1)}, guess="sech(x + 2)/2"), "fold")


def test_a_pitchfork_is_followed_to_the_ends_of_the_interval():
    edge = pitchforks()
    assert edge.d.values[[0, -1]].tolist() == [1.5, 2] and (np.diff(edge.d) > 0).all()
    assert edge.kappa.values[[0, -1]] == pytest.approx([PITCHFORK[1.5], PITCHFORK[2]], abs=1e-9)
    assert edge.event.values[[0, -1]].tolist() == ["bound", "bound"]
    assert (edge.status == "ok").all() and (edge.border == "bifurcation").all()


def test_a_border_is_a_result_like_any_other(tmp_path):
    sw.save(pitchforks(), tmp_path / "edge.nc")
    point = sw.load(tmp_path / "edge.nc").isel(point=5)
    again = sw.solve(WELLS.with_params({"d": float(point.d)}), kappa=float(point.kappa), state=0)
    assert float(point.N) == pytest.approx(float(again.N), rel=1e-6)
    assert sw.screen(point).stability == "marginal"


def test_the_least_norm_scales_as_it_must():
    family = sw.trace(sw.Model("-k^2", "I^3 - g*I^4", params={"g": 1}), along={"kappa": (0.02, 0.025)})
    edge = sw.boundary(special(family, "slope_zero"), along={"g": (0.9, 1.1)})
    assert edge.g.values[[0, -1]].tolist() == [0.9, 1.1]
    assert (edge.kappa * edge.g**3).values == pytest.approx(LEAST_N, rel=1e-8)


@slow
def test_the_least_norm_is_a_fold_in_the_norm():
    model = sw.Model("-k^2", "I^3 - g*I^4", params={"g": 1})
    start = sw.solve(model, kappa=0.015)
    family = sw.trace(model, along={"N0": (float(start.N), 1)}, guess=start)
    edge = sw.boundary(special(family, "fold"), along={"g": (0.7, 1.2)})
    assert (edge.kappa * edge.g**3).values == pytest.approx(LEAST_N, rel=1e-8)
    assert edge.N0.values == pytest.approx(edge.N.values, rel=1e-10)


def test_the_folds_of_tilted_wells_meet_in_a_cusp_at_the_pitchfork():
    edge = sw.boundary(tilted_fold(), along={"tilt": (-0.003, 0.01)}, grid=LINE)
    assert [event for event in edge.event.values if event] == ["bound", "cusp", "bound"]
    cusp = special(edge, "cusp")
    assert (float(cusp.kappa), float(cusp.tilt)) == pytest.approx((PITCHFORK[2], 0), abs=1e-8)


@slow
def test_a_border_passes_turning_points_and_closes():
    """The pitchfork depends on d = 1.5 + a² + b² alone, so at one κ its border is a circle."""
    F = "2*sech(x - 1.5 - a^2 - b^2)^2 + 2*sech(x + 1.5 + a^2 + b^2)^2 + I"
    model = sw.Model("-k^2", F, params={"a": 0.5, "b": 0.3})
    family = sw.trace(model, LINE, along={"a": (0.5, 0.7)}, kappa=PITCHFORK[2], state=0)
    edge = sw.boundary(special(family, "bifurcation"), along={"b": (-1, 1)})
    assert (edge.a**2 + edge.b**2).values == pytest.approx(0.5, abs=1e-8)
    assert [event for event in edge.event.values if event] == [*["turning_point"] * 2, "closed_loop"]
    assert edge.b[edge.event == "turning_point"].values == pytest.approx([0.5**0.5, -(0.5**0.5)], abs=1e-8)


def test_a_border_says_why_it_ends():
    edge = sw.boundary(tilted_fold(), along={"tilt": (0, 0.01)}, within=(1.18, 1.3))
    assert (edge.event[0], edge.kappa[0]) == ("bound", 1.18)
    with pytest.warns(sw.SolitonWarning, match="Raise max_points"):
        short = sw.boundary(tilted_fold(), along={"tilt": (0, 0.01)}, max_points=3)
    assert short.event[0] == "step_limit"


def test_brackets_are_narrowed_to_their_onsets():
    family = sw.sweep(WELLS, LINE, along={"kappa": [1.1, 1.3]}, state=0)
    change = special(sw.screen(family, locate=True), "stability_change")
    assert float(change.onset_low) == float(change.onset_high) == pytest.approx(PITCHFORK[2], abs=1e-9)
    assert float(sw.boundary(change).kappa[0]) == pytest.approx(PITCHFORK[2], abs=1e-9)


@slow
def test_two_eigenvalues_collide_at_an_oscillatory_onset():
    trap = sw.Model("-k^2/2", "-x^2/2 - q*x^4 - I", params={"q": 0})
    family = sw.screen(sw.sweep(trap, sw.Grid(10, 256), along={"N0": [22, 25]}, state=2))
    edge = sw.boundary(special(family, "stability_change"), along={"q": (0, 2e-4)})
    assert (edge.border == "oscillatory").all()
    point = edge.isel(point=-1)
    values = dense(point, lambda k: -(k**2) / 2, lambda I, x: -(x**2) / 2 - 2e-4 * x**4 - I, 1).eigenvalues
    first, second = values[np.argsort(abs(values - 1j * float(point.frequency)))[:2]]
    # Here (λ₁ − λ₂)² changes by 1e-4 for a unit of N0.
    assert abs(first - second) ** 2 < 2e-11
    assert (first + second).imag / 2 == pytest.approx(float(point.frequency), rel=1e-9)


@slow
def test_the_cubic_quintic_vortex_turns_stable_where_it_is_known_to():
    """κ = 0.1487, in Pego and Warchall, J. Nonlinear Sci. 12, 347 (2002). It scales as 1/g."""
    model, grid = sw.Model("-k^2", "I - g*I^2", params={"g": 1}), sw.RadialGrid(60, 128, 2, charge=1)
    family = sw.screen(sw.sweep(model, grid, along={"kappa": [0.14, 0.155]}))
    edge = sw.boundary(special(family, "stability_change"), along={"g": (1, 1.02)})
    assert float(edge.kappa[0]) == pytest.approx(0.1487, abs=2e-4)
    assert (edge.kappa * edge.g).values == pytest.approx(float(edge.kappa[0]), rel=1e-8)


@slow
def test_a_map_gives_each_of_its_borders_once():
    rows = sw.sweep(WELLS, LINE, along={"kappa": np.linspace(1.2, 1.6, 5)}, across={"d": [1.6, 1.7]}, state=0)
    (edge,) = borders_of(sw.screen(rows), {"d": (1.5, 1.8)})
    assert float(edge.kappa[0]) == pytest.approx(PITCHFORK[1.5], abs=1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"along": {"d": (2.1, 3)}}, "hold the point's own value, 2"),
        ({"along": {"kappa": (1, 2)}}, "stepped in kappa.*one of d, tilt"),
        ({"along": {"N0": (1, 2)}}, "not given N0"),
        ({"along": {"d": [1, 2, 3]}}, "two numbers"),
        ({"along": "d"}, "one quantity and its interval"),
        ({"along": {"d": (1, 3)}, "within": (2, 3)}, "within: the interval of kappa"),
        ({"along": {"tilt": (-1, 1)}}, "breaks the symmetry"),
    ],
)
def test_bad_arguments_name_their_remedy(arguments, message):
    with pytest.raises(sw.InputError, match=message):
        sw.boundary(special(symmetric_family(), "bifurcation"), **arguments)


def test_an_ordinary_point_or_a_whole_family_is_refused():
    with pytest.raises(sw.InputError, match="whose event is one of"):
        sw.boundary(symmetric_family().isel(point=1), along={"d": (1, 3)})
    with pytest.raises(sw.InputError, match="one soliton"):
        sw.boundary(symmetric_family(), along={"d": (1, 3)})
