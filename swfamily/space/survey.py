"""Where a function of position has its features, and how large they are, whatever its units.

The function is sampled on straight lines, at distances in geometric progression, so that every scale is seen
equally well. A line is then cut at the extrema into flanks, on each of which the function is monotonic. A
flank has a height, a steepest point, and a length: its height over its steepest slope.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from .grid import Array

Function = Callable[[Sequence[Array]], Array]
"""Real values at points, given as one array for each coordinate. NaN where it has none."""
Landmarks = Sequence[tuple[int, float]]
"""Places that deserve a close look, each as an axis and a coordinate."""

SHORTEST, LONGEST = 1e-19, 1e19  # the distances and wavenumbers surveyed: from nuclei to galaxies in metres
# The relative distance between samples, by dimension. A well is seen from about five widths away, so the
# finer ones, which are tried only where nothing was seen, find one that is 200 to 1000 widths away.
STEPS = {1: (1e-3,), 2: (0.1, 0.02, 0.005), 3: (0.25, 0.06)}
ALIKE = 0.02  # heights that differ by less than this share count as equal
LATTICE = 32  # a line with more summits than this crosses a lattice, of which a box holds only the nearest
NEAREST = 7
CHUNK = 2**18  # samples evaluated at once


class Survey(NamedTuple):
    """Each member has one entry for each axis."""

    summit: Array
    """The highest local maximum, and of equals the nearest to the origin. Failing one, a pit or a step."""
    centre: Array
    """The point about which the function is even, to round-off. NaN along an axis where there is none."""
    low: Array
    high: Array
    """The corners of a box that holds the highest summits and their flanks."""
    detail: Array
    """The length of the shortest flank. Infinite for a function with no scale, such as a parabola."""


class _Flanks(NamedTuple):
    start: Array
    stop: Array
    """Indices of the samples at the two ends."""
    rise: Array
    place: Array
    length: Array
    """Infinite for a flank that never levels off."""


class _Scan(NamedTuple):
    """V on the line origin + s · direction."""

    origin: Array
    direction: Array
    s: Array
    values: Array
    flanks: _Flanks

    def point(self, s: Any) -> Array:
        return np.asarray(self.origin + np.multiply.outer(s, self.direction))


def survey(V: Function, dim: int, step: float, landmarks: Landmarks = ()) -> Survey | None:
    """The features of V, or None if samples a relative `step` apart show only a constant or a slope."""
    with np.errstate(all="ignore"):
        summit = _summit(V, _origins(V, dim, landmarks), step)
        return None if summit is None else _around(V, _near_origin(V, summit))


def summit_of(V: Function, step: float) -> float | None:
    """Only the summit, of a function of one variable."""
    with np.errstate(all="ignore"):
        summit = _summit(V, np.zeros((1, 1)), step)
        return None if summit is None else float(summit[0])


def where_defined(f: Function) -> Function:
    """f, with NaN beyond the distance from the origin at which it starts to raise, as measured data may."""

    def tolerant(points: Sequence[Array]) -> Array:
        with suppress(InputError):
            return f(points)
        order = np.argsort(sum(x**2 for x in points))
        values, good, bad = np.full(order.size, np.nan), 0, order.size
        while bad - good > 1:
            nearest = order[: (good + bad) // 2]
            try:
                values[nearest], good = f([x[nearest] for x in points]), nearest.size
            except InputError:
                bad = nearest.size
        return values

    return tolerant


def fall(V: Function, point: Array, axis: int) -> tuple[Array, Array]:
    """Distances from the point along an axis, and how far V has fallen by then on its lower side."""
    distance = _distances(0.05)
    with np.errstate(all="ignore"):
        sides = [V(_line(point, side * np.eye(len(point))[axis], distance)) for side in (1, -1)]
        drop = V([np.array([x]) for x in point]) - np.fmin(*sides)
    return distance, np.fmax.accumulate(np.fmax(drop, 0))


def _distances(step: float, shortest: float = SHORTEST) -> Array:
    return np.exp(np.arange(np.log(shortest), np.log(LONGEST), step))


def _line(point: Array, direction: Array, s: Array) -> list[Array]:
    return [x + d * s for x, d in zip(point, direction, strict=True)]


def _directions(dim: int, step: float) -> Array:
    """A unit vector for each of a bundle of lines that are about `step` radians apart. The axes are first."""
    ticks = np.tan(np.linspace(-np.pi / 4, np.pi / 4, 2 * round(np.pi / 4 / step) + 1))
    face = np.array(list(product(ticks, repeat=dim - 1)))
    vectors = np.concatenate([np.insert(face, axis, 1, axis=1) for axis in range(dim)])
    vectors[abs(vectors) < 1e-12] = 0
    norms = np.linalg.norm(vectors, axis=1)
    return (vectors / norms[:, None])[np.argsort(norms, kind="stable")]


def _scans(V: Function, point: Array, angle: float, step: float) -> Iterator[_Scan]:
    """The lines through a point on which V varies. They are `angle` apart, and their samples `step`."""
    nearest = max(1e-7 * float(np.linalg.norm(point)), SHORTEST)  # closer in, V differs by round-off
    distances, directions = _distances(step, nearest), _directions(len(point), angle)
    s = np.concatenate([-distances[::-1], [0], distances])
    for bundle in np.array_split(directions, min(1 + len(directions) * s.size // CHUNK, len(directions))):
        points = [(x + d[:, None] * s).ravel() for x, d in zip(point, bundle.T, strict=True)]
        lines = V(points).reshape(len(bundle), -1)
        varies = np.fmax.reduce(lines, axis=1) > np.fmin.reduce(lines, axis=1)
        for direction, values in zip(bundle[varies], lines[varies], strict=True):
            if (flanks := _flanks(s, values)) is not None:
                yield _Scan(point, direction, s, values, flanks)


def _flanks(s: Array, values: Array) -> _Flanks | None:
    change = np.diff(values)
    moving = np.flatnonzero(np.isfinite(change) & (abs(change) > 1e-14 * abs(values[1:])))  # beyond round-off
    if not moving.size:
        return None
    firsts = np.flatnonzero(np.diff(np.sign(change[moving]), prepend=0))
    counts = np.diff(firsts, append=moving.size)
    start, stop = moving[firsts], moving[firsts + counts - 1] + 1
    slope = abs(change[moving]) / np.diff(s)[moving]
    steepest = np.maximum.reduceat(slope, firsts)
    at = np.maximum.reduceat(np.where(slope == np.repeat(steepest, counts), moving, 0), firsts)
    rise = values[stop] - values[start]
    # A flank that is still rising in the last decade of its samples goes on for ever.
    finite = np.flatnonzero(np.isfinite(values))
    length = abs(rise) / steepest
    for flank, end, inwards in ((0, finite[0], 1), (-1, finite[-1], -1)):
        before = values[np.clip(end + inwards * s.size // 200, finite[0], finite[-1])]
        if not abs(values[end] - before) < 1e-3 * abs(rise[flank]):
            length[flank] = np.inf
    return _Flanks(start, stop, rise, (s[at] + s[at + 1]) / 2, length)


def _summits(scan: _Scan, sign: int = 1) -> tuple[Array, Array, Array]:
    """The place, the value and the prominence of each local maximum of sign · values.

    The prominence is the height of the lower flank. It is zero in a trap, where neither has an end.
    """
    s, values, flanks = scan.s, scan.values, scan.flanks
    before = np.flatnonzero(sign * flanks.rise[:-1] > 0)
    left, right = s[flanks.stop[before]], s[flanks.start[before + 1]]
    height = np.where(np.isfinite(flanks.length), abs(flanks.rise), np.inf)
    prominence = np.nan_to_num(np.minimum(height[before], height[before + 1]), posinf=0)
    place = np.where(left * right <= 0, 0, (left + right) / 2)
    return place, sign * values[flanks.stop[before]], prominence


def _among_highest(height: Array, prominence: Array) -> Array:
    top = height.argmax()
    return np.asarray(height >= height[top] - ALIKE * prominence[top])


def _origins(V: Function, dim: int, landmarks: Landmarks) -> Array:
    """The points to look from: zero, and those combinations of landmarks where V is highest and lowest."""
    along = [[0.0, *(x for each, x in landmarks if each == axis)][: NEAREST**2] for axis in range(dim)]
    points = np.array(list(product(*along)))
    values = V(list(points.T))
    extremes = [np.nan_to_num(sign * values, nan=-np.inf).argmax() for sign in (1, -1)]
    return points[sorted({0, *extremes})]


def _summit(V: Function, origins: Array, step: float) -> Array | None:
    """The highest summit. Failing one, the deepest pit, or else the steepest point of a step."""
    scans = [scan for origin in origins for scan in _scans(V, origin, step, step)]
    for sign in (1, -1):
        found = [_summits(scan, sign) for scan in scans]
        if any(place.size for place, _, _ in found):
            points = np.concatenate([scan.point(each[0]) for scan, each in zip(scans, found, strict=True)])
            place, height, prominence = map(np.concatenate, zip(*found, strict=True))
            distance = np.linalg.norm(points, axis=1)
            # On an endless slope, as in a tilted lattice, no summit is the highest.
            if max(np.nanmax(sign * scan.values) for scan in scans) <= height.max() + prominence.max():
                distance[~_among_highest(height, prominence)] = np.inf
            best = distance.argmin()
            return _climbed(V, sign, points[best], step * abs(place[best]) / 2, abs(place[best]))
    scan = min(scans, key=lambda scan: scan.flanks.length[0], default=None)
    return scan.point(scan.flanks.place[0]) if scan and np.isfinite(scan.flanks.length[0]) else None


def _climbed(V: Function, sign: int, start: Array, size: float, distance: float) -> Array:
    """The local maximum of sign · V within `distance`, by a pattern search, or else the start."""
    pattern = np.array(sorted(product((0, -1, 1, -0.5, 0.5), repeat=len(start)), key=np.linalg.norm))
    point = start
    for _ in range(200):
        if size <= 1e-11 * distance:
            break
        trials = point + size * pattern
        best = np.nan_to_num(sign * V(list(trials.T)), nan=-np.inf).argmax()
        if abs(pattern[best]).max() < 1:
            size /= 4
        point = trials[best]
        if np.linalg.norm(point - start) > distance:
            return start
    return point


def _near_origin(V: Function, point: Array) -> Array:
    """The point, with zero for each coordinate that V does not feel there, as along a ridge."""
    for unit in np.eye(len(point)):
        along_ridge = np.ptp(V(_line(point * (1 - unit), unit, point @ unit * np.linspace(0, 1, 7)))) == 0
        if along_ridge or abs(point @ unit) < 1e-7 * np.linalg.norm(point):
            point = point * (1 - unit)
    return point


def _around(V: Function, summit: Array) -> Survey:
    dim = len(summit)
    corners, highest, detail = [summit], [], np.full(dim, np.inf)
    for scan in _scans(V, summit, STEPS[dim][0], 1e-3 if dim == 1 else 0.03):
        flanks = scan.flanks
        kept = np.isfinite(flanks.length) & (flanks.length > 10 * SHORTEST)
        place, height, prominence = _summits(scan)
        relief = prominence[abs(place).argmin()] if place.size else 0
        kept &= abs(flanks.rise) >= ALIKE * (relief or abs(flanks.rise[kept]).max(initial=0))
        if kept.sum() > 2 * LATTICE:
            kept &= abs(flanks.place) <= np.sort(abs(flanks.place[kept]))[2 * NEAREST - 1]
        rising = np.flatnonzero(flanks.rise[:-1] > 0)
        if (held := kept[rising] | kept[rising + 1]).any():
            corners += list(scan.point(place[held]))
            highest += list(scan.point(place[held & _among_highest(height, prominence)]))
        for x, length in zip(flanks.place[kept], flanks.length[kept], strict=True):
            corners += [scan.point(x - length), scan.point(x + length)]
            detail = np.minimum(detail, length / abs(scan.direction))
    low, high = np.min(corners, axis=0), np.max(corners, axis=0)
    highest = highest or [summit]
    starts = [summit, (np.min(highest, axis=0) + np.max(highest, axis=0)) / 2, (low + high) / 2]
    size = np.where(high > low, high - low, abs(summit))
    centre = [_mirror_point(V, summit, axis, [x[axis] for x in starts], size[axis]) for axis in range(dim)]
    return Survey(summit, np.array(centre), low, high, detail)


def _mirror_point(V: Function, summit: Array, axis: int, starts: list[float], size: float) -> float:
    """The c with V(c + s) = V(c − s) along an axis. NaN if there is none."""
    if not size:  # a trap at the origin
        return 0.0
    offsets = size * np.concatenate([np.geomspace(1e-6, 0.05, 32), np.linspace(0.01, 1, 100)])
    x = summit[axis] + np.r_[-offsets, offsets]  # dense about the summit, however narrow that is
    unit = np.eye(len(summit))[axis]
    values = V(_line(summit * (1 - unit), unit, x))

    def odd(c: float) -> Array:
        return np.nan_to_num(values - V(_line(summit * (1 - unit), unit, c - (x - c))), posinf=0, neginf=0)

    if abs(summit[axis]) < size and np.linalg.norm(odd(0)) <= 1e-12 * np.linalg.norm(odd(0.01 * size)):
        return 0.0  # of a lattice's many centres, the user's own
    for start in dict.fromkeys(starts):
        c, typical = least_odd(odd, start, size / 1000), np.linalg.norm(odd(start + 0.01 * size))
        # A user's centre is a short decimal if it is anything like one. Otherwise take the best float.
        floats = sorted(c + np.spacing(c) * np.arange(-2, 3), key=lambda each: np.linalg.norm(odd(each)))
        for candidate in (0.0, float(f"{c:.12g}"), float(floats[0])):
            near = abs(candidate - c) <= 1e-15 * abs(c) + 1e-14 * size
            if near and abs(c - start) < size / 4 and np.linalg.norm(odd(candidate)) <= 1e-8 * typical:
                return candidate
    return np.nan


@np.errstate(all="ignore")
def least_odd(odd: Callable[[float], Array], c: float, detail: float) -> float:
    """The centre near c about which a function's odd part is least, by the Gauss–Newton method.

    The function is smooth over the length `detail`.
    """
    nudge = 1e-4 * detail
    for _ in range(30):
        slope = (odd(c + nudge) - odd(c - nudge)) / (2 * nudge)
        step = float(np.nan_to_num(slope @ odd(c) / (slope @ slope), posinf=0, neginf=0))
        c -= step
        if abs(step) <= 4 * np.spacing(abs(c) + 100 * detail):
            break
    return c
