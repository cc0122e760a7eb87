"""What a verdict requires, and claims that speak of no population."""

import pandas as pd
import pytest
import sympy as sp

from nbsurvey import Design, DesignError, FollowUp, Phase, Response, Stage, Unequal, check
from nbsurvey.algebra import E, OutOfReach, V, named, other, textbook

notation = Design(Stage()).notation(groups="g")
U, s = notation.steps[0].frame, notation.steps[0].sample
N, n, y, x, a = U.size, s.size, notation.variable("y"), notation.variable("x"), notation.flag("a")
d = s.where(a)


@pytest.mark.parametrize(
    ("left", "right", "relations", "words"),
    [
        (V(s.mean(y)), (1 - n / N) * U.var(y) / n, (), None),
        (E(s.var(y)), U.var(y), (n >= 2,), "Requires n >= 2."),
        (E(d.mean(y)), U.where(a).mean(y), (d.size >= 1,), "Requires n_a >= 1 in every sample."),
        (E((U.sum(y) - s.sum(y)) / (N - n)), U.mean(y), (n < N,), "Requires n < N."),
        (E(s.mean(y / x)), U.mean(y / x), (sp.Ne(x, 0),), "Requires x_i != 0."),
    ],
)
def test_a_verdict_states_its_requirements(left, right, relations, words):
    verdict = check.equal(left, right)
    assert verdict
    assert verdict.requires == relations
    assert (words in repr(verdict)) if words else ("Requires" not in repr(verdict))


n_e, n_h = s.where(notation.flag("e")).size, s.within("g").size
groups, N_h, n_ha = notation.groups("g"), U.within("g").size, s.within("g").where(a).size
unflagged = U.where(1 - notation.flag("e"))


@pytest.mark.parametrize(
    ("formula", "assuming", "needed"),
    [
        (s.var(y), sp.Ne(n, 2), n >= 2),
        (n_e * d.mean(y), n_e >= 1, d.size >= 1),
        (N * named("r", 1 / d.size), None, d.size >= 1),
        (a * named("r", 1 / n_h), unflagged.sum(1 / n_h) >= 0, n_h >= 1),
        (n_h * groups.sum(1 / n_ha), n_ha >= n_h, n_ha >= 1),
        (s.sum_pairs((1 - U.same) / n_e), None, n_e >= 1),
        (s.sum_pairs(other(y) / n_e), None, n_e >= 1),
        (groups.sum_pairs(1 / (N_h + other(N_h) - 3)), None, sp.Ne(N_h + other(N_h), 3)),
        (sp.factorial(n - 2), None, n >= 2),
        (sp.binomial(n, 2), None, n >= 2),
    ],
)
def test_a_requirement_that_is_only_partly_met_is_still_stated(formula, assuming, needed):
    assert needed in check.equal(formula, named("same", formula), assuming=assuming).requires


def test_a_requirement_on_some_groups_does_not_stand_for_one_on_others():
    visits = FollowUp("responded", "visited", within="town", minimum=1)
    notation = Design(Stage("town"), Stage(), visits).notation()
    (towns, homes, calls), y = notation.steps, notation.variable("y")
    inside = (1 - homes.probability) * homes.sample.var(y)
    formula = towns.sample.sum(
        inside + calls.frame.size * (1 - calls.probability) * calls.sample.var(y)
    )
    verdict = check.equal(formula, named("same", formula))
    assert verdict.requires == (homes.sample.size >= 2, calls.sample.size >= 2)


def test_a_group_of_one_is_spared():
    derived = Design(Stage("town"), Stage()).derive()
    towns, homes = derived.notation.steps
    verdict = check.variance_estimator(derived.estimator, derived.variance_estimator)
    assert verdict.requires == (towns.sample.size >= 2, homes.sample.size >= 2)
    assert "Requires n >= 2 and m_i >= 2 wherever M_i >= 2." in repr(verdict)


def test_what_the_conditions_or_the_design_guarantee_is_left_out():
    assert check.unbiased(s.var(y), U.var(y), assuming=n >= 3).requires == ()
    assert check.unbiased(d.mean(y), U.where(a).mean(y), given=d.size >= 1).requires == ()
    for minimum, needed in ((1, 1), (2, 0)):
        derived = Design(Stage(), Phase("kept", strata="g", minimum=minimum)).derive()
        verdict = check.variance_estimator(derived.estimator, derived.variance_estimator)
        taken = derived.notation.steps[1].sample.size
        assert verdict.requires.count(taken >= 2) == needed


def test_the_follow_up_variance_needs_no_second_nonrespondent():
    derived = Design(Stage("town"), Stage(), FollowUp("r", "f", within="town")).derive()
    assert check.variance(derived.estimator, derived.variance).requires == ()


def test_dividing_by_chances_requires_them_positive():
    derived = Design(Unequal("id")).derive()
    verdict = check.variance_estimator(derived.estimator, derived.variance_estimator)
    assert verdict.requires == (derived.notation.steps[0].joint > 0,)
    apart = Design(Unequal("id", samples={(1,): 0.5, (2,): 0.5}))
    case = check.Case(apart, pd.DataFrame({"id": [1, 2], "y": [1, 3]}))
    refuted = check.variance_estimator(derived.estimator, derived.variance_estimator, on=case)
    assert "every unit and pair to have some chance" in repr(refuted)


def test_plain_symbols_have_requirements_too():
    q = sp.Symbol("q")
    assert check.equal((q**2 - 1) / (q - 1), q + 1).requires == (sp.Ne(q, 1),)


def claims_of_nothing():
    yield check.variance(s.mean(y), -U.var(y) / (2 * N), assuming={n: 2 * N})
    yield check.equal(y, y, assuming=[sp.Eq(n, N), n < N])
    yield check.equal(y, y, assuming=n < 0)
    yield check.equal(y, y, assuming=[y > 1, y < 0])
    yield check.unbiased(s.var(y), U.var(y), assuming=n <= 1)
    yield check.equal(y / (U.sum(x) - N * U.mean(x)), 0)
    derived = Design(Stage(), Response("r", minimum=0)).derive()
    yield check.unbiased(
        derived.estimator, derived.total, assuming=derived.notation.elements.size >= 30
    )
    stages = Design(Stage("c"), Stage()).notation()
    (first, second), z = stages.steps, stages.variable("y")
    yield check.unbiased(
        first.frame.sum(second.frame.size * second.sample.mean(z)), stages.elements.sum(z)
    )
    b = sp.Symbol("b", real=True)
    yield check.equal(b, b, assuming=[b > 1, b < 0])


def test_a_claim_of_nothing_is_never_true():
    assert [verdict.status for verdict in claims_of_nothing()] == ["undecided"] * 9


def test_a_census_of_clusters_gives_every_cluster_a_sample():
    stages = Design(Stage("c"), Stage()).notation()
    (first, second), z = stages.steps, stages.variable("y")
    total, means = stages.elements.sum(z), second.frame.size * second.sample.mean(z)
    assert check.unbiased(
        first.frame.sum(means), total, assuming={first.sample.size: first.frame.size}
    )
    assert check.unbiased(first.frame.sum(first.indicator * means / first.probability), total)
    assert check.equal(first.frame.sum(E(means, step=2)), total)
    assert not check.unbiased(
        means * first.sample.sum(second.frame.size),
        E(means) * E(first.sample.sum(second.frame.size)),
    )


def test_textbook_gives_the_smallest_groups_their_own_term():
    population = pd.DataFrame({"g": list("AAABB"), "a": [1, 0, 0, 1, 0], "y": [3, 1, 4, 1, 5]})
    design = Design(Stage(n=2))
    sized, samples = design.notation(groups="g"), design.samples(population)
    met = textbook(E(d.sum(1 / d.size)))
    assert str(met) == "1 - P[n_a = 0]"
    assert sized.evaluate(met, population) == samples.expectation(lambda each: int(each["a"].any()))
    weighted = E(s.sum(U.within("g").size / s.within("g").size * y))
    assert (
        sized.evaluate(textbook(weighted), population) == sized.evaluate(weighted, population) < 14
    )


def test_textbook_refuses_conditions_that_nothing_meets():
    with pytest.raises(OutOfReach, match="No population"):
        textbook(V(s.mean(y)), assuming={n: 2 * N})


def test_a_derived_variance_estimator_has_no_value_where_it_would_be_biased():
    design = Design(Stage("c", n=2), Stage(n=1), Phase("kept", strata="g", fraction=1))
    derived = design.derive()
    population = pd.DataFrame({"c": [1, 1, 2, 2], "g": "A", "y": [1, 2, 4, 9]})
    with pytest.raises(DesignError, match="undefined here"):
        derived.notation.evaluate(E(derived.variance_estimator), population)


def test_respondents_are_counted_in_the_sample_and_not_in_the_population():
    sized = Design(Stage(n=2), Response("r", probability=0.5, minimum=0)).notation()
    count = sized.steps[1].sample.size
    population = pd.DataFrame({"y": range(5)})
    assert sized.evaluate(E(count * E(count, counts=count)), population) == 1.5


def test_textbook_may_divide_by_the_number_who_did_not_respond():
    symbols = Design(Stage(), Response("r", minimum=1)).notation()
    asked, answered = symbols.steps[1].frame, symbols.steps[1].sample
    formula = E(answered.mean(symbols.variable("y")) ** 2 / (asked.size - answered.size))
    assert check.equal(
        formula,
        textbook(formula, given=answered.size < asked.size),
        given=answered.size < asked.size,
    )
