"""Udofia's mean for two stages of equal clusters, with a follow-up of nonrespondents in each.

The paper describes two designs. Its text draws elements at random from a cluster, so that the
number of nonrespondents is random: use `mean`. Its application draws fixed numbers from known
lists of respondents and nonrespondents: use `mean_fixed_counts` or `mean_from_summaries`.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from nbsurvey._core.codes import Floats
from nbsurvey._core.columns import name_groups, name_rows, read_flags, read_groups, read_numbers
from nbsurvey._core.errors import DesignError
from nbsurvey._core.steps import FollowUp, Stage
from nbsurvey._design import Design
from nbsurvey._estimation.estimate import Estimate
from nbsurvey.papers._arguments import is_finite_number

__all__ = [
    "fishing_tools",
    "fishing_tools_as_published",
    "mean",
    "mean_fixed_counts",
    "mean_from_summaries",
    "variance_as_published",
]

_GROUP_SIZE = "M_1 or M_2"


def mean(
    data: pd.DataFrame, y: str, *, cluster: str, responded: str, followed_up: str, N: int, M: int
) -> Estimate:
    """The mean and its unbiased variance estimate, when each cluster's sample is drawn at random.

    Args:
        data: A row for each sampled element, whether or not it ever answered.
        y: The column to average. It may be blank for nonrespondents who were not followed up.
        cluster: The column that identifies the clusters.
        responded: The column that flags those who answered the first call.
        followed_up: The column that flags the nonrespondents who were followed up.
        N: The number of clusters in the population.
        M: The number of elements in every cluster. All may be sampled, which makes one stage.

    Examples:
        >>> homes = pd.DataFrame(
        ...     {"village": [1] * 5 + [2] * 5, "y": [1, 3, 8, 10, None, 2, 6, 11, 15, None]}
        ... ).assign(first=[1, 1, 0, 0, 0] * 2, second=[0, 0, 1, 1, 0] * 2)
        >>> columns = {"cluster": "village", "responded": "first", "followed_up": "second"}
        >>> round(mean(homes, "y", **columns, N=6, M=10).value, 2)
        7.8
    """
    _require_counts(N=N, M=M)
    follow_up = FollowUp(responded, followed_up, within=cluster)
    return Design(Stage(cluster, N=N), Stage(N=M), follow_up).mean(data, y, size=N * M)


def mean_fixed_counts(
    data: pd.DataFrame,
    y: str,
    *,
    cluster: str,
    responded: str,
    followed_up: str,
    N: int,
    M_1: int,
    M_2: int,
) -> Estimate:
    """The same, when each cluster's respondents and nonrespondents are sampled as two strata.

    Every cluster has `M_1` elements that would respond and `M_2` that would not. The two groups
    are weighted by those numbers, so the sample need not be proportional. The other arguments are
    as in `mean`.
    """
    design, rows = _stratified(data, cluster, responded, followed_up, N, M_1, M_2)
    return design.mean(rows, y, size=N * (M_1 + M_2))


def mean_from_summaries(
    summaries: pd.DataFrame,
    *,
    N: int,
    M_1: int,
    M_2: int,
    m_1: int,
    m_2: int,
    m_22: int,
    respondent_variance: str | float | None,
    respondent_total: str = "respondent_total",
    follow_up_total: str = "follow_up_total",
    follow_up_variance: str = "follow_up_variance",
) -> Estimate:
    """What `mean_fixed_counts` gives, from a table with a row for each sampled cluster.

    Args:
        summaries: The table. It must have no row of totals.
        N: The number of clusters in the population.
        M_1: The elements of every cluster that would respond.
        M_2: Those that would not.
        m_1: The respondents sampled in every cluster.
        m_2: The nonrespondents sampled there.
        m_22: The nonrespondents followed up there.
        respondent_variance: The column of the respondents' sample variances. If those are not
            known, give a number to assume for their mean, which the result's name then states (0
            gives a lower bound for the variance), or None for a mean with no variance.
        respondent_total: The column of the sums over the `m_1` respondents.
        follow_up_total: The column of the sums over the `m_22` followed up.
        follow_up_variance: The column of their sample variances, with divisor `m_22 - 1`.

    Examples:
        >>> sizes = {"N": 24, "M_1": 70, "M_2": 30, "m_1": 42, "m_2": 18, "m_22": 9}
        >>> least = mean_from_summaries(fishing_tools(), **sizes, respondent_variance=0)
        >>> least.name, round(least.value, 3), round(least.variance, 4)
        ("Mean, assuming a respondents' variance of 0", 24.852, 0.4704)
    """
    _require_counts(N=N, M_1=M_1, M_2=M_2, m_1=m_1, m_2=m_2, m_22=m_22)
    _require_at_most(m_1=m_1, M_1=M_1)
    _require_at_most(m_22=m_22, m_2=m_2)
    _require_at_most(m_2=m_2, M_2=M_2)
    first, second = (read_numbers(summaries, x) for x in (respondent_total, follow_up_total))
    n, name = _rows(summaries, N, least=1 if respondent_variance is None else 2), "Mean"
    spread_1, spread_2 = np.zeros(n), np.zeros(n)
    if isinstance(respondent_variance, str):
        spread_1 = _variances(summaries, respondent_variance)
    elif respondent_variance is not None:
        if not (is_finite_number(respondent_variance) and respondent_variance >= 0):
            raise DesignError(
                "respondent_variance must be a column, a number that is not negative, or None, "
                f"not {respondent_variance!r}."
            )
        spread_1 += float(respondent_variance)
        name = f"Mean, assuming a respondents' variance of {float(respondent_variance):g}"
    if respondent_variance is not None:
        spread_2 = _variances(summaries, follow_up_variance)
    # The estimate uses only each group's mean and variance, so any values that have them will do.
    unseen = np.full((n, m_2 - m_22), np.nan)
    values = np.hstack(
        [_stand_ins(first, spread_1, m_1), _stand_ins(second, spread_2, m_22), unseen]
    )
    cluster, place = (index.ravel() for index in np.indices(values.shape))
    data = pd.DataFrame(
        {
            "cluster": cluster,
            "y": values.ravel(),
            "responded": place < m_1,
            "followed up": place < m_1 + m_22,
        }
    )
    design, rows = _stratified(data, "cluster", "responded", "followed up", N, M_1, M_2)
    wanted = respondent_variance is not None
    estimate = design.mean(rows, "y", size=N * (M_1 + M_2), variance=wanted)
    return replace(estimate, name=name, deff=math.nan)


def variance_as_published(
    summaries: pd.DataFrame,
    *,
    N: int,
    m_1: int,
    m_2: int,
    m_22: int,
    respondent_total: str = "respondent_total",
    follow_up_total: str = "follow_up_total",
    follow_up_variance: str = "follow_up_variance",
) -> pd.Series[float]:
    """The three terms of the paper's final variance estimator, whose sum is biased.

    It leaves out the covariance of the two groups' cluster means and the respondents' variance
    within clusters, adds a term for the gap between the groups that does not belong, and pools the
    follow-up over clusters. Use `mean_from_summaries`, whose arguments these are.

    Examples:
        >>> variance_as_published(fishing_tools(), N=24, m_1=42, m_2=18, m_22=9).round(3).to_dict()
        {'between clusters': 0.308, 'gap between groups': 3.992, 'follow-up': 0.146}
    """
    _require_counts(N=N, m_1=m_1, m_2=m_2, m_22=m_22)
    _require_at_most(m_22=m_22, m_2=m_2)
    first = read_numbers(summaries, respondent_total) / m_1
    second = read_numbers(summaries, follow_up_total) / m_22
    n, m, k = _rows(summaries, N, least=2), m_1 + m_2, m_2 / m_22
    w_1, w_2, factor = m_1 / m, m_2 / m, 1 / n - 1 / N
    within = _variances(summaries, follow_up_variance).mean()
    pooled = (n * (m_22 - 1) * within + (n - 1) * m_22 * second.var(ddof=1)) / (n * m_22 - 1)
    gap = w_1 * w_2 * (first.mean() - second.mean())
    terms = {
        "between clusters": factor * (w_1**2 * first.var(ddof=1) + w_2**2 * second.var(ddof=1)),
        "gap between groups": factor * 2 * n * gap**2 / (n - 1),
        "follow-up": w_2 * k * (k - 1) * pooled / (n * m),
    }
    return pd.Series(terms, name="variance as published")


def fishing_tools_as_published() -> pd.DataFrame:
    """Udofia's Table 1 as our copy has it, with 343 for cluster 4's follow-up total.

    That cluster's mean, the column's total and the paper's sum of squares all need 348, which
    `fishing_tools` has. The two columns of means are rounded, as printed.
    """
    table = {
        "respondent_total": [591, 867, 780, 797, 772, 765, 845, 736],
        "respondent_mean": [14.0, 20.6, 18.6, 19.0, 18.4, 18.2, 20.1, 17.5],
        "follow_up_total": [293, 349, 344, 343, 374, 433, 366, 381],
        "follow_up_mean": [32.6, 38.8, 38.2, 38.7, 41.6, 48.1, 40.7, 42.3],
        "follow_up_variance": [83.37, 71.21, 202.15, 99.51, 140.75, 67.85, 136.76, 83.39],
    }
    return pd.DataFrame(table, index=pd.RangeIndex(1, 9, name="cluster"))


def fishing_tools() -> pd.DataFrame:
    """The totals and variances of Udofia's Table 1, with cluster 4's 343 read as 348.

    They summarise the value of households' fishing tools, in thousands of naira, in Cross River
    State, Nigeria, in 1993. The sizes are N = 24, M_1 = 70, M_2 = 30, m_1 = 42, m_2 = 18 and
    m_22 = 9. The respondents' variances were not published.
    """
    table = fishing_tools_as_published().drop(columns=["respondent_mean", "follow_up_mean"])
    table.loc[4, "follow_up_total"] = 348
    return table


def _stratified(
    data: pd.DataFrame, cluster: str, responded: str, followed_up: str, N: int, M_1: int, M_2: int
) -> tuple[Design, pd.DataFrame]:
    _require_counts(N=N, M_1=M_1, M_2=M_2)
    answered, clusters = read_flags(data, responded), read_groups(data, [cluster])
    respondents = np.bincount(clusters.codes, weights=answered)
    lacking = (respondents == 0) | (respondents == clusters.counts())
    if lacking.any():
        raise DesignError(
            f"Fixed counts need both respondents and nonrespondents in every cluster, but "
            f"{name_groups(data, [cluster], clusters.members()[lacking])} has only one kind. Add "
            "the missing rows, or use mean() if the elements were drawn regardless of response."
        )
    design = Design(
        Stage(cluster, N=N),
        Stage(N=_GROUP_SIZE, strata=responded),
        FollowUp(responded, followed_up, within=cluster),
    )
    rows = data.copy()
    rows[responded], rows[_GROUP_SIZE] = answered, np.where(answered, M_1, M_2)
    return design, rows


def _stand_ins(totals: Floats, variances: Floats, size: int) -> Floats:
    """For each cluster, a row of `size` values with its total and its sample variance."""
    pattern = np.zeros(size)
    if size > 1:
        pattern[:2] = -1, 1
    return totals[:, None] / size + np.outer(np.sqrt(variances * (size - 1) / 2), pattern)


def _rows(summaries: pd.DataFrame, N: int, *, least: int) -> int:
    n = len(summaries)
    if not least <= n <= N:
        raise DesignError(f"The table needs from {least} to N = {N} rows, one a cluster, not {n}.")
    return n


def _variances(summaries: pd.DataFrame, name: str) -> Floats:
    values = read_numbers(summaries, name)
    if (values < 0).any():
        rows = name_rows(summaries.index, np.flatnonzero(values < 0))
        raise DesignError(
            f"Column {name!r} holds variances, but is negative on {rows}. Correct it."
        )
    return values


def _require_counts(**sizes: int) -> None:
    for name, size in sizes.items():
        if not (is_finite_number(size) and isinstance(size, int | np.integer) and size >= 1):
            raise DesignError(f"{name} must be an integer of at least 1, not {size!r}.")


def _require_at_most(**pair: int) -> None:
    (part, taken), (whole, available) = pair.items()
    if taken > available:
        raise DesignError(f"{part} = {taken} cannot exceed {whole} = {available}. Check the sizes.")
