"""Labels that look alike are named, and any label stays text."""

import re

import pandas as pd
import pytest

import nbsurvey as ns

ALIKE = [
    ("Oak", "oak"),
    ("Oak", "Oak "),
    ("New  Ash", "New Ash"),
    ("St. Ives", "St Ives"),
    ("O'Neil", "O’Neil"),
    ("A-1", "A1"),
    ("Ｏａｋ", "Oak"),
    ("Zürich", "Zu\u0308rich"),
    ("Oak", "O\u200bak"),
    ("Straße", "STRASSE"),
    ("123-456", "123456"),
    ("15–19", "15-19"),
    ("a\nb", "a b"),
    ("<b>Oak</b>", "**Oak**"),
    (3, "3"),
    (3, "3.0"),
    (2.5, "2.5"),
    ("03", "3"),
    (b"Oak", "Oak"),
    (0.3, 0.1 + 0.2),
]
UNLIKE = [
    ("A+", "A-"),
    ("A", "A-"),
    ("<5", ">5"),
    ("-1", "1"),
    ("1.5", "15"),
    ("1.5", "1.05"),
    ("1.1", "1.10"),
    ("10", "100"),
    ("1-11", "11-1"),
    ("1-5", "15"),
    ("5%", "5"),
    ("?", "-"),
    (1e15, 1e15 + 1),
]


def table(pair):
    return pd.DataFrame(
        {"g": [*pair] * 3, "y": [1, 2, 4, 3, 9, 5], "r": 1, "d": [1, 1, 2, 2, 3, 3]}
    )


@pytest.mark.parametrize("dtype", [None, "category"])
@pytest.mark.parametrize("pair", ALIKE, ids=ascii)
def test_labels_that_look_alike_are_named(pair, dtype):
    data = table(pair).astype({"g": dtype} if dtype else {})
    with pytest.warns(ns.DesignWarning, match=re.escape(f"({pair[0]!r} and {pair[1]!r})")):
        assert ns.Design(ns.Stage("g", N=10)).total(data, "y").value == 120


@pytest.mark.parametrize("pair", UNLIKE, ids=ascii)
def test_labels_that_mean_different_things_are_not(pair):
    assert ns.Design(ns.Stage("g", N=10)).total(table(pair), "y").value == 120


SIMPLE = ns.Stage(N=60)
USES = {
    "stratum": lambda d: ns.Design(ns.Stage(N=9, strata="g")).total(d, "y"),
    "later stage": lambda d: ns.Design(ns.Stage("d", N=9), ns.Stage("g", N=4)).total(d, "y"),
    "phase": lambda d: ns.Design(SIMPLE, ns.Phase("r", strata="g")).total(d, "y"),
    "response": lambda d: ns.Design(SIMPLE, ns.Response("r", groups="g")).total(d, "y"),
    "follow-up": lambda d: ns.Design(SIMPLE, ns.FollowUp("r", "f", within="g")).total(d, "y"),
    "domain": lambda d: ns.Design(SIMPLE).total(d, "y", by="g"),
    "post-stratum": lambda d: ns.Design(SIMPLE).mean(d, "y", post_strata=d["g"].value_counts()),
    "draw": lambda d: ns.Design(ns.Stage("g", n=1)).draw(d),
    "formula": lambda d: ns.Design(ns.Stage(strata="g", n=2)).derive().evaluate(d, "y"),
}


@pytest.mark.parametrize("use", USES)
def test_they_are_named_wherever_they_divide_the_rows(use):
    with pytest.warns(ns.DesignWarning, match="Column 'g' has labels that look alike") as caught:
        USES[use](table(ALIKE[0]).assign(f=0))
    assert caught[0].filename == __file__


def test_no_table_shows_a_label_as_markup():
    label = r"\(\input{x}\) $5 to $9 <b>"
    data = table((label, "plain")).rename(columns={"d": label})
    design = ns.Design(ns.Stage(label, N=3, n=2))
    by_label = design.total(data[:4], "y", by="g")
    shown = [
        by_label,
        by_label.round(1)[["value"]].T,
        design,
        design.total(data[:4], "y"),
        design.total(data[:4], "y").counts,
        ns.Design(ns.Stage("g", n=1)).samples(data).table(),
    ]
    for html in (each._repr_html_() for each in shown):
        texts = re.split(r"<[^>]*>", html)
        assert label.replace("<b>", "&lt;b&gt;") in "".join(texts)
        # MathJax looks for a formula inside one run of text.
        assert [text for text in texts if re.search(r"\\\(|\$.*\$", text)] == []
