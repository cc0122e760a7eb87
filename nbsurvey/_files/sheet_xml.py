"""What calamine does not tell of a sheet: its size before it is loaded, and its faulty cells.

calamine reads an error or an uncalculated formula as a blank, and makes room for every cell up to
the furthest one.
"""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from xml.etree.ElementTree import Element, iterparse

from nbsurvey._core.errors import DesignError
from nbsurvey._files.cells import cell_name
from nbsurvey._files.limits import check_bytes, check_shape

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"
_CALC_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_LONG_INTEGER = re.compile(r"-?\d{16,}")
_MOST_EMPTY, _SPARSEST = 10_000_000, 100

Place = tuple[int, int]  # a row and a column, counted from 0


@dataclass
class Outline:
    """One sheet.

    Attributes:
        texts: What stands in each cell that calamine would read wrongly.
        merged: The first and last cell of each merged range.
    """

    name: str
    texts: dict[Place, str] = field(default_factory=dict)
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    rows: int = 0
    columns: int = 0
    filled: int = 0
    characters: int = 0

    def fill(self, row: int, column: int, characters: int, count: int = 1) -> None:
        """Count some cells that have contents, the last of them at this place."""
        self.rows, self.columns = max(self.rows, row + 1), max(self.columns, column + 1)
        self.filled += count
        self.characters += count * characters

    def check_size(self) -> None:
        cells = self.rows * self.columns
        if cells > max(_MOST_EMPTY, _SPARSEST * self.filled):
            raise DesignError(
                f"Sheet {self.name!r} reaches to {cell_name(self.rows, self.columns - 1)}, but "
                f"only {self.filled:,} of those cells are filled. Clear the cells that lie far "
                "from the table."
            )
        check_shape(self.rows, cells)
        check_bytes(self.characters)


def excel_outlines(archive: zipfile.ZipFile, only: str | None) -> list[Outline]:
    """Each worksheet of an .xlsx file. All but the `only` one, if that is named, are left empty."""
    book = next(name for name in archive.namelist() if name.lower().endswith("/workbook.xml"))
    folder, _, file = book.rpartition("/")
    links = list(_elements(archive, f"{folder}/_rels/{file}.rels", "Relationship", keep=True))

    def paths(kind: str) -> dict[str, str]:
        targets = {
            x.attrib["Id"]: x.attrib["Target"] for x in links if x.attrib["Type"].endswith(kind)
        }
        return {key: x[1:] if x[0] == "/" else f"{folder}/{x}" for key, x in targets.items()}

    lengths = [
        sum(map(len, each.itertext()))
        for path in paths("/sharedStrings").values()
        if path in archive.namelist()
        for each in _elements(archive, path, "si")
    ]
    # A program that cannot calculate stores 0 for each formula, and asks Excel to put it right.
    pending = any(
        x.get("fullCalcOnLoad") in ("1", "true") for x in _elements(archive, book, "calcPr")
    )
    outlines, sheets = [], paths("/worksheet")
    for sheet in _elements(archive, book, "sheet"):
        key = next(value for name, value in sheet.items() if name.endswith("}id"))
        if key in sheets:
            outlines.append(outline := Outline(sheet.attrib["name"]))
            if only in (None, outline.name):
                _scan_excel(outline, _elements(archive, sheets[key], "row"), lengths, pending)
                outline.check_size()
    return outlines


def _scan_excel(
    outline: Outline, rows: Iterator[Element], lengths: list[int], pending: bool
) -> None:
    at = -1
    for row in rows:
        at, column, space = int(row.get("r", at + 2)) - 1, -1, row.tag.removesuffix("row")
        for cell in row:
            reference = cell.get("r")
            column = _column(reference.rstrip("0123456789")) if reference else column + 1
            if not len(cell):
                continue
            kind, value, formula = (
                cell.get("t", "n"),
                cell.findtext(space + "v"),
                cell.find(space + "f"),
            )
            if formula is not None and kind == "n" and (not value or (pending and value == "0")):
                outline.texts[at, column] = f"={formula.text or 'formula'}"
            elif value and (kind == "e" or (kind == "n" and _loses_digits(value))):
                outline.texts[at, column] = value
            outline.fill(at, column, lengths[int(value)] if kind == "s" and value else 0)


def _loses_digits(number: str) -> bool:
    return bool(_LONG_INTEGER.fullmatch(number)) and abs(int(number)) > 2**53


@cache
def _column(letters: str) -> int:
    return sum((ord(x) - 64) * 26**at for at, x in enumerate(reversed(letters.upper()))) - 1


def open_document_outlines(archive: zipfile.ZipFile) -> list[Outline]:
    """Each sheet of an .ods file."""
    outlines: list[Outline] = []
    at = 0
    with archive.open("content.xml") as stream:
        for event, element in iterparse(stream, ("start", "end")):
            if event == "start" and element.tag == _TABLE + "table":
                outlines.append(Outline(element.get(_TABLE + "name", "")))
                at = 0
            elif event == "end" and element.tag == _TABLE + "table-row":
                down = int(element.get(_TABLE + "number-rows-repeated", 1))
                _scan_open_document(outlines[-1], element, range(at, at + down))
                at += down
                element.clear()
    for outline in outlines:
        outline.check_size()
    return outlines


def _scan_open_document(outline: Outline, row: Element, rows: range) -> None:
    columns = range(0)
    for cell in row:
        across = int(cell.get(_TABLE + "number-columns-repeated", 1))
        columns = range(columns.stop, columns.stop + across)
        formula, has_value = cell.get(_TABLE + "formula"), _VALUE_TYPE in cell.attrib
        if not (has_value or formula or len(cell)):
            continue
        text = "".join(cell.itertext())
        outline.fill(rows[-1], columns[-1], len(text), len(rows) * across)
        if cell.get(_CALC_TYPE) == "error" or (formula and not has_value and not len(cell)):
            outline.check_size()
            shown = text or "=" + str(formula).partition("=")[2]
            outline.texts |= {(r, c): shown for r in rows for c in columns}
        high, wide = (int(cell.get(f"{_TABLE}number-{x}-spanned", 1)) for x in ("rows", "columns"))
        if high * wide > 1:
            outline.merged.append(
                ((rows[0], columns[0]), (rows[0] + high - 1, columns[0] + wide - 1))
            )


def _elements(
    archive: zipfile.ZipFile, path: str, tag: str, *, keep: bool = False
) -> Iterator[Element]:
    with archive.open(path) as stream:
        for _, element in iterparse(stream):
            if element.tag.endswith("}" + tag):
                yield element
                if not keep:
                    element.clear()
