"""The equations and grids of the examples in Melchert and Demircan, "SWtools", arXiv:2504.10623."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.signal import find_peaks

import swfamily as sw

SEPARATION, PHASE, DISTANCE = 5.0, 2.49826, 90.0  # of the two colliding solitons, and of their run
COLLIDING = 2.8  # max |ψ|² passes this only in a collision: one soliton alone has 1


class Setup(NamedTuple):
    model: sw.Model
    grid: sw.Grid
    prescribed: dict[str, float]

    def solve(self, **options: Any) -> xr.Dataset:
        return sw.solve(self.model, self.grid, **self.prescribed, **options)

    def family(self, values: np.ndarray, **options: Any) -> xr.Dataset:
        """Screened, at these values of the prescribed quantity."""
        along = dict.fromkeys(self.prescribed, values)
        return sw.screen(sw.sweep(self.model, self.grid, along=along, **options), workers=1)


def closed(half_width: float, points: int, dim: int = 1) -> sw.Grid:
    """A grid with both end points, as in the paper."""
    return sw.Grid.from_array(*[np.linspace(-half_width, half_width, points)] * dim)


VERIFICATION = Setup(sw.Model((0, -1 / 2, 0, -1 / 24), "I"), closed(20, 1024), {"kappa": 0.96})
CONDENSATE = Setup(sw.Model((0, -1 / 2, 0, 0), "-xi^2/2 - 31.371*I"), closed(16, 1025), {"N0": 1.0})
TRAVELLING = Setup(sw.Model((-0.07, -0.1, 0.2 / 6, -1 / 24), "I"), closed(20, 1024), {"kappa": 0.867})
MICROSTRUCTURE = Setup(sw.Model((0, -1, 0, 0), "(1 - 0.8*cos(4*pi*xi))*I"), closed(20, 4096), {"kappa": 1.0})
EXCITED = Setup(sw.Model((0, -1 / 2, 0, 0), "-xi^2/2 - I"), closed(8, 512), {"N0": 1.0})
COLLISION = Setup(sw.Model((0.458, -1 / 2, 1 / 12, -1 / 24), "I"), closed(50, 8192), {"kappa": 0.618})
LATTICE = Setup(sw.Model("-k^2", "3*(cos(x)^2 + cos(y)^2) + I"), closed(20, 256, dim=2), {"kappa": 3.7045})

LABORATORY = sw.Model((0, -1 / 2, 1 / 12, -1 / 24), "I")
"""The collision's equation without c1, which only moves the frame."""


def pair(one: xr.Dataset) -> xr.Dataset:
    """The result with U(ξ) + U(ξ + 5) exp(2.49826 i) in place of U."""
    xi, U = one.xi.values, one.U.values
    k = 2 * np.pi * np.fft.fftfreq(xi.size, xi[1] - xi[0])
    return one.assign(U=("xi", np.fft.fft(np.fft.ifft(U) * (1 + np.exp(1j * (PHASE - SEPARATION * k))))))


def collisions(eta: np.ndarray, peak: np.ndarray) -> np.ndarray:
    """The η at which max |ψ| has a high maximum, each from the parabola through three snapshots."""
    at, _ = find_peaks(peak**2, height=COLLIDING)
    before, top, after = peak[at - 1], peak[at], peak[at + 1]
    return eta[at] + (eta[1] - eta[0]) * (before - after) / (2 * (before - 2 * top + after))
