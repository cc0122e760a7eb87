"""The variance models against the derived variances, pilots against every sample, and bad input."""

import math
from dataclasses import FrozenInstanceError

import numpy as np
import pandas as pd
import pytest

import nbsurvey as ns
from nbsurvey import planning
from nbsurvey.planning import Pilot, _pilot

CALLS = {"contact_cost": 1, "follow_up_cost": 5}
FOLLOW = ns.FollowUp("responded", "visited", within="cluster", k=2)


def population(N, M, silent):
    rng, place = np.random.default_rng(3), np.arange(N * M)
    people = pd.DataFrame(
        {"cluster": place // M, "y": rng.integers(0, 30, N * M) + place // M * 40}
    )
    people["responded"] = place % M >= np.repeat(silent, M)
    return people.assign(y=people["y"] * np.where(people["responded"], 1, 2))


def cases(people, n, m):
    """For each planner: a design, its sizes, its costs and the population's true components."""
    size, y, clusters = len(people), people["y"], people.groupby("cluster")["y"]
    N, M, groups = clusters.ngroups, size // clusters.ngroups, people.groupby("responded")["y"]
    first, second = (
        people[people["responded"] == x].groupby("cluster")["y"] for x in (True, False)
    )
    stages, top = {"N": N, "between": clusters.mean().var()}, ns.Stage("cluster", N=N, n=n)
    both, share = {"M": M, "within": clusters.var().mean()}, 1 - people["responded"].mean()
    inside = {"nonrespondent_variance": np.average(second.var(), weights=second.size())}
    whole, within = {"N": size, "variance": y.var()}, {"within": groups.var().to_dict()}
    return {
        "stratified": (
            [ns.Stage(strata="responded", N="N_h", n={True: 2, False: 3})],
            {"n": {True: 2, False: 3}},
            {"element_cost": 1},
            {"N": groups.size().to_dict(), **within},
        ),
        "two_stage": (
            [top, ns.Stage(N=M, n=m)],
            {"n": n, "m": m},
            {"cluster_cost": 9, "element_cost": 1},
            stages | both,
        ),
        "follow_up": (
            [ns.Stage(N=size, n=n * m), ns.FollowUp("responded", "visited", k=2)],
            {"n": n * m, "k": 2},
            CALLS,
            whole | {"nonresponse": share, "nonrespondent_variance": groups.var()[False]},
        ),
        "two_stage_follow_up": (
            [top, ns.Stage(N=M, n=m), FOLLOW],
            {"n": n, "m": m, "k": 2},
            {"cluster_cost": 9, **CALLS},
            stages | both | inside | {"nonresponse": share},
        ),
        "two_stage_fixed_counts": (
            [top, ns.Stage(N="M_g", strata="responded", n={True: 2, False: 4}), FOLLOW],
            {"n": n, "m_1": 2, "m_22": 2},
            {"cluster_cost": 9, "respondent_cost": 1, "follow_up_cost": 5},
            stages
            | inside
            | {"respondent_variance": first.var().mean()}
            | {"M_1": first.size().max(), "M_2": second.size().max()},
        ),
        "double_sampling": (
            [ns.Stage(N=size, n=n * m), ns.Phase("seen", strata="responded", fraction=0.5)],
            {"n": n * m, "k": {True: 2, False: 2}},
            {"screening_cost": 1, "element_cost": 5},
            whole | within | {"shares": {True: 1 - share, False: share}},
        ),
    }


NAMES = [name for name in planning.__all__ if name.islower()]


def large(name):
    people = population(5, 12, [7] * 5 if "fixed" in name else [5, 9, 6, 8, 7])
    steps, *rest = cases(people, 3, 8)[name]
    return people, ns.Design(*steps), *rest


@pytest.mark.parametrize("name", NAMES)
def test_the_variance_is_the_derived_one(name):
    people, design, sizes, costs, true = large(name)
    se = getattr(planning, name)(**true, **costs, budget=500).at(**sizes).se
    unrounded, real = (
        float(design.derive(rounded=x).evaluate(people, "y")) / 60**2 for x in (False, True)
    )
    assert se**2 == pytest.approx(unrounded)
    assert real <= se**2 * (1 + 1e-12)


@pytest.mark.parametrize("name", NAMES)
def test_a_pilot_plans_as_its_components_do(name):
    people, design, sizes, costs, true = large(name)
    planner, sample = getattr(planning, name), design.draw(people, seed=2)
    plan = planner(pilot=Pilot(design, sample, "y"), **costs, budget=200)
    assert set(plan.components) == set(true)
    assert planner(**plan.components, **costs, budget=200).sizes == plan.sizes
    if name in ("stratified", "two_stage", "two_stage_fixed_counts"):
        assert plan.at(**sizes).se == pytest.approx(design.mean(sample, "y", size=60).se)


@pytest.mark.parametrize(
    ("name", "read", "shape", "n", "m"),
    [
        ("two_stage", _pilot.two_stage, (3, 3, [2] * 3), 2, 2),
        ("follow_up", _pilot.follow_up, (1, 6, [4]), 1, 5),
        ("double_sampling", _pilot.double_sampling, (1, 6, [4]), 1, 5),
        (
            "two_stage_follow_up",
            lambda x: _pilot.two_stage(x, followed_up=True),
            (2, 4, [3, 3]),
            2,
            3,
        ),
        ("two_stage_fixed_counts", _pilot.fixed_counts, (2, 5, [3, 3]), 2, 3),
    ],
)
def test_components_are_unbiased_over_every_pilot(name, read, shape, n, m):
    people = population(*shape)
    steps, _, _, true = cases(people, n, m)[name]
    design = ns.Design(*steps)
    found = [(float(p), read(Pilot(design, x, "y"))) for p, x in design.samples(people)]
    exact = {x for x in true if not isinstance(true[x], dict)}
    for key in exact - ({"nonrespondent_variance"} if name == "two_stage_follow_up" else set()):
        assert sum(p * estimate[key] for p, estimate in found) == pytest.approx(true[key]), key


def test_a_cluster_with_more_nonrespondents_counts_for_more():
    """Half of one cluster has variance 2, and all of the other has 20/3."""
    data = pd.DataFrame({"cluster": np.repeat([1, 2], 4), "y": [9, 9, 1, 3, 2, 4, 6, 8]})
    data = data.assign(responded=data.index < 2, visited=True)
    design = ns.Design(ns.Stage("cluster", N=9), ns.Stage(N=10), FOLLOW)
    found = _pilot.two_stage(Pilot(design, data, "y"), followed_up=True)
    assert found["nonrespondent_variance"] == pytest.approx((2 / 2 + 20 / 3) / (1 / 2 + 1))


def test_a_pilot_does_not_ignore_its_weights():
    data = pd.DataFrame({"h": [1, 1, 2, 2], "y": [1, 3, 2, 8], "w": [5, 5, 10, 10]})
    design = ns.Design(ns.Stage(strata="h", N={1: 10, 2: 20}, weights="w"))
    found = _pilot.stratified(Pilot(design, data, "y"))
    assert found == {"N": {1: 10, 2: 20}, "within": {1: 2, 2: 18}}
    with pytest.raises(ns.DesignError, match="cannot use column 'w'"):
        Pilot(design, data.assign(w=[2, 8, 10, 10]), "y")


def test_a_negative_component_is_reported():
    data = pd.DataFrame({"cluster": [1, 1, 2, 2], "y": [0, 10, 10, 0]})
    pilot = Pilot(ns.Design(ns.Stage("cluster", N=9), ns.Stage(N=10)), data, "y")
    given = {"pilot": pilot, "cluster_cost": 5, "element_cost": 1, "budget": 60}
    with pytest.warns(ns.DesignWarning, match="between is -20; 0 is used"):
        plan = planning.two_stage(**given)
    assert plan.components["between"] == 0
    assert "is -20" in repr(plan)
    assert planning.two_stage(**given, between=3).components["between"] == 3
    with pytest.raises(ns.DesignError, match="steps are Stage, FollowUp"):
        planning.follow_up(pilot=pilot, **CALLS, se=1)


def test_unequal_clusters_are_refused():
    design = ns.Design(ns.Stage("dnum", N="fpc1"), ns.Stage("snum", N="fpc2"))
    pilot = Pilot(design, ns.datasets.load("apiclus2"), "api00")
    with pytest.raises(ns.DesignError, match="clusters of one size"):
        planning.two_stage(pilot=pilot, cluster_cost=5, element_cost=1, se=9)


GIVEN = {
    "N": 50,
    "M": 10,
    "between": 4,
    "within": 9,
    "cluster_cost": 5,
    "element_cost": 1,
    "se": 0.5,
}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"budget": 9}, "one of budget and se"),
        ({"se": None}, "one of budget and se"),
        ({"se": -1}, "se must be"),
        ({"within": None}, "Give within, or a pilot"),
        ({"between": -1}, "between must be"),
        ({"within": math.nan}, "within must be"),
        ({"element_cost": 0}, "element_cost must be"),
        ({"M": 2.5}, "M must be"),
        ({"M": math.inf}, "M must be"),
        ({"N": math.inf, "se": 0}, "most precise"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ns.DesignError, match=message):
        planning.two_stage(**GIVEN | change)


def test_other_sizes_are_checked():
    plan = planning.two_stage(**GIVEN)
    with pytest.raises(ns.DesignError, match=r"most precise costs 75 .* of 0\.848528"):
        plan.holding(n=5)
    with pytest.raises(ns.DesignError, match="m must be from 2 to 10"):
        plan.at(m=11)
    with pytest.raises(ns.DesignError, match="no size k"):
        plan.at(k=2)
    with pytest.raises(ns.DesignError, match="differs in 'b'"):
        planning.stratified(N={"a": 5, "b": 5}, within={"a": 1}, element_cost=1, se=1)


def test_a_plan_cannot_be_changed_and_escapes_its_labels():
    plan = planning.stratified(N={"<b>_": 9}, within=1, element_cost=1, budget=4)
    plan.sizes["n"].clear()
    plan.components["N"].clear()
    assert (plan.sizes, plan.components["N"]) == ({"n": {"<b>_": 4}}, {"<b>_": 9})
    with pytest.raises(FrozenInstanceError):
        plan.name = "other"
    assert "&lt;b&gt;_" in plan._repr_html_()
    assert r"\textgreater{}\_" in plan._repr_latex_()
