"""Settings for `make docs`, which builds the manual as a site with Sphinx."""

from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx

import ssjax

project, release = "ssjax", ssjax.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", f"ssjax {release}"
html_static_path = html_css_files = ["site.css"]
html_show_copyright = html_show_sourcelink = False

# The pages are also read as plain Markdown, so they link to each other's headings as it does.
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
# Browsers set MathML themselves, so formulas need no script and no network.
html_math_renderer = "mathml"
# The notebooks are stored with their output, and the tests run them.
nb_execution_mode, nb_render_markdown_format = "off", "myst"
# Docstrings mark code with single backticks.
default_role = "code"
autodoc_member_order, autodoc_typehints = "bysource", "none"
napoleon_custom_sections = [("Attributes", "params_style")]


def _keep_bars(app: Sphinx, *arguments: Any) -> None:
    """In our docstrings |x| is an absolute value, and not a substitution."""
    lines = arguments[-1]
    lines[:] = [
        line if "`" in line or ">>>" in line else line.replace("|", r"\|") for line in lines
    ]


def _skip_internal(app: Sphinx, what: str, name: str, member: Any, *_: Any) -> bool | None:
    """Leave out the estimator's protocol under `Bayes`, and what a named tuple says of itself."""
    owner = getattr(member, "__qualname__", "").partition(".")[0]
    is_alias = (getattr(member, "__doc__", None) or "").startswith("Alias for field")
    return True if is_alias or (what == "class" and owner == "Bayes") else None


def _hide_constructor(app: Sphinx, what: str, name: str, member: Any, *_: Any) -> Any:
    """A result is returned, and never built by its user."""
    return ("", None) if what == "class" and "Parameters\n" not in (member.__doc__ or "") else None


def _write_math(writer: Any, node: nodes.Element) -> None:
    if isinstance(node, nodes.math_block):
        formula = convert(node.astext(), display="block")
        writer.body.append(f'<div style="overflow-x: auto; padding: 0.5em 0">{formula}</div>')
    else:
        writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def _link_notebooks(app: Sphinx, name: str, source: list[str]) -> None:
    """In the site the notebooks lie inside the manual's folder, and not beside it."""
    source[0] = source[0].replace("](../docs/", "](../").replace("](../notebooks/", "](notebooks/")


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _keep_bars)
    app.connect("autodoc-skip-member", _skip_internal)
    app.connect("autodoc-process-signature", _hide_constructor)
    app.connect("source-read", _link_notebooks)
    app.add_html_math_renderer("mathml", (_write_math, None), (_write_math, None))
