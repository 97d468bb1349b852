"""Checkpoints: an interrupted sweep redoes only what is missing, and gives the same result."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr

import swfamily as sw
from swfamily.cli import main, painter
from swfamily.parallel.maps.plan import Plan
from swfamily.results.checkpoint import discard
from swfamily.verbs.screening import Screener

GRID = sw.Grid(24, 256)
BLOCKS = 8  # in each of two families, 32 points make four blocks


def saturable(I, g):
    if os.environ.get("BROKEN") and I.max() > 2 and np.ptp(I) > 1 > I.min() * 1e9 and I.max() < 9:
        raise MemoryError("for now")
    return I / (1 + g * I)


def run(checkpoint=None, F=saturable, **options):
    values = {"along": {"kappa": np.linspace(0.6, 1.5, 32)}, "across": {"g": [0, 0.1]}} | options
    return sw.sweep(sw.Model("-k^2", F, {"g": 0}), GRID, **values, checkpoint=checkpoint, workers=1)


def records(folder):
    return sorted(folder.glob("study-*/[!.]*.npz"))


@pytest.fixture(scope="module")
def whole():
    return run()


@pytest.fixture
def blocks(monkeypatch):
    """The blocks that are computed. Ctrl-C comes once there are `blocks.limit` of them."""

    class Blocks(list):
        limit = None

    done, advance = Blocks(), Plan.advance

    def counted(*arguments):
        if len(done) == done.limit:
            raise KeyboardInterrupt
        done.append(arguments)
        return advance(*arguments)

    monkeypatch.setattr(Plan, "advance", counted)
    return done


@pytest.mark.parametrize("limit", [2, 5])
def test_ctrl_c_within_a_family_costs_no_finished_block(tmp_path, whole, blocks, limit):
    blocks.limit = limit
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path)
    blocks.limit = None
    for _ in range(2):
        xr.testing.assert_identical(run(tmp_path), whole)
        assert len(blocks) == BLOCKS


def test_a_full_disk_keeps_the_work_so_far(tmp_path, whole, blocks, monkeypatch):
    write = np.lib.format.write_array

    def until_full(file, *arguments, **options):
        if len(blocks) > 3:
            file.write(b"\x93NUM")
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        write(file, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(np.lib.format, "write_array", until_full)
        with pytest.raises(OSError, match="run the same command again") as caught:
            run(tmp_path)
    assert caught.value.errno == errno.ENOSPC
    assert len(list(tmp_path.glob("*/*"))) == 3
    xr.testing.assert_identical(run(tmp_path), whole)
    assert len(blocks) == BLOCKS + 1


def test_damaged_and_misplaced_records_are_redone(tmp_path, whole, blocks):
    run(tmp_path)
    cut, flipped, missing, misplaced, pickled, *sound = records(tmp_path)
    cut.write_bytes(cut.read_bytes()[:-100])
    data = bytearray(flipped.read_bytes())
    data[5000] ^= 1
    flipped.write_bytes(data)
    missing.unlink()
    shutil.copy(sound[0], misplaced)
    np.savez(pickled, **{**np.load(pickled), "N": np.array([{}], object)})
    xr.testing.assert_identical(run(tmp_path), whole)
    assert len(blocks) == BLOCKS + 5


@pytest.mark.parametrize(
    "change",
    [
        {"F": lambda I, g: 2 * saturable(I, g)},
        {"across": {"g": [0.1, 0]}},
        {"along": {"kappa": np.linspace(0.7, 1.5, 32)}},
        {"tol": 1e-9},
        {"guess": "sech(xi - 3)"},
    ],
)
def test_another_study_is_recognised_and_kept_apart(tmp_path, blocks, change):
    blocks.limit = 2
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path)
    first, blocks.limit = records(tmp_path), None
    with pytest.warns(sw.SolitonWarning, match="different study"):
        run(tmp_path, **change)
    assert len(blocks) == 2 + BLOCKS
    discard(tmp_path)
    assert records(tmp_path) == first


def test_a_family_that_met_an_exception_is_tried_again(tmp_path, whole, monkeypatch):
    with monkeypatch.context() as patch, pytest.warns(sw.SolitonWarning, match="MemoryError: for now"):
        patch.setenv("BROKEN", "1")
        assert run(tmp_path).N.isnull().any()
    xr.testing.assert_identical(run(tmp_path), whole)
    assert len(list(tmp_path.iterdir())) == 1


def test_screening_resumes_and_never_takes_the_verdicts_of_another_call(tmp_path, monkeypatch):
    model = sw.Model("-k^2", "I^s", {"s": 1})
    values = {"along": {"kappa": np.linspace(0.6, 0.7, 4)}, "across": {"s": [1, 2.2]}}
    chart = sw.sweep(model, sw.Grid(24, 512), **values)
    monkeypatch.setattr("swfamily.verbs.reading.MOST_IN_CHUNK", 2)
    expected, chunks, call = sw.screen(chart, workers=1), [], Screener.__call__

    def interrupted(*arguments):
        chunks.append(arguments)
        if len(chunks) == 3:
            raise KeyboardInterrupt
        return call(*arguments)

    monkeypatch.setattr(Screener, "__call__", interrupted)
    with pytest.raises(KeyboardInterrupt):
        sw.screen(chart, workers=1, checkpoint=tmp_path)
    for _ in range(2):
        xr.testing.assert_identical(sw.screen(chart, workers=1, checkpoint=tmp_path), expected)
        assert len(chunks) == 4 + 1
    assert "stability" not in sw.screen(chart, workers=1, slope_only=True, checkpoint=tmp_path)
    turned = sw.screen(chart.isel(s=[1, 0]), workers=1, checkpoint=tmp_path)
    assert turned.stability.values[:, 0].tolist() == ["unstable", "stable"]


def test_discard_leaves_what_is_not_ours(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    run(tmp_path, along={"kappa": [1]})
    discard(tmp_path)
    assert [entry.name for entry in tmp_path.iterdir()] == ["notes.txt"]


STUDY = """
[model]
L = "-k^2"
F = "g*I"
params = { g = 1 }
[grid]
half_width = 24
points = 256
[sweep]
along = { kappa = { start = 0.6, stop = 1.5, num = 3 } }
across = { g = { start = 1, stop = 2, num = 60 } }
[screen]
enabled = false
"""


def test_the_command_keeps_the_sweep_of_a_study_whose_files_were_not_written(
    tmp_path, blocks, monkeypatch, capsys
):
    def command(families):
        (tmp_path / "map.toml").write_text(STUDY.replace("60", str(families)))
        return main(["run", str(tmp_path / "map.toml"), "--out", str(tmp_path), "--workers", "1"])

    def full_disk(*arguments):
        raise OSError(errno.ENOSPC, "No space left")

    monkeypatch.setattr(painter, "draw", full_disk)
    assert command(3) == 3
    assert "No space left\nFinished work is saved" in capsys.readouterr().err
    monkeypatch.setattr(painter, "draw", lambda *arguments: None)
    assert command(2) == command(3) == 0
    assert len(blocks) == 3 + 2
    assert not (tmp_path / "checkpoint").exists()


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="signals to a process group")
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT"])
def test_the_command_resumes_after_a_signal(tmp_path, how):
    (tmp_path / "map.toml").write_text(STUDY)
    command = [sys.executable, "-m", "swfamily", "run", "map.toml", "--out", ".", "--workers", "2"]
    # A job in the background inherits an order to ignore Ctrl-C.
    own = {"start_new_session": True, "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, **own) as process:
        while len(records(tmp_path / "checkpoint")) < 3 and process.poll() is None:
            time.sleep(0.005)
        os.killpg(process.pid, getattr(signal, how))
        assert b"Traceback" not in process.communicate(timeout=60)[1]
    assert 3 <= len(records(tmp_path / "checkpoint")) < 60
    subprocess.run(command, cwd=tmp_path, check=True)
    chart = sw.load(tmp_path / "family.nc")
    assert abs(chart.N * chart.g / np.sqrt(chart.kappa) - 4).max(skipna=False) < 1e-8
    assert not (tmp_path / "checkpoint").exists()
