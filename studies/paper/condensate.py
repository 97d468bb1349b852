"""L = −k²/2 and F = −ξ²/2 − 31.371 I, with N = 1: the ground state of a trapped condensate, by NSOM.

The chemical potential is −κ and the energy is −E.
"""

from pathlib import Path

import numpy as np

import swfamily as sw

from .report import EXACT, Row, draw, verdicts
from .setups import CONDENSATE


def main(out: Path) -> list[Row]:
    one = CONDENSATE.solve(method="nsom", omega=1.5, guess="exp(-xi^2/2)")
    family = CONDENSATE.family(np.linspace(0.05, 2, 40))
    modes = sw.spectrum(CONDENSATE.solve(), modes=4)
    frequencies = modes.eigenvalue.imag[modes.kind == "internal"]
    draw(
        out / "condensate",
        lambda ax: sw.plot.profiles(one, ax=ax),
        lambda ax: sw.plot.family(family, "N", x="kappa", ax=ax),
        lambda ax: sw.plot.spectrum(modes, ax=ax),
    )
    return [
        Row("peak", one.peak, "0.4557"),
        Row("rms width", one.rms_width, "1.6417"),
        Row("energy, −E", -one.E, "3.9810"),
        Row("chemical potential, −κ", -one.kappa, "6.5527"),
        Row("dipole frequency", abs(frequencies).min(), "1.0000000", EXACT),
        Row("family, 0.05 ≤ N ≤ 2", verdicts(family), "stable", "it minimises the energy"),
    ]
