"""Each design's cost and variance, put in the form of a `Model`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import pandas as pd

from nbsurvey._core.errors import DesignError
from nbsurvey.planning import _pilot
from nbsurvey.planning._inputs import Inputs, by_stratum, number
from nbsurvey.planning._model import Model, Part, Size
from nbsurvey.planning._pilot import Pilot
from nbsurvey.planning._plan import Plan

ByStratum: TypeAlias = "Mapping[Any, float] | pd.Series[Any]"

_M, _K = Size("m", "Elements in each"), Size("k", "Follow up one in")


def stratified(
    *,
    N: ByStratum | None = None,
    within: ByStratum | float | None = None,
    element_cost: ByStratum | float,
    pilot: Pilot | None = None,
    budget: float | None = None,
    se: float | None = None,
) -> Plan:
    """Choose `n` in each stratum, from its size `N`, its variance `within` and its cost.

    The variance is the sum of W_h^2 (1/n_h - 1/N_h) S_h^2, with W_h the stratum's share.

    Examples:
        >>> N, within = {"small": 900, "large": 100}, {"small": 4, "large": 400}
        >>> stratified(N=N, within=within, element_cost=1, budget=95).sizes
        {'n': {'small': 45, 'large': 50}}
    """
    inputs = Inputs(pilot, _pilot.stratified)
    sizes = inputs.by_stratum("N", N)
    S2, c = (
        inputs.by_stratum("within", within, sizes),
        by_stratum("element_cost", element_cost, sizes),
    )
    total = sum(sizes.values())
    parts = tuple(
        Part(Size("n", "Elements", h), size, (size / total) ** 2 * S2[h], c[h])
        for h, size in sizes.items()
    )
    model = Model(parts, sum(part.a / part.most for part in parts))
    return inputs.plan("Stratified sampling", model, budget, se)


def two_stage(
    *,
    N: float | None = None,
    M: float | None = None,
    between: float | None = None,
    within: float | None = None,
    cluster_cost: float,
    element_cost: float,
    pilot: Pilot | None = None,
    budget: float | None = None,
    se: float | None = None,
) -> Plan:
    """Choose `n` of `N` clusters (which may be `math.inf`), and `m` of the `M` elements in each.

    The variance is (1/n - 1/N) S_B^2 + (1/m - 1/M) S_w^2 / n. Here `between`, S_B^2, is the
    variance of the cluster means, and `within`, S_w^2, the mean variance inside a cluster. The
    clusters must be of one size. `Plan` has an example.
    """
    inputs = Inputs(pilot, _pilot.two_stage)
    N, M, S2_B, S2_w = inputs.numbers(N=N, M=M, between=between, within=within)
    part = Part(_M, M, S2_w, number("element_cost", element_cost))
    model = _clusters(N, S2_B, S2_w / M, cluster_cost, part)
    return inputs.plan("Two stages", model, budget, se)


def follow_up(
    *,
    N: float | None = None,
    variance: float | None = None,
    nonresponse: float | None = None,
    nonrespondent_variance: float | None = None,
    contact_cost: float,
    response_cost: float = 0,
    follow_up_cost: float,
    pilot: Pilot | None = None,
    budget: float | None = None,
    se: float | None = None,
) -> Plan:
    """Choose `n` of `N` units (which may be `math.inf`), and one in `k` of the nonrespondents.

    The variance is (1/n - 1/N) S^2 + W_2 (k - 1) S_2^2 / n, where S^2 is `variance`, W_2 the share
    `nonresponse` and S_2^2 `nonrespondent_variance`. Every unit drawn costs `contact_cost`. One
    that answers at once adds `response_cost`, and one followed up adds `follow_up_cost`.

    Examples:
        >>> spread = {"variance": 100, "nonresponse": 0.5, "nonrespondent_variance": 100}
        >>> follow_up(N=math.inf, **spread, contact_cost=1, follow_up_cost=18, se=1).sizes
        {'n': 200, 'k': 3}
    """
    inputs = Inputs(pilot, _pilot.follow_up)
    N, S2 = inputs.numbers(N=N, variance=variance)
    W_2, S2_2 = inputs.numbers(
        nonresponse=nonresponse, nonrespondent_variance=nonrespondent_variance
    )
    each = _calls(W_2, S2, S2_2, contact_cost, response_cost, follow_up_cost)
    model = Model((each,), S2 / N, Size("n", "Elements"), N)
    return inputs.plan("Follow-up", model, budget, se)


def two_stage_follow_up(
    *,
    N: float | None = None,
    M: float | None = None,
    between: float | None = None,
    within: float | None = None,
    nonresponse: float | None = None,
    nonrespondent_variance: float | None = None,
    cluster_cost: float,
    contact_cost: float,
    response_cost: float = 0,
    follow_up_cost: float,
    pilot: Pilot | None = None,
    budget: float | None = None,
    se: float | None = None,
) -> Plan:
    """Choose `n`, `m` and `k`, when a cluster's elements are drawn without regard to response.

    The variance is that of `two_stage` plus W_2 (k - 1) S_2w^2 / (n m). The arguments are as there
    and in `follow_up`, but `nonrespondent_variance`, S_2w^2, is the variance inside a cluster,
    averaged with the clusters' numbers of nonrespondents as weights.
    """
    inputs = Inputs(pilot, partial(_pilot.two_stage, followed_up=True))
    N, M, S2_B, S2_w = inputs.numbers(N=N, M=M, between=between, within=within)
    W_2, S2_2w = inputs.numbers(
        nonresponse=nonresponse, nonrespondent_variance=nonrespondent_variance
    )
    each = _calls(W_2, S2_w, S2_2w, contact_cost, response_cost, follow_up_cost)
    model = _clusters(N, S2_B, S2_w / M, cluster_cost, replace(each, count=_M, most=M))
    return inputs.plan("Two stages and a follow-up", model, budget, se)


def two_stage_fixed_counts(
    *,
    N: float | None = None,
    M_1: float | None = None,
    M_2: float | None = None,
    between: float | None = None,
    respondent_variance: float | None = None,
    nonrespondent_variance: float | None = None,
    cluster_cost: float,
    respondent_cost: float,
    follow_up_cost: float,
    pilot: Pilot | None = None,
    budget: float | None = None,
    se: float | None = None,
) -> Plan:
    """Choose `n` clusters, and `m_1` respondents and `m_22` follow-ups in each, from two lists.

    Every cluster is known to have `M_1` elements that would respond and `M_2` that would not, as
    in `papers.udofia.mean_fixed_counts`. The two variances are means over the clusters, and the
    two costs are for one finished interview. There is no `k` to choose: a first call on a known
    nonrespondent tells nothing.
    """
    inputs = Inputs(pilot, _pilot.fixed_counts)
    N, M_1, M_2, S2_B = inputs.numbers(N=N, M_1=M_1, M_2=M_2, between=between)
    S2_1w, S2_2w = inputs.numbers(
        respondent_variance=respondent_variance, nonrespondent_variance=nonrespondent_variance
    )
    a_1, a_2 = (M_1 / (M_1 + M_2)) ** 2 * S2_1w, (M_2 / (M_1 + M_2)) ** 2 * S2_2w
    c_1, c_2 = number("respondent_cost", respondent_cost), number("follow_up_cost", follow_up_cost)
    first = Part(Size("m_1", "Respondents in each"), M_1, a_1, c_1)
    second = Part(Size("m_22", "Followed up in each"), M_2, a_2, c_2)
    model = _clusters(N, S2_B, a_1 / M_1 + a_2 / M_2, cluster_cost, first, second)
    return inputs.plan("Two stages with fixed counts", model, budget, se)


def double_sampling(
    *,
    N: float | None = None,
    variance: float | None = None,
    shares: ByStratum | None = None,
    within: ByStratum | float | None = None,
    screening_cost: float,
    element_cost: ByStratum | float,
    pilot: Pilot | None = None,
    budget: float | None = None,
    se: float | None = None,
) -> Plan:
    """Choose `n` of `N` units to sort into strata, and measure one in `k` of each stratum.

    The variance is (1/n - 1/N) S^2 plus the sum of W_h (k_h - 1) S_h^2 / n, where S^2 is
    `variance`, and the strata have `shares` W_h and variances `within`. `N` may be `math.inf`.
    Sorting a unit costs `screening_cost`, and measuring it adds `element_cost`.
    """
    inputs = Inputs(pilot, _pilot.double_sampling)
    (N, S2), W = inputs.numbers(N=N, variance=variance), inputs.by_stratum("shares", shares)
    if not math.isclose(sum(W.values()), 1, rel_tol=1e-6):
        raise DesignError(f"shares must add up to 1, not {sum(W.values()):g}. Rescale them.")
    S2_h, c = inputs.by_stratum("within", within, W), by_stratum("element_cost", element_cost, W)
    c_1 = number("screening_cost", screening_cost)
    parts = tuple(_subsample(Size("k", "Measure one in", h), W[h], 0, S2_h[h], 0, c[h]) for h in W)
    model = Model(parts, S2 / N, Size("n", "Elements screened"), N, S2, c_1)
    return inputs.plan("Double sampling", model, budget, se)


def _clusters(N: float, between: float, finite: float, cost: float, *parts: Part) -> Model:
    """`finite` is the part of the variance within a cluster that its finite size takes off."""
    cost = number("cluster_cost", cost)
    return Model(parts, between / N, Size("n", "Clusters"), N, between - finite, cost)


def _subsample(k: Size, W: float, S2: float, S2_group: float, cost: float, extra: float) -> Part:
    """Variance S2 + W (k - 1) S2_group, at a cost of cost + W extra / k."""
    return Part(a=S2 - W * S2_group, c=cost, rate=k, share=W, b=W * S2_group, d=W * extra)


def _calls(
    W_2: float, S2: float, S2_2: float, contact: float, response: float, visit: float
) -> Part:
    first = number("contact_cost", contact) + (1 - W_2) * number("response_cost", response)
    return _subsample(_K, W_2, S2, S2_2, first, number("follow_up_cost", visit))
