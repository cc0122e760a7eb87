"""Random samples, many replicates at a time, without a loop over replicates or groups."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from nbsurvey._core.codes import Codes, Flags, Ints, cross
from nbsurvey._core.steps import Response, Step, Unequal
from nbsurvey._sampling.chance import enough_successes, simple_random, starts
from nbsurvey._sampling.forming import Labels, formed, with_labels
from nbsurvey._sampling.frames import SampleFrames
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
        labels: The groups that were formed from each sample.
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
        for selection in selections[: self.frames.stages]:
            self._stages.append(_StageFrame(selection, parent))
            parent = selection.unit
        self._rows = _Children(parent)

    def batch(self, rng: np.random.Generator, replicates: int) -> Batch:
        """Draw independent samples."""
        replicate, units = np.arange(replicates), np.zeros(replicates, dtype=np.intp)
        steps: list[Taken] = []
        for stage in self._stages:
            units, source, taken = stage.draw(rng, units)
            replicate, steps = replicate[source], [*(step.take(source) for step in steps), taken]
        if steps[-1].units is None:
            rows = units
        else:
            rows, source = self._rows.of(units)
            replicate, steps = replicate[source], [step.take(source) for step in steps]
        batch = Batch(Codes(replicate, replicates), rows, [], steps, {})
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


class _Children:
    """The children of each parent, so that a draw touches only the parents that it took."""

    def __init__(self, parent: Ints) -> None:
        self.order = np.argsort(parent, kind="stable")
        self.counts = np.bincount(parent)
        self.starts = starts(self.counts)

    def of(self, parents: Ints) -> tuple[Ints, Ints]:
        """All the children of `parents`, and the position in `parents` that each came from."""
        counts = self.counts[parents]
        source = np.repeat(np.arange(len(parents)), counts)
        shift = self.starts[parents] - starts(counts)
        return self.order[np.arange(len(source)) + shift[source]], source


class _StageFrame:
    """A stage's groups inside each earlier unit, and its units inside each group."""

    def __init__(self, selection: Selection, parent: Ints) -> None:
        self.selection = selection
        self.groups = _Children(parent[selection.members])
        unit_rows = Codes(selection.unit, int(selection.unit.max()) + 1).members()
        self.units = _Children(selection.group[unit_rows])
        if isinstance(selection.step, Unequal):
            self.chances = [float(chance) for chance, _ in selection.listed]
            self.listed = np.zeros((len(self.chances), len(unit_rows)), dtype=bool)
            for sample, (_, units) in enumerate(selection.listed):
                self.listed[sample, list(units)] = True
        else:
            self.sizes = _sizes(selection, selection.members, self.units.counts)

    def draw(self, rng: np.random.Generator, parents: Ints) -> tuple[Ints, Ints, Taken]:
        """The units taken, the position in `parents` that each came from, and the record."""
        groups, source = self.groups.of(parents)
        available = self.units.counts[groups]
        if isinstance(self.selection.step, Unequal):
            listed = self.listed[rng.choice(len(self.listed), len(groups), p=self.chances)]
            sampled, chosen = listed.sum(axis=1), listed.ravel()
        else:
            sampled = self.sizes[groups]
            chosen = simple_random(rng, available, sampled)
        owner = np.repeat(np.arange(len(groups)), sampled)
        shift = self.units.starts[groups] - starts(available)
        units = self.units.order[np.flatnonzero(chosen) + shift[owner]]
        own = Codes(np.arange(len(units)), len(units)) if self.selection.link.units else None
        return units, source[owner], Taken(Codes(owner, len(groups)), own, available, sampled)


def _sizes(selection: Selection, rows: Ints, available: Ints) -> Ints:
    """How many to take in the group of each of `rows`, in exact arithmetic."""
    settings = selection.setting[rows]
    span = int(available.max(initial=0)) + 1
    cases, case = np.unique(settings * span + available, return_inverse=True)
    sizes = [selection.size(selection.values[key // span], key % span) for key in cases.tolist()]
    return np.array(sizes, dtype=np.intp)[case]


def _settled(selection: Selection, batch: Batch, reached: Flags) -> tuple[Selection, Ints, Labels]:
    """A step resolved against the rows reached, each row's place among those, and the labels."""
    order = np.lexsort((batch.rows, batch.replicate.codes))
    order = order[reached[order]]
    samples, places = batch.replicate.take(order), np.zeros(len(reached), dtype=np.intp)
    places[order] = np.arange(len(order))
    table, labels = formed(selection, batch.rows, order, samples, batch.labels)
    return resolve_link(selection.link, table, samples), places, labels


def _subsample(
    rng: np.random.Generator, selection: Selection, batch: Batch, reached: Flags
) -> tuple[Flags, Taken]:
    """A step that samples rows: those it reaches, and its record."""
    exempt = selection.exempt[batch.rows]
    candidates = np.flatnonzero(reached & ~exempt)
    labels = Codes(selection.group[batch.rows[candidates]], len(selection.members))
    keys = cross(batch.replicate.take(candidates), labels).codes
    order = np.argsort(keys, kind="stable")
    candidates, available = candidates[order], np.bincount(keys)
    available = available[available > 0]
    groups = Codes(np.repeat(np.arange(len(available)), available), len(available))
    rows = batch.rows[candidates]
    if isinstance(selection.step, Response):
        chosen = _respond(rng, selection, rows, groups)
    else:
        chosen = simple_random(
            rng, available, _sizes(selection, rows[starts(available)], available)
        )
    sampled = groups.take(chosen).counts()
    now = reached & exempt
    # The exempt rows of each replicate are one more group, taken whole.
    whole = batch.replicate.take(now).counts()
    codes = groups.size + batch.replicate.codes
    codes[candidates], now[candidates] = groups.codes, chosen
    everyone = Codes(codes, groups.size + len(whole))
    return now, Taken(everyone, None, np.append(available, whole), np.append(sampled, whole))


def _respond(rng: np.random.Generator, selection: Selection, rows: Ints, groups: Codes) -> Flags:
    chances = selection.float_values[selection.setting[rows]]
    responds = rng.random(len(rows)) < chances
    available = groups.counts()
    least = np.minimum(available, selection.least(len(rows)))
    short = groups.take(responds).counts() < least
    if short.any():
        hopeless = (groups.take(chances > 0).counts() < least)[groups.codes]
        if hopeless.any():
            raise selection.too_few_respond(selection.group[rows[hopeless][0]])
        # Only the groups that fell short are drawn again: the earlier sample stays as it is.
        again = short[groups.codes]
        responds[again] = enough_successes(rng, available[short], chances[again], least[short])
    return responds
