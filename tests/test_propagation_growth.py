"""Two independent methods agree: noise grows in `propagate` at the rate that `screen` gives."""

import numpy as np
import pytest

import swfamily as sw

WELLS = "2*sech(x - 2)^2 + 2*sech(x + 2)^2 + I"
slow = pytest.mark.slow


def measured_rate(one, distance, **options):
    """The slope of log ‖|ψ|² − |ψ₀|²‖ over the last third of a run that ends while it is still small."""
    run = sw.propagate(one, distance, noise=1e-8, seed=0, **options)
    I = abs(run.psi.values.reshape(run.eta.size, -1)) ** 2
    change = np.linalg.norm(I - I[0], axis=1) / np.linalg.norm(I[0])
    late = run.eta.values > 2 * distance / 3
    assert change[-1] < 0.02
    return np.polyfit(run.eta[late], np.log(change[late]), 1)[0]


@pytest.mark.parametrize(
    ("L", "F", "grid", "target", "kind"),
    [
        ("-k^2", "I^3", sw.Grid(25, 1024), {"kappa": 1}, "slope"),
        ("4*k - k^4", "I^3", sw.Grid(50, 1024), {"kappa": 5}, "slope"),
        ("-k^2", WELLS, sw.Grid(25, 256), {"kappa": 1.6, "state": 0}, "symmetry_breaking"),
        pytest.param("-k^2", "(1 - 0.8*cos(4*pi*x))*I", sw.Grid(20, 4096), {"kappa": 1}, "drift", marks=slow),
        ("-k^2/2", "-x^2/2 - I", sw.Grid(7.5, 96), {"N0": 10, "state": 2}, "oscillatory"),
        pytest.param(
            "-k^2/2", "-x^2/2 - I", sw.Grid(8, 96), {"N0": 1, "state": 2}, "oscillatory", marks=slow
        ),
    ],
)
def test_noise_grows_at_the_growth_rate(L, F, grid, target, kind):
    one = sw.screen(sw.solve(sw.Model(L, F), grid, **target))
    assert one.instability == kind
    rate = float(one.growth_rate)
    assert measured_rate(one, 11 / rate) == pytest.approx(rate, rel=0.02)


@slow
def test_a_vortex_breaks_up_at_the_growth_rate():
    one = sw.screen(sw.solve(sw.Model("-k^2", "I - I^2"), sw.RadialGrid(50, 128, 2, charge=1), kappa=0.145))
    rate = measured_rate(one, 550, grid=sw.Grid((50, 50), 192), snapshots=101)
    assert rate == pytest.approx(float(one.growth_rate), rel=0.02)


def test_a_stable_soliton_with_a_negative_slope_stays():
    one = sw.screen(sw.solve(sw.Model("4*k - k^4", "I^3"), sw.Grid(40, 1024), kappa=6))
    run = sw.propagate(one, 15, noise=1e-6, seed=0)
    assert one.stability == "stable" and one.dN_dkappa < 0
    assert abs(run.peak / run.peak[0] - 1).max() < 1e-4
