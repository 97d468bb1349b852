"""What makes two studies the same study."""

import os
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import swfamily as sw
from swfamily.parallel.maps.fingerprint import fingerprint

GRID = sw.Grid(10, 32)


def of(F, L="-k^2", facts=(), grid=GRID, **options):
    return fingerprint(facts, [sw.Model(L, F, **options)], grid)


def defined(source):
    namespace = {"np": np}
    exec(source, namespace)
    return namespace["F"]


def spike(I, place):
    """A change that no probe meets."""
    return I + (place == I)


class Medium:
    def __init__(self, place):
        self.place = place

    def __call__(self, I):
        return spike(I, self.place)


FUNCTIONS = {
    "closure": lambda p: lambda I: spike(I, p),
    "default": lambda p: lambda I, place=p: spike(I, place),
    "dict": lambda p: (lambda held: lambda I: spike(I, held["place"]))({"place": p}),
    "array": lambda p: (lambda held: lambda I: spike(I, held[5000]))(np.insert(np.zeros(9999), 5000, p)),
    "partial": lambda p: partial(spike, place=p),
    "object": Medium,
    "method": lambda p: Medium(p).__call__,
    "constant": lambda p: defined(f"F = lambda I: I + (I == {p})"),
    "global": lambda p: defined(f"place = {p}\nF = lambda I: I + (I == place)"),
    "helper": lambda p: defined(f"def bump(I): return I == {p}\nF = lambda I: I + bump(I)"),
    "spline": lambda p: (lambda V: lambda I, xi: I + V(xi))(CubicSpline([-20, 0, 20], [0, p, 0])),
}


@pytest.mark.parametrize("make", FUNCTIONS.values(), ids=FUNCTIONS)
def test_a_function_counts_by_its_code_and_what_it_captures(make):
    assert of(make(0.5)) == of(make(0.5)) != of(make(0.75))


def test_probes_see_what_a_function_reads_from_outside(monkeypatch):
    def F(I):
        return I * float(os.environ["STRENGTH"])

    def L(k):
        return -(k**2) * float(os.environ["STRENGTH"])

    monkeypatch.setenv("STRENGTH", "1")
    before = of(F), of("I", L)
    monkeypatch.setenv("STRENGTH", "1.000001")
    assert not {of(F), of("I", L)} & set(before)


def test_a_count_of_calls_is_no_part_of_the_study():
    calls, log = 0, []

    def F(I):
        nonlocal calls
        calls += 1
        log.append(I.max())
        return I

    assert of(F) == of(F)
    assert calls == len(log) > 0


def test_every_part_of_a_study_counts():
    x = np.linspace(-10, 10, 9)
    studies = [
        of("I"),
        of("2*I"),
        of("I", "-k^4"),
        of("I", grid=sw.Grid(10, 64)),
        of("I", facts=np.array([1.0, 2.0])),
        of("I", facts=np.array([1.0, np.nextafter(2, 3)])),
        *(of("g*I", params={"g": g}) for g in (1, 2)),
        *(of("Ic", kernel=f"1/(1 + {d}*k^2)") for d in (1, 2)),
        *(of("I + V", tables={"V": (x, a * x**2)}) for a in (1, 2)),
    ]
    assert len(set(studies)) == len(studies)


def test_the_next_run_agrees_though_the_script_has_moved():
    source = (
        "import numpy as np, swfamily as sw; from swfamily.parallel.maps.fingerprint import fingerprint\n"
        "names, rng = {'a', 'b', 'c'}, object()\n"
        "def F(I, xi): return np.tanh(I) * len(names) + ('a' in {'a', 'x', 'y'}) + (rng is None)\n"
        "print(fingerprint((), [sw.Model('-k^2', F)], sw.Grid(10, 32)))"
    )
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", "\n" * seed + source], env=os.environ | {"PYTHONHASHSEED": str(seed)}
        )
        for seed in (1, 2)
    )
    assert first == second
