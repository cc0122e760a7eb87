"""Expectations for all sizes, against enumeration by Design.samples."""

from fractions import Fraction

import pandas as pd
import pytest
import sympy as sp

from nbsurvey import Design, DesignError, FollowUp, Response, Stage
from nbsurvey.algebra import (
    Cov,
    E,
    OutOfReach,
    V,
    definitions,
    latex,
    linearise,
    named,
    show,
    textbook,
)

POPULATION = pd.DataFrame(
    {
        "town": [1, 1, 1, 1, 2, 2, 2, 3, 3, 3, 3, 3],
        "age": list("ooyyoyyoyoyo"),
        "responded": [0, 0, 1, 0, 0, 1, 0, 0, 0, 0, 1, 1],
        "y": [3, 17, 4, 9, 28, 1, 40, 12, 7, 22, 5, 61],
        "x": [2, 9, 4, 3, 11, 1, 17, 8, 7, 6, 5, 30],
    }
)
SMALL = POPULATION.iloc[:7]
SIMPLE, TWO_STAGE = Design(Stage(n=4)), Design(Stage("town", n=2), Stage(n=2))


def mean(values):
    return Fraction(int(values.sum()), len(values))


@pytest.mark.parametrize("power", [1, 2, 3, 4])
def test_moments_of_a_sample_mean(power):
    notation = SIMPLE.notation()
    worked_out = textbook(E(notation.steps[0].sample.mean(notation.variable("y")) ** power))
    listed = SIMPLE.samples(SMALL).expectation(lambda sample: mean(sample["y"]) ** power)
    assert notation.evaluate(worked_out, SMALL) == listed


def test_covariance_across_two_stages():
    notation = TWO_STAGE.notation()
    (towns, homes), y, x = notation.steps, notation.variable("y"), notation.variable("x")
    worked_out = textbook(Cov(*(towns.sample.mean(homes.sample.mean(z)) for z in (y, x))))
    samples = TWO_STAGE.samples(POPULATION)
    product = samples.expectation(lambda s: mean(s["y"]) * mean(s["x"]))
    means = [samples.expectation(lambda s, z=z: mean(s[z])) for z in "yx"]
    assert notation.evaluate(worked_out, POPULATION) == product - means[0] * means[1]


def test_four_stages_with_strata():
    design = Design(Stage("a", strata="h"), Stage("b"), Stage("c", strata="g"), Stage())
    derived = design.derive()
    assert textbook(V(derived.estimator) - derived.variance) == 0
    assert textbook(E(derived.variance_estimator) - derived.variance) == 0


def test_a_formula_with_one_factor_altered_does_not_cancel():
    derived = TWO_STAGE.derive()
    N = derived.notation.steps[0].frame.size
    between, within = derived.components
    assert textbook(V(derived.estimator) - between - within) == 0
    assert textbook(V(derived.estimator) - between - within * (N - 1) / N) != 0


def test_results_are_in_means_and_variances():
    notation = TWO_STAGE.notation()
    (towns, homes), y = notation.steps, notation.variable("y")
    M, m = sp.symbols("M m")
    S2_b = towns.frame.var(homes.frame.mean(y)).named("S_b^2")
    equal = {homes.frame.size: M, homes.sample.size: m}
    result = textbook(V(towns.sample.mean(homes.sample.mean(y))), using=[S2_b], assuming=equal)
    assert latex(result) == (
        r"\left(1 - \frac{n}{N}\right) \frac{S_b^2}{n} + "
        r"\frac{1}{N n m} \left(1 - \frac{m}{M}\right) \sum_{i \in U} S_{i}^{2}"
    )


def test_conditioning_on_an_event_matches_enumeration():
    notation = SIMPLE.notation(groups="age")
    y, ages = notation.variable("y"), notation.groups("age")
    frame, sample = notation.elements.within("age"), notation.steps[0].sample.within("age")
    present = sample.size >= 1
    worked_out = textbook(V(ages.sum(frame.size * sample.mean(y))), given=present)
    sizes = SMALL["age"].value_counts()
    listed = SIMPLE.samples(SMALL, given=lambda s: s["age"].nunique() == 2).variance(
        lambda s: sum(int(sizes[age]) * mean(part["y"]) for age, part in s.groupby("age"))
    )
    assert notation.evaluate(worked_out, SMALL, given=present) == listed


def test_the_law_of_overlapping_counts():
    notation = Design(Stage(n=15)).notation()
    sample, a, b = notation.steps[0].sample, notation.flag("a"), notation.flag("b")
    n_a, n_b, n_ab = sample.where(a).size, sample.where(b).size, sample.where(a, b).size
    clusters = pd.DataFrame(
        [(1, 1)] * 86 + [(1, 0)] * 17 + [(0, 1)] * 9 + [(0, 0)] * 8, columns=["a", "b"]
    )
    value = notation.evaluate(E(n_ab**2 / (n_a * n_b)), clusters, given=[n_a >= 1, n_b >= 1])
    assert float(value) == pytest.approx(0.7569, abs=5e-5)


@pytest.mark.parametrize(
    "step", [FollowUp("responded", "f", k=2), Response("r", groups="age", probability=0.5)]
)
def test_the_law_of_counts_matches_enumeration(step):
    design = Design(Stage(n=5), step)
    notation = design.notation()
    second = notation.steps[1]
    value = notation.evaluate(E(second.frame.size**2 / second.sample.size), SMALL)

    def statistic(sample):
        part = (
            sample[sample["responded"] == 0]
            if isinstance(step, FollowUp)
            else sample[sample["age"] == "o"]
        )
        return Fraction(
            len(part) ** 2, max(1, int(part["f" if isinstance(step, FollowUp) else "r"].sum()))
        )

    expected = design.samples(SMALL).expectation(statistic)
    assert (value if isinstance(step, FollowUp) else value["o"]) == expected


def test_a_free_index_gives_a_value_for_each_cluster():
    notation = TWO_STAGE.notation()
    variances = notation.evaluate(
        notation.steps[1].frame.var(notation.variable("z")), POPULATION, z="x"
    )
    assert variances.astype(float).to_dict() == pytest.approx(
        POPULATION.groupby("town")["x"].var().to_dict()
    )


def test_substitution_and_differentiation_reach_inside_sums():
    notation = SIMPLE.notation()
    U, y, x, b = notation.elements, notation.variable("y"), notation.variable("x"), sp.Symbol("b")
    spread = named("Q", U.var(y - b * x))
    assert textbook(spread.subs(b, 0) - U.var(y)) == 0
    assert textbook(spread.diff(b) - 2 * (b * U.var(x) - U.cov(x, y))) == 0


def test_a_linearised_ratio_is_the_textbook_one():
    notation = SIMPLE.notation()
    (step,), y, x = notation.steps, notation.variable("y"), notation.variable("x")
    result = linearise(step.sample.mean(y) / step.sample.mean(x))
    residuals = SMALL["y"] - SMALL["y"].sum() / SMALL["x"].sum() * SMALL["x"]
    expected = (1 / 4 - 1 / 7) * residuals.var() / SMALL["x"].mean() ** 2
    assert float(notation.evaluate(result.variance, SMALL)) == pytest.approx(expected)
    assert "pproximate" in repr(result)
    assert r"\approx" in result._repr_latex_()


def test_a_linearised_post_stratified_total_uses_residuals():
    notation = TWO_STAGE.notation(groups="age")
    y, size = notation.variable("y"), notation.elements.within("age").size
    scaled = size * notation.estimate(y, within="age") / notation.estimate(1, within="age")
    result = linearise(notation.groups("age").sum(scaled))
    data = POPULATION.assign(e=POPULATION["y"] - POPULATION.groupby("age")["y"].transform("mean"))
    assert float(notation.evaluate(result.variance, data)) == pytest.approx(
        TWO_STAGE.derive().evaluate(data, "e")
    )
    assert notation.evaluate(result.target, data) == data["y"].sum()


def test_names_are_shown_with_their_definitions():
    notation = SIMPLE.notation()
    sample = notation.steps[0].sample
    total = named("T", notation.elements.size * sample.mean(notation.variable("y")))
    assert show(total)._repr_latex_() == r"$\displaystyle T = N \bar{y}$"
    assert repr(definitions(2 * total)) == "T = N*ybar"


def test_mistakes_are_explained():
    notation = TWO_STAGE.notation()
    (towns, homes), y = notation.steps, notation.variable("y")
    with pytest.raises(ValueError, match="index j"):
        towns.sample.sum(y)
    with pytest.raises(ValueError, match="different designs"):
        homes.sample.sum(SIMPLE.notation().variable("y"))
    with pytest.raises(ValueError, match="varies from sample to sample"):
        notation.evaluate(homes.sample.mean(y), POPULATION)
    with pytest.raises(DesignError, match="one sample does not show"):
        notation.evaluate_sample(notation.elements.total(y), POPULATION)
    with pytest.raises(DesignError, match="'y' needs a finite number on row 0"):
        notation.evaluate(notation.elements.total(y), POPULATION.assign(y=float("nan")))
    with pytest.raises(DesignError, match="no column 'yy'"):
        notation.evaluate(notation.elements.total(y), POPULATION, y="yy")
    with pytest.raises(OutOfReach, match="no closed form"):
        textbook(notation.steps[0].sample.sum(E(1 / notation.estimate(y))))


def test_an_expectation_is_not_mistaken_for_a_constant():
    notation = SIMPLE.notation()
    sample = notation.steps[0].sample
    with pytest.raises(ValueError, match="textbook before differentiating"):
        (2 * V(sample.mean(notation.variable("y")))).diff(sample.size)
