"""The search meets a claim's assumptions on purpose, and tries the awkward cases."""

import math
from fractions import Fraction

import pandas as pd
import pytest
import sympy as sp
from random_claims.generator import random_claim
from random_claims.translation import Translation

from nbsurvey import Design, FollowUp, Phase, Response, Stage, Unequal, check
from nbsurvey.algebra import E, V, other
from nbsurvey.check._blueprint import Blueprint
from nbsurvey.check._claim import Claim
from nbsurvey.check._trial import Trial

notation = Design(Stage()).notation(groups="g")
U, s = notation.steps[0].frame, notation.steps[0].sample
N, n, y, x = U.size, s.size, notation.variable("y"), notation.variable("x")
N_h, n_h = U.within("g").size, s.within("g").size
RIGHT, WRONG = (1 - n / N) * U.var(y) / n, U.var(y) / n


def sizes_of(verdict):
    case = verdict.counterexample.case
    return len(case.population), case.design.steps[0].n


def test_a_sample_of_one_is_tried():
    assert sizes_of(check.variance(s.mean(y), U.var(y), assuming={n: 1})) == (2, 1)


def test_a_population_of_one_and_negative_values_are_tried():
    found = check.at_least(U.mean(y), 0).counterexample
    assert found.case.population["y"].tolist() == [-1]


def test_a_census_is_tried():
    size, taken = sizes_of(check.at_least(N - n, 1))
    assert size <= taken


@pytest.mark.parametrize(
    ("assuming", "fits"),
    [
        (N >= 30, lambda N, n: N >= 30),
        ([N >= 1000, n >= 100, n < N / 5], lambda N, n: N >= 1000 and 100 <= n < N / 5),
        ({N: 6194, n: 200}, lambda N, n: (N, n) == (6194, 200)),
        ([sp.Eq(3 * n, N), n > 10], lambda N, n: 3 * n == N > 30),
    ],
)
def test_sizes_are_met_even_where_samples_are_too_many_to_list(assuming, fits):
    verdict = check.variance(s.mean(y), WRONG, assuming=assuming)
    size, taken = sizes_of(verdict)
    variance = verdict.counterexample.case.population["y"].var()
    assert fits(size, taken)
    assert float(verdict.counterexample.left) == pytest.approx(
        (1 - taken / size) * variance / taken
    )
    assert check.variance(s.mean(y), RIGHT, assuming=assuming)


def test_a_group_is_missed_however_unlikely_that_is():
    verdict = check.unbiased(s.sum(N_h / n_h * y), U.sum(y), assuming=[N_h >= 50, n >= 40])
    (size, taken), found = sizes_of(verdict), verdict.counterexample
    lost = sum(
        int(group.sum()) * Fraction(math.comb(size - len(group), taken), math.comb(size, taken))
        for _, group in found.case.population.groupby("g")["y"]
    )
    assert found.right - found.left == lost != 0


def test_the_difference_leads_past_the_sizes_at_which_it_is_zero():
    hidden = sp.prod(N - size for size in range(1, 15)) * U.mean(y)
    assert sizes_of(check.variance(s.mean(y), RIGHT + hidden))[0] >= 15


def test_many_clusters_are_shown_in_a_few_lines():
    derived = Design(Stage("town"), Stage()).derive()
    towns, homes = derived.notation.steps
    large = [towns.frame.size >= 757, towns.sample.size >= 40, homes.sample.size < homes.frame.size]
    verdict = check.variance(derived.estimator, derived.components[0], assuming=large)
    case = verdict.counterexample.case
    assert case.population["town"].nunique() >= 757
    assert verdict.counterexample.left == case.design.derive().evaluate(case.population, "y")
    assert len(repr(verdict).splitlines()) < 40


@pytest.mark.parametrize(
    ("left", "right", "assuming", "meets"),
    [
        (U.sum(y**2), N * U.var(y), sp.Eq(U.mean(y), 0), lambda p: sum(p["y"]) == 0),
        (U.mean(y), 100, y >= 100, lambda p: min(p["y"]) >= 100),
        (U.var(y), 0, U.sum(y) > 500, lambda p: sum(p["y"]) > 500),
        (U.var(y), 2 * U.var(x), {y: 2 * x}, lambda p: all(p["y"] == 2 * p["x"])),
    ],
)
def test_assumptions_about_values_are_met(left, right, assuming, meets):
    assert meets(check.equal(left, right, assuming=assuming).counterexample.case.population)


def test_assumptions_about_constants_are_met():
    b = sp.Symbol("b")
    assert check.at_least(100, b, assuming=b > 100).counterexample.values["b"] > 100
    assert check.equal(b * N, 50 * N, assuming=b >= 50).counterexample.values["b"] > 50
    assert check.equal(sp.sqrt(b**2), b).counterexample.values["b"] < 0


TWINS = pd.DataFrame(
    {
        "town": [1, 1, 1, 2, 2, 2, 3, 3],
        "g": list("AABAABAB"),
        "r": [0, 0, 1, 0, 0, 1, 0, 0],
        "y": [2, 2, 5, 2, 2, 5, 2, 9],
    }
)


@pytest.mark.parametrize(
    "steps",
    [
        [Stage(n=3)],
        [Stage("town", n=2)],
        [Stage("town", n=2), Stage(n=2)],
        [Stage("town", n=2), Stage(n=2), FollowUp("r", "f", within=[], k=2, minimum=1)],
        [Stage(n=4), Phase("kept", strata="g", fraction=0.5, minimum=1)],
        [Stage(n=3), Response("answered", probability=0.5, minimum=1)],
    ],
    ids=repr,
)
def test_listing_by_kinds_agrees_with_listing_every_sample(steps):
    design = Design(*steps)
    symbols = design.notation()
    total, first = symbols.estimate(symbols.variable("y")), symbols.steps[0]
    both = E(first.indicator * other(first.indicator) * total**2)
    for formula in (E(1 / (1 + total)), V(E(total, step=len(steps))), first.frame.sum_pairs(both)):
        claim, case = Claim(formula, sp.Integer(-1)), check.Case(design, TWINS)
        by_kinds = Trial(claim, case, most_listed=0)
        assert by_kinds.clash().left == symbols.evaluate(formula, TWINS)
        assert by_kinds.evaluator.by_kinds


def test_like_elements_are_added_up_together():
    population = pd.DataFrame({"g": "A", "y": [1] * 60 + [4] * 40})
    apart = U.sum_pairs((1 - U.same) * y * other(y))
    case = check.Case(Design(Stage(n=2)), population)
    assert check.equal(apart, 0, on=case).counterexample.left == 220**2 - 700


def test_units_with_their_own_chances_are_never_alike():
    step = Design(Unequal("id")).notation().steps[0]
    expected_size = step.frame.sum(step.probability), E(step.sample.size)
    assert check.equal(*expected_size, assuming=step.frame.size >= 40)


def test_a_proof_needs_no_listing_of_a_vast_population():
    vast = [N >= 10**9, n >= 10**6, n < N / 3]
    assert "too large to list" in repr(check.variance(s.mean(y), RIGHT, assuming=vast))
    assert check.unbiased(s.sum(N_h / n_h * y), U.sum(y), assuming=vast, given=n_h >= 1)
    missed = [N >= 10**9, n <= 10, notation.groups("g").size >= 20]
    assert not check.unbiased(
        s.within("g").mean(y), U.within("g").mean(y), assuming=missed, limit=500_000
    )


def test_aiming_pays_for_each_cell_that_it_counts(monkeypatch):
    """Many groups and flags make many cells, and counting them is then most of the work."""
    claim, counted, count = Translation(random_claim(30197)), [], Blueprint._in_cell
    monkeypatch.setattr(Blueprint, "_in_cell", lambda *given: counted.append(1) or count(*given))
    assert check.equal(claim.left, claim.right, limit=500_000).status == "undecided"
    assert 0 < len(counted) < 500_000
