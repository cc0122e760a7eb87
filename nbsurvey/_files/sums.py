"""Rows that are sums or means of other rows, whatever they are called."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from nbsurvey._core.codes import Floats

_FEWEST_PARTS, _SMALL, _NEAR_END = 3, 15, 4
_ROUNDABLE = 300  # units in the last place, below which a near miss may well be chance


def summing_rows(table: pd.DataFrame) -> tuple[list[int], list[str]]:
    """The positions of rows that seem to be totals or subtotals, and the columns that show it.

    A sum in one column may be chance. So it counts only at the top or the bottom of the table, or
    if the whole column is blocks that each have their sum.
    """
    found: dict[tuple[int, ...], list[str]] = defaultdict(list)
    for name in table.columns:
        if table[name].dtype.kind in "iuf":
            values = table[name].to_numpy(dtype=float, na_value=0)
            # An id that counts 1, 2, 3 is no sum.
            if np.isfinite(values).all() and len(set(np.diff(values[:100]))) > 1:
                for rows in _sums_in(values):
                    found[rows].append(name)
    for rows, names in sorted(found.items(), key=lambda each: -len(each[1])):
        numbers = table.iloc[list(rows)].select_dtypes("number").dropna(axis=1)
        # Small counts add up by chance, and then the row's other numbers do not.
        small = numbers.shape[1] >= 2 * len(names) and numbers[names].to_numpy().max() < _SMALL
        at_an_end = len(rows) > 1 or rows[0] in (0, len(table) - 1)
        enough = len(names) > 1 or (at_an_end and len(table) - len(rows) >= _FEWEST_PARTS)
        if enough and not small:
            return list(rows), list(map(str, names))
    return [], []


def _sums_in(values: Floats) -> Iterator[tuple[int, ...]]:
    last = len(values) - 1
    for order, position in ((values, int), (values[::-1], lambda at: last - at)):
        if rows := _closing_rows(order):
            yield tuple(sorted(map(position, rows)))
        elif _is_sum(order[-1], order[:-1]):
            yield (position(last),)
    if _is_mean(values[-1], values[:-1]):
        yield (last,)
    # A total may have other summaries below it.
    for at in range(max(last - _NEAR_END, _FEWEST_PARTS), last):
        if _is_sum(values[at], values[:at]):
            yield (at,)


def _closing_rows(values: Floats) -> list[int]:
    """The row that closes each block with its sum, and then any grand total."""
    rows: list[int] = []
    start, running, largest = 0, 0.0, values.max()
    for at, value in enumerate(values):
        if value and at > start and math.isclose(value, running, rel_tol=1e-9):
            rows.append(at)
            start, running = at + 1, 0.0
        elif (running := running + value) > largest * (1 + 1e-9):
            return []
    # Small counts often add up by chance, but seldom over blocks of some length.
    lengths = np.diff([-1, *rows]) - 1
    if len(rows) < 2 or np.count_nonzero(lengths > 1) < 2 or largest < 10:
        return []
    if start == len(values) - 1 and _is_sum(values[-1], values[rows]):
        return [*rows, start]
    return rows if start == len(values) else []


def _is_sum(total: float, parts: Floats) -> bool:
    """Rounded parts may miss their total by a little."""
    if np.count_nonzero(parts) < 2 or total in (0, parts.max()):
        return False
    unit = _last_place(parts)
    slack = unit * math.sqrt(len(parts)) * 0.6 if abs(total) >= _ROUNDABLE * unit else 0
    return math.isclose(total, parts.sum(), rel_tol=1e-9, abs_tol=slack)


def _is_mean(mean: float, parts: Floats) -> bool:
    """An ordinary value may equal the mean too, so it must have more decimals than the others."""
    exact = len(parts) > 1 and math.isclose(mean, parts.mean(), rel_tol=1e-9)
    return exact and _last_place(np.array([mean])) < _last_place(parts)


def _last_place(values: Floats) -> float:
    """The unit to which some values were rounded, or 0."""
    whole = (x for x in range(5) if np.allclose(values, values.round(x), rtol=1e-12, atol=0))
    return 10.0 ** -next(whole, math.inf)
