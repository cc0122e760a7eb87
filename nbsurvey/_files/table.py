"""`read_table`, which tells the kinds of file apart and joins the steps of reading one."""

import warnings
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Literal

import pandas as pd

from nbsurvey._core.columns import column
from nbsurvey._core.errors import DesignError, DesignWarning
from nbsurvey._files import excel, stata
from nbsurvey._files.cells import tidy
from nbsurvey._files.decoding import decode
from nbsurvey._files.delimited import split_rows
from nbsurvey._files.layout import find_table
from nbsurvey._files.values import Column, likely_mark


def read_table(
    path: str | PathLike[str],
    *,
    sheet: str | None = None,
    header_line: int | None = None,
    skip_lines: int | Iterable[int] = (),
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    missing: str | float | Iterable[str | float] = (),
    text: str | Iterable[str] = (),
    value_labels: bool = True,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel or Stata file, whatever its extension.

    Titles, empty rows, marked footnotes and stray spaces are left out. Ids with leading zeros or
    more than 15 digits stay text, as do dates outside Stata files. Where the file could mean two
    things, a `DesignError` or `DesignWarning` names the line and the keyword that settles it.

    Args:
        path: The file.
        sheet: The name of the Excel sheet, if several hold a table.
        header_line: The line of the column names. Lines count from 1, as in an editor or a
            spreadsheet.
        skip_lines: Lines that are not data, such as totals.
        separator: The character between the fields of a text file.
        decimal: The decimal mark, for numbers such as 1,234.
        encoding: The encoding of a text file, such as "cp1250".
        missing: Further values that mean a blank in every column, such as -99. Without this, "NA"
            and the like are blanks among numbers and flags, but stay labels among labels.
        text: Columns of a text or Excel file to keep as labels, however they look.
        value_labels: Whether Stata's labels replace its codes, in columns where every code has one.

    Examples:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "catch.csv")
        ...     _ = path.write_text("Catch by boat\\n\\nboat;kg\\n01;1.204,5\\n02;n/a\\n", "utf-16")
        ...     read_table(path)
          boat      kg
        0   01  1204.5
        1   02     NaN
    """
    if decimal not in (None, ".", ","):
        raise DesignError(f"decimal must be '.' or ',', not {decimal!r}.")
    if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
        raise DesignError(f"separator must be one character, such as ';', not {separator!r}.")
    codes = [missing] if isinstance(missing, str | int | float) else missing
    blanks = {tidy(str(code)).removesuffix(".0") for code in codes}
    labels = [text] if isinstance(text, str) else list(text)
    skipped = {skip_lines} if isinstance(skip_lines, int) else set(skip_lines)
    raw = Path(path).expanduser().read_bytes()
    notes: list[str] = []

    if stata.SIGNATURE.match(raw):
        if skipped or labels:
            raise DesignError("skip_lines= and text= do not apply to a Stata file. Leave them out.")
        table = stata.stata_table(raw, value_labels, blanks, notes)
    else:
        if raw.startswith(excel.SIGNATURES):
            rows, separator = excel.sheet_rows(raw, sheet), None
        else:
            rows, separator = split_rows(decode(raw, encoding, notes), separator, notes)
        places, body = find_table([r for r in rows if r.line not in skipped], header_line, labels)
        for name in labels:
            column(pd.DataFrame(columns=list(places)), name)  # Refuses a mistyped name.
        lines = [row.line for row in body]
        columns = [
            Column(name, [row.cells[place] for row in body], lines, blanks)
            for name, place in places.items()
        ]
        likely = likely_mark([c for c in columns if c.name not in labels], separator)
        table = pd.DataFrame(
            {
                c.name: c.as_labels() if c.name in labels else c.convert(decimal, likely, notes)
                for c in columns
            }
        )
    for note in notes:
        warnings.warn(note, DesignWarning, stacklevel=2)
    return table
