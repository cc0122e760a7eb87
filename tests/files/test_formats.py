"""Each format and each kind of packing gives the same table. Any other is named."""

import bz2
import gzip
import io
import lzma
import pickle
import sys
import tarfile
import zipfile
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

import nbsurvey as ns

FORMATS = Path(__file__).parents[1] / "data" / "formats"
TOWNS = pd.DataFrame(
    {
        "town": ["Zurich", "Zurich", "Sao Paulo", "Sao Paulo"],
        "id": [1, 2, 3, 4],
        "y": [12.5, np.nan, 1234.75, 0],
    }
)
CSV = TOWNS.to_csv(index=False).encode()
WRITERS = {
    "csv": lambda path: path.write_bytes(CSV),
    "xlsx": lambda path: TOWNS.to_excel(path, index=False, engine="openpyxl"),
    "dta": lambda path: TOWNS.to_stata(path, write_index=False),
    "sav": lambda path: pyreadstat.write_sav(TOWNS, str(path)),
    "zsav": lambda path: pyreadstat.write_sav(TOWNS, str(path), compress=True),
    "por": lambda path: pyreadstat.write_por(TOWNS, str(path)),
    "xpt": lambda path: pyreadstat.write_xport(TOWNS, str(path), file_format_version=5),
    "v8xpt": lambda path: pyreadstat.write_xport(TOWNS, str(path), file_format_version=8),
    "sas7bdat": lambda path: path.write_bytes((FORMATS / "towns.sas7bdat").read_bytes()),
    "parquet": lambda path: (pytest.importorskip("pyarrow"), TOWNS.to_parquet(path)),
}


def zipped(files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def tarred(content):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as archive:
        (entry := tarfile.TarInfo("./survey")).size = len(content)
        archive.addfile(entry, io.BytesIO(content))
    return packed.getvalue()


PACKERS = {
    "plain": bytes,
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zip": lambda x: zipped({"d/survey": x, "README.txt": "", "a.pdf": "", "__MACOSX/d/x": ""}),
    "tar": tarred,
}


@pytest.fixture
def read(tmp_path):
    def save_and_read(content, **options):
        (path := tmp_path / "survey.dat").write_bytes(content)
        return ns.read_table(path, **options)

    return save_and_read


def written(kind, folder):
    WRITERS[kind](path := folder / f"towns.{kind}")
    return path.read_bytes()


@pytest.mark.parametrize("packing", PACKERS)
@pytest.mark.parametrize("kind", WRITERS)
def test_it_gives_the_same_table(read, tmp_path, kind, packing):
    table = read(PACKERS[packing](written(kind, tmp_path))).rename(columns=str.lower)
    np.testing.assert_equal(table.to_dict("list"), TOWNS.to_dict("list"))


@pytest.mark.parametrize("packing", ["plain", "gzip", "zip"])
@pytest.mark.parametrize("kind", ["xlsx", "dta", "zsav", "xpt", "sas7bdat", "parquet"])
def test_a_file_that_is_cut_short_is_refused(read, tmp_path, kind, packing):
    content = PACKERS[packing](written(kind, tmp_path))
    with pytest.raises(ns.DesignError, match="again"):
        read(content[: len(content) * 9 // 10 - 1])


@pytest.mark.parametrize("kind", ["ods", "xls", "xlsx"])
def test_a_workbook_as_a_spreadsheet_saves_it(kind):
    table = ns.read_table(FORMATS / f"towns.{kind}", sheet="clean")
    np.testing.assert_equal(table[["id", "y"]].to_dict("list"), TOWNS[["id", "y"]].to_dict("list"))
    assert table.loc[2, ["town", "day"]].tolist() == ["São Paulo", "2020-03-02 00:00:00"]
    assert table["seen"].tolist() == [1, 0, 1, 1]


@pytest.mark.parametrize("kind", ["ods", "xls", "xlsx"])
def test_each_faulty_cell_is_named(kind):
    with pytest.warns(ns.DesignWarning) as caught:
        ns.read_table(FORMATS / f"towns.{kind}", sheet="faults")
    merged, label, number = (str(each.message) for each in caught)
    assert "A2:A3 are merged" in merged
    assert "'#REF!' on line 3 (cell B3)" in label
    assert "'#DIV/0!' on line 4 (cell C4)" in number


def workbook(rows, **replacements):
    """An .xlsx file, with some of its sheet's XML as other programs would write it."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    sheet = parts["xl/worksheets/sheet1.xml"].replace("<v />", "<v></v>").replace("<v/>", "<v></v>")
    for old, new in replacements.values():
        assert old in sheet
        sheet = sheet.replace(old, new)
    return zipped(parts | {"xl/worksheets/sheet1.xml": sheet})


@pytest.mark.parametrize("stored", ["", "0"])
def test_a_formula_that_was_never_calculated(read, stored):
    content = workbook([["x", "y"], [1, "a"], [2, "=B2"]], value=("<v></v>", f"<v>{stored}</v>"))
    with pytest.warns(ns.DesignWarning, match=r"'=B2' on line 3 \(cell B3\).*never calculated"):
        assert read(content)["y"].tolist() == ["a", "=B2"]


def test_a_workbook_keeps_long_ids_apart_and_decodes_its_line_breaks(read):
    ids = {"a": ("<v>7</v>", f"<v>{10**17 + 1}</v>"), "b": ("<v>8</v>", f"<v>{10**17 + 2}</v>")}
    table = read(workbook([["id", "y"], [7, "Oak_x000D_"], [8, "Oak"]], **ids))
    assert table.to_dict("list") == {"id": [str(10**17 + 1), str(10**17 + 2)], "y": ["Oak", "Oak"]}


def test_spss_labels_and_declared_blanks(tmp_path):
    data = pd.DataFrame({"seen": [1.0, 2, 9], "y": [5.0, 98, 7]})
    labels = {"seen": {1: "Yes", 2: "No", 9: "Refused"}, "y": {98: "Unsure"}}
    pyreadstat.write_sav(
        data,
        str(path := tmp_path / "a"),
        variable_value_labels=labels,
        missing_ranges={"seen": [9]},
    )
    with pytest.warns(ns.DesignWarning, match="98 is labelled 'Unsure'"):
        ns.read_table(path)
    expected = {"seen": ["Yes", "No", np.nan], "y": [5, np.nan, 7]}
    np.testing.assert_equal(ns.read_table(path, missing="Unsure").to_dict("list"), expected)


def test_a_total_in_a_typed_file_is_named(tmp_path):
    pd.DataFrame({"y": [5, 2, 8, 15]}).to_stata(path := tmp_path / "a", write_index=False)
    with pytest.warns(ns.DesignWarning, match="Row 3 is the sum"):
        ns.read_table(path)


def test_parquet_keeps_its_index_and_its_long_ids(read):
    arrow = pytest.importorskip("pyarrow")
    parquet = pytest.importorskip("pyarrow.parquet")
    ids = [2**60, None, 2**60 + 1]
    parquet.write_table(arrow.table({"id": ids, "y": [1, None, -9]}), saved := io.BytesIO())
    expected = {"id": ids, "y": [1, np.nan, np.nan]}
    np.testing.assert_equal(read(saved.getvalue(), missing=-9).to_dict("list"), expected)
    for drop in True, False:
        assert sorted(read(TOWNS.set_index("id", drop=drop).to_parquet())) == ["id", "town", "y"]


@pytest.mark.parametrize(
    ("values", "code"),
    [
        ([2**60 + 1, 2**60 + 2, -99], -99),
        ([Decimal("1.5"), Decimal("4.0"), Decimal("999.9")], 999.9),
        (np.float32([1, 5, 999_999_999]), 999_999_999),
    ],
)
def test_a_code_for_a_blank_in_any_type_of_number(read, values, code):
    pytest.importorskip("pyarrow")
    y = read(pd.DataFrame({"y": values}).to_parquet(), missing=code)["y"]
    assert y.dropna().tolist() == list(values[:2])


def test_parquet_names_the_extra_that_it_needs(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ns.DesignError, match=r"extra 'parquet'.*pip install pyarrow"):
        read(b"PAR1\x15")


def test_an_archive_of_several_tables_needs_a_name(read):
    content = zipped({"homes.csv": "x\n1\n", "towns.csv": CSV})
    with pytest.raises(ns.DesignError, match=r"member= one of \['homes.csv', 'towns.csv'\]"):
        read(content)
    assert len(read(content, member="towns.csv")) == 4


def test_a_transport_file_of_two_tables_is_refused(read, tmp_path):
    content = written("xpt", tmp_path)
    with pytest.raises(ns.DesignError, match="several tables"):
        read(content + content[240:])


OTHERS = {
    "R object": gzip.compress(b"X\n\0\0\0\x03\0\x04"),
    "R workspace": lzma.compress(b"RDX3\nX\n"),
    "pickle": pickle.dumps(TOWNS),
    "Feather": b"ARROW1\0\0",
    "PDF": b"%PDF-1.7\n\xe2\xe3\xcf\xd3",
    "JSON": TOWNS.to_json().encode(),
    "web page": TOWNS.to_html().encode("utf-16"),
    "Word document": zipped({"[Content_Types].xml": "", "word/document.xml": ""}),
    "xlsb": zipped({"[Content_Types].xml": "", "xl/workbook.bin": ""}),
    "CPORT": b"**COMPRESSED** **COMPRESSED**",
    "Zstandard": b"\x28\xb5\x2f\xfd\0",
    "binary file of an unknown kind": bytes(range(255, -1, -1)),
}


@pytest.mark.parametrize("name", OTHERS)
def test_another_format_is_named(read, name):
    with pytest.raises(ns.DesignError, match=f"This is .*{name}"):
        read(OTHERS[name])
