"""The estimators against exact enumeration, the general engine and the proved formulas."""

import math

import numpy as np
import pandas as pd
import pytest

import nbsurvey as ns
from nbsurvey.papers import mukhopadhyay as paper

SURVEY = {"cluster": "c", "N": 3, "M": "M", "responded": "responded", "followed_up": "visited"}
# The first cluster can give a sample with no nonrespondent, the second one with no respondent.
POPULATION = pd.DataFrame(
    {
        "c": [1, 1, 1, 1, 2, 2, 2, 2, 3, 3],
        "responded": np.array([1, 1, 1, 0, 1, 0, 0, 0, 1, 0]) == 1,
        "y": [3, 5, 4, 14, 6, 20, 15, 29, 8, 30],
        "x": [2, 7, 3, 12, 5, 17, 14, 22, 9, 21],
    }
)
DESIGN = ns.Design(
    ns.Stage("c", N=3, n=2),
    ns.Stage(N="M", n=3),
    ns.FollowUp("responded", "visited", within="c", k=2),
)


@pytest.fixture(scope="module")
def samples():
    return [
        (float(p), s.assign(y=s["y"].where(s["visited"]))) for p, s in DESIGN.samples(POPULATION)
    ]


@pytest.fixture
def schools():
    population = ns.datasets.load("apipop").rename(
        columns={"dnum": "c", "api00": "y", "api99": "x"}
    )
    population["responded"] = population["meals"] < 30
    design = ns.Design(ns.Stage("c", N=757, n=30), ns.Stage(N="M", n=9), DESIGN.steps[2])
    return design, design.draw(population, seed=1), SURVEY | {"N": 757}


@pytest.mark.parametrize("auxiliary", [{}, {"x": "x", "b": 1.5}])
@pytest.mark.parametrize("per_element", [False, True])
def test_estimate_and_each_component_are_unbiased(samples, auxiliary, per_element):
    function = paper.mean_per_element if per_element else paper.mean_of_cluster_means
    options = SURVEY | auxiliary | ({"size": 10} if per_element else {})
    chance = np.array([p for p, _ in samples])
    found = [function(sample, "y", **options) for _, sample in samples]
    clusters = POPULATION.groupby("c")["y"]
    sizes = clusters.size()
    scale = 3 * sizes / 10 if per_element else 1
    errors = np.array([each.value for each in found]) - (scale * clusters.mean()).mean()
    between = (1 / 2 - 1 / 3) * (scale * clusters.mean()).var()
    within = (scale**2 * (1 / sizes.clip(upper=3) - 1 / sizes) * clusters.var()).mean() / 2
    assert chance @ errors == pytest.approx(0, abs=1e-12)
    assert chance @ [each.components for each in found] == pytest.approx(
        [between, within, chance @ errors**2 - between - within]
    )
    assert min(each.variance for each in found) >= 0


def test_without_x_the_mean_per_element_is_the_designs(schools):
    design, sample, survey = schools
    for size in (None, 6194):
        ours, theirs = (
            paper.mean_per_element(sample, "y", size=size, **survey),
            design.mean(sample, "y", size=size),
        )
        assert [ours.value, *ours.components] == pytest.approx([theirs.value, *theirs.components])
        assert ours.counts.equals(theirs.counts)


def test_the_variance_estimate_is_the_proved_formula(schools):
    design, sample, survey = schools
    notation = design.notation()
    first, second, third = notation.steps
    y, x, s, seen = notation.variable("y"), notation.variable("x"), first.sample, third.sample
    N, n, M, m, m_2 = (
        first.frame.size,
        s.size,
        second.frame.size,
        second.sample.size,
        third.frame.size,
    )
    replies = second.sample.where(notation.responded)
    h, Q = (replies.sum(z) + m_2 * seen.mean(z) for z in (y, y**2))
    of_y, of_e = (m_2 * (m_2 / seen.size - 1) * seen.var(z) / m**2 for z in (y, y - 2 * x))
    t = (h + 2 * m_2 * (third.frame.mean(x) - seen.mean(x))) / m
    v = (1 / m - 1 / M) * (Q - h**2 / m + m * of_y) / (m - 1) + of_e
    sample = sample[sample["M"] > 1]
    formulas = s.mean(t), (1 / n - 1 / N) * s.var(t) + s.mean(v) / N
    found = paper.mean_of_cluster_means(sample, "y", x="x", b=2, **survey)
    assert [found.value, found.variance] == pytest.approx(
        [float(notation.evaluate_sample(each, sample)) for each in formulas]
    )


def test_the_ratio_mean_ignores_the_origins_of_y_and_x(schools):
    _, sample, survey = schools
    moved = sample.assign(y=sample["y"] + 1000, x=sample["x"] - 300)
    before, after = (paper.mean_per_element(s, "y", x="x", b=1, **survey) for s in (sample, moved))
    assert [after.value - 1000, *after.components] == pytest.approx(
        [before.value, *before.components]
    )


@pytest.mark.parametrize("per_element", [False, True])
def test_best_slope_minimises_the_follow_up_term(schools, per_element):
    _, sample, survey = schools
    function = paper.mean_per_element if per_element else paper.mean_of_cluster_means
    b = paper.best_slope(sample, "y", x="x", per_element=per_element, **survey)
    low, best, high = (
        function(sample, "y", x="x", b=b + step, **survey).components.iloc[2] for step in (-1, 0, 1)
    )
    assert best < low == pytest.approx(high)


@pytest.mark.parametrize(("over", "factor"), [("nonrespondents", 1), ("sample", 1 / 9)])
def test_the_published_estimator_has_the_proved_bias(samples, over, factor):
    clusters = POPULATION.groupby("c")
    known, silent = clusters["x"].mean(), POPULATION[~POPULATION["responded"]].groupby("c")["x"]
    gaps = silent.size() / clusters.size() * (known - silent.mean())
    # Over the sample, the factor is (M - m) / (m (M - 1)), which is 0 in the cluster taken whole.
    bias = 2 * (gaps * [factor, factor, over == "nonrespondents"]).mean()
    options = SURVEY | {"x": "x", "b": 2, "cluster_mean_x": "X", "over": over}
    found = [
        (p, paper.mean_as_published(s.assign(X=s["c"].map(known)), "y", **options))
        for p, s in samples
    ]
    assert sum(p * each.value for p, each in found) == pytest.approx(
        clusters["y"].mean().mean() + bias
    )
    assert math.isnan(found[0][1].variance)


def test_x_is_needed_only_on_nonrespondents_and_the_data_is_unchanged(schools):
    _, sample, survey = schools
    blanked = sample.assign(x=sample["x"].mask(sample["responded"]))
    copy = blanked.copy()
    one, another = (
        paper.mean_of_cluster_means(s, "y", x="x", b=1, **survey) for s in (sample, blanked)
    )
    assert one == another
    assert blanked.equals(copy)


def test_a_single_visit_gives_a_point_estimate_only():
    sample = pd.DataFrame(
        {"c": [1, 1, 2, 2], "M": 4, "responded": [0, 0, 1, 1], "visited": [1, 0, 0, 0]}
    ).assign(y=[10, None, 1, 3], x=[8, 12, 0, 0])
    with pytest.raises(ns.DesignError):
        paper.mean_of_cluster_means(sample, "y", x="x", b=1, **SURVEY)
    assert paper.mean_of_cluster_means(
        sample, "y", x="x", b=1, variance=False, **SURVEY
    ).value == pytest.approx(7)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (paper.mean_of_cluster_means, {"x": "x"}, "both x and b"),
        (paper.mean_of_cluster_means, {"b": 1}, "both x and b"),
        (paper.mean_of_cluster_means, {"x": "x", "b": math.nan}, "b must be a finite"),
        (paper.mean_of_cluster_means, {"x": "holed", "b": 1}, "'holed' needs a finite"),
        (paper.mean_of_cluster_means, {"N": math.inf}, "must be finite"),
        (paper.mean_per_element, {"size": 20}, "fewer than the sampled"),
        (paper.best_slope, {"x": "flat"}, "does not vary"),
        (paper.mean_as_published, {"x": "x", "b": 1, "cluster_mean_x": "x"}, "varies inside"),
        (
            paper.mean_as_published,
            {"x": "x", "b": 1, "cluster_mean_x": "flat", "over": "all"},
            "over must",
        ),
    ],
)
def test_bad_input_is_refused(schools, function, options, message):
    _, sample, survey = schools
    sample = sample.assign(holed=sample["x"].where(sample["visited"]), flat=sample["c"] / 7)
    with pytest.raises(ns.DesignError, match=message):
        function(sample, "y", **(survey | options))
