"""What each law makes of a sample: the rows' weights, and the terms of their variance.

Below, S(k,l) is 1 when rows k and l share a group, and U(k,l) is 1 when they share a unit.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np

from nbsurvey._core import laws
from nbsurvey._core.arguments import ROUNDING
from nbsurvey._core.codes import Codes, Flags, Floats, Ints
from nbsurvey._core.errors import DesignError


class Record(NamedTuple):
    """What a step took, as a table or a draw shows it.

    Attributes:
        units: None where each unit has one row. Otherwise each lies inside one group.
        n: The number of units taken in each group.
        N: The number that there were, where that is known.
        chances: Each row's probability, where the law has one.
    """

    groups: Codes
    units: Codes | None
    n: Floats
    N: Floats | None = None
    chances: Floats | None = None


class Term(NamedTuple):
    """A term of d: `values` times U or S, times `scale` on each of the two rows."""

    shared: Literal["unit", "group"]
    values: Floats
    per: Literal["group", "row"] = "group"
    scale: Floats | None = None


class UnitTotals(NamedTuple):
    """The totals of some cells, each inside one group, and of the parts of units in them.

    Attributes:
        homes: The cell of each part, or None if each cell is one part.
        of_group: Gives each cell its group's value.
        of_row: Gives each part the value of one of its rows.
    """

    cells: Floats
    parts: Floats
    homes: Codes | None
    of_group: Callable[[Floats], Floats]
    of_row: Callable[[Floats], Floats]

    def added(self, by_part: Floats) -> Floats:
        return by_part if self.homes is None else self.homes.totals(by_part)


@dataclass(frozen=True)
class Observed:
    """A step, seen from the rows at the end. A law's class gives its weights, terms and spread.

    Attributes:
        note: What a result must say about its variance.
        covers_later_steps: Whether its own spread holds all that is added inside its units.
    """

    note: ClassVar[str] = ""
    covers_later_steps: ClassVar[bool] = False

    groups: Codes
    units: Codes | None
    n: Floats

    @classmethod
    def of(cls, record: Record) -> Observed:
        raise NotImplementedError

    @property
    def weights(self) -> Floats:
        """On each row."""
        raise NotImplementedError

    @property
    def terms(self) -> list[Term]:
        """d(k,l), as it multiplies the terms of other steps."""
        raise NotImplementedError

    def spread(self, totals: UnitTotals) -> tuple[Floats, Floats]:
        """Two factors of the variance estimate, were the rows outside each cell zero."""
        raise NotImplementedError

    def take(self, rows: Ints) -> Self:
        """The same step, seen from some of the rows."""
        units = None if self.units is None else self.units.take(rows)
        return replace(self, groups=self.groups.take(rows), units=units)

    @property
    def is_sampled(self) -> Flags:
        """The groups that were not taken whole."""
        return np.ones(len(self.n), dtype=bool)

    @property
    def lone(self) -> Flags:
        """The groups that show no spread, having one of several units."""
        lone: Flags = (self.n == 1) & self.is_sampled
        return lone

    def with_lone_whole(self) -> Self:
        """The step as if each `lone` group had been taken whole."""
        return self

    @property
    def extent(self) -> Floats:
        """What a lone group's neighbour is scaled by. A group with 0 is no neighbour."""
        return self.n

    @property
    def fractions(self) -> Floats:
        """On each row, the share of later steps' variance that its own spread leaves out."""
        return 1 / self.weights

    @property
    def available(self) -> float:
        """The units that there were to choose from, or NaN."""
        return np.nan if self.is_sampled.any() else float(self.n.sum())

    def with_replacement(self) -> Observed:
        """The step as if its units had been drawn with replacement."""
        return Srs(self.groups, self.units, self.n, np.where(self.is_sampled, np.inf, self.n))


@dataclass(frozen=True)
class Srs(Observed):
    """n of N in each group: d = a (n U - S), with a = (1 - n/N)/(n - 1).

    `given` holds each row's weight, where a file supplies it in place of N/n.
    """

    N: Floats
    given: Floats | None = None

    @classmethod
    def of(cls, record: Record) -> Observed:
        assert record.N is not None
        return cls(record.groups, record.units, record.n, record.N)

    @cached_property
    def a(self) -> Floats:
        """It is 0 in a group that is taken whole, and NaN for 1 of several."""
        with np.errstate(divide="ignore", invalid="ignore"):
            a = np.where(self.n > 1, (1 - self.n / self.N) / (self.n - 1), np.nan)
        return np.where(self.n == self.N, 0.0, a)

    @property
    def weights(self) -> Floats:
        """N/n, or 1/n where N is infinite and only proportions have a meaning."""
        if self.given is not None:
            return self.given
        weights = np.where(np.isinf(self.N), 1.0, self.N) / np.maximum(self.n, 1)
        return self.groups.spread(weights)

    @property
    def terms(self) -> list[Term]:
        return [Term("unit", self.a * self.n), Term("group", -self.a)]

    def spread(self, totals: UnitTotals) -> tuple[Floats, Floats]:
        """a, and n sum(t^2) - sum(t)^2 over each cell's m totals t, written about their mean."""
        a, n, homes = totals.of_group(self.a), totals.of_group(self.n), totals.homes
        if homes is None:
            return a, (n - 1) * totals.cells**2
        m = np.maximum(homes.counts(), 1.0)
        deviations = totals.parts - homes.spread(totals.cells / m)
        squares = homes.totals(np.square(deviations, out=deviations))
        squares *= n
        absent = n - m
        absent *= totals.cells**2
        absent /= m
        squares += absent
        return a, squares

    def take(self, rows: Ints) -> Self:
        return replace(super().take(rows), given=None if self.given is None else self.given[rows])

    @property
    def is_sampled(self) -> Flags:
        return self.n < self.N

    def with_lone_whole(self) -> Self:
        return replace(self, N=np.where(self.n == 1, 1, self.N))

    @property
    def extent(self) -> Floats:
        return np.where(np.isinf(self.N), self.n, self.N)

    @property
    def fractions(self) -> Floats:
        return self.groups.spread(self.n / np.maximum(self.N, 1))

    @property
    def available(self) -> float:
        total = float(self.N.sum())
        # With given weights it is unknown, but the weights still have a scale.
        return np.nan if self.given is not None and np.isinf(total) else total

    def with_replacement(self) -> Observed:
        return replace(self, N=np.full(len(self.N), np.inf))


@dataclass(frozen=True)
class Draws(Srs):
    """With replacement: an endless frame, and the weight 1/(n p)."""

    covers_later_steps = True

    @classmethod
    def of(cls, record: Record) -> Observed:
        groups, units, n, _, chances = record
        assert chances is not None
        # A group with a single unit gives that unit on every draw.
        alone = (n == 1) & (groups.take(chances < 1).counts() == 0)
        return cls(groups, units, n, np.where(alone, 1, np.inf), 1 / (groups.spread(n) * chances))

    @property
    def available(self) -> float:
        return np.nan


@dataclass(frozen=True)
class _ByChance(Observed):
    """Weighted by inclusion probabilities. `missed` is 1 less each row's."""

    chances: Floats
    missed: Floats

    @property
    def weights(self) -> Floats:
        return 1 / self.chances

    @property
    def fractions(self) -> Floats:
        return 1 - self.missed

    def take(self, rows: Ints) -> Self:
        return replace(super().take(rows), chances=self.chances[rows], missed=self.missed[rows])

    def _unit_totals(self, by_row: Floats) -> Floats:
        """In each group, the total of one value from each unit."""
        if self.units is None:
            return self.groups.totals(by_row)
        rows = self.units.members()[self.units.counts() > 0]
        return self.groups.take(rows).totals(by_row[rows])


@dataclass(frozen=True)
class Trials(_ByChance):
    """Poisson sampling: d = (1 - pi) U."""

    @classmethod
    def of(cls, record: Record) -> Observed:
        assert record.chances is not None
        return cls(record.groups, record.units, record.n, record.chances, 1 - record.chances)

    @property
    def terms(self) -> list[Term]:
        return [Term("unit", self.missed, "row")]

    def spread(self, totals: UnitTotals) -> tuple[Floats, Floats]:
        squares = totals.added(totals.of_row(self.missed) * totals.parts**2)
        return np.broadcast_to(1.0, len(squares)), squares

    @property
    def lone(self) -> Flags:
        return np.zeros(len(self.n), dtype=bool)

    @property
    def available(self) -> float:
        return np.nan  # a census of the units seen says nothing of those that were missed

    def with_replacement(self) -> Observed:
        raise DesignError(
            'variance="with-replacement" would leave out what the random size of a Poisson '
            "sample adds. Use the default, which is unbiased."
        )


@dataclass(frozen=True)
class Brewer(_ByChance):
    """n/(n - 1) times the sum of (1 - pi)(t - mean t)^2, over a group's unit totals t.

    A certain unit is a group of its own. `all_missed` is each group's sum of 1 - pi. Beside later
    steps, a unit paired with itself has the exact d, 1 - pi.
    """

    note = "The variance in proportion to size is Brewer's approximation, and not exactly unbiased."

    all_missed: Floats

    @classmethod
    def of(cls, record: Record) -> Observed:
        groups, units, n, _, chances = record
        assert chances is not None
        missed = np.where(chances < 1 - ROUNDING, 1 - chances, 0)
        if len(certain := np.flatnonzero(missed == 0)):
            ids = certain if units is None else units.codes[certain]
            _, first, own = np.unique(ids, return_index=True, return_inverse=True)
            n = np.append(n - groups.take(certain[first]).counts(), np.ones(len(first)))
            codes = groups.codes.copy()
            codes[certain] = groups.size + own
            groups = Codes(codes, len(n))
        step = cls(groups, units, n, chances, missed, n)
        # A unit that a later stage left with no rows is taken to be like the others.
        seen = step._unit_totals(np.ones(len(chances)))
        n = np.where(seen > 0, n, 0)
        return replace(step, n=n, all_missed=step._unit_totals(missed) * n / np.maximum(seen, 1))

    @cached_property
    def _factor(self) -> Floats:
        with np.errstate(divide="ignore"):
            factor = np.where(self.n > 1, self.n / (self.n - 1), np.nan)
        return np.where(self.is_sampled, factor, 0)

    @cached_property
    def terms(self) -> list[Term]:
        """Between units, d is the factor times all_missed/n^2 - (missed_k + missed_l)/n."""
        each = self._factor / np.maximum(self.n, 1)
        both = each * self.all_missed / np.maximum(self.n, 1)
        alone = self.missed * (1 + 2 * self.groups.spread(each)) - self.groups.spread(both)
        return [
            Term("unit", alone, "row"),
            Term("group", both),
            Term("group", -each / 2, scale=1 + self.missed),
            Term("group", each / 2, scale=1 - self.missed),
        ]

    def spread(self, totals: UnitTotals) -> tuple[Floats, Floats]:
        n, missed = totals.of_group(np.maximum(self.n, 1)), totals.of_row(self.missed)
        mean, homes = totals.cells / n, totals.homes
        deviations = totals.parts - (mean if homes is None else homes.spread(mean))
        all_missed = totals.of_group(self.all_missed)
        absent = all_missed - totals.added(missed)  # the units with a total of 0 in the cell
        absent[np.abs(absent) < ROUNDING * all_missed] = 0
        squares = totals.added(missed * deviations**2) + absent * mean**2
        return totals.of_group(self._factor), squares

    @property
    def is_sampled(self) -> Flags:
        return self.all_missed > 0

    def with_lone_whole(self) -> Self:
        missed = np.where(self.groups.spread(self.lone), 0, self.missed)
        return replace(self, missed=missed, all_missed=np.where(self.lone, 0, self.all_missed))

    @property
    def extent(self) -> Floats:
        return np.where(self.is_sampled, self.n, 0)


_OBSERVED: dict[type[laws.Law], type[Observed]] = {
    laws.Counted: Srs,
    laws.Share: Srs,
    laws.Responding: Srs,
    laws.Proportional: Brewer,
    laws.Replacing: Draws,
    laws.Independent: Trials,
}


def observe(law: laws.Law, record: Record) -> Observed:
    return laws.entry_for(law, _OBSERVED).of(record)
