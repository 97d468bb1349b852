"""Solitons in two and three dimensions, on radial and Cartesian grids."""

import numpy as np
import pytest

import swfamily as sw

KERR, CUBIC_QUINTIC = sw.Model("-k^2", "I"), sw.Model("-k^2", "I - I^2")
LATTICE = sw.Model("-k^2", "3*(cos(x)^2 + cos(y)^2) + I")
TOWNES = 11.7008965246


def test_the_townes_soliton_has_one_norm():
    kappas = np.linspace(0.8, 2, 5)
    family = sw.sweep(KERR, sw.RadialGrid(20, 160, dim=2), along={"kappa": kappas})
    assert (family.status == "ok").all()
    np.testing.assert_allclose(family.N, TOWNES, rtol=1e-10)
    np.testing.assert_allclose(family.peak, 2.20620086 * np.sqrt(kappas), rtol=1e-7)


@pytest.mark.parametrize("method", ["auto", "srm", "newton"])
def test_the_kerr_soliton_in_3d(method):
    one = sw.solve(KERR, sw.RadialGrid(18, 200, dim=3), kappa=1, method=method)
    assert one.status == "ok"
    assert pytest.approx(18.8972513025, rel=1e-10) == one.N
    assert one.peak == pytest.approx(4.33738768, rel=1e-7)


def test_the_vortex():
    one = sw.solve(CUBIC_QUINTIC, sw.RadialGrid(60, 160, dim=2, charge=1), kappa=0.145)
    assert one.status == "ok"
    assert pytest.approx(154.8857365, rel=1e-9) == one.N
    flat = sw.solve(CUBIC_QUINTIC, sw.Grid((50, 50), 128), kappa=0.145, guess=one)
    assert pytest.approx(154.8857365, rel=1e-8) == flat.N


@pytest.mark.parametrize("method", ["srm", "newton"])
def test_the_townes_soliton_on_a_plane(method):
    one = sw.solve(KERR, sw.Grid((14, 14), 160), kappa=1, method=method)
    assert one.status == "ok"
    assert one.U.dims == ("xi1", "xi2")
    assert pytest.approx(TOWNES, rel=1e-8) == one.N


def test_anisotropic_dispersion_stretches_the_soliton():
    one = sw.solve(sw.Model("-k1^2 - 4*k2^2", "I"), sw.Grid((14, 28), (160, 144)), kappa=1)
    assert pytest.approx(2 * TOWNES, rel=1e-8) == one.N


def test_the_lattice_soliton():
    xi = np.linspace(-20, 20, 256)
    one = sw.solve(LATTICE, sw.Grid.from_array(xi, xi), kappa=3.7045)
    assert pytest.approx(3.0000807, abs=1e-7) == one.N
    assert [abs(one.U).max(), one.H] == pytest.approx([1.03, 11.11], abs=5e-3)
    plane = sw.solve(LATTICE, sw.Grid((10 * np.pi,) * 2, 320), kappa=3.7045, guess=one)
    assert plane.status == "ok"
    assert pytest.approx(3.0000779, abs=1e-7) == plane.N


@pytest.mark.parametrize(("dim", "points"), [(2, 64), (3, 40)])
def test_radial_and_cartesian_condensates_agree(dim, points):
    model = sw.Model("-k^2/2", "-r^2/2 - 10*I")
    radial = sw.solve(model, sw.RadialGrid(7, 60, dim=dim), N0=1)
    full = sw.solve(model, sw.Grid((6.5,) * dim, points), N0=1)
    assert full.status == radial.status == "ok"
    for name in ("kappa", "E", "rms_width"):
        assert full[name] == pytest.approx(float(radial[name]), rel=1e-8)


@pytest.mark.parametrize(("dim", "charge"), [(2, 0), (3, 0), (2, 2)])
def test_weak_fields_are_the_oscillators_modes(dim, charge):
    grid = sw.RadialGrid(8, 48, dim=dim, charge=charge)
    one = sw.solve(sw.Model("-k^2/2", "-r^2/2 - I"), grid, N0=1e-9)
    assert one.kappa == pytest.approx(-(dim / 2 + charge), rel=1e-9)


@pytest.mark.parametrize("grid", [sw.RadialGrid(9, 48, dim=3), sw.Grid((8, 8), 48)])
def test_the_gausson(grid):
    one = sw.solve(sw.Model("-k^2", "log(I)"), grid, kappa=0.5)
    assert pytest.approx(np.pi ** (grid.dim / 2) * np.exp(0.5 + grid.dim), rel=1e-8) == one.N


def test_radial_and_cartesian_kernels_agree():
    model = sw.Model("-k^2", "Ic", kernel="1/(1 + k^2)")
    radial = sw.solve(model, sw.RadialGrid(22, 100, dim=2), kappa=1)
    assert pytest.approx(float(radial.N), rel=1e-8) == sw.solve(model, sw.Grid((22, 22), 128), kappa=1).N


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: sw.RadialGrid(10, 64, dim=3, charge=1), "charge"),
        (lambda: sw.solve(LATTICE, sw.RadialGrid(10, 64, dim=2), kappa=4), "F depends on the direction"),
        (lambda: sw.solve(LATTICE, sw.Grid(10, 64), kappa=4), "F uses y"),
        (lambda: sw.solve(KERR, sw.Grid((10, 10), 32), kappa=1, method="nsom"), "(?i)nsom"),
        (lambda: sw.solve(sw.Model((1, -1), "I"), sw.Grid((10, 10), 32), kappa=1), "Odd coefficients"),
    ],
)
def test_combinations_without_a_meaning(call, cause):
    with pytest.raises(sw.InputError, match=cause):
        call()


@pytest.mark.parametrize(
    "grid",
    [sw.Grid((7, 8), (45, 48)), sw.Grid((7, 8), 48, staggered=(True, False), centre=(0.5, 0))],
    ids=str,
)
def test_any_layout_of_nodes_gives_the_oscillators_level(grid):
    centre = grid.centres[0]
    model = sw.Model("-k^2/2", "-(x - c)^2 - y^2/2 - I", {"c": centre})
    assert sw.solve(model, grid, N0=1e-10).kappa == pytest.approx(-(np.sqrt(2) + 1) / 2, rel=1e-9)


@pytest.mark.filterwarnings("ignore::swfamily.SolitonWarning")
@pytest.mark.parametrize("kappas", [[3.65, 3.7045, 3.8], [3.9, 3.85, 3.8, 3.75, 3.7045, 3.65, 3.6]])
def test_a_sweep_does_not_follow_a_mode_of_the_edge(kappas):
    """This box cuts the lattice in mid-period, and has a mode there near κ = 3.68."""
    xi = np.linspace(-20, 20, 128)
    family = sw.sweep(LATTICE, sw.Grid.from_array(xi, xi), along={"kappa": kappas})
    assert family.N.sel(kappa=3.7045) == pytest.approx(3.0000779, rel=1e-4)
    assert (family.segment == 0).all()


def test_a_steep_trap_on_both_grids():
    model = sw.Model("-k^2/2", "-r^8 - I")
    radial = sw.screen(sw.solve(model, sw.RadialGrid(6, 80, dim=2), N0=5))
    plane = sw.screen(sw.solve(model, sw.Grid((4, 4), 80), N0=5))
    assert radial.stability == plane.stability == "stable"
    assert radial.kappa == pytest.approx(float(plane.kappa), rel=1e-8)
    assert radial.dN_dkappa == pytest.approx(float(plane.dN_dkappa), rel=1e-7)
