"""The parts of a report that hold formulas."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from typing import Any, NamedTuple

import sympy as sp

from nbsurvey._core.report import MATH, Block, Fold, Grid, Piece, Words, mathematics, plain
from nbsurvey.algebra._language.compounds import Named
from nbsurvey.algebra._language.lines import snug, width
from nbsurvey.algebra._language.printing import equation, latex
from nbsurvey.check._flow import Chain, displayed, line_html

_LONGEST_OPEN = 8  # lines of a table
_SHORT = 28  # letters of a formula that need never wrap
_PLAIN = {
    r"\neq": "!=",
    r"\geq": ">=",
    r"\ngeq": "not >=",
    r"\overset{?}{=}": "=?",
    r"\overset{?}{\geq}": ">=?",
    r"\approx": "~",
}

mathematics.register(sp.Basic, lambda formula: snug(latex(formula)))
plain.register(sp.Eq, lambda relation: f"{relation.lhs} = {relation.rhs}")
plain.register(sp.Ne, lambda relation: f"{relation.lhs} != {relation.rhs}")


class Sides(NamedTuple):
    """A displayed relation."""

    sides: Sequence[Any]
    relation: str = "="

    def latex(self) -> str:
        return equation(*self.sides, relation=self.relation)

    def text(self) -> str:
        return "    " + f" {_PLAIN.get(self.relation, self.relation)} ".join(map(str, self.sides))

    def html(self) -> str:
        if width(formula := self.latex()) <= _SHORT:
            return rf'<div class="{MATH}">\[{escape(formula)}\]</div>'
        chain = Chain.of(self.sides, [self.relation] * (len(self.sides) - 1))
        return line_html([chain], {"data-latex": formula})

    def lines(self) -> list[str]:
        return displayed(self.latex())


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
