"""Finding the header and the data among a file's rows."""

import math
import re
from collections import Counter
from collections.abc import Collection
from typing import Literal, NamedTuple, TypeAlias

from nbsurvey._core.columns import listing
from nbsurvey._core.errors import DesignError
from nbsurvey._files.cells import Row, as_number, as_text, is_number, is_word
from nbsurvey._files.limits import check_shape

_NEAR_TOP = 50
_NEAR_END = 5
_FOOTNOTE = re.compile(r"(sources?|notes?)\s*\d*:|[*†#]+ |```", re.IGNORECASE)
_TOTAL = re.compile(
    r"(sub-?)?tota(l|ls|le|al|ux)\b.*|.* total:?|(sum|summe|gesamt|insgesamt):?", re.IGNORECASE
)
_TOTAL_WORDS = frozenset(["Total", "TOTAL", "total", "Subtotal"])
_AVERAGE = re.compile(r"(mean|average|median|all|overall):?", re.IGNORECASE)


BlankRows: TypeAlias = Literal["keep", "drop"] | None


class Layout(NamedTuple):
    """The header, each column's name and position, and the rows of data."""

    header: Row
    places: dict[str, int]
    body: list[Row]


def find_table(
    rows: list[Row],
    header_line: int | None,
    text: Collection[str],
    keep_lines: Collection[int],
    blank_rows: BlankRows,
    notes: list[str],
) -> Layout:
    """The table among a file's rows. The arguments are those of `read_table`."""
    used = [row for row in rows if row.filled]
    if not used:
        raise DesignError("The file is empty.")
    header = _find_header(used) if header_line is None else _row_at(used, header_line)
    body = [row for row in used if row.line > header.line]
    end = rows[-1].line
    while body and body[-1].line not in keep_lines and _is_footnote(body[-1]):
        footnote = body.pop()
        end = body[-1].line if body else end
        if _could_be_an_answer(footnote, header, body):
            notes.append(
                f"What stands on {footnote} was left out as a footnote. If it is one, pass "
                f"skip_lines=[{footnote.line}]; if it is an answer, keep_lines=[{footnote.line}]."
            )
    if not body:
        raise DesignError(f"There is no data below the header on {header}.")
    _check_widths(header, body)
    columns = _name_columns(header, body)
    doubtful = [row for row in body if row.line not in keep_lines]
    _check_rows_are_data(header, doubtful, {columns[name] for name in text if name in columns})
    if header_line is None:
        _check_single_header(header, body)
    width, kept = max(columns.values()) + 1, {row.line for row in body}
    kept.update(line for line in keep_lines if line > header.line)
    # With one column, an empty line is how a blank value looks. With more, it has no fields.
    empty = [
        row.line
        for row in rows
        if header.line < row.line <= end and row.line not in kept
        if not row.filled and (len(columns) == 1 or len(row.cells) >= width)
    ]
    if blank_rows == "keep":
        kept.update(empty)
    elif blank_rows is None:
        kept.update(line for line in empty if len(columns) == 1 and line < body[-1].line)
        if dropped := [str(line) for line in empty if line not in kept]:
            notes.append(
                f"Line{'s' * (len(dropped) > 1)} {listing(dropped)} had only empty cells, and "
                "so no row. If each is a respondent who gave no answers, pass blank_rows='keep'; "
                "if not, blank_rows='drop'."
            )
    body = [row for row in rows if row.line in kept]
    check_shape(len(body), len(body) * width)
    for row in body:
        row.cells.extend([""] * (width - len(row.cells)))
    return Layout(header, columns, body)


def _is_footnote(row: Row) -> bool:
    return len(row.filled) == 1 and bool(_FOOTNOTE.match(as_text(row.filled[0])))


def _could_be_an_answer(footnote: Row, header: Row, body: list[Row]) -> bool:
    """A footnote stands in the first column. In a table's only column of words, so do answers."""
    place = footnote.cells.index(footnote.filled[0])
    if place > header.cells.index(header.filled[0]):
        return True
    return len(header.filled) == 1 and any(is_word(row.filled[0]) for row in body[:_NEAR_TOP])


def _row_at(rows: list[Row], line: int) -> Row:
    for row in rows:
        if row.line == line:
            return row
    raise DesignError(f"header_line={line!r} is not a line with text on it. Lines count from 1.")


def _find_header(rows: list[Row]) -> Row:
    """The first row that is more than half as full as the fullest."""
    top = rows[:_NEAR_TOP]
    fullest = max(len(row.filled) for row in top)
    header = next(row for row in top if 2 * len(row.filled) > fullest)
    if any(map(is_number, header.filled)):
        raise DesignError(
            f"The header seems to be {header}, but it holds numbers. Give the line of the column "
            "names as header_line=, or pass separator= if the columns are split wrongly."
        )
    for row in top:
        # An exported index has no name, so the first cell does not count.
        fuller = sum(cell != "" for cell in row.cells[1:]) > sum(c != "" for c in header.cells[1:])
        if fuller and not any(map(is_number, row.filled)):
            raise DesignError(f"The header could be {header} or {row}. Choose with header_line=.")
    return header


def _check_single_header(header: Row, body: list[Row]) -> None:
    first, rest = body[0], body[1:_NEAR_TOP]
    if any(map(is_number, first.filled)):
        return
    for place, cell in enumerate(first.cells):
        below = [x for row in rest for x in row.cells[place : place + 1]]
        unit = is_word(cell) or (len(first.filled) > 1 and set(first.filled) == {"-"})
        if unit and any(map(is_number, below)) and not any(map(is_word, below)):
            raise DesignError(
                f"There is text above numbers on {first}. If it gives units, pass "
                f"skip_lines=[{first.line}]; if column names, header_line={first.line}; if data, "
                f"header_line={header.line}."
            )


def _check_widths(header: Row, body: list[Row]) -> None:
    named = max(place for place, cell in enumerate(header.cells, 1) if cell != "")
    for row in body:
        if len(row.cells) < named or any(cell != "" for cell in row.cells[len(header.cells) :]):
            raise DesignError(
                f"There are {len(row.cells)} fields on {row}, but {named} in the header on "
                f"{header}. Correct the line, leave it out with skip_lines=[{row.line}], or pass "
                "separator= or header_line=."
            )


def _name_columns(header: Row, body: list[Row]) -> dict[str, int]:
    unnamed = {place for place, cell in enumerate(header.cells) if cell == ""}
    rows = body if unnamed else []
    unused = unnamed.difference(at for row in rows for at, x in enumerate(row.cells) if x != "")
    names = [
        (" ".join(as_text(cell).split()) or f"column {place + 1}", place)
        for place, cell in enumerate(header.cells)
        if place not in unused
    ]
    name, count = Counter(name for name, _ in names).most_common(1)[0]
    if count > 1:
        raise DesignError(
            f"{count} columns are called {name!r} on {header}. Rename all but one, or pass "
            "header_line= if the names are on another line."
        )
    return dict(names)


def _check_rows_are_data(header: Row, body: list[Row], trusted: set[int]) -> None:
    names = header.filled
    for number, row in enumerate(body):
        # A subtotal's row may begin with the name of its group.
        filled = row.filled
        first = next(filter(_TOTAL_WORDS.__contains__, filled), filled[0])
        place, label = row.cells.index(first), as_text(first)
        if place in trusted:
            continue
        near_end = number >= len(body) - _NEAR_END
        if filled == names:
            kind = "a repeated header"
        elif _TOTAL.fullmatch(label) or (near_end and _summarises(row, body[:number], place)):
            kind = "a total"
        elif len(filled) == 1 < len(names) and len(label.split()) > 2:
            kind = "a note"
        else:
            continue
        raise DesignError(
            f"What stands on {row} looks like {kind}. Leave it out with "
            f"skip_lines=[{row.line}] or, if it is data, pass keep_lines=[{row.line}]."
        )


def _summarises(row: Row, above: list[Row], place: int) -> bool:
    """Whether the row is labelled as an average, or is unlabelled and sums the rows above."""
    cell = row.cells[place]
    if _AVERAGE.fullmatch(as_text(cell)):
        return all(other.cells[place : place + 1] != [cell] for other in above)
    if len(above) < 3 or any(map(is_word, row.filled)) or len(row.filled) >= len(above[0].filled):
        return False
    for mark in ".,":
        total = as_number(cell, mark)
        parts = [as_number(x, mark) or 0 for other in above for x in other.cells[place : place + 1]]
        if total and total != max(parts, default=0) and math.isclose(total, sum(parts)):
            return True
    return False
