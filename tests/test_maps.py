"""Maps: their values, their independence of the workers, and what a fault costs."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.special import beta

import swfamily as sw
from swfamily.cli.study import read_study

GRID = sw.Grid(24, 256)
KAPPAS = np.linspace(0.6, 1.5, 4)
CUBIC = sw.Model("-d*k^2", "g*I", {"d": 1.0, "g": 1.0})


def cubic_norm(chart):
    return 4 * np.sqrt(chart.kappa * chart.get("d", 1)) / chart.g


def cubic_map(F="g*I", gs=(1, 2, 3), **options):
    return sw.sweep(sw.Model("-k^2", F, {"g": 1}), GRID, along={"kappa": KAPPAS}, across={"g": gs}, **options)


def test_a_map_has_the_closed_form_at_the_values_as_given():
    across = {"g": [2, 0.5, 2], "d": [1.0, 0.7]}
    chart = sw.sweep(CUBIC, GRID, along={"kappa": KAPPAS[::-1]}, across=across)
    assert chart.U.dims == ("g", "d", "kappa", "xi")
    assert chart.g.values.tolist() == across["g"]
    assert (chart.status == "ok").all()
    assert abs(chart.N / cubic_norm(chart) - 1).max() < 1e-8


@pytest.mark.parametrize("held", ["kappa", "N0"])
def test_kappa_or_the_norm_can_be_across(held):
    chart = sw.sweep(
        CUBIC, GRID, along={"g": [1, 1.2]}, across={held: [0.7, 1] if held == "kappa" else [3, 4]}
    )
    assert abs(chart.N / cubic_norm(chart) - 1).max() < 1e-8
    assert chart.N.dims == (held, "g")


def test_a_family_of_a_map_is_the_plain_sweep():
    alone = sw.sweep(sw.Model("-k^2", "g*I", {"g": 2}), GRID, along={"kappa": KAPPAS})
    in_map = cubic_map().sel(g=2, drop=True)
    xr.testing.assert_equal(in_map.drop_vars("family_id"), alone.drop_vars("family_id"))


def test_the_number_of_workers_changes_no_digit():
    model = sw.Model(lambda k, c: c * k - k**2, lambda I, g: I - g * I**2, {"g": 0, "c": 0})
    values = {"along": {"kappa": np.linspace(-0.2, 1.2, 12)}, "across": {"g": [0, 0.05], "c": [0, 0.3]}}
    one, two = (sw.screen(sw.sweep(model, sw.Grid(60, 512), **values, workers=n), model, n) for n in (1, 2))
    assert set(one.stability.values.flat) == {"stable", "unknown"}
    xr.testing.assert_identical(one, two)


def test_a_guess_is_evaluated_with_the_parameters_of_each_family():
    model = sw.Model("-k^2", "I + 2*sech(xi - a)^2 + 2*sech(xi + a)^2", {"a": 1})
    chart = sw.sweep(model, GRID, along={"kappa": [2]}, across={"a": [6, -6]}, guess="sech(xi - a)")
    np.testing.assert_allclose(chart.U.idxmax("xi").squeeze(), [6, -6], atol=0.2)


def test_with_no_grid_one_serves_the_whole_map():
    # The widest family is at g = 1.1, where no family of the first scouting lies.
    model = sw.Model("-(1 + 60*exp(-((g - 1.1)/0.02)^2))*k^2", "g*I", {"g": 1})
    chart = sw.sweep(model, along={"kappa": [1, 2]}, across={"g": np.linspace(1, 1.8, 9)})
    assert (chart.status == "ok").all()
    d = 1 + 60 * np.exp(-(((chart.g - 1.1) / 0.02) ** 2))
    assert abs(chart.N / (cubic_norm(chart) * np.sqrt(d)) - 1).max() < 1e-6


def wandering_well(**options):
    """The odd state of a trap that moves, from a guess that serves at one position only."""
    model = sw.Model("-k^2/2", "-(xi - a)^2/2 - I", {"a": 0})

    def guess(xi, a):
        return xi * np.exp(-(xi**2) / 2) * (a == 0)

    return sw.sweep(model, sw.Grid(10, 96), along={"N0": [0.5, 1, 1.5]}, guess=guess, **options)


@pytest.mark.filterwarnings("error")
def test_a_family_with_no_start_continues_its_neighbour_and_no_other_state(tmp_path):
    across = {"a": [0, 1.5, 0.75, -0.5]}
    chart = wandering_well(across=across)
    assert (chart.status == "ok").all()
    np.testing.assert_allclose(chart.kappa.sel(N0=1), -1.7901470741, rtol=1e-8)  # the ground state has −0.87
    for options in ({"workers": 2, "checkpoint": tmp_path}, {"checkpoint": tmp_path}):
        xr.testing.assert_identical(wandering_well(across=across, **options), chart)


def test_a_family_that_does_not_exist_stays_absent():
    chart = cubic_map(gs=[1, -1])
    assert chart.status.values[:, 0].tolist() == ["ok", "no_solution"]
    assert chart.U.sel(g=-1).isnull().all()


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.parametrize("bad", [1, 2])
def test_an_exception_in_f_costs_its_family_alone_and_is_shown(workers, bad):
    def F(I, g):
        if g == bad:
            raise KeyError("no such material")
        return g * I

    with pytest.warns(sw.SolitonWarning, match=f"g = {bad} .*KeyError.*no such material") as caught:
        chart = cubic_map(F, workers=workers)
    assert len(caught) == 1
    assert set(chart.status.sel(g=bad).values) == {"not_converged"}
    assert "no such material" in chart.reason.sel(g=bad)[0].item()
    assert abs(chart.N / cubic_norm(chart) - 1).drop_sel(g=bad).max(skipna=False) < 1e-8


def test_a_function_that_never_works_is_bad_input():
    with pytest.raises(sw.InputError, match="ZeroDivisionError"):
        cubic_map(lambda I, g: I * g * (1 / 0))


@pytest.mark.slow
def test_a_family_that_crashes_its_workers_is_lost_alone():
    caller = os.getpid()
    with pytest.warns(sw.SolitonWarning, match="g = 2 .*ended every worker"):
        chart = cubic_map(lambda I, g: os._exit(1) if g == 2 and os.getpid() != caller else g * I, workers=2)
    assert chart.status.values[:, -1].tolist() == ["ok", "not_converged", "ok"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"across": {"kappa": [1]}}, "both along and across"),
        ({"across": {"N0": [1]}}, "Give just one"),
        ({"across": {"h": [1]}}, "not kappa, N0 or a parameter"),
        ({"across": {"g": []}}, "at least one"),
        ({"across": [1, 2]}, "must map a name"),
        ({"workers": 0}, "workers must be"),
        ({"progress": "yes"}, "progress must be"),
        ({"checkpoint": True}, "name of a folder"),
        ({"checkpoint": __file__}, "cannot be used as a folder"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(sw.InputError, match=message):
        sw.sweep(CUBIC, GRID, along={"kappa": KAPPAS}, **options)


def test_progress_counts_the_points_of_the_map(capsys):
    cubic_map()
    assert capsys.readouterr().err == ""
    cubic_map(progress=True)
    assert "12/12 points" in capsys.readouterr().err


def test_a_small_sweep_does_not_start_the_machinery():
    source = (
        "import sys, swfamily as sw\n"
        "sw.sweep(sw.Model('-k^2', 'I'), sw.Grid(20, 256), along={'kappa': [1, 2]})\n"
        "print({'swfamily.parallel.local', 'loky', 'distributed', 'tqdm'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", source], text=True) == "set()\n"


@pytest.mark.parametrize("stride", [5, pytest.param(1, marks=pytest.mark.slow)])
def test_the_power_law_study_finds_the_boundary_at_two(stride):
    study = read_study(Path(__file__).parents[1] / "studies" / "power_law_map.toml")
    along = {"kappa": study.arguments["along"]["kappa"][::stride]}
    sigmas = study.arguments["across"]["sigma"][slice(None) if stride == 1 else slice(9, 12)]
    chart = sw.screen(sw.sweep(study.model, study.grid, along=along, across={"sigma": sigmas}, workers=1))
    sigma, kappa = chart.sigma, chart.kappa
    N = ((sigma + 1) * kappa) ** (1 / sigma) * beta(1 / sigma, 0.5) / (sigma * np.sqrt(kappa))
    assert abs(chart.N / N - 1).max(skipna=False) < 1e-8
    assert (
        chart.stability == xr.where(sigma < 2, "stable", xr.where(sigma > 2, "unstable", "marginal"))
    ).all()
