"""Settings for the site that `make docs` builds."""

import ast
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

import bankucb

project = "bankucb"
release = bankucb.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
default_role = "literal"  # docstrings put code between single backticks, as Markdown does
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"bankucb {release}"
html_show_copyright = False
html_copy_source = False

_ROOT = Path(__file__).resolve().parents[1]
# A link such as [`simulate`](../../src/bankucb/simulation.py) opens the file in the repository.
# On the site, it opens a page of that file at the function.
_SOURCE_LINK = re.compile(r"\[`([^`]+)`\]\((?:\.\./)+([\w/]+\.py)\)")


def _line_of(name: str, file: str) -> int:
    """Return the line that defines `name` in `file`. A missing name stops the build."""
    if name == file:
        return 1
    node: Any = ast.parse((_ROOT / file).read_text("utf-8"))
    for part in name.split("."):
        node = next((each for each in node.body if getattr(each, "name", None) == part), None)
        if node is None:
            raise LookupError(f"The docs link to {name}, which {file} does not define.")
    return node.lineno


def _point_links_at_source_pages(app: Sphinx, page: str, source: list[str]) -> None:
    def as_html(link: re.Match[str]) -> str:
        name, file = link.groups()
        address = f"{'../' * page.count('/')}source/{file}.html#line-{_line_of(name, file)}"
        return f'<a href="{address}">`{name}`</a>'

    source[0] = _SOURCE_LINK.sub(as_html, source[0])


def _source_pages(app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    texts = (page.read_text("utf-8") for page in Path(app.srcdir).rglob("*.md"))
    for file in sorted({file for text in texts for _, file in _SOURCE_LINK.findall(text)}):
        code = (_ROOT / file).read_text("utf-8")
        html = app.builder.highlighter.highlight_block(code, "python", linespans="line")
        yield f"source/{file}", {"title": file, "body": f"<h1>{file}</h1>{html}"}, "page.html"


def setup(app: Sphinx) -> None:
    app.connect("source-read", _point_links_at_source_pages)
    app.connect("html-collect-pages", _source_pages)
