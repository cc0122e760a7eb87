import math
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nbsurvey as ns
from nbsurvey._sampling.drawing import Sampler
from nbsurvey._sampling.enumeration import outcomes
from nbsurvey._sampling.selections import resolve


def assert_draws_follow_the_enumeration(steps, population, replicates=40_000):
    """A chi-squared test on whole outcomes, each set of rows written as a binary number."""
    sampler = Sampler(steps, population)
    batch = sampler.batch(np.random.default_rng(1), replicates)
    bits = 2.0**batch.rows
    keys = [batch.replicate.totals(bits * flags).tolist() for flags in [True, *batch.reached]]
    seen, expected = Counter(zip(*keys, strict=True)), Counter()
    for chance, chain in outcomes(resolve(steps, population), frozenset(range(len(population)))):
        key = tuple(sum(2**row for row in rows) for rows in chain[sampler.frames.stages - 1 :])
        expected[key] += float(chance) * replicates
    assert seen.keys() <= expected.keys()
    assert stats.chisquare([seen[key] for key in expected], list(expected.values())).pvalue > 1e-3


def test_frequencies_match_the_enumeration(design, population):
    assert_draws_follow_the_enumeration(design.steps, population)


@pytest.mark.parametrize("minimum", [0, 1, 2])
def test_frequencies_match_when_response_varies_by_row(population, minimum):
    population["p"] = [0.1, 0.5, 0.2, 0.3, 1, 0.6, 0.15, 0.2, 0.25]
    response = ns.Response("replied", groups="stratum", probability="p", minimum=minimum)
    assert_draws_follow_the_enumeration([ns.Stage("town", n=2), response], population)


def test_a_rare_minimum_is_met_at_once(population):
    design = ns.Design(ns.Stage(N=9, n=5), ns.Response("replied", probability=1e-9))
    assert design.draw(population, seed=0).replied.sum() == 2


def test_a_draw_is_a_listed_sample_and_leaves_the_population_alone(design, population):
    before = population.copy()
    sample = design.draw(population, seed=3)
    assert sample.equals(design.draw(population, seed=3))
    assert any(sample.equals(listed) for _, listed in design.samples(population))
    assert sample[before.columns].equals(before.loc[sample.index])
    sample.loc[:, "y"] = -1
    assert population.equals(before)


def test_sizes_are_filled_in_and_read_from_columns(population):
    population["m"] = population.town.map({"a": 5, "b": 2, "c": 3})
    design = ns.Design(ns.Stage("town", N="N", n=3), ns.Stage(N="Mi", n="m"))
    sample = design.draw(population, seed=0)
    assert sample.groupby("town").size().to_dict() == {"a": 2, "b": 2, "c": 3}
    assert sample.groupby("town").Mi.max().to_dict() == {"a": 2, "b": 3, "c": 4}
    assert set(sample.N) == {3}


def test_a_follow_up_with_nobody_to_follow(population):
    design = ns.Design(ns.Stage(N=9, n=4), ns.FollowUp("answers", "again", k=2))
    assert design.draw(population.assign(answers=True), seed=0).again.tolist() == [True] * 4


ALL = ns.Stage(N=9, n=9)


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([ns.Stage(N=9)], "needs n="),
        ([ns.Stage(N=10, n=2)], "N=10, but the population has 9"),
        ([ns.Stage(N=math.inf, n=2)], "N=inf, but the population has 9"),
        ([ns.Stage("town", N=3, n=2), ns.Stage(N=4, n=2)], r"has 2 units in \(town='a'\)"),
        ([ns.Stage(N=9, n="answers")], "column 'answers' must be a count"),
        ([ns.Stage(N=9, n="x")], "varies inside"),
        ([ns.Stage(N="Nh", n={"u": 2}, strata="stratum")], "Add the key 'v'"),
        ([ns.Stage("twon", N=3, n=2)], "Did you mean 'town'"),
        ([ALL, ns.Phase("in2", fraction="x")], "at most 1"),
        ([ALL, ns.Phase("group", strata="group", fraction=0.5)], "column"),
        ([ALL, ns.FollowUp("answers", "again", k="y")], "at least 1"),
        ([ALL, ns.Response("replied", groups="town", probability="answers")], "probability 0"),
        ([ns.Unequal("town", joint=pd.DataFrame([[1.0]], ["a"], ["a"]))], "samples="),
        ([ns.Unequal("town", samples={("a", "z"): 1})], "'z', which is not in"),
        ([ns.Unequal("town", samples={("a", "b"): 1})], r"holds \(town='c'\)"),
    ],
)
@pytest.mark.parametrize("method", ["draw", "samples"])
def test_a_design_that_cannot_be_drawn_says_why(population, steps, message, method):
    with pytest.raises(ns.DesignError, match=message):
        getattr(ns.Design(*steps), method)(population)
