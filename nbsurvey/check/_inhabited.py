"""Showing that a population too vast to build meets a claim's terms."""

from __future__ import annotations

import dataclasses
import random

import sympy as sp

from nbsurvey.algebra._language.compounds import free_levels
from nbsurvey.algebra._language.symbols import Count, uses_variables
from nbsurvey.check._blueprint import HIGHEST, Blueprint, Dials, Unknown
from nbsurvey.check._claim import fixed_constants, suits, unfolded
from nbsurvey.check._filling import filled
from nbsurvey.check._needs import needs_of
from nbsurvey.check._proving import Attempt
from nbsurvey.check._size_values import size_value
from nbsurvey.check._trial import Trial

_FEW = 8


def is_inhabited(blueprint: Blueprint, dials: Dials, tried: Attempt, chance: random.Random) -> bool:
    """Whether a claim speaks of a population that is too large to build.

    Bounds on its counts settle the conditions and requirements about sizes. A miniature of it shows
    that values can be found for which nothing else divides by zero.
    """
    claim = blueprint.claim
    needs = [x.relation for x in needs_of(claim, tried.prover) if not uses_variables(x.relation)]
    try:
        if not all(_always(blueprint, dials, x) for x in (*claim.assuming, *claim.given, *needs)):
            return False
        spot = blueprint.spots(dials, set())[0]
        fixed = {
            x: size_value(blueprint, x, dials, spot, HIGHEST)
            for x in fixed_constants(claim.assuming)
        }
    except (Unknown, ZeroDivisionError):
        return False
    small = {key: x if key[0] in ("rate", "constant") else min(x, _FEW) for key, x in dials.items()}
    small |= {("constant", constant): value for constant, value in fixed.items()}
    sketch = filled(blueprint, blueprint.tidied(small), chance)
    trial = Trial(dataclasses.replace(claim, assuming=()), sketch.case())
    trial.clash()
    return bool(trial.compared) and all(suits(*pair) for pair in fixed.items())


def _always(blueprint: Blueprint, dials: Dials, relation: sp.Rel) -> bool:
    """Whether a relation is surely true in every group of every sample."""
    gap = unfolded(relation.lhs - relation.rhs)
    counts = gap.atoms(Count)
    if not all(blueprint.bounds_surely(count.unit_set) for count in counts):
        return False
    columns = {name for level in free_levels(gap) for name in level.columns or ()}
    for spot in blueprint.spots(dials, columns):
        ends = {
            x: {size_value(blueprint, x, dials, spot, at) for at in (0, HIGHEST)} for x in counts
        }
        varying = [count for count in counts if len(ends[count]) > 1]
        # What is linear in one count is true between its ends if it is true at them.
        linear = len(varying) == 1 and gap.is_polynomial(*varying) and sp.degree(gap, *varying) == 1
        if varying and (not linear or isinstance(relation, sp.Ne)):
            return False
        values = (size_value(blueprint, gap, dials, spot, at) for at in (0, HIGHEST))
        if not all(relation.func(value, 0) for value in values):
            return False
    return True
