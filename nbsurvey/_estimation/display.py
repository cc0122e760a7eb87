"""Numbers as a reader wants them."""

from __future__ import annotations

import math


def rounded(number: float, beside: float = math.nan) -> str:
    """A number to the fourth significant digit of `beside`, or else to its own sixth.

    >>> rounded(670.811808, beside=30.099), rounded(3440375.75), rounded(math.nan)
    ('670.81', '3,440,376', 'n/a')
    """
    if not math.isfinite(number):
        return "n/a" if math.isnan(number) else str(number)
    scale, digits = (beside, 4) if 0 < beside < math.inf else (abs(number) or 1, 6)
    decimals = max(0, digits - 1 - math.floor(math.log10(scale)))
    if decimals > 10 or abs(number) >= 1e15:
        return f"{number:z.6g}"
    text = f"{number:z,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if digits == 6 and decimals else text
