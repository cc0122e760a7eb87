"""Proportions, blanks, given weights and design effects. R's values are from survey 4.1.1."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binomtest, norm, t

import nbsurvey as ns

DESIGN = ns.Design(ns.Stage("dnum", N="fpc1"), ns.Stage("snum", N="fpc2"))
DATA = ns.datasets.load("apiclus2").assign(h=lambda data: data["dnum"] % 3)
YES = DATA["sch.wide"] == "Yes"
SIMPLE = ns.Design(ns.Stage(N=10_000))
WEIGHTED = ns.Design(ns.Stage("dnum", strata="h", weights="pw"))


@pytest.mark.parametrize(
    "y", [YES, YES.astype(int), YES.astype("boolean"), DATA["sch.wide"].astype("category")]
)
def test_any_coding_of_a_proportion_has_the_logit_interval(y):
    mean = DESIGN.mean(DATA.assign(y=y), "y")
    assert mean.ci() == pytest.approx((0.595507870800925, 0.8610743799123))
    assert "95% logit interval 0.59551 to 0.86107 (39 df)" in repr(mean)
    # svyciprop(method="beta")
    assert mean.ci(method="korn-graubard") == pytest.approx((0.5907711261131, 0.8732922796574))


@pytest.mark.parametrize("count", [0, 30])
def test_none_or_all_has_the_exact_binomial_interval(count):
    share = SIMPLE.proportion(pd.DataFrame({"y": np.arange(30) < count}), "y")
    assert share.ci(0.9) == pytest.approx(tuple(binomtest(count, 30).proportion_ci(0.9)))
    assert "Korn-Graubard interval" in repr(share)
    with pytest.warns(ns.DesignWarning, match="no width"):
        share.ci(method="logit")


def test_domains_of_a_proportion_each_get_their_method():
    data = pd.DataFrame({"d": np.repeat([0, 1, 30], 30), "row": np.tile(range(30), 3)})
    data["y"] = data["row"] < data["d"]
    table = SIMPLE.proportion(data, "y", by="d")
    assert list(table["interval"]) == ["korn-graubard", "logit", "korn-graubard"]
    for label, row in table.iterrows():
        share = SIMPLE.proportion(data, "y", where=data["d"] == label)
        assert (row["lower"], row["upper"]) == pytest.approx(share.ci())
        assert 0 <= row["lower"] < row["upper"] <= 1


def test_what_is_not_a_proportion_is_refused():
    with pytest.raises(ns.DesignError, match="yes/no, but has 2"):
        DESIGN.proportion(DATA.assign(y=YES + 1), "y")
    with pytest.raises(ns.DesignError, match="yes/no, but has 'unsure'"):
        DESIGN.mean(DATA.assign(y=DATA["sch.wide"].where(YES, "unsure")), "y")
    with pytest.raises(ns.DesignError, match="is for proportions"):
        DESIGN.mean(DATA, "api00").ci(method="logit")


def test_a_constant_warns_of_its_interval_unless_it_is_a_census():
    data = DATA.assign(y=0.1, no=False)
    for constant in DESIGN.mean(data, "y"), SIMPLE.total(data, "y"):
        assert "the interval has no width" in repr(constant)
        assert math.isnan(constant.deff)
        with pytest.warns(ns.DesignWarning, match="no width"):
            constant.ci()
    assert ns.Design(ns.Stage(N=len(data))).proportion(data, "no").ci() == (0, 0)
    with pytest.warns(ns.DesignWarning, match="no width"):
        ns.Design(ns.Stage("dnum", N=40, weights="pw")).total(data, "api00").ci()


@pytest.mark.parametrize("y", [DATA["enroll"], DATA["enroll"].astype(object).fillna(" ")])
def test_blanks_are_refused_or_recorded(y):
    with pytest.raises(ns.DesignError, match='missing="domain"'):
        DESIGN.mean(DATA.assign(y=y), "y")
    mean = DESIGN.mean(DATA.assign(y=y), "y", missing="domain")
    assert "6 of 126 rows are blank in 'y'" in repr(mean)
    assert (mean.df, mean.deff) == (37, pytest.approx(6.142696498201))


@pytest.mark.parametrize(("value", "fault"), [(math.inf, "has inf"), ("many", "has 'many'")])
def test_only_blanks_count_as_missing(value, fault):
    data = DATA.assign(y=DATA["enroll"].astype(object).mask(DATA.index == 0, value))
    with pytest.raises(ns.DesignError, match=fault):
        DESIGN.total(data, "y", missing="domain")


def test_a_domain_without_rows_is_named():
    data = DATA.assign(y=DATA["api00"].mask(DATA["stype"] == "H"))
    for where in None, data["meals"] > 5:
        table = DESIGN.mean(data, "y", by="stype", missing="domain", where=where)
        assert "no estimate, for stype='H'" in table.loc["E", "notes"]
    data["stype"] = pd.Categorical(data["stype"], list("EHMX"))
    assert "stype='X'" in DESIGN.mean(data, "api00", by="stype").attrs["notes"][0]


def test_design_effects_and_shares():
    by_type = DESIGN.mean(DATA, "api00", by="stype")["deff"]
    assert list(by_type) == pytest.approx([3.9460359406285, 0.6629107948852, 2.6749944213688])
    total = DESIGN.total(DATA, "api00")
    assert total.deff == pytest.approx(225.2405103868)
    parts = np.array([852_442_222_059, 6_266_886_385])
    assert list(total.shares) == pytest.approx(parts / parts.sum())
    assert SIMPLE.mean(DATA.assign(y=DATA["meals"] + 1e9), "y").deff == pytest.approx(1)
    assert ns.Design(ns.Stage(N=math.inf)).mean(DATA, "meals").deff == pytest.approx(1)


@pytest.mark.parametrize(
    ("units", "expected"),
    [
        ("dnum", [929818.47453743115, 30.96436458259, 37]),
        (None, [373914.82158051454, 19.93790957569, 123]),
    ],
)
def test_weights_and_strata_equal_r(units, expected):
    design = ns.Design(ns.Stage(units, strata="h", weights="pw"))
    total, mean = design.total(DATA, "api00"), design.mean(DATA, "api00")
    assert [total.se, mean.se, total.df] == pytest.approx(expected, rel=1e-9)
    assert "with replacement" in repr(total)


def test_a_step_after_weights_is_as_after_an_endless_population():
    data, follow_up = ns.datasets.load("api_hh").assign(w=3.0), ns.FollowUp("responded", "in2")
    found = ns.Design(ns.Stage(weights="w"), follow_up).total(data, "api00")
    mean = ns.Design(ns.Stage(N=math.inf), follow_up).mean(data, "api00")
    assert [found.value, found.se] == pytest.approx([1200 * mean.value, 1200 * mean.se])


@pytest.mark.parametrize("weight", [None, math.inf, "heavy"])
def test_a_bad_weight_is_refused_by_row(weight):
    data = DATA.assign(pw=DATA["pw"].astype(object).mask(DATA.index == 7, weight))
    with pytest.raises(ns.DesignError, match=r"Column 'pw' needs .* on row 7"):
        WEIGHTED.total(data, "api00")


@pytest.mark.parametrize(
    "action",
    [
        lambda: WEIGHTED.draw(DATA),
        lambda: WEIGHTED.samples(DATA),
        lambda: WEIGHTED.simulate(DATA, "api00"),
        WEIGHTED.derive,
        lambda: ns.Design(*WEIGHTED.steps, ns.Stage(N=5)),
        lambda: ns.Design(ns.Stage("dnum", N=757), ns.Stage(weights="pw")),
    ],
)
def test_weights_say_too_little_for_more(action):
    with pytest.raises(ns.DesignError, match="weights"):
        action()


@pytest.mark.parametrize("yeses", [0, 1, 17, 50])
def test_wilsons_interval_is_scipys_on_the_effective_sample_size(yeses):
    answers = pd.DataFrame({"y": [1] * yeses + [0] * (50 - yeses)})
    estimate = ns.Design(ns.Stage(N=2500)).mean(answers, "y")
    # The effective size is (n - 1)/(1 - n/N), which here is n. SciPy uses z where we use t.
    level = 2 * norm.cdf(t.ppf(0.95, 49)) - 1
    expected = binomtest(yeses, 50).proportion_ci(level, method="wilson")
    assert estimate.ci(0.9, method="wilson") == pytest.approx(tuple(expected), abs=1e-12)


def test_wilsons_interval_is_for_proportions_and_has_no_width_in_a_census():
    design, answers = ns.Design(ns.Stage(N=4)), pd.DataFrame({"y": [1, 0, 0, 0]})
    assert design.mean(answers, "y").ci(method="wilson") == (0.25, 0.25)
    with pytest.raises(ns.DesignError, match="for proportions"):
        design.total(answers, "y").ci(method="wilson")
