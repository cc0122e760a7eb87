"""Worked numbers agree with the estimators, and the arithmetic that is printed is true."""

import random
import re
from fractions import Fraction

import pandas as pd
import pytest
import sympy as sp
from bs4 import BeautifulSoup

from nbsurvey import Design, Stage
from nbsurvey.algebra import named
from nbsurvey.lesson import worked

design = Design(Stage("town", N=7), Stage(N="M"))
notation = design.notation()
towns, homes = notation.steps
U, s, s_i, y = towns.frame, towns.sample, homes.sample, notation.variable("y")
N, n, M_i, m_i = U.size, s.size, homes.frame.size, s_i.size
Yhat_i = named(r"\hat{Y}_i", M_i * s_i.mean(y))
Yhat = named(r"\hat{Y}", N / n * s.sum(Yhat_i))
within = s.sum(M_i**2 * (1 - m_i / M_i) * s_i.var(y) / m_i)
v = named("v", N**2 * (1 - n / N) * s.var(Yhat_i).named("s_t^2") / n + N / n * within)
VALUES = [[3, -10], [6, 15, 2], [1, 8]]
GIVEN = {N: 7, n: 3, M_i: [4, 9, 2], m_i: [2, 3, 2], y: VALUES}
a, b, c = sp.symbols("a b c")


def lines(working):
    page = BeautifulSoup(working._repr_html_(), "html.parser")
    return [line["data-latex"] for line in page.select(".formula-line")]


def calculated(latex):
    """The value of some printed arithmetic, read as a student would read it."""
    text = re.sub(r"\\(left|right|bigg?[lr]|quad)|\\\\|&|\{,\}|\{\}|\\end\{aligned\}", "", latex)
    for old, new in [(r"\times", "*"), (r"\{", "("), (r"\}", ")"), ("}{", ")/("), ("^", "**")]:
        text = text.replace(old, new)
    text = (
        text.replace(r"\frac", "")
        .replace(r"\sqrt", "sqrt")
        .translate(str.maketrans("{}[]", "()()"))
    )
    return sp.sympify(re.sub(r"([\d)])\s*\(", r"\1*(", text), rational=True)


def test_a_two_stage_sample_agrees_with_the_estimator():
    rows = [(i, GIVEN[M_i][i], value) for i, values in enumerate(VALUES) for value in values]
    estimate = design.total(pd.DataFrame(rows, columns=["town", "M", "y"]), "y")
    se = named("se", sp.sqrt(v))
    working = worked(Yhat, se, given=GIVEN)
    assert float(working[Yhat]) == pytest.approx(estimate.value, rel=1e-12)
    assert working[se] == pytest.approx(estimate.se, rel=1e-12)
    assert working[Yhat_i] == [-14, 69, 9]
    for line in (line for line in lines(working) if re.search(r"(=|approx) [-\d{},.]+\b", line)):
        *_, numbers, answer = re.split(r"=|\\approx", line)
        assert float(calculated(numbers)) == pytest.approx(float(calculated(answer)), rel=2e-3)


def random_formula(chance, depth):
    if not depth:
        return chance.choice([a, b, c, sp.Integer(chance.randint(1, 3))])
    left, right = (random_formula(chance, depth - 1) for _ in range(2))
    return chance.choice([left + right, left - right, left * right, left / (right**2 + 1), left**2])


@pytest.mark.parametrize("seed", range(40))
def test_the_printed_numbers_come_to_the_formulas_value(seed):
    chance = random.Random(seed)
    formula = a + random_formula(chance, 3) * b
    given = {
        symbol: chance.choice([-3, -1, 2, sp.Rational(5, 2), sp.Rational(-2, 3), sp.Rational(1, 7)])
        for symbol in (a, b, c)
    }
    (line,) = lines(worked(named("f", formula), given=given))
    assert calculated(re.split(r"=|\\approx", line)[1 if formula == a else 2]) == formula.subs(
        given
    )


def test_rounding_is_marked_and_does_not_reach_the_answer():
    part = named("t", a / 3)
    working = worked(named("u", 3 * part), given={a: 100})
    assert lines(working) == [
        r"t = \frac{a}{3} = \frac{100}{3} \approx 33.33",
        r"u = 3 t \approx 3 \times 33.33 \approx 100",
    ]
    assert working[part] == Fraction(100, 3)


def test_a_summary_may_stand_for_the_values():
    assert worked(Yhat, given={N: 7, n: 2, M_i: 4, s_i.mean(y): [1.5, 2]})[Yhat] == 49


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        (Yhat + a, {}, "needs a value for a"),
        (Yhat, {n: 4}, "has 3 terms, but n is 4"),
        (Yhat, {m_i: 2}, "has 3 terms, but m_i is 2"),
        (Yhat, {M_i: [4, 9]}, "lists of one length"),
        (Yhat, {N: [7, 8]}, "takes a number"),
        (Yhat, {N: a}, "must be a number"),
        (s.sum(M_i) + U.sum(M_i), {N: 3}, "two sets"),
        (1 / (N - n), {N: 3}, "no real value"),
    ],
)
def test_numbers_that_do_not_fit_are_refused(formula, change, message):
    with pytest.raises(ValueError, match=message):
        worked(formula, given=GIVEN | change)
