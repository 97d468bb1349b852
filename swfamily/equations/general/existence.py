"""Why a system has no soliton where one was sought."""

import numpy as np

from ...errors import InputError
from ...model.equations.structure import FAINT
from ...solvers.newton import Root
from ...solvers.system import System
from ...space.grid import Array
from .flat import AMPLITUDES, wave_matrices
from .seeds import general, is_held

WAVENUMBERS = np.exp(np.arange(-20, 40, 0.05))
MIXTURES = 32  # of the fields, at which the sign of the nonlinearity is tested


def in_continuum(system: System) -> str:
    """If a linear wave far away stands still in the soliton's frame, a soliton would radiate it."""
    equation = general(system)
    p = system.values({})
    medium = equation.medium(p)
    unknown = set(system.unknowns) - set(equation.roles.jumps.values())
    if unknown or equation.grid.ring or not equation.conservative:
        return ""
    weights = np.ones(medium.count) if medium.structure.weights is None else medium.weights
    k = np.zeros((equation.grid.dim, 2 * len(WAVENUMBERS)))
    k[0] = np.r_[-WAVENUMBERS[::-1], WAVENUMBERS]
    k = k[:, abs(k[0]) > 0.01 / equation.grid.extent]
    for place in medium.far_places:
        matrices = wave_matrices(medium.structure, place, medium.background[0], medium.rates(p), k)
        # The Hessian's count of negative eigenvalues changes where a wave's frequency passes through zero.
        hessians = np.nan_to_num(np.r_[1j * weights, -1j * weights][:, None] * matrices)
        values = (np.linalg.eigvals if medium.structure.weights is None else np.linalg.eigvalsh)(hessians)
        largest = abs(values).max(axis=1)
        if (abs(values.imag).max(axis=1) > 1e-9 * largest).any():
            continue  # with gain and loss far away, no wave need stand still
        clear = abs(values).min(axis=1) > 1e-12 * largest
        if len(set((values[clear].real < 0).sum(axis=1))) > 1:
            if medium.intensities:
                return (
                    "the background carries linear waves of this speed, so a soliton would radiate. A dark "
                    "soliton is slower than sound, and than any wave that higher dispersion slows down"
                )
            return "linear waves have this kappa too, so a soliton would radiate. Choose kappa in a gap"
    return ""


def is_embedded(system: System, root: Root) -> bool:
    """Whether a root lies in the continuum, at the rates that were found with it."""
    return bool(in_continuum(System(system.equation, root.state.p)))


def defocusing(system: System) -> str:
    """Outside the continuum the linear part of ⟨U, R⟩ is positive. If the rest is too, R cannot vanish."""
    equation = general(system)
    medium = equation.medium(system.values({}))
    uniform_vacuum = medium.structure.homogeneous and equation.far_field.kind == "vacuum"
    if not uniform_vacuum or medium.terms.stages or medium.structure.weights is None:
        return ""
    mixed = np.random.default_rng(0).standard_normal((medium.count, MIXTURES, 2)).view(complex)[..., 0]
    shares = np.c_[np.eye(medium.count), mixed, mixed**3][..., None]

    def stiffness(amplitudes: Array) -> Array:
        images = np.array(
            [part + 0 * amplitudes for part in medium.flat_terms.rest(list(shares * amplitudes))]
        )
        return np.tensordot(medium.weights, (shares.conj() * images).real, 1) / amplitudes

    with np.errstate(all="ignore"):
        weak, strong = stiffness(np.array([FAINT])), stiffness(AMPLITUDES)
    if not (strong >= weak - 1e-12 * abs(weak)).all():
        return ""
    bump = np.broadcast_to(equation.grid.bump(equation.grid.extent / 8), equation.space.shape)
    if not equation.linearise(FAINT * bump, system.values({})).definite:  # a gap takes either sign
        return ""
    return "the nonlinearity is defocusing, so there is no bright soliton. For a dark one, give background="


def check_levels(system: System) -> None:
    """A field whose equation is a total derivative could take any constant value far away."""
    equation, p = general(system), system.values({})
    space, grid = equation.space, equation.grid
    if grid.ring or not grid.directions:
        return
    rates = equation.medium(p).rates(p | dict.fromkeys(system.unknowns, 1.0))
    if all(rates.kappas):
        return
    noise = np.random.default_rng(0).standard_normal((*space.shape, 2)).view(complex)[..., 0]
    U = grid.filter(noise, grid.relative_wavenumber < 0.1) + 1
    for field, kappa, R in zip(space.fields, rates.kappas, space.split(equation.residual(U, p)), strict=True):
        if not kappa and abs(grid.integrate(R)) < 1e-14 * grid.integrate(abs(R)):
            raise InputError(
                f"The equation of {field} is a conservation law, which leaves the level of {field} open. "
                f"Integrate it once, and put the result in place of {field}. Or use a ring."
            )


def explanation(system: System, outcome: str, guessed: bool) -> str:
    """What became of the search, and what to try."""
    equation = general(system)
    outcome = outcome or "Newton's method did not converge"
    if equation.medium(system.values({})).structure.driven and not guessed:
        outcome = "no bright pulse holds on the flat state"
    if not (guessed or equation.grid.chosen or equation.grid.ring or is_held(system)):
        return f"{outcome}. The grid seems too small or too coarse for it. Leave it out to have one chosen"
    if guessed:
        return f"from this guess, {outcome}. Give a closer one, or none"
    return f"{outcome}. Trace it from where it exists, give a guess, or try explore"
