"""Sweeps and maps of systems, of moving and dark solitons, and of driven equations."""

import numpy as np
import pytest
import xarray as xr

import swfamily as sw
from swfamily.continuation.march import March
from swfamily.parallel.maps import limits, plan

VECTOR = sw.Model(
    equations=["i*u_z + u_xx + (|u|^2 + b*|v|^2)*u = 0", "i*v_z + v_xx + (|v|^2 + b*|u|^2)*v = 0"],
    params={"b": 2 / 3},
)
COUPLER = sw.Model(
    equations=["i*u_z + u_tt/2 + |u|^2*u + c*v = 0", "i*v_z + v_tt/2 + |v|^2*v + c*u = 0"], params={"c": 0}
)
DARK = sw.Model("-k^2/2", "1 - I")
COMB = sw.Model(equations="u_t = -(1 + i*theta)*u + i*u_xx + i*|u|^2*u + f", params={"theta": 5, "f": 2.4})
PARAMETRIC = sw.Model(
    equations="i*u_t + u_xx + 2*|u|^2*u - u = h*conj(u) - i*gamma*u", params={"h": 0.3, "gamma": 0.2}
)
LASER = sw.Model(equations="u_z = -u/2 + (1 + i)/2*u_tt + (eps + i)*|u|^2*u - |u|^4*u", params={"eps": 2.52})
GRID = sw.Grid(28, 256)


def test_a_vector_family_ends_where_a_field_vanishes():
    """v leaves u = √2 sech x at κ_v = s², with s = (√(1 + 8b) − 1)/2."""
    onset = ((np.sqrt(1 + 16 / 3) - 1) / 2) ** 2
    family = sw.sweep(VECTOR, GRID, along={"kappa_v": [0.8, 1, 0.6, 0.55, 0.3]}, kappa={"u": 1})
    assert family.U.dims == ("kappa_v", "field", "xi")
    assert family.status.values.tolist() == ["ok"] * 3 + ["no_solution"] * 2
    np.testing.assert_allclose([family.N_u[0], family.N_v[0]], [3.15133448, 1.35274893], rtol=1e-8)
    np.testing.assert_allclose([family.N_u[1], family.N_v[1]], 4 / (1 + 2 / 3), rtol=1e-8)
    assert f"{onset:.4f}"[:-1] in family.reason[3].item()
    assert "v vanishes" in family.reason[3].item()
    assert family.N_v[3:].isnull().all()


def test_a_dense_vector_family_obeys_the_action_identity():
    """∂S/∂κ_v = N_v for the action S = κ_u N_u + κ_v N_v − E."""
    from scipy.integrate import simpson

    kappas = np.linspace(0.7, 1.3, 61)
    family = sw.sweep(VECTOR, GRID, along={"kappa_v": kappas}, kappa={"u": 1})
    assert (family.status == "ok").all()
    action = (family.N_u + kappas * family.N_v - family.E).values
    assert action[-1] - action[0] == pytest.approx(simpson(family.N_v, x=kappas), rel=1e-7)
    assert family.iterations.mean() < 8


def test_a_map_of_norms_resumes_and_streams(tmp_path, monkeypatch):
    values = {"along": {"N0_u": [2.4, 3]}, "across": {"b": [2 / 3, 1.5]}, "N0": {"v": 2.4}}
    chart = sw.sweep(VECTOR, GRID, **values, checkpoint=tmp_path, workers=1)
    np.testing.assert_allclose(chart.kappa_v.isel(N0_u=0), (0.6 * (1 + chart.b)) ** 2, rtol=1e-8)
    monkeypatch.setattr(limits, "IN_MEMORY", 0)
    again = sw.sweep(VECTOR, GRID, **values, checkpoint=tmp_path, workers=1)
    assert again.U.chunks is not None
    xr.testing.assert_identical(again.compute(), chart)


@pytest.mark.filterwarnings("ignore:The checkpoint")
def test_a_checkpoint_tells_two_typed_equations_apart(tmp_path):
    for g in (1, 2):
        model = sw.Model(
            equations=[text.replace("(|", f"{g}*(|") for text in VECTOR.equations], params={"b": 1.5}
        )
        family = sw.sweep(model, GRID, along={"kappa_v": [1]}, kappa={"u": 1}, checkpoint=tmp_path)
        assert family.N_v.item() == pytest.approx(4 / 2.5 / g, rel=1e-8)


def test_a_coupling_may_be_stepped_from_zero():
    """u = v = a sech at, with a² = 2(κ − c)."""
    couplings = np.array([1, 0.5, 0])
    family = sw.sweep(COUPLER, sw.Grid(24, 256), along={"c": couplings}, kappa=1.5)
    np.testing.assert_allclose(family.N, 4 * np.sqrt(2 * (1.5 - couplings)), rtol=1e-8)


def test_grey_solitons_up_to_the_speed_of_sound():
    speeds, backgrounds = np.array([0, 0.3, 0.6, -0.6, 1.2]), np.array([1.0, 2.0])
    chart = sw.sweep(DARK, sw.Grid(20, 256), along={"velocity": speeds}, across={"background": backgrounds})
    with np.errstate(invalid="ignore"):
        exact = -2 * np.sqrt(backgrounds[:, None] - speeds**2)
    np.testing.assert_allclose(chart.N, exact, rtol=1e-7)
    assert chart.status.sel(background=1, velocity=1.2) == "no_solution"


def test_a_step_that_lands_on_a_fold_is_no_stall():
    comb = sw.Model(equations="u_t = -(1 + 9*i)*u + i*u_xx + i*|u|^2*u + f", params={"f": 3})
    family = sw.sweep(comb, sw.Grid(12, 384), along={"f": np.linspace(1.4, 6, 24)})
    assert (family.status == np.where(family.f**2 > 8 * 9 / np.pi**2, "ok", "no_solution")).all()


def test_a_driven_soliton_ends_at_its_fold():
    pumps = [1.5, 2.0, 2.02, 2.4, 2.8]
    family = sw.sweep(COMB, sw.Grid(10, 256, ring=True), along={"f": pumps})
    assert family.status.values.tolist() == ["no_solution"] * 2 + ["ok"] * 3
    assert "f = 2.0134" in family.reason[0].item()
    assert family.N.sel(f=2.4) == pytest.approx(13.26207724, rel=1e-8)
    assert family.peak[2] < family.peak[3] < family.peak[4]


def test_a_bubble_stays_in_place_on_its_way_to_the_speed_of_sound():
    model = sw.Model(equations="i*u_t + u_xx + (1 - |u|^2)*(3*|u|^2 - 1.4)*u = 0")
    family = sw.sweep(model, sw.Grid(20, 256), along={"velocity": [0, 0.8]}, background=1)
    assert family.segment.values.tolist() == [0, 0]
    np.testing.assert_allclose(abs(family.U[1, 1:]), abs(family.U[1, :0:-1]), atol=1e-9)


def test_a_soliton_without_a_mirror_does_not_wander():
    model = sw.Model(equations=COMB.equations[0] + " + 0.04*u_xxx", params={"theta": 5, "f": 3.2})
    family = sw.sweep(model, sw.Grid(8, 256, ring=True), along={"theta": [4.5, 12]})
    assert (family.status == "ok").all()
    assert family.velocity[1] > family.velocity[0] > 0
    assert abs(family.xi[abs(family.U).argmax("xi")]).max() < 0.1


@pytest.mark.filterwarnings("ignore::swfamily.SolitonWarning")
def test_a_faint_dispersive_wave_does_not_slow_the_march(monkeypatch):
    """Far out, its phase turns by a radian for every 4e-5 in d."""
    steps, step = [], March.step
    monkeypatch.setattr(March, "step", lambda *arguments: steps.append(1) or step(*arguments))
    model = sw.Model(equations=COMB.equations[0] + " + d*u_xxx", params={"theta": 5, "f": 2.4, "d": 0})
    family = sw.sweep(model, sw.Grid(100, 2048), along={"d": [0.04, 0.043]})
    assert family.velocity[0] == pytest.approx(0.224024, rel=1e-4)
    assert family.velocity[1] > family.velocity[0]
    assert len(steps) < 8


def test_a_periodic_wave_ends_where_it_joins_the_flat_state():
    """U = a dn(aξ, m) leaves the flat state at κ = π²/8."""
    family = sw.sweep(sw.Model("-k^2", "2*I"), sw.Grid(2, 64, ring=True), along={"kappa": [2, 1.24, 1.23, 1]})
    assert family.status.values.tolist() == ["ok"] * 2 + ["no_solution"] * 2
    assert family.N[0] == pytest.approx(2.9531845637, rel=1e-9)
    assert f"kappa = {np.pi**2 / 8:.5g}, where it joins the flat state" in family.reason[-1].item()


@pytest.mark.parametrize(
    ("model", "grid", "call"),
    [
        (VECTOR, GRID, {"along": {"kappa_v": [0.8, 0.82, 0.84]}, "kappa": {"u": 1}}),
        (DARK, sw.Grid(16, 128), {"along": {"velocity": [0.2, 0.22, 0.24]}, "background": 1}),
        (DARK, sw.Grid(16, 128), {"along": {"background": [1, 1.02, 1.04]}, "velocity": 0.3}),
        (sw.Model("-k^2", "I"), GRID, {"along": {"velocity": [0, 0.02, 0.04]}, "kappa": 1}),
        (COMB, sw.Grid(8, 192, ring=True), {"along": {"f": [2.4, 2.42, 2.44]}}),
        (LASER, sw.Grid(24, 256), {"along": {"eps": [2.52, 2.53, 2.54]}}),
    ],
    ids=["vector", "grey", "background", "moving", "comb", "laser"],
)
def test_every_kind_of_model_resumes_within_a_family(model, grid, call, tmp_path, monkeypatch):
    whole = sw.sweep(model, grid, **call, workers=1)
    monkeypatch.setattr(plan, "BLOCK_POINTS", 2)
    blocks, advance = [], plan.Plan.advance

    def interrupted_once(*arguments):
        blocks.append(arguments)
        if len(blocks) == 2:
            raise KeyboardInterrupt
        return advance(*arguments)

    monkeypatch.setattr(plan.Plan, "advance", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        sw.sweep(model, grid, **call, checkpoint=tmp_path, workers=1)
    resumed = sw.sweep(model, grid, **call, checkpoint=tmp_path, workers=1)
    assert len(blocks) == 3
    assert (resumed.status == "ok").all()
    xr.testing.assert_allclose(
        *(each.drop_vars(["iterations", "residual"]) for each in (resumed, whole)), atol=1e-6
    )


def test_a_map_of_the_parametric_soliton():
    """|U| = A sech Ax with A² = 1 + √(h² − γ²)."""
    chart = sw.sweep(
        PARAMETRIC, sw.Grid(24, 256), along={"h": [0.15, 0.3, 0.5]}, across={"gamma": [0.1, 0.2]}
    )
    with np.errstate(invalid="ignore"):
        exact = 2 * np.sqrt(1 + np.sqrt(chart.h**2 - chart.gamma**2)).transpose(*chart.N.dims)
    np.testing.assert_allclose(chart.N, exact, rtol=1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "srm"}, "is for one field"),
        ({"state": 1}, "pass that as the guess"),
        ({"kappa": {"u": 1, "v": 1}}, "held or stepped"),
    ],
)
def test_what_does_not_suit_a_system_is_refused(options, message):
    with pytest.raises(sw.InputError, match=message):
        sw.sweep(VECTOR, GRID, along={"kappa_v": [1]}, **{"kappa": {"u": 1}} | options)


@pytest.mark.slow
def test_workers_change_no_digit_of_a_map_of_a_system():
    values = {"along": {"kappa_v": [0.8, 0.9, 1.1]}, "across": {"b": [0.3, 2 / 3]}, "kappa": {"u": 1}}
    xr.testing.assert_identical(*(sw.sweep(VECTOR, **values, workers=n) for n in (1, 2)))
