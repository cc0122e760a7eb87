"""Estimates with unequal chances: against R, in Sen-Yates-Grundy's form, and at the edges."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nbsurvey as ns
from nbsurvey import PPS, Design, DesignError, Phase, Poisson, Stage, Unequal, WithReplacement

DATA = Path(__file__).parents[1] / "data"
SAMPLES, ANSWERS = (pd.read_csv(DATA / f"r-unequal-{x}.csv") for x in ("samples", "answers"))
SWEDEN = ns.datasets.load("MU284")
SAMPFORD = PPS("LABEL", probability="p", size="P75", n=3)
BY_PAIRS = Design(Unequal("LABEL", joint=SAMPFORD.joint(SWEDEN[SWEDEN["REG"] == 7])))
STEADY = {"variance": "sen-yates-grundy"}
DESIGNS = {
    "brewer": Design(PPS(probability="p")),
    "brewer in strata": Design(PPS("LABEL", probability="p", strata="REG")),
    "certain": Design(PPS(probability="p")),
    "brewer, two stages": Design(PPS("CL", probability="p"), Stage(N="M")),
    "draws, two stages": Design(WithReplacement("CL", probability="p"), Stage("LABEL", N="M")),
    "draws": Design(WithReplacement(probability="p")),
    "poisson": Design(Poisson(probability="p")),
    "HT": BY_PAIRS,
    "YG": BY_PAIRS,
}


@pytest.mark.filterwarnings("ignore:The variance estimate is negative")
@pytest.mark.filterwarnings("ignore:Fewer than two")
@pytest.mark.parametrize(
    "answer", [*ANSWERS.itertuples()], ids=lambda x: f"{x.case}: {x.statistic}"
)
def test_estimates_equal_those_of_r(answer):
    data = SAMPLES[SAMPLES["case"] == answer.case].sample(frac=1, random_state=1)
    design, options = DESIGNS[answer.case], STEADY if answer.case == "YG" else {}
    if answer.statistic == "ratio":
        found = design.ratio(data, "RMT85", "P75", **options)
    elif answer.statistic == "domain":
        found = design.total(data, "RMT85", where="big", **options)
    else:
        found = getattr(design, answer.statistic)(data, "RMT85", **options)
    assert (found.value, found.variance) == pytest.approx((answer.value, answer.variance), rel=1e-9)
    is_labelled = any("Brewer's approximation" in note for note in found.notes)
    assert is_labelled == isinstance(design.steps[0], PPS)


def test_the_samples_from_r_have_certain_and_repeated_units():
    assert (SAMPLES.loc[SAMPLES["case"] == "certain", "p"] == 1).sum() >= 2
    draws = SAMPLES[SAMPLES["case"] == "draws, two stages"]
    assert draws["CL"].nunique() < draws["draw"].nunique()


def test_the_chances_filled_in_are_those_of_r():
    theirs = SAMPLES[SAMPLES["case"] == "certain"].set_index("LABEL")["p"]
    ours = np.diag(PPS(probability="p", size="P75", n=40).joint(SWEDEN.set_index("LABEL")))
    assert pd.Series(ours, SWEDEN["LABEL"])[theirs.index].tolist() == pytest.approx(theirs.tolist())


@pytest.mark.parametrize("method", ["sampford", "systematic"])
def test_units_and_pairs_are_drawn_as_often_as_their_chances_say(method):
    towns, replicates = SWEDEN.iloc[:60], 4000
    step = PPS(probability="p", size="P75", n=12, strata="REG", method=method)
    joint, taken = step.joint(towns).to_numpy(), []

    def note(sample):
        taken.append(towns.index.isin(sample.index))
        assert len(sample) == taken[-1].sum() == towns["REG"].value_counts().clip(upper=12).sum()
        return 0

    Design(step).simulate(towns, statistic=note, replicates=replicates, seed=1)
    counts = np.array(taken, dtype=float)
    tails = stats.binom(replicates, joint.clip(0, 1))
    chance = np.minimum(tails.cdf(counts.T @ counts), tails.sf(counts.T @ counts - 1))
    assert (np.diag(joint) == 1).any()
    assert chance.min() > 0.01 / joint.size


LOTTERY = dict(
    zip([(1, 2), (1, 3), (1, 4), (2, 3), (2, 4), (3, 4)], [1, 5, 2, 6, 2, 4], strict=True)
)
FIXED = Unequal("town", samples={pair: Fraction(x, 20) for pair, x in LOTTERY.items()})


@pytest.mark.filterwarnings("ignore:The variance estimate is negative")
@pytest.mark.parametrize(
    "later", [[], [Stage(N="M", n=2)], [Stage(N="M", n=3), Phase("kept", fraction=0.5)]]
)
def test_sen_yates_grundy_is_unbiased_singly_and_in_batches(later, towns):
    design = Design(FIXED, *later)
    samples = design.samples(towns)
    variance = samples.variance(lambda x: design.total(x, "y", variance=False).value)
    mean = samples.expectation(lambda x: design.total(x, "y", **STEADY).variance)
    assert mean == pytest.approx(variance, rel=1e-12)
    options = {"replicates": 40, "seed": 1}
    singly = design.simulate(towns, statistic=lambda x: design.total(x, "y", **STEADY), **options)
    pd.testing.assert_frame_equal(design.simulate(towns, "y", **STEADY, **options), singly)


def test_sen_yates_grundy_loses_no_digits_to_a_large_proportional_part():
    sample = SAMPLES[SAMPLES["case"] == "YG"]
    chances = np.diag(BY_PAIRS.steps[0].joint.loc[sample["LABEL"], sample["LABEL"]])
    shifted = sample.assign(RMT85=sample["RMT85"] + 1e9 * chances)
    variances = [BY_PAIRS.total(x, "RMT85", **STEADY).variance for x in (sample, shifted)]
    assert variances[1] == pytest.approx(variances[0], rel=1e-7)


def test_an_empty_sample_estimates_a_total_of_nothing(towns):
    design = Design(Poisson(probability=1e-9))
    sample = design.draw(towns, seed=1)
    estimate = design.total(sample, "y")
    assert (len(sample), estimate.value, estimate.variance) == (0, 0, 0)
    assert "The sample is empty" in repr(estimate)
    with pytest.raises(DesignError, match="empty, so it has no mean"):
        design.mean(sample, "y")


def test_a_town_with_no_rows_counts_only_if_n_is_given(towns):
    sample, homes = towns[towns["town"] == 2], Poisson(probability=0.5)
    assert Design(Stage("town", N=4, n=2), homes).total(sample, "y").value == 2 * 2 * 23
    counted = Design(Stage("town", N=4), homes).total(sample, "y", variance=False)
    assert "If a later stage left some with no rows" in counted.notes[0]
    with pytest.raises(DesignError, match="takes fewer units than the data has"):
        Design(Stage("town", N=4, n=2), homes).total(towns, "y")


def test_all_units_certain_is_a_census(towns):
    design = Design(PPS(probability="p", size="rooms", n=99))
    estimate = design.total(design.draw(towns, seed=1), "y")
    assert (estimate.value, estimate.variance, estimate.notes) == (70, 0, ())


@pytest.mark.parametrize(("remedy", "added"), [("omit", 0), ("bound", 10**2), ("collapse", 4**2)])
def test_a_lone_unit_beside_certain_ones_takes_the_usual_remedies(remedy, added):
    data = pd.DataFrame({"h": list("aabb"), "p": [1, 0.5, 0.5, 0.25], "y": [99, 5, 2, 2]})
    design = Design(PPS(probability="p", strata="h"))
    with pytest.raises(DesignError, match=r"only 1 of several units in \(h='a'\)"):
        design.total(data, "y")
    brewer = 2 * (0.5 * 2**2 + 0.75 * 2**2)
    assert design.total(data, "y", singletons=remedy).variance == pytest.approx(brewer + added)


@pytest.mark.parametrize(
    ("step", "change", "message"),
    [
        (PPS(probability="p", size="rooms", n=2), {"rooms": 0}, "'rooms' must be above 0.*never"),
        (
            WithReplacement(probability="p", size="rooms", n=2),
            {"rooms": -1},
            "'rooms' must be above",
        ),
        (PPS(probability="p", size="rooms", n=2), {"rooms": np.nan}, "'rooms' needs a finite"),
        (PPS("town", probability="p", size="rooms", n=2), {}, r"more than one value in \(town=1"),
        (PPS(probability="p"), {}, "needs n="),
        (PPS(probability="town", n=2, strata="town"), {}, "would fill in column 'town'"),
        (Poisson(probability="chance"), {"chance": 0}, "'chance' must be above 0 and at most 1"),
        (WithReplacement("town", probability="p", n=2, draw="p"), {}, "would fill in column 'p'"),
    ],
)
def test_a_population_that_does_not_fit_is_refused(step, change, message, towns):
    for verb in (Design(step).draw, Design(step).samples):
        with pytest.raises(DesignError, match=message):
            verb(towns.assign(**change))


@pytest.mark.parametrize(
    ("step", "options", "message"),
    [
        (PPS(probability="rooms"), {}, "probabilities, and not weights"),
        (PPS("town", probability="chance"), {}, "more than one value"),
        (WithReplacement("town", probability="share"), {}, "needs a column 'draw'"),
        (WithReplacement("town", probability="share", draw="side"), {}, "not n times that"),
        (Poisson(probability=0.5), {"variance": "with-replacement"}, "random size"),
        (PPS(probability="chance"), STEADY, "needs joint probabilities"),
        (Unequal("town", samples={(1, 2, 3, 4): 0.5, (1, 2): 0.5}), STEADY, "same number of units"),
    ],
)
def test_a_sample_that_does_not_fit_is_refused(step, options, message, towns):
    with pytest.raises(DesignError, match=message):
        Design(step).total(towns, "y", **options)


def test_copies_are_told_apart_and_the_population_is_left_alone(towns):
    design, before = Design(WithReplacement("town", probability="p", n=9)), towns.copy()
    sample = design.draw(towns, seed=1)
    assert sorted(sample["draw"].unique()) == list(range(1, 10))
    assert (sample.groupby("draw")["town"].nunique() == 1).all()
    table = Design(WithReplacement("town", probability="p", n=2)).samples(towns).table()
    assert table["town"].tolist()[:5] == ["4, 4", "4, 1", "4, 2", "4, 3", "1, 4"]
    assert towns.equals(before)


def test_the_with_replacement_variance_does_not_drop_what_lies_inside_a_certain_unit(towns):
    design = Design(PPS("town", probability="share"), Stage(N=100))
    with pytest.raises(DesignError, match="inside the certain units"):
        design.total(towns, "y", variance="with-replacement")
    sample = towns[towns["share"] < 1]
    totals = 100 * sample.groupby("town")["y"].mean() / sample.groupby("town")["share"].first()
    found = design.total(sample, "y", variance="with-replacement")
    assert found.variance == pytest.approx(3 * totals.var())


@pytest.mark.parametrize("method", ["sampford", "systematic"])
def test_a_tiny_size_is_not_taken_for_a_certain_one(method):
    design = Design(PPS(probability="p", size="x", n=2, method=method))
    assert design.draw(pd.DataFrame({"x": [500, 1e-12, 700]}), seed=1).index.tolist() == [0, 2]


def test_a_post_stratum_may_have_more_draws_than_members(towns):
    design = Design(WithReplacement(probability="p", n=20))
    sample = design.draw(towns, seed=1)
    found = design.total(sample, "y", post_strata={"side": {"a": 4, "b": 4}})
    assert found.value == pytest.approx(4 * sample.groupby("side")["y"].mean().sum())


def test_two_stages_cannot_share_their_probabilities():
    with pytest.raises(DesignError, match="shares column 'p'"):
        Design(PPS("town", probability="p"), Poisson(probability="p"))
