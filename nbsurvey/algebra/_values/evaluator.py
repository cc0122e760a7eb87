"""The exact value of a formula, for one table and one outcome of the sampling."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from operator import eq, ge, gt, le, lt, ne
from typing import Any

import sympy as sp
from sympy.functions.combinatorial.factorials import CombinatorialFunction

from nbsurvey.algebra._language.compounds import Compound, Happens, Other, Total
from nbsurvey.algebra._language.moments import Covariance, Expected, Mean
from nbsurvey.algebra._language.structure import Flag, SamplingRule
from nbsurvey.algebra._language.symbols import (
    Count,
    Inclusion,
    Indicator,
    Rate,
    Same,
    Variable,
    uses_variables,
)
from nbsurvey.algebra._language.unit_set import UnitSet
from nbsurvey.algebra._language.zeros import Zero, outweighs, zero_kind
from nbsurvey.algebra._values.table import Place, Rows, UnitTable, exact_value
from nbsurvey.algebra._work import spend

_ZERO = Fraction(0)
_REMEMBERED = (Compound, Count)
_SMALL_POWER, _SYMPY, _PER_PART = 100, 100, 1  # the last two are units of work
_GROWING = (CombinatorialFunction, sp.gamma, sp.exp, sp.sinh, sp.cosh)
_RELATIONS = {"==": eq, "!=": ne, "<": lt, "<=": le, ">": gt, ">=": ge}
_fraction = lru_cache(maxsize=10_000)(Fraction)


@lru_cache(maxsize=10_000)
def _parts_in(expression: sp.Basic) -> int:
    """The number of operations in a compound, apart from those in the compounds inside it."""
    return 2 + sum(
        1 for part in getattr(expression, "inner", ()) for _ in sp.preorder_traversal(part)
    )


@lru_cache(maxsize=10_000)
def _in_order(flags: frozenset[Flag]) -> list[Flag]:
    return sorted(flags, key=lambda flag: (flag.step is None, flag.step or 0, flag.label))


@lru_cache(maxsize=10_000)
def _implied(indicator: Indicator) -> frozenset[Flag]:
    return indicator.structure.active([indicator.flag], frozenset())


def _multiplied(values: list[Any]) -> Any:
    """A product. Fractions are much quicker to cancel once, at the end."""
    above = below = 1
    for value in values:
        if type(value) is not Fraction:
            return math.prod(values[1:], start=values[0])
        above, below = above * value.numerator, below * value.denominator
    return _fraction(above, below)


def _of_sympy(expression: sp.Basic, values: list[Any]) -> Any:
    """Any other function of some values. Its cost may grow with them, as a factorial's does."""
    growing = values[1:] if expression.is_Pow else values * isinstance(expression, _GROWING)
    sizes = (abs(sp.sympify(value)).evalf(3) for value in growing)
    spend(_SYMPY + sum(min(float(x), 1e30) ** 2 // _SMALL_POWER for x in sizes if x.is_Float))
    try:
        result = expression.func(*map(sp.sympify, values)) if values else expression
    except (ArithmeticError, TypeError, ValueError):
        raise Undefined(expression) from None
    if isinstance(result, sp.Expr) and (result.has(sp.zoo, sp.nan) or result.is_real is False):
        raise Undefined(expression)
    return exact_value(result)


class Undefined(ArithmeticError):
    """A formula has no value here.

    A factor made of sizes and flags that is zero makes a product zero all the same: the total of
    an empty set is 0 times its mean. But (n - 1)/(N - 1) has no value when both are 1.
    """

    def __init__(self, culprit: sp.Expr | None = None) -> None:
        self.culprit = culprit
        self.outside_sample = culprit is None


@dataclass
class Selected:
    """What some steps did.

    Attributes:
        reached: The rows left after each step.
        covered: The rows that each step started from.
        counts: In place of rows, the sizes of some sets, where only those matter.
    """

    reached: dict[int, Rows] = field(default_factory=dict)
    covered: dict[int, Rows] = field(default_factory=dict)
    counts: dict[UnitSet, int] | None = None
    known: dict[Any, Any] = field(default_factory=dict)

    def then(self, step: int, covered: Rows, reached: Rows) -> Selected:
        return Selected({**self.reached, step: reached}, {**self.covered, step: covered})


class Evaluator(ABC):
    """Works through a formula just as it is written."""

    def __init__(self, table: UnitTable, constants: Mapping[str, Any]) -> None:
        self.table, self.structure, self.constants = table, table.structure, dict(constants)
        self._known: dict[Any, Any] = {}

    @abstractmethod
    def size(self, unit_set: UnitSet, outcome: Selected, place: Place) -> int:
        """The number of members of a set that excludes nothing."""

    @abstractmethod
    def expected(
        self, expression: Expected, outcome: Selected, place: Place, other: Place | None
    ) -> Any:
        """The value of an expectation."""

    @abstractmethod
    def inclusion(self, rule: SamplingRule, row: int, other_row: int) -> Any:
        """The chance that a step takes both rows, which may lie in one unit."""

    @abstractmethod
    def rate(self, symbol: Rate) -> Any:
        """A step's k or fraction."""

    def members(self, unit_set: UnitSet, outcome: Selected, place: Place) -> list[int]:
        """A row from each member of a set."""
        rows = self.having_all(unit_set.flags, self.rows_in(unit_set, place), outcome)
        for flag in unit_set.without:
            rows -= self.having(flag, rows, outcome)
        spend(_PER_PART + len(rows) // 16)
        return self.table.one_row_each([unit_set.level], rows)

    def rows_in(self, unit_set: UnitSet, place: Place) -> Rows:
        """The rows among which a set lies. Only a sample has a unit more than once."""
        rows = self.table.rows_at(unit_set.within, place)
        if self.table.copies is None:
            return rows
        free = {x.number for x in self.structure.rules if x.unit not in unit_set.within}
        return rows & self.table.originals(free - unit_set.steps)

    def having_all(self, flags: frozenset[Flag], rows: Rows, outcome: Selected) -> Rows:
        """Those of some rows that have all of some flags."""
        for flag in _in_order(flags):
            rows = self.having(flag, rows, outcome)
        return rows

    def alike(self, rows: list[int], outcome: Selected) -> list[list[int]]:
        """Some elements in classes, inside which no formula can tell one from another."""
        return [[row] for row in rows]

    def having(self, flag: Flag, rows: Rows, outcome: Selected) -> Rows:
        """Those of some rows that have a flag."""
        if flag.step is None:
            return rows & self.table.flagged(flag)
        rule = self.structure.rules[flag.step]
        if flag.step not in self.structure.independent_steps:
            rows &= outcome.reached.get(flag.step - 1, rows)
        # No subsample was drawn in a cluster that was not selected, or a group that was not listed.
        if flag.step not in outcome.reached or not rows <= outcome.covered[flag.step]:
            raise Undefined
        if self.structure.nonrespondent in rule.frame:
            rows &= self.table.flagged(self.structure.nonrespondent)
        return rows & outcome.reached[flag.step]

    def value(
        self, expression: Any, outcome: Selected, place: Place, other: Place | None = None
    ) -> Any:
        """The value at `place`, with `other` the second member of a pair."""
        if expression.is_Rational:
            return _fraction(expression.p, expression.q)
        if isinstance(expression, _REMEMBERED):
            return self._remembered(expression, outcome, place, other)
        if expression.is_Mul:
            return self._product(expression, outcome, place, other)
        if expression.is_Symbol:
            return self._symbol(expression, outcome, place, other)
        if isinstance(expression, sp.Piecewise):
            for piece, condition in expression.args:
                if self.value(condition, outcome, place, other):
                    return self.value(piece, outcome, place, other)
            raise Undefined(expression)
        values = [self.value(part, outcome, place, other) for part in expression.args]
        if expression.is_Add:
            return sum(values[1:], values[0])
        if expression.is_Pow and expression.exp.is_Integer:
            if expression.exp < 0 and values[0] == 0:
                raise Undefined(expression)
            if abs(expression.exp) > _SMALL_POWER:
                spend(int(expression.exp) ** 2 // _SMALL_POWER)
            return values[0] ** int(expression.exp)
        if expression.is_Relational and all(type(value) is Fraction for value in values):
            return _RELATIONS[expression.rel_op](*values)
        return _of_sympy(expression, values)

    def _product(
        self, expression: sp.Mul, outcome: Selected, place: Place, other: Place | None
    ) -> Any:
        values, undefined, zeros, divisors = [], None, [], []
        for factor in expression.args:
            try:
                value = self.value(factor, outcome, place, other)
            except Undefined as error:
                undefined = error
                if factor.is_Pow and error.culprit == factor:
                    divisors.append(factor)
                continue
            if value == 0 and not uses_variables(factor):
                if zero_kind(factor) is Zero.FLAG:
                    return _ZERO
                zeros.append(factor)
            values.append(value)
        if any(all(outweighs(zero, divisor) for divisor in divisors) for zero in zeros):
            return _ZERO
        if undefined is not None:
            raise undefined
        return _multiplied(values)

    def _symbol(
        self, symbol: sp.Symbol, outcome: Selected, place: Place, other: Place | None
    ) -> Any:
        table = self.table
        if isinstance(symbol, Variable):
            value = table.values(symbol)[place[symbol.level.position]]  # type: ignore[index]
            if value is None:
                raise Undefined(symbol)
            return value
        if isinstance(symbol, Indicator):
            rows = table.rows_at([symbol.flag.level], place)
            return Fraction(bool(self.having_all(_implied(symbol), rows, outcome)))
        if isinstance(symbol, Same) and other is not None:
            return Fraction(place[symbol.level.position] == other[symbol.level.position])
        if isinstance(symbol, Inclusion):
            ends = (place, other if symbol.other_levels and other is not None else place)
            first, second = (min(table.rows_at(symbol.levels, end)) for end in ends)
            return self.inclusion(symbol.rule, first, second)
        if isinstance(symbol, Rate) and symbol.name not in self.constants:
            return self.rate(symbol)
        return self.constants.get(symbol.name, symbol)

    def _remembered(
        self, expression: Any, outcome: Selected, place: Place, other: Place | None
    ) -> Any:
        key = (expression, *[place[level.position] for level in expression.levels])
        if other:
            key += tuple([other[level.position] for level in expression.other_levels])
        known = outcome.known if expression.steps else self._known
        if (result := known.get(key)) is None:
            spend(_PER_PART * _parts_in(expression))
            try:
                result = self._compound(expression, outcome, place, other)
            except Undefined as error:
                error.culprit = expression if error.culprit is None else error.culprit
                result = error
            known[key] = result
        if isinstance(result, Undefined):
            raise result.with_traceback(None)
        return result

    def _total(self, total: Total, outcome: Selected, place: Place, other: Place | None) -> Any:
        level, body, moved = total.unit_set.level, total.parts[0], self.table.moved
        rows = self.members(total.unit_set, outcome, place)
        pooled = level is self.structure.element and not total.other_levels
        classes = self.alike(rows, outcome) if pooled else [[row] for row in rows]
        spend(_PER_PART * _parts_in(total) * len(classes) ** (1 + total.pairs))
        result = _ZERO
        for own in classes:
            partners: list[tuple[int, Place | None]] = [(1, other)]
            if total.pairs:
                parts = [own[:1], own[1:], *(each for each in classes if each is not own)]
                partners = [
                    (len(x), moved(other or place, level.lineage, x[0])) for x in parts if x
                ]
            here = moved(place, level.lineage, own[0])
            for number, partner in partners:
                value = self.value(body, outcome, here, partner)
                result += value if number * len(own) == 1 else number * len(own) * value
        return result

    def _compound(
        self, expression: Any, outcome: Selected, place: Place, other: Place | None
    ) -> Any:
        if isinstance(expression, Count):
            parts = expression.unit_set.signed_parts()
            return Fraction(sum(sign * self.size(part, outcome, place) for sign, part in parts))
        if isinstance(expression, Total):
            return self._total(expression, outcome, place, other)
        if isinstance(expression, Happens):
            zero = self.value(expression.parts[0], outcome, place, other) == 0
            return Fraction(zero == expression.zero)
        if isinstance(expression, Other):
            return self.value(expression.parts[0], outcome, other or place)
        if isinstance(expression, Expected):
            return self.expected(expression, outcome, place, other)
        least = expression.least if isinstance(expression, Mean | Covariance) else 0
        if least and self.value(Count(expression.unit_set), outcome, place) < least:
            raise Undefined(expression)
        return self.value(expression.definition, outcome, place, other)
