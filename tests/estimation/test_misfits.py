"""Data that does not fit its design is refused, by name."""

import math
import re

import numpy as np
import pandas as pd
import pytest

from nbsurvey import Design, DesignError, FollowUp, Phase, Response, Stage, Unequal

DATA = pd.DataFrame(
    {
        "town": list("aaabbb"),
        "house": [1, 2, 3, 1, 2, 3],
        "M": [5, 5, 5, 4, 4, 4],
        "r": [1, 0, 0, 1, 1, 0],
        "s": [1, 1, 1, 1, 1, 1],
        "y": [3.0, 1, 4, 1, 5, 9],
    }
)
STAGES = (Stage("town", N=9), Stage("house", N="M"))
FOLLOWED_UP = Design(*STAGES, FollowUp("r", "s", within="town"))


def refused(message):
    return pytest.raises(DesignError, match=re.escape(message))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"M": 0.2},
            "Column 'M', in (town='a'), (town='b') (rows 0, 1, 2, 3, 4 and 1 more), is not",
        ),
        ({"M": [5, 5, 5, 2, 2, 2]}, "Column 'M', in (town='b') (rows 3, 4, 5), is below"),
        ({"M": [5, 6, 5, 4, 4, 4]}, "Column 'M', in (town='a') (rows 0, 1, 2), has more than one"),
        ({"M": [5, 5, 5, 4, 4, None]}, "Column 'M' needs a finite number on row 5"),
        ({"M": [5] * 3 + [math.inf] * 3}, "cannot be weighted"),
        ({"town": [*"aaabb", None]}, "Column 'town' is blank on row 5"),
        ({"town": list("aaa bb")}, "Column 'town' is blank on row 3"),
        (
            {"house": [1, 2, 2, 1, 2, 3]},
            "Column 'house' enters a unit more than once, on rows 1, 2",
        ),
        (
            {"y": [3, None, 4, 1, 5, 9]},
            "Column 'y' needs a finite number on row 1, but has a blank",
        ),
        ({"y": [3, 1, math.inf, 1, 5, 9]}, "on row 2, but has inf"),
        ({"y": [3, 1, 4, "many", 5, 9]}, "on row 3, but has 'many'"),
        ({"y": pd.Timestamp("2020-01-01")}, "Convert it to real numbers"),
        ({"r": [1, 2, 2, 1, 1, 2]}, "Column 'r' must hold True/False, 1/0 or yes/no, but has 2"),
        ({"s": [1, 1, None, 1, 1, 1]}, "has a blank on row 2"),
        ({"s": [1, 0, 0, 1, 1, 1]}, "observes nobody in the nonrespondents of (town='a')"),
    ],
)
def test_faulty_column(change, message):
    with refused(message):
        FOLLOWED_UP.total(DATA.assign(**change), "y")


@pytest.mark.parametrize(
    ("design", "data", "group", "value"),
    [
        (Design(Stage("town", N=9, strata="M")), DATA, "(M=5), (M=4)", 9 * 23),
        (Design(*STAGES), DATA[:4], "(town='b')", 4.5 * (5 / 3 * 8 + 4)),
        (FOLLOWED_UP, DATA.assign(s=[1, 1, 0, 1, 1, 1]), "the nonrespondents of (town='a')", 127.5),
        (Design(Stage(N=6), Response("r", groups="town")), DATA, "(town='a')", 18),
    ],
)
def test_one_of_several_has_a_point_estimate_only(design, data, group, value):
    with refused(f"only 1 of several units in {group}"):
        design.total(data, "y")
    total = design.total(data, "y", variance=False)
    assert total.value == pytest.approx(value)
    assert np.isnan([total.variance, total.se, *total.ci(), *total.components]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "twon"}, "no column 'twon'. Did you mean 'town'?"),
        ({"by": "gappy"}, "Column 'gappy' is blank on row 0"),
        ({"where": DATA["y"] > 99}, "where picks no observed row"),
        ({"where": DATA["y"] > 99, "by": "town"}, "where picks no observed row"),
        ({"where": (DATA["y"] > 1)[:4]}, "has a blank on rows 4, 5"),
        ({"where": np.array([True])}, "a flag for each row"),
        ({"size": 0}, "size must be finite and above 0"),
        ({"size": 40, "by": "town"}, "size is one count"),
        ({"post_strata": {"a": 20, "b": 20}}, "{column: {label: count}}"),
        ({"post_strata": pd.Series({"a": 20, "b": 20})}, "index is named for the column"),
        ({"post_strata": {"town": {"a": 20}}}, "town='b' has no count"),
        ({"post_strata": {"town": {"a": 9, "b": 9, "c": 9}}}, "town='c' has no observed row"),
        ({"post_strata": {"town": {"a": 0.5, "b": 0.5}}}, "not shares"),
    ],
)
def test_faulty_option(options, message):
    with refused(message):
        FOLLOWED_UP.mean(DATA.assign(gappy=[None, *"xxyyy"]), "y", **options)


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([Stage()], "needs N"),
        ([Stage(N=5)], "N=5, in the whole sample"),
        ([Stage(N=math.inf)], "A total cannot be estimated"),
        ([Stage(N=math.inf, strata="town")], "cannot be weighted"),
        ([Stage(N=9), Response("r", groups="house")], "observes nobody in (house=3)"),
        ([Stage(N=9), Phase("phase")], "no column 'phase'"),
        ([Unequal("town")], "give joint or samples"),
        ([Unequal("town", samples={("a", "c"): 1})], "Column 'town' has 'b'"),
        ([Unequal("town", samples={("a",): 0.5, ("b",): 0.5})], "never draws the sample"),
        ([Unequal("town", samples={("a", "b"): 0.5, ("a", "c"): 0.5})], "'b' and 'c' together"),
    ],
)
def test_design_that_cannot_estimate_this(steps, message):
    with refused(message):
        Design(*steps).total(DATA, "y")


def test_a_copied_row_is_not_taken_for_a_cluster():
    data = pd.DataFrame({"id": range(30), "y": range(30)})
    with refused("Column 'id' enters a unit more than once, on rows 7, 30"):
        Design(Stage("id", N=99)).total(pd.concat([data, data[7:8]], ignore_index=True), "y")


def test_a_later_stage_takes_whole_clusters_but_not_a_doubled_file():
    with refused("Column 'house' enters a unit more than once"):
        Design(*STAGES).total(pd.concat([DATA, DATA]), "y")
    people = pd.concat([DATA.assign(y=DATA["y"] - 7), DATA.assign(y=7)])
    by_person, by_house = (Design(*STAGES).total(data, "y") for data in (people, DATA))
    assert [by_person.value, by_person.se] == pytest.approx([by_house.value, by_house.se])


def test_table_that_is_not_usable():
    with refused("no rows"):
        FOLLOWED_UP.total(DATA[:0], "y")
    with refused("several columns called 'y'"):
        FOLLOWED_UP.total(pd.concat([DATA, DATA["y"]], axis=1), "y")
    with pytest.raises(TypeError, match="DataFrame"):
        FOLLOWED_UP.total(DATA.to_dict(), "y")


def test_ratio_to_a_zero_total():
    with refused("The estimated total of 'r' is 0 in house=3"):
        FOLLOWED_UP.ratio(DATA, "y", "r", by="house")


def test_unequal_states_its_limit():
    step = Unequal("id", samples={(0, 1): 1})
    with refused("at most 3,000 sampled units"):
        Design(step).total(pd.DataFrame({"id": range(3001), "y": 1}), "y")
