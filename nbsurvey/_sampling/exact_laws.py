"""Every choice that each law can make in a group, with its exact probability."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import accumulate, chain, combinations, pairwise, product
from typing import TypeAlias

from nbsurvey._core import laws
from nbsurvey._core.exact import exact
from nbsurvey._sampling.selections import Selection

Units: TypeAlias = dict[int, list[int]]  # the rows of each candidate, in the population's order
Choice: TypeAlias = tuple[Fraction, Iterable[list[int]]]  # a chance, and the rows of what is taken


class Lister:
    """A law on one population."""

    def __init__(self, selection: Selection) -> None:
        self.selection = selection

    def choices(self, group: int, units: Units) -> Iterable[Choice]:
        raise NotImplementedError

    def count(self, group: int, units: Units) -> int:
        """The number of choices, without listing them."""
        raise NotImplementedError

    def chances(self, group: int, units: Units) -> dict[int, Fraction]:
        """The probability that a formula has for each unit, where the law has one."""
        raise NotImplementedError

    def outcomes(self, groups: dict[int, Units]) -> Iterator[Choice]:
        """The groups choose independently."""
        for choice in product(*(self.choices(*entry) for entry in groups.items())):
            chance = math.prod((chance for chance, _ in choice), start=Fraction(1))
            yield chance, chain.from_iterable(taken for _, taken in choice)

    def _size(self, group: int, units: Units) -> int:
        return self.selection.law.size(self.selection.value(group), len(units))

    def _measures(self, units: Units) -> dict[int, Fraction]:
        if (measure := self.selection.measure) is None:
            return dict.fromkeys(units, self.selection.values[0])
        return {unit: exact(measure[rows[0]]) for unit, rows in units.items()}


class _Simple(Lister):
    def count(self, group: int, units: Units) -> int:
        return math.comb(len(units), self._size(group, units))

    def outcomes(self, groups: dict[int, Units]) -> Iterator[Choice]:
        subsets = [list(combinations(x.values(), self._size(g, x))) for g, x in groups.items()]
        chance = Fraction(1, math.prod(map(len, subsets)))
        return ((chance, chain.from_iterable(taken)) for taken in product(*subsets))


class _Responding(Lister):
    def choices(self, group: int, units: Units) -> Iterable[Choice]:
        sure, doubtful, sizes = _open_rows(self.selection, group, units)
        nobody = math.prod(1 - p for p in doubtful.values()) / enough_respond(self.selection, units)
        odds = {row: p / (1 - p) for row, p in doubtful.items()}
        return [
            (math.prod((odds[row] for row in rows), start=nobody), [sure, list(rows)])
            for size in sizes
            for rows in combinations(doubtful, size)
        ]

    def count(self, group: int, units: Units) -> int:
        _, doubtful, sizes = _open_rows(self.selection, group, units)
        too_small = sum(math.comb(len(doubtful), size) for size in range(sizes.start))
        return (1 << len(doubtful)) - too_small


class _Listed(Lister):
    def choices(self, group: int, units: Units) -> Iterable[Choice]:
        listed = self.selection.listed
        return [(chance, [units[x] for x in taken if x in units]) for chance, taken in listed]

    def count(self, group: int, units: Units) -> int:
        return len(self.selection.listed)


class _Independent(Lister):
    def chances(self, group: int, units: Units) -> dict[int, Fraction]:
        return self._measures(units)

    def choices(self, group: int, units: Units) -> Iterable[Choice]:
        chances = self.chances(group, units)
        sure, doubtful = _parted(chances)
        for size in range(len(doubtful) + 1):
            for taken in combinations(doubtful, size):
                factors = (chances[x] if x in taken else 1 - chances[x] for x in doubtful)
                yield math.prod(factors, start=Fraction(1)), [units[x] for x in (*sure, *taken)]

    def count(self, group: int, units: Units) -> int:
        return 1 << len(_parted(self.chances(group, units))[1])


class _OneDraw(Lister):
    """Each draw with replacement has its own copy of the frame, as a group of its own."""

    def chances(self, group: int, units: Units) -> dict[int, Fraction]:
        sizes = self._measures(units)
        total = sum(sizes.values())
        return {unit: size / total for unit, size in sizes.items()}

    def choices(self, group: int, units: Units) -> Iterable[Choice]:
        return [(chance, [units[unit]]) for unit, chance in self.chances(group, units).items()]

    def count(self, group: int, units: Units) -> int:
        return len(units)


class _Proportional(Lister):
    def chances(self, group: int, units: Units) -> dict[int, Fraction]:
        """From the largest down, each unit is certain until one's share falls short of 1."""
        sizes, left = self._measures(units), self._size(group, units)
        total, chances = sum(sizes.values()), {}
        for unit in sorted(sizes, key=sizes.__getitem__, reverse=True):
            chances[unit] = min(left * sizes[unit] / total, Fraction(1))
            if chances[unit] == 1:
                left, total = left - 1, total - sizes[unit]
        return {unit: chances[unit] for unit in units}

    def choices(self, group: int, units: Units) -> Iterable[Choice]:
        chances = self.chances(group, units)
        sure, doubtful = _parted(chances)
        others = self._among_others({x: chances[x] for x in doubtful}) if doubtful else [(1, ())]
        return [(Fraction(p), [units[x] for x in (*sure, *taken)]) for p, taken in others]

    def _among_others(self, chances: dict[int, Fraction]) -> list[tuple[Fraction, tuple[int, ...]]]:
        raise NotImplementedError


class _Sampford(_Proportional):
    def _among_others(self, chances: dict[int, Fraction]) -> list[tuple[Fraction, tuple[int, ...]]]:
        n, odds = int(sum(chances.values())), {x: p / (1 - p) for x, p in chances.items()}
        weights = {
            taken: math.prod((odds[x] for x in taken), start=n - sum(chances[x] for x in taken))
            for taken in combinations(chances, n)
        }
        total = sum(weights.values())
        return [(Fraction(weight, total), taken) for taken, weight in weights.items()]

    def count(self, group: int, units: Units) -> int:
        sure, doubtful = _parted(self.chances(group, units))
        return math.comb(len(doubtful), self._size(group, units) - len(sure))


class _Systematic(_Proportional):
    def _among_others(self, chances: dict[int, Fraction]) -> list[tuple[Fraction, tuple[int, ...]]]:
        """The sample changes only when the start passes the fractional part of a unit's end."""
        units, ends = list(chances), list(accumulate(chances.values()))
        return [
            (high - low, tuple(units[bisect_right(ends, low + k)] for k in range(int(ends[-1]))))
            for low, high in pairwise([*sorted({end % 1 for end in ends}), Fraction(1)])
        ]

    def count(self, group: int, units: Units) -> int:
        return len({end % 1 for end in accumulate(self.chances(group, units).values())})


_LISTERS: dict[type[laws.Law], type[Lister]] = {
    laws.Counted: _Simple,
    laws.Share: _Simple,
    laws.Responding: _Responding,
    laws.Listed: _Listed,
    laws.Sampford: _Sampford,
    laws.Systematic: _Systematic,
    laws.Replacing: _OneDraw,
    laws.Independent: _Independent,
}


def lister_for(selection: Selection) -> Lister:
    return laws.entry_for(selection.law, _LISTERS)(selection)


def _parted(chances: dict[int, Fraction]) -> tuple[list[int], list[int]]:
    """The units that are certain, and the others."""
    return [x for x, p in chances.items() if p == 1], [x for x, p in chances.items() if p < 1]


def _chances(selection: Selection, rows: Iterable[int]) -> dict[int, Fraction]:
    """Each row's probability of responding. Where rows are sampled, a unit's code is its row."""
    return {row: selection.values[selection.setting.item(row)] for row in rows}


def enough_respond(selection: Selection, units: Units) -> Fraction:
    exactly = [Fraction(count == 0) for count in range(selection.least(len(units)))]
    for p in _chances(selection, units).values():
        shifted = [Fraction(0), *exactly]
        exactly = [now * (1 - p) + fewer * p for now, fewer in zip(exactly, shifted, strict=False)]
    return 1 - sum(exactly, Fraction(0))


def _open_rows(
    selection: Selection, group: int, units: Units
) -> tuple[list[int], dict[int, Fraction], range]:
    """The rows sure to respond, those in doubt, and how many of the latter may respond."""
    chances = _chances(selection, units)
    sure = [row for row, p in chances.items() if p == 1]
    doubtful = {row: p for row, p in chances.items() if 0 < p < 1}
    sizes = range(max(0, selection.least(len(units)) - len(sure)), len(doubtful) + 1)
    if not sizes:
        raise selection.too_few_respond(group)
    return sure, doubtful, sizes
