"""Steps resolved against a population: who is a candidate, and how many are taken."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from nbsurvey._core.chain import Link, formed_column, link_steps
from nbsurvey._core.codes import Codes, Flags, Floats, Ints, cross
from nbsurvey._core.columns import column, factorise, name_groups, quoted, read_flags, read_groups
from nbsurvey._core.errors import DesignError
from nbsurvey._core.exact import exact
from nbsurvey._core.steps import FollowUp, Phase, Response, Stage, Step, Unequal
from nbsurvey._sampling.settings import read_setting

_SETTING = {Stage: "n", Phase: "fraction", FollowUp: "k", Response: "probability"}


@dataclass(frozen=True, eq=False)
class Selection:
    """One step resolved against a population. Arrays have an entry for each row, by position.

    Attributes:
        link: The step, and the columns that group it.
        unit: The code of the unit that the row belongs to. No unit spans two groups.
        group: The code of the group inside which the row's unit is sampled.
        exempt: Whether the row passes without being a candidate: a `FollowUp`'s respondents.
        setting: Which of `values` applies to the row.
        values: The distinct values of the step's `n`, `fraction`, `k` or `probability`.
        listed: The samples of an `Unequal`, each a probability and its units' codes.
        awaits: Whether its groups are formed from the sample, so that its arrays mean nothing yet.
        labels: The columns that have been formed so far, while samples are listed.
        settled: What it and the later steps became for each set of rows, so as to form them once.
    """

    link: Link
    population: pd.DataFrame = field(repr=False)
    unit: Ints
    group: Ints
    exempt: Flags
    setting: Ints
    values: tuple[Fraction, ...] = ()
    listed: tuple[tuple[Fraction, tuple[int, ...]], ...] = ()
    awaits: bool = False
    labels: Mapping[str, Any] = field(default_factory=dict)
    settled: dict[frozenset[int], list[Selection]] = field(default_factory=dict, repr=False)

    @property
    def step(self) -> Step:
        """The step as it was given."""
        return self.link.step

    @cached_property
    def members(self) -> Ints:
        """The position of one row from each group."""
        return Codes(self.group, int(self.group.max()) + 1).members()

    @cached_property
    def float_values(self) -> Floats:
        """`values`, for drawing at random."""
        return np.array(self.values, dtype=float)

    def name_group(self, group: int) -> str:
        """A group by its labels, for a message."""
        return name_groups(self.population, self.link.groups, self.members[[group]])

    def value(self, group: int) -> Fraction:
        """The step's setting in a group, which must be the same on all its candidates."""
        code = self._group_settings[group]
        if code < 0:
            raise DesignError(
                f"The {_SETTING[type(self.step)]} of {self.step!r} varies inside "
                f"{self.name_group(group)}. Give each group one value, or use finer groups."
            )
        return self.values[code]

    @cached_property
    def _group_settings(self) -> list[int]:
        """Each group's index into `values`, or -1 where it has several."""
        group, setting = self.group[~self.exempt], self.setting[~self.exempt]
        codes = self.setting[self.members]
        codes[group] = setting
        codes[group[codes[group] != setting]] = -1
        return [int(code) for code in codes]

    def least(self, available: int) -> int:
        """The fewest of `available` candidates that the step's `minimum` allows."""
        return min(getattr(self.step, "minimum", 0), available)

    def size(self, value: Fraction, available: int) -> int:
        """How many candidates a `Stage`, `Phase` or `FollowUp` takes at this setting."""
        if isinstance(self.step, Stage):
            return min(int(value), available)
        share = value if isinstance(self.step, Phase) else 1 / value
        return max(math.ceil(share * available), self.least(available))

    def size_law(self, group: int, available: int) -> list[tuple[int, Fraction]]:
        """Each number of units that may be taken from `available` candidates, and its chance."""
        if isinstance(self.step, Unequal):
            raise DesignError("Unequal is no simple random sample, so sizes do not describe it.")
        value = self.value(group)
        if not isinstance(self.step, Response):
            return [(self.size(value, available), Fraction(1))]
        law = [
            (size, math.comb(available, size) * value**size * (1 - value) ** (available - size))
            for size in range(self.least(available), available + 1)
        ]
        enough = sum(chance for _, chance in law)
        if not enough:
            raise self.too_few_respond(group)
        return [(size, chance / enough) for size, chance in law if chance]

    def too_few_respond(self, group: int) -> DesignError:
        """The error for a group that cannot reach the minimum number of respondents."""
        return DesignError(
            f"In {self.name_group(group)}, too many rows have probability 0 for {self.step!r} "
            "to reach its minimum. Raise the probabilities, merge groups, or set minimum=0."
        )


def resolve(steps: Sequence[Step], population: pd.DataFrame) -> tuple[Selection, ...]:
    """Each step resolved against a population. The steps' `N` plays no part."""
    if not isinstance(population, pd.DataFrame):
        raise TypeError(f"The population must be a DataFrame, not {type(population).__name__}.")
    if len(population) == 0:
        raise DesignError("The population has no rows. Give it one for each unit.")
    formed, rows = set(map(formed_column, steps)), np.arange(len(population))
    return tuple(
        Selection(link, population, rows, 0 * rows, rows < 0, 0 * rows, awaits=True)
        if formed.intersection(link.groups)
        else resolve_link(link, population)
        for link in link_steps(steps)
    )


def resolve_link(link: Link, population: pd.DataFrame, samples: Codes | None = None) -> Selection:
    """If the table holds several `samples`, they share no group."""
    step, rows = link.step, len(population)
    groups = read_groups(population, link.groups)
    groups = groups if samples is None else cross(samples, groups)
    exempt = np.zeros(rows, dtype=bool)
    if isinstance(step, Unequal):
        units, labels = factorise(column(population, step.units))
        listed = _listed_samples(step, labels.tolist())
        return Selection(
            link, population, units.codes, groups.codes, exempt, groups.codes, (), listed
        )
    if isinstance(step, FollowUp):
        exempt = read_flags(population, step.responded)
    unit = np.arange(rows) if link.units is None else read_groups(population, link.units).codes
    setting, values = read_setting(link, _SETTING[type(step)], population, groups)
    selection = Selection(
        link, population, unit, groups.codes, exempt, setting.codes, tuple(values)
    )
    if len(values) > 1 and not isinstance(step, Response):
        for group in range(groups.size):
            selection.value(group)  # refuses a setting that varies inside the group
    return selection


def _listed_samples(
    step: Unequal, labels: list[object]
) -> tuple[tuple[Fraction, tuple[int, ...]], ...]:
    if step.samples is None:
        raise DesignError(
            "Inclusion probabilities do not say how samples are drawn. Give Unequal "
            "samples={(id, id, ...): probability, ...} to draw, enumerate or simulate."
        )
    code = {label: position for position, label in enumerate(labels)}
    if unknown := [label for ids in step.samples for label in ids if label not in code]:
        raise DesignError(
            f"Unequal's samples hold {quoted(unknown[0])}, which is not in the population's column "
            f"{step.units!r}. Check that the ids and their types match."
        )
    chances = {ids: exact(chance) for ids, chance in step.samples.items()}
    total = sum(chances.values())  # 1, but for the rounding of floats
    return tuple((p / total, tuple(code[label] for label in ids)) for ids, p in chances.items())
