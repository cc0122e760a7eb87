"""Finding the header and the data among a file's rows."""

import math
import re
from collections import Counter
from collections.abc import Collection

from nbsurvey._core.errors import DesignError
from nbsurvey._files.cells import Row, as_number, as_text, is_number, is_word

_NEAR_TOP = 50
_NEAR_END = 5
_FOOTNOTE = re.compile(r"(sources?|notes?)\s*\d*:|[*†#]+ |```", re.IGNORECASE)
_TOTAL = re.compile(
    r"(sub-?)?tota(l|ls|le|al|ux)\b.*|.* total:?|(sum|summe|gesamt|insgesamt):?", re.IGNORECASE
)
_AVERAGE = re.compile(r"(mean|average|median|all|overall):?", re.IGNORECASE)


def find_table(
    rows: list[Row], header_line: int | None, text: Collection[str]
) -> tuple[dict[str, int], list[Row]]:
    """Each column's name and position, and the rows of data."""
    used = [row for row in rows if row.filled]
    if not used:
        raise DesignError("The file is empty.")
    header = _find_header(used) if header_line is None else _row_at(used, header_line)
    body = [row for row in used if row.line > header.line]
    while body and len(body[-1].filled) == 1 and _FOOTNOTE.match(as_text(body[-1].filled[0])):
        body.pop()
    if not body:
        raise DesignError(f"There is no data below the header on {header}.")
    _check_widths(header, body)
    columns = _name_columns(header, body)
    _check_rows_are_data(header, body, {columns[name] for name in text if name in columns})
    if header_line is None:
        _check_single_header(header, body)
    if len(columns) == 1:
        # With one column, an empty row is how a blank value looks.
        body = [row for row in rows if header.line < row.line <= body[-1].line]
    width = len(header.cells)
    return columns, [Row(line, cells + [""] * (width - len(cells))) for line, cells in body]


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
    names = [
        (" ".join(as_text(cell).split()) or f"column {place + 1}", place)
        for place, cell in enumerate(header.cells)
        if cell != "" or any(x != "" for row in body for x in row.cells[place : place + 1])
    ]
    name, count = Counter(name for name, _ in names).most_common(1)[0]
    if count > 1:
        raise DesignError(
            f"{count} columns are called {name!r} on {header}. Rename all but one, or pass "
            "header_line= if the names are on another line."
        )
    return dict(names)


def _check_rows_are_data(header: Row, body: list[Row], trusted: set[int]) -> None:
    for number, row in enumerate(body):
        # A subtotal's row may begin with the name of its group.
        totals = [cell for cell in row.cells if cell in ("Total", "TOTAL", "total", "Subtotal")]
        first = (totals or row.filled)[0]
        place, label = row.cells.index(first), as_text(first)
        if place in trusted:
            continue
        near_end = number >= len(body) - _NEAR_END
        if row.filled == header.filled:
            kind = "a repeated header"
        elif _TOTAL.fullmatch(label) or (near_end and _summarises(row, body[:number], place)):
            kind = "a total"
        elif len(row.filled) == 1 < len(header.filled) and len(label.split()) > 2:
            kind = "a note"
        else:
            continue
        name = as_text(header.cells[place]) or f"column {place + 1}"
        raise DesignError(
            f"What stands on {row} looks like {kind}. Leave it out with "
            f"skip_lines=[{row.line}] or, if it is data, pass text=[{name!r}]."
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
