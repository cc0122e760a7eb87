"""A design's estimator and its variance, by the law of total variance: one term for each step."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import sympy as sp

from nbsurvey._core.laws import Share
from nbsurvey._core.steps import Stage
from nbsurvey._sampling.frames import check_stated_size
from nbsurvey._sampling.samples import LIMIT
from nbsurvey._sampling.selections import resolve
from nbsurvey.algebra._display import Equations, definitions
from nbsurvey.algebra._estimators import (
    Estimated,
    over_groups,
    variance_estimator,
    weight,
)
from nbsurvey.algebra._language import labels
from nbsurvey.algebra._language.compounds import Named, Total, leaves, steps_of
from nbsurvey.algebra._language.moments import Expected, Spread
from nbsurvey.algebra._language.structure import DesignStructure, SamplingRule
from nbsurvey.algebra._language.symbols import Inclusion
from nbsurvey.algebra._language.unit_set import unit_set
from nbsurvey.algebra._laws import formulas
from nbsurvey.algebra._notation import Notation
from nbsurvey.algebra._sets import StepNotation, Units
from nbsurvey.algebra._values.population import uneven_response


@dataclass(frozen=True, repr=False)
class Derivation:
    """The formulas of a design, for all sizes. `Design.derive` makes one.

    Attributes:
        notation: The symbols in which they are written.
        total: The population total of the variable `y`.
        estimator: Its unbiased estimator.
        components: The variance that each step adds. One that depends on a random count stays
            an expectation.
        variance_estimator: An unbiased estimator of the variance. It has no value if a step takes
            only one of several units, and needs every pair to have some chance under `Unequal` and
            `PPS`. For `PPS` it is Sen, Yates and Grundy's, which an estimate only approximates.
        assumptions: What the formulas take for granted, to pass to a check as `assuming`.
    """

    notation: Notation
    total: sp.Expr
    estimator: sp.Expr
    components: tuple[sp.Expr, ...]
    variance_estimator: sp.Expr
    assumptions: tuple[sp.Rel, ...] = field(default=())

    @property
    def variance(self) -> sp.Expr:
        """The variance of the estimator."""
        return sp.Add(*self.components)

    def evaluate(
        self, population: pd.DataFrame, y: str, *, by_step: bool = False, limit: int = LIMIT
    ) -> Any:
        """The true variance for a population, with the design's own sample sizes.

        Args:
            population: A row for each element.
            y: The column whose total is estimated.
            by_step: Whether to give a tuple of the components instead of their sum.
            limit: The most samples to list for an expectation that has no quicker route.

        Returns:
            An exact `Fraction`, or a float if `y` holds fractional floats.

        Raises:
            DesignError: A term has no closed form, and there are too many samples to list. Or
                the chance of responding varies inside a group, so the formulas do not apply. Or
                a step's `N` contradicts the population.
        """
        steps = self.notation._sized
        selections = resolve(steps, population)
        for selection in selections:
            check_stated_size(selection)
        if error := uneven_response(selections):
            raise error
        notation, components = self.notation, list(self.components)
        stages = sum(rule.is_stage for rule in notation._structure.rules)
        last = notation._structure.element.columns
        if last and stages < len(steps) and population.duplicated(list(last)).any():
            # The last stage's units turn out to be clusters, whose rows are all taken.
            notation = Notation((*steps[:stages], Stage(n=len(population)), *steps[stages:]))
            components = list(derive(notation, rounded=not self.assumptions).components)
            del components[stages]
        parts = components if by_step else [sp.Add(*components)]
        values = tuple(notation.evaluate(x, population, y=y, limit=limit) for x in parts)
        return values if by_step else values[0]

    def _equations(self) -> Equations:
        label = self.estimator.label
        variances = [
            (Spread(self.estimator, self.estimator), self.variance),
            (Named(rf"\hat{{\mathrm{{V}}}}\left[{label}\right]", 0), self.variance_estimator),
        ]
        named = definitions(self.estimator, self.variance, self.variance_estimator)._lines
        joint = (x for x in leaves(self.variance_estimator) if isinstance(x, Inclusion))
        provisos = [
            (rf"\text{{provided that every }}{x.name} > 0",) for x in joint if x.other_levels
        ]
        return Equations((named[0], *variances, *provisos, *named[1:]))

    def __repr__(self) -> str:
        return repr(self._equations())

    def _repr_latex_(self) -> str:
        return self._equations()._repr_latex_()


def derive(notation: Notation, *, rounded: bool = True) -> Derivation:
    structure, y = notation._structure, notation.variable("y")
    whole = {} if rounded else _whole_subsamples(structure)
    return Derivation(
        notation,
        notation.elements.total(y),
        Estimated(notation.elements._unit_set, y),
        variance_components(structure, y, whole),
        variance_estimator(structure, y),
        tuple(sp.Eq(size, value, evaluate=False) for size, value in whole.items()),
    )


def variance_components(
    structure: DesignStructure, value: sp.Expr, whole: dict[sp.Expr, sp.Expr]
) -> tuple[sp.Expr, ...]:
    """The variance that each step adds to the estimated total of a formula."""
    return tuple(
        _stage_component(structure, rule, value)
        if rule.is_stage
        else _phase_component(structure, rule, value, whole)
        for rule in structure.rules
    )


def _whole_subsamples(structure: DesignStructure) -> dict[sp.Expr, sp.Expr]:
    """Each subsample's size, were it never rounded."""
    sizes: dict[sp.Expr, sp.Expr] = {}
    for rule in structure.rules:
        step = StepNotation(structure, rule)
        if rule.link.passes is not None:
            if rule is not structure.rules[-1]:
                raise ValueError("rounded=False needs the FollowUp to be the last step.")
            sizes[step.sample.size] = step.frame.size / step.rate
        elif isinstance(rule.law, Share):
            sizes |= {sample.size: frame.size * step.rate for _, frame, sample in step._cells}
    return sizes


def _stage_component(structure: DesignStructure, rule: SamplingRule, value: sp.Expr) -> sp.Expr:
    named = value.is_Symbol and rule.unit is not structure.element
    if rule.unit is not structure.element:
        value = Units(structure, structure.element, rule.unit.lineage).total(value)
    inside = formulas(structure, rule).variance(value, named=named)
    return _over_earlier_stages(structure, rule, inside)


def _over_earlier_stages(
    structure: DesignStructure, rule: SamplingRule, inside: sp.Expr
) -> sp.Expr:
    """A unit's own variance counts with its weight squared, times its chance of selection."""
    for earlier in reversed(structure.rules[: rule.number]):
        inside = over_groups(structure, rule.group, earlier.unit.lineage, inside)
        law, rule = formulas(structure, earlier), earlier
        inside = law.expanded(law.step.frame, inside)
    return over_groups(structure, rule.group, frozenset(), inside)


def _phase_component(
    structure: DesignStructure, rule: SamplingRule, value: sp.Expr, whole: dict[sp.Expr, sp.Expr]
) -> sp.Expr:
    step, before = StepNotation(structure, rule), structure.rules[rule.number - 1]
    inside_stage = before.is_stage and before.group <= rule.group and not rule.split
    if inside_stage and before.unit in rule.group:
        # The last stage's units are taken whole, so the phase is like a further stage.
        term = _conditional_variance(step.frame, step.sample, step.frame.var(value), whole)
        return _over_earlier_stages(structure, rule, term)
    simple = before.law.is_simple and (not before.split or rule is structure.rules[-1])
    if inside_stage and simple and before.unit is rule.unit:
        return _inside_last_stage(structure, rule, value, whole)
    z = sp.Mul(value, *(weight(structure, earlier) for earlier in structure.rules[: rule.number]))
    name = labels.decorated(r"\check{y}", labels.address(structure.element), f"({rule.number})")
    term = sp.Add(
        *(
            _conditional_variance(frame, sample, frame.var(Named(name, z)), whole)
            for _, frame, sample in step._cells
        )
    )
    if rule.group:
        groups = step.groups._unit_set
        term = Total(unit_set(structure, groups.level, (), groups.flags), term)
    return Expected(term)


def _conditional_variance(
    frame: Units, sample: Units, variance: sp.Expr, whole: dict[sp.Expr, sp.Expr]
) -> sp.Expr:
    return sp.Mul(frame.size, frame.size / whole.get(sample.size, sample.size) - 1, variance)


def _inside_last_stage(
    structure: DesignStructure, rule: SamplingRule, value: sp.Expr, whole: dict[sp.Expr, sp.Expr]
) -> sp.Expr:
    """Given their number, a group's candidates are a simple random sample of that group."""
    step, before = StepNotation(structure, rule), structure.rules[rule.number - 1]
    _, frame, sample = StepNotation(structure, before)._cells[-1]
    group = step.frame.population
    excess = step.frame.size / whole.get(step.sample.size, step.sample.size) - 1
    if not steps_of(step.frame.size * excess):
        counts = step.frame.size * excess
    elif steps_of(excess):
        counts = Expected(step.frame.size * excess)
    else:
        share = labels.decorated("W", labels.subscript(group._unit_set))
        counts = sp.Mul(sample.size, Named(share, group.size / frame.size), excess)
    term = sp.Mul(counts, group.var(value))
    inside = (
        over_groups(structure, rule.group, before.group, term) * (frame.size / sample.size) ** 2
    )
    return _over_earlier_stages(structure, before, inside)
