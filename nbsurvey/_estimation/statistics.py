"""Totals, means and ratios: each is a value and a linearised variable for the engine."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypedDict, get_args

import numpy as np
import pandas as pd

from nbsurvey._core.arguments import Number, Range, check_choice, checked_number
from nbsurvey._core.chain import Link
from nbsurvey._core.codes import Codes, Flags, Floats, Ints, one_group
from nbsurvey._core.errors import DesignError
from nbsurvey._estimation.domains import Domains, PostStrata, Where, read_domains, read_post_strata
from nbsurvey._estimation.engine import sum_without_noise
from nbsurvey._estimation.estimate import NEGATIVE_CAUSE, NO_WIDTH, Estimate, make_estimate, warn
from nbsurvey._estimation.intervals import at_an_end, limits
from nbsurvey._estimation.sample import Sample, Variance, read_sample
from nbsurvey._estimation.singletons import Remedy
from nbsurvey._estimation.variables import only_zeros_and_ones, read_variable

_POSITIVE = Range("finite and above 0", lambda x: 0 < x < math.inf)


@dataclass(frozen=True)
class Statistic:
    """The total of `y`, alone or over the total of `x`, a known `size`, or the estimated count."""

    name: str
    y: str
    x: str | None = None
    size: Number | None = None
    per_element: bool = False
    flags: bool = False


class Options(TypedDict, total=False):
    """The keywords that every estimate takes. `Design.total` describes them."""

    where: Where
    post_strata: PostStrata
    missing: Literal["domain"] | None
    singletons: Remedy | None
    variance: Variance


def estimate(
    links: Sequence[Link],
    data: pd.DataFrame,
    statistic: Statistic,
    by: str | None,
    options: Options,
) -> Estimate | pd.DataFrame:
    """One estimate, or with `by` a table of them."""
    _check(options)
    where, post_strata = options.get("where"), options.get("post_strata")
    variance = options.get("variance", True)
    sample = read_sample(links, data, variance=variance, singletons=options.get("singletons"))
    needed = [name for name in (statistic.y, statistic.x) if name is not None]
    domains = read_domains(data, sample, where, by, needed if options.get("missing") else [])
    weights, strata = sample.weights, None
    if post_strata is not None:
        strata, known = read_post_strata(data, sample, post_strata)
        weights = weights * (known / strata.totals(weights))[strata.codes]
    elif sample.infinite and statistic.x is None and not statistic.per_element:
        raise DesignError(
            "A total cannot be estimated when N is infinite. Give N as a count, or ask for a "
            "ratio, or a mean without size."
        )
    y = read_variable(data, statistic.y, domains.rows, flags=statistic.flags)
    proportion = statistic.per_element and only_zeros_and_ones(y)
    values, linearised = _linearise(data, statistic, domains.padded(y), domains, weights)
    rows, simple = _simple_variances(
        linearised, weights, domains, sample.infinite and strata is None
    )
    if statistic.per_element and (simple == 0).any():
        # The mean of a constant can be a rounding error away from it.
        block = 0 if domains.blocks is None else domains.blocks.codes
        linearised = np.where((simple == 0)[block], 0.0, linearised)
    if not variance:
        components = np.full((len(links), len(values)), np.nan)
    elif strata is None:
        components = sample.components(linearised, domains.blocks)
    else:
        components = _post_stratified_components(sample, linearised, domains, strata, weights)
    variances = sum_without_noise(components)
    deffs = variances / np.where(simple > 0, simple, np.nan)
    ends = at_an_end(values) & (proportion and not sample.census)
    notes = sample.notes + domains.notes
    if variance and (domains.inside is not None or by is not None):
        _warn_of_thin_domains(sample, domains, (variances == 0) & ~ends)
    if by is not None:
        table = _domain_table(
            sample, domains, values, variances, rows, ends if proportion else None
        )
        table.insert(7, "deff", deffs)
        table.attrs["notes"] = notes
        return table.assign(notes=" ".join(notes)) if notes else table
    name = statistic.name + " in the domain" * (where is not None)
    name += ", post-stratified" * (strata is not None)
    return replace(
        make_estimate(sample, name, values[0], components[:, 0]),
        deff=float(deffs[0]),
        interval="korn-graubard" if ends[0] else "logit" if proportion else "t",
        notes=notes,
        _rows=int(rows[0]),
    )


def _check(options: Options) -> None:
    for name in options.keys() - Options.__annotations__.keys():
        raise TypeError(
            f"There is no option {name!r}. Use by, {', '.join(Options.__annotations__)}."
        )
    check_choice("missing", options.get("missing"), (None, "domain"))
    check_choice("singletons", options.get("singletons"), (None, *get_args(Remedy)))
    check_choice("variance", options.get("variance", True), (True, False, "with-replacement"))


def _linearise(
    data: pd.DataFrame, statistic: Statistic, y: Floats, domains: Domains, weights: Floats
) -> tuple[Floats, Floats]:
    """The value in each domain, and the variable whose estimated total has the same variance."""
    blocks = domains.blocks

    def totals(values: Floats) -> Floats:
        weighted = weights * values
        return np.array([weighted.sum()]) if blocks is None else blocks.totals(weighted)

    if statistic.size is not None:
        if blocks is not None:
            raise DesignError(
                "size is one count, so it cannot serve by. Use where for each domain."
            )
        y = y / float(checked_number("size", statistic.size, _POSITIVE))
    if statistic.x is not None:
        x = domains.padded(read_variable(data, statistic.x, domains.rows))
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


def _simple_variances(
    values: Floats, weights: Floats, domains: Domains, infinite: bool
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
        correction = 1 if infinite else np.where(n < N * (1 - 1e-12), 1 - n / N, np.nan)
        return n, np.where(second == 0, 0, correction * (N * second - first**2) / (n - 1))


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


def _warn_of_thin_domains(sample: Sample, domains: Domains, no_width: Flags) -> None:
    blocks, units = domains.blocks or one_group(len(sample.weights)), sample.steps[0].units
    blocks = blocks if domains.inside is None else blocks.take(domains.inside)
    thin = blocks.counts() < 2
    if units is not None and len(blocks.codes):
        unit = units.codes if domains.inside is None else units.codes[domains.inside]
        # The first rows usually show two units in every domain.
        for rows in (slice(32 * blocks.size), slice(None)):
            some, theirs = blocks.take(rows), unit[rows]
            thin = some.take(theirs != some.spread(theirs[some.members()])).counts() == 0
            if not thin.any():
                break
    thin &= sample.counts[0].taken != sample.counts[0].available
    if thin.any():
        warn(
            f"Fewer than two of the first step's units fall in {domains.name(thin)}, so the "
            "standard error cannot be trusted. Widen the domain, or merge it with another."
        )
    flat = no_width & ~thin & (not sample.census)
    if flat.any():
        warn(f"The variance estimate is 0 in {domains.name(flat)}, {NO_WIDTH}")


def _domain_table(
    sample: Sample,
    domains: Domains,
    values: Floats,
    variances: Floats,
    rows: Ints,
    ends: Flags | None,
) -> pd.DataFrame:
    """A row a domain. For proportions, `ends` marks those that have no logit interval."""
    if (variances < 0).any():
        warn(
            f"The variance estimate is negative in {domains.name(variances < 0)}. {NEGATIVE_CAUSE}"
        )
    se = np.sqrt(np.where(variances < 0, np.nan, variances))
    lower, upper = limits("t" if ends is None else "logit", values, se, rows, sample.df, 0.95)
    if ends is not None:
        lower[ends], upper[ends] = limits(
            "korn-graubard", values[ends], se[ends], rows[ends], sample.df, 0.95
        )
    columns = {
        "value": values,
        "se": se,
        "lower": lower,
        "upper": upper,
        "variance": variances,
        "df": sample.df,
        "rows": rows,
    }
    if ends is not None:
        columns["interval"] = np.where(ends, "korn-graubard", "logit")
    return pd.DataFrame(columns, index=domains.labels)
