"""The work that is timed: for each row our call, the peer's, and how far their answers may differ.

Both sides get the same nodes and their default tolerances. The peer gets its best ordinary use: each point
of a family starts from the one before, ω is the best of 1.5, 1.8, 1.9 and 1.95, and it keeps no history.
"""

import contextlib
import io
import warnings
from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import linalg

import swfamily as sw
from studies.benchmarks import comb
from studies.paper import setups
from studies.paper.setups import COLLISION, CONDENSATE, LATTICE, TRAVELLING, VERIFICATION, Setup

KAPPAS, NORMS = np.linspace(0.5, 5, 200), np.linspace(0.1, 2, 20)
PAPER_OMEGA, GOOD_OMEGA = 1.5, 1.9  # SWtools needs 1386 and 265 sweeps for the condensate
NO_HISTORY = {"nskip": 10**9, "maxiter": 10**6}
SEPTIC = Setup(sw.Model((0, -1, 0, 0), "I^3"), VERIFICATION.grid, {})
DENSE_POINT = 100  # the one point of a family that the dense peer solves
SPLIT_ZERO = 1e-2  # round-off splits the dense matrix's defective zero eigenvalues by less than this


class Row(NamedTuple):
    name: str
    work: str
    peer: str
    """The module that the peer needs."""
    ours: Callable[[], np.ndarray]
    theirs: Callable[[], np.ndarray]
    agreement: float
    """The largest difference of the answers: relative where they exceed 1, and absolute below."""
    least: float
    aim: float
    shares: int = 1
    """How many times the peer's work our call does."""


def all_ok(result: xr.Dataset) -> xr.Dataset:
    if not (result.status.values == "ok").all():
        raise RuntimeError(f"A timed result is not ok: {set(result.status.values.ravel())}.")
    return result


def family(setup: Setup, kappas: np.ndarray = KAPPAS) -> xr.Dataset:
    return all_ok(sw.sweep(setup.model, setup.grid, along={"kappa": kappas}))


def _norms(setup: Setup) -> np.ndarray:
    return family(setup).N.values


def _warm_starts(solver: Any, U: np.ndarray, values: Any, answer: str) -> np.ndarray:
    answers = []
    for value in values:
        U, _, succeeded, message = solver.solve(U, value)
        if not succeeded:
            raise RuntimeError(f"SWtools failed at {value}: {message}")
        answers.append(getattr(solver, answer))
    return np.array(answers)


def _srm_norms(setup: Setup) -> np.ndarray:
    xi = setup.grid.xi
    solver = import_module("SWtools").SRM(xi, setup.model.L, lambda I, xi: I, **NO_HISTORY)
    return _warm_starts(solver, np.exp(-(xi**2)), KAPPAS, "N")


def _condensate(omega: float) -> np.ndarray:
    return all_ok(CONDENSATE.solve(method="nsom", omega=omega)).kappa.values


def _condensates() -> np.ndarray:
    return all_ok(sw.sweep(CONDENSATE.model, CONDENSATE.grid, along={"N0": NORMS})).kappa.values


def _nsom_kappas(omega: float, norms: Any = (1.0,)) -> np.ndarray:
    xi = CONDENSATE.grid.xi
    solver = import_module("SWtools").NSOM(
        xi, CONDENSATE.model.L, lambda I, xi: -(xi**2) / 2 - 31.371 * I, ORP=omega, **NO_HISTORY
    )
    return _warm_starts(solver, np.exp(-(xi**2) / 2) / np.pi**0.25, norms, "kap")


def _lattice() -> np.ndarray:
    with warnings.catch_warnings():  # the paper's box changes N by 9e-7, at the very limit of `ok`
        warnings.simplefilter("ignore", sw.SolitonWarning)
        return LATTICE.solve().N.values


def _srm_lattice() -> np.ndarray:
    X, Y = np.meshgrid(*LATTICE.grid.xi, indexing="ij")
    potential = 3 * (np.cos(X) ** 2 + np.cos(Y) ** 2)
    solver = import_module("SWtools").SRM2D((X, Y), (-1.0, -1.0), lambda I, xi: potential + I, **NO_HISTORY)
    return _warm_starts(solver, np.exp(-(X**2) - Y**2), LATTICE.prescribed.values(), "N")


@cache
def _power_law_family(sigma: int) -> xr.Dataset:
    """Made by the first call, which is not timed."""
    return family(VERIFICATION if sigma == 1 else SEPTIC)


def _growth(sigma: int) -> np.ndarray:
    screened = sw.screen(_power_law_family(sigma), workers=1)
    if not (screened.stability.values == ("stable" if sigma == 1 else "unstable")).all():
        raise RuntimeError(f"Wrong verdicts for F = I^{sigma}.")
    return screened.growth_rate.values[DENSE_POINT]


def _dense_growth(sigma: int) -> np.ndarray:
    """The largest real part among all eigenvalues of [[0, L₋], [−L₊, 0]], for F = I^σ."""
    point = _power_law_family(sigma).isel(kappa=DENSE_POINT)
    xi, F = point.xi.values, point.U.values ** (2 * sigma)
    k = 2 * np.pi * np.fft.fftfreq(xi.size, xi[1] - xi[0])
    symbol = np.polyval([*(VERIFICATION if sigma == 1 else SEPTIC).model.L[::-1], 0], k)
    free = linalg.circulant(np.fft.ifft(float(point.kappa) - symbol).real)
    minus, plus = free - np.diag(F), free - np.diag((2 * sigma + 1) * F)
    eigenvalues = np.linalg.eigvals(np.block([[0 * free, minus], [-plus, 0 * free]]))
    return eigenvalues.real[abs(eigenvalues) > SPLIT_ZERO].max()


@cache
def _pair() -> xr.Dataset:
    return setups.pair(COLLISION.solve())


def _collisions() -> np.ndarray:
    with warnings.catch_warnings():  # radiation reaches the edge of the paper's periodic box
        warnings.simplefilter("ignore", sw.SolitonWarning)
        run = sw.propagate(_pair(), setups.DISTANCE, model=setups.LABORATORY, snapshots=1001)
    return setups.collisions(run.eta.values, run.peak.values)


def _lem_collisions() -> np.ndarray:
    xi = _pair().xi.values
    k = 2 * np.pi * np.fft.fftfreq(xi.size, xi[1] - xi[0])

    def kerr(u: np.ndarray) -> np.ndarray:
        psi = np.fft.fft(u)
        return 1j * np.fft.ifft(abs(psi) ** 2 * psi)

    symbol = np.polyval([*setups.LABORATORY.L[::-1], 0], k)
    solver = import_module("fmas.solver").LEM(1j * symbol, kerr, del_G=1e-8)
    solver.set_initial_condition(k, np.fft.ifft(_pair().U.values))
    with (
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()),
    ):  # its progress bar
        solver.propagate(z_range=setups.DISTANCE, n_steps=1000, n_skip=1)
    return setups.collisions(np.asarray(solver.z), abs(solver.utz).max(axis=1))


# fmt: off
ROWS = (
    Row("real", "sweep, 200 kappa, real L", "SWtools",
        partial(_norms, VERIFICATION), partial(_srm_norms, VERIFICATION), 1e-9, 30, 50),
    Row("complex", "sweep, 200 kappa, complex L", "SWtools",
        partial(_norms, TRAVELLING), partial(_srm_norms, TRAVELLING), 1e-9, 20, 40),
    Row("nsom", f"condensate by NSOM, the paper's omega = {PAPER_OMEGA}", "SWtools",
        partial(_condensate, PAPER_OMEGA), partial(_nsom_kappas, PAPER_OMEGA), 1e-9, 50, 150),
    Row("nsom", f"condensate by NSOM, omega = {GOOD_OMEGA}", "SWtools",
        partial(_condensate, GOOD_OMEGA), partial(_nsom_kappas, GOOD_OMEGA), 1e-9, 50, 150),
    # The peer's five-point equation differs from the spectral one by O(h⁴).
    Row("norms", "sweep, 20 N0 of the condensate", "SWtools",
        _condensates, partial(_nsom_kappas, GOOD_OMEGA, NORMS), 1e-7, 500, 2000),
    Row("lattice", "solve, 2D lattice, 256^2", "SWtools", _lattice, _srm_lattice, 1e-8, 50, 150),
    Row("screen", "screen, a point of the stable family", "scipy",
        partial(_growth, 1), partial(_dense_growth, 1), 1e-6, 200, 1000, KAPPAS.size),
    Row("screen", "screen, a point of the unstable F = I^3", "scipy",
        partial(_growth, 3), partial(_dense_growth, 3), 1e-6, 200, 1000, KAPPAS.size),
    Row("comb", "the Lugiato-Lefever branch with its verdicts", "scipy",
        comb.traced, comb.dense, 1e-5, 30, 150),
    # 0.1 in η at the last collision, and less at the earlier ones.
    Row("collision", "propagate, the collision", "fmas", _collisions, _lem_collisions, 0.1 / 51, 10, 40),
)
# fmt: on
