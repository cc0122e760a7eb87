"""The exact value of a tree on a small population, by listing every sample with its chance.

A sample is a tuple with the set of rows that each step took. A step that works inside clusters is
taken in all of them, selected or not. None stands for no value.
"""

import operator
from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from itertools import combinations, product
from math import ceil, prod

from random_claims.trees import OVER_MEMBERS, OVER_SAMPLES
from random_claims.zeros import is_excused

_SIGNS = {">=": operator.ge, "<": operator.lt, "==": operator.eq}
_REMEMBERED = {*OVER_MEMBERS, *OVER_SAMPLES, "size"}


class Skipped(Exception):
    """The population does not meet the claim's conditions, or has too many samples to list."""


@dataclass(frozen=True)
class Population:
    """The elements, and the sizes to draw from them.

    Attributes:
        rows: Each has its labels and values. Its `unit` is its position, and its `setting0`,
            `setting1`, ... are each step's n, fraction, k or probability in its group.
        first_samples: For Unequal, the chance of each tuple of units.
        constants: The values of the claim's own symbols, unless an assumption fixes them.
    """

    rows: tuple
    first_samples: dict = field(default_factory=dict)
    constants: dict = field(default_factory=dict)

    def __str__(self):
        lines = {name: [row[name] for row in self.rows] for name in self.rows[0]}
        lines |= {f"chance of {units}": [chance] for units, chance in self.first_samples.items()}
        lines |= {name: [value] for name, value in self.constants.items()}
        return "\n".join(f"    {name}: {' '.join(map(str, x))}" for name, x in lines.items())


@lru_cache(maxsize=20_000)
def _draws(step, setting, units):
    """Each set of rows that a step may take from one group's units, with its chance."""
    available = len(units)
    fewest = min(step.minimum, available)
    if step.kind == "Response":
        weights = {
            size: setting**size * (1 - setting) ** (available - size)
            for size in range(fewest, available + 1)
        }
    elif step.kind == "Stage":
        weights = {min(setting, available): 1}
    else:
        share = setting if step.kind == "Phase" else 1 / Fraction(setting)
        weights = {max(ceil(share * available), fewest): 1}
    draws = {
        frozenset().union(*taken): weight
        for size, weight in weights.items()
        for taken in combinations(units, size)
    }
    return tuple(_scaled_to_one(draws).items())


def _scaled_to_one(weights):
    total = Fraction(sum(weights.values()))
    return {outcome: weight / total for outcome, weight in weights.items()}


class Listing:
    """A claim's design and conditions on one population. Making one may raise `Skipped`."""

    def __init__(self, claim, population, most_samples=20_000):
        self.design, self.population, self.rows = claim.design, population, population.rows
        self.constants = dict(population.constants)
        self._given, self._most_samples = claim.given, most_samples
        self._laws = [{(): Fraction(1)}]
        self._divisions, self._known, self._continued = {}, {}, {}
        if not self.meets(claim.assuming):
            raise Skipped
        self.law(max((event.difference.depth for event in claim.given), default=0))

    def law(self, depth):
        """The chance of every outcome of the first `depth` steps."""
        while len(self._laws) <= depth:
            law = {}
            for so_far, chance in self._laws[-1].items():
                law |= {(*so_far, x): chance * p for x, p in self._next_step(so_far).items()}
                if len(law) > self._most_samples:
                    raise Skipped
            self._laws.append(law)
        return self._laws[depth]

    def places(self, formula):
        """A row for each value of a formula's free indices."""
        return [self.rows[min(rows)] for rows in self.divided(formula.free).values()]

    def situations(self, formula):
        """Every sample and place that can make a difference to a formula."""
        return product(self.law(formula.depth), self.places(formula))

    def meets(self, relations):
        """Whether relations are true everywhere, once equalities have fixed their constants."""
        for relation in sorted(relations, key=lambda relation: relation.difference.depth):
            for sample, place in self.situations(relation.difference):
                self._fix_constant(relation, sample, place)
                if not self._is_true(relation, sample, place):
                    return False
        return True

    def value(self, formula, sample=(), place=None, partner=None):
        """The value in a sample, with free indices as in the row `place`."""
        if formula.kind not in _REMEMBERED:
            return self._plain(formula, sample, place, partner)
        key = (formula, sample[: formula.depth], *[place[column] for column in formula.free])
        if key not in self._known:
            work = self._moment if formula.kind in OVER_SAMPLES else self._summary
            self._known[key] = work(formula, sample, place or {})
        return self._known[key]

    def divided(self, columns):
        """The rows of each group that occurs, by its labels in the order of the sorted columns."""
        if columns not in self._divisions:
            groups, ordered = defaultdict(set), sorted(columns)
            for row in self.rows:
                groups[tuple(row[column] for column in ordered)].add(row["unit"])
            self._divisions[columns] = {labels: frozenset(x) for labels, x in groups.items()}
        return self._divisions[columns]

    def _rows_at(self, columns, place):
        labels = tuple(place[column] for column in sorted(columns))
        return self.divided(columns).get(labels, frozenset())

    def _members(self, units, sample, place):
        """The rows of each member of a set."""
        rows = self._rows_at(units.inside, place).intersection(*(sample[x] for x in units.steps))
        for flag, wanted in units.flags:
            rows = {row for row in rows if self.rows[row][flag] == wanted}
        return [each for each in self.divided(units.level).values() if not each.isdisjoint(rows)]

    def _next_step(self, so_far):
        number = len(so_far)
        step, frame = self.design.steps[number], self.design.frame(number)
        if step.kind == "Unequal":
            law = {
                frozenset(row["unit"] for row in self.rows if row[step.units] in units): chance
                for units, chance in self.population.first_samples.items()
            }
        else:
            by_group = [
                _draws(step, row[f"setting{number}"], tuple(self._members(frame, so_far, row)))
                for row in self.places(frame.size)
            ]
            if prod(map(len, by_group)) > self._most_samples:
                raise Skipped
            law = {
                frozenset().union(*(rows for rows, _ in draws)): prod(p for _, p in draws)
                for draws in product(*by_group)
            }
        for event in self._given:
            if event.difference.depth == number + 1:
                places = self.places(event.difference)
                law = {
                    rows: chance
                    for rows, chance in law.items()
                    if all(self._is_true(event, (*so_far, rows), place) for place in places)
                }
                if not law:
                    raise Skipped
                law = _scaled_to_one(law)
        return law

    def _is_true(self, relation, sample, place):
        sides = [self.value(side, sample, place) for side in (relation.left, relation.right)]
        return None not in sides and _SIGNS[relation.sign](*sides)

    def _fix_constant(self, relation, sample, place):
        """The right side of such an assumption is a multiple of its constant."""
        for part in relation.right.walk():
            if part.kind == "constant" and part.detail not in self.constants:
                self.constants[part.detail] = 1
                left, right = (
                    self.value(x, sample, place) for x in (relation.left, relation.right)
                )
                if left is None or not right:
                    raise Skipped
                self.constants[part.detail] = Fraction(left, right)

    def _plain(self, formula, sample, place, partner):
        detail = formula.detail
        match formula.kind:
            case "number":
                return detail
            case "product":
                values = [self.value(part, sample, place, partner) for part in formula.parts]
                above = below = 1
                for value, power in zip(values, detail, strict=True):
                    if value is None or (power < 0 and not value):
                        return 0 if is_excused(formula, values) else None
                    top, bottom = value.as_integer_ratio()[:: 1 if power > 0 else -1]
                    above, below = above * top ** abs(power), below * bottom ** abs(power)
                return above if below == 1 else Fraction(above, below)
            case "add":
                return _total([self.value(x, sample, place, partner) for x in formula.parts])
            case "variable" | "flag":
                return place[detail]
            case "constant":
                return self.constants[detail]
            case "named" | "estimate":
                return self.value(formula.parts[0], sample, place, partner)
            case "other":
                return self.value(formula.parts[0], sample, partner)
            case "indicator":
                return int(self._rows_at(formula.columns, place) <= sample[detail])
            case "rate":
                settings = {row[f"setting{detail}"] for row in self.rows}
                return settings.pop() if len(settings) == 1 else None
            case "probability":
                return self._chance_of_both(detail, sample, place, place)
            case "joint":
                return self._chance_of_both(detail, sample, place, partner)
        raise NotImplementedError(formula.kind)

    def _chance_of_both(self, number, sample, one, another):
        """That a step takes two candidates, given how many it takes from each group."""
        design, step = self.design, self.design.steps[number]
        if step.kind == "Unequal":
            both = {one[step.units], another[step.units]}
            return sum(p for units, p in self.population.first_samples.items() if both <= {*units})
        (n, N), (other_n, other_N) = (
            [len(self._members(x(number), sample, row)) for x in (design.sample, design.frame)]
            for row in (one, another)
        )
        if all(one[column] == another[column] for column in design.level(number)):
            return Fraction(n, N)
        if all(one[column] == another[column] for column in design.grouping(number)):
            return Fraction(n * (n - 1), N * (N - 1))
        return Fraction(n * other_n, N * other_N)

    def _summary(self, formula, sample, place):
        units = formula.detail
        if formula.kind == "size" and units.is_planned:
            rows = [self.rows[row] for row in self._rows_at(units.inside, place)]
            available = len(self._members(units.population, sample, place))
            return min(rows[0][f"setting{units.steps[0]}"], available) if rows else 0
        members = [self.rows[min(rows)] for rows in self._members(units, sample, place)]
        size = len(members)
        if formula.kind == "size":
            return size
        if "unit" not in units.level:
            moved = [*units.level, "z"] if "c" in units.level else units.level
            members = [place | {column: row[column] for column in moved} for row in members]
        if formula.kind == "pairs":
            pairs = product(members, repeat=2)
            return _total([self.value(formula.parts[0], sample, *pair) for pair in pairs])
        values = [[self.value(part, sample, row) for row in members] for part in formula.parts]
        totals = [_total(each) for each in values]
        if formula.kind == "sum" or None in totals:
            return None if None in totals else totals[0]
        if formula.kind == "mean":
            return Fraction(totals[0], size) if size else None
        if size < 2:
            return None
        return (sum(map(operator.mul, *values)) - Fraction(prod(totals), size)) / (size - 1)

    def _moment(self, formula, sample, place):
        repeat = formula.detail
        depth = max(formula.depth, *(part.depth for part in formula.parts))
        if depth <= repeat.first:
            law = {sample: 1}
        else:
            law = self._continuations(repeat, depth)[self._held(repeat, sample)]
        values = [[self.value(part, each, place) for each in law] for part in formula.parts]
        if any(value is None for each in values for value in each):
            return None
        means = [sum(map(operator.mul, law.values(), each)) for each in values]
        if formula.kind == "E":
            return means[0]
        return sum(map(prod, zip(law.values(), *values, strict=True))) - prod(means)

    def _held(self, repeat, sample):
        sizes = (self.value(x, sample, place) for x in repeat.counts for place in self.places(x))
        return (sample[: repeat.first], *sizes)

    def _continuations(self, repeat, depth):
        """The law of the sample, for each value of what is held."""
        if (repeat, depth) not in self._continued:
            laws = defaultdict(dict)
            for sample, chance in self.law(depth).items():
                laws[self._held(repeat, sample)][sample] = chance
            self._continued[repeat, depth] = {x: _scaled_to_one(law) for x, law in laws.items()}
        return self._continued[repeat, depth]


def _total(values):
    return None if any(value is None for value in values) else sum(values)
