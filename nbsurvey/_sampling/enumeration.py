"""Every outcome of a chain of selections, with its exact probability.

Nothing here knows the algebra of expectations, so each is a test of the other.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from nbsurvey._sampling.exact_laws import Units, enough_respond, lister_for
from nbsurvey._sampling.forming import settled
from nbsurvey._sampling.selections import Selection

Rows: TypeAlias = frozenset[int]
Outcome: TypeAlias = tuple[Fraction, tuple[Rows, ...]]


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
    groups = candidates(first, rows)
    if later and first.link.is_stage and first.law.is_simple and _nested(later, first, rows):
        return _tally_nested(first, groups, later, limit)
    lister = lister_for(first)
    number = math.prod(lister.count(*entry) for entry in groups.items())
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
    groups = candidates(selection, rows).values()
    return math.prod((enough_respond(selection, units) for units in groups), start=Fraction(1))


def candidates(selection: Selection, rows: Rows) -> dict[int, Units]:
    """The rows of each candidate unit, group by group."""
    groups: dict[int, Units] = {}
    for row in sorted(rows):
        if not selection.exempt[row]:
            units = groups.setdefault(selection.group.item(row), {})
            units.setdefault(selection.unit.item(row), []).append(row)
    return groups


def _step_outcomes(selection: Selection, rows: Rows) -> Iterator[tuple[Fraction, Rows]]:
    exempt = frozenset(row for row in rows if selection.exempt[row])
    for chance, taken in lister_for(selection).outcomes(candidates(selection, rows)):
        yield chance, exempt.union(*taken)


def _nested(later: Sequence[Selection], first: Selection, rows: Rows) -> bool:
    """Whether every later group lies inside one unit of the first step."""
    return not any(step.awaits for step in later) and all(
        len({(step.group.item(row), first.unit.item(row)) for row in rows})
        == len({step.group.item(row) for row in rows})
        for step in later
    )


def _tally_nested(
    first: Selection, groups: dict[int, Units], later: Sequence[Selection], limit: int
) -> _Tally:
    """Units that are subsampled separately multiply their counts."""
    number, exact = 1, True
    for group, units in groups.items():
        size = first.law.size(first.value(group), len(units))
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
