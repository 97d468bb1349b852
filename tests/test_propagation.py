"""`propagate` against closed forms, and what it does when a run goes wrong."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import find_peaks

import swfamily as sw
from swfamily.dynamics.collocation import STAGES, Stepper
from swfamily.dynamics.frame import Frame
from swfamily.dynamics.motion import Motion
from swfamily.equations.protocols import State
from swfamily.equations.scalar.equation import ScalarEquation
from swfamily.results.context import attributes, recorded

pytestmark = pytest.mark.filterwarnings("error")

CUBIC = sw.Model("-k^2/2", "I")
LINE = sw.Grid(30, 512)
x = LINE.xi


def start(model, grid, U):
    """A result that holds any field."""
    coords = dict(zip(grid.dims, grid.labels, strict=True))
    return xr.Dataset({"U": (grid.dims, U)}, coords, attributes(model, grid, {}))


def sech(x):
    return 1 / np.cosh(x)


def breather(eta):
    """Satsuma and Yajima's second-order soliton."""
    above = 4 * np.exp(0.5j * eta) * (np.cosh(3 * x) + 3 * np.exp(4j * eta) * np.cosh(x))
    return above / (np.cosh(4 * x) + 4 * np.cosh(2 * x) + 3 * np.cos(4 * eta))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("length", "power"), [(1, 1), (1e-12, 3e4)])
def test_a_moving_soliton_in_any_units_and_either_sign(sign, length, power):
    period = 1e3 / power
    model = sw.Model("-a*k^2/2", "g*I", {"a": sign * length**2 / period, "g": sign / (power * period)})
    grid = sw.Grid(30 * length, 512)
    run = sw.propagate(start(model, grid, np.sqrt(power) * np.exp(2j * sign * x) * sech(x + 5)), 5 * period)
    eta = run.eta.values[:, None] / period
    exact = np.exp(1j * sign * (2 * x - 1.5 * eta)) * sech(x + 5 - 2 * eta)
    assert abs(run.psi.values / np.sqrt(power) - exact).max() < 1e-7
    assert run.N_drift < 1e-9 and run.E_drift < 1e-9 and run.status == "ok"


def test_the_sign_of_an_odd_term():
    """L = c1 k gives dψ/dη = −c1 dψ/dξ."""
    run = sw.propagate(start(sw.Model((1.5, -0.5), "I"), LINE, sech(x)), 2)
    assert abs(run.psi[-1] - np.exp(1j) * sech(x - 3)).max() < 1e-8


def test_a_breather_that_outgrows_its_first_working_grid():
    grid = sw.Grid(30, 4096)
    run = sw.propagate(start(CUBIC, grid, 2 * sech(grid.xi)), 3, snapshots=14)
    assert abs(run.psi.values[:, ::8] - breather(run.eta.values[:, None])).max() < 1e-6
    assert run.E.values == pytest.approx(28 / 3, rel=1e-8)


def test_the_error_follows_the_tolerance():
    grid = sw.Grid(30, 2048)
    for tol in (1e-5, 1e-8, 1e-11):
        run = sw.propagate(start(CUBIC, grid, 2 * sech(grid.xi)), 1.5, snapshots=2, tol=tol)
        assert abs(run.psi.values[-1, ::4] - breather(1.5)).max() < 100 * tol


def test_the_step_is_of_eighth_order():
    motion, errors = Motion(ScalarEquation(CUBIC, LINE), State(sech(x), {})), []
    for count in (8, 16):
        u, h = LINE.forward(np.exp(1j * x) * sech(x)), 2 / count
        for _ in range(count):
            frame = Frame(motion, u, 1e-30)
            guess = np.repeat(frame.force(u[None]), STAGES, axis=0)
            u = Stepper(frame, h).step(u, guess, 1e-14).end * np.exp(1j * frame.turning * h)
        errors.append(LINE.norm(LINE.backward(u, False) - np.exp(1j * x) * sech(x - 2)))
    assert np.log2(errors[0] / errors[1]) > 7


def test_the_dipole_mode_of_a_trap():
    """The centre of mass oscillates at the trap's frequency, whatever the interaction."""
    run = sw.propagate(start(sw.Model("-k^2/2", "-x^2/2 - I"), LINE, np.exp(-((x - 1) ** 2) / 2)), 7)
    I = abs(run.psi) ** 2
    assert abs((I * run.xi).sum("xi") / I.sum("xi") - np.cos(run.eta)).max() < 1e-7


def test_a_focusing_beam_keeps_its_energy():
    grid = sw.Grid((12, 12), 128)
    assert sw.propagate(start(CUBIC, grid, 1.5 * grid.bump(1.2)), 0.2, snapshots=9).E_drift < 1e-9


def test_a_narrow_barrier_is_felt_from_afar():
    """A coarse grid would hold the starting field, and miss the barrier between two of its nodes."""
    grid = sw.Grid(30, 2048)
    model = sw.Model("-k^2/2", "I - 20*exp(-((x - 0.1)/0.07)^2)")
    run = sw.propagate(
        start(model, grid, np.exp(0.5j * grid.xi) * sech(grid.xi + 8)), 24, snapshots=2, tol=1e-5
    )
    assert (abs(run.psi[-1]) ** 2).sel(xi=slice(None, 0)).sum() > 0.95 * (abs(run.psi[-1]) ** 2).sum()


def test_a_moving_gausson():
    run = sw.propagate(start(sw.Model("-k^2", "log(I)"), LINE, np.exp(1j * x - x**2 / 2)), 2)
    assert abs(run.psi[-1] - np.exp(1j * (x - 4) - (x - 4) ** 2 / 2)).max() < 1e-6


@pytest.mark.parametrize("as_function", [False, True])
def test_a_nonlocal_soliton(as_function):
    grid = sw.Grid(40, 256)
    k = grid.wavenumbers["k"]
    model = sw.Model("-k^2/2", "Ic", kernel="1/(1 + k^2)")
    if as_function:
        model = sw.Model("-k^2/2", lambda I, xi: np.fft.ifft(np.fft.fft(I) / (1 + k**2)).real)
    U = 3 / np.sqrt(8) * sech(grid.xi / 2) ** 2
    run = sw.propagate(start(model, grid, U), 4, model=model)
    assert abs(run.psi[-1] - U * np.exp(2j)).max() < 1e-8


@pytest.mark.parametrize(
    "grid", [sw.Grid((8, 9), (48, 50)), sw.Grid((6.5, 6.5, 6.5), 30), sw.RadialGrid(9, 48, 3)], ids=repr
)
def test_a_gausson_beyond_one_dimension(grid):
    U = np.exp(-(grid.coordinates["r"] ** 2) / 2)
    run = sw.propagate(start(sw.Model("-k^2", "log(I)"), grid, U), 0.2, snapshots=3)
    assert run.psi.dims == ("eta", *grid.dims)
    assert abs(run.psi[-1] - U * np.exp(-0.2j * grid.dim)).max() < 1e-6


def test_a_vortex_moves_alike_on_radial_and_cartesian_grids():
    radial, plane = sw.RadialGrid(16, 96, 2, charge=1), sw.Grid((16, 16), 96)
    vortex = start(sw.Model("-k^2", "I - I^2"), radial, 0.8 * radial.bump(2))
    one, other = (sw.propagate(vortex, 0.5, snapshots=2, grid=grid) for grid in (None, plane))
    assert abs(radial.resample(one.psi.values[-1], plane) - other.psi[-1]).max() < 1e-6


def test_long_steps_raise_no_false_instability():
    """With h·max|L| in the thousands, a split-step method would have many resonant modes."""
    model = sw.Model("-k^2/2 - k^4/24", "I")
    U = np.sqrt(1.8) * sech(np.sqrt(0.6) * x) ** 2
    white = 1e-7 * np.random.default_rng(0).standard_normal(x.size)
    run = sw.propagate(start(model, LINE, U + white), 400, snapshots=5)
    high = abs(np.fft.fft(run.psi.values))[:, abs(LINE.wavenumbers["k"]) > 12]
    assert run.steps < 4000
    assert np.linalg.norm(high[-1]) < 1.1 * np.linalg.norm(high[0])


def test_noise_grows_at_the_eigenvalue():
    grid = sw.Grid(25, 1024)
    U = 4 ** (1 / 6) * sech(3 * grid.xi) ** (1 / 3)
    run = sw.propagate(start(sw.Model("-k^2", "I^3"), grid, U), 4, noise=1e-7, seed=1)
    late = np.log(abs(abs(run.psi) - U).max("xi")).sel(eta=slice(2.5, 3.5))
    assert np.polyfit(late.eta, late, 1)[0] == pytest.approx(2.9050884, rel=0.01)


def test_noise_has_its_size_and_can_be_repeated():
    soliton = start(CUBIC, LINE, sech(x))
    first = sw.propagate(soliton, 0.1, noise=1e-4, snapshots=2)
    seed = recorded(first, "settings")["seed"]
    assert LINE.norm(first.psi.values[0] - sech(x)) == pytest.approx(1e-4 * np.sqrt(2))
    xr.testing.assert_identical(first, sw.propagate(soliton, 0.1, noise=1e-4, snapshots=2, seed=seed))
    assert not first.equals(sw.propagate(soliton, 0.1, noise=1e-4, snapshots=2, seed=seed + 1))
    assert np.array_equal(soliton.U, sech(x))


def test_the_edge_warns_or_absorbs():
    leaving = start(CUBIC, LINE, np.exp(4j * x) * sech(x))
    with pytest.warns(sw.SolitonWarning, match="edge of the box"):
        assert sw.propagate(leaving, 7).status == "box_too_small"
    run = sw.propagate(leaving, 16, absorb=True)
    assert run.N.sel(eta=3, method="nearest") == pytest.approx(2, rel=1e-7)
    assert run.N[-1] < 1e-4


def test_a_collapse_ends_the_run_and_keeps_it():
    with pytest.warns(sw.SolitonWarning, match="collapsed"):
        run = sw.propagate(start(sw.Model("-k^2", "I^2"), sw.Grid(15, 512), 1.8 * sech(x / 2)), 5)
    assert 0 < run.eta[-1] < 1 and run.status == "under_resolved"
    assert np.isfinite(run.psi).all() and run.peak[-1] > 2 * run.peak[0]


def test_a_selected_parameter_applies_to_the_own_model_only():
    model = sw.Model("-k^2/2", "g*I", {"g": 1.0})
    point = start(model, LINE, sech(x) / 2).assign_coords(g=4.0)
    for given, g in ((None, 4), (model, 4), (sw.Model("-k^2/2", "g*I", {"g": 2.0}), 2)):
        run = sw.propagate(point, 0.1, model=given, snapshots=2)
        assert run.E[0] == pytest.approx(g / 24 - 1 / 12)


def test_a_run_can_be_saved_and_continued(tmp_path):
    sw.save(sw.propagate(start(CUBIC, LINE, sech(x)), 1, snapshots=3), tmp_path / "run.nc")
    run = sw.propagate(sw.load(tmp_path / "run.nc"), 1, snapshots=3)
    assert abs(run.psi[-1] - np.exp(1j) * sech(x)).max() < 1e-8


@pytest.mark.parametrize(
    ("U", "options", "message"),
    [
        (sech(x), {"distance": -1}, "distance must be a positive"),
        (sech(x), {"distance": 1e12}, "Check the units"),
        (sech(x), {"snapshots": 10**10}, "GB"),
        (sech(x), {"noise": -1}, "relative size"),
        (sech(x), {"absorb": 2}, "share of the half-width"),
        (sech(x), {"grid": sw.Grid((5, 5), 16)}, "cannot be moved"),
        (x * np.nan, {}, "NaN"),
        (x * 0, {}, "zero everywhere"),
    ],
)
def test_bad_input(U, options, message):
    with pytest.raises(sw.InputError, match=message):
        sw.propagate(start(CUBIC, LINE, U), **{"distance": 1} | options)


def test_a_family_is_refused():
    with pytest.raises(sw.InputError, match="one soliton"):
        sw.propagate(start(CUBIC, LINE, sech(x)).expand_dims(kappa=[1, 2]), 1)


def test_the_collisions_of_the_swtools_paper():
    grid = sw.Grid(50, 8192)
    one = sw.solve(sw.Model((0.458, -1 / 2, 1 / 12, -1 / 24), "I"), grid, kappa=0.618)
    shifted = grid.filter(one.U.values, np.exp(-5j * grid.wavenumbers["k"]))
    pair = one.assign(U=one.U + shifted * np.exp(2.49826j))
    with pytest.warns(sw.SolitonWarning, match="edge"):  # the collisions radiate
        run = sw.propagate(pair, 90, model=sw.Model((0, -1 / 2, 1 / 12, -1 / 24), "I"))
    collisions = run.eta.values[find_peaks(run.peak.values**2, height=2.8)[0]]
    assert collisions == pytest.approx([9.4, 21.6, 32.1, 41.6, 50.7], abs=0.1)
