"""Maps that stay on disk, and requests that are too large."""

import gc
import re
import shutil
import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import swfamily as sw
from swfamily.parallel.maps import limits, store

GRID = sw.Grid(24, 256)
MODEL = sw.Model("c*k - k^2", "g*I", {"g": 1, "c": 0})


def mixed(**options):
    """Real, complex, absent and meaningless families, each of two blocks in no order."""
    model = sw.Model("c*k - k^2", lambda I, g: I * (1 / g), {"g": 1, "c": 0})
    along = {"kappa": [1, -1, *np.linspace(1.5, 0.6, 9), 1]}
    with pytest.warns(sw.SolitonWarning, match="ZeroDivisionError"):
        return sw.sweep(model, GRID, along=along, across={"c": [0, 0.3], "g": [1, 0]}, workers=1, **options)


@pytest.fixture(scope="module")
def in_memory():
    return mixed()


@pytest.fixture
def large(monkeypatch, tmp_path):
    """Makes every map count as large, with its temporary folder in tmp_path."""
    monkeypatch.setattr(limits, "IN_MEMORY", 0)
    monkeypatch.setattr(store, "CHUNK_NODES", 5 * GRID.size)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


@pytest.mark.parametrize("checkpoint", [False, True])
def test_a_map_on_disk_is_lazy_and_equal(in_memory, large, tmp_path, checkpoint):
    chart = mixed(checkpoint=tmp_path / "work" if checkpoint else None)
    assert chart.U.chunks == ((1, 1), (1, 1), (5, 5, 2), (256,))
    xr.testing.assert_identical(chart.compute(), in_memory)
    for part in ({"c": 1, "g": 0, "kappa": 7}, {"kappa": [9, 0], "xi": slice(None, None, -3)}, {"xi": 128}):
        xr.testing.assert_identical(chart.U[part].compute(), in_memory.U[part])
    sw.save(chart, tmp_path / "map.nc")
    xr.testing.assert_identical(sw.load(tmp_path / "map.nc"), in_memory)


def test_many_reasons_are_not_padded_and_can_be_saved(in_memory, monkeypatch, tmp_path):
    monkeypatch.setattr(store, "TEXT_BYTES", 0)
    chart = mixed()
    assert chart.reason.dtype == object
    sw.save(chart, tmp_path / "map.nc")
    xr.testing.assert_identical(sw.load(tmp_path / "map.nc"), in_memory)


def test_the_temporary_folder_lasts_as_long_as_any_part_of_the_result(large, tmp_path):
    point = sw.sweep(MODEL, GRID, along={"kappa": [1, 2]}).sel(kappa=1).copy(deep=True)
    gc.collect()
    assert point.U.values.max() == pytest.approx(np.sqrt(2), rel=1e-8)
    del point
    gc.collect()
    assert not list(tmp_path.iterdir())


def test_a_deleted_checkpoint_is_an_error_and_not_a_gap(large, tmp_path):
    chart = sw.sweep(MODEL, GRID, along={"kappa": [1, 2]}, checkpoint=tmp_path / "work")
    shutil.rmtree(tmp_path / "work")
    with pytest.raises(OSError, match="missing or damaged"):
        chart.U.compute()


def test_profiles_do_not_gather_in_memory(large):
    def chart(families):
        along, across = {"kappa": np.linspace(1, 2, 128)}, {"g": np.linspace(1, 2, families)}
        return sw.sweep(MODEL, sw.Grid(24, 1024), along=along, across=across, workers=1)

    chart(1)
    peaks = []
    for families in (2, 10):
        tracemalloc.start()
        chart(families)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < (8 * 128 * 1024 * 8) / 4


def test_a_request_past_the_limit_is_refused_with_its_size(tmp_path):
    values = np.linspace(1, 2, 3000)
    with pytest.raises(sw.InputError, match=r"27,000,000,000 points .*limit is 10,000,000"):
        sw.sweep(
            MODEL, along={"kappa": values}, across={"g": values, "c": values}, checkpoint=tmp_path / "work"
        )
    assert not list(tmp_path.iterdir())


def test_a_request_beyond_memory_or_disk_is_refused_with_its_size(monkeypatch, tmp_path):
    values = {"along": {"kappa": np.linspace(1, 2, 2000)}, "across": {"g": np.linspace(1, 2, 1000)}}
    with monkeypatch.context() as patch, pytest.raises(sw.InputError, match=r"2\.0 GB of memory.*1\.0 GB"):
        patch.setattr(limits, "_memory", lambda: 10**9)
        sw.sweep(MODEL, GRID, **values)
    usage = shutil.disk_usage(tmp_path)._replace(free=10**9)
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: usage)
    with pytest.raises(sw.InputError, match=r"2,000,000 profiles of 256 points take 4\.1 GB.*1\.0 GB free"):
        sw.sweep(MODEL, GRID, **values, checkpoint=tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_map_larger_than_the_memory_bound_stays_within_it():
    benchmark = Path(__file__).parents[1] / "studies" / "benchmarks" / "scaling.py"
    report = subprocess.check_output([sys.executable, benchmark, "memory", "--families=90"], text=True)
    size, *peaks = map(int, re.findall(r"(\d+) MB", report))
    assert size > 700 > max(peaks)


def test_one_grid_beyond_memory_is_refused_at_once(monkeypatch):
    monkeypatch.setattr(limits, "_memory", lambda: 4 * 10**9)
    model, grid = sw.Model("-k^2", "I"), sw.Grid((9, 9, 9), 512)
    for verb, given in [(sw.solve, {"kappa": 1}), (sw.trace, {"along": {"kappa": (1, 2)}})]:
        with pytest.raises(sw.InputError, match=r"has 4\.0 GB"):
            verb(model, grid, **given)
