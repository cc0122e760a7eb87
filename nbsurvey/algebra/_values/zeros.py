"""When a size that is zero, over another that is zero, may be read as zero."""

from __future__ import annotations

from enum import Enum, auto
from functools import lru_cache

import sympy as sp

from nbsurvey.algebra._language.compounds import Named, leaves
from nbsurvey.algebra._language.moments import Expected
from nbsurvey.algebra._language.symbols import Indicator, Rate, Same, Variable


class Zero(Enum):
    """Why a factor is zero."""

    EMPTY = auto()  # a size or a flag
    CENSUS = auto()  # like N - n
    OFFSET = auto()  # like n - 1


@lru_cache(maxsize=10_000)
def zero_kind(factor: sp.Expr) -> Zero:
    """What it means when a factor, or the base of a power, is zero."""
    base = factor.as_base_exp()[0]
    if isinstance(base, Named | Expected):
        kinds = map(zero_kind, sp.Mul.make_args(base.parts[0]))
        return max(kinds, key=lambda kind: kind.value)
    found = leaves(base)
    if not base.is_Add or any(isinstance(x, Variable | Indicator | Same) for x in found):
        return Zero.EMPTY
    while names := base.atoms(Named):
        base = base.xreplace({name: name.definition for name in names})
    size = sp.Dummy(positive=True)
    census = {x: 1 if isinstance(x, Rate) else size for x in found if x.is_Symbol}
    return Zero.CENSUS if sp.expand(base.xreplace(census)) == 0 else Zero.OFFSET


def outweighs(zero: sp.Expr, divisor: sp.Expr) -> bool:
    """(N - n)/(N - 1) is 0 in a group of one. But (n - 1)/(N - 1) is not, nor is like over like."""
    below = zero_kind(divisor)
    return below is Zero.EMPTY or (below is Zero.OFFSET and zero_kind(zero) is Zero.CENSUS)
