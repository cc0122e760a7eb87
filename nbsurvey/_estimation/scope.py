"""Which rows can bear on an estimate, so that faults in the others do not block it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from nbsurvey._core.chain import Link
from nbsurvey._core.codes import Flags
from nbsurvey._core.columns import blanks, column, says_no
from nbsurvey._core.errors import DesignError, warn
from nbsurvey._estimation.sample import Sample, Variance, read_sample
from nbsurvey._estimation.singletons import Remedy

Where: TypeAlias = "pd.Series[Any] | Flags | str | None"


@dataclass(frozen=True)
class Scope:
    """A table, and what an estimate asks of it.

    Attributes:
        where: The flags of the domain, as a table of one column.
        needed: The columns in which a blank puts a row outside the domain.
        calibrated: Whether the weights are scaled to known counts, which brings in every row.
        notes: Which rows were left out of the design.
    """

    links: Sequence[Link]
    data: pd.DataFrame
    where: pd.DataFrame | None
    needed: Sequence[str]
    calibrated: bool
    notes: tuple[str, ...] = ()

    @cached_property
    def outside(self) -> Flags:
        """The rows that are known to add nothing to the estimate."""
        outside, first = np.zeros(len(self.data), dtype=bool), self.links[0]
        if first.weights is not None:
            outside |= self._is_zero(first.weights)
        if self.where is not None and not self.calibrated:
            outside |= says_no(self.where.iloc[:, 0])
        # After a later step, a blank may only mean that the row was not observed.
        if self.links[-1].is_stage and not self.calibrated:
            for name in self.needed:
                outside |= blanks(column(self.data, name))
        return outside

    def sample(self, variance: Variance, singletons: Remedy | None) -> Sample:
        """The table as its design reads it. A fault that lies outside gets only a warning."""

        def read(*, forgiving: bool) -> Sample:
            return read_sample(
                self.links,
                self.data,
                variance=variance,
                singletons=singletons,
                outside=self.outside if forgiving or self.links[0].weights else None,
                forgiving=forgiving,
                allow_lone=True,
            )

        try:
            return self._with_unweighted_noted(read(forgiving=False))
        except DesignError as error:
            if not self.outside.any():
                raise
            note = f"This fault lies outside the domain, and was passed over: {error}"
        sample = self._with_unweighted_noted(read(forgiving=True))
        warn(note)
        return replace(sample, notes=(*sample.notes, note))

    def _with_unweighted_noted(self, sample: Sample) -> Sample:
        """Weights that are 0 for nonrespondents have usually been adjusted for them already."""
        if sample.rows is None or (first := self.links[0]).weights is None:
            return sample
        if not np.delete(self._is_zero(first.weights), sample.rows).any():
            return sample
        note = (
            f"Column {first.weights!r} is 0 on rows that a later step dropped, and that step "
            "weights the others up to stand for them. If the weights already do so, leave the "
            "step out. If those rows are out of scope, remove them."
        )
        warn(note)
        return replace(sample, notes=(*sample.notes, note))

    def _is_zero(self, name: str) -> Flags:
        return pd.to_numeric(column(self.data, name), errors="coerce").isin([0]).to_numpy()


def read_scope(
    links: Sequence[Link],
    data: pd.DataFrame,
    where: Where,
    needed: Sequence[str],
    *,
    calibrated: bool,
) -> Scope:
    """Line `where` up with the data, and leave out any row that a weighted file does not place."""
    if not isinstance(data, pd.DataFrame):
        raise TypeError(f"The data must be a pandas DataFrame, not {type(data).__name__}.")
    flags = _aligned(data, where)
    if flags is not None and needed and (unknown := blanks(flags.iloc[:, 0])).any():
        # A row that will be left out for a blank need not say whether it is in the domain.
        unknown = unknown & np.any([blanks(column(data, name)) for name in needed], axis=0)
        flags = flags.iloc[:, 0].astype(object).mask(unknown, True).to_frame()
    scope = Scope(links, data, flags, needed, calibrated)
    if len(links) > 1 or not links[0].weights or not scope.outside.any():
        return scope
    names, rows = links[0].units or links[0].groups, np.flatnonzero(scope.outside)
    placed = np.ones(len(data), dtype=bool)
    for name in names:
        placed[rows] &= ~blanks(column(data, name, rows))
    if placed.all() or not placed.any():
        return scope
    note = (
        f"{np.count_nonzero(~placed):,} rows that do not count are blank in "
        f"{' or '.join(map(repr, names))}, and were left out of the design."
    )
    flags = None if scope.where is None else scope.where[placed]
    return replace(scope, data=data[placed], where=flags, notes=(note,))


def _aligned(data: pd.DataFrame, where: Where) -> pd.DataFrame | None:
    if where is None:
        return None
    if isinstance(where, str):
        return column(data, where).to_frame()
    if isinstance(where, pd.Series) and not where.index.equals(data.index):
        if not (where.index.is_unique and data.index.is_unique):
            raise DesignError("where has another index than the data. Build it from the data.")
        where = where.reindex(data.index)
    flags = np.asarray(where)
    if flags.shape != (len(data),):
        raise DesignError("where needs a flag for each row of the data, as in data['age'] > 60.")
    return pd.DataFrame({"where": flags}, index=data.index)
