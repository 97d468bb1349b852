"""L = −k²/2 and F = −ξ²/2 − I, with N = 1: the four lowest states of a trapped condensate.

The paper keeps each state orthogonal to those below it, and its iteration stalls for states 2 and 3.
Nonlinear states of equal parity are not orthogonal, so those two fields are no solutions. The table has
both them and the true states.
"""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from scipy.special import eval_hermite

import swfamily as sw
from swfamily.plot.style import BRANCHES
from swfamily.swtools import NSOM

from .report import DENSE, Row, draw
from .setups import EXCITED

MU = ("0.8699438148", "1.7901470741", "2.7510168480", "3.7262919860")
VERDICTS = ("stable", "stable", "unstable", "unstable")
GROWTH = {2: "0.0060912", 3: "0.0073713"}
STALLED_MU = {2: "2.73957", 3: "3.72179"}
SWEEPS = 2000  # by then the stalled fields have stopped changing
LINES = [{"color": BRANCHES[n], "linestyle": dashes} for n, dashes in enumerate(("-", "--", "-.", ":"))]


def orthogonalised() -> list[NSOM]:
    """The paper's procedure, from the oscillator's eigenfunctions."""
    xi, solvers = EXCITED.grid.axes[0], []
    for n in range(4):
        solver = NSOM(xi, EXCITED.model.L, lambda I, xi: -(xi**2) / 2 - I, 1.5, maxiter=SWEEPS, nskip=10)
        solver.solve(eval_hermite(n, xi) * np.exp(-(xi**2) / 2), 1, ortho_set=[lower.U for lower in solvers])
        solvers.append(solver)
    return solvers


def main(out: Path) -> list[Row]:
    states = [sw.screen(EXCITED.solve(state=n)) for n in range(4)]
    families = [EXCITED.family(np.linspace(0.1, 2, 20), state=n) for n in range(4)]
    solvers = orthogonalised()

    def profiles(ax: Axes) -> None:
        for n, one in enumerate(states):
            ax.plot(one.xi, one.U - one.kappa, **LINES[n])
        ax.set(xlabel=r"$\xi$", ylabel=r"$U - \kappa$", xlim=(-6, 6))

    def convergence(ax: Axes) -> None:
        for n, solver in enumerate(solvers):
            ax.semilogy(solver.iter_list, solver.acc_list, label=f"state {n}", **LINES[n])
        ax.set(xlabel="sweep, orthogonalised", ylabel="accuracy")
        ax.legend()

    def norms(ax: Axes) -> None:
        for family in families:
            sw.plot.family(family, "N", x="kappa", ax=ax)
        ax.autoscale()

    draw(
        out / "excited",
        profiles,
        convergence,
        norms,
        lambda ax: sw.plot.spectrum(sw.spectrum(states[2]), ax=ax),
    )
    rows = []
    for n, (one, solver) in enumerate(zip(states, solvers, strict=True)):
        outcome = "converges" if solver.acc <= solver.tol else "stalls"
        rows.append(Row(f"state {n}, orthogonalised", outcome, "stalls" if n in STALLED_MU else "converges"))
        if n in STALLED_MU:
            rows.append(Row(f"state {n}, orthogonalised, −κ", -solver.kap, STALLED_MU[n], "SWtools"))
        rows.append(Row(f"state {n}, −κ", -one.kappa, MU[n], DENSE))
        rows.append(Row(f"state {n}, stability", one.stability, VERDICTS[n], DENSE))
        if n in GROWTH:
            rows.append(Row(f"state {n}, growth rate", one.growth_rate, GROWTH[n], DENSE))
    return rows
