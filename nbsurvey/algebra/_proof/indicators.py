"""The chance that one step takes the units that a term's indices stand for."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from nbsurvey._core import laws
from nbsurvey.algebra._language.structure import Flag, Level, SamplingRule
from nbsurvey.algebra._language.unit_set import UnitSet, unit_set
from nbsurvey.algebra._proof.ratio import ONE, ZERO, Node, Ratio, add, constant, product, variable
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
from nbsurvey.algebra._sets import StepNotation
from nbsurvey.algebra._work import OutOfReach


class Cells(NamedTuple):
    """Parts of the population in each of which a step samples on its own."""

    levels: frozenset[Level]
    flags: frozenset[Flag]


def over_indicators(sizes: Sizes, term: Term, rule: SamplingRule, cells: Cells) -> Form:
    """Replace the step's selection indicators by their joint expectation."""
    own = number_of(rule.flag)
    nodes = [node for (node, number), _ in term.shape.marks if number == own]
    marks = tuple(mark for mark in term.shape.marks if mark[0][1] != own)
    term = term._replace(shape=term.shape._replace(marks=marks))
    positions = {level.position for level in cells.levels}
    drawn: dict[tuple[tuple[Node, ...], frozenset[Flag]], list[Node]] = defaultdict(list)
    for node in nodes:
        home = tuple(holder for holder in term.shape.holders(node) if holder[0] in positions)
        drawn[home, term.shape.kind(node) & cells.flags].append(node)
    moment = laws.entry_for(rule.law, _MOMENTS)
    for (home, kind), units in drawn.items():
        structure = sizes.indices.structure
        frame = unit_set(structure, rule.unit, cells.levels, rule.frame | kind, cells.flags - kind)
        term = term.scaled(renamed_ratio(moment(sizes, rule, frame, units), on_nodes(home)))
    return [term] if term.ratio.scale else []


def _simple(sizes: Sizes, rule: SamplingRule, frame: UnitSet, units: list[Node]) -> Ratio:
    sample = frame.changed(flags=frame.flags | {rule.flag})
    return _all_drawn(len(units), sizes.of(sample), sizes.of(frame))


def _by_pairs(sizes: Sizes, rule: SamplingRule, frame: UnitSet, units: list[Node]) -> Ratio:
    if len(units) > 2:
        raise OutOfReach("Joint probabilities give only moments of order two.")
    return variable((JOINT if len(units) > 1 else INCLUSION, tuple(units)))


def _independent(sizes: Sizes, rule: SamplingRule, frame: UnitSet, units: list[Node]) -> Ratio:
    return product(variable((INCLUSION, (unit,))) for unit in units)


def _one_chance(sizes: Sizes, rule: SamplingRule, frame: UnitSet, units: list[Node]) -> Ratio:
    chance = StepNotation(frame.structure, rule).probability
    return variable((number_of(chance), ()), len(units))


# The chance of taking some different units of one frame. `draws` has the law that repeats.
_MOMENTS: dict[type[laws.Law], Callable[[Sizes, SamplingRule, UnitSet, list[Node]], Ratio]] = {
    laws.Counted: _simple,
    laws.Share: _simple,
    laws.Responding: _simple,
    laws.Listed: _by_pairs,
    laws.Proportional: _by_pairs,
    laws.Independent: _independent,
    laws.Bernoulli: _one_chance,
}


def _all_drawn(number: int, n: Ratio, N: Ratio) -> Ratio:
    """n(n - 1).../N(N - 1)...: no divisor is zero, since so many different candidates exist."""
    chance = ONE
    for drawn in range(number):
        above, below = (add([size, constant(-drawn)]) for size in (n, N))
        if below == ZERO:
            return ZERO
        chance = chance.times(above).times(below.power(-1))
    return chance
