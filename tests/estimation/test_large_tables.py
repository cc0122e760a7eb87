"""The routes that only long tables or integer labels take, against plain pandas."""

import numpy as np
import pandas as pd
import pytest

import nbsurvey as ns
from nbsurvey._core.codes import Codes, cross
from nbsurvey._core.columns import factorise

ROWS = 70_000
DESIGN = ns.Design(ns.Stage("cluster", N=20_000), ns.Stage(N="size"))


@pytest.mark.parametrize(
    "labels",
    [
        np.array([3, 0, 3, 1]),
        np.array([2, 0, 1]),
        np.array([-2, 1, -2, 0]),
        np.array([10**15 + 1, 10**15, 10**15 + 1]),
        np.array([2**63 - 1, -(2**63), 0]),
        np.array([127, -128, 5] * 50, dtype=np.int8),
        np.array([], dtype=int),
    ],
)
def test_integer_labels_are_numbered_as_pandas_numbers_them(labels):
    values = pd.Series(labels)
    codes, found = factorise(values)
    expected_codes, expected = pd.factorize(values)
    assert codes.codes.tolist() == expected_codes.tolist()
    pd.testing.assert_index_equal(found, expected)
    assert codes.size == len(expected)


@pytest.mark.parametrize("used", [1, 30, 2000])
def test_an_unordered_crossing_is_the_same_partition(used):
    first, second = np.random.default_rng(0).integers(used, size=(2, ROWS))
    cells = cross(Codes(first, 2000), Codes(second, 2000), ordered=False)
    table = pd.DataFrame({"first": first, "second": second, "cell": cells.codes})
    assert len(table.drop_duplicates(["first", "second"])) == cells.size
    assert len(table.drop_duplicates()) == cells.size
    assert set(cells.codes) == set(range(cells.size))


@pytest.fixture
def sample():
    rng = np.random.default_rng(1)
    cluster = rng.permutation(np.arange(ROWS) % 3000)
    domain, y = rng.integers(200, size=ROWS), rng.gamma(2, 5, ROWS)
    return pd.DataFrame({"cluster": cluster, "size": 30 + cluster % 7, "domain": domain, "y": y})


def textbook_variance(sample, y):
    clusters = y.groupby(sample["cluster"]).agg(["mean", "var", "size"])
    M, m = sample.groupby("cluster")["size"].first(), clusters["size"]
    N, n = 20_000, len(clusters)
    between, within = (M * clusters["mean"]).var(), (M * (M - m) / m * clusters["var"]).sum()
    return N * (N - n) / n * between + N / n * within


def test_a_long_table_and_its_domains_have_the_textbook_variance(sample):
    whole = textbook_variance(sample, sample["y"])
    assert DESIGN.total(sample, "y").variance == pytest.approx(whole, rel=1e-10)
    variances = DESIGN.total(sample, "y", by="domain")["variance"]
    for domain in (0, 77, 199):
        expected = textbook_variance(sample, sample["y"].where(sample["domain"] == domain, 0))
        assert variances[domain] == pytest.approx(expected, rel=1e-10)


def test_a_domain_that_first_appears_late_is_thin_only_if_it_has_one_cluster(sample):
    sample = sample.sort_values("cluster")
    DESIGN.total(sample.assign(domain=sample["cluster"] >= 2998), "y", by="domain")
    with pytest.warns(ns.DesignWarning, match="Fewer than two .* domain=True"):
        DESIGN.total(sample.assign(domain=sample["cluster"] >= 2999), "y", by="domain")
