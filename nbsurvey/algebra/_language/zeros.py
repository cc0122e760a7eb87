"""When a factor that is zero makes a product zero, though another factor has no value."""

from __future__ import annotations

from enum import Enum, auto
from functools import lru_cache

import sympy as sp

from nbsurvey.algebra._language.compounds import Happens, Named, Other, leaves
from nbsurvey.algebra._language.moments import Expected
from nbsurvey.algebra._language.symbols import Indicator, Rate, Same, Variable


class Zero(Enum):
    """Why a factor is zero."""

    FLAG = auto()  # it picks the terms of a sum, as I_i does
    EMPTY = auto()  # a size, or any other single number
    CENSUS = auto()  # like N - n
    OFFSET = auto()  # like n - 1


@lru_cache(maxsize=10_000)
def zero_kind(factor: sp.Expr) -> Zero:
    """What it means when a factor, or the base of a power, is zero."""
    base = factor.as_base_exp()[0]
    if isinstance(base, Named | Expected | Other):
        kinds = [zero_kind(x) for x in sp.Mul.make_args(base.parts[0])]
        return Zero.FLAG if Zero.FLAG in kinds else max(kinds, key=lambda kind: kind.value)
    if _picks_terms(base):
        return Zero.FLAG
    found = leaves(base)
    if not base.is_Add or any(isinstance(x, Variable | Indicator | Same) for x in found):
        return Zero.EMPTY
    while names := base.atoms(Named):
        base = base.xreplace({name: name.definition for name in names})
    size = sp.Dummy(positive=True)
    census = {x: 1 if isinstance(x, Rate) else size for x in found if x.is_Symbol}
    return Zero.CENSUS if sp.expand(base.xreplace(census)) == 0 else Zero.OFFSET


def outweighs(zero: sp.Expr, divisor: sp.Expr) -> bool:
    """Whether zero over zero is zero.

    (N - n)/(N - 1) is 0 in a group of one, and n_h/m_h in an empty one. But (n - 1)/(N - 1) has no
    value, and nor has n_a/(n - 1): a sample of one is not excused by missing a domain.
    """
    above, below = zero_kind(zero), zero_kind(divisor)
    if above is Zero.FLAG or below in (Zero.FLAG, Zero.EMPTY):
        return True
    return above is (Zero.CENSUS if below is Zero.OFFSET else Zero.EMPTY)


def _picks_terms(expression: sp.Expr) -> bool:
    """Whether a formula holds a flag that no sum has added up."""
    inside = (x.parts[0] for x in expression.atoms(Named, Other))
    return bool(expression.atoms(Indicator, Same, Happens)) or any(map(_picks_terms, inside))
