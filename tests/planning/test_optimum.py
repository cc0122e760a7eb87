"""Each planner against a search of every plan, with the formulas written out afresh."""

import itertools
import math
from importlib import import_module

import numpy as np
import pytest

from nbsurvey import DesignError, planning


def rates(units, share):
    return [k for k in range(1, units + 1) if k == 1 or units * share / k >= 2 - 1e-9]


def amounts(rng, count):
    """Over several orders of magnitude, so that optima often lie on the bounds."""
    return np.exp(rng.uniform(-2.5, 2.5, count)).round(rng.choice([1, 9])).tolist()


def variances(rng, count):
    return [x * (rng.random() > 0.1) for x in amounts(rng, count)]


def stratified(rng):
    N, S2, c = rng.integers(1, 11, 4).tolist(), variances(rng, 4), amounts(rng, 4)
    plans = {
        n: (
            sum(c[h] * n[h] for h in range(4)),
            sum((N[h] / sum(N)) ** 2 * (1 / n[h] - 1 / N[h]) * S2[h] for h in range(4)),
        )
        for n in itertools.product(*(range(min(2, size), size + 1) for size in N))
    }
    named = {"N": N, "within": S2, "element_cost": c}
    return {name: dict(enumerate(values)) for name, values in named.items()}, plans


def two_stage(rng):
    N, M = rng.integers(2, 40, 2).tolist()
    (B, w), (c_1, c_2) = variances(rng, 2), amounts(rng, 2)
    plans = {
        (n, m): (c_1 * n + c_2 * n * m, (1 / n - 1 / N) * B + (1 / m - 1 / M) * w / n)
        for n in range(2, N + 1)
        for m in range(2, M + 1)
    }
    return {
        "N": N,
        "M": M,
        "between": B,
        "within": w,
        "cluster_cost": c_1,
        "element_cost": c_2,
    }, plans


def calls(rng):
    W, (S2_2,), (c_0, c_1, c_2) = rng.uniform(0.1, 1), variances(rng, 1), amounts(rng, 3)
    given = {"nonresponse": W, "nonrespondent_variance": S2_2, "contact_cost": c_0}
    given |= {"response_cost": c_1, "follow_up_cost": 10 * c_2}
    return given, W, lambda k: c_0 + (1 - W) * c_1 + 10 * c_2 * W / k, lambda k: W * (k - 1) * S2_2


def follow_up(rng):
    N, (S2,), (given, W, cost, added) = int(rng.integers(2, 90)), amounts(rng, 1), calls(rng)
    plans = {
        (n, k): (n * cost(k), (1 / n - 1 / N) * S2 + added(k) / n)
        for n in range(2, N + 1)
        for k in rates(n, W)
    }
    return dict(N=N, variance=S2, **given), plans


def two_stage_follow_up(rng):
    N, M = rng.integers(2, 30, 2).tolist()
    (B, w), (c,), (given, W, cost, added) = variances(rng, 2), amounts(rng, 1), calls(rng)
    plans = {
        (n, m, k): (
            n * (c + m * cost(k)),
            (1 / n - 1 / N) * B + (1 / m - 1 / M) * w / n + added(k) / (n * m),
        )
        for n in range(2, N + 1)
        for m in range(2, M + 1)
        for k in rates(m, W)
    }
    return dict(N=N, M=M, between=B, within=w, cluster_cost=c, **given), plans


def two_stage_fixed_counts(rng):
    N, P, Q = rng.integers(2, 16, 3).tolist()
    (B, p, q), (c, c_1, c_2), W = variances(rng, 3), amounts(rng, 3), Q / (P + Q)
    plans = {
        (n, i, j): (
            n * (c + c_1 * i + c_2 * j),
            (1 / n - 1 / N) * B
            + ((1 - W) ** 2 * (1 / i - 1 / P) * p + W**2 * (1 / j - 1 / Q) * q) / n,
        )
        for n, i, j in itertools.product(range(2, N + 1), range(2, P + 1), range(2, Q + 1))
    }
    given = {
        "N": N,
        "M_1": P,
        "M_2": Q,
        "between": B,
        "respondent_variance": p,
        "nonrespondent_variance": q,
    }
    return given | {"cluster_cost": c, "respondent_cost": c_1, "follow_up_cost": c_2}, plans


def double_sampling(rng):
    N, W = int(rng.integers(10, 55)), rng.dirichlet([3, 3, 3]).tolist()
    S2_h, (S2, c_0, *c) = variances(rng, 3), amounts(rng, 5)
    plans = {
        (n, *k): (
            n * (c_0 / 10 + sum(c[h] * W[h] / k[h] for h in range(3))),
            (1 / n - 1 / N) * S2 + sum(W[h] * (k[h] - 1) * S2_h[h] for h in range(3)) / n,
        )
        for n in range(2, N + 1)
        for k in itertools.product(*(rates(n, share) for share in W))
    }
    named = {"shares": W, "within": S2_h, "element_cost": c}
    given = {name: dict(enumerate(values)) for name, values in named.items()}
    return given | {"N": N, "variance": S2, "screening_cost": c_0 / 10}, plans


def flat(plan):
    values = (x.values() if isinstance(x, dict) else [x] for x in plan.sizes.values())
    return tuple(itertools.chain(*values))


CASES = [
    stratified,
    two_stage,
    follow_up,
    two_stage_follow_up,
    two_stage_fixed_counts,
    double_sampling,
]


@pytest.mark.parametrize("case", CASES)
def test_no_plan_beats_the_planner(case):
    planner, where = getattr(planning, case.__name__), set()
    for seed in range(25):
        rng = np.random.default_rng(seed)
        given, plans = case(rng)
        cost, variance = np.array(list(plans.values())).T
        budget = cost.min() * (1.1 * cost.max() / cost.min()) ** rng.random()
        target = rng.choice(variance) if seed % 2 else variance.max() * rng.random() ** 3
        by_budget, by_se = planner(**given, budget=budget), planner(**given, se=math.sqrt(target))
        assert by_budget.cost <= budget * (1 + 1e-9)
        assert by_budget.se**2 == pytest.approx(variance[cost <= budget].min(), rel=1e-9, abs=1e-11)
        assert by_se.se**2 <= target + 1e-11
        assert by_se.cost == pytest.approx(cost[variance <= target + 1e-14].min(), rel=1e-9)
        for plan in (by_budget, by_se):
            assert (plan.cost, plan.se**2) == pytest.approx(plans[flat(plan)], abs=1e-11)
            last = [sizes[-1] for sizes in plans]
            where.add({min(last): "least", max(last): "most"}.get(flat(plan)[-1], "inside"))
    assert where >= {"least", "inside"}


@pytest.mark.parametrize("place", range(3))
def test_holding_a_size_searches_the_rest(place):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        given, plans = two_stage_follow_up(rng)
        sizes, (budget, _) = list(plans.items())[rng.integers(len(plans))]
        plan = planning.two_stage_follow_up(**given, budget=budget)
        held = plan.holding(**{"nmk"[place]: sizes[place]})
        allowed = (v for x, (c, v) in plans.items() if x[place] == sizes[place] and c <= budget)
        assert held.se**2 == pytest.approx(min(allowed), abs=1e-11)


@pytest.mark.parametrize("case", CASES)
def test_too_small_a_budget_is_told_the_least(case):
    given, plans = case(np.random.default_rng(1))
    least = min(cost for cost, _ in plans.values())
    with pytest.raises(DesignError, match="cheapest costs") as error:
        getattr(planning, case.__name__)(**given, budget=0.99 * least)
    assert float(str(error.value).split("costs ")[1].split()[0]) == pytest.approx(least, rel=1e-5)


def test_many_large_strata_match_a_dynamic_programme():
    rng = np.random.default_rng(0)
    N, S2, c, budget = (
        rng.integers(500, 10**6, 25),
        rng.uniform(1, 90, 25),
        rng.integers(3, 20, 25),
        4000,
    )
    least = np.zeros(budget + 1)
    for size, spread, cost in zip(N, S2, c, strict=True):
        before, least = least, np.full(budget + 1, np.inf)
        for n in range(2, min(size, budget // cost) + 1):
            added = (size / N.sum()) ** 2 * (1 / n - 1 / size) * spread
            least[n * cost :] = np.minimum(
                least[n * cost :], before[: budget + 1 - n * cost] + added
            )
    N, S2, c = (dict(enumerate(x)) for x in (N, S2, c))
    plan = planning.stratified(N=N, within=S2, element_cost=c, budget=budget)
    assert plan.se**2 == pytest.approx(least[-1], rel=1e-10)


def test_a_search_cut_short_says_how_near_it_came(monkeypatch):
    given = {"N": {1: 100, 2: 100}, "within": {1: 1, 2: 9}, "element_cost": {1: 2, 2: 5}}
    best = planning.stratified(**given, budget=34)
    monkeypatch.setattr(import_module("nbsurvey.planning._search"), "_STOP_AT", 0)
    near = planning.stratified(**given, budget=34)
    assert "within" not in repr(best)
    claimed = float(repr(near).split("within ")[1].split("%")[0]) / 100
    assert 0 < 1 - best.se**2 / near.se**2 <= claimed
