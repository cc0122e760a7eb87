"""What the algebra alone makes of a claim. It looks at no population."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from nbsurvey.algebra._language.compounds import formula
from nbsurvey.algebra._language.conditions import Conditions, relations
from nbsurvey.algebra._language.requirements import reaches_unsampled, requirements
from nbsurvey.algebra._language.symbols import uses_variables
from nbsurvey.algebra._proof.prover import Prover
from nbsurvey.algebra._proof.terms import Form
from nbsurvey.algebra._proof.textbook import is_short, written_out
from nbsurvey.algebra._work import WORK, OutOfReach, OutOfWork, limited
from nbsurvey.check import _plain
from nbsurvey.check._claim import Claim, unfolded

_WITHOUT_POLES = (sp.Abs, sp.ceiling, sp.exp, sp.floor)


@dataclass
class Attempt:
    """An attempt at a proof.

    Attributes:
        obstacle: Why there is no proof, or "" if there is one.
        remainder: What did not cancel, if the algebra got so far.
        vacuous: Whether it is evident that the claim speaks of no population.
    """

    obstacle: str = ""
    prover: Prover | None = None
    remainder: Form | None = field(default=None, repr=False)
    vacuous: bool = False

    @property
    def proved(self) -> bool:
        return not self.obstacle


def proves(left: Any, right: Any, *, assuming: Conditions = None, given: Conditions = None) -> bool:
    """Whether the algebra proves an equality with no search to back it."""
    with limited(WORK):
        claim = Claim(formula(left), formula(right), relations(assuming), relations(given))
        return attempt(claim).proved


def attempt(claim: Claim) -> Attempt:
    result = Attempt()
    try:
        if claim.structure is None:
            result.obstacle = "" if _plain.is_proved(claim) else "SymPy could not simplify it."
            return result
        result.prover = prover = Prover(claim.sides, claim.assuming, claim.given)
        if reason := _why_vacuous(claim, prover):
            return Attempt(reason, prover, vacuous=True)
        result.remainder = prover.remainder(claim.left - claim.right)
        if result.remainder and not _roots_cancel(claim, prover):
            only = "The algebra proves only equalities."
            result.obstacle = only if claim.one_sided else "The difference does not cancel."
    except OutOfWork:
        result.obstacle = (
            "The algebra passed the limit on work. Simplify the claim, or raise limit=."
        )
    except OutOfReach as error:
        result.obstacle = str(error)
    return result


def difference(
    claim: Claim, tried: Attempt | None, limit: float, only_if_short: bool
) -> sp.Expr | None:
    """The left side minus the right, if it can be written out within the limit."""
    try:
        with limited(limit / 10 if only_if_short else limit):
            if claim.structure is None:
                return _plain.difference(claim)
            tried = attempt(claim) if tried is None else tried
            if tried.prover is None or tried.remainder is None:
                return None
            # Writing out a difference that is too long to show can take longer than the check.
            if only_if_short and not is_short(tried.prover, tried.remainder):
                return None
            return written_out(tried.prover, claim.left - claim.right)
    except OutOfReach:
        return None


def _why_vacuous(claim: Claim, prover: Prover) -> str:
    if prover.is_vacuous():
        return "No population meets its conditions and gives both sides a value."
    for rule in prover.structure.rules:
        subsampled = rule.is_stage and rule.flag not in prover.forms.sizes.certain
        if subsampled and (part := reaches_unsampled(claim.sides, rule)) is not None:
            return (
                f"{part} has no value unless step {rule.number + 1} is a census, since nothing is "
                "drawn inside the units that it leaves out. Sum over its sample instead."
            )
    return ""


def _roots_cancel(claim: Claim, prover: Prover) -> bool:
    """SymPy simplifies roots, but cancels sizes too. So none of those may ever divide by zero."""
    exponents = {power.exp for power in claim.atoms(sp.Pow)}
    if all(x.is_Integer for x in exponents) or not all(x.is_Rational for x in exponents):
        return False
    if not all(isinstance(x, _WITHOUT_POLES) for x in claim.atoms(sp.Function)):
        return False
    divisors = (x for x in requirements(claim.sides) if isinstance(x.needed, sp.Ne) and x.excuses)
    risky = (
        x for x in divisors if unfolded(x.needed.lhs).is_Add or not uses_variables(x.needed.lhs)
    )
    bare = (dataclasses.replace(x, excuses=()) for x in risky)
    return all(map(prover.guarantees, bare)) and _plain.difference(claim) == 0
