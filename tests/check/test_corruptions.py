"""The checker proves right formulas, and refutes plausible corruptions of them."""

from functools import partial

import pytest
import sympy as sp

from nbsurvey import Design, FollowUp, Phase, Response, Stage, Unequal, check
from nbsurvey.algebra import E, other


def simple():
    notation = Design(Stage()).notation()
    U, s = notation.steps[0].frame, notation.steps[0].sample
    N, n, y, x, b = U.size, s.size, notation.variable("y"), notation.variable("x"), sp.Symbol("b")
    fpc, S2 = 1 - n / N, U.var(y)
    yield (
        "mean",
        partial(check.variance, s.mean(y)),
        fpc * S2 / n,
        {
            "no correction": S2 / n,
            "N for N - 1": fpc * U.sum((y - U.mean(y)) ** 2) / N / n,
            "N - 1 for N": (N - n) / (N - 1) * S2 / n,
            "n - 1 for n": fpc * S2 / (n - 1),
        },
    )
    yield (
        "mean, estimated",
        partial(check.variance_estimator, s.mean(y)),
        fpc * s.var(y) / n,
        {
            "n for n - 1": fpc * s.sum((y - s.mean(y)) ** 2) / n**2,
            "correction squared": fpc**2 * s.var(y) / n,
        },
    )
    difference = s.mean(y) + b * (U.mean(x) - s.mean(x))
    yield (
        "difference",
        partial(check.variance, difference),
        fpc / n * (S2 - 2 * b * U.cov(x, y) + b**2 * U.var(x)),
        {
            "no cross term": fpc / n * (S2 + b**2 * U.var(x)),
            "cross term once": fpc / n * (S2 - b * U.cov(x, y) + b**2 * U.var(x)),
            "b for b squared": fpc / n * (S2 - 2 * b * U.cov(x, y) + b * U.var(x)),
        },
    )


def stratified():
    notation = Design(Stage(strata="region")).notation()
    (step,), y = notation.steps, notation.variable("y")
    N_h, n_h, S2_h = step.frame.size, step.sample.size, step.frame.var(y)
    W_h, f = N_h / notation.elements.size, step.sample.within().size / notation.elements.size
    mean = step.groups.sum(W_h * step.sample.mean(y))
    yield (
        "strata",
        partial(check.variance, mean),
        step.groups.sum(W_h**2 * (1 - n_h / N_h) * S2_h / n_h),
        {
            "weight not squared": step.groups.sum(W_h * (1 - n_h / N_h) * S2_h / n_h),
            "overall fraction": (1 - f) * step.groups.sum(W_h**2 * S2_h / n_h),
        },
    )


def two_stages():
    notation = Design(Stage("town"), Stage()).notation()
    (first, second), y = notation.steps, notation.variable("y")
    U, s, U_i, s_i = first.frame, first.sample, second.frame, second.sample
    N, n, M_i, m_i = U.size, s.size, U_i.size, s_i.size
    total = N * s.mean(M_i * s_i.mean(y))
    between = N**2 * (1 - n / N) * U.var(U_i.total(y)) / n
    inside = M_i**2 * (1 - m_i / M_i) / m_i
    within = U.sum(inside * U_i.var(y))
    yield (
        "total",
        lambda T: check.unbiased(T, notation.elements.total(y)),
        total,
        {
            "unweighted, right if clusters are equal": notation.elements.size * s.mean(s_i.mean(y)),
            "second stage not expanded": N * s.mean(s_i.sum(y)),
        },
    )
    yield (
        "two stages",
        partial(check.variance, total),
        between + N / n * within,
        {
            "no second stage": between,
            "weight squared": between + (N / n) ** 2 * within,
            "correction on both": between + (1 - n / N) * N / n * within,
            "no inner correction": between + N / n * U.sum(M_i**2 * U_i.var(y) / m_i),
            "means for totals, right if clusters are equal": N**2
            * (1 - n / N)
            / n
            * U.mean(M_i) ** 2
            * U.var(U_i.mean(y))
            + N / n * within,
        },
    )
    first_term = N**2 * (1 - n / N) * s.var(M_i * s_i.mean(y)) / n
    yield (
        "two stages, estimated",
        partial(check.variance_estimator, total),
        first_term + N / n * s.sum(inside * s_i.var(y)),
        {
            "first term alone": first_term,
            "weight squared": first_term + (N / n) ** 2 * s.sum(inside * s_i.var(y)),
        },
    )


def follow_up():
    notation = Design(Stage(), FollowUp("responded", "visited", minimum=1)).notation()
    (first, second), y = notation.steps, notation.variable("y")
    U, s, U_2 = first.frame, first.sample, second.frame.population
    N, n, n_2, r, k = U.size, s.size, second.frame.size, second.sample.size, second.rate
    respondents = s.where(notation.responded)
    mean = (respondents.sum(y) + n_2 * second.sample.mean(y)) / n
    base, W_2, S2_2 = (1 - n / N) * U.var(y) / n, U_2.size / N, U_2.var(y)
    yield (
        "follow-up mean",
        lambda T: check.unbiased(T, U.mean(y)),
        mean,
        {
            "k for n_2 / r": (respondents.sum(y) + k * second.sample.sum(y)) / n,
            "unweighted": (respondents.sum(y) + second.sample.sum(y)) / (respondents.size + r),
        },
    )
    yield (
        "rounded",
        partial(check.variance, mean),
        base + E(n_2 * (n_2 / r - 1)) * S2_2 / n**2,
        {
            "rounding ignored": base + W_2 * (k - 1) * S2_2 / n,
            "everybody's variance": base + E(n_2 * (n_2 / r - 1)) * U.var(y) / n**2,
        },
    )
    yield (
        "whole",
        partial(check.variance, mean, assuming={r: n_2 / k}),
        base + W_2 * (k - 1) * S2_2 / n,
        {
            "k for k - 1": base + W_2 * k * S2_2 / n,
            "share squared": base + W_2**2 * (k - 1) * S2_2 / n,
            "respondents' share": base + (1 - W_2) * (k - 1) * S2_2 / n,
        },
    )


def follow_up_in_clusters():
    derived = Design(Stage("town"), Stage(), FollowUp("r", "f", within="town")).derive()
    first, second, third = derived.components
    n, N = derived.notation.steps[0].sample.size, derived.notation.steps[0].frame.size
    yield (
        "follow-up in clusters",
        partial(check.variance, derived.estimator),
        derived.variance,
        {
            "no follow-up term": first + second,
            "follow-up term not expanded": first + second + third * n / N,
        },
    )


def phases():
    derived = Design(Stage(), Phase("p", strata="age"), Response("r", groups="sex")).derive()
    first, second, third = derived.components
    yield (
        "three phases",
        partial(check.variance, derived.estimator),
        derived.variance,
        {
            "no second phase": first + third,
            "no nonresponse": first + second,
        },
    )


def unequal():
    notation = Design(Unequal("farm")).notation()
    (step,), y = notation.steps, notation.variable("y")
    pi, z = step.probability, y / step.probability
    pairs = (step.joint - pi * other(pi)) * z * other(z)
    yield (
        "unequal",
        partial(check.variance_estimator, step.sample.sum(z)),
        step.sample.sum_pairs(pairs / step.joint),
        {
            "pairs not expanded": step.sample.sum_pairs(pairs),
            "as if independent": step.sample.sum((1 - pi) * z**2),
        },
    )


FAMILIES = (simple, stratified, two_stages, follow_up, follow_up_in_clusters, phases, unequal)
CLAIMS = [claim for family in FAMILIES for claim in family()]
CORRUPTIONS = {
    f"{name}: {fault}": (claim, formula)
    for name, claim, _, wrong in CLAIMS
    for fault, formula in wrong.items()
}


@pytest.mark.parametrize(("claim", "formula"), [c[1:3] for c in CLAIMS], ids=[c[0] for c in CLAIMS])
def test_the_original_is_proved(claim, formula):
    verdict = claim(formula)
    assert (verdict.status, verdict.evidence) == ("holds", "proof")


@pytest.mark.parametrize("name", CORRUPTIONS)
def test_the_corruption_is_refuted_by_a_small_case(name):
    claim, formula = CORRUPTIONS[name]
    verdict = claim(formula)
    assert (verdict.status, verdict.evidence) == ("fails", "counterexample")
    assert "large enough" not in repr(verdict), "the algebra must reject it too"
    case = verdict.counterexample.case
    assert len(case.population) <= 8
    assert len(case.design.samples(case.population)) <= 24


def test_there_are_thirty_corruptions():
    assert len(CORRUPTIONS) >= 30


@pytest.mark.parametrize("name", [name for name in CORRUPTIONS if "clusters are equal" in name])
def test_a_corruption_can_hide_in_equal_clusters(name):
    notation = Design(Stage("town"), Stage()).notation()
    equal_sizes = {notation.steps[1].frame.size: sp.Symbol("M")}
    claim, formula = CORRUPTIONS[name]
    if isinstance(claim, partial):
        assert claim(formula, assuming=equal_sizes)
    else:
        assert check.unbiased(
            formula, notation.elements.total(notation.variable("y")), assuming=equal_sizes
        )
