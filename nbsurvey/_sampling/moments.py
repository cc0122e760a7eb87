"""Moments of a discrete law, kept exact for whole numbers, fractions and SymPy values."""

from __future__ import annotations

import math
import numbers
import sys
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """A value without NumPy's wrapping (its integers overflow), and expanded if symbolic."""
    if _is_symbolic(value):
        return value.expand()
    if isinstance(value, Decimal):
        return Fraction(value)
    return value.item() if isinstance(value, np.generic) else value


def mean(law: Mapping[Any, Fraction]) -> Any:
    """The mean of a law, given as the probability of each value.

    >>> mean({1: Fraction(1, 3), 2: Fraction(2, 3)})
    Fraction(5, 3)
    """
    for value in law:
        if not isinstance(value, numbers.Real) and not _is_symbolic(value):
            raise TypeError(
                f"The statistic must give a number, not a {type(value).__name__}. "
                "From an Estimate, take its .value or its .variance."
            )
    return _add(value * chance for value, chance in law.items())


def variance(law: Mapping[Any, Fraction]) -> Any:
    """The variance of a law, taken about its mean so that floats do not cancel."""
    centre = mean(law)
    return _add(plain(value - centre) ** 2 * chance for value, chance in law.items())


def in_order(law: Mapping[Any, Fraction]) -> dict[Any, Fraction]:
    """A law of numbers in rising order, merging floats that differ only by rounding."""
    if not all(isinstance(value, numbers.Real) for value in law):
        return dict(law)
    merged: dict[Any, Fraction] = {}
    for value in sorted(law):
        last = next(reversed(merged), math.nan)
        same = isinstance(value, float) and math.isclose(value, last, rel_tol=1e-14)
        key = last if same else value
        merged[key] = law[value] + merged.get(key, 0)
    return merged


def _is_symbolic(value: Any) -> bool:
    # A SymPy value can exist only once SymPy is loaded, so there is no need to load it.
    return "sympy" in sys.modules and isinstance(value, sys.modules["sympy"].Expr)


def _add(terms: Iterable[Any]) -> Any:
    listed = list(terms)
    if any(map(_is_symbolic, listed)):
        return sys.modules["sympy"].Add(*listed).expand()
    return math.fsum(listed) if any(isinstance(term, float) for term in listed) else sum(listed)
