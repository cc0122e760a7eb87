"""The library's estimates for a whole batch of samples, in one pass of the estimation engine."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nbsurvey._core.codes import Codes, Flags, Floats, Ints
from nbsurvey._core.errors import DesignError
from nbsurvey._core.laws import Listed
from nbsurvey._estimation import engine
from nbsurvey._estimation.intervals import degrees_of_freedom
from nbsurvey._estimation.observed import Observed, Record, observe
from nbsurvey._estimation.pairwise import Pairwise
from nbsurvey._estimation.ratios import linearised_ratio
from nbsurvey._estimation.sample import Variance
from nbsurvey._estimation.variance_forms import as_if_replaced, by_differences, steps_needed
from nbsurvey._sampling.drawing import Batch
from nbsurvey._sampling.frames import SampleFrames


class BatchEstimator:
    """The total of `y`, or its ratio to the total of `x`. Both have an entry a population row."""

    def __init__(self, frames: SampleFrames, y: Floats, x: Floats | None, variance: Variance):
        self._y, self._x, self._variance = y, x, variance
        self._links = [selection.link for selection in frames.selections]
        self._chances = [drawer.chances() for drawer in frames.drawers] + [None] * len(frames.flags)
        first, self._joint = frames.selections[0], None
        if isinstance(first.law, Listed) and (joint := first.law.joint) is not None:
            ids = first.population[(first.link.units or ())[-1]].unique().tolist()
            self._joint = joint.reindex(index=ids, columns=ids).to_numpy(dtype=float)
            self._ids = Codes(first.unit, len(ids))
            if variance and variance != "with-replacement" and not self._joint.all():
                raise _no_variance(f"{first.step!r} never samples some pairs together")

    def __call__(self, batch: Batch) -> Floats:
        """A row for each sample: its estimate, estimated variance and degrees of freedom."""
        whole = self._observed(batch)
        varying = whole[: steps_needed(self._links, whole)]
        if self._variance == "with-replacement":
            varying = [as_if_replaced(whole[0], self._links)]
        self._check(batch, varying)
        steps, rows, replicate = whole, batch.rows, batch.replicate
        if batch.reached:
            kept = np.flatnonzero(batch.reached[-1])
            steps, rows, replicate = [x.take(kept) for x in whole], rows[kept], replicate.take(kept)
            varying = [
                steps[at] if x is whole[at] else x.take(kept) for at, x in enumerate(varying)
            ]
        weights, y = engine.chain_weights(steps), self._y[rows]
        if self._x is None:
            values = replicate.totals(weights * y)
        else:
            divisors = replicate.totals(weights * (x := self._x[rows]))
            if not divisors.all():
                raise DesignError(
                    "In some samples the divisor's estimated total is 0, so the ratio is "
                    "undefined. Take larger samples, or choose another divisor."
                )
            values, y = linearised_ratio(y, x, weights, divisors, replicate)
        variances = np.full(replicate.size, np.nan)
        if self._variance:
            components = engine.variance_components(varying, weights * y, replicate)
            variances = engine.sum_without_noise(components)
        return np.column_stack([values, variances, self._df(batch, whole, replicate)])

    def _observed(self, batch: Batch) -> list[Observed]:
        steps: list[Observed] = []
        for link, taken, chances in zip(self._links, batch.steps, self._chances, strict=True):
            n, N = taken.sampled.astype(float), taken.available.astype(float)
            if self._joint is not None and not steps:
                steps.append(Pairwise(taken.groups, self._ids.take(batch.rows), n, self._joint))
            else:
                own = None if chances is None else chances[batch.rows]
                steps.append(observe(link.law, Record(taken.groups, taken.units, n, N, own)))
        if self._variance == "sen-yates-grundy":
            steps[0] = by_differences(steps[0], self._links)
        return steps

    def _check(self, batch: Batch, varying: Sequence[Observed]) -> None:
        for at, (link, taken) in enumerate(zip(self._links, batch.steps, strict=True)):
            if not link.is_stage and ((taken.sampled == 0) & (taken.available > 0)).any():
                raise DesignError(
                    f"In some samples {link.step!r} observes nobody in a group, so there is no "
                    "estimate. Raise its minimum, or give a function of your own as the statistic."
                )
            if self._variance and at < len(varying) and varying[at].lone.any():
                raise _no_variance(
                    f"In some samples {link.step!r} has only 1 of several in a group"
                )

    def _df(self, batch: Batch, whole: Sequence[Observed], replicate: Codes) -> Ints:
        """Each sample's degrees of freedom, from its counts of units and groups."""
        rows = replicate.counts()
        stages = len(batch.steps) - len(batch.reached)
        # A cluster that later steps emptied still counts as a group of the stage inside it.
        groups = [_distinct(step.groups, batch.replicate) for step in whole[:stages]]
        for taken, reached in zip(batch.steps[stages:], batch.reached, strict=True):
            groups.append(_distinct(taken.groups.take(reached), batch.replicate.take(reached)))
        kept = np.flatnonzero(batch.reached[-1]) if batch.reached else slice(None)
        units = [
            rows if x.units is None else _distinct(x.units.take(kept), replicate)
            for x in batch.steps
        ]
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
