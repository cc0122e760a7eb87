"""What a simulation shows, and how far chance may have moved each figure."""

from __future__ import annotations

import math
from typing import SupportsFloat

import numpy as np
import pandas as pd

from nbsurvey._core.codes import Flags, Floats
from nbsurvey._core.columns import column, read_numbers
from nbsurvey._estimation.estimate import t_quantile


def summarise(simulation: pd.DataFrame, truth: SupportsFloat, level: float = 0.95) -> pd.DataFrame:
    """Summarise a simulation, giving each figure with its Monte Carlo standard error.

    Args:
        simulation: What `Design.simulate` returns, or any table with a `value` column.
        truth: The population's value of what was estimated.
        level: The nominal level of the intervals, which are t intervals even for a proportion.
            Without a `df` column they are normal intervals.

    Returns:
        A DataFrame with the columns `value` and `mc_error`, and the rows `bias`, `variance` and
        `mean squared error`. If variances were estimated, it also has `mean estimated variance`,
        `coverage` and `negative variances` (a count). A negative estimate enters the mean as it
        is; it gives no interval, and so counts as a miss.

    Examples:
        >>> summarise(pd.DataFrame({"value": [9, 13]}), truth=10).loc["bias"].tolist()
        [1.0, 2.0]
    """
    if not math.isfinite(truth):
        raise ValueError(f"truth must be a finite number, but is {truth!r}.")
    errors = read_numbers(simulation, "value") - float(truth)
    count = len(errors)
    if count < 2:
        raise ValueError("A summary needs at least 2 replicates. Simulate more.")
    squares = (errors - errors.mean()) ** 2
    variance = squares.sum() / (count - 1)
    variance_of_variance = ((squares**2).mean() - variance**2 * (count - 3) / (count - 1)) / count
    rows = {
        "bias": _mean(errors),
        "variance": (variance, math.sqrt(variance_of_variance)),
        "mean squared error": _mean(errors**2),
    }
    if "variance" in simulation and column(simulation, "variance").notna().any():
        estimated = read_numbers(simulation, "variance")
        df = np.full(count, math.inf)
        if "df" in simulation:
            df = read_numbers(simulation, "df", allow_infinite=True)
        distinct, which = np.unique(df, return_inverse=True)
        t = np.array([t_quantile(value, level) for value in distinct])[which]
        margin = np.where(estimated > 0, t * np.sqrt(np.abs(estimated)), 0)
        # An interval of no width still covers if only rounding parts it from the truth.
        covers = (np.abs(errors) <= margin + 1e-14 * abs(float(truth))) & (estimated >= 0)
        rows["mean estimated variance"] = _mean(estimated)
        rows["coverage"] = _mean(covers)
        rows["negative variances"] = (int((estimated < 0).sum()), count * _mean(estimated < 0)[1])
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=["value", "mc_error"])


def _mean(values: Floats | Flags) -> tuple[float, float]:
    return float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values))
