"""One small population on which a claim is put to the test."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from nbsurvey._design import Design


@dataclass(frozen=True)
class Case:
    """A population, and a design with the sample sizes to draw from it.

    Attributes:
        design: The design, with its `n`, `fraction`, `k` and `probability`.
        population: A row for each element. Values may be SymPy symbols.
        values: As the keywords of `Notation.evaluate`: columns for variables, numbers for
            constants. A constant that an assumption fixes may be left out.
    """

    design: Design
    population: pd.DataFrame
    values: Mapping[str, Any] = field(default_factory=dict)
