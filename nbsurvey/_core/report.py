"""Paragraphs, formulas and tables, each shown alike as plain text, HTML and LaTeX."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import singledispatch
from html import escape
from typing import Any, NamedTuple, Protocol, TypeAlias

from nbsurvey._core.text_frame import html_text

# MathJax enters these inside a box that it otherwise skips. Each version has its own name for that.
MATH = "math tex2jax_process mathjax_process"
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
_PRINT_WIDTH = 84
_BEFORE_PUNCTUATION = re.compile(rf'<span class="{MATH}">[^<]*</span>[,.;:]')
_UNBROKEN = r'<span style="white-space:nowrap">\g<0></span>'

Piece: TypeAlias = Any  # text, which stays text; or a number or formula, which is mathematics


def latex_text(text: str) -> str:
    """Text that LaTeX will not read as commands."""
    return text.translate(_LATEX)


@singledispatch
def mathematics(piece: Piece) -> str:
    """A piece that is not text, in LaTeX. The algebra registers its formulas here."""
    return str(piece)


@singledispatch
def plain(piece: Piece) -> str:
    return str(piece)


def _html(piece: Piece) -> str:
    if isinstance(piece, str | Fraction | int):
        return html_text(str(piece))
    return rf'<span class="{MATH}">\({escape(mathematics(piece))}\)</span>'


def _latex(piece: Piece) -> str:
    return rf"\text{{{latex_text(piece)}}}" if isinstance(piece, str) else mathematics(piece)


class Block(Protocol):
    """A part of a report. Its LaTeX is some lines of an array."""

    def text(self) -> str: ...
    def html(self) -> str: ...
    def lines(self) -> list[str]: ...


class Words(NamedTuple):
    """A paragraph, whose `lead` is set in bold."""

    pieces: Sequence[Piece]
    lead: str = ""

    def text(self) -> str:
        return f"{self.lead} {''.join(map(plain, self.pieces))}".strip()

    def html(self) -> str:
        lead = f"<strong>{html_text(self.lead)}</strong> " if self.lead else ""
        body = _BEFORE_PUNCTUATION.sub(_UNBROKEN, "".join(map(_html, self.pieces)))
        return f"<p>{lead}{body}</p>"

    def lines(self) -> list[str]:
        """Lines of LaTeX short enough for a page, since mathematics does not wrap itself."""
        lines = [rf"\textbf{{{latex_text(self.lead)} }}" if self.lead else ""]
        used = len(self.lead)
        for piece in self.pieces:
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


class Heading(NamedTuple):
    """A title in bold, with a line for each note under it."""

    title: str
    notes: Sequence[str]

    def text(self) -> str:
        return "\n".join([self.title, *self.notes])

    def html(self) -> str:
        title = f"<strong>{html_text(self.title)}</strong>"
        return f"<p>{'<br>'.join([title, *map(html_text, self.notes)])}</p>"

    def lines(self) -> list[str]:
        paragraphs = [Words([], self.title), *(Words([note]) for note in self.notes)]
        return [line for paragraph in paragraphs for line in paragraph.lines()]


class Grid(NamedTuple):
    """A table. If it says how many columns are `words`, the others are set to the right."""

    header: Sequence[Piece]
    rows: Sequence[Sequence[Piece]]
    words: int | None = None

    @property
    def _sides(self) -> list[str]:
        numbers = len(self.header) if self.words is None else self.words
        return ["left" if at < numbers else "right" for at in range(len(self.header))]

    def text(self) -> str:
        grid = [list(map(plain, row)) for row in (self.header, *self.rows)]
        widths = [max(map(len, cells)) for cells in zip(*grid, strict=True)]
        pads = [str.ljust if side == "left" else str.rjust for side in self._sides]
        padded = ((pad(x, n) for pad, x, n in zip(pads, row, widths, strict=True)) for row in grid)
        return "\n".join("    " * (self.words is None) + "  ".join(x).rstrip() for x in padded)

    def html(self) -> str:
        styles = [f' style="text-align: {x}"' * (self.words is not None) for x in self._sides]

        def line(row: Sequence[Piece], tag: str) -> str:
            cells = (
                f"<{tag}{x}>{_html(cell)}</{tag}>" for x, cell in zip(styles, row, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>"

        head, body = line(self.header, "th"), "".join(line(row, "td") for row in self.rows)
        return f'<table class="dataframe"><thead>{head}</thead><tbody>{body}</tbody></table>'

    def lines(self) -> list[str]:
        head, *rows = (" & ".join(map(_latex, row)) for row in (self.header, *self.rows))
        columns, body = "".join(side[0] for side in self._sides), r" \\ ".join(rows)
        return [rf"\quad \begin{{array}}{{{columns}}} {head} \\ \hline {body} \end{{array}}"]


class Fold(NamedTuple):
    """Details that the reader may open."""

    title: str
    blocks: Sequence[Block]
    in_print: bool = True

    def text(self) -> str:
        return "\n".join(block.text() for block in self.blocks)

    def html(self) -> str:
        opening = "<details>" if self.in_print else '<details class="screen-only">'
        title = f"<summary>{html_text(self.title)}</summary>"
        return "\n".join([opening + title, *(block.html() for block in self.blocks), "</details>"])

    def lines(self) -> list[str]:
        return [line for block in self.blocks for line in block.lines()]


@dataclass(frozen=True)
class Report:
    """The book styles it by its CSS `classes`."""

    classes: str
    blocks: Sequence[Block]
    attributes: str = ""

    def text(self) -> str:
        return "\n".join(block.text() for block in self.blocks)

    def html(self) -> str:
        # MathJax skips the box, so that text stays text, and enters only its "math" parts.
        classes = f"{self.classes} tex2jax_ignore mathjax_ignore".strip()
        parts = (block.html() for block in self.blocks)
        return "\n".join([f'<div class="{classes}"{self.attributes}>', *parts, "</div>"])

    def latex(self) -> str:
        """It is an array, because notebook tools set LaTeX output as mathematics."""
        lines = " \\\\[0.6ex]\n".join(line for block in self.blocks for line in block.lines())
        return f"$$\\begin{{array}}{{{'|' * bool(self.classes)}l}}\n{lines}\n\\end{{array}}$$"


def titled_table(title: str, notes: Sequence[str], grid: Grid) -> Report:
    return Report("", [Heading(title, notes), grid])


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
