"""The steps from which a design is chained."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from typing import Any, TypeAlias

import pandas as pd

Columns: TypeAlias = str | Sequence[str] | None
Number: TypeAlias = int | float | Fraction
ByGroup: TypeAlias = Number | str | Mapping[Any, Number] | None


def column_names(columns: Columns) -> tuple[str, ...]:
    """The names in an argument that takes one column, several or none."""
    if columns is None:
        return ()
    return (columns,) if isinstance(columns, str) else tuple(columns)


@dataclass(frozen=True)
class Stage:
    """A simple random sample of `n` of the `N` units in each stratum of each earlier unit."""

    units: str | None = None
    _: KW_ONLY
    N: Number | str | None = None
    n: ByGroup = None
    strata: Columns = None


@dataclass(frozen=True)
class Phase:
    """A simple random subsample, in each stratum, of the rows reached so far."""

    selected: str
    _: KW_ONLY
    strata: Columns = None
    fraction: ByGroup = None
    minimum: int = 2


@dataclass(frozen=True)
class FollowUp:
    """All respondents, and a simple random 1 in `k` of the others."""

    responded: str
    selected: str
    _: KW_ONLY
    within: Columns = None
    k: ByGroup = None
    minimum: int = 2


@dataclass(frozen=True)
class Response:
    """Rows respond independently, with one probability in each group."""

    responded: str
    _: KW_ONLY
    groups: Columns = None
    probability: ByGroup = None
    minimum: int = 2


@dataclass(frozen=True)
class Unequal:
    """A first step with arbitrary first- and second-order inclusion probabilities."""

    units: str
    _: KW_ONLY
    joint: pd.DataFrame | None = None
    samples: Mapping[tuple[Hashable, ...], Number] | None = None


Step: TypeAlias = Stage | Phase | FollowUp | Response | Unequal
