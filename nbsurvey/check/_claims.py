"""The claims that can be checked."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import sympy as sp

from nbsurvey.algebra import E, V
from nbsurvey.algebra._language.compounds import Named, formula
from nbsurvey.algebra._language.conditions import Conditions, relations
from nbsurvey.algebra._language.lines import width
from nbsurvey.algebra._language.printing import latex
from nbsurvey.algebra._work import WORK
from nbsurvey.check._case import Case
from nbsurvey.check._claim import Claim
from nbsurvey.check._deciding import decide
from nbsurvey.check._report import Sides
from nbsurvey.check._verdict import Estimator, Verdict

_LONGEST_ARGUMENT = 7  # letters


def equal(
    left: Any,
    right: Any,
    *,
    assuming: Conditions = None,
    given: Conditions = None,
    on: Case | None = None,
    limit: float = WORK,
) -> Verdict:
    """Check that two formulas are equal for all sizes and values, in every sample.

    The claim holds if it is true on every population that meets its conditions and gives both
    sides a value, and there is such a population. That includes empty groups, groups of one and
    samples of one. The algebra tries for a proof. Separately, both sides are worked out on some
    populations by listing their samples. Any sizes written in the design are set aside.

    Args:
        left: A formula, which may hold `E`, `V` and `Cov`.
        right: Another.
        assuming: Facts about every group in every sample, as in `[{M_i: M}, n < N]`.
        given: An event on which every expectation is conditioned, as in `n_h >= 1`.
        on: A case to try first, and to show as it is if it refutes the claim.
        limit: The most work to do, counted in operations and not in seconds. Past it the verdict
            is "undecided". The default takes up to about half a minute.

    Examples:
        >>> import nbsurvey as ns
        >>> notation = ns.Design(ns.Stage()).notation()
        >>> (step,), y = notation.steps, notation.variable("y")
        >>> equal(E(step.sample.var(y)), step.frame.var(y)).evidence
        'proof'
    """
    claim = Claim(formula(left), formula(right), relations(assuming), relations(given))
    return decide(claim, on, limit)


def unbiased(
    statistic: Any,
    target: Any,
    *,
    assuming: Conditions = None,
    given: Conditions = None,
    on: Case | None = None,
    limit: float = WORK,
) -> Verdict:
    """Check that a statistic's expectation is `target`. The options are as in `equal`.

    Examples:
        >>> import nbsurvey as ns
        >>> notation = ns.Design(ns.Stage()).notation()
        >>> (step,), y = notation.steps, notation.variable("y")
        >>> unbiased(step.sample.mean(y), step.frame.mean(y)).status
        'holds'
    """
    return equal(E(statistic), target, assuming=assuming, given=given, on=on, limit=limit)


def variance(
    statistic: Any,
    claimed: Any,
    *,
    assuming: Conditions = None,
    given: Conditions = None,
    on: Case | None = None,
    limit: float = WORK,
) -> Verdict:
    """Check that a statistic's variance is `claimed`. The options are as in `equal`.

    Examples:
        A formula that forgets the finite population correction:

        >>> import nbsurvey as ns
        >>> notation = ns.Design(ns.Stage()).notation()
        >>> (step,), y = notation.steps, notation.variable("y")
        >>> verdict = variance(step.sample.mean(y), step.frame.var(y) / step.sample.size)
        >>> verdict.status, verdict.evidence
        ('fails', 'counterexample')
    """
    return equal(V(statistic), claimed, assuming=assuming, given=given, on=on, limit=limit)


def variance_estimator(
    statistic: Any,
    estimator: Any,
    *,
    assuming: Conditions = None,
    given: Conditions = None,
    on: Case | None = None,
    limit: float = WORK,
) -> Verdict:
    """Check that `estimator` is unbiased for a statistic's variance. Options are as in `equal`.

    Examples:
        >>> import nbsurvey as ns
        >>> derived = ns.Design(ns.Stage()).derive()
        >>> variance_estimator(derived.estimator, derived.variance_estimator).evidence
        'proof'
    """
    target = V(statistic)
    verdict = equal(target, E(estimator), assuming=assuming, given=given, on=on, limit=limit)
    name = _estimator_name(formula(statistic), formula(estimator))
    claimed, *conditions = verdict._statement
    assert isinstance(claimed, Sides)
    shown = Sides((name, name.definition)), Sides((target, E(name)), claimed.relation)
    return replace(verdict, _statement=(*shown, *conditions), _estimator=Estimator(name, target))


def _estimator_name(statistic: sp.Expr, estimator: sp.Expr) -> Named:
    """Its own name, or else v, with the statistic beside it if that is short."""
    if isinstance(estimator, Named):
        return estimator
    of = latex(statistic)
    short = width(of) <= _LONGEST_ARGUMENT and r"\frac" not in of and r"\sum" not in of
    return Named(f"v({of})" if short else "v", estimator)


def at_least(
    left: Any,
    right: Any,
    *,
    assuming: Conditions = None,
    given: Conditions = None,
    on: Case | None = None,
    limit: float = WORK,
) -> Verdict:
    """Look for a counterexample to "left is never below right". Options are as in `equal`.

    The algebra proves only equalities. To prove this, show that the difference equals a square.

    Examples:
        >>> import nbsurvey as ns
        >>> notation = ns.Design(ns.Stage()).notation()
        >>> (step,), y = notation.steps, notation.variable("y")
        >>> at_least(step.sample.mean(y), step.frame.mean(y)).status
        'fails'
    """
    conditions = relations(assuming), relations(given)
    return decide(Claim(formula(left), formula(right), *conditions, one_sided=True), on, limit)
