"""From a file, compressed or not, to the bytes of its one table."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from nbsurvey._core.errors import DesignError
from nbsurvey._files.kinds import kind_of
from nbsurvey._files.limits import check_bytes

_STREAMS: dict[str, Callable[[Any], Any]] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_DAMAGED = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
_CHUNK, _MOST_LAYERS = 2**25, 4
_HIDDEN = re.compile(r"(^|/)(\.[^/.]|__MACOSX/)")
_DOCUMENT = re.compile(r"(^|/)(read_?me|licen[cs]e)[^/]*$|\.(pdf|docx?|html?|md)$", re.IGNORECASE)


def contents(path: Path, member: str | None) -> tuple[bytes, str]:
    """The table's bytes and their kind. `member` names it in an archive."""
    check_bytes(path.stat().st_size)
    raw = path.read_bytes()
    for _ in range(_MOST_LAYERS):
        kind = kind_of(raw)
        if kind not in (*_STREAMS, "zip", "tar"):
            if member is not None:
                raise DesignError("member= is for a zip or tar archive. Leave it out.")
            return raw, kind
        try:
            if kind in _STREAMS:
                raw = _decompressed(raw, _STREAMS[kind])
            else:
                raw, member = (_from_zip if kind == "zip" else _from_tar)(raw, member), None
        # zipfile raises RuntimeError for a password, and for a method that it lacks.
        except (*_DAMAGED, RuntimeError) as error:
            raise DesignError(
                f"The {kind} file cannot be unpacked ({error}). Copy it again, or unpack it first."
            ) from error
    raise DesignError("The file is packed many times over. Unpack it first.")


def _decompressed(raw: bytes, opened: Callable[[Any], Any]) -> bytes:
    """A long stream is measured before it is kept, so one past the limit takes no memory."""
    with opened(io.BytesIO(raw)) as stream:
        start: bytes = stream.read(_CHUNK)
        size = len(start)
        while chunk := stream.read(_CHUNK):
            check_bytes(size := size + len(chunk))
        check_bytes(size)
        if size > len(start):
            stream.seek(0)
            start = stream.read(size)
    return start


def _from_zip(raw: bytes, member: str | None) -> bytes:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        files = {each.filename: each for each in archive.infolist() if not each.is_dir()}
        chosen = files[_chosen(list(files), member)]
        check_bytes(chosen.file_size)
        with archive.open(chosen) as stream:
            return stream.read(chosen.file_size)


def _from_tar(raw: bytes, member: str | None) -> bytes:
    with tarfile.open(fileobj=io.BytesIO(raw)) as archive:
        files = {each.name: each for each in archive if each.isfile()}
        chosen = files[_chosen(list(files), member)]
        check_bytes(chosen.size)
        stream = archive.extractfile(chosen)
        assert stream is not None
        return stream.read()


def _chosen(names: list[str], member: str | None) -> str:
    names = [name for name in names if not _HIDDEN.search(name)]
    tables = [name for name in names if not _DOCUMENT.search(name)] or names
    if not names:
        raise DesignError("The archive is empty.")
    if member in names:
        return member
    if member is None and len(tables) == 1:
        return tables[0]
    fault = "holds several files" if member is None else f"has no {member!r}"
    raise DesignError(f"The archive {fault}. Pass member= one of {tables[:20]}.")
