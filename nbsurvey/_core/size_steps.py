"""The steps that give each unit a chance of its own."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal, Self

import numpy as np
import pandas as pd

from nbsurvey._core import laws
from nbsurvey._core.arguments import (
    COUNT,
    SHARE,
    ByGroup,
    Number,
    check_choice,
    checked_by_group,
    checked_name,
    checked_names,
    checked_number,
)
from nbsurvey._core.errors import DesignError
from nbsurvey._core.size_chances import first_step_joint
from nbsurvey._core.steps import Columns, Step, column_names

_METHODS = {"sampford": laws.Sampford, "systematic": laws.Systematic}


@dataclass(frozen=True, repr=False)
class _BySize(Step):
    units: str | None = None
    _: KW_ONLY
    probability: str
    size: str | None = None
    n: ByGroup = None
    strata: Columns = None

    def __post_init__(self) -> None:
        checked_name("probability", self.probability)
        self._check_names("units", "size")
        if self.size == self.probability:
            raise DesignError(
                f"Drawing fills in the probability {self.probability!r}, so it cannot be the size "
                "too. Give the probability a column of its own."
            )
        self._store(
            n=checked_by_group("n", self.n, COUNT), strata=checked_names("strata", self.strata)
        )

    @property
    def _groups(self) -> tuple[str, ...]:
        return column_names(self.strata)

    def _without_sizes(self) -> Self:
        return replace(self, n=None, size=None)


@dataclass(frozen=True, repr=False)
class PPS(_BySize):
    """`n` different units in each group, each with a chance in proportion to its size.

    It can stand wherever a `Stage` can. A unit whose chance would pass 1 is taken for certain, and
    the others share the places that are left. The estimate of a total is unbiased. Its variance is
    Brewer's approximation, among the units that are not certain, and the result says so. Each
    certain unit counts as a stratum of its own.

    Args:
        units: The column that identifies the units. Leave it out to sample rows.
        probability: The column of each unit's inclusion probability. An estimate reads it, and a
            draw fills it in.
        size: The column of sizes, with one value above 0 for each unit. Without it the chances are
            equal. Needed only to draw.
        n: How many to take, or all if there are fewer: a number, a column, or a mapping by group.
            Needed only to draw.
        strata: The column or columns that define strata.
        method: "sampford" gives every pair some chance if it takes two or more. "systematic" steps
            through the cumulated sizes from a random start, in the population's order. Its
            variance estimate takes no credit for that order.

    Examples:
        >>> PPS("district", probability="pi", size="schools", n=20)
        PPS('district', probability='pi', size='schools', n=20)
    """

    _: KW_ONLY
    method: Literal["sampford", "systematic"] = "sampford"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("method", self.method, tuple(_METHODS))

    @property
    def _law(self) -> laws.Law:
        return _METHODS[self.method](self.n, probability=self.probability, measure=self.size)

    def _without_sizes(self) -> Self:
        return replace(super()._without_sizes(), method="sampford")

    def joint(self, population: pd.DataFrame) -> pd.DataFrame:
        """The chance that two units are both drawn, as a first step: the `joint` of `Unequal`.

        The table is indexed both ways by the units' ids, which must differ across strata.

        Examples:
            >>> farms = pd.DataFrame({"farm": list("abcd"), "acres": [1, 2, 3, 4]})
            >>> step = PPS("farm", probability="pi", size="acres", n=2)
            >>> step.joint(farms).loc["a"].round(3).tolist()
            [0.2, 0.028, 0.053, 0.119]
        """
        return first_step_joint(self, population)


@dataclass(frozen=True, repr=False)
class WithReplacement(_BySize):
    """`n` independent draws in each group, each of one unit, in proportion to size.

    It can stand wherever a `Stage` can. A unit that is drawn twice appears twice, and later steps
    treat each copy afresh, whether they name its `units` or its `draw`. The variance estimate is
    unbiased. If later steps work inside the units, it needs only the spread of the draws, so they
    may take a single element from each.

    Args:
        units: The column that identifies the units. Leave it out if each row is a draw.
        probability: The column of each unit's chance on *one* draw. An estimate reads it, and a
            draw fills it in.
        size: The column of sizes, with one value above 0 for each unit. Without it the chances are
            equal. Needed only to draw.
        n: The number of draws: a number, a column, or a mapping by group. Needed only to draw.
        strata: The column or columns that define strata.
        draw: With `units`, the column that tells a unit's copies apart. A draw fills it in with
            1 to `n` in each group.

    Examples:
        >>> WithReplacement("district", probability="p", size="schools", n=20)
        WithReplacement('district', probability='p', size='schools', n=20)
    """

    _: KW_ONLY
    draw: str = "draw"

    def __post_init__(self) -> None:
        super().__post_init__()
        checked_name("draw", self.draw)
        if self.n == np.inf:
            raise DesignError("With replacement, n must be finite. For a census, use a Stage.")

    @property
    def _law(self) -> laws.Law:
        return laws.Replacing(self.n, probability=self.probability, measure=self.size)

    @property
    def _draw(self) -> str | None:
        return None if self.units is None else self.draw


@dataclass(frozen=True, repr=False)
class Poisson(Step):
    """Each unit independently of the others, so that the sample's size is random.

    It can stand wherever a `Stage` can. The variance estimate is unbiased, and an empty sample
    estimates a total of 0. Inside clusters it may leave one with no rows, which the data then
    cannot show. So give the earlier stages their `n`; an estimate otherwise counts the clusters
    that it sees, and says so.

    Args:
        units: The column that identifies the units. Leave it out to sample rows.
        probability: The column of each unit's inclusion probability, which the population needs
            too. Or one number for all, which is Bernoulli sampling.

    Examples:
        >>> Poisson(probability=0.1)
        Poisson(probability=0.1)
    """

    units: str | None = None
    _: KW_ONLY
    probability: Number | str

    def __post_init__(self) -> None:
        self._check_names("units")
        if not isinstance(self.probability, str):
            self._store(probability=checked_number("probability", self.probability, SHARE))

    @property
    def _law(self) -> laws.Law:
        kind = laws.Independent if isinstance(self.probability, str) else laws.Bernoulli
        return kind(self.probability, 0, self.probability)

    def _without_sizes(self) -> Self:
        return self if isinstance(self.probability, str) else replace(self, probability=1)
