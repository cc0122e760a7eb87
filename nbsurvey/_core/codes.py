"""Partitions of rows, held as integer codes so that a group total is one `np.bincount`."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.intp]
Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]


class Codes(NamedTuple):
    """A partition: row k is in group `codes[k]`, one of 0, ..., `size` - 1."""

    codes: Ints
    size: int

    def counts(self) -> Ints:
        """The number of rows in each group."""
        return np.bincount(self.codes, minlength=self.size)

    def totals(self, values: Floats) -> Floats:
        """The total of `values` in each group."""
        return np.bincount(self.codes, values, self.size).astype(np.float64, copy=False)

    def members(self) -> Ints:
        """The position of one row from each group (0 for a group with none)."""
        rows = np.zeros(self.size, dtype=np.intp)
        rows[self.codes] = np.arange(len(self.codes))
        return rows

    def take(self, rows: Ints | Flags | slice) -> Codes:
        """The same groups on fewer rows. Some may be left empty."""
        return Codes(self.codes[rows], self.size)


def one_group(rows: int) -> Codes:
    """The partition that puts all rows together."""
    return Codes(np.zeros(rows, dtype=np.intp), 1)


def cross(first: Codes, second: Codes) -> Codes:
    """The partition in which rows are together when they are together in both.

    >>> cross(Codes(np.array([0, 0, 1, 1]), 2), Codes(np.array([0, 1, 1, 1]), 2)).codes.tolist()
    [0, 1, 2, 2]
    """
    if first.size == 1:
        return second
    if second.size == 1:
        return first
    keys, span = first.codes * second.size + second.codes, first.size * second.size
    if span > 4 * len(keys):
        return _ranks(keys, span)
    # A table of all the combinations is small enough, and saves sorting.
    occurs = np.zeros(span, dtype=bool)
    occurs[keys] = True
    return Codes((np.cumsum(occurs) - 1)[keys], int(np.count_nonzero(occurs)))


def _ranks(keys: Ints, span: int) -> Codes:
    """Number the distinct keys, all below `span`, in order."""
    bits = len(keys).bit_length()
    if len(keys) == 0 or span << bits > np.iinfo(np.intp).max:
        distinct, codes = np.unique(keys, return_inverse=True)
        return Codes(codes, len(distinct))
    # Sorting keys that carry their row in the low bits is several times quicker than an argsort.
    packed = np.sort(keys << bits | np.arange(len(keys)))
    ordered = packed >> bits
    ranks = np.cumsum(np.diff(ordered, prepend=ordered[0]) != 0)
    codes = np.empty_like(keys)
    codes[packed & ((1 << bits) - 1)] = ranks
    return Codes(codes, int(ranks[-1]) + 1)
