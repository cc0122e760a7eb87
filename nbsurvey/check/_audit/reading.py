"""What some LaTeX means, given the meaning of each symbol. It refuses to guess."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from nbsurvey.algebra._language.compounds import Named, formula, structure_of
from nbsurvey.algebra._language.printing import latex
from nbsurvey.check._audit.typescript import SIGNS, Item, Row, parse, split, written

_TIMES = (r"\times", r"\cdot")


def keyed(symbols: Mapping[str, Any]) -> dict[Row, Any]:
    table: dict[Row, Any] = {}
    for name, meaning in symbols.items():
        if not (key := parse(name)) or key in table:
            raise ValueError(f"The symbol {name!r} is empty, or is given twice.")
        table[key] = meaning
    return table


@dataclass(frozen=True)
class Reader:
    """`pending` has the symbols whose definitions are being read."""

    table: Mapping[Row, Any]
    pending: tuple[Row, ...] = ()

    def value(self, row: Row) -> sp.Expr:
        first, *others = split(row, SIGNS)
        terms = [self._product(first)] if first or not others else []
        for sign, *factors in others:
            terms.append((-1 if sign.head == "-" else 1) * self._product(tuple(factors)))
        return sp.Add(*terms)

    def _product(self, row: Row) -> sp.Expr:
        factor, rest = self._factor(row)
        factors = [factor]
        while rest:
            sign = rest[0].head
            factor, rest = self._factor(rest[1:] if sign in ("/", *_TIMES) else rest)
            if sign == "/" and rest and rest[0].head not in _TIMES:
                raise ValueError(f"It is unclear what divides in {written(row)}. Add brackets.")
            factors.append(1 / factor if sign == "/" else factor)
        return sp.Mul(*factors)

    def _factor(self, row: Row) -> tuple[sp.Expr, Row]:
        """The first factor, and what follows it."""
        if not row:
            raise ValueError("A sign, a sum or a bracket has nothing after it.")
        for length in range(len(row), 0, -1):
            *before, last = row[:length]
            if row[:length] in self.table:
                return self._symbol(row[:length], row[length:])
            if (key := (*before, last.without_power)) in self.table and self._is_value(key):
                return self._raised(self._symbol(key, ())[0], last), row[length:]
            if before and (conditional := self._conditional(tuple(before), last)) is not None:
                return conditional, row[length:]
        return self._raised(self._construction(row[0]), row[0]), row[1:]

    def _is_value(self, key: Row) -> bool:
        return isinstance(self.table[key], sp.Basic | str) or not _takes_argument(self.table[key])

    def _raised(self, base: sp.Expr, item: Item) -> sp.Expr:
        return base ** self.value(parse(item.power)) if item.power else base

    def _construction(self, item: Item) -> sp.Expr:
        if item.sub or item.marks or not (item.parts or item.head[0].isdigit()):
            raise ValueError(f"The symbol {item.latex} has no meaning. Add it to the symbols.")
        parts = [self.value(part) for part in item.parts]
        if item.head == r"\frac":
            return parts[0] / parts[1]
        if item.head in (r"\sqrt", r"\binom"):
            return (sp.sqrt if item.head == r"\sqrt" else sp.binomial)(*parts)
        return parts[0] if parts else sp.Rational(item.head)

    def _symbol(self, key: Row, rest: Row) -> tuple[sp.Expr, Row]:
        meaning = self.table[key]
        if self._is_value(key):
            return self._named(key, meaning), rest
        if isinstance(meaning, list):
            cases = (Reader({**self.table, **keyed(case)}, self.pending) for case in meaning)
            return sp.Add(*(case._product(rest) for case in cases)), ()
        if key[0].head == r"\sum":
            return formula(meaning(self._product(rest))), ()
        if rest and rest[0].is_bracket and len(split(rest[0].parts[0], ",")) > 1:
            return self._applied(meaning, rest[0], rest[0].parts[0]), rest[1:]
        argument, rest = self._factor(rest)
        return formula(meaning(argument)), rest

    def _conditional(self, operator: Row, bracket: Item) -> sp.Expr | None:
        """V(t | n) has the meaning that the table gives to V | n."""
        if not bracket.is_bracket:
            return None
        arguments, *condition = split(bracket.parts[0], "|")
        if len(condition) != 1 or operator + condition[0] not in self.table:
            return None
        return self._applied(self.table[operator + condition[0]], bracket, arguments)

    def _applied(self, function: Any, bracket: Item, arguments: Row) -> sp.Expr:
        if bracket.power or bracket.sub or bracket.marks:
            raise ValueError(f"It is unclear what the script of {bracket.latex} applies to.")
        first, *others = split(arguments, ",")
        return formula(function(self.value(first), *(self.value(x[1:]) for x in others)))

    def _named(self, key: Row, meaning: Any) -> sp.Expr:
        if key in self.pending:
            raise ValueError(f"{written(key)} is defined in terms of itself.")
        if isinstance(meaning, str):
            value = Reader(self.table, (*self.pending, key)).value(parse(meaning))
        else:
            value = formula(meaning)
        # Under the source's name, it appears so in a counterexample too.
        as_it_is = structure_of(value) is None or latex(value) == written(key)
        return value if as_it_is else Named(written(key), value)


def _takes_argument(meaning: Any) -> bool:
    return isinstance(meaning, list) or callable(meaning)
