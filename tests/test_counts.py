"""The work behind each fast path, counted in Fourier transforms and iterations. Nothing is timed.

A limit is about twice today's count, and well below what the call costs without its fast path.
"""

from collections import Counter
from functools import wraps

import numpy as np
import pytest
import scipy.fft

import swfamily as sw

TRANSFORMS = [f"{way}{kind}fft{axes}" for way in ("", "i") for kind in ("", "r") for axes in ("", "2", "n")]
QUARTIC, TRAVELLING = sw.Model("-k^2/2 - k^4/24", "I"), sw.Model((0.458, -1 / 2, 1 / 12, -1 / 24), "I")
GRID, KAPPAS = sw.Grid(20, 1024), np.linspace(0.7, 5, 200)


@pytest.fixture
def work(monkeypatch):
    """The "calls" of numpy's and scipy's transforms, and how many "real" and "complex" values they took."""
    counts = Counter()

    def counted(transform, kind):
        @wraps(transform)
        def call(values, *arguments, **keywords):
            result = transform(values, *arguments, **keywords)
            counts["calls"] += 1
            counts[kind] += max(np.size(values), result.size)
            return result

        return call

    for module in (np.fft, scipy.fft):
        for name in TRANSFORMS:
            kind = "real" if "rfft" in name else "complex"
            monkeypatch.setattr(module, name, counted(getattr(module, name), kind))
    return counts


def fields(work, grid):
    """The number of whole fields that were transformed."""
    return (work["real"] + work["complex"]) / grid.size


def all_ok(result):
    assert (result.status.values == "ok").all()
    return result


def test_a_real_soliton_takes_real_transforms_and_few_iterations(work):
    one = all_ok(sw.solve(QUARTIC, GRID, kappa=1))
    assert 0 < fields(work, GRID) < 130
    assert work["complex"] < 0.1 * work["real"]
    assert one.iterations < 24


@pytest.mark.parametrize("model", [QUARTIC, TRAVELLING], ids=["real", "complex"])
def test_a_dense_sweep_is_predicted_and_corrected_in_batches(work, model):
    family = all_ok(sw.sweep(model, GRID, along={"kappa": KAPPAS}, workers=1))
    assert 0 < fields(work, GRID) / KAPPAS.size < 10
    assert work["calls"] / KAPPAS.size < 2.4
    assert family.iterations.mean() < 3.5
    if model is QUARTIC:
        assert work["complex"] < 0.1 * work["real"]


def test_a_sweep_of_the_norm_in_a_trap_takes_few_iterations(work):
    model, grid = sw.Model("-k^2/2", "-x^2/2 - 31.371*I"), sw.Grid(16, 1024)
    norms = np.linspace(0.1, 2, 20)
    all_ok(sw.sweep(model, grid, along={"N0": norms}, workers=1))
    assert 0 < fields(work, grid) / norms.size < 65


@pytest.mark.parametrize(
    ("F", "grid", "given", "most"),
    [
        ("I", sw.Grid((14, 14), 160), {"kappa": 1}, 18),
        ("-(x^2 + y^2 + 2*z^2) - 20*I", sw.Grid((6, 6, 5), 40), {"N0": 1}, 60),
    ],
    ids=["2D", "3D"],
)
def test_an_even_soliton_is_solved_on_a_folded_grid(work, F, grid, given, most):
    """The folded grid's transform is a cosine matrix, so only the checks take an FFT of the whole."""
    all_ok(sw.solve(sw.Model("-k^2", F), grid, **given))
    assert 0 < fields(work, grid) < most


@pytest.mark.parametrize("model", [QUARTIC, sw.Model("-k^2", "I^3")], ids=["stable", "unstable"])
def test_a_family_is_screened_on_a_coarse_grid(work, model):
    family = all_ok(sw.sweep(model, GRID, along={"kappa": np.linspace(1, 2, 20)}, workers=1))
    work.clear()
    verdicts = sw.screen(family, workers=1).stability.values
    assert set(verdicts) == {"stable" if model is QUARTIC else "unstable"}
    assert 0 < fields(work, GRID) / verdicts.size < 200


def test_a_real_pair_that_a_theorem_has_counted_needs_no_sectors(work):
    family = all_ok(
        sw.sweep(sw.Model("-k^2", "I^3"), GRID, along={"kappa": np.linspace(1, 2, 20)}, workers=1)
    )
    work.clear()
    assert set(sw.screen(family, workers=1).instability.values) == {"slope"}
    assert 0 < work["calls"] / 20 < 53


def test_close_neighbours_share_the_count_of_their_index(work):
    family = all_ok(sw.sweep(QUARTIC, GRID, along={"kappa": np.linspace(1, 1.1, 20)}, workers=1))
    work.clear()
    assert set(sw.screen(family, workers=1).stability.values) == {"stable"}
    assert 0 < work["calls"] / 20 < 40


def test_a_trace_takes_long_steps(work):
    curve = all_ok(sw.trace(QUARTIC, GRID, along={"kappa": (0.5, 5)}, workers=1))
    assert 0 < fields(work, GRID) < 18_000
    assert curve.sizes["point"] < 70
