"""Populations built to meet a claim's conditions, at sizes where its two sides should differ."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import sympy as sp

from nbsurvey._core.laws import Share
from nbsurvey.algebra._language.compounds import free_levels, steps_of
from nbsurvey.algebra._language.symbols import Count, uses_variables
from nbsurvey.algebra._proof.suspects import suspect_sizes
from nbsurvey.algebra._sets import StepNotation
from nbsurvey.algebra._work import spend
from nbsurvey.check._blueprint import HIGHEST, Blueprint, Dials, Spot, Unknown
from nbsurvey.check._claim import Claim, suits
from nbsurvey.check._needs import needs_of
from nbsurvey.check._proving import Attempt
from nbsurvey.check._size_values import size_value
from nbsurvey.check._sizing import sizing_of

_TURNS = 60
_MOST_SUSPECTS = 8
_PER_RELATION = 40  # units of work


class _Goal(NamedTuple):
    """Relations to meet together: `always`, or else in some group of some sample."""

    relations: Sequence[sp.Rel]
    always: bool


def aimed_blueprints(
    claim: Claim, tried: Attempt, attempts: int
) -> Iterator[tuple[Blueprint, Dials, random.Random]]:
    """Populations that may meet the claim's conditions. Only a trial can tell whether one does."""
    assert claim.structure is not None
    if not all(sizing_of(rule.law).can_be_aimed for rule in claim.structure.rules):
        return
    conditions = [_Goal([relation], True) for relation in claim.assuming]
    conditions += [_Goal([event], not steps_of(event)) for event in claim.given]
    given = frozenset().union(*map(steps_of, claim.given))
    needs = (need.relation for need in needs_of(claim, tried.prover))
    needed = [_Goal([x], given.isdisjoint(steps_of(x))) for x in needs]
    suspects = (
        suspect_sizes(tried.prover.forms, tried.remainder)
        if tried.prover and tried.remainder
        else []
    )
    aims = [[_Goal(each, False)] for each in suspects[:_MOST_SUSPECTS]] + [[]]
    # A census or a sample of one makes a counterexample that is easy to dismiss.
    first = StepNotation(claim.structure, claim.structure.rules[0])
    ordinary = [_Goal([first.sample.size >= 2, first.sample.size < first.frame.size], False)]
    for seed in range(attempts):
        chance = random.Random(seed)
        equalities = any(isinstance(x, sp.Eq) and free_levels(x) for x in claim.assuming)
        blueprint = Blueprint(claim, alike=chance.random() < (0.7 if equalities else 0.3))
        # The requirements are enough for a value, but a group of one may do without them.
        goals = conditions + needed * (seed % 4 != 3) + aims[seed % len(aims)]
        if tried.proved and seed % 2:  # an event that always happens needs no listing to show it
            goals = [_Goal(goal.relations, True) for goal in goals]
        goals += ordinary * (seed % 3 == 0 and not tried.proved)
        if (dials := _Tuner(blueprint, goals, chance).tuned()) is not None:
            yield blueprint, dials, chance


class _Tuner:
    """Turns one dial at a time, as far as a goal that is missed seems to need."""

    def __init__(self, blueprint: Blueprint, goals: Sequence[_Goal], chance: random.Random) -> None:
        self._blueprint, self._chance = blueprint, chance
        self._goals = [
            _Goal([x for x in g.relations if not uses_variables(x)], g.always) for g in goals
        ]
        # Everybody responding is no model of nonresponse, unless the claim itself speaks of it.
        counts = sp.Tuple(*blueprint.claim.assuming).atoms(Count)
        self._may_be_certain = {rule for count in counts if (rule := count.unit_set.last_rule)}

    def tuned(self) -> Dials | None:
        dials = self._blueprint.random_dials(self._chance)
        misses = self._misses(dials)
        for _ in range(_TURNS):
            if not any(misses):
                return dials
            at = self._chance.choice([at for at, miss in enumerate(misses) if miss])
            options = [
                (self._misses(x), x) for x in self._improvements(dials, self._goals[at], misses[at])
            ]
            if options:
                misses, dials = min(options, key=lambda option: sum(map(math.log1p, option[0])))
            if not options or self._chance.random() < 0.2:
                key = self._chance.choice(list(dials))
                dials = self._turned(dials, key, self._chance.choice([1, 2, -1])) or dials
                misses = self._misses(dials)
        return None

    def _improvements(self, dials: Dials, goal: _Goal, miss: float) -> Iterator[Dials]:
        """Up to three dials that bring a goal nearer, each turned as far as its slope suggests."""
        found = 0
        for key in self._chance.sample(list(dials), len(dials)):
            for step in (1, -1, 2):
                nudged = self._turned(dials, key, step)
                if nudged is not None and (gain := miss - self._miss(nudged, goal)) > 0:
                    further = self._turned(dials, key, step * math.ceil(miss / gain))
                    reached = further is not None and self._miss(further, goal) < miss - gain
                    yield further if further is not None and reached else nudged
                    found += 1
                    break
            if found == 3:
                return

    def _turned(self, dials: Dials, key: Any, steps: int) -> Dials | None:
        value = dials[key]
        if key[0] == "rate":
            rule = self._blueprint.structure.rules[key[1]]
            if rule.is_stage:
                return dials | {key: not value}
            share = rule.law.share if isinstance(rule.law, Share) else Fraction
            value = share(Fraction(1, max(1, math.floor(1 / share(Fraction(value))) + steps)))
            if rule.is_of_random_size and value == 1 and rule not in self._may_be_certain:
                return None
            return dials | {key: value}
        if key[0] == "constant":
            # A proportion creeps towards its ends, where a whole step would overshoot them.
            inside = 0 < value < 1 and self._chance.random() < 0.5
            odds = (
                Fraction(value) / (1 - value) * Fraction(2) ** max(-9, min(steps, 9))
                if inside
                else 0
            )
            value = odds / (1 + odds) if inside else value + steps
            return dials | {key: value} if suits(key[1], value) else None
        return self._blueprint.tidied(dials | {key: value + steps})

    def _misses(self, dials: Dials) -> list[Any]:
        return [self._miss(dials, goal) for goal in self._goals]

    def _miss(self, dials: Dials, goal: _Goal) -> Any:
        everything = sp.Tuple(*goal.relations)
        columns = {name for level in free_levels(everything) for name in level.columns or ()}
        samples = (0, 1, 2, HIGHEST) if steps_of(everything) else (0,)
        spots = self._blueprint.spots(dials, columns)
        spend(_PER_RELATION * len(spots) * len(samples) * (1 + len(goal.relations)))
        misses = [
            [sum(self._gap(x, dials, spot, sample) for x in goal.relations) for sample in samples]
            for spot in spots
        ]
        return sum(map(max, misses)) if goal.always else min(map(min, misses))

    def _gap(self, relation: sp.Rel, dials: Dials, spot: Spot, sample: float) -> Any:
        """How far a relation is from true."""
        try:
            gap = size_value(self._blueprint, relation.lhs, dials, spot, sample) - size_value(
                self._blueprint, relation.rhs, dials, spot, sample
            )
        except Unknown:
            return 0
        except ZeroDivisionError:
            return 1
        if isinstance(relation, sp.Eq | sp.Ne):
            return abs(gap) if isinstance(relation, sp.Eq) else int(gap == 0)
        gap = -gap if isinstance(relation, sp.Ge | sp.Gt) else gap
        return (
            gap + Fraction(1, 1000)
            if gap >= 0 and isinstance(relation, sp.Gt | sp.Lt)
            else max(gap, 0)
        )
