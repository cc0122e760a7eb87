"""What a reader of an estimate should be told about its weights and its domains."""

import numpy as np

from nbsurvey._core.arguments import Number
from nbsurvey._core.codes import Flags
from nbsurvey._core.errors import warn
from nbsurvey._estimation.domains import Domains
from nbsurvey._estimation.estimate import NO_WIDTH
from nbsurvey._estimation.sample import Sample


def weight_notes(
    sample: Sample, domains: Domains, size: Number | None, *, scale_free: bool
) -> tuple[str, ...]:
    """Notes on given weights: negative ones, and a scale that would spoil the estimate."""
    if not sample.has_given_weights:
        return ()
    weights, notes = sample.weights, []
    counted = weights if domains.inside is None else weights[domains.inside]
    if negative := np.count_nonzero(counted < 0):
        notes.append(
            f"Negative weights, the lowest {counted.min():g}, were used as given on {negative:,} "
            f"of {len(counted):,} rows."
        )
    if scale_free or sample.census:
        return tuple(notes)
    average = weights.sum() / max(np.count_nonzero(weights), 1)
    if size is not None and not counted.sum() / 2 < size < 2 * weights.sum():
        notes.append(
            f"The weights add up to {counted.sum():,.6g}, far from size={size}. If they "
            "were rescaled, this mean is wrong: leave out size."
        )
        warn(notes[-1])
    elif average < 1.01 or abs(weights.mean() - 1) < 0.01:
        notes.append(
            f"The weights add up to {weights.sum():,.6g}, as if rescaled. A total is then on their "
            "scale, and not the population's."
        )
    return tuple(notes)


def interval_notes(domains: Domains, thin: Flags, no_df: Flags, flat: Flags) -> tuple[str, ...]:
    """Warn of each domain that has no interval, or one of no width. The former are noted too."""
    notes = []
    if thin.any():
        notes.append(
            f"Fewer than two of the first step's units fall in {domains.name(thin)}, so there is "
            "no interval, and a mean or a ratio has no standard error. Widen the domain, or merge "
            "it with another."
        )
    if (no_df := no_df & ~thin).any():
        notes.append(
            f"No stratum has two units in {domains.name(no_df)}, so there are no degrees of "
            "freedom, and no interval. Widen the domain, or merge it with another."
        )
    for note in notes:
        warn(note)
    if (flat := flat & ~thin).any():
        warn(f"The variance estimate is 0 in {domains.name(flat)}, {NO_WIDTH}")
    return tuple(notes)
