"""Runs of coupled, dark and driven solitons, against closed forms and the eigenvalues of dense matrices."""

import numpy as np
import pytest
from test_propagation_growth import measured_rate

import swfamily as sw

pytestmark = pytest.mark.filterwarnings("error")

COMB = "u_t = -(1 + i*theta)*u + i*u_xx + d3*u_xxx + i*|u|^2*u + f"
COUPLER = ["i*u_z + u_tt/2 + |u|^2*u + v = 0", "i*v_z + v_tt/2 + |v|^2*v + u = 0"]
HARMONIC = ["i*v_z + v_xx - v + conj(v)*w = 0", "2*i*w_z + w_xx - 0.1*w + v^2/2 = 0"]
BRAGG = ["i*(u_t + u_x) + v + |v|^2*u = 0", "i*(v_t - v_x) + u + |u|^2*v = 0"]
LASER = "u_z = -0.5*u + (0.5 + i/2)*u_tt + (2.52 + i)*|u|^2*u - |u|^4*u"
PT = "i*u_z + u_xx + (sech(x)^2 + 0.5*i*sech(x)*tanh(x) + |u|^2)*u = 0"


def comb(theta, f, d3=0, points=256):
    model = sw.Model(equations=COMB, params={"theta": theta, "f": f, "d3": d3})
    return sw.solve(model, sw.Grid(10, points, ring=True))


def ringing(run, start):
    """The λ of the one mode exp(λη) that is left in the peak after `start`, by Prony's method."""
    change = np.diff(run.peak.values[run.eta.values >= start])
    weights = np.linalg.lstsq(np.c_[change[1:-1], change[:-2]], change[2:])[0]
    return max(np.log(np.roots([1, *-weights]) + 0j) / float(run.eta[1]), key=np.imag)


@pytest.mark.parametrize(
    ("model", "given", "rate"),
    [
        (sw.Model(equations=COUPLER), {"kappa": 2.5}, 2.3065837),
        (sw.Model(equations=HARMONIC), {"kappa": 0}, 0.1355965),
        (sw.Model("-k^2", "(1 - I)*(3*I - 2)"), {"background": 1}, 0.4925527),
    ],
)
def test_noise_grows_at_the_growth_rate(model, given, rate):
    assert measured_rate(sw.solve(model, **given), 10 / rate) == pytest.approx(rate, rel=0.02)


def test_a_comb_rings_at_its_hopf_point_and_neither_grows_nor_decays():
    run = sw.propagate(comb(5, 2.8543917976), 20, noise=1e-4, seed=0, snapshots=201)
    assert ringing(run, 14) == pytest.approx(5.0764338j, abs=2e-3)


def test_a_breather_grows_beyond_the_hopf_point():
    run = sw.propagate(comb(15, 8, points=512), 10, noise=1e-6, seed=0, snapshots=201)
    value = ringing(run, 7)
    assert (value.real, value.imag) == pytest.approx((0.488607, 13.822950), rel=2e-3)


def test_a_comb_drifts_at_its_velocity():
    one = comb(5, 2.4, d3=0.04)
    run = sw.propagate(one, 8 * (20 / 256) / 0.224024099)
    assert abs(run.psi[-1] - one.U.roll(xi=8)).max() < 1e-6


def test_a_grey_soliton_moves_with_its_phase_jump():
    run = sw.propagate(sw.solve(sw.Model("-k^2/2", "1 - I"), sw.Grid(25, 256), background=1, velocity=0.6), 5)
    exact = 0.36 + 0.64 * np.tanh(0.8 * (run.xi - 0.6 * run.eta)) ** 2
    assert abs(abs(run.psi) ** 2 - exact).max() < 1e-6 and run.E_drift < 1e-8


@pytest.mark.parametrize(("equations", "given"), [(BRAGG, {"kappa": -0.5}), (LASER, {}), (PT, {"kappa": 1})])
def test_a_stable_soliton_only_turns(equations, given):
    one = sw.solve(sw.Model(equations=equations), **given)
    run = sw.propagate(one, 3)
    assert abs(run.psi - one.U * np.exp(1j * one.kappa * run.eta)).max() < 1e-5
