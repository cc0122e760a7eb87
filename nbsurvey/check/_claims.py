"""The claims that can be checked, and how a verdict is reached."""

from __future__ import annotations

from functools import partial
from typing import Any

import sympy as sp

from nbsurvey.algebra import E, OutOfReach, V, textbook
from nbsurvey.algebra._language.compounds import formula, leaves, other_levels
from nbsurvey.algebra._language.conditions import Conditions, relations
from nbsurvey.algebra._notation import check_keywords
from nbsurvey.algebra._proof.prover import prover_for
from nbsurvey.algebra._values.population import uneven_response
from nbsurvey.check import _plain
from nbsurvey.check._case import Case, Claim, Trial, constants_in, fixed_constants
from nbsurvey.check._counterexample import Counterexample, from_trial
from nbsurvey.check._report import Block, Sides, Words, listed
from nbsurvey.check._search import CONFIRMING, REFUTING, search, symbolic_case
from nbsurvey.check._verdict import Evidence, Status, Verdict

_SHORT_TERMS, _SHORT_MONOMIALS = 7, 50


def equal(
    left: Any,
    right: Any,
    *,
    assuming: Conditions = None,
    given: Conditions = None,
    on: Case | None = None,
) -> Verdict:
    """Check that two formulas are equal for all sizes and values, in every sample.

    The algebra tries for a proof. Separately, both sides are worked out on small populations by
    listing their samples, with at least two units from every group that has two. A counterexample
    outranks a proof, which cannot see what goes wrong only in the smallest groups.

    Args:
        left: A formula, which may hold `E`, `V` and `Cov`.
        right: Another.
        assuming: Facts about every group in every sample, as in `[{M_i: M}, n < N]`. The proof
            uses the equalities. A counterexample meets them all.
        given: An event on which every expectation is conditioned, as in `n_h >= 1`.
        on: A case to try first, and to show as it is if it refutes the claim.

    Examples:
        >>> import nbsurvey as ns
        >>> notation = ns.Design(ns.Stage()).notation()
        >>> (step,), y = notation.steps, notation.variable("y")
        >>> equal(E(step.sample.var(y)), step.frame.var(y)).evidence
        'proof'
    """
    return _decide(Claim(formula(left), formula(right), relations(assuming), relations(given)), on)


def unbiased(
    statistic: Any,
    target: Any,
    *,
    assuming: Conditions = None,
    given: Conditions = None,
    on: Case | None = None,
) -> Verdict:
    """Check that a statistic's expectation is `target`. The options are as in `equal`.

    Examples:
        >>> import nbsurvey as ns
        >>> notation = ns.Design(ns.Stage()).notation()
        >>> (step,), y = notation.steps, notation.variable("y")
        >>> unbiased(step.sample.mean(y), step.frame.mean(y)).status
        'holds'
    """
    return equal(E(statistic), target, assuming=assuming, given=given, on=on)


def variance(
    statistic: Any,
    claimed: Any,
    *,
    assuming: Conditions = None,
    given: Conditions = None,
    on: Case | None = None,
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
    return equal(V(statistic), claimed, assuming=assuming, given=given, on=on)


def variance_estimator(
    statistic: Any,
    estimator: Any,
    *,
    assuming: Conditions = None,
    given: Conditions = None,
    on: Case | None = None,
) -> Verdict:
    """Check that `estimator` is unbiased for a statistic's variance. Options are as in `equal`.

    Examples:
        >>> import nbsurvey as ns
        >>> derived = ns.Design(ns.Stage()).derive()
        >>> variance_estimator(derived.estimator, derived.variance_estimator).evidence
        'proof'
    """
    return equal(V(statistic), E(estimator), assuming=assuming, given=given, on=on)


def at_least(
    left: Any,
    right: Any,
    *,
    assuming: Conditions = None,
    given: Conditions = None,
    on: Case | None = None,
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
    return _decide(Claim(formula(left), formula(right), *conditions, one_sided=True), on)


def _decide(claim: Claim, on: Case | None) -> Verdict:
    if other_levels(claim.sides):
        raise ValueError("The claim refers to the second member of a pair outside sum_pairs.")
    _refuse_namesakes(claim)
    if claim.structure is None:
        return _decide_plain(claim)
    verdict = partial(_verdict, claim)
    if on is not None and (refuted := _refuted_on(claim, on)) is not None:
        return refuted
    proved, obstacle = _proof(claim)
    found = search(claim, CONFIRMING if proved else REFUTING)
    if found.refutation is not None:
        return verdict(
            "fails", "counterexample", _why_refuted(proved), from_trial(*found.refutation)
        )
    if proved:
        confirmed = "and confirmed on small populations"
        if not found.agreed:
            confirmed = "though no small population was found on which to confirm it"
        grounds = f"Proved for all sizes, {confirmed}."
        return verdict("holds", "proof", grounds, undefined=found.undefined)
    grounds = f"Neither proved nor refuted. {obstacle} "
    if (case := symbolic_case(claim, found.agreed)) is not None:
        grounds += (
            f"By enumeration it holds for all values of one population of {len(case.population)} "
            f"elements, under {case.design!r}. That is no proof for other sizes."
        )
        return verdict("undecided", "enumeration", grounds)
    grounds += f"The claim held on {len(found.agreed)} small populations, which proves nothing."
    return verdict("undecided", "none", grounds)


def _refuted_on(claim: Claim, on: Case) -> Verdict | None:
    """The verdict if the author's own case refutes the claim."""
    check_keywords(claim.everything, on.values)
    trial = Trial(claim, on)
    if not trial.meets_assumptions():
        raise ValueError("The case does not meet the claim's assumptions in every sample.")
    if clash := trial.clash():
        # The proof only words the verdict now, and is slow with sums in its denominators.
        proved = not claim.divides_by_data and _proof(claim)[0]
        grounds = _why_refuted(proved)
        if proved and uneven_response(trial.evaluator.selections):
            grounds = "Its proof needs one chance of responding in each group, unlike here."
        return _verdict(claim, "fails", "counterexample", grounds, from_trial(trial, clash))
    if not trial.compared:
        raise ValueError(f"The claim has no value on the case: {trial.undefined} is undefined.")
    return None


def _refuse_namesakes(claim: Claim) -> None:
    """Two symbols that print alike would make a true claim look refuted."""
    fixed = fixed_constants(claim.assuming)
    symbols = {x for x in leaves(claim.everything) if x.is_Symbol and x not in fixed}
    for constant in symbols.intersection(constants_in(claim.everything)):
        if any(x != constant and str(x) == str(constant) for x in symbols):
            raise ValueError(
                f"The claim has two different symbols called {constant}. Use one throughout (the "
                "notation's own, if it has one), or rename the other."
            )


def _why_refuted(proved: bool) -> str:
    return "It is true when every group is large enough, but not in the smallest." if proved else ""


def _proof(claim: Claim) -> tuple[bool, str]:
    """Whether the difference cancels for all sizes, and otherwise what stands in the way."""
    assert claim.structure is not None
    try:
        prover = prover_for(claim.structure, claim.assuming, claim.given)
        if not prover.remainder(claim.left - claim.right):
            return True, ""
    except OutOfReach as error:
        return False, str(error)
    roots = any(not x.exp.is_Integer for x in _plain.unfolded(claim.sides).atoms(sp.Pow))
    if roots and _plain.difference(claim) == 0:
        return True, ""
    return (
        False,
        "The algebra proves only equalities."
        if claim.one_sided
        else "The difference does not cancel.",
    )


def _decide_plain(claim: Claim) -> Verdict:
    if (found := _plain.counterexample(claim)) is not None:
        return _verdict(claim, "fails", "counterexample", "", found)
    difference = _plain.difference(claim)
    if difference == 0 or (claim.one_sided and difference.is_nonnegative):
        return _verdict(claim, "holds", "proof", "Proved for all values.")
    return _verdict(claim, "undecided", "none", "Neither proved nor refuted.")


def _difference(claim: Claim, only_if_short: bool) -> sp.Expr | None:
    if claim.structure is None:
        return _plain.difference(claim)
    try:
        form = prover_for(claim.structure, claim.assuming, claim.given).remainder(
            claim.left - claim.right
        )
        monomials = sum(
            len(poly) for term in form for poly, _ in term.ratio.factors if len(poly) > 2
        )
        # Writing out a difference that is too long to show can take longer than the check.
        if only_if_short and (len(form) > _SHORT_TERMS or monomials > _SHORT_MONOMIALS):
            return None
        return textbook(claim.left - claim.right, assuming=claim.assuming, given=claim.given)
    except OutOfReach:
        return None


def _verdict(
    claim: Claim,
    status: Status,
    evidence: Evidence,
    grounds: str,
    counterexample: Counterexample | None = None,
    undefined: sp.Expr | None = None,
) -> Verdict:
    sign = r"\geq" if claim.one_sided else "="
    signs = {"holds": sign, "fails": r"\ngeq" if claim.one_sided else r"\neq"}
    statement: list[Block] = [
        Sides(tuple(claim.sides), signs.get(status, rf"\overset{{?}}{{{sign}}}"))
    ]
    for lead, conditions in (("Assuming ", claim.assuming), ("Given ", claim.given)):
        if conditions:
            statement.append(Words([lead, *listed(list(conditions)), "."]))
    grounds = grounds or "A counterexample refutes it."
    difference = partial(_difference, claim)
    return Verdict(
        status, evidence, counterexample, undefined, tuple(statement), grounds, difference
    )
