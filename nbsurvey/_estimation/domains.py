"""Reading the domains and post-strata that an estimate asks for."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from nbsurvey._core.arguments import Number
from nbsurvey._core.codes import Codes, Flags, Floats, Ints
from nbsurvey._core.columns import (
    blanks,
    column,
    factorise,
    listing,
    quoted,
    read_flags,
    read_numbers,
)
from nbsurvey._core.errors import DesignError
from nbsurvey._estimation.sample import Sample
from nbsurvey._estimation.scope import Scope

PostStrata: TypeAlias = "pd.Series[Any] | Mapping[str, Mapping[Any, Number]] | None"


@dataclass(frozen=True)
class Domains:
    """The observed rows that count, and the domain of each.

    Attributes:
        inside: Which observed rows count, or None if all do.
        rows: The positions of those rows in the data, or None if that is all of it.
        blocks: The domain of each observed row, or None without `by`.
        labels: The label of each domain, or None without `by`.
        notes: What was left out.
        has_blanks: Whether some rows were left out for being blank.
    """

    inside: Flags | None
    rows: Ints | None
    blocks: Codes | None
    labels: pd.Index[Any] | None
    notes: tuple[str, ...]
    has_blanks: bool

    @property
    def count(self) -> int:
        return 1 if self.blocks is None else self.blocks.size

    @property
    def is_whole_sample(self) -> bool:
        return self.inside is None and self.blocks is None

    def padded(self, values: Floats) -> Floats:
        """Values on the rows that count, with 0 on the other observed rows."""
        if self.inside is None:
            return values
        padded = np.zeros(len(self.inside))
        padded[self.inside] = values
        return padded

    def name(self, chosen: Flags) -> str:
        """Some of the domains, for a message."""
        if self.labels is None:
            return "the sample" if self.inside is None else "the domain"
        return listing([f"{self.labels.name}={quoted(label)}" for label in self.labels[chosen]])


def read_domains(scope: Scope, sample: Sample, by: str | None) -> Domains:
    """Read `where` and `by` on the observed rows that have a weight and the needed values."""
    data, where = scope.data, scope.where
    inside: Flags | None = None
    rows, notes = sample.rows, scope.notes

    def keep(flags: Flags) -> None:
        nonlocal inside, rows
        rows = np.flatnonzero(flags) if rows is None else rows[flags]
        if inside is None:
            inside = flags.copy()
        else:
            inside[np.flatnonzero(inside)] = flags

    if sample.has_given_weights and not sample.weights.all():
        keep(sample.weights != 0)
        notes += (
            f"{np.count_nonzero(sample.weights == 0):,} of {len(sample.weights):,} rows have no "
            "weight. They count for nothing, but their units stay in the design.",
        )
    if where is not None:
        keep(read_flags(where, where.columns[0], rows))
    asked = rows
    blank = {name: blanks(column(data, name, rows)) for name in scope.needed}
    filled = ~np.any(list(blank.values()), axis=0)
    if has_blanks := not filled.all():
        names = " or ".join(repr(x) for x in blank if x != by or blank[x].any())
        if not filled.any():
            raise DesignError(f"Every row that counts is blank in {names}. Check the column.")
        keep(filled)
        notes += (
            f'missing="domain": {np.count_nonzero(~filled):,} of {len(filled):,} rows are blank '
            f"in {names}. The estimate is for elements that would have a value.",
        )
    if by is None:
        return Domains(inside, rows, None, None, notes, has_blanks)
    values = column(data, by, rows)
    blocks, labels = factorise(values, or_else=', or pass missing="domain" to leave them out')
    if blocks.size == 0:
        raise DesignError("where picks no observed row, so there are no domains. Widen it.")
    if where is None and isinstance(values.dtype, pd.CategoricalDtype):
        notes += _empty_domains(by, values.dtype.categories, labels)
    elif where is None and rows is not None:
        notes += _empty_domains(by, pd.Index(column(data, by).unique()), labels)
    elif rows is not asked:
        notes += _empty_domains(by, pd.Index(column(data, by, asked).unique()), labels)
    try:
        order = labels.argsort()
    except TypeError:
        order = labels.astype(str).argsort()
    codes = np.argsort(order).take(blocks.codes)
    if inside is not None:
        # Rows outside hold zeros, so any domain can take them.
        codes, chosen = np.zeros(len(inside), dtype=np.intp), codes
        codes[inside] = chosen
    blocks = Codes(codes, blocks.size)
    return Domains(inside, rows, blocks, labels[order].rename(by), notes, has_blanks)


def _empty_domains(by: str, known: pd.Index[Any], labels: pd.Index[Any]) -> tuple[str, ...]:
    empty = known[~known.isin(labels) & ~blanks(known.to_series())]
    named = listing([f"{by}={quoted(label)}" for label in empty])
    return (f"No observed row, and so no estimate, for {named}.",) if named else ()


def read_post_strata(
    data: pd.DataFrame, sample: Sample, given: PostStrata, *, repeats: bool
) -> tuple[Codes, Floats]:
    """The post-stratum of each observed row, and the known number of elements in each."""
    known = None
    if isinstance(given, pd.Series):
        known = given
    elif isinstance(given, Mapping) and len(given) == 1:
        [(name, by_label)] = given.items()
        if isinstance(by_label, Mapping | pd.Series):
            known = pd.Series(dict(by_label.items())).rename_axis(name)
    if known is None or known.index.name is None or not known.index.is_unique:
        raise DesignError(
            "post_strata takes one count for each label of one column: {column: {label: count}}, "
            "or a Series whose index is named for the column, as value_counts() gives."
        )
    name = str(known.index.name)
    counts = read_numbers(known.to_frame("post_strata"), "post_strata")
    weighted = np.flatnonzero(sample.weights)
    rows = weighted if sample.rows is None else sample.rows[weighted]
    strata, labels = factorise(column(data, known.index.name, rows))
    positions = known.index.get_indexer(labels)

    def refuse(faulty: pd.Index[Any], fault: str) -> None:
        if len(faulty):
            named = listing([f"{name}={quoted(label)}" for label in faulty])
            raise DesignError(f"Post-stratum {named} {fault}")

    refuse(labels[positions < 0], "has no count in post_strata. Add it, or correct the label.")
    refuse(
        known.index[(counts != 0) & ~known.index.isin(labels)],
        "has no observed row. Merge it with a similar one.",
    )
    refuse(
        labels[counts[positions] < (1 if repeats else strata.counts())],
        "has a count below its observed rows. Give numbers of elements, not shares.",
    )
    refuse(
        labels[strata.totals(sample.weights[weighted]) <= 0],
        "has weights that add up to 0 or less. Merge it with a similar one.",
    )
    # A row with no weight can lie in any post-stratum.
    codes = np.zeros(len(sample.weights), dtype=np.intp)
    codes[weighted] = strata.codes
    return Codes(codes, strata.size), counts[positions]
