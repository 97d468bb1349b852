"""The vortex of charge 1 in a cubic-quintic medium:  κU = ∇²U + (I − I²) U,  with I = |U|².

Narrow vortices split in two, and broad ones are stable. Dense matrices put the threshold at κ = 0.1486, and
give λ = 0.0228707 ± 0.0530255 i at κ = 0.145. The radial result seeds a Cartesian grid, where noise grows at
that rate and breaks the ring.

    python -m studies.vortex
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

import swfamily as sw
from studies.paper.report import draw

MODEL = sw.Model(L="-k^2", F="I - I^2")
RADIAL = sw.RadialGrid(70, 160, dim=2, charge=1)
PLANE = sw.Grid((50, 50), 160)
THRESHOLD, KAPPA, GROWTH_RATE = 0.1486, 0.145, 0.0228707
NOISE, DISTANCE = 1e-6, 600
LINEAR = (1e-4, 1e-2)  # changes of the intensity that are above the other modes, and still small


def measured_rate(run: xr.Dataset) -> float:
    I = abs(run.psi.values.reshape(run.eta.size, -1)) ** 2
    change = np.linalg.norm(I - I[0], axis=1) / np.linalg.norm(I[0])
    linear = (change > LINEAR[0]) & (change < LINEAR[1])
    return float(np.polyfit(run.eta[linear], np.log(change[linear]), 1)[0])


def main(out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    family = sw.screen(sw.sweep(MODEL, RADIAL, along={"kappa": np.linspace(0.06, 0.17, 45)}), locate=True)
    sw.save(family, out / "family.nc")
    print(f"Stable above kappa = {family.onset_low.max():.5f} (known: {THRESHOLD})")

    one = sw.screen(sw.solve(MODEL, RADIAL, kappa=KAPPA))
    run = sw.propagate(one, DISTANCE, grid=PLANE, noise=NOISE, seed=0, absorb=True, snapshots=61, tol=1e-6)
    print(f"At kappa = {KAPPA}, azimuthal order {int(one.azimuthal_order)} grows at")
    print(f"  {one.growth_rate:.7f} by screen, {measured_rate(run):.5f} in the run (known: {GROWTH_RATE})")

    def eigenvalues(ax: Axes) -> None:
        sw.plot.spectrum(sw.spectrum(one, modes=3), ax=ax)

    def snapshot(eta: float, ax: Axes) -> None:
        sw.plot.field(run.sel(eta=eta, method="nearest"), ax=ax)
        ax.set(title=rf"$\eta = {eta}$", xlim=(-25, 25), ylim=(-25, 25))

    draw(
        out / "vortex",
        lambda ax: sw.plot.family(family, "N", ax=ax),
        eigenvalues,
        partial(snapshot, 0),
        partial(snapshot, DISTANCE),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="The cubic-quintic vortex: its threshold and its break-up.")
    parser.add_argument("--out", type=Path, default=Path("results/vortex"))
    main(parser.parse_args().out)
