"""A table read through its design: the rows that reached the end, and how they were selected."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from nbsurvey._core.chain import Link, has_weights
from nbsurvey._core.codes import Codes, Flags, Floats, Ints, one_group
from nbsurvey._core.errors import DesignError
from nbsurvey._core.steps import FollowUp, Phase, Stage, Step, Unequal
from nbsurvey._estimation.engine import ObservedStep, Srs, chain_weights, variance_components
from nbsurvey._estimation.intervals import degrees_of_freedom
from nbsurvey._estimation.selections import (
    read_stage,
    read_subsample,
    read_unequal,
    refuse_repeated_units,
)
from nbsurvey._estimation.singletons import Lone, Remedy, Singletons, read_singletons

Variance: TypeAlias = bool | Literal["with-replacement"]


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
    """

    rows: Ints | None
    steps: tuple[ObservedStep, ...]
    counts: tuple[StepCount, ...]
    exact_strata: Codes | None
    varying: tuple[ObservedStep, ...]
    singletons: dict[int, Singletons]
    lone: tuple[Lone, ...]
    notes: tuple[str, ...]

    @cached_property
    def weights(self) -> Floats:
        """The product over the steps of N/n."""
        return chain_weights(self.steps)

    @property
    def has_given_weights(self) -> bool:
        return isinstance(self.steps[0], Srs) and self.steps[0].given is not None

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
            step = self.steps[position]
            assert isinstance(step, Srs)
            lone = np.count_nonzero((step.n == 1) & (step.N > 1))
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
            assert isinstance(step, Srs)
            for earlier in self.varying[:position]:
                u = u * np.sqrt(_fractions(earlier))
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
    replaced = variance == "with-replacement"
    remedies: dict[int, Singletons] = {}
    lone: list[Lone] = []
    excused = outside if forgiving else None

    def remedy(position: int, step: ObservedStep, rows: Ints | None) -> None:
        if variance and isinstance(step, Srs) and not (replaced and position):
            match read_singletons(data, links[position], step, rows, singletons, position):
                case Singletons() as found:
                    remedies[position] = found
                case Lone() as found if allow_lone:
                    lone.append(found)
                case Lone() as found:
                    raise DesignError(found.fault(found.groups))

    stages = [link for link in links if isinstance(link.step, Stage | Unequal)]
    steps = _read_stages(data, stages, bool(variance) and not replaced, outside, forgiving)
    for position, step in enumerate([_with_replacement(steps[0])] if replaced else steps):
        remedy(position, step, None)
    left = [len(data)] * len(steps)
    rows: Ints | None = None
    exact = len(steps) == 1 and steps[0].units is None and not has_weights(links[0].step)
    for link in links[len(stages) :]:
        subsample, kept = read_subsample(data, link, rows, excused, last=link is links[-1])
        remedy(len(steps), subsample, rows)
        exact = exact and not replaced and _nests(subsample.groups, steps[-1])
        positions = np.flatnonzero(kept)
        steps = [_on_rows(step, positions) for step in [*steps, subsample]]
        rows = positions if rows is None else rows[positions]
        left.append(len(rows))
    counts = tuple(
        _count(step_title(i, link.step), steps[i], left[i]) for i, link in enumerate(links)
    )
    strata = steps[0].groups if exact and not remedies and isinstance(steps[0], Srs) else None
    varying = [_with_replacement(steps[0])] if replaced else list(steps)
    for position in [*remedies, *(each.position for each in lone)]:
        step = varying[position]
        assert isinstance(step, Srs)
        varying[position] = replace(step, N=np.where(step.n == 1, 1, step.N))
    notes = _first_step_notes(steps[0], replaced) if variance else ()
    notes += tuple(found.note for found in remedies.values())
    return Sample(rows, tuple(steps), counts, strata, tuple(varying), remedies, tuple(lone), notes)


def _with_replacement(step: ObservedStep) -> Srs:
    if isinstance(step, Srs):
        return replace(step, N=np.full(len(step.N), np.inf))
    n = np.array([float(step.units.size)])
    return Srs(one_group(len(step.units.codes)), step.units, n, np.array([np.inf]))


def _fractions(step: ObservedStep) -> Floats:
    """The sampling fraction on each row."""
    return (
        (step.n / np.maximum(step.N, 1))[step.groups.codes]
        if isinstance(step, Srs)
        else 1 / step.weights
    )


def _first_step_notes(step: ObservedStep, replaced: bool) -> tuple[str, ...]:
    if replaced:
        return (
            'variance="with-replacement": it comes from the first step\'s units alone, is all '
            "shown against that step, and tends to be overstated.",
        )
    if not isinstance(step, Srs) or step.given is None:
        return ()
    if np.isinf(step.N).all():
        return ("Given weights: the variance is that of units drawn with replacement.",)
    return ("Given weights and N: the variance leaves out part of any later stages' share.",)


def step_title(position: int, step: Step) -> str:
    """A step's number, its kind, and the column that tells it from its neighbours."""
    if isinstance(step, Stage | Unequal):
        name = step.units or "rows"
    else:
        name = step.selected if isinstance(step, Phase | FollowUp) else step.responded
    return f"{position + 1}. {type(step).__name__} ({name})"


def _read_stages(
    data: pd.DataFrame,
    links: Sequence[Link],
    variance: bool,
    outside: Flags | None,
    forgiving: bool,
) -> list[ObservedStep]:
    steps: list[ObservedStep] = []
    parents: Codes | None = one_group(len(data))
    for link in links:
        if isinstance(link.step, Unequal):
            steps.append(read_unequal(data, link.step, variance=variance))
        else:
            parents = parents or Codes(np.arange(len(data)), len(data))
            steps.append(read_stage(data, link, parents, outside, forgiving=forgiving))
        parents = steps[-1].units
    if parents is not None and parents.size < len(data):
        excused = outside if forgiving else None
        refuse_repeated_units(data, links[-1], parents, excused, first=len(links) == 1)
    return steps


def _nests(groups: Codes, before: ObservedStep) -> bool:
    if not isinstance(before, Srs):
        return False
    outer = before.groups.codes
    return before.groups.size == 1 or np.array_equal(outer[groups.members()][groups.codes], outer)


def _on_rows(step: ObservedStep, kept: Ints) -> ObservedStep:
    if not isinstance(step, Srs):
        return replace(step, units=step.units.take(kept))
    units = None if step.units is None else step.units.take(kept)
    given = None if step.given is None else step.given[kept]
    return replace(step, groups=step.groups.take(kept), units=units, given=given)


def _count(title: str, step: ObservedStep, rows: int) -> StepCount:
    if not isinstance(step, Srs):
        return StepCount(title, 1, np.nan, step.units.size, rows)
    groups = int(np.count_nonzero(step.n))
    available = float(step.N.sum())
    if step.given is not None and np.isinf(available):
        available = np.nan  # Unknown, but the weights still have a scale.
    return StepCount(title, groups, available, int(step.n.sum()), rows)
