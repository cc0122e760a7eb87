"""The unbiased estimator of a total, and of its variance, built up step by step."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Self

import sympy as sp

from nbsurvey.algebra._language import labels
from nbsurvey.algebra._language.compounds import Named, OverUnitSet, Total
from nbsurvey.algebra._language.printing import latex
from nbsurvey.algebra._language.structure import DesignStructure, Level, SamplingRule
from nbsurvey.algebra._language.symbols import Indicator, Variable
from nbsurvey.algebra._language.unit_set import UnitSet, unit_set
from nbsurvey.algebra._laws import formulas, is_follow_up, spread
from nbsurvey.algebra._sets import StepNotation, Units, other


def over_groups(
    structure: DesignStructure, group: frozenset[Level], scope: frozenset[Level], body: sp.Expr
) -> sp.Expr:
    """The sum over a step's groups inside `scope`, of which there may be just one."""
    if group <= scope:
        return body
    return Total(unit_set(structure, max(group, key=lambda level: level.position), scope), body)


def weight(structure: DesignStructure, rule: SamplingRule) -> sp.Expr:
    """One over the chance of passing a step. After a follow-up, 0 on those that it dropped."""
    step = StepNotation(structure, rule)
    if structure.nonrespondent is not None and is_follow_up(structure, rule):
        return 1 - Indicator(structure, structure.nonrespondent) + step.indicator / step.probability
    return formulas(structure, rule).weight()


def reached(structure: DesignStructure) -> Units:
    """The elements that reach the last step if it is a follow-up, and that pass it otherwise."""
    flags = frozenset(rule.flag for rule in structure.rules if not is_follow_up(structure, rule))
    return Units(structure, structure.element, frozenset(), flags)


def expanded(structure: DesignStructure, value: sp.Expr) -> sp.Expr:
    """A value times all the steps' weights."""
    return sp.Mul(value, *(weight(structure, rule) for rule in structure.rules))


class Estimated(OverUnitSet):
    """The unbiased estimator of the total of a formula over a set of elements."""

    def __new__(cls, unit_set: UnitSet, body: Any) -> Self:
        return cls._make((unit_set,), body)

    @cached_property
    def definition(self) -> sp.Expr:
        structure, within = self.unit_set.structure, self.unit_set.within
        if not within and _is_nested(structure):
            return _Recursion(structure).total(0, self.parts[0])
        sample = reached(structure)._unit_set
        # Inside a cluster the estimator is 0 unless the cluster itself was selected.
        chosen = [Indicator(structure, flag) for flag in sample.flags if flag.level in within]
        return sp.Mul(
            *chosen, Total(sample.changed(within=within), expanded(structure, self.parts[0]))
        )

    @cached_property
    def label(self) -> str:
        body, where = self.parts[0], labels.subscript(self.unit_set)
        if body == 1:
            size = labels.size_label(self.unit_set)
            return rf"\hat{{{size[0]}}}{size[1:]}"
        if isinstance(body, Variable) and len(body.column) == 1:
            return labels.decorated(rf"\hat{{{body.column.upper()}}}", where)
        return labels.decorated(r"\hat{t}", where) + rf"\left({latex(body)}\right)"


def variance_estimator(structure: DesignStructure, value: sp.Expr) -> sp.Expr:
    """An unbiased estimator of the variance of the estimated total of a formula."""
    if _is_nested(structure):
        return _Recursion(structure).variance(0, value)
    z = Named(
        labels.decorated(r"\check{y}", labels.address(structure.element)),
        expanded(structure, value),
    )
    share = _covariance_share(structure, structure.rules[0])
    for rule in structure.rules[1:]:
        if rule.number > 1:
            share = Named(rf"d^{{(1:{rule.number})}}", share)
        own = _covariance_share(structure, rule)
        share += own - share * own
    return reached(structure).sum_pairs(share * z * other(z))


def _covariance_share(structure: DesignStructure, rule: SamplingRule) -> sp.Expr:
    return Named(rf"d^{{({rule.number + 1})}}", formulas(structure, rule).pair_share())


def _is_nested(structure: DesignStructure) -> bool:
    """Whether each step works inside the groups of the one before."""
    return all(
        before.group <= rule.group
        and (before.unit is rule.unit or before.unit in rule.group)
        and (before.unit is not rule.unit or before.law.is_simple)
        and (not before.split or (is_follow_up(structure, rule) and rule.group == before.group))
        for before, rule in zip(structure.rules, structure.rules[1:], strict=False)
    )


class _Recursion:
    """From step `number` on, inside one unit or group of the step before."""

    def __init__(self, structure: DesignStructure) -> None:
        self._structure = structure

    def total(self, number: int, value: sp.Expr, *, named: bool = True) -> sp.Expr:
        structure, rule = self._structure, self._structure.rules[number]
        step = StepNotation(structure, rule)
        if structure.nonrespondent is not None and is_follow_up(structure, rule):
            respondents = self._respondents(step)
            result = respondents.size * respondents.mean(
                value
            ) + step.frame.size * step.sample.mean(value)
        elif rule.split:
            (_, frame, sample), (_, others, _) = step._cells
            followed = StepNotation(structure, structure.rules[-1]).sample
            result = frame.size * sample.mean(value) + others.size * followed.mean(value)
        elif rule.unit is not structure.element or not rule.law.is_simple:
            own = self._unit_total(rule, value, named)
            result = formulas(structure, rule).expanded(step.sample, own)
        elif rule is structure.rules[-1]:
            result = step.frame.size * step.sample.mean(value)
        else:
            result = step.frame.size * self._mean(rule, value, named)
        return over_groups(structure, rule.group, self._scope(number), result)

    def variance(self, number: int, value: sp.Expr) -> sp.Expr:
        structure, rule = self._structure, self._structure.rules[number]
        step = StepNotation(structure, rule)
        if rule.split:
            # With its candidates fixed in number, the follow-up is a simple random sample itself.
            (_, frame, sample), (_, others, _) = step._cells
            followed = StepNotation(structure, structure.rules[-1]).sample
            result = spread(frame, sample, sample.var(value)) + spread(
                others, followed, followed.var(value)
            )
        elif rule.unit is not structure.element or not rule.law.is_simple:
            law = formulas(structure, rule)
            result = law.variance_estimator(self._unit_total(rule, value, True))
            if rule is not structure.rules[-1]:
                result += law.left_out(self.variance(rule.number + 1, value))
        elif rule is structure.rules[-1]:
            result = spread(step.frame, step.sample, step.sample.var(value))
        else:
            result = self._with_later_phases(step, value)
        return over_groups(structure, rule.group, self._scope(number), result)

    def _with_later_phases(self, step: StepNotation, value: sp.Expr) -> sp.Expr:
        """The variance of the step's own sample has to be estimated from what later steps keep."""
        rule, n, N = step._rule, step.sample.size, step.frame.size
        later = self.variance(rule.number + 1, value) / n**2
        later = Named(self._label(r"\hat{v}", rule), later)
        deviations = (value - self._mean(rule, value, True)) ** 2
        squares = self.total(rule.number + 1, deviations, named=False)
        estimate = Named(self._label(r"\hat{s}", rule, "2"), (squares + n * later) / (n - 1))
        return spread(step.frame, step.sample, estimate) + N**2 * later

    def _unit_total(self, rule: SamplingRule, value: sp.Expr, named: bool) -> sp.Expr:
        if rule.unit is self._structure.element:
            return value
        total = self.total(rule.number + 1, value, named=named)
        return Named(rf"\hat{{Y}}_{{{labels.address(rule.unit)}}}", total) if named else total

    def _mean(self, rule: SamplingRule, value: sp.Expr, named: bool) -> sp.Expr:
        """The estimate, from later steps, of the mean of this step's sample."""
        size = StepNotation(self._structure, rule).sample.size
        mean = self.total(rule.number + 1, value, named=named) / size
        return Named(self._label(r"\bar{y}", rule, "*"), mean) if named else mean

    def _label(self, base: str, rule: SamplingRule, superscript: str = "") -> str:
        sample = StepNotation(self._structure, rule).sample._unit_set
        above = f"{labels.primes(sample)} {superscript}".strip()
        return labels.decorated(base, labels.subscript(sample), above)

    def _respondents(self, step: StepNotation) -> Units:
        flag, rule = self._structure.nonrespondent, step._rule
        assert flag is not None
        return Units(self._structure, rule.unit, rule.group, rule.frame - {flag}, frozenset([flag]))

    def _scope(self, number: int) -> frozenset[Level]:
        if number == 0:
            return frozenset()
        before = self._structure.rules[number - 1]
        return before.group if before.unit is self._structure.element else before.unit.lineage
