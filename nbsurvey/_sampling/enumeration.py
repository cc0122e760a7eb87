"""Every outcome of a chain of selections, with its exact probability.

Nothing here knows the algebra of expectations, so each is a test of the other.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import combinations, product
from typing import NamedTuple, TypeAlias

from nbsurvey._core.steps import Response, Stage, Unequal
from nbsurvey._sampling.forming import settled
from nbsurvey._sampling.selections import Selection

Rows: TypeAlias = frozenset[int]
Outcome: TypeAlias = tuple[Fraction, tuple[Rows, ...]]
_Units: TypeAlias = dict[int, list[int]]


class _Tally(NamedTuple):
    """A number of outcomes: exact, or else a lower bound."""

    number: int
    exact: bool


def outcomes(selections: Sequence[Selection], rows: Rows) -> Iterator[Outcome]:
    """Every outcome from `rows`: its probability, and the rows reached after each step."""
    if not selections:
        yield Fraction(1), ()
        return
    selections = settled(selections, rows)
    for chance, reached in _step_outcomes(selections[0], rows):
        if len(selections) == 1:
            yield chance, (reached,)
            continue
        for later_chance, later in outcomes(selections[1:], reached):
            yield chance * later_chance, (reached, *later)


def count_outcomes(selections: Sequence[Selection], rows: Rows, limit: int) -> int:
    """The number of outcomes if it is at most `limit`, or else a lower bound above `limit`."""
    return tally(selections, rows, limit).number


def tally(selections: Sequence[Selection], rows: Rows, limit: int) -> _Tally:
    """Count outcomes without listing them. Only a count above `limit` may be a bound."""
    if not selections:
        return _Tally(1, True)
    first, *later = settled(selections, rows)
    groups = _candidates(first, rows)
    if later and isinstance(first.step, Stage) and _nested(later, first, rows):
        return _tally_nested(first, groups, later, limit)
    if isinstance(first.step, Unequal):
        number = len(first.listed)
    else:
        number = math.prod(_count_choices(first, *entry) for entry in groups.items())
    if not later:
        return _Tally(number, True)
    # Each outcome of this step has been counted once; now add its further branches.
    branches = _step_outcomes(first, rows)
    while number <= limit:
        branch = next(branches, None)
        if branch is None:
            return _Tally(number, True)
        number += tally(later, branch[1], limit).number - 1
    return _Tally(number, False)


def chance_of_minimum(selection: Selection, rows: Rows) -> Fraction:
    """The chance that independent response among `rows` meets the minimum in every group."""
    groups = _candidates(selection, rows).values()
    return math.prod((_enough_respond(selection, units) for units in groups), start=Fraction(1))


def _candidates(selection: Selection, rows: Rows) -> dict[int, _Units]:
    """The rows of each candidate unit, group by group."""
    groups: dict[int, _Units] = {}
    for row in sorted(rows):
        if not selection.exempt[row]:
            units = groups.setdefault(selection.group.item(row), {})
            units.setdefault(selection.unit.item(row), []).append(row)
    return groups


def _step_outcomes(selection: Selection, rows: Rows) -> Iterator[tuple[Fraction, Rows]]:
    if isinstance(selection.step, Unequal):
        for chance, listed in selection.listed:
            yield chance, frozenset(row for row in rows if selection.unit[row] in listed)
        return
    exempt = frozenset(row for row in rows if selection.exempt[row])
    groups = _candidates(selection, rows)
    if isinstance(selection.step, Response):
        for choice in product(*(_responses(selection, *entry) for entry in groups.items())):
            chance = math.prod((chance for chance, _ in choice), start=Fraction(1))
            yield chance, exempt.union(*(respondents for _, respondents in choice))
        return
    subsets = [
        list(combinations(units.values(), _size(selection, group, units)))
        for group, units in groups.items()
    ]
    chance = Fraction(1, math.prod(map(len, subsets)))
    for taken in product(*subsets):
        yield chance, exempt.union(*(unit for units in taken for unit in units))


def _size(selection: Selection, group: int, units: _Units) -> int:
    return selection.size(selection.value(group), len(units))


def _chances(selection: Selection, rows: Iterable[int]) -> dict[int, Fraction]:
    """Each row's probability of responding. Where rows are sampled, a unit's code is its row."""
    return {row: selection.values[selection.setting.item(row)] for row in rows}


def _enough_respond(selection: Selection, units: _Units) -> Fraction:
    exactly = [Fraction(count == 0) for count in range(selection.least(len(units)))]
    for p in _chances(selection, units).values():
        shifted = [Fraction(0), *exactly]
        exactly = [now * (1 - p) + fewer * p for now, fewer in zip(exactly, shifted, strict=False)]
    return 1 - sum(exactly, Fraction(0))


def _open_rows(
    selection: Selection, group: int, units: _Units
) -> tuple[list[int], dict[int, Fraction], range]:
    """The rows sure to respond, those in doubt, and how many of the latter may respond."""
    chances = _chances(selection, units)
    sure = [row for row, p in chances.items() if p == 1]
    doubtful = {row: p for row, p in chances.items() if 0 < p < 1}
    sizes = range(max(0, selection.least(len(units)) - len(sure)), len(doubtful) + 1)
    if not sizes:
        raise selection.too_few_respond(group)
    return sure, doubtful, sizes


def _responses(selection: Selection, group: int, units: _Units) -> list[tuple[Fraction, list[int]]]:
    sure, doubtful, sizes = _open_rows(selection, group, units)
    nobody = math.prod(1 - p for p in doubtful.values()) / _enough_respond(selection, units)
    odds = {row: p / (1 - p) for row, p in doubtful.items()}
    return [
        (math.prod((odds[row] for row in rows), start=nobody), [*sure, *rows])
        for size in sizes
        for rows in combinations(doubtful, size)
    ]


def _count_choices(selection: Selection, group: int, units: _Units) -> int:
    if not isinstance(selection.step, Response):
        return math.comb(len(units), _size(selection, group, units))
    _, doubtful, sizes = _open_rows(selection, group, units)
    too_small = sum(math.comb(len(doubtful), size) for size in range(sizes.start))
    return (1 << len(doubtful)) - too_small


def _nested(later: Sequence[Selection], first: Selection, rows: Rows) -> bool:
    """Whether every later group lies inside one unit of the first step."""
    return not any(step.awaits for step in later) and all(
        len({(step.group.item(row), first.unit.item(row)) for row in rows})
        == len({step.group.item(row) for row in rows})
        for step in later
    )


def _tally_nested(
    first: Selection, groups: dict[int, _Units], later: Sequence[Selection], limit: int
) -> _Tally:
    """Units that are subsampled separately multiply their counts."""
    number, exact = 1, True
    for group, units in groups.items():
        size = _size(first, group, units)
        # A unit is in many samples, so far fewer than `limit` outcomes inside it settle the matter.
        room = limit // (number * math.comb(len(units) - 1, size - 1))
        ways = [1] + [0] * size  # by the number of units taken so far
        for rows in units.values():
            inside = tally(later, frozenset(rows), room)
            exact &= inside.exact
            for taken in range(len(ways) - 1, 0, -1):
                ways[taken] += ways[taken - 1] * inside.number
        number *= ways[-1]
    return _Tally(number, exact)
