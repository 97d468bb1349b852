"""The direction of imports: model and grid → solver → stream of points → dataset → file or figure."""

import ast
import subprocess
import sys
from functools import cache
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import swfamily

ROOT = Path(swfamily.__file__).parent
HEAVY = {"xarray", "pandas", "netCDF4", "dask", "distributed", "matplotlib"}
# Modules that any layer may use. They import nothing of the package but each other.
BASE = {"errors", "files", "__version__"}
CORE = {"model", "space", "linalg", "equations", "solvers", "accuracy"}
ALGORITHMS = {"continuation", "stability", "dynamics", "search"}
CORE |= ALGORITHMS

# For each package: the others that it may import, and the libraries that it may not.
LAYERS = {
    "model": ({"space"}, HEAVY),
    "linalg": ({"space"}, HEAVY),
    **dict.fromkeys(sorted(CORE - {"model", "linalg"}), (CORE, HEAVY)),
    "results": (CORE, {"matplotlib"}),
    "plot": ({"model", "space", "equations", "results"}, {"dask", "distributed"}),
}


def is_for_annotations(statement):
    return isinstance(statement, ast.If) and ast.unparse(statement.test) == "TYPE_CHECKING"


@cache
def imports(file):
    return list(_imports(file))


def _imports(file):
    """The absolute name of everything that a file imports, inside functions too."""
    package = ".".join(file.relative_to(ROOT.parent).parts[:-1])
    statements = ast.parse(file.read_text(encoding="utf-8")).body
    running = [each for each in statements if not is_for_annotations(each)]
    for node in (node for statement in running for node in ast.walk(statement)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}".split(".") for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    below, banned = LAYERS[layer]
    files = sorted((ROOT / layer).rglob("*.py"))
    assert files
    wrong = [
        f"{file.relative_to(ROOT)} imports {'.'.join(name)}"
        for file in files
        for name in imports(file)
        if name[0] in banned or (name[0] == "swfamily" and name[1] not in {layer} | below | BASE)
    ]
    assert not wrong


@pytest.mark.parametrize("layer", sorted(ALGORITHMS | {"linalg", "solvers", "accuracy"}))
def test_algorithms_see_only_the_protocols(layer):
    """`solver_for` is their one way to what an equation knows better."""
    allowed = {"protocols", "differences", "solving"}
    wrong = [
        f"{file.relative_to(ROOT)} imports {'.'.join(name)}"
        for file in (ROOT / layer).rglob("*.py")
        for name in imports(file)
        if (name[:2] == ["swfamily", "equations"] and name[2] not in allowed)
        or name[-1] in ("Model", "Grid", "RadialGrid", "FoldedGrid")
    ]
    assert not wrong


def test_no_modules_import_each_other():
    """Imports inside functions count too. Those for annotations alone do not."""
    files = {
        ".".join(file.relative_to(ROOT.parent).with_suffix("").parts): file for file in ROOT.rglob("*.py")
    }
    needs = {
        module: {".".join(name[:cut]) for name in imports(file) for cut in (None, -1)} & files.keys()
        for module, file in files.items()
    }
    assert len(list(TopologicalSorter(needs).static_order())) == len(files)


def test_no_text_is_run_as_code():
    for file in ROOT.rglob("*.py"):
        names = {node.id for node in ast.walk(ast.parse(file.read_bytes())) if isinstance(node, ast.Name)}
        assert not names & {"eval", "exec", "compile"}, file


def test_help_imports_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "swfamily", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "swfamily.cli" in loaded
    assert not loaded & (HEAVY | {"numpy", "scipy"})


def test_the_citation_has_the_version_of_the_package():
    citation = (Path(__file__).parents[1] / "CITATION.cff").read_text(encoding="utf-8")
    assert f"\nversion: {swfamily.__version__}\n" in citation
