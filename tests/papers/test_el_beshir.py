import math
from fractions import Fraction
from itertools import combinations

import pandas as pd
import pytest

import nbsurvey as ns
from nbsurvey.papers import el_beshir

COLUMNS = {
    "strata": "stratum",
    "selected": "in_phase2",
    "groups": "group",
    "responded": "responded",
}
POPULATION = pd.DataFrame(
    {"id": range(6), "stratum": list("AAAABB"), "group": list("ppqppq"), "y": [1, 4, 9, 2, 20, 7]}
)
LATER = (
    ns.Phase("in_phase2", strata="stratum", fraction=0.6),
    ns.Response("responded", groups="group", probability={"p": 0.5, "q": 0.75}),
)
UNEQUAL = ns.Unequal(
    "id", samples={ids: Fraction(i, 21) for i, ids in enumerate(combinations(range(6), 5), 1)}
)


@pytest.fixture
def sample():
    return ns.datasets.load("three_phase_small")


def test_the_double_sums_of_the_small_sample(sample):
    before = sample.copy()
    estimate = el_beshir.total(sample, "y", N=60, **COLUMNS)
    assert estimate.value == pytest.approx(9076 / 7)
    assert list(estimate.components) == pytest.approx([56679820 / 1911, 89060 / 49, 1419076 / 49])
    pd.testing.assert_frame_equal(sample, before)


@pytest.mark.filterwarnings("ignore::nbsurvey.DesignWarning")
@pytest.mark.parametrize(
    ("first", "described"),
    [(ns.Stage(n=5), {"N": 6}), (UNEQUAL, {"units": "id", "joint": UNEQUAL.joint})],
)
def test_unbiased_over_every_sample(first, described):
    estimates = [
        (float(chance), el_beshir.total(drawn, "y", **described, **COLUMNS))
        for chance, drawn in ns.Design(first, *LATER).samples(POPULATION)
    ]
    truth = POPULATION["y"].sum()
    assert sum(p * e.value for p, e in estimates) == pytest.approx(truth)
    variance = sum(p * (e.value - truth) ** 2 for p, e in estimates)
    assert sum(p * e.variance for p, e in estimates) == pytest.approx(variance)


def test_as_published_is_equation_6_2_term_by_term(sample):
    second = sample[sample["in_phase2"] == 1]
    answered = second[second["responded"] == 1]
    N, n = 60, len(sample)
    n1, n2 = sample["stratum"].value_counts(), second["stratum"].value_counts()
    n_star, m = second["group"].value_counts(), answered["group"].value_counts()
    f1, f2, b, a = n2 / n1, m / n_star, (n1 - 1) / (n2 - 1), (n_star - 1) / (m - 1)
    cells = [answered["stratum"], answered["group"]]
    T, Q = ((answered["y"] ** power).groupby(cells).sum().unstack(fill_value=0) for power in (1, 2))
    G_v, G_h = T @ (1 / f2), T.T @ (1 / f1)
    printed = 0
    for v in n1.index:
        D = (n - 1) * Q.loc[v] + a * b[v] * (Q.loc[v] - T.loc[v] ** 2)
        bracket = (
            ((f2 * a + f1[v] * b[v] - 1) * T.loc[v] ** 2 / f2**2).sum() / f1[v]
            + n2[v] / n * ((1 - a) * G_h**2 / f2).sum()
            + (1 / f1[v] - b[v]) * G_v[v] ** 2
            - n2[v] / n * (G_v / f1).sum() ** 2
            + (D / f2).sum()
        )
        printed += N**2 * (1 - n / N) / (n * (n - 1)) * n1[v] / n / n2[v] * bracket
    wrong = el_beshir.total_as_published(sample, "y", N=N, **COLUMNS)
    right = el_beshir.total(sample, "y", N=N, **COLUMNS)
    assert wrong.value == pytest.approx(right.value)
    assert list(wrong.components) == pytest.approx([printed, *right.components.iloc[1:]])
    assert wrong.variance < right.variance


@pytest.mark.parametrize("function", [el_beshir.total, el_beshir.total_as_published])
def test_full_response_gives_the_rao_cochran_form(sample, function):
    full = sample.assign(responded=1, y=sample["id"] ** 2)
    seen = full[full["in_phase2"] == 1].groupby("stratum")["y"]
    N, n, n1, n2 = 60, len(full), full["stratum"].value_counts(), seen.size()
    W = n1 / n
    within = (((n1 - 1) / (n - 1) - (n2 - 1) / (N - 1)) * W * seen.var() / n2).sum()
    between = W @ (seen.mean() - W @ seen.mean()) ** 2
    expected = N * (N - 1) * within + N * (N - n) / (n - 1) * between
    assert function(full, "y", N=N, **COLUMNS).variance == pytest.approx(expected)


def test_a_negative_estimate_is_kept_and_flagged():
    rows = {"stratum": list("AAABBB"), "group": list("pq-pqq"), "in_phase2": [1, 1, 0, 1, 1, 1]}
    data = pd.DataFrame(rows).assign(responded=[1, 1, 0, 1, 1, 0], y=1)
    with pytest.warns(ns.DesignWarning, match="negative"):
        estimate = el_beshir.total(data, "y", N=12, **COLUMNS)
    assert list(estimate.components) == pytest.approx([-7 / 10, -3 / 2, 3 / 4])


def test_one_respondent_gives_a_total_but_no_variance():
    data = pd.DataFrame({"stratum": "A", "group": "p", "in_phase2": 1, "responded": [1, 0], "y": 3})
    assert el_beshir.total(data, "y", N=2, variance=False, **COLUMNS).value == 6
    for function in (el_beshir.total, el_beshir.total_as_published):
        with pytest.raises(ns.DesignError, match="group='p'"):
            function(data, "y", N=2, **COLUMNS)


@pytest.mark.parametrize(
    "first", [{}, {"units": "id"}, {"joint": UNEQUAL.joint}, {"N": 60, "units": "id"}]
)
def test_the_first_phase_is_described_in_one_way(sample, first):
    with pytest.raises(ns.DesignError, match="first phase"):
        el_beshir.total(sample, "y", **first, **COLUMNS)


@pytest.mark.parametrize("function", [el_beshir.total, el_beshir.total_as_published])
@pytest.mark.parametrize(("y", "N"), [("y", math.inf), ("y", 5), ("missing", 60)])
def test_bad_input_is_refused(sample, function, y, N):
    with pytest.raises(ns.DesignError):
        function(sample, y, N=N, **COLUMNS)
