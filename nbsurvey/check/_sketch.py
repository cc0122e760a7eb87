"""A small case in the making, and ways to make it smaller."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations
from typing import Any, TypeAlias

import pandas as pd

from nbsurvey._core.steps import FollowUp, Phase, Response, Step, Unequal
from nbsurvey._design import Design
from nbsurvey.algebra._language import labels
from nbsurvey.algebra._language.scheme import Level, Move, Scheme
from nbsurvey.algebra._language.symbols import Variable
from nbsurvey.algebra._sets import StepNotation
from nbsurvey.check._case import Case

# A row holds its columns by name, and under a step's number the size that the step takes there.
Row: TypeAlias = dict[str | int, Any]
POSITION, WEIGHT = -1, -2  # an element's place in its cluster, and a first-step unit's odds


@dataclass(frozen=True)
class Sketch:
    """A case in a form that is easy to alter."""

    scheme: Scheme
    variables: tuple[Variable, ...]
    rows: tuple[Row, ...]
    rates: dict[int, Any]
    constants: dict[str, Any]

    def case(self) -> Case:
        table = pd.DataFrame(
            [{k: v for k, v in row.items() if isinstance(k, str)} for row in self.rows]
        )
        steps = [self._sized(move, table) for move in self.scheme.moves]
        return Case(Design(*steps), table, self.constants)

    def _sized(self, move: Move, table: pd.DataFrame) -> Step:
        step, rate = move.step, self.rates.get(move.number)
        match step:
            case Phase():
                return dataclasses.replace(step, fraction=rate)
            case FollowUp():
                return dataclasses.replace(step, k=rate)
            case Response():
                return dataclasses.replace(step, probability=rate)
            case Unequal():
                return Unequal(step.units, samples=self._unequal_samples(step, bool(rate)))
        sizes = [row[move.number] for row in self.rows]
        if len(set(sizes)) == 1:
            return dataclasses.replace(step, n=sizes[0])
        name = labels.plain(StepNotation(self.scheme, move).sample.size.name)
        table[name] = sizes
        return dataclasses.replace(step, n=name)

    def _unequal_samples(self, step: Unequal, any_size: bool) -> dict[tuple[Any, ...], Fraction]:
        """Samples as likely as their units' total weight, so that no pair has chance zero."""
        weights = {row[step.units]: row[WEIGHT] for row in self.rows}
        size = min(self.rows[0][0], len(weights))
        samples = [s for n in range(size, size + 1 + any_size) for s in combinations(weights, n)]
        odds = {sample: sum(weights[unit] for unit in sample) for sample in samples}
        return {sample: Fraction(odd, sum(odds.values())) for sample, odd in odds.items()}

    def with_rows(self, rows: Any) -> Sketch:
        return dataclasses.replace(self, rows=tuple(rows))

    def smaller(self) -> Iterator[Sketch]:
        """Sketches with fewer rows or smaller samples, the boldest first."""
        cuts = [self.members(level) for level in self.scheme.levels]
        cuts.insert(-1, _grouped(self.rows, [POSITION]))
        for cut in (each for members in cuts for each in reversed(members)):
            if len(cut) < len(self.rows):
                yield self.with_rows(row for at, row in enumerate(self.rows) if at not in cut)
        for move in self.scheme.moves:
            if move.is_stage:
                groups = _grouped(self.rows, [move.number]) + _grouped(
                    self.rows, group_columns(move)
                )
                for group in groups:
                    if (size := self.rows[group[0]][move.number]) > 2:
                        yield self.changed(group, move.number, size - 1)

    def simpler(self) -> Iterator[Sketch]:
        """Sketches with the same shape and plainer numbers."""
        for variable in self.variables:
            sets = [range(len(self.rows))] + [
                member
                for level in (*variable.level.ancestors, variable.level)
                for member in self.members(level)
            ]
            for members in sets:
                values = [self.rows[at][variable.column] for at in members]
                for value in (0, 1, 2):
                    if value * len(values) < sum(values):
                        yield self.changed(members, variable.column, value)
        for name, value in self.constants.items():
            if value != 1:
                yield dataclasses.replace(self, constants=self.constants | {name: 1})

    def relabelled(self) -> Sketch:
        """The same case, with no gaps in the labels of its units."""
        rows = [dict(row) for row in self.rows]
        for level in self.scheme.levels:
            if level.depth is not None and level.columns:
                for parent in _grouped(self.rows, list(level.columns[:-1])):
                    numbers: dict[Any, int] = {}
                    for at in parent:
                        name = level.columns[-1]
                        rows[at][name] = numbers.setdefault(self.rows[at][name], len(numbers) + 1)
        return self.with_rows(rows)

    def members(self, level: Level) -> list[list[int]]:
        if level.columns is None:
            return [[at] for at in range(len(self.rows))]
        return _grouped(self.rows, list(level.columns))

    def changed(self, members: Any, key: str | int, value: Any) -> Sketch:
        return self.with_rows(
            r | {key: value} if at in members else r for at, r in enumerate(self.rows)
        )


def _grouped(rows: Any, keys: list[Any]) -> list[list[int]]:
    groups: dict[tuple[Any, ...], list[int]] = {}
    for at, row in enumerate(rows):
        groups.setdefault(tuple(row[key] for key in keys), []).append(at)
    return list(groups.values())


def group_columns(move: Move) -> list[str]:
    levels = sorted(move.group, key=lambda level: level.position)
    names = [name for level in levels for name in level.columns or ()]
    return list(dict.fromkeys(names + [str(flag.column) for flag in move.split]))
