"""The hypergeometric law of a sample's counts, which spares listing the samples."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from fractions import Fraction

import sympy as sp

from nbsurvey._sampling.selections import Selection
from nbsurvey.algebra._language.compounds import Happens, Named, free_levels, leaves, steps_of
from nbsurvey.algebra._language.moments import Expected
from nbsurvey.algebra._language.structure import SamplingRule
from nbsurvey.algebra._language.symbols import Count
from nbsurvey.algebra._language.unit_set import UnitSet, unit_set
from nbsurvey.algebra._values.evaluator import Evaluator, Selected
from nbsurvey.algebra._values.kinds import shares
from nbsurvey.algebra._values.table import Place

_MOST_TABLES = 200_000
Law = list[tuple[Fraction, Selected]]


def count_law(
    evaluator: Evaluator,
    expression: Expected,
    place: Place,
    given: Sequence[sp.Rel],
    selection_of: Callable[[SamplingRule], Selection],
) -> Law | None:
    """Weighted outcomes for a function of the counts in one group of one stage, or else None."""
    events = [e for e in given if steps_of(e) & steps_of(expression.parts[0])]
    random = [x for x in leaves(sp.Tuple(expression.parts[0], *events)) if steps_of(x)]
    if expression.steps or not all(isinstance(leaf, Count | Named | Happens) for leaf in random):
        return None
    parts = (part for x in random if isinstance(x, Count) for _, part in x.unit_set.signed_parts())
    counts = [part for part in dict.fromkeys(parts) if part.size_steps]
    answers = [c for c in counts if c.last_rule and c.last_rule.is_of_random_size]
    if len(answers) > 1 or any(not c.is_take or c.within != c.candidates.within for c in answers):
        return None
    counts = [count.candidates if count in answers else count for count in counts]
    counts = [count for count in counts if count.size_steps]
    law: Law | None = [(Fraction(1), Selected(counts={}))]
    if counts:
        rule = evaluator.structure.rules[min(counts[0].size_steps)]
        if any(
            free_levels(event) - rule.group or steps_of(event) != {rule.number} for event in events
        ):
            return None
        law = _stage_law(evaluator, rule, counts, place)
    elif events:
        return None
    if law is None:
        return None
    law = [pair for pair in law if all(evaluator.value(event, pair[1], place) for event in events)]
    return (
        _with_responses(evaluator, law, answers[0], place, selection_of) if answers else law
    ) or None


def _stage_law(
    evaluator: Evaluator, rule: SamplingRule, counts: Sequence[UnitSet], place: Place
) -> Law | None:
    if not (rule.is_stage and rule.law.is_simple) or any(
        x.split for x in evaluator.structure.rules[rule.number :]
    ):
        return None
    deciding = []
    for count in counts:
        part = count.deciding_count(rule)
        if part is None or count.size_steps != {rule.number}:
            return None
        if not rule.group <= part.within == count.within:
            return None
        deciding.append(part)
    frame = unit_set(evaluator.structure, rule.unit, rule.group)
    taken = evaluator.size(frame.changed(flags=[rule.flag]), Selected(), place)
    inside = [
        set(evaluator.members(part.changed(flags=part.flags - {rule.flag}), Selected(), place))
        for part in deciding
    ]
    units = evaluator.members(frame, Selected(), place)
    cells = Counter(tuple(row in rows for rows in inside) for row in units)
    if math.comb(taken + len(cells) - 1, taken) > _MOST_TABLES:
        return None
    law = []
    for table in shares(list(cells.values()), taken):
        ways = math.prod(map(math.comb, cells.values(), table))
        sizes = {
            part: sum(number for cell, number in zip(cells, table, strict=True) if cell[which])
            for which, part in enumerate(deciding)
        }
        law.append((Fraction(ways), Selected(counts=sizes)))
    return law


def _with_responses(
    evaluator: Evaluator,
    law: Law,
    answer: UnitSet,
    place: Place,
    selection_of: Callable[[SamplingRule], Selection],
) -> Law:
    assert answer.last_rule is not None
    selection = selection_of(answer.last_rule)
    group = selection.group.item(min(evaluator.table.rows_at(answer.within, place)))
    return [
        (weight * chance, Selected(counts={**(outcome.counts or {}), answer: size}))
        for weight, outcome in law
        for size, chance in selection.size_law(
            group, evaluator.size(answer.candidates, outcome, place)
        )
    ]
