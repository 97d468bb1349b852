"""Every public function has a numpydoc docstring whose example runs, and the manual builds as a site."""

import doctest
import inspect
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from browser import launched, opened
from numpydoc.docscrape import NumpyDocString

import swfamily as sw

DOCS = Path(__file__).parents[1] / "docs"
METHODS = {"Model.with_params": sw.Model.with_params, "Grid.from_array": sw.Grid.from_array}
PUBLIC = METHODS | {
    f"{module.__name__}.{name}".removeprefix("swfamily."): thing
    for module in (sw, sw.plot, sw.swtools)
    for name in module.__all__
    if callable(thing := getattr(module, name))
    and thing.__module__.startswith("swfamily")
    and not (inspect.isclass(thing) and issubclass(thing, Exception))
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_has_the_arguments_the_result_and_an_example(name):
    sections, signature = NumpyDocString(inspect.getdoc(PUBLIC[name]) or ""), inspect.signature(PUBLIC[name])
    entries = sections["Parameters"] + sections["Other Parameters"]
    described = {word.strip(" *\\") for entry in entries for word in entry.name.split(",")}
    assert sections["Summary"] and described == set(signature.parameters) - {"self"}
    if not inspect.isclass(PUBLIC[name]) and signature.return_annotation not in (None, "None"):
        assert sections["Returns"]
    assert any(line.startswith(">>>") for line in sections["Examples"])


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs_by_itself(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]) or "", {}, name, None, None)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(example)
    plt.close("all")
    assert outcome.attempted and not outcome.failed


@pytest.mark.slow
def test_the_site_builds_and_is_typeset_with_no_network(tmp_path):
    subprocess.run([sys.executable, "-m", "sphinx", "-q", "-W", str(DOCS), str(tmp_path)], check=True)
    reference = (tmp_path / "reference.html").read_text(encoding="utf-8")
    assert not [name for name in PUBLIC if f'id="swfamily.{name}"' not in reference]
    with launched() as browser, opened(browser, tmp_path / "tutorial.html") as tab:
        tab.wait_for_selector("mjx-container")
        assert not tab.locator("mjx-merror").count()
        tab.goto((tmp_path / "gallery" / "README.html").as_uri())
        widths = tab.evaluate("[...document.images].map((image) => image.naturalWidth)")
        assert len(widths) == len(list(DOCS.glob("gallery/*.png"))) and all(widths)
