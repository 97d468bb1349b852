"""L = −k²/2 − k⁴/24 and F = I. At κ = 0.96 the soliton is √1.8 sech²(√0.6 ξ) (Karlsson and Höök).

SRM is exact to round-off on every grid. The error of NSOM falls as the square of the spacing.
"""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

import swfamily as sw
from swfamily.plot.style import BLUE, ORANGE

from .report import DENSE, EXACT, Row, draw
from .setups import VERIFICATION, closed

POINTS = (256, 362, 512, 724, 1024)
NORM = 1.8 * 4 / (3 * np.sqrt(0.6))


def error(method: str, points: int) -> float:
    """The relative ℓ² distance from the closed form. SRM is given κ, and NSOM the norm."""
    given = {"kappa": 0.96, "tol": 1e-13} if method == "srm" else {"N0": NORM, "omega": 1.5}
    one = sw.solve(VERIFICATION.model, closed(20, points), method=method, guess="exp(-xi^2)", **given)
    exact = np.sqrt(1.8) / np.cosh(np.sqrt(0.6) * one.xi.values) ** 2
    return float(np.linalg.norm(one.U - exact) / np.linalg.norm(exact))


def main(out: Path) -> list[Row]:
    spacing = 40 / (np.array(POINTS) - 1)
    srm, nsom = ([error(method, points) for points in POINTS] for method in ("srm", "nsom"))
    one = sw.screen(VERIFICATION.solve())
    family = VERIFICATION.family(np.linspace(0.4, 2, 33))

    def errors(ax: Axes) -> None:
        ax.loglog(spacing, nsom, "o", color=BLUE, markersize=4, label="NSOM")
        ax.loglog(spacing, nsom[0] * (spacing / spacing[0]) ** 2, "k:", label=r"$\propto h^2$")
        ax.loglog(spacing, srm, "s", color=ORANGE, markersize=4, label="SRM")
        ax.set(xlabel="mesh size, $h$", ylabel="relative error")
        ax.set_xticks([0.04, 0.08, 0.16], ["0.04", "0.08", "0.16"])
        ax.set_xticks([], minor=True)
        ax.legend(loc="center right")

    draw(
        out / "verification",
        lambda ax: sw.plot.profiles(one, ax=ax),
        errors,
        lambda ax: sw.plot.family(family, "N", ax=ax),
    )
    return [
        Row("SRM, largest error on 256 to 1024 points", max(srm), "0", within=1e-12),
        Row("NSOM, order of the error", np.polyfit(np.log(spacing), np.log(nsom), 1)[0], "2", within=0.05),
        Row("N", one.N, "3.0983866770", EXACT),
        Row("dN/dκ", one.dN_dkappa, "1.85951725", DENSE),
        Row("stability", one.stability, "stable", "dN/dκ > 0, Morse index 1"),
    ]
