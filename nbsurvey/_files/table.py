"""`read_table`, which tells the kinds of file apart and joins the steps of reading one."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Literal

import pandas as pd

from nbsurvey._core.arguments import check_choice
from nbsurvey._core.columns import column, listing
from nbsurvey._core.errors import DesignError, warn
from nbsurvey._core.text_frame import TextFrame
from nbsurvey._files import typed, workbooks
from nbsurvey._files.cells import Row, tidy
from nbsurvey._files.decoding import decode
from nbsurvey._files.delimited import split_rows
from nbsurvey._files.layout import find_table
from nbsurvey._files.sums import summing_rows
from nbsurvey._files.unpacking import contents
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
    blank_rows: Literal["keep", "drop"] | None = None,
    keep_lines: int | Iterable[int] = (),
    member: str | None = None,
) -> pd.DataFrame:
    """Read a table from a file, whatever its extension.

    It reads delimited text, Excel (.xlsx and .xls), OpenDocument, Stata, SPSS, SAS (transport and
    .sas7bdat) and Parquet, which needs pyarrow. Any may be packed with gzip, bzip2, xz, zip or tar.
    A file past 1.5 GB unpacked, 20 million rows or 200 million cells is refused.

    Titles, marked footnotes and stray spaces are left out. Ids with leading zeros or more than 15
    digits, or that look like exponents, stay text. So do dates in text files and workbooks. Where
    the file could mean two things, an error or a warning names the line and the remedy.

    Args:
        path: The file.
        sheet: The name of a workbook's sheet, if several hold a table.
        header_line: The line of the column names. Lines count from 1, as in an editor or a
            spreadsheet.
        skip_lines: Lines that are not data, such as totals.
        separator: The character between the fields of a text file.
        decimal: The decimal mark, for numbers such as 1,234.
        encoding: The encoding of a text, SPSS or SAS file, such as "cp1250".
        missing: Further values that mean a blank in every column, such as -99. Without this, "NA"
            and the like are blanks among numbers and flags, but stay labels among labels.
        text: Columns of a text file or workbook to keep as labels, however they look.
        value_labels: Whether Stata's and SPSS's labels replace their codes, in columns where every
            code has one. SPSS's declared missing values are blanks either way.
        blank_rows: Whether a row of empty cells is a respondent who gave no answers ("keep"), or
            only a gap ("drop"). Without this it is dropped with a warning, except that a table of
            one column keeps those between its values.
        keep_lines: Lines that are data, although they look like totals or notes.
        member: The name of the file, in an archive of several.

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
    skipped, kept = ({x} if isinstance(x, int) else set(x) for x in (skip_lines, keep_lines))
    check_choice("blank_rows", blank_rows, (None, "keep", "drop"))
    raw, kind = contents(Path(path).expanduser(), member)
    notes: list[str] = []

    if kind in typed.KINDS:
        if skipped or labels:
            raise DesignError(
                f"skip_lines= and text= do not apply to {kind} files. Leave them out."
            )
        table = typed.typed_table(
            raw, kind, encoding=encoding, value_labels=value_labels, missing=blanks, notes=notes
        )
        notes += _sums_among_rows(table)
    else:
        grid = workbooks.read_sheet(raw, kind, sheet) if kind in workbooks.KINDS else None
        if grid is None:
            rows, separator = split_rows(decode(raw, encoding, notes), separator, notes)
        else:
            rows, separator = grid.rows, None
        rows = [row for row in rows if row.line not in skipped]
        header, places, body = find_table(rows, header_line, labels, kept, blank_rows, notes)
        for name in labels:
            column(pd.DataFrame(columns=list(places)), name)  # Refuses a mistyped name.
        lines = [row.line for row in body]
        columns = [
            Column(name, [row.cells[at] for row in body], lines, blanks, at if grid else None)
            for name, at in places.items()
        ]
        notes += grid.merges_on({header.line, *lines}) if grid else []
        table = _converted(columns, labels, decimal, separator, notes)
        notes += _sums_among_lines(table, body, skipped, kept)
    for note in notes:
        warn(note)
    return TextFrame(table)


def _converted(
    columns: list[Column],
    labels: list[str],
    decimal: str | None,
    separator: str | None,
    notes: list[str],
) -> pd.DataFrame:
    likely = likely_mark([each for each in columns if each.name not in labels], separator)
    table = {}
    for each in columns:
        as_labels = each.name in labels
        notes += each.faults(as_labels=as_labels)
        values = each.as_labels() if as_labels else each.convert(decimal, likely, notes)
        table[each.name] = pd.Series(values)
    return pd.DataFrame(table)


def _sums_among_lines(
    table: pd.DataFrame, body: list[Row], skipped: set[int], kept: set[int]
) -> list[str]:
    """A sum in one column gets a warning. In several it is no accident, and is refused."""
    rows, names = summing_rows(table)
    lines = {body[at].line for at in rows}
    if lines <= kept:
        return []
    fault = (
        f"What stands on {listing([str(body[at]) for at in rows])} is the sum or mean of other "
        f"rows in {listing([*map(repr, names)])}, and looks like a total. Leave it out with "
        f"skip_lines={sorted(lines | skipped)} or, if it is data, pass "
        f"keep_lines={sorted(lines | kept)}."
    )
    if len(names) > 1 and len(body) - len(rows) > 2:
        raise DesignError(fault)
    return [fault]


def _sums_among_rows(table: pd.DataFrame) -> list[str]:
    rows, names = summing_rows(table)
    fault = (
        f"Row {listing([*map(str, rows)])} is the sum or mean of other rows in "
        f"{listing([*map(repr, names)])}. If it is a total, remove it with data.drop({rows})."
    )
    return [fault] if rows else []
