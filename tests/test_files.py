"""Results on disk: netCDF and CSV."""

import csv
import os
import re
import subprocess
import sys
import tracemalloc
from pathlib import Path

import dask.array
import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import swfamily as sw
from swfamily.files import replacing
from swfamily.model.tables import read_table

ROOT = Path(__file__).parents[1]


def labelled(variables, coords):
    attrs = {"format_version": 2, "swfamily_version": sw.__version__, "model": '{"F": "λ*I"}'}
    result = xr.Dataset(variables, coords, attrs)
    for name, variable in result.variables.items():
        variable.attrs["long_name"] = f"the {name}"
    return result


@pytest.fixture
def family():
    xi, kappa = np.linspace(-8, 8, 256), np.array([0.5, 1.0, 2.0])
    variables = {
        "U": (("kappa", "xi"), np.outer(kappa, np.exp(0.3j * xi - xi**2))),
        "N": ("kappa", [1 / 3, np.nan, 2.0]),
        "status": ("kappa", ["ok", "no_solution", "ok"]),
        "reason": ("kappa", ["", '=1+1, "κ" < 0', ""]),
    }
    return labelled(variables, {"kappa": kappa, "xi": xi, "g": 1.5})


@settings(max_examples=10)
@given(st.data(), st.integers(1, 3), st.sampled_from([float, complex]), st.booleans(), st.booleans())
def test_round_trip(tmp_path_factory, data, count, dtype, lazy, one_point):
    words = st.text(st.characters(exclude_categories=["Cs"], min_codepoint=1), max_size=8)
    variables = {
        "U": (("kappa", "xi"), data.draw(arrays(dtype, (count, 4)))),
        "morse_index": ("kappa", data.draw(arrays(int, count))),
        "reason": ("kappa", data.draw(st.lists(words, min_size=count, max_size=count))),
    }
    result = labelled(variables, {"kappa": np.arange(count) / 7, "xi": np.arange(4.0), "lambda": 2.0})
    result = result.isel(kappa=0) if one_point else result
    path = tmp_path_factory.mktemp("trip") / "résultat 1.nc"
    sw.save(result, path)
    with sw.load(path, lazy=lazy) as loaded:
        xr.testing.assert_identical(loaded, result)
        assert loaded.U.dtype == dtype
        np.testing.assert_array_equal(loaded.U.values.imag, result.U.values.imag)


def test_plain_readers_see_real_and_imaginary_parts(tmp_path, family):
    sw.save(family, tmp_path / "f.nc")
    with xr.open_dataset(tmp_path / "f.nc") as plain:
        np.testing.assert_array_equal(plain.U_re + 1j * plain.U_im, family.U)
        assert all("long_name" in variable.attrs for variable in plain.variables.values())


def test_a_failed_save_keeps_the_earlier_file(tmp_path, family):
    def fail(block):
        raise OSError("No space left on device")

    sw.save(family, tmp_path / "f.nc")
    with pytest.raises(sw.InputError, match="checked"):
        sw.save(family.assign_attrs(checked=True), tmp_path / "f.nc")
    failing = family.U.chunk().data.map_blocks(fail, meta=np.empty((0, 0), complex))
    with pytest.raises(OSError, match="No space"):
        sw.save(family.assign(U=(family.U.dims, failing)), tmp_path / "f.nc")
    xr.testing.assert_identical(sw.load(tmp_path / "f.nc"), family)
    assert [file.name for file in tmp_path.iterdir()] == ["f.nc"]


def test_a_file_that_is_open_can_be_replaced(tmp_path, family):
    sw.save(family, tmp_path / "f.nc")
    with sw.load(tmp_path / "f.nc", lazy=True) as held:
        sw.save(held.isel(kappa=[2]), tmp_path / "f.nc")
        xr.testing.assert_identical(held, family)
    xr.testing.assert_identical(sw.load(tmp_path / "f.nc"), family.isel(kappa=[2]))


@pytest.mark.slow
def test_a_large_result_is_streamed_and_opens_lazily(tmp_path):
    U = dask.array.arange(10_000, chunks=100)[:, None] * np.full(1024, 1 + 2j)
    tracemalloc.start()
    sw.save(labelled({"U": (("kappa", "xi"), U)}, {}), tmp_path / "f.nc")
    with sw.load(tmp_path / "f.nc") as loaded:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert loaded.U[9_999, 5].values == 9_999 * (1 + 2j)
    assert peak < U.nbytes / 4


def test_damaged_foreign_and_newer_files_are_refused(tmp_path, family):
    path = tmp_path / "f.nc"
    sw.save(family, path)
    good = path.read_bytes()
    inside = good.index(family.U.values.real[0, 120:130].tobytes())
    flipped = good[:inside] + bytes([good[inside] ^ 1]) + good[inside + 1 :]
    heap = good.index(b"GCOL") + 16
    cases = [
        (good[:heap] + bytes(64) + good[heap + 64 :], "damaged"),
        (good[: len(good) // 2], "damaged"),
        (flipped, "damaged"),
        (b"a,b\n", "not a netCDF"),
        (b"", "empty"),
    ]
    for content, message in cases:
        path.write_bytes(content)
        with pytest.raises(sw.InputError, match=message):
            sw.load(path)
    xr.Dataset({"temperature": 280.0}).to_netcdf(path)
    with pytest.raises(sw.InputError, match="no swfamily result"):
        sw.load(path)
    path.write_bytes(good)
    with netCDF4.Dataset(path, "a") as file:
        file.format_version = 3
    with pytest.raises(sw.InputError, match=r"format version 3.*Upgrade"):
        sw.load(path)


def test_csv_has_a_row_for_each_soliton_and_keeps_text_as_text(tmp_path, family):
    chart = xr.concat([family, family.assign_coords(g=2.5)], "g", data_vars="all")
    sw.to_csv(chart, tmp_path / "f.csv")
    rows = list(csv.DictReader((tmp_path / "f.csv").read_text(encoding="utf-8").splitlines()))
    assert list(rows[0]) == ["g", "kappa", "N", "status", "reason"]
    assert [(row["g"], row["kappa"]) for row in rows] == [
        (g, k) for g in ("1.5", "2.5") for k in ("0.5", "1.0", "2.0")
    ]
    assert float(rows[0]["N"]) == 1 / 3
    assert (rows[1]["N"], rows[1]["reason"]) == ("NaN", '\'=1+1, "κ" < 0')


def test_a_profile_written_as_csv_reads_back_as_a_table(tmp_path, family):
    sw.to_csv(family.isel(kappa=1), tmp_path / "u.csv", profiles=True)
    np.testing.assert_array_equal(read_table(tmp_path / "u.csv"), [family.xi, family.U[1]])


def test_a_long_csv_keeps_its_order(tmp_path):
    U = np.arange(2 * 30 * 400.0).reshape(2, 30, 400)
    sw.to_csv(labelled({"U": (("g", "kappa", "xi"), U)}, {}), tmp_path / "u.csv", profiles=True)
    g, kappa, xi, values = np.loadtxt(tmp_path / "u.csv", delimiter=",", skiprows=1).T
    np.testing.assert_array_equal(values, U.ravel())
    np.testing.assert_array_equal(values, 12_000 * g + 400 * kappa + xi)


def test_a_file_of_format_1_still_loads_and_can_be_worked_on():
    """L = k − k², F = I has U = √2 sech(ξ) exp(−iξ/2) at κ = 5/4, with N = 4 and dN/dκ = 2."""
    family = sw.load(Path(__file__).with_name("data") / "format_1.nc")
    assert family.status.values.tolist() == ["no_solution", "ok"]
    point = family.sel(kappa=1.25)
    exact = np.sqrt(2) / np.cosh(point.xi) * np.exp(-0.5j * point.xi)
    np.testing.assert_allclose(point.U, exact, atol=1e-6)
    for result in (point, sw.screen(point)):
        assert result.stability == "stable"
        np.testing.assert_allclose([result.N, result.dN_dkappa], [4, 2], rtol=1e-6)


@pytest.mark.parametrize("kind", ["trace", "spectrum", "run"])
def test_format_1_opens_whole_for_every_verb(kind, tmp_path):
    """L = −k², F = 2I has U = sech ξ at κ = 1."""
    file = Path(__file__).with_name("data") / f"format_1_{kind}.nc"
    result, stored = sw.load(file), xr.load_dataset(file)
    for name, variable in stored.variables.items():
        stem, _, part = name.rpartition("_")
        whole = result[name] if name in result else {"re": result[stem].real, "im": result[stem].imag}[part]
        np.testing.assert_array_equal(whole, variable)
    start = result.isel(point=0, missing_dims="ignore")
    assert sw.propagate(start, 1, snapshots=2).peak[-1] == pytest.approx(1, abs=1e-4)
    sw.to_csv(result, tmp_path / "f.csv")
    assert sw.plot.overview(result).axes


def test_a_file_of_format_2_loads_and_can_be_worked_on():
    """A dark–bright pair is u = tanh Dx and v = √(1 − D²) sech Dx, at κ_v = D²/2 − 1."""
    point = sw.load(Path(__file__).with_name("data") / "format_2.nc").sel(kappa_v=-0.68)
    exact = abs(np.tanh(0.8 * point.xi.values)), 0.6 / np.cosh(0.8 * point.xi.values)
    np.testing.assert_allclose(abs(point.U), exact, atol=1e-5)
    np.testing.assert_allclose(abs(sw.propagate(point, 0.5, snapshots=2).psi[-1]), exact, atol=1e-5)


@pytest.mark.parametrize("name", ["r\\f.nc", "Ünïcode κ/résultat.nc", "a#b[1].nc"])
def test_any_file_name_opens_again(tmp_path, family, name):
    sw.save(family, tmp_path / name)
    xr.testing.assert_identical(sw.load(tmp_path / name), family)


def test_what_a_user_adds_is_kept_or_refused_by_name(tmp_path, family):
    path, when = tmp_path / "f.nc", np.datetime64("2031-03-04T05:06:07", "ns")
    sw.save(family.assign_coords(when=when).assign(took=np.timedelta64(90, "s")), path)
    assert (sw.load(path).when, sw.load(path).took) == (when, np.timedelta64(90, "s"))
    sw.save(family.assign(delay=((), 2.5, {"units": "seconds"})), path)
    assert sw.load(path).delay.item() == 2.5
    for changed, name in [
        (family.assign({"|U|^2": abs(family.U) ** 2}), "|U|^2"),
        (family.assign_attrs({"dN/dk": 2.0}), "dN/dk"),
        (family.assign(note=((), np.array({}, object))), "note"),
    ]:
        with pytest.raises(sw.InputError, match=re.escape(name)):
            sw.save(changed, path)


def test_a_complex_result_survives_xarrays_own_reading_and_writing(tmp_path):
    moving = sw.solve(sw.Model("k - k^2", "I"), sw.Grid(20, 128), kappa=1.25)
    moving.to_netcdf(tmp_path / "theirs.nc", auto_complex=True)
    np.testing.assert_array_equal(sw.load(tmp_path / "theirs.nc").U, moving.U)
    sw.save(moving, tmp_path / "ours.nc")
    screened = sw.screen(xr.load_dataset(tmp_path / "ours.nc"))
    assert (screened.stability, screened.dN_dkappa) == ("stable", pytest.approx(2, rel=1e-5))


@pytest.mark.skipif(os.name != "posix", reason="modes of files")
def test_saving_keeps_a_files_mode_and_respects_a_read_only_one(tmp_path, family):
    path = tmp_path / "f.nc"
    sw.save(family, path)
    path.chmod(0o600)
    sw.save(family, path)
    assert path.stat().st_mode & 0o777 == 0o600
    path.chmod(0o444)
    with pytest.raises(sw.InputError, match="read-only"):
        sw.save(family.isel(kappa=0), path)
    xr.testing.assert_identical(sw.load(path), family)


def test_what_a_killed_save_leaves_is_removed_by_the_next(tmp_path, family):
    killed = "import os; from swfamily.files import replacing\nwith replacing('f.nc'): os._exit(9)"
    subprocess.run([sys.executable, "-c", killed], cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(ROOT)})
    assert len(list(tmp_path.iterdir())) == 1
    with replacing(tmp_path / "in progress.txt"):
        sw.save(family, tmp_path / "f.nc")
    assert sorted(file.name for file in tmp_path.iterdir()) == ["f.nc", "in progress.txt"]
