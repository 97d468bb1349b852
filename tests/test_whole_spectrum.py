"""Verdicts from every eigenvalue: on rings and backgrounds, and without an energy."""

import pytest
import xarray as xr
from dense_oracle import dense
from scipy.special import ellipj, ellipk

import swfamily as sw
from swfamily.equations.protocols import State
from swfamily.equations.scalar.equation import ScalarEquation
from swfamily.solvers.system import System
from swfamily.stability.whole import whole_verdict


def dnoidal(periods, m=0.8):
    """a dn(aξ, m), of period 4, on a ring that holds some periods."""
    grid, a = sw.Grid(2 * periods, 48 * periods, ring=True), ellipk(m) / 2
    given = {"kappa": a**2 * (2 - m)}
    system = System(ScalarEquation(sw.Model("-k^2", "2*I"), grid), given)
    return system, State(a * ellipj(a * grid.axes[0], m)[2], given)


def test_a_periodic_wave_is_stable_on_one_period():
    assert whole_verdict(*dnoidal(1)).stability == "stable"


def test_a_periodic_wave_is_unstable_on_two_periods():
    system, state = dnoidal(2)
    wave = xr.Dataset({"U": ("xi", state.U), **state.p}, {"xi": system.equation.space.grid.axes[0]})
    fastest = dense(wave, lambda k: -(k**2), lambda I, x: 2 * I, symmetries=2).fastest
    verdict = whole_verdict(system, state)
    assert (verdict.stability, verdict.instability) == ("unstable", "symmetry_breaking")
    assert verdict.growth_rate == pytest.approx(fastest.real, rel=1e-9)
