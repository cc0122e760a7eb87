"""A displayed equation with its tick and its number."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from nbsurvey.algebra._language.lines import LINE, width
from nbsurvey.check._flow import Chain, displayed, line_html


@dataclass(frozen=True)
class Line:
    """Chains side by side.

    Attributes:
        proved: What the tick stands for, in words, or "" for no tick.
        number: Such as "8.7", or "".
        label: The name by which the book cites it, or "".
    """

    chains: Sequence[Chain]
    proved: str = ""
    number: str = ""
    label: str = ""

    def text(self) -> str:
        marks = ["[proved]"] * bool(self.proved) + [f"({self.number})"] * bool(self.number)
        return "   ".join([" ", ",  ".join(chain.plain for chain in self.chains), *marks])

    def lines(self) -> list[str]:
        marks = [r"\checkmark"] * bool(self.proved) + [f"({self.number})"] * bool(self.number)
        return displayed(r" \qquad ".join([self._formula(), *marks]))

    def _formula(self) -> str:
        chains = [chain.latex() for chain in self.chains]
        if len(chains) == 1 or width(" ".join(chains)) + 4 * len(chains) <= LINE:
            return r", \qquad ".join(chains)
        return r"\begin{gathered} " + r", \\ ".join(chains) + r" \end{gathered}"

    def html(self) -> str:
        data = {"id": self.label, "data-number": self.number, "data-latex": self._formula()}
        tick = (
            f'<span class="tick" role="img" aria-label="proved" title="{escape(self.proved)}" '
            'style="color:#00875f;font-size:0.85em">✓</span> '
        )
        number = f'<span class="number">({self.number})</span>'
        tag = tick * bool(self.proved) + number * bool(self.number)
        return line_html(self.chains, data, tag)
