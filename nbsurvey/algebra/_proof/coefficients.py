"""Moments of the selection indicators in a simple random sample, for all sizes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import product
from typing import Any, TypeVar

import sympy as sp
from sympy.utilities.iterables import multiset_partitions

from nbsurvey.algebra._proof import ratio
from nbsurvey.algebra._proof.ratio import Ratio

T = TypeVar("T")
_FIELD, _n, _N = sp.field("n N", sp.QQ)


def partitions(items: Sequence[T]) -> list[list[list[T]]]:
    """Every way to divide some items into blocks."""
    ways = multiset_partitions(len(items)) if items else [[]]
    return [[[items[place] for place in block] for block in way] for way in ways]


@lru_cache(maxsize=5_000)
def coincidence(blocks: tuple[int, ...], n: Ratio, N: Ratio, *, joined: bool) -> Ratio:
    """The coefficient of "these blocks of indices each meet" in E[I I ... I] for one group.

    Unless the indices are `joined` in one group already, it is the coefficient in their joint
    cumulant, which vanishes across groups.
    """
    coefficient = _moment(blocks) if joined else _cumulant(blocks)
    parts = []
    for poly, sign in ((coefficient.numer, 1), (coefficient.denom, -1)):
        content, factors = poly.factor_list()
        parts.append(_constant(content).power(sign))
        for factor, power in factors:
            terms = (
                ratio.product([_constant(number), n.power(a), N.power(b)])
                for (a, b), number in factor.items()
            )
            parts.append(ratio.add(terms).power(sign * power))
    return ratio.product(parts)


def _constant(number: Any) -> Ratio:
    return ratio.ONE.scaled(int(number.numerator)).times(
        ratio.ONE.scaled(int(number.denominator)).power(-1)
    )


def _moebius(blocks: int) -> int:
    return int((-1) ** (blocks - 1) * math.factorial(blocks - 1))


@cache
def _moment(blocks: tuple[int, ...]) -> Any:
    """b distinct units are all drawn with chance n(n-1).../N(N-1)...; Möbius inverts that."""
    total = _FIELD.zero
    for pieces in product(*(partitions(range(size)) for size in blocks)):
        distinct = sum(map(len, pieces))
        chance = math.prod(((_n - drawn) / (_N - drawn) for drawn in range(distinct)), start=1)
        total += math.prod(_moebius(len(piece)) for piece in pieces) * chance
    return total


@cache
def _cumulant(blocks: tuple[int, ...]) -> Any:
    total = _FIELD.zero
    for way in partitions(blocks):
        total += _moebius(len(way)) * math.prod(_moment(tuple(sorted(part))) for part in way)
    return total
