"""Means and variances: over the members of a set, and over repeated sampling."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import sympy as sp

from nbsurvey.algebra._language import labels
from nbsurvey.algebra._language.compounds import (
    Compound,
    Happens,
    Named,
    OverUnitSet,
    Total,
    refuse_derivative,
    steps_of,
)
from nbsurvey.algebra._language.lines import width
from nbsurvey.algebra._language.printing import bracket, latex
from nbsurvey.algebra._language.symbols import Count, Rate, Variable
from nbsurvey.algebra._language.unit_set import UnitSet, unit_set

_LONGEST_SUBSCRIPT = 14  # letters


def _names(unit_set: UnitSet, parts: Sequence[sp.Expr]) -> list[str] | None:
    """The letters of the parts, if each is a plain variable of the set's members."""
    if all(isinstance(part, Variable) and part.level is unit_set.level for part in parts):
        return [labels.letter(part.column) for part in parts]
    return None


def population_total(unit_set: UnitSet, body: sp.Expr) -> sp.Expr:
    """A sum. That of a plain variable over part of the population is named, such as Y_i."""
    names = _names(unit_set, [body])
    if names is None or len(names[0]) > 1 or unit_set.steps:
        return Total(unit_set, body)
    return Named(
        labels.decorated(names[0].upper(), labels.subscript(unit_set)), Total(unit_set, body)
    )


class Mean(OverUnitSet):
    """The mean of a formula over a set. It is undefined on an empty set."""

    least = 1

    def __new__(cls, unit_set: UnitSet, body: Any) -> Self:
        return cls._make((unit_set,), body)

    @cached_property
    def definition(self) -> sp.Expr:
        return Total(self.unit_set, self.parts[0]) / Count(self.unit_set)

    @cached_property
    def is_summation(self) -> bool:
        """Whether it has no letter to put a bar on, and so is written out."""
        names = _names(self.unit_set, self.parts)
        return names is None or len(names[0]) > 1

    def _sympystr(self, printer: Any) -> str:
        if not self.is_summation:
            return super()._sympystr(printer)
        where = labels.plain(labels.set_label(self.unit_set))
        return f"mean_{where}({printer.doprint(self.parts[0])})"

    @cached_property
    def label(self) -> str:
        unit_set, names = self.unit_set, _names(self.unit_set, self.parts)
        if names is None or self.is_summation:
            total = Total._make((unit_set, False), self.parts[0])
            return rf"\frac{{1}}{{{labels.size_label(unit_set)}}} {total.label}"
        name = names[0] if labels.is_sampled(unit_set) else names[0].upper()
        return labels.decorated(
            rf"\bar{{{name}}}", labels.subscript(unit_set), labels.primes(unit_set)
        )


class Covariance(OverUnitSet):
    """A variance or covariance over a set, with divisor size - 1. It needs two members."""

    least = 2

    @cached_property
    def rank(self) -> float:
        """A variance between clusters comes before those inside them, whatever it is of."""
        return Mean(self.unit_set, 1).rank

    def __new__(cls, unit_set: UnitSet, first: Any, second: Any) -> Self:
        return cls._make((unit_set,), *sorted(sp.sympify((first, second)), key=sp.default_sort_key))

    @cached_property
    def definition(self) -> sp.Expr:
        first, second = (part - Mean(self.unit_set, part) for part in self.parts)
        return Total(self.unit_set, first * second) / (Count(self.unit_set) - 1)

    @property
    def is_variance(self) -> bool:
        return bool(self.parts[0] == self.parts[1])

    @cached_property
    def label(self) -> str:
        parts = list(dict.fromkeys(self.parts))
        if names := _names(self.unit_set, parts):
            return self._symbol("" if names == ["y"] else "".join(names))
        inside = ", ".join(map(latex, parts))
        if width(inside) <= _LONGEST_SUBSCRIPT and not re.search(r"\\frac|\\sum", inside):
            return self._symbol(inside, ";")
        name, over = "var" if self.is_variance else "cov", labels.sum_limits(self.unit_set)
        return rf"\operatorname{{{name}}}_{{{over}}}{bracket(inside)}"

    def _symbol(self, which: str, joint: str = ",") -> str:
        unit_set = self.unit_set
        subscript = joint.join(filter(None, [which, labels.subscript(unit_set)]))
        superscript = f"{labels.primes(unit_set)} {'2' * self.is_variance}".strip()
        return labels.decorated("s" if labels.is_sampled(unit_set) else "S", subscript, superscript)

    def _sympystr(self, printer: Any) -> str:
        parts = list(dict.fromkeys(self.parts))
        if _names(self.unit_set, parts):
            return super()._sympystr(printer)
        return f"{labels.plain(self._symbol(''))}({', '.join(map(printer.doprint, parts))})"


class OverSamples(Compound):
    """An operator over repeated sampling, from step `first` on, with the counts `given` held."""

    rank = 99

    @property
    def first(self) -> int:
        return int(self.info[0])

    @property
    def given(self) -> tuple[UnitSet, ...]:
        return self.info[1:]

    @property
    def free_symbols(self) -> set[sp.Basic]:
        """Its value depends on the design's sizes, although they do not appear in it."""
        sizes = {
            Count(unit_set(structure, rule.unit, rule.group, flags))
            for structure in self.structures
            for rule in structure.rules
            for flags in (rule.frame, rule.frame | {rule.flag})
        }
        return super().free_symbols | sizes

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        if isinstance(symbol, Count | Rate):
            return refuse_derivative(
                f"Work out {self} with textbook before differentiating by {symbol}."
            )
        return super()._eval_derivative(symbol)

    def _operator(self, name: str, parts: Sequence[sp.Expr]) -> str:
        inside = ", ".join(map(latex, parts))
        if self.given:
            inside += r" \,\middle|\, " + ", ".join(map(labels.size_label, self.given))
        step = str(self.first + 1) if self.first else ""
        return labels.decorated(rf"\mathrm{{{name}}}", step) + rf"\left[{inside}\right]"

    def _sympystr(self, printer: Any) -> str:
        name = labels.plain(self.label.split(r"\left[")[0])
        given = " | " + ", ".join(labels.plain(labels.size_label(g)) for g in self.given)
        inside = ", ".join(map(printer.doprint, dict.fromkeys(self.parts)))
        return f"{name}[{inside}{given if self.given else ''}]"

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.label}$"


class Expected(OverSamples):
    """The expectation of a formula."""

    def __new__(cls, body: Any, first: int = 0, given: Sequence[UnitSet] = ()) -> Self:
        return cls._make((first, *given), body)

    @cached_property
    def steps(self) -> frozenset[int]:
        earlier = frozenset(step for step in steps_of(self.parts[0]) if step < self.first)
        return earlier.union(*(unit_set.size_steps for unit_set in self.given))

    @cached_property
    def label(self) -> str:
        if isinstance(self.parts[0], Happens):
            return self._operator("P", [self.parts[0].relation])
        return self._operator("E", self.parts)

    def _sympystr(self, printer: Any) -> str:
        text = super()._sympystr(printer)
        return text.replace("[1[", "[").replace("]", "", 1) if text[0] == "P" else text


class Spread(OverSamples):
    """The variance of a statistic, or the covariance of two."""

    rank = 98  # so V[E[t]] comes before E[V[t]], as the steps do

    def __new__(cls, one: Any, another: Any, first: int = 0, given: Sequence[UnitSet] = ()) -> Self:
        return cls._make((first, *given), one, another)

    @cached_property
    def definition(self) -> sp.Expr:
        one, another = (Expected(part, self.first, self.given) for part in self.parts)
        return Expected(sp.Mul(*self.parts), self.first, self.given) - one * another

    @cached_property
    def label(self) -> str:
        parts = list(dict.fromkeys(self.parts))
        return self._operator("V" if len(parts) == 1 else "Cov", parts)
