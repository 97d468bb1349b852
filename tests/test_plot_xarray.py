"""A figure of a result that was masked, sorted, stacked or concatenated claims nothing that is not so."""

from functools import cache

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from test_plot import legend, lines

import swfamily as sw
from swfamily import plot

pytestmark = pytest.mark.filterwarnings("error", "ignore:More than 20 figures")

MODEL = sw.Model("-k^2", "g*I", params={"g": 1.0})
GRID = sw.Grid(30, 256)
KAPPA = np.linspace(0.5, 1.6, 12)
WINDOW = (0.85, 1.15)  # the verdicts are made up: the points at 0.9, 1 and 1.1 are called unstable


def with_window(result):
    inside = (result.kappa > WINDOW[0]) & (result.kappa < WINDOW[1]) & result.N.notnull()
    return result.assign(stability=xr.where(inside, "unstable", "stable"), growth_rate=0.1 * inside)


@cache
def family(g=1.0):
    return with_window(sw.sweep(MODEL.with_params({"g": g}), GRID, along={"kappa": KAPPA}))


@cache
def chart():
    return with_window(sw.sweep(MODEL, GRID, along={"kappa": KAPPA}, across={"g": [1, 2, 3, 4]}))


@cache
def pitchfork():
    model = sw.Model("-k^2", "2*sech(x - 2)^2 + 2*sech(x + 2)^2 + I")
    return sw.screen(sw.trace(model, sw.Grid(25, 192), along={"kappa": (1.1, 1.4)}, branches=True))


def test_the_stable_part_has_a_gap_where_the_rest_was_dropped():
    figure = plot.family(family().where(family().stability == "stable", drop=True), "N")
    assert [line[[0, -1], 0].tolist() for line in lines(figure, "-")] == [
        pytest.approx([0.5, 0.8]),
        pytest.approx([1.2, 1.6]),
    ]


def test_a_map_does_not_spread_stable_cells_over_dropped_ones():
    figure = plot.stability_map(chart().where(chart().stability == "stable", drop=True))
    stable = figure.axes[0].patches[legend(figure).index("stable")].get_path()
    assert stable.contains_points([(0.84, 2), (0.86, 2), (1.14, 2), (1.16, 2)]).tolist() == [1, 0, 0, 1]
    assert "left out" in legend(figure)
    assert "left out" not in legend(plot.stability_map(chart().isel(kappa=slice(None, None, 2))))


def test_a_family_is_drawn_in_its_own_order():
    shuffled = sw.sweep(MODEL, GRID, along={"kappa": [0.6, 1.0, 1.5, 0.8, 1.2]})
    for result in (shuffled, shuffled.sortby("N", ascending=False)):
        (line,) = lines(plot.family(result, "N"), "-")
        assert line[:, 0] == pytest.approx([0.6, 0.8, 1.0, 1.2, 1.5])


def test_a_masked_diagram_keeps_its_branches_apart():
    whole = pitchfork()
    figure = plot.overview(whole.where(whole.stability == "stable", drop=True).sortby("N"))
    stable = [whole.kappa[(whole.branch == b) & (whole.stability == "stable")] for b in (0, 1)]
    assert [line[:, 0] for line in lines(figure, "-")[:2]] == [pytest.approx(k.values) for k in stable]
    assert not lines(figure, "--")


@pytest.mark.parametrize(("runs", "named"), [("run", "run = 1"), (["coarse", "$fine"], r"run = \$fine")])
def test_concatenated_runs_are_separate_curves(runs, named):
    both = xr.concat([family(), family()], runs if runs == "run" else xr.DataArray(runs, dims="run"))
    figure = plot.overview(both)
    assert len(lines(figure, "--")) == 2 and named in legend(figure)


def test_a_stacked_map_is_the_same_map():
    stacked = chart().stack(both=("g", "kappa"))
    drawn, expected = (plot.profiles(result).axes[0].lines for result in (stacked, chart()))
    assert [line.get_ydata().max() for line in drawn] == [line.get_ydata().max() for line in expected]
    assert len(drawn) == 6 and plot.overview(stacked).axes[0].get_ylabel() == "$g$"


def last(result):
    return result.N.dims[-1]


OPERATIONS = {
    "stable": lambda r: r.where(r.stability == "stable", drop=True),
    "masked": lambda r: r.where(r.stability == "stable"),
    "reversed": lambda r: r.isel({last(r): slice(None, None, -1)}),
    "some": lambda r: r.isel({last(r): [j for j in (5, 0, 3, 7) if j < r.sizes[last(r)]]}),
    "first": lambda r: r.isel({r.N.dims[0]: 0}, drop=True),
    "sorted": lambda r: r.sortby("fwhm"),
    "transposed": lambda r: r.transpose(),
    "renamed": lambda r: r.rename(kappa="mu"),
    "reset": lambda r: r.reset_coords(),
    "stacked": lambda r: r.stack(all=r.N.dims),
    "concatenated": lambda r: xr.concat([r, r], "run"),
    "chunked": lambda r: r.chunk(),
    "centre": lambda r: r.sel(xi=slice(-5, 5)),
    "numbers": lambda r: r.drop_vars("U"),
}
FIGURES = [plot.overview, plot.profiles, plot.solution, plot.stability_map, plot.interactive]


@settings(max_examples=12)
@given(st.sampled_from([family, chart]), st.lists(st.sampled_from(list(OPERATIONS)), max_size=4), st.data())
def test_any_chain_of_operations_is_drawn_rightly_or_refused(source, names, data):
    result = source()
    for name in names:
        try:
            result = OPERATIONS[name](result)
        except (ValueError, KeyError, IndexError, AttributeError, TypeError):  # xarray's own refusal
            continue
    figure = plot.family(result, "N", x="kappa")
    for line in figure.axes[0].lines:
        kappa, N = line.get_xydata().T
        g = 4 * np.sqrt(kappa) / N
        assert g == pytest.approx(round(g[0]), rel=0.05) and (np.diff(kappa) > 0).all()
        if line.get_linestyle() == "-":
            assert kappa.max() < 0.901 or kappa.min() > 1.099  # halfway, if the family was thinned
    try:
        data.draw(st.sampled_from(FIGURES))(result)
    except sw.InputError as error:
        assert str(error).endswith(".")
