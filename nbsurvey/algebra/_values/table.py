"""A table of units as a structure sees it: who belongs where, and their exact values."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, reduce
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import sympy as sp

from nbsurvey._core.columns import column, name_rows, read_flags, read_groups
from nbsurvey._core.errors import DesignError
from nbsurvey._core.exact import exact
from nbsurvey._sampling.copies import Copied
from nbsurvey.algebra._language.structure import DesignStructure, Flag, Level
from nbsurvey.algebra._language.symbols import Variable

Rows: TypeAlias = frozenset[int]
Place: TypeAlias = tuple[int | None, ...]  # the current member of each level, if it has one


def exact_value(value: Any) -> Any:
    """A number as the Fraction that it was meant to be. A SymPy formula stays one."""
    if isinstance(value, sp.Basic):
        return Fraction(value.p, value.q) if value.is_Rational else value
    if isinstance(value, int | np.integer | np.bool_):
        return Fraction(int(value))
    return exact(value) if isinstance(value, float | np.floating) else Fraction(str(value))


class UnitTable:
    """The rows of a population or, if `blanks` are allowed, of a sample.

    Each copy of a unit that is drawn with replacement is a member of its own.

    Args:
        copies: For a population, the copies of its rows, which then take its place.
        draws: For each step, the column that tells copies apart, if it has one.
    """

    def __init__(
        self,
        structure: DesignStructure,
        data: pd.DataFrame,
        columns: Mapping[str, str],
        *,
        blanks: bool = False,
        copies: Copied | None = None,
        draws: Sequence[str | None] = (),
    ) -> None:
        self.copies, self._draws, self._originals = copies, draws, dict[frozenset[int], Rows]()
        data = data if copies is None else copies.population
        self.structure, self.data, self._columns, self._blanks = structure, data, columns, blanks
        self.everyone: Rows = frozenset(range(len(data)))
        self.nowhere: Place = (None,) * len(structure.levels)
        self.codes = [self._read_codes(level) for level in structure.levels]
        self.has_fractional_floats = False
        self._members: dict[Level, dict[int, Rows]] = {}
        self._flags: dict[Flag, Rows] = {}
        self._values: dict[Variable, dict[int, Any]] = {}
        self._has_one_row_each = len(set(self.codes[-1])) == len(data)
        self._check_elements()

    def _rows_of(self, level: Level) -> dict[int, Rows]:
        if level not in self._members:
            members = defaultdict(list)
            for row, code in enumerate(self.codes[level.position]):
                members[code].append(row)
            self._members[level] = {code: frozenset(rows) for code, rows in members.items()}
        return self._members[level]

    def _rows_in(self, level: Level, code: Any) -> Rows:
        return frozenset([code]) if level.columns is None else self._rows_of(level)[code]

    def _read_codes(self, level: Level) -> list[int]:
        if level.columns is None:
            return list(range(len(self.data)))
        rules = zip(self.structure.rules, self._draws, strict=False)
        names = (*(x for rule, x in rules if x and rule.unit in level.lineage), *level.columns)
        if not self._blanks:
            return list(read_groups(self.data, names).codes.tolist())
        labels = [pd.factorize(column(self.data, name))[0].tolist() for name in names]
        seen: dict[tuple[int, ...], int] = {}
        return [seen.setdefault(key, len(seen)) for key in zip(*labels, strict=True)]

    def _check_elements(self) -> None:
        element = self.structure.element
        if self._has_one_row_each:
            return
        name = element.name
        if not self.structure.rules[-1].is_stage:
            raise DesignError(
                f"The formulas treat each {name!r} as one element, but some have several rows that "
                "a later step samples. Add a Stage() for the rows, with n large enough to take all."
            )
        for outer in element.ancestors:
            self._constant_within(element, self.codes[outer.position], outer.name)

    def _constant_within(self, level: Level, values: list[Any], name: str) -> dict[int, Any]:
        first: dict[int, Any] = {}
        for row, (code, value) in enumerate(zip(self.codes[level.position], values, strict=True)):
            if first.setdefault(code, value) != value:
                raise DesignError(
                    f"Column {name!r} must have one value in each {level.name!r}, "
                    f"but changes on {name_rows(self.data.index, np.array([row]))}."
                )
        return first

    def originals(self, steps: Iterable[int] | None = None) -> Rows:
        """One copy of each row, as far as the draws of some steps go, or else of all."""
        if self.copies is None:
            return self.everyone
        draws = self.copies.draws
        wanted = frozenset(draws if steps is None else steps).intersection(draws)
        if wanted not in self._originals:
            later = sum((draws[step] for step in wanted), np.zeros(len(self.data), dtype=int))
            self._originals[wanted] = frozenset(np.flatnonzero(later == 0).tolist())
        return self._originals[wanted]

    @cached_property
    def element_numbers(self) -> list[int]:
        """For each row, a number from 0 that all the copies of its element share."""
        if self.copies is None:
            return self.codes[-1]
        names = self.structure.element.columns
        return list(
            (read_groups(self.data, names).codes if names else self.copies.origins).tolist()
        )

    def rows_at(self, levels: Iterable[Level], place: Place) -> Rows:
        """The rows inside the current member of each of these levels."""
        sets = sorted((self._rows_in(level, place[level.position]) for level in levels), key=len)
        return reduce(frozenset.intersection, sets) if sets else self.everyone

    def moved(self, place: Place, levels: Iterable[Level], row: int) -> Place:
        """The place at which these levels' current members are those that hold a row."""
        codes = list(place)
        for level in levels:
            codes[level.position] = self.codes[level.position][row]
        return tuple(codes)

    def one_row_each(self, levels: Iterable[Level], rows: Rows) -> list[int]:
        """A row from each combination of these levels' members that occurs among some rows."""
        codes = [self.codes[level.position] for level in levels]
        ordered = sorted(rows)
        if not codes:
            return ordered[:1]
        if self._has_one_row_each and any(each is self.codes[-1] for each in codes):
            return ordered
        found: dict[tuple[int, ...], int] = {}
        keys = zip(*([each[row] for row in ordered] for each in codes), strict=True)
        for key, row in zip(keys, ordered, strict=True):
            found.setdefault(key, row)
        return list(found.values())

    def flagged(self, flag: Flag) -> Rows:
        """The rows of the members that have a flag read from a column."""
        if flag not in self._flags:
            name = self.column_of(flag)
            known = np.flatnonzero(column(self.data, name).notna()) if self._blanks else None
            rows = range(len(self.data)) if known is None else known.tolist()
            values = (read_flags(self.data, name, known) == flag.value).tolist()
            held = frozenset(row for row, value in zip(rows, values, strict=True) if value)
            if not self._has_one_row_each:
                self._constant_within(
                    flag.level, [row in held for row in range(len(self.data))], name
                )
            self._flags[flag] = held
        return self._flags[flag]

    def blank(self, names: Iterable[str]) -> Rows:
        """The rows on which any of these columns is blank."""
        blanks = (np.flatnonzero(column(self.data, name).isna()).tolist() for name in names)
        return frozenset().union(*blanks)

    def column_of(self, flag: Flag) -> str:
        """The column from which a flag is read."""
        return self.column_named(str(flag.column))

    def column_named(self, name: str) -> str:
        """The column that a formula's variable or flag stands for."""
        return self._columns.get(name, name)

    def values(self, variable: Variable) -> dict[int, Any]:
        """A variable on each member of its level, None if blank. An element's rows add up."""
        if variable not in self._values:
            name = self.column_named(variable.column)
            read: dict[Any, Any] = {}  # a large table has few different values
            by_row = [
                read[x] if x in read else read.setdefault(x, self._number(name, row, x))
                for row, x in enumerate(column(self.data, name).tolist())
            ]
            if variable.repeated or variable.level is not self.structure.element:
                self._values[variable] = self._constant_within(variable.level, by_row, name)
            elif self._has_one_row_each:
                self._values[variable] = dict(zip(self.codes[-1], by_row, strict=True))
            else:
                members = self._rows_of(variable.level).items()
                cells = {code: [by_row[row] for row in rows] for code, rows in members}
                self._values[variable] = {
                    code: None if any(x is None for x in each) else sum(each[1:], each[0])
                    for code, each in cells.items()
                }
        return self._values[variable]

    def _number(self, name: str, row: int, value: Any) -> Any:
        if self._blanks and pd.isna(value):
            return None
        self.has_fractional_floats |= isinstance(value, float) and not value.is_integer()
        try:
            return exact_value(value)
        except (ValueError, TypeError):
            raise DesignError(
                f"Column {name!r} needs a finite number on "
                f"{name_rows(self.data.index, np.array([row]))}, but has {value!r}. Correct it, or "
                "leave such units out of the population."
            ) from None
