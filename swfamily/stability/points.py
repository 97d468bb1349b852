"""From stored profiles to verdicts: the work of one task."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..equations.scalar.problem import Problem
from ..errors import InputError
from ..model.model import Model
from ..space.grid import Array, BaseGrid
from .soliton import Soliton, without_phase
from .spectrum import internal_modes
from .verdict import Verdict, judge, slope_of

SOLUTION = 1e-6  # a residual above this, and above what was recorded, belongs to another equation or field
RECORDED = 30  # times the recorded residual, which the solver measured in a slightly different norm
FIVE_POINT = 0.05  # the residual that finite differences can leave on a grid that resolves the soliton


class NotASolution(InputError):
    """The stored field does not solve the equation that it is given."""


def soliton_from(
    problem: Problem, U: Array, kappa: float, recorded: float, spectral: bool
) -> tuple[Soliton, complex]:
    """A stored field as a solution of the spectral equation, and the constant phase taken out of it."""
    U, phase = without_phase(problem, U)
    if U.dtype.kind == "c" and not problem.grid.directions:
        raise NotASolution("U has a phase that varies with r, which no stationary soliton has.")
    with np.errstate(all="ignore"):
        soliton = Soliton(problem, U, kappa)
        allowed = max(SOLUTION if spectral else FIVE_POINT, RECORDED * np.nan_to_num(recorded))
        polished = soliton.polished(hold_norm=not spectral) if soliton.residual <= allowed else None
    if polished is None:
        raise NotASolution(
            f"U does not solve this equation at kappa = {kappa:.6g}: its residual is {soliton.residual:.1g}. "
            "Pass the model that the result was computed with, or solve again with this result as the guess."
        )
    return polished, phase


@dataclass
class Screener:
    """What the tasks of one call share. Each point is judged by itself, so chunks cannot change a result."""

    model: Model
    grid: BaseGrid
    spectral: bool
    slope_only: bool
    modes: int

    def __call__(
        self, U: Array, kappa: Array, ok: Array, residual: Array, params: Mapping[str, Array]
    ) -> tuple[dict[str, Array], list[str]]:
        """A column for each variable, and the reason for each solved point that could not be judged."""
        verdicts, faults = [Verdict()] * len(U), []
        frequencies, edges = np.full((len(U), self.modes), np.nan), np.full(len(U), np.nan)
        problem_at = lru_cache(maxsize=1)(self._problem)
        for j in np.flatnonzero(np.isfinite(kappa) & np.isfinite(self.grid.flat(U)).all(axis=-1)):
            try:
                problem = problem_at(**{name: float(values[j]) for name, values in params.items()})
                soliton, _ = soliton_from(problem, U[j], float(kappa[j]), residual[j], self.spectral)
                full = ok[j] and not self.slope_only
                verdicts[j] = judge(soliton) if full else Verdict(slope_of(soliton))
                if ok[j] and self.modes:
                    found, edges[j] = internal_modes(soliton, self.modes)
                    frequencies[j, : len(found)] = [mode.value.imag for mode in found]
            except (InputError, np.linalg.LinAlgError) as error:
                faults += [str(error)] * bool(ok[j])
        return self._columns(verdicts, frequencies, edges), faults

    def lost(self, U: Array, *rest: Any) -> tuple[dict[str, Array], list[str]]:
        """The result of a chunk that ended every worker that tried it."""
        blank = np.full((len(U), self.modes), np.nan), np.full(len(U), np.nan)
        fault = "A worker ran out of memory or crashed. Try fewer workers."
        return self._columns([Verdict()] * len(U), *blank), [fault] * len(U)

    def _columns(self, verdicts: list[Verdict], frequencies: Array, edges: Array) -> dict[str, Array]:
        names = list(Verdict._fields[: 1 if self.slope_only else None])
        if self.grid.directions and not self.slope_only:
            names.remove("azimuthal_order")
        columns = {
            name: np.array([getattr(verdict, name) for verdict in verdicts], Verdict.__annotations__[name])
            for name in names
        }
        return columns | ({"internal_frequency": frequencies, "continuum_edge": edges} if self.modes else {})

    def _problem(self, /, **params: Any) -> Problem:
        return Problem(self.model.with_params(params), self.grid)
