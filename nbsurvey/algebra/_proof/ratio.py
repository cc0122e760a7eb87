"""Rational functions of sizes, kept in factors so that renaming and multiplying are cheap."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any, NamedTuple, TypeAlias

import sympy as sp

from nbsurvey.algebra._work import spend, spend_once, unlimited

Node: TypeAlias = tuple[int, int]  # a level's position, and a number that tells its indices apart
Var: TypeAlias = tuple[int, tuple[Node, ...]]  # a quantity's number, and the indices it carries
Monomial: TypeAlias = tuple[tuple[Var, int], ...]
Poly: TypeAlias = tuple[tuple[Monomial, int], ...]


class Ratio(NamedTuple):
    """`scale` times a product of powers of primitive polynomials."""

    scale: Fraction
    factors: tuple[tuple[Poly, int], ...] = ()

    def times(self, other: Ratio) -> Ratio:
        return product((self, other))

    def scaled(self, number: Fraction | int) -> Ratio:
        return Ratio(self.scale * number, self.factors) if number else ZERO

    def power(self, exponent: int) -> Ratio:
        """A power. Whatever goes below the line is factored, so that it can cancel later."""
        if exponent == 0:
            return ONE
        return _raised(self.factored() if exponent < 0 else self, exponent)

    def factored(self) -> Ratio:
        """The same function in irreducible factors."""
        spend(sum(_FACTORING * len(p) ** 2 for p, _ in self.factors if not _is_linear(p)))
        return product([Ratio(self.scale), *(_raised(_factor(p), e) for p, e in self.factors)])

    def variables(self) -> frozenset[Var]:
        return _variables_in(self.factors)

    def below(self) -> frozenset[Var]:
        """The variables in the denominator."""
        return frozenset().union(*(variables_of(p) for p, power in self.factors if power < 0))

    def divisors(self) -> frozenset[Poly]:
        """The factors of the denominator."""
        return frozenset(poly for poly, power in self.factors if power < 0)

    def substituted(self, values: Mapping[Var, Ratio]) -> Ratio:
        """The function with others in place of some variables.

        Raises:
            ZeroDivisionError: The denominator becomes zero.
        """
        if values.keys().isdisjoint(self.variables()):
            return self
        parts = [Ratio(self.scale)]
        for poly, power in self.factors:
            changes = tuple((var, values[var]) for var in variables_of(poly) if var in values)
            if not changes:
                parts.append(Ratio(_ONE, ((poly, power),)))
                continue
            size = max(sum(len(factor) for factor, _ in value.factors) for _, value in changes)
            spend_once((poly, changes), _ADDING * len(poly) * (1 + size))
            parts.append(_substituted(poly, changes).power(power))
        return _cancelled(product(parts))

    def renamed(self, image: Callable[[Var], Var]) -> Ratio:
        parts = [Ratio(self.scale)]
        for poly, power in self.factors:
            images = tuple(map(image, variables_of(poly)))
            same = images == variables_of(poly)
            parts.append(
                _raised(Ratio(_ONE, ((poly, 1),)) if same else _rename(poly, images), power)
            )
        return product(parts)

    def by_powers(self, wanted: Collection[Var]) -> dict[Monomial, Ratio]:
        """The coefficient of each monomial in some variables, which must not be `below`."""
        touched = [(p, e) for p, e in self.factors if e > 0 and set(variables_of(p)) & set(wanted)]
        if not touched:
            return {(): self}
        rest = Ratio(self.scale, tuple(factor for factor in self.factors if factor not in touched))
        ring = _Ring(poly for poly, _ in touched)
        groups: dict[Monomial, dict[Monomial, int]] = defaultdict(dict)
        for monomial, number in ring.terms(ring.product(touched)).items():
            key = tuple(item for item in monomial if item[0] in wanted)
            groups[key][tuple(item for item in monomial if item[0] not in wanted)] = number
        return {key: rest.times(_from_terms(terms)) for key, terms in groups.items()}

    def expression(self, meaning: Callable[[Var], sp.Expr]) -> sp.Expr:
        """The function in SymPy, given what each variable means."""
        result = sp.Rational(self.scale.numerator, self.scale.denominator)
        factors = [
            sp.Add(*(c * sp.Mul(*(meaning(v) ** e for v, e in m)) for m, c in poly)) ** power
            for poly, power in self.factors
        ]
        return sp.Mul(result, *factors)


_ONE = Fraction(1)
ONE = Ratio(_ONE)
ZERO = Ratio(Fraction(0))
_MULTIPLYING, _FACTORING, _ADDING = 5, 50, 20  # units of work


def variable(var: Var, power: int = 1) -> Ratio:
    return Ratio(_ONE, ((((((var, 1),), 1),), power),))


def constant(value: Fraction | int) -> Ratio:
    return Ratio(Fraction(value))


def of_poly(poly: Poly) -> Ratio:
    return Ratio(_ONE, ((poly, 1),))


def expanded(ratio: Ratio) -> dict[Monomial, int]:
    """The terms of a product of polynomials, without its scale."""
    if not ratio.factors:
        return {(): 1}
    if len(ratio.factors) == 1 and ratio.factors[0][1] == 1:
        return dict(ratio.factors[0][0])
    ring = _Ring(poly for poly, _ in ratio.factors)
    return ring.terms(math.prod(ring.element(poly) ** power for poly, power in ratio.factors))


def product(ratios: Iterable[Ratio]) -> Ratio:
    scale = _ONE
    factors: list[tuple[Poly, int]] = []
    for ratio in ratios:
        # Most scales are this very object, and multiplying fractions is slow.
        if ratio.scale is not _ONE:
            scale = ratio.scale if scale is _ONE else scale * ratio.scale
        factors += ratio.factors
    return _combined(scale, factors)


def add(ratios: Iterable[Ratio]) -> Ratio:
    """The sum, with every factor of its denominator that divides its numerator cancelled."""
    alike: dict[tuple[tuple[Poly, int], ...], Fraction] = {}
    for scale, each in ratios:
        alike[each] = alike[each] + scale if each in alike else scale
    terms = [(dict(each), scale) for each, scale in alike.items() if scale]
    if len(terms) < 2:
        return _cancelled(Ratio(terms[0][1], tuple(terms[0][0].items()))) if terms else ZERO
    spend(_ADDING * sum(len(poly) for factors, _ in terms for poly in factors))
    polys = {poly for factors, _ in terms for poly in factors}
    shared = {poly: min(factors.get(poly, 0) for factors, _ in terms) for poly in polys}
    divisor = math.lcm(*(scale.denominator for _, scale in terms))
    ring = _Ring(polys)
    numerator = ring.zero
    for factors, scale in terms:
        left = ((poly, factors.get(poly, 0) - power) for poly, power in shared.items())
        numerator += ring.product(left) * int(scale * divisor)
    common = _combined(Fraction(1, divisor), shared.items())
    return _cancelled(common.times(_from_terms(ring.terms(numerator))))


@lru_cache(maxsize=50_000)
def _variables_in(factors: tuple[tuple[Poly, int], ...]) -> frozenset[Var]:
    return frozenset().union(*(variables_of(poly) for poly, _ in factors))


@lru_cache(maxsize=50_000)
def variables_of(poly: Poly) -> tuple[Var, ...]:
    return tuple(sorted({var for monomial, _ in poly for var, _ in monomial}))


def _combined(scale: Fraction, factors: Iterable[tuple[Poly, int]]) -> Ratio:
    if not scale:
        return ZERO
    powers: dict[Poly, int] = {}
    for poly, power in factors:
        powers[poly] = powers.get(poly, 0) + power
    return Ratio(scale, tuple(sorted(item for item in powers.items() if item[1])))


def _raised(ratio: Ratio, exponent: int) -> Ratio:
    if exponent == 1:
        return ratio
    scale = _ONE if ratio.scale is _ONE else ratio.scale**exponent
    return Ratio(scale, tuple((p, e * exponent) for p, e in ratio.factors))


def _from_terms(terms: Mapping[Monomial, int]) -> Ratio:
    """A polynomial, with its content, sign and common monomial taken out."""
    powers = [(dict(monomial), number) for monomial, number in terms.items() if number]
    if not powers:
        return ZERO
    common = {var: min(other.get(var, 0) for other, _ in powers) for var in powers[0][0]}
    reduced = sorted(
        (tuple((v, e - common.get(v, 0)) for v, e in m.items() if e > common.get(v, 0)), number)
        for m, number in powers
    )
    content = math.gcd(*(number for _, number in reduced)) * (1 if reduced[-1][1] > 0 else -1)
    poly = tuple((monomial, number // content) for monomial, number in reduced)
    whole = Ratio(
        _ONE if content == 1 else Fraction(content), ((poly, 1),) if len(poly) > 1 else ()
    )
    return product([whole, *(variable(var, power) for var, power in common.items())])


@lru_cache(maxsize=50_000)
def _rename(poly: Poly, images: tuple[Var, ...]) -> Ratio:
    image = dict(zip(variables_of(poly), images, strict=True))
    terms: Counter[Monomial] = Counter()
    for monomial, number in poly:
        powers: Counter[Var] = Counter()
        for var, power in monomial:
            powers[image[var]] += power
        terms[tuple(sorted(powers.items()))] += number
    return _from_terms(terms)


@lru_cache(maxsize=50_000)
@unlimited()
def _substituted(poly: Poly, changes: tuple[tuple[Var, Ratio], ...]) -> Ratio:
    values = dict(changes)
    groups: dict[Monomial, dict[Monomial, int]] = defaultdict(dict)
    for monomial, number in poly:
        key = tuple(item for item in monomial if item[0] in values)
        groups[key][tuple(item for item in monomial if item[0] not in values)] = number
    return add(
        product([_from_terms(terms), *(_raised(values[var], power) for var, power in key)])
        for key, terms in groups.items()
    )


def _is_linear(poly: Poly) -> bool:
    return all(sum(power for _, power in monomial) <= 1 for monomial, _ in poly)


@lru_cache(maxsize=10_000)
def _factor(poly: Poly) -> Ratio:
    if _is_linear(poly):
        return Ratio(_ONE, ((poly, 1),))
    ring = _Ring([poly])
    content, factors = ring.element(poly).factor_list()
    parts = (_raised(_from_terms(ring.terms(factor)), power) for factor, power in factors)
    return product([Ratio(Fraction(int(content))), *parts])


def _cancelled(ratio: Ratio) -> Ratio:
    for above, up in ratio.factors:
        for below, down in ratio.factors:
            if up > 0 > down and len(below) > 1 and (quotient := _quotient(above, below)):
                exchange = Ratio(_ONE, ((above, -1), (below, 1)))
                return _cancelled(product([ratio, exchange, quotient]))
    return ratio


@lru_cache(maxsize=50_000)
def _quotient(above: Poly, below: Poly) -> Ratio | None:
    # Division is slow, and nearly always fails on whole numbers first.
    divisor = _trial_value(below)
    if divisor and _trial_value(above) % divisor:
        return None
    ring = _Ring([above, below])
    quotient, remainder = divmod(ring.element(above), ring.element(below))
    return None if remainder else _from_terms(ring.terms(quotient))


@lru_cache(maxsize=50_000)
def _trial_value(poly: Poly) -> int:
    return sum(c * math.prod((hash(v) % 9973 + 101) ** e for v, e in m) for m, c in poly)


@cache
def _sympy_ring(size: int) -> Any:
    return sp.ring([f"x{number}" for number in range(size)], sp.ZZ)[0]


class _Ring:
    """SymPy's sparse polynomials over the variables of some factors."""

    def __init__(self, polys: Iterable[Poly]) -> None:
        self._vars = sorted({var for poly in polys for var in variables_of(poly)})
        self._ring = _sympy_ring(len(self._vars))
        self._elements: dict[Poly, Any] = {}
        self.zero = self._ring.zero

    def element(self, poly: Poly) -> Any:
        if poly not in self._elements:
            powers = ((dict(monomial), number) for monomial, number in poly)
            terms = {tuple(m.get(var, 0) for var in self._vars): number for m, number in powers}
            self._elements[poly] = self._ring.from_dict(terms)
        return self._elements[poly]

    def product(self, factors: Iterable[tuple[Poly, int]]) -> Any:
        result = self._ring.one
        for poly, power in sorted(factors, key=lambda factor: len(factor[0])):
            for _ in range(power):
                spend(_MULTIPLYING + len(result) * len(poly))
                result *= self.element(poly)
        return result

    def terms(self, element: Any) -> dict[Monomial, int]:
        return {
            tuple((var, e) for var, e in zip(self._vars, powers, strict=True) if e): int(number)
            for powers, number in element.items()
        }
