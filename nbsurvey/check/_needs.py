"""A claim's requirements, as a textbook would state them."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import sympy as sp

from nbsurvey._core.report import Words
from nbsurvey.algebra._language.compounds import (
    Compound,
    Happens,
    Other,
    free_levels,
    leaves,
    other_levels,
    sides_of,
    steps_of,
)
from nbsurvey.algebra._language.moments import Expected
from nbsurvey.algebra._language.requirements import Requirement, always, requirements
from nbsurvey.algebra._language.symbols import Count, Inclusion, uses_variables
from nbsurvey.algebra._proof.premises import is_chance
from nbsurvey.algebra._proof.prover import Prover
from nbsurvey.algebra._work import OutOfReach, limited
from nbsurvey.check._claim import Claim, unfolded

_MOST_WORK = 100_000


class Need(NamedTuple):
    """A relation, which a group may be spared unless it meets `wherever`."""

    relation: sp.Rel
    wherever: sp.Rel | None = None
    in_every_sample: bool = False


def needs_of(claim: Claim, prover: Prover | None) -> list[Need]:
    """What a claim needs, but for what is guaranteed or follows from the rest."""
    found: dict[sp.Rel, Need] = {}
    for requirement in requirements(claim.sides):
        for part in _by_factors(requirement):
            if not is_chance(part) and _guaranteed(claim, prover, part):
                continue
            if (
                is_chance(part)
                and part.needed.lhs.rule.law.probability
                and not other_levels(part.needed)
            ):
                continue  # such a law refuses a unit with no chance
            if _is_excused_by_an_expectation(claim, part):
                continue
            need = _need(part, claim, prover)
            if need.wherever is None or need.relation not in found:
                found[need.relation] = need
    needs = sorted(found.values(), key=_reading_order)
    for need in reversed(needs.copy()):
        others = [x for x in needs if x is not need and _applies_wherever(x, need, claim)]
        if _follows(need.relation, [x.relation for x in others], claim):
            needs.remove(need)
    return needs


def _applies_wherever(one: Need, another: Need, claim: Claim) -> bool:
    """Two visits where there are two nonrespondents say nothing of a cluster that has none."""
    if one.wherever is None or another.wherever is None:
        return one.wherever is None
    return _follows(one.wherever, [another.wherever], claim)


def in_words(needs: Sequence[Need]) -> Words:
    pieces: list[Any] = []
    for number, need in enumerate(needs):
        last = number == len(needs) - 1
        wordy = any(each.wherever is not None or each.in_every_sample for each in needs[:-1])
        joint = (", and " if wordy or number > 1 else " and ") if last else ", "
        pieces += [joint if number else "Requires ", need.relation]
        pieces += [" in every sample"] * (need.in_every_sample and need.wherever is None)
        pieces += [] if need.wherever is None else [" wherever ", need.wherever]
    return Words([*pieces, "."])


def _by_factors(requirement: Requirement) -> Iterator[Requirement]:
    """A divisor made of sizes is not zero when none of its factors is."""
    needed = requirement.needed
    if not isinstance(needed, sp.Ne):
        yield requirement
        return
    factors = [needed.lhs]
    if not uses_variables(needed.lhs):
        above = sp.numer(sp.together(unfolded(needed.lhs)))
        small = above.is_rational_function() and sp.count_ops(above) < 100
        factors = [
            x.as_base_exp()[0] if x.is_Pow else x
            for x in sp.Mul.make_args(sp.factor(above) if small else above)
        ]
    for factor in factors:
        if other_levels(factor) and not free_levels(factor):  # the two members are interchangeable
            factor = factor.xreplace({x: x.parts[0] for x in factor.atoms(Other)})
        if isinstance(factor, Inclusion):
            yield replace(requirement, needed=sp.Gt(factor, 0, evaluate=False))
        elif factor.is_zero is not False:
            yield replace(requirement, needed=sp.Ne(factor, 0, evaluate=False))


def _guaranteed(claim: Claim, prover: Prover | None, requirement: Requirement) -> bool:
    if requirement.needed in (*claim.assuming, *claim.given):
        return True
    return prover is not None and prover.guarantees(requirement)


def _is_excused_by_an_expectation(claim: Claim, requirement: Requirement) -> bool:
    """As S_2^2 is by the expected cost of subsampling, which is 0 for a single nonrespondent."""
    size, least = requirement.needed.args
    if not (isinstance(requirement.needed, sp.Ge) and isinstance(size, Count) and least.is_Integer):
        return False
    too_few = sum(Happens(size - number) for number in range(least))
    for excuse in (
        x for x in requirement.excuses if any(isinstance(y, Expected) for y in leaves(x))
    ):
        with contextlib.suppress(OutOfReach), limited(_MOST_WORK):
            prover = Prover([], claim.assuming, claim.given, [excuse, too_few])
            if not prover.remainder(excuse * too_few):
                return True
    return False


def _need(requirement: Requirement, claim: Claim, prover: Prover | None) -> Need:
    relation = requirement.needed
    if isinstance(relation, sp.Ne) and not uses_variables(relation.lhs):
        relation = _sharpened(relation.lhs, requirement, claim, prover)
    repeated = max(steps_of(relation), default=-1) >= requirement.first
    members = relation.lhs.unit_set if isinstance(relation.lhs, Count) else None
    if prover and members and members.is_take and relation.rhs.is_Integer and members.last_rule:
        frame = members.changed(flags=members.flags - {members.last_rule.flag})
        enough = sp.Ge(Count(frame), relation.rhs, evaluate=False)
        may_be_small = frame.within or not frame.is_never_empty
        if may_be_small and prover.guarantees(requirement, unless=enough):
            return Need(relation, enough, repeated)
    return Need(relation, None, repeated)


def _sharpened(
    gap: sp.Expr, requirement: Requirement, claim: Claim, prover: Prover | None
) -> sp.Rel:
    """That a difference is not zero, as n >= 2 for n - 1 and as n < N for N - n."""
    left, right = sorted(sides_of(gap), key=lambda side: bool(side.is_Number))
    if isinstance(left, Count) and right.is_Integer and 0 <= right <= 2:
        return sp.Ge(left, right + 1, evaluate=False)
    for small, large in ((left, right), (right, left)):
        order = Requirement(sp.Le(small, large, evaluate=False), levels=free_levels(gap))
        if not gap.atoms(Compound) and _guaranteed(claim, prover, order):
            return (
                sp.Gt(large, small, evaluate=False)
                if small.is_Number
                else sp.Lt(small, large, evaluate=False)
            )
    return sp.Ne(left, right, evaluate=False)


def _follows(relation: sp.Rel, others: Sequence[sp.Rel], claim: Claim) -> bool:
    """Whether other relations give one, as n >= 2 gives N >= 2."""
    if is_chance(always(relation)):
        chances = (x.lhs for x in others if is_chance(always(x)))
        return any(x.other_levels and x.rule is relation.lhs.rule for x in chances)
    sizes = [x for x in others if not (uses_variables(x) or other_levels(x))]
    if claim.structure is None or not sizes or uses_variables(relation):
        return False
    return Prover([], (*claim.assuming, *sizes), claim.given, claim.sides).guarantees(
        always(relation)
    )


def _reading_order(need: Need) -> tuple[Any, ...]:
    """Sizes in the order of the design, and then values."""
    counts = [x.unit_set for x in need.relation.atoms(Count)]
    depth = max(((x.level.position, len(x.steps), len(x.within)) for x in counts), default=())
    return uses_variables(need.relation), depth, str(need.relation)
