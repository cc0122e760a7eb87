"""Interval arithmetic on polynomials in sizes, in exact numbers."""

from __future__ import annotations

import math
from collections import defaultdict
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

from nbsurvey.algebra._proof.ratio import (
    Monomial,
    Poly,
    Ratio,
    Var,
    add,
    constant,
    expanded,
    of_poly,
)
from nbsurvey.algebra._work import unlimited

Range: TypeAlias = tuple[Any, Any]  # whole numbers, fractions, or infinite
_EVERYTHING: Range = (-math.inf, math.inf)
_MOST_TERMS, _VAST = 200, 10**15


class Impossible(Exception):
    """What is known contradicts itself."""


class _Product(NamedTuple):
    factors: tuple[tuple[Poly, int], ...]


Core: TypeAlias = Poly | _Product


class View(NamedTuple):
    """A function as `slope` times `core` plus `offset`, so that n - 1 and n share a range.

    The core is a polynomial without a constant term, or else a product of factors.
    """

    core: Core
    slope: int | Fraction
    offset: int | Fraction

    def core_at(self, value: Any) -> Any:
        if self.slope in (1, -1) or math.isinf(value):
            return (value - self.offset) * (1 if self.slope > 0 else -1)
        return _plain(Fraction(value - self.offset) / self.slope)


@lru_cache(maxsize=100_000)
@unlimited()
def view_of(ratio: Ratio) -> View:
    if math.prod(len(poly) ** abs(power) for poly, power in ratio.factors) > _MOST_TERMS:
        return View(_Product(ratio.factors), _plain(ratio.scale), 0)
    if ratio.divisors():
        # An assumed size such as n/k must share its range with n/k - 1, which is (n - k)/k.
        above, below = (
            expanded(
                Ratio(ratio.scale, tuple((p, e * sign) for p, e in ratio.factors if e * sign > 0))
            )
            for sign in (1, -1)
        )
        whole = ratio.scale * above.get(max(below), 0) if len(below) == 1 else 0
        rest = add([ratio, constant(-whole)])
        return View(_Product(rest.factors), _plain(rest.scale), _plain(Fraction(whole)))
    terms = expanded(ratio)
    offset = _plain(ratio.scale * terms.pop((), 0))
    if not terms:
        return View((), 1, offset)
    content = math.gcd(*terms.values()) * (1 if terms[max(terms)] > 0 else -1)
    core = tuple((monomial, number // content) for monomial, number in sorted(terms.items()))
    return View(core, _plain(ratio.scale * content), offset)


class Ranges:
    """The range of each core, and single values that it cannot take."""

    def __init__(self) -> None:
        self._of: dict[Core, Range] = {(): (0, 0)}
        self._holes: dict[Core, set[Any]] = defaultdict(set)

    def narrow(self, view: View, low: Any, high: Any, *, nonzero: bool = False) -> None:
        core, slope, offset = view
        if slope == 1:
            self._narrow(core, low - offset, high - offset)
        else:
            ends = view.core_at(low), view.core_at(high)
            self._narrow(core, *(ends if slope > 0 else ends[::-1]))
        if nonzero:
            self._holes[view.core].add(view.core_at(0))

    def of(self, view: View, *, whole: bool = False) -> Range:
        """A function's range. That of a `whole` number ends on values that it can take."""
        core, slope, offset = view
        low, high = self._of.get(core) or self._from_parts(core)
        if slope != 1:
            low, high = (slope * low, slope * high) if slope > 0 else (slope * high, slope * low)
        low, high, holes = low + offset, high + offset, self._holes.get(core, ())
        if whole:
            low = math.ceil(low) if type(low) is Fraction else low
            high = math.floor(high) if type(high) is Fraction else high
            while holes and view.core_at(low) in holes:
                low += 1
            while holes and view.core_at(high) in holes:
                high -= 1
        elif low == high and view.core_at(low) in holes:
            raise Impossible
        return low, high

    def excludes_zero(self, view: View) -> bool:
        low, high = self.of(view)
        return bool(low > 0 or high < 0 or view.core_at(0) in self._holes.get(view.core, ()))

    def spread(self) -> None:
        """From the variables to each polynomial in them, and back."""
        for core in list(self._of):
            if isinstance(core, _Product):
                self._narrow(core, *self._from_parts(core))
            elif len(core) > 1 or (core and core != _alone(core[0][0][0][0])):
                stated, implied = self._of[core], self._from_parts(core)
                self._narrow(core, *implied)
                if stated[0] > implied[0] or stated[1] < implied[1]:
                    self._narrow_variables(core)

    def _narrow(self, core: Core, low: Any, high: Any) -> None:
        old_low, old_high = self._of.get(core, _EVERYTHING)
        low, high = low if low > old_low else old_low, high if high < old_high else old_high
        if low > high:
            raise Impossible
        self._of[core] = _modest(low), -_modest(-high)

    def _from_parts(self, core: Core) -> Range:
        if isinstance(core, _Product):
            lows = (
                self.of(view_of(of_poly(p)))[0] for p, _ in core.factors if len(p) < _MOST_TERMS
            )
            signs = [low >= 0 for low in lows]
            return (0, math.inf) if sum(signs) == len(core.factors) else _EVERYTHING
        terms = [self._of_term(*term) for term in core]
        return sum(low for low, _ in terms), sum(high for _, high in terms)

    def _of_term(self, monomial: Monomial, number: int) -> Range:
        low = high = 1
        for var, power in monomial:
            least, most = self._of.get(_alone(var), _EVERYTHING)
            if least < 0:
                if len(monomial) > 1 or power > 1:
                    return _EVERYTHING
                low, high = least, most
            else:
                low = _modest(low * least**power)
                most = -_modest(-(most**power))
                high = -_modest(-high * most) if high and most else 0
        return (number * low, number * high) if number > 0 else (number * high, number * low)

    def _narrow_variables(self, core: Poly) -> None:
        low, high = self._of[core]
        terms = [self._of_term(*term) for term in core]
        for at, (monomial, number) in enumerate(core):
            others = terms[:at] + terms[at + 1 :]
            ends = low - sum(each[1] for each in others), high - sum(each[0] for each in others)
            view = View(((monomial, 1),), number, 0)
            if len(monomial) == 1 and monomial[0][1] == 1:
                self.narrow(view, *ends)
                continue
            most = view.core_at(ends[number > 0])
            for var, power in monomial:
                cofactor = self._of_term(tuple(x for x in monomial if x[0] != var), 1)[0]
                if power == 1 and cofactor > 0 and 0 <= most < math.inf:
                    self._narrow(_alone(var), -math.inf, _plain(Fraction(most) / cofactor))


def _modest(low: Any) -> Any:
    """A lower bound, loosened if it is unwieldy. Impossible conditions square it in each round."""
    if type(low) is Fraction and low.denominator > _VAST:
        low = math.floor(low)
    return _VAST if low > _VAST else low if low >= -_VAST else -math.inf


def _alone(var: Var) -> Poly:
    return ((((var, 1),), 1),)


def _plain(number: Fraction) -> int | Fraction:
    """Whole numbers are much quicker than fractions."""
    return number.numerator if number.denominator == 1 else number
