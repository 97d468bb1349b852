"""Whole diagrams: every new branch once, to the depth asked for, on any number of workers."""

from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import circulant

import swfamily as sw
from swfamily.cli import main, painter

pytestmark = pytest.mark.filterwarnings("error::swfamily.SolitonWarning")

STUDIES = Path(__file__).parents[1] / "studies"
WELLS, BOX = "2*sech(xi - 2)^2 + 2*sech(xi + 2)^2", sw.Grid(24, 192)
PITCHFORK = 1.1470979216
# √2 sech ξ solves this at κ = 1 for every p. Its Hessian is 1 − d²/dξ² − (6 + 4p) sech² ξ, which has a zero
# mode with n nodes where 6 + 4p = (n + 1)(n + 2).
SOLVABLE = sw.Model(L="-k^2", F="I + p*(I - 2*sech(xi)^2)", params={"p": 1})


def branches(diagram):
    return [diagram.isel(point=diagram.branch == b) for b in np.unique(diagram.branch)]


def events(branch):
    return [event for event in branch.event.values.tolist() if event]


def solvable(**options):
    return sw.trace(
        SOLVABLE, sw.Grid(18, 288), along={"p": (1.3, 3.55)}, kappa=1, guess="sech(xi)", **options
    )


@pytest.fixture(scope="module")
def crossed():
    return solvable(branches=True, workers=1)


def test_mirror_images_count_as_one_branch():
    model = sw.Model(L="-k^2", F=WELLS + " + I")
    symmetric, lopsided = branches(
        sw.screen(sw.trace(model, BOX, along={"kappa": (1.1, 1.6)}, branches=True))
    )
    assert (events(symmetric), events(lopsided)) == (["bifurcation", "bound"], ["bound"])
    assert (symmetric.parent == -1).all() and (lopsided.parent == 0).all()
    assert lopsided.kappa[0] == pytest.approx(PITCHFORK, rel=1e-8)
    assert [symmetric.N[-1], lopsided.N[-1]] == pytest.approx([2.9663663671, 1.5766439566], rel=1e-8)
    assert symmetric.growth_rate[-1] == pytest.approx(0.3569781, abs=1e-7)
    assert (lopsided.stability[1:] == "stable").all()


def test_a_pitchfork_met_from_its_side_is_no_fold():
    model = sw.Model(L="-k^2", F=WELLS + " + I")
    diagram = sw.trace(model, BOX, along={"kappa": (1.6, 1.1)}, guess="sech(xi - 2)", branches=True)
    lopsided, symmetric = branches(diagram)
    assert (events(lopsided), events(symmetric)) == (
        ["bifurcation", "bound"],
        ["bound", "bifurcation", "bound"],
    )
    assert diagram.kappa[diagram.event == "bifurcation"].values == pytest.approx(PITCHFORK, rel=1e-8)
    assert symmetric.N.max() == pytest.approx(2.9663663671, rel=1e-8)


def test_a_complex_field_has_the_pitchfork_of_its_real_twin():
    """A drift 0.6 k multiplies U by a plane wave, and adds 0.09 to κ."""
    model = sw.Model(L="0.6*k - k^2", F=WELLS + " + I")
    _, lopsided = branches(sw.trace(model, BOX, along={"kappa": (1.2, 1.69)}, branches=True))
    assert [lopsided.kappa[0], lopsided.N[-1]] == pytest.approx([PITCHFORK + 0.09, 1.5766439566], rel=1e-8)


def test_a_branch_that_joins_two_bifurcations_is_followed_once():
    model = sw.Model(L="-k^2", F=WELLS + " + I - 0.5*I^2")
    first, loop = branches(sw.trace(model, BOX, along={"N0": (0.3, 5)}, branches=True))
    assert (events(first), events(loop)) == (["bifurcation"] * 2 + ["bound"], ["fold", "closed_loop"])
    assert loop.N[[0, -1]].values == pytest.approx(first.N[first.event == "bifurcation"].values, rel=1e-8)


def test_a_transcritical_point_has_a_branch_on_both_sides(crossed):
    first, through, side = branches(crossed)
    assert first.p[first.event == "bifurcation"].values == pytest.approx([1.5, 3.5], rel=1e-8)
    assert first.N.values == pytest.approx(4, rel=1e-8)
    assert events(through) == ["bound", "bifurcation", "bound"]
    assert sorted(through.p[through.event != ""].values) == pytest.approx([1.3, 1.5, 3.55], rel=1e-8)
    assert side.p[0] == pytest.approx(3.5, rel=1e-8) and side.p[-1] == 3.55


@pytest.mark.slow
def test_depth_zero_is_the_first_branch(crossed):
    alone = solvable(branches=True, depth=0)
    assert alone.drop_vars("family_id").equals(branches(crossed)[0].drop_vars("family_id"))


@pytest.mark.slow
def test_workers_do_not_change_the_diagram(crossed):
    assert solvable(branches=True, workers=2).equals(crossed)


@pytest.mark.slow
@pytest.mark.parametrize("depth", [1, 2])
def test_depth_counts_the_switches(depth):
    """The rungs of a ladder leave the snake on the lattice's sites, and end on the one between them."""
    model, grid = sw.Model(L="-k^2", F="I - I^2 + 0.3*cos(2*xi)"), sw.Grid(14 * np.pi, 256)
    diagram = sw.trace(model, grid, along={"N0": (1.6, 5)}, branches=True, depth=depth, workers=1)
    found = branches(diagram)
    assert [int(branch.parent[0]) for branch in found] == [-1, 0, 0, 1][: 2 + depth]
    assert [events(rung) for rung in found[1:3]] == [["bifurcation"]] * 2
    for snake in found[3:]:
        meetings = np.sort(snake.N[snake.event == "bifurcation"])
        assert meetings == pytest.approx([rung.N[-1].item() for rung in found[1:3]], rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(9))
def test_the_index_of_a_dense_hessian_changes_at_the_events_alone(seed):
    random = np.random.default_rng(seed)
    wells, g = 2 + seed % 3, round(random.uniform(0.3, 1), 2)
    sites = round(random.uniform(3, 4.5), 1) * (np.arange(wells) - (wells - 1) / 2)
    model = sw.Model(L="-k^2", F=" + ".join(f"2*sech(xi - ({x:.3f}))^2" for x in sites) + f" + I - {g}*I^2")
    grid = sw.Grid(28, 256)
    start = sw.solve(model, grid, N0=0.05, state=int(random.integers(wells)))
    diagram = sw.trace(model, grid, along={"kappa": (float(start.kappa), 1.3)}, guess=start, branches=True)
    k = 2 * np.pi * np.fft.fftfreq(256, grid.xi[1] - grid.xi[0])
    linear = circulant(np.fft.ifft(k**2).real) - np.diag(sum(2 / np.cosh(grid.xi - x) ** 2 for x in sites))
    for branch in branches(diagram):
        I = branch.U.values**2
        potentials = branch.kappa.values[:, None] - 3 * I + 5 * g * I**2
        spectra = np.array([np.linalg.eigvalsh(linear + np.diag(V)) for V in potentials])
        singular = branch.event.isin(["fold", "bifurcation", "closed_loop"]).values
        singular[0] |= bool(branch.parent[0] >= 0 and not branch.event[0])
        assert (abs(spectra[singular]).min(axis=1) < 1e-7).all()
        changes = np.diff((spectra[~singular] < 0).sum(axis=1))
        assert (abs(changes) <= np.diff(np.flatnonzero(~singular)) - 1).all()


def test_a_radial_grid_reports_a_branch_that_it_cannot_hold():
    model = sw.Model(L="-k^2", F="-(r^2 - 9)^2/30 + I")
    with pytest.warns(sw.SolitonWarning, match="use a Cartesian Grid"):
        ring = sw.trace(model, sw.RadialGrid(8, 48, 2), along={"N0": (3.5, 4.3)}, branches=True)
    assert events(ring) == ["bifurcation", "bound"] and not ring.branch.any()


@pytest.mark.slow
def test_a_ring_breaks_its_symmetry_at_one_norm_on_both_grids():
    model = sw.Model(L="-k^2", F="-(r^2 - 9)^2/30 + I")
    radial = sw.trace(model, sw.RadialGrid(8, 48, 2), along={"N0": (3.5, 4.3)})
    ring, lump = branches(sw.trace(model, sw.Grid((7, 7), 48), along={"N0": (3.5, 4.3)}, branches=True))
    assert (events(ring), events(lump)) == (["bifurcation", "bound"], ["bound"])
    assert lump.N[0] == pytest.approx(radial.N[radial.event == "bifurcation"].item(), rel=1e-7)


@pytest.mark.parametrize(
    ("name", "lines"),
    [
        ("double_well", ["bifurcation       branch 0, kappa = 1.14709792", "kappa = 1.6, N = 1.57664396"]),
        ("tilted_well", ["fold              kappa = 1.22188703, N = 1.149623"]),
        pytest.param("gap_soliton", ["stable    kappa = -2.32 to", "bound  "], marks=pytest.mark.slow),
    ],
)
def test_the_studies_list_their_special_points(name, lines, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(painter, "draw", lambda *arguments: None)
    assert main(["run", str(STUDIES / f"{name}.toml"), "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert [line for line in lines if line not in printed] == []
    assert (sw.load(tmp_path / "family.nc").status == "ok").all()


@pytest.mark.slow
def test_the_legend_names_what_is_drawn():
    model = sw.Model(L="-k^2", F=WELLS + " + I")
    diagram = sw.screen(sw.trace(model, BOX, along={"kappa": (1.1, 1.2)}, branches=True))
    figure = sw.plot.family(diagram, ["N", "growth_rate"])
    assert [text.get_text() for text in figure.legends[0].texts] == ["stable", "unstable", "branch point"]
    (square,) = (line for line in figure.axes[0].lines if line.get_marker() == "s")
    assert square.get_xdata() == pytest.approx([PITCHFORK], rel=1e-8)
