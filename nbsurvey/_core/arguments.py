"""Checking the arguments of steps, and freezing them so that a design cannot change."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from nbsurvey._core.errors import DesignError

Number: TypeAlias = int | float | Fraction
ByGroup: TypeAlias = Number | str | Mapping[Any, Number] | None

ROUNDING = 1e-12  # how far, for its size, arithmetic in floats may leave a count from being whole


class FrozenMapping(Mapping[Any, Number]):
    """A mapping that can be hashed and pickled, and cannot be changed."""

    def __init__(self, entries: Mapping[Any, Number]) -> None:
        self._entries: dict[Any, Number] = dict(entries)

    def __getitem__(self, key: Any) -> Number:
        return self._entries[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __hash__(self) -> int:
        return hash(frozenset(self._entries.items()))

    def __repr__(self) -> str:
        return repr(self._entries)


class Range(NamedTuple):
    """The numbers that an argument allows, in words and as a test."""

    words: str
    holds: Callable[[Any], bool]


COUNT = Range(
    "a count of 1 or more, never a fraction", lambda x: x == math.inf or (x >= 1 and x % 1 == 0)
)
SHARE = Range("above 0 and at most 1", lambda x: 0 < x <= 1)
INTERVAL = Range("finite and at least 1", lambda x: 1 <= x < math.inf)


def checked_number(name: str, value: Any, allowed: Range) -> Number:
    """A plain Python number in the allowed range."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} takes a number here, not a {type(value).__name__}.")
    number: Any = value.item() if isinstance(value, np.generic) else value
    if allowed is COUNT and math.isfinite(number):
        number = round(number) if abs(number - round(number)) <= ROUNDING * number else number
    if not allowed.holds(number):
        raise DesignError(f"{name} must be {allowed.words}, but is {number!r}.")
    plain: Number = int(number) if allowed is COUNT and number != math.inf else number
    return plain


def checked_by_group(name: str, value: Any, allowed: Range) -> Number | str | FrozenMapping | None:
    """A number, a column's name, or a frozen copy of a mapping from groups to numbers."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, Mapping | pd.Series):
        return FrozenMapping(
            {key: checked_number(f"{name}[{key!r}]", x, allowed) for key, x in value.items()}
        )
    return checked_number(name, value, allowed)


def checked_name(name: str, value: object) -> str:
    """The name of one column."""
    if not isinstance(value, str):
        raise TypeError(f"{name} takes the name of one column, not a {type(value).__name__}.")
    return value


def checked_names(name: str, value: object) -> str | tuple[str, ...] | None:
    """The names of no columns, one or several."""
    if value is None or isinstance(value, str):
        return value
    if not isinstance(value, Sequence) or not all(isinstance(item, str) for item in value):
        raise TypeError(f"{name} takes the name of a column, or a list of names.")
    return tuple(value)


def check_choice(name: str, value: object, choices: Sequence[object]) -> None:
    """Refuse a value that is not one of an option's choices."""
    if value not in choices:
        raise DesignError(f"{name} must be one of {tuple(choices)}, but is {value!r}.")


def checked_minimum(value: int, allowed: tuple[int, ...]) -> int:
    """The least size of a subsample."""
    check_choice("minimum", value, allowed)
    return int(value)
