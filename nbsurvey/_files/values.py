"""From columns of cells to columns of numbers, flags or labels."""

import re
from collections.abc import Collection
from decimal import Decimal
from typing import Any

from nbsurvey._core.columns import listing
from nbsurvey._core.errors import DesignError
from nbsurvey._files.cells import (
    BLANK,
    FAULT,
    FORMULA,
    MAYBE_BLANK,
    Cell,
    as_number,
    as_text,
    cell_name,
    is_number,
)

_NAN = float("nan")
# As a number this would lose a leading zero, or digits beyond a float's precision.
_CODE = re.compile(r"0\d+|-?\d{16,}")
# Programs write an exponent with a sign, so 1E2 is more likely an id.
_LIKE_AN_EXPONENT = re.compile(r"\d+[eE]\d+")
_LIKE_AN_ID = re.compile(r"\+?\d+(\.[1-9]\d*)?")  # such as 1.10, household 10 of village 1
_HALF = re.compile(r"\d+\.50*")
_ROUNDED_CODE = re.compile(r"\d([.,]\d{1,5})?E\+[1-9]\d|\d{16}|\d(\.\d+)?e\+[1-9]\d")
_MAYBE_ZERO = re.compile(r"none|[-–—]+", re.IGNORECASE)
_USUAL_MARK = {",": ".", "\t": ".", "|": ".", " ": ".", ";": ","}


class Column:
    """One column's cells. Each distinct cell is examined once.

    Args:
        place: Its position in a sheet, if it has one.
    """

    def __init__(
        self,
        name: str,
        cells: list[Cell],
        lines: list[int],
        missing: Collection[str],
        place: int | None = None,
    ):
        self.name, self.cells, self.lines, self._place = name, cells, lines, place
        codes = {as_number(code, ".") for code in missing} - {None}
        self.filled = [
            cell
            for cell in dict.fromkeys(cells)
            if not (BLANK.fullmatch(text := as_text(cell)) or text in missing)
            and not (codes and as_number(re.sub(r",(0{1,2})$", r".\1", text), ".") in codes)
        ]
        self.maybe_blank = [x for x in self.filled if MAYBE_BLANK.fullmatch(as_text(x))]
        doubtful = set(self.maybe_blank)
        self.values = [x for x in self.filled if x not in doubtful]
        self.numbers = [x for x in self.values if is_number(x)]
        self.numeric = 2 * len(self.numbers) >= len(self.values) > 0 and not any(
            isinstance(x, str) and _CODE.fullmatch(x) for x in self.numbers
        )
        # For each decimal mark, a cell that is a number with no other.
        self.marks = {
            mark: cell
            for mark, other in ((".", ","), (",", "."))
            for cell in reversed(self.numbers)
            if self.numeric and as_number(cell, other) is None
        }

    def faults(self, *, as_labels: bool) -> list[str]:
        """A warning for each kind of thing that a spreadsheet left in place of a value."""
        texts, notes = [x for x in self.filled if isinstance(x, str)], []
        if errors := list(filter(FAULT.fullmatch, texts)):
            notes.append(
                f"{self._has_each(errors)}: a spreadsheet's fault, kept as text. Correct it, or "
                f"pass missing={errors[:5]} if it is a blank."
            )
        if not as_labels and (formulas := list(filter(FORMULA.fullmatch, texts))):
            notes.append(
                f"{self._has_each(formulas)}: a formula that was never calculated, kept as text. "
                f"Open the file in a spreadsheet and save it, or pass {self._as_text} if it is a "
                "label."
            )
        return notes

    def as_labels(self) -> list[Any]:
        return self._spread({cell: as_text(cell) for cell in self.filled})

    def convert(self, decimal: str | None, likely: str | None, notes: list[str]) -> list[Any]:
        """The column as numbers if it is mostly numbers, and otherwise as flags or labels."""
        if self.numeric:
            mark = decimal or self._decimal_mark(likely)
            if self._holds_ids(mark, notes, stated=decimal is not None):
                return self._spread({cell: as_text(cell) for cell in self.values})
            return self._as_numbers(mark, notes, stated=decimal is not None)
        words = {cell: as_text(cell).lower() for cell in self.values}
        if words and set(words.values()) <= {"true", "false"}:
            return self._spread({cell: word == "true" for cell, word in words.items()})
        if words and (set(words.values()) <= {"yes", "no"} or self.numbers == self.values):
            return self._spread({cell: as_text(cell) for cell in self.values})
        for cell in self.numbers if (decimal or likely) != "." else ():
            # An estimate would take this text at face value, with a decimal point.
            if "." in as_text(cell) and as_number(cell, ",") not in (None, as_number(cell, ".")):
                raise DesignError(
                    f"{self._has(cell)}, whose point may mark thousands, among labels. Pass "
                    f"missing= for words that are blanks, or {self._as_text}."
                )
        if self.maybe_blank:
            notes.append(
                f"{self._has(self.maybe_blank[0])}, which was kept as a label. If it is a blank, "
                f"pass missing={self.maybe_blank}; if not, {self._as_text}."
            )
        return self.as_labels()

    def _decimal_mark(self, likely: str | None) -> str:
        if len(self.marks) == 2:
            raise DesignError(
                f"{self._has(*self.marks.values())}, with different decimal marks. Correct one, "
                f"or pass {self._as_text} if they are labels."
            )
        if self.marks:
            return next(iter(self.marks))
        for cell in self.numbers:
            point, comma = as_number(cell, "."), as_number(cell, ",")
            if point != comma and likely is None:
                raise DesignError(
                    f"{self._has(cell)}, which is {point:g} with decimal='.' and {comma:g} with "
                    "decimal=','. Pass the one that is meant."
                )
        return likely or "."

    def _holds_ids(self, mark: str, notes: list[str], *, stated: bool) -> bool:
        """Whether reading the column as numbers could merge different ids."""
        texts = [x for x in self.numbers if isinstance(x, str)]
        exponents = set(filter(_LIKE_AN_EXPONENT.fullmatch, texts))
        if 2 * sum("E" in x for x in exponents) > len(self.numbers):
            return True
        like_ids = not stated and mark == "." and all(map(_LIKE_AN_ID.fullmatch, texts))
        # Among whole numbers, 1.5 and 1.50 are two ways to type a half.
        halves = _HALF.fullmatch if any(x.isdigit() for x in texts) else lambda _: None
        spellings: dict[float | None, str] = {}
        for cell in texts:
            number = as_number(cell, mark)
            if number is None or (twin := spellings.setdefault(number, cell)) == cell:
                continue
            numbered = like_ids and not (halves(twin) and halves(cell))
            if {twin, cell} & exponents or _is_too_long(twin, cell) or numbered:
                notes.append(
                    f"{self._has(twin, cell)}, which would be one number, so the column was kept "
                    f"as text. If it holds ids, pass {self._as_text}"
                    + (f"; if amounts, decimal={mark!r}." if numbered else ".")
                )
                return True
        return False

    def _as_numbers(self, mark: str, notes: list[str], *, stated: bool) -> list[Any]:
        meanings: dict[Cell, Any] = {}
        spellings: dict[float, Cell] = {}
        doubts: dict[str, str] = {}
        for cell in self.values:
            number = as_number(cell, mark)
            if number is None:
                meanings[cell] = cell
                if "word" not in doubts and not _is_faulty(cell):
                    doubts["word"] = (
                        f"{self._has(cell)} among its numbers, and it was kept as text. Correct "
                        f"it, or pass missing=[{cell!r}] if it is a blank, or {self._as_text} if "
                        "the column holds labels."
                    )
                continue
            meanings[cell] = int(number) if number.is_integer() and abs(number) < 2**53 else number
            if stated:
                continue
            if "rounded" not in doubts and _ROUNDED_CODE.fullmatch(as_text(cell)):
                doubts["rounded"] = (
                    f"{self._has(cell)}. A spreadsheet rounds long ids like this, and so merges "
                    f"them: export them again as text. If it is an amount, pass decimal={mark!r}."
                )
            twin = spellings.setdefault(number, cell) if isinstance(cell, str) else cell
            if number and "twin" not in doubts and _whole_part(twin) != _whole_part(cell):
                doubts["twin"] = (
                    f"{self._has(twin, cell)}, which were read as one number. If they are "
                    f"different ids, pass {self._as_text}; if not, decimal={mark!r}."
                )
        notes += doubts.values()
        notes += [
            f"{self._has(cell)}, which was read as a blank. If it means zero, write 0; if not, "
            f"pass missing=[{cell!r}]."
            for cell in self.maybe_blank
            if _MAYBE_ZERO.fullmatch(as_text(cell))
        ]
        return self._spread(meanings)

    def _spread(self, meanings: dict[Cell, Any]) -> list[Any]:
        return [meanings.get(cell, _NAN) for cell in self.cells]

    def _has(self, *cells: Cell) -> str:
        return f"Column {self.name!r} has {' and '.join(map(self._located, cells))}"

    def _has_each(self, cells: list[str]) -> str:
        wanted = set(cells)
        rows = [at for at, cell in enumerate(self.cells) if cell in wanted]
        found = [self._located(self.cells[at], at) for at in rows[:5]]
        return f"Column {self.name!r} has {listing(found, len(rows))}"

    def _located(self, cell: Cell, at: int | None = None) -> str:
        line = self.lines[self.cells.index(cell) if at is None else at]
        in_sheet = "" if self._place is None else f" (cell {cell_name(line, self._place)})"
        return f"{as_text(cell)[:60]!r} on line {line}{in_sheet}"

    @property
    def _as_text(self) -> str:
        return f"text=[{self.name!r}]"


def _is_faulty(cell: Cell) -> bool:
    return any(pattern.fullmatch(as_text(cell)) for pattern in (FAULT, FORMULA))


def _is_too_long(one: str, another: str) -> bool:
    """Whether two numbers differ only past a float's digits, which no measurement does."""
    plain = all(re.fullmatch(r"[-+]?\d+\.?\d*", x) for x in (one, another))
    return plain and Decimal(one) != Decimal(another)


def _whole_part(cell: Cell) -> str:
    """5 and 5.0 are one spelling, and so are 1,000 and 1000."""
    return re.sub(r"[.,]0*$|[.,' ’](?=\d{3}\b)", "", as_text(cell)).replace("−", "-")


def likely_mark(columns: Collection[Column], separator: str | None) -> str | None:
    """The decimal mark for a column that does not show its own.

    Other columns are weak evidence, since 1.2 may be an id and 1,2 a list of answers. They count
    only when they agree with the mark that usually goes with the separator.
    """
    shown = {mark for column in columns for mark in column.marks}
    if shown == {_USUAL_MARK.get(separator or "")}:
        return shown.pop()
    # A comma-separated file with no comma in any number is the ordinary kind.
    commas = any("," in as_text(cell) for column in columns for cell in column.numbers)
    return "." if separator in (",", " ") and not commas else None
