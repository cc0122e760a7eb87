"""Arithmetic on sums of terms, and the rules that bring them to a normal form."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import partial

from nbsurvey.algebra._language.structure import Flag
from nbsurvey.algebra._language.unit_set import UnitSet, unit_set
from nbsurvey.algebra._proof import cases
from nbsurvey.algebra._proof.facts import Facts
from nbsurvey.algebra._proof.indices import beside, flag_marks
from nbsurvey.algebra._proof.ratio import (
    ONE,
    Monomial,
    Node,
    Ratio,
    Var,
    constant,
    product,
    variable,
)
from nbsurvey.algebra._proof.situation import Situation
from nbsurvey.algebra._proof.sizes import Sizes
from nbsurvey.algebra._proof.terms import (
    CLOSED,
    INCLUSION,
    Edge,
    Form,
    Shape,
    Term,
    chance_of,
    meaning_of,
    on_nodes,
    renamed_ratio,
    standard,
    var_steps,
)
from nbsurvey.algebra._work import OutOfReach, spend

_PER_TERM = 40  # units of work


class OpenSum(OutOfReach):
    """A sum over a sample holds an expectation that is still to be taken."""


class Forms:
    """Forms under some facts.

    Attributes:
        repeated_from: The first step that an expectation round the present work repeats.
    """

    def __init__(self, sizes: Sizes, facts: Facts) -> None:
        self.sizes, self.facts, self.indices = sizes, facts, sizes.indices
        self.structure = sizes.indices.structure
        self.repeated_from = math.inf if facts.varies_with_repetition() else 0

    @contextmanager
    def repeating(self, first: int) -> Iterator[None]:
        """Inside, nothing is used that is known only of this sample's steps from `first` on."""
        before, self.repeated_from = self.repeated_from, min(self.repeated_from, first)
        try:
            yield
        finally:
            self.repeated_from = before

    def situation(self, terms: Sequence[Term]) -> Situation | None:
        """What is known of the sizes wherever some terms of one shape are not empty sums."""
        variables = frozenset().union(*(term.variables() for term in terms))
        return self.facts.situation(terms[0].shape, variables, self.repeated_from)

    def steps(self, term: Term) -> frozenset[int]:
        """The steps whose outcomes decide a term, were no expectation open."""
        flags = (meaning_of(number) for (_, number), _ in term.shape.marks)
        steps = self.structure.steps_behind(flag for flag in flags if isinstance(flag, Flag))
        return steps.union(*map(var_steps, term.variables()))

    def having(self, term: Term, flags: frozenset[Flag], line: Sequence[Node]) -> Form:
        """The part of a term in which an index and its holders have some flags."""
        columns = {flag for flag in flags if flag.step is None}
        if not columns <= term.shape.kind(max(line)):
            return []
        selections = flag_marks(flags - columns - self.sizes.certain, line)
        return [term._replace(shape=term.shape.marked(selections))]

    def can_multiply(self, one: Form, another: Form) -> bool:
        """Only what is the same in each of its samples can go inside an open expectation."""
        return all(
            term.shape.open_from == CLOSED and max(self.steps(term), default=-1) < first
            for form, by in ((one, another), (another, one))
            for first in {term.shape.open_from for term in form} - {CLOSED}
            for term in by
        )

    def multiply(self, one: Form, another: Form) -> Form:
        if not self.can_multiply(one, another):
            raise OutOfReach("An expectation with no closed form is multiplied by a statistic.")
        spend(_PER_TERM * len(one) * len(another))
        return self.collect(piece for a in one for b in another for piece in self._times(a, b))

    def _times(self, one: Term, another: Term) -> Iterator[Term]:
        if not another.shape.edges:
            yield one.times(another)
            return
        unbound = another.shape.unbound()
        for term in self.indices.naming(one, unbound):
            yield from self.indices.overlaid(term, another, {node: node for node, _ in unbound})

    def total(self, form: Form, over: UnitSet, lines: Sequence[Sequence[Edge]]) -> Form:
        """The sum of a form over a set, by one index or by a pair, each given with its holders."""
        last = max(over.steps, default=-1)
        if any(CLOSED < term.shape.open_from <= last for term in form):
            raise OpenSum("An expectation with no closed form is summed over a sample.")
        edges = sorted({edge for line in lines for edge in line})
        terms = [piece for term in form for piece in self.indices.naming(term, edges)]
        for line in lines:
            nodes = [node for node, _ in line]
            terms = [piece for term in terms for piece in self._inside(term, over, nodes)]
        running = [node for node, _ in edges if self.structure.levels[node[0]] not in over.within]
        return [
            term.renamed({x: (x[0], term.shape.next_number() + k) for k, x in enumerate(running)})
            for term in terms
        ]

    def _inside(self, term: Term, over: UnitSet, line: Sequence[Node]) -> Iterator[Term]:
        if over.without.isdisjoint(term.shape.kind(max(line))):
            unselected = (flag for flag in over.without if flag.step is not None)
            for sign, part in over.changed(without=unselected).signed_parts():
                yield from self.having(term.scaled(constant(sign)), part.flags, line)

    def collect(self, terms: Iterable[Term]) -> Form:
        """The normal form: a general term for each graph, and no sum that merely counts."""
        form = list(terms)
        unbound = {edge for term in form for edge in term.shape.unbound()}
        named = (piece for term in form for piece in self.indices.naming(term, unbound))
        form = self._gathered(piece for term in named for piece in self._counted(term))
        while True:
            again = [piece for term in form for piece in self._counted(term)]
            if again == form:
                return form
            form = self._gathered(again)

    def _gathered(self, terms: Iterable[Term]) -> Form:
        return [
            term
            for alike in by_shape(terms)
            for term in cases.added(alike, partial(self.situation, alike))
        ]

    def _counted(self, term: Term) -> Iterator[Term]:
        """The term, with each sum of ones or of sizes replaced by the size that it adds up to."""
        spend(_PER_TERM)
        for leaf in sorted(term.shape.leaves(), reverse=True):
            if not all(isinstance(mark, Flag) for mark, _ in term.shape.marks_on(leaf)):
                continue
            own = {var for var in term.variables() if leaf in var[1]}
            if own & term.awkward():
                continue
            parts = term.ratio.by_powers(own)
            sums = {monomial: self._summed(term.shape, leaf, monomial) for monomial in parts}
            if all(total is None for total in sums.values()):
                continue
            for monomial, coefficient in parts.items():
                whole = product([coefficient, *(variable(var, power) for var, power in monomial)])
                pieces = [term.with_ratio(whole)]
                if (total := sums[monomial]) is not None:
                    pieces = _without_leaf(pieces[0], leaf, coefficient, total)
                yield from (each for piece in pieces for each in self._counted(piece))
            return
        yield term

    def _summed(self, shape: Shape, leaf: Node, monomial: Monomial) -> Ratio | None:
        """The sum of a product over all that an index runs over, if that is known."""
        level, flags = self.structure.levels[leaf[0]], shape.flags_on(leaf)
        if len(monomial) == 1 and monomial[0][1] == 1 and chance_of(monomial[0][0]):
            return None if flags else self._chances_summed(shape, leaf, monomial[0][0])
        total = self.sizes.summed(level, flags, monomial)
        nodes = monomial[0][0][1] if monomial else shape.holders(leaf)
        return None if total is None else renamed_ratio(total, on_nodes(nodes))

    def _chances_summed(self, shape: Shape, leaf: Node, chance: Var) -> Ratio | None:
        """One draw's chances sum to 1. At a fixed size, pi_j sum to n, and pi_ij to n pi_i."""
        rule = next(x for x in self.structure.rules if x.unit.position == leaf[0])
        by_kind = rule.unit is self.structure.element and self.indices.columns
        if by_kind or len(shape.holders(leaf)) != len(rule.group):
            return None
        if rule.law.repeats:
            return ONE
        n = self.sizes.of(unit_set(self.structure, rule.unit, rule.group, [rule.flag]))
        if any(map(var_steps, n.variables())):
            return None
        partners = (variable((INCLUSION, (node,))) for node in chance[1] if node != leaf)
        return product([renamed_ratio(n, on_nodes(shape.holders(leaf))), *partners])


def _without_leaf(term: Term, leaf: Node, coefficient: Ratio, total: Ratio) -> Form:
    """The sum over all members, less the terms for those that other indices stand for."""
    shape, holders = term.shape, term.shape.holders(leaf)
    smaller = shape._replace(
        edges=tuple(edge for edge in shape.edges if edge[0] != leaf),
        marks=tuple(mark for mark in shape.marks if mark[0][0] != leaf),
    )
    twins = (x for x in beside(smaller, leaf[0], holders) if shape.kind(x) == shape.kind(leaf))
    return [
        term.with_ratio(coefficient)._replace(shape=smaller).scaled(total),
        *(term.renamed({leaf: twin}).scaled(constant(-1)) for twin in twins),
    ]


def by_shape(terms: Iterable[Term]) -> list[Form]:
    """Terms with the same graph, in its standard numbering.

    Each is shared among the graph's symmetries, so that the coefficient is unique.
    """
    alike: dict[Shape, Form] = defaultdict(list)
    for term in terms:
        shape, ways = standard(term.shape)
        used = sorted({node for var in term.variables() for node in var[1] if node[1] >= 0})
        for images, number in Counter(tuple(way[x] for x in used) for way in ways).items():
            share = Term(shape, term.ratio.scaled(Fraction(number, len(ways))), *term[2:])
            moved = {node: image for node, image in zip(used, images, strict=True) if node != image}
            alike[shape].append(share.with_renamed_coefficient(moved) if moved else share)
    return [alike[shape] for shape in sorted(alike)]
