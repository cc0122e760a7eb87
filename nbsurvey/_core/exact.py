"""Floats read as the fractions that they stand for."""

from __future__ import annotations

import numbers
from fractions import Fraction
from typing import Any

import numpy as np


def exact(value: Any) -> Fraction:
    """The fraction that a number was meant to be.

    >>> exact(0.1), exact(1 / 3), exact(1 - 0.99)
    (Fraction(1, 10), Fraction(1, 3), Fraction(1, 100))
    """
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    written = Fraction(str(value))
    rounding = float(np.finfo(value.dtype if isinstance(value, np.floating) else float).eps)
    for denominator in (10**3, 10**6):
        simple = written.limit_denominator(denominator)
        if simple and abs(simple - written) <= 4 * rounding * max(1.0, abs(float(written))):
            return simple
    return written
