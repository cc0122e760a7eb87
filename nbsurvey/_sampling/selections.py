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

from nbsurvey._core.by_group import unit_values
from nbsurvey._core.chain import Link, link_steps
from nbsurvey._core.codes import Codes, Flags, Floats, Ints, by_appearance, cross
from nbsurvey._core.columns import column, factorise, name_groups, quoted, read_flags, read_groups
from nbsurvey._core.errors import DesignError
from nbsurvey._core.exact import exact
from nbsurvey._core.laws import BySize, Law, Listed
from nbsurvey._core.size_chances import unit_sizes
from nbsurvey._core.steps import Step
from nbsurvey._sampling.settings import read_setting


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
        measure: The size or the chance of the row's unit, where the law has one.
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
    measure: Floats | None = None
    awaits: bool = False
    labels: Mapping[str, Any] = field(default_factory=dict)
    settled: dict[frozenset[int], list[Selection]] = field(default_factory=dict, repr=False)

    @property
    def step(self) -> Step:
        """The step as it was given."""
        return self.link.step

    @property
    def law(self) -> Law:
        return self.link.law

    @cached_property
    def unit_rows(self) -> Ints:
        """The position of one row from each unit."""
        if self.link.units is None:
            return self.unit
        return Codes(self.unit, int(self.unit.max()) + 1).members()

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
                f"The {self.law.argument} of {self.step!r} varies inside "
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
        return min(self.law.least, available)

    def size_law(self, group: int, available: int) -> list[tuple[int, Fraction]]:
        """Each number of units that may be taken from `available` candidates, and its chance."""
        if not (self.law.has_fixed_size or self.law.is_simple):
            raise DesignError(f"{self.step!r} takes no set number, so sizes do not describe it.")
        value = self.value(group)
        if self.law.has_fixed_size:
            return [(self.law.size(value, available), Fraction(1))]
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
    links = link_steps(steps)
    return tuple(awaiting(x, links, population) or resolve_link(x, population) for x in links)


def awaiting(link: Link, links: Sequence[Link], population: pd.DataFrame) -> Selection | None:
    """What stands for a step whose groups some step forms from the sample."""
    if not any(each.forms in (*link.groups, link.law.setting) for each in links if each.forms):
        return None
    rows = np.arange(len(population))
    return Selection(link, population, rows, 0 * rows, rows < 0, 0 * rows, awaits=True)


def resolve_link(
    link: Link, population: pd.DataFrame, samples: Codes | None = None, *, copied: bool = False
) -> Selection:
    """One step resolved against a table.

    Args:
        samples: Parts of the table that share no group.
        copied: Whether the table has the columns that tell copies of a unit apart.
    """
    law, rows = link.law, len(population)
    group_names, unit_names = (
        (link.sample_groups, link.sample_units) if copied else (link.groups, link.units)
    )
    groups = read_groups(population, group_names)
    groups = groups if samples is None else cross(samples, groups)
    exempt = read_flags(population, link.passes) if link.passes else np.zeros(rows, dtype=bool)
    if isinstance(law, Listed):
        ids, labels = factorise(column(population, (link.units or ())[-1]))
        listed = _listed_samples(link, labels.tolist())
        return Selection(
            link, population, ids.codes, groups.codes, exempt, groups.codes, (), listed
        )
    units = None if unit_names is None else read_groups(population, unit_names)
    measure = None
    if isinstance(law, BySize):
        # A systematic draw goes through the units in the population's order.
        units = units and by_appearance(units.codes.copy(), units.size)[0]
        measure = unit_sizes(link, population, units)
    unit = np.arange(rows) if units is None else units.codes
    if isinstance(law.probability, str) and measure is None:
        remedy = "Every unit needs some chance of being drawn."
        measure = unit_values(link, population, law.probability, units, 1, remedy)
        same = np.zeros(rows, dtype=np.intp)
        return Selection(link, population, unit, groups.codes, exempt, same, measure=measure)
    setting, values = read_setting(link, population, groups)
    selection = Selection(
        link, population, unit, groups.codes, exempt, setting.codes, tuple(values), measure=measure
    )
    if len(values) > 1 and law.has_fixed_size:
        for group in range(groups.size):
            selection.value(group)  # refuses a setting that varies inside the group
    return selection


def _listed_samples(
    link: Link, labels: list[object]
) -> tuple[tuple[Fraction, tuple[int, ...]], ...]:
    law, (name,) = link.law, link.units or ()
    assert isinstance(law, Listed)
    if law.samples is None:
        raise DesignError(
            "Inclusion probabilities do not say how samples are drawn. Give Unequal "
            "samples={(id, id, ...): probability, ...} to draw, enumerate or simulate."
        )
    code = {label: position for position, label in enumerate(labels)}
    if unknown := [label for ids in law.samples for label in ids if label not in code]:
        raise DesignError(
            f"Unequal's samples hold {quoted(unknown[0])}, which is not in the population's column "
            f"{name!r}. Check that the ids and their types match."
        )
    chances = {ids: exact(chance) for ids, chance in law.samples.items()}
    total = sum(chances.values())  # 1, but for the rounding of floats
    return tuple((p / total, tuple(code[label] for label in ids)) for ids, p in chances.items())
