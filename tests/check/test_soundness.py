"""Ways in which a verdict or a number could be silently wrong."""

import pandas as pd
import pytest
import sympy as sp

from nbsurvey import Design, DesignError, FollowUp, Phase, Response, Stage, check
from nbsurvey.algebra import Cov, E, V, named, other, textbook

DATA = pd.DataFrame(
    {"town": [1, 1, 2, 3], "y": [3, 17, 4, 9], "w": [5, 5, 2, 1], "p": [0.2, 0.9, 0.5, 0.5]}
)
notation = Design(Stage(N=9, n=2)).notation()
(step,), y = notation.steps, notation.variable("y")
U, s = step.frame, step.sample
N, n = U.size, s.size


def test_an_expectation_inside_a_sum_over_pairs_sees_both_members():
    joint = E(step.indicator * other(step.indicator))
    square = U.sum_pairs(joint * y * other(y))
    listed = Design(Stage(n=2)).samples(DATA).expectation(lambda d: int(d["y"].sum()) ** 2)
    assert notation.evaluate(square, DATA) == listed


def test_a_condition_that_is_not_random_still_binds():
    verdict = check.variance(s.mean(y), U.var(y) / n, given=n < N)
    assert len(verdict.counterexample.case.population) == 3
    with pytest.raises(DesignError, match="No sample meets"):
        notation.evaluate(E(s.mean(y)), DATA, given=n >= 3)


def test_a_proof_does_not_pick_one_of_several_solutions():
    a, b, c = sp.symbols("a b c")
    assert not check.equal(b, -2, assuming=sp.Eq(b**2, 4))
    assert not check.equal(a, 0, assuming=sp.Eq(a * b, a * c))
    assert check.equal(a, c - b, assuming=sp.Eq(a + b, c))


def test_a_counterexample_respects_what_a_symbol_was_declared_to_be():
    a, b = sp.symbols("a b", positive=True)
    assert check.at_least(1, b, assuming=sp.Eq(a + b, 1)).status != "fails"


def test_two_symbols_with_one_name_are_refused():
    with pytest.raises(ValueError, match="two different symbols called N"):
        check.unbiased(N * s.mean(y), sp.Symbol("N") * U.mean(y))


def test_response_chances_that_vary_inside_a_group():
    design = Design(Stage("town", n=2), Stage(n=2), Response("r", probability="p"))
    derived = design.derive()
    with pytest.raises(DesignError, match="varies inside"):
        derived.evaluate(DATA, "y")
    verdict = check.unbiased(derived.estimator, derived.total, on=check.Case(design, DATA))
    assert "one chance of responding" in repr(verdict)


def test_a_whole_clusters_own_variable_is_not_added_over_its_rows():
    towns = Design(Stage("town", n=2)).notation()
    assert towns.evaluate(towns.elements.sum(towns.variable("w", of="town")), DATA) == 8
    assert towns.evaluate(towns.elements.sum(towns.variable("w")), DATA) == 13


def test_the_design_says_who_responded():
    written = Design(Stage(), FollowUp("r", "f")).notation()
    sized = Design(Stage(n=2), FollowUp("late", "f", k=2)).notation()
    data = DATA.assign(r=[1, 1, 1, 0], late=[1, 0, 0, 0])
    assert sized.evaluate(written.elements.where(written.responded).size, data) == 1


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"yy": "w"}, "no variable 'yy'"),
        ({"y": 2}, "name of a column"),
        ({"n": 3}, "comes from the design"),
        ({"b": 1}, "could mean"),
    ],
)
def test_a_keyword_is_not_ignored(values, message):
    with pytest.raises(ValueError, match=message):
        notation.evaluate(U.mean(y) / n + sp.Symbol("b") - sp.Symbol("b'"), DATA, **values)


@pytest.mark.parametrize("sizes", [[9, 9, 9, 8], 3, 9.5])
def test_a_sample_must_fit_its_sizes(sizes):
    with pytest.raises(DesignError, match="one whole number"):
        Design(Stage(N="N")).notation().evaluate_sample(N * s.mean(y), DATA.assign(N=sizes))


def test_a_blank_flag_or_label_is_not_read_as_no():
    data = DATA.assign(d=[1, None, 0, 1], kept=1)
    with pytest.raises(DesignError, match="blank"):
        notation.evaluate_sample(s.where(notation.flag("d")).size, data)
    grouped = Design(Stage(N=9)).notation(groups="d")
    sizes = grouped.steps[0].sample.within("d").size
    with pytest.raises(DesignError, match="blank"):
        grouped.evaluate_sample(grouped.groups("d").sum(sizes**2), data)
    phased = Design(Stage(N=9), Phase("kept", strata="d")).notation()
    with pytest.raises(DesignError, match="'d'"):
        phased.evaluate_sample(phased.estimate(phased.variable("y")), data)


def test_a_sum_has_no_derivative_in_its_own_running_symbol():
    with pytest.raises(ValueError, match="one term"):
        U.sum(y**2).diff(y)


def test_zero_over_zero_in_a_group_of_one_is_no_number_and_no_counterexample():
    strata = Design(Stage(n=2, strata="town")).notation()
    frame, sample, z = strata.steps[0].frame, strata.steps[0].sample, strata.variable("y")
    pair = sample.size * (sample.size - 1) / (frame.size * (frame.size - 1))
    squares = frame.sum(z**2)
    moment = sample.size / frame.size * squares + pair * (frame.sum(z) ** 2 - squares)
    assert check.unbiased(sample.sum(z) ** 2, moment)
    assert check.unbiased(sample.sum(z) ** 3, textbook(E(sample.sum(z) ** 3)))
    assert strata.evaluate(pair, DATA).isna().tolist() == [False, True, True]


def test_a_condition_on_every_group_of_a_phase_that_is_listed_one_group_at_a_time():
    phased = Design(Stage(n=6), Phase("kept", strata="g", fraction=0.5)).notation()
    data = pd.DataFrame({"g": [1, 1, 1, 2, 2, 2], "a": [1, 0, 0, 1, 0, 0]})
    count = phased.steps[1].sample.where(phased.flag("a")).size
    assert phased.evaluate(E(E(count, step=2)), data, given=count >= 1).tolist() == [1, 1]
    assert phased.evaluate(E(V(count, counts=count)), data).tolist() == [0, 0]


def test_both_parts_of_a_cluster_may_be_assumed():
    design = Design(Stage("c"), Stage(strata="r"), FollowUp("r", "f", within="c"))
    symbols, (one, two) = design.notation(), sp.symbols("P_1 P_2", positive=True)
    cluster = symbols.steps[1].frame
    sizes = {
        cluster.where(symbols.responded).size: one,
        cluster.where(1 - symbols.responded).size: two,
    }
    assert check.equal(cluster.size, one + two, assuming=sizes).evidence == "proof"


def test_an_average_over_later_steps_alone_can_be_the_whole_average():
    symbols = Design(Stage("c"), Stage(), FollowUp("r", "f", within="c")).notation()
    first, _, third = symbols.steps
    excess = third.frame.size**2 / third.sample.size
    assert check.equal(first.frame.mean(E(excess, step=2)), E(first.sample.mean(excess)))


def test_a_sum_over_pairs_may_stand_inside_another():
    symbols = Design(Stage()).notation(groups=["a", "b"])
    a, b, z = symbols.groups("a"), symbols.groups("b"), symbols.variable("y")
    cell = symbols.elements.within("a", "b").sum(z)
    nested = a.sum_pairs((1 - a.same) * b.sum_pairs((1 - b.same) * cell * other(cell)))
    flat = symbols.elements.sum_pairs((1 - a.same) * (1 - b.same) * z * other(z))
    assert check.equal(nested, flat).status != "fails"


def test_the_number_of_respondents_can_be_averaged_alone():
    symbols = Design(Stage(), Response("r")).notation()
    U, r, z = symbols.elements, symbols.steps[1].sample, symbols.variable("y")
    verdict = check.variance(r.mean(z), (E(1 / r.size) - 1 / U.size) * U.var(z))
    assert verdict
    assert verdict.undefined is None


def test_the_other_member_of_a_pair_shares_the_population_mean():
    symbols = Design(Stage()).notation()
    U, z = symbols.elements, symbols.variable("y")
    deviation = z - U.mean(z)
    assert check.equal(U.sum_pairs(deviation * other(deviation)), 0).evidence == "proof"


def test_an_assumption_about_values_leaves_a_claim_undecided():
    symbols = Design(Stage()).notation()
    U, z = symbols.elements, symbols.variable("y")
    assert check.equal(U.sum(sp.Abs(z)), U.sum(z), assuming=z > 0).status == "undecided"


def test_a_named_ratio_cancels_against_its_divisor():
    symbols = Design(Stage()).notation()
    U, s, z, x = (
        symbols.elements,
        symbols.steps[0].sample,
        symbols.variable("y"),
        symbols.variable("x"),
    )
    R = named("R", s.mean(z) / s.mean(x))
    assert check.equal(E(named("r", R * U.mean(x))) - U.mean(z), -Cov(R, s.mean(x)))


def test_a_size_may_be_assumed_to_be_a_sum_of_symbols():
    symbols = Design(Stage()).notation()
    U, part = symbols.elements, symbols.elements.where(symbols.flag("a"))
    P, Q = sp.symbols("P Q")
    assert check.equal(U.size - part.size, P, assuming={U.size: P + Q, part.size: Q})
