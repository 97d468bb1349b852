"""How `make docs` builds the manual as a site, which needs no network to be built or read."""

import re
from pathlib import Path

from swfamily import __version__

project = "swfamily"
release = __version__
html_title = f"{project} {release}"
html_theme = "furo"
html_show_copyright = False

extensions = ["myst_nb", "sphinx.ext.autodoc", "numpydoc", "sphinx-mathjax-offline"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
myst_dmath_allow_space = False  # so that two prices, or two shell variables, are no formula
nb_execution_mode = "force"  # the tutorial is kept without its output
nb_execution_in_temp = True
nb_execution_timeout = 600
nb_execution_raise_on_error = True

default_role = "py:obj"
autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"


def front_page(app, name, source):
    """The README, and a menu of the pages in the order of its last table."""
    if name != "index":
        return
    readme = Path(app.srcdir).parent.joinpath("README.md").read_text("utf-8")
    listed = re.findall(r"\]\(docs/([\w/-]+)\.(?:md|ipynb)", readme.rpartition("\n## ")[2])
    pages = dict.fromkeys([*listed, *sorted(app.env.found_docs - {"index"})])
    readme = re.sub(r"\]\((?!\w+:|#)", "](../", readme).replace("](../docs/", "](")
    source[0] = "\n".join([readme, "```{toctree}", ":hidden:", *pages, "```"])


def keep_bars(app, kind, name, thing, options, lines):
    """In a docstring's prose, |U| is a modulus and no reference to a substitution."""
    for index, line in enumerate(lines):
        if not line.lstrip().startswith((">>>", "...")):
            lines[index] = re.sub(r"``.*?``|(\|)", lambda match: "∣" if match[1] else match[0], line)


def setup(app):
    app.connect("autodoc-process-docstring", keep_bars)
    app.connect("source-read", front_page)
