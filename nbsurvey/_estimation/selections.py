"""Reading what one step selected from the data, and refusing data that does not fit it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from nbsurvey._core.by_group import stated_numbers, unit_values
from nbsurvey._core.chain import Link
from nbsurvey._core.codes import Codes, Flags, Floats, Ints, cross, one_group
from nbsurvey._core.columns import (
    blanks,
    column,
    factorise,
    listing,
    name_groups,
    name_rows,
    quoted,
    read_groups,
    read_numbers,
)
from nbsurvey._core.errors import DesignError
from nbsurvey._core.kept import read_kept
from nbsurvey._core.laws import Counted, Listed
from nbsurvey._estimation.observed import Observed, Record, Srs, observe
from nbsurvey._estimation.pairwise import Pairwise

MOST_UNEQUAL_UNITS = 3000
_ROUNDED_ONE = 1.01
POINT_ESTIMATE = "pass variance=False for the point estimate alone"


def read_stage(
    data: pd.DataFrame, link: Link, parents: Codes, outside: Flags | None, *, forgiving: bool
) -> Observed:
    """A stage, inside the units of the stage before. `units` is None if each has one row.

    Args:
        outside: The rows that add nothing to the estimate, and so need no weight.
        forgiving: Whether to pass over the faults of a group whose rows are all `outside`.
    """
    law, excused = link.law, outside if forgiving else None
    groups = cross(parents, _read_labels(data, link.named_groups, parents, excused))
    units = None
    if link.units is not None:
        ids = _read_labels(data, [*_draw_column(data, link), link.units[-1]], groups, excused)
        units = ids if ids.size == len(data) else cross(groups, ids)
        units = None if units.size == len(data) else units
    n = (groups if units is None else groups.take(units.members())).counts().astype(float)
    if not isinstance(law, Counted):
        n = _with_emptied(data, link, groups, n)
        return observe(law, Record(groups, units, n, chances=_read_chances(data, link, units)))
    weights = None if law.weights is None else _read_weights(data, law.weights, outside)
    N = _frame_sizes(data, link, groups, n, excused)
    return Srs(groups, units, np.minimum(_with_emptied(data, link, groups, n), N), N, weights)


def _draw_column(data: pd.DataFrame, link: Link) -> list[str]:
    if link.draw is not None and link.draw not in data:
        raise DesignError(
            f"{link.step!r} needs a column {link.draw!r} that tells apart the copies of a unit "
            "drawn twice. Add it, or name it with draw=. If each row is a draw, leave out units."
        )
    return [] if link.draw is None else [link.draw]


def _with_emptied(data: pd.DataFrame, link: Link, groups: Codes, seen: Floats) -> Floats:
    """The numbers taken, including the units that a later stage left with no rows."""
    if not (link.may_be_emptied and link.law.has_fixed_size) or link.law.setting is None:
        return seen
    stated = stated_numbers(link, link.law.argument, data)[groups.members()]
    if (stated < seen).any():
        where = name_groups(data, link.groups, groups.members()[stated < seen])
        raise DesignError(
            f"{link.step!r} takes fewer units than the data has in {where}. Correct n."
        )
    return np.where(np.isinf(stated) & (not link.law.is_simple), seen, stated)


def _read_chances(data: pd.DataFrame, link: Link, units: Codes | None) -> Floats:
    name = link.law.probability
    assert name is not None
    if not isinstance(name, str):
        return np.full(len(data), float(name))
    remedy = "It holds probabilities, and not weights or sizes."
    chances = unit_values(link, data, name, units, 1, remedy)
    if link.draw is not None:
        distinct, groups = read_groups(data, link.units or ()), read_groups(data, link.groups)
        members = distinct.members()
        if (excess := groups.take(members).totals(chances[members]) > _ROUNDED_ONE).any():
            raise DesignError(
                f"Column {name!r} adds up to more than 1 over the different units of "
                f"{name_groups(data, link.groups, groups.members()[excess])}. It takes the chance "
                "on one draw, and not n times that."
            )
    return chances


def _idle(groups: Codes, excused: Flags | None) -> Flags:
    """The groups in which no row counts."""
    if excused is None:
        return np.zeros(groups.size, dtype=bool)
    idle: Flags = groups.take(~excused).counts() == 0
    return idle


def _read_labels(
    data: pd.DataFrame, names: Sequence[str], parents: Codes, excused: Flags | None
) -> Codes:
    """In a parent where no row counts, the blanks are one more label."""
    if excused is None:
        return read_groups(data, names)
    unlabelled = np.zeros(len(data), dtype=bool)
    for name in names:
        unlabelled |= blanks(column(data, name)) & parents.spread(_idle(parents, excused))
    if not unlabelled.any():
        return read_groups(data, names)
    labelled = read_groups(data, names, np.flatnonzero(~unlabelled))
    codes = np.full(len(data), labelled.size)
    codes[~unlabelled] = labelled.codes
    return Codes(codes, labelled.size + 1)


def read_subsample(
    data: pd.DataFrame, link: Link, rows: Ints | None, excused: Flags | None, *, last: bool
) -> tuple[Srs, Flags]:
    """A phase, follow-up or response on the rows reached so far, and which of them it keeps.

    A group whose rows are all `excused` may have nobody observed. In the `last` step it needs no
    flags either, since no later group counts its rows.
    """
    groups = read_groups(data, link.sample_groups, rows)
    excused = excused if excused is None or rows is None else excused[rows]
    if excused is not None and last:
        passed = groups.spread(_idle(groups, excused)).copy()
        kept, asked = passed.copy(), np.flatnonzero(~passed)
        passed[asked], kept[asked] = read_kept(data, link, asked if rows is None else rows[asked])
    else:
        passed, kept = read_kept(data, link, rows)
    if link.passes is not None:
        groups = cross(groups, Codes(passed.astype(np.intp), 2))
    n = groups.take(kept).counts().astype(float)
    N = np.where((n == 0) & _idle(groups, excused), 0.0, groups.counts())
    subsample = Srs(groups, None, n, N)
    unobserved = (n == 0) & (subsample.N > 0)
    if unobserved.any():
        raise DesignError(
            f"{link.step!r} observes nobody in "
            f"{name_step_groups(data, link, groups, unobserved, rows)}, so "
            "nothing represents those rows. Check the flags, or merge each such group with a "
            "similar one."
        )
    return subsample, kept


def read_unequal(data: pd.DataFrame, link: Link, *, variance: bool) -> Pairwise:
    """The inclusion probabilities of the units in the data."""
    step, law, (name,) = link.step, link.law, link.units or ()
    assert isinstance(law, Listed)
    if (joint := law.joint) is None:
        raise DesignError(f"To estimate, {step!r} needs its probabilities: give joint or samples.")
    units, ids = factorise(column(data, name))
    if units.size > MOST_UNEQUAL_UNITS:
        raise DesignError(
            f"Unequal works on all pairs, so takes at most {MOST_UNEQUAL_UNITS:,} sampled units, "
            f"but column {name!r} has {units.size:,}. Use a stratified Stage if one fits."
        )
    positions = joint.index.get_indexer(ids)
    if (positions < 0).any():
        raise DesignError(
            f"Column {name!r} has {listing([quoted(x) for x in ids[positions < 0]])}, for "
            "which Unequal has no probability. Check that the ids and their types match."
        )
    everyone = joint.to_numpy(dtype=float)
    sampled = everyone[np.ix_(positions, positions)]
    fits = set(ids).issubset if link.may_be_emptied else set(ids).__eq__
    listed = law.samples is None or any(fits(set(sample)) for sample in law.samples)
    if not listed or (sampled == 0).any():
        raise DesignError(
            f"{step!r} never draws the sample in column {name!r}: "
            f"{listing([quoted(x) for x in ids])}. Check the ids and the probabilities."
        )
    if variance and (everyone == 0).any():
        i, j = joint.index[np.argwhere(everyone == 0)[0]]
        raise DesignError(
            f"{step!r} never samples {quoted(i)} and {quoted(j)} together, so no unbiased variance "
            f"estimate exists. Give every pair a chance, or {POINT_ESTIMATE}."
        )
    return Pairwise(one_group(len(data)), units, np.array([float(units.size)]), sampled)


def refuse_repeated_units(
    data: pd.DataFrame, link: Link, units: Codes, excused: Flags | None, *, first: bool
) -> None:
    """Refuse a unit of the last stage that was entered twice.

    Several rows for a unit may also be a cluster taken whole, so the pattern has to decide. In a
    design's only stage, a slip is an exact copy among units that nearly all have one row. In a
    later stage it is any repeat, unless most units have several rows that are not mere copies.
    """
    several = units.counts() > 1
    repeated = np.flatnonzero(several[units.codes])
    if first:
        if several.mean() > 0.1:
            return
        repeated = repeated[_copies(data, repeated)]
    elif several.mean() > 0.5:
        some_units = np.flatnonzero(several)[:100]
        if not _copies(data, np.flatnonzero(np.isin(units.codes, some_units))).all():
            return
    repeated = repeated[~_idle(units, excused)[units.codes[repeated]]]
    if len(repeated):
        assert link.units is not None
        raise DesignError(
            f"Column {link.units[-1]!r} enters a unit more than once, on "
            f"{name_rows(data.index, repeated)}. Remove the repeats. If the units are clusters "
            "taken whole, add a last Stage(N=...) whose N is a column of their numbers of rows."
        )


def _copies(data: pd.DataFrame, rows: Ints) -> Flags:
    return data.iloc[rows].astype(str).duplicated(keep=False).to_numpy(dtype=bool)


def _read_weights(data: pd.DataFrame, name: str, outside: Flags | None) -> Floats:
    values = column(data, name)
    outside = np.zeros(len(data), dtype=bool) if outside is None else outside
    spared = outside & pd.to_numeric(values, errors="coerce").isna().to_numpy()
    if spared.any():
        weights = np.zeros(len(data))
        weights[~spared] = read_numbers(data, name, np.flatnonzero(~spared))
    else:
        weights = read_numbers(data, name)
    if not (total := weights.sum(where=~outside | outside.all())) > 0:
        raise DesignError(
            f"The weights in column {name!r} add up to {total:g}, so they stand for "
            "nobody. Check that it is the column of weights, and that where picks some rows."
        )
    return weights


def _frame_sizes(
    data: pd.DataFrame, link: Link, groups: Codes, n: Floats, excused: Flags | None
) -> Floats:
    law, idle = link.law, _idle(groups, excused)
    assert isinstance(law, Counted)
    if law.N is None and law.weights is not None:
        return np.full(groups.size, np.inf)
    if law.N is None:
        raise DesignError(
            f"To estimate, {link.step!r} needs N, the number of units there were to choose from: a "
            "count, a column or a mapping of counts, or math.inf if only means and ratios are "
            "wanted. If the file has weights instead, name their column as weights."
        )

    def refuse(faulty: Flags, fault: str) -> None:
        if (faulty := faulty & ~idle).any():
            source = f"Column {law.N!r}" if isinstance(law.N, str) else f"N={law.N!r}"
            where = name_groups(data, link.groups, groups.members()[faulty])
            rows = name_rows(data.index, np.flatnonzero(faulty[groups.codes]))
            raise DesignError(f"{source}, in {where} ({rows}), {fault}")

    if isinstance(law.N, str):
        counts = column(data, law.N)
        # Plain integers are all finite, and converting them would cost more than the check.
        by_row = counts.to_numpy() if counts.dtype == np.int64 else _sizes(data, link, groups, idle)
        stated = by_row[groups.members()]
        sizes = stated.astype(float)
        varies = groups.take(groups.spread(stated) != by_row).counts() > 0
        refuse(varies, "has more than one value. Give each group one N, or name the strata.")
    elif isinstance(law.N, Mapping):
        sizes = _sizes(data, link, groups, idle)[groups.members()]
    else:
        sizes = np.full(groups.size, float(law.N))
    refuse(
        (sizes < 1) | (sizes != np.floor(sizes)),
        "is not a count. N is the number of units to choose from, never a fraction or a weight.",
    )
    refuse(
        sizes < n,
        "is below the number of units sampled. Correct N, or look for units entered twice.",
    )
    infinite = np.isinf(sizes)
    if law.weights is None and infinite.any() and (not infinite.all() or link.named_groups):
        refuse(infinite, "is infinite, so the groups cannot be weighted. Give their counts.")
    return np.where(idle & ~(sizes >= n), n, sizes)


def _sizes(data: pd.DataFrame, link: Link, groups: Codes, idle: Flags) -> Floats:
    """The stated N on each row. If that cannot be read, it is NaN in the idle groups."""
    try:
        return stated_numbers(link, "N", data)
    except DesignError:
        if not idle.any():
            raise
    sizes, rows = np.full(len(data), np.nan), np.flatnonzero(~idle[groups.codes])
    sizes[rows] = stated_numbers(link, "N", data, rows)
    return sizes


def name_step_groups(
    data: pd.DataFrame, link: Link, groups: Codes, faulty: Flags, rows: Ints | None
) -> str:
    """Some of the groups of a step on `rows`, for a message."""
    members = groups.members()[faulty]
    where = name_groups(data, link.sample_groups, members if rows is None else rows[members])
    return f"the nonrespondents of {where}" if link.passes else where
