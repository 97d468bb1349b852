"""The Morse index of a solution within its own symmetry, which tells a family from its near neighbours."""

import numpy as np

from ..linalg.bordered import MOST_DENSE, matrix_of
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
    size = space.size * (1 if subspace.real else 2)
    removed = np.linalg.qr(np.reshape([space.pack(subspace(field)) for field in fixed], (-1, size)).T)[0].T
    if subspace.dimension <= MOST_DENSE and space.size <= 4 * MOST_DENSE:
        basis = subspace.basis
        return count_matrix(matrix_of(J, basis) / J.scale, ZERO, removed @ basis.vectors.T).negative

    def pencil(r: Array) -> tuple[Array, Array]:
        Z = subspace(J.precondition(space.unpack(r, subspace.real)))
        return J.scale * space.pack(Z), space.pack(J.apply(Z))

    images = np.reshape(
        [space.pack(J.apply(space.unpack(row, subspace.real))) for row in removed], (-1, size)
    )
    found = count_operator(pencil, ZERO, removed, images / J.scale)
    return None if found is None else found[0].negative
