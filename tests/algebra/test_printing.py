"""Formulas are set as a textbook sets them, and still say what they mean."""

import pytest
import sympy as sp

from nbsurvey import Design, Stage
from nbsurvey.algebra import E, latex, named, show

notation = Design(Stage()).notation()
U, s = notation.steps[0].frame, notation.steps[0].sample
y, x, N, n = notation.variable("y"), notation.variable("x"), U.size, s.size
a, b, c = sp.symbols("a b c")
primed = named(r"z^{\prime}", b)
M, k, m, p = sp.symbols("M k m p", positive=True)


@pytest.mark.parametrize(
    ("formula", "printed"),
    [
        (U.mean(x * y), r"\frac{1}{N} \sum_{i \in U} x_{i} y_{i}"),
        (U.mean(x * y) ** 2, r"\left(\frac{1}{N} \sum_{i \in U} x_{i} y_{i}\right)^{2}"),
        (s.sum(y), r"\sum_{i \in \mathcal{S}} y_{i}"),
        (U.var(y - b * x), r"S_{y_{i} - b x_{i}}^{2}"),
        (s.var(y / x), r"\operatorname{var}_{i \in \mathcal{S}}\left(\frac{y_{i}}{x_{i}}\right)"),
        (a * (b + c * (a + b)), r"a \left[b + c \left(a + b\right)\right]"),
        (primed**2, r"z^{\prime 2}"),
        ((a - primed) ** 2, r"\left(a - z^{\prime}\right)^{2}"),
        (s.sum(primed) ** 2, r"\left(\sum_{i \in \mathcal{S}} z^{\prime}\right)^{2}"),
        (named("1 - f", a) ** 2, r"\left(1 - f\right)^{2}"),
        (named("P_{-}", a) ** 2, "P_{-}^{2}"),
        (M * N * m * n, "N n M m"),
        (sp.sqrt(k) * sp.sqrt(U.var(y)) / sp.sqrt(p), r"\sqrt{\frac{k}{p} S^{2}}"),
        (sp.sqrt(a) * sp.sqrt(b), r"\sqrt{a} \sqrt{b}"),  # two negative numbers would differ
        (named("P", a) * (1 - named("P", a)) * k, r"k P \left(1 - P\right)"),
    ],
)
def test_a_formula_prints_as_in_a_textbook(formula, printed):
    assert latex(formula) == printed


def test_only_a_tall_formula_has_tall_brackets():
    assert r"\mathrm{E}[\bar{y}] = \bar{Y}" in show(E(s.mean(y)), U.mean(y))._repr_latex_()
    assert r"\mathrm{E}\left[\sum" in show(E(s.sum(y)))._repr_latex_()
