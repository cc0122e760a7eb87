"""From a text file's bytes to its characters."""

import codecs
import re
from contextlib import suppress

from nbsurvey._core.errors import DesignError
from nbsurvey._files.kinds import check_is_table

# UTF-32 comes first because its mark begins with that of UTF-16.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
_CODE_PAGES = (
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp874",
    "cp932",
    "cp949",
    "gbk",
    "big5",
)
# A character on which the Windows code pages differ. They share these spaces, dashes and quotes.
_DOUBTFUL = "[^\x00-\x7f\xa0–—‘’“”…]"


def decode(raw: bytes, encoding: str | None, notes: list[str]) -> str:
    """The file's text, with every line ended by a line feed."""
    known = encoding or _marked_encoding(raw)
    try:
        check_is_table(raw[:4000].decode(known or "utf-8", "ignore").lstrip("\ufeff"))
        text = raw.decode(known or "utf-8")
    except LookupError:
        raise DesignError(f"encoding={encoding!r} is unknown. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError:
        if known:
            place = _first(raw.decode(known, "replace"), "\ufffd")
            raise DesignError(f"The file is not {known} at {place}. Pass encoding=.") from None
        text = _from_code_page(raw, notes)
    return re.sub("\r\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def _marked_encoding(raw: bytes) -> str | None:
    for name, marks in _MARKS.items():
        if raw.startswith(marks):
            return name
    # In UTF-16, every digit and separator has a zero byte, always on the same side.
    even, odd = raw[::2].count(0), raw[1::2].count(0)
    if abs(even - odd) > len(raw) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _from_code_page(raw: bytes, notes: list[str]) -> str:
    as_utf8, text = raw.decode("utf-8", "replace"), raw.decode("cp1252", "replace")
    if len(re.findall("[^\x00-\x7f\ufffd]", as_utf8)) >= as_utf8.count("\ufffd"):
        place = _first(as_utf8, "\ufffd")
        raise DesignError(
            f"The file is UTF-8 but for {place}, so one label could be read as two. Retype that "
            "value, or pass encoding= if the file has another encoding."
        )
    # Western European words seldom have three accented letters running.
    foreign = f"{_DOUBTFUL}{{3}}|\ufffd"
    if re.search(foreign, text):
        raise DesignError(
            f"The file is not UTF-8, and as Western European text it has {_first(text, foreign)}. "
            f"Save it as CSV UTF-8, or name its code page. {_readings(raw)}"
        )
    if re.search(_DOUBTFUL, text):
        notes.append(
            "The file does not name its code page. It was read as Western European, which gives "
            f"{_first(text, _DOUBTFUL)}. If that is right, pass encoding='cp1252'; if not, another "
            "code page, such as 'cp1250'."
        )
    return text


def _readings(raw: bytes) -> str:
    """One value in each usual code page. Its owner can tell the right one better than we can."""
    found = re.search(rb"[^,;\t\r\n]{0,10}[\x80-\xff]{2}[^,;\t\r\n]{0,30}", raw[:1_000_000])
    readings = []
    for page in _CODE_PAGES if found else ():
        with suppress(UnicodeError):
            text = codecs.getincrementaldecoder(page)().decode(found[0] if found else b"")
            readings.append(f"{text!r} with encoding={page!r}")
    return f"It reads {', '.join(readings)}." if readings else "An example is encoding='cp1250'."


def _first(text: str, pattern: str) -> str:
    """The first line and value in which the pattern occurs, for a message."""
    for number, line in enumerate(re.split("\r\n?|\n", text), 1):
        for value in re.split("[,;\t]", line):
            if re.search(pattern, value):
                return f"{value[:40]!r} on line {number}"
    return "its end"
