"""Formulas on a whole population, where an expectation is an average over every sample."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd
import sympy as sp

from nbsurvey._core.errors import DesignError
from nbsurvey._core.laws import Responding
from nbsurvey._core.size_chances import joint_chances
from nbsurvey._core.steps import Step
from nbsurvey._sampling.enumeration import candidates, count_outcomes, outcomes
from nbsurvey._sampling.exact_laws import lister_for
from nbsurvey._sampling.selections import Selection, resolve
from nbsurvey.algebra._language.compounds import OverUnitSet, free_levels, leaves, steps_of
from nbsurvey.algebra._language.moments import Expected
from nbsurvey.algebra._language.structure import Level, SamplingRule
from nbsurvey.algebra._language.symbols import Count, Rate
from nbsurvey.algebra._language.unit_set import UnitSet
from nbsurvey.algebra._values.count_law import count_law
from nbsurvey.algebra._values.evaluator import Evaluator, Selected, Undefined
from nbsurvey.algebra._values.kinds import Kinds
from nbsurvey.algebra._values.table import Place, Rows, UnitTable
from nbsurvey.algebra._work import spend

_FEW_TERMS, _MANY_ROWS = 32, 500
_PER_SAMPLE = 4  # units of work


class PopulationEvaluator(Evaluator):
    """Evaluates with a design's own sizes.

    Args:
        given: An event. The last step that decides it is repeated until it happens.
        limit: The most samples to list for one expectation.
        shortcuts: Whether an expectation of counts alone may use their law in place of a list.
        columns: All the columns that formulas will read. Given these, samples that are too many
            to list are listed by kinds, and only the limit on work ends that.

    Attributes:
        by_kinds: Whether any list so far has one sample to stand for several.
    """

    def __init__(
        self,
        table: UnitTable,
        constants: Mapping[str, Any],
        steps: Sequence[Step],
        *,
        given: Sequence[sp.Rel] = (),
        limit: int,
        shortcuts: bool,
        columns: Sequence[str] | None = None,
    ) -> None:
        super().__init__(table, constants)
        self._steps = steps
        self._cells: dict[tuple[SamplingRule, Rows], dict[tuple[int, bool], int]] = {}
        self.given, self._limit, self._shortcuts = given, limit, shortcuts
        self._columns, self.by_kinds = columns, False
        self._chances, self._joint = cache(self._chances_in), cache(self._joint_in)
        self._listed: dict[Any, list[tuple[Fraction, Selected]]] = {}

    @cached_property
    def selections(self) -> tuple[Selection, ...]:
        """The steps on this population. A formula without sample sizes does not need them."""
        copies = self.table.copies
        return resolve(self._steps, self.table.data) if copies is None else copies.selections

    @cached_property
    def _kinds(self) -> Kinds:
        assert self._columns is not None
        return Kinds(self.table, self.selections, self._columns)

    def alike(self, rows: list[int], outcome: Selected) -> list[list[int]]:
        if self._columns is None or len(rows) <= _FEW_TERMS:
            return super().alike(rows, outcome)
        return self._kinds.classes(rows, list(outcome.reached.values()))

    def _selection_of(self, rule: SamplingRule) -> Selection:
        return self.selections[rule.number]

    def places(self, expression: sp.Basic) -> list[Place]:
        """Every value of a formula's free indices."""
        levels, table = free_levels(expression), self.table
        rows = table.one_row_each(levels, table.everyone)
        return [table.moved(table.nowhere, levels, row) for row in rows]

    def holds(self, relation: sp.Rel, outcome: Selected) -> bool:
        """Whether a relation is true of every unit and group that the sample reaches."""
        places = self.places(relation)
        spend(_PER_SAMPLE * len(places))
        for place in places:
            try:
                if self.value(relation, outcome, place) not in (True, sp.true):
                    return False
            except Undefined as error:
                if not error.outside_sample:
                    return False
        return True

    def impossible_events(self) -> list[sp.Rel]:
        """The given events that no sample can change, and that are false here."""
        return [e for e in self.given if not steps_of(e) and not self.holds(e, Selected())]

    def size(self, unit_set: UnitSet, outcome: Selected, place: Place) -> int:
        if outcome.counts is not None and unit_set in outcome.counts:
            return outcome.counts[unit_set]
        try:
            return len(self.members(unit_set, outcome, place))
        except Undefined:
            rule = unit_set.last_rule
            if rule is None or not unit_set.is_take or rule.is_of_random_size:
                raise
            return self._planned_size(unit_set, outcome, place)

    def _planned_size(self, unit_set: UnitSet, outcome: Selected, place: Place) -> int:
        """How many units a step would take, from how many it would have to choose from."""
        rule = unit_set.last_rule
        assert rule is not None
        selection = self._selection_of(rule)
        flags = [f for f in unit_set.flags if f.step is None or f.level in rule.group]
        rows = self.rows_in(unit_set, place)
        for flag in sorted(flags, key=lambda flag: flag.step or 0):
            rows = self.having(flag, rows, outcome)
        total = 0
        if (rule, rows) not in self._cells:
            self._cells[rule, rows] = {
                (selection.group.item(row), selection.exempt.item(row)): row for row in rows
            }
        for (group, exempt), row in self._cells[rule, rows].items():
            had = {flag for flag in rule.split if row in self.table.flagged(flag)}
            frame = unit_set.candidates
            frame = frame.changed(flags=frame.flags | had, without=rule.split - had)
            there = self.table.moved(place, rule.group, row)
            available = int(self.value(Count(frame), outcome, there))
            total += available if exempt else selection.size_law(group, available)[0][0]
        return total

    def inclusion(self, rule: SamplingRule, row: int, other_row: int) -> Any:
        selection = self._selection_of(rule)
        units = [selection.unit.item(row), selection.unit.item(other_row)]
        if selection.listed:
            return sum((p for p, taken in selection.listed if {*units} <= {*taken}), Fraction(0))
        groups = [selection.group.item(row), selection.group.item(other_row)]
        own, others = (self._chances(rule, group) for group in groups)
        if units[0] == units[1]:
            return own[units[0]]
        if groups[0] != groups[1]:
            return own[units[0]] * others[units[1]]
        return self._joint(rule, groups[0]).at[units[0], units[1]]

    def _chances_in(self, rule: SamplingRule, group: int) -> dict[int, Fraction]:
        selection = self._selection_of(rule)
        rows = frozenset(np.flatnonzero(selection.group == group).tolist())
        return lister_for(selection).chances(group, candidates(selection, rows)[group])

    def _joint_in(self, rule: SamplingRule, group: int) -> pd.DataFrame:
        chances = self._chances(rule, group)
        spend(len(chances) ** 3)
        joint = joint_chances(self._selection_of(rule).law, np.array([*chances.values()], object))
        return pd.DataFrame(joint + Fraction(0), index=list(chances), columns=list(chances))

    def rate(self, symbol: Rate) -> Fraction:
        selection = self._selection_of(symbol.rule)
        if len(set(selection.values)) > 1:
            raise DesignError(
                f"The formula has one {symbol}, but {selection.step!r} has several. Write it in "
                "terms of the subsample's size instead."
            )
        return selection.values[0]

    def expected(
        self, expression: Expected, outcome: Selected, place: Place, other: Place | None
    ) -> Any:
        body = expression.parts[0]
        if max(steps_of(body), default=-1) < expression.first:
            return self.value(body, outcome, place, other)
        paired = bool(expression.other_levels)
        law = None
        if self._shortcuts and not paired:
            law = count_law(self, expression, place, self.given, self._selection_of)
        if law is None:
            held = [Count(unit_set) for unit_set in expression.given]
            # The second member of a pair may lie in any group, so all groups are listed.
            scope = self.table.nowhere if paired else place
            spoken_of = [(expression.levels, place), (expression.other_levels, other or place)]
            law = self.outcomes(sp.Tuple(body, *held), expression.first, outcome, scope, spoken_of)
            if held:
                wanted = self._counts(held, outcome)
                law = [
                    (chance, each)
                    for chance, each in law
                    if all(
                        a == b or None in (a, b)
                        for a, b in zip(wanted, self._counts(held, each), strict=True)
                    )
                ]
        spend(_PER_SAMPLE * len(law))
        terms = [chance * self.value(body, each, place, other) for chance, each in law]
        return _added(terms) / _added([chance for chance, _ in law])

    def _counts(self, counts: list[Count], outcome: Selected) -> list[Any]:
        def known(count: Count, place: Place) -> Any:
            try:
                return self.value(count, outcome, place)
            except Undefined:
                return None

        return [known(count, place) for count in counts for place in self.places(count)]

    def outcomes(
        self,
        expression: sp.Basic,
        first: int,
        so_far: Selected,
        place: Place,
        spoken_of: Sequence[tuple[frozenset[Level], Place]] = (),
    ) -> list[tuple[Fraction, Selected]]:
        """Every outcome of those steps from `first` on that matter to a formula.

        Args:
            spoken_of: Any levels and places, besides the formula's own, whose units it names.
        """
        steps = steps_of(expression)
        events = [event for event in self.given if max(steps_of(event), default=-1) in steps]
        expression = sp.Tuple(expression, *events)
        steps = steps_of(expression)
        earlier = [step for step in steps if step < first]
        # Even the number who respond takes a sample to respond from.
        rules = self.structure.rules
        answers = (rules[p] for p in steps if rules[p].is_of_random_size)
        behind = self.structure.steps_behind(rule.flag for rule in answers)
        needed = [step for step in steps if step >= first]
        needed += [step for step in behind if needed and step > max(earlier, default=-1)]
        if not needed:
            return [(Fraction(1), so_far)]
        span = range(min(needed), max(needed) + 1)
        shared = free_levels(expression).intersection(
            *(self.structure.rules[p].group for p in span)
        )
        bound = [lv for lv in shared if place[lv.position] is not None]
        rows = self.table.rows_at([lv for lv in bound if _stays_inside(expression, lv)], place)
        if earlier:
            if max(earlier) not in so_far.reached:
                raise Undefined
            rows &= so_far.reached[max(earlier)]
        start = Selected(
            {
                step: so_far.reached[step]
                for step in so_far.reached
                if step <= max(earlier, default=-1)
            },
            so_far.covered,
        )
        key = span, rows, tuple(start.reached.items()), tuple(map(start.covered.get, earlier))
        if key in self._listed or self._can_list(span, rows):
            if key not in self._listed:
                self._listed[key] = list(self._extended(start, span, rows, None))
            return self._listed[key]
        named = frozenset(
            (level, at[level.position])
            for levels, at in [(free_levels(expression), place), *spoken_of]
            for level in levels
            if level.depth is not None and at[level.position] is not None
        )
        if (key, named) not in self._listed:
            self._listed[key, named] = list(self._extended(start, span, rows, named))
        self.by_kinds = True
        return self._listed[key, named]

    def _can_list(self, span: range, rows: Rows) -> bool:
        if self._columns is not None and len(rows) > _MANY_ROWS:
            return False
        if (
            count_outcomes(self.selections[span.start : span.stop], rows, self._limit)
            <= self._limit
        ):
            return True
        if self._columns is None:
            raise DesignError(
                "This expectation has no closed form here: it depends on more than the counts of "
                f"one group, and there are more than {self._limit:,} samples to list. Raise "
                "limit=, or estimate it with design.simulate."
            )
        return False

    def _extended(
        self, so_far: Selected, span: range, rows: Rows, named: frozenset[Any] | None
    ) -> Iterator[tuple[Fraction, Selected]]:
        """Every sample, or one of each kind if the units that are `named` are given."""
        if not span:
            yield Fraction(1), so_far
            return
        step = span.start
        events = [event for event in self.given if max(steps_of(event), default=-1) == step]
        every: Iterator[tuple[Fraction, Rows]]
        if named is None:
            every = ((p, kept) for p, (kept,) in outcomes(self.selections[step : step + 1], rows))
        else:
            every = self._kinds.outcomes(step, rows, named)
        options = []
        for chance, reached in every:
            spend(_PER_SAMPLE * 3 + len(reached) // 16)
            options.append((chance, so_far.then(step, rows, reached)))
        options = [(p, each) for p, each in options if all(self.holds(e, each) for e in events)]
        if not options:
            raise DesignError(f"No sample meets the condition {events}. Weaken it, or sample more.")
        weight = sum(chance for chance, _ in options)
        for chance, each in options:
            for later, whole in self._extended(each, span[1:], each.reached[step], named):
                yield chance / weight * later, whole


def uneven_response(selections: Sequence[Selection]) -> DesignError | None:
    """The error for a response group whose members differ in their chance of responding."""
    for selection in selections:
        if isinstance(selection.law, Responding):
            try:
                for group in range(len(selection.members)):
                    selection.value(group)
            except DesignError as error:
                return error
    return None


def _added(terms: list[Any]) -> Any:
    """A sum by halves, since a running total of fractions soon has a vast denominator."""
    if len(terms) <= _FEW_TERMS:
        return sum(terms, Fraction(0))
    return _added(terms[: len(terms) // 2]) + _added(terms[len(terms) // 2 :])


def _stays_inside(expression: sp.Basic, level: Level) -> bool:
    """Whether all that is random in a formula happens inside the current member of a level."""
    return all(
        level in leaf.unit_set.within
        for leaf in leaves(expression)
        if isinstance(leaf, OverUnitSet | Count) and leaf.steps
    )
