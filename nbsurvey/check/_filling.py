"""Values for a blueprint's variables that meet what a claim assumes of them."""

from __future__ import annotations

import contextlib
import random
from fractions import Fraction
from typing import Any

import sympy as sp

from nbsurvey._core.errors import DesignError
from nbsurvey.algebra._language.compounds import Compound, free_levels, steps_of
from nbsurvey.algebra._language.symbols import Variable, uses_variables
from nbsurvey.algebra._values.evaluator import Selected, Undefined
from nbsurvey.algebra._values.table import exact_value
from nbsurvey.algebra._work import spend
from nbsurvey.check._blueprint import Blueprint, Dials
from nbsurvey.check._claim import Claim, constants_in, solutions
from nbsurvey.check._sketch import Sketch
from nbsurvey.check._trial import Trial

_SOLVING = 5_000  # units of work


def filled(blueprint: Blueprint, dials: Dials, chance: random.Random) -> Sketch:
    """A blueprint's population. Its values may be the same in every group, or all the same."""
    claim = blueprint.claim
    assumed = [relation for relation in claim.assuming if uses_variables(relation)]
    sameness = chance.choice(["none", "none", "groups", "all"]) if assumed else "none"
    signed = chance.random() < 0.3
    palettes = {variable: _palette(variable, assumed, signed) for variable in claim.variables}
    drawn: dict[Any, Any] = {}

    def value(variable: Variable, kind: tuple[int, Any]) -> Any:
        key = {"none": kind, "groups": kind[0], "all": None}[sameness]
        return drawn.setdefault((variable, key), chance.choice(palettes[variable]))

    sketch = blueprint.sketch(dials, value)
    for relation in assumed:
        if not relation.atoms(Compound):
            sketch = _met_on_each_row(sketch, relation)
        elif not (free_levels(relation) or steps_of(relation) or constants_in(relation)):
            with contextlib.suppress(DesignError, Undefined):
                sketch = _met_by_one_value(claim, sketch, relation, chance)
    return sketch


def _palette(variable: Variable, assumed: list[sp.Rel], signed: bool) -> list[Any]:
    """Small values, or some near the bounds that are set on a variable alone."""
    bounds = [x for x in assumed if x.free_symbols == {variable} and not x.atoms(Compound)]
    small = list(map(sp.Integer, range(-4, 5) if signed else range(1, 7)))
    edges = [
        root for x in bounds for root in solutions(x.lhs - x.rhs, variable) if root.is_Rational
    ]
    steps = (0, 1, -1, 2, -2, sp.Rational(1, 4), sp.Rational(-1, 4))
    near = [edge + step for edge in edges for step in steps]
    able = [x for x in dict.fromkeys(near or small) if all(_meets(b, variable, x) for b in bounds)]
    return [_plain(x) for x in able or small]


def _meets(bound: sp.Rel, variable: Variable, value: sp.Rational) -> bool:
    gap = (bound.lhs - bound.rhs).xreplace({variable: value})
    return bool(gap.is_real) and bound.func(gap, 0) == sp.true


def _met_on_each_row(sketch: Sketch, relation: sp.Rel) -> Sketch:
    """Under y = 2 x, each y is worked out from its x. Under y > x, it is one more."""
    target = relation.lhs
    if not isinstance(target, Variable) or not uses_variables(relation.rhs):
        return sketch
    margin = {">": 1, ">=": 1, "<": -1, "<=": -1, "!=": 1}.get(relation.rel_op, 0)
    rows = []
    for row in sketch.rows:
        spend(100)
        known = {x: row.columns[x.column] for x in sketch.variables}
        known |= {
            x: sketch.constants[x.name]
            for x in constants_in(relation)
            if x.name in sketch.constants
        }
        value = sp.sympify(relation.rhs.xreplace(sp.sympify(known))) + margin
        rows.append(row.with_columns({target.column: _plain(value)}) if value.is_Rational else row)
    return sketch.with_rows(rows)


def _met_by_one_value(
    claim: Claim, sketch: Sketch, relation: sp.Rel, chance: random.Random
) -> Sketch:
    """Solve for the value of one member, or for a shift of all, so that a summary comes right."""
    variable = chance.choice([x for x in claim.variables if x in relation.free_symbols])
    members = sketch.members(variable.level)
    moved = chance.choice([set(chance.choice(members)), range(len(sketch.rows))])
    unknown = sp.Dummy(real=True)

    def shifted(by: Any) -> Sketch:
        return sketch.with_rows(
            row.with_columns({variable.column: row.columns[variable.column] + by})
            if at in moved
            else row
            for at, row in enumerate(sketch.rows)
        )

    spend(_SOLVING)
    evaluator = Trial(claim, shifted(unknown).case()).evaluator
    gap = sp.sympify(
        evaluator.value(relation.lhs - relation.rhs, Selected(), evaluator.table.nowhere)
    )
    roots = [x for x in solutions(gap, unknown) if x.is_real]
    if not isinstance(relation, sp.Eq):
        roots = [sp.Integer(0)] + [sp.floor(x) + step for x in roots for step in (2, -1)]
    able = (
        x
        for x in roots
        if x.is_Rational and _meets(relation.func(gap, 0, evaluate=False), unknown, x)
    )
    return shifted(_plain(next(able, sp.S.Zero)))


def _plain(value: sp.Rational) -> int | Fraction:
    return int(value) if value.is_Integer else Fraction(exact_value(value))
