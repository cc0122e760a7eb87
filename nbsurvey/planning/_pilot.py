"""Variance components from a pilot sample."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nbsurvey._core.by_group import stated_numbers
from nbsurvey._core.chain import link_steps
from nbsurvey._core.columns import read_groups, read_numbers
from nbsurvey._core.errors import DesignError
from nbsurvey._core.kept import read_kept
from nbsurvey._core.steps import FollowUp, Phase, Stage, column_names
from nbsurvey._design import Design

Components = dict[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Pilot:
    """A sample drawn by the design being planned, at any sizes, from which to take the variances.

    Every share and variance is estimated without bias, with two provisos. A random group's
    variance needs two of its units in the pilot, and a stratum that it missed is unknown. And
    where counts are random in each cluster, the nonrespondents' variance is a weighted mean over
    the clusters that have two, which is a ratio.

    The estimate of `between` can be negative. The planner then uses 0, warns, and notes it on the
    plan. Any component passed to the planner beside the pilot replaces the pilot's.

    Args:
        design: The pilot's design, with its population sizes.
        data: The sample. It is not changed.
        y: The column whose mean the survey is to estimate.
    """

    design: Design
    data: pd.DataFrame
    y: str

    def __post_init__(self) -> None:
        if not isinstance(self.design, Design):
            raise TypeError("Pilot takes a Design, then its sample, then the name of a column.")
        # Estimating checks that the data fits the design.
        self.design.mean(self.data, self.y)
        if isinstance(first := self.design.steps[0], Stage) and first.weights is not None:
            _check_weights(first, self.data)
        object.__setattr__(self, "data", self.data.copy())

    def __repr__(self) -> str:
        return f"Pilot({self.design!r}, <{len(self.data):,} rows>, {self.y!r})"


def _check_weights(stage: Stage, data: pd.DataFrame) -> None:
    """The variances are those of simple random samples, whose weights follow from N."""
    weights = read_numbers(data, str(stage.weights))
    strata = read_groups(data, column_names(stage.strata))
    if stage.N is None or not np.allclose(weights, strata.spread(weights[strata.members()])):
        raise DesignError(
            f"A pilot needs N, and equal weights in each stratum, so it cannot use column "
            f"{stage.weights!r}. Describe each stage with its N, or give the variances yourself."
        )


class _Moments(NamedTuple):
    """Estimates from a simple random sample whose groups were subsampled."""

    mean: float
    variance: float
    noise: float  # the variance of the mean
    shares: dict[Hashable, float]
    within: dict[Hashable, float]


def _moments(rows: pd.DataFrame) -> _Moments:
    groups = rows.groupby("group", sort=False)["y"]
    n, size, seen, means, spread = len(rows), *(groups.agg(x) for x in _SUMMARIES)
    shares, filled = size / n, spread.fillna(0)
    mean = float(shares @ means)
    added = float(shares**2 * (1 / seen - 1 / size) @ filled)
    squares = float(shares @ (filled * (seen - 1) / seen + (means - mean) ** 2))
    variance = n / max(n - 1, 1) * (squares + added)
    noise = (1 / n - 1 / rows["size"].iloc[0]) * variance + added
    return _Moments(mean, variance, noise, dict(shares.items()), dict(spread.items()))


_SUMMARIES = ("size", "count", "mean", "var")


def _read(pilot: Pilot, shape: str) -> pd.DataFrame:
    """The pilot under fixed column names, with y blank where it was not measured."""
    data, steps = pilot.data, pilot.design.steps
    stages = [step for step in steps if isinstance(step, Stage)]
    last, clusters = steps[-1], [step.units for step in stages[:-1] if step.units]
    words = [
        type(step).__name__ + "(strata)" * bool(column_names(getattr(step, "strata", None)))
        for step in steps
    ]
    if ", ".join(words) != shape:
        raise DesignError(
            f"This planner needs a pilot whose steps are {shape}, not {', '.join(words)}. Use the "
            "planner that matches the pilot, or give the variances yourself."
        )
    strata = list(column_names(stages[-1].strata))
    if (units := stages[-1].units) and data.duplicated([*clusters, *strata, units]).any():
        raise DesignError(f"A pilot needs one row for each {units!r}. Add up each one's rows.")
    rows = pd.DataFrame({"group": 0, "y": np.nan}, index=range(len(data)))
    responded, seen = read_kept(data, link_steps(steps)[-1], None)
    if isinstance(last, FollowUp):
        if list(column_names(last.within)) != clusters or strata not in ([], [last.responded]):
            raise DesignError(
                f"This planner needs a pilot with FollowUp(within={clusters}) and no strata "
                f"other than {last.responded!r}. Give the variances yourself."
            )
        rows["group"] = np.where(responded, 1, 2)
    elif isinstance(last, Phase):
        rows["group"] = _labels(data, last.strata)
    elif strata:
        rows["group"] = _labels(data, strata)
    rows.loc[seen, "y"] = read_numbers(data, pilot.y, np.flatnonzero(seen))
    links = link_steps(stages)
    rows["N"], rows["size"] = (stated_numbers(link, "N", data) for link in (links[0], links[-1]))
    return rows.assign(cluster=_labels(data, clusters) if clusters else 0)


def _labels(data: pd.DataFrame, columns: Any) -> Any:
    labels = data[list(column_names(columns))].itertuples(index=False, name=None)
    return [label if len(label) > 1 else label[0] for label in labels]


def _one_size(rows: pd.DataFrame) -> float:
    if rows.empty or rows["size"].nunique() > 1:
        raise DesignError(
            f"This planner is for clusters of one size, but the pilot's run from "
            f"{rows['size'].min():g} to {rows['size'].max():g}. Plan each size class separately."
        )
    return float(rows["size"].iloc[0])


def _two_stages(rows: pd.DataFrame, means: Any, noise: Any) -> Components:
    # Estimated cluster means vary more than true ones, by their own sampling variance.
    return {"N": float(rows["N"].iloc[0]), "between": np.var(means, ddof=1) - np.mean(noise)}


def _nonrespondents(clusters: list[_Moments]) -> Components:
    shares = np.array([cluster.shares.get(2, 0) for cluster in clusters])
    within = np.array([cluster.within.get(2, math.nan) for cluster in clusters])
    known = np.isfinite(within)
    variance = np.average(within[known], weights=shares[known]) if known.any() else math.nan
    return {"nonresponse": shares.mean(), "nonrespondent_variance": variance}


def stratified(pilot: Pilot) -> Components:
    """The strata's sizes and variances. A stratum of one unit has no spread."""
    groups = _read(pilot, "Stage(strata)").groupby("group", sort=False)
    return {"N": dict(groups["N"].first()), "within": dict(groups["y"].var().fillna(0))}


def follow_up(pilot: Pilot) -> Components:
    """The variance of all units, and the nonrespondents' share and variance."""
    whole = _moments(rows := _read(pilot, "Stage, FollowUp"))
    return {"N": rows["N"].iloc[0], "variance": whole.variance, **_nonrespondents([whole])}


def double_sampling(pilot: Pilot) -> Components:
    """The variance of all units, and each stratum's share and variance."""
    whole = _moments(rows := _read(pilot, "Stage, Phase(strata)"))
    by_stratum = {"shares": whole.shares, "within": whole.within}
    return {"N": rows["N"].iloc[0], "variance": whole.variance, **by_stratum}


def two_stage(pilot: Pilot, *, followed_up: bool = False) -> Components:
    """The variances between and within clusters, and the nonrespondents' if there are any."""
    rows = _read(pilot, "Stage, Stage" + ", FollowUp" * followed_up)
    M = _one_size(rows)
    clusters = [_moments(cluster) for _, cluster in rows.groupby("cluster", sort=False)]
    found = _two_stages(rows, [x.mean for x in clusters], [x.noise for x in clusters])
    found |= {"M": M, "within": np.mean([x.variance for x in clusters])}
    return found | (_nonrespondents(clusters) if followed_up else {})


def fixed_counts(pilot: Pilot) -> Components:
    """The variance between clusters, and within each of their two groups."""
    rows = _read(pilot, "Stage, Stage(strata), FollowUp")
    if (rows.groupby("cluster")["group"].nunique() < 2).any():
        raise DesignError("Fixed counts need respondents and nonrespondents in every cluster.")
    M = np.array([_one_size(rows[rows["group"] == group]) for group in (1, 2)])
    groups = rows.groupby(["cluster", "group"])["y"]
    seen, means, spread = (groups.agg(x).unstack().fillna(0).to_numpy() for x in _SUMMARIES[1:])
    W, (first, second) = M / M.sum(), spread.mean(axis=0)
    found = _two_stages(rows, means @ W, ((1 / seen - 1 / M) * spread) @ W**2)
    within = {"respondent_variance": first, "nonrespondent_variance": second}
    return found | {"M_1": M[0], "M_2": M[1], **within}
