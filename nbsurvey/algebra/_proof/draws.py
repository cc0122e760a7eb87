"""Sums over draws with replacement.

The draws are no subset of the population, so no index ever runs over them. A formula is instead
written as a polynomial in *draw sums*, each of one thing that a single draw shows, and the algebra
carries those as unknown numbers. The draws are independent and alike, which gives their moments.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import sympy as sp
from sympy.utilities.iterables import multiset_partitions

from nbsurvey.algebra._language.compounds import (
    Named,
    OverUnitSet,
    Total,
    free_levels,
    leaves,
    other_levels,
    steps_of,
    structure_of,
)
from nbsurvey.algebra._language.moments import Expected
from nbsurvey.algebra._language.printing import latex
from nbsurvey.algebra._language.structure import SamplingRule
from nbsurvey.algebra._language.symbols import Count, Inclusion, Indicator, uses_variables
from nbsurvey.algebra._language.unit_set import UnitSet, unit_set
from nbsurvey.algebra._work import OutOfReach, spend

_Factors = list[sp.Expr]
_ACROSS = "The algebra follows draws with replacement only if all later steps work inside them."
_PER_PRODUCT = 200  # units of work


def is_draw_sum(meaning: object, rule: SamplingRule) -> bool:
    """Of a variable in a coefficient. The translator makes one of no other sum over draws."""
    return isinstance(meaning, Total) and meaning.unit_set.repeating_rule is rule


def by_draws(over: UnitSet, body: sp.Expr) -> sp.Expr:
    """A sum over any set that holds draws, as sums over groups, their draws, and what is inside."""
    rule, structure = over.repeating_rule, over.structure
    assert rule is not None
    nested = all(p <= rule.number or rule.unit in structure.rules[p].group for p in over.steps)
    unselected = any(flag.step is not None and flag.step <= rule.number for flag in over.without)
    if unselected or not (nested and over.within <= rule.group and rule.unit in over.level.lineage):
        raise OutOfReach(_ACROSS)
    if over.level is rule.unit:
        having = [Indicator(structure, flag) for flag in over.flags if flag.step is None]
        lacking = [1 - Indicator(structure, flag) for flag in over.without]
        body = _side_by_side([body, *having, *lacking])
    else:
        body = Total(over.changed(within=rule.unit.lineage), body)
    body = Total(unit_set(structure, rule.unit, rule.group, [rule.flag]), body)
    if rule.group <= over.within:
        return body
    earlier = (flag for flag in over.flags if flag.step is not None and flag.step < rule.number)
    finest = max(rule.group, key=lambda level: level.position)
    return Total(unit_set(structure, finest, over.within, earlier), body)


def separated(total: Total) -> list[tuple[_Factors, sp.Expr]]:
    """A sum over one group's draws, as factors that all draws share times draw sums or n."""
    draws, rule = total.unit_set, total.unit_set.repeating_rule
    assert rule is not None
    return [
        (shared, Total(draws, _side_by_side(own)) if own else Count(draws))
        for shared, own in _expanded(total.parts[0], rule)
    ]


def _expanded(body: sp.Expr, rule: SamplingRule) -> list[tuple[_Factors, _Factors]]:
    if free_levels(body).isdisjoint(rule.unit.lineage - rule.group):
        return [([body], [])]
    is_local = _is_local(body, rule)
    if isinstance(body, Named):
        return _expanded(body.definition, rule)
    # A factor such as M - m stays whole, since where it is zero it excuses its neighbours.
    if body.is_Add and (uses_variables(body) or not is_local):
        return [part for term in body.args for part in _expanded(term, rule)]
    base, power = body.as_base_exp()
    if body.is_Mul or (power.is_Integer and power > 1):
        factors = [_expanded(x, rule) for x in (body.args if body.is_Mul else [base] * int(power))]
        parts = []
        for choice in product(*factors):
            spend(_PER_PRODUCT)
            parts.append(
                ([x for shared, _ in choice for x in shared], [x for _, own in choice for x in own])
            )
        return parts
    if not is_local:
        raise OutOfReach(_ACROSS)
    return [([], [body])]


def _is_local(body: sp.Expr, rule: SamplingRule) -> bool:
    """Whether a formula speaks only of one draw's unit, and of what is done inside that copy."""
    if other_levels(body) or not free_levels(body) <= rule.unit.lineage:
        return False
    for leaf in (leaf for leaf in leaves(body) if steps_of(leaf)):
        rules = structure_of(leaf).rules  # type: ignore[union-attr]
        if any(rule.unit not in rules[step].group for step in steps_of(leaf)):
            return False
        if isinstance(leaf, OverUnitSet | Count) and rule.unit not in leaf.unit_set.within:
            return False
    return True


def joint_moment(sums: Sequence[Total], rule: SamplingRule) -> sp.Expr:
    """The expected product of one group's draw sums, by which of them share a draw."""
    draws = sums[0].unit_set
    frame, n = draws.changed(flags=()), Count(draws)
    chance = Inclusion(draws.structure, rule, joint=False)

    def on_one_draw(block: list[int]) -> sp.Expr:
        value = _side_by_side([sums[at].parts[0] for at in block])
        value = Expected(value, rule.number + 1) if steps_of(value) else value
        return Total(frame, _side_by_side([chance, value]))

    terms = []
    for blocks in multiset_partitions(list(range(len(sums)))):
        spend(_PER_PRODUCT)
        terms.append(sp.Mul(*(n - k for k in range(len(blocks))), *map(on_one_draw, blocks)))
    return sp.Add(*terms)


def _side_by_side(factors: _Factors) -> sp.Expr:
    """A product in which SymPy cancels nothing, since a size over itself may be 0 and not 1."""
    parts = [part for factor in factors for part in sp.Mul.make_args(factor)]
    below = sp.Mul(*(x for x in parts if x.as_base_exp()[1].is_negative))
    above = sp.Mul(*(x for x in parts if not x.as_base_exp()[1].is_negative))
    bases = [{x.as_base_exp()[0] for x in sp.Mul.make_args(side)} for side in (above, below)]
    return above * (Named(latex(below), below) if bases[0] & bases[1] - {1} else below)
