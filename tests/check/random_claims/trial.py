"""One claim, put to the checker and to the listing."""

from dataclasses import dataclass
from random import Random

from nbsurvey import algebra, check
from nbsurvey.check._proving import proves
from random_claims.listing import Listing, Skipped
from random_claims.populations import random_population
from random_claims.translation import Translation, evaluated, population_of
from random_claims.trees import E

_MOST_DRAWN, _MOST_SAMPLES = 120, 100
# A supplied formula goes through the library's own evaluation, which is slower.
_ENOUGH_TYPED, _ENOUGH_SUPPLIED = 24, 10


@dataclass
class Trial:
    """What came of a claim.

    Attributes:
        status: "holds", "fails" or "undecided", as the checker has it, or "refused".
        compared: On how many populations both sides had a value.
        refutation: A population on which the listing finds the two sides to differ.
        disagreement: What the library got wrong, if anything.
        remark: Why the claim was refused, or what the listing made of a counterexample.
    """

    status: str
    compared: int = 0
    refutation: str = ""
    disagreement: str = ""
    remark: str = ""


def is_proved(translation):
    """By the algebra alone: a search would hide the false proofs that it happened to catch."""
    return proves(translation.left, translation.right, **translation.conditions)


def try_claim(claim, seed, *, search=False):
    verdict = None
    try:
        translation = Translation(claim)
        if search:
            verdict = check.equal(translation.left, translation.right, **translation.conditions)
            trial = Trial(verdict.status)
        else:
            trial = Trial("holds" if is_proved(translation) else "undecided")
    except (ValueError, algebra.OutOfReach) as error:
        return Trial("refused", remark=f"{type(error).__name__}: {error}")
    _compare_on_populations(trial, translation, Random(f"populations {seed}"))
    if trial.status == "fails" and verdict.counterexample.case is not None:
        _relist(trial, translation, verdict.counterexample)
    return trial


def _compare_on_populations(trial, translation, random):
    claim = translation.claim
    enough = _ENOUGH_SUPPLIED if claim.is_supplied else _ENOUGH_TYPED
    for _ in range(_MOST_DRAWN):
        population = random_population(random, claim.design)
        try:
            listing = Listing(claim, population, _MOST_SAMPLES)
            pairs = [pair for pair in _both_sides(translation, listing) if None not in pair]
            is_vouched_for = claim.is_supplied and listing.meets(claim.scope)
        except Skipped:
            continue
        trial.compared += bool(pairs)
        if clash := next((pair for pair in pairs if pair[0] != pair[1]), None):
            trial.refutation = f"  values: {clash[0]} against {clash[1]}, on\n{population}"
            if is_vouched_for:
                trial.disagreement = f"wrong {claim.right}"
            elif trial.status == "holds":
                trial.disagreement = "false proof"
            if trial.disagreement or not claim.is_supplied:
                return
        if trial.compared == enough:
            return


def _both_sides(translation, listing):
    claim = translation.claim
    if not claim.is_supplied:
        return [
            (listing.value(claim.left, *situation), listing.value(claim.right, *situation))
            for situation in listing.situations(claim.left - claim.right)
        ]
    left, right = claim.left, translation.right
    if left.depth:
        # evaluate takes nothing random, so the two sides are compared by their first two moments.
        right = algebra.named("R", right)
        left, right = E(left + left**2), algebra.E(right + right**2)
    listed = [listing.value(left, (), row) for row in listing.rows]
    if all(value is None for value in listed):
        return [(None, None)]
    return zip(listed, evaluated(right, translation.conditions["given"], listing), strict=True)


def _relist(trial, translation, counterexample):
    claim = translation.claim
    population = population_of(counterexample, claim.design)
    try:
        pairs = list(_both_sides(translation, Listing(claim, population)))
    except Skipped:
        pairs = []
    if any(None not in pair and pair[0] != pair[1] for pair in pairs):
        trial.remark = "counterexample confirmed"
    elif not pairs or any(None in pair for pair in pairs):
        # The listing is the stricter of the two about conditions and about having a value.
        trial.remark = "counterexample " + ("without a value" if pairs else "not admitted")
    else:
        trial.disagreement = trial.disagreement or "false counterexample"
        values = f"{counterexample.left} against {counterexample.right}"
        trial.refutation += f"\n  the checker has {values}, the listing no gap, on\n{population}"
