import math

import numpy as np
import pandas as pd
import pytest

from nbsurvey import Design, DesignError, FollowUp, Stage
from nbsurvey.papers import udofia

COLUMNS = {"cluster": "village", "responded": "first", "followed_up": "second"}
SAMPLED = {"N": 24, "m_1": 42, "m_2": 18, "m_22": 9}
FISHING = SAMPLED | {"M_1": 70, "M_2": 30}
FOLLOW_UP = FollowUp("first", "second", within="village", k=2)


def villages(*values, respondents):
    rows = [(i, j < respondents, y) for i, each in enumerate(values) for j, y in enumerate(each)]
    return pd.DataFrame(rows, columns=["village", "first", "y"])


def assert_unbiased(second_stage, population, estimator):
    samples = Design(Stage("village", n=2), second_stage, FOLLOW_UP).samples(population)
    listed = [(float(chance), estimator(sample)) for chance, sample in samples]
    truth = population["y"].mean()
    assert sum(p * each.value for p, each in listed) == pytest.approx(truth)
    variance = sum(p * (each.value - truth) ** 2 for p, each in listed)
    assert sum(p * each.variance for p, each in listed) == pytest.approx(variance)


@pytest.fixture
def sample():
    population = villages(*np.random.default_rng(1).gamma(2, 5, (6, 15)), respondents=6)
    second_stage = Stage(strata="first", n={True: 3, False: 6})
    return Design(Stage("village", n=4), second_stage, FOLLOW_UP).draw(population, seed=1)


@pytest.mark.parametrize("m", [3, 4])
def test_random_counts_are_unbiased_over_every_sample(m):
    population = villages([1, 9, 14, 30], [4, 2, 25, 11], [7, 40, 18, 21], respondents=1)
    assert_unbiased(Stage(n=m), population, lambda s: udofia.mean(s, "y", **COLUMNS, N=3, M=4))


def test_fixed_counts_are_unbiased_over_every_sample_though_not_proportional():
    values = [1, 4, 9, 11, 20, 14], [3, 8, 5, 18, 15, 29], [7, 12, 2, 21, 40, 24]
    assert_unbiased(
        Stage(strata="first", n={True: 2, False: 3}),
        villages(*values, respondents=3),
        lambda s: udofia.mean_fixed_counts(s, "y", **COLUMNS, N=3, M_1=3, M_2=3),
    )


def test_summaries_give_what_the_elements_and_the_proved_formula_give(sample):
    before = sample.copy()
    one = sample.query("first").groupby("village")["y"]
    two = sample.query("second and not first").groupby("village")["y"]
    table = pd.DataFrame({"a": one.sum(), "b": one.var(), "c": two.sum(), "d": two.var()})
    sizes = {"N": 6, "M_1": 6, "M_2": 9}
    names = {"respondent_total": "a", "follow_up_total": "c", "follow_up_variance": "d"}
    short = udofia.mean_from_summaries(
        table, **sizes, m_1=3, m_2=6, m_22=3, respondent_variance="b", **names
    )
    full = udofia.mean_fixed_counts(sample, "y", **COLUMNS, **sizes)
    means = 0.4 * one.mean() + 0.6 * two.mean()
    within = 0.4**2 * (1 / 3 - 1 / 6) * one.var() + 0.6**2 * (1 / 3 - 1 / 9) * two.var()
    assert [short.value, full.value] == pytest.approx([means.mean()] * 2)
    assert short.variance == pytest.approx((1 / 4 - 1 / 6) * means.var() + within.mean() / 6)
    assert list(short.components) == pytest.approx(list(full.components))
    assert (short.counts.to_numpy() == full.counts.to_numpy()).all()
    pd.testing.assert_frame_equal(sample, before)


def test_an_unpublished_variance_is_assumed_openly_or_left_out():
    table = udofia.fishing_tools()
    assumed = udofia.mean_from_summaries(table, **FISHING, respondent_variance=100)
    assert assumed.variance == pytest.approx(0.4704 + 0.0194, abs=1e-4)
    assert "assuming" in assumed.name
    alone = udofia.mean_from_summaries(table, **FISHING, respondent_variance=None)
    assert alone.value == pytest.approx(0.7 * 6153 / 336 + 0.3 * 2888 / 72)
    assert math.isnan(alone.variance)
    with pytest.raises(TypeError, match="respondent_variance"):
        udofia.mean_from_summaries(table, **FISHING)


def test_only_the_mended_table_has_the_printed_total_and_sum_of_squares():
    mended = udofia.fishing_tools()["follow_up_total"]
    assert (mended.sum(), 7 * mended.var()) == pytest.approx((2888, 11004))
    assert udofia.fishing_tools_as_published()["follow_up_total"].sum() == 2883


def test_the_published_variance_is_positive_when_nothing_varies():
    table = udofia.fishing_tools().assign(
        respondent_total=420, follow_up_total=270, follow_up_variance=0
    )
    gap = (0.7**2 * (10 - 16) ** 2 + 0.3**2 * (30 - 16) ** 2) * 8 / 7 / 12
    assert list(udofia.variance_as_published(table, **SAMPLED)) == pytest.approx([0, gap, 0])
    right = udofia.mean_from_summaries(table, **FISHING, respondent_variance=0)
    assert right.variance == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"m_22": 19}, "m_22 = 19 cannot exceed m_2"),
        ({"m_1": 71}, "m_1 = 71 cannot exceed M_1"),
        ({"m_2": 31}, "m_2 = 31 cannot exceed M_2"),
        ({"m_22": 4.5}, "m_22 must be an integer"),
        ({"m_22": 1}, "followed up"),
        ({"N": 7}, "to N = 7 rows"),
        ({"N": math.inf}, "N must be an integer"),
        ({"respondent_variance": -1}, "not negative"),
        ({"respondent_variance": math.nan}, "not negative"),
        ({"respondent_variance": "s2"}, "no column 's2'"),
        ({"follow_up_variance": "negative"}, "'negative' holds variances"),
    ],
)
def test_bad_summaries_are_refused(change, message):
    table = udofia.fishing_tools().assign(negative=-1)
    with pytest.raises(DesignError, match=message):
        udofia.mean_from_summaries(table, **FISHING | {"respondent_variance": 0} | change)


@pytest.mark.parametrize("rows", [0, 1])
def test_too_few_clusters_are_refused(rows):
    table = udofia.fishing_tools().head(rows)
    with pytest.raises(DesignError):
        udofia.mean_from_summaries(table, **FISHING, respondent_variance=0)
    with pytest.raises(DesignError, match="from 2 to N"):
        udofia.variance_as_published(table, **SAMPLED)


def test_a_cluster_without_one_of_its_groups_is_refused(sample):
    village = sample["village"].iloc[0]
    partial = sample[sample["first"] | (sample["village"] != village)]
    with pytest.raises(DesignError, match=rf"village={village}\) has only one kind"):
        udofia.mean_fixed_counts(partial, "y", **COLUMNS, N=6, M_1=6, M_2=9)
