"""Displayed mathematics as HTML that wraps to the width of the page, as words do."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

from nbsurvey._core.report import MATH
from nbsurvey.algebra._language import labels
from nbsurvey.algebra._language.lines import LINE, aligned, flowing, snug, width
from nbsurvey.algebra._language.printing import latex

# The styles are inline, since Jupyter does not load the book's.
_LINE = "display:flex;align-items:center;gap:0 0.75em;margin:0.6em 0"
_WRAPS = "display:flex;flex-wrap:wrap;align-items:baseline"
_CHAINS = f"{_WRAPS};flex:1 1 0;min-width:0;justify-content:safe center;gap:0 2em"
_PIECE = "margin:0.2em 0;overflow:visible;max-width:none"
_SIGNS = ("+", "=", r"\approx", r"\simeq", r"\doteq", r"\geq", r"\neq", r"\ngeq", r"\overset")


class Chain(NamedTuple):
    """Some sides in LaTeX, each after the first with its relation; and the same in plain text."""

    sides: tuple[str, ...]
    plain: str

    @classmethod
    def of(cls, sides: Sequence[Any], relations: Sequence[str] | None = None) -> Chain:
        """From formulas, or LaTeX that stands as it is."""
        signs = ["", *(f"{sign} " for sign in relations or "=" * (len(sides) - 1))]
        pairs = list(zip(signs, sides, strict=True))
        return cls(
            tuple(sign + (x if isinstance(x, str) else latex(x)) for sign, x in pairs),
            " ".join(
                _plain(sign) + (_plain(x) if isinstance(x, str) else str(x)) for sign, x in pairs
            ),
        )

    def latex(self) -> str:
        return aligned(self.sides, "")

    def html(self) -> str:
        head, *rest = self.sides
        if len(rest) < 2 or width(" ".join(self.sides)) <= 0.85 * LINE:
            return _row(self.sides)
        columns = f"{_row([head], '0em')}<div>{''.join(_row([side]) for side in rest)}</div>"
        return f'<div style="{_WRAPS}">{columns}</div>'


def _plain(text: str) -> str:
    for command, sign in ((r"\approx", "~"), (r"\times", "*"), (r"\quad", "")):
        text = text.replace(command, sign)
    return labels.plain(text)


def _row(sides: Sequence[str], indent: str = "1.2em") -> str:
    """A term moves to the next line whole if it can, and otherwise in its pieces."""
    terms = []
    for at, term in enumerate(term for side in sides for term in flowing(side)):
        pieces = "".join(_piece(text, first=not (at or k)) for k, text in enumerate(term))
        outdent = "" if at else f";margin-left:-{indent}"
        terms.append(f'<span style="{_WRAPS}{outdent}">{pieces}</span>')
    return f'<div style="{_WRAPS};padding-left:{indent}">{"".join(terms)}</div>'


def _piece(text: str, *, first: bool) -> str:
    """Set apart from what precedes it, a sign or a factor would lose its spacing."""
    if text.startswith((*_SIGNS, r"\times")) or (text.startswith("-") and not first):
        text = "{}" + text
    elif not first:
        text = r"\," + text
    return rf'<span class="{MATH}" style="{_PIECE}">\(\displaystyle {escape(snug(text))}\)</span>'


def displayed(formula: str) -> list[str]:
    """A formula as a line of a report's LaTeX."""
    return [rf"\displaystyle \quad {formula}"]


def line_html(chains: Sequence[Chain], data: Mapping[str, str], tag: str = "") -> str:
    """Chains side by side, and some HTML at the right margin.

    Args:
        data: Attributes for the book's tools, which print the line and resolve references to it.
    """
    attributes = "".join(f' {key}="{escape(value)}"' for key, value in data.items() if value)
    formula = "".join(chain.html() for chain in chains)
    return (
        f'<div class="formula-line"{attributes} style="{_LINE}">'
        f'<div class="formula" style="{_CHAINS}">{formula}</div>'
        f'<span class="tag" style="white-space:nowrap">{tag}</span></div>'
    )
