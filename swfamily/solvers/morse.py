"""The Morse index of a solution within its own symmetry, which tells a family from its near neighbours."""

import numpy as np

from ..linalg.bordered import MOST_DENSE
from ..space.grid import Array
from .linearisation import Linearisation

ZERO = 1e-8  # of the Jacobian's scale: pinning weaker than this has no trustworthy sign


def negative_count(linear: Linearisation) -> int | None:
    """Among changes that keep the given charges. None if the Jacobian has no such count."""
    from ..linalg.inertia import count_matrix, count_operator  # scipy.linalg is slow to import

    J, space, subspace = linear.jacobian, linear.space, linear.subspace
    if not J.definite:
        return None
    fixed = [charge.gradient(*linear.state) for charge in linear.system.charges.values()]
    fixed += [mode for _, mode in linear.neutral]
    removed = np.linalg.qr(subspace.pack([subspace(field) for field in fixed]).T)[0].T
    if subspace.dimension <= MOST_DENSE and space.size <= 4 * MOST_DENSE:
        basis = subspace.basis
        return count_matrix(J.matrix(basis) / J.scale, ZERO, removed @ basis.vectors.T).negative

    def pencil(r: Array) -> tuple[Array, Array]:
        Z = subspace(J.precondition(subspace.unpack(r)))
        return J.scale * subspace.pack(Z), subspace.pack(J.apply(Z))

    images = subspace.pack([J.apply(field) for field in subspace.unpack(removed)])
    found = count_operator(pencil, ZERO, removed, images / J.scale)
    return None if found is None else found[0].negative
