"""A quick count of the Hessian's negative eigenvalues, which tells a family from its near neighbours."""

import numpy as np

from .hessian import Hessian
from .linear import neutral_directions
from .symmetry import Parity

STEPS = 40  # P⁻¹S is the identity plus a few isolated eigenvalues, which Lanczos finds first
SETTLED = 0.2  # a Ritz value counts once its error bound is this share of its distance from zero
ZERO = 1e-8  # pinning weaker than this has no trustworthy sign
NODE = 1e-9  # a dip to the other sign by this share of the peak is more than the error of a solution
MOST, MOST_IN_LATTICE = 8, 2  # more may be the states of a band, which are too close to be counted this way


def negative_count(S: Hessian, fixed_norm: bool) -> int:
    """The count among perturbations with U's own symmetry and, if asked, its norm. −1 if it is not clear."""
    problem, grid, U = S.problem, S.grid, S.U
    real = U.dtype.kind == "f"
    defocusing = problem.F.local and (problem.sign * S.growth <= 0).all()
    wells = problem.sign * (S.F - S.kappa) + problem.top > 0
    lattice = wells[grid.depth > 0.8].any()
    if not S.symmetric or (lattice and defocusing):  # the second lies in a band gap
        return -1
    if real and defocusing and U.min() * U.max() > -NODE * abs(U).max() ** 2:
        return 0  # the ground state of a defocusing medium, which is unique
    P, parity = S.preconditioner, Parity(problem, U)
    # Lanczos in the inner product of P: each vector v comes with its dual P v. The duals of the first rows
    # are the constraints, so that everything after them is orthogonal to those.
    constraints = neutral_directions(S, real, parity) + [U] * fixed_norm
    noise = np.random.default_rng(0).standard_normal((2, *grid.shape))
    # The neighbour may differ in a well that U leaves empty.
    envelope = abs(U) / abs(U).max() + (0 if lattice else wells)
    start = parity((noise[0] if real else noise[0] + 1j * noise[1]) * envelope)
    size = grid.pack(U).size
    vectors, duals = np.empty((2, len(constraints) + STEPS + 1, size))
    count = 0

    def append(dual: np.ndarray) -> float:
        nonlocal count
        for _ in range(2):
            dual = dual - (vectors[:count] @ dual) @ duals[:count]
        vector = grid.pack(parity(P(grid.unpack(dual, real))))
        norm = float(np.sqrt(abs(vector @ dual)))
        vectors[count], duals[count] = vector / norm, dual / norm
        count += 1
        return norm

    for field in [*constraints, start]:
        append(grid.pack(field.astype(U.dtype)))
    matrix = np.zeros((STEPS + 1, STEPS + 1))
    for j in range(STEPS):
        image = grid.pack(parity(S(grid.unpack(vectors[count - 1], real))))
        matrix[j, j] = image @ vectors[count - 1]
        matrix[j + 1, j] = beta = append(image)
        if not beta > 1e-12:
            break
        if j >= 7 and j % 4 == 3:
            values, ritz = np.linalg.eigh(matrix[: j + 1, : j + 1])
            negative = int((values < -ZERO).sum())
            if negative > (MOST_IN_LATTICE if lattice else MOST) or negative > j - 2:
                break
            bounds = beta * abs(ritz[-1, : negative + 1])
            if (bounds <= SETTLED * np.maximum(abs(values[: negative + 1]), ZERO)).all():
                return negative
    return -1
