"""Two stages, a follow-up of nonrespondents in each cluster, and an auxiliary variable.

Mukhopadhyay, Bandyopadhyay and Singh adjust the follow-up mean with a variable x. Their adjustment
is biased. The one here adds b times the gap in mean x between a cluster's sampled nonrespondents
and those of them who were followed up, and is unbiased for any b that was fixed in advance.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from nbsurvey._core.chain import link_steps
from nbsurvey._core.codes import Codes, Floats
from nbsurvey._core.columns import name_groups, read_flags, read_groups, read_numbers
from nbsurvey._core.errors import DesignError
from nbsurvey._core.steps import FollowUp, Stage
from nbsurvey._estimation.estimate import Estimate, make_estimate
from nbsurvey._estimation.sample import Sample, read_sample
from nbsurvey.papers._arguments import is_finite_number

__all__ = ["best_slope", "mean_as_published", "mean_of_cluster_means", "mean_per_element"]


def mean_of_cluster_means(
    data: pd.DataFrame,
    y: str,
    *,
    cluster: str,
    N: int | str,
    M: int | str,
    responded: str,
    followed_up: str,
    x: str | None = None,
    b: float | None = None,
    variance: bool = True,
) -> Estimate:
    """Estimate the paper's target, in which every cluster counts equally whatever its size.

    Without `x` this is the paper's T_HH. The estimate and its variance estimate are unbiased, and
    the latter is never negative.

    Args:
        data: A row for each sampled element, including nonrespondents who were not followed up.
        y: The column to estimate. It may be blank on those rows.
        cluster: The column that identifies the clusters.
        N: The number of clusters in the population.
        M: The number of elements in a cluster: a column, or one number for all.
        responded: The column that flags those who answered the first call.
        followed_up: The column that flags the nonrespondents who were followed up.
        x: An auxiliary column. It is needed on every nonrespondent's row.
        b: The slope to use with `x`, fixed without looking at this sample. See `best_slope`.
        variance: False gives the point estimate alone, which needs only one unit a group.

    Raises:
        DesignError: The data does not fit the design, or only one of `x` and `b` is given.

    Examples:
        >>> sample = pd.DataFrame(
        ...     {
        ...         "town": [1, 1, 1, 1, 2, 2, 2, 2],
        ...         "replied": [1, 0, 0, 0, 1, 1, 1, 0],
        ...         "visited": [0, 1, 1, 0, 0, 0, 0, 1],
        ...         "y": [3, 9, 13, None, 6, 2, 8, 20],
        ...         "x": [2, 8, 12, 16, 5, 3, 7, 17],
        ...     }
        ... )
        >>> survey = dict(cluster="town", N=5, M=10, responded="replied", followed_up="visited")
        >>> mean_of_cluster_means(sample, "y", **survey).value
        9.0
        >>> mean_of_cluster_means(sample, "y", x="x", b=1, **survey).value
        9.75
    """
    survey = _read(data, cluster, N, M, responded, followed_up, variance)
    return survey.estimate(f"Mean of cluster means of {y}", y, x, b, survey.equal_shares)


def mean_per_element(
    data: pd.DataFrame,
    y: str,
    *,
    cluster: str,
    N: int | str,
    M: int | str,
    responded: str,
    followed_up: str,
    x: str | None = None,
    b: float | None = None,
    size: float | None = None,
    variance: bool = True,
) -> Estimate:
    """Estimate the mean over all elements, in which a cluster counts in proportion to its size.

    As in `Design.mean`, the estimated total is divided by the estimated number of elements, which
    makes a ratio with a linearised variance. With `size`, the known number of elements, the mean
    and its variance estimate are unbiased, but the mean is often less precise. The other arguments
    are as in `mean_of_cluster_means`.
    """
    survey = _read(data, cluster, N, M, responded, followed_up, variance)
    if size is not None and _number("size", size) < survey.whole.counts[1].available:
        raise DesignError(
            f"size is {size}, which is fewer than the sampled clusters hold. Give the number of "
            "elements in the whole population."
        )
    shares = np.full(len(data), 1 / (survey.whole.weights.sum() if size is None else size))
    return survey.estimate(f"Mean of {y}", y, x, b, shares, ratio=size is None)


def best_slope(
    data: pd.DataFrame,
    y: str,
    *,
    x: str,
    cluster: str,
    N: int | str,
    M: int | str,
    responded: str,
    followed_up: str,
    per_element: bool = False,
) -> float:
    """Estimate the b of least variance: the pooled slope of y on x among nonrespondents.

    It suits `mean_of_cluster_means`, or with `per_element`, `mean_per_element`. Take it from an
    earlier survey if you can. Used on the sample that gave it, it makes the mean slightly biased
    and the variance estimate too small; both faults fade as the follow-up grows.

    Raises:
        DesignError: x varies in no cluster whose nonrespondents were subsampled.
    """
    survey = _read(data, cluster, N, M, responded, followed_up, variance=True)
    shares = np.ones(len(data)) if per_element else survey.equal_shares
    ys, xs = survey.observed(y), survey.auxiliary(x)
    of_y, of_x = (survey.components(shares * values)[2] for values in (ys, xs))
    if not of_x > 1e-24 * np.sum((survey.whole.weights * shares * xs) ** 2):
        raise DesignError(
            f"Column {x!r} does not vary among those followed up in any cluster whose "
            "nonrespondents were subsampled, so there is no slope. Choose b yourself, or omit x."
        )
    # The follow-up term is a quadratic in b. One trial value, of a fitting size, gives its minimum.
    trial = math.sqrt(of_y / of_x) or 1.0
    at_trial = survey.components(shares * (ys - trial * xs))[2]
    return float((of_y + trial**2 * of_x - at_trial) / (2 * trial * of_x))


def mean_as_published(
    data: pd.DataFrame,
    y: str,
    *,
    x: str,
    b: float,
    cluster_mean_x: str,
    over: Literal["sample", "nonrespondents"] = "sample",
    cluster: str,
    N: int | str,
    M: int | str,
    responded: str,
    followed_up: str,
) -> Estimate:
    """The paper's T_p, which is biased when nonrespondents differ from respondents in x.

    Its adjustment is the same whoever is followed up, so it removes none of the follow-up's
    variance. The paper has no variance estimator, and the result has none. Use
    `mean_of_cluster_means`, which also describes the other arguments.

    Args:
        cluster_mean_x: The column that holds the mean of x over all of the row's cluster.
        over: Where the sample's mean of x is taken: over the cluster's whole sample, as in the
            paper's (13), or over its nonrespondents, as (11) implies.
    """
    if over not in ("sample", "nonrespondents"):
        raise DesignError(f"over must be 'sample' or 'nonrespondents', not {over!r}.")
    survey = _read(data, cluster, N, M, responded, followed_up, variance=False)
    known, clusters = read_numbers(data, cluster_mean_x), survey.clusters
    first = clusters.members()
    if len(uneven := np.unique(clusters.codes[known != known[first][clusters.codes]])):
        raise DesignError(
            f"Column {cluster_mean_x!r} varies inside {name_groups(data, [cluster], first[uneven])}"
            ". Give every row its cluster's population mean."
        )
    if over == "sample":
        xs = (clusters.totals(read_numbers(data, x)) / clusters.counts())[clusters.codes]
    else:
        xs = survey.auxiliary(x)
    shift = _number("b", b) * survey.silent * (known - xs)
    value = survey.equal_shares @ (
        survey.weights * survey.observed(y) + survey.whole.weights * shift
    )
    name = f"Mean of cluster means of {y}, as published"
    return make_estimate(survey.final, name, float(value), [math.nan] * 3)


@dataclass(frozen=True)
class _Survey:
    """A sample before the follow-up (`whole`) and after it. Arrays cover all the data's rows."""

    data: pd.DataFrame
    whole: Sample
    final: Sample
    clusters: Codes
    silent: Floats
    variance: bool

    @property
    def weights(self) -> Floats:
        return self._padded(self.final.weights)

    @property
    def equal_shares(self) -> Floats:
        """1 / (N M_i), which turns a total into the mean of the cluster means."""
        return (
            1 / (self.clusters.size * self.clusters.totals(self.whole.weights))[self.clusters.codes]
        )

    def observed(self, name: str) -> Floats:
        return self._padded(read_numbers(self.data, name, self.final.rows))

    def auxiliary(self, name: str) -> Floats:
        """x on the nonrespondents. The respondents' values would cancel, so they are not read."""
        values, rows = np.zeros(len(self.data)), np.flatnonzero(self.silent)
        values[rows] = read_numbers(self.data, name, rows)
        return values

    def components(self, values: Floats) -> Floats:
        rows = self.final.rows
        return self.final.components(values if rows is None else values[rows])[:, 0]

    def estimate(
        self,
        name: str,
        y: str,
        x: str | None,
        b: float | None,
        shares: Floats,
        *,
        ratio: bool = False,
    ) -> Estimate:
        """The follow-up's estimate for y - b x, plus the first call's for b x."""
        if (x is None) != (b is None):
            raise DesignError("Give both x and b, or neither. best_slope can suggest a b.")
        ys = shares * self.observed(y)
        fitted = np.zeros(len(ys)) if x is None else shares * _number("b", b) * self.auxiliary(x)
        # What each row would need to hold for a survey with full response to give this estimate.
        filled = fitted + self.weights / self.whole.weights * (ys - fitted)
        value = float(self.whole.weights @ filled)
        if not self.variance:
            return make_estimate(self.final, name, value, [math.nan] * 3)
        inside = self.components(ys)[1], self.components(ys - fitted)[2]
        # The clusters' estimates also vary through the later steps. Swap the share that the engine
        # takes off for filled-in rows for the share that those steps really add.
        first, second = self.whole.components(filled - value * shares if ratio else filled)[:, 0]
        stage = self.whole.counts[0]
        between = first + (1 - stage.taken / stage.available) * (second - sum(inside))
        return make_estimate(self.final, name, value, [between, *inside])

    def _padded(self, values: Floats) -> Floats:
        padded = np.zeros(len(self.data))
        padded[slice(None) if self.final.rows is None else self.final.rows] = values
        return padded


def _read(
    data: pd.DataFrame,
    cluster: str,
    N: int | str,
    M: int | str,
    responded: str,
    followed_up: str,
    variance: bool,
) -> _Survey:
    stages = Stage(cluster, N=N), Stage(N=M)
    follow_up = FollowUp(responded, followed_up, within=cluster)
    final = read_sample(link_steps((*stages, follow_up)), data, variance=variance)
    if final.infinite:
        raise DesignError("N and M must be finite here. Give the numbers of clusters and elements.")
    whole = read_sample(link_steps(stages), data, variance=variance)
    silent = np.where(read_flags(data, responded), 0.0, 1.0)
    return _Survey(data, whole, final, read_groups(data, [cluster]), silent, variance)


def _number(name: str, value: Any) -> float:
    if not is_finite_number(value):
        raise DesignError(f"{name} must be a finite number, not {value!r}.")
    return float(value)
