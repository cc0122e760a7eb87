"""A file past the limits is refused before it takes memory. One below them takes its share."""

import bz2
import gzip
import lzma
import re
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pyreadstat
import pytest

import nbsurvey as ns
from benchmarks.measuring import peak_bytes
from nbsurvey._files import limits, unpacking

FORMATS = Path(__file__).parents[1] / "data" / "formats"
MEGABYTE = 2**20


@pytest.fixture
def path(tmp_path):
    return tmp_path / "survey.xlsx"


def refusal(path, message):
    """The most memory that it takes to refuse a file."""

    def attempt():
        with pytest.raises(ns.DesignError, match=message):
            ns.read_table(path)

    return peak_bytes(attempt)


def rewritten(source, path, part, change):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == part else old.read(name))


def test_a_file_past_the_limit_is_not_opened(path):
    with path.open("wb") as file:
        file.truncate(limits.MOST_BYTES + 1)
    assert refusal(path, "more than 1,500,000,000 bytes") < MEGABYTE


@pytest.mark.parametrize("packer", [gzip, bz2, lzma], ids=lambda module: module.__name__)
def test_a_stream_is_measured_before_it_is_kept(path, packer, monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES", 50 * MEGABYTE)
    monkeypatch.setattr(unpacking, "_CHUNK", MEGABYTE)
    path.write_bytes(packer.compress(b"7" * MEGABYTE) * 60)
    assert refusal(path, "once unpacked") < 25 * MEGABYTE


def test_a_stream_longer_than_one_chunk_is_read_whole(path, monkeypatch):
    monkeypatch.setattr(unpacking, "_CHUNK", 16)
    path.write_bytes(gzip.compress(b"y\n" + b"7\n" * 100))
    assert ns.read_table(path)["y"].sum() == 700


def test_a_workbook_is_measured_before_it_is_unpacked(path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES", 10 * MEGABYTE)
    part = "xl/worksheets/sheet1.xml"
    rewritten(FORMATS / "towns.xlsx", path, part, lambda xml: xml + b" " * 11 * MEGABYTE)
    assert refusal(path, "once unpacked") < 5 * MEGABYTE


def test_a_long_text_counts_each_time_that_it_is_used(path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES", 3 * MEGABYTE // 2)
    long = b"x" * MEGABYTE
    part, old = "xl/sharedStrings.xml", "Zürich".encode()
    rewritten(FORMATS / "towns.xlsx", path, part, lambda xml: xml.replace(old, long))
    refusal(path, "once unpacked")


def test_a_stray_cell_in_the_far_corner_is_named(path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["A2"], book.active["XFD1048576"] = "y", 1, "x"
    book.save(path)
    assert refusal(path, "reaches to XFD1048576") < 5 * MEGABYTE


def test_a_row_that_an_open_document_repeats_counts_each_time(path):
    def repeated(xml):
        return re.sub(
            b"<table:table-row [^>]*", b'<table:table-row table:number-rows-repeated="9999999"', xml
        )

    rewritten(FORMATS / "towns.ods", path, "content.xml", repeated)
    assert refusal(path, "more than 20,000,000 rows") < 5 * MEGABYTE


WRITERS = {
    "csv": lambda data, path: data.to_csv(path, index=False),
    "txt": lambda data, path: data.to_csv(path, index=False, sep=" "),
    "xlsx": lambda data, path: data.to_excel(path, index=False),
    "dta": lambda data, path: data.to_stata(path),
    "sav": lambda data, path: pyreadstat.write_sav(data, str(path)),
    "xpt": lambda data, path: pyreadstat.write_xport(data, str(path)),
    "parquet": lambda data, path: (pytest.importorskip("pyarrow"), data.to_parquet(path)),
}


def table(rows):
    return pd.DataFrame({"id": range(rows), "town": "Oak", "y": [x % 7 / 4 for x in range(rows)]})


@pytest.mark.parametrize("limit", ["MOST_ROWS", "MOST_CELLS"])
@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_keeps_to_the_limits(path, kind, limit, monkeypatch):
    monkeypatch.setattr(limits, limit, 50)
    WRITERS[kind](table(60), path)
    refusal(path, "more than 50")


@pytest.mark.parametrize("kind", ["csv", "xlsx", "xpt"])
def test_ten_times_the_rows_take_about_ten_times_the_memory(path, kind):
    peaks = []
    for rows in 10, 500, 5000:  # the first loads the readers
        WRITERS[kind](table(rows), path)
        peaks.append(peak_bytes(lambda: ns.read_table(path)))
    assert peaks[2] < 13 * peaks[1]
