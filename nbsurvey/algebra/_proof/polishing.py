"""From power sums to means, variances and finite population corrections."""

from __future__ import annotations

from itertools import permutations
from typing import TypeAlias

import sympy as sp

from nbsurvey.algebra._language.compounds import (
    Total,
    leaves,
    steps_of,
)
from nbsurvey.algebra._language.conditions import unnamed
from nbsurvey.algebra._language.moments import Covariance, Expected, Mean, population_total
from nbsurvey.algebra._language.printing import latex
from nbsurvey.algebra._language.structure import Flag
from nbsurvey.algebra._language.symbols import Count, Variable
from nbsurvey.algebra._proof.regrouping import SizeOf, by_data, in_moments, mapped

_Joins: TypeAlias = dict[sp.Expr, sp.Expr]


def shortest(raw: sp.Expr, sizes: SizeOf) -> sp.Expr:
    """Nonrespondents may be set against everybody, or against the respondents."""
    sums = [leaf for leaf in leaves(raw) if isinstance(leaf, Total)]
    flags = {flag for total in sums for flag in total.unit_set.flags if flag.step is None}
    candidates = [_polished(in_moments(raw, sizes), {}, sizes)]
    if len(flags) == 1:
        joins: _Joins = {}
        divided = _divided(raw, flags.pop(), joins)
        candidates.append(_polished(in_moments(divided, sizes), joins, sizes))
    # The two parts of a fixed size may each be random.
    return min((x for x in candidates if steps_of(x) <= steps_of(raw)), key=lambda x: len(latex(x)))


def _divided(expression: sp.Expr, flag: Flag, joins: _Joins) -> sp.Expr:
    """Each sum and count as the part with a flag plus the part without it."""

    def change(atom: sp.Expr) -> sp.Expr:
        if isinstance(atom, Total):
            atom = atom.with_parts(_divided(atom.parts[0], flag, joins))
        if not isinstance(atom, Total | Count) or atom.unit_set.level is not flag.level:
            return atom
        whole = atom.unit_set
        if flag in whole.flags:
            return atom
        halves = (whole.changed(flags=whole.flags | {flag}), whole.changed(without=[flag]))
        if isinstance(atom, Total):
            return sp.Add(*(Total(half, atom.parts[0]) for half in halves))
        joins[Count(halves[1])] = atom - Count(halves[0])
        return sp.Add(*map(Count, halves))

    return mapped(expression, change)


def _polished(expression: sp.Expr, joins: _Joins, sizes: SizeOf) -> sp.Expr:
    pieces = []
    for data, coefficient in by_data(expression).items():
        for base, power in data.as_powers_dict().items():
            if isinstance(base, Total | Covariance):
                inner = base.with_parts(*(_polished(part, joins, sizes) for part in base.parts))
                if isinstance(inner, Total):
                    inner = _named_sum(inner, coefficient, power, sizes(inner.unit_set))
                coefficient *= inner**power
            else:
                coefficient *= base**power
        pieces.append(sp.Mul(*(_corrected(f, joins) for f in sp.Mul.make_args(coefficient))))
    return sp.Add(*pieces)


def _named_sum(total: Total, coefficient: sp.Expr, power: int, size: sp.Expr) -> sp.Expr:
    """A mean if the coefficient divides by the size, or else a population total, or the sum."""
    over, body = total.unit_set, total.parts[0]
    divides = coefficient.as_powers_dict().get(size, 0) <= -power
    if isinstance(body, Variable) and body.level is over.level:
        if divides or over.steps:
            return size * Mean(over, body)
        return population_total(over, body)
    inner = unnamed(body)
    named_total = body is not inner and isinstance(inner, Total)
    if (
        named_total
        and inner.unit_set.within == over.level.lineage
        and not over.flags | over.without
    ):
        return population_total(inner.unit_set.changed(within=over.within), inner.parts[0])
    return total


def _corrected(factor: sp.Expr, joins: _Joins) -> sp.Expr:
    """A factor N - n as N (1 - n/N)."""
    base, power = factor.as_base_exp()
    if not base.is_Add:
        return factor
    base = min(base, sp.factor(base.xreplace(joins)), key=sp.count_ops)
    for one, another in permutations(base.atoms(sp.Symbol) if power > 0 else (), 2):
        if base in (one - another, another - one) and _is_drawn_from(another, one):
            return sp.Mul(sp.cancel(base / (one - another)), one, 1 - another / one) ** power
    return base**power


def _is_drawn_from(taken: sp.Symbol, frame: sp.Symbol) -> bool:
    if not isinstance(taken, Count):  # an author's own sizes, such as m of M
        return bool(taken.name != frame.name == taken.name.upper())
    rule = taken.unit_set.last_rule
    if rule is None or not isinstance(frame, Count):
        return False
    return taken.unit_set.changed(flags=taken.unit_set.flags - {rule.flag}) is frame.unit_set


def expected(expression: sp.Expr, first: int) -> sp.Expr:
    """An expectation, with all that is not random moved outside it."""
    pieces = []
    for term in sp.Add.make_args(expression):
        factors = sp.Mul.make_args(term)
        random = sp.Mul(*(f for f in factors if max(steps_of(f), default=-1) >= first))
        if isinstance(random, Total) and max(random.unit_set.steps, default=-1) < first:
            pieces.append(term / random * random.with_parts(expected(random.parts[0], first)))
        else:
            pieces.append(term if random == 1 else term / random * Expected(random, first))
    return sp.Add(*pieces)
