"""Partitions of rows, held as integer codes so that a group total is one `np.bincount`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Ints: TypeAlias = NDArray[np.intp]
Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
_Scalar = TypeVar("_Scalar", bound=np.generic)

# The number of rows from which a quicker route is worth taking, though it rounds differently.
_LONG = 2**16
_SCRAMBLE = np.int64(0x61C8864680B583EB)  # 2^64 over the square of the golden ratio, made odd.


@dataclass(frozen=True, eq=False)
class Codes:
    """A partition: row k is in group `codes[k]`, one of 0, ..., `size` - 1."""

    codes: Ints
    size: int

    def counts(self) -> Ints:
        """The number of rows in each group. The result is read-only."""
        return self._counts

    def totals(self, values: Floats) -> Floats:
        """The total of `values` in each group."""
        if self.size == 1 and len(values) >= _LONG:
            return np.array([values.sum()], dtype=np.float64)
        return np.bincount(self.codes, values, self.size).astype(np.float64, copy=False)

    def members(self) -> Ints:
        """The position of one row from each group (0 for a group with none), read-only."""
        return self._members

    def spread(self, values: NDArray[_Scalar]) -> NDArray[_Scalar]:
        """The value of its group on each row. Treat the result as read-only."""
        if self.size == 1:
            return np.broadcast_to(values, len(self.codes))
        return values.take(self.codes)

    def take(self, rows: Ints | Flags | slice) -> Codes:
        """The same groups on fewer rows. Some may be left empty."""
        if isinstance(rows, slice):
            return self if rows == slice(None) else Codes(self.codes[rows], self.size)
        if self.size == 1:
            return one_group(int(np.count_nonzero(rows)) if rows.dtype == bool else len(rows))
        return Codes(self.codes[rows] if rows.dtype == bool else self.codes.take(rows), self.size)

    @cached_property
    def _counts(self) -> Ints:
        if self.size == 1:
            return _read_only(np.array([len(self.codes)], dtype=np.intp))
        return _read_only(np.bincount(self.codes, minlength=self.size))

    @cached_property
    def _members(self) -> Ints:
        rows = np.zeros(self.size, dtype=np.intp)
        if self.size == 1:
            rows[0] = max(len(self.codes) - 1, 0)
        else:
            rows[self.codes] = np.arange(len(self.codes))
        return _read_only(rows)


def _read_only(values: Ints) -> Ints:
    values.flags.writeable = False
    return values


def one_group(rows: int) -> Codes:
    """The partition that puts all rows together. It takes no memory."""
    return Codes(np.broadcast_to(np.intp(0), rows), 1)


def by_appearance(keys: Ints, span: int) -> tuple[Codes, Ints]:
    """Number keys, all in range(span), as they first appear. Also gives each one's first row.

    >>> codes, first = by_appearance(np.array([7, 2, 7, 5]), 8)
    >>> codes.codes.tolist(), first.tolist()
    ([0, 1, 0, 2], [0, 1, 3])
    """
    rows = np.arange(len(keys))
    table = np.full(span, len(keys))
    np.minimum.at(table, keys, rows)
    first = table[table < len(keys)]
    if len(first) == len(keys):
        return Codes(rows, len(rows)), rows
    first.sort()
    table[keys[first]] = np.arange(len(first))
    return Codes(table.take(keys, out=rows, mode="clip"), len(first)), first


def cross(first: Codes, second: Codes, *, ordered: bool = True) -> Codes:
    """The partition in which rows are together when they are together in both.

    Its groups are numbered by `first` and then `second`, unless `ordered` is False.

    >>> cross(Codes(np.array([0, 0, 1, 1]), 2), Codes(np.array([0, 1, 1, 1]), 2)).codes.tolist()
    [0, 1, 2, 2]
    """
    if first.size == 1:
        return second
    if second.size == 1:
        return first
    keys, span = first.codes * second.size, first.size * second.size
    keys += second.codes
    if span > 4 * len(keys):
        return _ranks(keys, span) if ordered or len(keys) < _LONG else _hashed(keys)
    # A table of all the combinations is small enough, and saves sorting.
    occurs = np.zeros(span, dtype=bool)
    occurs[keys] = True
    return Codes((np.cumsum(occurs) - 1)[keys], int(np.count_nonzero(occurs)))


def _hashed(keys: Ints) -> Codes:
    """Number the distinct keys in the order of one row of each, so that later passes run in order.

    Each row is written to the slot of its key's hash, and the row that stays there stands for all
    with its key. Those that lost the slot to another key are few, and are numbered afresh.
    """
    bits, rows = (2 * len(keys)).bit_length(), np.arange(len(keys))
    slots = keys * _SCRAMBLE
    slots >>= 64 - bits  # Half are negative, and index from the end.
    table = np.empty(1 << bits, dtype=np.min_scalar_type(len(keys)))
    table[slots] = rows
    leaders = table.take(slots).astype(np.intp)
    lost = np.flatnonzero(keys.take(leaders) != keys)
    again = _LONG <= len(lost) < len(keys) // 2
    rest = _hashed(keys[lost]) if again else _ranks(keys[lost], int(keys.max()) + 1)
    leaders[lost] = rest.spread(lost[rest.members()])
    numbers = np.cumsum(leaders == rows, out=rows)
    numbers -= 1
    return Codes(numbers.take(leaders), int(numbers[-1]) + 1)


def _ranks(keys: Ints, span: int) -> Codes:
    """Number the distinct keys, all below `span`, in order. It overwrites them."""
    bits = len(keys).bit_length()
    if len(keys) == 0 or span << bits > np.iinfo(np.intp).max:
        distinct, codes = np.unique(keys, return_inverse=True)
        return Codes(codes, len(distinct))
    # Sorting keys that carry their row in the low bits is several times quicker than an argsort.
    rows = np.arange(len(keys))
    keys <<= bits
    keys |= rows
    keys.sort()
    np.bitwise_and(keys, (1 << bits) - 1, out=rows)
    keys >>= bits
    ranks = np.zeros_like(keys)
    np.cumsum(keys[1:] != keys[:-1], out=ranks[1:])
    keys[rows] = ranks
    return Codes(keys, int(ranks[-1]) + 1)
