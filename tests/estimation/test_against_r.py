"""Agreement with R's survey package, and with exact values worked in fractions."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import nbsurvey as ns

REFERENCE = Path(__file__).parents[1] / "data" / "r-reference.json"
CASES = json.loads(REFERENCE.read_text(encoding="utf-8"))["cases"]
FOLLOW_UP = ns.FollowUp("responded", "in2", within="dnum")
DESIGNS = {
    "apisrs": ns.Design(ns.Stage(N="fpc")),
    "apiclus1": ns.Design(ns.Stage("dnum", N="fpc")),
    "apiclus2": ns.Design(ns.Stage("dnum", N="fpc1"), ns.Stage("snum", N="fpc2")),
    "api_double": ns.Design(ns.Stage("snum", N="N"), ns.Phase("in2", strata="stratum")),
    "api_hh": ns.Design(ns.Stage(N=6194), ns.FollowUp("responded", "in2")),
    "api_twostage_hh": ns.Design(ns.Stage("dnum", N=757), ns.Stage(N="Mi"), FOLLOW_UP),
}
# R's degf(subset(des, stype == type)) for each type of school.
DOMAIN_DF = {
    "apisrs": [141, 24, 32],
    "apiclus1": [14, 7, 11],
    "apiclus2": [34, 13, 20],
    "api_double": [99, 21, 20],
    "api_hh": [205, 31, 50],
}
SCHOOL_TYPES = {"stype": {"E": 4421, "H": 755, "M": 1018}}


def in_order(data, order):
    if order == "as filed":
        return data
    return data[::-1] if order == "reversed" else data.sample(frac=1, random_state=order)


def repeat_r_call(case, order):
    name = case["file"].removesuffix(".csv")
    data, design = in_order(ns.datasets.load(name), order), DESIGNS[name]
    if "sch.wide" in data:
        data = data.assign(yes=data["sch.wide"] == "Yes")
    columns = re.findall(r"~([\w.]+)", case["r_call"])
    options = {"post_strata": SCHOOL_TYPES} if "_ps_" in case["id"] else {}
    if "svyby" in case["r_call"]:
        options["by"] = columns.pop()
    if "na.rm" in case["r_call"]:
        options["missing"] = "domain"
    verb = re.findall(r"svy(total|mean|ratio|ciprop)", case["r_call"])[0]
    verb = verb.replace("ciprop", "proportion")
    if "weights=" in case["r_design"]:
        data["w"] = 757 / 40 * data["fpc2"] / data.groupby("dnum")["fpc2"].transform("size")
        design = ns.Design(ns.Stage("dnum", N=None if "_wr_" in case["id"] else 757, weights="w"))
    return getattr(design, verb)(data, *columns, **options)


@pytest.mark.parametrize("order", ["as filed", "reversed", 1])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_equals_r(case, order):
    result = repeat_r_call(case, order)
    np.testing.assert_allclose(result.value, case["estimate"], rtol=1e-9)
    np.testing.assert_allclose(result.se, case["se"], rtol=1e-9)
    if "variance_by_phase" in case:
        phases = [result.components.iloc[:-1].sum(), result.components.iloc[-1]]
        np.testing.assert_allclose(phases, case["variance_by_phase"], rtol=1e-9)
    if case["file"] == "api_twostage_hh.csv":
        # R counts schools less follow-up cells, but 40 districts cannot give 82.
        assert (result.df, case["df"]) == (39, 82)
        return
    name = case["file"].removesuffix(".csv")
    if "levels" in case or ("na.rm" in case["r_call"] and name == "apiclus2"):
        # The file has the whole sample's degrees of freedom, and a domain has its own.
        df = DOMAIN_DF[name] if "levels" in case else 37
        margin = stats.t.ppf(0.975, df) * np.array(case["se"])
        found = result[["lower", "upper"]].T if "levels" in case else result.ci()
        np.testing.assert_array_equal(result.df, df)
        np.testing.assert_allclose(found, [case["estimate"] + x for x in (-margin, margin)], 1e-9)
        assert "levels" not in case or list(result.index) == case["levels"]
        return
    assert result.df == case["df"]
    if "ci95_t" in case:
        np.testing.assert_allclose(result.ci(method="t"), case["ci95_t"], rtol=1e-9)
    else:
        np.testing.assert_allclose(result.ci(), case["ci95"], rtol=1e-9)
    if "deff" in case:
        assert result.deff == pytest.approx(case["deff"], rel=1e-9)


@pytest.mark.parametrize("order", ["as filed", "reversed", 1])
def test_three_phases_give_the_exact_double_sums(order):
    design = ns.Design(
        ns.Stage(N=60),
        ns.Phase("in_phase2", strata="stratum"),
        ns.Response("responded", groups="group"),
    )
    total = design.total(in_order(ns.datasets.load("three_phase_small"), order), "y")
    exact = [56679820 / 1911, 89060 / 49, 1419076 / 49]
    assert total.value == pytest.approx(9076 / 7, rel=1e-13)
    assert list(total.components) == pytest.approx(exact, rel=1e-12)
    assert total.variance == pytest.approx(sum(exact), rel=1e-12)
    assert total.counts.to_numpy().tolist() == [[1, 60, 14, 14], [2, 14, 9, 9], [2, 9, 6, 6]]
