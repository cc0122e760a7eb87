"""A table read through its design: the rows that reached the end, and how they were selected."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from nbsurvey._core.chain import Link
from nbsurvey._core.codes import Codes, Flags, Floats, Ints, one_group
from nbsurvey._core.errors import DesignError
from nbsurvey._core.laws import Listed
from nbsurvey._estimation.engine import chain_weights, variance_components
from nbsurvey._estimation.intervals import degrees_of_freedom
from nbsurvey._estimation.observed import Observed
from nbsurvey._estimation.selections import (
    read_stage,
    read_subsample,
    read_unequal,
    refuse_repeated_units,
)
from nbsurvey._estimation.singletons import Lone, Remedy, Singletons, read_singletons
from nbsurvey._estimation.variance_forms import (
    as_if_replaced,
    by_differences,
    emptied_notes,
    steps_needed,
    variance_notes,
)

Variance: TypeAlias = bool | Literal["with-replacement", "sen-yates-grundy"]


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
        varying: The steps as the variance sees them, which may be the first alone.
        singletons: The remedy at each position in `varying` that needed one.
        lone: The groups that needed a remedy and got none. `varying` has them taken whole.
        notes: How the variance departs from the unbiased estimate.
        has_given_weights: Whether the weights are a file's own, which may have been rescaled.
    """

    rows: Ints | None
    steps: tuple[Observed, ...]
    counts: tuple[StepCount, ...]
    exact_strata: Codes | None
    varying: tuple[Observed, ...]
    singletons: dict[int, Singletons]
    lone: tuple[Lone, ...]
    notes: tuple[str, ...]
    has_given_weights: bool

    @cached_property
    def weights(self) -> Floats:
        """The product of the steps' weights."""
        return chain_weights(self.steps)

    @property
    def infinite(self) -> bool:
        """Whether some N is infinite, so that the weights have no scale."""
        return any(np.isinf(count.available) for count in self.counts)

    @property
    def census(self) -> bool:
        """Whether every step took all there was."""
        whole = all(count.taken == count.available for count in self.counts)
        # Given weights may hide later stages.
        return whole and bool((self.weights == 1).all())

    @cached_property
    def df(self) -> int:
        """Degrees of freedom, as `Estimate` describes them."""
        groups = [count.groups for count in self.counts]
        for position, singletons in self.singletons.items():
            lone = np.count_nonzero(self.steps[position].lone)
            groups[position] = max(1, groups[position] - singletons.df(lone))
        rows = self.counts[-1].rows
        units = [
            rows if s.units is None else np.count_nonzero(s.units.counts()) for s in self.steps
        ]
        return int(
            degrees_of_freedom(np.array(units), np.array(groups), self.steps[0].units is None)
        )

    def components(self, values: Floats, blocks: Codes | None = None) -> Floats:
        """The variance each step adds to the weighted total of `values`: steps by blocks."""
        if blocks is None and (strata := self.exact_strata) is not None:
            values = values - strata.spread(values[strata.members()])
        z = self.weights * values
        components = np.zeros((len(self.steps), 1 if blocks is None else blocks.size))
        components[: len(self.varying)] = variance_components(self.varying, z, blocks)
        for position, singletons in self.singletons.items():
            step, u = self.varying[position], z
            for earlier in self.varying[:position]:
                u = u * np.sqrt(earlier.fractions)
            components[position] += singletons.variance(step.groups, u, blocks)
        return components


def read_sample(
    links: Sequence[Link],
    data: pd.DataFrame,
    *,
    variance: Variance = True,
    singletons: Remedy | None = None,
    outside: Flags | None = None,
    forgiving: bool = False,
    allow_lone: bool = False,
) -> Sample:
    """Check a table against a chain. `variance` and `singletons` are as in `Design.total`.

    Args:
        outside: The rows that add nothing to the estimate, and so need no weight.
        forgiving: Whether to pass over the faults of a group whose rows are all `outside`.
        allow_lone: Whether the caller will deal with `Sample.lone`. Otherwise it is refused.
    """
    if not isinstance(data, pd.DataFrame):
        raise TypeError(f"The data must be a pandas DataFrame, not {type(data).__name__}.")
    if len(data) == 0:
        raise DesignError("The data has no rows. It needs one for each unit of the last stage.")
    excused = outside if forgiving else None
    stages = [link for link in links if link.is_stage]
    replaced = variance == "with-replacement"
    steps = _read_stages(data, stages, bool(variance) and not replaced, outside, forgiving)
    if variance == "sen-yates-grundy":
        steps[0] = by_differences(steps[0], links)
    # Each step as it saw the rows, before later ones dropped any.
    seen: list[tuple[Observed, Ints | None]] = [(step, None) for step in steps]
    left = [len(data)] * len(steps)
    rows: Ints | None = None
    first = links[0]
    exact = len(steps) == 1 and first.law.is_simple and steps[0].units is None and not first.weights
    for link in links[len(stages) :]:
        subsample, kept = read_subsample(data, link, rows, excused, last=link is links[-1])
        seen.append((subsample, rows))
        exact = exact and not replaced and _nests(subsample.groups, steps[-1])
        positions = np.flatnonzero(kept)
        steps = [step.take(positions) for step in [*steps, subsample]]
        rows = positions if rows is None else rows[positions]
        left.append(len(rows))
    varying = [as_if_replaced(steps[0], links)] if replaced else steps[: steps_needed(links, steps)]
    if replaced:
        seen[0] = seen[0][0].with_replacement(), None
    remedies: dict[int, Singletons] = {}
    lone: list[Lone] = []
    for position, (step, among) in enumerate(seen[: len(varying) * bool(variance)]):
        match read_singletons(data, links[position], step, among, singletons, position):
            case Singletons() as found:
                remedies[position] = found
            case Lone() as found if allow_lone:
                lone.append(found)
            case Lone() as found:
                raise DesignError(found.fault(found.groups))
    for position in [*remedies, *(each.position for each in lone)]:
        varying[position] = varying[position].with_lone_whole()
    counts = tuple(_count(step_title(i, link), steps[i], left[i]) for i, link in enumerate(links))
    strata = steps[0].groups if exact and not remedies else None
    notes = variance_notes(links, varying, replaced) if variance else ()
    notes += (*(found.note for found in remedies.values()), *emptied_notes(links))
    parts = tuple(steps), counts, strata, tuple(varying), remedies, tuple(lone), notes
    return Sample(rows, *parts, first.weights is not None)


def step_title(position: int, link: Link) -> str:
    """A step's number, its kind, and the column that tells it from its neighbours."""
    name = link.flag or (link.units or ["rows"])[-1]
    return f"{position + 1}. {type(link.step).__name__} ({name})"


def _read_stages(
    data: pd.DataFrame,
    links: Sequence[Link],
    variance: bool,
    outside: Flags | None,
    forgiving: bool,
) -> list[Observed]:
    steps: list[Observed] = []
    parents: Codes | None = one_group(len(data))
    for link in links:
        if isinstance(link.law, Listed):
            steps.append(read_unequal(data, link, variance=variance))
        else:
            parents = parents or Codes(np.arange(len(data)), len(data))
            steps.append(read_stage(data, link, parents, outside, forgiving=forgiving))
        parents = steps[-1].units
    if parents is not None and parents.size < len(data):
        excused = outside if forgiving else None
        refuse_repeated_units(data, links[-1], parents, excused, first=len(links) == 1)
    return steps


def _nests(groups: Codes, before: Observed) -> bool:
    outer = before.groups.codes
    return before.groups.size == 1 or np.array_equal(outer[groups.members()][groups.codes], outer)


def _count(title: str, step: Observed, rows: int) -> StepCount:
    return StepCount(title, int(np.count_nonzero(step.n)), step.available, int(step.n.sum()), rows)
