"""Small, lopsided populations made at random."""

from __future__ import annotations

import random
from fractions import Fraction
from typing import Any

from nbsurvey._core.steps import FollowUp, Phase, Response
from nbsurvey.algebra._language.compounds import leaves
from nbsurvey.algebra._language.scheme import Scheme
from nbsurvey.algebra._language.symbols import Indicator, Variable
from nbsurvey.algebra._notation import keyword
from nbsurvey.check._case import Claim, constants_in, fixed_constants
from nbsurvey.check._sketch import POSITION, WEIGHT, Row, Sketch, group_columns

_NUMBER = -3  # less the depth, the key of a unit's number among those of its parent
_RATES = {
    Phase: (Fraction(1, 2), Fraction(1, 3), Fraction(2, 3), Fraction(1, 2), 1),
    FollowUp: (2, 2, 3, 2, 1),
    Response: (Fraction(1, 2), Fraction(2, 3)),
}


def random_sketch(claim: Claim, seed: int) -> Sketch:
    """A case for a claim. Under assumptions, every other one has clusters of one shape."""
    scheme, chance = claim.scheme, random.Random(seed)
    assert scheme is not None
    found = list(dict.fromkeys(leaves(claim.everything)))
    variables = tuple(leaf for leaf in found if isinstance(leaf, Variable))
    flags = {flag for leaf in found if isinstance(leaf, Indicator) for flag in [leaf.flag]}
    for region in (leaf.region for leaf in found if hasattr(leaf, "region")):
        flags |= region.flags | region.without
    columns = sorted({f.column for f in (*flags, scheme.nonrespondent) if f and f.column})
    rows = _Grower(scheme, columns, chance, alike=bool(claim.assuming) and seed % 3 > 0).rows()
    sketch = Sketch(scheme, variables, tuple(rows), {}, {})
    for variable in variables:
        for members in sketch.members(variable.level):
            value = chance.randint(1, 12)
            for at in members:
                rows[at][variable.column] = value
    for move in scheme.moves:
        sketch.rates[move.number] = chance.choice(_RATES.get(type(move.step), (0, 1)))
    for constant in constants_in(claim.everything):
        if constant not in fixed_constants(claim.assuming):
            options: list[Any] = (
                [2, 3, 5] if constant.is_integer else [2, 3, Fraction(1, 2), Fraction(1, 3)]
            )
            sketch.constants[keyword(constant)] = chance.choice(options) * (
                -1 if constant.is_negative else 1
            )
    return sketch


class _Grower:
    """Builds rows stage by stage."""

    def __init__(
        self, scheme: Scheme, flags: list[str], chance: random.Random, *, alike: bool
    ) -> None:
        self._scheme, self._flags, self._chance, self._alike = scheme, flags, chance, alike
        self._stages = [move for move in scheme.moves if move.is_stage]
        self._whole = {move.number for move in self._stages if chance.random() < 0.25}
        later = len(scheme.moves) - len(self._stages)
        self._most = dict.fromkeys(range(len(self._stages) + 1), 3)
        self._most[scheme.element.depth or 0] = (
            4 + later + 2 * (len(scheme.levels) == 1 or not scheme.element.depth)
        )
        self._share = chance.choice((0.2, 0.3, 0.5, 0.7))

    def rows(self) -> list[Row]:
        return self._inside({}, 0, self._chance.getrandbits(32))

    def _inside(self, parent: Row, depth: int, seed: int) -> list[Row]:
        chance, scheme = random.Random(seed), self._scheme
        move = self._stages[depth] if depth < len(self._stages) else None
        strata: list[Row] = [{}]
        for name in group_columns(move) if move else ():
            if name not in parent:
                options = (True, False) if name in self._flags else "AB"[: chance.choice((1, 2, 2))]
                strata = [each | {name: label} for each in strata for label in options]
        rows: list[Row] = []
        for stratum in strata:
            most = max(3, self._most[depth] - 2 * (len(strata) > 1))
            count = chance.choice([1] * bool(depth) + list(range(2, most + 1)) * 2 + [most] * 2)
            taken = count if depth in self._whole else chance.randint(2, max(2, count - 1))
            shared = chance.getrandbits(32)
            for _ in range(count):
                number = len({row.get(_NUMBER - depth) for row in rows}) + 1
                unit = parent | stratum | {depth: max(taken, 2), _NUMBER - depth: number}
                if move is not None and move.unit.columns:
                    unit[move.unit.columns[-1]] = number
                if depth == 0:
                    unit[WEIGHT] = chance.randint(1, 4)
                if depth == scheme.element.depth:
                    rows.append(self._element(unit | {POSITION: number}, chance))
                else:
                    rows += self._inside(
                        unit, depth + 1, shared if self._alike else chance.getrandbits(32)
                    )
        return rows

    def _element(self, row: Row, chance: random.Random) -> Row:
        for move in self._scheme.moves:
            if isinstance(move.step, FollowUp):
                row.setdefault(move.step.responded, chance.random() < self._share)
        for name in self._flags:
            row.setdefault(name, chance.random() > self._share)
        for name in (name for level in self._scheme.levels for name in level.columns or ()):
            row.setdefault(name, chance.choice("AAB"))
        return row
