"""The chance that one step takes the units that a term's indices stand for."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

from nbsurvey._core.steps import Unequal
from nbsurvey.algebra._language.structure import Flag, Level, SamplingRule
from nbsurvey.algebra._language.unit_set import unit_set
from nbsurvey.algebra._proof.ratio import ONE, ZERO, Ratio, add, constant, variable
from nbsurvey.algebra._proof.sizes import Sizes
from nbsurvey.algebra._proof.terms import (
    INCLUSION,
    JOINT,
    Form,
    Term,
    number_of,
    on_nodes,
    renamed_ratio,
)
from nbsurvey.algebra._work import OutOfReach


class Cells(NamedTuple):
    """Parts of the population from each of which a step takes a simple random sample."""

    levels: frozenset[Level]
    flags: frozenset[Flag]


def over_indicators(sizes: Sizes, term: Term, rule: SamplingRule, cells: Cells) -> Form:
    """Replace the step's selection indicators by their joint expectation."""
    own = number_of(rule.flag)
    nodes = [node for (node, number), _ in term.shape.marks if number == own]
    marks = tuple(mark for mark in term.shape.marks if mark[0][1] != own)
    term = term._replace(shape=term.shape._replace(marks=marks))
    if isinstance(rule.step, Unequal):
        if len(nodes) > 2:
            raise OutOfReach("An arbitrary first step gives only moments of order two.")
        chance = variable((JOINT if len(nodes) > 1 else INCLUSION, tuple(nodes)))
        return [term.scaled(chance) if nodes else term]
    positions = {level.position for level in cells.levels}
    drawn = Counter(
        (
            tuple(holder for holder in term.shape.holders(node) if holder[0] in positions),
            term.shape.kind(node) & cells.flags,
        )
        for node in nodes
    )
    for (home, kind), number in drawn.items():
        structure = sizes.indices.structure
        frame = unit_set(structure, rule.unit, cells.levels, rule.frame | kind, cells.flags - kind)
        sample = frame.changed(flags=frame.flags | {rule.flag})
        chance = _all_drawn(number, sizes.of(sample), sizes.of(frame))
        term = term.scaled(renamed_ratio(chance, on_nodes(home)))
    return [term] if term.ratio.scale else []


def _all_drawn(number: int, n: Ratio, N: Ratio) -> Ratio:
    """n(n - 1).../N(N - 1)...: no divisor is zero, since so many different candidates exist."""
    chance = ONE
    for drawn in range(number):
        above, below = (add([size, constant(-drawn)]) for size in (n, N))
        if below == ZERO:
            return ZERO
        chance = chance.times(above).times(below.power(-1))
    return chance
