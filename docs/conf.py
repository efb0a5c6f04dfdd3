"""Sphinx settings. The source folder is the repository's root, so that the notebooks are pages as they stand."""

import json
from pathlib import Path

from sphinx.application import Sphinx

import ccai

project = "ccai"
release = ccai.__version__
html_title = "ccai"
html_theme = "furo"
html_show_copyright = False
html_copy_source = False
html_static_path = ["static"]
html_css_files = ["site.css"]

root_doc = "docs/index"
include_patterns = ["docs/*.md", "nbs/*.ipynb", "nbs/**/*.ipynb"]
exclude_patterns = ["**/.ipynb_checkpoints"]

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click", "sphinxcontrib.katex"]
myst_enable_extensions = ["dollarmath"]
# Browsers draw MathML themselves, so equations need neither KaTeX's style sheet nor its fonts from a CDN.
katex_options = "output: 'mathml',"
katex_css_path = "site.css"
myst_heading_anchors = 3
nb_execution_mode = "off"  # the saved outputs are shown; `make test` runs the notebooks
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
strip_signature_backslash = True  # keeps the underscore that ends `classes_`


def hide_directives(app: Sphinx, page: str, source: list[str]) -> None:
    """Drop nbdev's `#|` lines, and the cells that are hidden or hold nothing else."""
    if not page.startswith("nbs/"):
        return
    notebook = json.loads(source[0])
    shown = []
    for cell in notebook["cells"]:
        lines = "".join(cell["source"]).splitlines()
        cell["source"] = "\n".join(line for line in lines if not line.startswith("#|")).strip()
        if cell["source"] and "#| hide" not in lines:
            shown.append(cell)
    notebook["cells"] = shown
    notebook["metadata"]["language_info"] = {"name": "python", "pygments_lexer": "ipython3"}
    source[0] = json.dumps(notebook)


def skip_foreign(app: Sphinx, kind: str, name: str, member: object, skip: bool, options: object) -> bool:
    """Leave out what scikit-learn supplies, whose docstrings point into its own site."""
    return skip or str(getattr(member, "__module__", "")).startswith("sklearn")


def write_front_door(app: Sphinx, error: Exception | None) -> None:
    """Let the site's root lead to its first page."""
    page = f'<!doctype html><meta http-equiv="refresh" content="0; url={root_doc}.html"><title>ccai</title>'
    Path(app.outdir, "index.html").write_text(page, encoding="utf-8")


def setup(app: Sphinx) -> None:
    app.connect("source-read", hide_directives)
    app.connect("autodoc-skip-member", skip_foreign)
    app.connect("build-finished", write_front_door)
