"""Floats, sizes written in a design, odd SymPy, and the limit on work."""

import math
import os
import subprocess
import sys

import pandas as pd
import pytest
import sympy as sp

from nbsurvey import Design, Phase, Stage, check
from nbsurvey.algebra import E, OutOfReach, V, textbook

notation = Design(Stage()).notation()
U, s = notation.steps[0].frame, notation.steps[0].sample
N, n, y, x = U.size, s.size, notation.variable("y"), notation.variable("x")
RIGHT, b = (1 / n - 1 / N) * U.var(y), sp.Symbol("b")


@pytest.mark.parametrize("share", [1 / 3, 0.1, 1 - 0.7, 2 / 7, 0.125])
def test_a_float_is_the_fraction_that_it_stands_for(share):
    assert check.variance(share * s.mean(y), share**2 * RIGHT)
    assert check.variance(s.mean(y), (1 / share - 1) * U.var(y) / N, assuming=sp.Eq(n, share * N))
    assert check.variance(share * s.mean(y), 1.001 * share**2 * RIGHT).status == "fails"


def test_a_rounded_float_refutes_nothing():
    verdict = check.variance(2**0.5 * s.mean(y), 2 * RIGHT)
    assert verdict.status == "undecided"
    assert "rounded float" in repr(verdict)
    assert check.variance(2**0.5 * s.mean(y), 3 * RIGHT).status == "fails"
    assert check.equal((2**0.5 * b) ** 2 * 0.1 + math.pi, b**2 / 5 + sp.pi).status == "undecided"


def sized(*steps, name):
    symbols = Design(*steps).notation()
    return symbols.steps[0], symbols.steps[-1], symbols.variable(name)


def test_a_verdict_says_that_it_set_a_designs_sizes_aside():
    step, _, z = sized(Stage(N=10, n=3), name="ten")
    claim = V(step.sample.mean(z)), 7 * step.frame.var(z) / 30
    assert "true at N = 10, n = 3. To check that, pass them as assuming=" in repr(
        check.equal(*claim)
    )
    assert check.equal(*claim, assuming={step.frame.size: 10, step.sample.size: 3})
    assert "sets aside" not in repr(check.equal(claim[0], 2 * claim[1]))

    step, _, z = sized(Stage(N=math.inf), name="endless")
    verdict = check.variance(step.sample.mean(z), step.frame.var(z) / step.sample.size)
    assert "sets aside the sizes" in repr(verdict)
    assert "tends to 0" in repr(verdict)

    first, second, z = sized(Stage(), Phase("kept", fraction=1), name="whole")
    assert "true at n' = n" in repr(check.equal(second.sample.mean(z), first.sample.mean(z)))

    step, _, z = sized(Stage(strata="h", n={"A": 2, "B": 2}), name="pairs")
    assert "sets aside" in repr(check.equal(step.sample.mean(z), step.sample.sum(z) / 2))

    step, _, z = sized(Stage(), name="free")
    assert "sets aside" not in repr(check.variance(step.sample.mean(z), 7 * step.frame.var(z) / 30))


f = sp.Function("f")


@pytest.mark.parametrize(
    "g",
    [
        f,
        sp.exp,
        sp.log,
        sp.sqrt,
        sp.floor,
        sp.factorial,
        sp.asin,
        lambda z: z**z,
        lambda z: sp.Max(z, 3),
        lambda z: sp.Mod(5, z),
        lambda z: sp.I * z,
        lambda z: sp.Piecewise((z, (z > 1) & (z < 5)), (0, True)),
    ],
)
def test_any_function_of_a_value_gets_a_verdict(g):
    assert check.unbiased(s.mean(g(y)), U.mean(g(y))).status != "fails"
    assert not check.unbiased(s.mean(g(y)), U.mean(g(y)) + 1, limit=200_000)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"assuming": {notation.steps[0].joint: b}}, "outside sum_pairs"),
        ({"left": sp.Sum(b * N, (b, 1, 3))}, "doit"),
        ({"assuming": (n > 2) | (n < 1)}, "one at a time"),
        ({"left": sp.Matrix([N])}, "Expected a SymPy formula"),
        ({"given": s.mean(y) > E(s.mean(y))}, "cannot hold an expectation"),
        ({"assuming": N >= 10**400}, "over 60 digits"),
        ({"limit": 0}, "positive number"),
    ],
)
def test_what_cannot_be_checked_is_refused_in_words(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        check.equal(**{"left": N, "right": N} | arguments)


SCRIPT = """
import sympy as sp, nbsurvey as ns
from nbsurvey import check
from nbsurvey.algebra import V, textbook
nt = ns.Design(ns.Stage(strata="h")).notation()
(step,), y, x, b, c = nt.steps, nt.variable("y"), nt.variable("x"), *sp.symbols("b c")
U, s, U_h, s_h = nt.elements, step.sample.within(), step.frame, step.sample
print(sp.solve(textbook(V(s_h.mean(y - b * x))).diff(b), b))
print(check.equal(U.cov(y - b * x, x), 0, assuming={b: U.cov(x, y) / U.var(x)}))
neyman = {s_h.size: c * U_h.size * sp.sqrt(U_h.var(y))}
print(check.unbiased(step.groups.sum(U_h.size * s_h.mean(y)), U.sum(y), assuming=neyman))
print(check.unbiased(s.mean(y), U.mean(y), assuming=U_h.size >= 9))
"""


def test_verdicts_are_the_same_under_every_hash_seed():
    runs = [
        subprocess.Popen(
            [sys.executable, "-c", SCRIPT],
            env=os.environ | {"PYTHONHASHSEED": seed},
            stdout=subprocess.PIPE,
            text=True,
        )
        for seed in "03"
    ]
    one, another = (run.communicate()[0] for run in runs)
    assert one == another
    assert one.startswith("[S_xy,h/S_x,h^2]")
    assert (one.count("Holds."), one.count("Fails.")) == (2, 1)


def test_past_the_limit_a_claim_is_undecided_whatever_was_checked_before():
    derived = Design(Stage("a"), Stage("b"), Stage()).derive()

    def verdict(**limit):
        return check.variance(derived.estimator, derived.variance, **limit)

    before, unlimited, after = verdict(limit=30_000), verdict(), verdict(limit=30_000)
    assert unlimited
    assert before.status == "undecided"
    assert "limit=" in repr(before)
    assert repr(after) == repr(before)


def test_a_case_with_too_many_samples_is_undecided():
    case = check.Case(Design(Stage(n=20)), pd.DataFrame({"y": range(60)}))
    verdict = check.unbiased(s.mean(y), U.mean(y), on=case, limit=100_000)
    assert verdict.status == "undecided"
    assert "raise limit=" in repr(verdict)


def test_textbook_has_the_limit_too():
    with pytest.raises(OutOfReach, match="limit="):
        textbook(E(s.mean(y) ** 6), limit=10_000)


def test_sympy_is_stopped_at_the_limit_too():
    p, q = sp.symbols("p q")
    one = sp.sin(p) ** 40 * sp.tan(p + q) ** 9
    another = sp.expand_trig(sp.tan(p + q) ** 9) * (1 - sp.cos(p) ** 2) ** 20
    assert "limit on work" in repr(check.equal(one, another, limit=300_000))


def test_binomial_coefficients_require_their_usual_range():
    size, taken = sp.symbols("size taken", integer=True, positive=True)
    verdict = check.equal(sp.binomial(size - 1, taken - 1) / sp.binomial(size, taken), taken / size)
    assert verdict
    assert (size >= taken) in verdict.requires


def test_plain_equations_are_solved_together():
    p, q = sp.symbols("p q")
    assert check.equal(p * q, 1, assuming=[sp.Eq(p, q), sp.Eq(p + q, 2)])
