"""What a verdict says, and how it shows it."""

import json
import re
from fractions import Fraction
from html import unescape

import pandas as pd
import pytest
import sympy as sp

from nbsurvey import Design, Response, Stage, Unequal, check
from nbsurvey.algebra import E, V, other, textbook

notation = Design(Stage()).notation()
U, s = notation.steps[0].frame, notation.steps[0].sample
N, n, y, x = U.size, s.size, notation.variable("y"), notation.variable("x")
RIGHT, WRONG = (1 - n / N) * U.var(y) / n, U.var(y) / n


def test_a_counterexample_can_be_reproduced_by_listing_samples():
    verdict = check.variance(s.mean(y), WRONG, assuming=n < N)
    found = verdict.counterexample
    population, design = found.case.population, found.case.design
    listed = design.samples(population).variance(lambda d: Fraction(int(d["y"].sum()), len(d)))
    assert not verdict
    assert len(population) == 3
    assert found.left == listed
    assert float(found.right) == pytest.approx(population["y"].var() / 2)
    assert textbook(verdict.difference + U.var(y) / N) == 0


def test_a_given_case_is_shown_as_it_is():
    case = check.Case(Design(Stage(n=2)), pd.DataFrame({"z": [1, 2, 6]}), {"y": "z"})
    found = check.variance(s.mean(y), WRONG, on=case).counterexample
    assert (found.left, found.right) == (Fraction(7, 6), Fraction(7, 2))
    assert check.variance(s.mean(y), RIGHT, on=case)
    with pytest.raises(ValueError, match="does not meet"):
        check.variance(s.mean(y), RIGHT, on=case, assuming={n: N})


def test_a_nonlinear_claim_is_refuted():
    verdict = check.unbiased(U.mean(x) * s.mean(y) / s.mean(x), U.mean(y))
    assert verdict.evidence == "counterexample"
    assert len(verdict.counterexample.case.population) == 3


def test_what_is_neither_proved_nor_refuted_is_undecided():
    by_symmetry = check.unbiased(s.sum(y) / (s.sum(y) + s.sum(x)) + s.sum(x) / s.sum(x + y), 1)
    assert (by_symmetry.status, by_symmetry.evidence) == ("undecided", "enumeration")
    jensen = check.at_least(E(1 / s.mean(y)), 1 / U.mean(y), assuming=y > 0)
    assert (jensen.status, jensen.evidence, bool(jensen)) == ("undecided", "none", False)
    assert check.at_least(E(1 / s.mean(y)), 1 / U.mean(y)).status == "fails"
    assert check.at_least(1 / U.mean(y), E(1 / s.mean(y))).status == "fails"


@pytest.mark.parametrize(("minimum", "status"), [(1, "fails"), (2, "holds")])
def test_a_designs_minimum_decides_the_smallest_groups(minimum, status):
    symbols = Design(Stage(), Response("r", minimum=minimum)).notation()
    second, z = symbols.steps[1], symbols.variable("y")
    square = second.sample.sum_pairs(z * other(z) / second.joint)
    assert check.equal(E(square, step=2), second.frame.sum(z) ** 2).status == status


def test_a_statistic_that_can_be_undefined_is_flagged():
    domain = notation.flag("d")
    mean, target = s.where(domain).mean(y), U.where(domain).mean(y)
    assert check.unbiased(mean, target).undefined is not None
    verdict = check.unbiased(mean, target, given=s.where(domain).size >= 1)
    assert verdict
    assert verdict.undefined is None


def test_conditional_moments():
    domain = notation.flag("d")
    part, count = U.where(domain), s.where(domain).size
    conditional = V(s.where(domain).mean(y), counts=count)
    assert check.equal(conditional, (1 / count - 1 / part.size) * part.var(y))
    assert check.equal(conditional, (1 - n / N) * part.var(y) / count).status == "fails"


def test_plain_symbols():
    a, b = sp.symbols("a b", positive=True)
    assert check.equal(sp.sqrt(a**2 + 2 * a * b + b**2), sp.Abs(a + b)).status != "fails"
    assert check.equal(a * b, a**2, assuming={b: a})
    found = check.equal((a + b) ** 2, a**2 + b**2).counterexample
    assert found.left - found.right == 2 * found.values["a"] * found.values["b"]


def test_the_users_text_stays_text():
    symbols = Design(Stage("<b>$town_1$"), Stage()).notation()
    first, second = symbols.steps
    verdict = check.unbiased(first.sample.sum(second.frame.size), symbols.elements.size)
    assert "&lt;b&gt;<span>$</span>town_1<span>$</span>" in verdict._repr_html_()
    assert r"\textless{}b\textgreater{}\$town\_1\$" in verdict._repr_latex_()


def test_printed_figures_are_compared_to_their_own_digits():
    assert check.reproduces({"a": ("1,234.5", 1234.54), "b": ("0.30", Fraction(3, 10))})
    assert not check.reproduces({"a": ("1234.50", 1234.54)})
    assert check.reproduces({"cut off": ("0.66", 2 / 3)}, slack=1)
    with pytest.raises(ValueError, match="as text"):
        check.reproduces({"a": (1.5, 1.5)})


def test_simulated_figures_are_compared_to_their_error():
    assert check.simulated({"coverage": (0.95, 0.94, 0.003)})
    assert check.simulated({"coverage": (0.95, 0.93, 0.003)}).status == "fails"


class TestLedger:
    ledger = check.Ledger("notes")
    right, wrong = check.variance(s.mean(y), RIGHT), check.variance(s.mean(y), WRONG)

    @pytest.mark.parametrize(
        ("remedy", "verdict", "evidence"),
        [
            ("corrected", "fails", "counterexample"),
            ("read_as", "misprint", "proof"),
            ("under", "conditional", "proof"),
            ("to_order", "approximate", "proof"),
        ],
    )
    def test_a_verdict_needs_a_refutation_and_a_true_remedy(self, remedy, verdict, evidence):
        entry = self.ledger.record("1", self.wrong, note="", **{remedy: self.right})
        assert (entry.verdict, entry.evidence) == (verdict, evidence)
        with pytest.raises(ValueError, match="No check refutes"):
            self.ledger.record("1", self.right, note="", **{remedy: self.right})
        with pytest.raises(ValueError, match="must all hold"):
            self.ledger.record("1", self.wrong, note="", **{remedy: self.wrong})

    def test_a_verdict_cannot_be_typed(self):
        with pytest.raises(TypeError, match="verdicts that checks return"):
            self.ledger.record("1", [True], note="")
        for printed in (None, [self.right, self.wrong]):
            with pytest.raises(ValueError, match="must all hold"):
                self.ledger.record("1", printed, note="")

    def test_the_row_travels_in_the_output(self):
        html = self.ledger.record("6.2", self.right, note='a "b" <c>')._repr_html_()
        row = json.loads(unescape(re.search('data-ledger="(.*?)"', html)[1]))
        assert (row["label"], row["verdict"], row["note"]) == ("6.2", "holds", 'a "b" <c>')
        assert 'id="ledger-notes-6-2"' in html


def test_a_counterexample_says_how_an_arbitrary_first_step_draws():
    first = Unequal("id", samples={(1, 2): Fraction(1, 4), (1, 2, 3): Fraction(3, 4)})
    design = Design(first, Response("r", probability=0.5))
    derived = design.derive()
    case = check.Case(design, pd.DataFrame({"id": [1, 2, 3], "y": [1, 2, 6]}))
    shown = repr(check.variance(derived.estimator, derived.components[0], on=case))
    assert re.search(r"first step takes +probability\s+a b +1/4\s+a b c +3/4", shown)
