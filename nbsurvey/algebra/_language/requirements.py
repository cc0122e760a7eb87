"""What must be so for a formula to have a value."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import sympy as sp

from nbsurvey.algebra._language.compounds import (
    Compound,
    Named,
    Other,
    Total,
    free_levels,
    leaves,
    other_levels,
    sides_of,
    steps_of,
    structure_of,
)
from nbsurvey.algebra._language.conditions import unnamed
from nbsurvey.algebra._language.moments import Covariance, Expected, Mean
from nbsurvey.algebra._language.printing import latex
from nbsurvey.algebra._language.structure import Level, SamplingRule
from nbsurvey.algebra._language.symbols import Count, Inclusion, Indicator, Same, uses_variables
from nbsurvey.algebra._language.unit_set import UnitSet
from nbsurvey.algebra._language.zeros import outweighs


@dataclass(frozen=True)
class Requirement:
    """`needed` is true, or else one of the `excuses` is zero.

    The variance s_i^2 needs m_i >= 2. In (1 - m_i/M_i) s_i^2 it is excused by 1 - m_i/M_i, and in a
    sum over the sampled clusters by I_i too.

    Attributes:
        every: The levels of whose members it speaks one and all. Any other index is free.
        levels: All the levels that it speaks of.
        first: It holds in every outcome of the steps from this one on, and not only in this sample.
        certain: Whether the formula really has no value without it, so that a proof may use it.
    """

    needed: sp.Rel
    excuses: tuple[sp.Expr, ...] = ()
    every: frozenset[Level] = frozenset()
    levels: frozenset[Level] = frozenset()
    first: float = math.inf
    certain: bool = True

    def excused_by(self, excuses: Iterable[sp.Expr]) -> Requirement:
        added = sp.Tuple(*(x for x in excuses if x not in self.excuses and not _never_zero(x)))
        # Outside the sum that bound an index, the same letter means another member.
        clashes = bool(free_levels(added) & self.every)
        # Outside an expectation, a statistic speaks of this sample alone.
        first = max(self.first, max(steps_of(added), default=-1) + 1)
        return replace(
            self,
            excuses=self.excuses + (() if clashes else tuple(added)),
            levels=self.levels | free_levels(added),
            first=first,
            certain=self.certain and not clashes,
        )

    def in_sum(self, over: UnitSet) -> Requirement:
        running = over.level.lineage - over.within
        if not running & (self.levels - self.every):
            return self.excused_by([Count(over)])
        having = [Indicator(over.structure, flag) for flag in over.flags]
        lacking = [1 - Indicator(over.structure, flag) for flag in over.without]
        inside = self.excused_by(sorted(having + lacking, key=sp.default_sort_key))
        return replace(
            inside,
            every=self.every | running,
            levels=inside.levels | over.level.lineage,
            certain=inside.certain and not over.within & self.every,
        )


def always(relation: sp.Rel) -> Requirement:
    """A relation that is true of every group in every sample."""
    levels = free_levels(relation)
    return Requirement(relation, every=levels, levels=levels, first=0)


def everywhere(requirement: Requirement) -> Requirement:
    """A requirement of a relation that is true of every group in every sample."""
    return replace(requirement, every=requirement.levels, first=0)


@lru_cache(maxsize=10_000)
def requirements(expression: sp.Basic) -> tuple[Requirement, ...]:
    """All that a formula's divisors, means and variances need."""
    return tuple(dict.fromkeys(_walk(expression)))


def _walk(expression: sp.Basic) -> Iterator[Requirement]:
    match expression:
        case sp.Mul():
            for factor in expression.args:
                others = [x for x in expression.args if x is not factor and _may_excuse(x)]
                yield from _of_factor(factor, others)
        case Total() if expression.pairs:
            for each in requirements(expression.parts[0]):
                yield from _over_pairs(each, expression.unit_set)
        case Total() | Mean() | Covariance():
            if not isinstance(expression, Total):
                yield _needs(sp.Ge(Count(expression.unit_set), expression.least, evaluate=False))
            inside = requirements(sp.Tuple(*expression.parts))
            # In a covariance, a size that equals its mean excuses the other part.
            parts = set(expression.parts)
            certain = len(parts) == 1 or all(map(uses_variables, parts))
            for each in inside:
                yield replace(each, certain=each.certain and certain).in_sum(expression.unit_set)
        case Expected():
            first = math.inf if expression.given else expression.first
            inside = requirements(expression.parts[0])
            yield from (replace(each, first=min(each.first, first)) for each in inside)
        case Other():
            yield from (replace(each, certain=False) for each in requirements(expression.parts[0]))
        case Compound():
            yield from requirements(sp.Tuple(*expression.inner))
        case sp.Piecewise():  # a branch that is not taken needs nothing
            inside = requirements(sp.Tuple(*expression.args))
            yield from (replace(each, certain=False) for each in inside)
        case _:
            yield from _of_divisor(expression)
            yield from _of_factorials(expression)
            for part in expression.args:
                yield from requirements(part)


def _of_factor(factor: sp.Expr, others: list[sp.Expr]) -> Iterator[Requirement]:
    """Any zero beside it excuses a divisor that has no value, though not one that is zero."""
    zeros = [x.as_base_exp()[0] for x in others]
    for each in requirements(factor):
        if each in _of_divisor(factor):
            able = [x.as_base_exp()[0] for x in others if outweighs(x, factor)]
            gaps = _zero_where_valueless(factor.base)
            if able != zeros and gaps is not None:
                yield each.excused_by(able + gaps)
                if not gaps:
                    continue
        yield each.excused_by(zeros)


def _zero_where_valueless(expression: sp.Expr) -> list[sp.Expr] | None:
    """Formulas of which one is zero wherever this one has no value, if there are such."""
    needs = requirements(expression)
    if all(isinstance(x.needed, sp.Ne) and not x.every and x.first == math.inf for x in needs):
        return [x.needed.lhs for x in needs if not _never_zero(x.needed.lhs)]
    return None


def _needs(relation: sp.Rel) -> Requirement:
    return Requirement(relation, levels=free_levels(relation))


def _of_divisor(expression: sp.Basic) -> Iterator[Requirement]:
    if expression.is_Pow and expression.exp.is_negative:
        for factor in sp.Mul.make_args(unnamed(expression.base)):
            if not factor.is_number and not factor.as_base_exp()[1].is_negative:
                whole = factor == unnamed(expression.base)
                yield _needs(_nonzero(expression.base if whole else _root_of(factor)))


def _of_factorials(expression: sp.Basic) -> Iterator[Requirement]:
    """SymPy simplifies these as ratios of factorials, which needs their usual range."""
    pairs = []
    if isinstance(expression, sp.binomial | sp.ff):
        pairs = [expression.args, (expression.args[1], sp.S.Zero)]
    elif isinstance(expression, sp.factorial):
        pairs = [(expression.args[0], sp.S.Zero)]
    for large, small in pairs:
        if not (large - small).is_nonnegative:
            yield replace(_needs(sp.Ge(*sides_of(large - small), evaluate=False)), certain=False)


def _root_of(factor: sp.Expr) -> sp.Expr:
    base, power = factor.as_base_exp()
    return base if power.is_positive else factor


def _nonzero(divisor: sp.Expr) -> sp.Rel:
    bare = unnamed(divisor.parts[0] if isinstance(divisor, Other) else divisor)
    if isinstance(bare, Inclusion):
        return sp.Gt(bare, 0, evaluate=False)
    return sp.Ne(divisor, 0, evaluate=False)


def _may_excuse(factor: sp.Expr) -> bool:
    return not (factor.is_number or uses_variables(factor) or factor.as_base_exp()[1].is_negative)


def _never_zero(excuse: sp.Expr) -> bool:
    return isinstance(excuse, Count) and excuse.unit_set.is_never_empty


def _over_pairs(requirement: Requirement, over: UnitSet) -> Iterator[Requirement]:
    """A proof uses only what a member paired with itself needs."""
    formulas = sp.Tuple(requirement.needed, *requirement.excuses)
    if not other_levels(formulas) or isinstance(requirement.needed.lhs, Inclusion):
        yield requirement.in_sum(over)
        return
    for shared in over.sharings():
        change = {
            x: _kept_apart(int(x.level in shared) if isinstance(x, Same) else x.parts[0])
            for x in leaves(formulas)
            if (isinstance(x, Same) and x.level in over.level.lineage)
            or (isinstance(x, Other) and x.other_levels <= shared)
        }
        left, *excuses = (x.xreplace(change) for x in (formulas[0].lhs, *requirement.excuses))
        excuses = [unnamed(x) for x in excuses]
        if any(x == 0 for x in excuses):
            continue
        alone = over.level in shared
        excuses = [x for x in excuses if not x.is_number]
        excuses += [] if alone else [Count(over.changed(within=shared)) - 1]
        case = replace(
            requirement,
            needed=requirement.needed.func(left, requirement.needed.rhs, evaluate=False),
            excuses=tuple(excuses),
            levels=requirement.levels | over.level.lineage,
            certain=requirement.certain and alone,
        )
        yield case.in_sum(over)


def _kept_apart(value: sp.Expr | int) -> sp.Expr:
    """A value under a name, so that SymPy does not cancel a size against it."""
    return Named(latex(value), value)


def reaches_unsampled(expression: sp.Basic, stage: SamplingRule) -> sp.Expr | None:
    """A part of a formula that needs the subsamples of units that a stage left out, if any."""
    for part in leaves(expression):
        if isinstance(part, Total) and stage.unit in part.unit_set.level.lineage:
            over = part.unit_set
            binds = stage.unit not in over.within and stage.flag not in over.flags
            if binds and (_later(over.steps, stage, part) or _uses_subsample(part.parts[0], stage)):
                return part
        elif isinstance(part, Expected) and part.first <= stage.number:
            body = part.parts[0]
            if stage.number in steps_of(body) and _uses_subsample(body, stage):
                return part
    return None


def _uses_subsample(expression: sp.Expr, stage: SamplingRule) -> bool:
    """Whether a formula has no value when the stage leaves out the current unit."""
    if stage.unit not in free_levels(expression) or not steps_of(expression) - {stage.number}:
        return False
    factors = sp.Mul.make_args(expression)
    if any(isinstance(x, Indicator) and x.flag == stage.flag for x in factors):
        return False
    if isinstance(expression, Count | Indicator | Expected):
        return _later(expression.steps, stage, expression)
    if isinstance(expression, Total):
        over = expression.unit_set
        own = stage.unit in over.within and _later(over.steps, stage, expression)
        return own or _uses_subsample(expression.parts[0], stage)
    inner = expression.inner if isinstance(expression, Compound) else expression.args
    return any(_uses_subsample(part, stage) for part in inner)


def _later(steps: frozenset[int], stage: SamplingRule, expression: sp.Expr) -> bool:
    """Whether some steps work inside the stage's units, without regard to which it took."""
    structure = structure_of(expression)
    assert structure is not None
    inside = any(stage.unit in structure.rules[step].group for step in steps)
    return inside and stage.number not in steps
