"""Designs without their sizes, and their sets of units.

The columns are always the same: strata h, clusters c, strata t inside them, subclusters d,
groups g that cross all of these, and the elements' own id, unit.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

from random_claims.trees import Tree, product, tree


@dataclass(frozen=True)
class Step:
    kind: str
    units: str = "unit"
    strata: tuple = ()
    minimum: int = 1

    @property
    def is_stage(self):
        return self.kind in ("Stage", "Unequal")

    def __repr__(self):
        arguments = [repr(self.units)] * (self.units != "unit")
        arguments += [f"strata={list(self.strata)}"] * bool(self.strata)
        arguments += [f"minimum={self.minimum}"] * (not self.is_stage)
        return f"{self.kind}({', '.join(arguments)})"


@dataclass(frozen=True)
class Design:
    """Some steps, of which only the last may be a FollowUp, and perhaps `groups="g"`."""

    steps: tuple
    extra_groups: bool = False

    @cached_property
    def ancestry(self):
        """For each column, those that identify one of its units or groups."""
        found, above = {}, frozenset()
        for step in self.steps:
            for column in (*step.strata, step.units) if step.is_stage else ():
                found[column] = above = above | {column}
        if self.extra_groups or any("g" in step.strata for step in self.steps):
            found["g"] = frozenset("g")
        return found | {"unit": frozenset(found)}

    def columns_of(self, names):
        return frozenset().union(*(self.ancestry[name] for name in names))

    def level(self, number):
        return self.ancestry[self.steps[number].units]

    def grouping(self, number):
        """The columns inside whose groups a step samples."""
        step = self.steps[number]
        parent = [self.steps[number - 1].units] if step.is_stage and number else []
        return self.columns_of([*parent, *step.strata])

    @property
    def has_follow_up(self):
        return self.steps[-1].kind == "FollowUp"

    @property
    def elements(self):
        return Units(self, ("elements",), self.ancestry["unit"])

    def groups(self, column):
        return Units(self, ("groups", column), self.ancestry[column])

    def frame(self, number):
        flags = {("responded", False)} if self.steps[number].kind == "FollowUp" else ()
        level, inside = self.level(number), self.grouping(number)
        return Units(self, ("frame", number), level, inside, tuple(range(number)), frozenset(flags))

    def sample(self, number):
        through = tuple(range(number + 1))
        return replace(self.frame(number), origin=("sample", number), through=through)

    def strata(self, number):
        """A stage's strata in the current parent, or a later step's groups in sampled clusters."""
        level = self.grouping(number)
        inside = self.level(number - 1) if self.steps[number].is_stage and number else frozenset()
        through = tuple(earlier for earlier in range(number) if self.level(earlier) <= level)
        return Units(self, ("strata", number), level, inside, through)

    def variable(self, name):
        """y and x are on the elements, and z is on the clusters c."""
        return Tree("variable", detail=name, columns=self.ancestry["c" if name == "z" else "unit"])

    def flag(self, name):
        return Tree("flag", detail=name, columns=self.ancestry["unit"])

    def of_step(self, kind, number):
        """A step's indicator, probability, joint or rate."""
        if kind == "probability" and self.steps[number].kind != "Unequal":
            return self.sample(number).size / self.frame(number).size
        columns = frozenset() if kind == "rate" else self.level(number)
        return Tree(kind, detail=number, columns=columns)

    def weighted_total(self, value):
        """The sum over the final sample, each element over its chance at every step."""

        def through(last):
            chances = [(self.of_step("probability", number), -1) for number in range(last + 1)]
            return product([(value, 1), *chances])

        last = len(self.steps) - 1
        total = self.sample(last).within().sum(through(last))
        if self.has_follow_up:
            total += self.sample(last - 1).within().where("responded").sum(through(last - 1))
        return total

    def estimate(self, value):
        return Tree("estimate", (self.weighted_total(value),), value)

    def __repr__(self):
        return ", ".join(map(repr, self.steps)) + "; groups='g'" * self.extra_groups


@dataclass(frozen=True, repr=False)
class Units:
    """A set of elements, clusters or groups.

    Attributes:
        origin: The set that it was made from.
        level: The columns that identify a member.
        inside: The columns in which all members agree with the current unit or group.
        through: The steps that must have selected a member.
        flags: The values that a member's flags must have.
        edits: The calls that made it from its origin.
    """

    design: Design = field(compare=False)
    origin: tuple = field(compare=False)
    level: frozenset
    inside: frozenset = frozenset()
    through: tuple = field(default=(), compare=False)
    flags: frozenset = frozenset()
    edits: tuple = field(default=(), compare=False)
    steps: tuple = field(init=False)

    def __post_init__(self):
        # Inside a cluster, all is as if that cluster had been selected.
        steps = (x for x in self.through if not self.design.level(x) <= self.inside)
        object.__setattr__(self, "steps", tuple(steps))

    @property
    def depth(self):
        return max(self.steps, default=-1) + 1

    @cached_property
    def is_planned(self):
        """Whether it is all that a Stage takes from one group, whose size is known beforehand."""
        if len(self.steps) != 1 or self.flags:
            return False
        design, (number,) = self.design, self.steps
        whole = (design.level(number), design.grouping(number)) == (self.level, self.inside)
        return whole and design.steps[number].kind == "Stage"

    @cached_property
    def deciding_step(self):
        """Its last step, if that leaves its size to chance. Otherwise None."""
        if not self.steps or self.level != self.design.level(self.steps[-1]):
            return None
        number = self.steps[-1]
        kind = self.design.steps[number].kind
        flags = self.flags - {("responded", False)} if kind == "FollowUp" else self.flags
        is_part = flags or not self.inside <= self.design.grouping(number)
        return number if is_part or kind in ("Response", "Unequal") else None

    def where(self, flag, value=True):
        edits = (*self.edits, ("where", flag, value))
        return replace(self, flags=self.flags | {(flag, value)}, edits=edits)

    def within(self, *names):
        edits = (*self.edits, ("within", *names))
        return replace(self, inside=self.design.columns_of(names), edits=edits)

    @property
    def population(self):
        return replace(self, through=(), edits=(*self.edits, ("population",)))

    @property
    def size(self):
        return Tree("size", detail=self)

    def sum(self, value):
        return Tree("sum", (tree(value),), self)

    def mean(self, value):
        return Tree("mean", (tree(value),), self)

    def cov(self, one, another):
        return Tree("cov", (one, another), self)

    def var(self, value):
        return self.cov(value, value)

    def pairs(self, value):
        return Tree("pairs", (value,), self)

    def __repr__(self):
        text = self.origin[0] + "".join(f"[{which}]" for which in self.origin[1:])
        for call, *arguments in self.edits:
            if call == "where":
                arguments = ["1 - " * (not arguments[1]) + arguments[0]]
            text += f".{call}({', '.join(arguments)})"
        return text
