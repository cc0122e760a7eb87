"""The table that an estimate with `by` returns."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nbsurvey._core.codes import Floats, Ints
from nbsurvey._core.errors import warn
from nbsurvey._core.text_frame import TextFrame
from nbsurvey._estimation.domains import Domains
from nbsurvey._estimation.estimate import NEGATIVE_CAUSE
from nbsurvey._estimation.intervals import limits


def domain_table(
    domains: Domains,
    values: Floats,
    variances: Floats,
    rows: Ints,
    df: Ints,
    methods: NDArray[np.str_],
    deffs: Floats,
) -> pd.DataFrame:
    """A row a domain."""
    if (variances < 0).any():
        warn(
            f"The variance estimate is negative in {domains.name(variances < 0)}. {NEGATIVE_CAUSE}"
        )
    se = np.sqrt(np.where(variances < 0, np.nan, variances))
    lower, upper = np.empty((2, len(values)))
    for method in set(methods.tolist()):
        at = methods == method
        lower[at], upper[at] = limits(method, values[at], se[at], rows[at], df[at], 0.95)
    columns = {"value": values, "se": se, "lower": lower, "upper": upper, "variance": variances}
    table = TextFrame(columns | {"df": df, "rows": rows, "deff": deffs}, index=domains.labels)
    return table if (methods == "t").all() else table.assign(interval=methods)
