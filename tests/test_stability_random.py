"""`screen` against a full eigendecomposition, on seeded random models of six kinds."""

import numpy as np
import pytest
from dense_oracle import dense, multiplier

import swfamily as sw


def power_law(rng):
    c4, sigma, g = rng.uniform(0, 0.1), rng.uniform(0.8, 3.5), rng.uniform(0, 0.03)
    L, F = (lambda k: -(k**2) - c4 * k**4), (lambda I, x: I**sigma - g * I ** (sigma + 1))
    model = sw.Model((0, -1, 0, -c4), f"I^{sigma} - {g}*I^{sigma + 1}")
    return model, sw.Grid(14, 288), {"kappa": 1}, L, F, 2


def travelling(rng):
    c = rng.uniform(-0.5, 0.5), rng.uniform(-1, -0.3), rng.uniform(-0.1, 0.1), rng.uniform(-0.1, -0.03)
    sigma = int(rng.integers(1, 5))
    L, F = (lambda k: np.polyval([*c[::-1], 0], k)), (lambda I, x: I**sigma)
    return sw.Model(c, f"I^{sigma}"), sw.Grid(14, 256), {"kappa": rng.uniform(1, 2)}, L, F, 2


def trap(rng):
    quartic, tilt, g = rng.uniform(0, 0.03), rng.uniform(0, 0.03), rng.uniform(-4, 1.5)
    L, F = (lambda k: -(k**2) / 2), (lambda I, x: -(x**2) / 2 - quartic * x**4 - tilt * np.sin(2 * x) + g * I)
    model = sw.Model("-k^2/2", f"-x^2/2 - {quartic}*x^4 - {tilt}*sin(2*x) + {g}*I")
    return model, sw.Grid(8, 128), {"N0": 1, "state": int(rng.integers(4))}, L, F, 1


def wells(rng):
    a, d = rng.uniform(1.5, 2.5), rng.uniform(1.2, 2.2)
    L, F = (lambda k: -(k**2)), (lambda I, x: a / np.cosh(x - d) ** 2 + a / np.cosh(x + d) ** 2 + I)
    model = sw.Model("-k^2", f"{a}*sech(x - {d})^2 + {a}*sech(x + {d})^2 + I")
    return model, sw.Grid(18, 192), {"N0": rng.uniform(0.1, 3), "state": 0}, L, F, 1


def lattice(rng):
    a, b = rng.uniform(0.1, 0.5, 2) * rng.choice([-1, 1])
    L, F = (lambda k: -(k**2)), (lambda I, x: a * np.cos(2 * x) + (1 + b * np.cos(2 * x)) * I)
    model = sw.Model("-k^2", f"{a}*cos(2*x) + (1 + {b}*cos(2*x))*I")
    return model, sw.Grid(4 * np.pi, 192), {"kappa": 1.5, "guess": "1.7*sech(x)", "method": "srm"}, L, F, 1


def nonlocal_medium(rng):
    d, g, grid = rng.uniform(0.2, 3), rng.uniform(0, 0.5), sw.Grid(16, 288)
    kernel = multiplier(lambda k: 1 / (1 + d * k**2), grid.xi).real
    L, F = (lambda k: -(k**2)), (lambda I, x: kernel @ I + g * I**3)
    return sw.Model("-k^2", f"Ic + {g}*I^3", kernel=f"1/(1 + {d}*k^2)"), grid, {"kappa": 0.8}, L, F, 2


SEEDS = [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 12))]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("draw", [power_law, travelling, trap, wells, lattice, nonlocal_medium])
def test_screen_agrees_with_a_dense_eigendecomposition(draw, seed):
    model, grid, target, L, F, symmetries = draw(np.random.default_rng(seed))
    one = sw.screen(sw.solve(model, grid, **target))
    truth = dense(one, L, F, symmetries)
    assert one.status == "ok"
    assert one.stability == ("unstable" if truth.fastest.real > 1e-6 else "stable")
    assert float(one.growth_rate) == pytest.approx(truth.fastest.real, rel=1e-5, abs=1e-6)
    assert float(one.dN_dkappa) == pytest.approx(truth.slope, rel=1e-6)
    assert one.morse_index == truth.morse
    growing = int((truth.eigenvalues.real > 1e-6).sum())
    assert one.krein_index >= growing and (one.krein_index - growing) % 2 == 0
    if growing:
        assert float(one.frequency) == pytest.approx(abs(truth.fastest.imag), abs=1e-5)
