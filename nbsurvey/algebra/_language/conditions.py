"""What a claim takes for granted: facts about the sizes, and events to condition on."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import sympy as sp

from nbsurvey.algebra._language.compounds import Named, formula

Conditions: TypeAlias = Mapping[Any, Any] | Iterable[Any] | sp.Basic | None


def unnamed(expression: sp.Expr) -> sp.Expr:
    """A formula without the names wrapped round the whole of it."""
    return unnamed(expression.definition) if isinstance(expression, Named) else expression


def relations(conditions: Conditions) -> tuple[sp.Rel, ...]:
    """Relations, from one, from several, or from a mapping of sizes to what they equal."""
    if conditions is None:
        return ()
    if isinstance(conditions, Mapping):
        return tuple(sp.Eq(formula(a), formula(b), evaluate=False) for a, b in conditions.items())
    if isinstance(conditions, sp.Rel):
        return (conditions.func(*map(formula, conditions.args), evaluate=False),)
    if conditions is sp.true:  # SymPy settles n >= 0 as it is typed
        return ()
    if conditions is sp.false:
        return (sp.Eq(0, 1, evaluate=False),)
    if isinstance(conditions, sp.And):
        return relations(sorted(conditions.args, key=sp.default_sort_key))
    if isinstance(conditions, list | tuple):
        return tuple(relation for each in conditions for relation in relations(each))
    raise TypeError(
        f"Expected conditions such as {{M_i: M}} or n >= 2, but got {conditions!r}. Write an "
        "equality as a mapping or with sympy.Eq, because == compares the two sides at once. "
        "Check alternatives one at a time."
    )
