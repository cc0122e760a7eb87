"""The joint expectation of one step's selection indicators, however their indices coincide."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations, product
from typing import NamedTuple, TypeAlias

from nbsurvey._core.steps import Unequal
from nbsurvey.algebra._language.structure import Flag, Level, SamplingRule
from nbsurvey.algebra._language.unit_set import unit_set
from nbsurvey.algebra._proof import ratio
from nbsurvey.algebra._proof.coefficients import coincidence, partitions
from nbsurvey.algebra._proof.forms import Forms, on_nodes
from nbsurvey.algebra._proof.ratio import Node, Ratio
from nbsurvey.algebra._proof.terms import (
    INCLUSION,
    JOINT,
    OutOfReach,
    Term,
    number_of,
    renamed_ratio,
)

_Meeting: TypeAlias = tuple[list[tuple[Node, Node]], Ratio]
_MOST_INDICES = 7


class Cells(NamedTuple):
    """Parts of the population from each of which a step takes a simple random sample."""

    levels: frozenset[Level]
    flags: frozenset[Flag]


def over_indicators(forms: Forms, term: Term, rule: SamplingRule, cells: Cells) -> Iterator[Term]:
    """Replace the step's selection indicators by their joint expectation."""
    own = number_of(rule.flag)
    nodes = [node for (node, number), _ in term.shape.marks if number == own]
    if len(nodes) > _MOST_INDICES:
        raise OutOfReach(f"A product of more than {_MOST_INDICES} sample sums takes too long.")
    marks = tuple(mark for mark in term.shape.marks if mark[0][1] != own)
    term = Term(term.shape._replace(marks=marks), term.ratio)
    if isinstance(rule.step, Unequal):
        if len(nodes) > 2:
            raise OutOfReach("An arbitrary first step gives only moments of order two.")
        chance = ratio.variable((JOINT if len(nodes) > 1 else INCLUSION, tuple(nodes)))
        yield term.scaled(chance) if nodes else term
        return
    for classed, classes in _classified(forms, term, nodes, cells.flags):
        options = [
            _meetings(forms, term, rule, cells, pattern, members)
            for pattern, members in classes.items()
        ]
        for choice in product(*options):
            coefficient = ratio.product(factor for _, factor in choice)
            pairs = [pair for pairs, _ in choice for pair in pairs]
            if coefficient.scale:
                yield classed.scaled(coefficient).merged(forms.structure, pairs)


def _classified(
    forms: Forms, term: Term, nodes: list[Node], flags: frozenset[Flag]
) -> Iterator[tuple[Term, dict[frozenset[Flag], list[Node]]]]:
    """Split a term by which of the flags each index has. Lacking a flag is 1 - flag."""
    if not nodes:
        yield term, {}
        return
    node = nodes[0]
    line = (node, *term.shape.holders(forms.structure, node))
    known = flags.intersection(mark for mark, _ in term.shape.marks_on(node))
    for rest, classes in _classified(forms, term, nodes[1:], flags):
        for marked in _subsets(flags - known):
            shape = rest.shape.marked(forms.flag_marks(marked, line))
            for had in _subsets(marked):
                pattern = known | had
                signed = Term(shape, rest.ratio.scaled((-1) ** len(marked - had)))
                yield signed, {**classes, pattern: [node, *classes.get(pattern, [])]}


def _meetings(
    forms: Forms,
    term: Term,
    rule: SamplingRule,
    cells: Cells,
    pattern: frozenset[Flag],
    nodes: list[Node],
) -> list[_Meeting]:
    """Each way for some indices to share cells and units, with its coefficient."""
    frame = unit_set(
        forms.structure, rule.unit, cells.levels, rule.frame | pattern, cells.flags - pattern
    )
    n = forms.size(frame.changed(flags=frame.flags | {rule.flag}))
    N = forms.size(frame)
    positions = {level.position for level in cells.levels}
    cell = {
        node: [h for h in term.shape.holders(forms.structure, node) if h[0] in positions]
        for node in nodes
    }
    joined = all(cell[node] == cell[nodes[0]] for node in nodes)

    def in_one_cell(block: list[Node]) -> Iterator[_Meeting]:
        home = cell[block[0]]
        shared = [pair for node in block for pair in zip(home, cell[node], strict=True)]
        for units in partitions(block):
            coefficient = coincidence(tuple(sorted(map(len, units))), n, N, joined=joined)
            pairs = [(unit[0], node) for unit in units for node in unit[1:]]
            yield shared + pairs, renamed_ratio(coefficient, on_nodes(home))

    return [
        ([pair for pairs, _ in choice for pair in pairs], ratio.product(c for _, c in choice))
        for blocks in ([[nodes]] if joined else partitions(nodes))
        for choice in product(*map(in_one_cell, blocks))
    ]


def _subsets(flags: frozenset[Flag]) -> list[frozenset[Flag]]:
    ordered = sorted(flags, key=lambda flag: flag.label)
    return [frozenset(c) for size in range(len(flags) + 1) for c in combinations(ordered, size)]
