"""Confidence intervals, for one estimate or for an array of domains."""

from __future__ import annotations

from typing import Any, Literal, TypeAlias

import numpy as np

from nbsurvey._core.codes import Flags, Floats, Ints

Method: TypeAlias = Literal["t", "logit", "korn-graubard", "wilson"]


def degrees_of_freedom(units: Ints, groups: Ints, first_takes_rows: bool | Flags) -> Ints:
    """The rule that `Estimate.df` describes, for one sample or with a column for each of many.

    `units` counts those with an observed row. It and `groups` have an entry for each step.
    """
    df = np.zeros_like(units[0])
    for spare in (units - groups)[::-1]:
        df = np.where(spare > 0, spare, df)
    by_rows = units[0] - groups.max(axis=0)
    chosen: Ints = np.where(first_takes_rows & (by_rows > 0), by_rows, df)
    return chosen


def t_quantile(df: int, level: float) -> float:
    """The multiple of the standard error that gives a two-sided interval."""
    return float(_t_quantiles(df, level))


def _t_quantiles(df: int | Ints, level: float) -> Any:
    from scipy.special import stdtrit  # Slow to load, and only intervals need it.

    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, as in 0.95, but is {level!r}.")
    return stdtrit(np.where(df > 0, df, np.nan), (1 + level) / 2)


def at_an_end(proportions: Floats) -> Flags:
    """Which proportions are 0 or 1, where the logit is infinite and the variance estimate 0."""
    return (proportions <= 0) | (proportions >= 1)


def limits(
    method: Method, values: Floats, se: Floats, rows: Ints, df: int | Ints, level: float
) -> tuple[Floats, Floats]:
    """The lower and upper limits of estimates that each rest on some observed `rows`."""
    from scipy.special import expit, logit

    t = _t_quantiles(df, level)
    if method == "korn-graubard":
        return _korn_graubard(values, se, rows, t, level)
    if method == "wilson":
        return _wilson(values, _effective_size(values, se, rows), t)
    margin = np.where(se == 0, 0, t * se)
    if method == "t":
        return values - margin, values + margin
    with np.errstate(divide="ignore", invalid="ignore"):
        centre, margin = logit(values), margin / (values * (1 - values))
        low, high = expit(centre - margin), expit(centre + margin)
    return np.where(se == 0, values, low), np.where(se == 0, values, high)


def _effective_size(p: Floats, se: Floats, rows: Ints) -> Floats:
    """How many independent draws would give a proportion this standard error."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(se == 0, rows, p * (1 - p) / se**2)


def _wilson(p: Floats, size: Floats, t: Floats) -> tuple[Floats, Floats]:
    """The two roots of (p - P)^2 = t^2 P (1 - P) / size."""
    pull = t**2 / size
    centre, margin = p + pull / 2, np.sqrt(pull * (p * (1 - p) + pull / 4))
    low, high = (centre - margin) / (1 + pull), (centre + margin) / (1 + pull)
    return np.where(p <= 0, 0.0, low), np.where(p >= 1, 1.0, high)


def _korn_graubard(
    p: Floats, se: Floats, rows: Ints, t: Floats, level: float
) -> tuple[Floats, Floats]:
    """Clopper and Pearson's limits on an effective sample size, cut for the design's df."""
    from scipy.special import betaincinv, stdtrit

    tail = (1 - level) / 2
    size = _effective_size(p, se, rows) * np.fmin(stdtrit(rows - 1, 1 - tail) / t, 1) ** 2
    yes, no = size * p, size * (1 - p)
    return (
        np.where(yes == 0, 0.0, betaincinv(yes, no + 1, tail)),
        np.where(no == 0, 1.0, betaincinv(yes + 1, no, 1 - tail)),
    )
