"""How the sizes of sets bear on one another."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from typing import TypeAlias

from nbsurvey.algebra._language.unit_set import UnitSet, unit_set
from nbsurvey.algebra._proof.ratio import Node
from nbsurvey.algebra._proof.terms import Shape, number_of

Place: TypeAlias = tuple[Node, ...]  # the indices of the units and groups that a set lies in


@cache
def related(sets: frozenset[UnitSet]) -> tuple[UnitSet, ...]:
    """Some sets, what they were drawn from, what was left, and their parts by flags."""
    columns = sorted({f for each in sets for f in each.flags if f.step is None}, key=number_of)
    found: set[UnitSet] = set()
    for each in sets:
        members = each.changed(flags=(flag for flag in each.flags if flag.step is not None))
        while (rule := members.last_rule) is not None:
            earlier = members.changed(
                flags=(x for x in members.flags if x.step not in (None, rule.number))
            )
            found |= {members, earlier.changed(without=[rule.flag])}
            if rule.unit is not members.level and members.within <= rule.group:
                found.add(unit_set(each.structure, rule.unit, members.within, members.flags))
            members = earlier
        found.add(members)
    found |= {holders for a in found for b in found if (holders := _holders_in(a, b))}
    for flag in columns:
        for members in [x for x in found if x.level is flag.level and flag not in x.flags]:
            found.add(members.changed(flags=members.flags | {flag}))
            found.add(members.changed(without=members.without | {flag}))
    return tuple(sorted(found, key=lambda members: members.key))


def between(
    shape: Shape, counts: Sequence[tuple[UnitSet, Place]]
) -> tuple[list[tuple[int, int]], list[tuple[int, int, int]]]:
    """Which counts are no larger than which, and which have a step's minimum."""
    at = {count: number for number, count in enumerate(counts)}
    order, minimums = [], []
    for small, (members, place) in enumerate(counts):
        nodes, had = set(place), members.flags.union(*map(shape.flags_on, place))
        for large, (others, wider) in enumerate(counts):
            if others.flags <= had and others.without <= members.without and small != large:
                same = others.level is members.level
                if same and nodes.issuperset(wider):
                    order.append((small, large))
            if wider == place and _each_holds_one(members, others):
                order.append((small, large))
        if (rule := members.last_rule) and members.is_take and rule.least:
            frame = members.changed(flags=members.flags - {rule.flag})
            if (frame, place) in at:
                minimums.append((small, at[frame, place], rule.least))
    return order, minimums


def _each_holds_one(units: UnitSet, elements: UnitSet) -> bool:
    """Whether the second set has all that lies inside the members of the first."""
    inside = units.level in elements.level.ancestors and units.within == elements.within
    return inside and elements.flags <= units.flags and not elements.without


def sole_parts(shape: Shape, counts: Sequence[tuple[UnitSet, Place]]) -> Iterator[tuple[int, ...]]:
    """A part, its whole, and the number of such parts. With one cluster, M_i is M_0."""
    at = {count: number for number, count in enumerate(counts)}
    for part, (members, place) in enumerate(counts):
        had = frozenset().union(*map(shape.flags_on, place))
        for whole, (others, wider) in enumerate(counts):
            holders = _holders_in(members, others)
            if holders and set(wider) <= set(place) and holders.flags <= had:
                outer = {level.position for level in holders.within}
                key = holders, tuple(node for node in wider if node[0] in outer)
                yield from [(part, whole, at[key])] if key in at else []


@cache
def _holders_in(part: UnitSet, whole: UnitSet) -> UnitSet | None:
    """The units or groups that a set is made of, if the other is its part in one of them."""
    finer = part.within - whole.within
    if len(finer) != 1 or part.without or whole.changed(within=part.within) is not part:
        return None
    (level,) = finer
    flags = (flag for flag in whole.flags if flag.level is level)
    return unit_set(part.structure, level, level.ancestors, flags)
