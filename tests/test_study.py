"""Study files as people write them, and the messages for their mistakes."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import swfamily as sw
from swfamily.cli.study import read_study

CLEAN = """\
[model]
L = "-k^2"
F = "I - lambda*I^2 + beta*sech(xi)"
params = { lambda = 1.0, beta = -0.5 }

[grid]
half_width = 40
points = 256

[sweep]
along = { kappa = { start = 0.05, stop = 0.15, num = 3 } }
across = { lambda = [0.5, 1.0] }
"""
GREEK = CLEAN.replace("lambda", "λ").replace("beta", "β").replace("kappa", "κ").replace("xi", "ξ")

SPELLINGS = {
    "byte-order mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": GREEK.encode("utf-16"),
    "Western code page": ("# Größe à 5 µm\n" + CLEAN.replace("^2", "²").replace("*", "×")).encode("cp1252"),
    "Greek code page": GREEK.replace("^2", "²").encode("cp1253"),
    "pasted": GREEK.replace("-", "−").replace(" = ", "\u00a0= ").replace('"−k^2"', "“−k²”").encode(),
    "capitals": "\n".join(
        line.upper() if '"' not in line else line[0].lower() + line[1:] for line in CLEAN.split("\n")
    ).encode(),
    "loose numbers": CLEAN.replace("0.", ".").replace("1.0", "1.").replace("256", "256.0").encode(),
    "formulas for numbers": CLEAN.replace("0.15", '"3/20"').replace("256", '"2^8"').encode(),
    "tables over several lines": CLEAN.replace("{ ", "{  # open\n ").replace(" }", ",\n}").encode(),
    "a Markdown fence": f"```toml\n{CLEAN}```\n".encode(),
    "a step": CLEAN.replace("num = 3", "step = 0.05").replace("half_width", "Half-Width").encode(),
}


def read(folder, content):
    (folder / "study.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_study(folder / "study.toml")


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings_give_the_clean_study(tmp_path, spelling):
    study = read(tmp_path, SPELLINGS[spelling])
    assert study.model.params == {"lambda": 1.0, "beta": -0.5}
    assert study.model.symbol({"k": 3.0}) == -9
    assert study.model.response({"I": 2.0, "xi": 0.0} | study.model.params) == -2.5
    assert study.grid.to_dict() == {"half_width": 40, "points": 256}
    assert (study.verb, study.screening) == ("sweep", {})
    np.testing.assert_allclose(study.arguments["along"]["kappa"], [0.05, 0.1, 0.15])
    np.testing.assert_array_equal(study.arguments["across"]["lambda"], [0.5, 1.0])


@pytest.mark.parametrize(
    ("old", "new", "parts"),
    [
        ("points", "point", ["study.toml, [grid]: ", 'unknown key "point". Did you mean "points"?']),
        ("[sweep]", "[sweeep]", ['"sweep"']),
        ("[grid]\n", "", ["[model]", "It belongs in [grid]"]),
        ("[grid]", "g = 2\n[grid]", ["params"]),
        ("[grid]", "[trace]\n[grid]", ["[sweep] and [trace]"]),
        ("lambda*I", "2I", ["[model]", "2*I"]),
        ("1.0, beta", "1,5, beta", ["line 4", "1.5"]),
        ("[0.5, 1.0]", "[0,5, 1,5]", ["line 12", "0.5"]),
        ('"-k^2"', "-k^2", ["line 2", "quotes"]),
        ('"-k^2"', '"-k^2', ["line 2", "quotation mark"]),
        ("points = 256", "points = 256\npoints = 512", ["line 9", "twice"]),
        ("points = 256", "points = 256\nPoints = 512", ["twice"]),
        ("256", "25.6", ["points", "whole"]),
        ("40", "nan", ["half_width", "finite"]),
        ("40", "true", ["half_width", "number"]),
        (", num = 3", "", ["num"]),
        ("num = 3", "num = 1e12", ["1,000,000,000,000 values"]),
        ("num = 3", "step = 0.03", ["does not divide"]),
        ("start = 0.05", 'spacing = "log", start = 0', ["one sign"]),
        ("{ kappa", "{ kapa", ['"kappa"']),
        ("across = { lambda = [0.5, 1.0] }", "N0 = [1, 2]", ["along"]),
        ("params", 'tables = { V = "absent.csv" }\nparams', ["absent.csv does not exist"]),
        ("40", "[" * 5000, ["nested"]),
    ],
    ids=lambda item: str(item)[:16],
)
def test_mistakes_name_the_place_and_the_mend(tmp_path, old, new, parts):
    with pytest.raises(sw.InputError) as caught:
        read(tmp_path, CLEAN.replace(old, new))
    assert all(part in str(caught.value) for part in parts), caught.value


@pytest.mark.parametrize(
    ("section", "expected"),
    [
        ("", None),
        ("half_width = 5\npoints = 16\nring = true", {"half_width": 5, "points": 16, "ring": True}),
        ("half_width = [10, 20]\npoints = 32", {"half_width": (10, 20), "points": (32, 32)}),
        ("half_width = 5\npoints = 16\ndim = 3", {"half_width": (5, 5, 5), "points": (16, 16, 16)}),
        ("radius = 9\npoints = 64\ndim = 2\ncharge = 1", {"radius": 9, "points": 64, "dim": 2, "charge": 1}),
    ],
)
def test_grids(tmp_path, section, expected):
    grid = read(tmp_path, f'[model]\nL = "-k^2"\nF = "I"\n[grid]\n{section}\n[solve]\nkappa = 1').grid
    assert (grid and grid.to_dict()) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("screen = false\n" + CLEAN, None),
        (CLEAN + "Screen = False", None),
        (CLEAN + "[screen]\nenabled = false", None),
        (CLEAN + "[screen]\nmodes = 2", {"modes": 2}),
    ],
)
def test_screening_options(tmp_path, text, expected):
    assert read(tmp_path, text).screening == expected


def test_files_are_found_beside_the_study(tmp_path):
    (tmp_path / "tables").mkdir()
    (tmp_path / "tables" / "trap.csv").write_text("0,1\n1,2\n2,4\n3,8\n")
    text = '[model]\nL = [0, -1]\nF = "V + I"\ntables.V = "tables\\trap.csv"\n[trace]\nalong.n0 = [1, 2]\n'
    study = read(tmp_path, text + 'guess = "tables/trap.csv"')
    np.testing.assert_array_equal(study.model.tables["V"][1], [1, 2, 4, 8])
    assert study.arguments == {"along": {"N0": (1, 2)}, "guess": tmp_path / "tables" / "trap.csv"}


@pytest.mark.parametrize(
    "file", sorted((Path(__file__).parents[1] / "studies").glob("*.toml")), ids=lambda f: f.stem
)
def test_the_shipped_studies_read(file):
    assert f"[{read_study(file).verb}]" in file.read_text(encoding="utf-8")


VALUES = [
    "0",
    "-1",
    "1e400",
    "9" * 400,
    "true",
    '""',
    '"x"',
    '"1j"',
    "[]",
    "[[1]]",
    "{}",
    "{ a = 1 }",
    "1979-05-27",
]
EDITS = st.sampled_from([*VALUES, *"\n\"'[]{}=,.#κ\\"]) | st.text(max_size=3)


@settings(max_examples=80)
@given(st.lists(st.tuples(st.integers(0, len(CLEAN.split(" ")) - 1), EDITS), min_size=1, max_size=2))
def test_an_edited_study_is_read_or_refused_with_its_name(tmp_path_factory, edits):
    words = CLEAN.split(" ")
    for index, replacement in edits:
        words[index] = replacement + "".join(words[index].partition("\n")[1:])
    try:
        study = read(tmp_path_factory.getbasetemp(), " ".join(words))
    except sw.InputError as error:
        assert "study.toml" in str(error)
    else:
        assert all(np.isfinite(steps).all() for steps in study.arguments["along"].values())


PAIR = """[model]
equations = ["i*u_z + u_xx + (|u|^2 + β*|v|^2)*u = 0", "i*v_z + v_xx + (|v|^2 + β*|u|^2)*v = 0"]
params.beta = "2/3"
"""


@pytest.mark.parametrize(
    "model",
    [PAIR, PAIR.replace('["', '"""\n').replace('", "', "\n").replace('"]', '\n"""') + 'evolution = "z"\n'],
    ids=["list", "lines"],
)
def test_a_system_with_values_for_each_field(tmp_path, model):
    text = '[solve]\nκ = { u = 1 }\nN0.v = "1/2"\nvelocity = 0.2\nguess = { u = "sech(x)", v = "v.csv" }\n'
    study = read(tmp_path, model + text + 'state = "Lowest"\n[units]\nx = ["time", "ps", "10^12"]\nβ = "XPM"')
    assert (study.model.fields, study.model.params) == (("u", "v"), {"beta": 2 / 3})
    guess = {"u": "sech(x)", "v": tmp_path / "v.csv"}
    given = {"kappa": {"u": 1}, "N0": {"v": 0.5}, "velocity": 0.2}
    assert study.arguments == given | {"guess": guess, "state": "lowest"}
    assert study.units == {"x": {"name": "time", "unit": "ps", "scale": 1e12}, "beta": {"name": "XPM"}}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[solve]\nkappa = { u = 1, w = 1 }", 'unknown key "w"'),
        ("[solve]\nkappa_v = 1", "kappa = { v = ... }"),
        ("[solve]\nkappa = [1, 2]", "For each field"),
        ("[solve]\nkappa = { start = 1, stop = 2 }", "To step it"),
        ("[sweep]\nalong.kapa_v = [1]", 'Did you mean "kappa_v"'),
        ('F = "I"\n[solve]', "not both"),
        ("[solve]\n[units]\nkapa = 'mu'", 'Did you mean "kappa"'),
        ("[solve]\n[grid]\nradius = 9\nring = true", "ring for a Cartesian"),
    ],
)
def test_mistakes_in_the_study_of_a_system(tmp_path, text, words):
    with pytest.raises(sw.InputError, match=re.escape(words)):
        read(tmp_path, PAIR + text)
