"""El-Beshir's estimator for double sampling for stratification with nonresponse.

A first sample is sorted into strata, each stratum is subsampled, and the subsample's rows respond
independently with one probability in each response group. The groups may cross the strata.
Both may be formed after seeing the sample, which changes nothing in an estimate.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from nbsurvey._core.chain import link_steps
from nbsurvey._core.columns import read_numbers
from nbsurvey._core.errors import DesignError
from nbsurvey._core.steps import Columns, Number, Phase, Response, Stage, Unequal
from nbsurvey._design import Design
from nbsurvey._estimation.estimate import Estimate, make_estimate
from nbsurvey._estimation.observed import Srs
from nbsurvey._estimation.sample import read_sample

__all__ = ["total", "total_as_published"]


def total(
    data: pd.DataFrame,
    y: str,
    *,
    strata: Columns,
    selected: str,
    groups: Columns,
    responded: str,
    N: Number | str | None = None,
    units: str | None = None,
    joint: pd.DataFrame | None = None,
    variance: bool = True,
) -> Estimate:
    """Estimate a total by the paper's (4.1), with the three variance components of its (6.13).

    Both are unbiased if the response groups are right. The variance estimate can be negative.

    Args:
        data: A row for each element of the first phase. It is not changed.
        y: The column to add up. It is read only on rows that responded.
        strata: The column or columns that define the second phase's strata, or None for one.
        selected: The column that flags the second phase's rows.
        groups: The column or columns that define the response groups, or None for one.
        responded: The column that flags the respondents among the second phase's rows.
        N: The population's size, if the first phase is a simple random sample of rows.
        units: For any other first phase, the column that identifies its units.
        joint: With `units`, their inclusion probabilities, as in `Unequal`.
        variance: False gives the point estimate alone, which needs only one respondent a group.

    Raises:
        DesignError: The data does not fit the design. That includes a stratum or group of several
            rows with only one taken: the paper allows it, but its variance estimate is then biased.

    Examples:
        >>> import nbsurvey as ns
        >>> sample = ns.datasets.load("three_phase_small")
        >>> phase = {"strata": "stratum", "selected": "in_phase2"}
        >>> estimate = total(sample, "y", N=60, **phase, groups="group", responded="responded")
        >>> round(estimate.value, 1), estimate.components.round().tolist()
        (1296.6, [29660.0, 1818.0, 28961.0])
    """
    first: Stage | Unequal
    if N is not None and units is None and joint is None:
        first = Stage(N=N)
    elif N is None and units is not None and joint is not None:
        first = Unequal(units, joint=joint)
    else:
        raise DesignError(
            "Describe the first phase in one way: N alone for a simple random sample of rows, or "
            "units and joint for any other design."
        )
    design = Design(first, Phase(selected, strata=strata), Response(responded, groups=groups))
    return design.total(data, y, variance=variance)


def total_as_published(
    data: pd.DataFrame,
    y: str,
    *,
    strata: Columns,
    selected: str,
    groups: Columns,
    responded: str,
    N: Number | str,
) -> Estimate:
    """The same total, with the wrong first component that our copy prints as (6.2). Use `total`.

    The printed K_h has 1 where the inverse of the response rate belongs. (The undefined `G_vh` is
    read as `G_.h`.) That takes (1 - n/N)/(n - 1) times the sum, over the groups, of the nonresponse
    rate times the squared estimated total from the variance, which can leave it negative.
    The arguments are as in `total`, for a simple random first phase.

    Examples:
        >>> import nbsurvey as ns
        >>> sample = ns.datasets.load("three_phase_small")
        >>> columns = {"selected": "in_phase2", "groups": "group", "responded": "responded"}
        >>> wrong = total_as_published(sample, "y", N=60, strata="stratum", **columns)
        >>> wrong.components.round().tolist()
        [9482.0, 1818.0, 28961.0]
    """
    steps = Stage(N=N), Phase(selected, strata=strata), Response(responded, groups=groups)
    sample = read_sample(link_steps(steps), data)
    if sample.infinite:
        raise DesignError("A total needs a finite N. Give the size of the population.")
    values = read_numbers(data, y, sample.rows)
    weighted, components = sample.weights * values, sample.components(values).ravel()
    first, response = sample.counts[0], sample.steps[-1]
    assert isinstance(response, Srs)
    if first.taken < first.available:
        totals = np.bincount(response.groups.codes, weighted, minlength=len(response.n))
        lost = (1 - response.n / response.N) @ totals**2
        components[0] -= (1 - first.taken / first.available) / (first.taken - 1) * lost
    return make_estimate(sample, f"Total of {y}, as published", weighted.sum(), components)
