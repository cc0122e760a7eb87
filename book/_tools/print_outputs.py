"""A cell's HTML output as LaTeX: paragraphs that wrap, displayed formulas and real tables.

Notebook tools set LaTeX output as one formula, which can break neither a line nor a page.
The commands used here are defined in nbsurveybook.sty.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from bs4 import BeautifulSoup, Comment, PageElement, Tag
from sphinx.util import texescape

texescape.init()  # until then, it escapes nothing

_PAGE_CHARACTERS = 90  # of a table's type across the text
_ROWS_AT_A_TIME = 24  # a table cannot break inside a box, so a long one is set in pieces
_FONTS = {"strong": "textbf", "b": "textbf", "em": "emph", "i": "emph", "code": "texttt"}
_BLOCKS = ["div", "p", "table"]
_NUMERATOR = re.compile(r"(?<=\\frac\{)(?:[^{}]|\{[^{}]*\})+(?=\})")
_NUMBER = re.compile(r"[-+−]?(\d[\d,./]*(e[-+]?\d+)?%?|inf)|NaN|n/a|[-–.]*")


class Cell(NamedTuple):
    latex: str = ""
    text: str = ""
    columns: int = 1  # 0 for a place that the cell to the left covers


def printed(html: str) -> str | None:
    """LaTeX for an output, or None if it has a picture or nothing to read."""
    soup = BeautifulSoup(html, "html.parser")
    if soup.find(["img", "svg"]):
        return None
    for unseen in soup.select("style, script, .screen-only"):
        unseen.extract()
    for title in soup.find_all("summary"):
        title.name = "em"
        title.wrap(soup.new_tag("p"))
    for fold in soup.find_all("details"):
        fold.unwrap()
    return "\n\n".join(_blocks(soup)) or None


def fitted(formula: str) -> str:
    """A formula, of one line or several, that shrinks if it is wider than the text."""
    return rf"\fitformula{{{_with_numerators_wrapped(formula.strip())}}}"


def _with_numerators_wrapped(formula: str) -> str:
    def wrapped(numerator: re.Match[str]) -> str:
        long = _length(numerator[0].replace(" ", "")) > _PAGE_CHARACTERS
        return rf"\longnumerator{{{numerator[0]}}}" if long else numerator[0]

    return _NUMERATOR.sub(wrapped, formula)


def _blocks(parent: Tag) -> Iterator[str]:
    classes = parent.get_attribute_list("class")
    if parent.name == "table":
        yield from _table(parent)
    elif "math" in classes:
        yield rf"\begin{{equation*}}{fitted(parent.get_text().strip()[2:-2])}\end{{equation*}}"
    elif "formula-line" in classes:
        yield _line(parent)
    elif "small-print" in classes:
        side = r"\raggedleft" if "right" in parent.get("style", "") else ""
        yield rf"\smallprint{{{side}}}{{{''.join(_contents(parent))}}}"
    elif "lesson-result" in classes or "lesson-summary" in classes:
        boxed = "lesson-result" in classes
        yield from [r"\begin{result}"] * boxed
        for block in _contents(parent):
            heading = block.startswith(r"\textbf{Result ")
            yield rf"\resultheading{{{block}}}" if heading else block
        yield from [r"\end{result}"] * boxed
    elif "verdict" in classes:
        kind = next(name for name in classes if name.startswith("verdict-"))
        yield rf"\begin{{verdict}}{{{kind}}}"
        yield from _contents(parent)
        yield r"\end{verdict}"
    else:
        yield from _contents(parent)


def _line(line: Tag) -> str:
    """An equation that wraps on the site, with any tick and number that it has there."""
    marks = [r"\tick"] * bool(line.select(".tick"))
    marks += [number.get_text() for number in line.select(".number")]
    formula, after = _with_numerators_wrapped(line["data-latex"]), line.find_next_sibling()
    remarked = after is not None and "small-print" in after.get_attribute_list("class")
    gap = r"\nopagebreak" * remarked + r"\smallskip"
    return rf"\formulaline{{{' '.join(marks)}}}{{{formula}}}{gap}"


def _contents(parent: Tag) -> Iterator[str]:
    words = ""
    for child in [*parent.children, Tag(name="p")] if parent.contents else []:
        if child.name in _BLOCKS:
            if words.strip():
                yield words.strip()
            words = ""
            yield from _blocks(child)
        else:
            words += _inline(child)


def _inline(node: PageElement) -> str:
    if isinstance(node, Comment):
        return ""
    if not isinstance(node, Tag):
        return _text(node)
    if "math" in node.get_attribute_list("class"):
        return node.get_text()
    if node.name == "br":
        return r"\newline "
    inside = "".join(map(_inline, node.children))
    return rf"\{_FONTS[node.name]}{{{inside}}}" if node.name in _FONTS else inside


def _text(text: str) -> str:
    escaped = texescape.escape(re.sub(r"[ \t\r\n]+", " ", text), "xelatex")
    escaped = escaped.replace('"', r"\textquotedbl{}")  # in an output it is code, so stays straight
    return re.sub(r"(?<!\S)\\sphinxhyphen\{\}(?=\d)", r"\\ensuremath{-}", escaped)


def _grid(rows: list[Tag]) -> list[list[Cell]]:
    """The cells by row and column, with blanks where a cell spans."""
    places: dict[tuple[int, int], Cell] = {}
    for r, row in enumerate(rows):
        c = 0
        for cell in row.find_all(["th", "td"]):
            while (r, c) in places:
                c += 1
            down, across = int(cell.get("rowspan", 1)), int(cell.get("colspan", 1))
            for i in range(down):
                places |= {(r + i, c + j): Cell(columns=1 if i else 0) for j in range(across)}
            places[r, c] = Cell(_inline(cell).strip(), cell.get_text().strip(), across)
    width = 1 + max((c for _, c in places), default=0)
    return [[places.get((r, c), Cell()) for c in range(width)] for r in range(len(rows))]


def _length(text: str) -> int:
    """Roughly how many characters wide some text prints."""
    return len(re.sub(r"\\[a-zA-Z]+|\\[()]|[{}^_]", "", text))


def column_widths(columns: list[list[str]]) -> list[int | None]:
    """The width in characters at which each column wraps, or None where it need not."""
    natural = [max(map(_length, column), default=0) for column in columns]
    unbreakable = re.compile(r"\\\(.*?\\\)|\S+")
    least = [
        max(map(_length, unbreakable.findall(" ".join(column))), default=0) for column in columns
    ]
    widths = natural.copy()
    while sum(widths) + 2.4 * len(widths) > _PAGE_CHARACTERS:
        slack = [i for i, width in enumerate(widths) if width > max(least[i], 8)]
        if not slack:
            break
        widths[max(slack, key=lambda i: widths[i] - least[i])] -= 1
    return [width if width < full else None for width, full in zip(widths, natural, strict=True)]


def _table(table: Tag) -> Iterator[str]:
    if table.caption:
        yield rf"\textbf{{{_inline(table.caption)}}}"
    grid = _grid(table.find_all("tr"))
    headings = len(table.select("thead tr"))
    head, body = grid[:headings], grid[headings:]
    # pandas puts the index's names on a line of their own, which would print half empty.
    if len(head) > 1 and not any(a.text and b.text for a, b in zip(*head[-2:], strict=True)):
        head[-2:] = [[b if b.text else a for a, b in zip(*head[-2:], strict=True)]]
    columns = zip(*head, *body, strict=True)
    widths = column_widths([[cell.text for cell in each if cell.columns == 1] for each in columns])
    sides = [
        "r" if all(_NUMBER.fullmatch(row[c].text) for row in body) else "l"
        for c in range(len(widths))
    ]

    def line(row: list[Cell], *, heading: bool = False) -> str:
        cells = []
        for cell, width, side in zip(row, widths, sides, strict=True):
            latex = rf"\tableheading{{{cell.latex}}}" if heading else cell.latex
            if cell.columns > 1:
                cells.append(rf"\multicolumn{{{cell.columns}}}{{c}}{{{latex}}}")
            elif cell.columns and width:
                anchor = "b" if heading else "t"
                cells.append(rf"\wrappedcell{{{anchor}}}{{{side}}}{{{width}}}{{{latex}}}")
            elif cell.columns:
                cells.append(latex)
        return " & ".join(cells) + r" \\"

    top = [*(line(row, heading=True) for row in head), r"\midrule"] if head else []
    pieces = max(1, -(-len(body) // _ROWS_AT_A_TIME))
    for k in range(pieces):
        rows = body[k * len(body) // pieces : (k + 1) * len(body) // pieces]
        lines = "\n".join([*top, *map(line, rows)])
        yield f"\\outputtable{{{''.join(sides)}}}{{%\n{lines}}}"
