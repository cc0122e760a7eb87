"""How much of the sample each domain rests on, and so what can be said of its variance."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nbsurvey._core.codes import Codes, Flags, Ints, cross, one_group
from nbsurvey._core.errors import DesignError, warn
from nbsurvey._estimation.domains import Domains
from nbsurvey._estimation.sample import Sample

_TABLE_PER_ROW = 32  # bytes that marking the pairs that occur may take, before hashing is quicker


class Support(NamedTuple):
    """For each domain, its degrees of freedom, and whether it lies in one sampled unit or none."""

    df: Ints
    thin: Flags


class _Counted:
    """The rows that count, each in its domain."""

    def __init__(self, sample: Sample, domains: Domains) -> None:
        self._inside = slice(None) if domains.inside is None else domains.inside
        self.blocks = (domains.blocks or one_group(len(sample.weights))).take(self._inside)

    def distinct(self, parts: Codes | None, only: Flags | None = None) -> Ints:
        """How many of some parts, or else of the rows, each domain reaches."""
        if parts is None:
            return self.blocks.counts()
        blocks, parts = self.blocks, parts.take(self._inside)
        if only is not None:
            rows = np.flatnonzero(only[parts.codes])
            blocks, parts = blocks.take(rows), parts.take(rows)
        if parts.size == 1:
            return np.minimum(blocks.counts(), 1)
        if blocks.size * parts.size <= _TABLE_PER_ROW * len(parts.codes) or blocks.size == 1:
            occurs = np.zeros((blocks.size, parts.size), dtype=bool)
            occurs.ravel()[blocks.codes * parts.size + parts.codes] = True
            return np.array([np.count_nonzero(each) for each in occurs])
        pairs = cross(blocks, parts, ordered=False)
        return blocks.take(pairs.members()[pairs.counts() > 0]).counts()


def support(sample: Sample, domains: Domains) -> Support:
    """The rule of `Estimate.df`, on each domain's own units and groups."""
    if domains.is_whole_sample:
        return Support(np.array([sample.df]), np.array([False]))
    counted = _Counted(sample, domains)
    df, thin = np.zeros(counted.blocks.size, dtype=np.intp), np.zeros(counted.blocks.size, bool)
    # A later step speaks only for the domains in which all earlier ones took everything.
    undecided = np.ones(len(df), dtype=bool)
    for position, step in enumerate(sample.varying):
        units = counted.distinct(step.units)
        spare = units - _groups(sample, position, counted)
        df = np.where(undecided & (df == 0), np.maximum(spare, 0), df)
        if not (undecided & (df == 0)).any():
            break
        remedied = sample.singletons[position].scale if position in sample.singletons else 0
        sampled = counted.distinct(step.groups, step.is_sampled | (remedied > 0)) > 0
        thin |= undecided & (units < 2) & (sampled | (units == 0))
        undecided &= ~sampled & (df == 0)
    if sample.steps[0].units is None:
        groups = [_groups(sample, at, counted) for at in range(len(sample.steps))]
        by_rows = counted.distinct(None) - np.max(groups, axis=0)
        df = np.where(by_rows > 0, by_rows, df)
    return Support(df, thin)


def _groups(sample: Sample, position: int, counted: _Counted) -> Ints:
    step = sample.steps[position]
    groups = counted.distinct(step.groups)
    if (remedy := sample.singletons.get(position)) is not None:
        lone = counted.distinct(step.groups, step.lone)
        groups = groups - remedy.df(lone)
    return np.maximum(groups, 1)


def reached_by_lone_units(
    sample: Sample, domains: Domains, *, calibrated: bool
) -> tuple[Flags, tuple[str, ...]]:
    """The domains that a group of one leaves with no variance estimate, and a note on each step.

    Raises:
        DesignError: That is all of them.
    """
    reached, notes = np.zeros(domains.count, dtype=bool), []
    for lone in sample.lone:
        step, counted = sample.steps[lone.position], _Counted(sample, domains)
        # Known counts tie each weight to the rest of its post-stratum, inside the domain or not.
        rows = sample.weights != 0 if calibrated else domains.inside
        groups = lone.groups & (
            step.groups.take(slice(None) if rows is None else rows).counts() > 0
        )
        if not groups.any():
            notes.append(f"The one unit in {lone.name(lone.groups)} lies outside the domain.")
            continue
        own = (counted.distinct(step.groups, groups) > 0) | calibrated
        reached |= own
        if reached.all():
            raise DesignError(lone.fault(groups))
        notes.append(f"There is no standard error for {domains.name(own)}. {lone.fault(groups)}")
        warn(notes[-1])
    return reached, tuple(notes)
