"""From the text of a delimited file to rows of cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache

from nbsurvey._core.errors import DesignError
from nbsurvey._files.cells import Row, is_number, is_word, tidy
from nbsurvey._files.limits import check_shape

# The comma is last, so that it loses a tie: it may be a decimal mark.
_SEPARATORS = "\t;|,"
_SAMPLED, _MOST_TITLES = 200, 3
_MOST_KNOWN = 100_000


def split_rows(text: str, separator: str | None, notes: list[str]) -> tuple[list[Row], str]:
    """The rows, and the separator that was used."""
    check_shape(text.count("\n"), max(map(text.count, separator or _SEPARATORS)))
    lines = [line + "\n" for line in text.removesuffix("\n").split("\n")]
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t ]*\n', lines[0], re.IGNORECASE):
        separator, lines[0] = separator or declared[1], "\n"
    with _fields_of_any_length():
        separator = separator or _likely_separator(lines[:_SAMPLED])
        if separator == " ":
            check_shape(len(lines), len(lines) * max(_widths(lines[:_SAMPLED], " "), default=0))
            lines = [line.strip(" \n") + "\n" for line in lines]
        rows = _parsed(lines, separator, notes)
    # R's write.table gives each row a name, and gives that column none.
    widths = {len(row.cells) for row in rows[1:] if row.cells}
    if separator in " \t" and lines[0].startswith('"') and widths == {len(rows[0].cells) + 1}:
        rows[0].cells.insert(0, "")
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


def _likely_separator(lines: list[str]) -> str:
    """The one that splits the most rows into equally many fields."""
    alike = {
        mark: max((n for width, n in _widths(lines, mark).items() if width > 1), default=0)
        for mark in _SEPARATORS + " "
    }
    best = max(alike, key=alike.__getitem__)
    return (
        best if best != " " or _spaces_separate(lines) else max(_SEPARATORS, key=alike.__getitem__)
    )


def _spaces_separate(lines: list[str]) -> bool:
    """Whether spaces divide columns, and not the words of one column such as "Plot 1"."""
    rows = [row for row in _fields(lines, " ") if row]
    width = len(rows[-1])
    if lines[0].startswith('"') and all(len(row) == width for row in rows[1:]):
        return len(rows[0]) in (width, width - 1)
    titles = next(at for at, row in enumerate(rows) if len(row) == width)
    header, *body = rows[titles:]
    if titles > _MOST_TITLES or not body or any(map(is_number, header)):
        return False
    columns = list(zip(*(row for row in body if len(row) == width), strict=True))
    prefixed = width == 2 and len(body) > 1 and len(set(columns[0])) == 1 and is_word(columns[0][0])
    if prefixed or not any(is_number(cell) for column in columns for cell in column):
        return False
    if not titles and all(is_number(" ".join(row)) for row in body):
        raise DesignError(
            f"{' '.join(body[0])!r} may be one number or several. Pass separator=' ' if spaces "
            "divide the columns, or separator=';' if there is one column."
        )
    return True


def _fields(lines: list[str], separator: str) -> list[list[str]]:
    lines = [line.strip(" \n") + "\n" for line in lines]
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows.extend(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    return rows


def _widths(lines: list[str], separator: str) -> Counter[int]:
    return Counter(map(len, _fields(lines, separator)))
