"""One eigenpair: of a matrix from its eigenvalue, or of any operator from a guess of its vector."""

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from ..space.grid import Array
from .krylov import Operator

CONVERGED = 1e-9  # the residual of a unit vector, for an eigenvalue of order 1
STEPS = 80


def eigenvector(A: Array, value: complex, seed: int = 0) -> Array:
    """By inverse iteration. Equal eigenvalues get different vectors from different seeds."""
    shift = (value if value.imag else value.real) + 1e-14 * abs(A).max()
    factors = lu_factor(A - shift * np.eye(len(A)), check_finite=False)
    z = np.random.default_rng(seed).standard_normal(len(A))
    for _ in range(2):
        z = lu_solve(factors, z, check_finite=False)
        z /= np.linalg.norm(z)
    return z


def nearest_eigenpair(A: Operator, precondition: Operator, guess: Array) -> tuple[complex, Array] | None:
    """The eigenvalue whose complex vector is most like the guess, and that vector. None if it is not found.

    `precondition` is roughly (A − σ)⁻¹, for a σ near the eigenvalue but not on it. The method is
    Davidson's (J. Comput. Phys. 17, 87, 1975).
    """
    basis, images = np.empty((2, STEPS, guess.size), complex)
    projected, new = np.empty((STEPS, STEPS), complex), guess
    for step in range(min(STEPS, guess.size)):
        for _ in range(2):
            new = new - (basis[:step] @ new.conj()).conj() @ basis[:step]
            new = new / np.linalg.norm(new)
        basis[step], images[step] = new, A(new)
        known = slice(step + 1)
        projected[known, step] = (basis[known] @ images[step].conj()).conj()
        projected[step, known] = images[known] @ new.conj()
        values, vectors = np.linalg.eig(projected[known, known])
        best = abs(vectors[0]).argmax()
        vector = vectors[:, best] @ basis[known]
        residual = vectors[:, best] @ images[known] - values[best] * vector
        if np.linalg.norm(residual) < CONVERGED:
            return complex(values[best]), vector
        new = precondition(residual)
    return None
