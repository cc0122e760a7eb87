"""One small table, shown alike as plain text, HTML and LaTeX."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from nbsurvey._core.text_frame import html_text

_LATEX = str.maketrans(
    {char: "\\" + char for char in "#$%&_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "\n": " ",
        "\r": " ",
    }
)


def latex_text(text: str) -> str:
    """Text that LaTeX will not read as commands."""
    return text.translate(_LATEX)


def rounded(number: float, beside: float = math.nan) -> str:
    """A number to the fourth significant digit of `beside`, or else to its own sixth.

    >>> rounded(670.811808, beside=30.099), rounded(3440375.75), rounded(math.nan)
    ('670.81', '3,440,376', 'n/a')
    """
    if not math.isfinite(number):
        return "n/a" if math.isnan(number) else str(number)
    scale, digits = (beside, 4) if 0 < beside < math.inf else (abs(number) or 1, 6)
    decimals = max(0, digits - 1 - math.floor(math.log10(scale)))
    if decimals > 10 or abs(number) >= 1e15:
        return f"{number:z.6g}"
    text = f"{number:z,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if digits == 6 and decimals else text


@dataclass(frozen=True)
class Table:
    """A title and some notes above rows of text. Columns after the first `words` are numbers."""

    title: str
    notes: Sequence[str]
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: int = 1

    def text(self) -> str:
        """For a terminal."""
        grid = [self.header, *self.rows]
        widths = [max(map(len, cells)) for cells in zip(*grid, strict=True)]
        lines = [
            "  ".join(
                cell.ljust(widths[i]) if i < self.words else cell.rjust(widths[i])
                for i, cell in enumerate(row)
            ).rstrip()
            for row in grid
        ]
        return "\n".join([self.title, *self.notes, *lines])

    def html(self) -> str:
        """For a notebook or a web page."""

        def line(row: Sequence[str], tag: str) -> str:
            sides = ("left" if i < self.words else "right" for i in range(len(row)))
            cells = (
                f'<{tag} style="text-align: {side}">{html_text(cell)}</{tag}>'
                for side, cell in zip(sides, row, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>"

        title = f"<strong>{html_text(self.title)}</strong>"
        heading = "<br>".join([title, *map(html_text, self.notes)])
        body = "\n".join(line(row, "td") for row in self.rows)
        return (
            f'<div class="tex2jax_ignore mathjax_ignore">\n<p>{heading}</p>\n'
            f'<table class="dataframe">\n<thead>{line(self.header, "th")}</thead>\n'
            f"<tbody>\n{body}\n</tbody>\n</table>\n</div>"
        )

    def latex(self) -> str:
        """For print. It is an array, because notebook tools set LaTeX output as mathematics."""

        def line(row: Sequence[str], font: str = "text") -> str:
            return " & ".join(rf"\{font}{{{latex_text(cell)}}}" for cell in row) + r" \\"

        columns = "l" * self.words + "r" * (len(self.header) - self.words)
        lines = [
            r"$$\begin{array}{l}",
            line([self.title], "textbf"),
            *(line([note]) for note in self.notes),
            rf"\begin{{array}}{{{columns}}}",
            r"\hline " + line(self.header) + r" \hline",
            *map(line, self.rows),
            r"\hline \end{array}",
            r"\end{array}$$",
        ]
        return "\n".join(lines)


class Tabulated:
    """Displays itself through its table."""

    def _table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    def _repr_latex_(self) -> str:
        return self._table().latex()
