"""The command, from a study file to its files, its summary and its exit status."""

import csv
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import swfamily as sw
from swfamily.cli import main, painter
from swfamily.cli.summary import summary

ROOT = Path(__file__).parents[1]
DRAW = painter.draw
KERR = '[model]\nL = "-k^2/2"\nF = "I"\n[grid]\nhalf_width = 24\npoints = 256\n'


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a study's text in an empty folder, and return the status and all that was printed."""
    monkeypatch.chdir(tmp_path)

    def command(text, *options):
        Path("s.toml").write_text(text, encoding="utf-8")
        status = main(["run", "s.toml", "--out", "out", *options])
        return status, "".join(capsys.readouterr())

    return command


@pytest.fixture
def undrawn(monkeypatch):
    """Leave out the figures, which take most of the time of a small run."""
    monkeypatch.setattr(painter, "draw", lambda *arguments: None)


def test_the_first_study_matches_its_closed_form(run, capsys):
    status, printed = run((ROOT / "studies" / "cubic_quintic.toml").read_text(encoding="utf-8"))
    assert status == 0
    assert "stable    kappa = 0.02 to 0.18 (100 points)" in printed
    assert "\r" not in printed
    assert sorted(file.suffix for file in Path("out").iterdir()) == [".csv", ".nc", ".pdf", ".png"]
    family = sw.load("out/family.nc")
    kappa = family.kappa.values
    np.testing.assert_allclose(family.N, np.sqrt(3) * np.arctanh(4 * np.sqrt(kappa / 3)), rtol=1e-8)
    np.testing.assert_allclose(family.dN_dkappa, 2 / (np.sqrt(kappa) * (1 - 16 * kappa / 3)), rtol=1e-8)
    rows = csv.DictReader(Path("out/family.csv").read_text(encoding="utf-8").splitlines())
    assert [float(row["N"]) for row in rows] == family.N.values.tolist()

    assert main(["info", "out/family.nc"]) == 0
    assert capsys.readouterr().out.splitlines()[1:] == printed.splitlines()[:-1]
    assert main(["plot", "out/family.nc", "--out", "figure.svg"]) == 0
    assert "<svg" in Path("figure.svg").read_text(encoding="utf-8")


def test_init_writes_a_study_that_runs_and_never_overwrites(run, undrawn):
    assert main(["init"]) == 0
    status, printed = run(Path("study.toml").read_text(encoding="utf-8"))
    assert (status, "100 points: 100 ok" in printed) == (0, True)
    Path("study.toml").write_text("mine")
    assert main(["init"]) == 2
    assert Path("study.toml").read_text() == "mine"


def test_bad_input_and_no_solution_leave_the_earlier_result(run, undrawn):
    assert run(KERR + "[solve]\nkappa = 0.5")[0] == 0
    before = {file: file.read_bytes() for file in Path("out").iterdir()}
    for text, expected, words in [
        (KERR.replace('"I"', '"2I"') + "[solve]\nkappa = 1", 2, "2*I"),
        (KERR + "[solve]\nN0 = -1", 2, "s.toml, [solve]"),
        (KERR + '[sweep]\nalong.kappa = [1]\nmethod = "newtn"', 2, "newton"),
        (KERR + "[solve]\nkappa = -1", 1, "continu"),
        (KERR + "[sweep]\nalong.kappa = [-2, -1]", 1, "no_solution"),
    ]:
        status, printed = run(text)
        assert (status, words in printed, "Traceback" in printed) == (expected, True, False), printed
        assert {file: file.read_bytes() for file in Path("out").iterdir()} == before


def test_bad_input_leaves_no_folder(run):
    assert run(KERR + "[solve]\nN0 = 0")[0] == 2
    assert not Path("out").exists()
    Path("out").write_text("a file")
    assert run(KERR + "[solve]\nN0 = 1")[0] == 2
    assert main(["info", "out"]) == main(["plot", "absent.nc"]) == main(["run", "absent.toml"]) == 2


def test_the_summary_says_what_failed_and_what_to_change(run, undrawn):
    status, printed = run(KERR + "[sweep]\nalong.kappa = [-1, 0.02, 0.5, 1]")
    assert status == 0
    for words in ("no_solution     kappa = -1", "box_too_small   kappa = 0.02", "half_width >=", "0.5 to 1"):
        assert words in printed
    assert printed.count("edge of the box") == 1


def test_the_summary_of_a_map_joins_families_that_are_alike(run, undrawn):
    model = '[model]\nL = "-k^2"\nF = "I^s"\nparams.s = 1\n[grid]\nhalf_width = 20\npoints = 768\n'
    status, printed = run(
        model + "[sweep]\nalong.kappa = [0.9, 1]\nacross.s = [1, 1.5, 2.5, 3]", "--workers", "1"
    )
    assert status == 0
    assert "stable    s = 1 to 1.5, kappa = 0.9 to 1 (4 points)\n" in printed
    assert (
        "unstable  s = 2.5 to 3, kappa = 0.9 to 1 (4 points): slope, growth rate up to 2.90509\n" in printed
    )


def test_the_summary_of_a_trace_lists_its_special_points(run, undrawn):
    model = '[model]\nL = "-k^2"\nF = "2*sech(xi - 2)^2 + 2*sech(xi + 2)^2 + I"\n'
    grid = "[grid]\nhalf_width = 20\npoints = 256\n"
    status, printed = run(model + grid + "[trace]\nalong.kappa = [1.1, 1.2]\nbranches = true")
    assert status == 0
    assert "bifurcation       branch 0, kappa = 1.14709792, N = 0.4199305" in printed
    assert "stable    branch 1" in printed


def test_an_interrupted_screening_keeps_the_solitons(run, monkeypatch):
    def interrupted(result, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(sw, "screen", interrupted, raising=False)
    status, printed = run(KERR + "[sweep]\nalong.kappa = [0.5, 1]")
    assert (status, "same command" in printed) == (130, True)
    assert any(Path("out/checkpoint").iterdir())
    status, printed = run(KERR + "[solve]\nkappa = 0.5")
    assert (status, "unscreened.nc" in printed) == (130, True)
    assert sw.load("out/unscreened.nc").N.item() == pytest.approx(2)


def test_a_second_run_into_one_folder_is_refused(run, monkeypatch):
    """The first would delete the checkpoint from which the second reads its profiles."""
    others = []
    monkeypatch.setattr(painter, "draw", lambda *_: others.append(main(["run", "s.toml", "--out", "out"])))
    status, printed = run(KERR + "[sweep]\nalong.kappa = [0.5, 1]")
    assert (status, others, "Another run is writing to out" in printed) == (0, [2], True)


def test_a_table_that_a_spreadsheet_holds_leaves_all_the_earlier_files(run, undrawn, monkeypatch):
    def as_on_windows(source, target, replace=os.replace):
        if Path(target).name == "family.csv":
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    assert run(KERR + "[solve]\nkappa = 0.5")[0] == 0
    before = {file: file.read_bytes() for file in Path("out").iterdir()}
    monkeypatch.setattr(os, "replace", as_on_windows)
    status, printed = run(KERR + "[solve]\nkappa = 1")
    assert (status, "family.csv cannot be replaced" in printed) == (2, True)
    assert {file: file.read_bytes() for file in Path("out").iterdir()} == before


def test_text_from_a_user_cannot_steer_the_terminal(capsys):
    with pytest.raises(SystemExit):
        main(["info", "a.nc", "\x1b[2J"])
    assert "\\x1b[2J" in capsys.readouterr().err
    family = sw.sweep(sw.Model("-k^2/2", "I"), sw.Grid(24, 256), along={"kappa": [-1, 1]})
    lines = summary(family.assign(reason=("kappa", ["one\nStability  \x1b[1mtwo", ""]))).splitlines()
    assert lines[-1] == " " * 13 + "one Stability  \\x1b[1mtwo"


@pytest.mark.slow
def test_the_commands_own_process_draws_what_a_call_draws(run):
    """There the figures come from a second process."""
    assert run(KERR + "[sweep]\nalong.kappa = [0.5, 1]")[0] == 0
    command = [sys.executable, "-m", "swfamily", "run", "s.toml", "--out", "own"]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONPATH": str(ROOT)})
    assert (done.returncode, done.stderr) == (0, b"")
    assert sorted(os.listdir("own")) == sorted(os.listdir("out"))
    assert Path("own/family.png").read_bytes() == Path("out/family.png").read_bytes()
    assert b"FontFile2" in Path("own/family.pdf").read_bytes()


def test_units_reach_the_figure_and_the_page(run, undrawn, monkeypatch):
    assert run(KERR + '[sweep]\nalong.kappa = [0.5, 1]\n[units]\nN = ["energy", "pJ", 1e3]')[0] == 0
    result = sw.load("out/family.nc")
    np.testing.assert_allclose(result.N, [2, 2 * np.sqrt(2)])
    assert "pJ" in sw.plot.family(result, y="N").axes[0].get_ylabel()
    monkeypatch.setattr(painter, "draw", DRAW)
    assert main(["plot", "out/family.nc", "--out", "page.html"]) == 0
    assert "pJ" in Path("page.html").read_text(encoding="utf-8")


def test_the_summary_points_to_the_lowest_state(run, undrawn):
    wells = '[model]\nL = "-k^2"\nF = "2*sech(xi - 2)^2 + 2*sech(xi + 2)^2 + I"\n'
    wells += "[grid]\nhalf_width = 20\npoints = 256\n[solve]\n"
    assert 'state="lowest"' in run(wells + "N0 = 1")[1]
    assert 'state="lowest"' not in run(wells + "N0 = 0.2")[1]


COMB = """[model]
equations = "u_t = -(1 + i*theta)*u + i*u_xx + i*|u|^2*u + f"
params = { theta = 5, f = 2.4 }
[grid]
half_width = 10
points = 256
ring = true
"""


def columns(file):
    return Path(file).read_text(encoding="utf-8").partition("\n")[0].split(",")


def test_each_field_is_in_the_summary_and_the_table(run, undrawn):
    pair = ["i*u_z + u_xx + (|u|^2 + 2/3*|v|^2)*u = 0", "i*v_z + v_xx + (|v|^2 + 2/3*|u|^2)*v = 0"]
    status, printed = run(f"[model]\nequations = {pair}\n[solve]\nkappa = {{ u = 1, v = 0.8 }}")
    shown = dict(line.split()[-2:] for line in printed.splitlines())
    assert (status, shown["P"]) == (0, "0")
    np.testing.assert_allclose([float(shown["N_u"]), float(shown["N_v"])], [3.15133448, 1.35274893])
    assert {"kappa_v", "N_u", "N_v", "E", "stability"} <= {*columns("out/family.csv")}


def test_what_loss_makes_meaningless_is_left_out(run, undrawn):
    status, printed = run(COMB + "[solve]")
    assert (status, "13.262077" in printed, "stable" in printed) == (0, True, True)
    assert not {"E", "H", "kappa"} & {*printed.split()}
    one = sw.load("out/family.nc")
    for result in (one, sw.propagate(one, 0.1, snapshots=2)):
        sw.to_csv(result, "f.csv")
        assert not {"E", "H", "P", "E_drift", "krein_index"} & {*columns("f.csv")}
    modes = sw.spectrum(one)
    sw.to_csv(modes, "f.csv")
    assert len(Path("f.csv").read_text(encoding="utf-8").splitlines()) == 1 + modes.sizes["mode"]


@pytest.mark.slow
def test_one_command_gives_a_map_with_its_borders(run):
    steps = "[sweep]\nalong.f = [1.9, 2.3, 2.7, 3.1]\nacross.theta = [5, 5.2]\n"
    status, printed = run(COMB + steps + "[boundary]")
    assert (status, "Border 2   hopf" in printed) == (0, True)
    fold, hopf = (sw.load(f"out/border_{n}.nc").sortby("theta").isel(point=0) for n in (1, 2))
    np.testing.assert_allclose([fold.f, hopf.f, hopf.frequency], [2.0134214, 2.8543918, 5.0764338], rtol=1e-6)
    assert main(["plot", "out/family.nc", "--borders", "out/border_2.nc", "--out", "map.svg"]) == 0
    assert "Hopf" in Path("map.svg").read_text(encoding="utf-8")


def test_a_parameter_called_n_is_not_the_norm(run, undrawn):
    model = '[model]\nequations = """i*u_z + u_tt/2\n  + N^2*|u|^2*u = 0"""\nparams.N = 2\n'
    status, printed = run(model + "[solve]\nkappa = 0.5")
    assert (status, "N = 2\n" in printed, "stable    kappa = 0.5, N = 0.5\n" in printed) == (0, True, True)
    assert sw.propagate(sw.load("out/family.nc"), 1).peak[-1] == pytest.approx(0.5)


def test_a_search_lists_its_solitons_and_what_it_tried(run, undrawn):
    wells = '[model]\nL = "-k^2"\nF = "2*sech(xi - 2)^2 + 1.8*sech(xi + 2)^2 + I"\n'
    status, printed = run(wells + "[grid]\nhalf_width = 16\npoints = 192\n[explore]\nkappa = 1.5\nN_max = 2")
    assert status == 0
    assert "point 1, kappa = 1.5, N = 1.7156" in printed
    assert "\nSearched " in printed
