"""Maps on a real `distributed` cluster, which listens on the loopback address only."""

import os
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster, get_task_stream

import swfamily as sw
from swfamily.cli import main
from swfamily.parallel import cluster as cluster_module
from swfamily.parallel import connected, run_tasks
from swfamily.parallel.maps import limits

GRID = sw.Grid(24, 256)
VALUES = {"along": {"kappa": np.linspace(0.6, 1.5, 16)}, "across": {"g": [1, 2, 3]}}


def chart_of(F, **options):
    return sw.sweep(sw.Model("-k^2", F, {"g": 1}), GRID, **VALUES, **options)


@pytest.fixture(scope="module")
def cluster():
    loopback = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as running:
        yield running


@pytest.fixture
def client(cluster):
    with Client(cluster) as active:
        active.wait_for_workers(2)
        yield active


@pytest.fixture(scope="module")
def in_line():
    return chart_of(lambda I, g: g * I, workers=1)


def test_an_active_client_does_the_work_and_changes_no_digit(client, in_line):
    model = sw.Model("-k^2", lambda I, g: g * I, {"g": 1})
    with get_task_stream(client) as stream:
        chart = sw.screen(chart_of(model.F), model)
    assert sum(task["key"].startswith("swfamily") for task in stream.data) >= 6 + 1
    xr.testing.assert_identical(chart, sw.screen(in_line, model, workers=1))


@pytest.mark.slow
def test_a_killed_worker_costs_a_retry(client, in_line, tmp_path):
    caller, mark = os.getpid(), tmp_path / "killed"

    def F(I, g):
        if g == 2 and os.getpid() != caller and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return g * I

    xr.testing.assert_equal(chart_of(F).drop_vars("model_id"), in_line.drop_vars("model_id"))
    assert mark.exists()


@pytest.mark.slow
def test_a_task_that_always_kills_takes_no_other_with_it(client):
    results = run_tasks(
        lambda n: os._exit(1) if n == 0 else n, [(n,) for n in range(6)], lost=lambda n: "lost"
    )
    assert [result for _, result in sorted(results)] == ["lost", 1, 2, 3, 4, 5]


@pytest.mark.slow
def test_a_killed_run_resumes(cluster, in_line, tmp_path):
    (tmp_path / "run.py").write_text(f"""
import os, sys, numpy as np, swfamily as sw
from distributed import Client

def replace(source, target, replace=os.replace, written=[]):
    if len(written) == int(sys.argv[1]):
        os.kill(os.getpid(), 9)
    written.append(replace(source, target))

os.replace = replace
with Client({cluster.scheduler_address!r}):
    model = sw.Model("-k^2", lambda I, g: g * I, {{"g": 1}})
    along = {{"kappa": np.linspace(0.6, 1.5, 16)}}
    chart = sw.sweep(model, sw.Grid(24, 256), along=along, across={{"g": [1, 2, 3]}}, checkpoint="c")
    sw.save(chart, "map.nc")
""")
    assert subprocess.run([sys.executable, "run.py", "4"], cwd=tmp_path, timeout=200).returncode != 0
    assert len(list(tmp_path.glob("c/*/[!.]*.npz"))) == 4
    # Two of the six blocks are left, and the result is the third file: a fourth would kill this run too.
    subprocess.run([sys.executable, "run.py", "3"], cwd=tmp_path, timeout=200, check=True)
    xr.testing.assert_identical(sw.load(tmp_path / "map.nc"), in_line)


def test_only_the_caller_reads_a_map_on_disk(client, monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "IN_MEMORY", 0)
    with get_task_stream(client) as stream, pytest.warns(sw.SolitonWarning, match="box"):
        chart = sw.sweep(
            sw.Model("-k^2", "g*I", {"g": 1}), GRID, along={"kappa": [0.05, 1]}, across={"g": [1, 2]}
        )
        sw.save(sw.screen(chart), tmp_path / "map.nc")
    assert {str(task["key"]).split("-")[0] for task in stream.data} == {"swfamily"}


def test_a_sweep_within_a_task_runs_in_line(client, in_line):
    model = sw.Model("-k^2", "g*I", {"g": 1})
    futures = [client.submit(sw.sweep, model, GRID, **VALUES, pure=False) for _ in range(2)]
    for future in futures:  # each fills a worker, so tasks of their own would wait for ever
        np.testing.assert_allclose(future.result(timeout=200).N, in_line.N, rtol=1e-9)


@pytest.mark.slow
def test_the_command_takes_a_scheduler(cluster, tmp_path):
    (tmp_path / "map.toml").write_text(
        '[model]\nL = "-k^2"\nF = "I"\n[grid]\nhalf_width = 24\npoints = 256\n'
        "[sweep]\nalong = {kappa = [1, 1.5]}\n"
    )
    with Client(cluster, set_as_default=False) as watcher, get_task_stream(watcher) as stream:
        status = main(
            [
                "run",
                str(tmp_path / "map.toml"),
                "--out",
                str(tmp_path),
                "--scheduler",
                cluster.scheduler_address,
            ]
        )
    assert status == 0
    assert len(stream.data) >= 2
    assert sw.load(tmp_path / "family.nc").N[0] == pytest.approx(4, rel=1e-8)


def test_an_address_with_no_scheduler_is_bad_input(monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{unused.getsockname()[1]}", " "):
            with pytest.raises(sw.InputError, match="dask scheduler"), connected(address):
                pass


@pytest.mark.slow
def test_a_scheduler_that_goes_away_costs_one_message(tmp_path):
    (tmp_path / "map.toml").write_text(
        '[model]\nL = "-k^2"\nF = "g*I"\nparams.g = 1\n[grid]\nhalf_width = 24\npoints = 256\n'
        "[sweep]\nalong.kappa = [1, 1.5]\nacross.g = { start = 1, stop = 2, num = 2000 }\n"
    )
    loopback = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as own:
        command = ["run", "map.toml", "--out", ".", "--scheduler", own.scheduler_address]
        process = subprocess.Popen(
            [sys.executable, "-m", "swfamily", *command], cwd=tmp_path, stderr=subprocess.PIPE, text=True
        )
        while not list(tmp_path.glob("checkpoint/*/*.npz")) and process.poll() is None:
            time.sleep(0.05)
    lines = process.communicate(timeout=120)[1].splitlines()
    assert (process.returncode, len(lines)) == (3, 2), lines
    assert "went away" in lines[0]
    assert "resume" in lines[1]
