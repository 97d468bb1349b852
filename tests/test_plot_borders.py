"""Borders are drawn where they lie, and a region is called stable only where a screened family says so."""

import numpy as np
import pytest
import xarray as xr
from test_plot import assert_clean, legend, lines

import swfamily as sw
from swfamily import plot
from swfamily.plot.style import NEUTRAL, TINTS
from swfamily.results.context import attributes
from swfamily.results.provenance import with_provenance

pytestmark = pytest.mark.filterwarnings("error", "ignore:More than 20 figures")

MODEL = sw.Model("-k^2", "g*I + c*I^2", params={"g": 2.0, "c": 0.0})
GRID = sw.Grid(20, 64)


def laid_out(settings, model=MODEL, **columns):
    size = len(columns["kappa"])
    columns = {"N": 1.0, "status": "ok", "branch": 0, "event": ""} | columns
    data = {name: ("point", np.broadcast_to(values, size)) for name, values in columns.items()}
    return with_provenance(xr.Dataset(data, {"point": np.arange(size)}, attributes(model, GRID, settings)))


def border(kind, g, kappa, **more):
    return laid_out(
        {"verb": "boundary", "along": "g", "across": ["kappa"]}, g=g, kappa=kappa, border=kind, **more
    )


def fold_and_hopf(hopf_from=1):
    """Made-up curves: a fold at κ = g/2, and a Hopf point at κ = g + 1."""
    g, some = np.linspace(1, 4, 13), np.linspace(hopf_from, 4, 13)
    return [border("fold", g, g / 2), border("hopf", some, some + 1)]


def crossing(verdicts=None):
    """At g = 2, a branch that comes down to the fold, and returns stable as far as the Hopf point."""
    kappa = [4, 2.5, 1.2, 1, 1.5, 2, 2.5, 3, 3.5, 4]
    events = ["", "", "", "fold", "", "", "", "hopf", "", ""]
    verdicts = verdicts or ["unstable"] * 3 + ["marginal"] + ["stable"] * 3 + ["marginal"] + ["unstable"] * 2
    return laid_out({"verb": "trace", "along": "kappa"}, kappa=kappa, event=events, stability=verdicts)


def colours_at(figure, *points):
    figure.canvas.draw()
    image = np.asarray(figure.canvas.buffer_rgba())[::-1]
    pixels = figure.axes[0].transData.transform(points).astype(int)
    return ["#{:02X}{:02X}{:02X}".format(*image[y, x, :3]) for x, y in pixels]


BELOW, BETWEEN, ABOVE, WHITE = (3.5, 1), (3.5, 3), (1.3, 4), "#FFFFFF"


def test_borders_alone_claim_no_verdict(monkeypatch):
    figure = plot.stability_map(fold_and_hopf())
    assert_clean(figure, monkeypatch)
    assert colours_at(figure, BELOW, BETWEEN, ABOVE) == [WHITE, NEUTRAL[0], WHITE]
    assert legend(figure) == ["fold", "Hopf"] and figure.axes[0].get_xlim() == (1, 4)


def test_one_curve_has_no_inside():
    assert colours_at(plot.stability_map(fold_and_hopf()[0]), (3.5, 1), (1.5, 1.8)) == [WHITE, WHITE]


def test_a_screened_family_names_the_regions_that_it_crosses():
    figure = plot.overview(crossing(), borders=fold_and_hopf())
    assert colours_at(figure, BELOW, BETWEEN, ABOVE) == [WHITE, TINTS["stable"], TINTS["unstable"]]


def test_nothing_is_claimed_beyond_the_end_of_a_border():
    figure = plot.stability_map(crossing(), borders=fold_and_hopf(hopf_from=1.6))
    assert colours_at(figure, (1.3, 1.5), BETWEEN) == [WHITE, TINTS["stable"]]


def test_a_region_with_a_border_missing_is_not_called_stable():
    figure = plot.stability_map(crossing(), borders=[fold_and_hopf()[0], border("hopf", [1, 4], [4.5, 4.5])])
    assert "stable" not in legend(figure) and "partly stable" in legend(figure)


def test_the_wedge_at_a_cusp_is_filled_and_the_cusp_is_marked():
    s = np.linspace(-1, 1, 41)
    figure = plot.overview(border("fold", 1 + 3 * s**2, 2 + s**3, event=np.where(s == 0, "cusp", "")))
    assert colours_at(figure, (3.5, 2), (1.5, 2.8), (1.5, 1.2)) == [NEUTRAL[0], WHITE, WHITE]
    assert lines(figure, "None")[0].tolist() == [[1, 2]] and "cusp" in legend(figure)


def small_map():
    return sw.sweep(MODEL, sw.Grid(20, 256), along={"kappa": [1, 2]}, across={"g": [1, 2, 3, 4]})


def test_borders_over_a_map_take_its_axes_and_units():
    chart = plot.with_units(small_map(), kappa=("mu", "", -1))
    figure = plot.overview(chart, borders=fold_and_hopf())
    ((mu, g),) = (line.T for line in lines(figure, "--"))
    assert mu == pytest.approx(-(g + 1)) and figure.axes[0].get_xlim() == (-2.5, -0.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plot.stability_map([]), "empty"),
        (lambda: plot.stability_map([crossing()]), "swfamily.boundary"),
        (lambda: plot.stability_map(fold_and_hopf(), "N"), "Borders alone"),
        (
            lambda: plot.stability_map(
                small_map(), borders=border("fold", [1, 2], [1, 2], model=MODEL.with_params({"c": 0.5}))
            ),
            "c is 0 in one and 0.5 in another",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(sw.InputError, match=message):
        call()
