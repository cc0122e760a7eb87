"""Checks on numbers: a printed figure against its recomputation, a simulation against theory."""

from __future__ import annotations

import math
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from typing import Any

from nbsurvey._estimation.display import rounded
from nbsurvey.check._report import Grid
from nbsurvey.check._verdict import Verdict

_STANDARD_ERRORS = 4


def reproduces(figures: Mapping[str, tuple[str, Any]], *, slack: float = 0.5) -> Verdict:
    """Check printed figures against their recomputed values, to the digits printed.

    Args:
        figures: For each name, the figure as it was printed (text, so that its digits count) and
            the recomputed number.
        slack: The difference allowed, in units of the last digit printed. The default allows for
            rounding, and 1 for cutting digits off. Any other is stated in the verdict.

    Examples:
        >>> reproduces({"mean": ("18.3", 146.4 / 8), "total": ("2,888", 2883)}).status
        'fails'
    """
    if not figures:
        raise ValueError("There are no figures to check.")
    rows = []
    for name, (printed, value) in figures.items():
        figure = _printed(name, printed)
        decimals = -int(figure.as_tuple().exponent)
        agrees = abs(float(value) - float(figure)) <= (slack + 1e-9) * 10.0**-decimals
        shown = f"{float(value):z,.{max(0, decimals + (value != round(value)))}f}"
        rows.append([str(name), printed, shown, "yes" if agrees else "no"])
    wrong = sum(row[-1] == "no" for row in rows)
    grounds = f"Recomputed, {len(rows) - wrong} of {len(rows)} printed figures agree"
    grounds += "." if slack == 0.5 else f", to within {slack:g} in the last digit."
    table = Grid(["figure", "printed", "recomputed", "agrees"], rows)
    return Verdict("fails" if wrong else "holds", "arithmetic", None, None, (table,), grounds)


def _printed(name: str, printed: object) -> Decimal:
    try:
        figure = Decimal(printed.replace(",", "")) if isinstance(printed, str) else None
    except InvalidOperation:
        figure = None
    if figure is None or not figure.is_finite():
        raise ValueError(f"Give the printed {name!r} as text, such as '24.80', not {printed!r}.")
    return figure


def simulated(figures: Mapping[str, tuple[Any, Any, Any]]) -> Verdict:
    """Check simulated values against claimed ones, to within four Monte Carlo standard errors.

    This suits approximations and coverage, which no algebra proves.

    Args:
        figures: For each name, the claimed value, the simulated value and its Monte Carlo error.

    Examples:
        >>> simulated({"coverage": (0.95, 0.90, 0.005)}).status
        'fails'
    """
    if not figures:
        raise ValueError("There are no figures to check.")
    rows = []
    for name, numbers in figures.items():
        claimed, value, error = map(float, numbers)
        if not 0 < error < math.inf:
            raise ValueError(f"The Monte Carlo error of {name!r} must be positive, not {error}.")
        agrees = abs(value - claimed) <= _STANDARD_ERRORS * error
        shown = (rounded(number, beside=100 * error) for number in (claimed, value, error))
        rows.append([str(name), *shown, "yes" if agrees else "no"])
    wrong = sum(row[-1] == "no" for row in rows)
    grounds = (
        f"In simulation, {len(rows) - wrong} of {len(rows)} figures agree to within "
        f"{_STANDARD_ERRORS} Monte Carlo errors."
    )
    table = Grid(["figure", "claimed", "simulated", "error", "agrees"], rows)
    return Verdict("fails" if wrong else "holds", "simulation", None, None, (table,), grounds)
