"""The vortex of charge 1 in a cubic-quintic medium:  κU = ∇²U + (I − I²) U,  with I = |U|².

Narrow vortices split in two, and broad ones are stable. Dense matrices put the threshold at κ = 0.1486, and
give λ = 0.0228707 ± 0.0530255 i at κ = 0.145. The radial result seeds a Cartesian grid, where noise grows at
that rate and breaks the ring.

    python -m studies.vortex
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import swfamily as sw

MODEL = sw.Model(L="-k^2", F="I - I^2")
RADIAL = sw.RadialGrid(70, 160, dim=2, charge=1)
PLANE = sw.Grid((50, 50), 160)
THRESHOLD, KAPPA, GROWTH_RATE = 0.1486, 0.145, 0.0228707
NOISE, DISTANCE = 1e-6, 600
LINEAR = (1e-4, 1e-2)  # changes of the intensity that are above the other modes, and still small
STYLE = {"font.size": 8, "font.family": "STIXGeneral", "mathtext.fontset": "stix"}


def threshold(family: xr.Dataset) -> float:
    """By bisection of the interval in which `screen` saw the stability change."""
    low, high = float(family.onset_low.max()), float(family.onset_high.max())
    while high - low > 1e-6:
        middle = (low + high) / 2
        stable = sw.screen(sw.solve(MODEL, RADIAL, kappa=middle)).stability == "stable"
        low, high = (low, middle) if stable else (middle, high)
    return (low + high) / 2


def measured_rate(run: xr.Dataset) -> float:
    I = abs(run.psi.values.reshape(run.eta.size, -1)) ** 2
    change = np.linalg.norm(I - I[0], axis=1) / np.linalg.norm(I[0])
    linear = (change > LINEAR[0]) & (change < LINEAR[1])
    return float(np.polyfit(run.eta[linear], np.log(change[linear]), 1)[0])


def main(out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    family = sw.screen(sw.sweep(MODEL, RADIAL, along={"kappa": np.linspace(0.06, 0.17, 45)}))
    sw.save(family, out / "family.nc")
    print(f"Stable above kappa = {threshold(family):.5f} (known: {THRESHOLD})")

    one = sw.screen(sw.solve(MODEL, RADIAL, kappa=KAPPA))
    run = sw.propagate(one, DISTANCE, grid=PLANE, noise=NOISE, seed=0, absorb=True, snapshots=61, tol=1e-6)
    print(f"At kappa = {KAPPA}, azimuthal order {int(one.azimuthal_order)} grows at")
    print(f"  {one.growth_rate:.7f} by screen, {measured_rate(run):.5f} in the run (known: {GROWTH_RATE})")

    with plt.rc_context(STYLE):
        figure, (top, bottom) = plt.subplots(2, 3, figsize=(7.4, 3.9), layout="constrained")
        sw.plot.family(family, ["N", "growth_rate"], ax=top[:2])
        sw.plot.spectrum(sw.spectrum(one, modes=3), ax=top[2])
        top[2].get_legend().set(loc="center left", bbox_to_anchor=(1, 0.5), frame_on=False)
        for ax in top[:2]:
            ax.set_xticks([0.06, 0.1, 0.14])
        for ax, eta in zip(bottom, (0, DISTANCE - 60, DISTANCE), strict=True):
            sw.plot.field(run.sel(eta=eta, method="nearest"), ax=ax)
            ax.set(title=rf"$\eta = {eta}$", xlim=(-25, 25), ylim=(-25, 25))
        sw.plot.save(figure, out / "vortex.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="The cubic-quintic vortex: its threshold and its break-up.")
    parser.add_argument("--out", type=Path, default=Path("results/vortex"))
    main(parser.parse_args().out)
