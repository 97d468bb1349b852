"""Results that have been through xarray: every verb and plot gives the right answer, or an InputError."""

import csv
import warnings

import numpy as np
import pytest
import xarray as xr

import swfamily as sw
from swfamily.cli.summary import summary
from swfamily.results.table import Table

GRID = sw.Grid(22, 256)
ALONG = {"kappa": [0.9, 0.7, 1.0, 0.8]}
OWN = ("xi", "field")


def power_law(g, **options):
    """κU = U″ + g I^s U is stable for s < 2, and N grows as κ^(1/s − 1/2)."""
    return sw.sweep(sw.Model("-k^2", "g*I^s", {"g": g, "s": 1}), GRID, **options)


def tagged(result):
    """With a copy of what is true of each point, which the operations below carry along."""
    result = sw.screen(result, workers=1)
    names = ("kappa", "N", "dN_dkappa", "growth_rate", "velocity")
    return result.assign({f"true_{name}": result.get(name, 0) + 0 * result.N for name in names})


@pytest.fixture(scope="module")
def results():
    wells = sw.Model("-k^2", "a*sech(xi - 2)^2 + a*sech(xi + 2)^2 + I", {"a": 2})
    return {
        "family": tagged(power_law(1.5, along=ALONG)),
        "twin": tagged(power_law(0.7, along=ALONG)),
        "map": tagged(power_law(1.5, along=ALONG, across={"s": [1, 1.4]})),
        "window": tagged(power_law(1.5, along={"s": [1, 2.1, 1.5]}, kappa=0.5)),
        "diagram": tagged(sw.trace(wells, sw.Grid(18, 160), along={"kappa": (1.13, 1.16)}, branches=True)),
    }


def twins(call, model, grid, others, **options):
    """One result, and another that differs from it in the parameters alone."""
    family, twin = (tagged(call(each, grid, **options)) for each in (model, model.with_params(others)))
    return {"family": family, "twin": twin}


def vector_solitons():
    pair = ["i*u_z + u_xx + (|u|^2 + g*|v|^2)*u = 0", "i*v_z + v_xx + (|v|^2 + g*|u|^2)*v = 0"]
    model, along = sw.Model(equations=pair, params={"g": 0.7}), {"N0_v": [1.5, 1, 2]}
    return twins(sw.sweep, model, sw.Grid(20, 192), {"g": 1.5}, kappa={"u": 1}, along=along)


def grey_solitons():
    model, along = sw.Model("-k^2/2", "-g*I", {"g": 0.7}), {"velocity": [0.3, 0, 0.5]}
    return twins(sw.sweep, model, sw.Grid(16, 128), {"g": 1.5}, background=1, along=along)


def comb_solitons():
    equation = "u_t = -(1 + 4*i)*u + i*g*u_xx + 0.03*u_xxx + i*|u|^2*u + f"
    model, ring = sw.Model(equations=equation, params={"g": 0.7, "f": 2}), sw.Grid(5, 128, ring=True)
    return twins(sw.sweep, model, ring, {"g": 1.5}, along={"f": [2, 1.9, 2.1]})


def searches():
    wells = sw.Model("-k^2", "2*sech(xi - 2)^2 + 1.8*sech(xi + 2)^2 + g*I", {"g": 0.7})
    return twins(sw.explore, wells, sw.Grid(16, 192), {"g": 1.5}, kappa=1.5, N_max=6)


def pitchforks():
    def border(model, grid):
        family = sw.trace(model, grid, along={"kappa": (1.13, 1.16)})
        return sw.boundary(family.where(family.event == "bifurcation", drop=True), {"d": (1.97, 2)})

    wells = sw.Model("-k^2", "2*sech(xi - d)^2 + 2*sech(xi + d)^2 + g*I", {"g": 0.7, "d": 2})
    return twins(border, wells, sw.Grid(18, 160), {"g": 1.5})


def operations(result, results, rng, number):
    """Each takes no argument, and may itself be refused by xarray."""
    dims = [dim for dim in result.dims if dim not in OWN and result.sizes[dim]]
    dim = dims[rng.integers(len(dims))] if dims else None
    size = result.sizes.get(dim, 1)
    some = result.true_N >= rng.choice(np.nan_to_num(np.append(result.true_N.values, 0)))
    variable = str(rng.choice([name for name in result.variables if not str(name).startswith("true")]))
    twin, new = results["twin"], f"run{number}"
    joining = {"data_vars": "all", "coords": "different", "compat": "equals", "join": "outer"}
    return {
        "isel": lambda: result.isel({dim: rng.integers(size)}),
        "isel(drop)": lambda: result.isel({dim: rng.integers(size)}, drop=True),
        "first": lambda: result.isel({dim: rng.integers(result.sizes[dim]) for dim in dims}, drop=number % 2),
        "shuffle": lambda: result.isel({dim: rng.permutation(size)[: rng.integers(1, size + 1)]}),
        "thin": lambda: result.isel({dim: slice(None, None, -2)}),
        "sortby": lambda: result.sortby("true_N"),
        "where": lambda: result.where(some),
        "where(drop)": lambda: result.where(some, drop=True),
        "rename": lambda: result.rename({variable: f"renamed{number}"}),
        "rename a dimension": lambda: result.rename({dim: new}),
        "rescale": lambda: result.assign_coords({dim: -2 * result[dim]}),
        "reset_coords": lambda: result.reset_coords(drop=bool(number % 2)),
        "drop_vars": lambda: result.drop_vars(variable),
        "swap_dims": lambda: result.swap_dims({dim: "N"}),
        "stack": lambda: result.stack({new: dims}),
        "transpose": lambda: result.transpose(*rng.permutation(list(result.dims))),
        "expand_dims": lambda: result.expand_dims(new),
        "squeeze": lambda: result.squeeze(drop=True),
        "chunk": lambda: result.chunk(),
        "concat": lambda: xr.concat([result, twin], new, **joining),
        "concat with labels": lambda: xr.concat([twin, result], xr.Variable(new, ["a", "b"]), **joining),
        "concat along": lambda: xr.concat([result, twin], dim, **joining),
        "drop_attrs": lambda: result.drop_attrs(deep=False) if number == 2 else result,
    }


def changed(results, seed):
    rng = np.random.default_rng(seed)
    story = [str(rng.choice(list(results)))]
    result = results[story[0]]
    for number in range(rng.integers(1, 5)):
        choices = operations(result, results, rng, number)
        name = str(rng.choice([*choices, "first", "first"]))
        try:
            after = choices[name]()
        except Exception:
            continue
        if after.true_N.size <= 100:
            result, story = after, [*story, name]
    return result, story


def truth(result, name):
    values = result[f"true_{name}"].values
    return values[np.isfinite(result.true_N.values)].item()


def check_screen(result, folder):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        screened = sw.screen(result, workers=1)
    slope, true, growth, verdict = (
        each.values
        for each in xr.broadcast(
            screened.dN_dkappa, screened.true_dN_dkappa, screened.true_growth_rate, screened.stability
        )
    )
    judged = np.isfinite(slope) if caught else np.isfinite(true)
    if not caught:
        np.testing.assert_allclose(*xr.broadcast(screened.growth_rate, screened.true_growth_rate), atol=1e-4)
    np.testing.assert_allclose(slope[judged], true[judged], rtol=1e-4)
    assert not (growth[verdict == "stable"] > 1e-6).any()
    assert (growth[verdict == "unstable"] > 0).all()
    if "event" in screened and not (growth > 0).any():
        assert not (screened.event == "stability_change").any() or "branch" in screened


def check_spectrum(result, folder):
    growth = sw.spectrum(result, modes=1).eigenvalue.real.max()
    assert max(growth, 0) == pytest.approx(max(truth(result, "growth_rate"), 0), abs=1e-3)


def check_propagate(result, folder):
    """Under its own equation a soliton only turns, and moves."""
    psi = sw.propagate(result, 0.2, snapshots=2).psi.isel(field=0, missing_dims="ignore")
    first, last = (abs(psi) ** 4).sum("xi").values
    assert last == pytest.approx(first, rel=1e-6)
    if truth(result, "velocity") == 0:
        first, last = psi.isel(xi=int(abs(psi[0]).argmax("xi"))).values
        assert last / first == pytest.approx(np.exp(0.2j * truth(result, "kappa")), abs=1e-5)


def check_boundary(result, folder):
    """A border passes through the located point that it starts from. A power law collapses from s = 2."""
    edge = sw.boundary(result, {"a": (1.999, 2)} if "given_a" in result else {"g": (0.7, 1.5)})
    if "given_s" in edge:
        np.testing.assert_allclose(edge.given_s, 2, rtol=1e-5)
    else:
        assert abs(edge.N - truth(result, "N")).min() < 1e-6


def check_guess(result, folder):
    if not result.true_N.min() > 0 or "background" in result:
        return
    one = sw.solve(sw.Model("-k^2", "I"), GRID, kappa=1, guess=result)
    assert one.N.item() == pytest.approx(4)


def check_files(result, folder):
    sw.save(result, folder / "f.nc")
    loaded = sw.load(folder / "f.nc")
    np.testing.assert_array_equal(loaded.true_N, result.true_N)
    assert summary(loaded).splitlines()[:3] == summary(result).splitlines()[:3]


def check_csv(result, folder):
    sw.to_csv(result, folder / "f.csv")
    rows = csv.DictReader((folder / "f.csv").read_text(encoding="utf-8").splitlines())
    written = {float(row["true_N"]) for row in rows if row["true_N"] != "NaN"}
    assert written == set(result.true_N.values[np.isfinite(result.true_N.values)].tolist())
    if result.true_N.size < 4:
        sw.to_csv(result, folder / "f.csv", profiles=True)


def check_summary(result, folder):
    text = summary(result)
    for g in (0.7, 1.5):  # a value that the summary states for all the points is that of all the points
        if f"g = {g}" in text.partition("\nGrid")[0] and "another model" not in text:
            assert set(Table(result).column("given_g")[np.isfinite(Table(result).column("true_N"))]) == {g}


def drawing(name):
    return lambda result, folder: getattr(sw.plot, name)(result)


VERBS = [check_screen, check_spectrum, check_propagate, check_boundary, check_guess, check_csv, check_summary]
PLOTS = [
    "overview",
    "family",
    "profiles",
    "energy",
    "growth",
    "stability_map",
    "solution",
    "field",
    "interactive",
]


def answered(results, seed, checks, folder):
    result, story = changed(results, seed)
    count = 0
    for check in checks:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", sw.SolitonWarning)
                check(result, folder)
            count += 1
        except sw.InputError:
            pass
        except Exception as error:
            error.add_note(f"Seed {seed}: {' → '.join(story)}")
            raise
    return count


def test_random_chains(results, tmp_path):
    rarer = [check_files, *map(drawing, PLOTS)]
    assert sum(answered(results, seed, [*VERBS, rarer[seed % 10]], tmp_path) for seed in range(5)) > 15


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(5, 100), 133, 216])
def test_more_random_chains(results, tmp_path, seed):
    answered(results, seed, [*VERBS, check_files, *map(drawing, PLOTS)], tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [vector_solitons, grey_solitons, comb_solitons, searches, pitchforks])
def test_random_chains_of_other_kinds(kind, tmp_path):
    results, rarer = kind(), [check_files, *map(drawing, PLOTS)]
    assert sum(answered(results, seed, [*VERBS, rarer[seed % 10]], tmp_path) for seed in range(20)) > 60


def test_a_selected_point_keeps_its_parameter(results):
    chart = power_law(1, along={"kappa": [1]}, across={"g": [1, 1.5]})
    joined = xr.concat([results["twin"], results["family"]], "run", data_vars="all")
    for point in (
        chart.sel(g=1.5, kappa=1, drop=True),
        chart.rename(g="gain").sel(gain=1.5, kappa=1),
        chart.sel(g=1.5, kappa=1).reset_coords(),
        joined.isel(run=1).sel(kappa=1),
    ):
        assert sw.propagate(point, 1, snapshots=2).peak[-1] == pytest.approx(np.sqrt(2 / 1.5), rel=1e-6)
        assert "g = 1.5," in summary(point)
    bare = chart.sel(g=1.5, kappa=1, drop=True).drop_vars("given_g")
    assert "g is no longer recorded" in summary(bare)
    with pytest.raises(sw.InputError, match="given_g"):
        sw.propagate(bare, 1)


def test_the_summary_follows_the_family_whatever_its_order(results):
    window = results["window"]
    for result in (window, window.sortby("N"), window.expand_dims(run=["a"]).stack(z=["run", "s"])):
        assert "stable    s = 1 to 1.5 (2 points)\n" in summary(result)
    labelled = xr.concat(
        [results["family"], results["twin"]], xr.Variable("run", ["a", "b"]), data_vars="all"
    )
    assert "8 stable" in summary(labelled)


def test_sorting_a_trace_makes_no_change_of_stability():
    trace = sw.trace(sw.Model("-k^2", "I^3 - I^4"), sw.Grid(90, 512), along={"kappa": (0.015, 0.04)})
    changes = [(sw.screen(each).event == "stability_change").sum() for each in (trace, trace.sortby("N"))]
    assert changes == [0, 0]


def test_any_name_may_count_the_points(results):
    for name in ("sample", "mode"):
        joined = xr.concat([results["twin"], results["family"]], name, data_vars="all")
        assert sw.propagate(joined.sel(kappa=1)[{name: [1]}], 1).peak[-1] == pytest.approx(np.sqrt(2 / 1.5))
        assert "8 points: 8 ok" in summary(joined)


def test_fields_keep_their_names_in_any_order():
    pair = ["i*u_z + u_xx + (|u|^2 + g*|v|^2)*u = 0", "i*v_z + v_xx + (|v|^2 + g*|u|^2)*v = 0"]
    one = sw.solve(sw.Model(equations=pair, params={"g": 0.7}), GRID, kappa={"u": 1, "v": 0.8})
    turned = one.sortby("field", ascending=False)
    modes, run = sw.spectrum(turned), sw.propagate(turned, 0.1, snapshots=2)
    for U in (modes.U, run.psi[-1]):
        np.testing.assert_allclose(abs(U.sel(field="v")), abs(one.U.sel(field="v")), atol=1e-6)
    assert "g = 0.7" in summary(modes)
    assert "Soliton    status" in summary(one.rename(field="component"))
    with pytest.raises(sw.InputError, match="lost the field u"):
        sw.screen(one.sel(field="v"))


def test_a_users_own_label_may_be_called_branch(results):
    labels = xr.Variable("branch", ["lower", "upper"])
    joined = sw.screen(xr.concat([results["family"], results["twin"]], labels, data_vars="all"), workers=1)
    assert "8 stable" in summary(joined)
    drawn = [line.get_ydata().max() for line in sw.plot.family(joined, "N").axes[0].lines]
    assert sorted(drawn) == pytest.approx([4 / 1.5, 4 / 0.7])


def test_zeros_in_the_place_of_masked_points_are_no_solitons(results):
    filled = results["family"].where(results["family"].kappa > 0.75).fillna(0).sortby("kappa")
    assert sw.screen(filled).stability.values.tolist() == ["unknown", "stable", "stable", "stable"]


def test_a_mask_on_position_and_a_lost_profile_are_named(results):
    family = results["family"]
    for call in (sw.screen, sw.plot.profiles, sw.plot.interactive, summary):
        with pytest.raises(sw.InputError, match=r"sel\(xi=slice"):
            call(family.where(abs(family.xi) < 5, drop=True))
    with pytest.raises(sw.InputError, match="has no U"):
        sw.screen(family[["N", "status"]])
