"""A calculation as one would write it by pencil: the formula, its numbers, and the answer."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any, TypeAlias

import sympy as sp

from nbsurvey._core.report import Report, Reported
from nbsurvey.algebra._language.compounds import (
    Compound,
    Named,
    Total,
    formula,
    free_levels,
    in_order,
)
from nbsurvey.algebra._language.conditions import unnamed
from nbsurvey.algebra._language.moments import Covariance, Mean
from nbsurvey.algebra._language.printing import latex
from nbsurvey.algebra._language.structure import Level
from nbsurvey.algebra._language.symbols import Count
from nbsurvey.algebra._language.unit_set import UnitSet
from nbsurvey.check._flow import Chain
from nbsurvey.lesson._line import Line
from nbsurvey.lesson._numbers import NumberPrinter, decimal
from nbsurvey.lesson._statements import defining

Place: TypeAlias = dict[Level, int]  # which member of each level an index stands for

_SIMPLE = 20  # a fraction of such numbers is easier to use than its decimal
_LARGEST_PART = 999  # of a fraction that is worth showing beside its decimal


def worked(*quantities: Any, given: Mapping[Any, Any], digits: int = 4) -> Working:
    """Work out some formulas, and show each with its numbers put in.

    The arithmetic is exact, and only the display is rounded. Any name that a formula uses and that
    has no value is worked out first, on a line of its own.

    Args:
        quantities: Names, means, variances or other formulas.
        given: The value of each symbol, or of any name, mean or sum. One with an index takes a
            list with an entry for each member that is summed over, or one number for them all.
            With two indices it takes a list of lists.
        digits: The significant digits to show.

    Examples:
        >>> import nbsurvey as ns
        >>> notation = ns.Design(ns.Stage()).notation()
        >>> sample, y = notation.steps[0].sample, notation.variable("y")
        >>> worked(sample.mean(y), given={sample.size: 3, y: [1, 2, 6]})
        ybar = (Sum[i in s](y_i))/n = 1/3 (1 + 2 + 6) = 3
    """
    if not quantities:
        raise ValueError("There is nothing to work out. Give at least one formula.")
    if isinstance(digits, bool) or not isinstance(digits, int) or digits < 1:
        raise ValueError(f"digits takes a whole number from 1, not {digits!r}.")
    return Working(map(formula, quantities), given, digits)


class Working(Reported):
    """What `worked` returns. `working[name]` is a value that it was given or worked out.

    That is a `Fraction`, a float if it is irrational, or a list for a name with an index.
    """

    def __init__(
        self, quantities: Iterable[sp.Expr], given: Mapping[Any, Any], digits: int
    ) -> None:
        self._digits, self._rounded = digits, False
        self._known = {_key(formula(key)): _exact(key, value) for key, value in given.items()}
        self._summed_over: dict[tuple[sp.Expr, Level], UnitSet] = {}
        self._lines: list[Line] = []
        stated = set(self._known)
        for quantity in quantities:
            if _key(quantity) in stated:
                self._show([quantity], _key(quantity), quantity)
            self._work_out(quantity)

    def __getitem__(self, name: Any) -> Any:
        def plain(value: Any) -> Any:
            if isinstance(value, list):
                return list(map(plain, value))
            return Fraction(value.p, value.q) if value.is_Rational else float(value)

        return plain(self._known[_key(formula(name))])

    def _report(self) -> Report:
        return Report("lesson-working", self._lines)

    def _work_out(self, quantity: sp.Expr) -> None:
        if _key(quantity) in self._known:
            return
        is_name = isinstance(quantity, Named | Mean | Covariance)
        body = defining(quantity)[1] if is_name else quantity
        for atom in in_order(self._ingredients(body)):
            if not isinstance(atom, Named | Mean | Covariance) and atom not in self._known:
                raise ValueError(f"{quantity} needs a value for {atom}. Add it to given.")
            self._work_out(atom)
        heads = [quantity, body] if latex(quantity) != latex(body) else [body]
        self._known[_key(quantity)] = self._show(heads, body, quantity)

    def _show(self, heads: list[Any], body: sp.Expr, name: sp.Expr) -> Any:
        levels = _ordered(free_levels(body))
        varies = any(isinstance(self._known[_key(x)], list) for x in self._ingredients(body))
        if levels and varies:
            self._lines += [Line([Chain.of(heads)])] * (len(heads) > 1)
            return self._for_each(levels, {}, name, body)
        return self._write(heads, body, {})

    def _for_each(self, levels: list[Level], place: Place, name: sp.Expr, body: sp.Expr) -> Any:
        if not levels:
            which = ",\\ ".join(f"{level.index} = {at + 1}" for level, at in place.items())
            return self._write([rf"{which}{{:}}\quad {latex(name)}"], body, place)
        members = range(self._how_many(levels[0], body, place))
        return [self._for_each(levels[1:], place | {levels[0]: at}, name, body) for at in members]

    def _write(self, heads: list[Any], body: sp.Expr, place: Place) -> sp.Expr:
        value, self._rounded = self._value(body, place), False
        if not (value.is_real and value.is_finite):
            raise ValueError(f"{body} has no real value with these numbers. Check its divisors.")
        numbers, (answer, exact) = self._with_numbers(body, place), decimal(value, self._digits)
        sides, signs = [*heads], ["="] * (len(heads) - 1)
        steps = [(numbers, not self._rounded)] * (numbers != answer)
        if not exact and value.is_Rational and max(abs(value.p), value.q) <= _LARGEST_PART:
            steps += [(latex(value), True)] * (not self._rounded and latex(value) != numbers)
        for text, is_exact in [*steps, (answer, exact and not self._rounded)]:
            sides.append(text)
            signs.append("=" if is_exact else r"\approx")
        self._lines.append(Line([Chain.of(sides, signs)]))
        return value

    def _ingredients(self, body: sp.Expr) -> set[sp.Expr]:
        """The symbols and names in a formula, and in those of its sums that are to be added up."""
        atoms: set[sp.Expr] = body.atoms(sp.Symbol, Compound)
        sums = set(filter(self._is_added_up, atoms))
        return (atoms - sums).union(*(self._ingredients(total.parts[0]) for total in sums))

    def _is_added_up(self, atom: sp.Expr) -> bool:
        return isinstance(atom, Total) and not atom.pairs and atom not in self._known

    def _at(self, atom: sp.Expr, place: Place, before: Level | None = None) -> Any:
        value = self._known[_key(atom)]
        for level in _ordered(free_levels(atom)):
            if level is before or not isinstance(value, list):
                break
            if level not in place:
                raise ValueError(f"{atom} takes a list for each {level.index}, in an outer list.")
            value = value[place[level]]
        return value

    def _listed(self, level: Level, body: sp.Expr, place: Place) -> dict[sp.Expr, int]:
        """The length of each list that runs over a level."""
        atoms = (x for x in self._ingredients(body) if level in free_levels(x))
        found = {x: self._at(x, place, before=level) for x in sorted(in_order(atoms), key=str)}
        return {atom: len(value) for atom, value in found.items() if isinstance(value, list)}

    def _how_many(self, level: Level, body: sp.Expr, place: Place) -> int:
        lengths = self._listed(level, body, place)
        if len(set(lengths.values())) != 1:
            raise ValueError(
                f"{body} needs lists of one length for the index {level.index}, but has {lengths}."
            )
        return next(iter(lengths.values()))

    def _members(self, total: Total, place: Place) -> list[Place]:
        over, body, places = total.unit_set, total.parts[0], [place]
        for level in _ordered(over.level.lineage - over.within):
            for atom in self._listed(level, body, places[0]):
                if self._summed_over.setdefault((_key(atom), level), over) != over:
                    raise ValueError(
                        f"One list for {atom} cannot serve sums over two sets. Give the value of "
                        f"{total}, or of the mean or variance that holds it."
                    )
            places = [
                x | {level: at} for x in places for at in range(self._how_many(level, body, x))
            ]
        size = Count(over)
        if size in self._known and self._at(size, place) != len(places):
            raise ValueError(
                f"{total} has {len(places)} terms, but {size} is {self._at(size, place)}."
            )
        return places

    def _value(self, body: sp.Expr, place: Place) -> sp.Expr:
        def of(atom: sp.Expr) -> sp.Expr:
            if not self._is_added_up(atom):
                return self._at(atom, place)
            return sp.Add(*(self._value(atom.parts[0], x) for x in self._members(atom, place)))

        return body.xreplace({atom: of(atom) for atom in body.atoms(sp.Symbol, Compound)})

    def _with_numbers(self, body: sp.Expr, place: Place) -> str:
        def look_up(atom: sp.Expr) -> str | list[str]:
            if self._is_added_up(atom):
                return list(self._terms(atom, place))
            text, exact = decimal(value := self._at(atom, place), self._digits)
            if not exact and value.is_Rational and max(abs(value.p), value.q) <= _SIMPLE:
                return latex(value)
            self._rounded |= not exact
            return text

        return NumberPrinter(look_up).write(body)

    def _terms(self, total: Total, place: Place) -> Iterator[str]:
        for member in self._members(total, place):
            text = self._with_numbers(total.parts[0], member)
            yield rf"\left({text}\right)" if total.parts[0].is_Add else text


def _key(quantity: sp.Expr) -> sp.Expr:
    """A new name for a mean or a size shares its value."""
    bare = unnamed(quantity)
    return bare if isinstance(bare, sp.Symbol | Mean | Covariance) else quantity


def _ordered(levels: Iterable[Level]) -> list[Level]:
    return sorted(levels, key=lambda level: level.position)


def _exact(name: Any, value: Any, depth: int = 0) -> Any:
    if isinstance(value, Iterable) and not isinstance(value, str):
        if depth == len(free_levels(formula(name))):
            raise ValueError(f"{name} has {depth} free indices, so it takes a number, not {value}.")
        return [_exact(name, each, depth + 1) for each in value]
    number = formula(value)
    if not (number.is_number and number.is_real):
        raise ValueError(f"The value of {name} must be a number, not {value!r}.")
    return number
