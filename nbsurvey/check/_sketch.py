"""A small case in the making, and ways to make it smaller."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Container, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nbsurvey._core.steps import Step
from nbsurvey._design import Design
from nbsurvey.algebra._language.structure import DesignStructure, Level, SamplingRule
from nbsurvey.algebra._language.symbols import Variable
from nbsurvey.algebra._sets import StepNotation
from nbsurvey.check._case import Case
from nbsurvey.check._sizing import Offer, sizing_of


class Row(NamedTuple):
    """One element of a sketch.

    Attributes:
        columns: Its labels, flags and values, as the population will show them.
        sizes: For each stage, how many units are taken from the group that holds the element.
        position: Its place in its cluster, from 1.
        odds: The weight of its first-step unit, for a first step with unequal probabilities.
        copies: How many like elements it stands for.
    """

    columns: dict[str, Any]
    sizes: tuple[int, ...] = ()
    position: int = 0
    odds: int = 0
    copies: int = 1

    def with_columns(self, columns: dict[str, Any]) -> Row:
        return self._replace(columns=self.columns | columns)

    def odds_at(self, rule: SamplingRule) -> int:
        """A weight from 1 to 4 for its unit at a stage."""
        if rule.number == 0:
            return self.odds
        own = self.columns[rule.unit.name] if rule.unit.columns else self.position
        return int(self.odds + own) % 4 + 1

    def with_size(self, stage: int, size: int) -> Row:
        return self._replace(sizes=(*self.sizes[:stage], size, *self.sizes[stage + 1 :]))


@dataclass(frozen=True)
class Sketch:
    """A case in a form that is easy to alter.

    Attributes:
        rates: By step, its fraction, k or probability. For `Unequal`, whether its size varies.
    """

    structure: DesignStructure
    variables: tuple[Variable, ...]
    rows: tuple[Row, ...]
    rates: dict[int, Any]
    constants: dict[str, Any]

    def case(self) -> Case:
        table = pd.DataFrame([row.columns for row in self.rows])
        steps = [self._sized(rule, table) for rule in self.structure.rules]
        if (size := self.size) > len(self.rows):
            table = table.iloc[np.repeat(table.index, [row.copies for row in self.rows])]
            table = table.reset_index(drop=True)
            for name in (self.structure.element.columns or ())[-1:]:
                table[name] = np.arange(1, size + 1)
        return Case(Design(*steps), table, self.constants)

    @property
    def size(self) -> int:
        return sum(row.copies for row in self.rows)

    def spelt_out(self) -> Sketch:
        """The same case with a row for each element."""
        if self.size == len(self.rows):
            return self
        rows = [row._replace(copies=1) for row in self.rows for _ in range(row.copies)]
        ids = (self.structure.element.columns or ())[-1:]
        return self.with_rows(
            x.with_columns(dict.fromkeys(ids, at)) for at, x in enumerate(rows, 1)
        )

    def _sized(self, rule: SamplingRule, table: pd.DataFrame) -> Step:
        rows = self.rows if rule.is_stage else ()
        sizes, odds = [x.sizes[rule.number] for x in rows], [x.odds_at(rule) for x in rows]
        sizing = sizing_of(rule.law)(StepNotation(self.structure, rule))
        return sizing.sized(Offer(self.rates.get(rule.number), sizes, odds), table)

    def with_rows(self, rows: Iterable[Row]) -> Sketch:
        return dataclasses.replace(self, rows=tuple(rows))

    def smaller(self) -> Iterator[Sketch]:
        """Sketches with fewer rows or smaller samples, the boldest first."""
        cuts = [self.members(level) for level in self.structure.levels]
        # Dropping one position from every cluster keeps equal clusters equal.
        cuts.insert(-1, self._grouped(lambda row: row.position))
        for cut in (each for members in cuts for each in reversed(members)):
            if len(cut) < len(self.rows):
                yield self.with_rows(row for at, row in enumerate(self.rows) if at not in cut)
        for rule in self.structure.rules:
            if rule.is_stage:
                yield from self._taking_fewer(rule)

    def _taking_fewer(self, rule: SamplingRule) -> Iterator[Sketch]:
        """One unit fewer in all the groups that take the same number, and then in each group."""
        stage = rule.number
        same_size = self._grouped(lambda row: row.sizes[stage])
        for group in same_size + self._sharing(group_columns(rule)):
            if (size := self.rows[group[0]].sizes[stage]) > 2:
                yield self.with_rows(
                    row.with_size(stage, size - 1) if at in group else row
                    for at, row in enumerate(self.rows)
                )

    def simpler(self) -> Iterator[Sketch]:
        """Sketches with the same shape and plainer numbers."""
        for variable in self.variables:
            sets = [range(len(self.rows))] + [
                member
                for level in (*variable.level.ancestors, variable.level)
                for member in self.members(level)
            ]
            for members in sets:
                values = [self.rows[at].columns[variable.column] for at in members]
                for value in (0, 1, 2, -1):
                    if _bulk(value) * len(values) < sum(map(_bulk, values)):
                        yield self.changed(members, variable.column, value)
        for name, value in self.constants.items():
            if value != 1:
                yield dataclasses.replace(self, constants=self.constants | {name: 1})

    def relabelled(self) -> Sketch:
        """The same case, with no gaps in the labels of its units."""
        rows = list(self.rows)
        for level in self.structure.levels:
            if level.depth is not None and level.columns:
                *outer, name = level.columns
                for parent in self._sharing(outer):
                    numbers: dict[Any, int] = {}
                    for at in parent:
                        number = numbers.setdefault(self.rows[at].columns[name], len(numbers) + 1)
                        rows[at] = rows[at].with_columns({name: number})
        return self.with_rows(rows)

    def members(self, level: Level) -> list[list[int]]:
        """For each member of a level, the places of its rows."""
        if level.columns is None:
            return [[at] for at in range(len(self.rows))]
        return self._sharing(level.columns)

    def changed(self, members: Container[int], column: str, value: Any) -> Sketch:
        return self.with_rows(
            row.with_columns({column: value}) if at in members else row
            for at, row in enumerate(self.rows)
        )

    def _sharing(self, columns: Sequence[str]) -> list[list[int]]:
        return self._grouped(lambda row: tuple(row.columns[name] for name in columns))

    def _grouped(self, key: Callable[[Row], Hashable]) -> list[list[int]]:
        groups: dict[Hashable, list[int]] = {}
        for at, row in enumerate(self.rows):
            groups.setdefault(key(row), []).append(at)
        return list(groups.values())


def _bulk(value: Any) -> Any:
    """How far a value is from plain. Any negative one is further than 2."""
    return value if value >= 0 else 12 - value


def group_columns(rule: SamplingRule) -> list[str]:
    """The columns that define the groups in which a step samples, the outermost first."""
    levels = sorted(rule.group, key=lambda level: level.position)
    names = [name for level in levels for name in level.columns or ()]
    return list(dict.fromkeys(names + [str(flag.column) for flag in rule.split]))
