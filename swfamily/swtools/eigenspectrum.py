"""SWtools' calls for the linearised eigenspectrum (LE) of a soliton in one dimension.

Each builds the Bogoliubov–de Gennes matrix and finds all its eigenvalues. Derivatives are spectral, and the
matrix is built on as few nodes as resolve the soliton, so that its size does not grow with the user's array.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from scipy import linalg

from ..errors import InputError
from ..model.model import number
from ..space.cartesian import Grid
from ..space.grid import MIN_POINTS, Array, intensity
from .fields import field_from

RESOLVED = 1e-8  # of the largest Fourier coefficient: smaller ones change an eigenvalue by less than this
AT_THE_EDGE = 1e-6  # of the edge: a level this close is the continuum's first, as for the cubic equation

Modes = tuple[float, Array, Array, Array]


def LE_GNSE(
    xi: Any, U: Any, kap: float, c2: float, F_fun: Callable[[Array], Any], F1_fun: Callable[[Array], Any]
) -> Modes:
    """The discrete spectrum of a real soliton, for L = c2 k² and any F(I).

    The matrix is::

        [[0, L0], [L1, 0]],    L0 = c2 ∂² + κ − F,    L1 = L0 − 2 I F′

    Parameters
    ----------
    xi, U, kap
        The uniform nodes, the soliton on them, and its κ.
    c2
        The coefficient of k² in L.
    F_fun, F1_fun
        F and dF/dI, as functions of I alone.

    Returns
    -------
    kap : float
        The edge of the continuum.
    Lam : numpy.ndarray
        i times each eigenvalue of the matrix whose ``|Im Lam|`` is under the edge, by falling ``|Im Lam|``.
        A mode with ``Re Lam > 0`` grows. The zero modes are listed, and come out near 0.
    f, g : numpy.ndarray
        Of the shape (modes, points). Together, ``f[n]`` and ``g[n]`` are an eigenvector of length 1.

    Examples
    --------
    >>> import numpy as np
    >>> import swfamily as sw
    >>> xi = np.linspace(-16, 16, 512)
    >>> U = (4 / np.cosh(3 * xi) ** 2) ** (1 / 6)
    >>> kap, Lam, f, g = sw.swtools.LE_GNSE(xi, U, 1.0, -1.0, lambda I: I**3, lambda I: 3 * I**2)
    >>> print(Lam.real.max().round(4))
    2.9051
    """
    grid, U = _soliton(xi, U)
    kap, c2, I = number(kap, "kap"), number(c2, "c2"), intensity(U)
    if kap * c2 >= 0:
        raise InputError(f"kap = {kap:g} lies in the continuum of L = {c2:g} k^2. The signs must differ.")
    F = _response(F_fun, I, "F_fun")
    I_dF = I * _response(F1_fun, I, "F1_fun")
    coarse, (_, F, I_dF) = _coarsened(grid, [U, F, I_dF])
    L0 = _matrix(coarse, Polynomial([kap, 0, -c2])).real - np.diag(F)
    L1 = L0 - np.diag(2 * I_dF)
    return kap, *_discrete(np.block([[0 * L0, L0], [L1, 0 * L0]]), abs(kap), coarse, grid)


def LE_HONSE(xi: Any, U: Any, kap: float, cL: Any) -> Modes:
    """The discrete spectrum of a soliton, for L = c2 k² + c3 k³ + c4 k⁴ and F = I.

    The matrix is::

        [[A, U²], [−U*², −A*]],    A = L + 2 I − κ

    Parameters
    ----------
    xi, U, kap
        The uniform nodes, the soliton on them, and its κ.
    cL
        The coefficients (c2, c3, c4).

    Returns
    -------
    Lam_max : float
        The edge of the continuum, κ − max L.
    Lam, f, g : numpy.ndarray
        As from `LE_GNSE`.

    Examples
    --------
    >>> import numpy as np
    >>> import swfamily as sw
    >>> xi = np.linspace(-20, 20, 512)
    >>> U = np.sqrt(1.8) / np.cosh(np.sqrt(0.6) * xi) ** 2
    >>> Lam_max, Lam, f, g = sw.swtools.LE_HONSE(xi, U, 0.96, (-1 / 2, 0, -1 / 24))
    >>> Lam_max, bool(Lam.real.max() < 1e-4)
    (0.96, True)
    """
    grid, U = _soliton(xi, U)
    if np.shape(cL) != (3,):
        raise InputError(f"LE_HONSE takes the three coefficients (c2, c3, c4), with no c1, not {cL!r}.")
    kap, L = number(kap, "kap"), Polynomial([0, 0, *(number(c, "A coefficient of L") for c in cL)]).trim()
    if L.degree() % 2 or L.coef[-1] >= 0:
        raise InputError("L has no maximum, so there is no gap. Its highest power must be even and negative.")
    top = float(L(L.deriv().roots().real).max())
    if kap <= top:
        raise InputError(f"kap = {kap:g} lies in the continuous spectrum of L. Choose kap > {top:g}.")
    coarse, (_, I, square) = _coarsened(grid, [U, intensity(U), U**2])
    A, B = _matrix(coarse, L - kap) + np.diag(2 * I), np.diag(square)
    matrix = np.block([[A, B], [-B.conj(), -A.conj()]])
    return kap - top, *_discrete(np.real_if_close(matrix), kap - top, coarse, grid)


def LE_dump(Lam_max: float, Lam: Any, f: Any, g: Any) -> None:
    """Print the edge of the continuum, and a line for each mode: its number, Re Lam and Im Lam.

    Parameters
    ----------
    Lam_max, Lam, f, g
        The result of `LE_GNSE` or `LE_HONSE`. The eigenvectors are not printed.

    Examples
    --------
    >>> import swfamily as sw
    >>> sw.swtools.LE_dump(1.0, [0.75j, -0.75j], None, None)
    # edge of the continuum: 1.00000
      0   0.00000   0.75000
      1   0.00000  -0.75000
    """
    print(f"# edge of the continuum: {number(Lam_max, 'Lam_max'):.5f}")
    for n, value in enumerate(np.ravel(Lam)):
        print(f"{n:3d} {value.real:z9.5f} {value.imag:z9.5f}")


def _soliton(xi: Any, U: Any) -> tuple[Grid, Array]:
    if np.ndim(xi) != 1:
        raise InputError("xi must be one array of nodes. Beyond one dimension, use swfamily.spectrum.")
    grid = Grid.from_array(xi)
    return grid, field_from(U, grid.shape, "U")


def _response(function: Callable[[Array], Any], I: Array, name: str) -> Array:
    """The function's values, where I = 0 is approached from above: the derivative of √I is infinite there."""
    if not callable(function):
        raise InputError(f"{name} must be a function of I, such as lambda I: I**2.")
    with np.errstate(all="ignore"):
        values = np.asarray(function(np.maximum(I, np.finfo(float).tiny)))
    if values.shape not in ((), I.shape) or values.dtype.kind not in "fiuc" or not np.isfinite(values).all():
        raise InputError(f"{name} must return a finite number for each value of I.")
    if values.imag.any():
        raise InputError(f"{name} must be real. For gain and loss, use swfamily.spectrum.")
    return np.broadcast_to(values.real, I.shape).astype(float)


def _coarsened(grid: Grid, arrays: list[Array]) -> tuple[Grid, list[Array]]:
    """The arrays on the fewest nodes that resolve all of them."""
    spectra = abs(np.fft.fft(arrays))
    needed = (spectra > RESOLVED * spectra.max(axis=1, keepdims=True)).any(axis=0)
    highest = abs(np.fft.fftfreq(grid.size, 1 / grid.size))[needed].max()
    points = max(2 * round(highest) + 2, MIN_POINTS)
    coarse = grid.spanning(grid.half_widths, points) if points < grid.size else grid
    return coarse, [grid.resample(array, coarse) for array in arrays]


def _matrix(grid: Grid, symbol: Polynomial) -> Array:
    """The matrix of a polynomial in k = i d/dξ."""
    return linalg.circulant(np.fft.ifft(grid.sample(lambda names: symbol(names["k"]))))


def _discrete(matrix: Array, edge: float, coarse: Grid, grid: Grid) -> tuple[Array, Array, Array]:
    """Lam, f and g of the modes inside the gap, on the user's nodes."""
    values, vectors = linalg.eig(matrix)
    inside = np.flatnonzero(abs(values.real) < (1 - AT_THE_EDGE) * edge)
    inside = inside[np.argsort(-abs(values.real[inside]), kind="stable")]
    pairs = coarse.resample(vectors.T[inside].reshape(-1, 2, coarse.size).astype(complex), grid)
    pairs = pairs / np.linalg.norm(pairs, axis=(1, 2), keepdims=True)
    return 1j * values[inside], pairs[:, 0], pairs[:, 1]
