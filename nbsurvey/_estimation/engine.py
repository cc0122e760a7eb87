"""The variance that each step of a chain adds, from arrays alone.

For a step, S(k,l) is 1 when rows k and l share a group, U(k,l) is 1 when they share a sampled
unit, and a = (1 - n/N)/(n - 1). Then d = a (n U - S) is (pi_kl - pi_k pi_l) / pi_kl, and

    V_p = sum over k,l of  d_p * product over later q of (1 - d_q) * z_k z_l

estimates without bias the variance that step p adds. The product telescopes:

    V_p = sum of (d_p - sum over later q of [d_p * product over p < r < q of (1 - d_r)] d_q) z z

The bracket multiplies out into a few terms, each a coefficient times the indicator of a partition.
That leaves d_q whole, as a sum of squared deviations of group totals: linear in the rows, and
free of cancellation where the steps nest.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np

from nbsurvey._core.codes import Codes, Floats, cross, one_group

# A sum this small beside its own terms is rounding error, whichever its sign.
ROUNDING = 1e-14


@dataclass(frozen=True)
class Srs:
    """A step that took `n[g]` of the `N[g]` units in group g, seen from the rows at the end.

    `units` is None where the step samples rows; otherwise each unit lies inside one group.
    `given` holds each row's weight, where a file supplies it in place of N/n.
    """

    groups: Codes
    units: Codes | None
    n: Floats
    N: Floats
    given: Floats | None = None

    @cached_property
    def a(self) -> Floats:
        """(1 - n/N)/(n - 1) in each group: 0 if it is taken whole, and NaN for 1 of several."""
        with np.errstate(divide="ignore", invalid="ignore"):
            a = np.where(self.n > 1, (1 - self.n / self.N) / (self.n - 1), np.nan)
        return np.where(self.n == self.N, 0.0, a)

    @property
    def weights(self) -> Floats:
        """N/n on each row, or 1/n where N is infinite and only proportions have a meaning."""
        if self.given is not None:
            return self.given
        weights = np.where(np.isinf(self.N), 1.0, self.N) / np.maximum(self.n, 1)
        return self.groups.spread(weights)


@dataclass(frozen=True)
class Pairwise:
    """A first step in which units i and j are both sampled with probability `joint[i, j]`."""

    units: Codes
    joint: Floats

    @property
    def weights(self) -> Floats:
        """The inverse of the inclusion probability, on each row."""
        weights: Floats = 1 / np.diag(self.joint)[self.units.codes]
        return weights


ObservedStep: TypeAlias = Srs | Pairwise


def chain_weights(steps: Sequence[ObservedStep]) -> Floats:
    """The product of the steps' weights, on each row."""
    weights = steps[0].weights
    for step in steps[1:]:
        weights = weights * step.weights
    return np.ascontiguousarray(weights)


def variance_components(
    steps: Sequence[ObservedStep], z: Floats, blocks: Codes | None = None
) -> Floats:
    """Estimate the variance that each step adds to the sum of `z`, in each block.

    Args:
        steps: The chain. Only the first may be `Pairwise`. Rows on which z is 0 may be left out.
        z: The weighted values, one for each row that reached the end.
        blocks: Sets of rows that are summed separately, all in one pass: the domains of one
            sample, or stacked replicates whose groups are numbered apart.

    Returns:
        An array with a row for each step and a column for each block.

    Examples:
        Of 6 units, 3 are sampled and have y = 1, 2, 6. N^2 (1 - n/N) s^2 / n is 42.

        >>> step = Srs(one_group(3), None, np.array([3.0]), np.array([6.0]))
        >>> variance_components([step], step.weights * [1, 2, 6]).tolist()
        [[42.0]]
    """
    blocks = one_group(len(z)) if blocks is None else blocks
    components = np.zeros((len(steps), blocks.size))
    if len(z) == 0:
        return components
    forms = _Forms(z, blocks)
    for p, step in enumerate(steps):
        later = [q for q in steps[p + 1 :] if isinstance(q, Srs)]
        if isinstance(step, Srs):
            parts = np.array(list(forms.srs_parts(step, later)))
        else:
            parts = np.array(list(forms.pairwise_parts(step, later)))
        components[p] = sum_without_noise(parts)
    return components


def sum_without_noise(parts: Floats) -> Floats:
    """Sum over the first axis, giving exactly 0 where the parts cancel to rounding error."""
    total = parts.sum(axis=0)
    return np.where(np.abs(total) < ROUNDING * np.abs(parts).sum(axis=0), 0.0, total)


@dataclass(frozen=True, eq=False)
class _Cells:
    """A partition that is hashed by identity. With `of` None, each row is a cell."""

    of: Codes | None
    _inside: dict[Codes, Codes] = field(default_factory=dict)

    def inside(self, coarser: Codes) -> Codes:
        """The group of a coarser partition in which each of these cells lies."""
        if self.of is None:
            return coarser
        if coarser not in self._inside:
            whole = coarser.size == 1
            self._inside[coarser] = (
                one_group(self.of.size) if whole else coarser.take(self.of.members())
            )
        return self._inside[coarser]

    def spread(self, values: Floats, finer: _Cells) -> Floats:
        """Copy a value for each of these cells to each cell of a finer partition."""
        if finer is self or self.of is None:
            return values
        cells = finer.inside(self.of)
        if values.strides == (0,):  # One value for all needs no copies.
            return np.broadcast_to(values[0], len(cells.codes))
        return cells.spread(values)


_ROWS = _Cells(None)

# A function of two rows: the sum, over the partitions that put them in one cell, of its entry.
_Terms: TypeAlias = dict[_Cells, Floats]


class _Forms:
    """Quadratic forms in one vector z, sharing their partitions and group totals."""

    def __init__(self, z: Floats, blocks: Codes) -> None:
        self._z = z
        self._known: dict[int, _Cells] = {}
        self._meets: dict[frozenset[_Cells], _Cells] = {}
        self._sums: dict[_Cells, Floats] = {}
        self._squares: dict[tuple[_Cells, int], tuple[Floats, Floats]] = {}
        self._blocks = blocks
        self._one: _Terms = {self._cells(blocks): np.broadcast_to(1.0, blocks.size)}

    def srs_parts(self, step: Srs, later: Sequence[Srs]) -> Iterator[Floats]:
        """The parts of the telescoped V_p."""
        yield from self._contrasts(self._one, step)
        bracket = self._one
        for before, after in zip([step, *later], later, strict=False):
            bracket = self._times(bracket, self._d(before, complement=before is not step))
            for part in self._contrasts(bracket, after):
                yield -part

    def pairwise_parts(self, step: Pairwise, later: Sequence[Srs]) -> Iterator[Floats]:
        """The parts of V_1 when d is a matrix over the sampled units."""
        from scipy.sparse import csr_array  # Slow to load, and no other step needs it.

        terms = self._one
        for after in later:
            terms = self._times(terms, self._d(after, complement=True))
        pieces = cross(self._blocks, step.units)
        members = pieces.members()
        unit, block = step.units.codes[members], self._blocks.codes[members]
        first = np.diag(step.joint)
        for cells, coefficients in terms.items():
            cell = np.arange(len(self._z)) if cells.of is None else cells.of.codes
            shape = (len(coefficients), pieces.size)
            totals = csr_array((self._z, (cell, pieces.codes)), shape)
            scaled = csr_array((self._z * coefficients[cell], (cell, pieces.codes)), shape)
            pairs = (totals.T @ scaled).tocoo()
            i, j = unit[pairs.row], unit[pairs.col]
            products = pairs.data * (1 - first[i] * first[j] / step.joint[i, j])
            by_block = Codes(block[pairs.row], self._blocks.size)
            # Apart, so that the caller can tell when they cancel.
            yield by_block.totals(np.maximum(products, 0))
            yield by_block.totals(np.minimum(products, 0))

    def _d(self, step: Srs, *, complement: bool) -> list[tuple[_Cells, Floats]]:
        """The terms of d, or of 1 - d."""
        groups, units = self._cells(step.groups), self._cells(step.units)
        a = -step.a if complement else step.a
        terms = [(units, groups.spread(a * step.n, units)), (groups, -a)]
        return [*self._one.items(), *terms] if complement else terms

    def _times(self, terms: _Terms, factor: list[tuple[_Cells, Floats]]) -> _Terms:
        product: _Terms = {}
        for left, x in terms.items():
            for right, y in factor:
                cells = self._meet(left, right)
                coefficients = left.spread(x, cells) * right.spread(y, cells)
                product[cells] = product[cells] + coefficients if cells in product else coefficients
        return product

    def _contrasts(self, terms: _Terms, step: Srs) -> Iterator[Floats]:
        """The sum over k,l of term * d * z_k z_l, for each term."""
        groups = self._cells(step.groups)
        merged: _Terms = {}
        for left, values in terms.items():
            cells = self._meet(left, groups)
            if (cells, id(step)) not in self._squares:
                a = groups.spread(step.a, cells)
                self._squares[cells, id(step)] = a, self._unit_squares(cells, step)
            coefficients = left.spread(values, cells) * self._squares[cells, id(step)][0]
            if cells in merged:
                coefficients += merged[cells]
            merged[cells] = coefficients
        for cells, coefficients in merged.items():
            coefficients *= self._squares[cells, id(step)][1]
            yield cells.inside(self._blocks).totals(coefficients)

    def _unit_squares(self, cells: _Cells, step: Srs) -> Floats:
        """n sum(t^2) - sum(t)^2 over each cell's m unit totals t, written about their mean."""
        n, totals = self._cells(step.groups).spread(step.n, cells), self._totals(cells)
        inner = self._meet(cells, self._cells(step.units))
        if inner is cells:
            return (n - 1) * totals**2
        assert cells.of is not None
        parents = inner.inside(cells.of)
        m = np.maximum(parents.counts(), 1.0)
        deviations = self._totals(inner) - parents.spread(totals / m)
        squares = parents.totals(np.square(deviations, out=deviations))
        squares *= n
        absent = n - m
        absent *= totals**2
        absent /= m
        squares += absent
        return squares

    def _totals(self, cells: _Cells) -> Floats:
        if cells not in self._sums:
            self._sums[cells] = self._z if cells.of is None else cells.of.totals(self._z)
        return self._sums[cells]

    def _cells(self, codes: Codes | None) -> _Cells:
        return _ROWS if codes is None else self._known.setdefault(id(codes), _Cells(codes))

    def _meet(self, left: _Cells, right: _Cells) -> _Cells:
        """Cross two partitions. If one nests in the other it is returned, so that terms merge."""
        if left is right:
            return left
        if left.of is None or right.of is None:
            return _ROWS
        pair = frozenset((left, right))
        if pair not in self._meets:
            finer, fine, coarse = right, right.of, left.of
            if coarse.size > fine.size:
                finer, fine, coarse = left, left.of, right.of
            nested = coarse.size == 1 or (
                fine.size > 1 and _lies_inside(fine, finer.inside(coarse), coarse)
            )
            # Domains can make nearly a cell a row, and then sorting the cells is the main cost.
            ordered = self._blocks not in (coarse, fine)
            meet = finer if nested else _Cells(cross(coarse, fine, ordered=ordered))
            self._meets[pair] = meet
            self._meets[frozenset((meet, left))] = self._meets[frozenset((meet, right))] = meet
        return self._meets[pair]


def _lies_inside(fine: Codes, parents: Codes, coarse: Codes) -> bool:
    """Whether every row has its cell's parent. Where partitions cross, the first rows show it."""
    return all(
        np.array_equal(parents.codes[fine.codes[rows]], coarse.codes[rows])
        for rows in (slice(256), slice(None))
    )
