"""Solitons that are known in closed form."""

import numpy as np
from scipy.special import beta

KARLSSON_HOOK_N = 4 / 3 * 1.8 / np.sqrt(0.6)  # at kappa = 0.96
TRAVELLING = (-0.07, -0.1, 0.2 / 6, -1 / 24)


def sech(x):
    return 2 * np.exp(-abs(x)) / (1 + np.exp(-2 * abs(x)))


def cubic_N(kappa):
    """L = −k²/2, F = I."""
    return 2 * np.sqrt(2 * kappa)


def power_law_U(xi, kappa, sigma):
    """L = −k², F = I^σ."""
    return ((sigma + 1) * kappa) ** (0.5 / sigma) * sech(sigma * np.sqrt(kappa) * xi) ** (1 / sigma)


def power_law_N(kappa, sigma):
    return ((sigma + 1) * kappa) ** (1 / sigma) / (sigma * np.sqrt(kappa)) * beta(0.5, 1 / sigma)


def cubic_quintic_U(xi, kappa):
    """L = −k², F = I − I²."""
    return np.sqrt(4 * kappa / (1 + np.sqrt(1 - 16 * kappa / 3) * np.cosh(2 * np.sqrt(kappa) * xi)))


def cubic_quintic_N(kappa):
    return np.sqrt(3) * np.arctanh(4 * np.sqrt(kappa / 3))


def logarithmic_N(kappa):
    """L = −k², F = ln I."""
    return np.sqrt(np.pi) * np.exp(kappa + 1)
