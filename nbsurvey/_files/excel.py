"""From an Excel workbook to rows of cells."""

import io
import warnings
from contextlib import closing
from typing import Any

from nbsurvey._core.errors import DesignError
from nbsurvey._files.cells import Cell, Row, tidy

_ZIP = b"PK\x03\x04"
SIGNATURES = (_ZIP, b"\xd0\xcf\x11\xe0", b"\x09\x00\x04\x00")


def sheet_rows(raw: bytes, sheet: str | None) -> list[Row]:
    """The rows of the named sheet, or of the only sheet that holds a table."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that have no bearing on the values.
            warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
            grids = _read_xlsx(raw) if raw.startswith(_ZIP) else _read_xls(raw)
    except ImportError:
        raise
    except Exception as error:  # The readers have no common error for a damaged file.
        raise DesignError(
            f"The file cannot be opened as an Excel workbook ({error}). Save it again as .xlsx or "
            "CSV, without a password."
        ) from error
    sheets = {
        name: [Row(line, [_cell(value) for value in values]) for line, values in enumerate(grid, 1)]
        for name, grid in grids.items()
    }
    if sheet is None:
        used = [name for name, rows in sheets.items() if any(row.filled for row in rows)]
        tables = [name for name in used if sum(len(row.filled) > 1 for row in sheets[name]) > 1]
        choices = tables or used or list(sheets)[:1]
        if len(choices) != 1:
            raise DesignError(f"Several sheets hold data: {choices}. Name one with sheet=.")
        sheet = choices[0]
    if sheet not in sheets:
        raise DesignError(f"There is no sheet {sheet!r}. Pass sheet= one of {list(sheets)}.")
    width = max((len(row.cells) for row in sheets[sheet]), default=0)
    return [Row(line, cells + [""] * (width - len(cells))) for line, cells in sheets[sheet]]


def _read_xlsx(raw: bytes) -> dict[str, list[list[Any]]]:
    from openpyxl import load_workbook

    grids = {}
    with (
        closing(load_workbook(io.BytesIO(raw), read_only=True, data_only=True)) as results,
        closing(load_workbook(io.BytesIO(raw), read_only=True)) as formulas,
    ):
        for shown, typed in zip(results.worksheets, formulas.worksheets, strict=True):
            # Some programs record a sheet's size wrongly, which would cut rows off.
            shown.reset_dimensions()
            typed.reset_dimensions()
            # A formula that was never calculated is kept as text, lest it pass for a blank.
            grids[shown.title] = [
                [
                    formula if cell.value is None and cell.data_type == "n" else cell.value
                    for cell, formula in zip(*pair, strict=True)
                ]
                for pair in zip(shown.rows, typed.values, strict=True)
            ]
    return grids


def _read_xls(raw: bytes) -> dict[str, list[list[Any]]]:
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    with xlrd.open_workbook(file_contents=raw, logfile=io.StringIO()) as book:
        return {
            sheet.name: [[value(cell) for cell in row] for row in sheet.get_rows()]
            for sheet in book.sheets()
        }


def _cell(value: object) -> Cell:
    if isinstance(value, float) or (type(value) is int and abs(value) <= 2**53):
        return float(value)
    return "" if value is None else tidy(str(value))
