"""Estimates and designs read well as text, HTML and LaTeX."""

from dataclasses import FrozenInstanceError
from xml.etree import ElementTree

import pandas as pd
import pytest

import nbsurvey as ns
from nbsurvey._estimation.display import rounded

DESIGN = ns.Design(ns.Stage(N=6194, n=400), ns.FollowUp("responded", "in2", k=3))
MEAN = DESIGN.mean(ns.datasets.load("api_hh"), "api00")
SHOWN = ["Mean of api00: 672.206", "8.950", "654.591 to 689.821 (290 df)", "6,194", "292", "39.81"]


@pytest.mark.parametrize("form", ["__repr__", "_repr_html_", "_repr_latex_"])
def test_an_estimate_shows_its_numbers_and_counts(form):
    text = getattr(MEAN, form)()
    assert [part for part in SHOWN if part not in text] == []


@pytest.mark.parametrize("form", ["__str__", "_repr_html_", "_repr_latex_"])
def test_a_design_shows_its_steps_in_words(form):
    text = getattr(DESIGN, form)()
    assert "400 of 6,194, at random" in text
    assert "1 in 3 of the rest" in text


def test_a_column_name_stays_text():
    name = r"<b>\input{x}_$&%"
    design = ns.Design(ns.Stage(name, N=9))
    for shown in design, design.total(pd.DataFrame({name: [1, 2, 4]}), name):
        page = ElementTree.fromstring(shown._repr_html_().replace("<br>", "<br/>"))
        assert name in "".join(page.itertext())
        assert page.find(".//b") is None
        escaped = r"\textless{}b\textgreater{}\textbackslash{}input\{x\}\_\$\&\%"
        assert escaped in shown._repr_latex_()
        assert r"\input" not in shown._repr_latex_()


@pytest.mark.parametrize(
    ("number", "beside", "text"),
    [(0, 0, "0"), (-1e-9, 2, "0.000"), (1.5e-20, 0, "1.5e-20"), (100, 0, "100")],
)
def test_rounding(number, beside, text):
    assert rounded(number, beside) == text


def test_an_estimate_cannot_be_changed():
    with pytest.raises(FrozenInstanceError):
        MEAN.value = 0
    lent = MEAN.components
    lent.iloc[0] = 0
    assert MEAN.components.sum() == pytest.approx(MEAN.variance)


def test_a_level_in_percent_is_refused():
    with pytest.raises(ValueError, match="between 0 and 1"):
        MEAN.ci(95)
