"""Solitons and least energies by brute force. It shares no code with the package."""

from typing import NamedTuple

import numpy as np
from scipy import integrate, linalg, optimize

HALF_WIDTH, POINTS = 24, 256
X = np.linspace(-HALF_WIDTH, HALF_WIDTH, POINTS, endpoint=False)
STEP, K = X[1] - X[0], 2 * np.pi * np.fft.fftfreq(POINTS, X[1] - X[0])
SECOND = linalg.circulant(np.fft.ifft(-(K**2)).real)


class Wells(NamedTuple):
    """U'' + (V + g U²) U = κU, with V = Σ depth · sech²((x − place) / width)."""

    depths: np.ndarray
    places: np.ndarray
    widths: np.ndarray
    g: int

    @classmethod
    def drawn(cls, seed):
        """Two to four wells. Every fourth medium is defocusing, and every fifth potential is even."""
        rng = np.random.default_rng(seed)
        count = 2 + seed % 3
        depths, widths, gaps = (
            rng.uniform(1, 3, count),
            rng.uniform(0.7, 1.3, count),
            rng.uniform(2.5, 5, count - 1),
        )
        if seed % 5 == 4:
            depths, widths, gaps = ((values + values[::-1]) / 2 for values in (depths, widths, gaps))
        places = np.r_[0, gaps.cumsum()] - gaps.sum() / 2
        return cls(depths.round(2), places.round(2), widths.round(2), -1 if seed % 4 == 3 else 1)

    @property
    def F(self):
        terms = (f"{a}*sech((x - ({c}))/{w})^2" for a, c, w in zip(*self[:3], strict=True))
        return " + ".join([*terms, f"({self.g})*I"])

    @property
    def V(self):
        return self.depths @ np.cosh((X - self.places[:, None]) / self.widths[:, None]) ** -2

    @property
    def kappa(self):
        """Beyond the lowest mode's, on the side where there are solitons."""
        level = linalg.eigvalsh(SECOND + np.diag(self.V))[-1]
        return round(level + 0.5 if self.g > 0 else 0.35 * level, 2)

    def start(self, rng):
        """A sum of one to five pulses of any sign, height and width, among the wells."""
        count = rng.integers(1, 6)
        places = rng.uniform(self.places[0] - 2, self.places[-1] + 2, (count, 1))
        return rng.uniform(-1.6, 1.6, count) @ (1 / np.cosh((X - places) / rng.uniform(0.5, 1.5, (count, 1))))


def newton_norms(wells, N_max, starts=500):
    """The norms of the distinct solitons that Newton's method finds from random starts."""
    rng, norms = np.random.default_rng(0), []
    linear = SECOND + np.diag(wells.V - wells.kappa)
    for _ in range(starts):
        U = wells.start(rng)
        for _ in range(50):
            step = np.linalg.solve(linear + np.diag(3 * wells.g * U**2), linear @ U + wells.g * U**3)
            U = U - step / max(1, abs(step).max())
            if abs(step).max() < 1e-10:
                N = STEP * U @ U
                decays = max(abs(U[abs(X) > HALF_WIDTH - 2])) < 1e-3 * abs(U).max()
                if decays and 1e-6 < N < N_max and not np.isclose(N, norms, rtol=1e-6, atol=0).any():
                    norms.append(N)
                break
    return np.sort(norms)


def flow_energies(wells, N, starts=6):
    """∫ (U'² − V U² − g U⁴/2) at the end of normalised gradient flows: from each well, and from noise."""
    rng = np.random.default_rng(0)
    U = np.array(
        [*(np.exp(-((X - c) ** 2)) for c in wells.places), *(wells.start(rng) for _ in range(starts))]
    )
    V, smoothing = wells.V, 1 / (8 + K**2)
    for _ in range(1500):
        U *= np.sqrt(N / (STEP * (U**2).sum(axis=1, keepdims=True)))
        force = U @ SECOND + (V + wells.g * U**2) * U
        force -= STEP * (force * U).sum(axis=1, keepdims=True) / N * U
        U += np.fft.ifft(smoothing * np.fft.fft(force)).real
    U *= np.sqrt(N / (STEP * (U**2).sum(axis=1, keepdims=True)))
    return -STEP * (U * (U @ SECOND) + V * U**2 + wells.g * U**4 / 2).sum(axis=1)


def shot_norm(low, high):
    """N of the radial soliton of ∇²U + U³ = U in a plane whose peak lies between these, by shooting."""

    def end(peak):
        def slopes(r, y):
            return y[1], y[0] - y[0] ** 3 - y[1] / r, 2 * np.pi * r * y[0] ** 2

        return integrate.solve_ivp(slopes, (1e-8, 15), [peak, 0, 0], "DOP853", rtol=1e-10, atol=1e-12).y[
            :, -1
        ]

    return end(optimize.brentq(lambda peak: end(peak)[0], low, high, xtol=1e-14))[2]


def rotating_energy(Omega, cores):
    """The local minimum of ∫ (|∇u|²/2 + r² |u|²/2 + 50 |u|⁴ − Ω u* L_z u) at N = 1, near vortices."""
    x, k = np.arange(-32, 32) / 4, 2 * np.pi * np.fft.fftfreq(64, 1 / 4)
    z, area = x[:, None] + 1j * x, 1 / 16
    D = linalg.circulant(np.fft.ifft(1j * k))

    def energy_and_gradient(parts):
        size = np.sqrt(area * parts @ parts)
        u = parts.view(complex).reshape(z.shape) / size
        u_x, u_y = D @ u, u @ D.T
        linear = (abs(z) ** 2 * u - D @ u_x - u_y @ D.T) / 2 + 1j * Omega * (z.real * u_y - z.imag * u_x)
        force = linear + 100 * abs(u) ** 2 * u
        force -= area * np.vdot(u, force).real * u
        energy = area * np.vdot(u, linear + 50 * abs(u) ** 2 * u).real
        return energy, (2 * area / size * force).ravel().view(float)

    start = np.exp(-(abs(z) ** 2) / 8) * np.prod([(z - c) / np.hypot(abs(z - c), 0.5) for c in cores], axis=0)
    options = {"ftol": 1e-14, "gtol": 1e-9}
    parts = start.ravel().view(float)
    return optimize.minimize(energy_and_gradient, parts, jac=True, method="L-BFGS-B", options=options).fun
