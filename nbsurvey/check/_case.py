"""One small population on which a claim is put to the test."""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import pandas as pd
import sympy as sp

from nbsurvey._design import Design
from nbsurvey._sampling.samples import LIMIT
from nbsurvey.algebra._language.compounds import leaves, steps_of, structure_of
from nbsurvey.algebra._language.structure import DesignStructure
from nbsurvey.algebra._language.symbols import DesignSymbol, uses_variables
from nbsurvey.algebra._notation import read_units
from nbsurvey.algebra._values.evaluator import Selected, Undefined
from nbsurvey.algebra._values.population import PopulationEvaluator
from nbsurvey.algebra._values.table import Place


@dataclass(frozen=True)
class Case:
    """A population, and a design with the sample sizes to draw from it.

    Attributes:
        design: The design, with its `n`, `fraction`, `k` and `probability`.
        population: A row for each element. Values may be SymPy symbols.
        values: As the keywords of `Notation.evaluate`: columns for variables, numbers for
            constants. A constant that an assumption fixes may be left out.
    """

    design: Design
    population: pd.DataFrame
    values: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Claim:
    """`left` equals `right`, or if `one_sided` is at least as large, under some conditions."""

    left: sp.Expr
    right: sp.Expr
    assuming: tuple[sp.Rel, ...] = ()
    given: tuple[sp.Rel, ...] = ()
    one_sided: bool = False

    @property
    def sides(self) -> sp.Tuple:
        return sp.Tuple(self.left, self.right)

    @property
    def everything(self) -> sp.Tuple:
        return sp.Tuple(self.left, self.right, *self.assuming, *self.given)

    @property
    def structure(self) -> DesignStructure | None:
        return structure_of(self.everything)

    @property
    def divides_by_data(self) -> bool:
        """Whether a denominator holds more than sizes, which makes symbolic work slow."""
        inner = (part for leaf in leaves(self.sides) for part in getattr(leaf, "inner", ()))
        powers = sp.Tuple(self.sides, *inner).atoms(sp.Pow)
        return any(power.exp.is_negative and uses_variables(power.base) for power in powers)

    def is_broken_by(self, left: Any, right: Any) -> bool:
        """Whether two values certainly contradict the claim."""
        difference = left - right
        if isinstance(difference, Fraction):
            return difference < 0 if self.one_sided else difference != 0
        if self.one_sided:
            return bool(difference.is_negative)
        return not _cancels(difference) and difference.equals(0) is False


def _cancels(difference: sp.Expr) -> bool:
    """Fractions over one denominator are added first: over all of them at once takes minutes."""
    above: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for term in sp.Add.make_args(difference):
        numerator, denominator = sp.fraction(sp.cancel(term))
        content, primitive = denominator.primitive()
        above[primitive] += numerator / content
    return bool(sp.cancel(sp.Add(*(sp.cancel(top / below) for below, top in above.items()))) == 0)


class Clash(NamedTuple):
    """Where the two sides of a claim differ."""

    left: Any
    right: Any
    place: Place
    outcome: Selected


def constants_in(expression: sp.Basic) -> list[sp.Symbol]:
    """The symbols that are the author's own, and no part of the design."""
    found = {x for x in leaves(expression) if x.is_Symbol and not isinstance(x, DesignSymbol)}
    return sorted(found, key=str)


def suits(constant: sp.Symbol, value: Any) -> bool:
    """Whether a value may be all that a symbol was declared to be, such as positive."""
    return sp.check_assumptions(sp.sympify(value), constant) is not False


def _has_one_solution(relation: sp.Eq, wanted: sp.Symbol) -> bool:
    """Not so for b^2 = 4, nor for a b = a c, which also holds whenever a is 0."""
    if wanted == relation.lhs and wanted not in relation.rhs.free_symbols:
        return True
    numerator = sp.factor(sp.numer(sp.together(relation.lhs - relation.rhs)))
    factors = [x for x in sp.Mul.make_args(numerator) if x.is_zero is not False]
    return len(factors) == 1 and len(sp.solve(factors[0], wanted)) == 1


@cache
def fixed_constants(
    assuming: tuple[sp.Rel, ...], *, certain: bool = False
) -> dict[sp.Symbol, sp.Expr]:
    """The constants that equalities determine, such as the M of M_i = M, in a usable order.

    A search may take any solution. A proof may take only one that is `certain`.
    """
    solved: dict[sp.Symbol, sp.Expr] = {}
    for relation in assuming:
        unknown = [x for x in constants_in(relation) if x not in solved]
        if isinstance(relation, sp.Eq) and unknown:
            wanted = relation.lhs if relation.lhs in unknown else unknown[0]
            if certain and not _has_one_solution(relation, wanted):
                continue
            if roots := sp.solve(relation.lhs - relation.rhs, wanted):
                solved[wanted] = roots[0]
    needs = {x: [y for y in constants_in(value) if y in solved] for x, value in solved.items()}
    try:
        return {x: solved[x] for x in TopologicalSorter(needs).static_order()}
    except CycleError:
        raise ValueError(
            f"The assumptions define {list(solved)} in terms of one another. State each size in "
            "terms of one new symbol."
        ) from None


class Trial:
    """A claim on one case. Every expectation is taken by listing the samples."""

    def __init__(self, claim: Claim, case: Case) -> None:
        structure = claim.structure
        assert structure is not None
        if not structure.fits(case.design.notation()._structure):
            raise ValueError("The case's design has other steps or groups than the claim's.")
        self.claim, self.case = claim, case
        table, constants = read_units(
            structure,
            case.design.steps,
            claim.everything,
            case.population,
            dict(case.values),
            blanks=False,
        )
        self.evaluator = PopulationEvaluator(
            table, constants, case.design.steps, given=claim.given, limit=LIMIT, shortcuts=False
        )
        self.compared = 0
        self.undefined: sp.Expr | None = None

    def of(self, claim: Claim) -> Trial:
        """A fresh trial on the same case, of a claim with the same conditions and constants."""
        trial = copy.copy(self)
        trial.claim, trial.compared, trial.undefined = claim, 0, None
        return trial

    def meets_assumptions(self) -> bool:
        """Fix the constants that the assumptions determine, and test them in every sample."""
        evaluator = self.evaluator
        for constant, solution in fixed_constants(self.claim.assuming).items():
            if constant.name not in evaluator.constants:
                value = next(self._values(solution), None)
                if value is None or not suits(constant, value):
                    return False
                evaluator.constants[constant.name] = value
        return not evaluator.impossible_events() and all(
            evaluator.holds(relation, outcome)
            for relation in self.claim.assuming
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
            self.compared += 1
            if self.claim.is_broken_by(left, right):
                return Clash(left, right, place, outcome)
        return None

    def _merely_unsampled(self, error: Undefined) -> bool:
        """A statistic of cluster i has no value in the samples that leave i out."""
        return bool(steps_of(self.claim.sides)) and error.outside_sample
