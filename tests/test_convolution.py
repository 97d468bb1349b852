"""Symbols that are singular at k = 0, against the closed forms for a Gaussian source."""

import numpy as np
import pytest
from scipy.special import dawsn, erf, erfc, exp1, i0e

import swfamily as sw
from swfamily.space.convolution import convolution
from swfamily.space.folded import FoldedGrid
from swfamily.space.removable import with_limits

ROOT_PI = np.sqrt(np.pi)


def coulomb(k):
    return 4 * np.pi / k["k"] ** 2


def coulomb_potential(r):
    return ROOT_PI**3 * erf(r) / r


def one_sided(x):
    """Half of exp(−|x|/4)/8, convolved with exp(−x²)."""
    return ROOT_PI / 16 * np.exp(1 / 64 - x / 4) * erfc(1 / 8 - x)


# Symbol, dimension, and K ∗ exp(−r²).
POTENTIALS = {
    "Coulomb": (coulomb, 3, coulomb_potential),
    "Coulomb in a plane": (lambda k: 2 * np.pi / k["k"], 2, lambda r: ROOT_PI**3 * i0e(r**2 / 2)),
    "logarithm": (lambda k: 4 / k["k"] ** 2, 2, lambda r: -exp1(r**2) - np.log(r**2)),
    "sheets": (lambda k: -2 / k["k"] ** 2, 1, lambda r: ROOT_PI * r * erf(r) + np.exp(-(r**2))),
    "diffusion": (lambda k: 1 / (1 + 16 * k["k"] ** 2), 1, lambda r: one_sided(r) + one_sided(-r)),
    "kink": (lambda k: abs(k["k"]), 1, lambda r: 2 / ROOT_PI * (1 - 2 * r * dawsn(r))),
}


@pytest.mark.parametrize("name", POTENTIALS)
def test_the_potential_of_a_gaussian(name):
    symbol, dim, exact = POTENTIALS[name]
    box = sw.Grid([5.5, 7, 6][:dim], [40, 48, 45][:dim])
    grids = [box] if dim == 1 else [box, FoldedGrid(box), sw.RadialGrid(6, 40, dim=dim)]
    for grid in grids:
        r = np.maximum(grid.coordinates["r"], 1e-7)
        np.testing.assert_allclose(convolution(grid, symbol)(np.exp(-(r**2))), exact(r), atol=2e-9)


def test_a_tilted_dipole():
    grid = sw.Grid((5.5, 5.5, 5.5), 40, staggered=True)
    at, r = grid.coordinates, grid.coordinates["r"]
    dipolar = convolution(grid, lambda k: 3 * (0.6 * k["k1"] + 0.8 * k["k3"]) ** 2 / k["k"] ** 2 - 1)
    cosine = (0.6 * at["x"] + 0.8 * at["z"]) / r
    mean_inside = 0.75 * (ROOT_PI * erf(r) - 2 * r * np.exp(-(r**2))) / r**3
    exact = (1 - 3 * cosine**2) * (mean_inside - np.exp(-(r**2)))
    np.testing.assert_allclose(dipolar(np.exp(-(r**2))), exact, atol=1e-9)


def test_an_odd_symbol_and_its_adjoint():
    grid = sw.Grid(7, 64)
    hilbert = convolution(grid, lambda k: 1j * np.sign(k["k"]))
    x, (a, b) = grid.xi, np.random.default_rng(0).random((2, 64))
    np.testing.assert_allclose(hilbert(np.exp(-(x**2)))[1:], 2 / ROOT_PI * dawsn(x[1:]), atol=1e-9)
    assert a @ hilbert(b) == pytest.approx(hilbert.adjoint(a) @ b)


def test_a_smooth_symbol_stays_a_multiplier():
    for symbol in (lambda k: 1 / (1 + k["k"] ** 2), lambda k: np.exp(1j * k["k1"] - k["k2"] ** 2)):
        assert convolution(sw.Grid((12, 12), 16), symbol).multiplier is not None


@pytest.mark.parametrize("unit", [1e-12, 1, 1e6])
@pytest.mark.parametrize(
    ("f", "limit"),
    [
        (lambda k: np.tanh(k) / k, 1),
        (lambda k: (1 - np.cos(k)) / k**2, 0.5),
        (lambda k: k / np.sinh(k) - k**2, 1),
        (lambda k: 2 + k**2 * np.log(abs(k)), 2),
        (lambda k: np.sin(k) / k**3, np.nan),
    ],
)
def test_a_removable_singularity_takes_its_limit(f, limit, unit):
    with np.errstate(all="ignore"):
        found = with_limits(lambda k: f(unit * k["k"]))({"k": np.zeros(1)})
    np.testing.assert_allclose(found, limit, rtol=1e-9)


GRAVITY = sw.Model("-k^2/2", "Ic", kernel="4*pi/k^2")


@pytest.mark.parametrize(
    "grid",
    [
        sw.RadialGrid(40, 256, dim=3),
        sw.RadialGrid(dim=3),
        pytest.param(sw.Grid([26] * 3, 48), marks=pytest.mark.slow),
    ],
    ids=repr,
)
def test_the_schroedinger_newton_ground_state(grid):
    star = sw.solve(GRAVITY, grid, N0=1)
    assert star.status == "ok"
    assert star.kappa == pytest.approx(0.16276920779, rel=1e-9 if star.U.ndim == 1 else 1e-6)
    assert pytest.approx(float(star.kappa) / 3, rel=1e-6) == star.E  # the virial theorem


@pytest.mark.slow
def test_a_dipolar_condensate():
    model = sw.Model("-k^2/2", "-(x^2 + y^2 + z^2/4)/2 - 207.16*I - 33.146*Ic", kernel="3*k3^2/k^2 - 1")
    cloud = sw.solve(model, N0=1)
    assert cloud.status == "ok"
    assert (-float(cloud.E), -float(cloud.kappa)) == pytest.approx((2.728, 3.583), abs=1e-3)


def test_whitham_s_solitary_wave():
    wave = sw.solve(sw.Model("sqrt(tanh(k)/k)", "sqrt(I)"), kappa=1.1)
    assert wave.status == "ok"
    assert pytest.approx(0.06955294053, rel=1e-9) == wave.N


def test_a_logarithmic_kernel_holds_solitons_at_any_kappa():
    """With −ln r, a dilation by s multiplies N by s⁻², and turns κ/N into κ/N − ln s."""
    model, grid = sw.Model("-k^2/2", "Ic", kernel="2*pi/k^2"), sw.RadialGrid(dim=2)
    one, wide = (sw.solve(model, grid, N0=N0) for N0 in (1, 0.01))
    assert one.status == wide.status == "ok"
    assert wide.kappa / 0.01 == pytest.approx(float(one.kappa) - np.log(10), rel=1e-8)


@pytest.mark.parametrize("radius", [50, 100, 200])
def test_a_screened_kernel_feels_no_wall_at_any_radius(radius):
    """Its range is 32, so its image in the wall would shift κ by 1e-3 at the radius 100."""
    model = sw.Model("-k^2/2", "Ic", kernel="4*pi/(k^2 + 0.001)")
    one = sw.solve(model, sw.RadialGrid(radius, 2 * radius, dim=3), N0=1)
    assert one.status == "ok"
    tight = sw.solve(model, sw.RadialGrid(40, 96, dim=3), N0=1)
    assert one.kappa == pytest.approx(float(tight.kappa), rel=1e-7)
