"""A source's LaTeX is read as a mathematician would read it, or else refused."""

import re
from fractions import Fraction

import pandas as pd
import pytest
import sympy as sp

import nbsurvey as ns
from nbsurvey import check
from nbsurvey.algebra import Cov, E, V
from nbsurvey.check._audit.marking import marked
from nbsurvey.check._audit.typescript import parse, written

a, b, c, star, square = sp.symbols("a b c star square")
f, g = sp.Function("f"), sp.Function("g")
PLAIN = check.Transcript(
    {
        "a": a,
        "b": b,
        "c": c,
        "a_h^*": star,
        "c^2": square,
        r"\bar y'_k": 7,
        "ab_1": 11,
        "f": f,
        "f | c": g,
        r"\sum_{i=1}^n": g,
        r"\sum_h": [{"w": a}, {"w": b}],
        "v": "w^2",
    }
)


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        (r"-a + 2b - 0.5", -a + 2 * b - sp.Rational(1, 2)),
        (r"a - (b - c)", a - b + c),
        (r"\frac12 a^{-2} \sqrt{b}", sp.sqrt(b) / (2 * a**2)),
        (r"a^23", 3 * a**2),
        (r"a b / (b + 1) - c/2 \times a", a * b / (b + 1) - c * a / 2),
        (r"\left[ a \Big\{ b + 1 \Big\}^2 \right] \, b", a * (b + 1) ** 2 * b),
        (r"a_h^{*2} + {a^*_{h}}^3", star**2 + star**3),
        (r"c^2 + c^3", square + c**3),
        (r"\overline{y}_k^{\prime 2}", 49),
        (r"a b_1 + a b", 11 + a * b),
        (r"a \sum_{i=1}^{n} b c / a + 1", a * g(b * c / a) + 1),
        (r"f(a - b)^2 c", f((a - b) ** 2) * c),
        (r"f f(a, b) f\left(a \mid c\right)", f(f(a, b)) * g(a)),
        (r"\sum_h c v + 1", c * a**2 + c * b**2 + 1),
    ],
)
def test_what_is_displayed_means_what_was_typed(text, meaning):
    assert PLAIN.formula(text) == PLAIN.formula(written(parse(text))) == meaning


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a/bc", "unclear what divides"),
        ("a/b/c", "unclear what divides"),
        ("f(a, b)^2", "unclear what the script"),
        ("a_2", "a_{2} has no meaning"),
        ("a'", "has no meaning"),
        ("(a)_b", "has no meaning"),
        ("f(a | b)", "has no meaning"),
        (r"\sum_{i=1}^N a", "has no meaning"),
        ("w", "has no meaning"),
        ("a + ", "nothing after it"),
        ("(a + b", "left open"),
        ("(a + b]", "stray"),
        ("a^2^3", "second script"),
    ],
)
def test_it_does_not_guess(text, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        PLAIN.formula(text)


@pytest.fixture
def paper():
    notation = ns.Design(ns.Stage()).notation()
    (step,), y = notation.steps, notation.variable("y")
    symbols = {"N": step.frame.size, "m": step.sample.size, "y_i": y, "E": E, "V": V, "C": Cov}
    symbols |= {r"\sum_s": step.sample.sum, "S^2": step.frame.var(y), "s^2": step.sample.var(y)}
    case = check.Case(ns.Design(ns.Stage(n=2)), pd.DataFrame({"y": [1, 2, 7]}))
    paper = check.Transcript(symbols, on=case)
    paper.define(r"t = \frac{1}{m} \sum_s y_i", "f = m/N")
    return paper


def test_a_chain_is_as_weak_as_its_weakest_link(paper):
    assert paper.check(r"V(t) = C(t, t) = (1 - f) S^2/m").evidence == "proof"
    for chain in ("V(t) = S^2/m = S^2/m", "V(t) = C(t, t) = S^2/m"):
        found = paper.check(chain).counterexample
        assert (found.left, found.right) == (Fraction(31, 18), Fraction(31, 6))


def test_a_reading_reaches_through_definitions_and_leaves_the_original(paper):
    claim = "V(t) = (1 - f) S^2/m"
    assert not paper.reading({"f": 0}).check(claim)
    assert not paper.check(claim, where=["f = 1/N"])
    assert not paper.reading({r"\sum_s": lambda x: x.subs(paper.formula("y_i"), 0)}).check(claim)
    assert paper.check(claim)


def test_an_estimator_is_tested_by_its_mean(paper):
    assert paper.check(r"\hat V = (1 - f) s^2/m", estimates="V(t)")
    assert not paper.check(r"\hat V = s^2/m", estimates="V(t)")


def test_an_approximation_must_say_what_it_claims():
    with pytest.raises(ValueError, match="tested_as"):
        PLAIN.check(r"(1 + a)^2 \approx 1 + 2a")
    slope = "by its slope", lambda right: (2, right.diff(a))
    assert PLAIN.check(r"(1 + a)^2 \approx 1 + 2a", tested_as=slope)
    assert not PLAIN.check(r"(1 + a)^2 \approx 1 + a", tested_as=slope)


@pytest.mark.parametrize("definition", ["z = q", "z = 2z", "z", "z = a = b"])
def test_a_bad_definition_is_refused_and_not_kept(paper, definition):
    with pytest.raises(ValueError, match=r"no meaning|itself|one equals sign"):
        paper.define(definition)
    with pytest.raises(ValueError, match="z has no meaning"):
        paper.formula("z")


@pytest.mark.parametrize(
    ("text", "other", "changes"),
    [
        (r"x = \frac{a}{N + 1} b", r"x = \frac{a}{N - 1} b", ["+"]),
        (r"x = a + k(k - 1) b", r"x = a + (k - 1) b", ["k"]),
        (r"x = a + 2 c d + b", r"x = a + b", ["2", "c", "d"]),
        (r"x = a + b", r"x = a + 2 c d + b", []),
        (r"x = [a_1 + b] / n", r"x = (a_2 + b) / n", ["a_{1}"]),
    ],
)
def test_only_what_changes_is_marked(text, other, changes):
    shown = written(marked(parse(text), parse(other), "red"))
    assert re.findall(r"\\underline\{(.*?)\}\}(?!\})", shown) == changes


def test_a_row_shows_printed_and_corrected_and_then_folds_the_evidence(paper):
    entry = check.Ledger("notes").record(
        "2",
        paper.check("V(t) = S^2/m"),
        corrected=paper.check("V(t) = (1 - f) S^2/m"),
        note="<b>",
        cause="no correction",
    )
    assert (entry.verdict, entry.cause, entry.could_fail) == ("fails", "no correction", True)
    assert entry.correction == "V (t) = (1 - f) S^{2} / m"
    shown, _, folded = entry._repr_html_().partition("<details")
    assert r"{\color{teal}\underline{(1 - f)}} S^{2} / m" in shown
    assert "31/18 (about 1.722)" in shown
    assert "<b>" not in shown
    assert "<table" in folded
    assert "<table" not in shown


def test_a_check_that_ignores_its_formula_is_exposed():
    ledger = check.Ledger("notes")
    blind = PLAIN.check("a = b + c", tested_as=("not at all", lambda right: (a, a)))
    assert ledger.record("1", blind, note="").could_fail is False
    assert ledger.record("2", PLAIN.check("a + a = 2a"), note="").could_fail is True
    loose = check.reproduces({"mean": ("18", 15)}, slack=5)
    assert ledger.record("3", loose, note="").could_fail is False
    weak = check.simulated({"coverage": (0.95, 0.9, 0.2)})
    assert ledger.record("4", weak, note="").could_fail is False


def test_the_findings_list_where_each_root_error_is_made_and_inherited():
    ledger, true = check.Ledger("notes"), PLAIN.check("a + a = 2a")
    wrong = {"printed": PLAIN.check("a + a = a"), "corrected": true, "note": ""}
    ledger.record("1", true, note="")
    ledger.record("2", cause="halving", **wrong)
    ledger.record("3", inherits="halving", **wrong)
    assert ledger.record("4", **wrong).cause == "a slip of its own"
    words = ("what", "a | b", "use")
    table = repr(ledger.findings(right=words, errors={"halving": words})).splitlines()
    assert [re.findall(r"#ledger-notes-(\d)", line) for line in table[2:]] == [
        ["1"],
        ["2", "3"],
        ["4"],
    ]
    assert r"Inherited by: [(3)](#ledger-notes-3). | a \| b |" in table[3]
    for errors in ({}, {"halving": words, "doubling": words}):
        with pytest.raises(ValueError, match="needs a line in errors="):
            ledger.findings(right=words, errors=errors)
    with pytest.raises(ValueError, match="Only a result that fails"):
        ledger.record("5", true, note="", cause="halving")
    with pytest.raises(ValueError, match="so it is a misprint"):
        ledger.record("5", true, note="", copy="a + a = 2q")


def test_a_list_of_samples_is_never_called_a_proof():
    assert (
        check.enumerated({"x": ((a + b) ** 2, a * a + 2 * a * b + b * b)}).evidence == "enumeration"
    )
    assert (
        check.enumerated({"x": (a, a), "y": (Fraction(1, 2), Fraction(1, 2))}).evidence
        == "arithmetic"
    )
    assert check.enumerated({"x": (a, a + b / 1000)}).status == "fails"
    with pytest.raises(ValueError, match="must be exact"):
        check.enumerated({"x": (0.5, 0.5)})
