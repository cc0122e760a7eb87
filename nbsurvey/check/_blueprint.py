"""A population of any size described by a few numbers, which a search can turn like dials.

Each stratum or cluster is either the first in its parent or one of the rest, and the rest are all
alike. The counts that a formula names can then be bounded without building the population.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cache
from itertools import product
from string import ascii_uppercase
from typing import Any, NamedTuple, TypeAlias

from nbsurvey.algebra._language.structure import SamplingRule
from nbsurvey.algebra._language.unit_set import UnitSet, unit_set
from nbsurvey.algebra._notation import keyword
from nbsurvey.algebra._work import spend
from nbsurvey.check._claim import Claim
from nbsurvey.check._growing import free_constants, random_rate, random_value
from nbsurvey.check._sketch import Row, Sketch, group_columns

Path: TypeAlias = tuple[bool, ...]  # at each tier, whether it is the first member
Dials: TypeAlias = dict[tuple[Any, ...], Any]
Spot: TypeAlias = tuple[
    Path, Path
]  # a path, and for each column of a cell whether it has its first label
_PER_CELL = 3  # units of work
HIGHEST = math.inf


class Unknown(Exception):
    """A blueprint cannot tell this quantity."""


class _Tier(NamedTuple):
    """A column that divides the frame: a stage's strata, or its units if `rule` samples them."""

    column: str
    rule: SamplingRule | None


class Blueprint:
    """The shape of a claim's populations. If `alike`, the first member is just like the rest."""

    def __init__(self, claim: Claim, *, alike: bool) -> None:
        assert claim.structure is not None
        self.claim, self.structure, self._alike = claim, claim.structure, alike
        rules, element = self.structure.rules, self.structure.element
        answers = [rule.link.passes for rule in rules if rule.link.passes]
        self._yes_no = {*claim.flag_columns, *answers}
        self._stages = [rule for rule in rules if rule.is_stage]
        self._last = self._stages[-1] if self._stages[-1].unit is element else None
        tiers: dict[str, _Tier] = {}
        for rule in self._stages:
            split = {flag.column for flag in rule.split}
            tiers |= {x: _Tier(x, None) for x in group_columns(rule) if x not in {*tiers, *split}}
            if rule is not self._last:
                tiers[rule.unit.name] = _Tier(rule.unit.name, rule)
        self._tiers = list(tiers.values())
        named = {name for level in self.structure.levels[:-1] for name in level.columns or ()}
        self._cell_columns = sorted((named | self._yes_no) - set(tiers))
        self._cells = list(product((True, False), repeat=len(self._cell_columns)))
        self._paths = list(product((True, False), repeat=len(self._tiers)))

    def random_dials(self, chance: random.Random) -> Dials:
        dials: Dials = {}
        whole = chance.random() < 0.3
        for path in self._paths:
            for depth, tier in enumerate(self._tiers):
                dials.setdefault(
                    self._key("members", path[:depth]), chance.randint(1 + bool(tier.rule), 3)
                )
                if tier.rule:
                    dials.setdefault(self._key("take", path[:depth]), chance.randint(1, 2))
            # Like clusters that hold several kinds of element multiply the kinds of sample.
            mixed = self._alike or all(path) or whole or chance.random() < 0.3
            for cell in self._cells if mixed else self._cells[:1]:
                dials.setdefault((*self._key("cell", path), cell), chance.randint(0, 3))
            for cell in self._cells:
                dials.setdefault((*self._key("cell", path), cell), 0)
            if self._last:
                total = sum(self._in_cell(dials, path, cell) for cell in self._cells)
                dials.setdefault(
                    self._key("take", path),
                    total if whole and self._tiers else chance.randint(1, 2),
                )
        dials |= {("labels", name): 2 for name in self._cell_columns if name not in self._yes_no}
        dials |= {("rate", rule.number): random_rate(rule, chance) for rule in self.structure.rules}
        for constant in free_constants(self.claim):
            dials["constant", constant] = random_value(
                constant, chance, awkward=chance.random() < 0.3
            )
        return self.tidied(dials)

    def tidied(self, dials: Dials) -> Dials:
        """Dials that make a population, with at least as many units as each stage takes."""
        for key, value in dials.items():
            if key[0] not in ("rate", "constant"):
                dials[key] = max(int(value), {"cell": 0, "labels": 2}.get(key[0], 1))
        for path in self._paths:
            for depth, tier in enumerate(self._tiers):
                key = self._key("members", path[:depth])
                dials[key] = max(dials[key], dials.get(self._key("take", path[:depth]), 1))
                dials[key] = min(dials[key], 2) if tier.column in self._yes_no else dials[key]
            held = sum(self._in_cell(dials, path, cell) for cell in self._cells)
            if (short := dials.get(self._key("take", path), 1) - held) > 0:
                keys = ((*self._key("cell", path), cell) for cell in self._cells)
                dials[max(keys, key=dials.__getitem__)] += short
        return dials

    def spots(self, dials: Dials, columns: set[str]) -> list[Spot]:
        """One spot for each kind of place that some columns tell apart."""
        names = [tier.column for tier in self._tiers] + self._cell_columns
        found: dict[Path, Spot] = {}
        spend(_PER_CELL * len(self._paths) * len(self._cells))
        for path, cell in product(self._paths, self._cells):
            present = all(
                first or self._members(dials, path[:at]) > 1 for at, first in enumerate(path)
            )
            if present and self._in_cell(dials, path, cell):
                key = tuple(
                    x for x, name in zip(path + cell, names, strict=True) if name in columns
                )
                found.setdefault(key, (path, cell))
        return list(found.values())

    def count(self, dials: Dials, members: UnitSet, spot: Spot, above_least: float) -> int:
        """A set's size in a sample that has so many more than the fewest, or has the most."""
        if any(flag.step is not None for flag in members.without):
            parts = members.signed_parts()
            return sum(sign * self.count(dials, part, spot, above_least) for sign, part in parts)
        rule = members.last_rule
        if rule is not None and not rule.is_stage:
            return self._subsampled(dials, members, spot, above_least)
        if members.level.depth is None and members.level.name in self._cell_columns:
            if members.level.ancestors:
                raise Unknown
            labels = dials.get(("labels", members.level.name), 2)
            present = self.spots(dials, {members.level.name})
            at = self._cell_columns.index(members.level.name)
            return sum(1 if cell[at] else labels - 1 for _, cell in present)
        low, high = self._range(dials, members, spot, ())
        return int(min(low + above_least, high))

    def size(self, dials: Dials) -> int:
        everyone = unit_set(self.structure, self.structure.element)
        return self.count(dials, everyone, self.spots(dials, set())[0], 0)

    def bounds_surely(self, members: UnitSet) -> bool:
        """Whether `count` gives a set's true bounds, and not only a guide to them."""
        rule, level = members.last_rule, members.level
        if any(flag.step is not None for flag in members.without):
            return False
        if rule is not None and not rule.is_stage:
            frame = members.changed(flags=members.flags - {rule.flag})
            one_group = members.is_take and members.within == rule.group and not rule.split
            return one_group and self.bounds_surely(frame)
        plain = level.in_frame or (not level.ancestors and level.name in self._cell_columns)
        return plain and all(x.law.is_simple for x in self._stages)

    def sketch(self, dials: Dials, value: Callable[[Any, Any], Any]) -> Sketch:
        """The population. `value` gives a variable's value on each kind of member."""
        spend(self.size(dials) // 4)
        rows = list(self._rows(dials, (), Row({}), cache(value)))
        if ids := (self.structure.element.columns or ())[-1:]:
            rows = [row.with_columns({ids[0]: at}) for at, row in enumerate(rows, 1)]
        rates = {key[1]: rate for key, rate in dials.items() if key[0] == "rate"}
        constants = {keyword(key[1]): x for key, x in dials.items() if key[0] == "constant"}
        sketch = Sketch(self.structure, self.claim.variables, tuple(rows), rates, constants)
        if not self._stages[0].law.is_simple:
            spend(sketch.size**2)  # for the joint probabilities
            return sketch.spelt_out()
        return sketch

    def _key(self, name: str, path: Path) -> tuple[Any, ...]:
        return name, len(path) if self._alike else path

    def _members(self, dials: Dials, path: Path) -> int:
        return int(dials[self._key("members", path)])

    def _labels(self, dials: Dials, name: str, first: bool) -> range:
        return range(1) if first else range(1, dials.get(("labels", name), 2))

    def _in_cell(self, dials: Dials, path: Path, cell: Path, within: set[str] | None = None) -> int:
        """A cell's elements, over all the labels that it stands for unless held `within` one."""
        pairs = zip(self._cell_columns, cell, strict=True)
        labels = (
            len(self._labels(dials, *pair)) for pair in pairs if pair[0] not in (within or ())
        )
        return int(dials[(*self._key("cell", path), cell)] * math.prod(labels))

    def _range(self, dials: Dials, members: UnitSet, spot: Spot, path: Path) -> tuple[int, int]:
        within = {name for level in members.within for name in level.columns or ()}
        if len(path) == len(self._tiers):
            return self._elements(dials, members, spot, path, within)
        tier = self._tiers[len(path)]
        if tier.column in within:
            return self._range(dials, members, spot, (*path, spot[0][len(path)]))
        counted = members.level is not self.structure.element and members.level.name == tier.column
        parts = [
            (copies, (1, 1) if counted else self._range(dials, members, spot, (*path, first)))
            for first, copies in ((True, 1), (False, self._members(dials, path) - 1))
        ]
        sampled = tier.rule is not None and tier.rule.flag in members.flags
        return _of_some(parts, dials[self._key("take", path)] if sampled else math.inf)

    def _elements(
        self, dials: Dials, members: UnitSet, spot: Spot, path: Path, within: set[str]
    ) -> tuple[int, int]:
        spend(_PER_CELL * (2 + len(self._cells)))
        wanted = {x: y for x, y in zip(self._cell_columns, spot[1], strict=True) if x in within}
        wanted |= {str(f.column): f.value for f in members.flags if f.step is None}
        wanted |= {str(f.column): not f.value for f in members.without}
        split = [str(flag.column) for flag in (self._last.split if self._last else ())]
        sides: dict[Path, list[tuple[int, tuple[int, int]]]] = {}
        for cell in self._cells:
            has = dict(
                zip([t.column for t in self._tiers] + self._cell_columns, path + cell, strict=True)
            )
            inside = self._in_cell(dials, path, cell, within) * (wanted.items() <= has.items())
            parts = [(inside, (1, 1)), (self._in_cell(dials, path, cell) - inside, (0, 0))]
            sides.setdefault(tuple(has[name] for name in split), []).extend(parts)
        sampled = self._last is not None and self._last.flag in members.flags
        ranges = [
            _of_some(x, dials[self._key("take", path)] if sampled else math.inf)
            for x in sides.values()
        ]
        return sum(low for low, _ in ranges), sum(high for _, high in ranges)

    def _subsampled(self, dials: Dials, members: UnitSet, spot: Spot, above_least: float) -> int:
        rule = members.last_rule
        assert rule is not None
        before = self.count(
            dials, members.changed(flags=members.flags - {rule.flag}), spot, above_least
        )
        everyone = members.changed(within=rule.group & members.within, flags=rule.frame, without=())
        available = before if members.is_take else self.count(dials, everyone, spot, above_least)
        rate = Fraction(dials["rate", rule.number])
        least = min(rule.least, available)
        if rule.is_of_random_size:
            taken = available if rate == 1 else int(min(available, least + above_least))
        else:
            taken = rule.law.size(rate, available)
        return int(min(max(0, before - (available - taken)) + above_least, before, taken))

    def _rows(
        self, dials: Dials, path: Path, parent: Row, value: Callable[[Any, Any], Any]
    ) -> Iterator[Row]:
        take = dials.get(self._key("take", path))
        sized = parent if take is None else parent._replace(sizes=(*parent.sizes, take))
        if len(path) == len(self._tiers):
            for cell in self._cells:
                yield from self._rows_of_cell(dials, (path, cell), sized, value)
            return
        tier, members = self._tiers[len(path)], self._members(dials, path)
        spend(20 * members)
        for at in range(members):
            label = at + 1 if tier.rule else self._label(tier.column, at)
            unit = sized.with_columns({tier.column: label})._replace(
                odds=parent.odds or 1 + (at == 0)
            )
            yield from self._rows(dials, (*path, at == 0), unit, value)

    def _rows_of_cell(
        self, dials: Dials, spot: Spot, parent: Row, value: Callable[[Any, Any], Any]
    ) -> Iterator[Row]:
        """A cell's elements. In the first unit, up to two have values of their own."""
        path, cell = spot
        size = dials[(*self._key("cell", path), cell)]
        apart = (
            min(size, 2) if all(x for x, t in zip(path, self._tiers, strict=True) if t.rule) else 0
        )
        names = [tier.column for tier in self._tiers] + self._cell_columns
        pairs = list(zip(self._cell_columns, cell, strict=True))
        for labels in product(*(self._labels(dials, *pair) for pair in pairs)):
            own = {x: self._label(x, at) for x, at in zip(self._cell_columns, labels, strict=True)}
            for place, copies in [*((at + 1, 1) for at in range(apart)), (0, size - apart)]:
                if not copies:
                    continue
                spend(20)
                for variable in self.claim.variables:
                    element, held = (
                        variable.level is self.structure.element,
                        variable.level.columns or (),
                    )
                    kind = tuple(
                        x
                        for x, name in zip(path + cell, names, strict=True)
                        if element or name in held
                    )
                    own[variable.column] = value(variable, (place if element else 1, kind))
                yield parent.with_columns(own)._replace(
                    copies=copies, position=place, odds=parent.odds or 1 + place
                )

    def _label(self, column: str, number: int) -> Any:
        if column in self._yes_no:
            return number == 0
        return ascii_uppercase[number] if number < len(ascii_uppercase) else f"Z{number}"


def _of_some(parts: list[tuple[int, tuple[int, int]]], taken: float) -> tuple[int, int]:
    """The least and the most that `taken` units hold, from some copies of each of a few ranges."""
    ends = []
    for end in (0, 1):
        total, left = 0, min(taken, sum(copies for copies, _ in parts))
        for copies, held in sorted(parts, key=lambda part: part[1][end], reverse=bool(end)):
            total, left = total + int(min(copies, left)) * held[end], max(0, left - copies)
        ends.append(total)
    return ends[0], ends[1]
