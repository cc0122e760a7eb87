"""The checker on the laws of unequal chances: their textbook results, and near misses."""

import random

import pandas as pd
import pytest
import sympy as sp

from nbsurvey import PPS, Design, FollowUp, Phase, Poisson, Stage, Unequal, WithReplacement, check
from nbsurvey.algebra import Cov, E, OutOfReach, V, named, other, textbook
from nbsurvey.check._proving import proves

DRAWS = WithReplacement("c", probability="p")
DESIGNS = {
    "draws": [WithReplacement(probability="p")],
    "draws in strata": [WithReplacement(probability="p", strata="h")],
    "draws, stage": [DRAWS, Stage()],
    "draws in strata, stage": [WithReplacement("c", probability="p", strata="h"), Stage()],
    "draws, stage, follow-up": [DRAWS, Stage(), FollowUp("r", "f", within="c")],
    "stage, draws": [Stage("c"), WithReplacement(probability="p")],
    "draws, draws": [DRAWS, WithReplacement(probability="q")],
    "poisson": [Poisson(probability="pi")],
    "bernoulli": [Poisson(probability=0.5)],
    "poisson, stage": [Poisson("c", probability="pi"), Stage()],
    "stage, poisson": [Stage("c"), Poisson(probability="pi")],
    "poisson, phase": [Poisson(probability="pi"), Phase("kept")],
    "by size": [PPS(probability="pi")],
    "by size in strata": [PPS(probability="pi", strata="h")],
    "by size, stage": [PPS("c", probability="pi"), Stage()],
    "stage, by size": [Stage("c"), PPS(probability="pi")],
}


@pytest.mark.parametrize("name", DESIGNS)
def test_what_is_derived_is_proved(name):
    derived = Design(*DESIGNS[name]).derive()
    t = derived.estimator
    verdicts = [
        check.unbiased(t, derived.total),
        check.variance(t, derived.variance),
        check.variance_estimator(t, derived.variance_estimator),
    ]
    assert [verdict.evidence for verdict in verdicts] == ["proof"] * 3
    assert not proves(V(t), derived.variance * sp.Rational(11, 10))
    assert not proves(V(t), E(derived.variance_estimator) - derived.components[-1])


TRUE, FALSE = {}, {}


def symbols(*steps, **options):
    notation = Design(*steps).notation(**options)
    return notation, *notation.steps, notation.variable("y")


def one_stage_of_draws():
    notation, step, y = symbols(WithReplacement(probability="p"))
    U, s, p, a = step.frame, step.sample, step.probability, notation.flag("a")
    N, n, Y, t = U.size, s.size, U.sum(y), s.mean(y / p)
    spread, n_a = U.sum(p * (y / p - Y) ** 2), s.where(a).size
    P = U.where(a).sum(p)
    TRUE.update(
        variance_expanded=(V(t), (U.sum(y**2 / p) - Y**2) / n, {}),
        variance_by_pairs=(
            V(t),
            U.sum_pairs(p * other(p) * (y / p - other(y / p)) ** 2) / (2 * n),
            {},
        ),
        estimator_typed_out=(E(s.sum((y / p - t) ** 2) / (n * (n - 1))), spread / n, {}),
        third_moment=(E((t - Y) ** 3), U.sum(p * (y / p - Y) ** 3) / n**2, {}),
        binomial_count=(V(n_a), n * (P - P**2), {}),
        two_draws=(V(t), spread / 2, {"assuming": {n: 2}}),
        computing_formula=(
            (n - 1) * s.var(y),
            s.sum(y**2) - n * s.mean(y) ** 2,
            {"assuming": n >= 2},
        ),
    )
    FALSE.update(
        with_a_correction=(V(t), (1 - n / N) * spread / n, {}),
        as_many_draws_as_units=(V(t), 0, {"assuming": {n: N}}),
        all_are_drawn=(s.sum(y), Y, {"assuming": {n: N}}),
        one_unit_one_draw=(n, 1, {"assuming": {N: 1}}),
        unweighted=(E(s.mean(y)), U.mean(y), {}),
        chances_of_a_domain=(P, 1, {}),
        chances_beside_a_flag=(U.sum(p * (1 - a)), 1, {}),
        squared_chances=(U.sum(p**2), 1, {}),
        domain_never_missed=(E(n_a * named("r", 1 / n_a)), 1, {}),
        given_the_domain=(E(n_a), n * P, {"given": n_a >= 1}),
    )


def draws_among_groups():
    notation, step, y = symbols(WithReplacement(probability="p"), groups="g")
    p, U_g = step.probability, step.frame.within("g")
    FALSE.update(chances_in_a_group=(U_g.sum(p), 1, {}))
    notation, step, y = symbols(WithReplacement(probability="p", strata="h"))
    FALSE.update(chances_of_all_strata=(notation.elements.sum(step.probability), 1, {}))
    notation, step, phase, y = symbols(WithReplacement(probability="p"), Phase("kept"))
    z = y / step.probability
    FALSE.update(phase_adds_nothing=(V(phase.sample.mean(z)), V(step.sample.mean(z)), {}))


def two_stages_of_draws():
    notation, first, second, y = symbols(DRAWS, Stage())
    U, s, p, n = first.frame, first.sample, first.probability, first.sample.size
    M, m, ybar = second.frame.size, second.sample.size, second.sample.mean(y)
    Y, Y_i, t = notation.elements.sum(y), second.frame.sum(y), s.mean(M * ybar / p)
    between = U.sum(p * (Y_i / p - Y) ** 2) / n
    within = U.sum(M**2 * (1 - m / M) * second.frame.var(y) / (m * p)) / n
    m_a = second.sample.where(notation.flag("a")).size
    TRUE.update(
        two_stage_variance=(V(t), between + within, {}),
        spread_of_the_draws=(E(s.var(M * ybar / p) / n), between + within, {}),
    )
    FALSE.update(
        every_cluster_is_drawn=(s.sum(Y_i), Y, {"assuming": {n: U.size}}),
        draws_that_meet_a_domain=(E(s.sum(m_a * named("r", 1 / m_a))), n, {}),
        first_stage_alone=(V(t), between, {}),
        first_stage_estimated=(E(s.var(M * ybar / p) / n), between, {}),
        one_subsample_for_all_copies=(V(t), within * n, {"assuming": {U.size: 1}}),
    )


def fixed_and_random_sizes():
    for name, first in {"any": Unequal("c"), "by_size": PPS("c", probability="pi")}.items():
        notation, step, y = symbols(first)
        U, s, pi, joint = step.frame, step.sample, step.probability, step.joint
        z, n, n_0 = y / pi, s.size, sp.Symbol("n_0", positive=True)
        terms = (pi * other(pi) - joint) * (z - other(z)) ** 2 / 2
        fixed = {"assuming": {n: n_0}}
        TRUE[f"{name}_differences"] = V(s.sum(z)), U.sum_pairs(terms), fixed
        TRUE[f"{name}_sen_yates_grundy"] = V(s.sum(z)), E(s.sum_pairs(terms / joint)), fixed
        TRUE[f"{name}_chances_add_up"] = U.sum(pi), n_0, fixed
        FALSE[f"{name}_pairs_add_up_to_less"] = U.sum_pairs(joint), n_0 * (n_0 - 1), fixed
        FALSE[f"{name}_as_if_simple"] = E(s.mean(y)), U.mean(y), fixed
        FALSE[f"{name}_sampled_chances_add_up"] = s.sum(pi), n_0, fixed
        a = notation.flag("a")
        FALSE[f"{name}_as_if_hypergeometric"] = E(s.where(a).size), n_0 * U.mean(a), fixed
        if name == "any":
            FALSE["differences_at_any_size"] = V(s.sum(z)), U.sum_pairs(terms), {}
    notation, step, y = symbols(Poisson(probability="pi"))
    U, s, pi = step.frame, step.sample, step.probability
    TRUE.update(poisson_size=(V(s.size), U.sum(pi * (1 - pi)), {}))
    FALSE.update(
        poisson_size_is_fixed=(s.size, U.sum(pi), {}),
        poisson_is_never_empty=(E(s.size * named("r", 1 / s.size)), 1, {}),
    )
    notation, step, y = symbols(Poisson(probability=0.5))
    U, s, pi = step.frame, step.sample, step.probability
    TRUE.update(bernoulli=(V(s.sum(y) / pi), (1 / pi - 1) * U.sum(y**2), {}))
    FALSE.update(bernoulli_as_simple=(V(s.sum(y) / pi), U.size * (1 / pi - 1) * U.var(y), {}))


for add in (one_stage_of_draws, draws_among_groups, two_stages_of_draws, fixed_and_random_sizes):
    add()


@pytest.mark.parametrize("name", TRUE)
def test_a_true_claim_is_proved_and_confirmed(name):
    left, right, conditions = TRUE[name]
    assert check.equal(left, right, **conditions).evidence == "proof"


@pytest.mark.parametrize("name", FALSE)
def test_a_false_claim_gets_no_proof_and_is_refuted(name):
    left, right, conditions = FALSE[name]
    assert not proves(left, right, **conditions)
    verdict = check.equal(left, right, **conditions)
    assert verdict.status == "fails"
    assert "Counterexample" in repr(verdict)


def test_a_units_subsample_is_not_independent_of_the_draws_that_hold_it():
    _, first, second, y = symbols(DRAWS, Stage())
    ybar = second.sample.mean(y)
    case = check.Case(
        Design(WithReplacement("c", probability="p", n=2), Stage(n=1)),
        pd.DataFrame({"c": 1, "y": [1, 5]}),
    )
    assert not proves(Cov(ybar, first.sample.sum(ybar)), 0)
    assert check.equal(Cov(ybar, first.sample.sum(ybar)), 0, on=case).status == "fails"


SIZED = {
    "draws": [WithReplacement("c", probability="p", size="x", n=2, strata="h"), Stage(n=1)],
    "later draws": [Stage("c", n=2), WithReplacement(probability="p", size="w", n=2)],
    "poisson": [Poisson("c", probability="q"), Stage(n=2)],
    "later poisson": [Stage("c", n=2), Poisson(probability=0.25)],
    "by size": [PPS("c", probability="p", size="x", n=2), PPS(probability="r", size="w", n=1)],
}
POPULATION = pd.DataFrame({"c": [1, 1, 2, 2, 3, 3, 3], "h": list("aaaabbb"), "a": [1, 0] * 3 + [0]})
POPULATION = POPULATION.assign(
    x=POPULATION["c"] + 1, q=1 / POPULATION["c"], w=[1, 4, 2, 3, 1, 2, 2], y=[2, -1, 5, 0, 7, 3, 1]
)


@pytest.mark.parametrize("name", SIZED)
@pytest.mark.parametrize("seed", range(4))
def test_the_algebra_agrees_with_every_sample_on_random_products(name, seed):
    notation, first, second, y = symbols(*SIZED[name])
    chance, a, inside = random.Random(seed), notation.flag("a"), second.sample

    def statistic():
        value = chance.choice([y, y**2, a, y * (1 - a), y / second.probability, sp.S.One])
        own = chance.choice([inside.sum(value), inside.sum(value) * second.frame.size, inside.size])
        own *= chance.choice([1, 1 / first.probability, first.probability, first.sample.size])
        return chance.choice([first.sample.within().sum(own), inside.within().sum(value)])

    moment = E(statistic() * statistic())
    listed = notation.evaluate(moment, POPULATION)
    try:
        written = textbook(moment)
    except OutOfReach:
        assert not proves(moment, listed)
    else:
        assert notation.evaluate(written, POPULATION) == pytest.approx(listed)


def test_a_planned_size_counts_each_cluster_once():
    notation, first, second, _ = symbols(*SIZED["draws"])
    moment = E(first.sample.within().sum(second.sample.size / first.probability))
    assert notation.evaluate(textbook(moment), POPULATION) == notation.evaluate(moment, POPULATION)
    assert notation.evaluate(notation.elements.where(second.indicator).size, POPULATION) == 3


def test_a_derivation_says_that_every_pair_needs_a_chance():
    assert "provided that every pi_ii' > 0" in repr(Design(PPS(probability="pi")).derive())


def test_an_expectation_over_draws_is_written_out():
    _, step, y = symbols(WithReplacement(probability="p"))
    assert textbook(E(step.sample.mean(y / step.probability))) == step.frame.total(y)


@pytest.mark.parametrize("name", ["indicator", "joint"])
def test_draws_have_no_indicator_or_joint_probability(name):
    with pytest.raises(ValueError, match="may take a unit twice"):
        getattr(symbols(DRAWS)[1], name)


def test_an_event_inside_the_draws_is_not_averaged_with_the_old_chances():
    notation, first, second, _ = symbols(DRAWS, Stage())
    m_a = second.sample.where(notation.flag("a")).size
    with pytest.raises(OutOfReach, match="cannot condition draws"):
        textbook(E(first.sample.sum(m_a)), given=m_a >= 1)
