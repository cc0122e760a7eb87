"""Chances in proportion to size, of units and of pairs. Arrays of fractions keep them exact."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nbsurvey._core import laws
from nbsurvey._core.arguments import ROUNDING
from nbsurvey._core.by_group import stated_numbers, unit_values
from nbsurvey._core.chain import Link, link_steps
from nbsurvey._core.codes import Codes, Floats, by_appearance
from nbsurvey._core.columns import column, read_groups
from nbsurvey._core.errors import DesignError
from nbsurvey._core.steps import Step

Numbers: TypeAlias = NDArray[Any]

_MOST_UNITS = 10_000


def inclusion_chances(sizes: Floats, groups: Codes, n: Floats) -> Floats:
    """n times each unit's share of its group, after setting aside those that would pass 1.

    >>> inclusion_chances(np.array([1.0, 3, 12]), Codes(np.zeros(3, int), 1), np.array([2.0]))
    array([0.25, 0.75, 1.  ])
    """
    certain = np.zeros(len(sizes), dtype=bool)
    left, open_sizes = np.minimum(n, groups.counts()), sizes
    while True:
        totals = groups.totals(open_sizes)
        chances = open_sizes * groups.spread(left / np.where(totals > 0, totals, 1))
        if not (large := chances >= 1 - ROUNDING).any():
            chances[certain] = 1
            return chances
        certain |= large
        left, open_sizes = left - groups.take(large).counts(), np.where(certain, 0, sizes)


def joint_chances(law: laws.Law, chances: Numbers) -> Numbers:
    """For one group's units in the population's order, with their own chances on the diagonal."""
    joint, open_units = np.outer(chances, chances), np.flatnonzero(chances < 1)
    if len(open_units):
        own = chances[open_units]
        method = laws.entry_for(law, {laws.Sampford: _sampford, laws.Systematic: _systematic})
        below = np.tril(method(own, round(own.sum())), -1)
        joint[np.ix_(open_units, open_units)] = below + below.T
    np.fill_diagonal(joint, chances)
    return joint


def _sampford(p: Numbers, n: int) -> Numbers:
    """A sample's chance goes as its chance under Poisson sampling, times its sum of 1 - p.

    A tally has both of these, added up over the samples of each size from some units. Nothing is
    subtracted, so floats lose no digits.
    """
    count, q = len(p), 1 - p
    joint = np.zeros((count, count), dtype=p.dtype)
    if n < 2:
        return joint

    def with_unit(tally: Numbers, unit: int) -> Numbers:
        more: Numbers = tally * q[unit]
        more[..., 1:] += tally[..., :-1] * p[unit]
        more[1, ..., 1:] += tally[0, ..., :-1] * (p[unit] * q[unit])
        return more

    after = np.zeros((2, count + 1, n + 1), dtype=p.dtype)
    after[0, count, 0] = 1
    for unit in reversed(range(count)):
        after[:, unit] = with_unit(after[:, unit + 1], unit)
    # Before unit j, line i has all the earlier units but i, and line j has them all.
    before = np.zeros((2, count + 1, n - 1), dtype=p.dtype)
    before[0, 0, 0] = 1
    for j in range(count):
        (plain, weighted), (rest, weighted_rest) = before[:, :j], after[:, j + 1, n - 2 :: -1]
        others = plain @ rest * (q[:j] + q[j]) + weighted @ rest + plain @ weighted_rest
        joint[j, :j] = p[j] * p[:j] * others / after[1, 0, n]
        before[:, j + 1] = with_unit(before[:, j], j)
        before[:, :j] = with_unit(before[:, :j], j)
    return joint


def _systematic(p: Numbers, n: int) -> Numbers:
    """The starts that take a unit form an arc of the circle of length 1. Two arcs may overlap."""
    ends = np.cumsum(p)
    ahead = np.subtract.outer(ends - p, ends - p) % 1
    first = np.maximum(np.minimum(p - ahead, p[:, None]), 0)
    overlap = first + np.maximum(np.minimum(ahead + p[:, None] - 1, p), 0)
    return overlap if p.dtype == object else np.where(overlap < ROUNDING * n, 0, overlap)


def first_step_joint(step: Step, population: pd.DataFrame) -> pd.DataFrame:
    """The joint probabilities of a step that samples in proportion to size, by unit id."""
    (link,) = link_steps([step])
    if link.law.setting is None or len(population) == 0:
        raise DesignError(f"Joint probabilities need a population, and n= in {step!r}.")
    strata, rows = read_groups(population, link.groups), np.arange(len(population))
    keys = rows if link.units is None else read_groups(population, link.units).codes
    units, first = by_appearance(keys.copy(), len(population))
    ids = population.index if link.units is None else pd.Index(column(population, link.units[-1]))
    if not ids[first].is_unique or units.size > _MOST_UNITS:
        raise DesignError(
            f"A table of pairs needs at most {_MOST_UNITS:,} units of {step!r}, each with an id "
            "that no other has. Make one for each stratum."
        )
    n = stated_numbers(link, link.law.argument, population)
    if (strata.spread(n[strata.members()]) != n).any():
        raise DesignError(f"The n of {step!r} varies inside a stratum. Give each one value.")
    sizes, groups = unit_sizes(link, population, units)[first], strata.take(first)
    chances = inclusion_chances(sizes, groups, n[strata.members()])
    joint = np.outer(chances, chances)
    for own in (np.flatnonzero(groups.codes == group) for group in range(groups.size)):
        joint[np.ix_(own, own)] = joint_chances(link.law, chances[own])
    return pd.DataFrame(joint, index=ids[first], columns=ids[first])


def unit_sizes(link: Link, population: pd.DataFrame, units: Codes | None) -> Floats:
    """The size of each row's unit."""
    assert isinstance(link.law, laws.BySize)
    if link.law.measure is None:
        return np.ones(len(population))
    remedy = "Such a unit would never be drawn. Give it a small size, or leave it out of the frame."
    return unit_values(link, population, link.law.measure, units, np.inf, remedy)
