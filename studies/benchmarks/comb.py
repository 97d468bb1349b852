"""The Lugiato–Lefever soliton at θ = 5, with a verdict at each point: by swfamily, and by dense matrices.

    u_t = −(1 + iθ) u + i u_xx + i |u|² u + f

The branch runs from f = 3.2, beyond its Hopf point, to f = 2.05, next to its fold. The dense code is given
the values of f that the trace chose, and the trace's first soliton to start from. Both answer with N and the
growth rate at every point.
"""

from functools import cache

import numpy as np
import xarray as xr
from scipy import linalg

import swfamily as sw

EQUATION = "u_t = -(1 + i*theta)*u + i*u_xx + i*|u|^2*u + f"
THETA, PUMPS = 5.0, (3.2, 2.05)
HALF_WIDTH, POINTS = 10.0, 512
SOLVED, STEPS = 1e-10, 20  # the dense Newton step at which to stop, and the most of them
NEUTRAL = 1e-6  # an eigenvalue with a smaller real part does not grow


def _branch() -> xr.Dataset:
    model = sw.Model(equations=EQUATION, params={"theta": THETA, "f": PUMPS[0]})
    branch = sw.trace(model, sw.Grid(HALF_WIDTH, POINTS, ring=True), along={"f": PUMPS}, workers=1)
    return sw.screen(branch, workers=1)


_known_branch = cache(_branch)


def traced() -> np.ndarray:
    _known_branch()  # for `dense`. Made by the first call, which is not timed
    branch = _branch()
    if not (branch.status.values == "ok").all() or (branch.stability.values == "unknown").any():
        raise RuntimeError("A point of the Lugiato-Lefever branch is not ok, or has no verdict.")
    return np.array([branch.N.values, branch.growth_rate.values])


def dense() -> np.ndarray:
    """Newton's method on (Re u, Im u), bordered by the shift, and then every eigenvalue of the Jacobian."""
    branch = _known_branch()
    spacing = 2 * HALF_WIDTH / POINTS
    k = 2 * np.pi * np.fft.fftfreq(POINTS, spacing)
    dispersion, one = linalg.circulant(np.fft.ifft(-(k**2) - THETA).real), np.eye(POINTS)

    def jacobian(u: np.ndarray) -> np.ndarray:
        a, b = u.real, u.imag
        return np.block(
            [
                [-one - np.diag(2 * a * b), -dispersion - np.diag(a**2 + 3 * b**2)],
                [dispersion + np.diag(3 * a**2 + b**2), -one + np.diag(2 * a * b)],
            ]
        )

    def corrected(u: np.ndarray, f: float) -> np.ndarray:
        for _ in range(STEPS):
            rate = -u + 1j * (dispersion @ u + abs(u) ** 2 * u) + f
            slope = np.fft.ifft(1j * k * np.fft.fft(u))
            shift = np.r_[slope.real, slope.imag][:, None]
            bordered = np.block([[jacobian(u), shift], [shift.T, np.zeros((1, 1))]])
            step = linalg.solve(bordered, -np.r_[rate.real, rate.imag, 0])
            u = u + step[:POINTS] + 1j * step[POINTS:-1]
            if abs(step).max() < SOLVED:
                return u
        raise RuntimeError(f"The dense Newton solve failed at f = {f}.")

    u, answers = branch.U.values[0], []
    for f in branch.f.values:
        u = corrected(u, f)
        growth = linalg.eigvals(jacobian(u)).real.max()
        answers.append((spacing * np.sum(abs(u) ** 2), growth if growth > NEUTRAL else 0))
    return np.array(answers).T
