"""The one form that every design's cost and variance take."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from nbsurvey._core.errors import DesignError

ROUNDING = 1e-12


class Size(NamedTuple):
    """A size that a plan chooses: its symbol, its meaning, and its stratum if it has one."""

    name: str
    meaning: str
    stratum: Hashable = None

    def __str__(self) -> str:
        return self.name if self.stratum is None else f"{self.name}[{self.stratum}]"


Sizes: TypeAlias = Mapping[Size, float]


@dataclass(frozen=True)
class Part:
    """A count s and a rate k, each 1 if absent, that add (a + b k)/s and cost (c + d/k) s.

    The count runs up to `most`. The rate applies to a `share` of s, or of n if there is no count.
    """

    count: Size | None = None
    most: float = 1
    a: float = 0
    c: float = 0
    rate: Size | None = None
    share: float = 1
    b: float = 0
    d: float = 0

    def needs(self, k: float) -> int:
        """The fewest units of which one in k of the share is expected to be two."""
        return 1 if k == 1 else math.ceil(2 * k / self.share * (1 - ROUNDING))


@dataclass(frozen=True)
class Model:
    """Cost n (cost + the parts'), and variance (variance + the parts')/n - correction.

    `first` is n, which runs up to `N`. Without it, n is 1.
    """

    parts: tuple[Part, ...]
    correction: float
    first: Size | None = None
    N: float = 1
    variance: float = 0
    cost: float = 0

    @property
    def bounds(self) -> dict[Size, tuple[float, float]]:
        """The least and the most for each size."""
        bounds: dict[Size | None, tuple[float, float]] = {self.first: (min(2, self.N), self.N)}
        for part in self.parts:
            bounds[part.count], bounds[part.rate] = (min(2, part.most), part.most), (1, math.inf)
        return {size: bound for size, bound in bounds.items() if size is not None}

    def evaluate(self, sizes: Sizes) -> tuple[float, float]:
        """The expected cost and the standard error."""

        def value(size: Size | None) -> float:
            return 1 if size is None else sizes[size]

        n, cost, variance = value(self.first), self.cost, self.variance
        for part in self.parts:
            s, k = value(part.count), value(part.rate)
            if value(part.count or self.first) < part.needs(k):
                raise DesignError(
                    f"{part.rate} = {k:g} leaves fewer than two units expected. Lower it, or raise "
                    f"{part.count or self.first} to {part.needs(k):,}."
                )
            cost += (part.c + part.d / k) * s
            variance += (part.a + part.b * k) / s
        variance = variance / n - self.correction
        return n * cost, math.sqrt(variance) if variance > ROUNDING * self.correction else 0.0
