"""From a stored point back to its equation and state."""

import numpy as np
import pytest
import xarray as xr

import swfamily as sw
from swfamily.verbs.reading import point_of

MODEL = sw.Model("-k^2", "g*I", params={"g": 1.0})
GRID = sw.Grid(25, 256)


@pytest.fixture(scope="module")
def chart():
    return sw.sweep(MODEL, GRID, along={"N0": [3.0, 4.0]}, across={"g": [1.0, 1.5]})


def test_a_point_has_its_own_parameters_and_prescription(chart):
    """κ = (gN/4)², and U = √(2κ/g) sech(√κ ξ)."""
    joined = xr.concat([chart.isel(g=0, drop=True), chart.isel(g=1, drop=True)], "run")
    for selected in (
        chart.sel(g=1.5, N0=3, drop=True),
        chart.rename(g="gain").isel(gain=[1], N0=[0]),
        chart.where((chart.g > 1) & (chart.N0 < 4)),
        joined.isel(run=1, N0=0),
    ):
        point, kappa = point_of(selected), (1.5 * 3 / 4) ** 2
        assert (point.model.params, point.given, point.status) == ({"g": 1.5}, {"N0": 3}, "ok")
        assert point.state.p["kappa"] == pytest.approx(kappa)
        exact = np.sqrt(2 * kappa / 1.5) / np.cosh(np.sqrt(kappa) * GRID.axes[0])
        np.testing.assert_allclose(point.state.U, exact, atol=1e-8)
        assert abs(point.equation.residual(*point.state)).max() < 1e-8


def test_what_is_not_one_soliton_is_refused(chart):
    for selected, words in [
        (chart, r"isel\(g=0\)"),
        (chart.where(chart.N > 9, drop=True), "none left"),
        (chart.isel(g=0, N0=0).drop_vars("kappa"), "no kappa"),
    ]:
        with pytest.raises(sw.InputError, match=words):
            point_of(selected)


PAIR = ["i*u_z + u_xx + (|u|^2 + b*|v|^2)*u = 0", "i*v_z + v_xx + (|v|^2 + b*|u|^2)*v = 0"]
COMB = "u_t = -(1 + 5*i)*u + i*u_xx + d3*u_xxx + i*|u|^2*u + 2.4"
KINDS = {
    "system": ({"equations": PAIR, "params": {"b": 2 / 3}}, GRID, {"kappa": {"u": 1}, "N0": {"v": 1}}),
    "grey": ({"L": "-k^2/2", "F": "1 - I"}, GRID, {"background": 1, "velocity": 0.5}),
    "moving": ({"L": "-k^2", "F": "I"}, GRID, {"kappa": 1, "velocity": 1}),
    "ring": ({"L": "-k^2", "F": "2*I"}, sw.Grid(2, 64, ring=True), {"kappa": 2}),
    "drifting comb": ({"equations": COMB, "params": {"d3": 0.04}}, sw.Grid(10, 256, ring=True), {}),
}


@pytest.mark.parametrize("kind", KINDS)
def test_any_kind_of_soliton_comes_back_from_its_file(kind, tmp_path):
    terms, grid, given = KINDS[kind]
    one = sw.solve(sw.Model(**terms), grid, **given)
    sw.save(one, tmp_path / "one.nc")
    loaded = sw.load(tmp_path / "one.nc")
    assert loaded.identical(one)
    point = point_of(loaded.sortby("field", ascending=False) if kind == "system" else loaded)
    assert point.equation.space.grid == grid
    assert abs(point.equation.residual(*point.state)).max() < 1e-8
    assert point.equation.observables(*point.state)["N"] == pytest.approx(one.N.item())
