"""Reading a table's columns as integer codes, flags and numbers, without changing the table.

Every reader takes `rows`, the positions to read (None for all), so that whatever stands on rows
that a step dropped is never looked at.
"""

from __future__ import annotations

import difflib
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from nbsurvey._core.codes import Codes, Flags, Floats, Ints, by_appearance, cross, one_group
from nbsurvey._core.errors import DesignError, warn
from nbsurvey._core.look_alikes import look_alikes

_SHOWN = 5
# Left alone, pandas makes room for a label a row, and that table falls out of the cache.
_LIKELY_LABELS = 2**15
_FLAG_WORDS = {"1": True, "yes": True, "true": True, "0": False, "no": False, "false": False}


def listing(items: Sequence[str], count: int | None = None) -> str:
    """The first few of `count` items, for a message.

    >>> listing(list("abcdefg"))
    'a, b, c, d, e and 2 more'
    """
    hidden = (len(items) if count is None else count) - _SHOWN
    return ", ".join(items[:_SHOWN]) + (f" and {hidden:,} more" if hidden > 0 else "")


def quoted(value: object) -> str:
    """A value as the user would type it, without NumPy's wrapping."""
    return repr(value.item() if isinstance(value, np.generic) else value)


def name_rows(index: pd.Index[Any], positions: Ints) -> str:
    """Some rows by their index labels, for a message."""
    labels = [quoted(label) for label in index[positions[:_SHOWN]]]
    return ("row " if len(positions) == 1 else "rows ") + listing(labels, len(positions))


def name_groups(data: pd.DataFrame, names: Sequence[str], positions: Ints) -> str:
    """The groups to which some rows belong, one row for each, for a message."""
    if not names:
        return "the whole sample"
    groups = [
        "(" + ", ".join(f"{name}={quoted(data[name].iloc[row])}" for name in names) + ")"
        for row in positions[:_SHOWN]
    ]
    return listing(groups, len(positions))


def column(data: pd.DataFrame, name: Hashable, rows: Ints | None = None) -> pd.Series[Any]:
    """One column. A mistyped name is answered with the nearest."""
    if not isinstance(data, pd.DataFrame):
        raise TypeError(f"The data must be a pandas DataFrame, not {type(data).__name__}.")
    if not isinstance(name, Hashable):
        raise TypeError(f"Expected the name of a column, not a {type(name).__name__}.")
    if name not in data.columns:
        known = {str(label).lower(): quoted(label) for label in data.columns}
        near = difflib.get_close_matches(str(name).lower(), known, n=1)
        hint = (
            f"Did you mean {known[near[0]]}?" if near else f"It has {listing([*known.values()])}."
        )
        raise DesignError(f"The data has no column {name!r}. {hint}")
    values: object = data[name]
    if not isinstance(values, pd.Series):
        raise DesignError(f"The data has several columns called {name!r}. Rename all but one.")
    return values if rows is None else values.iloc[rows]


def blanks(values: pd.Series[Any]) -> Flags:
    """Which entries are missing, or are text with nothing in it."""
    if types.is_numeric_dtype(values):
        return values.isna().to_numpy(dtype=bool)
    return _blank_codes(*pd.factorize(values))


def _blank_codes(codes: Ints, labels: pd.Index[Any]) -> Flags:
    blank = codes < 0
    if not types.is_numeric_dtype(labels):
        empty = [i for i, x in enumerate(labels.tolist()) if isinstance(x, str) and not x.strip()]
        blank |= np.isin(codes, empty)
    return blank


def factorise(
    values: pd.Series[Any], *, sort: bool = False, or_else: str = ""
) -> tuple[Codes, pd.Index[Any]]:
    """Codes for a column of labels, and the label of each code. A blank is refused.

    Labels that look alike get a warning.
    """
    if not sort and (numbered := _small_integers(values)) is not None:
        return numbered
    codes, labels = pd.factorize(values, sort=sort, size_hint=min(len(values), _LIKELY_LABELS))
    blank = _blank_codes(codes, labels)
    if blank.any():
        raise DesignError(
            f"Column {values.name!r} is blank on {name_rows(values.index, np.flatnonzero(blank))}. "
            f"Fill in the labels, or give these rows a label of their own{or_else}."
        )
    warn_of_look_alikes(values.name, labels)
    return Codes(codes, len(labels)), labels


def warn_of_look_alikes(name: Hashable, labels: pd.Index[Any]) -> None:
    """Name the distinct labels of a column that a reader would take for one."""
    if alike := look_alikes(labels):
        sets = [" and ".join(map(quoted, each[:_SHOWN])) for each in alike[:_SHOWN]]
        warn(
            f"Column {name!r} has labels that look alike, and were kept apart: "
            f"{listing([f'({each})' for each in sets], len(alike))}. If they are the same, spell "
            f"them alike. If not, number them, as pd.factorize(data[{name!r}])[0] does."
        )


def _small_integers(values: pd.Series[Any]) -> tuple[Codes, pd.Index[Any]] | None:
    """What `pd.factorize` gives, without hashing, if the labels can index a short table."""
    if len(values) == 0 or not isinstance(values.dtype, np.dtype) or values.dtype.kind != "i":
        return None
    labels = values.to_numpy()
    low, high = int(labels.min()), int(labels.max())
    offset = 0 if low >= 0 and high < 2 * len(labels) else low
    if high - offset >= 2 * len(labels):
        return None
    keys = labels.astype(np.intp, copy=False)
    codes, first = by_appearance(keys - offset if offset else keys, high - offset + 1)
    return codes, pd.Index(labels[first])


def read_groups(data: pd.DataFrame, names: Sequence[str], rows: Ints | None = None) -> Codes:
    """One code for each combination of these columns that occurs. No columns make one group."""
    groups = one_group(len(data) if rows is None else len(rows))
    for name in names:
        groups = cross(groups, factorise(column(data, name, rows))[0])
    return groups


def read_flags(data: pd.DataFrame, name: str, rows: Ints | None = None) -> Flags:
    """A column of booleans, 0/1, or yes/no in any case."""
    values = column(data, name, rows)
    if values.dtype == np.bool_:
        return values.to_numpy(dtype=bool, copy=True)
    codes, labels = pd.factorize(values)
    meanings = list(map(_as_flag, labels))
    # The last entry is what code -1, a blank, picks out.
    unreadable = np.array([meaning is None for meaning in meanings] + [True])[codes]
    if unreadable.any():
        odd = [quoted(x) for x, meaning in zip(labels, meanings, strict=True) if meaning is None]
        found = listing(odd + ["a blank"] * bool((codes < 0).any()))
        remedy = "Fill in the blanks."
        if odd:  # a comparison such as == 1 would turn every blank into a no
            remedy = f"Recode it, as in data[{name!r}].map({{1: True, 2: False}})."
            remedy += _codes_hint(values)
        raise DesignError(
            f"Column {name!r} must hold True/False, 1/0 or yes/no, but has {found} on "
            f"{name_rows(values.index, np.flatnonzero(unreadable))}. {remedy}"
        )
    return np.array(meanings, dtype=bool)[codes]


def says_no(values: pd.Series[Any]) -> Flags:
    """Which entries read as no. A blank does not, and nor does anything unreadable."""
    codes, labels = pd.factorize(values)
    return np.array([*(_as_flag(x) is False for x in labels), False])[codes]


def _as_flag(value: object) -> bool | None:
    return _FLAG_WORDS.get(str(value).strip().lower().removesuffix(".0"))


def read_numbers(
    data: pd.DataFrame, name: str, rows: Ints | None = None, *, allow_infinite: bool = False
) -> Floats:
    """A column of real numbers, none of them blank. The result is read-only."""
    values = column(data, name, rows)
    if values.dtype.kind in "mMc":
        raise DesignError(f"Column {name!r} holds {values.dtype}. Convert it to real numbers.")
    if types.is_numeric_dtype(values):
        numbers = values.to_numpy(dtype=float, na_value=np.nan).view()
    else:
        numbers = np.array([_as_float(value) for value in values.tolist()], dtype=float)
    usable = numbers > -np.inf if allow_infinite else np.isfinite(numbers)
    if not usable.all():
        bad = np.flatnonzero(~usable)
        found = dict.fromkeys("a blank" if pd.isna(x) else quoted(x) for x in values.iloc[bad[:99]])
        raise DesignError(
            f"Column {name!r} needs a finite number on {name_rows(values.index, bad)}, but has "
            f"{listing([*found])}. Correct the values.{_codes_hint(values)}"
        )
    numbers.flags.writeable = False
    return numbers


def _codes_hint(values: pd.Series[Any]) -> str:
    hint = " If they are a file's value labels, read_table(value_labels=False) gives the codes."
    return hint * isinstance(values.dtype, pd.CategoricalDtype)


def _as_float(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return float("nan")
