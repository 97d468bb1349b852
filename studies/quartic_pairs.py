"""Bound pairs of pure-quartic solitons, found with no guess:  i u_z − u_tttt/24 + |u|² u = 0.

The tails of one pulse go as exp(−q|t|) cos(qt + φ), with q = (6κ)^¼. So a second pulse, of equal or opposite
sign, can rest at a row of distances that are π/q apart. Each bond is exp(−π) times as strong as the last.

    python -m studies.quartic_pairs
"""

import argparse
from pathlib import Path

import numpy as np
import xarray as xr

import swfamily as sw

MODEL = sw.Model(equations="i*u_z - u_tttt/24 + |u|^2*u = 0")
KAPPA = 1.0
N_MAX = 4.5  # one pulse has N = 1.944, so this leaves out three


def distance(pair: xr.Dataset) -> float:
    """Between the centres of the two halves of the intensity."""
    I = abs(pair.U) ** 2
    return float(2 * (abs(pair.xi) * I).sum() / I.sum())


def main(out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    every = sw.screen(sw.explore(MODEL, kappa=KAPPA, N_max=N_MAX))
    print(every.attrs["searched"])
    single, *pairs = (every.isel(point=j) for j in range(every.sizes["point"]))
    pairs.sort(key=distance)
    print(f"\nOne pulse has N = {single.N:.6f}. Distances should rise by {np.pi / (6 * KAPPA) ** 0.25:.4f}.")
    print("distance  signs     N - 2 N_1  verdict")
    for pair in pairs:
        signs = "opposite" if abs(pair.U.sum()) < 1e-3 * abs(pair.U).sum() else "equal"
        binding = float(pair.N - 2 * single.N)
        print(f"{distance(pair):8.4f}  {signs:8}  {binding:9.2e}  {pair.stability.item()}")
    sw.save(every, out / "solitons.nc")
    sw.plot.save(sw.plot.profiles(every, "sheet"), out / "quartic_pairs.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Bound pairs of pure-quartic solitons, with no guess.")
    parser.add_argument("--out", type=Path, default=Path("results/quartic_pairs"))
    main(parser.parse_args().out)
