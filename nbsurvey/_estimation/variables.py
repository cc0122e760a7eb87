"""Reading a study variable: numbers, or yes and no."""

from __future__ import annotations

import numpy as np
import pandas as pd

from nbsurvey._core.codes import Floats, Ints
from nbsurvey._core.columns import blanks, column, name_rows, read_flags, read_numbers
from nbsurvey._core.errors import DesignError


def read_variable(
    data: pd.DataFrame, name: str, rows: Ints | None, *, flags: bool = False
) -> Floats:
    """A column as numbers, with yes as 1 and no as 0. With `flags`, nothing else will do."""
    try:
        return (
            read_flags(data, name, rows).astype(float) if flags else read_numbers(data, name, rows)
        )
    except DesignError as error:
        fault = error
    values = column(data, name, rows)
    if (blank := blanks(values)).any():
        raise DesignError(
            f"Column {name!r} needs a finite number on "
            f"{name_rows(values.index, np.flatnonzero(blank))}, but has a blank. Fill in the "
            'values, or pass missing="domain" to estimate for the rows that have one. To stand '
            "for the others too, add a Response step to the design."
        )
    if any(str(label).strip().lower() in ("yes", "no") for label in values.unique()):
        return read_flags(data, name, rows).astype(float)
    raise fault


def only_zeros_and_ones(values: Floats) -> bool:
    """Whether a mean of these is a proportion. The first few usually settle it."""
    return all(((part == 0) | (part == 1)).all() for part in (values[:64], values))
