"""What a grid cuts off: of a field at the edge of the box, and of its spectrum at the highest wavenumbers.

Tails cannot show what the nodes miss of a potential, or how a convolution feels the field's periodic images.
Those show as a change of the residual on another grid.
"""

from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from ..equations.protocols import Equation, State, Values
from ..errors import InputError
from ..space.grid import Array, BaseGrid, intensity

PROMISE = 1e-6  # `ok`: N and κ lie this close to their values for the continuous equation in all space
HOPELESS = 0.02  # a solution that is cut off at this amplitude is not worth checking
FITS = 0.03  # one that is cut off lower is still the equation's own, and a safe seed
LOST = 0.5  # one with this amplitude at the edge belongs to the box alone
FAINT = 1e-4  # a field weaker than this share of the strongest is measured as if it were that strong
GROWTH = {1: 2.0, 2: 1.5, 3: 1.5}  # by the number of array axes: the factor to a clearly better grid
PROBE = 1.2  # the factor to another grid, which shares no aliases with the first


class Truncation(NamedTuple):
    """The amplitude at the edge of the box and at the highest wavenumbers, relative to its peak."""

    box: float
    resolution: float

    @property
    def fits(self) -> bool:
        """Whether the field is the equation's own rather than the grid's, and so a safe seed."""
        return self.box < FITS and self.resolution < FITS


def truncation_error(grid: BaseGrid, U: Array) -> Truncation:
    """For fields that should vanish far away, or for the parts of a mode, taken together."""
    return _truncation(grid, grid.density(U), grid.density(grid.forward(U)), U.dtype.kind == "f")


def misfit(equation: Equation, state: State) -> Truncation:
    """The truncation error of any equation's state: the worst among its fields.

    A lattice has no waves beyond those of its nodes, so its grid cuts off none.
    """
    found = _truncation(equation.space.grid, *densities(equation, localised(equation, state)))
    return found._replace(resolution=0.0) if equation.discretisation == "lattice" else found


def _truncation(grid: BaseGrid, density: Array, power: Array, real: bool) -> Truncation:
    return Truncation(sqrt(grid.edge(density)[0]), sqrt(grid.tail(power, real)[0]))


def edge_amplitude(equation: Equation, state: State) -> float:
    """What is left of a state at the edge of the box, relative to its peak. It takes no transform."""
    grid = equation.space.grid
    return sqrt(grid.edge(grid.density(equation.far_field.localised(*state)))[0])


def ripple(equation: Equation, state: State) -> float:
    """The largest amplitude of the upper third of the waves at any place, relative to the state's peak.

    It shows a front that is too steep for the nodes, which in the spectrum a wide plateau would hide.
    """
    if equation.discretisation == "lattice":
        return 0.0
    grid, U = equation.space.grid, localised(equation, state)
    return float(abs(grid.filter(U, grid.relative_wavenumber > 2 / 3)).max() / abs(U).max())


def stiffness(equation: Equation, p: Values, scale: Any) -> Any:
    """How much the symbol of the linear part varies over the grid's wavenumbers, relative to a scale."""
    symbol = equation.space.grid.flat(equation.evolution(p).symbol)
    return 1 + abs(symbol - symbol[..., :1]).max() / scale


def localised(equation: Equation, state: State) -> Array:
    """The part of a state that the grid must hold. Of a flat state, which has none, the whole."""
    part = equation.far_field.localised(*state)
    if part is state.U or abs(part).max() > 1e-9 * abs(state.U).max():
        return part
    return state.U


def excess_intensity(grid: BaseGrid, U: Array) -> Array:
    """Over that at the last node: what stands out from a background that is not known otherwise."""
    I = intensity(U)
    return I - grid.spread(grid.flat(I)[..., -1])


def densities(equation: Equation, U: Array) -> tuple[Array, Array, bool]:
    """|U|² and its power spectrum, and whether that has a real field's layout.

    Of several fields, each counts relative to its own peak, and the largest is taken.
    """
    space, grid = equation.space, equation.space.grid

    def merged(density: Array) -> Array:
        if len(space.fields) == 1:
            return density
        fields = space.split(density)
        peaks = grid.flat(fields).max(axis=-1)
        peaks = np.maximum(peaks, FAINT**2 * peaks.max(axis=0) + np.finfo(float).tiny)
        return np.asarray((fields / grid.spread(peaks)).max(axis=0))

    return merged(intensity(U)), merged(intensity(grid.forward(U))), U.dtype.kind == "f"


def is_spectral(equation: Equation) -> bool:
    return equation.discretisation == "spectral"


def is_first_order(equation: Equation) -> bool:
    """Whether the error of N goes as the tail that is cut off, and not as its square.

    N = ∫ (I − I₀) is linear in a tail on a background. A periodic box folds that tail back in, and so loses
    none of it, unless a wall, a condition on the current or a term that names the position prevents that.
    """
    periodic = equation.space.grid.directions and not equation.constraints
    return equation.far_field.kind == "background" and not (periodic and equation.homogeneous)


def aliasing(equation: Equation, state: State) -> Any:
    """`residual_change` on other nodes: a lattice of the grid's own period looks constant on these."""
    if equation.homogeneous or not is_spectral(equation):
        return 0.0
    return residual_change(equation, state, enlarged(equation.space.grid, detail=PROBE))


def images(equation: Equation, state: State) -> Any:
    """`residual_change` in a larger box, where the periodic images are further away."""
    if equation.local or equation.space.grid.ring:
        return 0.0
    return residual_change(equation, state, enlarged(equation.space.grid, box=PROBE))


def enlarged(grid: BaseGrid, box: Any = 1, detail: Any = 1) -> BaseGrid | None:
    """A box larger by about this factor at exactly this spacing, or a finer one. None if it is too large."""
    try:
        shape = grid.resized(points=np.multiply(box, detail)).shape
        ratios = np.where(np.equal(detail, 1), np.divide(shape, grid.shape), box)
        return grid.spanning(ratios * grid.half_widths, shape)
    except InputError:
        return None


def residual_change(equation: Equation, state: State, grid: BaseGrid | None) -> Any:
    """How much ⟨W, R⟩ / ⟨W, W⟩ changes on another grid, for W = U and for a narrower weight.

    To first order this is the shift of κ. It takes a batch, and is 0 if the model does not reach that grid.
    """
    if grid is None or (moved := equation.moved(state, grid)) is None:
        return 0.0
    return abs(_moments(*moved) - _moments(equation, state)).sum(axis=0)


def _moments(equation: Equation, state: State) -> Array:
    W, integrate = localised(equation, state), equation.space.integrate
    I = intensity(W)
    overlap = W.conj() * equation.residual(*state)
    return np.array([integrate(overlap) / integrate(I), integrate(overlap * I) / integrate(I * I)])
