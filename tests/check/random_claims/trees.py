"""Formulas and claims as syntax trees, which owe nothing to SymPy."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

OVER_MEMBERS = ("sum", "mean", "cov", "pairs")
OVER_SAMPLES = ("E", "Cov")


@dataclass(frozen=True, eq=False, repr=False)
class Tree:
    """A formula.

    Attributes:
        kind: What it does with its parts.
        detail: A number, a name, a set, a step, a product's exponents, or what a moment holds.
        columns: The columns that identify the unit or group of which a leaf speaks.
    """

    kind: str
    parts: tuple = ()
    detail: object = None
    columns: frozenset = frozenset()

    @cached_property
    def free(self):
        """The columns of its free indices."""
        inside = self.columns.union(*(part.free for part in self.parts))
        if self.kind in (*OVER_MEMBERS, "size"):
            inside = inside.difference(self.detail.level).union(self.detail.inside)
        return tuple(sorted(inside))

    @cached_property
    def depth(self):
        """How many steps must have been taken for it to have a value."""
        deepest = max((part.depth for part in self.parts), default=0)
        if self.kind == "size" and self.detail.is_planned:
            return 0
        if self.kind in (*OVER_MEMBERS, "size"):
            return max(deepest, self.detail.depth)
        if self.kind in OVER_SAMPLES:
            return self.detail.first + 1 if self.detail.counts else min(deepest, self.detail.first)
        return self.detail + 1 if self.kind in ("indicator", "joint") else deepest

    def walk(self):
        yield self
        for part in self.parts:
            yield from part.walk()

    def with_parts(self, parts):
        if self.kind == "product":
            return product(zip(parts, self.detail, strict=True))
        return added(parts) if self.kind == "add" else replace(self, parts=tuple(parts))

    def __add__(self, another):
        return added([self, another])

    def __sub__(self, another):
        return added([self, product([(-1, 1), (another, 1)])])

    def __rsub__(self, another):
        return tree(another) - self

    def __mul__(self, another):
        return product([(self, 1), (another, 1)])

    def __truediv__(self, another):
        return product([(self, 1), (another, -1)])

    def __rtruediv__(self, another):
        return tree(another) / self

    def __pow__(self, exponent):
        return product([(self, exponent)])

    __radd__, __rmul__ = __add__, __mul__

    def __repr__(self):
        parts = ", ".join(map(repr, self.parts))
        if self.kind == "add":
            return f"({' + '.join(map(repr, self.parts))})".replace("+ -1*", "- ")
        if self.kind == "product":
            powers = zip(self.parts, self.detail, strict=True)
            text = "".join(
                f"{'/' if power < 0 else '*'}{base}" + f"**{abs(power)}" * (abs(power) != 1)
                for base, power in powers
            )
            return text[1:] if text[0] == "*" else f"1{text}"
        if self.kind == "size":
            return f"{self.detail}.size"
        if self.kind in ("cov", "Cov") and self.parts[0] is self.parts[1]:
            body = self.parts[0]
            return f"V({body}{self.detail})" if self.kind == "Cov" else f"{self.detail}.var({body})"
        if self.kind in OVER_MEMBERS:
            return f"{self.detail}.{self.kind}({parts})"
        if self.kind in OVER_SAMPLES:
            return f"{self.kind}({parts}{self.detail})"
        if self.kind in ("indicator", "probability", "joint", "rate"):
            return f"steps[{self.detail}].{self.kind}"
        if self.kind == "estimate":
            return f"estimate({self.detail})"
        return f"{self.kind}({parts})" if self.parts else str(self.detail)


def tree(value):
    return value if isinstance(value, Tree) else Tree("number", detail=Fraction(value))


def added(terms):
    flat = [x for term in map(tree, terms) for x in (term.parts if term.kind == "add" else [term])]
    return flat[0] if len(flat) == 1 else Tree("add", tuple(flat))


def product(powers):
    """Flat, as in SymPy, because a zero factor excuses only the factors beside it."""
    flat = []
    for base, power in powers:
        base = tree(base)
        if base.kind == "product":
            flat += [(x, power * own) for x, own in zip(base.parts, base.detail, strict=True)]
        else:
            flat.append((base, power))
    return Tree("product", *zip(*flat, strict=True))


def named(value):
    return Tree("named", (tree(value),))


def other(value):
    return Tree("other", (value,))


def constant(name):
    return Tree("constant", detail=name)


@dataclass(frozen=True)
class Repeat:
    """Repeat the steps from `first` (0 is the first) on, holding the sizes `counts`."""

    first: int = 0
    counts: tuple = ()

    def __str__(self):
        if self.counts:
            return f", counts={list(self.counts)}"
        return f", step={self.first + 1}" * bool(self.first)


EVERY_STEP = Repeat()


def holding(*counts):
    return Repeat(counts[0].detail.deciding_step, counts)


def E(statistic, repeat=EVERY_STEP):
    return Tree("E", (tree(statistic),), repeat)


def Cov(one, another, repeat=EVERY_STEP):
    return Tree("Cov", (one, another), repeat)


def V(statistic, repeat=EVERY_STEP):
    return Cov(statistic, statistic, repeat)


@dataclass(frozen=True)
class Relation:
    left: Tree
    sign: str
    right: Tree

    @property
    def difference(self):
        return self.left - self.right

    def __repr__(self):
        return f"{self.left} {self.sign} {self.right}"


def at_least(left, right):
    return Relation(left, ">=", tree(right))


def equals(left, right):
    return Relation(left, "==", tree(right))


@dataclass(frozen=True)
class Claim:
    """`left` equals `right`.

    Attributes:
        right: A tree, or the name of a formula that the library is to supply and vouch for.
        scope: Where a supplied formula is promised to be right. The prover is not told.
        family: What made the claim.
    """

    design: object
    left: Tree
    right: Tree | str
    assuming: tuple = ()
    given: tuple = ()
    scope: tuple = ()
    family: str = field(default="", compare=False)

    @property
    def is_supplied(self):
        return isinstance(self.right, str)

    def __str__(self):
        lines = {"design": self.design, "left": self.left, "right": self.right}
        lines |= {"assuming": list(self.assuming), "given": list(self.given)}
        return "\n".join(f"  {name}: {value}" for name, value in lines.items() if value)
