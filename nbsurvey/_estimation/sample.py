"""A table read through its design: the rows that reached the end, and how they were selected."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from nbsurvey._core.chain import Link
from nbsurvey._core.codes import Codes, Flags, Floats, Ints, one_group
from nbsurvey._core.errors import DesignError
from nbsurvey._core.steps import FollowUp, Phase, Stage, Step, Unequal
from nbsurvey._estimation.engine import Selection, Srs, chain_weights, variance_components
from nbsurvey._estimation.selections import (
    read_stage,
    read_subsample,
    read_unequal,
    refuse_repeated_units,
)


class StepCount(NamedTuple):
    """In its `groups`, a step took `taken` of the `available` units, which left `rows` rows."""

    step: str
    groups: int
    available: float
    taken: int
    rows: int


@dataclass(frozen=True)
class Sample:
    """What estimation needs to know about a table.

    Attributes:
        rows: The positions of the rows that reached the end, or None if all did. Every array here
            has one entry for each of those rows.
        steps: What each step selected.
        counts: The counts at each step.
        exact_strata: The first step's strata, if adding a constant to y inside each of them
            leaves every variance component as it is.
    """

    rows: Ints | None
    steps: tuple[Selection, ...]
    counts: tuple[StepCount, ...]
    exact_strata: Codes | None

    @cached_property
    def weights(self) -> Floats:
        """The product over the steps of N/n."""
        return chain_weights(self.steps)

    @property
    def infinite(self) -> bool:
        """Whether some N is infinite, so that the weights have no scale."""
        return any(np.isinf(count.available) for count in self.counts)

    @cached_property
    def df(self) -> int:
        """Degrees of freedom, as `Estimate` describes them."""
        observed = self.counts[-1].rows
        if self.steps[0].units is None:
            df = observed - max(count.groups for count in self.counts)
            if df > 0:
                return df
        for step, count in zip(self.steps, self.counts, strict=True):
            units = observed if step.units is None else int(np.count_nonzero(step.units.counts()))
            if units > count.groups:
                return units - count.groups
        return 0

    def components(self, values: Floats, blocks: Codes | None = None) -> Floats:
        """The variance each step adds to the weighted total of `values`: steps by blocks."""
        if blocks is None and (strata := self.exact_strata) is not None:
            values = values - values[strata.members()][strata.codes]
        return variance_components(self.steps, self.weights * values, blocks)


def read_sample(links: Sequence[Link], data: pd.DataFrame, *, variance: bool = True) -> Sample:
    """Check a table against a chain. With `variance` False, 1 of several units is allowed."""
    if not isinstance(data, pd.DataFrame):
        raise TypeError(f"The data must be a pandas DataFrame, not {type(data).__name__}.")
    if len(data) == 0:
        raise DesignError("The data has no rows. It needs one for each unit of the last stage.")
    stages = [link for link in links if isinstance(link.step, Stage | Unequal)]
    steps = _read_stages(data, stages, variance)
    left = [len(data)] * len(steps)
    rows: Ints | None = None
    exact = all(step.units is None for step in steps) and len(steps) == 1
    for link in links[len(stages) :]:
        subsample, kept = read_subsample(data, link, rows, variance=variance)
        exact = exact and _nests(subsample.groups, steps[-1])
        steps = [_on_rows(step, kept) for step in [*steps, subsample]]
        rows = np.flatnonzero(kept) if rows is None else rows[kept]
        left.append(len(rows))
    counts = tuple(
        _count(step_title(i, link.step), steps[i], left[i]) for i, link in enumerate(links)
    )
    strata = steps[0].groups if exact and isinstance(steps[0], Srs) else None
    return Sample(rows, tuple(steps), counts, strata)


def step_title(position: int, step: Step) -> str:
    """A step's number, its kind, and the column that tells it from its neighbours."""
    if isinstance(step, Stage | Unequal):
        name = step.units or "rows"
    else:
        name = step.selected if isinstance(step, Phase | FollowUp) else step.responded
    return f"{position + 1}. {type(step).__name__} ({name})"


def _read_stages(data: pd.DataFrame, links: Sequence[Link], variance: bool) -> list[Selection]:
    steps: list[Selection] = []
    parents: Codes | None = one_group(len(data))
    for link in links:
        if isinstance(link.step, Unequal):
            steps.append(read_unequal(data, link.step, variance=variance))
        else:
            parents = parents or Codes(np.arange(len(data)), len(data))
            steps.append(read_stage(data, link, parents, variance=variance))
        parents = steps[-1].units
    if parents is not None and parents.size < len(data):
        refuse_repeated_units(data, links[-1], parents, first=len(links) == 1)
    return steps


def _nests(groups: Codes, before: Selection) -> bool:
    if not isinstance(before, Srs):
        return False
    outer = before.groups.codes
    return np.array_equal(outer[groups.members()][groups.codes], outer)


def _on_rows(step: Selection, kept: Flags) -> Selection:
    if not isinstance(step, Srs):
        return replace(step, units=step.units.take(kept))
    units = None if step.units is None else step.units.take(kept)
    return replace(step, groups=step.groups.take(kept), units=units)


def _count(title: str, step: Selection, rows: int) -> StepCount:
    if not isinstance(step, Srs):
        return StepCount(title, 1, np.nan, step.units.size, rows)
    groups = int(np.count_nonzero(step.n))
    return StepCount(title, groups, float(step.N.sum()), int(step.n.sum()), rows)
