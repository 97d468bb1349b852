"""The linearised equation in 1D as one dense matrix. It shares no code with the package."""

from typing import NamedTuple

import numpy as np
from scipy import linalg


class Dense(NamedTuple):
    eigenvalues: np.ndarray
    """All but the two zeros of each symmetry."""
    morse: int
    slope: float

    @property
    def fastest(self):
        return self.eigenvalues[self.eigenvalues.real.argmax()]


def multiplier(symbol, x):
    """The matrix of a symbol, with u(k) = ∫ U exp(+ikx) dx. The Nyquist mode gets its even part."""
    k = -2 * np.pi * np.fft.fftfreq(x.size, x[1] - x[0])
    values = symbol(k)
    if x.size % 2 == 0:
        values[x.size // 2] = symbol(k[x.size // 2] * np.array([1, -1])).mean()
    return linalg.circulant(np.fft.ifft(values))


def dense(result, L, F, symmetries):
    """`L(k)` is the symbol, and `F(I, x)` takes complex I, so that a complex step gives its Jacobian."""
    x, U, kappa = result.xi.values, result.U.values + 0j, float(result.kappa)
    I = abs(U) ** 2
    linear = multiplier(L, x) + np.diag(F(I, x).real - kappa)
    assert np.linalg.norm(linear @ U) < 1e-6 * np.linalg.norm(U)
    steps = 1e-20 * np.maximum(I, 1e-100)
    response = np.array([F(I + 1j * row, x).imag for row in np.diag(steps)]).T / steps
    z = np.r_[U.real, U.imag]
    S = -np.block([[linear.real, -linear.imag], [linear.imag, linear.real]])
    S -= 2 * z[:, None] * np.tile(response, (2, 2)) * z
    eigenvalues = linalg.eigvals(np.r_[S[x.size :], -S[: x.size]])
    levels, vectors = linalg.eigh(S)
    regular = np.argsort(abs(levels))[symmetries:]
    slope = -2 * (x[1] - x[0]) * np.sum((z @ vectors[:, regular]) ** 2 / levels[regular])
    kept = np.argsort(abs(eigenvalues))[2 * symmetries :]
    return Dense(eigenvalues[kept], int((levels[regular] < 0).sum()), slope)
