"""What is known of some sizes: a range for each, and which are functions of others.

Every inference is a valid one, and many are missed. So a situation that is called impossible is
impossible, and one that is not may be impossible all the same.
"""

from __future__ import annotations

import copy
import math
from enum import Enum, auto
from typing import NamedTuple

from nbsurvey.algebra._language.unit_set import UnitSet
from nbsurvey.algebra._proof.ranges import Impossible, Range, Ranges, view_of
from nbsurvey.algebra._proof.ratio import (
    ZERO,
    Poly,
    Ratio,
    Var,
    add,
    constant,
    of_poly,
    variables_of,
)
from nbsurvey.algebra._proof.terms import meaning_of, var_steps
from nbsurvey.algebra._work import spend_once, unlimited

FEW_VALUES = 4
_MOST_ROUNDS = 12
_PER_QUANTITY = 12  # units of work


class Sign(Enum):
    ZERO = auto()
    NONZERO = auto()
    NONNEGATIVE = auto()


class Relations(NamedTuple):
    """How quantities bear on one another. Each is named by its place in a list.

    Attributes:
        order: A quantity, and one that is at least as large.
        minimums: What a step takes, its candidates, and the fewest it takes if there are so many.
        clauses: Statements about signs, of which at least one in each clause is true.
    """

    order: list[tuple[int, int]]
    minimums: list[tuple[int, int, int]]
    clauses: list[list[tuple[int, Sign]]]


class Situation:
    """Some quantities, none of whose divisors can be zero. Make one with `Situation.of`."""

    def __init__(self, quantities: list[Ratio], least: list[float], relations: Relations) -> None:
        self._quantities, self._relations = quantities, relations
        self._views = list(map(view_of, quantities))
        self._whole = [
            is_whole(q) or low > -math.inf for q, low in zip(quantities, least, strict=True)
        ]
        self._low, self._high = least, [math.inf] * len(least)
        self._nonzero: frozenset[int] = frozenset()
        self._values: dict[Var, Ratio] = {}
        self._unsolved: frozenset[Ratio] = frozenset()
        self._ranges = Ranges()
        self._wider: Situation | None = None
        self._vanishing: dict[Poly, bool | None] = {}
        self._narrower: dict[tuple[Poly, bool], Situation | None] = {}

    @classmethod
    def of(
        cls, quantities: list[Ratio], least: list[float], relations: Relations
    ) -> Situation | None:
        """The situation, or None if it is impossible. A count has a `least` value."""
        return cls(quantities, least, relations)._worked_out()

    def where(self, poly: Poly, *, zero: bool) -> Situation | None:
        """The part of the situation in which a polynomial is zero, or is not."""
        spend_once((self, poly, zero), self.cost)
        if (poly, zero) not in self._narrower:
            with unlimited():
                self._narrower[poly, zero] = self._narrowed(poly, zero)
        return self._narrower[poly, zero]

    @property
    def cost(self) -> int:
        """The units of work that it takes to work out."""
        return _PER_QUANTITY * len(self._quantities)

    def _narrowed(self, poly: Poly, zero: bool) -> Situation | None:
        part = copy.copy(self)
        part._quantities = [*self._quantities, self.simplified(of_poly(poly))]
        part._views = [*self._views, view_of(part._quantities[-1])]
        part._whole = [*self._whole, is_whole(of_poly(poly))]
        part._low = [*self._low, 0 if zero else -math.inf]
        part._high = [*self._high, 0 if zero else math.inf]
        part._nonzero = self._nonzero.union([] if zero else [len(self._quantities)])
        part._wider, part._vanishing, part._narrower = self, {poly: zero}, {}
        return part._worked_out()

    def simplified(self, ratio: Ratio) -> Ratio:
        """A function of the sizes that are still free."""
        return ratio.substituted(self._values)

    def vanishes(self, poly: Poly) -> bool | None:
        """Whether a polynomial is zero throughout, or None if that is not evident."""
        if poly not in self._vanishing:
            answer = None if self._wider is None else self._wider.vanishes(poly)
            if answer is None:
                with unlimited():
                    value = self.simplified(of_poly(poly))
                answer = value == ZERO or (False if self._is_nonzero(value) else None)
            self._vanishing[poly] = answer
        return self._vanishing[poly]

    def range_of(self, ratio: Ratio) -> Range:
        return self._ranges.of(view_of(self.simplified(ratio)))

    def next_question(self, coefficient: Ratio) -> Poly | None:
        """A polynomial whose being zero or not may show that a coefficient is zero after all."""
        wanted, questions = coefficient.variables(), []
        for at, quantity in enumerate(self._quantities):
            few = self._whole[at] and 0 < self._high[at] - self._low[at] < FEW_VALUES
            if few and quantity.variables() & wanted:
                questions.append(add([quantity, constant(-int(self._low[at]))]))
        for clause in self._relations.clauses:
            truths = [self._truth(*literal) for literal in clause]
            if False in truths and True not in truths:
                unknown = (x for x, truth in zip(clause, truths, strict=True) if truth is None)
                questions += (self._quantities[at] for at, sign in unknown if sign is Sign.ZERO)
        polys = [poly for each in questions for poly in self._possible_zeros(each)]
        return min((p for p in polys if self.vanishes(p) is None), key=earliest, default=None)

    def _worked_out(self) -> Situation | None:
        try:
            for _ in range(_MOST_ROUNDS):
                before = [*self._low, *self._high, self._nonzero]
                self._follow_order()
                self._share_ranges()
                self._follow_clauses()
                if not self._solve_one() and before == [*self._low, *self._high, self._nonzero]:
                    break
        except (Impossible, ZeroDivisionError):
            return None
        return self

    def _follow_order(self) -> None:
        low, high, changed = self._low, self._high, True
        while changed:
            before = low + high
            for small, large in self._relations.order:
                if low[large] < low[small]:
                    low[large] = low[small]
                if high[small] > high[large]:
                    high[small] = high[large]
            for taken, candidates, least in self._relations.minimums:
                low[taken] = max(low[taken], min(least, low[candidates]))
                if high[taken] < least:
                    high[candidates] = min(high[candidates], high[taken])
            changed = before != low + high

    def _share_ranges(self) -> None:
        """Quantities that are made of the same sizes narrow one another's ranges."""
        views, self._ranges = self._views, (ranges := Ranges())
        for at, view in enumerate(views):
            ranges.narrow(view, self._low[at], self._high[at], nonzero=at in self._nonzero)
        ranges.spread()
        for at, view in enumerate(views):
            self._low[at], self._high[at] = ranges.of(view, whole=self._whole[at])
            if self._low[at] > self._high[at]:
                raise Impossible

    def _truth(self, at: int, sign: Sign) -> bool | None:
        low, high = self._low[at], self._high[at]
        if sign is Sign.NONNEGATIVE:
            return True if low >= 0 else False if high < 0 else None
        if low == high == 0:
            return sign is Sign.ZERO
        nonzero = low > 0 or high < 0 or self._ranges.excludes_zero(self._views[at])
        nonzero = nonzero or (
            len(self._quantities[at].factors) > 1 and self._is_nonzero(self._quantities[at])
        )
        return sign is Sign.NONZERO if nonzero else None

    def _follow_clauses(self) -> None:
        for clause in self._relations.clauses:
            possible = [literal for literal in clause if self._truth(*literal) is not False]
            if not possible:
                raise Impossible
            (at, sign), *others = possible
            if others:
                continue
            if sign is Sign.NONZERO:
                self._nonzero |= {at}
            else:
                self._low[at] = max(self._low[at], 0)
            if sign is Sign.ZERO:
                self._high[at] = min(self._high[at], 0)

    def _is_nonzero(self, ratio: Ratio) -> bool:
        excludes = self._ranges.excludes_zero
        return excludes(view_of(ratio)) or (
            ratio != ZERO
            and all(excludes(view_of(of_poly(p))) for p, power in ratio.factors if power > 0)
        )

    def _possible_zeros(self, ratio: Ratio) -> list[Poly]:
        above = (poly for poly, power in ratio.factored().factors if power > 0)
        return [poly for poly in above if not self._is_nonzero(of_poly(poly))]

    def _solve_one(self) -> bool:
        """Remove variables by way of the quantities whose values are known."""
        known = zip(self._quantities, self._low, self._high, strict=True)
        fixed = [(q, low) for q, low, high in known if low == high and q.factors]
        solved = False
        for quantity, value in sorted(fixed, key=lambda each: len(each[0].variables())):
            equation = add([self.simplified(quantity), constant(-value)])  # type: ignore[arg-type]
            if equation == ZERO or equation in self._unsolved:
                continue
            polys = self._possible_zeros(equation)
            if not polys:
                raise Impossible
            if len(polys) > 1 or not (solution := self._solution(polys[0])):
                self._unsolved |= {equation}
                continue
            self._values = {v: x.substituted(solution) for v, x in self._values.items()} | solution
            solved = True
        if solved:
            before, self._quantities = (
                self._quantities,
                list(map(self.simplified, self._quantities)),
            )
            pairs = zip(before, self._quantities, self._views, strict=True)
            self._views = [view if new is old else view_of(new) for old, new, view in pairs]
        return solved

    def _solution(self, poly: Poly) -> dict[Var, Ratio]:
        """A variable in terms of the others, given that a polynomial is zero."""
        options = []
        for var in variables_of(poly):
            parts = of_poly(poly).by_powers([var])
            slope, rest = parts.pop(((var, 1),), ZERO), parts.pop((), ZERO)
            if not parts and (self._is_nonzero(slope) or self._is_nonzero(rest)):
                options.append(((not slope.factors, _lateness(var)), var, slope, rest))
        if not options:
            return {}
        _, var, slope, rest = max(options)
        return {var: rest.times(slope.power(-1)).scaled(-1)}


def is_whole(ratio: Ratio) -> bool:
    """Whether a function is a polynomial in counts, with whole coefficients."""
    counts = all(isinstance(meaning_of(var[0]), UnitSet) for var in ratio.variables())
    return counts and ratio.scale.denominator == 1 and not ratio.divisors()


def _lateness(var: Var) -> tuple[int, ...]:
    """Constants come first, then sizes in the order that the design fixes them."""
    members = meaning_of(var[0])
    if not isinstance(members, UnitSet):
        return max(var_steps(var), default=-1), -1, 0
    return (
        max(var_steps(var), default=-1),
        len(members.steps),
        len(members.flags),
        len(members.within),
    )


def earliest(poly: Poly) -> tuple[tuple[int, ...], Poly]:
    """The order in which to ask whether polynomials are zero."""
    return max(map(_lateness, variables_of(poly))), poly
