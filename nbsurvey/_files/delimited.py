"""From the text of a delimited file to rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from itertools import takewhile

from nbsurvey._core.errors import DesignError
from nbsurvey._files.cells import Cell, Row, is_number, is_word, tidy
from nbsurvey._files.limits import check_shape

# The comma is last, so that it loses a tie: it may be a decimal mark.
_SEPARATORS = "\t;|,"
_SAMPLED, _MOST_KNOWN = 200, 100_000


def split_rows(text: str, separator: str | None, notes: list[str]) -> tuple[list[Row], str]:
    """The rows, and the separator that was used."""
    check_shape(text.count("\n"), max(map(text.count, separator or _SEPARATORS)))
    lines = [line + "\n" for line in text.removesuffix("\n").split("\n")]
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t ]*\n', lines[0], re.IGNORECASE):
        separator, lines[0] = separator or declared[1], "\n"
    with _fields_of_any_length():
        separator = separator or _likely_separator(lines[:_SAMPLED], notes)
        if separator == " ":
            check_shape(len(lines), len(lines) * max(_widths(lines[:_SAMPLED], " "), default=0))
            lines = [line.strip(" \n") + "\n" for line in lines]
            # Split at its spaces, a comment above the header would be as wide as the table.
            comments = len(list(takewhile(lambda line: line.startswith(("#", "\n")), lines)))
            lines[:comments] = ["\n"] * comments
        rows = _parsed(lines, separator, notes)
    if _has_row_names([row.cells for row in rows if row.cells], separator, lines[0]):
        next(row for row in rows if row.cells).cells.insert(0, "")
    return rows, separator


@contextmanager
def _fields_of_any_length() -> Iterator[None]:
    before = csv.field_size_limit(2**31 - 1)
    try:
        yield
    finally:
        csv.field_size_limit(before)


def _parsed(lines: list[str], separator: str, notes: list[str]) -> list[Row]:
    rows, done = [], 0
    # Most cells of a survey repeat a few codes, which can share their memory.
    known = lru_cache(_MOST_KNOWN)(tidy)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")
    try:
        for fields in reader:
            if reader.line_num > done + 1:
                # An unclosed quote swallows the rows after it, and only strict parsing objects.
                record = lines[done : reader.line_num]
                next(csv.reader(record, delimiter=separator, skipinitialspace=True, strict=True))
                if all(line.count(separator) >= max(len(fields) - 1, 1) for line in record):
                    notes.append(
                        f"Quotation marks join lines {done + 1} to {reader.line_num} into one row. "
                        "If they are separate rows, remove the marks."
                    )
            rows.append(Row(done + 1, list(map(known, fields))))
            done = reader.line_num
    except csv.Error as error:
        raise DesignError(
            f"A quotation mark on line {done + 1} ({lines[done].strip()[:60]!r}) is not closed "
            "properly. Close it or remove it."
        ) from error
    return rows


def _has_row_names(rows: Sequence[Sequence[Cell]], separator: str, first_line: str) -> bool:
    """R's write.table gives each row a name, and gives that column none."""
    if not rows or {len(row) for row in rows[1:]} != {len(rows[0]) + 1}:
        return False
    names = [row[0] for row in rows[1:]]
    numbered = separator in " \t" and len(rows[0]) > 1 and all(map(is_number, names))
    # With commas, the extra field may be what follows a decimal comma.
    quoted = first_line.startswith('"') and (separator != "," or len(rows[0]) > 1)
    return len(set(names)) == len(names) and (numbered or quoted)


def _likely_separator(lines: list[str], notes: list[str]) -> str:
    """The one that splits the most rows into equally many fields."""
    alike = {
        mark: max((n for width, n in _widths(lines, mark).items() if width > 1), default=0)
        for mark in _SEPARATORS + " "
    }
    usual = max(_SEPARATORS, key=alike.__getitem__)
    return " " if alike[" "] > alike[usual] and _spaces_separate(lines, usual, notes) else usual


def _spaces_separate(lines: list[str], rival: str, notes: list[str]) -> bool:
    """Whether spaces divide columns, and not the words of one column such as "Plot 1"."""
    lines = [line for line in lines if line.strip() and not line.startswith("#")]
    rows = _fields(lines, " ")
    if len(rows) < 2:
        return False
    header, *body = rows
    if _has_row_names(rows, " ", lines[0]):
        return True
    if lines[0].startswith('"') and len(header) > 1:
        return True
    if 2 * sum(any(rival in x and not is_number(x) for x in row) for row in rows) >= len(rows):
        return False
    regular = [row for row in body if len(row) == len(header) > 1]
    if 2 * len(regular) <= len(body):
        return False
    remedy = "Pass separator=' ' if spaces divide the columns, or separator=';' if there is one."
    if all(is_number(" ".join(row)) for row in body):
        raise DesignError(f"{' '.join(body[0])!r} may be one number or several. {remedy}")
    numeric = [not any(map(is_word, column)) for column in zip(*regular, strict=True)]
    if any(numeric) and (len(header) > 2 or numeric[0]):
        return True
    notes.append(
        f"The file was read as one column, with values such as {lines[1].strip()!r}. {remedy}"
    )
    return False


def _fields(lines: list[str], separator: str) -> list[list[str]]:
    lines = [line.strip(" \n") + "\n" for line in lines]
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows.extend(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    return rows


def _widths(lines: list[str], separator: str) -> Counter[int]:
    return Counter(map(len, _fields(lines, separator)))
