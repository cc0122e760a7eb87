"""Telling what a file is from its first bytes, whatever its extension."""

import io
import re
import zipfile

from nbsurvey._core.errors import DesignError

READABLE = "CSV or other delimited text, Excel, OpenDocument, Stata, SPSS, SAS and Parquet"

_SAS = b"\0" * 12 + b"\xc2\xea\x81"
_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9]1AY&SY",
    "xz": rb"\xfd7zXZ\0",
    "zip": rb"PK\x03\x04|PK\x05\x06",
    "tar": rb".{257}ustar(\0|  \0)",
    "xls": rb"\xd0\xcf\x11\xe0|\x09\0\x04\0",
    # Older Stata files begin with a version, a byte order and a file type.
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "SPSS": rb"\$FL[23]",
    "SPSS portable": rb".{0,200}SPSS PORT FILE",
    "SAS transport": rb"HEADER RECORD\*{7}LIB",
    "SAS": _SAS + b"\x60",
    "Parquet": rb"PAR1[\x15\x19]",
}
_OTHERS = {
    "a SAS catalogue of formats": _SAS + b"\x63",
    "a SAS CPORT file, which only SAS reads": rb"\*\*COMPRESSED\*\*|LIB CONTROL",
    "an SPSS file with a password": rb".{8}ENCRYPTED",
    "an R workspace (.RData)": rb"RD[XAB][23]\n",
    "an R object (.rds)": rb"X\n\0\0\0[\x02\x03]",
    "an Arrow or Feather file": rb"ARROW1|FEA1",
    "an HDF5 file": rb"\x89HDF",
    "a MATLAB file": rb"MATLAB \d",
    "a NumPy array": rb"\x93NUMPY",
    "a Python pickle": rb"\x80[\x02-\x05]",
    "an SQLite database": rb"SQLite format 3",
    "an Access database": rb"\0\x01\0\0Standard (Jet|ACE)",
    "a dBase table": rb"[\x03\x30\x83].[\x01-\x0c][\x01-\x1f].{8}\0\0",
    "a PDF": rb"%PDF-",
    "a Rich Text document": rb"\{\\rtf",
    "a picture": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "a 7-Zip archive": rb"7z\xbc\xaf",
    "a RAR archive": rb"Rar!\x1a",
    "a Zstandard archive": rb"\x28\xb5\x2f\xfd",
}
_MARKUP = {
    "a web page": r"\s*<(!doctype html|html|head|table|meta)",
    "XML": r"\s*<(\?xml|!doctype)",
    "JSON": r'\s*(\{\s*"[^"\n]*"\s*:|\[\s*[{[])',
}
_ZIP_PARTS = {
    "xl/workbook.bin": "a binary Excel workbook (.xlsb)",
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
    "Index/Document.iwa": "an Apple Numbers or Pages document",
}
_OPEN_DOCUMENT = b"application/vnd.oasis.opendocument."


def kind_of(raw: bytes) -> str:
    """One of the `_SIGNATURES`, "xlsx", "ods" or "text". Any other known kind is refused."""
    for name, signature in _OTHERS.items():
        if re.match(signature, raw, re.DOTALL):
            raise _unreadable(name)
    for name, signature in _SIGNATURES.items():
        if re.match(signature, raw, re.DOTALL):
            return _kind_of_zip(raw) if name == "zip" else name
    return "text"


def check_is_table(text: str) -> None:
    """Refuse decoded text that is markup, or is no text at all."""
    for name, signature in _MARKUP.items():
        if re.match(signature, text[:1000], re.IGNORECASE):
            raise _unreadable(name)
    if re.search(r"[\x01-\x06\x0e-\x19]", text[:1000]):
        raise _unreadable("a binary file of an unknown kind")


def _kind_of_zip(raw: bytes) -> str:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            names = set(archive.namelist())
    except zipfile.BadZipFile as error:
        raise DesignError(
            "The file begins as a workbook or a zip archive, but cannot be opened. It may be cut "
            "short: copy or save it again."
        ) from error
    for part in names & _ZIP_PARTS.keys():
        raise _unreadable(_ZIP_PARTS[part])
    if {"mimetype", "content.xml"} <= names:
        if _OPEN_DOCUMENT in raw[:200] and _OPEN_DOCUMENT + b"spreadsheet" not in raw[:200]:
            raise _unreadable("an OpenDocument file, but no spreadsheet")
        return "ods"
    return "xlsx" if "[Content_Types].xml" in names else "zip"


def _unreadable(name: str) -> DesignError:
    return DesignError(f"This is {name}. read_table reads {READABLE}: save it as one of those.")
