"""The laws by which a step may choose among the candidates of one group.

A step says where it samples, and by which law. Each route has a class for each law, and knows
nothing else about steps. A law holds only its settings and the traits that all routes agree on.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import ClassVar, TypeVar

import pandas as pd

from nbsurvey._core.arguments import ByGroup, Number

_Entry = TypeVar("_Entry")


@dataclass(frozen=True)
class Law:
    """What every law has.

    Attributes:
        argument: The step's argument that says how many to take.
        wording: What it takes, for a design's outline.
        is_simple: Whether, given its size, a group's sample is a simple random one.
        has_fixed_size: Whether the number of a group's candidates decides that size.
        repeats: Whether it may take a unit more than once.
        may_be_empty: Whether a stage may take nobody from a group.
        setting: The value of `argument`.
        least: The fewest that it takes from a group that has so many.
        probability: The column in which a sample has each unit's chance, or one chance for all.
    """

    argument: ClassVar[str] = "n"
    wording: ClassVar[str]
    is_simple: ClassVar[bool] = False
    has_fixed_size: ClassVar[bool] = True
    repeats: ClassVar[bool] = False
    may_be_empty: ClassVar[bool] = False

    setting: ByGroup = None
    least: int = 1
    probability: Number | str | None = None

    def size(self, setting: Fraction, available: int) -> int:
        """How many it takes, if that is fixed."""
        return min(int(setting), available)


@dataclass(frozen=True)
class Counted(Law):
    """A simple random sample of n from a frame of N. Given `weights` may stand for N/n."""

    wording = "{n} of {N}, at random"
    is_simple = True

    N: ByGroup = None
    weights: str | None = None


@dataclass(frozen=True)
class Share(Law):
    """A simple random sample of some share of the candidates, rounded up."""

    argument = "fraction"
    wording = "a fraction {f} of the rows, at random"
    is_simple = True

    @staticmethod
    def share(setting: Fraction) -> Fraction:
        """The share at a setting. It also turns a share back into its setting."""
        return setting

    def size(self, setting: Fraction, available: int) -> int:
        return max(math.ceil(self.share(setting) * available), min(self.least, available))


@dataclass(frozen=True)
class OneInK(Share):
    argument = "k"
    wording = "all who responded, and 1 in {k} of the rest"

    @staticmethod
    def share(setting: Fraction) -> Fraction:
        return 1 / setting


@dataclass(frozen=True)
class Responding(Law):
    """Independent trials with one chance, repeated until `least` succeed."""

    argument = "probability"
    wording = "those who respond, with chance {p}"
    is_simple = True
    has_fixed_size = False


@dataclass(frozen=True)
class Listed(Law):
    """Any law, known by a list of its samples or only by its joint probabilities."""

    wording = "units with unequal probabilities"
    has_fixed_size = False

    samples: Mapping[tuple[Hashable, ...], Number] | None = None
    joint: pd.DataFrame | None = field(default=None, compare=False)


@dataclass(frozen=True)
class BySize(Law):
    """Chances in proportion to the column `measure`, or equal ones without it."""

    measure: str | None = None


@dataclass(frozen=True)
class Proportional(BySize):
    """Without replacement. A unit whose chance would pass 1 is taken for certain."""


@dataclass(frozen=True)
class Sampford(Proportional):
    wording = "{n} in proportion to {size}, by Sampford's method"


@dataclass(frozen=True)
class Systematic(Proportional):
    wording = "{n} in proportion to {size}, systematically"


@dataclass(frozen=True)
class Replacing(BySize):
    """Independent draws of one unit each."""

    wording = "{n} draws in proportion to {size}, with replacement"
    repeats = True


@dataclass(frozen=True)
class Independent(Law):
    """A trial for each unit, with its own chance."""

    argument = "probability"
    wording = "each unit independently, with chance {p}"
    has_fixed_size = False
    may_be_empty = True


@dataclass(frozen=True)
class Bernoulli(Independent):
    """The same chance for all."""


def entry_for(law: Law, route: Mapping[type[Law], _Entry]) -> _Entry:
    """What a route has for a law, or for the nearest law of which it is a case."""
    return next(route[kind] for kind in type(law).__mro__ if kind in route)
