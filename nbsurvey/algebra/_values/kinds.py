"""Samples listed by kinds: one stands for all that differ from it only by swapping like units.

A million units of three kinds have few kinds of sample, so their expectations are still exact
averages over a list, and owe nothing to the algebra.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cache
from itertools import chain, product
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from nbsurvey._core.columns import column
from nbsurvey._sampling.enumeration import count_outcomes, outcomes
from nbsurvey._sampling.selections import Selection
from nbsurvey.algebra._language.structure import Level
from nbsurvey.algebra._values.table import Rows, UnitTable
from nbsurvey.algebra._work import spend

_Class: TypeAlias = list[list[int]]  # like units, each a list of rows
_Choice: TypeAlias = tuple[Fraction, list[int]]


class Kinds:
    """Which units of a table are alike in some columns, in their groups and in their settings."""

    def __init__(self, table: UnitTable, selections: Sequence[Selection], columns: Sequence[str]):
        self._table, self._selections = table, selections
        levels = table.structure.levels
        self._units = [level for level in levels if level.depth is not None]
        ids = {level.name for level in self._units if level.columns}
        names = {*columns, *(name for level in levels for name in level.columns or ())} - ids
        arrays = [pd.factorize(column(table.data, name))[0] for name in sorted({*names, *columns})]
        arrays += [selection.setting for selection in selections]
        # Under other laws each unit has its own chances.
        arrays += [each.unit for each in selections if not each.law.is_simple]
        self._content = _numbered(arrays)
        homes = [np.array(table.codes[level.position]) for level in levels[:-1]]
        self._home = _numbered([np.zeros(len(table.data), dtype=int), *homes])
        self._kinds_of = cache(self._kinds_of_units)

    def classes(self, rows: list[int], reached: Sequence[Rows]) -> list[list[int]]:
        """Elements that are alike, lie in the same units and have passed the same steps."""
        spend(len(rows) // 8)
        kinds = self._kinds_of(self._table.structure.element, frozenset())
        classes = defaultdict(list)
        for row in rows:
            classes[self._home[row], kinds[row], *(row in each for each in reached)].append(row)
        return list(classes.values())

    def outcomes(
        self, step: int, rows: Rows, named: frozenset[tuple[Level, Any]]
    ) -> Iterator[tuple[Fraction, Rows]]:
        """One outcome of each kind, with the chance of all. A `named` unit is like no other."""
        selection = self._selections[step]
        if not selection.law.is_simple:
            spend(0 if selection.listed else min(count_outcomes([selection], rows, 0), 10**18))
            yield from ((chance, kept) for chance, (kept,) in outcomes([selection], rows))
            return
        spend(len(rows) // 2)
        level = self._table.structure.rules[step].unit
        kinds, codes = self._kinds_of(level, named), self._table.codes[level.position]
        ordered = np.array(sorted(rows), dtype=np.intp)
        exempt, candidates = ordered[selection.exempt[ordered]], ordered[~selection.exempt[ordered]]
        groups: dict[int, dict[Hashable, dict[int, list[int]]]] = {}
        for row, group in zip(
            candidates.tolist(), selection.group[candidates].tolist(), strict=True
        ):
            # Like elements of different clusters cannot be swapped alone.
            kind = kinds[row], self._home[row] if level is self._units[-1] else 0
            groups.setdefault(group, {}).setdefault(kind, {}).setdefault(codes[row], []).append(row)
        choices = [
            list(_choices(selection, group, [list(units.values()) for units in classes.values()]))
            for group, classes in groups.items()
        ]
        spend(math.prod(map(len, choices)) * len(choices))
        for choice in product(*choices):
            chance = math.prod((chance for chance, _ in choice), start=Fraction(1))
            yield chance, frozenset(chain(exempt.tolist(), *(taken for _, taken in choice)))

    def _kinds_of_units(self, level: Level, named: frozenset[tuple[Level, Any]]) -> list[int]:
        """For each row, a number that its unit shares with those that hold just the same."""
        spend(len(self._content) // 4)
        codes, inner = (
            self._table.codes[level.position],
            self._units[self._units.index(level) + 1 :],
        )
        own = {code for at, code in named if at is level}
        if not inner and len(set(codes)) == len(codes):
            return [
                -1 - code if code in own else x
                for code, x in zip(codes, self._content, strict=True)
            ]
        kinds = self._kinds_of(inner[0], named) if inner else self._content
        parts = self._table.codes[inner[0].position] if inner else range(len(codes))
        inside: dict[int, dict[int, int]] = defaultdict(dict)
        for code, part, kind in zip(codes, parts, kinds, strict=True):
            inside[code][part] = kind
        seen: dict[Hashable, int] = {}
        numbers = {
            code: -1 - code if code in own else seen.setdefault(_bag(held.values()), len(seen))
            for code, held in inside.items()
        }
        return [numbers[code] for code in codes]


def shares(sizes: Sequence[int], taken: int) -> Iterator[tuple[int, ...]]:
    """Every way to share `taken` units among cells of these sizes."""
    if not sizes:
        yield ()
        return
    for number in range(max(0, taken - sum(sizes[1:])), min(taken, sizes[0]) + 1):
        for rest in shares(sizes[1:], taken - number):
            yield (number, *rest)


def _choices(selection: Selection, group: int, classes: list[_Class]) -> Iterator[_Choice]:
    sizes = [len(units) for units in classes]
    available = sum(sizes)
    if not selection.law.has_fixed_size:
        spend(available**2 // 16)
    largest = sizes.index(max(sizes))
    rest = available - sizes[largest]
    for taken, chance in selection.size_law(group, available):
        for share in shares(sizes, taken):
            spend(rest**2 // 1_000 + taken // 8 + 4 * len(sizes))
            # The chance is that of the smaller classes' units, since a million's factorial is slow.
            ways = math.prod(
                math.comb(sizes[at], share[at]) for at in range(len(sizes)) if at != largest
            )
            inside = taken - share[largest]
            ways *= math.perm(taken, inside) * math.perm(available - taken, rest - inside)
            units = (x for each, number in zip(classes, share, strict=True) for x in each[:number])
            yield (
                chance * Fraction(ways, math.perm(available, rest)),
                list(chain.from_iterable(units)),
            )


def _bag(items: Iterable[int]) -> Hashable:
    return frozenset(Counter(items).items())


def _numbered(arrays: Sequence[Any]) -> list[int]:
    """A number for each row, the same where all the arrays are."""
    table = pd.DataFrame(dict(enumerate(arrays)))
    return list(table.groupby(list(table), sort=False).ngroup().tolist())
