"""L = 0.458 k − k²/2 + k³/12 − k⁴/24 and F = I, with κ = 0.618: two such solitons, five apart.

They form a bound pair, which decays after five collisions.
"""

import warnings
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

import swfamily as sw

from .report import DENSE, Row, draw
from .setups import COLLIDING, COLLISION, DISTANCE, LABORATORY, collisions, pair

FMAS = ("9.4", "21.6", "32.1", "41.6", "50.7")
FMAS_STEP = 0.09  # between the snapshots from which those were read


def main(out: Path) -> list[Row]:
    one = sw.screen(COLLISION.solve(method="srm", guess="exp(-xi^2)"))
    family = COLLISION.family(np.linspace(0.3, 1.5, 25))
    with warnings.catch_warnings():  # radiation goes round the periodic box, as it does in the paper
        warnings.filterwarnings("ignore", "The field reaches the edge", sw.SolitonWarning)
        run = sw.propagate(pair(one), distance=DISTANCE, model=LABORATORY, snapshots=601)
    times = collisions(run.eta.values, run.peak.values)

    def peaks(ax: Axes) -> None:
        ax.plot(run.eta, run.peak**2)
        ax.axhline(COLLIDING, color="black", linestyle=":", linewidth=0.7)
        ax.set(xlabel=r"$\eta$", ylabel=r"$\max\,∣\psi∣^2$")

    draw(
        out / "collision",
        lambda ax: sw.plot.propagation(run, ax=ax),
        peaks,
        lambda ax: sw.plot.profiles(one, ax=ax),
        lambda ax: sw.plot.family(family, "N", ax=ax),
    )
    return [
        Row("collisions", len(times), "5"),
        *(
            Row(f"η of collision {n}", time, known, "py-fmas", FMAS_STEP)
            for n, (time, known) in enumerate(zip(times, FMAS, strict=False), 1)
        ),
        Row("N", one.N, "2.0508683016", DENSE),
        Row("mean wavenumber", one.k_center, "0.49967", DENSE),
        Row("stability of one soliton", one.stability, "stable", "dN/dκ > 0, Morse index 1"),
    ]
