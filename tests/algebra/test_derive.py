"""derive() against the proof algebra, enumeration, estimation and simulation."""

import copy
import math
from fractions import Fraction

import pandas as pd
import pytest
import sympy as sp

import nbsurvey as ns
from nbsurvey import Design, FollowUp, Phase, Response, Stage, Unequal, check
from nbsurvey.algebra import latex

LOPSIDED = pd.DataFrame(
    {
        "region": list("AAAAAAABBBBB"),
        "town": [1, 1, 1, 1, 1, 2, 3, 4, 4, 4, 5, 6],
        "street": [1, 1, 1, 2, 3, 1, 1, 1, 1, 2, 1, 1],
        "age": list("ooyoyyoyoyoo"),
        "sex": list("fmffmfmfffmm"),
        "responded": [0, 0, 1, 0, 0, 1, 0, 0, 0, 0, 1, 1],
        "y": [3, 17, 4, 9, 28, 1, 40, 12, 7, 22, 5, 61],
    }
)
SMALL, FEW = LOPSIDED.iloc[:7], LOPSIDED.iloc[:6].assign(id=range(6))
TOWNS = Unequal(
    "town",
    samples={
        (1, 2): Fraction(1, 2),
        (1, 3): Fraction(1, 6),
        (2, 3): Fraction(1, 12),
        (1, 2, 3): Fraction(1, 4),
    },
)
ROWS = Unequal("id", samples={(0, 1, 2, 3, 4): 0.5, (0, 1, 3, 5): 0.2, (1, 2, 3, 4, 5): 0.3})
town, rows = Stage("town", N="N", n=2), Stage(N="N", n=5)
homes = Stage(N="M", n=4)
by_age = Phase("kept", strata="age", fraction=0.5)
by_sex = Response("answered", groups="sex", probability={"f": 0.5, "m": 0.8})


def follow_up(within=None):
    return FollowUp("responded", "visited", within=within, k=2)


CHAINS = {
    "simple": (SMALL, rows),
    "stratified": (LOPSIDED, Stage(N="N", n={"A": 2, "B": 4}, strata="region")),
    "whole clusters": (LOPSIDED, town),
    "two stages": (SMALL, town, homes),
    "strata at both stages": (
        LOPSIDED,
        Stage("town", N="N", n=2, strata="region"),
        Stage(N="M", n=2, strata="age"),
    ),
    "three stages": (SMALL, town, Stage("street", N="M", n=2), Stage(N="Q", n=2)),
    "follow-up": (SMALL, rows, follow_up()),
    "follow-up in clusters": (SMALL, town, homes, follow_up("town")),
    "follow-up in whole clusters": (SMALL, town, follow_up("town")),
    "fixed counts": (SMALL, town, Stage(N="M", n=3, strata="responded"), follow_up("town")),
    "pooled follow-up": (SMALL, town, homes, follow_up([])),
    "two phases": (SMALL, rows, by_age),
    "phase across clusters": (SMALL, town, homes, by_age),
    "response": (FEW, rows, by_sex),
    "crossing response": (FEW, rows, by_age, by_sex),
    "phase, then follow-up": (FEW, rows, Phase("kept", fraction=0.8), follow_up()),
    "follow-up, then response": (FEW, rows, follow_up(), Response("again", probability=0.5)),
    "unequal": (SMALL, TOWNS),
    "unequal clusters": (SMALL, TOWNS, homes),
    "unequal, then phases": (FEW, ROWS, by_age, by_sex),
}


@pytest.fixture(params=CHAINS)
def chain(request):
    population, *steps = CHAINS[request.param]
    return Design(*steps), population


def test_derived_formulas_are_proved_for_all_sizes(chain):
    derived = chain[0].derive()
    for verdict in (
        check.unbiased(derived.estimator, derived.total),
        check.variance(derived.estimator, derived.variance),
        check.variance_estimator(derived.estimator, derived.variance_estimator),
    ):
        assert (verdict.status, verdict.evidence, verdict.undefined) == ("holds", "proof", None)


@pytest.mark.filterwarnings("ignore::nbsurvey.DesignWarning")
def test_the_four_routes_agree(chain):
    design, population = chain
    derived = design.derive()
    listed = [(p, design.total(sample, "y")) for p, sample in design.samples(population)]
    total = population["y"].sum()
    components = derived.evaluate(population, "y", by_step=True)
    variance = float(derived.evaluate(population, "y"))
    assert variance > 0
    assert sum(p * estimate.value for p, estimate in listed) == pytest.approx(total)
    assert sum(p * (estimate.value - total) ** 2 for p, estimate in listed) == pytest.approx(
        variance
    )
    estimated = sum(float(p) * estimate.components for p, estimate in listed)
    assert list(estimated) == pytest.approx(list(map(float, components)), abs=1e-8)
    simulated = ns.summarise(design.simulate(population, "y", replicates=4000, seed=1), total)
    assert (
        abs(simulated.loc["variance", "value"] - variance)
        < 4 * simulated.loc["variance", "mc_error"]
    )


@pytest.mark.filterwarnings("ignore::nbsurvey.DesignWarning")
def test_the_proved_formulas_give_the_librarys_numbers(chain):
    design, population = chain
    derived, sample = design.derive(), design.draw(population, seed=3)
    estimate, evaluate = design.total(sample, "y"), derived.notation.evaluate_sample
    assert float(evaluate(derived.estimator, sample)) == pytest.approx(estimate.value)
    assert float(evaluate(derived.variance_estimator, sample)) == pytest.approx(estimate.variance)


@pytest.mark.parametrize(
    "name",
    ["follow-up", "follow-up in clusters", "fixed counts", "two phases", "phase, then follow-up"],
)
def test_without_rounding_the_textbook_form_is_proved(name):
    derived = Design(*CHAINS[name][1:]).derive(rounded=False)
    assert check.variance(derived.estimator, derived.variance, assuming=derived.assumptions)


def test_follow_up_reduces_to_hansen_and_hurwitz():
    assert latex(Design(rows, follow_up()).derive(rounded=False).components[1]) == (
        r"\frac{N^{2} W_{2} \left(k - 1\right)}{n} S_{2}^{2}"
    )


def test_two_stages_print_as_in_a_textbook():
    assert latex(Design(town, homes).derive().variance) == (
        r"N^{2} \left(1 - \frac{n}{N}\right) \frac{S_{t}^{2}}{n} + \frac{N}{n} \sum_{i \in U} "
        r"M_{i}^{2} \left(1 - \frac{m_{i}}{M_{i}}\right) \frac{S_{i}^{2}}{m_{i}}"
    )


def test_published_sample_by_formula():
    derived = Design(Stage("dnum", N="fpc1"), Stage("snum", N="fpc2")).derive()
    sample = ns.datasets.load("apiclus2")
    variance = derived.notation.evaluate_sample(derived.variance_estimator, sample, y="api00")
    assert math.sqrt(variance) == pytest.approx(926665.58609027, rel=1e-12)


def test_three_phases_by_formula_are_exact():
    design = Design(
        Stage(N=60), Phase("in_phase2", strata="stratum"), Response("responded", groups="group")
    )
    derived, sample = design.derive(), ns.datasets.load("three_phase_small")
    expected = Fraction(56679820, 1911) + Fraction(89060, 49) + Fraction(1419076, 49)
    assert derived.notation.evaluate_sample(derived.variance_estimator, sample) == expected


def test_a_real_population_needs_no_listing():
    schools = ns.datasets.load("apipop").assign(responded=lambda d: d["meals"] < 60)
    design = Design(Stage("dnum", N=757, n=40), Stage(N="M", n=10), follow_up("dnum"))
    summary = ns.summarise(
        design.simulate(schools, "api00", replicates=2000, seed=2), schools["api00"].sum()
    )
    error = summary.loc["variance", "value"] - design.derive().evaluate(schools, "api00")
    assert abs(error) < 4 * summary.loc["variance", "mc_error"]


def test_a_term_that_cannot_be_worked_out_says_why():
    schools = ns.datasets.load("apipop")
    design = Design(
        Stage(n=300),
        Phase("kept", strata="stype", fraction=0.5),
        Response("r", groups="awards", probability=0.5),
    )
    with pytest.raises(ns.DesignError, match=r"no closed form.*simulate"):
        design.derive().evaluate(schools, "api00")


def test_values_may_be_symbols():
    a, b, c = sp.symbols("a b c")
    variance = Design(Stage(n=2)).derive().evaluate(pd.DataFrame({"y": [a, b, c]}), "y")
    totals = [sp.Rational(3, 2) * pair for pair in (a + b, a + c, b + c)]
    assert sp.expand(variance - sum((t - a - b - c) ** 2 for t in totals) / 3) == 0


@pytest.mark.parametrize("later", [by_age, follow_up([])])
def test_clusters_taken_whole_may_be_subsampled_together(later):
    design = Design(town, later)
    listed = design.samples(SMALL).variance(lambda s: design.total(s, "y", variance=False).value)
    components = design.derive().evaluate(SMALL, "y", by_step=True)
    assert len(components) == 2
    assert float(sum(components)) == pytest.approx(listed)


def test_a_population_that_contradicts_the_design_is_refused():
    with pytest.raises(ns.DesignError, match="says N=4, but the population has 3"):
        Design(Stage("town", N=4, n=2)).derive().evaluate(SMALL, "y")


def test_formulas_can_be_copied():
    variance = Design(town, homes).derive().variance
    assert copy.deepcopy(variance) == variance
