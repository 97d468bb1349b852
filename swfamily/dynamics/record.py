"""The snapshots of a run, and what is measured on them."""

from typing import Any, NamedTuple

import numpy as np

from ..space.grid import Array, intensity
from .conditions import noise_for
from .integrator import Breakdown, Integrator
from .motion import Motion

EDGE = 1e-3  # of the peak amplitude: 1e-6 of the intensity, the level that `ok` promises
RIM = 0.96  # of the half-width: where the edge begins
TAIL = 1e-3  # of the norm, at high wavenumbers: the same 1e-6 of N
CONSERVED = 1e-6  # of its terms: a smaller dN/dη is the grid's error
BATCH_POINTS = 2**17  # snapshots are measured in batches of this many values, which stay in the cache


class Run(NamedTuple):
    etas: Array
    variables: dict[str, Any]
    """psi, N, E and peak at each η, then the drifts, the steps, the status and its reason."""


def run(motion: Motion, psi: Array, etas: Array, tol: float, comoving: bool) -> Run:
    integrator = Integrator(motion, psi, tol)
    etas, fields, ended = _snapshots(integrator, etas)
    fields[0] = psi
    _turn(motion, fields, etas, motion.phase_rates)
    arrival = _arrival_at_edge(motion, fields, etas)
    if motion.shift_rates.any() and not comoving:
        _turn(motion, fields, etas, motion.shift_rates)
        arrival = max(arrival, _arrival_at_edge(motion, fields, etas))  # in one frame there may be room
    status, reason = _status(integrator, ended, arrival)
    outcome = {"steps": integrator.steps, "status": status, "reason": reason}
    return Run(etas, _measure(motion, fields) | outcome)


def _turn(motion: Motion, fields: Array, etas: Array, rates: Array) -> None:
    """Multiply the transform of each snapshot by exp(i · rates · η), in place."""
    if rates.any():
        for psi, eta in zip(fields[1:], etas[1:], strict=True):
            psi[...] = motion.field(motion.transform(psi) * np.exp(1j * rates * eta))


def _snapshots(integrator: Integrator, etas: Array) -> tuple[Array, Array, str]:
    """The distances reached, the field at each, and why the run ended early if it did."""
    fields = np.empty((len(etas), *integrator.motion.space.shape), complex)
    count = 0
    try:
        for psi in integrator.through(etas):
            fields[count] = psi
            count += 1
    except Breakdown as error:
        etas = etas[:count]
        if integrator.eta > etas[-1]:
            etas, fields[count] = np.append(etas, integrator.eta), integrator.psi
        return etas, fields[: len(etas)], str(error)
    return etas, fields, ""


def _batches(fields: Array) -> list[Array]:
    count = max(BATCH_POINTS // fields[0].size, 1)
    return [fields[start : start + count] for start in range(0, len(fields), count)]


def _measure(motion: Motion, fields: Array) -> dict[str, Any]:
    """This replaces the fields by those that the user sees, which differ by a phase jump."""
    equation, space = motion.equation, motion.space
    u, keeps_norm = motion.transform(fields[0]) - motion.held, _keeps_norm(motion, fields[0])
    in_laboratory = motion.times(motion.diagonal + 1j * motion.shift_rates, u)
    linear = np.vdot(u, in_laboratory).imag * motion.grid.parseval(False)
    names = ["N", "E", *(f"N_{field}" for field in space.fields if motion.count > 1)]
    columns: dict[str, list[Array]] = {name: [] for name in [*names, "peak"]}
    for psi in _batches(fields):
        seen = equation.observables(psi, motion.p)
        psi[...] = seen["U"]
        for name in names:
            columns[name].append(seen[name])
        columns["peak"].append(
            np.sqrt(motion.grid.flat(intensity(space.split(psi)).sum(axis=0)).max(axis=-1))
        )
    values = {name: np.concatenate(column) for name, column in columns.items()}
    N, E = values["N"], values["E"]
    drifts = {"N_drift": np.nan, "E_drift": np.nan}
    if keeps_norm and 0 < abs(N[0]) < np.inf:
        drifts["N_drift"] = abs(N / N[0] - 1).max()
    if np.isfinite(E[0]):
        # E itself can vanish, as it does for the Townes soliton, so it is no measure of its own error.
        drifts["E_drift"] = abs(E - E[0]).max() / max(abs(linear) + abs(E[0] - linear), np.finfo(float).tiny)
    return values | drifts | {"psi": fields}


def _keeps_norm(motion: Motion, psi: Array) -> bool:
    """Whether dN/dη vanishes on a field with no symmetry, apart from any absorbing layers."""
    norm = motion.equation.charges.get("N0")
    if norm is None:
        return False
    motion = Motion(motion.equation, motion.state)
    psi = psi + noise_for(motion, psi, np.random.default_rng(0)) / 4
    parts = motion.field(motion.times(motion.diagonal, motion.transform(psi))), motion.rest(psi)
    gradient, space = norm.gradient(psi, motion.p), motion.space
    change = space.inner(gradient, parts[0] + parts[1])
    return abs(change) <= CONSERVED * space.norm(gradient) * sum(map(space.norm, parts))


def _arrival_at_edge(motion: Motion, fields: Array, etas: Array) -> float:
    """The first η at which the field differs from its background at the edge of the box, or infinity."""
    if motion.damping is not None or motion.equation.far_field.kind == "ring":
        return np.inf
    grid, shares = motion.grid, []
    rim = grid.depth >= RIM * grid.depth.max()
    for psi in _batches(fields):
        I = intensity(motion.space.split(motion.disturbance(psi))).sum(axis=0)
        # A soliton that dies out leaves nothing to compare with.
        peak = np.maximum(grid.flat(I).max(axis=-1), EDGE**2 * intensity(fields[0]).max())
        shares.append(np.sqrt(I[:, rim].max(axis=-1) / np.maximum(peak, np.finfo(float).tiny)))
    return float(etas[np.concatenate(shares) > EDGE].min(initial=np.inf))


def _status(integrator: Integrator, ended: str, arrival: float) -> tuple[str, str]:
    """The status of a run, and every reason for it."""
    faults = []
    if ended:
        advice = "What was computed is kept. More points would tell a true collapse from a narrow focus."
        faults.append(("under_resolved", f"The run ends at eta = {integrator.eta:.6g}: {ended}. {advice}"))
    elif integrator.tail > TAIL:
        share = f"{integrator.tail**2:.1g} of N is at the grid's highest wavenumbers"
        faults.append(
            ("under_resolved", f"The field outgrows the resolution: {share}. Use grid= with more points.")
        )
    if arrival < np.inf:
        advice = "Use absorb=True, or grid= with a larger box."
        if not arrival:
            advice = "Use a larger box, a Grid with ring=True, or background= for a dark soliton."
        faults.append(
            ("box_too_small", f"The field reaches the edge of the box at eta = {arrival:.6g}. {advice}")
        )
    return faults[0][0] if faults else "ok", " ".join(reason for _, reason in faults)
