"""Phase symmetries, u_j → exp(i q_j θ) u_j, read from the terms.

Each term turns by some combination of the q_j, its charge: u_j has q_j, u_j* has −q_j, and a product has the
sum. The terms of a sum must agree, the argument of a function must not turn, and M_j must turn like u_j.
These are linear conditions on q, and their solutions are the symmetries.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import null_space

from ...space.grid import Array
from ..expressions import tree
from ..expressions.functions import INTENSITY
from ..expressions.tree import Node
from .algebra import Equations


def charge_of(node: Node, fields: Sequence[str], conditions: list[Array] | None = None) -> Array:
    """The coefficients of the q_j in the charge. What must vanish for it to exist joins `conditions`."""
    conditions = [] if conditions is None else conditions
    if node.op == "name" and node.value.rstrip("*") in fields:
        unit = np.eye(len(fields))[fields.index(node.value.rstrip("*"))]
        return -unit if node.value.endswith("*") else unit
    charges = [charge_of(arg, fields, conditions) for arg in node.args]
    if node.op in ("product", INTENSITY):
        return np.sum(charges, axis=0)
    if node.op == "sum":
        conditions += [charge - charges[0] for charge in charges[1:]]
    if node.op in ("sum", "op"):
        return charges[0]
    if node.op == "conj":
        return -charges[0]
    if node.op == "power" and (exponent := tree.scalar(node.args[1])) is not None:
        return exponent * charges[0]
    conditions += charges
    return np.zeros(len(fields))


def phase_symmetries(equations: Equations) -> Array:
    """A basis of the solutions q, one in each row."""
    conditions: list[Array] = []
    for unit, side in zip(np.eye(len(equations.fields)), equations.right_sides, strict=True):
        conditions.append(charge_of(side, equations.fields, conditions) - unit)
    return np.asarray(null_space(np.array(conditions)).T)


def led_by(symmetries: Array, preferred: Sequence[int]) -> tuple[list[int], Array]:
    """The fields whose κ fix all others, `preferred` ones first, and the basis: κ = κ_leaders @ basis."""
    leaders: list[int] = []
    for field in [*preferred, *range(symmetries.shape[1])]:
        if len(symmetries) and np.linalg.matrix_rank(symmetries[:, [*leaders, field]], 1e-9) > len(leaders):
            leaders.append(field)
    leaders.sort()
    basis = np.linalg.solve(symmetries[:, leaders], symmetries)
    whole = np.round(basis)
    return leaders, np.where(abs(basis - whole) < 1e-9, whole, basis) + 0.0
