"""An equation as a source sets it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from nbsurvey._core.report import Block, Piece
from nbsurvey.algebra._display import Equations
from nbsurvey.check._audit.marking import RELATIONS
from nbsurvey.check._audit.typescript import Row, split, written
from nbsurvey.check._claim import Claim
from nbsurvey.check._flow import Chain, displayed, line_html


@dataclass(frozen=True)
class Typeset:
    """A block that displays some LaTeX in the order in which it was typed."""

    row: Row

    def _chain(self) -> Chain:
        first, *others = split(self.row, RELATIONS)
        sides = [written(first), *(written(side[1:]) for side in others)]
        return Chain.of(sides, [side[0].latex for side in others])

    def text(self) -> str:
        return f"    {self._chain().plain}"

    def latex(self) -> str:
        return self._chain().latex()

    def lines(self) -> list[str]:
        return displayed(self.latex())

    def html(self) -> str:
        return line_html([self._chain()], {"data-latex": self.latex()})


@dataclass(frozen=True, repr=False)
class Definitions(Equations):
    """Definitions as a source sets them."""

    _rows: tuple[Row, ...] = ()


@dataclass(frozen=True)
class Printed:
    """What a transcript's verdict is about.

    Attributes:
        rows: The equation, and then any definitions that go with it.
        sense: In what sense it was tested, and under what conditions besides the standing ones.
        conditions: All its conditions, as a plain verdict would state them.
        names: What to call the two numbers of a counterexample.
        renamed: Gives a paragraph the source's names for the design's sizes.
        altered: Slightly altered equations, and the claim that each makes.
    """

    rows: tuple[Row, ...]
    sense: tuple[Piece, ...]
    conditions: tuple[Block, ...]
    names: tuple[str, str]
    renamed: Callable[[Block], Block]
    altered: Callable[[], Iterable[tuple[Row, Claim]]]
