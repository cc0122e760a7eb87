"""From a SymPy formula to its normal form, and the test of whether that is zero."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache, partial, reduce
from itertools import product

import sympy as sp

from nbsurvey.algebra._language.compounds import (
    Compound,
    Named,
    Other,
    Total,
    free_levels,
    leaves,
    other_levels,
    steps_of,
)
from nbsurvey.algebra._language.conditions import unnamed
from nbsurvey.algebra._language.moments import Covariance, Expected, Mean
from nbsurvey.algebra._language.structure import DesignStructure, Flag
from nbsurvey.algebra._language.symbols import Count, Inclusion, Indicator, Same, Variable
from nbsurvey.algebra._language.unit_set import UnitSet
from nbsurvey.algebra._proof import ratio
from nbsurvey.algebra._proof.averaging import Averaging
from nbsurvey.algebra._proof.forms import Forms
from nbsurvey.algebra._proof.terms import (
    CLOSED,
    FREE,
    INCLUSION,
    JOINT,
    OTHER,
    Form,
    OutOfReach,
    Shape,
    Term,
    free_nodes,
    meaning_of,
    number_of,
)


@lru_cache(maxsize=64)
def prover_for(
    structure: DesignStructure, assuming: tuple[sp.Rel, ...] = (), given: tuple[sp.Rel, ...] = ()
) -> Prover:
    """A prover that remembers the forms it has worked out."""
    return Prover(structure, assuming, given)


class Prover:
    """Normal forms in one structure. Sizes are symbols, so a form holds wherever it is defined."""

    def __init__(
        self, structure: DesignStructure, assuming: Sequence[sp.Rel], given: Sequence[sp.Rel]
    ) -> None:
        self.structure = structure
        self._known: dict[sp.Expr, Form] = {}
        self._constants: dict[sp.Expr, sp.Expr] = {}
        sizes: dict[UnitSet, Callable[[], Form]] = {}
        equal = [(unnamed(each.lhs), each.rhs) for each in assuming if isinstance(each, sp.Eq)]
        # A size such as M_i1 is a difference, M_i - M_i2, and fixes whichever is still free.
        for left, right in sorted(
            equal, key=lambda x: isinstance(x[0], Count) and bool(x[0].unit_set.without)
        ):
            self._assume(left, right, sizes)
        self.forms = Forms(structure, sizes)
        self.forms.find_idle_steps()
        self._known.clear()
        self.averaging = Averaging(self.forms, _counts_deciding(given))

    def _assume(
        self, left: sp.Expr, right: sp.Expr, sizes: dict[UnitSet, Callable[[], Form]]
    ) -> None:
        if isinstance(left, Count):
            parts = list(left.unit_set.signed_parts())
            for sign, free in [part for part in parts if part[1] not in sizes][-1:]:
                others = sum(s * Count(part) for s, part in parts if part is not free)
                sizes[free] = partial(self.form, sign * (right - others))
        elif left.is_Symbol and not free_levels(left):
            self._constants[left] = right

    def form(self, expression: sp.Expr) -> Form:
        """The normal form of a formula."""
        if expression not in self._known:
            self._known[expression] = self._work_out(expression)
        return self._known[expression]

    def remainder(self, expression: sp.Expr) -> Form:
        """What is left of a formula when all that can cancel has. Nothing left is a proof."""
        form = self.averaging.settle(self.form(expression))
        cleared = form
        while cleared and (divisor := _divisor(cleared)) is not None:
            cleared = self.averaging.settle(self._cleared(cleared, divisor))
        return form if cleared else []

    def _cleared(self, form: Form, divisor: ratio.Var) -> Form:
        """The form times the power of a sum that lifts that sum out of every denominator."""
        parts = [
            (Term(term.shape, coefficient), dict(monomial).get(divisor, 0))
            for term in form
            for monomial, coefficient in term.ratio.by_powers([divisor]).items()
        ]
        base, most = meaning_of(divisor[0]).base, max(power for _, power in parts)
        return self.forms.collect(
            piece
            for term, power in parts
            for piece in self.forms.multiply([term], self.form(base ** (most - power)))
        )

    def _work_out(self, expression: sp.Expr) -> Form:
        forms = self.forms
        match expression:
            case sp.Rational():
                return _coefficient(ratio.Ratio(Fraction(expression.p, expression.q)))
            case sp.Add():
                return forms.collect(term for part in expression.args for term in self.form(part))
            case sp.Mul() if (bare := sp.Mul(*map(unnamed, expression.args))) != expression:
                return self.form(bare)  # so that a named ratio cancels against its divisor
            case sp.Mul():
                return reduce(forms.multiply, sorted(map(self.form, expression.args), key=len))
            case sp.Pow() if expression.exp.is_Integer:
                base, power = expression.base, int(expression.exp)
                one = self.form(base) if power > 0 else self._reciprocal(base)
                return reduce(forms.multiply, [one] * abs(power))
            case Count():
                return _coefficient(forms.size(expression.unit_set))
            case Variable():
                mark = ((expression.level.position, FREE), number_of(expression)), 1
                return [Term(Shape(marks=(mark,)))]
            case Indicator():
                flags = self.structure.active([expression.flag], frozenset())
                return [
                    Term(Shape().marked(forms.flag_marks(flags, free_nodes(expression.levels))))
                ]
            case Inclusion():
                unit = self.structure.rules[0].unit.position
                nodes = ((unit, OTHER),) * bool(expression.other_levels) + ((unit, FREE),)
                return _coefficient(ratio.variable((JOINT if len(nodes) > 1 else INCLUSION, nodes)))
            case Same():
                raise OutOfReach("The indicator of a shared unit must stand in a sum over pairs.")
            case Total() if expression.pairs:
                return self._over_pairs(expression.parts[0], expression.unit_set)
            case Total():
                return forms.total(self.form(expression.parts[0]), expression.unit_set)
            case Other():
                return forms.primed(self.form(expression.parts[0]))
            case Expected():
                inside = self.form(expression.parts[0])
                return self.averaging.expectation(inside, expression.first, expression.given)
            case Compound():
                return self.form(expression.definition)
        if expression in self._constants:
            return self.form(self._constants[expression])
        if expression.has(sp.zoo, sp.nan, sp.oo, -sp.oo):
            raise OutOfReach("The formula is infinite or divides by zero.")
        return _opaque(expression)

    def _reciprocal(self, base: sp.Expr) -> Form:
        if isinstance(base, Named | Mean | Covariance):
            return self.form(sp.Pow(base.definition, -1))
        form = self.form(base)
        if not form:
            raise OutOfReach(f"The formula divides by {base}, which is zero.")
        shape = form[0].shape
        plain = not any(isinstance(meaning_of(key[1]), Flag) for key, _ in shape.marks)
        if len(form) == 1 and plain and not shape.edges and shape.open_from == CLOSED:
            marks = tuple((key, -power) for key, power in shape.marks)
            return [Term(Shape(marks=marks), form[0].ratio.power(-1))]
        return _opaque(sp.Pow(base, -1, evaluate=False))

    def _over_pairs(self, body: sp.Expr, over: UnitSet) -> Form:
        """Take each pattern of shared units and groups in turn, so that it may divide too."""
        deltas = sorted({x for x in leaves(body) if isinstance(x, Same)}, key=sp.default_sort_key)
        if any(isinstance(x, Total) and x.pairs for x in leaves(body)):
            raise OutOfReach("A sum over pairs cannot stand inside another.")
        terms: Form = []
        for values in product((1, 0), repeat=len(deltas)):
            pattern = dict(zip(deltas, values, strict=True))
            shared = over.within.union(*(d.level.lineage for d, same in pattern.items() if same))
            apart = [delta.level for delta, same in pattern.items() if not same]
            if shared.intersection(apart):
                continue
            form = self.form(sp.sympify(body.xreplace(pattern)))
            # Being apart is 1 - being the same, and the same unit is a sum inside it.
            for taken in product((0, 1), repeat=len(apart)):
                same = shared.union(*(a.lineage for a, t in zip(apart, taken, strict=True) if t))
                sign = ratio.ONE.scaled((-1) ** sum(taken))
                partner = self._partner_sum(form, over, same)
                terms += (term.scaled(sign) for term in self.forms.total(partner, over))
        return self.forms.collect(terms)

    def _partner_sum(self, form: Form, over: UnitSet, same: frozenset[object]) -> Form:
        levels = [level for level in over.level.lineage if level in same]
        if over.level in same:
            return [
                t.renamed({(lv.position, OTHER): (lv.position, FREE) for lv in levels})
                for t in form
            ]
        return self.forms.total(form, over.changed(within=levels), OTHER)


def _coefficient(value: ratio.Ratio) -> Form:
    return [Term(ratio=value)] if value.scale else []


def _opaque(expression: sp.Expr) -> Form:
    """A constant, or a function that the algebra can only carry along."""
    nodes = free_nodes(free_levels(expression)) + free_nodes(other_levels(expression), OTHER)
    return _coefficient(ratio.variable((number_of(expression), nodes)))


def _divisor(form: Form) -> ratio.Var | None:
    """The reciprocal of a sum that can be cleared by multiplying through."""
    below = frozenset().union(*(term.ratio.below() for term in form))
    above = frozenset().union(*(term.ratio.variables() for term in form)) - below
    open_from = any(term.shape.open_from != CLOSED for term in form)
    for var in sorted(above, reverse=True):
        meaning = meaning_of(var[0])
        reciprocal = isinstance(meaning, sp.Pow) and meaning.exp == -1
        unbound = all(node[1] == FREE for node in var[1])
        if reciprocal and unbound and not (open_from and steps_of(meaning)):
            return var
    return None


def _counts_deciding(event: Sequence[sp.Rel]) -> list[UnitSet]:
    random = [leaf for relation in event for leaf in leaves(relation) if steps_of(leaf)]
    if not all(isinstance(leaf, Count | Named) for leaf in random):
        raise OutOfReach("The algebra can condition only on events about counts.")
    return [leaf.unit_set for leaf in random if isinstance(leaf, Count)]
