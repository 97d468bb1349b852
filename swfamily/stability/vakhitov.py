"""The verdict where the Morse index is known to be 0 or 1, as it is for most ground states.

With no direction of negative energy a soliton is stable. With one, the criterion of Vakhitov and Kolokolov
decides: it is stable if dN/dκ > 0, and otherwise has one real pair of eigenvalues ±λ and no other that grows.
"""

import numpy as np
from scipy.linalg import lapack

from ..linalg.bordered import MOST_DENSE
from ..space.subspace import Subspace
from .compact import COARSE, compact
from .neighbourhood import Neighbourhood
from .perturbations import Perturbations
from .records import Findings, Mode
from .refine import with_exact_rate
from .slope import slope_of
from .soliton import CLEAR, TIGHT, WIDEST, Soliton, resolution


def by_known_index(soliton: Soliton, near: Neighbourhood | None, every: bool) -> Findings | None:
    """None unless a theorem or a neighbour gives the index. `every` asks for all the modes of a pair."""
    morse = soliton.jacobian.morse_index
    # Sturm's theorem needs the shift. A formula shows that by itself, but a function has only been probed.
    if morse == 1 and not soliton.homogeneous and len(Perturbations(soliton).kernel) != 2:
        morse = None
    by_theorem = morse is not None
    if not by_theorem and near is not None and near.holds(soliton):
        morse = near.morse
    if morse != 1:
        return Findings(0, 0) if morse == 0 else None
    N = soliton.space.inner(soliton.state.U, soliton.state.U)
    rise = soliton.factors[0] * slope_of(soliton) * soliton.scale / N
    if rise > 0:
        is_clear = rise > CLEAR + resolution(WIDEST) or rise > CLEAR + resolution(soliton.margin)
        return Findings(1, 0) if is_clear else None
    # A rate must not depend on the neighbours, even in its last digits.
    mode = _real_pair(soliton) if by_theorem and not every else None
    return None if mode is None else Findings(1, 1, [mode])


def _real_pair(soliton: Soliton) -> Mode | None:
    """The growing mode u + iv of a real soliton, among the fields of its own symmetry on a coarse grid.

    It solves λ u = L₋ v and λ v = −L₊ u. With L₋ = R Rᵀ and u = R y, −λ² is the least eigenvalue of Rᵀ L₊ R.
    """
    coarse = compact(soliton, COARSE)
    of, (U, p) = Perturbations(coarse), coarse.state
    subspace = Subspace.around(coarse.space, coarse.equation.reflections(p), U)
    if subspace.dimension > MOST_DENSE:
        return None
    basis = subspace.basis
    images = of.energy((1 + 1j) * basis.fields)
    plus, minus = basis.coordinates(images.real), basis.coordinates(images.imag)
    R, failed = lapack.dpotrf(minus + TIGHT * np.eye(len(basis)), lower=True)  # L₋ U = 0, to this accuracy
    (least, *_), y, *_ = lapack.dsyevr(R.T @ plus @ R, range="I", il=1, iu=1, lower=True)
    if failed or not least < -CLEAR:
        return None
    rate, u = np.sqrt(-least), R @ y[:, 0]
    real, imaginary = basis.field(np.array([u, -plus @ u / rate]))
    W = real + 1j * imaginary
    mode = Mode(complex(rate * soliton.scale), 0, of, lambda: np.array([W, 0 * W]))
    return with_exact_rate(mode, W.conj(), soliton)
