"""The unbiased estimator of a total, and of its variance, built up step by step."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Self

import sympy as sp

from nbsurvey._core.steps import Unequal
from nbsurvey.algebra._language import labels
from nbsurvey.algebra._language.compounds import Named, OverRegion, Total
from nbsurvey.algebra._language.printing import latex
from nbsurvey.algebra._language.region import Region, region
from nbsurvey.algebra._language.scheme import Level, Move, Scheme
from nbsurvey.algebra._language.symbols import Indicator, Variable
from nbsurvey.algebra._sets import StepNotation, Units, other


def over_groups(
    scheme: Scheme, group: frozenset[Level], scope: frozenset[Level], body: sp.Expr
) -> sp.Expr:
    """The sum over a step's groups inside `scope`, of which there may be just one."""
    if group <= scope:
        return body
    return Total(region(scheme, max(group, key=lambda level: level.position), scope), body)


def _is_follow_up(scheme: Scheme, move: Move) -> bool:
    """Whether the step lets the respondents through, and samples only the others."""
    return scheme.nonrespondent in move.frame


def weight(scheme: Scheme, move: Move) -> sp.Expr:
    """One over the chance of passing a step. After a follow-up, 0 on those that it dropped."""
    step = StepNotation(scheme, move)
    if isinstance(move.step, Unequal):
        return 1 / step.probability
    if scheme.nonrespondent is not None and _is_follow_up(scheme, move):
        return 1 - Indicator(scheme, scheme.nonrespondent) + step.indicator / step.probability
    return sp.Add(*(side * frame.size / sample.size for side, frame, sample in step._cells))


def reached(scheme: Scheme) -> Units:
    """The elements that reach the last step if it is a follow-up, and that pass it otherwise."""
    flags = frozenset(move.flag for move in scheme.moves if not _is_follow_up(scheme, move))
    return Units(scheme, scheme.element, frozenset(), flags)


def expanded(scheme: Scheme, value: sp.Expr) -> sp.Expr:
    """A value times all the steps' weights."""
    return sp.Mul(value, *(weight(scheme, move) for move in scheme.moves))


class Estimated(OverRegion):
    """The unbiased estimator of the total of a formula over a region of elements."""

    def __new__(cls, region: Region, body: Any) -> Self:
        return cls._make((region,), body)

    @cached_property
    def definition(self) -> sp.Expr:
        scheme, within = self.region.scheme, self.region.within
        if not within and _is_nested(scheme):
            return _Recursion(scheme).total(0, self.parts[0])
        sample = reached(scheme)._region
        # Inside a cluster the estimator is 0 unless the cluster itself was selected.
        chosen = [Indicator(scheme, flag) for flag in sample.flags if flag.level in within]
        return sp.Mul(
            *chosen, Total(sample.changed(within=within), expanded(scheme, self.parts[0]))
        )

    @cached_property
    def label(self) -> str:
        body, where = self.parts[0], labels.subscript(self.region)
        if body == 1:
            return (
                rf"\hat{{{labels.size_label(self.region)[0]}}}{labels.size_label(self.region)[1:]}"
            )
        if isinstance(body, Variable) and len(body.column) == 1:
            return labels.decorated(rf"\hat{{{body.column.upper()}}}", where)
        return labels.decorated(r"\hat{t}", where) + rf"\left({latex(body)}\right)"


def variance_estimator(scheme: Scheme, value: sp.Expr) -> sp.Expr:
    """An unbiased estimator of the variance of the estimated total of a formula."""
    if _is_nested(scheme):
        return _Recursion(scheme).variance(0, value)
    z = Named(
        labels.decorated(r"\check{y}", labels.address(scheme.element)), expanded(scheme, value)
    )
    kept = sp.Mul(*(1 - _covariance_share(scheme, move) for move in scheme.moves))
    return reached(scheme).sum_pairs((1 - kept) * z * other(z))


def _covariance_share(scheme: Scheme, move: Move) -> sp.Expr:
    """For a pair that a step took, the covariance of their indicators over their joint chance."""
    step = StepNotation(scheme, move)
    if isinstance(move.step, Unequal):
        share = 1 - step.probability * other(step.probability) / step.joint
    else:
        share = sp.S.Zero
        for side, frame, sample in step._cells:
            side = step.indicator if _is_follow_up(scheme, move) else side
            n, N, unit = sample.size, frame.size, frame.same
            apart = (step._same_group - unit) / (n - 1)
            share += sp.Mul(side, other(side), 1 - n / N, unit - apart)
    return Named(rf"d^{{({move.number + 1})}}", share)


def _is_nested(scheme: Scheme) -> bool:
    """Whether each step works inside the groups of the one before."""
    return all(
        before.group <= move.group
        and (before.unit is move.unit or before.unit in move.group)
        and (before.unit is not move.unit or not isinstance(before.step, Unequal))
        and (not before.split or (_is_follow_up(scheme, move) and move.group == before.group))
        for before, move in zip(scheme.moves, scheme.moves[1:], strict=False)
    )


class _Recursion:
    """From step `number` on, inside one unit or group of the step before."""

    def __init__(self, scheme: Scheme) -> None:
        self._scheme = scheme

    def total(self, number: int, value: sp.Expr, *, named: bool = True) -> sp.Expr:
        scheme, move = self._scheme, self._scheme.moves[number]
        step = StepNotation(scheme, move)
        if scheme.nonrespondent is not None and _is_follow_up(scheme, move):
            respondents = self._respondents(step)
            result = respondents.size * respondents.mean(
                value
            ) + step.frame.size * step.sample.mean(value)
        elif move.split:
            (_, frame, sample), (_, others, _) = step._cells
            followed = StepNotation(scheme, scheme.moves[-1]).sample
            result = frame.size * sample.mean(value) + others.size * followed.mean(value)
        elif isinstance(move.step, Unequal):
            result = step.sample.sum(self._unit_total(move, value, named) / step.probability)
        elif move.unit is not scheme.element:
            result = step.sample.sum(self._unit_total(move, value, named)) / step.probability
        elif move is scheme.moves[-1]:
            result = step.frame.size * step.sample.mean(value)
        else:
            result = step.frame.size * self._mean(move, value, named)
        return over_groups(scheme, move.group, self._scope(number), result)

    def variance(self, number: int, value: sp.Expr) -> sp.Expr:
        scheme, move = self._scheme, self._scheme.moves[number]
        step = StepNotation(scheme, move)
        if move.split:
            # With its candidates fixed in number, the follow-up is a simple random sample itself.
            (_, frame, sample), (_, others, _) = step._cells
            followed = StepNotation(scheme, scheme.moves[-1]).sample
            result = spread(frame, sample, sample.var(value)) + spread(
                others, followed, followed.var(value)
            )
        elif isinstance(move.step, Unequal):
            z = self._unit_total(move, value, True) / step.probability
            share = 1 - step.probability * other(step.probability) / step.joint
            result = step.sample.sum_pairs(share * z * other(z)) + self._inner(move, value)
        elif move.unit is not scheme.element:
            where = ",".join(filter(None, ["b", labels.indices(move.group)]))
            between = step.sample.var(self._unit_total(move, value, True))
            result = spread(step.frame, step.sample, between.named(f"s_{{{where}}}^{{2}}"))
            result += self._inner(move, value)
        elif move is scheme.moves[-1]:
            result = spread(step.frame, step.sample, step.sample.var(value))
        else:
            result = self._with_later_phases(step, value)
        return over_groups(scheme, move.group, self._scope(number), result)

    def _with_later_phases(self, step: StepNotation, value: sp.Expr) -> sp.Expr:
        """The variance of the step's own sample has to be estimated from what later steps keep."""
        move, n, N = step._move, step.sample.size, step.frame.size
        later = self.variance(move.number + 1, value) / n**2
        later = Named(self._label(r"\hat{v}", move), later)
        deviations = (value - self._mean(move, value, True)) ** 2
        squares = self.total(move.number + 1, deviations, named=False)
        estimate = Named(self._label(r"\hat{s}", move, "2"), (squares + n * later) / (n - 1))
        return spread(step.frame, step.sample, estimate) + N**2 * later

    def _inner(self, move: Move, value: sp.Expr) -> sp.Expr:
        if move is self._scheme.moves[-1]:
            return sp.S.Zero
        step, inside = StepNotation(self._scheme, move), self.variance(move.number + 1, value)
        if isinstance(move.step, Unequal):
            return step.sample.sum(inside / step.probability)
        return step.sample.sum(inside) / step.probability

    def _unit_total(self, move: Move, value: sp.Expr, named: bool) -> sp.Expr:
        if move.unit is self._scheme.element:
            return value
        total = self.total(move.number + 1, value, named=named)
        return Named(rf"\hat{{Y}}_{{{labels.address(move.unit)}}}", total) if named else total

    def _mean(self, move: Move, value: sp.Expr, named: bool) -> sp.Expr:
        """The estimate, from later steps, of the mean of this step's sample."""
        size = StepNotation(self._scheme, move).sample.size
        mean = self.total(move.number + 1, value, named=named) / size
        return Named(self._label(r"\bar{y}", move, "*"), mean) if named else mean

    def _label(self, base: str, move: Move, superscript: str = "") -> str:
        sample = StepNotation(self._scheme, move).sample._region
        above = f"{labels.primes(sample)} {superscript}".strip()
        return labels.decorated(base, labels.subscript(sample), above)

    def _respondents(self, step: StepNotation) -> Units:
        flag, move = self._scheme.nonrespondent, step._move
        assert flag is not None
        return Units(self._scheme, move.unit, move.group, move.frame - {flag}, frozenset([flag]))

    def _scope(self, number: int) -> frozenset[Level]:
        if number == 0:
            return frozenset()
        before = self._scheme.moves[number - 1]
        return before.group if before.unit is self._scheme.element else before.unit.lineage


def spread(frame: Units, sample: Units, variance: sp.Expr) -> sp.Expr:
    """N^2 (1 - n/N) S^2 / n."""
    return sp.Mul(frame.size**2, 1 - sample.size / frame.size, variance, 1 / sample.size)
