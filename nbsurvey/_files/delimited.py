"""From the text of a CSV or TSV file to rows of cells."""

import csv
import re
from collections import Counter
from contextlib import suppress

from nbsurvey._core.errors import DesignError
from nbsurvey._files.cells import Row, tidy

# The comma is last, so that it loses a tie: it may be a decimal mark.
_SEPARATORS = "\t;|,"
_BINARY = re.compile(r"[\x01-\x06\x0e-\x19]|\A\s*<(\?xml|!doctype|html|table)|\A%PDF", re.I)


def split_rows(text: str, separator: str | None, notes: list[str]) -> tuple[list[Row], str]:
    """The rows, and the separator that was used."""
    if _BINARY.search(text[:1000]):
        raise DesignError("This is not a CSV, TSV, Excel or Stata file. Save it as one of those.")
    lines = [line + "\n" for line in text.split("\n")]
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t ]*\n', lines[0], re.IGNORECASE):
        separator, lines[0] = separator or declared[1], "\n"
    separator = separator or max(_SEPARATORS, key=lambda mark: _regularity(lines[:200], mark))

    rows, done = [], 0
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
            rows.append(Row(done + 1, [tidy(field) for field in fields]))
            done = reader.line_num
    except csv.Error as error:
        raise DesignError(
            f"A quotation mark on line {done + 1} ({lines[done].strip()[:60]!r}) is not closed "
            "properly. Close it or remove it."
        ) from error
    return rows, separator


def _regularity(lines: list[str], separator: str) -> int:
    """The greatest number of rows that the separator splits into equally many fields."""
    widths: Counter[int] = Counter()
    with suppress(csv.Error):
        widths.update(map(len, csv.reader(lines, delimiter=separator, skipinitialspace=True)))
    return max((count for width, count in widths.items() if width > 1), default=0)
