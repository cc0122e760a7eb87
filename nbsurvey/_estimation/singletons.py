"""Remedies for a group in which a step took 1 of several units, and so shows no spread.

Each remedy first treats the group as if it were taken whole. Let u be the group's weighted total
times the root of the earlier steps' sampling fractions. What that leaves out is the variance of
u. "bound" adds u^2 in its place, "collapse" adds the squared difference from a neighbour's u, and
"omit" adds nothing.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from nbsurvey._core.chain import Link
from nbsurvey._core.codes import Codes, Flags, Floats, Ints
from nbsurvey._core.columns import factorise, read_flags
from nbsurvey._core.laws import Proportional
from nbsurvey._estimation.engine import variance_components
from nbsurvey._estimation.observed import Observed, Srs
from nbsurvey._estimation.selections import POINT_ESTIMATE, name_step_groups

Remedy: TypeAlias = Literal["collapse", "bound", "omit"]
_EFFECTS = {
    "collapse": "is compared with a neighbour, which tends to overstate the variance",
    "bound": "adds its own square, which tends to overstate the variance",
    "omit": "is treated as if taken whole, which can understate the variance",
}


@dataclass(frozen=True)
class Singletons:
    """The sets into which a remedy puts one step's groups, to compare their totals.

    Attributes:
        sets: The set of each group.
        scale: What multiplies each group's total: 0 for a group in no set.
        remedy: How they were formed.
        note: What was done, for the result.
    """

    sets: Codes
    scale: Floats
    remedy: Remedy
    note: str

    def df(self, count: Any) -> Any:
        """The degrees of freedom that the comparisons of so many lone units add."""
        return {"bound": count, "collapse": count - count // 2, "omit": 0}[self.remedy]

    def variance(self, groups: Codes, u: Floats, blocks: Codes | None) -> Floats:
        """L/(L - 1) times the squared deviations of each set's L totals, in each block."""
        # A set of one is compared with 0.
        sizes = np.maximum(self.sets.totals((self.scale > 0).astype(float)), 2)
        rows = np.flatnonzero(self.scale[groups.codes])
        units = groups.take(rows)
        merged = Srs(self.sets.take(units.codes), units, sizes, np.full(len(sizes), np.inf))
        blocks = None if blocks is None else blocks.take(rows)
        added: Floats = variance_components([merged], u[rows] * self.scale[units.codes], blocks)[0]
        return added


@dataclass(frozen=True)
class Lone:
    """The `groups` of the step at `position` that have 1 of several units, and no remedy."""

    position: int
    link: Link
    groups: Flags
    name: Callable[[Flags], str]
    is_only_unit: bool

    def fault(self, groups: Flags) -> str:
        """Why some of these groups leave no variance estimate, and what can be done."""
        besides = ", besides any that are certain" * isinstance(self.link.law, Proportional)
        return (
            f"{self.link.step!r} has only 1 of several units in {self.name(groups)}{besides}, "
            "so no unbiased variance estimate exists. "
            + _offer(self.is_only_unit, self.position == 0)
        )


def read_singletons(
    data: pd.DataFrame,
    link: Link,
    step: Observed,
    rows: Ints | None,
    remedy: Remedy | None,
    position: int,
) -> Singletons | Lone | None:
    """Apply a remedy to a step on `rows`, or record the lack of one. None if none is needed."""
    single = step.lone
    if not single.any():
        return None
    name = partial(name_step_groups, data, link, step.groups, rows=rows)
    alone = bool(step.n[step.extent > 0].sum() == 1)
    if remedy is None or alone:
        return Lone(position, link, single, name, alone)
    sets, scale = np.arange(len(single)), np.where(single, float(remedy != "omit"), 0.0)
    if remedy == "collapse":
        order = _in_label_order(data, link, step, rows)
        sets, scale = _collapse(order, single, step.extent)
    note = f'singletons="{remedy}": the one unit in {name(single)} {_EFFECTS[remedy]}.'
    return Singletons(Codes(sets, len(sets)), scale, remedy, note)


def _offer(alone: bool, first: bool) -> str:
    remedies = (
        'singletons="collapse" compares each such group with a neighbour, singletons="bound" adds '
        'its square (both tend to overstate), and singletons="omit" leaves its spread out. '
    ) * (not alone)
    remedies += 'variance="with-replacement" needs only the first step. ' * (not first)
    if not remedies:
        return f"One unit has nothing to be compared with, so {POINT_ESTIMATE}."
    return f"A Design's estimates take these remedies: {remedies}Or {POINT_ESTIMATE}."


def _in_label_order(data: pd.DataFrame, link: Link, step: Observed, rows: Ints | None) -> Ints:
    """The groups that have units, sorted so that the order of the rows plays no part."""
    present = np.flatnonzero(step.n * step.extent)
    members = step.groups.members()[present]
    members = members if rows is None else rows[members]
    keys = []
    for name in reversed((*link.groups, *link.draws)):
        keys.append(factorise(data[name].iloc[members], sort=True)[0].codes)
    if link.passes is not None:
        # Nonrespondents come first, so that they are compared with each other.
        keys.append(read_flags(data, link.passes, members).astype(np.intp))
    return present[np.lexsort(keys)]


def _collapse(order: Ints, single: Flags, sizes: Floats) -> tuple[Ints, Floats]:
    """Pair the singletons off, the last three together. A lone one joins the group before it."""
    sets, scale = np.zeros(len(single), dtype=np.intp), single.astype(float)
    places = np.flatnonzero(single[order])
    if len(places) > 1:
        sets[order[places]] = np.minimum(np.arange(len(places)) // 2, len(places) // 2 - 1)
    else:
        lone, neighbour = order[places[0]], order[abs(places[0] - 1)]
        scale[neighbour] = sizes[lone] / sizes[neighbour]
    return sets, scale
