"""The lowest eigenpairs of a symmetric operator, by LOBPCG (Knyazev, SIAM J. Sci. Comput. 23, 517, 2001)."""

import warnings
from typing import NamedTuple

import numpy as np

from ..space.grid import Array
from .krylov import Operator


class Lowest(NamedTuple):
    values: Array
    vectors: Array
    residuals: Array
    """An eigenvalue lies within this distance of each value. The iteration may not have converged."""


def lowest(A: Operator, precondition: Operator, start: Array, tolerance: float, steps: int) -> Lowest:
    """As many as `start` has rows. The operators act on rows, and `precondition` is positive, like A⁻¹."""
    from scipy.sparse.linalg import lobpcg  # it is slow to import

    def on_columns(operator: Operator) -> Operator:
        return lambda columns: operator(np.ascontiguousarray(columns.T)).T

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the residuals tell the same
        values, columns = lobpcg(
            on_columns(A), start.T, M=on_columns(precondition), largest=False, tol=tolerance, maxiter=steps
        )
    order = np.argsort(values)
    values, vectors = values[order], np.ascontiguousarray(columns.T[order])
    return Lowest(values, vectors, np.linalg.norm(A(vectors) - values[:, None] * vectors, axis=1))
