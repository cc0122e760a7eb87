"""From a SymPy formula to its form.

The form equals the formula wherever the formula has a value, and is some number elsewhere. That is
enough for a zero size times an undefined mean to come out as zero.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import partial, reduce
from itertools import combinations
from typing import NamedTuple

import sympy as sp

from nbsurvey.algebra._language.compounds import (
    Compound,
    Happens,
    Named,
    Other,
    Total,
    free_levels,
    other_levels,
)
from nbsurvey.algebra._language.moments import Covariance, Expected, Mean
from nbsurvey.algebra._language.requirements import requirements
from nbsurvey.algebra._language.structure import Level
from nbsurvey.algebra._language.symbols import (
    Count,
    Inclusion,
    Indicator,
    Same,
    Variable,
    uses_variables,
)
from nbsurvey.algebra._proof import cases
from nbsurvey.algebra._proof.averaging import Averaging, NeedsMoreCounts
from nbsurvey.algebra._proof.draws import by_draws, separated
from nbsurvey.algebra._proof.forms import Forms, by_shape
from nbsurvey.algebra._proof.ratio import Ratio, add, constant, product, variable
from nbsurvey.algebra._proof.terms import (
    CLAIMED,
    CLOSED,
    INCLUSION,
    JOINT,
    OTHER,
    RUNNING,
    Edge,
    Form,
    Shape,
    Term,
    is_closed,
    meaning_of,
    number_of,
    on_nodes,
    renamed_ratio,
)
from nbsurvey.algebra._work import OutOfReach, spend


class Scope(NamedTuple):
    """The number of the index that each level's letter means, and each primed letter."""

    own: tuple[int, ...]
    other: tuple[int, ...] | None = None


class Translator:
    """Works out forms, with each of some constants replaced by what it is assumed to equal.

    Args:
        with_own_needs: Gives the form of a sum or an expectation by way of what it needs for a
            value. Where it has none, it is multiplied by zero or the claim has no value either.
        closing: Whether to try that on each that stays open, or has exceptions at some sizes.

    Attributes:
        left_open: Whether an expectation has stayed open whose statistic needs something.
    """

    def __init__(
        self,
        forms: Forms,
        averaging: Averaging,
        constants: Mapping[sp.Expr, sp.Expr],
        with_own_needs: Callable[[Expected | Total], Form] | None = None,
        *,
        closing: bool = False,
    ) -> None:
        self._forms, self._averaging, self._constants = forms, averaging, dict(constants)
        self._with_own_needs, self._closing = with_own_needs, closing
        self.left_open = False
        self._seals: list[sp.Expr] = []
        self._indices, self._levels = forms.indices, forms.structure.levels
        self._known: dict[object, Form] = {}
        if not closing:
            averaging.read = partial(self.form, number=RUNNING)

    def form(self, expression: sp.Expr, number: int = CLAIMED) -> Form:
        """The form of a formula, in which each free index has the given number."""
        return self._form(expression, Scope((number,) * len(self._levels)))

    def coefficient(self, form: Form) -> Term | None:
        """A form of sizes and constants alone: its ratio wherever none of `nonzero` is zero."""
        # An element's index always says which of the columns' flags it has, even if it has none.
        flagged = {flag.level.position for flag in self._indices.columns}
        for shape in (term.shape for term in form):
            of_one_kind = any(node[0] in flagged for node, _ in shape.edges)
            if of_one_kind or shape.marks or shape.leaves() or shape.open_from != CLOSED:
                return None
        general = add(term.ratio for term in form if not term.conditions)
        return Term(ratio=general, nonzero=frozenset().union(*(term.conditions for term in form)))

    def _form(self, expression: sp.Expr, scope: Scope) -> Form:
        key = expression, frozenset(self._edges(expression, scope)), self._forms.repeated_from
        key += (scope,) * bool(other_levels(expression))  # type: ignore[assignment]
        if key not in self._known:
            self._known[key] = self._work_out(expression, scope)
        return self._known[key]

    def _line(self, levels: frozenset[Level], numbers: tuple[int, ...]) -> list[Edge]:
        return self._indices.edges(levels, dict(zip(self._levels, numbers, strict=True)))

    def _edges(self, expression: sp.Expr, scope: Scope) -> list[Edge]:
        """The indices that a formula leaves free."""
        edges = self._line(free_levels(expression), scope.own)
        if primed := other_levels(expression):
            if scope.other is None:
                raise OutOfReach("The second member of a pair must stand directly in its sum.")
            edges += self._line(primed, scope.other)
        return edges

    def _on_indices(self, expression: sp.Expr, scope: Scope, value: Ratio) -> Form:
        term = Term(ratio=value)
        return (
            self._indices.naming(term, set(self._edges(expression, scope))) if value.scale else []
        )

    def _work_out(self, expression: sp.Expr, scope: Scope) -> Form:
        forms, nodes = self._forms, [node for node, _ in self._edges(expression, scope)]
        match expression:
            case sp.Rational():
                return self._on_indices(
                    expression, scope, constant(Fraction(*expression.as_numer_denom()))
                )
            case sp.Add():
                return forms.collect(x for part in expression.args for x in self._form(part, scope))
            case sp.Mul() | sp.Pow() if (factors := _factors(expression)) != [expression]:
                return self._product(factors, scope)
            case sp.Pow() if expression.exp.is_Integer:
                base, power = expression.base, int(expression.exp)
                spend(abs(power))
                if power > 0:
                    return self._product([base] * power, scope)
                return reduce(forms.multiply, [self._reciprocal(base, scope)] * -power)
            case Count() if expression.unit_set.is_draws:
                return self._opaque(expression, scope)
            case Count() if expression.unit_set.repeating_rule:
                return self._over_draws(Total(expression.unit_set, 1), scope)
            case Count():
                size = renamed_ratio(forms.sizes.of(expression.unit_set), on_nodes(nodes))
                return self._on_indices(expression, scope, size)
            case Variable():
                mark = Term(Shape(marks=(((max(nodes), number_of(expression)), 1),)))
                return [x.times(mark) for x in self._on_indices(expression, scope, constant(1))]
            case Indicator():
                flags = forms.structure.active([expression.flag], frozenset())
                if any(x.law.repeats and x.flag in flags for x in forms.structure.rules):
                    raise OutOfReach("A unit that may be drawn twice has no indicator.")
                ones = self._on_indices(expression, scope, constant(1))
                return [piece for term in ones for piece in forms.having(term, flags, nodes)]
            case Inclusion():
                return self._on_indices(expression, scope, self._chance(expression, scope))
            case Same():
                assert scope.other is not None
                at = expression.level.position
                return [Term()] if scope.own[at] == scope.other[at] else []
            case Happens():
                return self._event(expression, scope)
            case Total() if expression.unit_set.repeating_rule:
                return self._over_draws(expression, scope)
            case Total():
                return self._closed(expression, scope, self._total(expression, scope))
            case Other():
                assert scope.other is not None
                return self._form(expression.parts[0], Scope(scope.other))
            case Expected():
                return self._expectation(expression, scope)
            case Compound():
                return self._form(expression.definition, scope)
        if (value := self._constants.pop(expression, None)) is not None:
            try:  # without it, in case its value leads back to it
                return self._form(value, scope)
            finally:
                self._constants[expression] = value
        if expression.has(sp.zoo, sp.nan, sp.oo, -sp.oo):
            raise OutOfReach("The formula is infinite or divides by zero.")
        return self._opaque(expression, scope)

    def _chance(self, chance: Inclusion, scope: Scope) -> Ratio:
        """Units of different groups are taken independently."""
        units = {x: y for x, y in self._edges(chance, scope) if x[0] == chance.rule.unit.position}
        groups = {level.position for level in chance.rule.group}
        homes = {tuple(x for x in holders if x[0] in groups) for holders in units.values()}
        if len(units) > len(homes):
            return variable((JOINT, tuple(sorted(units))))
        return product(variable((INCLUSION, (unit,))) for unit in units)

    def _over_draws(self, total: Total, scope: Scope) -> Form:
        if total.pairs or other_levels(total):
            raise OutOfReach("The algebra has no double sum over draws. Multiply two sums.")
        if not total.unit_set.is_draws:
            return self._form(by_draws(total.unit_set, total.parts[0]), scope)
        terms: Form = []
        for shared, own in separated(total):
            factor = self._product(shared, scope) if shared else [Term()]
            terms += self._forms.multiply(factor, self._opaque(own, scope))
        return self._forms.collect(terms)

    def _product(self, factors: Sequence[sp.Expr], scope: Scope) -> Form:
        parts = [self._form(factor, scope) for factor in factors]
        pairs = () if all(map(is_closed, parts)) else combinations(parts, 2)
        if not all(self._forms.can_multiply(*pair) for pair in pairs):
            parts = [self._sealed(factor, scope) for factor in factors]
        return reduce(self._forms.multiply, sorted(parts, key=len))

    def _sealed(self, factor: sp.Expr, scope: Scope) -> Form:
        """A form with a number in place of each open expectation, and one number for equal ones."""
        forms, form = self._forms, self._form(factor, scope)
        if is_closed(form):
            return form
        if factor.is_Add:
            return forms.collect(x for part in factor.args for x in self._sealed(part, scope))
        for earlier in self._seals:
            if set(self._edges(earlier, scope)) == set(self._edges(factor, scope)):
                less = [term.scaled(constant(-1)) for term in self._form(earlier, scope)]
                if is_closed(gap := self._averaging.settle(forms.collect(form + less))):
                    return forms.collect(self._opaque(earlier, scope) + gap)
        self._seals += [factor] * (not other_levels(factor))
        return self._opaque(factor, scope)

    def _expectation(self, expression: Expected, scope: Scope) -> Form:
        try:
            with self._forms.repeating(expression.first):
                inside = self._form(expression.parts[0], scope)
                form = self._averaging.expectation(inside, expression.first, expression.given)
        except NeedsMoreCounts:
            claimed = all(node[1] == CLAIMED for node, _ in self._edges(expression, scope))
            if self._with_own_needs is None or not claimed:
                raise
            return self._with_own_needs(expression)
        return self._closed(expression, scope, form)

    def _closed(self, expression: Expected | Total, scope: Scope, form: Form) -> Form:
        """On a second try, the form that a sum or an expectation has by way of its own needs."""
        plain = is_closed(form) and not any(term.zero for term in form)
        if plain or not requirements(expression.parts[0]):
            return form
        self.left_open |= not is_closed(form)
        if not self._closing:
            return form
        assert self._with_own_needs is not None
        levels = free_levels(expression)
        # A stated fact is true of every unit, but is silent on an empty cell of crossing groups.
        if levels and all(levels != level.lineage for level in levels):
            return form
        renaming = {(node[0], CLAIMED): node for node, _ in self._edges(expression, scope)}
        return [term.renamed(renaming) for term in self._with_own_needs(expression)]

    def _event(self, expression: Happens, scope: Scope) -> Form:
        size = self.coefficient(self._form(expression.parts[0], scope))
        if size is None or size.nonzero:
            return self._opaque(expression, scope)
        nonzero = frozenset(poly for poly, _ in size.ratio.factored().factors)
        ones = self._on_indices(expression, scope, constant(1))
        when = [term._replace(nonzero=nonzero) for term in ones if size.ratio.scale]
        if expression.zero:
            when = ones + [term.scaled(constant(-1)) for term in when]
        return self._forms.collect(when)

    def _opaque(self, expression: sp.Expr, scope: Scope) -> Form:
        """A constant, or a function that the algebra can only carry along."""
        nodes = tuple(node for node, _ in self._edges(expression, scope))
        return self._on_indices(expression, scope, variable((number_of(expression), nodes)))

    def _reciprocal(self, base: sp.Expr, scope: Scope) -> Form:
        if isinstance(base, Named | Mean | Covariance):
            return self._form(sp.Pow(base.definition, -1), scope)
        form = self._form(base, scope)
        if not _is_pointwise(form):
            return self._opaque(sp.Pow(base, -1, evaluate=False), scope)
        inverses: Form = []
        for terms in by_shape(form):
            marks = tuple(
                (key, -power if isinstance(meaning_of(key[1]), Variable) else power)
                for key, power in terms[0].shape.marks
            )
            if any(term.conditions for term in terms):
                terms = cases.apart(terms, self._forms.situation(terms))
            inverses += (
                Term(x.shape._replace(marks=marks), x.ratio.power(-1), x.nonzero, x.zero)
                for x in terms
            )
        return self._forms.collect(inverses)

    def _total(self, total: Total, scope: Scope) -> Form:
        over, body = total.unit_set, total.parts[0]
        lineage = over.level.lineage
        running = {level.position for level in lineage - over.within}
        own = tuple(RUNNING if at in running else number for at, number in enumerate(scope.own))
        if other_levels(total):
            raise OutOfReach("The second member of a pair must stand directly in its sum.")
        if not total.pairs:
            line = self._line(lineage, own)
            return self._forms.collect(
                self._forms.total(self._form(body, Scope(own)), over, [line])
            )
        terms: Form = []
        for shared in dict.fromkeys(each & self._indices.levels for each in over.sharings()):
            apart = {level.position for level in lineage - shared if level in self._indices.levels}
            other = tuple(OTHER if at in apart else number for at, number in enumerate(own))
            lines = [self._line(lineage, own), self._line(lineage, other)]
            terms += self._forms.total(
                self._form(body, Scope(own, other)), over, lines[: 1 + bool(apart)]
            )
        return self._forms.collect(terms)


def _is_pointwise(form: Form) -> bool:
    """Whether each shape is one product, and no two are about the same kind of element."""
    shapes, kinds = {term.shape for term in form}, set()
    for shape in shapes:
        nodes = [node for node, _ in shape.edges]
        selected = any(shape.flags_on(node) != shape.kind(node) for node in nodes)
        if selected or shape.leaves() or shape.open_from != CLOSED:
            return False
        kinds.add(tuple(map(shape.kind, nodes)))
    return len(kinds) == len(shapes)


def _factors(expression: sp.Expr) -> list[sp.Expr]:
    """A product's factors, out of their names, so that a named ratio cancels against its divisor.

    A size is never cancelled here, because a zero size times anything is zero.
    """
    groups: dict[object, list[sp.Expr]] = defaultdict(list)
    for at, factor in enumerate(_unnamed_factors(expression)):
        power = factor.as_base_exp()[1]
        side = "above" if power.is_positive else "below" if power.is_negative else at
        groups["data" if uses_variables(factor) else side].append(factor)
    return [x for group in groups.values() for x in sp.Mul.make_args(sp.Mul(*group))]


def _unnamed_factors(expression: sp.Expr) -> list[sp.Expr]:
    base, power = expression.as_base_exp()
    if isinstance(base, Named) and power.is_Integer:
        return [factor**power for factor in _unnamed_factors(base.definition)]
    if expression.is_Mul:
        return [factor for part in expression.args for factor in _unnamed_factors(part)]
    return [expression]
