"""What one cell holds: nothing, a number or a label."""

import re
import unicodedata
from typing import NamedTuple

# A float is a number that a spreadsheet stored as one, so it has no decimal mark to doubt.
Cell = str | float

# These are blank everywhere. `.a` to `.z` are Stata's.
BLANK = re.compile(r"|\.[a-z]?|#N/A|#NULL!|<NA>|NaN|\\N")
# These are blank among numbers or flags, but among labels NA may be Namibia, and None an answer.
MAYBE_BLANK = re.compile(r"n[./]?a\.?|nan|null|missing|\?|none|[-–—]+", re.IGNORECASE)

# A spreadsheet's error in any language, or the escape that a workbook has for a line break.
FAULT = re.compile(
    r"#[¡¿]?[^\W\d_]{3,}(/0)?[!?]|#GETTING_DATA|Err:\d{3}|#{4,}|.*_x00[01][\dA-F]_.*"
)
FORMULA = re.compile(r"=[^<>=].*", re.DOTALL)

_PADDING = re.compile(r"[\x00\u200b\u200e\u200f\u2060\ufeff]")
_SPACE = re.compile(r"[\u00a0\u2007\u2009\u202f]")
# The whole part is bare, in threes (1,234,567) or in the Indian manner (12,34,567).
_NUMBER = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d?\d?(([{group} '’]\d\d\d)+|([{group}]\d\d)+[{group}]\d\d\d))"
        rf"([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}


class Row(NamedTuple):
    """A row's cells, and the number that an editor or a spreadsheet shows beside it."""

    line: int
    cells: list[Cell]

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]

    def __str__(self) -> str:
        return f"line {self.line} ({' | '.join(map(as_text, self.filled))[:60]!r})"


def cell_name(line: int, place: int) -> str:
    """A cell as a spreadsheet names it.

    >>> cell_name(3, 0), cell_name(1, 26)
    ('A3', 'AA1')
    """
    letters = ""
    while place >= 0:
        place, letters = place // 26 - 1, chr(65 + place % 26) + letters
    return f"{letters}{line}"


def tidy(text: str) -> str:
    """Text without the differences that a reader cannot see."""
    if text.isascii():
        return text.replace("\x00", "").strip()
    return unicodedata.normalize("NFC", _SPACE.sub(" ", _PADDING.sub("", text))).strip()


def as_text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def as_number(cell: Cell, decimal: str) -> float | None:
    """The cell's value with this decimal mark, if it has one.

    >>> as_number("1.234", "."), as_number("1.234", ","), as_number("1.23", ",")
    (1.234, 1234.0, None)
    """
    if not isinstance(cell, str):
        return cell
    if cell.isdecimal():
        return float(cell)
    text = cell.replace("−", "-").replace("．", ".")
    if text.lower() in ("inf", "-inf", "infinity", "-infinity"):
        return float(text)
    if not _NUMBER[decimal].fullmatch(text):
        return None
    return float(re.sub(rf"[^-+\deE{decimal}]", "", text).replace(",", "."))


def is_number(cell: Cell) -> bool:
    return any(as_number(cell, mark) is not None for mark in ".,")


def is_word(cell: Cell) -> bool:
    """Whether the cell is text that can be neither a number nor a blank."""
    text = as_text(cell)
    return not (is_number(cell) or BLANK.fullmatch(text) or MAYBE_BLANK.fullmatch(text))
