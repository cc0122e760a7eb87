"""Totals, means and ratios: each is a value and a linearised variable for the engine."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nbsurvey._core.arguments import Number, Range, checked_number
from nbsurvey._core.chain import Link
from nbsurvey._core.codes import Codes, Floats, one_group
from nbsurvey._core.columns import read_numbers
from nbsurvey._core.errors import DesignError
from nbsurvey._estimation.domains import Domains, PostStrata, Where, read_domains, read_post_strata
from nbsurvey._estimation.engine import sum_without_noise
from nbsurvey._estimation.estimate import NEGATIVE_CAUSE, Estimate, make_estimate, t_quantile, warn
from nbsurvey._estimation.sample import Sample, read_sample

_POSITIVE = Range("finite and above 0", lambda x: 0 < x < math.inf)


@dataclass(frozen=True)
class Statistic:
    """The total of `y`, alone or over the total of `x`, a known `size`, or the estimated count."""

    name: str
    y: str
    x: str | None = None
    size: Number | None = None
    per_element: bool = False


def estimate(
    links: Sequence[Link],
    data: pd.DataFrame,
    statistic: Statistic,
    where: Where,
    by: str | None,
    post_strata: PostStrata,
    variance: bool,
) -> Estimate | pd.DataFrame:
    """One estimate, or with `by` a table of them."""
    sample = read_sample(links, data, variance=variance)
    domains = read_domains(data, sample, where, by)
    weights, strata = sample.weights, None
    if post_strata is not None:
        strata, known = read_post_strata(data, sample, post_strata)
        weights = weights * (known / strata.totals(weights))[strata.codes]
    elif sample.infinite and statistic.x is None and not statistic.per_element:
        raise DesignError(
            "A total cannot be estimated when N is infinite. Give N as a count, or ask for a "
            "ratio, or a mean without size."
        )
    values, linearised = _linearise(data, statistic, domains, weights)
    if not variance:
        components = np.full((len(links), len(values)), np.nan)
    elif strata is None:
        components = sample.components(linearised, domains.blocks)
    else:
        components = _post_stratified_components(sample, linearised, domains, strata, weights)
    variances = sum_without_noise(components)
    if variance and (where is not None or by is not None):
        _warn_of_thin_domains(sample, domains, variances)
    if by is not None:
        return _domain_table(sample, domains, values, variances)
    name = statistic.name + " in the domain" * (where is not None)
    name += ", post-stratified" * (strata is not None)
    return make_estimate(sample, name, values[0], components[:, 0])


def _linearise(
    data: pd.DataFrame, statistic: Statistic, domains: Domains, weights: Floats
) -> tuple[Floats, Floats]:
    """The value in each domain, and the variable whose estimated total has the same variance."""
    blocks = domains.blocks

    def totals(values: Floats) -> Floats:
        weighted = weights * values
        return np.array([weighted.sum()]) if blocks is None else blocks.totals(weighted)

    y = domains.padded(read_numbers(data, statistic.y, domains.rows))
    if statistic.size is not None:
        if blocks is not None:
            raise DesignError(
                "size is one count, so it cannot serve by. Use where for each domain."
            )
        y = y / float(checked_number("size", statistic.size, _POSITIVE))
    if statistic.x is not None:
        x = domains.padded(read_numbers(data, statistic.x, domains.rows))
    elif statistic.per_element:
        x = np.ones(len(y)) if domains.inside is None else domains.inside.astype(float)
    else:
        return totals(y), y
    divisors = totals(x)
    if domains.rows is not None and len(domains.rows) == 0:
        raise DesignError(
            "where picks no observed row, so there is nothing to divide by. Widen it."
        )
    if (divisors == 0).any():
        raise DesignError(
            f"The estimated total of {statistic.x!r} is 0 in {domains.name(divisors == 0)}, so "
            "the ratio is undefined. Leave those rows out with where, or choose another divisor."
        )
    ratios = totals(y) / divisors
    block = 0 if blocks is None else blocks.codes
    residuals = y - ratios[block] * x
    # Where y is proportional to x, all that is left is the rounding of the ratio.
    residuals[np.abs(residuals) <= 8 * np.finfo(float).eps * np.abs(y)] = 0
    return ratios, residuals / divisors[block]


def _post_stratified_components(
    sample: Sample, linearised: Floats, domains: Domains, strata: Codes, weights: Floats
) -> Floats:
    """Take residuals from the post-stratum means. They reach every row, so domains take turns."""
    blocks = domains.blocks or one_group(len(weights))
    known, adjustment = strata.totals(weights), weights / sample.weights
    columns = []
    for block in range(blocks.size):
        values = np.where(blocks.codes == block, linearised, 0)
        # Measuring from a member of the post-stratum keeps a constant's residual exactly 0.
        values -= values[strata.members()][strata.codes]
        values -= (strata.totals(weights * values) / known)[strata.codes]
        columns.append(sample.components(adjustment * values))
    return np.hstack(columns)


def _rows_by_domain(sample: Sample, domains: Domains) -> Codes:
    blocks = domains.blocks or one_group(len(sample.weights))
    return blocks if domains.inside is None else blocks.take(domains.inside)


def _warn_of_thin_domains(sample: Sample, domains: Domains, variances: Floats) -> None:
    blocks, units = _rows_by_domain(sample, domains), sample.steps[0].units
    thin = blocks.counts() < 2
    if units is not None and len(blocks.codes):
        unit = units.codes if domains.inside is None else units.codes[domains.inside]
        thin = blocks.take(unit != unit[blocks.members()][blocks.codes]).counts() == 0
    sampled = [count.taken != count.available for count in sample.counts]
    thin &= sampled[0]
    if thin.any():
        warn(
            f"Fewer than two of the first step's units fall in {domains.name(thin)}, so the "
            "standard error cannot be trusted. Widen the domain, or merge it with another."
        )
    flat = (variances == 0) & ~thin & any(sampled)
    if flat.any():
        warn(
            f"The variance estimate is 0 in {domains.name(flat)}, so the interval has no width. "
            "Unless the design fixes this value, the sample has missed its variation."
        )


def _domain_table(
    sample: Sample, domains: Domains, values: Floats, variances: Floats
) -> pd.DataFrame:
    if (variances < 0).any():
        warn(
            f"The variance estimate is negative in {domains.name(variances < 0)}. {NEGATIVE_CAUSE}"
        )
    se = np.sqrt(np.where(variances < 0, np.nan, variances))
    margin = np.where(se == 0, 0, t_quantile(sample.df, 0.95) * se)
    columns = {
        "value": values,
        "se": se,
        "lower": values - margin,
        "upper": values + margin,
        "variance": variances,
        "df": sample.df,
        "rows": _rows_by_domain(sample, domains).counts(),
    }
    return pd.DataFrame(columns, index=domains.labels)
