"""Figures and the tutorial in a real Jupyter kernel."""

import os
from pathlib import Path

import nbformat
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]


def executed(notebook, folder):
    """The kernel chooses its own backend, as a user's does."""
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    environment |= {"PYTHONPATH": str(ROOT), "IPYTHONDIR": str(folder / "ipython")}
    client = NotebookClient(notebook, timeout=600, startup_timeout=300, kernel_name="python3")
    return client.execute(cwd=str(folder), env=environment).cells


def shown(cell, kind="image/png"):
    return sum(kind in output.get("data", {}) for output in cell.outputs)


def test_every_figure_appears_once(tmp_path):
    cells = {
        "import swfamily as sw; one = sw.solve(sw.Model('-k^2', 'I'), kappa=1)": 0,
        "sw.plot.profiles(one)": 1,
        "import matplotlib.pyplot as plt": 0,
        "sw.plot.profiles(one, 'log')": 1,  # this starts the backend
        "plt.plot([0, 1]);": 1,
        "sw.plot.solution(one)": 1,
        "figure = sw.plot.profiles(one)": 1,
        "figure": 1,
        "_, ax = plt.subplots(); sw.plot.profiles(one, ax=ax)": 1,
        "for kind in ('linear', 'log'): sw.plot.profiles(one, kind)": 2,
        "try: sw.plot.family(one, 'nothing')\nexcept sw.InputError: pass": 0,
        "plt.plot([1, 0]);": 1,
        "assert plt.isinteractive() and not plt.get_fignums()": 0,
    }
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code) for code in cells])
    assert {cell.source: shown(cell) for cell in executed(notebook, tmp_path)} == cells


def test_the_tutorial_runs_and_shows_what_it_says(tmp_path):
    cells = executed(nbformat.read(ROOT / "docs" / "tutorial.ipynb", 4), tmp_path)
    code = [cell for cell in cells if cell.cell_type == "code"]
    streams = [output for cell in code for output in cell.outputs if output.output_type == "stream"]
    assert not [stream.text for stream in streams if "Warning" in stream.text]
    printed = "".join(stream.text for stream in streams)
    assert "at kappa = 0.02173065" in printed and "stable for kappa from 0.023 to 0.051" in printed
    for cell in code:
        if cell.source.splitlines()[-1].startswith("sw.plot."):
            assert shown(cell) + shown(cell, "text/html") == 1, cell.source
    assert {"family.pdf", "family.csv", "family.nc"} <= {file.name for file in tmp_path.iterdir()}
