"""Whether a formula is zero on every population where it has a value."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import sympy as sp

from nbsurvey.algebra._language.compounds import (
    Total,
    free_levels,
    leaves,
    steps_of,
    structure_of,
)
from nbsurvey.algebra._language.conditions import unnamed
from nbsurvey.algebra._language.moments import Expected, OverSamples
from nbsurvey.algebra._language.requirements import Requirement, always, everywhere, requirements
from nbsurvey.algebra._language.symbols import Count
from nbsurvey.algebra._language.unit_set import UnitSet, unit_set
from nbsurvey.algebra._proof import cases
from nbsurvey.algebra._proof.averaging import Averaging
from nbsurvey.algebra._proof.facts import Fact, Facts
from nbsurvey.algebra._proof.forms import Forms, OpenSum, by_shape
from nbsurvey.algebra._proof.indices import Indices
from nbsurvey.algebra._proof.premises import Premises, may_take_any, positive_chances
from nbsurvey.algebra._proof.ratio import Node, Ratio, Var, add, variable
from nbsurvey.algebra._proof.situation import Situation
from nbsurvey.algebra._proof.sizes import Sizes
from nbsurvey.algebra._proof.terms import (
    CLAIMED,
    Form,
    Shape,
    Term,
    is_closed,
    meaning_of,
)
from nbsurvey.algebra._proof.translation import Translator
from nbsurvey.algebra._work import OutOfReach, OutOfWork


class Prover:
    """Forms on the populations that meet some conditions and give some formulas a value.

    Args:
        names: Further formulas to be worked with, which need not have a value.
    """

    def __init__(
        self,
        formulas: Sequence[sp.Expr],
        assuming: Sequence[sp.Rel] = (),
        given: Sequence[sp.Rel] = (),
        names: Sequence[sp.Expr] = (),
    ) -> None:
        everything = sp.Tuple(*formulas, *assuming, *given, *names)
        structure = structure_of(everything)
        assert structure is not None
        self.structure, self._given = structure, given
        self._formulas, self._assuming, self._names = formulas, assuming, names
        self._indices = Indices.used_by(structure, everything)
        self._required = requirements(sp.Tuple(*formulas))
        self._stated = [always(relation) for relation in (*assuming, *given)]
        self._stated += map(everywhere, requirements(sp.Tuple(*assuming, *given)))
        self._positive = positive_chances(structure, [*self._required, *self._stated])
        equal = [each for each in assuming if isinstance(each, sp.Eq)]
        self._constants = _constants(equal)
        self._plain = Sizes(self._indices, {})
        bare = Forms(self._plain, Facts(self._plain))
        conditioned = {max(steps) for event in given if (steps := steps_of(event))}
        translator = Translator(bare, Averaging(bare, given), self._constants)
        self._premises = Premises(bare, translator, conditioned, self._positive)
        facts = self._facts([*self._stated, *self._required])
        self._sizes = Sizes(self._indices, self._assumed_sizes(equal))
        self.forms = Forms(self._sizes, Facts(self._sizes, facts, self._positive))
        self.averaging = Averaging(self.forms, given)
        self._translator = Translator(
            self.forms, self.averaging, self._constants, self._with_own_needs
        )
        self.form = self._translator.form

    def also_requiring(self, formula: sp.Expr) -> Prover:
        """A prover for the populations on which one more formula has a value."""
        return Prover([*self._formulas, formula], self._assuming, self._given, self._names)

    def remainder(self, expression: sp.Expr) -> Form:
        """What is left of a formula when all that can cancel has. Nothing left is a proof."""
        try:
            form = self._reduced(self.form(expression))
        except OpenSum:
            if self._translator.left_open and self._cancels_when_closed(expression):
                return []
            raise
        if self._vanishes(form):
            return []
        hopeful = self._translator.left_open or all(term.zero for term in form)
        return [] if hopeful and self._cancels_when_closed(expression) else form

    def is_vacuous(self) -> bool:
        """Whether it is evident that no population meets the conditions and gives a value."""
        return self.forms.facts.situation(Shape(), (), 0) is None

    def guarantees(self, requirement: Requirement, unless: sp.Rel | None = None) -> bool:
        """Whether the design and the conditions evidently meet a requirement, or else `unless`."""
        facts = self._premises.facts(requirement, partial=True)
        if facts is not None and unless is not None:
            (other,) = self._premises.facts(always(unless)) or [Fact(())]
            facts = [x._replace(statements=x.statements + other.statements) for x in facts]
        return facts is not None and all(map(self._stated_facts.imply, facts))

    @cached_property
    def _stated_facts(self) -> Facts:
        return Facts(self._sizes, self._facts(self._stated))

    def _cancels_when_closed(self, expression: sp.Expr) -> bool:
        """A second try, as closing one expectation can stop it from cancelling an open one."""
        parts = self.forms, self.averaging, self._constants, self._with_own_needs
        try:
            form = Translator(*parts, closing=True).form(expression)
        except OutOfWork:
            raise
        except OutOfReach:
            return False
        return self._vanishes(self._reduced(form))

    def _with_own_needs(self, formula: Expected | Total) -> Form:
        """An expectation's statistic has a value in every sample with the counts that it holds."""
        facts = self._facts(self._stated)
        if isinstance(formula, Total):
            facts += self._facts(requirements(formula))
        # An inner expectation goes through samples with other counts.
        elif not any(isinstance(leaf, OverSamples) for leaf in leaves(formula.parts[0])):
            own = [replace(x, first=formula.first) for x in requirements(formula.parts[0])]
            facts += self._facts(own, self._premises.conditioning(formula.first))
        forms = Forms(self._sizes, Facts(self._sizes, facts, self._positive))
        return Translator(forms, Averaging(forms, self._given), self._constants).form(formula)

    def _facts(self, required: Sequence[Requirement], reader: Premises | None = None) -> list[Fact]:
        """The facts among some requirements, but for those that the design alone meets."""
        design, reader = Facts(self._plain), reader or self._premises
        facts = dict.fromkeys(fact for each in required for fact in reader.facts(each) or ())
        news = [fact for fact in facts if not design.imply(fact)]
        return news + [derived for fact in news for derived in reader.by_degrees(fact)]

    def _assumed_sizes(self, equal: Sequence[sp.Eq]) -> dict[UnitSet, Ratio]:
        """The sizes that equalities remove. The other equalities remain as facts."""
        pairs = [
            _size_first(unnamed(x.lhs), unnamed(x.rhs))
            for x in equal
            if x.lhs not in self._constants
        ]
        sizes = [(left.unit_set, right) for left, right in pairs if isinstance(left, Count)]
        # Draws are no subset of their frame, so the rules for sizes must never meet them.
        sizes = [pair for pair in sizes if pair[0].repeating_rule is None]
        assumed: dict[UnitSet, Ratio] = {}
        stated = Forms(self._plain, Facts(self._plain, self._facts(self._stated) if sizes else ()))
        # A size such as M_i1 is a difference, M_i - M_i2, and fixes whichever is still free.
        for members, value in sorted(sizes, key=lambda pair: bool(pair[0].without)):
            # An assumption is silent on a cell in which two crossing groups have no member.
            inside = members.within
            crossing = inside and all(inside != level.lineage for level in inside)
            parts = list(members.signed_parts())
            free = [(sign, part) for sign, part in parts if part not in assumed]
            if crossing or not free or not free_levels(value) <= inside:
                continue
            sign, removed = free[-1]
            others = sum(s * Count(part) for s, part in parts if part is not removed)
            size = self._premises.coefficient(sign * (value - others))
            if size is not None and self._premises.is_exact(size, inside, stated):
                assumed[removed] = size.ratio
        return assumed

    def _reduced(self, form: Form) -> Form:
        form = self._uncancelled(form)
        if not form or not (self._stated or all(term.zero for term in form)):
            return form
        # In the smallest groups an open expectation may close, and a sum may have a single term.
        split = [
            x for terms in by_shape(form) for x in cases.apart(terms, self._among_wholes(terms))
        ]
        return self._uncancelled(split) and form

    def _among_wholes(self, terms: Form) -> Situation | None:
        """The situation of some terms, with each size set beside those that it adds up to."""
        meanings = (meaning_of(var[0]) for term in terms for var in term.variables())
        wholes = [
            terms[0]._replace(
                ratio=self._plain.of(members.changed(within=members.within - {level}))
            )
            for members in meanings
            if isinstance(members, UnitSet)
            for level in members.within
        ]
        return self.forms.situation([*terms, *wholes])

    def _uncancelled(self, form: Form) -> Form:
        alike: dict[Shape, Form] = defaultdict(list)
        for term in self.averaging.settle(self.forms.collect(form)):
            alike[term.shape].append(term)
        return [term for terms in alike.values() if not self._is_zero(terms) for term in terms]

    def _is_zero(self, terms: Form) -> bool:
        """Whether terms of one shape add up to zero at every possible size."""
        if self._cancel(terms):
            return True
        if any(map(self.forms.steps, terms)) or steps_of(sp.Tuple(*self._given)):
            return False
        if not self.forms.facts.are_about_samples():
            return False
        # What is true of every sample is true of one that takes any one unit, or the fewest.
        with self.forms.repeating(0):
            taken = (
                [self._with_unit_taken(x, at) for x in terms] for at in terms[0].shape.leaves()
            )
            if any(map(self._cancel, taken)):
                return True
            return any(all(map(self._cancel, pair)) for pair in self._with_fewest_taken(terms))

    def _cancel(self, terms: Form) -> bool:
        return not cases.apart(terms, self.forms.situation(terms))

    def _with_fewest_taken(self, terms: Form) -> Iterator[list[Form]]:
        """Some simple random sample has none of those with a flag, or all of those without it."""
        rule = self.structure.rules[0]
        if not rule.law.is_simple or rule.group or rule.split:
            return
        for flag in sorted((x for x in self._indices.columns if x.level is rule.unit), key=repr):
            flagged, others, taken = (
                self._sizes.of(unit_set(self.structure, rule.unit, (), having, lacking))
                for having, lacking in (
                    ({rule.flag, flag}, ()),
                    ((), {flag}),
                    ({rule.flag}, {flag}),
                )
            )
            zeros = [
                [x for x, _ in size.factors] for size in (flagged, add([others, taken.scaled(-1)]))
            ]
            if all(len(zero) == 1 for zero in zeros):
                yield [[x._replace(zero=x.zero.union(zero)) for x in terms] for zero in zeros]

    def _with_unit_taken(self, term: Term, node: Node) -> Term:
        line = [node, *term.shape.holders(node)]
        for rule in self.structure.rules:
            possible = may_take_any(rule, self._positive) and not rule.law.repeats
            if not possible or all(x[0] != rule.unit.position for x in line):
                break
            (term,) = self.forms.having(term, rule.frame | {rule.flag}, line) or [term]
        return term

    def _vanishes(self, form: Form) -> bool:
        """A sum in a divisor is either zero, or can be cleared by multiplying through."""
        if not form or (reciprocal := _clearable(form)) is None:
            return not form
        zero = frozenset(poly for poly, _ in variable(reciprocal).factors)
        if not self._vanishes(self._reduced([x._replace(zero=x.zero | zero) for x in form])):
            return False
        return self._vanishes(self._reduced(self._cleared(form, reciprocal)))

    def _cleared(self, form: Form, reciprocal: Var) -> Form:
        """The form times the power of a sum that lifts that sum out of every denominator."""
        parts = [
            (term.with_ratio(coefficient), dict(monomial).get(reciprocal, 0))
            for term in form
            for monomial, coefficient in term.ratio.by_powers([reciprocal]).items()
        ]
        base, most = meaning_of(reciprocal[0]).base, max(power for _, power in parts)
        return [
            piece
            for power in range(most + 1)
            for piece in self.forms.multiply(
                [term for term, own in parts if own == power], self.form(base ** (most - power))
            )
        ]


def _constants(equal: Sequence[sp.Eq]) -> dict[sp.Expr, sp.Expr]:
    """The symbols that equalities fix at one number of the population."""
    return {
        x.lhs: x.rhs
        for x in reversed(equal)
        if x.lhs.is_Symbol and not isinstance(x.lhs, Count)
        if not (free_levels(x) or steps_of(x))
    }


def _size_first(left: sp.Expr, right: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    return (left, right) if isinstance(left, Count) else (right, left)


def _clearable(form: Form) -> Var | None:
    """The reciprocal of a sum that is one number throughout a form."""
    awkward = frozenset().union(*(term.awkward() for term in form))
    is_open = not is_closed(form)
    for var in sorted(frozenset().union(*(term.variables() for term in form)) - awkward):
        meaning = meaning_of(var[0])
        reciprocal = isinstance(meaning, sp.Pow) and meaning.exp == -1
        unbound = all(node[1] == CLAIMED for node in var[1])
        if reciprocal and unbound and not (is_open and steps_of(meaning)):
            return var
    return None
