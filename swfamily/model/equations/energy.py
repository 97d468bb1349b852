"""Whether equations conserve an energy.

They do if w_j M_j = −δE/δψ_j* for some real weights w_j. That holds exactly when the linearisation of w M is
symmetric at every state (Helmholtz's condition), which is tested on random fields of all strengths.
"""

from collections.abc import Mapping

import numpy as np

from ...space.cartesian import Grid
from ...space.grid import Array, BaseGrid
from .frames import Frame
from .program import Program
from .terms import Linearised, Rates, Terms

AMPLITUDES = 0.73 * 10.0 ** np.arange(-16, 17, 4)  # in any units, each term stands out at one of these
LENGTHS = 1.37 * 10.0 ** np.arange(-15, 7, 3)
PROBE_POINTS = {1: 32, 2: 16, 3: 8}  # products of the lowest modes stay free of aliasing
AGREEMENT = 1e-10


def energy_weights(
    program: Program, params: Mapping[str, float], centres: Array, half_widths: Array | None
) -> Array | None:
    """The weights, with 1 for the first field, or None if there is no energy.

    It is tested in small boxes of every size about the centre, and in the one that holds the potentials.
    """
    points = PROBE_POINTS[len(centres)]
    grids = [Grid(length, points, centre=list(centres)) for length in LENGTHS]
    if half_widths is not None:
        grids.append(Grid(list(half_widths), 2 * points, centre=list(centres)))
    with np.errstate(all="ignore"):
        there, back, size_there, size_back = np.concatenate(
            [_couplings(program, params, grid) for grid in grids], axis=-1
        )
        weights = np.full(len(program.fields), np.nan)
        for _ in weights:
            # The next field to get a weight is one that is coupled to a weighted one, if there is any.
            clarity = np.nan_to_num(abs(there) / size_there * abs(back) / size_back, posinf=0)
            clarity *= (np.isfinite(weights)[:, None] & np.isnan(weights))[..., None]
            j, l, probe = np.unravel_index(clarity.argmax(), clarity.shape)
            if clarity.any():
                weights[l] = weights[j] * there[j, l, probe] / back[j, l, probe]
            else:
                weights[np.isnan(weights).argmax()] = 1
        rows, columns = weights[:, None, None], weights[None, :, None]
        miss = abs(rows * there - columns * back)
        if (miss > AGREEMENT * (abs(rows) * size_there + abs(columns) * size_back)).any():
            return None
    return np.array([float(f"{w:.13g}") for w in weights])


def _couplings(program: Program, params: Mapping[str, float], grid: BaseGrid) -> Array:
    """⟨a, J_jl b⟩, ⟨b, J_lj a⟩ and the bounds on their sizes, each as an array over (j, l, amplitude)."""
    count, rng = len(program.fields), np.random.default_rng(0)
    noise = rng.standard_normal((count + 2, *grid.shape, 2)).view(complex)[..., 0]
    noise = grid.filter(noise, grid.relative_wavenumber * max(grid.shape) < 3)
    a, b, *ripples = noise / grid.spread(abs(grid.flat(noise)).max(axis=-1))
    U = [grid.spread(AMPLITUDES) * (1 + 0.4j * j + 0.2j + 0.1 * ripple) for j, ripple in enumerate(ripples)]
    J = Linearised(Terms(program, params, Frame.of(grid, probing=True)), U, Rates([0.0] * count))
    shape = (len(AMPLITUDES), *grid.shape)

    def products(left: Array, right: Array) -> tuple[Array, Array]:
        columns = [J.apply([right * (j == l) for j in range(count)]) for l in range(count)]
        images = np.array([[np.broadcast_to(entry, shape) for entry in column] for column in columns])
        images = images.swapaxes(0, 1)
        sizes = grid.integrate(abs(left) * abs(images))
        # Where a response saturates, its slope is a small difference of terms as large as the whole row.
        return grid.integrate((left.conj() * images).real), sizes + 1e-4 * sizes.sum(axis=1, keepdims=True)

    (there, size_there), (back, size_back) = products(a, b), products(b, a)
    return np.array([there, back.swapaxes(0, 1), size_there, size_back.swapaxes(0, 1)])
