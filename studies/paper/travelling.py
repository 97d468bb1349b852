"""L = −0.07 k − 0.1 k² + 0.2 k³/6 − k⁴/24 and F = I, with κ = 0.867: a travelling soliton, by SRM.

Its spectrum is about 1 wide, and is centred near k = 0.
"""

from pathlib import Path

import numpy as np

import swfamily as sw

from .report import DENSE, Row, draw
from .setups import TRAVELLING


def main(out: Path) -> list[Row]:
    one = sw.screen(TRAVELLING.solve(method="srm", guess="exp(-xi^2)"))
    family = TRAVELLING.family(np.linspace(0.2, 2, 37))
    draw(
        out / "travelling",
        lambda ax: sw.plot.profiles(one, ax=ax),
        lambda ax: sw.plot.profiles(one, "spectral", ax=ax),
        lambda ax: sw.plot.family(family, "N", ax=ax),
    )
    return [
        Row("peak, on the nodes", abs(one.U).max(), "1.215"),
        Row("N", one.N, "2.001"),
        Row("mean wavenumber", one.k_center, "0", within=0.01),
        Row("N", one.N, "2.0010438514", DENSE),
        Row("dN/dκ", one.dN_dkappa, "1.58019020", DENSE),
        Row("stability", one.stability, "stable", "dN/dκ > 0, Morse index 1"),
    ]
