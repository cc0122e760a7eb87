"""Sets of units, and steps, as a formula's author meets them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy as sp

from nbsurvey._core.laws import Bernoulli, Independent, Share
from nbsurvey.algebra._language import labels
from nbsurvey.algebra._language.compounds import (
    Compound,
    Other,
    Total,
    formula,
    free_levels,
    other_levels,
    structure_of,
)
from nbsurvey.algebra._language.moments import Covariance, Mean, population_total
from nbsurvey.algebra._language.structure import DesignStructure, Flag, Level, SamplingRule
from nbsurvey.algebra._language.symbols import Count, Inclusion, Indicator, Rate, Same
from nbsurvey.algebra._language.unit_set import UnitSet, unit_set


@dataclass(frozen=True, repr=False)
class Units:
    """A set of clusters, groups or elements, such as the sample s_i from cluster i.

    Its methods bind its index: in `s.sum(M_i * ybar_i)`, i runs over the sampled clusters.
    """

    _structure: DesignStructure
    _level: Level
    _within: frozenset[Level] = frozenset()
    _flags: frozenset[Flag] = frozenset()
    _without: frozenset[Flag] = frozenset()

    @property
    def _unit_set(self) -> UnitSet:
        return unit_set(self._structure, self._level, self._within, self._flags, self._without)

    @property
    def size(self) -> sp.Symbol:
        """The number of members."""
        return Count(self._unit_set)

    def sum(self, value: Any) -> sp.Expr:
        """The sum of a formula over the members."""
        return Total(self._unit_set, self._summand(value))

    def total(self, value: Any) -> sp.Expr:
        """The same as `sum`, but a variable's population total prints as its capital, Y or Y_i."""
        return population_total(self._unit_set, self._summand(value))

    def mean(self, value: Any) -> sp.Expr:
        """The mean of a formula over the members."""
        return Mean(self._unit_set, self._summand(value))

    def var(self, value: Any) -> sp.Expr:
        """The variance of a formula over the members, with divisor `size - 1`."""
        return self.cov(value, value)

    def cov(self, one: Any, another: Any) -> sp.Expr:
        """The covariance of two formulas over the members, with divisor `size - 1`."""
        return Covariance(self._unit_set, self._summand(one), self._summand(another))

    def sum_pairs(self, value: Any) -> sp.Expr:
        """The double sum over all ordered pairs, each member with itself included.

        `other(...)` gives a formula's value on the second member.
        """
        return Total(self._unit_set, self._summand(value), pairs=True)

    @property
    def same(self) -> sp.Symbol:
        """In a sum over pairs, 1 if both lie in the same member of this set, and otherwise 0."""
        return Same(self._structure, self._level)

    def where(self, *flags: sp.Expr) -> Units:
        """The members that have every flag. `1 - flag` asks for those that lack it."""
        having, lacking = set(self._flags), set(self._without)
        for flag in flags:
            wanted = isinstance(flag, Indicator)
            indicator = flag if wanted else 1 - formula(flag)
            if not isinstance(indicator, Indicator):
                raise TypeError(f"where takes flags, or 1 - flag, but got {flag}.")
            if (
                indicator.structure is not self._structure
                or indicator.flag.level not in self._level.lineage
            ):
                raise ValueError(f"{indicator} is not a flag of the members of {self}.")
            (having if wanted else lacking).add(indicator.flag)
        return Units(
            self._structure, self._level, self._within, frozenset(having), frozenset(lacking)
        )

    def within(self, *columns: str) -> Units:
        """The same kind of members inside the current cluster or group of each column named.

        With no column, the members of all clusters and groups together.
        """
        outer = [self._structure.level_named(name) for name in columns]
        for name, level in zip(columns, outer, strict=True):
            if level not in self._level.ancestors:
                raise ValueError(f"The members of {self} do not lie inside {name!r}.")
        inside = frozenset[Level]().union(*(level.lineage for level in outer))
        return Units(self._structure, self._level, inside, self._flags, self._without)

    @property
    def population(self) -> Units:
        """The same kind of members, whether or not they were selected."""
        flags, without = (
            frozenset(flag for flag in each if flag.step is None)
            for each in (self._flags, self._without)
        )
        return Units(self._structure, self._level, self._within, flags, without)

    def _summand(self, value: Any) -> sp.Expr:
        body = formula(value)
        structure_of(body, self.size)
        running = self._level.lineage - self._within
        for level in (free_levels(body) | other_levels(body)) - self._level.lineage:
            if running.intersection(level.ancestors):
                raise ValueError(
                    f"{body} depends on the index {level.index}, which a sum over {self} leaves "
                    "loose. Sum or average over that index first."
                )
        return body

    def __repr__(self) -> str:
        return "{" + labels.plain(labels.sum_limits(self._unit_set)) + "}"

    def _repr_latex_(self) -> str:
        return rf"$\{{{labels.sum_limits(self._unit_set)}\}}$"


def other(value: Any) -> sp.Expr:
    """A formula's value on the second member of a pair, for use in `Units.sum_pairs`."""
    expression = formula(value)
    if other_levels(expression):
        raise ValueError(f"{expression} already refers to the second member of a pair.")
    atoms = expression.atoms(sp.Symbol, Compound)
    # Naming every atom keeps the replacement out of sums, whose own indices are not the pair's.
    return expression.xreplace({x: Other(x) if free_levels(x) else x for x in atoms})


@dataclass(frozen=True, repr=False)
class StepNotation:
    """The symbols of one step. For a `FollowUp` they describe the nonrespondents."""

    _structure: DesignStructure
    _rule: SamplingRule

    @property
    def frame(self) -> Units:
        """What the step chooses from, in the current cluster or group."""
        return Units(self._structure, self._rule.unit, self._rule.group, self._rule.frame)

    @property
    def sample(self) -> Units:
        """What it takes there. With replacement its members are the draws, repeats and all."""
        return self.frame.where(Indicator(self._structure, self._rule.flag))

    @property
    def groups(self) -> Units:
        """Its strata or groups. For a stage, those inside the current unit of the stage before."""
        rule, structure = self._rule, self._structure
        parent = structure.rules[rule.number - 1].unit.lineage if rule.number else frozenset()
        within = parent if rule.is_stage else frozenset()
        if not rule.group - within:
            raise ValueError(f"{rule.step!r} has no strata or groups.")
        flags = frozenset(flag for flag in rule.frame if flag.level in rule.group)
        return Units(structure, max(rule.group, key=lambda level: level.position), within, flags)

    @property
    def indicator(self) -> sp.Symbol:
        """1 on the units that it takes, and 0 on the others."""
        self._refuse_repeats("indicator")
        return Indicator(self._structure, self._rule.flag)

    @property
    def probability(self) -> sp.Expr:
        """The chance that it takes a candidate. With replacement, that on one draw."""
        if isinstance(self._rule.law, Bernoulli):
            return Rate(self._structure, self._rule, self._numbered(r"\pi"))
        if not self._rule.law.is_simple:
            return Inclusion(self._structure, self._rule, joint=False)
        self._refuse_split()
        return self.sample.size / self.frame.size

    @property
    def joint(self) -> sp.Expr:
        """In a sum over pairs, the chance that it takes both candidates, which may be one."""
        self._refuse_repeats("joint")
        if isinstance(self._rule.law, Independent):
            chance, same = self.probability, self.frame.same
            return chance * (same + (1 - same) * other(chance))
        if not self._rule.law.is_simple:
            return Inclusion(self._structure, self._rule, joint=True)
        chance, n, N = self.probability, self.sample.size, self.frame.size
        unit, group = self.frame.same, self._same_group
        apart = (1 - group) * other(chance)
        return chance * (unit + (group - unit) * (n - 1) / (N - 1) + apart)

    @property
    def rate(self) -> sp.Symbol:
        """A `FollowUp`'s k, or a `Phase`'s sampling fraction f, as one number for all groups."""
        if not isinstance(law := self._rule.law, Share):
            raise ValueError(f"Only a FollowUp or a Phase has a rate, not {self._rule.step!r}.")
        return Rate(self._structure, self._rule, self._numbered(law.argument[0]))

    def _numbered(self, letter: str) -> str:
        alone = sum(type(rule.law) is type(self._rule.law) for rule in self._structure.rules) == 1
        return labels.decorated(letter, "" if alone else str(self._rule.number + 1))

    @property
    def _times_taken(self) -> sp.Expr:
        """How often it takes a candidate, on average."""
        return self.probability * (self.sample.size if self._rule.law.repeats else 1)

    def _refuse_repeats(self, what: str) -> None:
        if self._rule.law.repeats:
            raise ValueError(
                f"{self._rule.step!r} may take a unit twice, so it has no {what}. Write the "
                "formula as sums over its sample, whose members are the draws."
            )

    @property
    def _same_group(self) -> sp.Expr:
        if not self._rule.group:
            return sp.S.One
        return Same(self._structure, max(self._rule.group, key=lambda level: level.position))

    @property
    def _cells(self) -> list[tuple[sp.Expr, Units, Units]]:
        """The parts of a group with their own sample sizes: an indicator, frame and sample each."""
        if not self._rule.split:
            return [(sp.S.One, self.frame, self.sample)]
        (flag,) = (Indicator(self._structure, flag) for flag in self._rule.split)
        return [
            (side, self.frame.where(side), self.sample.where(side)) for side in (1 - flag, flag)
        ]

    def _refuse_split(self) -> None:
        if self._rule.split:
            raise ValueError(
                "This step samples respondents and nonrespondents at their own rates. Divide the "
                "size of sample.where(...) by that of frame.where(...) for each."
            )

    def __repr__(self) -> str:
        return f"Step {self._rule.number + 1} takes {self.sample} from {self.frame}"
