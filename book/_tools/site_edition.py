"""A Sphinx extension for the site: its code, mathematics, search, solutions and rebuilding."""

import gc
import hashlib
import re
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx_exercise.nodes import solution_node

_TOOLS = Path(__file__).parent
_ON_REQUEST = {"remove-input": '"on-request"', "remove-cell": '"on-request", "remove-output"'}


class PlainSolutionTitles(SphinxPostTransform):
    """A click on a solution's title should open it, and not follow a link to its exercise."""

    default_priority = 30  # after sphinx-exercise has written the titles
    formats = ("html",)

    def run(self, **kwargs: Any) -> None:
        for solution in self.document.findall(solution_node):
            for link in list(solution.children[0].findall(nodes.reference)):
                link.parent.replace(link, link.children[0])  # the number, without the title


class PunctuationStaysWithFormulas(SphinxPostTransform):
    """A browser would start a line with the comma that follows a formula."""

    default_priority = 400
    formats = ("html",)

    def run(self, **kwargs: Any) -> None:
        for formula in list(self.document.findall(nodes.math)):
            siblings, at = formula.parent, formula.parent.index(formula)
            after = siblings[at + 1] if at + 1 < len(siblings) else None
            if isinstance(after, nodes.Text) and (marks := re.match(r"[,.;:?)]+", after)):
                pair = nodes.inline("", "", formula, nodes.Text(marks[0]), classes=["unbroken"])
                siblings[at : at + 2] = [pair, nodes.Text(after[marks.end() :])]


def _keep_all_code(app: Sphinx, name: str, source: list[str]) -> None:
    """Other tools drop the code with these tags. Here it stays, for the reader who asks for all."""
    if str(app.env.doc2path(name)).endswith(".ipynb"):
        for tag, kept in _ON_REQUEST.items():
            source[0] = source[0].replace(f'"{tag}"', kept)


def _configure(app: Sphinx, config: Config) -> None:
    config.html_search_scorer = str(_TOOLS / "search-scorer.js")
    # Sphinx keeps the pages that it has read, and would not notice a change to these tools.
    sources = b"".join(path.read_bytes() for path in sorted(_TOOLS.glob("*.py")))
    config.tools_digest = hashlib.sha256(sources).hexdigest()


def setup(app: Sphinx) -> dict[str, bool]:
    # Sphinx loads every page's tree on each build, and collecting garbage was most of that time.
    gc.set_threshold(1_000_000)
    # Sphinx loads MathJax only where it has seen a formula, and cannot see inside an HTML output.
    app.set_html_assets_policy("always")
    app.add_config_value("tools_digest", "", "env")
    app.connect("config-inited", _configure)
    app.connect("source-read", _keep_all_code)
    app.add_post_transform(PlainSolutionTitles)
    app.add_post_transform(PunctuationStaysWithFormulas)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
