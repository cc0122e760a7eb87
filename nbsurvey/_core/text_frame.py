"""Tables whose labels are shown as text, whatever they hold."""

from __future__ import annotations

import re
from html import escape
from typing import Any

import pandas as pd


def html_text(text: str) -> str:
    """Text that neither a browser nor MathJax will read as markup."""
    return _without_mathematics(escape(text))


def _without_mathematics(html: str) -> str:
    """Escaped HTML in which MathJax finds no formula, since none may span an element."""
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html)


class TextFrame(pd.DataFrame):
    """A DataFrame in which a notebook takes no label for a formula, as it would "$5 to $10"."""

    @property
    def _constructor(self) -> type[TextFrame]:
        return TextFrame

    def _repr_html_(self) -> str | None:
        plain: Any = pd.DataFrame(self)
        html = plain._repr_html_()
        return None if html is None else _without_mathematics(html)
