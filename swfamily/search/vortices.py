"""Seeds with vortices, for a cloud that rotates or is otherwise driven round in a plane.

A vortex can rarely enter or leave on the way downhill, so each number of them is a minimum of its own. They
stand in the plane of the first two axes, and are straight lines along a third.
"""

from collections.abc import Iterator

import numpy as np

from ..space.grid import Array
from ..space.space import Space

RIM = 1.45  # the radius of a cloud's bulk, in units of its rms radius. A parabolic one ends at √3


def _plane(space: Space, U: Array) -> Array:
    """x + iy about the cloud's middle, scaled so that the rim of its bulk is the unit circle."""
    grid, I = space.grid, space.grid.density(U)
    arms = []
    for name in grid.dims[:2]:
        arm = grid.coordinates[name] - grid.integrate(grid.coordinates[name] * I) / grid.integrate(I)
        arms.append(arm / (RIM * np.sqrt(2 * grid.integrate(arm**2 * I) / grid.integrate(I))))
    return np.asarray(arms[0] + 1j * arms[1])


def winding(space: Space, U: Array) -> int:
    """The number of vortices in the bulk of the strongest field, counted with their signs."""
    field = max(space.split(U), key=space.grid.norm) + 0j
    inside = np.broadcast_to(abs(_plane(space, U)) < 1, field.shape)
    if field.ndim == 3:
        layer = abs(field).sum(axis=(0, 1)).argmax()
        field, inside = field[..., layer], inside[..., layer]
    corners = [field[:-1, :-1], field[1:, :-1], field[1:, 1:], field[:-1, 1:]]
    turn = sum(np.angle(corners[j] * corners[j - 1].conj()) for j in range(4))
    return round(float(turn[inside[:-1, :-1]].sum()) / (2 * np.pi))  # type: ignore[index]


def with_vortices(space: Space, U: Array, count: int) -> Iterator[Array]:
    """The envelope of a cloud, with `count` vortices in each of a few patterns. Its sign is their sense."""
    grid, z, n = space.grid, _plane(space, U), abs(count)
    core = 0.35 / np.sqrt(max(n, 1))
    blur = core * 2 / abs(z).max() * np.linalg.norm(grid.half_widths[:2])
    envelope = np.sqrt(abs(grid.filter(abs(U) ** 2, np.exp(-((grid.wavenumbers["k"] * blur) ** 2) / 2))))
    for places in _patterns(n):
        fields = []
        for j, field in enumerate(space.split(envelope)):
            for place in places + 0.1 * j:  # the fields of a mixture avoid each other's cores
                field = field * (z - place) / np.hypot(abs(z - place), core)
            fields.append(field if count > 0 else field.conj())
        yield space.join(fields)


def _patterns(n: int) -> Iterator[Array]:
    """Rings for a few vortices, and for more Abrikosov's triangular lattice about each of its centres."""
    radius = 0.85 * np.sqrt(1 - 1 / n) if n else 0

    def ring(count: int) -> Array:
        return 0.8 * radius * np.exp(2j * np.pi * np.arange(count) / max(count, 1))

    if n <= 6:
        yield ring(n)
    if 6 <= n <= 9:
        yield np.r_[0, ring(n - 1)]
    if n >= 8:
        a, b = np.meshgrid(*[np.arange(-n, n + 1)] * 2)
        sixth = np.exp(1j * np.pi / 3)
        for centre in (0.01, 0.5, (1 + sixth) / 3)[n < 10 :]:
            lattice = (a + sixth * b).ravel() - centre
            nearest = lattice[np.argsort(abs(lattice), kind="stable")[:n]]
            yield nearest * radius / abs(nearest).max()
