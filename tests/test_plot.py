"""Figures show what their datasets hold, at journal size, with nothing clipped or overlapping."""

import json
import subprocess
import sys
from itertools import combinations

import matplotlib
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

import swfamily as sw
from swfamily import plot
from swfamily.results.context import attributes

pytestmark = pytest.mark.filterwarnings("error", "ignore:More than 20 figures")

MODEL = sw.Model("-k^2/2", "I")
x = sw.Grid(20, 256).xi


def sech_family(kappa=None, length=1.0, **variables):
    """The cubic family in closed form, with any further variables along it."""
    kappa = np.linspace(0.5, 2, 16) if kappa is None else np.asarray(kappa, float)
    a = np.sqrt(2 * kappa)
    N = 2 * a * length
    along = {"N": N, "H": kappa * N, "E": a**3 * length / 3, "status": ["ok"] * a.size} | variables
    data = {name: ("kappa", values) for name, values in along.items()}
    data["U"] = (("kappa", "xi"), a[:, None] / np.cosh(a[:, None] * x))
    attrs = attributes(MODEL, sw.Grid(20 * length, 256), {"along": "kappa"})
    return xr.Dataset(data, {"kappa": kappa, "xi": x * length}, attrs)


def eventful(length=1.0):
    """Every status and verdict in one family."""
    status = ["no_solution", "box_too_small", *["ok"] * 12, "under_resolved", "not_converged"]
    verdicts = ["unknown"] * 2 + ["stable"] * 5 + ["marginal"] + ["unstable"] * 6 + ["unknown"] * 2
    growth = np.sqrt(np.maximum(np.arange(16) - 7, 0)) / 10
    slope = np.linspace(7, -8, 16) * length
    family = sech_family(None, length, status=status, stability=verdicts, growth_rate=growth, dN_dkappa=slope)
    solved = ~family.status.isin(["no_solution", "not_converged"])
    return family.assign({name: family[name].where(solved) for name in ("U", "N", "H", "E", "dN_dkappa")})


def chart(name="g", values=(0.5, 1, 1.5, 2, 2.5, 3)):
    rows = [eventful().roll(kappa=shift) for shift in range(len(values))]
    return xr.concat(rows, xr.DataArray(list(values), dims=name, name=name))


def one(grid, U):
    data = {"U": (grid.dims, U), "kappa": 1.0, "convergence": ("iteration", 0.1 ** np.arange(12))}
    return xr.Dataset(data, dict(zip(grid.dims, grid.labels, strict=True)), attributes(MODEL, grid, {}))


def vortex():
    grid = sw.RadialGrid(15, 48, 2, charge=1)
    return one(grid, grid.bump(2))


def modes():
    shape = np.tanh(x) / np.cosh(x)
    return (
        sech_family()
        .isel(kappa=0)
        .assign(
            eigenvalue=("mode", [0.02 + 0.3j, 0.1j, 0.4j, 0]),
            kind=("mode", ["unstable", "internal", "internal", "symmetry"]),
            krein_sign=("mode", [0, -1, 1, 0]),
            mode_u=(("mode", "xi"), [shape + 0j] * 4),
            mode_v=(("mode", "xi"), [shape / 3 + 0j] * 4),
            continuum_edge=0.5,
        )
    )


def with_modes():
    family = eventful()
    frequencies = family.kappa.values[:, None] * [0.4, 0.8, np.nan]
    return family.assign(
        internal_frequency=(("kappa", "internal_mode"), frequencies), continuum_edge=family.kappa
    )


def run(grid):
    start = one(grid, 1.5 * grid.bump(1.2) * np.exp(0.5j * grid.coordinates["x"]))
    return sw.propagate(start, 0.5, snapshots=21)


PLANE, CUBE = sw.Grid((12, 12), 96), sw.Grid((8, 6, 6), 32)
FIGURES = {
    "family": lambda: plot.overview(sech_family()),
    "screened": lambda: plot.overview(eventful()),
    "screened, one column": lambda: plot.family(eventful(), width="single"),
    "SI": lambda: plot.family(eventful(1e-12).assign_coords(kappa=lambda d: d.kappa * 1e-7)),
    "logarithmic": lambda: plot.family(sech_family(np.geomspace(1e-3, 10, 30))),
    "one point": lambda: plot.family(sech_family([1.0])),
    "all failed": lambda: plot.overview(eventful().isel(kappa=[0, -1])),
    "failed point": lambda: plot.overview(eventful().isel(kappa=0)),
    "few families": lambda: plot.overview(chart(values=(1, 2))),
    "many families": lambda: plot.family(chart("sigma")),
    "map": lambda: plot.overview(chart()),
    "map of N": lambda: plot.stability_map(chart("pump_power"), "N"),
    "energy": lambda: plot.energy(eventful()),
    "growth": lambda: plot.growth(with_modes()),
    "waterfall": lambda: plot.profiles(eventful(), "waterfall"),
    "spectral": lambda: plot.profiles(eventful(1e-12), "spectral"),
    "complex": lambda: plot.overview(one(sw.Grid(20, 256), np.exp(1j * x) / np.cosh(x))),
    "selected": lambda: plot.overview(eventful().isel(kappa=1)),
    "plane": lambda: plot.overview(one(PLANE, PLANE.bump(2) * PLANE.coordinates["x"])),
    "cube": lambda: plot.overview(one(CUBE, CUBE.bump(1))),
    "vortex": lambda: plot.field(vortex()),
    "spectrum": lambda: plot.overview(modes()),
    "run": lambda: plot.overview(run(sw.Grid(20, 256))),
    "run in 2D": lambda: plot.overview(run(PLANE)),
}


def drawn_texts(figure, monkeypatch):
    """Each text that reaches the page, with its box."""
    found, draw = {}, Text.draw

    def spy(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            found[text] = text.get_window_extent(renderer)

    with monkeypatch.context() as patch:
        patch.setattr(Text, "draw", spy)
        figure.canvas.draw()
    return found


def assert_clean(figure, monkeypatch):
    texts, page = drawn_texts(figure, monkeypatch), figure.bbox.padded(0.5)
    assert texts and figure.get_figwidth() in (3.375, 7.0) and figure.get_figheight() < 9.5
    for text, box in texts.items():
        assert 8 <= text.get_fontsize() <= 9
        assert page.contains(*box.min) and page.contains(*box.max), f"{text} is clipped"
        assert text.get_text().startswith("no ") or not any(box.overlaps(ax.bbox) for ax in figure.axes), text
    for (a, one), (b, other) in combinations(texts.items(), 2):
        assert not one.overlaps(other), f"{a} overlaps {b}"


VARIANTS = ("screened, one column", "logarithmic", "few families", "many families", "cube", "run in 2D")


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.slow) if name in VARIANTS else name for name in FIGURES]
)
def test_nothing_is_clipped_or_overlaps(name, monkeypatch):
    before = dict(matplotlib.rcParams.copy())
    assert_clean(FIGURES[name](), monkeypatch)
    assert dict(matplotlib.rcParams.copy()) == before


def lines(figure, style):
    return [line.get_xydata() for line in figure.axes[0].lines if line.get_linestyle() == style]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_stable_is_solid_and_unstable_is_dashed_from_the_marginal_point():
    family = eventful()
    figure = plot.family(family, "N")
    ((solid,), (dashed,)), points = (lines(figure, s) for s in ("-", "--")), np.c_[family.kappa, family.N]
    assert solid[1:-1] == pytest.approx(points[2:8]) and dashed[:-1] == pytest.approx(points[7:14])
    named = {"stable", "unstable", "unknown", "marginal point", "box too small", "under-resolved"}
    assert set(legend(figure)) == named | {"no solution", "not converged"}


@pytest.mark.parametrize("name", ["segment", "branch"])
def test_separate_families_are_never_joined(name):
    figure = plot.family(sech_family(**{name: [0] * 6 + [1] * 10}), "N")
    assert [len(line) for line in lines(figure, "-")] == [6, 10]


def test_a_lone_point_shows_its_verdict_without_colour():
    family = sech_family([1, 2], segment=[0, 1], stability=["stable", "unstable"])
    assert [line.get_fillstyle() for line in plot.family(family, "N").axes[0].lines] == ["full", "none"]


def test_a_constant_is_drawn_flat():
    family = sech_family(N=11.7 + 1e-9 * np.sin(np.arange(16)))
    assert np.ptp(plot.family(family, "N").axes[0].get_ylim()) > 1


def test_round_off_about_zero_is_drawn_flat():
    family = sech_family(E=1e-9 * np.sin(np.arange(16)))
    assert np.ptp(plot.family(family, "E").axes[0].get_ylim()) > 0.1


def test_a_traced_diagram_marks_its_fold(monkeypatch):
    model = sw.Model("-k^2", "2*sech(x - 2)^2 + 1.8*sech(x + 2)^2 + I")
    curve = sw.trace(model, sw.Grid(25, 192), along={"kappa": (1.6, 1.1)}, guess="sech(x + 2)")
    figure = plot.overview(sw.screen(curve))
    assert_clean(figure, monkeypatch)
    fold, _ = lines(figure, "None")
    assert fold[0] == pytest.approx([1.2218870294, 1.149623], rel=1e-5)
    assert {"stable", "unstable", "fold"} <= set(legend(figure))


def test_the_spectrum_of_a_profile_has_the_package_sign_convention():
    """exp(−2iξ) sech ξ has u(k) = π sech(π (k − 2) / 2)."""
    figure = plot.profiles(one(sw.Grid(20, 256), np.exp(-2j * x) / np.cosh(x)), "spectral")
    k, u = lines(figure, "-")[0].T
    assert u == pytest.approx(np.pi / np.cosh(np.pi * (k - 2) / 2), abs=1e-7)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_spectrum_of_a_radial_gaussian(dim):
    grid = sw.RadialGrid(12, 48, dim)
    k, u = lines(plot.profiles(one(grid, np.exp(-(grid.r**2) / 2)), "spectral"), "-")[0].T
    assert u == pytest.approx((2 * np.pi) ** (dim / 2) * np.exp(-(k**2) / 2), abs=1e-9)


def test_an_image_has_the_first_axis_across():
    U = PLANE.bump(1, site=(72, 36))
    ax = plot.field(one(PLANE, U)).axes[0]
    assert np.array_equal(ax.images[0].get_array(), U.T**2) and ax.images[0].origin == "lower"
    assert (np.mean(ax.get_xlim()), np.mean(ax.get_ylim())) == pytest.approx((6, -3))


def test_a_map_puts_each_region_in_its_place_whatever_the_order():
    result = chart()
    figure = plot.stability_map(result.isel(kappa=slice(None, None, -1), g=[3, 0, 5, 1, 2, 4]))
    ax = figure.axes[0]
    cells = [(kappa, g) for g in result.g.values for kappa in result.kappa.values]
    regions = dict(zip(legend(figure), ax.patches, strict=True))
    unknown = result.status.isin(["box_too_small", "under_resolved", "not_converged"])
    expected = {name: result.stability == name for name in ("stable", "unstable", "marginal")}
    for name, where in (
        expected | {"no solution": result.status == "no_solution", "unknown": unknown}
    ).items():
        assert np.array_equal(regions[name].get_path().contains_points(cells), where.values.ravel())


def test_a_map_shows_where_a_row_passes_to_another_family():
    rows = [sech_family([1, 2, 3], segment=each) for each in ([0, 0, 1], [-1, 0, 0])]
    figure = plot.stability_map(xr.concat(rows, xr.Variable("g", [1, 2])))
    (bar,) = figure.axes[0].collections[-1].get_segments()
    assert legend(figure) == ["new family"] and bar.tolist() == [[2.5, 0.5], [2.5, 1.5]]


def test_given_axes_get_the_first_panels():
    figure = Figure()
    axes = figure.subplots(1, 3)
    assert plot.family(eventful(), ax=axes[0]) is figure
    plot.family(eventful(), ["E", "H"], ax=axes[1:])
    assert [ax.get_ylabel() for ax in figure.axes] == ["$N$", "$E$", "$H$"]


@pytest.mark.parametrize("name", ["a_b_c", "$\\oops{$", "_hidden", "x" * 200])
def test_a_name_stays_text(name, monkeypatch):
    figure = plot.family(chart(name, (1, 2)), "N")
    texts = [text.get_text().replace("\\$", "$") for text in drawn_texts(figure, monkeypatch)]
    assert sum(name[:20] in text for text in texts) == 2


def test_a_later_savefig_keeps_fonts_and_resolution(tmp_path):
    with matplotlib.rc_context({"text.usetex": True, "savefig.dpi": 50, "font.size": 30}):
        figure = plot.energy(sech_family())
        for suffix in ("png", "pdf", "svg"):
            figure.savefig(tmp_path / f"a.{suffix}")
    with Image.open(tmp_path / "a.png") as image:
        assert image.width == 3.375 * 600
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    assert "<text" in (tmp_path / "a.svg").read_text(encoding="utf-8")


def test_drawing_and_saving_need_no_pyplot(tmp_path):
    sw.save(sech_family(), tmp_path / "a.nc")
    script = (
        "import json, sys, swfamily as sw; sw.plot.save(sw.plot.energy(sw.load('a.nc')), 'a.png', 'b/a.pdf');"
        "print(json.dumps(list(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, check=True)
    assert "matplotlib.pyplot" not in json.loads(done.stdout) and not done.stderr
    assert (tmp_path / "b" / "a.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plot.family([1, 2]), "not list"),
        (lambda: plot.overview(xr.Dataset()), "not a result"),
        (lambda: plot.family(sech_family(), "Q"), "It has N, H, E"),
        (lambda: plot.family(sech_family(), width="triple"), '"single", "double"'),
        (lambda: plot.family(sech_family(), ax=3), "matplotlib Axes"),
        (lambda: plot.family(sech_family().isel(kappa=[])), "no points"),
        (lambda: plot.solution(sech_family()), "Select it first"),
        (lambda: plot.growth(sech_family()), "screen"),
        (lambda: plot.profiles(sech_family(), "cubic"), "waterfall"),
        (lambda: plot.field(sech_family([1])), "one dimension"),
        (lambda: plot.stability_map(sech_family()), "across="),
        (lambda: plot.spectrum(sech_family()), "swfamily.spectrum"),
        (lambda: plot.propagation(sech_family()), "swfamily.propagate"),
        (lambda: plot.save(Figure(), "a.docx"), ".png"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(sw.InputError, match=message):
        call()
