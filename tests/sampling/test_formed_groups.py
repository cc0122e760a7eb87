"""Strata and response groups that are formed after seeing the sample."""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

import nbsurvey as ns

Y = [1, 2, 4, 7, 11, 3, 20, 9]
POPULATION = pd.DataFrame({"y": Y}, index=list("abcdefgh"))


def first_three(rows):
    return np.where(np.arange(len(rows)) < 3, "early", "late")


def in_turn(rows):
    return np.arange(len(rows)) % 2


def design(**response):
    shares = {"early": Fraction(2, 3), "late": Fraction(3, 4)}
    options = {"groups": "interviewer", "probability": 0.5, "formed_by": in_turn} | response
    return ns.Design(
        ns.Stage(N=8, n=7),
        ns.Phase("kept", strata="band", fraction=shares, formed_by=first_three),
        ns.Response("answered", **options),
    )


def by_hand():
    """The chance and the estimate for each first sample, subsample and set of respondents."""
    for first in combinations(range(8), 7):
        for early, late in product(combinations(first[:3], 2), combinations(first[3:], 3)):
            weight = dict.fromkeys(early, Fraction(3, 2)) | dict.fromkeys(late, Fraction(4, 3))
            second = early + late
            # The interviewer with two cases needs both. The other has four equally likely outcomes.
            for some in (*combinations(second[::2], 2), second[::2]):
                total = sum(weight[k] * Y[k] for k in second[1::2])
                total += Fraction(3, len(some)) * sum(weight[k] * Y[k] for k in some)
                key = first, second, tuple(sorted(some + second[1::2]))
                yield key, Fraction(1, 8 * 12 * 4), Fraction(8, 7) * total


def key_of(sample):
    parts = (sample, sample[sample["kept"]], sample[sample["answered"]])
    return tuple(tuple(POPULATION.index.get_indexer(part.index)) for part in parts)


def test_the_list_of_samples_is_the_one_made_by_hand():
    samples = design().samples(POPULATION)
    assert {key_of(x): p for p, x in samples} == {key: p for key, p, _ in by_hand()}
    assert samples.probability == Fraction(1, 2) * Fraction(1, 4)


@pytest.mark.filterwarnings("ignore:The variance estimate is negative")
def test_the_estimate_and_its_variance_estimate_are_unbiased():
    variance = sum(p * (total - sum(Y)) ** 2 for _, p, total in by_hand())
    estimates = [(p, design().total(x, "y")) for p, x in design().samples(POPULATION)]
    assert sum(p * x.value for p, x in estimates) == pytest.approx(sum(Y))
    assert sum(p * x.variance for p, x in estimates) == pytest.approx(variance)
    assert round(float(variance), 3) == 226.493


def test_a_draw_fills_in_the_labels_of_the_rows_reached():
    population = POPULATION.assign(band="stale")
    sample = design().draw(population, seed=3)
    assert sample["band"].tolist() == ["early"] * 3 + ["late"] * 4
    assert sample.loc[sample["kept"], "interviewer"].tolist() == [0, 1, 0, 1, 0]
    assert sample.loc[~sample["kept"], "interviewer"].isna().all()
    assert population.equals(POPULATION.assign(band="stale"))


def test_a_simulation_follows_the_exact_law():
    law = Counter()
    for _, p, total in by_hand():
        law[round(float(total), 6)] += p
    values = design().simulate(POPULATION, "y", replicates=4000, seed=1)["value"].round(6)
    assert set(values) <= set(law)
    cumulative = np.cumsum([float(law[x]) for x in sorted(law)])
    observed = np.searchsorted(np.sort(values), sorted(law), side="right") / len(values)
    assert np.abs(observed - cumulative).max() < 1.63 / np.sqrt(len(values))


def test_a_batch_agrees_with_its_samples_one_by_one_and_on_workers():
    options = {"replicates": 60, "seed": 2}
    batch = design().simulate(POPULATION, "y", **options)
    singly = design().simulate(POPULATION, statistic=lambda x: design().total(x, "y"), **options)
    pd.testing.assert_frame_equal(batch, singly)
    with ProcessPoolExecutor(1) as pool:
        assert design().simulate(POPULATION, "y", executor=pool, **options).equals(batch)


def test_the_function_sees_only_the_rows_reached_with_all_that_is_filled_in():
    seen = []

    def spy(rows):
        seen.append(rows.copy())
        rows["y"] = 0
        return rows["band"].iloc[::-1]  # a Series is matched by its index

    sample = design(formed_by=spy).draw(POPULATION, seed=1)
    kept = sample[sample["kept"]]
    pd.testing.assert_frame_equal(seen[0], kept[seen[0].columns])
    assert set(seen[0]) == {"y", "kept", "band"}
    assert kept["interviewer"].tolist() == kept["band"].tolist()


@pytest.mark.parametrize(
    "later",
    [
        ns.FollowUp("home", "visited", within="half", k=2, minimum=1),
        ns.Response("answered", groups=["half", "home"], probability="p", minimum=1),
    ],
)
def test_a_later_step_may_use_formed_groups_after_clusters(later):
    population = pd.DataFrame({"town": [3, 1, 3, 2, 2, 1, 3], "y": Y[:7], "p": 0.5}, index=[0] * 7)
    population["home"] = population["y"] > 5

    def halves(rows):
        return [("low" if y < rows["y"].median() else "high", 1) for y in rows["y"]]

    phase = ns.Phase("kept", strata="half", fraction=0.7, formed_by=halves)
    chain = ns.Design(ns.Stage("town", N=3, n=2), phase, later)
    samples = chain.samples(population)
    values = samples.distribution(lambda x: chain.total(x, "y", variance=False).value)
    assert values @ values.index.to_numpy() == pytest.approx(sum(Y[:7]))
    drawn = chain.simulate(population, "y", replicates=300, seed=1, variance=False)["value"]
    assert set(drawn.round(6)) <= set(np.round(values.index, 6))


def test_no_groups_are_formed_when_nobody_is_reached():
    def pairs(rows):
        assert len(rows)
        return np.arange(len(rows)) // 2

    chain = ns.Design(
        ns.Stage(n=2),
        ns.Response("answered", probability=0.01, minimum=0),
        ns.Phase("kept", strata="pair", fraction=0.5, minimum=1, formed_by=pairs),
    )
    assert chain.samples(POPULATION).expectation(lambda x: x["kept"].sum()) == Fraction(199, 10000)
    drawn = chain.draw(POPULATION, seed=1)
    assert not drawn["kept"].any()
    assert drawn["pair"].isna().all()


@pytest.mark.parametrize(
    ("former", "message"),
    [
        (lambda rows: [1], "gave 1 labels for 5 rows"),
        (lambda rows: "early", "gave a str"),
        (lambda rows: None, "gave a NoneType"),
        (lambda rows: rows, "gave a DataFrame"),
        (lambda rows: [None, 1, 1, 1, 1], "gave a blank for row"),
        (lambda rows: pd.Series([1] * 5), "index does not match"),
    ],
)
@pytest.mark.parametrize("verb", ["draw", "samples"])
def test_bad_labels_are_refused(former, message, verb):
    with pytest.raises(ns.DesignError, match=f"'interviewer'.*{message}"):
        getattr(design(formed_by=former), verb)(POPULATION)


def test_a_misused_option_is_refused():
    with pytest.raises(TypeError, match="takes a function"):
        design(formed_by="interviewer")
    for groups in (None, ["a", "b"]):
        with pytest.raises(ns.DesignError, match="name just one as groups="):
            design(groups=groups)
    with pytest.raises(ns.DesignError, match="'band', which an earlier step uses"):
        design(groups="band")
    with pytest.raises(ns.DesignError, match="fill in column 'kept'"):
        design(groups="kept").draw(POPULATION)
    with pytest.raises(ns.DesignError, match=r"no entry for \(interviewer=1\)"):
        design(probability={0: 0.5}).draw(POPULATION)


@pytest.mark.parametrize("verb", ["notation", "derive"])
def test_the_algebra_does_not_take_formed_groups_for_fixed_ones(verb):
    with pytest.raises(ns.DesignError, match=r"formed_by=first_three\) forms 'band'"):
        getattr(design(), verb)()
