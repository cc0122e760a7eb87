"""Checks on numbers: against a recomputation, a simulation or a list of all samples."""

from __future__ import annotations

import math
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from typing import Any

import sympy as sp

from nbsurvey._core.report import Grid, Words
from nbsurvey._estimation.display import rounded
from nbsurvey.check._counterexample import in_decimals
from nbsurvey.check._verdict import Evidence, Status, Verdict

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
    rows, tight = [], True
    for name, (printed, value) in figures.items():
        figure = _printed(name, printed)
        decimals = -int(figure.as_tuple().exponent)
        agrees = abs(float(value) - float(figure)) <= (slack + 1e-9) * 10.0**-decimals
        tight &= slack < max(2, 0.01 * abs(float(figure)) * 10.0**decimals)
        shown = f"{float(value):z,.{max(0, decimals + (value != round(value)))}f}"
        rows.append([str(name), printed, shown, "yes" if agrees else "no"])
    wrong = sum(row[-1] == "no" for row in rows)
    grounds = f"Recomputed, {len(rows) - wrong} of {len(rows)} printed figures agree"
    grounds += "." if slack == 0.5 else f", to within {slack:g} in the last digit."
    table = Grid(["figure", "printed", "recomputed", "agrees"], rows)
    altered = "A figure would fail if it were out by both 1% and 2 in its last digit."
    return _verdict("fails" if wrong else "holds", "arithmetic", table, grounds, altered * tight)


def _verdict(
    status: Status, evidence: Evidence, table: Grid, grounds: str, altered: str
) -> Verdict:
    sensitivity = (Words([altered]),) if altered else ()
    return Verdict(status, evidence, None, None, (table,), grounds, _altered=sensitivity)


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
    rows, tight = [], True
    for name, numbers in figures.items():
        claimed, value, error = map(float, numbers)
        if not 0 < error < math.inf:
            raise ValueError(f"The Monte Carlo error of {name!r} must be positive, not {error}.")
        agrees = abs(value - claimed) <= _STANDARD_ERRORS * error
        tight &= abs(value - (1.1 * claimed or 0.1)) > _STANDARD_ERRORS * error
        shown = (rounded(number, beside=100 * error) for number in (claimed, value, error))
        rows.append([str(name), *shown, "yes" if agrees else "no"])
    wrong = sum(row[-1] == "no" for row in rows)
    grounds = (
        f"In simulation, {len(rows) - wrong} of {len(rows)} figures agree to within "
        f"{_STANDARD_ERRORS} Monte Carlo errors."
    )
    table = Grid(["figure", "claimed", "simulated", "error", "agrees"], rows)
    altered = "Each claimed figure would fail if it were a tenth larger, or 0.1 in place of 0."
    return _verdict("fails" if wrong else "holds", "simulation", table, grounds, altered * tight)


def enumerated(figures: Mapping[str, tuple[Any, Any]]) -> Verdict:
    """Check exact values from `Design.samples` against claimed ones, on that one population.

    This suits a design that the algebra cannot state. If the population's values are SymPy symbols,
    the evidence is "enumeration": true for all values at those sizes. If not, it is "arithmetic".

    Args:
        figures: For each name, the value over all the samples and the value claimed.

    Examples:
        >>> import pandas as pd
        >>> import nbsurvey as ns
        >>> a, b, c = sp.symbols("a b c")
        >>> samples = ns.Design(ns.Stage(n=2)).samples(pd.DataFrame({"y": [a, b, c]}))
        >>> mean = samples.expectation(lambda sample: sample["y"].sum() / 2)
        >>> enumerated({"mean": (mean, (a + b + c) / 3)}).evidence
        'enumeration'
    """
    if not figures:
        raise ValueError("There are no figures to check.")
    rows, symbolic = [], True
    for name, pair in figures.items():
        listed, claimed = sides = [sp.sympify(side, strict=True) for side in pair]
        if sp.Tuple(*sides).has(sp.Float) or not (listed - claimed).is_rational_function():
            raise ValueError(f"{name!r} must be exact. Use integers, fractions or symbols.")
        symbolic &= not (listed.is_number and claimed.is_number)
        shown = (f"{x}{in_decimals(x, 6)}" if x.is_number else "a formula" for x in sides)
        rows.append([str(name), *shown, "yes" if sp.cancel(listed - claimed) == 0 else "no"])
    wrong = sum(row[-1] == "no" for row in rows)
    grounds = (
        f"Over every sample of one population, {len(rows) - wrong} of {len(rows)} agree exactly"
    )
    grounds += (
        ", whatever its values" * (symbolic and not wrong) + ". That says nothing of other sizes."
    )
    table = Grid(["quantity", "by listing", "claimed", "agrees"], rows)
    evidence: Evidence = "enumeration" if symbolic else "arithmetic"
    altered = "The comparison is exact, so any other value would fail."
    return _verdict("fails" if wrong else "holds", evidence, table, grounds, altered)
