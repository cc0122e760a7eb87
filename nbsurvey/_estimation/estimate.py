"""An estimate with its variance, split by step."""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from types import FrameType

import numpy as np
import pandas as pd

from nbsurvey._core.errors import DesignWarning
from nbsurvey._estimation.display import Table, rounded
from nbsurvey._estimation.engine import sum_without_noise
from nbsurvey._estimation.sample import Sample, StepCount

NEGATIVE_CAUSE = (
    "An unbiased estimate can fall below zero when groups cross earlier ones or probabilities are "
    "unequal, most of all in small groups. There is no standard error; larger or nested groups "
    "make this rarer."
)


@dataclass(frozen=True, repr=False)
class Estimate:
    """What `Design.total`, `Design.mean` and `Design.ratio` return.

    Attributes:
        name: What was estimated.
        value: The estimate.
        variance: Its estimated variance, the sum of `components`. It is never clipped at zero.
        df: Degrees of freedom for `ci`. If the first step samples clusters, they are the clusters
            with an observed row less the strata, since later steps add no clusters. If it samples
            rows, they are the observed rows less the groups of the step that has most. Where that
            leaves none, the first step that has any to spare is used. A domain keeps the whole
            sample's, which is generous if it lies in few clusters.
    """

    name: str
    value: float
    variance: float
    df: int
    _components: tuple[float, ...]
    _counts: tuple[StepCount, ...]

    @property
    def se(self) -> float:
        """The standard error, or NaN if the variance estimate is negative or was not asked for."""
        return math.sqrt(self.variance) if self.variance >= 0 else math.nan

    @property
    def components(self) -> pd.Series[float]:
        """The variance that each step adds, each estimated on its own, so possibly negative."""
        return pd.Series(self._components, index=self.counts.index, name="variance", dtype=float)

    @property
    def counts(self) -> pd.DataFrame:
        """For each step: its groups, the units available and taken, and the rows left."""
        return pd.DataFrame(list(self._counts)).set_index("step")

    def ci(self, level: float = 0.95) -> tuple[float, float]:
        """The confidence interval from Student's t on `df` degrees of freedom."""
        margin = t_quantile(self.df, level) * self.se
        margin = 0.0 if self.se == 0 else margin
        return self.value - margin, self.value + margin

    def _table(self) -> Table:
        se = self.se
        if self.variance >= 0:
            low, high = (rounded(limit, se) for limit in self.ci())
            note = f"Standard error {rounded(se, se)}; 95% interval {low} to {high} ({self.df} df)"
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
        return Table(f"{self.name}: {rounded(self.value, se)}", [note], header, rows)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    def _repr_latex_(self) -> str:
        return self._table().latex()


def make_estimate(sample: Sample, name: str, value: float, components: Iterable[float]) -> Estimate:
    """An estimate from its value and one variance component for each step of `sample`."""
    parts = tuple(map(float, components))
    variance = float(sum_without_noise(np.array(parts)))
    if variance < 0:
        warn(f"The variance estimate is negative ({variance:.6g}). {NEGATIVE_CAUSE}")
    return Estimate(name, float(value), variance, sample.df, parts, sample.counts)


def t_quantile(df: int, level: float) -> float:
    """The multiple of the standard error that gives a two-sided interval."""
    from scipy.special import stdtrit  # Slow to load, and only intervals need it.

    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, as in 0.95, but is {level!r}.")
    return float(stdtrit(df, (1 + level) / 2))


def warn(message: str) -> None:
    """Give a DesignWarning that points at the caller's own line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("nbsurvey."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DesignWarning, stacklevel=level)
