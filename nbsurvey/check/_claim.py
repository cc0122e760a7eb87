"""A claim, and the constants in it."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from graphlib import CycleError, TopologicalSorter
from typing import Any

import sympy as sp

from nbsurvey.algebra._language.compounds import Compound, Named, leaves, structure_of
from nbsurvey.algebra._language.requirements import requirements
from nbsurvey.algebra._language.structure import DesignStructure, SamplingRule
from nbsurvey.algebra._language.symbols import (
    DesignSymbol,
    Inclusion,
    Indicator,
    Variable,
    uses_variables,
)
from nbsurvey.algebra._work import spend

_LONG = 10**12  # a float that was no simple fraction has a larger denominator
_DIGITS = 50


@dataclass(frozen=True)
class Claim:
    """`left` equals `right`, or if `one_sided` is at least as large, under some conditions."""

    left: sp.Expr
    right: sp.Expr
    assuming: tuple[sp.Rel, ...] = ()
    given: tuple[sp.Rel, ...] = ()
    one_sided: bool = False

    @cached_property
    def sides(self) -> sp.Tuple:
        return sp.Tuple(self.left, self.right)

    @cached_property
    def everything(self) -> sp.Tuple:
        return sp.Tuple(self.left, self.right, *self.assuming, *self.given)

    @cached_property
    def structure(self) -> DesignStructure | None:
        return structure_of(self.everything)

    @cached_property
    def divides_by_data(self) -> bool:
        """Whether a denominator holds more than sizes, which makes symbolic work slow."""
        inner = (part for leaf in leaves(self.sides) for part in getattr(leaf, "inner", ()))
        powers = sp.Tuple(self.sides, *inner).atoms(sp.Pow)
        return any(power.exp.is_negative and uses_variables(power.base) for power in powers)

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        return tuple(leaf for leaf in leaves(self.everything) if isinstance(leaf, Variable))

    @cached_property
    def flag_columns(self) -> list[str]:
        """The yes-or-no columns that the claim and its design need."""
        found = leaves(self.everything)
        flags = {leaf.flag for leaf in found if isinstance(leaf, Indicator)}
        sets = [leaf.unit_set for leaf in found if hasattr(leaf, "unit_set")]
        for members in sets + [held for leaf in found for held in getattr(leaf, "given", ())]:
            flags |= members.flags | members.without
        last = self.structure and self.structure.nonrespondent
        return sorted({flag.column for flag in (*flags, last) if flag and flag.column})

    @cached_property
    def has_rounded_numbers(self) -> bool:
        """Whether it holds a float such as 2 ** 0.5, which is not what its author meant."""
        return any(number.q >= _LONG for number in self.atoms(sp.Rational))

    @cached_property
    def steps_with_joint_divisors(self) -> set[SamplingRule]:
        needed = (each.needed.lhs for each in requirements(self.sides))
        return {x.rule for x in needed if isinstance(x, Inclusion) and x.other_levels}

    def atoms(self, *kinds: Any) -> set[sp.Basic]:
        """All its parts of some kinds, however deep inside sums and names."""
        inner = (part for leaf in leaves(self.everything) for part in getattr(leaf, "parts", ()))
        return set(sp.Tuple(self.everything, *inner).atoms(*kinds))

    def is_broken_by(self, left: Any, right: Any) -> bool:
        """Whether two values certainly contradict the claim."""
        difference = left - right
        if isinstance(difference, Fraction) and not self.has_rounded_numbers:
            return difference < 0 if self.one_sided else difference != 0
        difference = sp.sympify(difference)
        spend(20 * sp.count_ops(difference) ** 1.5)
        if difference.is_number:
            sides = [sp.sympify(side).evalf(_DIGITS) for side in (left, right)]
            if not all(side.is_Number and side.is_finite for side in sides):
                return False
            digits = 11 if self.has_rounded_numbers else _DIGITS - 10
            gap, slack = sides[0] - sides[1], max(1, *map(abs, sides)) / sp.Integer(10) ** digits
            return bool(gap < -slack if self.one_sided else abs(gap) > slack)
        if self.one_sided:
            return bool(difference.is_negative)
        return not _cancels(difference) and difference.equals(0) is False


def _cancels(difference: sp.Expr) -> bool:
    """Fractions over one denominator are added first: over all of them at once takes minutes."""
    above: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for term in sp.Add.make_args(difference):
        numerator, denominator = sp.fraction(sp.cancel(term))
        content, primitive = denominator.primitive()
        above[primitive] += numerator / content
    return bool(sp.cancel(sp.Add(*(sp.cancel(top / below) for below, top in above.items()))) == 0)


def constants_in(expression: sp.Basic) -> list[sp.Symbol]:
    """The symbols that are the author's own, and no part of the design."""
    found = {x for x in leaves(expression) if x.is_Symbol and not isinstance(x, DesignSymbol)}
    return sorted(found, key=str)


def suits(constant: sp.Symbol, value: Any) -> bool:
    """Whether a value may be all that a symbol was declared to be, such as positive."""
    return sp.check_assumptions(sp.sympify(value), constant) is not False


def unfolded(expression: sp.Basic) -> sp.Basic:
    """A formula with each name replaced by what it stands for."""
    return expression.xreplace({x: unfolded(x.definition) for x in expression.atoms(Named)})


def solutions(gap: sp.Expr, wanted: sp.Symbol) -> list[sp.Expr]:
    """The values of a symbol at which a formula is zero, if the equation is a simple one."""
    gap = unfolded(gap)
    if any(wanted in compound.free_symbols for compound in gap.atoms(Compound)):
        return []
    above = sp.numer(sp.together(gap))
    if above.is_polynomial(wanted):
        solvable = 0 < sp.degree(above, wanted) <= 2
    else:
        solvable = above.count(wanted) == 1
    try:
        return sorted(sp.solve(above, wanted), key=sp.default_sort_key) if solvable else []
    except NotImplementedError:
        return []


def _has_one_solution(relation: sp.Eq, wanted: sp.Symbol) -> bool:
    """Not so for b^2 = 4, nor for a b = a c, which also holds whenever a is 0."""
    above = sp.numer(sp.together(unfolded(relation.lhs - relation.rhs)))
    if not above.is_polynomial(wanted) or sp.degree(above, wanted) != 1:
        return False
    # Where the slope is zero, any value solves the equation if the rest is zero too.
    slope, rest = sp.Poly(above, wanted).all_coeffs()
    divisor = sp.denom(sp.together(unfolded(relation.lhs - relation.rhs)))
    nonzero = {factor.as_base_exp()[0] for factor in sp.Mul.make_args(sp.factor(divisor))}
    factors = (factor.as_base_exp()[0] for factor in sp.Mul.make_args(sp.factor(slope)))
    return rest.is_zero is False or all(x.is_zero is False or x in nonzero for x in factors)


@lru_cache(maxsize=1_000)
def fixed_constants(
    assuming: tuple[sp.Rel, ...], *, certain: bool = False
) -> dict[sp.Symbol, sp.Expr]:
    """The constants that equalities determine, such as the M of M_i = M, in a usable order.

    A search may take any solution. A proof may take only one that is `certain`.
    """
    solved: dict[sp.Symbol, sp.Expr] = {}
    for relation in (each for each in assuming if isinstance(each, sp.Eq)):
        unknown = [x for x in constants_in(relation) if x not in solved]
        if relation.lhs in unknown and relation.lhs not in relation.rhs.free_symbols:
            solved[relation.lhs] = relation.rhs
            continue
        earlier = {x: value for x, value in solved.items() if constants_in(value)}
        relation = sp.Eq((relation.lhs - relation.rhs).subs(earlier), 0, evaluate=False)
        for wanted in (x for x in unknown if not certain or _has_one_solution(relation, x)):
            if roots := solutions(relation.lhs, wanted):
                solved[wanted] = roots[0]
                break
    needs = {x: [y for y in constants_in(value) if y in solved] for x, value in solved.items()}
    try:
        return {x: solved[x] for x in TopologicalSorter(needs).static_order()}
    except CycleError:
        raise ValueError(
            f"The assumptions define {list(solved)} in terms of one another. State each size in "
            "terms of one new symbol."
        ) from None
