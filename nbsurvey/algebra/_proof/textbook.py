"""From power sums to means, variances and finite population corrections."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from itertools import permutations
from typing import TypeAlias

import sympy as sp

from nbsurvey.algebra._language.compounds import (
    Total,
    free_levels,
    leaves,
    steps_of,
)
from nbsurvey.algebra._language.conditions import unnamed
from nbsurvey.algebra._language.moments import Covariance, Expected, Mean, population_total
from nbsurvey.algebra._language.printing import latex
from nbsurvey.algebra._language.structure import Flag
from nbsurvey.algebra._language.symbols import Count, Variable
from nbsurvey.algebra._language.unit_set import UnitSet
from nbsurvey.algebra._proof.forms import var_steps
from nbsurvey.algebra._proof.nesting import nested_sums
from nbsurvey.algebra._proof.prover import Prover
from nbsurvey.algebra._proof.ratio import Ratio, add, product, variable
from nbsurvey.algebra._proof.regrouping import Sizes, by_data, in_moments, mapped
from nbsurvey.algebra._proof.terms import CLOSED, Form, Term

_Joins: TypeAlias = dict[sp.Expr, sp.Expr]


def written_out(prover: Prover, expression: sp.Expr, names: Sequence[sp.Expr] = ()) -> sp.Expr:
    """A formula as a textbook would write it: the shortest of a few equal forms."""
    forms = [form := prover.remainder(expression)]
    if any(term.shape.open_from != CLOSED for term in form):
        forms += [_with_polynomial_parts_averaged(prover, form), prover.form(expression)]
    candidates, sizes = [], partial(_assumed_size, prover)
    for each in forms:
        by_step: dict[int, Form] = defaultdict(list)
        for term in each:
            by_step[term.shape.open_from].append(term)
        parts = {
            first: _shortest(nested_sums(prover.structure, by_step[first]), sizes)
            for first in by_step
        }
        candidates.append(
            sp.Add(*(p if first == CLOSED else _expected(p, first) for first, p in parts.items()))
        )
    return _renamed(prover, min(candidates, key=lambda x: len(latex(x))), names)


def _assumed_size(prover: Prover, of: UnitSet) -> sp.Expr:
    """The size of a set: its own symbol, unless an assumption says what that equals."""
    size = nested_sums(prover.structure, prover.form(Count(of)))
    return (
        Count(of) if size == sum(sign * Count(part) for sign, part in of.signed_parts()) else size
    )


def _with_polynomial_parts_averaged(prover: Prover, form: Form) -> Form:
    terms = [term for term in form if term.shape.open_from == CLOSED]
    for term in (term for term in form if term.shape.open_from != CLOSED):
        below = Ratio(term.ratio.scale**0, tuple(f for f in term.ratio.factors if f[1] < 0))
        above = term.ratio.times(below.power(-1))
        for monomial, rest in above.by_powers(list(filter(var_steps, above.variables()))).items():
            piece = product([rest, below, *(variable(var, power) for var, power in monomial)])
            terms += prover.averaging.settle([Term(term.shape, piece)])
    return prover.forms.collect(terms)


def _shortest(raw: sp.Expr, sizes: Sizes) -> sp.Expr:
    """Nonrespondents may be set against everybody, or against the respondents."""
    sums = [leaf for leaf in leaves(raw) if isinstance(leaf, Total)]
    flags = {flag for total in sums for flag in total.unit_set.flags if flag.step is None}
    candidates = [_polished(in_moments(raw, sizes), {}, sizes)]
    if len(flags) == 1:
        joins: _Joins = {}
        divided = _divided(raw, flags.pop(), joins)
        candidates.append(_polished(in_moments(divided, sizes), joins, sizes))
    return min(candidates, key=lambda x: len(latex(x)))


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


def _polished(expression: sp.Expr, joins: _Joins, sizes: Sizes) -> sp.Expr:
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


def _expected(expression: sp.Expr, first: int) -> sp.Expr:
    """An expectation, with all that is not random moved outside it."""
    pieces = []
    for term in sp.Add.make_args(expression):
        factors = sp.Mul.make_args(term)
        random = sp.Mul(*(f for f in factors if max(steps_of(f), default=-1) >= first))
        if isinstance(random, Total) and max(random.unit_set.steps, default=-1) < first:
            pieces.append(term / random * random.with_parts(_expected(random.parts[0], first)))
        else:
            pieces.append(term if random == 1 else term / random * Expected(random, first))
    return sp.Add(*pieces)


def _renamed(prover: Prover, expression: sp.Expr, names: Sequence[sp.Expr]) -> sp.Expr:
    """Wherever a part provably equals one of the names, or a summary is a multiple of one, that."""
    if not names or expression.is_Number:
        return expression
    for name in names:
        if (free_levels(name), steps_of(name)) == (free_levels(expression), steps_of(expression)):
            summary = isinstance(expression, Total | Covariance)
            multiple = (_quotient(prover, expression, name) if summary else 1) * name
            if not prover.remainder(expression - multiple):
                return multiple
    if isinstance(expression, Total | Covariance | Expected):
        return expression.with_parts(*(_renamed(prover, p, names) for p in expression.parts))
    parts = [_renamed(prover, part, names) for part in expression.args]
    return expression.func(*parts) if parts else expression


def _quotient(prover: Prover, expression: sp.Expr, name: sp.Expr) -> sp.Expr:
    """The only factor, in sizes and constants, by which the two could differ."""
    for one, another in zip(prover.form(expression)[:1], prover.form(name)[:1], strict=False):
        ratio = add([one.ratio.times(another.ratio.power(-1))])
        if all(node[1] < 0 for var in ratio.variables() for node in var[1]):
            return nested_sums(prover.structure, [Term(ratio=ratio)])
    return sp.S.One
