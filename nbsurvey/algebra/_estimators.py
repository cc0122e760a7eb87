"""The unbiased estimator of a total, and of its variance, built up step by step."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Self

import sympy as sp

from nbsurvey._core.steps import Unequal
from nbsurvey.algebra._language import labels
from nbsurvey.algebra._language.compounds import Named, OverUnitSet, Total
from nbsurvey.algebra._language.printing import latex
from nbsurvey.algebra._language.structure import DesignStructure, Level, SamplingRule
from nbsurvey.algebra._language.symbols import Indicator, Variable
from nbsurvey.algebra._language.unit_set import UnitSet, unit_set
from nbsurvey.algebra._sets import StepNotation, Units, other


def over_groups(
    structure: DesignStructure, group: frozenset[Level], scope: frozenset[Level], body: sp.Expr
) -> sp.Expr:
    """The sum over a step's groups inside `scope`, of which there may be just one."""
    if group <= scope:
        return body
    return Total(unit_set(structure, max(group, key=lambda level: level.position), scope), body)


def _is_follow_up(structure: DesignStructure, rule: SamplingRule) -> bool:
    """Whether the step lets the respondents through, and samples only the others."""
    return structure.nonrespondent in rule.frame


def weight(structure: DesignStructure, rule: SamplingRule) -> sp.Expr:
    """One over the chance of passing a step. After a follow-up, 0 on those that it dropped."""
    step = StepNotation(structure, rule)
    if isinstance(rule.step, Unequal):
        return 1 / step.probability
    if structure.nonrespondent is not None and _is_follow_up(structure, rule):
        return 1 - Indicator(structure, structure.nonrespondent) + step.indicator / step.probability
    return sp.Add(*(side * frame.size / sample.size for side, frame, sample in step._cells))


def reached(structure: DesignStructure) -> Units:
    """The elements that reach the last step if it is a follow-up, and that pass it otherwise."""
    flags = frozenset(rule.flag for rule in structure.rules if not _is_follow_up(structure, rule))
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
    """For a pair that a step took, the covariance of their indicators over their joint chance."""
    step = StepNotation(structure, rule)
    if isinstance(rule.step, Unequal):
        share = 1 - step.probability * other(step.probability) / step.joint
    else:
        share = sp.S.Zero
        for side, frame, sample in step._cells:
            side = step.indicator if _is_follow_up(structure, rule) else side
            n, N, unit = sample.size, frame.size, frame.same
            # A unit paired with itself divides by n - 1 too, so one of several gives no estimate.
            pair = n * unit / (n - 1) - step._same_group / (n - 1)
            share += sp.Mul(side, other(side), 1 - n / N, pair)
    return Named(rf"d^{{({rule.number + 1})}}", share)


def _is_nested(structure: DesignStructure) -> bool:
    """Whether each step works inside the groups of the one before."""
    return all(
        before.group <= rule.group
        and (before.unit is rule.unit or before.unit in rule.group)
        and (before.unit is not rule.unit or not isinstance(before.step, Unequal))
        and (not before.split or (_is_follow_up(structure, rule) and rule.group == before.group))
        for before, rule in zip(structure.rules, structure.rules[1:], strict=False)
    )


class _Recursion:
    """From step `number` on, inside one unit or group of the step before."""

    def __init__(self, structure: DesignStructure) -> None:
        self._structure = structure

    def total(self, number: int, value: sp.Expr, *, named: bool = True) -> sp.Expr:
        structure, rule = self._structure, self._structure.rules[number]
        step = StepNotation(structure, rule)
        if structure.nonrespondent is not None and _is_follow_up(structure, rule):
            respondents = self._respondents(step)
            result = respondents.size * respondents.mean(
                value
            ) + step.frame.size * step.sample.mean(value)
        elif rule.split:
            (_, frame, sample), (_, others, _) = step._cells
            followed = StepNotation(structure, structure.rules[-1]).sample
            result = frame.size * sample.mean(value) + others.size * followed.mean(value)
        elif isinstance(rule.step, Unequal):
            result = step.sample.sum(self._unit_total(rule, value, named) / step.probability)
        elif rule.unit is not structure.element:
            result = step.sample.sum(self._unit_total(rule, value, named)) / step.probability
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
        elif isinstance(rule.step, Unequal):
            z = self._unit_total(rule, value, True) / step.probability
            share = 1 - step.probability * other(step.probability) / step.joint
            result = step.sample.sum_pairs(share * z * other(z)) + self._inner(rule, value)
        elif rule.unit is not structure.element:
            where = ",".join(filter(None, ["t", labels.indices(rule.group)]))
            between = step.sample.var(self._unit_total(rule, value, True))
            result = spread(step.frame, step.sample, between.named(f"s_{{{where}}}^{{2}}"))
            result += self._inner(rule, value)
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

    def _inner(self, rule: SamplingRule, value: sp.Expr) -> sp.Expr:
        if rule is self._structure.rules[-1]:
            return sp.S.Zero
        step, inside = StepNotation(self._structure, rule), self.variance(rule.number + 1, value)
        if isinstance(rule.step, Unequal):
            return step.sample.sum(inside / step.probability)
        return step.sample.sum(inside) / step.probability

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


def spread(frame: Units, sample: Units, variance: sp.Expr) -> sp.Expr:
    """N^2 (1 - n/N) S^2 / n."""
    return sp.Mul(frame.size**2, 1 - sample.size / frame.size, variance, 1 / sample.size)
