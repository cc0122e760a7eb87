"""An estimate with its variance, split by step."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import get_args

import numpy as np
import pandas as pd

from nbsurvey._core.arguments import check_choice
from nbsurvey._core.errors import DesignError, warn
from nbsurvey._core.report import Grid, Report, Reported, titled_table
from nbsurvey._core.text_frame import TextFrame
from nbsurvey._estimation.display import rounded
from nbsurvey._estimation.engine import sum_without_noise
from nbsurvey._estimation.intervals import Method, limits
from nbsurvey._estimation.intervals import t_quantile as t_quantile
from nbsurvey._estimation.sample import Sample, StepCount

NEGATIVE_CAUSE = (
    "An unbiased estimate can fall below zero when groups cross earlier ones or probabilities are "
    "unequal, most of all in small groups. There is no standard error. A Design's estimates take "
    'variance="with-replacement", which is never negative and tends to overstate.'
)
NO_WIDTH = (
    "so the interval has no width. Unless the design fixes this value, the sample has missed its "
    "variation."
)


@dataclass(frozen=True, repr=False)
class Estimate(Reported):
    """What `Design.total`, `mean`, `proportion` and `ratio` return.

    Attributes:
        name: What was estimated.
        value: The estimate.
        variance: Its estimated variance, the sum of `components`. It is never clipped at zero.
        df: Degrees of freedom for `ci`. If the first step samples clusters, they are the clusters
            with an observed row less the strata, since later steps add no clusters. If it samples
            rows, they are the observed rows less the groups of the step that has most. Where that
            leaves none, the first step that has any to spare is used. A domain counts only its own
            rows, and the clusters and groups that they lie in. It turns to a later step only if
            the earlier ones took all there was. With no degrees of freedom there is no interval.
        deff: The design effect: `variance` over that of a simple random sample, without
            replacement, of as many rows as were observed (in the domain, from the domain). It is
            NaN if those rows do not vary, or are all there are. Given weights may have been
            rescaled. So if they add up to less than ten a row, and the first step's `N` does not
            bear that out, the simple random sample is one with replacement.
        interval: The method that `ci` uses unless told otherwise.
        notes: A sentence for each remedy or approximation that was applied.
    """

    name: str
    value: float
    variance: float
    df: int
    _components: tuple[float, ...]
    _counts: tuple[StepCount, ...]
    deff: float = field(default=math.nan, compare=False)
    interval: Method = "t"
    notes: tuple[str, ...] = ()
    _rows: int = 0
    _census: bool = False

    @property
    def se(self) -> float:
        """The standard error, or NaN if the variance estimate is negative, or there is none."""
        return math.sqrt(self.variance) if self.variance >= 0 else math.nan

    @property
    def components(self) -> pd.Series[float]:
        """The variance that each step adds, each estimated on its own, so possibly negative."""
        return pd.Series(self._components, index=self.counts.index, name="variance", dtype=float)

    @property
    def shares(self) -> pd.Series[float]:
        """`components` as parts of 1, or NaN unless the variance is above 0."""
        return (self.components / (self.variance if self.variance > 0 else math.nan)).rename(
            "share"
        )

    @property
    def counts(self) -> pd.DataFrame:
        """Each step's groups, the units available and taken, and the rows left."""
        return TextFrame(list(self._counts)).set_index("step")

    def ci(self, level: float = 0.95, *, method: Method | None = None) -> tuple[float, float]:
        """A confidence interval on `df` degrees of freedom. It warns if it has no width.

        Args:
            level: The chance of covering the true value that the interval aims for.
            method: "t" is the value plus or minus Student's t times `se`. A proportion has three
                more, which stay inside [0, 1]. "logit", its default, is the t interval of the
                log odds. "korn-graubard" is Clopper and Pearson's interval on the effective sample
                size, reduced when `df` is small. It is the default at 0 and 1, where that size is
                taken to be the number of rows: too many, if the rare answer comes in clusters.
                "wilson" keeps each proportion that lies within t of its own standard errors of
                the estimate, on the same effective size before it is reduced.
        """
        method = self.interval if method is None else method
        check_choice("method", method, get_args(Method))
        if method != "t" and self.interval == "t":
            raise DesignError(f'method="{method}" is for proportions. Use method="t".')
        low, high = self._limits(level, method)
        if self._has_no_width(method):
            warn(f"The variance estimate is 0, {NO_WIDTH}")
        return low, high

    def _limits(self, level: float, method: Method) -> tuple[float, float]:
        value, se, rows = np.array([self.value]), np.array([self.se]), np.array([self._rows])
        known = self._census and self.variance == 0
        low, high = limits("t" if known else method, value, se, rows, self.df, level)
        return float(low[0]), float(high[0])

    def _has_no_width(self, method: Method) -> bool:
        return self.variance == 0 and method in ("t", "logit") and not self._census

    def _report(self) -> Report:
        se, notes = self.se, list(self.notes)
        if self._has_no_width(self.interval):
            notes.append(f"The variance estimate is 0, {NO_WIDTH}")
        if self.variance >= 0:
            low, high = (rounded(limit, se) for limit in self._limits(0.95, self.interval))
            kind = {"t": "", "logit": "logit ", "korn-graubard": "Korn-Graubard "}[self.interval]
            note = (
                f"Standard error {rounded(se, se)}; 95% {kind}interval {low} to {high} "
                f"({self.df} df)"
            )
        elif self.variance < 0:
            note = f"No standard error: the variance estimate is {rounded(self.variance)}"
        else:
            note = "Variance not estimated"
        largest = max(map(abs, self._components))
        rows = [
            [count.step, *map(rounded, count[1:]), rounded(part, largest)]
            for count, part in zip(self._counts, self._components, strict=True)
        ]
        header = ["Step", "Groups", "Available", "Taken", "Rows left", "Variance added"]
        return titled_table(
            f"{self.name}: {rounded(self.value, se)}", [note, *notes], Grid(header, rows, 1)
        )


def make_estimate(sample: Sample, name: str, value: float, components: Iterable[float]) -> Estimate:
    """An estimate from its value and one variance component for each step of `sample`."""
    parts = tuple(map(float, components))
    variance = float(sum_without_noise(np.array(parts)))
    if variance < 0:
        warn(f"The variance estimate is negative ({variance:.6g}). {NEGATIVE_CAUSE}")
    return Estimate(
        name, float(value), variance, sample.df, parts, sample.counts, _census=sample.census
    )
