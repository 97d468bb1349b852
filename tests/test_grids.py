"""Rings, and radial grids whose size is left open."""

import os
import pickle

import numpy as np
import pytest
from scipy import fft
from scipy.special import ellipj, ellipk

import swfamily as sw
from swfamily.space.cores import WORKER

RING = sw.Grid(2, 64, ring=True)


def test_a_ring_keeps_its_length():
    assert RING.resized(box=2, points=2) == sw.Grid(2, 128, ring=True)
    assert sw.Grid(**RING.to_dict()) == pickle.loads(pickle.dumps(RING)) == RING != sw.Grid(2, 64)


def test_a_wave_that_fills_a_ring_is_ok():
    m = 0.8
    a = ellipk(m) / 2
    wave = sw.solve(sw.Model("-k^2", "2*I"), RING, kappa=a**2 * (2 - m), guess="1 + 0.5*cos(pi*x/2)")
    assert wave.status == "ok"
    np.testing.assert_allclose(wave.U, a * ellipj(a * RING.xi, m)[2], atol=1e-9)


def test_a_radial_grid_has_its_whole_size_or_none():
    assert repr(sw.RadialGrid(dim=2, charge=1)) == "RadialGrid(dim=2, charge=1)"
    with pytest.raises(sw.InputError, match="or neither"):
        sw.RadialGrid(10, dim=2)
    with pytest.raises(sw.InputError, match="dim = 2 or 3"):
        sw.RadialGrid(10, 64)


def test_a_large_transform_uses_every_core_unless_it_is_in_a_worker(monkeypatch):
    used, transform = [], fft.rfftn
    monkeypatch.setattr(fft, "rfftn", lambda *a, **k: used.append(k["workers"]) or transform(*a, **k))
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(6), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    large, small = sw.Grid((1, 1), 256), sw.Grid((1, 1), 32)
    for grid in (large, small):
        grid.forward(np.ones(grid.shape))
    monkeypatch.setenv(WORKER, "1")
    large.forward(np.ones(large.shape))
    assert used == [6, 1, 1]
