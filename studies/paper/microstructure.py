"""L = −k² and F = (1 − 0.8 cos 4πξ) I, with κ = 1: a soliton on a minimum of the nonlinearity, by SRM.

N rises with κ, yet the soliton is unstable: it drifts off the minimum, as a run confirms.
"""

import warnings
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

import swfamily as sw

from .report import DENSE, Row, draw
from .setups import MICROSTRUCTURE

SHIFT = 1e-4  # of the soliton at the start of the run
DISTANCE = 330.0  # the drift then reaches the next maximum of the nonlinearity, a quarter away
LINEAR = slice(100, 170)  # the decaying partner has gone, and the shift is still small against the period


def main(out: Path) -> list[Row]:
    one = sw.screen(MICROSTRUCTURE.solve(method="srm", guess="exp(-xi^2)"))
    family = MICROSTRUCTURE.family(np.linspace(0.5, 4, 36))
    with warnings.catch_warnings():  # only the growing mode is needed
        warnings.filterwarnings("ignore", "An internal mode", sw.SolitonWarning)
        modes = sw.spectrum(one)
    drift = abs(modes.mode_u[0]) * np.sign(one.xi)
    drift *= SHIFT * abs(one.U.differentiate("xi")).max() / drift.max()
    run = sw.propagate(one.assign(U=one.U + drift), distance=DISTANCE, snapshots=111, tol=1e-6)
    I = abs(run.psi) ** 2
    centre = abs((I * run.xi).sum("xi") / I.sum("xi"))
    early = centre.sel(eta=LINEAR)
    rate, offset = np.polyfit(early.eta, np.log(early), 1)

    def drifting(ax: Axes) -> None:
        ax.semilogy(centre.eta, centre, label="propagation")
        ax.semilogy(centre.eta, np.exp(offset + one.growth_rate * centre.eta), "k:", label="eigenvalue")
        ax.set(xlabel=r"$\eta$", ylabel="shift of the centre")
        ax.legend(loc="upper left")

    draw(
        out / "microstructure",
        lambda ax: sw.plot.profiles(one, ax=ax),
        lambda ax: sw.plot.family(family, "N", ax=ax),
        lambda ax: sw.plot.growth(family, ax=ax),
        drifting,
    )
    return [
        Row("U(0)", one.U.interp(xi=0, method="cubic"), "1.393"),
        Row("peak", one.peak, "1.396"),
        Row("N", one.N, "3.9543532066", DENSE),
        Row("dN/dκ", one.dN_dkappa, "1.92935171", DENSE),
        Row("stability", one.stability, "unstable", DENSE),
        Row("growth rate, from the spectrum", one.growth_rate, "0.0287347", DENSE),
        Row("growth rate, from the run", rate, "0.0287347", DENSE, within=3e-4),
    ]
