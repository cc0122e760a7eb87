"""A Sphinx extension that loads MathJax on every page.

Sphinx loads it only where it has seen a formula, and it cannot see inside an HTML output.
"""

from sphinx.application import Sphinx


def setup(app: Sphinx) -> dict[str, bool]:
    app.set_html_assets_policy("always")
    return {"parallel_read_safe": True}
