"""A domain stands on its own rows. The expected values are those of R's survey 4.1.1."""

import numpy as np
import pandas as pd
import pytest

import nbsurvey as ns

FIRST_STRATUM = (50.2836416545417, 0.8328733639144, 2, 46.7000768017599, 53.8672065073235)


def summary(estimate):
    return (estimate.value, estimate.se, estimate.df, *estimate.ci())


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("h == 1", FIRST_STRATUM),
        ("h <= 2 and c <= 2", (50.393650569186, 2.052043048014, 2, 41.564421947086, 59.2228791913)),
        ("h == 1 or c == 1", (51.188210487031, 1.178581743562, 2, 46.117182530861, 56.2592384432)),
    ],
)
def test_a_domain_has_its_own_degrees_of_freedom(base, weighted, query, expected):
    inside = base.eval(query)
    assert summary(weighted.mean(base, "y", where=inside)) == pytest.approx(expected, rel=1e-9)
    row = weighted.mean(base.assign(d=inside), "y", by="d").loc[True]
    assert tuple(row[["value", "se", "df", "lower", "upper"]]) == pytest.approx(expected, rel=1e-9)


def test_a_domain_of_rows_counts_its_rows_and_strata(base):
    design = ns.Design(ns.Stage(strata="h", weights="w"))
    mean = design.mean(base, "y", where=base.eval("mode == 'bus' and h < 4"))
    assert summary(mean) == pytest.approx((50.0577839057, 1.25000477766, 20, 47.4503196, 52.665248))


def test_many_small_domains_are_counted_as_a_few_are():
    random = np.random.default_rng(0)
    data = pd.DataFrame({"c": random.integers(400, size=3000), "y": random.random(3000), "w": 9})
    data["d"] = random.integers(300, size=3000)
    table = ns.Design(ns.Stage("c", weights="w")).mean(data, "y", by="d", variance=False)
    assert table["df"].tolist() == (data.groupby("d")["c"].nunique() - 1).tolist()


def test_intervals_for_one_stratum_of_two_clusters_cover():
    """Simulated: 15 strata in each of 300 samples. The Monte Carlo error is 0.003."""
    random, (h, c, _) = np.random.default_rng(1), np.indices((15 * 300, 2, 4))
    y = random.normal(size=(15 * 300, 2, 1)) + random.normal(size=h.shape)
    data = pd.DataFrame({"h": h.ravel(), "c": c.ravel(), "y": y.ravel(), "w": 50})
    table = ns.Design(ns.Stage("c", strata="h", weights="w")).mean(data, "y", by="h")
    assert ((table["lower"] < 0) & (table["upper"] > 0)).mean() == pytest.approx(0.95, abs=0.01)


def test_a_domain_inside_one_cluster_has_no_standard_error(base, weighted):
    inside = base.eval("h == 1 and c == 1")
    with pytest.warns(ns.DesignWarning, match="Fewer than two"):
        mean = weighted.mean(base, "y", where=inside)
    assert mean.value == pytest.approx(np.average(base["y"][inside], weights=base["w"][inside]))
    assert np.isnan([mean.se, *mean.ci()]).all()
    with pytest.warns(ns.DesignWarning, match="Fewer than two"):
        total = weighted.total(base, "y", where=inside)
    assert total.se == pytest.approx(total.value)  # one of three clusters has it all
    assert np.isnan(total.ci()).all()


def test_one_cluster_from_each_stratum_leaves_no_interval(base, weighted):
    with pytest.warns(ns.DesignWarning, match="no degrees of freedom"):
        mean = weighted.mean(base, "y", where=base["c"] == 1)
    assert (mean.se > 0, mean.df) == (True, 0)
    assert np.isnan(mean.ci()).all()


def test_a_cluster_taken_for_certain_is_a_sample_of_its_own(base):
    data = base.query("h > 1 or c == 1")
    sizes = {1: 1} | dict.fromkeys(range(2, 7), 9)
    design = ns.Design(ns.Stage("c", strata="h", N=sizes), ns.Stage(N=20))
    alone = ns.Design(ns.Stage(N=20)).mean(data.query("h == 1"), "y")
    assert summary(design.mean(data, "y", where=data["h"] == 1)) == pytest.approx(summary(alone))


def test_lone_clusters_block_only_the_domains_that_they_reach(base, weighted):
    data = base.query("h not in (2, 6) or c == 1")
    mean = weighted.mean(data, "y", where=data["h"] == 1)
    assert summary(mean) == pytest.approx(FIRST_STRATUM, rel=1e-9)
    with pytest.warns(ns.DesignWarning, match="no standard error for h=2, h=6"):
        table = weighted.total(data, "y", by="h")
    assert table["se"].isna().tolist() == [False, True, False, False, False, True]
    with pytest.raises(ns.DesignError, match=r"only 1 of several units in \(h=2\), so"):
        weighted.mean(data, "y", where=data["h"] <= 2)
    with pytest.raises(ns.DesignError, match="only 1 of several"):
        weighted.mean(data, "y", where=data["h"] == 1, post_strata={"sex": {"f": 900, "m": 900}})


FAULTS = {
    "blank N": lambda d: d.assign(N=d["N"].mask(d["h"] == 6)),
    "N below n": lambda d: d.assign(N=d["N"].mask(d["h"] == 6, 2)),
    "two values of M": lambda d: d.assign(M=d["M"].mask(d.index == 107, 3)),
    "blank cluster": lambda d: d.assign(c=d["c"].mask(d.index == 107)),
    "blank element": lambda d: d.assign(id=d["id"].mask(d.index == 107)),
    "element twice": lambda d: d.assign(id=d["id"].mask(d.index == 107, 106)),
    "nobody responds": lambda d: d.assign(r=d["r"].mask(d["h"] == 6, 0)),
    "blank response": lambda d: d.assign(r=d["r"].mask(d.index == 107)),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_in_another_stratum_is_passed_over(base, name):
    stages = ns.Stage("c", strata="h", N="N"), ns.Stage("id", N="M")
    design = ns.Design(*stages, ns.Response("r", groups="h"))
    clean = base.assign(N=10, M=30, id=base.index, r=np.sign(base.index % 4))
    data, expected = FAULTS[name](clean), design.mean(clean.query("h == 1"), "y")
    with pytest.warns(ns.DesignWarning, match="lies outside the domain"):
        found = design.mean(data, "y", where=data["h"] == 1)
    assert summary(found) == pytest.approx(summary(expected))
    with pytest.raises(ns.DesignError):
        design.mean(data, "y", where=data["h"] >= 5)


def test_rows_outside_need_no_place_in_a_weighted_file(base, weighted):
    data = pd.concat([base, pd.DataFrame({"sex": ["m", "m"]})], ignore_index=True)
    found = weighted.mean(data, "y", where=data["sex"] == "f")
    assert summary(found) == summary(weighted.mean(base, "y", where=base["sex"] == "f"))
    assert "2 rows that do not count" in repr(found)


def test_a_blank_label_is_outside_every_domain_if_asked(base, weighted):
    data = base.assign(sex=base["sex"].mask(base.index % 9 == 8))
    with pytest.raises(ns.DesignError, match=r'blank on rows 8, 17.*missing="domain"'):
        weighted.mean(data, "y", by="sex")
    table = weighted.mean(data, "y", by="sex", missing="domain")
    assert tuple(table.loc["f", ["value", "se"]]) == pytest.approx((50.393151, 1.245927))
    assert "12 of 108 rows are blank in 'y' or 'sex'" in table.attrs["notes"][-1]


def test_a_row_with_no_value_need_not_be_placed_in_or_out(base, weighted):
    y = base["y"].astype("Float64").mask(base.index % 4 == 0)
    found = weighted.mean(base.assign(y=y), "y", where=y > 45, missing="domain")
    assert found.ci() == weighted.mean(base, "y", where=(y > 45).fillna(False)).ci()


def test_a_known_size_cannot_serve_once_blanks_are_left_out(base, weighted):
    with pytest.raises(ns.DesignError, match="pass for zeros"):
        weighted.mean(base.assign(y=base["y"][::3]), "y", size=5000, missing="domain")
    whole = weighted.mean(base, "y", size=5000, missing="domain")
    assert whole.value == pytest.approx(base["w"] @ base["y"] / 5000)
