"""The library's estimates for a whole batch of samples, in one pass of the estimation engine."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nbsurvey._core.codes import Codes, Flags, Floats, Ints
from nbsurvey._core.errors import DesignError
from nbsurvey._core.steps import Unequal
from nbsurvey._estimation import engine
from nbsurvey._estimation.intervals import degrees_of_freedom
from nbsurvey._sampling.drawing import Batch, Taken
from nbsurvey._sampling.selections import Selection


class BatchEstimator:
    """The total of `y`, or its ratio to the total of `x`. Both have an entry a population row."""

    def __init__(
        self, selections: Sequence[Selection], y: Floats, x: Floats | None, variance: bool
    ) -> None:
        self._selections, self._y, self._x, self._variance = selections, y, x, variance
        self._joint = None
        first = selections[0]
        if isinstance(first.step, Unequal) and (joint := first.step.joint) is not None:
            ids = first.population[first.step.units].unique().tolist()
            self._joint = joint.reindex(index=ids, columns=ids).to_numpy(dtype=float)
            if variance and not self._joint.all():
                raise _no_variance(f"{first.step!r} never samples some pairs together")

    def __call__(self, batch: Batch) -> Floats:
        """A row for each sample: its estimate, estimated variance and degrees of freedom."""
        self._check(batch)
        kept = np.flatnonzero(batch.reached[-1]) if batch.reached else slice(None)
        rows, replicate = batch.rows[kept], batch.replicate.take(kept)
        observed = [taken.take(kept) for taken in batch.steps]
        steps: list[engine.ObservedStep] = [
            engine.Srs(groups, units, sampled.astype(float), available.astype(float))
            for groups, units, available, sampled in observed
        ]
        if self._joint is not None:
            units = Codes(self._selections[0].unit[rows], len(self._joint))
            steps[0] = engine.Pairwise(units, self._joint)
        weights = engine.chain_weights(steps)
        z = weights * self._y[rows]
        values = replicate.totals(z)
        if self._x is not None:
            x = weights * self._x[rows]
            divisors = replicate.totals(x)
            if not divisors.all():
                raise DesignError(
                    "In some samples the divisor's estimated total is 0, so the ratio is "
                    "undefined. Take larger samples, or choose another divisor."
                )
            values /= divisors
            z = (z - values[replicate.codes] * x) / divisors[replicate.codes]
        variances = np.full(replicate.size, np.nan)
        if self._variance:
            variances = engine.sum_without_noise(engine.variance_components(steps, z, replicate))
        return np.column_stack([values, variances, self._df(batch, observed, replicate)])

    def _check(self, batch: Batch) -> None:
        for selection, (_, _, available, sampled) in zip(
            self._selections, batch.steps, strict=True
        ):
            if isinstance(step := selection.step, Unequal):
                continue
            if ((sampled == 0) & (available > 0)).any():
                raise DesignError(
                    f"In some samples {step!r} observes nobody in a group, so there is no "
                    "estimate. Raise its minimum, or give a function of your own as the statistic."
                )
            if self._variance and ((sampled == 1) & (available > 1)).any():
                raise _no_variance(f"In some samples {step!r} has only 1 of several in a group")

    def _df(self, batch: Batch, observed: Sequence[Taken], replicate: Codes) -> Ints:
        """Each sample's degrees of freedom, from its counts of units and groups."""
        rows = replicate.counts()
        stages = len(batch.steps) - len(batch.reached)
        # A cluster that later steps emptied still counts as a group of the stage inside it.
        groups = [_distinct(taken.groups, batch.replicate) for taken in batch.steps[:stages]]
        for taken, reached in zip(batch.steps[stages:], batch.reached, strict=True):
            groups.append(_distinct(taken.groups.take(reached), batch.replicate.take(reached)))
        units = [rows if x.units is None else _distinct(x.units, replicate) for x in observed]
        takes_rows: bool | Flags = self._joint is None
        if takes_rows and (first := batch.steps[0].units) is not None:
            # As in a table, units that have one row each are rows.
            takes_rows = _distinct(first, batch.replicate) == batch.replicate.counts()
        return degrees_of_freedom(np.array(units), np.array(groups), takes_rows)


def _distinct(parts: Codes, replicate: Codes) -> Ints:
    """How many of the parts occur in each replicate."""
    owner = np.full(parts.size, replicate.size)
    owner[parts.codes] = replicate.codes
    return np.bincount(owner, minlength=replicate.size + 1)[:-1]


def _no_variance(cause: str) -> DesignError:
    return DesignError(
        f"{cause}, so no unbiased variance estimate exists. Change the design, or pass "
        "variance=False for the point estimates alone."
    )
