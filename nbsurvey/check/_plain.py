"""Claims about plain symbols, which no design constrains."""

from __future__ import annotations

import random

import sympy as sp

from nbsurvey.algebra._language.compounds import Named
from nbsurvey.algebra._values.table import exact_value
from nbsurvey.check._case import Claim, constants_in, fixed_constants, suits
from nbsurvey.check._counterexample import Counterexample, from_numbers

_ATTEMPTS = 200


def unfolded(expression: sp.Basic) -> sp.Basic:
    """A formula with each name replaced by what it stands for."""
    return expression.xreplace({x: unfolded(x.definition) for x in expression.atoms(Named)})


def difference(claim: Claim) -> sp.Expr:
    """The left side minus the right, simplified by SymPy alone."""
    result = unfolded(claim.left - claim.right)
    for constant, value in reversed(fixed_constants(claim.assuming, certain=True).items()):
        result = result.subs(constant, unfolded(value))
    result = sp.factor(result)
    return result if result.is_rational_function() else sp.simplify(result)


def counterexample(claim: Claim) -> Counterexample | None:
    """Small values of the symbols that break the claim."""
    fixed, chance = fixed_constants(claim.assuming), random.Random(0)
    free = [x for x in constants_in(claim.everything) if x not in fixed]
    for attempt in range(_ATTEMPTS):
        values = {}
        for symbol in free:
            below = 1 if symbol.is_integer or attempt < _ATTEMPTS // 4 else chance.randint(1, 4)
            size = sp.Rational(chance.randint(1, 2 + attempt % 50 // 4), below)
            values[symbol] = -size if symbol.is_negative else size
        for constant, value in fixed.items():
            values[constant] = unfolded(value).subs(values)
        if not all(suits(symbol, value) for symbol, value in values.items()):
            continue
        try:
            left, right, *conditions = (unfolded(x).subs(values).doit() for x in claim.everything)
        except (TypeError, ZeroDivisionError):  # an inequality met a division by zero
            continue
        admissible = left.is_real and right.is_real and all(x == sp.true for x in conditions)
        if admissible and claim.is_broken_by(exact_value(left), exact_value(right)):
            return from_numbers(exact_value(left), exact_value(right), values)
    return None
