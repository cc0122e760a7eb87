"""Simulated samples, and answers for them that do not use the library."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

FRAME = 10**9
Answer = tuple[float, float]  # A total and its standard error.


def two_stages(rows: int, domains: int) -> pd.DataFrame:
    """Clusters of about 50 sampled rows, a tenth of all clusters, with the rows shuffled."""
    rng = np.random.default_rng(1)
    clusters = rows // 50
    # The first rows give every cluster the two that a variance needs.
    rest = rng.integers(clusters, size=rows - 2 * clusters)
    cluster = rng.permutation(np.concatenate([np.arange(clusters).repeat(2), rest]))
    sampled = np.bincount(cluster)
    size = sampled + rng.integers(200, size=clusters)
    return pd.DataFrame(
        {
            "cluster": rng.choice(10 * clusters, clusters, replace=False)[cluster],
            "element": np.arange(rows),
            "clusters": 10 * clusters,
            "size": size[cluster],
            "weight": 10 * (size / sampled)[cluster],
            "domain": rng.integers(domains, size=rows),
            "y": rng.normal(50, 5, clusters)[cluster] + rng.normal(0, 10, rows),
        }
    )


def floor(data: pd.DataFrame) -> Answer:
    """The textbook's two-stage formula, with no check: the ids index the group-by as they are."""
    cluster, y, N = data["cluster"].to_numpy(), data["y"].to_numpy(), data["clusters"].iloc[0]
    m, sums, squares = (np.bincount(cluster, values) for values in (None, y, y * y))
    M = np.empty_like(m)
    M[cluster] = data["size"].to_numpy()
    taken = np.flatnonzero(m)
    n, m, M, sums, squares = len(taken), m[taken], M[taken], sums[taken], squares[taken]
    totals, within = M * sums / m, (squares - sums**2 / m) / (m - 1)
    variance = N * (N - n) / n * totals.var(ddof=1) + N / n * (M * (M - m) / m * within).sum()
    return N / n * totals.sum(), np.sqrt(variance)


def phases(rows: int, groups: int, fraction: float) -> pd.DataFrame:
    """A first phase, a second inside `stratum`, and a third inside `group`, which crosses it."""
    rng = np.random.default_rng(2)
    stratum, group = rng.integers(groups, size=(2, rows))
    second = rng.random(rows) < fraction
    third = second & (rng.random(rows) < fraction)
    y = rng.normal(50, 10, rows) + stratum - group
    return pd.DataFrame(
        {"stratum": stratum, "group": group, "second": second, "third": third, "y": y}
    )


def three_phase_double_sum(data: pd.DataFrame) -> Answer:
    """The Horvitz-Thompson sums over all pairs of rows, so only for a small sample."""
    final = data[data["third"]]
    single, joint = _chances(np.zeros(len(final)), len(data), FRAME)
    for frame, groups, flag in [
        (data, "stratum", "second"),
        (data[data["second"]], "group", "third"),
    ]:
        counts = frame.groupby(groups)[flag].agg(["sum", "size"]).loc[final[groups]]
        one, both = _chances(final[groups].to_numpy(), *counts.to_numpy().T)
        single, joint = single * one, joint * both
    z = final["y"].to_numpy() / single
    return z.sum(), np.sqrt(z @ (1 - np.outer(single, single) / joint) @ z)


def _chances(group: NDArray[Any], n: Any, N: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    """The chance of each row, and of each pair, when n of N are taken in each group."""
    one = np.broadcast_to(n / N, len(group))
    both = np.where(group[:, None] == group, one * (n - 1) / (N - 1), np.outer(one, one))
    np.fill_diagonal(both, one)
    return one, both
