"""Tables as spreadsheets and other codes save them."""

import numpy as np
import pytest

from swfamily import InputError
from swfamily.model.tables import read_table
from swfamily.model.tables import text as parsing

X = np.array([-1.5, -0.5, 0.25, 2.0])
V = np.array([0.001, -2.5, 1234.5, 4.0])
PLAIN = "-1.5,0.001\n-0.5,-2.5\n0.25,1234.5\n2,4\n"
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")

SPELLINGS = {
    "plain": PLAIN.encode(),
    "header with a byte-order mark": f"ξ,V\n{PLAIN}".replace("\n", "\r\n").encode("utf-8-sig"),
    "title, units and a note": f"Trap 3, run 2\n,\nx,V\n[mm],[Hz]\n{PLAIN}\n,\nEnd of table".encode(),
    "semicolons in a code page": f"sep=;\nMeßreihe;\nx (µm);V\n{EUROPEAN}".encode("cp1252"),
    "tabs in UTF-16": EUROPEAN.replace(";", "\t").encode("utf-16"),
    "UTF-16 with no mark": PLAIN.encode("utf-16-be"),
    "spaces with decimal commas": EUROPEAN.replace(";", "  ").encode(),
    "comma and space": PLAIN.replace(",", ", ").replace("-", "−").encode(),
    "quoted": b'"-1,5","0,001"\n"-0,5","-2,5"\n"0,25","1.234,5"\n2,4\n',
    "Fortran": b"4\n -1.5D0  1.0D-03\n -.5 -2.5\n 0.25 1.2345d+3\n 2. 4.\n",
    "descending": b"# x V\n2 4\n0.25 1234.5\n-0.5 -2.5\n-1.5 1e-3\n",
    "pandas index": b",V,x\n0,0.001,-1.5\n1,-2.5,-0.5\n2,1234.5,0.25\n3,4,2\n",
    "rows": b"-1.5,-0.5,0.25,2\n0.001,-2.5,1234.5,4\n",
    "remarks": b"x,V,note\n-,-,-\n-1.5,0.001,left edge\n-0.5,-2.5,\n0.25,1234.5,run 2\n2,4,ok\n",
    "labels": "".join(f"well A;{line}\n" for line in EUROPEAN.split()).encode(),
    "empty margins": "".join(f",{line},,\n" for line in ["x,V", *PLAIN.split()]).encode(),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings_of_one_table(tmp_path, spelling):
    (tmp_path / "t.csv").write_bytes(SPELLINGS[spelling])
    np.testing.assert_array_equal(read_table(tmp_path / "t.csv"), [X, V])


@pytest.mark.parametrize(
    "text",
    [
        "0.5 1 2\n1.5 3 -4\n",
        "xi,U_im,U_re\n0.5,2,1\n1.5,-4,3\n",
        "0.5,1+2i\n1.5,3-4i\n",
        ".5 (1+2j)\n1.5 (3-4j)",
    ],
)
def test_complex_values(tmp_path, text):
    (tmp_path / "t.txt").write_text(text)
    np.testing.assert_array_equal(read_table(tmp_path / "t.txt"), [[0.5, 1.5], [1 + 2j, 3 - 4j]])


def test_numpy_files(tmp_path):
    np.save(tmp_path / "columns.npy", np.c_[X, V])
    np.save(tmp_path / "rows.npy", [X, V])
    np.savez(tmp_path / "named.npz", U=V, xi=X, kappa=1.0)
    np.savez(tmp_path / "unnamed.npz", X, V)
    for file in tmp_path.iterdir():
        np.testing.assert_array_equal(read_table(file), [X, V])


@pytest.mark.parametrize("values", [V, np.outer(X, V)], ids=["line", "plane"])
def test_values_without_positions(tmp_path, values):
    np.save(tmp_path / "t.npy", values)
    np.savetxt(tmp_path / "t.txt", values)
    for file in tmp_path.iterdir():
        position, read = read_table(file)
        assert position is None
        np.testing.assert_array_equal(read, values)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("x,V\n", "no row of numbers"),
        ("x,V\n0,1\n1,NaN\n2,3\n", 'line 3: "NaN"'),
        ("0,#DIV/0!\n1,1\n2,3\n", "line 1"),
        ("x,V\nNaN,1\n1,1\n2,3\n", "line 2"),
        ("x,V\n0,1\n1,1\n,3\n", "line 4"),
        ("0,1\n1,\n2,3\n", "line 2 has 1 number"),
        ("x,V\n(2.0),(1.5)\n0,1\n1,2\n", "line 2"),
        ("x,V,W\n0.5,1,nan\n1.5,2,nan\n", "no row of numbers"),
        ("x,re,im\n0.5,1,2\n1.5,2,lost\n2.5,2,1\n", 'line 3: "lost"'),
        ("x\n0.5\n1.5\n", "no values"),
        ("xi,re,im\n0.5,1,\n1.5,2,\n", 'line 2: the cell under "im" is empty'),
        ("0,1\n1,2\n1,3\n", "occurs twice"),
        ("0,5\n1,25\n0,75\n", "decimal points"),
        ("0,5;1.234\n1,5;2\n", "one decimal mark"),
        ("x,V1,V2\n0.5,1,2\n1.5,3,4\n", "which of the columns"),
        ("0,-1,2\n1,0,4\n2,1,4\n3,2,1\n", "row numbers"),
    ],
)
def test_faulty_or_ambiguous_tables_are_refused(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=rf"t\.csv.*{message}"):
        read_table(tmp_path / "t.csv")


def test_pickled_objects_are_not_read(tmp_path):
    np.save(tmp_path / "t.npy", np.array([{}, {}]), allow_pickle=True)
    np.savez(tmp_path / "t.npz", U=np.array([{}, {}]))
    for file in tmp_path.iterdir():
        with pytest.raises(InputError, match="Python objects"):
            read_table(file)


@pytest.mark.parametrize("separator", [",", ";", " "])
def test_a_long_table_is_read_by_numpy_and_a_fault_in_it_is_still_named(tmp_path, monkeypatch, separator):
    x, cells, value = np.arange(40_000) / 8 + 0.5, [], parsing._value
    lines = [f"{a!r}{separator}{-a!r}".replace(".", "," if separator == ";" else ".") for a in x.tolist()]
    monkeypatch.setattr(parsing, "_value", lambda cell: cells.append(cell) or value(cell))
    (tmp_path / "t.csv").write_text("\n".join(["A title", f"x{separator}V", *lines, "The end"]))
    np.testing.assert_array_equal(read_table(tmp_path / "t.csv"), [x, -x])
    assert len(cells) < x.size / 10
    monkeypatch.setattr(parsing, "BLOCK_CHARACTERS", 2**12)
    lines[20_000] = f"1{separator}nan"
    (tmp_path / "t.csv").write_text("\n".join(lines))
    with pytest.raises(InputError, match='line 20001: "nan"'):
        read_table(tmp_path / "t.csv")
