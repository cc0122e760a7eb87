"""The value of a formula in sizes and constants on a blueprint, with no population built."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import sympy as sp

from nbsurvey.algebra._language.compounds import Named
from nbsurvey.algebra._language.symbols import Count, Rate
from nbsurvey.check._blueprint import HIGHEST, Blueprint, Dials, Spot, Unknown
from nbsurvey.check._claim import fixed_constants

_OPERATIONS: dict[Any, Any] = {
    sp.Add: sum,
    sp.Mul: math.prod,
    sp.Pow: lambda values: values[0] ** int(values[1]),
    sp.Min: min,
    sp.Max: max,
    sp.floor: lambda values: Fraction(math.floor(values[0])),
    sp.ceiling: lambda values: Fraction(math.ceil(values[0])),
    sp.Mod: lambda values: values[0] % values[1],
}


def size_value(
    blueprint: Blueprint, expression: sp.Expr, dials: Dials, spot: Spot, sample: float
) -> Any:
    """A formula in sizes and constants, at one spot of one sample."""
    fixed = fixed_constants(blueprint.claim.assuming)
    if expression.is_Rational:
        return Fraction(expression.p, expression.q)
    if isinstance(expression, Count):
        return Fraction(blueprint.count(dials, expression.unit_set, spot, sample))
    if isinstance(expression, Rate):
        return Fraction(dials["rate", expression.rule.number])
    if ("constant", expression) in dials:
        return Fraction(dials["constant", expression])
    if expression in fixed:
        first = blueprint.spots(dials, set())[0]
        return size_value(blueprint, fixed[expression], dials, first, HIGHEST)
    if isinstance(expression, Named):
        return size_value(blueprint, expression.definition, dials, spot, sample)
    if expression.func not in _OPERATIONS:
        raise Unknown
    values = [size_value(blueprint, part, dials, spot, sample) for part in expression.args]
    if expression.is_Pow and not (expression.exp.is_Integer and abs(expression.exp) < 20):
        raise Unknown
    return _OPERATIONS[expression.func](values)
