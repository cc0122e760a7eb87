"""Labels that a reader would take for one, though they are different values."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

# All the labels are worked on as one text, a line each, since there may be a million.
_PADDING = re.compile(r"(?<!\d)(?<!\d\.)0+(?=\d)|(?<=\d)\.0+ *$", re.MULTILINE)
_MARKUP = re.compile(r"</?[a-z]+(?: [^<>\n]*)?/?>|\x1b\[[\d;]*m")  # HTML, or a terminal's colours
# These make a difference: A- is not A, -1 is not 1, and 1.5 is not 15.
_SIGNS = re.compile(r"-(?:(?= *$)|(?<=^-)(?=\.?\d))", re.MULTILINE)
_POINTS = re.compile(r"(?<=\d)\.(?=\d)")
_BETWEEN_DIGITS = re.compile(r"(?<=\d)(?!\.\d)[\W_]+(?=\d)")
_MEANINGFUL = "\n%#"


def look_alikes(labels: pd.Index[Any]) -> list[list[Any]]:
    """Each set of distinct labels that differ only in case, spacing, punctuation, width or type.

    >>> look_alikes(pd.Index(["Oak", "oak ", 3, "03", "A+", "A-", "1-11", "11-1"]))
    [['Oak', 'oak '], [3, '03']]
    """
    if isinstance(labels, pd.CategoricalIndex):
        labels = labels.astype(labels.categories.dtype)
    if labels.dtype.kind == "f":
        return _nearly_equal(labels.to_numpy(dtype=float))
    if labels.dtype.kind in "iubmM":
        return []
    values = labels.tolist()
    keys = _keys([x if type(x) is str else _text(x) for x in values])
    if len(set(keys)) == len(keys):
        return []
    alike = defaultdict(list)
    for key, value in zip(keys, values, strict=True):
        alike[key].append(value)
    return [same for key, each in alike.items() if key for same in _with_like_parts(each)]


def _text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _keys(texts: list[str]) -> list[str]:
    text = "\n".join(texts)
    if text.count("\n") >= len(texts):
        text = "\n".join(each.replace("\n", " ") for each in texts)
    text = _PADDING.sub("", _MARKUP.sub("", unicodedata.normalize("NFKC", text).casefold()))
    text = _POINTS.sub("°", _SIGNS.sub("−", text))
    ignored = (x for x in set(text) if unicodedata.category(x)[0] in "PZC" or x in "`´")
    return text.translate({ord(x): None for x in ignored if x not in _MEANINGFUL}).split("\n")


def _with_like_parts(values: list[Any]) -> list[list[Any]]:
    """The ids 1-11 and 11-1 have different parts. 123456 could be 123-456, but 15 is not 1-5."""
    if len(values) < 2:
        return []
    by_parts = defaultdict(list)
    for value in values:
        by_parts[tuple(_keys(_BETWEEN_DIGITS.split(_text(value))))].append(value)
    if any(len(parts) == 1 and len(parts[0]) > 4 for parts in by_parts):
        return [values]
    return [same for same in by_parts.values() if len(same) > 1]


def _nearly_equal(numbers: Any) -> list[list[Any]]:
    """Such as 0.3 and 0.1 + 0.2. Whole numbers are exact, however long."""
    ordered = np.sort(numbers[np.isfinite(numbers)])
    gaps = np.diff(ordered)
    close = np.flatnonzero((gaps < 1e-14 * np.abs(ordered[1:])) & (gaps < 1e-3))
    return [ordered[at : at + 2].tolist() for at in close]
