"""A ratio of two estimated totals, in each of some blocks of rows: domains, or whole samples."""

from __future__ import annotations

import numpy as np

from nbsurvey._core.codes import Codes, Floats


def block_totals(values: Floats, blocks: Codes | None) -> Floats:
    return np.array([values.sum()]) if blocks is None else blocks.totals(values)


def linearised_ratio(
    y: Floats, x: Floats, weights: Floats, divisors: Floats, blocks: Codes | None
) -> tuple[Floats, Floats]:
    """The ratios, and the variable whose estimated total has the same variance to first order."""
    ratios = block_totals(weights * y, blocks) / divisors
    block = 0 if blocks is None else blocks.codes
    residuals = y - ratios[block] * x
    # Where y is proportional to x, all that is left is the rounding of the ratio.
    residuals[np.abs(residuals) <= 8 * np.finfo(float).eps * np.abs(y)] = 0
    return ratios, residuals / divisors[block]
