"""The values that Melchert and Demircan publish in arXiv:2504.10623, through both interfaces."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.special import eval_hermite

import swfamily as sw
from studies.paper import setups
from studies.paper.__main__ import EXAMPLES
from studies.paper.report import Row
from swfamily.swtools import FT, FTFREQ, NSOM, SRM, SRM2D

both = pytest.mark.parametrize("interface", ["native", "swtools"])


def solved(interface, setup, F, method, guess):
    """The nodes, U, κ, N and H, from the paper's method and guess."""
    grid, (value,) = setup.grid, setup.prescribed.values()
    options = {"omega": 1.5} if method == "nsom" else {}
    xi = grid.axes[0] if grid.dim == 1 else np.meshgrid(*grid.axes, indexing="ij")
    if interface == "native":
        one = setup.solve(method=method, guess=guess(xi), **options)
        return xi, one.U.values, one.kappa.item(), one.N.item(), one.H.item()
    if grid.dim == 2:
        solver = SRM2D(xi, (-1, -1), F, nskip=100)
    else:
        solver = SRM(xi, setup.model.L, F) if method == "srm" else NSOM(xi, setup.model.L, F, ORP=1.5)
    U, acc, succ, msg = solver.solve(guess(xi), value)
    assert succ and acc <= 1e-12, msg
    return xi, U, solver.kap, solver.N, solver.H


def kerr(I, xi):
    return I


def gauss(xi):
    return np.exp(-(xi**2))


def mean_wavenumber(xi, U):
    return np.average(2 * np.pi * FTFREQ(xi.size, xi[1] - xi[0]), weights=abs(FT(U)) ** 2)


def verification_error(interface, method, points):
    given = {"kappa": 0.96} if method == "srm" else {"N0": 2.4 / np.sqrt(0.6)}
    setup = setups.VERIFICATION._replace(grid=setups.closed(20, points), prescribed=given)
    xi, U, *_ = solved(interface, setup, kerr, method, gauss)
    exact = np.sqrt(1.8) / np.cosh(np.sqrt(0.6) * xi) ** 2
    return np.linalg.norm(U - exact) / np.linalg.norm(exact)


@both
@pytest.mark.parametrize("points", [256, 362, 1024])
def test_srm_gives_the_closed_form(interface, points):
    assert verification_error(interface, "srm", points) < 2e-11  # twice the looser default tolerance


@both
def test_the_error_of_nsom_falls_as_the_square_of_the_spacing(interface):
    coarse, fine = (verification_error(interface, "nsom", points) for points in (256, 362))
    assert np.log(coarse / fine) / np.log(361 / 255) == pytest.approx(2, abs=0.05)
    assert coarse == pytest.approx(1.8114e-3, rel=1e-4)  # SWtools' own error on that grid


@both
def test_condensate(interface):
    xi, U, kappa, _, _ = solved(
        interface,
        setups.CONDENSATE,
        lambda I, x: -(x**2) / 2 - 31.371 * I,
        "nsom",
        lambda x: np.exp(-(x**2) / 2) / np.pi**0.25,
    )
    I = abs(U) ** 2
    energy = -kappa - 31.371 / 2 * np.trapezoid(I**2, xi)
    values = abs(U).max(), np.sqrt(np.trapezoid(xi**2 * I, xi)), energy, -kappa
    assert np.round(values, 4).tolist() == [0.4557, 1.6417, 3.9810, 6.5527]


@both
def test_travelling(interface):
    xi, U, _, N, _ = solved(interface, setups.TRAVELLING, kerr, "srm", gauss)
    assert np.round([abs(U).max(), N], 3).tolist() == [1.215, 2.001]
    assert abs(mean_wavenumber(xi, U)) < 0.01


@both
def test_microstructure(interface):
    _, U, *_ = solved(
        interface, setups.MICROSTRUCTURE, lambda I, x: (1 - 0.8 * np.cos(4 * np.pi * x)) * I, "srm", gauss
    )
    assert np.round([abs(U[2048]), abs(U).max()], 3).tolist() == [1.393, 1.396]


TRUE_STATES = [-0.8699438148, -1.7901470741, -2.7510168480, -3.7262919860]


@pytest.mark.parametrize("state", range(4))
def test_the_native_interface_finds_the_true_excited_states(state):
    assert setups.EXCITED.solve(state=state).kappa.item() == pytest.approx(TRUE_STATES[state], abs=1e-9)


def test_orthogonalised_states_converge_twice_and_then_stall():
    xi = np.linspace(-8, 8, 512)
    solver = NSOM(xi, (0, -0.5, 0, 0), lambda I, xi: -(xi**2) / 2 - I, ORP=1.5, maxiter=2000, nskip=10)
    states, outcomes = [], []
    for n in range(4):
        U, _, succ, _ = solver.solve(eval_hermite(n, xi) * np.exp(-(xi**2) / 2), 1, ortho_set=states)
        states.append(U)
        outcomes.append((succ, solver.kap))
    successes, kappas = zip(*outcomes, strict=True)
    assert successes == (True, True, False, False)
    assert kappas[:2] == pytest.approx(TRUE_STATES[:2], abs=2e-7)  # the error of the five-point equation
    assert kappas[2:] == pytest.approx([-2.73957, -3.72179], abs=5e-6)
    assert solver.acc_list[-1] == pytest.approx(solver.acc_list[-20], rel=1e-3)


@both
@pytest.mark.filterwarnings("ignore:The field reaches the edge")
def test_the_pair_decays_after_five_collisions(interface):
    if interface == "native":
        one = setups.COLLISION.solve(method="srm", guess=gauss)
    else:
        solver = SRM(setups.COLLISION.grid.axes[0], setups.COLLISION.model.L, kerr)
        solver.solve(gauss(solver.xi), 0.618)
        one = solver.to_dataset()
    assert one.N.item() == pytest.approx(2.0508683016, abs=1e-9)
    assert one.k_center.item() == pytest.approx(0.49967, abs=5e-6)
    run = sw.propagate(setups.pair(one), distance=90, model=setups.LABORATORY, snapshots=361, tol=1e-6)
    times = setups.collisions(run.eta.values, run.peak.values)
    assert times == pytest.approx([9.4, 21.6, 32.1, 41.6, 50.7], abs=0.09)  # py-fmas, at steps of 0.09


@both
def test_lattice(interface):
    _, U, _, N, H = solved(
        interface,
        setups.LATTICE,
        lambda I, X: 3 * (np.cos(X[0]) ** 2 + np.cos(X[1]) ** 2) + I,
        "srm",
        lambda X: np.exp(-(X[0] ** 2) - X[1] ** 2),
    )
    assert np.round([abs(U).max(), N, H], 2).tolist() == [1.03, 3.00, 11.11]
    assert abs(N - 3.0000807) < 5e-8


def test_a_row_agrees_only_to_the_digits_that_are_known():
    assert [Row("N", value, "1.20").agrees for value in (1.204, 1.206, np.nan)] == [True, False, False]
    assert not Row("verdict", "unknown", "stable").agrees


@pytest.mark.slow
@pytest.mark.parametrize("example", EXAMPLES)
def test_the_study_agrees_and_writes_its_files(example, tmp_path):
    command = [sys.executable, "-m", "studies.paper", example, "--out", tmp_path]
    run = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, ""), run.stdout
    assert sorted(file.suffix for file in tmp_path.glob(f"{example}.*")) == [".md", ".pdf", ".png"]
