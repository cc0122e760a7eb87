"""Data that is awkward but valid gives the right estimate, or a warning with its cause."""

import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import nbsurvey as ns

TWO_STAGE = ns.Design(ns.Stage("dnum", N="N1"), ns.Stage("snum", N="Mi"))
DESIGN = ns.Design(*TWO_STAGE.steps, ns.FollowUp("responded", "in2", within="dnum"))
DATA = ns.datasets.load("api_twostage_hh")
DISTRICTS = DATA["dnum"]
SAME_SURVEY = {
    "float ids": DATA.assign(dnum=DISTRICTS + 0.5),
    "string ids": DATA.assign(dnum=DISTRICTS.astype(str)),
    "unused levels": DATA.assign(dnum=pd.Categorical(DISTRICTS, range(1000))),
    "ids that restart": DATA.assign(snum=DATA.groupby("dnum").cumcount()),
    "nullable": DATA.convert_dtypes(),
    "objects": DATA.astype(object),
    "repeated index": DATA.set_axis([0] * len(DATA)),
    "worded flags": DATA.assign(responded=DATA["responded"].map({1: " YES", 0: "no"})),
    "selected blank for respondents": DATA.assign(in2=DATA["in2"].where(DATA["responded"] == 0)),
    "junk on dropped rows": DATA.assign(api00=DATA["api00"].astype(object).fillna("refused")),
}


@pytest.mark.parametrize("name", SAME_SURVEY)
def test_same_estimate_and_unchanged_data(name):
    data = SAME_SURVEY[name]
    before = data.copy(deep=True)
    options = {"by": "stype", "post_strata": ns.datasets.load("apipop")["stype"].value_counts()}
    found = DESIGN.mean(data, "api00", where=data["meals"] > 5, **options)
    expected = DESIGN.mean(DATA, "api00", where=DATA["meals"] > 5, **options)
    np.testing.assert_allclose(found, expected, rtol=1e-12)
    assert DESIGN.total(data, "api00").se == pytest.approx(860097.225439721, rel=1e-9)
    pd.testing.assert_frame_equal(data, before)


def test_where_is_aligned_by_index():
    poor = DATA["meals"] > 30
    assert DESIGN.mean(DATA, "api00", where=poor[::-1]) == DESIGN.mean(DATA, "api00", where=poor)


def test_equal_ids_in_two_strata_are_two_clusters():
    data = DATA.assign(half=DISTRICTS % 2)
    data["restarted"] = data.groupby("half")["dnum"].rank(method="dense")

    def total(ids):
        first = ns.Stage(ids, N=380, strata="half")
        design = ns.Design(first, ns.Stage(N="Mi"), ns.FollowUp("responded", "in2", within=ids))
        return design.total(data, "api00")

    assert list(total("restarted").components) == pytest.approx(list(total("dnum").components))
    assert total("restarted").df == 38


@pytest.mark.parametrize("verb", ["total", "mean"])
@pytest.mark.parametrize(
    "steps",
    [
        [ns.Stage(N=1013)],
        [ns.Stage(N=1013, strata="h")],
        [ns.Stage(N=1013), ns.Phase("s", strata="h")],
        [ns.Stage("c", N=17), ns.Stage(N=53)],
    ],
    ids=str,
)
def test_a_large_offset_leaves_the_standard_error(steps, verb):
    rng = np.random.default_rng(3)
    data = pd.DataFrame(rng.integers(0, [2, 3, 5], (90, 3)), columns=["s", "h", "c"])
    data["y"] = rng.normal(0, 3, 90)
    estimator = getattr(ns.Design(*steps), verb)
    shifted = estimator(data.assign(y=data["y"] + 1e9), "y")
    assert shifted.se == pytest.approx(estimator(data, "y").se, rel=1e-6)


def test_infinite_population_drops_the_correction():
    mean = ns.Design(ns.Stage(N=math.inf)).mean(DATA, "meals")
    assert [mean.value, mean.se] == pytest.approx([DATA["meals"].mean(), DATA["meals"].sem()])


def test_known_size_divides_the_total():
    mean, total = DESIGN.mean(DATA, "api00", size=6194), DESIGN.total(DATA, "api00")
    assert [mean.value, mean.se] == pytest.approx([total.value / 6194, total.se / 6194])


def test_a_census_has_no_variance():
    total = ns.Design(ns.Stage(N=1)).total(pd.DataFrame({"y": [7]}), "y")
    assert (total.variance, total.df, total.ci()) == (0, 0, (7, 7))


def test_a_negative_variance_is_reported_unclipped():
    data = pd.DataFrame(
        {"h": list("AAABBB"), "s": [1, 1, 0, 1, 1, 1], "g": [1, 2, 0, 1, 2, 2], "y": 1}
    ).assign(r=[1, 1, 0, 1, 1, 0])
    design = ns.Design(ns.Stage(N=12), ns.Phase("s", strata="h"), ns.Response("r", groups="g"))
    with pytest.warns(ns.DesignWarning, match="negative") as caught:
        total = design.total(data, "y")
    assert caught[0].filename == __file__
    assert list(total.components) == pytest.approx([-7 / 10, -3 / 2, 3 / 4])
    assert np.isnan([total.se, *total.ci()]).all()
    assert "No standard error: the variance estimate is -1.45" in repr(total)
    with pytest.warns(ns.DesignWarning, match="negative in y=1"):
        assert design.total(data, "y", by="y")["se"].isna().all()


@pytest.mark.parametrize("district", [567, -1])
def test_a_domain_in_one_cluster_or_none_warns(district):
    with pytest.warns(ns.DesignWarning, match="Fewer than two of the first step's units"):
        DESIGN.total(DATA, "api00", where=DATA["dnum"] == district)


def test_a_constant_domain_warns_of_its_empty_interval():
    with pytest.warns(ns.DesignWarning, match="0 in stype='H', so the interval has no width"):
        TWO_STAGE.mean(DATA.assign(y=DATA["meals"].mask(DATA["stype"] == "H", 7)), "y", by="stype")


def test_an_estimate_loads_neither_sympy_nor_matplotlib():
    script = """if True:
        import sys, nbsurvey as ns
        print(ns.Design(ns.Stage(N=6194)).mean(ns.datasets.load("apisrs"), "api00"))
        sys.exit("sympy" in sys.modules or "matplotlib" in sys.modules)
    """
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
