"""The user's arrays as grids and fields, and the few measures of a field that the iteration needs."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..equations.protocols import State
from ..equations.scalar.hessian import Hessian
from ..equations.scalar.nsom import Sweep
from ..equations.scalar.problem import Problem
from ..errors import InputError
from ..solvers.newton import Root
from ..space.cartesian import Grid
from ..space.grid import Array

SOLVES = 1e-3  # the largest residual of a success. Orthogonalised states that are no solutions lie above it
DEPENDENT = 1e-10  # a state adds no direction to others if it differs from their span by less than this


def grid_from(xi: Any) -> Grid:
    """From a uniform array, or from the arrays of `meshgrid(..., indexing="ij")`."""
    if np.ndim(xi[0]) == 0:
        return Grid.from_array(xi)
    meshes = [np.asarray(X) for X in xi]
    if any(X.ndim != len(meshes) or X.shape != meshes[0].shape for X in meshes):
        raise InputError('Give the nodes as (X1, X2) = numpy.meshgrid(x1, x2, indexing="ij").')
    axes = [np.moveaxis(X, axis, 0).reshape(X.shape[axis], -1) for axis, X in enumerate(meshes)]
    if any((x != x[:, :1]).any() for x in axes):
        raise InputError('X1 must vary along the first axis only. Use numpy.meshgrid(x1, x2, indexing="ij").')
    return Grid.from_array(*(x[:, 0] for x in axes))


def field_from(given: Any, shape: tuple[int, ...], name: str) -> Array:
    """A checked complex copy."""
    U = np.asarray(given)
    if U.dtype.kind not in "fiuc" or U.shape != shape:
        raise InputError(f"{name} must hold a number for each node, in an array of shape {shape}.")
    if not np.isfinite(U).all():
        raise InputError(f"{name} holds NaN or infinity.")
    if not U.any():
        raise InputError(f"{name} is zero everywhere. Check its position and its width.")
    return U.astype(complex)


def narrowed(U: Any, problem: Problem) -> Array:
    """U as a real array if both it and the problem are real, which halves the work."""
    U = np.asarray(U)
    return problem.cast(U if U.dtype.kind == "c" and U.imag.any() else U.real)


def relative_change(xi: Any, previous: Array, U: Array) -> float:
    """The default accuracy."""
    change = U - previous
    return float(np.sqrt(np.vdot(change, change).real / np.vdot(previous, previous).real))


def projector(states: list[Array], U0: Array) -> Callable[[Array], Array] | None:
    """The projection that removes the states, which need not be orthonormal. None if there are none."""
    if not states:
        return None
    rows = np.array([state.ravel() / np.linalg.norm(state) for state in states])
    _, sizes, basis = np.linalg.svd(rows if rows.imag.any() else rows.real, full_matrices=False)
    basis = basis[sizes > DEPENDENT].astype(complex)
    duals = basis.conj()

    def project(U: Array) -> Array:
        return np.asarray(U - (duals @ U.ravel() @ basis).reshape(U.shape))

    if np.linalg.norm(project(U0)) <= DEPENDENT * np.linalg.norm(U0):
        raise InputError("Nothing is left of U0 once ortho_set is projected out. Start from another U0.")
    return project


def examined(problem: Problem, U: Array, kappa: float) -> Root:
    """The field with its residual in the problem's equation. NSOM's held nodes have no equation."""
    U = narrowed(U, problem)
    R = problem.residual(U, kappa)
    if problem.discretisation != "spectral":
        R = held_at_zero(R, Sweep(problem, False, 1.0))  # type: ignore[arg-type]
    P = Hessian(problem, U, kappa).preconditioner
    residual = problem.grid.norm(P(R)) / problem.grid.norm(U)
    state = State(U, {**problem.model.params, "kappa": float(kappa)})
    return Root(state, residual, residual <= SOLVES, scale=P.scale)


def held_at_zero(U: Array, sweep: Sweep) -> Array:
    inside = np.zeros_like(U)
    inside[sweep.free] = U[sweep.free]
    return inside
