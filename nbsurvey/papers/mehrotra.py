"""Post-stratifying a cluster sample on counts of clusters, after Mehrotra, Srivastava and Tyagi.

The elements of one cluster that fall in one stratum make a *piece*. Stratum h has N_h pieces, one
for each cluster that holds it. The estimator is ordinary post-stratification of the pieces.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import pandas as pd

from nbsurvey._core.arguments import COUNT, checked_name, checked_number
from nbsurvey._core.columns import column, listing, quoted, read_groups, read_numbers
from nbsurvey._core.errors import DesignError
from nbsurvey._core.steps import Stage
from nbsurvey._design import Design
from nbsurvey._estimation.estimate import Estimate

__all__ = ["cluster_counts", "total"]

_Counts: TypeAlias = "Mapping[Any, int] | pd.Series[int]"


def cluster_counts(population: pd.DataFrame, *, cluster: str, stratum: str) -> pd.Series[int]:
    """Count the clusters that hold at least one element of each stratum: the N_h of `total`.

    Examples:
        >>> import nbsurvey as ns
        >>> cluster_counts(ns.datasets.load("apipop"), cluster="dnum", stratum="stype").to_dict()
        {'E': 669, 'H': 355, 'M': 445}
    """
    pieces = read_groups(population, [cluster, stratum])
    labels = column(population, stratum, pieces.members())
    return labels.groupby(labels.to_numpy()).size().rename_axis(stratum).rename("N_h")


def total(
    data: pd.DataFrame,
    y: str,
    *,
    cluster: str,
    stratum: str,
    N: int,
    N_h: _Counts,
    only: Hashable | None = None,
    variance: bool = True,
) -> Estimate:
    """Estimate a total by the paper's (3): the sum over strata of N_h times the mean piece total.

    A stratum's term is unbiased given that it appears in the sample. The sum is unbiased if every
    stratum is certain to appear, and nearly so if absence is rare. The paper has no variance
    estimator, and its variances (5) and (9) lack a first-order term. The one here is linearised,
    with the covariances between strata, and tends to be low in small or skewed samples.

    Args:
        data: A row for every element of a simple random sample of clusters. It is not changed.
        y: The column to add up.
        cluster: The column that identifies the clusters.
        stratum: The column that gives each element's stratum.
        N: The number of clusters in the population, none of them empty.
        N_h: For each stratum, the number of the population's clusters that hold any of it. If you
            know its number of elements, use `Design.total` with `post_strata` instead.
        only: A stratum's label, to estimate its total alone.
        variance: False gives the point estimate alone, which needs only one cluster a stratum.

    Returns:
        An `Estimate`, whose rows left are the pieces.

    Raises:
        DesignError: A stratum is in too few sampled clusters, or the counts do not fit the data.

    Examples:
        >>> import nbsurvey as ns
        >>> sample, N_h = ns.datasets.load("apiclus1"), {"E": 669, "H": 355, "M": 445}
        >>> round(total(sample, "enroll", cluster="dnum", stratum="stype", N=757, N_h=N_h).value)
        4314414
    """
    names = [checked_name("cluster", cluster), checked_name("stratum", stratum)]
    if len({*names, y}) < 3:
        raise DesignError("y, cluster and stratum must be three different columns.")
    if not isinstance(N_h, Mapping | pd.Series):
        raise TypeError(f"N_h takes a count for each stratum's label, not a {type(N_h).__name__}.")
    known = {h: checked_number(f"N_h[{h!r}]", size, COUNT) for h, size in N_h.items()}
    if len(known) < len(N_h):
        raise DesignError("N_h repeats a label. Give one count for each stratum.")
    if only is not None and only not in known:
        raise DesignError(f"only={only!r} is not a label in N_h. Correct it, or leave it out.")

    groups = read_groups(data, names)
    pieces = data[names].iloc[groups.members()].reset_index(drop=True)
    pieces[y] = groups.totals(read_numbers(data, y))
    design = Design(Stage(cluster, N=checked_number("N", N, COUNT)))
    n = int(design.total(pieces, y, variance=False).counts["taken"].iloc[0])
    seen = cluster_counts(pieces, cluster=cluster, stratum=stratum).to_dict()
    _refuse_misfits(stratum, known, seen, unsampled=N - n)

    wanted = list(known) if only is None else [only]
    for h in wanted:
        if seen.get(h, 0) < min(1 + variance, known[h]):
            raise DesignError(
                f"{stratum}={quoted(h)} is in {seen.get(h, 0)} of the sampled clusters. "
                "A total needs one, and a variance two. Merge it with a similar stratum, and count "
                "the clusters that hold either."
            )
    pieces[y] = pieces[y].where(pieces[stratum].isin(wanted), 0)
    post_strata = {stratum: {h: known[h] for h in seen}}
    estimate = design.total(pieces, y, post_strata=post_strata, variance=variance)
    part = "" if only is None else f" in {stratum}={quoted(only)}"
    name = f"Total of {y}{part}, post-stratified on cluster counts"
    # The pieces are not the survey's elements, so a design effect from them would mean nothing.
    return replace(estimate, name=name, deff=float("nan"))


def _refuse_misfits(
    stratum: str, known: Mapping[Any, Any], seen: Mapping[Any, int], unsampled: int
) -> None:
    """Refuse counts that no population holding this sample could have."""
    if unknown := [f"{stratum}={quoted(h)}" for h in seen if h not in known]:
        raise DesignError(f"N_h has no count for {listing(unknown)}. Add it, or mend the label.")
    for h, size in known.items():
        least = seen.get(h, 0)
        if not least <= size <= least + unsampled:
            raise DesignError(
                f"N_h is {size} for {stratum}={quoted(h)}, but the sample and N allow {least} to "
                f"{least + unsampled}. Count the clusters that hold the stratum, not its elements."
            )
    if sum(known.values()) - sum(seen.values()) < unsampled:
        raise DesignError(
            "N_h leaves some of the N clusters in no stratum. Give a count for every stratum, and "
            "leave empty clusters out of N."
        )
