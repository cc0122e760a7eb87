"""From sums over different members to sums whose indices run freely, as a textbook writes them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import product

import sympy as sp
from sympy.utilities.iterables import multiset_partitions, subsets

from nbsurvey.algebra._language.compounds import Happens
from nbsurvey.algebra._proof.forms import by_shape
from nbsurvey.algebra._proof.indices import Indices, flag_marks
from nbsurvey.algebra._proof.nesting import TANGLED, in_sympy
from nbsurvey.algebra._proof.ratio import Node, add, of_poly, variable, variables_of
from nbsurvey.algebra._proof.terms import CLAIMED, RUNNING, Form, Term, number_of
from nbsurvey.algebra._work import OutOfReach


def overlapping(indices: Indices, form: Form) -> Form:
    """The same sums with indices that may meet, and flags that say nothing by their absence.

    Divisors cancel freely here, so what is written from the result has to be proved afresh.
    """
    pieces = [
        piece
        for term in form
        for merged in _freed(indices, _with_conditions_as_factors(indices, term))
        for piece in _with_absences_spelt(indices, merged)
    ]
    sums = (Term(alike[0].shape, add(x.ratio for x in alike)) for alike in by_shape(pieces))
    return [term for term in sums if term.ratio.scale]


def _with_conditions_as_factors(indices: Indices, term: Term) -> Term:
    ratio = term.ratio
    for poly in sorted(term.conditions):
        nodes = sorted({node for var in variables_of(poly) for node in var[1]})
        if len({node[0] for node in nodes}) < len(nodes):
            raise OutOfReach(TANGLED)
        event = Happens(
            sp.expand(in_sympy(indices.structure, of_poly(poly))), zero=poly in term.zero
        )
        ratio = ratio.times(variable((number_of(event), tuple(nodes))))
    return Term(term.shape, ratio)


def _freed(indices: Indices, term: Term) -> Iterator[Term]:
    """Möbius inversion, over each way for indices that lie side by side to meet."""
    siblings = defaultdict(list)
    for node, holders in term.shape.edges:
        siblings[node[0], holders, term.shape.kind(node)].append(node)
    for ways in product(*map(multiset_partitions, siblings.values())):
        blocks = [block for way in ways for block in way]
        weight = math.prod((-1) ** (len(x) - 1) * math.factorial(len(x) - 1) for x in blocks)
        renaming = {node: min(block) for block in blocks for node in block}
        cells: dict[tuple[int, tuple[Node, ...]], Node] = {}
        for node, holders in term.shape.edges:
            if indices.structure.levels[node[0]].is_crossing:
                home = node[0], tuple(renaming[holder] for holder in holders)
                renaming[node] = cells.setdefault(home, node)
        try:
            yield term._replace(ratio=term.ratio.scaled(weight)).renamed(renaming)
        except ZeroDivisionError:
            raise OutOfReach("The formula divides by zero where two indices meet.") from None


def _with_absences_spelt(indices: Indices, term: Term) -> Iterator[Term]:
    """Each flag that an element lacks as 1 less that flag, and no edge for an unbound index."""
    shape, element = term.shape, indices.structure.element.position
    absent = [
        mark
        for node, _ in shape.edges
        if node[0] == element
        for mark in sorted(flag_marks(indices.columns - shape.kind(node), [node]))
    ]
    unbound = {node: (node[0], RUNNING) for node, _ in shape.edges if node[1] == CLAIMED}
    shape = shape._replace(edges=tuple(edge for edge in shape.edges if edge[0][1] >= 0))
    for marks in subsets(absent):
        yield Term(shape.marked(marks), term.ratio.scaled((-1) ** len(marks))).renamed(unbound)
