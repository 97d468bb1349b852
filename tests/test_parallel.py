"""Tasks in line and on local processes. Those on a cluster are in test_cluster.py."""

import io
import os
import signal
import subprocess
import sys
import textwrap
import threading
import time
from collections import deque

import dask
import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from swfamily import InputError
from swfamily.parallel import WorkerLost, run_tasks, tasks
from swfamily.parallel.shipping import execute, pack
from swfamily.progress import progress_bar


def numbers(count):
    return [(n,) for n in range(count)]


def results(*arguments, **options):
    return [result for _, result in sorted(run_tasks(*arguments, **options))]


def script(folder, text):
    (folder / "script.py").write_text(textwrap.dedent(text))
    return [sys.executable, str(folder / "script.py")]


@pytest.mark.parametrize("workers", [None, 1, 2])
def test_every_result_comes_with_its_index(workers):
    assert results(lambda n: n * n, numbers(20), workers) == [n * n for n in range(20)]
    assert results(abs, [], workers) == []


@pytest.mark.parametrize("workers", [1, 2])
def test_arguments_are_drawn_only_as_results_are_taken(workers):
    drawn = []
    arguments = (drawn.append(n) or (n,) for n in range(40))
    backlog = [len(drawn) - taken for taken, _ in enumerate(run_tasks(abs, arguments, workers))]
    assert len(backlog) == 40
    assert max(backlog) <= 2 * workers + 1


@pytest.mark.parametrize("workers", [1, 2])
def test_a_deque_may_grow_on_seeing_a_result(workers):
    queue, seen = deque([(3,), (2,)]), []
    for _, n in run_tasks(lambda n: n - 1, queue, workers):
        seen.append(n)
        if n:
            queue.append((n,))
    assert sorted(seen) == [0, 0, 1, 1, 2]


def test_processes_start_only_when_they_repay_it(monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 2)
    assert os.getpid() not in results(lambda n: os.getpid(), numbers(4), seconds=10)
    assert results(lambda n: os.getpid(), numbers(1), seconds=10) == [os.getpid()]

    clock = iter(range(1000))  # every task appears to take a second
    monkeypatch.setattr(tasks, "perf_counter", lambda: next(clock))
    assert set(results(lambda n: os.getpid(), numbers(3))) == {os.getpid()}
    first, *others = results(lambda n: os.getpid(), numbers(30))
    assert first == os.getpid() not in others


def test_dask_set_to_synchronous_keeps_the_work_in_line():
    with dask.config.set(scheduler="synchronous"):
        assert set(results(lambda n: os.getpid(), numbers(4), 2)) == {os.getpid()}


@pytest.mark.parametrize("workers", [1, 2])
def test_a_task_has_one_blas_thread(workers):
    def threads(n):
        import numpy  # noqa: F401

        return min(each["num_threads"] for each in threadpool_info())

    threads(0)
    with threadpool_limits(2):
        before = threadpool_info()
        assert results(threads, numbers(2), workers) == [1, 1]
        assert threadpool_info() == before


def test_an_exception_keeps_its_type_and_its_message():
    def refuse(n):
        raise InputError("Choose kappa > 0.")

    with pytest.raises(InputError) as caught:
        results(refuse, numbers(2), 2)
    assert str(caught.value) == "Choose kappa > 0."


def test_a_dead_worker_costs_a_retry(tmp_path):
    def die_once(n):
        if n == 3 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return n

    assert results(die_once, numbers(8), 2) == list(range(8))
    assert (tmp_path / "died").exists()


@pytest.mark.slow
def test_a_task_that_always_ends_its_worker_is_lost_alone():
    def crash(n):
        return os._exit(1) if n == 1 else n

    assert results(crash, numbers(4), 2, lost=lambda n: -n) == [0, -1, 2, 3]
    with pytest.raises(WorkerLost, match="workers=1"):
        results(crash, numbers(4), 2)


def test_what_cannot_be_pickled_stays_in_line_unless_workers_were_asked_for():
    lock = threading.Lock()
    assert results(lambda n: lock.locked(), numbers(4), seconds=100) == [False] * 4
    with pytest.raises(InputError, match="cannot be sent to a worker"):
        results(lambda n: lock.locked(), numbers(4), 2)


@pytest.mark.parametrize("workers", [0, -1, 1.5, "2", True, 10**6])
def test_a_bad_number_of_workers_is_refused(workers):
    with pytest.raises(InputError, match="workers must be"):
        results(abs, numbers(2), workers)


def test_a_worker_with_another_version_is_refused():
    with pytest.raises(InputError, match="same version"):
        execute(pack(abs), pack((1,)), "0.0.0")


def test_a_script_needs_no_guard_and_its_modules_need_not_reach_the_workers(tmp_path):
    (tmp_path / "mine.py").write_text("FACTOR = 3\ndef triple(n):\n    return FACTOR * n\n")
    command = script(
        tmp_path,
        """
        import os, sys
        import mine
        from swfamily.parallel import run_tasks
        os.remove(mine.__file__)
        list(run_tasks(mine.triple, [(1,), (2,)]))
        print("dask" in sys.modules, sorted(run_tasks(lambda n: mine.triple(n), [(1,), (2,)], 2)))
        """,
    )
    run = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (run.stdout, run.stderr) == ("False [(0, 3), (1, 6)]\n", "")


def test_workers_end_with_a_killed_caller(tmp_path):
    command = script(
        tmp_path,
        """
        import os, time
        from swfamily.parallel import run_tasks
        list(run_tasks(lambda: (os.write(1, b"%d\\n" % os.getpid()), time.sleep(100)), [(), ()], 2))
        """,
    )
    with subprocess.Popen(command, stdout=subprocess.PIPE) as caller:
        workers = [psutil.Process(int(caller.stdout.readline())) for _ in range(2)]
        caller.kill()
        caller.communicate(timeout=60)  # the pipe closes only when all who share it have ended
    assert len({worker.pid for worker in workers}) == 2


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "progress", "shown"),
    [(Terminal, None, True), (io.StringIO, None, False), (io.StringIO, True, True), (Terminal, False, False)],
)
def test_the_bar_shows_on_a_terminal_and_not_in_a_pipe(monkeypatch, stream, progress, shown):
    monkeypatch.setattr("swfamily.progress.DELAY", 0)
    monkeypatch.setattr(sys, "stderr", stream())
    with progress_bar("sweep", 10, progress, done=4) as advance:
        advance(6)
    text = sys.stderr.getvalue()
    assert ("4/10 points" in text and "left" in text) if shown else text == ""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="signals to a process group")
@pytest.mark.parametrize("delay", [0, 0.02, 0.1, 0.3])
def test_ctrl_c_while_workers_start_is_quiet(tmp_path, delay):
    command = script(
        tmp_path,
        """
        import signal, time
        from swfamily.parallel import run_tasks, local
        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            print(flush=True)
            list(run_tasks(lambda: time.sleep(100), [(), ()], 2))
        except KeyboardInterrupt:
            print("stopped")
        """,
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, start_new_session=True, **pipes) as caller:
        caller.stdout.readline()
        while not psutil.Process(caller.pid).children():
            time.sleep(0.002)
        time.sleep(delay)
        os.killpg(caller.pid, signal.SIGINT)
        assert caller.communicate(timeout=60) == ("stopped\n", "")
