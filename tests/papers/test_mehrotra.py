"""Post-stratification on cluster counts, against enumeration and the formulas written out."""

import numpy as np
import pandas as pd
import pytest

import nbsurvey as ns
from nbsurvey.papers import mehrotra

HOMES = pd.DataFrame(
    {
        "village": [1, 1, 1, 2, 2, 3, 3, 3, 4, 4, 5, 6],
        "kind": list("aababbabaaba"),
        "y": [4, 7, 12, 11, 9, 5, 20, 8, 1, 2, 3, 6],
    }
)
SAMPLE = HOMES[HOMES["village"].isin([1, 2, 4, 5])]
OPTIONS = {"cluster": "village", "stratum": "kind", "N": 6, "N_h": {"a": 5, "b": 4}}


def total(data, **changes):
    return mehrotra.total(data, "y", **OPTIONS | changes)


def samples(n, **options):
    return ns.Design(ns.Stage("village", n=n)).samples(HOMES, **options)


def test_cluster_counts_count_clusters_and_not_elements():
    counts = mehrotra.cluster_counts(HOMES, cluster="village", stratum="kind")
    assert counts.to_dict() == OPTIONS["N_h"]


def test_unbiased_when_every_stratum_must_appear():
    mean = samples(3).expectation(lambda s: total(s, variance=False).value)
    assert mean == pytest.approx(HOMES["y"].sum())


def test_a_stratum_is_unbiased_given_that_it_appears_whatever_the_others_do():
    listed = samples(1, given=lambda s: "a" in set(s["kind"]))
    mean = listed.expectation(lambda s: total(s, only="a", variance=False).value)
    assert mean == pytest.approx(HOMES.query("kind == 'a'")["y"].sum())


@pytest.mark.parametrize("only", [None, "a", "b"])
def test_every_sample_matches_the_formulas(only):
    for _, sample in samples(4):
        pieces = sample.groupby(["village", "kind"])["y"].sum().unstack()
        pieces = pieces if only is None else pieces[[only]]
        weights = pd.Series(OPTIONS["N_h"])[pieces.columns] / pieces.count()
        residuals = (weights * (pieces - pieces.mean())).sum(axis=1)
        estimate = total(sample, only=only)
        assert estimate.value == pytest.approx(weights @ pieces.sum())
        assert estimate.variance == pytest.approx((1 - 4 / 6) * 4 * residuals.var())
        assert estimate.df == 3


def test_one_stratum_is_plain_cluster_sampling():
    plain = ns.Design(ns.Stage("village", N=6)).total(SAMPLE, "y")
    estimate = total(SAMPLE.assign(kind="a"), N_h={"a": 6})
    assert (estimate.value, estimate.variance) == pytest.approx((plain.value, plain.variance))


def test_a_census_is_exact():
    assert (total(HOMES).value, total(HOMES).variance) == (pytest.approx(HOMES["y"].sum()), 0)


def test_order_index_and_unused_categories_do_not_matter_and_the_data_is_kept():
    odd = SAMPLE.iloc[::-1].astype({"kind": pd.CategoricalDtype(list("cba"))})
    odd.index = [0] * len(odd)
    before = odd.copy()
    assert total(odd).variance == pytest.approx(total(SAMPLE).variance)
    pd.testing.assert_frame_equal(odd, before)


@pytest.mark.parametrize(
    ("data", "changes", "message"),
    [
        (HOMES.query("village in [4, 6]"), {}, "kind='b' is in 0"),
        (HOMES.query("village in [1, 6]"), {}, "kind='b' is in 1"),
        (SAMPLE, {"N_h": {"a": 5}}, "no count for kind='b'"),
        (SAMPLE, {"N_h": {"a": 7, "b": 5}}, "not its elements"),
        (SAMPLE, {"N_h": {"a": 2, "b": 4}}, "allow 3 to 5"),
        (SAMPLE, {"N_h": {"a": 0.6, "b": 0.4}}, "never a fraction"),
        (SAMPLE, {"N_h": pd.Series([5, 4, 4], index=list("abb"))}, "repeats"),
        (SAMPLE, {"N": 60}, "in no stratum"),
        (SAMPLE, {"N": 3}, "3"),
        (SAMPLE, {"only": "c"}, "not a label"),
        (SAMPLE, {"stratum": "village"}, "different columns"),
        (SAMPLE, {"stratum": "kinds"}, "Did you mean 'kind'"),
        (SAMPLE.assign(y=np.nan), {}, "finite number"),
        (SAMPLE.assign(kind=None), {}, "blank"),
        (SAMPLE.iloc[:0], {}, "no rows"),
    ],
)
def test_bad_input_is_refused(data, changes, message):
    with pytest.raises(ns.DesignError, match=message):
        total(data, **changes)
