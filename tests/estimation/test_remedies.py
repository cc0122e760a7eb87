"""Each remedy has the bias that its documentation states, over every possible sample."""

import itertools

import numpy as np
import pandas as pd
import pytest

import nbsurvey as ns

pytestmark = pytest.mark.filterwarnings("ignore::nbsurvey.DesignWarning")
VALUES = {"a": [1, 4], "b": [2, 9, 3], "c": [7, 5], "d": [8, 20]}
POPULATION = pd.DataFrame([(g, y) for g, ys in VALUES.items() for y in ys], columns=["g", "y"])
TOTALS = {g: sum(ys) for g, ys in VALUES.items()}


def bias(design, population, **options):
    """The mean of the variance estimate less the true variance."""
    mean = square = estimated = 0
    for chance, sample in design.samples(population):
        total = design.total(sample, "y", **options)
        mean += chance * total.value
        square += chance * total.value**2
        estimated += chance * total.variance
    assert mean == pytest.approx(population["y"].sum())
    return estimated - (square - mean**2)


def variance_of(group, n=1):
    N = len(VALUES[group])
    return N**2 * (1 - n / N) * np.var(VALUES[group], ddof=1) / n


def only(groups):
    return POPULATION[POPULATION["g"].isin(list(groups))]


@pytest.mark.parametrize(
    ("groups", "remedy", "expected"),
    [
        ("abcd", "collapse", (5 - 14) ** 2 + (12 - 28) ** 2),
        ("abc", "collapse", 3 * np.var([5, 14, 12], ddof=1)),
        ("ab", "bound", 5**2 + 14**2),
        ("ab", "omit", -variance_of("a") - variance_of("b")),
    ],
)
def test_one_unit_in_each_stratum(groups, remedy, expected):
    design = ns.Design(ns.Stage(N="N", n=1, strata="g"))
    assert bias(design, only(groups), singletons=remedy) == pytest.approx(expected)


def test_a_lone_stratum_is_compared_with_its_neighbour():
    design = ns.Design(ns.Stage(N="N", n={"a": 2, "b": 2, "c": 1}, strata="g"))
    expected = (12 - 2 / 3 * 14) ** 2 + (2 / 3) ** 2 * variance_of("b", n=2)
    assert bias(design, only("abc"), singletons="collapse") == pytest.approx(expected)


def test_one_unit_in_each_cluster():
    design, population = ns.Design(ns.Stage("g", N=3, n=2), ns.Stage(N="M", n=1)), only("abc")
    totals = [TOTALS[g] for g in "abc"]
    # Each bias is that of a stratum, times the weight 3/2 squared and the fraction 2/3.
    differences = np.mean([(s - t) ** 2 for s, t in itertools.combinations(totals, 2)])
    expected = {
        "collapse": 3 / 2 * differences,
        "bound": sum(total**2 for total in totals),
        "omit": -sum(map(variance_of, "abc")),
    }
    found = {remedy: bias(design, population, singletons=remedy) for remedy in expected}
    assert found == pytest.approx(expected)
    replaced = bias(design, population, variance="with-replacement")
    assert replaced == pytest.approx(3 * np.var(totals, ddof=1))


@pytest.mark.parametrize(
    "options",
    [{"singletons": "collapse"}, {"singletons": "bound"}, {"variance": "with-replacement"}],
    ids=str,
)
@pytest.mark.parametrize(
    "step",
    [
        ns.FollowUp("r", "s", k=9, minimum=1),
        ns.Phase("s", strata="r", fraction=0.1, minimum=1),
        ns.Response("s", groups="r", probability=0.5, minimum=1),
    ],
    ids=lambda step: type(step).__name__,
)
def test_groups_that_cut_across_units_overstate_a_positive_total(step, options):
    population = pd.DataFrame({"y": [1, 4, 2, 9, 3], "r": [1, 1, 0, 0, 0]})
    assert bias(ns.Design(ns.Stage(N=5, n=4), step), population, **options) > 1


SAMPLE = pd.DataFrame(
    {"h": list("AABBCCDDDD"), "c": [1, 1, 1, 1, 1, 1, 1, 1, 2, 2], "d": list("uv" * 5)}
).assign(y=[3, 1, 4, 1, 5, 9, 2, 6, 5, 3])
STRATIFIED = ns.Design(ns.Stage("c", N=9, strata="h"))


@pytest.mark.parametrize(("remedy", "df"), [("collapse", 3), ("bound", 4), ("omit", 1)])
def test_a_remedy_is_offered_and_recorded_and_keeps_the_value(remedy, df):
    with pytest.raises(ns.DesignError, match=f'singletons="{remedy}".*variance=False'):
        STRATIFIED.mean(SAMPLE, "y")
    mean = STRATIFIED.mean(SAMPLE, "y", singletons=remedy)
    assert (mean.value, mean.df) == (STRATIFIED.mean(SAMPLE, "y", variance=False).value, df)
    assert f"singletons=\"{remedy}\": the one unit in (h='A'), (h='B'), (h='C')" in repr(mean)
    table = STRATIFIED.mean(SAMPLE, "y", singletons=remedy, by="d")
    assert table.attrs["notes"] == mean.notes == tuple(table["notes"].unique())
    alone = STRATIFIED.mean(SAMPLE, "y", singletons=remedy, where=SAMPLE["d"] == "v")
    assert table.loc["v", "variance"] == pytest.approx(alone.variance)


def test_neighbours_follow_the_labels_and_not_the_rows():
    data = pd.DataFrame({"h": list("cadb"), "y": [7, 1, 20, 2]})
    total = ns.Design(ns.Stage(N=2, strata="h")).total(data, "y", singletons="collapse")
    assert total.variance == pytest.approx((2 - 4) ** 2 + (14 - 40) ** 2)


def test_one_unit_in_all_has_no_remedy():
    with pytest.raises(ns.DesignError, match="nothing to be compared with"):
        STRATIFIED.mean(SAMPLE[:2], "y", singletons="bound")


def test_a_negative_variance_has_an_alternative():
    data = pd.DataFrame(
        {"h": list("AAABBB"), "s": [1, 1, 0, 1, 1, 1], "g": [1, 2, 0, 1, 2, 2], "y": 1}
    ).assign(r=[1, 1, 0, 1, 1, 0])
    design = ns.Design(ns.Stage(N=12), ns.Phase("s", strata="h"), ns.Response("r", groups="g"))
    with pytest.warns(ns.DesignWarning, match='groups cross.*variance="with-replacement"'):
        negative = design.total(data, "y")
    total = design.total(data, "y", variance="with-replacement")
    assert total.variance == pytest.approx(6 * np.var([3, 4.5, 0, 2, 3, 0], ddof=1))
    assert total.value == negative.value
    assert 'variance="with-replacement"' in repr(total)
    assert negative.shares.isna().all()


def test_unequal_probabilities_with_replacement():
    step = ns.Unequal("u", samples={("a", "b"): 0.5, ("a", "c"): 0.25, ("b", "d"): 0.25})
    data = pd.DataFrame({"u": ["a", "b"], "y": [3, 9]})
    total = ns.Design(step).total(data, "y", variance="with-replacement")
    assert total.variance == pytest.approx((3 / 0.75 - 9 / 0.75) ** 2)


@pytest.mark.parametrize("option", ["singletons", "missing", "variance"])
def test_a_mistyped_option_is_refused(option):
    with pytest.raises(ns.DesignError, match=f"{option} must be one of"):
        STRATIFIED.total(SAMPLE, "y", **{option: "drop"})
    with pytest.raises(TypeError, match=f"no option '{option}s'"):
        STRATIFIED.total(SAMPLE, "y", **{option + "s": None})
