"""From a file that knows its columns' types to a table: Stata, SPSS, SAS and Parquet."""

import io
import tempfile
from collections import Counter
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from nbsurvey._core.columns import listing
from nbsurvey._core.errors import DesignError
from nbsurvey._files import limits
from nbsurvey._files.cells import as_number, as_text, tidy

_READSTAT = {
    "Stata": "read_dta",
    "SPSS": "read_sav",
    "SPSS portable": "read_por",
    "SAS transport": "read_xport",
    "SAS": "read_sas7bdat",
}
KINDS = (*_READSTAT, "Parquet")
_XPORT_RECORD = 80

ValueLabels: TypeAlias = Mapping[str, Mapping[Any, str]]


def typed_table(
    raw: bytes,
    kind: str,
    *,
    encoding: str | None,
    value_labels: bool,
    missing: Collection[str],
    notes: list[str],
) -> pd.DataFrame:
    """The table, with labels in place of codes wherever every code in a column has one."""
    try:
        table, labels = (_parquet(raw), {}) if kind == "Parquet" else _readstat(raw, kind, encoding)
    except (ImportError, DesignError):
        raise
    except Exception as error:  # The readers have no one error for a damaged file.
        cause = " ".join(str(error).split())
        about_text = any(word in cause.lower() for word in ("encod", "codec", "character"))
        remedy = "Name its encoding, as in encoding='cp1252'" if about_text else "Save it again"
        raise DesignError(f"The {kind} file cannot be read ({cause}). {remedy}.") from error
    columns = {name: _blanked(table[name], missing) for name in table.columns}
    for name in filter(labels.__contains__, columns) if value_labels else ():
        columns[name] = _labelled(columns[name], labels[name], missing, notes)
    return pd.DataFrame(columns)


def _readstat(raw: bytes, kind: str, encoding: str | None) -> tuple[pd.DataFrame, ValueLabels]:
    """pandas reads SAS files too, but makes 5e-79 of a transport file's 0."""
    import pyreadstat

    if kind == "SAS transport":
        _check_transport(raw)
    read = getattr(pyreadstat, _READSTAT[kind])
    options = {"encoding": encoding} if encoding and kind != "SPSS portable" else {}
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "table")).write_bytes(raw)
        _, about = read(str(path), metadataonly=True, **options)
        rows, columns = max(about.number_rows or 0, 0), max(about.number_columns, 1)
        limits.check_shape(rows, rows * columns)
        if kind == "Stata":
            # pandas knows all of Stata's dates. One-byte integers would overflow, so they widen.
            table = pd.read_stata(path, convert_categoricals=False, preserve_dtypes=False)
        else:
            # Some files do not say how many rows they have.
            most = min(limits.MOST_ROWS, limits.MOST_CELLS // columns) + 1
            limit = 0 if rows or kind == "SAS transport" else most
            table, about = read(
                str(path), dates_as_pandas_datetime=True, row_limit=limit, **options
            )
            limits.check_shape(len(table), table.size)
    return table, about.variable_value_labels


def _check_transport(raw: bytes) -> None:
    """The format has no count of its rows, so neither of these would be noticed."""
    if len(raw) % _XPORT_RECORD:
        raise DesignError("The SAS transport file is cut short. Copy it again.")
    if raw.count(b"HEADER RECORD*******MEMB") > 1:
        raise DesignError("The SAS transport file holds several tables. Export each on its own.")


def _parquet(raw: bytes) -> pd.DataFrame:
    try:
        from pyarrow import parquet
    except ImportError:
        raise DesignError(
            "This is a Parquet file, which needs nbsurvey's extra 'parquet'. Run `pip install "
            "pyarrow`."
        ) from None
    file = parquet.ParquetFile(io.BytesIO(raw))
    about = file.metadata
    limits.check_shape(about.num_rows, about.num_rows * about.num_columns)
    limits.check_bytes(sum(about.row_group(x).total_byte_size for x in range(about.num_row_groups)))
    table: pd.DataFrame = file.read().to_pandas(integer_object_nulls=True)
    table = table.reset_index(drop=all(x is None or x in table for x in table.index.names))
    for name in table:
        # Integers with blanks become floats only where that keeps them all apart.
        values = table[name].dropna()
        if table[name].dtype == object and pd.api.types.infer_dtype(values) == "integer":
            table[name] = table[name].astype("float64" if values.abs().max() < 2**53 else object)
    return table


def _blanked(values: pd.Series, missing: Collection[str]) -> pd.Series:
    contents = pd.api.types.infer_dtype(values)
    if contents in ("integer", "floating", "decimal"):
        return _without_codes(values, [as_number(code, ".") for code in missing])
    if isinstance(values.dtype, pd.CategoricalDtype):
        blank = [x for x in values.cat.categories if str(x).removesuffix(".0") in ("", *missing)]
        return values.cat.remove_categories(blank)
    if contents == "string":
        values = values.map(tidy, na_action="ignore")
        return values.mask(values.isin(["", *missing]))
    return values


def _without_codes(values: pd.Series, given: list[float | None]) -> pd.Series:
    if not (codes := [x for x in given if x is not None]):
        return values
    numbers = values.to_numpy(dtype=float, na_value=np.nan)
    with np.errstate(over="ignore"):
        # Four bytes hold 999.9 as 999.90002, and 999999999 as 1000000000.
        narrow = values.dtype.kind == "f" and np.array_equal(np.float32(numbers), numbers, True)
        codes += [float(np.float32(x)) for x in codes if narrow or x % 1]
    if not (blank := np.isin(numbers, codes)).any():
        return values
    # A blank would turn integers into floats, which cannot keep long ones apart.
    long = values.dtype.kind in "iu" and np.nanmax(np.abs(numbers)) >= 2**53
    return (values.astype(object) if long else values).mask(blank)


def _labelled(
    codes: pd.Series, labels: Mapping[Any, str], missing: Collection[str], notes: list[str]
) -> pd.Series:
    codes = codes.mask(codes.isin([code for code in labels if tidy(labels[code]) in missing]))
    present = sorted(codes.dropna().unique().tolist())
    words = {code: tidy(labels[code]) for code in present if labels.get(code)}
    shown = {code: as_text(code if isinstance(code, str) else float(code)) for code in words}
    if len(words) < len(present) or not present:
        if words:
            found = listing([f"{shown[code]} is labelled {word!r}" for code, word in words.items()])
            notes.append(
                f"Column {codes.name!r} was read as its codes, but {found}. If such codes stand "
                f"for blanks, pass missing={list(words.values())}; if not, value_labels=False."
            )
        return codes
    uses = Counter(words.values())
    if shared := [word for word, count in uses.items() if count > 1]:
        words |= {code: f"{word} ({shown[code]})" for code, word in words.items() if uses[word] > 1}
        notes.append(
            f"In column {codes.name!r}, different codes share the label "
            f"{listing([*map(repr, shared)])}. Each code was added to its label, to keep them "
            "apart. value_labels=False gives the codes alone."
        )
    return codes.map(words).astype(pd.CategoricalDtype(list(words.values()), ordered=True))
