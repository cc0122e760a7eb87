"""A few paragraphs, formulas and tables, shown alike as plain text, HTML and LaTeX."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from html import escape
from typing import Any, NamedTuple, Protocol, TypeAlias

import sympy as sp

from nbsurvey._core.text_frame import html_text
from nbsurvey._estimation.display import latex_text
from nbsurvey.algebra._language.compounds import Named
from nbsurvey.algebra._language.lines import snug, width
from nbsurvey.algebra._language.printing import equation, latex
from nbsurvey.check._flow import MATH, Chain, line_html

_PRINT_WIDTH = 84
_LONGEST_OPEN = 8  # lines of a table
_SHORT = 28  # letters of a formula that need never wrap
_BEFORE_PUNCTUATION = re.compile(rf'<span class="{MATH}">[^<]*</span>[,.;:]')
_UNBROKEN = r'<span style="white-space:nowrap">\g<0></span>'

Piece: TypeAlias = Any  # text, which stays text; or a number or formula, which is mathematics


class Words(NamedTuple):
    """A paragraph, whose `lead` is set in bold."""

    pieces: Sequence[Piece]
    lead: str = ""

    def html(self) -> str:
        lead = f"<strong>{html_text(self.lead)}</strong> " if self.lead else ""
        body = _BEFORE_PUNCTUATION.sub(_UNBROKEN, "".join(map(_html, self.pieces)))
        return f"<p>{lead}{body}</p>"

    def latex(self) -> list[str]:
        return _wrapped(self)


class Sides(NamedTuple):
    """A displayed relation."""

    sides: Sequence[Any]
    relation: str = "="

    def html(self) -> str:
        formula = equation(*self.sides, relation=self.relation)
        if width(formula) <= _SHORT:
            return rf'<div class="{MATH}">\[{escape(formula)}\]</div>'
        chain = Chain.of(self.sides, [self.relation] * (len(self.sides) - 1))
        return line_html([chain], {"data-latex": formula})


class Grid(NamedTuple):
    header: Sequence[Piece]
    rows: Sequence[Sequence[Piece]]


class Fold(NamedTuple):
    """Details that the reader may open."""

    title: str
    blocks: Sequence[Block]
    in_print: bool = True


class Drawn(Protocol):
    """A block that lays itself out."""

    def text(self) -> str: ...
    def html(self) -> str: ...
    def latex(self) -> str: ...


Block: TypeAlias = Words | Sides | Grid | Fold | Drawn
_PLAIN = {
    r"\neq": "!=",
    r"\geq": ">=",
    r"\ngeq": "not >=",
    r"\overset{?}{=}": "=?",
    r"\overset{?}{\geq}": ">=?",
    r"\approx": "~",
}


def listed(pieces: Sequence[Piece]) -> list[Piece]:
    """Some pieces with commas between them."""
    return [part for piece in pieces for part in (", ", piece)][1:]


def in_prose(text: str) -> Words:
    """Words, with LaTeX between dollar signs."""
    parts = text.split("$")
    if len(parts) % 2 == 0:
        raise ValueError(f"A dollar sign has no partner in {text!r}. They enclose mathematics.")
    return Words([Named(x, 0) if at % 2 else typeset(x) for at, x in enumerate(parts) if x])


def typeset(words: str) -> str:
    """With the apostrophe that the rest of the page has."""
    return words.replace("'", "’")


def folded_if_long(block: Block) -> Block:
    if isinstance(block, Grid) and len(block.rows) > _LONGEST_OPEN:
        return Fold(f"All {len(block.rows)} lines", [block])
    return block


def _mathematics(piece: Piece) -> str:
    return str(piece) if isinstance(piece, Fraction) else latex(piece)


def _html(piece: Piece) -> str:
    if isinstance(piece, str | Fraction | int):
        return html_text(str(piece))
    return rf'<span class="{MATH}">\({escape(snug(latex(piece)))}\)</span>'


def _latex(piece: Piece) -> str:
    return rf"\text{{{latex_text(piece)}}}" if isinstance(piece, str) else _mathematics(piece)


def _text(piece: Piece) -> str:
    if isinstance(piece, sp.Eq | sp.Ne):
        return f"{piece.lhs} {'=' if isinstance(piece, sp.Eq) else '!='} {piece.rhs}"
    return str(piece)


@dataclass(frozen=True)
class Report:
    """The book styles it by its CSS `classes`."""

    classes: str
    blocks: Sequence[Block]
    attributes: str = ""

    def text(self) -> str:
        lines = []
        for block in _unfolded(self.blocks):
            if isinstance(block, Words):
                lines.append(f"{block.lead} {''.join(map(_text, block.pieces))}".strip())
            elif isinstance(block, Sides):
                relation = f" {_PLAIN.get(block.relation, block.relation)} "
                lines.append("    " + relation.join(map(str, block.sides)))
            elif not isinstance(block, Grid):
                lines.append(block.text())
            else:
                grid = [list(map(_text, row)) for row in (block.header, *block.rows)]
                widths = [max(map(len, cells)) for cells in zip(*grid, strict=True)]
                lines += ("    " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in grid)
        return "\n".join(lines)

    def html(self) -> str:
        parts = map(_block_html, self.blocks)
        # MathJax skips the box, so that text stays text, and enters only its "math" parts.
        classes = f"{self.classes} tex2jax_ignore mathjax_ignore"
        return "\n".join([f'<div class="{classes}"{self.attributes}>', *parts, "</div>"])

    def latex(self) -> str:
        """It is an array, because notebook tools set LaTeX output as mathematics."""
        lines = []
        for block in _unfolded(self.blocks):
            if isinstance(block, Words):
                lines += block.latex()
            elif isinstance(block, Sides):
                lines.append(
                    r"\displaystyle \quad " + equation(*block.sides, relation=block.relation)
                )
            elif not isinstance(block, Grid):
                lines.append(rf"\displaystyle \quad {block.latex()}")
            else:
                head, *rows = (" & ".join(map(_latex, row)) for row in (block.header, *block.rows))
                body = r" \\ ".join(rows)
                columns = "l" * len(block.header)
                lines.append(
                    rf"\quad \begin{{array}}{{{columns}}} {head} \\ \hline {body} \end{{array}}"
                )
        return "$$\\begin{array}{|l}\n" + " \\\\[0.6ex]\n".join(lines) + "\n\\end{array}$$"


def _unfolded(blocks: Sequence[Block]) -> Iterator[Words | Sides | Grid | Drawn]:
    for block in blocks:
        yield from _unfolded(block.blocks) if isinstance(block, Fold) else [block]


def _block_html(block: Block) -> str:
    if isinstance(block, Fold):
        opening = "<details>" if block.in_print else '<details class="screen-only">'
        title = f"<summary>{html_text(block.title)}</summary>"
        return "\n".join([opening + title, *map(_block_html, block.blocks), "</details>"])
    if not isinstance(block, Grid):
        return block.html()
    head = "".join(f"<th>{_html(cell)}</th>" for cell in block.header)
    rows = ("".join(f"<td>{_html(cell)}</td>" for cell in row) for row in block.rows)
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f'<table class="dataframe"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'


def _wrapped(words: Words) -> list[str]:
    """Lines of LaTeX short enough for a page, since mathematics does not wrap itself."""
    lines = [rf"\textbf{{{latex_text(words.lead)} }}" if words.lead else ""]
    used = len(words.lead)
    for piece in words.pieces:
        if not isinstance(piece, str):
            parts = [piece]
        else:
            indent = " " * min(used, _PRINT_WIDTH - 1)
            parts = textwrap.wrap(
                piece,
                _PRINT_WIDTH,
                initial_indent=indent,
                drop_whitespace=False,
                break_long_words=False,
            )
            parts[:1] = [part.removeprefix(indent) for part in parts[:1]]
        for number, part in enumerate(parts):
            length = len(str(part))
            if number or (used and used + length > _PRINT_WIDTH + 4):
                lines.append("")
                used = 0
            lines[-1] += _latex(part)
            used += length
    return lines


class Reported:
    """Displays itself through its report."""

    def _report(self) -> Report:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()

    def _repr_latex_(self) -> str:
        return self._report().latex()
