"""Totals, means and ratios: each is a value and a linearised variable for the engine."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypedDict, get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nbsurvey._core.arguments import Number, Range, check_choice, checked_number
from nbsurvey._core.chain import Link
from nbsurvey._core.codes import Codes, Floats, one_group
from nbsurvey._core.columns import column
from nbsurvey._core.errors import DesignError
from nbsurvey._estimation.design_effect import simple_variances
from nbsurvey._estimation.domain_table import domain_table
from nbsurvey._estimation.domains import Domains, PostStrata, read_domains, read_post_strata
from nbsurvey._estimation.engine import sum_without_noise
from nbsurvey._estimation.estimate import Estimate, make_estimate
from nbsurvey._estimation.intervals import at_an_end
from nbsurvey._estimation.notes import interval_notes, weight_notes
from nbsurvey._estimation.ratios import block_totals, linearised_ratio
from nbsurvey._estimation.sample import Sample, StepCount, Variance, step_title
from nbsurvey._estimation.scope import Where, read_scope
from nbsurvey._estimation.singletons import Remedy
from nbsurvey._estimation.support import reached_by_lone_units, support
from nbsurvey._estimation.variables import only_zeros_and_ones, read_variable

_VARIANCES = "with-replacement", "sen-yates-grundy"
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

    @property
    def is_ratio(self) -> bool:
        """Whether its divisor is estimated."""
        return self.x is not None or self.per_element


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
    post_strata, variance = options.get("post_strata"), options.get("variance", True)
    calibrated = post_strata is not None
    is_empty = isinstance(data, pd.DataFrame) and len(data) == 0
    if is_empty and any(link.law.may_be_empty for link in links):
        return _of_empty_sample(links, data, statistic, variance, plain=not (by or calibrated))
    needed = [name for name in (statistic.y, statistic.x, by) if name is not None]
    needed *= options.get("missing") is not None
    scope = read_scope(links, data, options.get("where"), needed, calibrated=calibrated)
    data, sample = scope.data, scope.sample(variance, options.get("singletons"))
    domains = read_domains(scope, sample, by)
    unknown, lone_notes = reached_by_lone_units(sample, domains, calibrated=calibrated)
    weights, scaling = sample.weights, None
    if post_strata is not None:
        repeats = any(link.law.repeats for link in links)
        strata, known = read_post_strata(data, sample, post_strata, repeats=repeats)
        scaling = strata.spread(known / strata.totals(weights))
        weights = weights * scaling
    elif sample.infinite and not statistic.is_ratio:
        raise DesignError(
            "A total cannot be estimated when N is infinite. Give N as a count, or ask for a "
            "ratio, or a mean without size."
        )
    y = read_variable(data, statistic.y, domains.rows, flags=statistic.flags)
    values, linearised = _linearise(data, statistic, domains.padded(y), domains, weights)
    rows, simple = simple_variances(sample, linearised, weights, domains, calibrated=calibrated)
    if statistic.per_element and (simple == 0).any():
        # The mean of a constant can be a rounding error away from it.
        block = 0 if domains.blocks is None else domains.blocks.codes
        linearised = np.where((simple == 0)[block], 0.0, linearised)
    if not variance:
        components = np.full((len(links), len(values)), np.nan)
    elif scaling is None:
        components = sample.components(linearised, domains.blocks)
    else:
        components = _post_stratified_components(sample, linearised, domains, strata, scaling)
    df, thin = support(sample, domains)
    # A ratio's residuals add up to 0 in its only unit, which shows nothing of their spread.
    components[:, unknown | (thin & statistic.is_ratio)] = np.nan
    variances = sum_without_noise(components)
    deffs = variances / np.where(simple > 0, simple, np.nan)
    methods = _methods(statistic.per_element and only_zeros_and_ones(y), values, sample.census)
    scale_free = statistic.is_ratio or calibrated
    notes = sample.notes + weight_notes(sample, domains, statistic.size, scale_free=scale_free)
    notes += lone_notes + domains.notes
    if variance and not domains.is_whole_sample:
        flat = (variances == 0) & (methods != "korn-graubard") & (not sample.census)
        notes += interval_notes(domains, thin & ~unknown, (df == 0) & (variances > 0), flat)
    if by is not None:
        table = domain_table(domains, values, variances, rows, df, methods, deffs)
        table.attrs["notes"] = notes
        return table.assign(notes=" ".join(notes)) if notes else table
    name = statistic.name + " in the domain" * (scope.where is not None)
    return replace(
        make_estimate(sample, name + ", post-stratified" * calibrated, values[0], components[:, 0]),
        df=int(df[0]),
        deff=float(deffs[0]),
        interval=methods.tolist()[0],
        notes=notes,
        _rows=int(rows[0]),
    )


def _of_empty_sample(
    links: Sequence[Link], data: pd.DataFrame, statistic: Statistic, variance: Variance, plain: bool
) -> Estimate:
    if statistic.is_ratio or not plain:
        raise DesignError(
            "The sample is empty, so it has no mean, ratio, domains or post-strata. Its total is 0."
        )
    column(data, statistic.y)
    counts = tuple(
        StepCount(step_title(i, link), 0, math.nan, 0, 0) for i, link in enumerate(links)
    )
    spread = 0.0 if variance else math.nan
    parts, note = (spread,) * len(links), "The sample is empty."
    return Estimate(statistic.name, 0.0, spread, 0, parts, counts, notes=(note,))


def _methods(proportion: bool, values: Floats, census: bool) -> NDArray[np.str_]:
    """The kind of interval for each value. Negative weights can take a proportion out of range."""
    shares = proportion & (values >= -1e-12) & (values <= 1 + 1e-12)
    ends = at_an_end(values) & (not census)
    return np.where(shares, np.where(ends, "korn-graubard", "logit"), "t")


def _check(options: Options) -> None:
    for name in options.keys() - Options.__annotations__.keys():
        raise TypeError(
            f"There is no option {name!r}. Use by, {', '.join(Options.__annotations__)}."
        )
    check_choice("missing", options.get("missing"), (None, "domain"))
    check_choice("singletons", options.get("singletons"), (None, *get_args(Remedy)))
    check_choice("variance", options.get("variance", True), (True, False, *_VARIANCES))


def _linearise(
    data: pd.DataFrame, statistic: Statistic, y: Floats, domains: Domains, weights: Floats
) -> tuple[Floats, Floats]:
    """The value in each domain, and the variable whose estimated total has the same variance."""
    blocks = domains.blocks
    if statistic.size is not None:
        if blocks is not None:
            raise DesignError(
                "size is one count, so it cannot serve by. Use where for each domain."
            )
        if domains.has_blanks:
            raise DesignError(
                f'Column {statistic.y!r} has blanks, which missing="domain" leaves out, but size '
                "counts them, so they would pass for zeros. Leave out size, or pick the rows with "
                "where and give their own size."
            )
        y = y / float(checked_number("size", statistic.size, _POSITIVE))
    if statistic.x is not None:
        x = domains.padded(read_variable(data, statistic.x, domains.rows))
    elif statistic.per_element:
        x = np.ones(len(y)) if domains.inside is None else domains.inside.astype(float)
    else:
        return block_totals(weights * y, blocks), y
    divisors = block_totals(weights * x, blocks)
    if domains.rows is not None and len(domains.rows) == 0:
        raise DesignError(
            "where picks no observed row, so there is nothing to divide by. Widen it."
        )
    if statistic.per_element and (divisors <= 0).any():
        raise DesignError(
            f"The weights add up to 0 or less in {domains.name(divisors <= 0)}, so there is no "
            "mean. Check the weights, or widen the domain."
        )
    if (divisors == 0).any():
        raise DesignError(
            f"The estimated total of {statistic.x!r} is 0 in {domains.name(divisors == 0)}, so "
            "the ratio is undefined. Leave those rows out with where, or choose another divisor."
        )
    return linearised_ratio(y, x, weights, divisors, blocks)


def _post_stratified_components(
    sample: Sample, linearised: Floats, domains: Domains, strata: Codes, scaling: Floats
) -> Floats:
    """Take residuals from the post-stratum means. They reach every row, so domains take turns."""
    blocks, weights = domains.blocks or one_group(len(scaling)), sample.weights * scaling
    known = strata.totals(weights)
    columns = []
    for block in range(blocks.size):
        values = np.where(blocks.codes == block, linearised, 0)
        # Measuring from a member of the post-stratum keeps a constant's residual exactly 0.
        values -= values[strata.members()][strata.codes]
        values -= (strata.totals(weights * values) / known)[strata.codes]
        columns.append(sample.components(scaling * values))
    return np.hstack(columns)
