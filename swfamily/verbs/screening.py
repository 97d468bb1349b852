"""From stored profiles to verdicts: the work of one of `screen`'s tasks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..solvers.system import System
from ..space.grid import Array
from ..stability.essential import ill_posed
from ..stability.search import search
from ..stability.slope import slope_of
from ..stability.soliton import Soliton
from ..stability.spectrum import bound_modes
from ..stability.verdict import Verdict, verdict
from .reading import Point, PointReader, Rows

SOLUTION = 1e-6  # a residual above this, and above what was recorded, belongs to another equation or field
RECORDED = 30  # times the recorded residual, which the solver measured in a slightly different norm
FIVE_POINT = 0.05  # the residual that finite differences can leave on a grid that resolves the soliton
ILL_POSED = (
    "In this equation ever shorter waves grow ever faster, beyond the grid's wavenumbers. That is usual for "
    "a truncated series, such as a first-order Raman term. The verdict covers only the waves of the grid."
)


def soliton_from(point: Point, spectral: bool) -> Soliton:
    """A stored field as a solution of the spectral equation. Raises InputError if it is none."""
    with np.errstate(all="ignore"):
        soliton = Soliton(System(point.equation, point.given), point.state)
        allowed = max(SOLUTION if spectral else FIVE_POINT, RECORDED * point.residual)  # NaN is ignored
        polished = soliton.polished(hold_charges=not spectral) if soliton.residual <= allowed else None
    if polished is None:
        raise InputError(
            f"U does not solve this equation: its residual is {soliton.residual:.1g}. "
            "Pass the model that the result was computed with, or solve again with this result as the guess."
        )
    return polished


@dataclass
class Screener:
    """What the tasks of one call share. A neighbour only shortens a proof, so chunks change no result."""

    reader: PointReader
    spectral: bool
    slope_only: bool
    modes: int

    def __call__(self, rows: Rows) -> tuple[dict[str, Array], list[str]]:
        """A column for each variable, and the reason for each solved point that could not be judged."""
        count, faults, near = len(rows["U"]), [], None
        verdicts, (frequencies, edges) = [Verdict()] * count, self._blank(count)
        for j in np.flatnonzero(np.isfinite(rows["U"]).reshape(count, -1).all(axis=1)):
            ok = rows["status"][j] == "ok"
            try:
                soliton = soliton_from(self.reader.point(rows, int(j)), self.spectral)
                if ok and not self.slope_only:
                    findings = search(soliton, near=near)
                    verdicts[j], near = verdict(soliton, findings), findings.neighbourhood or near
                else:
                    verdicts[j] = Verdict(slope_of(soliton))
                unproven = verdicts[j].stability == "stable" and not soliton.hamiltonian
                if unproven and ill_posed(soliton.equation, soliton.state, soliton.band):
                    faults.append(ILL_POSED)
                if ok and self.modes:
                    found, edges[j], _ = bound_modes(soliton, self.modes)
                    frequencies[j, : len(found)] = [mode.value.imag for mode in found]
            except (InputError, np.linalg.LinAlgError) as error:
                if ok:
                    faults.append(str(error))
        return self._columns(verdicts, frequencies, edges), faults

    def lost(self, rows: Any) -> tuple[dict[str, Array], list[str]]:
        """The result of a chunk that ended every worker that tried it."""
        count, fault = len(rows["U"]), "A worker ran out of memory or crashed. Try fewer workers."
        return self._columns([Verdict()] * count, *self._blank(count)), [fault] * count

    def _blank(self, count: int) -> tuple[Array, Array]:
        return np.full((count, self.modes), np.nan), np.full(count, np.nan)

    def _columns(self, verdicts: list[Verdict], frequencies: Array, edges: Array) -> dict[str, Array]:
        names = list(Verdict._fields[: 1 if self.slope_only else None])
        if self.reader.grid.directions and not self.slope_only:
            names.remove("azimuthal_order")
        columns = {
            name: np.array([getattr(verdict, name) for verdict in verdicts], Verdict.__annotations__[name])
            for name in names
        }
        return columns | ({"internal_frequency": frequencies, "continuum_edge": edges} if self.modes else {})
