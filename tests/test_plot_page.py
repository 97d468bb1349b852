"""The interactive page shows the chosen point's own profile, numbers and verdict, in a real browser."""

import json
import re
import sys

import numpy as np
import pytest
import xarray as xr
from browser import launched, opened
from test_plot import PLANE, chart, eventful, one, sech_family
from test_plot_borders import fold_and_hopf, small_map

import swfamily as sw
from swfamily import plot

MARKUP = '</script><img src=x onerror="alert(1)"><b>&amp;</b>'


def data_of(page):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page.html)[1])


def large_map(size=300):
    """U = g √(2κ) sech(√(2κ) ξ), called unstable above g = κ."""
    row = sech_family(np.linspace(0.5, 2, size)).drop_vars(["H", "E"])
    g = xr.DataArray(np.linspace(0.5, 2, size), dims="g")
    g = g.assign_coords(g=g)
    verdicts = xr.where(g > row.kappa, "unstable", "stable")
    return row.assign(U=g * row.U.astype("f4"), N=g**2 * row.N, stability=verdicts)


def test_text_cannot_leave_the_data():
    page = plot.interactive(sech_family(reason=[MARKUP] * 16))
    assert data_of(page)["words"]["reason"]["levels"] == [MARKUP]
    assert "<img src=x" not in page.html and page._repr_html_().count("<") == 2


def test_a_page_has_the_borders_of_its_map_or_shows_one_alone():
    fold, hopf = fold_and_hopf()
    (drawn,) = data_of(plot.interactive(small_map(), borders=hopf))["borders"]
    assert drawn["name"] == "Hopf" and drawn["x"] == pytest.approx(np.add(drawn["y"], 1))
    assert [data_of(plot.interactive(fold))[axis] for axis in "xy"] == ["g", "kappa"]


def test_without_plotly_the_remedy_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    with pytest.raises(sw.InputError, match="pip install plotly"):
        plot.interactive(sech_family())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plot.interactive(sech_family(), "Q"), "It has N"),
        (lambda: plot.interactive(chart(), x="N"), "takes no x"),
        (lambda: plot.interactive("family.nc"), "not str"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(sw.InputError, match=message):
        call()


@pytest.fixture(scope="module")
def browser():
    with launched() as running:
        yield running


def saved(result, folder):
    plot.interactive(result).save(folder / "page.html")
    return folder / "page.html"


def click(tab, x, y, expected):
    """Click at these values of the diagram's linear axes, and wait for that point to be shown."""
    tab.wait_for_selector("body[data-chosen]")
    area = tab.locator("#diagram .nsewdrag")
    box = area.bounding_box()
    (left, right), (low, high) = tab.evaluate("['x', 'y'].map((a) => diagram.layout[a + 'axis'].range)")
    position = {
        "x": box["width"] * (x - left) / (right - left),
        "y": box["height"] * (high - y) / (high - low),
    }
    area.click(position=position, delay=100)
    tab.wait_for_selector(f"body[data-chosen='{expected}']")


def numbers(tab):
    return dict(zip(*(tab.locator(tag).all_text_contents() for tag in ("dt", "dd")), strict=True))


def profile(tab):
    return np.array(tab.evaluate("['x', 'y'].map((a) => document.getElementById('profile').data[0][a])"))


@pytest.mark.slow
def test_choosing_a_point_of_a_family(browser, tmp_path):
    family = plot.with_units(eventful(1e-12), xi=("time", "ps", 1e12), N=("energy", "pJ", 1e12))
    with opened(browser, saved(family, tmp_path)) as tab:
        for index, kappa, verdict in ((3, 0.8, "stable"), (12, 1.7, "unstable")):
            a = np.sqrt(2 * kappa)
            click(tab, kappa, 2 * a, index)
            assert tab.text_content("#verdict") == verdict
            assert float(numbers(tab)["energy (pJ)"]) == pytest.approx(2 * a, rel=1e-9)
            time, U = profile(tab)
            assert pytest.approx(a / np.cosh(a * time), abs=2e-3) == U
        tab.get_by_label("vertical").select_option("growth_rate")
        tab.wait_for_selector("#diagram .ytitle:has-text('growth rate')")
        tab.locator("#step").press("Home")
        tab.wait_for_selector("body[data-chosen='0']")
        assert tab.text_content("#verdict") == "no solution" and not tab.locator("#profile .js-line").count()


@pytest.mark.slow
def test_a_large_map_stays_small_and_says_whose_profile_it_shows(browser, tmp_path):
    file = saved(large_map(), tmp_path)
    assert file.stat().st_size < 15e6
    values = np.linspace(0.5, 2, 300)
    with opened(browser, file) as tab:
        tab.wait_for_selector("body[data-chosen]")
        tab.evaluate("Plotly.relayout('diagram', {'xaxis.range': [0.6, 0.8], 'yaxis.range': [1.4, 1.6]})")
        click(tab, values[42], values[201], 201 * 300 + 42)
        assert tab.text_content("#verdict") == "unstable"
        assert float(numbers(tab)["N"]) == pytest.approx(values[201] ** 2 * np.sqrt(8 * values[42]), rel=1e-5)
        g, kappa = map(float, re.findall(r"= (\d+\.?\d*)", tab.text_content("#remark")))
        assert (g, kappa) == pytest.approx((values[201], values[42]), abs=0.011)
        xi, U = profile(tab)
        assert pytest.approx(g * np.sqrt(2 * kappa) / np.cosh(np.sqrt(2 * kappa) * xi), abs=0.01) == U


@pytest.mark.slow
def test_markup_stays_text_in_a_notebook_frame(browser, tmp_path):
    name = MARKUP[:30]
    family = plot.with_units(sech_family(reason=[MARKUP] * 16), N=name, xi="<b>t</b>")
    (tmp_path / "notebook.html").write_text(plot.interactive(family)._repr_html_(), encoding="utf-8")
    with opened(browser, tmp_path / "notebook.html") as tab:
        frame = tab.frame_locator("iframe")
        frame.locator("body[data-chosen]").wait_for()
        assert frame.locator("#remark").text_content() == MARKUP
        assert frame.locator("#diagram .ytitle").text_content() == name
        assert frame.locator("#profile .xtitle").text_content() == "<b>t</b>"
        assert not frame.locator("img").count()


@pytest.mark.slow
def test_a_field_in_a_plane_is_an_image(browser, tmp_path):
    with opened(browser, saved(one(PLANE, 2 * PLANE.bump(1, site=(72, 36))).assign(N=1.0), tmp_path)) as tab:
        tab.wait_for_selector("body[data-chosen]")
        (x, y), image = profile(tab), np.array(tab.evaluate("document.getElementById('profile').data[0].z"))
        row, column = np.unravel_index(image.argmax(), image.shape)
        assert (x[column], y[row], image.max()) == pytest.approx((6, -3, 4), abs=0.05)
