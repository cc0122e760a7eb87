"""A claim worked out on one case, by listing its samples."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import sympy as sp

from nbsurvey.algebra._language.compounds import steps_of
from nbsurvey.algebra._language.structure import structure_for
from nbsurvey.algebra._notation import read_units
from nbsurvey.algebra._values.evaluator import Selected, Undefined
from nbsurvey.algebra._values.population import PopulationEvaluator
from nbsurvey.algebra._values.table import Place
from nbsurvey.algebra._work import spend
from nbsurvey.check._case import Case
from nbsurvey.check._claim import Claim, fixed_constants, suits

_MOST_LISTED = 20_000
_READING, _COMPARING = 400, 5  # units of work


class Clash(NamedTuple):
    """Where the two sides of a claim differ."""

    left: Any
    right: Any
    place: Place
    outcome: Selected


class Trial:
    """A claim on one case. Past `most_listed`, samples are listed by kinds.

    Attributes:
        compared: At how many places and samples both sides had a value.
        undefined: A part of the claim that had none somewhere.
    """

    def __init__(self, claim: Claim, case: Case, most_listed: int = _MOST_LISTED) -> None:
        structure = claim.structure
        assert structure is not None
        if not structure.fits(structure_for(case.design.steps)):
            raise ValueError("The case's design has other steps or groups than the claim's.")
        self.claim, self.case = claim, case
        spend(_READING + len(case.population) // 2)
        table, constants = read_units(
            structure,
            case.design.steps,
            claim.everything,
            case.population,
            dict(case.values),
            blanks=False,
        )
        names = [variable.column for variable in claim.variables] + claim.flag_columns
        self.evaluator = PopulationEvaluator(
            table,
            constants,
            case.design.steps,
            given=claim.given,
            limit=most_listed,
            shortcuts=False,
            columns=[table.column_named(name) for name in names],
        )
        self.compared = 0
        self.undefined: sp.Expr | None = None

    def meets_assumptions(self) -> bool:
        """Fix the constants that the assumptions determine, and test them in every sample."""
        evaluator = self.evaluator
        for constant, solution in fixed_constants(self.claim.assuming).items():
            if constant.name not in evaluator.constants:
                value = next(self._values(solution), None)
                if value is None or not suits(constant, value):
                    return False
                evaluator.constants[constant.name] = value
        # Listing an event's outcomes raises an error if it cannot happen.
        return not evaluator.impossible_events() and all(
            evaluator.holds(relation, outcome)
            for relation in (*self.claim.assuming, *self.claim.given)
            for _, outcome in evaluator.outcomes(relation, 0, Selected(), evaluator.table.nowhere)
        )

    def _situations(self, expression: sp.Basic) -> Iterator[tuple[Place, Selected]]:
        for place in self.evaluator.places(expression):
            for _, outcome in self.evaluator.outcomes(expression, 0, Selected(), place):
                yield place, outcome

    def _values(self, expression: sp.Expr) -> Iterator[Any]:
        for place, outcome in self._situations(expression):
            try:
                yield self.evaluator.value(expression, outcome, place)
            except Undefined:
                continue

    def clash(self) -> Clash | None:
        """The first place and sample at which the claim is false, if there is one."""
        for place, outcome in self._situations(self.claim.sides):
            try:
                left, right = (self.evaluator.value(x, outcome, place) for x in self.claim.sides)
            except Undefined as error:
                if self.undefined is None and not self._merely_unsampled(error):
                    self.undefined = error.culprit
                continue
            spend(_COMPARING)
            self.compared += 1
            if self.claim.is_broken_by(left, right):
                return Clash(left, right, place, outcome)
        return None

    def _merely_unsampled(self, error: Undefined) -> bool:
        """A statistic of cluster i has no value in the samples that leave i out."""
        return bool(steps_of(self.claim.sides)) and error.outside_sample
