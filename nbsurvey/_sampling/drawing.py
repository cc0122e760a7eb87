"""Random samples, many replicates at a time, without a loop over replicates or groups."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from nbsurvey._core.codes import Codes, Flags, Ints, cross
from nbsurvey._core.steps import Step
from nbsurvey._sampling.chance import Children, starts
from nbsurvey._sampling.forming import Labels, formed, with_labels
from nbsurvey._sampling.frames import SampleFrames
from nbsurvey._sampling.random_laws import Drawer, drawer_for
from nbsurvey._sampling.selections import Selection, resolve, resolve_link

Seed: TypeAlias = int | np.random.Generator | None


class Taken(NamedTuple):
    """What one step did in a batch. Replicates share no group and no unit.

    Attributes:
        groups: The group of each row.
        units: The unit of each row, or None if the step samples rows.
        available: The number of candidates in each group.
        sampled: The number of them taken.
    """

    groups: Codes
    units: Codes | None
    available: Ints
    sampled: Ints

    def take(self, rows: Ints | slice) -> Taken:
        """The same step, seen from some of the rows."""
        units = None if self.units is None else self.units.take(rows)
        return Taken(self.groups.take(rows), units, self.available, self.sampled)


class Batch(NamedTuple):
    """Several samples laid end to end, with a row for each unit of the last stage.

    Attributes:
        replicate: The sample that each row belongs to, in rising order.
        rows: Each row's position in the population.
        reached: For each step after the stages, which rows it reached.
        steps: What each step did. It means nothing on rows that an earlier step dropped.
        labels: The numbers of draws, and the groups that were formed from each sample.
    """

    replicate: Codes
    rows: Ints
    reached: list[Flags]
    steps: list[Taken]
    labels: Labels


class Sampler:
    """Draws from one population. What does not depend on chance is worked out once."""

    def __init__(self, steps: Sequence[Step], population: pd.DataFrame) -> None:
        self.frames = SampleFrames(resolve(steps, population))
        self.selections = selections = self.frames.selections
        self._later = selections[self.frames.stages :]
        self._stages = []
        parent = np.zeros(len(population), dtype=np.intp)
        for drawer in self.frames.drawers:
            self._stages.append(_StageFrame(drawer, parent))
            parent = drawer.selection.unit
        self._rows = Children(parent) if selections[self.frames.stages - 1].link.units else None

    def batch(self, rng: np.random.Generator, replicates: int) -> Batch:
        """Draw independent samples."""
        replicate, units = np.arange(replicates), np.zeros(replicates, dtype=np.intp)
        steps: list[Taken] = []
        for stage in self._stages:
            units, source, taken = stage.draw(rng, units)
            replicate, steps = replicate[source], [*(step.take(source) for step in steps), taken]
        if self._rows is None:
            rows = units
        else:
            rows, source = self._rows.of(units)
            replicate, steps = replicate[source], [step.take(source) for step in steps]
        batch = Batch(Codes(replicate, replicates), rows, [], steps, self._draw_numbers(steps))
        reached = np.ones(len(rows), dtype=bool)
        for selection in self._later:
            if selection.awaits and reached.any():
                selection, rows, labels = _settled(selection, batch, reached)
                batch = batch._replace(labels=labels)
            else:
                rows = batch.rows
            reached, taken = _subsample(rng, selection, batch._replace(rows=rows), reached)
            batch.reached.append(reached)
            batch.steps.append(taken)
        return batch

    def _draw_numbers(self, steps: Sequence[Taken]) -> Labels:
        """Each draw's number in its group, from 1."""
        return {
            name: taken.units.codes - starts(taken.sampled)[taken.groups.codes] + 1
            for selection, taken in zip(self.selections, steps, strict=False)
            if (name := selection.link.draw) and taken.units is not None
        }

    def tables(self, batch: Batch) -> Iterator[pd.DataFrame]:
        """Each sample of a batch as a table, its rows in the population's order."""
        order = np.lexsort((batch.rows, batch.replicate.codes))
        for own in np.split(order, starts(batch.replicate.counts())[1:]):
            table = self.frames.table(batch.rows[own], [flags[own] for flags in batch.reached])
            yield with_labels(table, batch.labels, own)


def draw(steps: Sequence[Step], population: pd.DataFrame, seed: Seed) -> pd.DataFrame:
    """One random sample."""
    sampler = Sampler(steps, population)
    return next(sampler.tables(sampler.batch(np.random.default_rng(seed), 1)))


class _StageFrame:
    """A stage's groups inside each earlier unit, and its law inside each group."""

    def __init__(self, drawer: Drawer, parent: Ints) -> None:
        self.drawer, self.groups = drawer, Children(parent[drawer.selection.members])

    def draw(self, rng: np.random.Generator, parents: Ints) -> tuple[Ints, Ints, Taken]:
        """The units taken, the position in `parents` that each came from, and the record."""
        groups, source = self.groups.of(parents)
        places, sampled = self.drawer.from_frame(rng, groups)
        owner, frame = np.repeat(np.arange(len(groups)), sampled), self.drawer.frame
        own = (
            Codes(np.arange(len(places)), len(places)) if self.drawer.selection.link.units else None
        )
        taken = Taken(Codes(owner, len(groups)), own, frame.counts[groups], sampled)
        return frame.order[places], source[owner], taken


def _settled(selection: Selection, batch: Batch, reached: Flags) -> tuple[Selection, Ints, Labels]:
    """A step resolved against the rows reached, each row's place among those, and the labels."""
    order = np.lexsort((batch.rows, batch.replicate.codes))
    order = order[reached[order]]
    samples, places = batch.replicate.take(order), np.zeros(len(reached), dtype=np.intp)
    places[order] = np.arange(len(order))
    table, labels = formed(selection, batch.rows, order, samples, batch.labels)
    return resolve_link(selection.link, table, samples, copied=True), places, labels


def _subsample(
    rng: np.random.Generator, selection: Selection, batch: Batch, reached: Flags
) -> tuple[Flags, Taken]:
    """A step that samples rows: those it reaches, and its record."""
    exempt = selection.exempt[batch.rows]
    candidates = np.flatnonzero(reached & ~exempt)
    labels = Codes(selection.group[batch.rows[candidates]], len(selection.members))
    for numbers in (batch.labels[name][candidates] for name in selection.link.draws):
        labels = cross(labels, Codes(numbers, int(numbers.max(initial=0)) + 1))
    keys = cross(batch.replicate.take(candidates), labels).codes
    order = np.argsort(keys, kind="stable")
    candidates, available = candidates[order], np.bincount(keys)
    available = available[available > 0]
    groups = Codes(np.repeat(np.arange(len(available)), available), len(available))
    chosen = drawer_for(selection).from_rows(rng, batch.rows[candidates], groups)
    sampled = groups.take(chosen).counts()
    now = reached & exempt
    # The exempt rows of each replicate are one more group, taken whole.
    whole = batch.replicate.take(now).counts()
    codes = groups.size + batch.replicate.codes
    codes[candidates], now[candidates] = groups.codes, chosen
    everyone = Codes(codes, groups.size + len(whole))
    return now, Taken(everyone, None, np.append(available, whole), np.append(sampled, whole))
