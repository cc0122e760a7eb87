"""The variance that a simple random sample of as many rows would have had."""

from __future__ import annotations

import numpy as np

from nbsurvey._core.codes import Floats, Ints
from nbsurvey._estimation.domains import Domains
from nbsurvey._estimation.sample import Sample

_PLAUSIBLE = 0.9


def simple_variances(
    sample: Sample, values: Floats, weights: Floats, domains: Domains, *, calibrated: bool
) -> tuple[Ints, Floats]:
    """The rows in each domain, and a total's variance from a simple random sample of as many."""
    blocks = domains.blocks
    if domains.inside is not None:
        values, weights = values[domains.inside], weights[domains.inside]
        blocks = None if blocks is None else blocks.take(domains.inside)
    # Measuring from a member avoids cancellation, and leaves a constant exactly 0.
    if blocks is None:
        shifted = values - values[:1]
        n, N = np.array([len(values)]), np.array([weights.sum()])
        first = np.einsum("i,i", weights, shifted)
        second = np.einsum("i,i,i", weights, shifted, shifted)
    else:
        shifted = values - blocks.spread(values[blocks.members()])
        n, N, weighted = blocks.counts(), blocks.totals(weights), weights * shifted
        first, second = blocks.totals(weighted), blocks.totals(weighted * shifted)
    with np.errstate(divide="ignore", invalid="ignore"):
        correction = np.where(n < N * (1 - 1e-12), 1 - n / N, np.nan)
        if not calibrated:
            correction = np.where(_has_a_scale(sample, correction), correction, 1)
        return n, np.where(second == 0, 0, correction * (N * second - first**2) / (n - 1))


def _has_a_scale(sample: Sample, correction: Floats) -> Floats | bool:
    """Whether the weights add up to the population, as far as one can tell.

    Given weights may have been rescaled. They have, if they say that much more of the population
    was sampled than the first step allows.
    """
    if not sample.has_given_weights:
        return not sample.infinite
    first = sample.counts[0]
    fraction = np.nan_to_num(first.taken / first.available)
    plausible: Floats = correction >= _PLAUSIBLE * (1 - fraction)
    return plausible
