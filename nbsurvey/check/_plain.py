"""Claims about plain symbols, which no design constrains."""

from __future__ import annotations

import contextlib
import math
import random
from collections.abc import Iterator
from itertools import islice
from typing import Any

import sympy as sp
from sympy.functions.combinatorial.factorials import CombinatorialFunction

from nbsurvey.algebra._values.table import exact_value
from nbsurvey.algebra._work import spend, watched
from nbsurvey.check._claim import Claim, constants_in, fixed_constants, solutions, suits, unfolded
from nbsurvey.check._counterexample import Counterexample, from_numbers

_PLAIN_ATTEMPTS, _AWKWARD_ATTEMPTS = 200, 100
_AWKWARD = [0, 1, -1, 2, -2, 3, -3, sp.S.Half, -sp.S.Half, 10, -10, 100, 1000]
_LARGEST_POWER = 2_000
_SUBSTITUTING, _SIMPLIFYING = 3, 60  # units of work for each operation in a formula


@watched()
def difference(claim: Claim) -> sp.Expr:
    """The left side minus the right, simplified by SymPy alone."""
    result = unfolded(claim.left - claim.right)
    for constant, value in reversed(fixed_constants(claim.assuming, certain=True).items()):
        result = result.subs(constant, unfolded(value))
    spend(_SIMPLIFYING * _size_when_expanded(result))
    result = sp.factor(result)
    return result if result.is_rational_function() else sp.simplify(result)


def is_proved(claim: Claim) -> bool:
    gap = difference(claim)
    return bool(gap == 0 or (claim.one_sided and gap.is_nonnegative))


@watched()
def search(claim: Claim, stride: int = 1) -> tuple[Counterexample | None, bool]:
    """Small values of the symbols that break the claim, and whether any gave it a value."""
    admissible, cost = False, _SUBSTITUTING * _size_when_expanded(unfolded(claim.everything), 0)
    for values in islice(_candidates(claim), 0, None, stride):
        spend(cost)
        if (sides := _sides(claim, values)) is not None:
            admissible = True
            if claim.is_broken_by(*sides):
                return from_numbers(*sides, values), True
    return None, admissible


def _sides(claim: Claim, values: dict[sp.Symbol, Any]) -> tuple[Any, Any] | None:
    if not all(suits(symbol, value) for symbol, value in values.items()):
        return None
    try:
        left, right, *conditions = (_at(x, values) for x in claim.everything)
    except (TypeError, ValueError, ArithmeticError):  # as when an inequality divides by zero
        return None
    roots = (x.base for x in unfolded(claim.sides).atoms(sp.Pow) if not x.exp.is_integer)
    defined = all(x.is_real is not False and not x.has(sp.nan, sp.zoo) for x in (left, right))
    defined = defined and not any(base.xreplace(values).is_negative for base in roots)
    met = all(condition == sp.true for condition in conditions)
    return (exact_value(left), exact_value(right)) if defined and met else None


def _at(expression: sp.Basic, values: dict[sp.Symbol, Any]) -> sp.Basic:
    """All values go in at once, or a zero in one factor would hide a zero divisor in another."""
    expression = unfolded(expression)
    growing = [x.exp for x in expression.atoms(sp.Pow) if not x.exp.is_number]
    growing += [part for x in expression.atoms(CombinatorialFunction, sp.gamma) for part in x.args]
    for part in sorted(growing, key=sp.count_ops):
        if (size := abs(part.xreplace(values))).is_comparable and size > _LARGEST_POWER:
            raise OverflowError
    if expression.atoms(sp.Sum, sp.Product, sp.Integral, sp.Derivative, sp.Limit):
        derivatives = {x: x.doit() for x in expression.atoms(sp.Derivative)}
        return expression.xreplace(derivatives).subs(values).doit()
    return expression.xreplace(values).doit()


def _candidates(claim: Claim) -> Iterator[dict[sp.Symbol, Any]]:
    fixed, chance = fixed_constants(claim.assuming), random.Random(0)
    free = [x for x in constants_in(claim.everything) if x not in fixed]
    for attempt in range(_PLAIN_ATTEMPTS + _AWKWARD_ATTEMPTS if free else 1):
        values = {}
        for symbol in free:
            below = (
                1 if symbol.is_integer or attempt < _PLAIN_ATTEMPTS // 4 else chance.randint(1, 4)
            )
            size = sp.Rational(chance.randint(1, 2 + attempt % 50 // 4), below)
            values[symbol] = -size if symbol.is_negative else size
            if attempt >= _PLAIN_ATTEMPTS:
                able = [x for x in map(sp.sympify, _AWKWARD) if suits(symbol, x)]
                values[symbol] = chance.choice(able or [size])
        with contextlib.suppress(OverflowError):
            if attempt >= _PLAIN_ATTEMPTS:
                _meet_inequalities(claim, values, chance)
            for constant, value in fixed.items():
                values[constant] = _at(value, values)
            yield values


def _meet_inequalities(claim: Claim, values: dict[sp.Symbol, Any], chance: random.Random) -> None:
    """Move one symbol of each unmet inequality to its boundary, or a little past it."""
    for relation in (x for x in (*claim.assuming, *claim.given) if not isinstance(x, sp.Eq)):
        gap, symbols = relation.lhs - relation.rhs, constants_in(relation)
        if not symbols or any(x not in values for x in symbols):
            continue
        now = _at(gap, values)
        if now.is_real and relation.func(now, 0) == sp.true:
            continue
        wanted = chance.choice(symbols)
        others = {x: value for x, value in values.items() if x != wanted}
        spend(1_000)
        if roots := [x for x in solutions(_at(gap, others), wanted) if x.is_real]:
            nudge = chance.choice([0, 1, -1, 7, -7, sp.Rational(1, 100), sp.Rational(-1, 100)])
            values[wanted] = chance.choice(roots) + nudge


def _size_when_expanded(expression: sp.Basic, growth: int = 1) -> float:
    """Roughly how many terms SymPy will handle. With no `growth`, as the formula stands."""
    sizes = [_size_when_expanded(part, growth) for part in expression.args]
    if expression.is_Pow and expression.exp.is_Rational:
        power = int(abs(expression.exp))
        symbols = len(expression.base.free_symbols) * (not expression.base.is_Atom) * growth
        terms = min(
            math.comb(power + symbols, symbols), math.ceil(sizes[0]) ** min(power, 30), 10**18
        )
        return float(sum(sizes) + min(power, 10**18) / 100 + terms)
    return 1 + sum(sizes)
