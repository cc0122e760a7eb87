"""A first step that is known by a matrix of joint probabilities."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from nbsurvey._core.codes import Codes, Flags, Floats, Ints, cross
from nbsurvey._estimation.observed import Observed


@dataclass(frozen=True)
class Pairwise(Observed):
    """Units i and j are both sampled with probability `joint[i, j]`.

    Attributes:
        others: For Sen, Yates and Grundy's form, each row's sum of d over the other sampled units.
            Without it the form is Horvitz and Thompson's.
        encloses: Whether later steps work inside its units, independently of one another.
    """

    units: Codes
    joint: Floats
    others: Floats | None = None
    encloses: bool = True

    @property
    def weights(self) -> Floats:
        weights: Floats = 1 / np.diag(self.joint)[self.units.codes]
        return weights

    @property
    def lone(self) -> Flags:
        return np.zeros(len(self.n), dtype=bool)

    def take(self, rows: Ints) -> Self:
        others = None if self.others is None else self.others[rows]
        return replace(super().take(rows), others=others)

    @cached_property
    def _d(self) -> Floats:
        first = np.diag(self.joint)
        d: Floats = 1 - np.outer(first, first) / self.joint
        return d

    def with_differences(self, *, encloses: bool) -> Self:
        """In Sen, Yates and Grundy's form. Each of its groups is one whole sample."""
        taken = np.zeros((self.groups.size, self.units.size))
        taken[self.groups.codes, self.units.codes] = 1
        others = taken @ (self._d - np.diag(np.diag(self._d)))
        return replace(self, others=others[self.groups.codes, self.units.codes], encloses=encloses)

    def by_differences(self, z: Floats, blocks: Codes) -> Floats:
        """Minus half the sum of d (t_i - t_j)^2, in which no large terms cancel."""
        assert self.others is not None
        pieces = cross(blocks, self.units)
        present, members = pieces.counts() > 0, pieces.members()
        unit, block, t = self.units.codes[members], blocks.codes[members], pieces.totals(z)
        inside = _matrix(
            present.astype(float), block, np.arange(pieces.size), blocks.size, pieces.size
        )
        pairs = (inside.T @ inside).tocoo()
        i, j = pairs.row, pairs.col
        d = np.where((i != j) & present[i] & present[j], self._d[unit[i], unit[j]], 0)
        # A sampled unit with no row in the block has a total of 0 there.
        everyone = Codes(block, blocks.size).take(present).counts() == self.n.max()
        absent = np.where(everyone[block], 0, self.others[members] - Codes(i, len(t)).totals(d))
        apart = Codes(block[i], blocks.size).totals(d * (t[i] - t[j]) ** 2)
        return -apart / 2 - Codes(block, blocks.size).totals(absent * t**2)

    def by_products(
        self, z: Floats, cells: Codes, coefficients: Floats, blocks: Codes
    ) -> Iterator[Floats]:
        """The sum of d z_k z_l over the pairs in each cell, times the cell's coefficient."""
        pieces = cross(blocks, self.units)
        members = pieces.members()
        unit, block = self.units.codes[members], blocks.codes[members]
        totals, scaled = (
            _matrix(values, cells.codes, pieces.codes, cells.size, pieces.size)
            for values in (z, z * coefficients[cells.codes])
        )
        pairs = (totals.T @ scaled).tocoo()
        d = self._d[unit[pairs.row], unit[pairs.col]]
        # Where each unit's later variance is its own, the usual 1 - pi serves for it, unbiased.
        if self.others is not None and not self.encloses:
            d = np.where(pairs.row == pairs.col, -self.others[members][pairs.row], d)
        by_block = Codes(block[pairs.row], blocks.size)
        # Apart, so that the caller can tell when they cancel.
        yield by_block.totals(np.maximum(pairs.data * d, 0))
        yield by_block.totals(np.minimum(pairs.data * d, 0))


def _matrix(values: Floats, rows: Ints, columns: Ints, height: int, width: int) -> Any:
    from scipy.sparse import csr_array  # Slow to load, and no other step needs it.

    return csr_array((values, (rows, columns)), (height, width))
