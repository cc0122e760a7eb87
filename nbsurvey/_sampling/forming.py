"""Groups that are formed after seeing the sample, so that a step cannot be resolved before then."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nbsurvey._core.codes import Codes, Ints, one_group
from nbsurvey._core.columns import blanks, name_rows
from nbsurvey._core.errors import DesignError
from nbsurvey._sampling.chance import starts
from nbsurvey._sampling.selections import Selection, resolve_link

Labels: TypeAlias = Mapping[str, NDArray[Any]]  # by column; None where none was given


def with_labels(table: pd.DataFrame, labels: Labels, at: Ints) -> pd.DataFrame:
    """Fill in a table's formed columns from some positions of the labels."""
    for name, values in labels.items():
        table[name] = pd.Series(values[at], index=table.index, dtype=object).infer_objects()
    return table


def formed(
    selection: Selection, rows: Ints, reached: Ints, samples: Codes, labels: Labels
) -> tuple[pd.DataFrame, Labels]:
    """The table of the rows reached, with this step's labels, and all the labels so far.

    Args:
        rows: The population's rows in some samples that lie end to end.
        reached: The positions among those that the step sees, each sample's in the table's order.
        samples: The sample of each of those.
        labels: What earlier steps formed, by the same positions as `rows`.
    """
    table = with_labels(selection.population.take(rows[reached]), labels, reached)
    if name := selection.link.forms:
        own, counts = np.full(len(rows), None, dtype=object), samples.counts()
        for start, count in zip(starts(counts)[counts > 0], counts[counts > 0], strict=True):
            sample = slice(start, start + count)
            own[reached[sample]] = _asked(selection, table.iloc[sample])
        labels = {**labels, name: own}
    return with_labels(table, labels, reached), labels


def settled(selections: Sequence[Selection], rows: frozenset[int]) -> Sequence[Selection]:
    """The same steps, with the first resolved for a sample that has reached these rows."""
    first, *later = selections
    if not first.awaits or not rows:
        return selections
    if rows not in first.settled:
        reached, everyone = np.array(sorted(rows)), np.arange(len(first.population))
        table, labels = formed(first, everyone, reached, one_group(len(rows)), first.labels)
        # A row that was not reached is never a candidate, so any other may stand in its place.
        stand_ins = np.minimum(np.searchsorted(reached, everyone), len(rows) - 1)
        now = replace(resolve_link(first.link, table.take(stand_ins), copied=True), labels=labels)
        first.settled[rows] = [now, *(replace(x, labels=labels, settled={}) for x in later)]
    return first.settled[rows]


def along(selections: Sequence[Selection], chain: Sequence[frozenset[int]]) -> list[Selection]:
    """Each step as it was resolved in one outcome, given the rows reached after each."""
    resolved = [selections[0]]
    for before in chain[:-1]:
        selections = settled(selections[1:], before)
        resolved.append(selections[0])
    return resolved


def _asked(selection: Selection, table: pd.DataFrame) -> NDArray[Any]:
    former = selection.step._former
    assert former is not None
    answer: Any = former(table.copy())
    who = f"formed_by for column {selection.link.forms!r}"
    unordered = isinstance(answer, str | bytes | Mapping | set | frozenset | pd.DataFrame)
    if unordered or not hasattr(answer, "__len__") or getattr(answer, "ndim", 1) != 1:
        raise DesignError(
            f"{who} gave a {type(answer).__name__}. Return a list or a Series, with a label a row."
        )
    if len(answer) != len(table):
        raise DesignError(
            f"{who} gave {len(answer)} labels for {len(table)} rows. Return one for each row."
        )
    if isinstance(answer, pd.Series) and not answer.index.equals(table.index):
        if not (table.index.is_unique and table.index.isin(answer.index).all()):
            raise DesignError(
                f"{who} gave a Series whose index does not match the rows. Keep their index, or "
                "return a list in their order."
            )
        answer = answer.loc[table.index]
    labels = np.fromiter(answer.tolist() if hasattr(answer, "tolist") else answer, dtype=object)
    if (blank := blanks(pd.Series(labels, dtype=object))).any():
        where = name_rows(table.index, np.flatnonzero(blank))
        raise DesignError(f"{who} gave a blank for {where}. Put every row in a group.")
    return labels
