"""One eigenpair of any operator, from a guess of its vector (Davidson, J. Comput. Phys. 17, 87, 1975)."""

import numpy as np

from ..space.grid import Array
from .krylov import Operator

CONVERGED = 1e-9  # the residual of a unit vector, for an eigenvalue of order 1
STEPS = 80


def nearest_eigenpair(A: Operator, precondition: Operator, guess: Array) -> tuple[complex, Array] | None:
    """The eigenvalue whose complex vector is most like the guess, and that vector. None if it is not found.

    `precondition` is roughly (A − σ)⁻¹, for a σ near the eigenvalue but not on it.
    """
    basis, images = np.empty((2, STEPS, guess.size), complex)
    projected, new, previous = np.empty((STEPS, STEPS), complex), guess, np.ones(0)
    for step in range(min(STEPS, guess.size)):
        for _ in range(2):
            new = new - (basis[:step] @ new.conj()).conj() @ basis[:step]
            new = new / np.linalg.norm(new)
        basis[step], images[step] = new, A(new)
        known = slice(step + 1)
        projected[known, step] = (basis[known] @ images[step].conj()).conj()
        projected[step, known] = images[known] @ new.conj()
        values, vectors = np.linalg.eig(projected[known, known])
        best = abs(previous.conj() @ vectors[:step]).argmax()
        previous = vectors[:, best]
        residual = previous @ images[known] - values[best] * (vector := previous @ basis[known])
        if np.linalg.norm(residual) < CONVERGED:
            return complex(values[best]), vector
        new = precondition(residual)
    return None
