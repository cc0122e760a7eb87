"""Sums of products regrouped as covariances and products of sums."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import TypeAlias

import sympy as sp

from nbsurvey.algebra._language.compounds import (
    Compound,
    Total,
    free_levels,
)
from nbsurvey.algebra._language.moments import Covariance
from nbsurvey.algebra._language.symbols import Variable
from nbsurvey.algebra._language.unit_set import UnitSet

SizeOf: TypeAlias = Callable[[UnitSet], sp.Expr]


def mapped(expression: sp.Expr, change: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    """A formula with each symbol and compound replaced by what `change` makes of it."""
    return expression.xreplace({x: change(x) for x in expression.atoms(sp.Symbol, Compound)})


def _holds_data(expression: sp.Expr) -> bool:
    return any(getattr(atom, "holds_data", False) for atom in expression.atoms())


def by_data(expression: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """The coefficient, in sizes and constants, of each product of data."""

    def spread(part: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
        base, power = part.as_base_exp()
        if not _holds_data(part):
            return [(sp.S.One, part)]
        if part.is_Add:
            return [pair for term in part.args for pair in spread(term)]
        if not (part.is_Mul or (base.is_Add and power.is_Integer and power > 1)):
            return [(part, sp.S.One)]
        pairs = [(sp.S.One, sp.S.One)]
        for factor in part.args if part.is_Mul else [base] * power:
            pairs = [(a * c, b * d) for a, b in pairs for c, d in spread(factor)]
        return pairs

    sums = defaultdict(list)
    for data, coefficient in spread(expression):
        sums[data].append(coefficient)
    factored = {data: _factored_sum(tuple(parts)) for data, parts in sums.items()}
    return {data: coefficient for data, coefficient in factored.items() if coefficient != 0}


@lru_cache(maxsize=5_000)
def _factored_sum(parts: tuple[sp.Expr, ...]) -> sp.Expr:
    if len(parts) == 1:
        return sp.factor(parts[0])
    field, elements = sp.sfield(parts)
    return sp.factor(sum(elements, field.zero).as_expr())


def _sums_in(data: sp.Expr) -> Iterator[Total]:
    for base, power in data.as_powers_dict().items():
        if isinstance(base, Total) and power.is_Integer and power > 0:
            yield from [base] * power


def _pulled_out(over: UnitSet, body: sp.Expr, sizes: SizeOf) -> sp.Expr:
    """A sum for each product of data, with whatever its index does not touch outside it."""
    running = over.level.lineage - over.within
    pieces = []
    for data, coefficient in by_data(in_moments(body, sizes)).items():
        factors = sp.Mul.make_args(data) + sp.Mul.make_args(coefficient)
        inside = [factor for factor in factors if free_levels(factor) & running]
        outside = sp.Mul(*(factor for factor in factors if factor not in inside))
        pieces.append(outside * (Total(over, sp.Mul(*inside)) if inside else sizes(over)))
    return sp.Add(*pieces)


def in_moments(expression: sp.Expr, sizes: SizeOf) -> sp.Expr:
    """Replace each sum of products by a covariance and a product of sums, from the inside out."""
    bodies: dict[tuple[sp.Expr, UnitSet], sp.Expr] = defaultdict(lambda: sp.S.Zero)
    pieces = []
    for data, coefficient in by_data(expression).items():
        sums = list(_sums_in(data))
        over = sums[0].unit_set if len(sums) == 1 else None
        if over is not None and not free_levels(coefficient) & over.level.lineage - over.within:
            bodies[data / sums[0], over] += coefficient * sums[0].parts[0]
        else:
            tidied = {total: _pulled_out(total.unit_set, total.parts[0], sizes) for total in sums}
            pieces.append(coefficient * data.xreplace(tidied))
    pieces += [rest * _pulled_out(over, body, sizes) for (rest, over), body in bodies.items()]
    terms = by_data(sp.Add(*pieces))
    pairs = [
        (one.unit_set, one.parts[0], another.parts[0])
        for data in terms
        for place, one in enumerate(_sums_in(data))
        for another in list(_sums_in(data))[:place]
        if one.unit_set is another.unit_set
    ]

    def change(atom: sp.Expr) -> sp.Expr:
        if not isinstance(atom, Total):
            return atom
        over, body = atom.unit_set, atom.parts[0]
        powers = body.as_powers_dict()
        options = [(a, b) for where, a, b in pairs if where is over and a * b == body]
        own = all(isinstance(x, Variable) and x.level is over.level for x in powers)
        if own and sorted(powers.values()) in ([2], [1, 1]):
            options.append(tuple(x for x, power in powers.items() for _ in range(power)))
        if not options:
            return atom
        (a, b), size = options[0], sizes(over)
        return (size - 1) * Covariance(over, a, b) + Total(over, a) * Total(over, b) / size

    return sp.Add(*(coefficient * mapped(data, change) for data, coefficient in terms.items()))
