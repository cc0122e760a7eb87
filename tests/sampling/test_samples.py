from fractions import Fraction as F

import pandas as pd
import pytest
import sympy as sp

import nbsurvey as ns
from nbsurvey._sampling.enumeration import count_outcomes, outcomes
from nbsurvey._sampling.selections import resolve


def clusters(*towns):
    rows = [(town, *row) for town, members in enumerate(towns) for row in members]
    return pd.DataFrame(rows, columns=["town", "answers", "y"])


def mean_of_cluster_means(sample):
    """Hansen and Hurwitz's mean in each cluster, averaged, in exact arithmetic."""
    rows = list(zip(sample.town, sample.answers, sample.again, sample.y, strict=True))
    means = []
    for town in set(sample.town):
        answered = [y for t, answers, _, y in rows if t == town and answers]
        silent = [(y, again) for t, answers, again, y in rows if t == town and not answers]
        chased = [y for y, again in silent if again]
        total = sum(answered) + F(len(silent) * sum(chased), max(len(chased), 1))
        means.append(total / (len(answered) + len(silent)))
    return sum(means) / len(means)


def follow_up(m):
    return ns.Design(
        ns.Stage("town", N=3, n=2),
        ns.Stage(N="Mi", n=m),
        ns.FollowUp("answers", "again", within="town", k=2, minimum=1),
    )


def test_follow_up_of_equal_nonrespondents_has_the_known_variance():
    population = clusters(*([(1, 1), (1, 3), (0, y), (0, y)] for y in (10, 20, 40)))
    samples = follow_up(3).samples(population)
    assert samples.expectation(mean_of_cluster_means) == F(38, 3)
    assert samples.variance(mean_of_cluster_means) == F(1969, 108)


def test_follow_up_in_unequal_clusters_has_the_known_variance():
    population = clusters(
        [(1, 3), (1, 5), (0, 9), (0, 14), (0, 11)],
        [(1, 6), (1, 2), (1, 7), (0, 20), (0, 15), (0, 26)],
        [(1, 8), (1, 12), (0, 30), (0, 22), (0, 35)],
    )
    variance = follow_up(3).samples(population).variance(mean_of_cluster_means)
    assert round(variance, 4) == F("14.8427")


def test_counting_agrees_with_listing_from_every_step(design, population):
    selections = resolve(design.steps, population)
    _, chain = next(outcomes(selections, frozenset(range(9))))
    for position, rows in enumerate([frozenset(range(9)), *chain]):
        listed = list(outcomes(selections[position:], rows))
        assert sum(chance for chance, _ in listed) == 1
        assert len({reached for _, reached in listed}) == len(listed)
        assert count_outcomes(selections[position:], rows, len(listed)) == len(listed)
        assert 1 < count_outcomes(selections[position:], rows, 1) <= len(listed) or len(listed) == 1


def test_symbolic_values_give_the_textbook_variance():
    y = sp.symbols("y1:5")
    samples = ns.Design(ns.Stage(N=4, n=2)).samples(pd.DataFrame({"y": y}))
    S2 = sum((value - sum(y) / 4) ** 2 for value in y) / 3
    assert samples.expectation(lambda s: 2 * s.y.sum()) == sum(y)
    assert samples.variance(lambda s: 2 * s.y.sum()) == sp.expand(16 * (1 - F(2, 4)) * S2 / 2)


def test_large_integers_stay_exact():
    samples = ns.Design(ns.Stage(N=2, n=1)).samples(pd.DataFrame({"y": [0, 10**17 + 1]}))
    assert samples.variance(lambda s: s.y.sum()) == F(10**17 + 1, 2) ** 2


def test_distribution_and_table_of_a_nonlinear_statistic():
    population = pd.DataFrame({"town": list("aabc"), "y": [1, 2, 9, 4]}, index=list("ABCD"))
    samples = ns.Design(ns.Stage("town", N=3, n=2), ns.Stage(N="Mi", n=1)).samples(population)
    assert samples.distribution(lambda s: s.y.max()).to_dict() == {4: F(1, 3), 9: F(2, 3)}
    table = samples.table(top=lambda s: s.y.max())
    assert table.columns.tolist() == ["town", "rows", "probability", "top"]
    assert table.loc[1].tolist() == ["a, b", "A, C", F(1, 6), 9]
    assert len(table) == len(samples) == len(list(samples)) == len(list(samples)) == 5


def test_conditioning_keeps_each_earlier_samples_probability(population):
    def design(minimum):
        response = ns.Response("replied", probability=0.5, minimum=minimum)
        return ns.Design(ns.Stage("town", N=3, n=1), response)

    def two_reply(sample):
        return sample.replied.sum() >= 2

    def town(sample):
        return sample.town.iloc[0]

    inside = design(0).samples(population, given=two_reply)
    overall = design(0).samples(population, given=two_reply, at=0)
    built_in = design(2).samples(population)
    chances = {"a": F(1, 4), "b": F(4, 8), "c": F(11, 16)}  # of 2 or more heads in 2, 3, 4 tosses
    total = sum(chances.values())
    assert inside.distribution(town).to_dict() == dict.fromkeys("abc", F(1, 3))
    assert overall.distribution(town).to_dict() == {t: p / total for t, p in chances.items()}
    assert inside.probability == overall.probability == built_in.probability == total / 3
    assert design(0).samples(population).probability == 1
    assert inside.table().equals(built_in.table())


@pytest.mark.parametrize(
    ("setting", "size"), [(0.1, 3), (1 / 3, 10), (1 - 0.7, 9), (0.1 + 0.2, 9), (0.11, 4), (0.01, 2)]
)
def test_a_float_is_rounded_up_as_the_fraction_it_means(setting, size):
    steps = [ns.Stage(n=30), ns.Phase("in2", fraction=setting)]
    assert resolve(steps, pd.DataFrame({"y": range(30)}))[1].size_law(0, 30) == [(size, 1)]


def test_the_number_of_respondents_is_binomial_given_the_minimum(population):
    def law(probability):
        steps = [ns.Stage(n=3), ns.Response("replied", probability=probability)]
        return resolve(steps, population.assign(p=population.x / 20))[1].size_law(0, 3)

    assert law(1 / 3) == [(2, F(6, 7)), (3, F(1, 7))]
    with pytest.raises(ns.DesignError, match="varies inside"):
        law("p")


def test_a_job_past_the_limit_is_refused_with_its_size(population):
    simple = ns.Design(ns.Stage(N=9, n=4))
    assert len(simple.samples(population, limit=126)) == 126
    with pytest.raises(ns.DesignError, match=r"has 126 possible samples.*limit is 125"):
        simple.samples(population, limit=125)
    large = ns.Design(ns.Stage(N=100, n=50), ns.Phase("in2", fraction=0.5))
    with pytest.raises(ns.DesignError, match=r"at least 1\.01e\+29"):
        large.samples(pd.DataFrame({"y": range(100)}))


def test_bad_conditions_and_statistics_are_explained(population):
    design = ns.Design(ns.Stage("town", N=3, n=1), ns.Stage(N="Mi", n=2))
    with pytest.raises(ns.DesignError, match=r"impossible once the steps take \{a\}.*at="):
        design.samples(population, given=lambda s: s.town.iloc[0] != "a")
    with pytest.raises(ns.DesignError, match="No sample satisfies"):
        design.samples(population, given=lambda s: False, at=0)
    with pytest.raises(ValueError, match="step's position"):
        design.samples(population, given=len, at=2)
    with pytest.raises(ns.DesignError, match="statistic is nan when"):
        design.samples(population).expectation(lambda s: s.y[s.y > 50].mean())
    with pytest.raises(TypeError, match="not a Series"):
        design.samples(population).expectation(lambda s: s.y)
    with pytest.raises(TypeError, match=r"\.value"):
        ns.Design(ns.Stage(N=9, n=8)).samples(population).expectation(
            lambda s: ns.Design(ns.Stage(N=9)).total(s, "y")
        )
