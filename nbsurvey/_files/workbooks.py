"""From an Excel or OpenDocument workbook to rows of cells."""

import datetime
import io
import zipfile
from typing import Any, NamedTuple

from nbsurvey._core.columns import listing
from nbsurvey._core.errors import DesignError
from nbsurvey._files.cells import Cell, Row, cell_name, tidy
from nbsurvey._files.limits import check_bytes
from nbsurvey._files.sheet_xml import Outline, Place, excel_outlines, open_document_outlines

KINDS = ("xlsx", "xls", "ods")


class Sheet(NamedTuple):
    """A sheet's rows, and the first and last cell of each merged range."""

    rows: list[Row]
    merged: list[tuple[Place, Place]]

    def merges_on(self, lines: set[int]) -> list[str]:
        """A warning, if cells are merged on any of these lines."""
        ranges = [
            f"{cell_name(top + 1, left)}:{cell_name(bottom + 1, right)}"
            for (top, left), (bottom, right) in sorted(self.merged)
            if top + 1 in lines or bottom + 1 in lines
        ]
        note = (
            f"The cells {listing(ranges)} are merged. Only the first of each has the value, and "
            "the others were read as blanks. Unmerge them, and fill in each cell."
        )
        return [note] if ranges else []


def read_sheet(raw: bytes, kind: str, name: str | None) -> Sheet:
    """The named sheet, or the only one that holds a table."""
    try:
        sheets = _read_xls(raw) if kind == "xls" else _read_xml(raw, kind, name)
    except (ImportError, DesignError):
        raise
    except Exception as error:  # The readers have no common error for a damaged file.
        locked = "EncryptedPackage".encode("utf-16-le") in raw
        raise DesignError(
            f"The file cannot be opened as a workbook ({'it has a password' if locked else error})"
            ". Save it again as .xlsx or CSV, without a password."
        ) from error
    if name is None:
        filled = {x: [len(row.filled) for row in sheet.rows] for x, sheet in sheets.items()}
        used = [x for x in sheets if any(filled[x])]
        tables = [x for x in used if sum(count > 1 for count in filled[x]) > 1]
        choices = tables or used or list(sheets)[:1]
        if len(choices) != 1:
            raise DesignError(f"Several sheets hold data: {choices}. Name one with sheet=.")
        name = choices[0]
    if name not in sheets:
        raise DesignError(f"There is no sheet {name!r}. Pass sheet= one of {list(sheets)}.")
    return sheets[name]


def _read_xml(raw: bytes, kind: str, name: str | None) -> dict[str, Sheet]:
    from python_calamine import CalamineWorkbook

    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        check_bytes(sum(part.file_size for part in archive.infolist()))
        outlines = (
            excel_outlines(archive, name) if kind == "xlsx" else open_document_outlines(archive)
        )
    sheets = {outline.name: Sheet([], []) for outline in outlines}
    with CalamineWorkbook.from_filelike(io.BytesIO(raw)) as book:
        for outline in (x for x in outlines if x.filled and name in (None, x.name)):
            sheet = book.get_sheet_by_name(outline.name)
            outline.merged += sheet.merged_cell_ranges or []
            sheets[outline.name] = _sheet(sheet.to_python(skip_empty_area=False), outline)
    return sheets


def _read_xls(raw: bytes) -> dict[str, Sheet]:
    """xlrd reads the old format, because calamine would take its errors for blanks."""
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    sheets = {}
    # Merged cells come only with the formatting, which the oldest files may lack.
    options = {"formatting_info": raw.startswith(b"\xd0"), "logfile": io.StringIO()}
    with xlrd.open_workbook(file_contents=raw, ragged_rows=True, **options) as book:
        for sheet in book.sheets():
            grid = [[value(cell) for cell in row] for row in sheet.get_rows()]
            outline = Outline(sheet.name)
            for top, end, left, right_end in sheet.merged_cells:
                outline.merged.append(((top, left), (end - 1, right_end - 1)))
            for at, row in enumerate(grid):
                if filled := [column for column, x in enumerate(row) if x != ""]:
                    outline.fill(at, filled[-1], 0)
            sheets[sheet.name] = _sheet(grid, outline)
    return sheets


def _sheet(grid: list[list[Any]], outline: Outline) -> Sheet:
    rows, width = [], outline.columns
    for at in range(outline.rows):
        cells = list(map(_cell, grid[at][:width])) if at < len(grid) else []
        rows.append(Row(at + 1, cells + [""] * (width - len(cells))))
    for (at, column), text in outline.texts.items():
        rows[at].cells[column] = text
    while rows and not rows[-1].filled:  # such as formulas that give nothing
        rows.pop()
    return Sheet(rows, outline.merged)


def _cell(value: object) -> Cell:
    if isinstance(value, float) or (type(value) is int and abs(value) <= 2**53):
        return float(value)
    if type(value) is datetime.date:  # A column may mix dates with and without a time.
        value = datetime.datetime.combine(value, datetime.time())
    return tidy(str(value).replace("\r\n", "\n").replace("\r", "\n"))
