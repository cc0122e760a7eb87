"""A refutation laid out so that a reader can check it with a pencil."""

from __future__ import annotations

import dataclasses
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from string import ascii_lowercase
from typing import Any

import pandas as pd
import sympy as sp

from nbsurvey._core.report import Block, Grid, Report, Reported, Words
from nbsurvey._sampling.selections import Selection
from nbsurvey.algebra._language import labels
from nbsurvey.algebra._language.compounds import (
    Compound,
    Named,
    free_levels,
    in_order,
    leaves,
    steps_of,
)
from nbsurvey.algebra._language.moments import OverSamples
from nbsurvey.algebra._language.printing import latex
from nbsurvey.algebra._language.symbols import Variable, uses_variables
from nbsurvey.algebra._notation import keyword
from nbsurvey.algebra._sets import StepNotation
from nbsurvey.algebra._values.evaluator import Selected, Undefined
from nbsurvey.check._case import Case
from nbsurvey.check._claim import Claim, constants_in
from nbsurvey.check._report import listed
from nbsurvey.check._trial import Clash, Trial

_MOST_LISTED, _MOST_ROWS = 18, 40
_MOST_STATISTICS = 3
_LONGEST_HEADER = 60


@dataclass(frozen=True, repr=False)
class Counterexample(Reported):
    """A case on which the two sides of a claim differ.

    Attributes:
        left: The exact value of the left side: for a claim about a statistic, the truth.
        right: That of the right side, the formula claimed.
        case: The population and design, which `design.samples` can go through again. None if the
            claim is about plain numbers.
        values: The values given to the claim's constants.
    """

    left: Any
    right: Any
    case: Case | None
    values: dict[str, Any]
    _blocks: tuple[Block, ...] = field(compare=False)
    _where: str = field(default="", compare=False)

    def _report(self) -> Report:
        return Report("verdict verdict-fails", self._blocks)


def from_numbers(left: Any, right: Any, values: dict[sp.Symbol, Any]) -> Counterexample:
    opening = listed([sp.Eq(symbol, value, evaluate=False) for symbol, value in values.items()])
    blocks = (Words(["With ", *opening, "."], "Counterexample."), two_numbers(left, right))
    named = {keyword(symbol): value for symbol, value in values.items()}
    return Counterexample(left, right, None, named, blocks[not values :])


def from_trial(trial: Trial, clash: Clash) -> Counterexample:
    known = trial.evaluator.constants
    constants = {x: known[x.name] for x in constants_in(trial.claim.everything) if x.name in known}
    settings = _settings(trial) + [
        sp.Eq(x, value, evaluate=False) for x, value in constants.items()
    ]
    samples = _samples(trial, clash)
    listing = not trial.evaluator.by_kinds and any(isinstance(block, Grid) for block in samples)
    blocks: list[Block] = [
        Words(
            ["Take this population", *([", with "] if settings else []), *listed(settings), "."],
            "Counterexample.",
        ),
        _population(trial),
        *(_first_step(trial) if len(trial.case.design.steps) > 1 or not listing else []),
        *samples,
        two_numbers(clash.left, clash.right, _where(trial, clash)),
    ]
    values = {keyword(symbol): value for symbol, value in constants.items()}
    case = dataclasses.replace(trial.case, values={**trial.case.values, **values})
    return Counterexample(
        clash.left, clash.right, case, values, tuple(blocks), _where(trial, clash)
    )


def two_numbers(
    left: Any, right: Any, where: str = "", names: tuple[str, str] = ("left side", "right side")
) -> Words:
    """An exact number comes with its decimal, to enough digits to tell the two apart."""
    opening = f"{where}, the {names[0]}" if where else f"The {names[0]}"
    if _is_long(left) or _is_long(right):
        one, another, gap = (f"{_decimal(x):.12g}" for x in (left, right, left - right))
        text = f"is about {one} and the {names[1]} about {another}. They differ by {gap}."
        return Words([f"{opening} {text}"])
    digits = 4
    if all(sp.sympify(x).is_comparable for x in (left, right)):
        while digits < 10 and len({f"{_decimal(x):.{digits - 1}g}" for x in (left, right)}) == 1:
            digits += 1
    one, another = (in_decimals(x, digits) for x in (left, right))
    return Words([f"{opening} is ", left, f"{one} and the {names[1]} is ", right, f"{another}."])


def in_decimals(number: Any, digits: int = 4) -> str:
    """What follows an exact number that is not whole.

    >>> in_decimals(Fraction(113, 3)), in_decimals(Fraction(1, 8)), in_decimals(7)
    (' (about 37.67)', ' (0.125)', '')
    """
    value = sp.sympify(number)
    if not value.is_comparable or value.is_Integer or value.is_Float:
        return ""
    near = _decimal(value)
    near = round(near, max(1, digits - 1 - near.adjusted())).normalize()
    return f" ({'about ' * (sp.Rational(str(near)) != value)}{near:,f})"


def _is_long(number: Any) -> bool:
    return isinstance(number, Fraction) and abs(number.numerator) * number.denominator > 10**40


def _decimal(number: Any) -> Decimal:
    """Not a float, since the chance of missing a large group is below the smallest."""
    return Decimal(str(sp.sympify(number).evalf(27)))


def _unit_name(row: int) -> str:
    return ascii_lowercase[row % 26] + (str(row // 26 + 1) if row >= 26 else "")


def _settings(trial: Trial) -> list[Any]:
    """The size or rate of each step that has only one. The population's table shows the others."""
    structure, settings = trial.evaluator.structure, []
    for rule, selection in zip(structure.rules, trial.evaluator.selections, strict=True):
        symbols, law = StepNotation(structure, rule), selection.law
        if len(selection.values) != 1 or (law.repeats and not isinstance(law.setting, int)):
            continue
        if law.repeats:
            settings.append(sp.Eq(symbols.sample.size, law.setting, evaluate=False))
        elif rule.is_stage and law.has_fixed_size:
            settings.append(_stage_size(symbols, selection, split=bool(rule.split)))
        elif rule.is_of_random_size:
            settings.append(f"response probability {selection.values[0]}")
        else:
            rate = symbols.probability if rule.is_stage else symbols.rate
            settings.append(sp.Eq(rate, selection.values[0], evaluate=False))
    return settings


def _first_step(trial: Trial) -> list[Block]:
    """The samples of an arbitrary first step, which no size describes."""
    first = trial.evaluator.selections[0]
    if not first.listed:
        return []
    codes = list(zip(first.unit.tolist(), trial.evaluator.table.element_numbers, strict=True))
    rows = [
        [" ".join(map(_unit_name, sorted({x for unit, x in codes if unit in units}))), chance]
        for chance, units in first.listed
    ]
    return [Grid(["first step takes", "probability"], rows)]


def _stage_size(symbols: StepNotation, selection: Selection, *, split: bool) -> sp.Rel:
    """What a stage takes, allowing for groups with fewer units than it asks for."""
    asked, symbol = selection.values[0], symbols.sample.size
    if split:
        symbol = Named(", ".join(latex(cell[2].size) for cell in symbols._cells), 0)
    units = set(zip(selection.group.tolist(), selection.unit.tolist(), strict=True))
    taken = {min(asked, available) for available in Counter(group for group, _ in units).values()}
    if len(taken) == 1:
        return sp.Eq(symbol, taken.pop(), evaluate=False)
    if split:
        return sp.Le(symbol, asked, evaluate=False)
    return sp.Eq(symbol, sp.Min(asked, symbols.frame.size, evaluate=False), evaluate=False)


def _population(trial: Trial) -> Grid:
    """A line for each set of elements that differ only in their values."""
    table, element = trial.evaluator.table, trial.evaluator.structure.element
    found = leaves(trial.claim.everything)
    variables = list(
        dict.fromkeys(x for x in found if isinstance(x, Variable) and x.level is element)
    )
    held = [trial.case.values.get(x.column, x.column) for x in variables]
    ids = (element.columns or ())[-1:]
    others = [name for name in trial.case.population.columns if name not in (*held, *ids)]
    if len(trial.case.population) > _MOST_ROWS:
        return _large_population(trial, [*others, *held], [*others, *(x.column for x in variables)])
    lines: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for row in table.one_row_each([element], table.originals()):
        lines[tuple(_cell(table.data[name].iloc[row]) for name in others)].append(row)
    codes = table.element_numbers
    rows = [
        [
            *key,
            ", ".join(_unit_name(codes[row]) for row in members),
            *(
                ", ".join(str(table.values(x)[table.codes[-1][row]]) for row in members)
                for x in variables
            ),
        ]
        for key, members in sorted(lines.items())
    ]
    return Grid([*map(str, others), "units", *(x.column for x in variables)], rows)


def _large_population(trial: Trial, columns: list[str], header: list[str]) -> Grid:
    """A line for each kind of element, in which a run of like clusters stands once."""
    data, structure = trial.case.population, trial.evaluator.structure
    counts = data.groupby(columns, sort=False).size() if columns else pd.Series({(): len(data)})
    rows = [
        [*map(_cell, key if isinstance(key, tuple) else [key]), f"{n:,}"]
        for key, n in counts.items()
    ]
    for level in reversed(structure.levels[:-1]):
        if level.depth is not None and level.name in columns:
            at, runs = columns.index(level.name), defaultdict(list)
            for row in rows:
                runs[(*row[:at], *row[at + 1 :])].append(row[at])
            rows = [[*key[:at], _run(ids), *key[at:]] for key, ids in runs.items()]
    rows[_MOST_ROWS:] = [["..."] * len(rows[0])] * (len(rows) > _MOST_ROWS)
    return Grid([*map(str, header), "elements"], rows)


def _run(ids: list[str]) -> str:
    consecutive = all(x.isdigit() for x in ids) and int(ids[-1]) - int(ids[0]) == len(ids) - 1
    return f"each of {ids[0]} to {ids[-1]}" if consecutive and len(ids) > 2 else ", ".join(ids)


def _cell(value: Any) -> str:
    return {"True": "yes", "False": "no"}.get(str(value), str(value))


def _sample_name(trial: Trial, outcome: Selected) -> str:
    """The units left after the last stage, and after each later step."""
    structure, codes = trial.evaluator.structure, trial.evaluator.table.element_numbers
    steps = sorted(outcome.reached)
    shown = [p for p in steps if p + 1 not in steps or not structure.rules[p + 1].is_stage]
    table = trial.evaluator.table
    rows = (table.one_row_each([structure.element], outcome.reached[step]) for step in shown)
    kept = (sorted(codes[row] for row in each) for each in rows)
    return ", then ".join(" ".join(map(_unit_name, units)) or "none" for units in kept)


def _where(trial: Trial, clash: Clash) -> str:
    table, parts = trial.evaluator.table, []
    if levels := free_levels(trial.claim.sides):
        row = min(table.rows_at(levels, clash.place))
        finest = max(levels, key=lambda level: level.position)
        if finest is trial.evaluator.structure.element:
            parts.append(f"for unit {_unit_name(table.element_numbers[row])}")
        else:
            names = dict.fromkeys(
                n for lv in sorted(levels, key=lambda lv: lv.position) for n in lv.columns or ()
            )
            parts.append("for " + ", ".join(f"{n} {table.data[n].iloc[row]}" for n in names))
    if steps_of(trial.claim.sides):
        named = len(trial.case.population) <= _MOST_ROWS
        parts.append(
            f"in the sample {_sample_name(trial, clash.outcome)}" if named else "in one sample"
        )
    text = " ".join(parts)
    return text[:1].upper() + text[1:]


def _averaged_statistics(claim: Claim) -> tuple[list[sp.Expr], int]:
    """A few of the statistics that a claim averages, and the step from which it averages them."""
    operators = [
        atom
        for side in claim.sides
        for atom in in_order(side.atoms(Compound))
        if isinstance(atom, OverSamples) and not atom.given
    ]
    first = min((operator.first for operator in operators), default=0)
    parts = (part for op in operators if op.first == first for part in op.parts if steps_of(part))
    statistics = list(dict.fromkeys(parts))
    return (list(filter(uses_variables, statistics)) or statistics)[:_MOST_STATISTICS], first


def _samples(trial: Trial, clash: Clash) -> list[Block]:
    """Each sample with its chance and with the statistics that the claim averages."""
    statistics, first = _averaged_statistics(trial.claim)
    if not statistics:
        return []
    evaluator = trial.evaluator

    def value(statistic: sp.Expr, outcome: Selected) -> Any:
        try:
            return evaluator.value(statistic, outcome, clash.place)
        except Undefined:
            return "undefined"

    law = evaluator.outcomes(sp.Tuple(*statistics), first, clash.outcome, clash.place)
    named = len(law) <= _MOST_LISTED and len(trial.case.population) <= _MOST_ROWS
    rows = [
        [_sample_name(trial, each) if named else "", p, *(value(x, each) for x in statistics)]
        for p, each in law
    ]
    header = [
        x if len(labels.plain(latex(x))) < _LONGEST_HEADER else f"statistic {number}"
        for number, x in enumerate(statistics, 1)
    ]
    if named and not evaluator.by_kinds:
        return [Grid(["sample", "probability", *header], rows)]
    alike: dict[tuple[Any, ...], list[Any]] = defaultdict(list)
    for _, chance, *values in rows:
        alike[tuple(values)].append(chance)
    if evaluator.by_kinds:
        if len(alike) > _MOST_LISTED or any(_is_long(sum(x)) for x in alike.values()):
            return [Words([f"Its samples are of {len(rows):,} kinds, too many to list here."])]
        return [Grid(["probability", *header], [[sum(p), *values] for values, p in alike.items()])]
    if len(alike) > _MOST_LISTED:
        return [Words([f"Its {len(rows):,} samples are too many to list here."])]
    grouped = [[len(chances), sum(chances), *values] for values, chances in alike.items()]
    return [Grid(["number of samples", "probability", *header], grouped)]
