"""The code of the README and the manual runs, and their links lead somewhere.

The Python blocks of a page run in order, in one namespace and an empty folder. A line
`<!-- not run: REASON -->` above a block leaves it out. `<!-- slow -->` leaves it and the blocks after
it to `make test-slow`.
"""

import re
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import nbformat
import pytest

from swfamily.cli.study import read_study

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/**/*.md")), ROOT / "docs" / "tutorial.ipynb"]
FENCE = re.compile(
    r"(?:^<!-- (?P<mark>[^\n]*?) -->\s*)?^```(?P<language>\w*)\n(?P<code>.*?)^```", re.M | re.S
)


class Block(NamedTuple):
    code: str
    slow: bool


def text_of(page):
    """Of a notebook only the prose: test_notebooks.py runs its code."""
    if page.suffix == ".md":
        return page.read_text(encoding="utf-8")
    return "\n".join(cell.source for cell in nbformat.read(page, 4).cells if cell.cell_type == "markdown")


def blocks(page, language):
    """The blocks in one language, padded so that a traceback gives the line in the page."""
    text, slow = text_of(page), False
    for match in FENCE.finditer(text):
        mark = match["mark"] or ""
        slow |= mark.startswith("slow")
        if match["language"] == language and not mark.startswith("not run"):
            yield Block("\n" * text.count("\n", 0, match.start("code")) + match["code"], slow)


def python_cases():
    for page in PAGES:
        found = list(blocks(page, "python"))
        if quick := [block for block in found if not block.slow]:
            yield pytest.param(page, quick, id=page.stem)
        if len(quick) < len(found):
            yield pytest.param(page, found, id=f"{page.stem}-whole", marks=pytest.mark.slow)


@pytest.mark.parametrize(("page", "chosen"), list(python_cases()))
def test_python_runs(page, chosen, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for block in chosen:
        exec(compile(block.code, str(page), "exec"), namespace)
    plt.close("all")


STUDIES = [(page, block.code) for page in PAGES for block in blocks(page, "toml") if "[model]" in block.code]


@pytest.mark.parametrize("code", [pytest.param(code, id=page.stem) for page, code in STUDIES])
def test_studies_read(code, tmp_path):
    (tmp_path / "study.toml").write_text(code, encoding="utf-8")
    assert f"[{read_study(tmp_path / 'study.toml').verb}" in code


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_files(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", text_of(page)))
    targets = re.findall(r"\]\((?!\w+:|#)([^)#\s]+)", prose)
    assert not [target for target in targets if not (page.parent / target).exists()]
