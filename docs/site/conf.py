"""How Sphinx builds the manual's site. Run `make docs`, and open build/docs/index.html.

The pages are plain Markdown, and know nothing of Sphinx. The README is the first page, and the list
under its heading "Manual" becomes the site's navigation.
"""

import re
import shutil
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers.special import TextLexer

import pollsim

project, release = "pollsim", pollsim.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["*.md", "docs/**.md", "docs/site/*.rst"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
default_role = "code"
napoleon_use_ivar = True
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_inherit_docstrings = False

html_theme = "furo"
html_title = f"pollsim {release}"
html_copy_source = html_show_copyright = False
html_math_renderer = "mathml"  # browsers typeset it themselves, so the site works offline
html_static_path, html_css_files = ["static"], ["manual.css"]

_GROUP = re.compile(r"^- \*\*(.+?):\*\*(.*(?:\n  .*)*)", re.MULTILINE)
_API = "API reference <docs/site/api>"


def _add_navigation(app, name, source):
    if name != root_doc:
        return
    for caption, links in _GROUP.findall(source[0].partition("\n## Manual\n")[2]):
        entries = re.findall(r"\]\((\S+)\.md\)", links) + [_API] * (caption == "Reference")
        lines = ["```{toctree}", ":hidden:", f":caption: {caption}", "", *entries, "```"]
        source[0] += "\n" + "\n".join(lines) + "\n"


def _typeset(display):
    def visit(translator, node):
        formula = convert(node.astext(), display=display)
        translator.body.append(
            f'<div class="math">{formula}</div>' if display == "block" else formula
        )
        raise nodes.SkipNode

    return visit, None


def _skip_tuple_fields(app, what, name, member, skip, options):
    """The fields of a named tuple have only a docstring that Python made up."""
    return skip or (member.__doc__ or "").startswith("Alias for field number")


def _add_index_page(app, error):
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.add_html_math_renderer("mathml", _typeset("inline"), _typeset("block"))
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", _add_navigation)
    app.connect("autodoc-skip-member", _skip_tuple_fields)
    app.connect("build-finished", _add_index_page)
