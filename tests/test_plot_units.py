"""A quantity that is named and scaled once appears so in every figure, and the data stay as they are."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from test_plot import PLANE, assert_clean, chart, eventful, legend, lines, modes, one, run, sech_family, x

import swfamily as sw
from swfamily import plot
from swfamily.plot.typesetting import plain

pytestmark = pytest.mark.filterwarnings("error", "ignore:More than 20 figures")

FIBRE = {"xi": ("time", "ps", 1e12), "N": ("energy", "pJ", 1e12), "eta": ("z", "km", 1e-3)}


def labels(ax):
    return plain(ax.get_xlabel()), plain(ax.get_ylabel())


def test_a_fibre_in_si_units(monkeypatch):
    family = eventful(1e-12)
    with plot.set_units(**FIBRE):
        figure = plot.family(family, ["N", "dN_dkappa", "growth_rate", "profiles"])
    assert [labels(ax) for ax in figure.axes] == [
        ("κ (1/km)", "energy (pJ)"),
        ("κ (1/km)", "d(energy)/dκ (pJ km)"),
        ("κ (1/km)", "growth rate, Re λ (1/km)"),
        ("time (ps)", "U"),
    ]
    kappa, N = lines(figure, "-")[0][1:-1].T
    assert pytest.approx(2 * np.sqrt(2 * kappa / 1e3)) == N
    assert figure.axes[1].lines[1].get_ydata()[1] == pytest.approx(5 / 1e3)
    assert figure.axes[3].lines[0].get_xdata()[0] == pytest.approx(-20)
    assert_clean(figure, monkeypatch)
    assert labels(plot.family(family, "N").axes[0]) == ("κ", "N")


def test_a_negative_scale_turns_the_axis_round():
    family = plot.with_units(eventful(), kappa={"name": "mu", "scale": -1})
    figure = plot.family(family, ["N", "dN_dkappa"])
    assert labels(figure.axes[1]) == ("μ", "dN/dμ")
    mu, N = lines(figure, "-")[0][1:-1].T
    assert pytest.approx(2 * np.sqrt(-2 * mu)) == N
    assert figure.axes[1].lines[1].get_ydata()[1] == pytest.approx(-5)
    xr.testing.assert_equal(family, eventful())


def test_a_map_in_units():
    result = chart()
    figure = plot.stability_map(plot.with_units(result, kappa=("mu", "", -1), g=("pump", "mW", 10, 1)))
    ax = figure.axes[0]
    assert labels(ax) == ("μ", "pump (mW)") and ax.get_xlim() == pytest.approx((-2.05, -0.45))
    cells = [(-kappa, 10 * g + 1) for g in result.g.values for kappa in result.kappa.values]
    inside = ax.patches[legend(figure).index("stable")].get_path().contains_points(cells)
    assert np.array_equal(inside, (result.stability == "stable").values.ravel())


def test_images_runs_and_spectra_in_units():
    with plot.set_units(x=("x", "µm", 2), y=("y", "µm", 2), I=("density", "µm^-2", 3), eta=("t", "ms", 10)):
        image = plot.field(one(PLANE, PLANE.bump(1, site=(72, 36)))).axes[0]
        moving = plot.propagation(run(sw.Grid(20, 256)))
        plane = plot.spectrum(modes()).axes[0]
    assert (np.mean(image.get_xlim()), np.mean(image.get_ylim())) == pytest.approx((12, -6))
    assert image.images[0].get_array().max() == pytest.approx(3)
    assert labels(moving.axes[0]) == ("t (ms)", "x (µm)") and moving.axes[0].get_xlim() == (0, 5)
    assert labels(moving.axes[1]) == ("t (ms)", "max density (µm⁻²)")
    assert moving.axes[1].lines[0].get_ydata()[0] == pytest.approx(3 * 1.5**2)
    assert labels(plane) == ("Re λ (1/ms)", "Im λ (1/ms)")
    assert plane.lines[0].get_xydata()[0] == pytest.approx([0.002, 0.03])


def test_naming_the_intensity_draws_it():
    soliton = plot.with_units(one(sw.Grid(20, 256), 2 / np.cosh(x)), I=("power", "mW", 1e3))
    figure = plot.profiles(soliton)
    at, power = lines(figure, "-")[0].T
    assert labels(figure.axes[0])[1] == "power (mW)" and power == pytest.approx(4e3 / np.cosh(at) ** 2, abs=1)


def test_the_attributes_of_xarray_are_honoured():
    family = sw.sweep(sw.Model("-k^2", "I"), sw.Grid(30, 256), along={"kappa": [0.5, 1]})
    assert labels(plot.family(family, "fwhm").axes[0]) == ("κ", "FWHM")
    family.kappa.attrs |= {"long_name": r"wavenumber shift $\Delta\beta$", "units": "1/m"}
    family.xi.attrs["units"] = "s"
    assert labels(plot.family(family, "fwhm").axes[0]) == ("wavenumber shift Δβ (1/m)", "FWHM (s)")


def test_a_long_name_is_wrapped_and_not_cut(monkeypatch):
    name = "energy of the pulse in the fundamental mode"
    figure = plot.family(plot.with_units(sech_family(), N=(name, "pJ")), ["N", "H"])
    assert_clean(figure, monkeypatch)
    assert figure.axes[0].get_ylabel() == "energy of the pulse in\nthe fundamental mode (pJ)"


def test_a_result_keeps_its_units_in_its_file(tmp_path):
    sw.save(plot.with_units(sech_family(), FIBRE), tmp_path / "a.nc")
    selected = sw.load(tmp_path / "a.nc").isel(kappa=slice(3, 9))
    assert labels(plot.family(selected, "N").axes[0]) == ("κ (1/km)", "energy (pJ)")


def test_what_is_computed_from_a_result_has_its_units():
    soliton = plot.with_units(sw.solve(sw.Model("-k^2", "I^3"), sw.Grid(20, 512), kappa=1), eta=("z", "km"))
    soliton.xi.attrs |= {"long_name": "time", "units": "s"}
    moving = plot.propagation(sw.propagate(soliton, 0.01, snapshots=3))
    plane, mode = plot.spectrum(sw.spectrum(soliton)).axes
    assert labels(moving.axes[0]) == ("z (km)", "time (s)")
    assert (labels(plane)[0], labels(mode)[0]) == ("Re λ (1/km)", "time (s)")


@pytest.mark.parametrize("name", ["$\\oops{$", "from $5 to $6", "a\x1b[0m\nb", "_x^", "$", "$a$$b$", "%s{0}"])
def test_names_and_units_stay_text(name, monkeypatch):
    family = plot.with_units(eventful(), N=(name, name), kappa=name, U=name)
    figure = plot.family(family, ["N", "dN_dkappa", "profiles"])
    figure.canvas.draw()
    shown = name.replace("\x1b", "\\x1b").replace("\n", " ").replace("$a$$b$", "ab")
    assert labels(figure.axes[0])[0].strip() == shown


@pytest.mark.parametrize(
    ("units", "message"),
    [
        ({"kapa": "mu"}, 'Did you mean "kappa"'),
        ({"xi": 1e12}, "name, unit, scale"),
        ({"xi": {"units": "ps"}}, "name, unit, scale"),
        ({"xi": ("time", 1e12)}, "unit of xi must be text"),
        ({"xi": ("time", "ps", "1e12")}, "finite number"),
        ({"xi": {"scale": 0}}, "cannot be 0"),
        ("ps", "by quantity"),
    ],
)
def test_bad_units(units, message):
    with pytest.raises(sw.InputError, match=message):
        plot.with_units(sech_family(), units)


@pytest.mark.parametrize("draw", [plot.energy, plot.spectrum, plot.stability_map])
def test_a_legend_on_given_axes_hides_no_data(draw):
    figure = Figure(figsize=(3.2, 2.8), layout="constrained")
    ax = figure.subplots()
    draw({plot.energy: eventful, plot.spectrum: modes, plot.stability_map: chart}[draw](), ax=ax)
    figure.draw_without_rendering()
    box = ax.get_legend().get_window_extent()
    assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)
    assert not (ax.patches and box.overlaps(ax.bbox))
    for line in ax.lines:
        assert not box.count_contains(line.get_transform().transform(line.get_xydata()))


def test_a_short_unstable_stretch_shows_between_its_markers():
    verdicts, events = np.full(200, "stable", object), np.full(200, "", object)
    verdicts[100], events[[100, 101]] = "unstable", "stability_change"
    figure = plot.family(sech_family(np.linspace(0.5, 2, 200), stability=verdicts, event=events), "N")
    figure.canvas.draw()
    red, _, blue = np.asarray(figure.canvas.buffer_rgba())[::-1, :, :3].astype(int).transpose(2, 0, 1)
    inside = (red - blue > 50)[: int(figure.axes[0].bbox.y1)]
    assert inside.sum() * (72 / figure.dpi) ** 2 > 30  # square points: more than a marker


def test_an_eps_file_has_its_own_name_as_title(tmp_path):
    plot.save(plot.energy(sech_family()), tmp_path / "energy κ.eps")
    header = (tmp_path / "energy κ.eps").read_bytes().split(b"%%EndComments")[0].splitlines()
    assert header[0] == b"%!PS-Adobe-3.0 EPSF-3.0"
    assert [line for line in header if line.startswith(b"%%Title")] == [rb"%%Title: energy \u03ba.eps"]
