"""Which of a sample's rows a step kept."""

from __future__ import annotations

import numpy as np
import pandas as pd

from nbsurvey._core.chain import Link
from nbsurvey._core.codes import Flags, Ints
from nbsurvey._core.columns import read_flags


def read_kept(data: pd.DataFrame, link: Link, rows: Ints | None) -> tuple[Flags, Flags]:
    """Of the rows that reached a step: those that passed it freely, and all that it kept."""
    passed = np.zeros(len(data) if rows is None else len(rows), dtype=bool)
    if link.flag is None:
        return passed, ~passed
    if link.passes is None:
        return passed, read_flags(data, link.flag, rows)
    passed = read_flags(data, link.passes, rows)
    kept, others = passed.copy(), np.flatnonzero(~passed)
    kept[others] = read_flags(data, link.flag, others if rows is None else rows[others])
    return passed, kept
