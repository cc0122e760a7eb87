"""Small, lopsided populations made at random.

The book stores the counterexamples found in these, so a change in the order of the draws changes
its outputs.
"""

from __future__ import annotations

import random
from fractions import Fraction
from typing import Any

import sympy as sp

from nbsurvey.algebra._language.structure import DesignStructure, SamplingRule
from nbsurvey.algebra._notation import keyword
from nbsurvey.check._claim import Claim, constants_in, fixed_constants, suits
from nbsurvey.check._sizing import sizing_of
from nbsurvey.check._sketch import Row, Sketch, group_columns


def random_sketch(claim: Claim, seed: int, *, awkward: bool = False) -> Sketch:
    """A case for a claim. Under assumptions, two in three have clusters of one shape.

    Args:
        awkward: Whether to favour populations and samples of one, and values of either sign.
            Otherwise values are positive, and a stage takes two from every group that has two.
    """
    structure, chance = claim.structure, random.Random(seed)
    assert structure is not None
    alike = bool(claim.assuming) and seed % 3 > 0
    rows = _Grower(structure, claim.flag_columns, chance, alike=alike, awkward=awkward).rows()
    sketch = Sketch(structure, claim.variables, tuple(rows), {}, {})
    signed = awkward and seed % 3 != 1
    for variable in claim.variables:
        for members in sketch.members(variable.level):
            value = chance.randint(-5, 5) if signed else chance.randint(1, 12)
            for at in members:
                rows[at].columns[variable.column] = value
    for rule in structure.rules:
        sketch.rates[rule.number] = random_rate(rule, chance)
    # An equation such as a b = a c has other solutions than the one that is worked out.
    guessed = awkward and seed % 5 == 4
    for constant in constants_in(claim.everything) if guessed else free_constants(claim):
        sketch.constants[keyword(constant)] = random_value(constant, chance, awkward=awkward)
    return sketch


def random_rate(rule: SamplingRule, chance: random.Random) -> Any:
    return chance.choice(sizing_of(rule.law).rates)


def free_constants(claim: Claim) -> list[sp.Symbol]:
    """The constants that no assumption fixes."""
    return [x for x in constants_in(claim.everything) if x not in fixed_constants(claim.assuming)]


def random_value(constant: sp.Symbol, chance: random.Random, *, awkward: bool) -> int | Fraction:
    """A small value that is all that a constant was declared to be, if one of ours is."""
    plain: list[int | Fraction] = [2, 3, Fraction(1, 2), Fraction(1, 3)]
    plain = [2, 3, 5] if constant.is_integer else plain
    signed = [-value for value in plain] if constant.is_negative else plain
    options = [*signed, -2, -1, 0, 1, Fraction(-1, 2)] if awkward else signed
    return chance.choice([value for value in options if suits(constant, value)] or options)


class _Grower:
    """Builds rows stage by stage."""

    def __init__(
        self,
        structure: DesignStructure,
        flags: list[str],
        chance: random.Random,
        *,
        alike: bool,
        awkward: bool,
    ) -> None:
        self._structure, self._flags, self._chance, self._alike = structure, flags, chance, alike
        self._awkward = awkward
        self._stages = [rule for rule in structure.rules if rule.is_stage]
        self._taken_whole = {rule.number for rule in self._stages if chance.random() < 0.25}
        later = len(structure.rules) - len(self._stages)
        self._most_units = dict.fromkeys(range(len(self._stages) + 1), 3)
        self._most_units[structure.element.depth or 0] = (
            4 + later + 2 * (len(structure.levels) == 1 or not structure.element.depth)
        )
        self._flag_chance = chance.choice((0.2, 0.3, 0.5, 0.7))

    def rows(self) -> list[Row]:
        return self._inside(Row({}), 0, self._chance.getrandbits(32))

    def _inside(self, parent: Row, depth: int, seed: int) -> list[Row]:
        """The elements of one unit. Units grown from the same seed have the same shape."""
        chance = random.Random(seed)
        rule = self._stages[depth] if depth < len(self._stages) else None
        strata = self._strata(parent, rule, chance) if rule else [{}]
        most = max(3, self._most_units[depth] - 2 * (len(strata) > 1))
        rows: list[Row] = []
        number = 0
        for stratum in strata:
            count = chance.choice([1] * bool(depth) + list(range(2, most + 1)) * 2 + [most] * 2)
            taken = count if depth in self._taken_whole else chance.randint(2, max(2, count - 1))
            least = 2
            if self._awkward:
                count, least = chance.randint(1, min(most, 3 + (len(self._stages) == 1))), 1
                taken = chance.choice([1, chance.randint(1, count), count])
            shared_seed = chance.getrandbits(32)
            for _ in range(count):
                number += 1
                label = {rule.unit.columns[-1]: number} if rule and rule.unit.columns else {}
                unit = Row(
                    columns=parent.columns | stratum | label,
                    sizes=(*parent.sizes, max(taken, least)),
                    position=number,
                    odds=parent.odds if depth else chance.randint(1, 4),
                )
                if depth == self._structure.element.depth:
                    self._add_flags_and_groups(unit.columns, chance)
                    rows.append(unit)
                else:
                    inner_seed = shared_seed if self._alike else chance.getrandbits(32)
                    rows += self._inside(unit, depth + 1, inner_seed)
        return rows

    def _strata(
        self, parent: Row, rule: SamplingRule, chance: random.Random
    ) -> list[dict[str, Any]]:
        """The labels of each group in which a stage samples inside one unit."""
        strata: list[dict[str, Any]] = [{}]
        for name in group_columns(rule):
            if name not in parent.columns:
                options = (True, False) if name in self._flags else "AB"[: chance.choice((1, 2, 2))]
                strata = [each | {name: label} for each in strata for label in options]
        return strata

    def _add_flags_and_groups(self, columns: dict[str, Any], chance: random.Random) -> None:
        """Give an element whatever the stages have not given it."""
        for rule in self._structure.rules:
            if rule.link.passes is not None:
                columns.setdefault(rule.link.passes, chance.random() < self._flag_chance)
        for name in self._flags:
            columns.setdefault(name, chance.random() > self._flag_chance)
        for name in (name for level in self._structure.levels for name in level.columns or ()):
            columns.setdefault(name, chance.choice("AAB"))
