"""Estimating, drawing, listing and deriving agree for each law, wherever it stands in a chain."""

import warnings
from collections import Counter
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from nbsurvey import (
    PPS,
    Design,
    DesignWarning,
    FollowUp,
    Phase,
    Poisson,
    Response,
    Stage,
    WithReplacement,
)

pytestmark = pytest.mark.filterwarnings("ignore:The variance estimate is negative")

TOWNS, HOMES = Stage("town", N=4, n=2), Stage(N="M", n=2)
DRAWS = WithReplacement("town", probability="p", size="people", n=2)
BY_SIZE = PPS("town", probability="pi", size="people", n=2)
FOLLOW_UP = FollowUp("home", "visited", within="town", k=2)
ACROSS = Phase("kept", strata="side", fraction=0.5)
UNBIASED = {
    "draws of rows": [WithReplacement(probability="p", size="rooms", n=2)],
    "more draws than units": [WithReplacement("town", probability="p", n=2, strata="region")],
    "draws of whole towns": [WithReplacement("town", probability="p", size="people", n=3)],
    "draws, homes": [DRAWS, HOMES],
    "draws, one home": [DRAWS, Stage(N="M", n=1)],
    "draws, homes, follow-up": [DRAWS, Stage(N="M", n=3), FOLLOW_UP],
    "draws, phase across": [DRAWS, Stage(N="M", n=3), ACROSS],
    "draws of rows, phase": [WithReplacement(probability="p", n=3), Phase("kept", fraction=0.5)],
    "towns, draws": [TOWNS, WithReplacement(probability="p", size="rooms", n=2)],
    "draws, draws": [DRAWS, WithReplacement(probability="q", size="rooms", n=2)],
    "poisson rows": [Poisson(probability="chance")],
    "bernoulli towns": [Poisson("town", probability=Fraction(1, 3))],
    "poisson towns, homes": [Poisson("town", probability="share"), HOMES],
    "poisson towns, response": [
        Poisson("town", probability="share"),
        Stage(N="M", n=2),
        Response("answered", groups="side", probability=0.5),
    ],
    "towns, poisson": [TOWNS, Poisson(probability="chance")],
    "draws, bernoulli": [DRAWS, Poisson(probability=0.5)],
}
APPROXIMATE = {
    "sampford rows": [PPS(probability="pi", size="rooms", n=4)],
    "sampford in strata": [PPS(probability="pi", size="chance", n=2, strata="side")],
    "a certain town": [PPS("town", probability="pi", size="jobs", n=3), HOMES],
    "systematic": [PPS(probability="pi", size="rooms", n=3, method="systematic")],
    "by size, homes, follow-up": [BY_SIZE, Stage(N="M", n=3), FOLLOW_UP],
    "by size, phase across": [BY_SIZE, Stage(N="M", n=3), ACROSS],
    "towns, by size": [TOWNS, PPS(probability="pi", size="floors", n=2)],
    "by size, poisson": [BY_SIZE, Poisson(probability="chance")],
}
CHAINS = UNBIASED | APPROXIMATE


@pytest.fixture(scope="module", params=CHAINS)
def listed(request, towns):
    design = Design(*CHAINS[request.param])
    samples = list(design.samples(towns))
    assert sum(chance for chance, _ in samples) == 1
    chances = np.array([float(chance) for chance, _ in samples])
    estimates = [design.total(sample, "y") for _, sample in samples]
    values, variances = np.array([(x.value, x.variance) for x in estimates]).T
    return request.param, design, chances, values, variances


def test_the_estimates_have_the_derived_moments(listed, towns):
    name, design, chances, values, variances = listed
    variance = chances @ (values - towns["y"].sum()) ** 2
    assert chances @ values == pytest.approx(towns["y"].sum(), rel=1e-12)
    assert float(design.derive().evaluate(towns, "y")) == pytest.approx(variance, rel=1e-12)
    assert (chances @ variances == pytest.approx(variance, rel=1e-12)) == (name in UNBIASED)


def test_draws_follow_the_list(listed, towns):
    _, design, chances, values, _ = listed
    drawn = design.simulate(towns, "y", replicates=20_000, seed=1)["value"].round(7)
    law = pd.Series(chances).groupby(values.round(7)).sum()
    assert set(drawn) <= set(law.index)
    observed = np.searchsorted(np.sort(drawn), law.index, side="right") / len(drawn)
    assert np.abs(observed - law.cumsum()).max() < 1.95 / np.sqrt(len(drawn))


@pytest.mark.parametrize("name", CHAINS)
def test_a_batch_is_estimated_as_its_samples_are(name, towns):
    design, options = Design(*CHAINS[name]), {"replicates": 30, "seed": 2}
    singly = design.simulate(towns, statistic=lambda x: design.total(x, "y"), **options)
    pd.testing.assert_frame_equal(design.simulate(towns, "y", **options), singly, atol=1e-9)


@pytest.mark.parametrize("name", [name for name in UNBIASED if "poisson" not in name])
def test_the_derived_estimators_are_those_of_the_library(name, towns):
    design = Design(*UNBIASED[name])
    sample = design.draw(towns, seed=4)
    derived, estimate = design.derive(), design.total(sample, "y")
    values = [
        float(derived.notation.evaluate_sample(x, sample))
        for x in (derived.estimator, derived.variance_estimator)
    ]
    assert values == pytest.approx([estimate.value, estimate.variance])


@pytest.mark.parametrize("name", CHAINS)
def test_a_domain_is_a_total_with_zeros_outside(name, towns):
    design = Design(*CHAINS[name])
    for seed in range(3):
        sample = design.draw(towns, seed=seed)
        if sample.empty:
            continue
        table = domains(design, sample)
        for side, row in table.iterrows():
            alone = design.total(sample.assign(y=sample["y"] * (sample["side"] == side)), "y")
            assert (row["value"], row["variance"]) == pytest.approx(
                (alone.value, alone.variance), abs=1e-9
            )


def domains(design, sample):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DesignWarning)  # that a domain lies in one town
        return design.total(sample, "y", by="side")


@pytest.mark.parametrize("method", ["sampford", "systematic"])
@pytest.mark.parametrize("n", [1, 2, 3, 6, 8])
def test_joint_probabilities_are_those_of_the_list(method, n, towns):
    step = PPS(probability="pi", size="rooms", n=n, method=method)
    pairs = Counter()
    for chance, sample in Design(step).samples(towns):
        assert len(sample) == n
        pairs.update({(i, j): chance for i in sample.index for j in sample.index})
    listed = [[float(pairs[i, j]) for j in towns.index] for i in towns.index]
    assert step.joint(towns).to_numpy() == pytest.approx(np.array(listed), abs=1e-14)


def test_a_later_step_may_name_the_draw_for_its_unit(towns):
    by_town, by_draw = (
        Design(DRAWS, Stage(N="M", n=3), FollowUp("home", "visited", within=name, k=2))
        for name in ("town", "draw")
    )
    sample = by_town.draw(towns, seed=5)
    assert by_draw.draw(towns, seed=5).equals(sample)
    assert by_draw.total(sample, "y") == by_town.total(sample, "y")


@pytest.mark.parametrize("name", ["by size, phase across", "sampford rows", "towns, draws"])
def test_a_batch_takes_the_with_replacement_variance(name, towns):
    design, options = Design(*CHAINS[name]), {"replicates": 20, "seed": 2}
    form = {"variance": "with-replacement"}
    singly = design.simulate(towns, statistic=lambda x: design.total(x, "y", **form), **options)
    pd.testing.assert_frame_equal(design.simulate(towns, "y", **form, **options), singly)
