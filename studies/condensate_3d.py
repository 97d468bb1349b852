"""A repulsive condensate in an anisotropic trap, on 64³ points:

    κU = ∇²U/2 − (V + I) U,    V = (x² + 1.2² y² + 1.4² z²)/2,    I = |U|².

The chemical potential is −κ, so dN/dκ is negative, and yet every state is stable. Two exact results check the
numbers: the virial identity, and the three dipole modes, which keep the trap's frequencies at any N.

    python -m studies.condensate_3d
"""

import argparse
from pathlib import Path

import numpy as np
import xarray as xr

import swfamily as sw
from studies.paper.report import draw

FREQUENCIES = (1.0, 1.2, 1.4)
MODEL = sw.Model(L="-k^2/2", F="-(x^2 + (1.2*y)^2 + (1.4*z)^2)/2 - I")
GRID = sw.Grid((8, 7, 6), 64)
NORMS = [10, 30, 60, 100, 150, 200, 300]


def virial_error(family: xr.Dataset) -> float:
    """2T − 2V + 3W = 0 for the kinetic, trap and interaction energies, whose sum is −E and −H − W."""
    axes = [family[name] for name in GRID.dims]
    potential = sum((w * x) ** 2 for w, x in zip(FREQUENCIES, axes, strict=True)) / 2
    trap = (potential * family.U**2).sum(GRID.dims) * np.prod(GRID.spacings)
    interaction = family.E - family.H
    kinetic = -family.E - trap - interaction
    return float(abs((2 * kinetic - 2 * trap + 3 * interaction) / family.E).max())


def main(out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    family = sw.screen(sw.sweep(MODEL, GRID, along={"N0": NORMS}))
    sw.save(family, out / "family.nc")
    print(family[["kappa", "dN_dkappa", "krein_index", "stability"]].to_pandas())
    print(f"The virial identity holds to {virial_error(family):.1e} of E")

    one = family.sel(N0=100)
    modes = sw.screen(one, modes=4).internal_frequency.values
    print(f"Lowest frequencies at N = 100: {modes.round(7)} (known: {FREQUENCIES}, then a quadrupole mode)")

    draw(
        out / "condensate_3d",
        lambda ax: sw.plot.family(family, "kappa", ax=ax),
        lambda ax: sw.plot.family(family, "rms_width", ax=ax),
        lambda ax: sw.plot.field(one, ax=ax),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="A trapped condensate in three dimensions, screened.")
    parser.add_argument("--out", type=Path, default=Path("results/condensate_3d"))
    main(parser.parse_args().out)
