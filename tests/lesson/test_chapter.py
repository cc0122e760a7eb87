"""A tick, a number and a result come only from a proof, and say all that it needs."""

import pytest
import sympy as sp
from bs4 import BeautifulSoup

from nbsurvey import Design, Stage, check
from nbsurvey.algebra import E, V, linearise, named
from nbsurvey.lesson import Chapter, approximately

notation = Design(Stage()).notation()
U, s = notation.steps[0].frame, notation.steps[0].sample
y, x, N, n = notation.variable("y"), notation.variable("x"), U.size, s.size
ybar, Ybar = s.mean(y), U.mean(y)
a, b = sp.symbols("a b")


@pytest.fixture(scope="module")
def unbiased():
    return check.unbiased(ybar, Ybar)


@pytest.fixture(scope="module")
def estimated():
    return check.variance_estimator(ybar, (1 - n / N) * s.var(y) / n)


def page(shown):
    return BeautifulSoup(shown._repr_html_(), "html.parser")


def test_a_step_is_a_ticked_chain_with_no_number():
    step = Chapter(2).step(E(ybar), U.sum(y) / N, Ybar)
    assert repr(step).strip() == "E[ybar] = (Sum[i in U](y_i))/N = Ybar   [proved]"
    assert len(page(step).select(".tick")) == 1
    assert not page(step).select(".number, [id]")
    assert r"\checkmark" in step._repr_latex_()


@pytest.mark.parametrize("at", range(3))
def test_every_link_of_a_chain_is_checked(at):
    sides = [(a + b) ** 2, (a + b) * a + (a + b) * b, a**2 + 2 * a * b + b**2]
    sides[at] += 1
    with pytest.raises(ValueError, match=r"(?s)Only a proved claim.*Fails"):
        Chapter(1).step(*sides)


def test_two_names_that_print_alike_are_still_compared():
    with pytest.raises(ValueError, match="Only a proved claim"):
        Chapter(1).step(named("c", a), named("c", b))


@pytest.mark.parametrize(
    "unproved",
    [
        lambda: check.equal(a, b),
        lambda: check.equal(V(ybar), (1 - n / N) * U.var(y) / n, limit=1),
        lambda: check.simulated({"bias": (0, 0.1, 1)}),
        lambda: check.reproduces({"mean": ("2", 2)}),
    ],
)
def test_nothing_but_a_proof_is_set_out(unproved):
    chapter, verdict = Chapter(1), unproved()
    for use in (chapter.step, lambda v: chapter.result("r", "R", v), lambda v: approximately(a, v)):
        with pytest.raises(ValueError, match="Only a proved claim"):
            use(verdict)


def test_a_definition_gets_no_tick_and_is_no_result():
    chapter, name = Chapter(1), named("c", a + b)
    for shown in chapter.define(name, ybar), chapter.step(name, a + b):
        assert not page(shown).select(".tick")
    with pytest.raises(ValueError, match="at least one check"):
        chapter.result("r", "R", "It is so.", name)


def test_a_result_gives_the_estimator_its_evidence_and_its_requirements(unbiased, estimated):
    result = Chapter(8).result("mean", "The mean", "For $n$ units,", ybar, unbiased, estimated)
    assert [" ".join(line.split()) for line in repr(result).splitlines()] == [
        "Result 8.1. The mean.",
        "For n units,",
        "ybar = (Sum[i in s](y_i))/n (8.1)",
        "E[ybar] = Ybar [proved] (8.2)",
        "v(ybar) = s^2*(1 - n/N)/n [proved] (8.3)",
        "Proved for all sizes. (8.1) is a definition. (8.3) is unbiased for V[ybar]. "
        "(8.3) requires n >= 2.",
    ]


def test_an_approximation_is_never_ticked_or_called_proved(unbiased):
    ratio = ybar / s.mean(x)
    residual = y - Ybar / U.mean(x) * x
    proof = check.equal(
        linearise(ratio).variance, (1 - n / N) * U.var(residual) / (n * U.mean(x) ** 2)
    )
    chapter, close = Chapter(4), approximately(V(ratio), proof)
    alone = chapter.result("alone", "Alone", close)
    assert not page(alone).select(".tick")
    assert "Proved" not in repr(alone)
    assert "(4.1) holds only to first order" in repr(alone)
    assert "(4.2) is proved for all sizes." in repr(chapter.result("both", "Both", unbiased, close))
    assert "to first order" in repr(chapter.step(close))
    assert "(4.3) holds only to first order" in repr(chapter.summary())


def test_numbers_follow_first_use_and_survive_a_second_run(unbiased):
    chapter = Chapter(3)
    for _ in range(2):
        assert "(3.1)" in repr(chapter.step(unbiased, label="first"))
        assert "Result 3.1." in repr(chapter.result("one", "One", {"second": unbiased}))
        last = chapter.section(assuming=n < N).result("two", "Two", unbiased)
        assert [tag["id"] for tag in page(last).select("[id]")] == ["two", "two-1"]
        assert "Result 3.2." in repr(last)
        assert "(3.3)" in repr(last)
    summary = page(chapter.summary())
    assert [number.text for number in summary.select(".number")] == ["(3.2)", "(3.3)"]
    assert not summary.select("[id]")


def test_a_section_states_its_conditions_once_but_a_result_repeats_them():
    chapter = Chapter(5)
    census = chapter.section(assuming={n: N})
    assert repr(census) == "In this section we assume n = N."
    assert "assuming" not in repr(census.step(V(ybar), 0))
    verdict = check.variance(ybar, 0, assuming=[{n: N}, N >= 2])
    assert repr(census.step(verdict)).endswith("assuming N >= 2")
    assert repr(chapter.step(verdict)).endswith("assuming n = N, N >= 2")
    assert "Assuming n = N, N >= 2." in repr(census.result("census", "A census", verdict))
    assert "Assuming n = N, N >= 2." in repr(chapter.summary())
    with pytest.raises(ValueError, match="Only a proved claim"):
        chapter.step(V(ybar), 0)


def test_a_long_formula_is_cut_into_pieces_that_each_balance():
    terms = sp.symbols("c:12")
    step = Chapter(1).step(a * sum(terms), sum(a * term for term in terms))
    pieces = [piece.text for piece in page(step).select(".math")]
    assert len(pieces) > 12
    assert all(x.count("{") == x.count("}") for x in pieces)
    assert all(x.count(r"\left") == x.count(r"\right") for x in pieces)


def test_words_stay_text(unbiased):
    result = Chapter(1).result("r", "<b>A & B</b>", r"<script>\input{x}</script> $n < N$", unbiased)
    assert not page(result).select("b, script")
    assert page(result).select_one("p .math").text == r"\(n < N\)"
    assert r"\input" not in result._repr_latex_()


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda c, v: Chapter(0), "whole number"),
        (lambda c, v: c.summary(), "no result"),
        (lambda c, v: c.step(a), "two or more"),
        (lambda c, v: c.step(v, a), "two or more"),
        (lambda c, v: c.step(v, assuming=n < N), "two or more"),
        (lambda c, v: c.step("x", a), "SymPy formula"),
        (lambda c, v: c.step(v, v, label="two"), "one line"),
        (lambda c, v: c.step(v, label='"><b'), "lower-case"),
        (lambda c, v: c.define(a + b), "no name"),
        (lambda c, v: c.define(v), "takes names"),
        (lambda c, v: c.result("r", "R", "It costs $5.", v), "no partner"),
    ],
)
def test_a_mistake_is_named(use, message, unbiased):
    with pytest.raises((ValueError, TypeError), match=message):
        use(Chapter(1), unbiased)
