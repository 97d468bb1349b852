"""L = −k² and F = 3 (cos²x + cos²y) + I, with κ = 3.7045: a soliton of a square lattice, by SRM.

Its family has a least norm, and is unstable on the side of smaller κ.
"""

from pathlib import Path

import numpy as np
from scipy.interpolate import CubicHermiteSpline

import swfamily as sw

from .report import DENSE, Row, draw
from .setups import LATTICE

KAPPAS = (3.8, 3.75, 3.7045, 3.68, 3.66, 3.65, 3.64, 3.63)  # closest where N turns


def main(out: Path) -> list[Row]:
    one = LATTICE.solve(method="srm", guess="exp(-r^2)")
    # Whole periods of the lattice, and wider than the paper's box: the solitons spread as κ nears the band.
    wide = LATTICE._replace(grid=sw.Grid((8 * np.pi, 8 * np.pi), 192))
    family = wide.family(np.array(KAPPAS)).sortby("kappa")
    norm = CubicHermiteSpline(family.kappa, family.N, family.dN_dkappa)
    turn = min(norm.derivative().roots(extrapolate=False), key=norm)
    point = family.sel(kappa=3.7045)
    draw(
        out / "lattice",
        lambda ax: sw.plot.field(one, ax=ax),
        lambda ax: sw.plot.family(family, "N", ax=ax),
    )
    return [
        Row("peak, on the nodes", abs(one.U).max(), "1.03"),
        Row("N", one.N, "3.00"),
        Row("H", one.H, "11.11"),
        Row("N on the paper's grid", one.N, "3.0000807", DENSE),
        Row("N on the plane", point.N, "3.0000779", DENSE),
        Row("dN/dκ", point.dN_dkappa, "2.403798", DENSE, within=2e-6),
        Row("least N", norm(turn), "2.9102613", DENSE, within=1e-5),
        Row("κ of the least N", turn, "3.644149", DENSE, within=1e-4),
        Row("stability", point.stability, "stable", "dN/dκ > 0, Morse index 1"),
        Row(
            "stability at κ = 3.63", family.stability.sel(kappa=3.63), "unstable", "dN/dκ < 0, Morse index 1"
        ),
    ]
