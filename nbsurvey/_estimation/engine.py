"""The variance that each step of a chain adds, from arrays alone.

A step's law gives d(k,l) = (pi_kl - pi_k pi_l) / pi_kl for rows k and l, as a few terms over
partitions. Then, with z the weighted values,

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
from typing import TypeAlias

import numpy as np

from nbsurvey._core.codes import Codes, Floats, cross, one_group
from nbsurvey._estimation.observed import Observed, UnitTotals
from nbsurvey._estimation.pairwise import Pairwise

# A sum this small beside its own terms is rounding error, whichever its sign.
ROUNDING = 1e-14


def chain_weights(steps: Sequence[Observed]) -> Floats:
    """The product of the steps' weights, on each row."""
    weights = steps[0].weights
    for step in steps[1:]:
        weights = weights * step.weights
    return np.ascontiguousarray(weights)


def variance_components(
    steps: Sequence[Observed], z: Floats, blocks: Codes | None = None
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

        >>> from nbsurvey._estimation.observed import Srs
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
        components[p] = sum_without_noise(np.array(list(forms.parts(step, steps[p + 1 :]))))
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

# The numbers of some arrays, whose product multiplies both rows' values.
_Scale: TypeAlias = tuple[int, ...]
# A function of two rows: the sum, over the partitions that put them in one cell, of its entry.
_Terms: TypeAlias = dict[tuple[_Cells, _Scale], Floats]
_Factor: TypeAlias = list[tuple[tuple[_Cells, _Scale], Floats]]


class _Forms:
    """Quadratic forms in one vector z, sharing their partitions and group totals."""

    def __init__(self, z: Floats, blocks: Codes) -> None:
        self._z = z
        self._scales: dict[int, Floats] = {}
        self._known: dict[int, _Cells] = {}
        self._meets: dict[frozenset[_Cells], _Cells] = {}
        self._sums: dict[tuple[_Cells, _Scale], Floats] = {}
        self._squares: dict[tuple[_Cells, _Scale, int], tuple[Floats, Floats]] = {}
        self._blocks = blocks
        self._one: _Terms = {(self._cells(blocks), ()): np.broadcast_to(1.0, blocks.size)}

    def parts(self, step: Observed, later: Sequence[Observed]) -> Iterator[Floats]:
        """The parts of the telescoped V_p."""
        if isinstance(step, Pairwise):
            yield from self._pairwise_parts(step, later)
            return
        yield from self._contrasts(self._one, step)
        bracket = self._one
        for before, after in zip([step, *later], later, strict=False):
            bracket = self._times(bracket, self._d(before, complement=before is not step))
            for part in self._contrasts(bracket, after):
                yield -part

    def _pairwise_parts(self, step: Pairwise, later: Sequence[Observed]) -> Iterator[Floats]:
        """The parts of V_1 when d is a matrix over the sampled units."""
        terms = dict(self._one)
        for after in later:
            terms = self._times(terms, self._d(after, complement=True))
        if step.others is not None:
            yield step.by_differences(self._z, self._blocks)
            (whole,) = self._one
            terms[whole] = terms[whole] - 1
        for (cells, scale), coefficients in terms.items():
            cell = np.arange(len(self._z)) if cells.of is None else cells.of.codes
            z = self._totals(_ROWS, scale)
            yield from step.by_products(
                z, Codes(cell, len(coefficients)), coefficients, self._blocks
            )

    def _d(self, step: Observed, *, complement: bool) -> _Factor:
        """The terms of d, or of 1 - d."""
        groups, units = self._cells(step.groups), self._cells(step.units)
        terms: _Factor = list(self._one.items()) if complement else []
        for term in step.terms:
            values = -term.values if complement else term.values
            scale = () if term.scale is None else (id(term.scale),)
            if term.scale is not None:
                self._scales[id(term.scale)] = term.scale
            if term.per == "row":
                values = values if units.of is None else values[units.of.members()]
            elif term.shared == "unit":
                values = groups.spread(values, units)
            terms.append(((units if term.shared == "unit" else groups, scale), values))
        return terms

    def _times(self, terms: _Terms, factor: _Factor) -> _Terms:
        product: _Terms = {}
        for (left, own), x in terms.items():
            for (right, more), y in factor:
                cells = self._meet(left, right)
                key, coefficients = (
                    (cells, own + more),
                    left.spread(x, cells) * right.spread(y, cells),
                )
                product[key] = product[key] + coefficients if key in product else coefficients
        return product

    def _contrasts(self, terms: _Terms, step: Observed) -> Iterator[Floats]:
        """The sum over k,l of term * d * z_k z_l, for each term."""
        merged: _Terms = {}
        for (left, scale), values in terms.items():
            cells = self._meet(left, self._cells(step.groups))
            coefficients = left.spread(values, cells) * self._spread(cells, scale, step)[0]
            if (cells, scale) in merged:
                coefficients += merged[cells, scale]
            merged[cells, scale] = coefficients
        for (cells, scale), coefficients in merged.items():
            coefficients *= self._spread(cells, scale, step)[1]
            yield cells.inside(self._blocks).totals(coefficients)

    def _spread(self, cells: _Cells, scale: _Scale, step: Observed) -> tuple[Floats, Floats]:
        """The step's own form on the rows of each cell, as two factors."""
        if (key := (cells, scale, id(step))) not in self._squares:
            inner, groups = self._meet(cells, self._cells(step.units)), self._cells(step.groups)
            totals = UnitTotals(
                self._totals(cells, scale),
                self._totals(inner, scale),
                None if inner is cells or cells.of is None else inner.inside(cells.of),
                lambda by_group: groups.spread(by_group, cells),
                lambda by_row: by_row if inner.of is None else by_row[inner.of.members()],
            )
            self._squares[key] = step.spread(totals)
        return self._squares[key]

    def _totals(self, cells: _Cells, scale: _Scale) -> Floats:
        if (cells, scale) not in self._sums:
            if cells.of is not None:
                totals = cells.of.totals(self._totals(_ROWS, scale))
            else:
                totals = (
                    self._totals(cells, scale[1:]) * self._scales[scale[0]] if scale else self._z
                )
            self._sums[cells, scale] = totals
        return self._sums[cells, scale]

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
