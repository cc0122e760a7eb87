"""The best whole-number sizes for a survey, from its costs and variances.

Every planner takes variance components or a `Pilot`, and one of two goals: `budget` asks for the
least standard error of the mean at that expected cost or less, and `se` for the least expected
cost at that standard error or less. It returns a `Plan`. Take any overheads off the budget first.

Each count is at least 2, so that a variance can be estimated, and at most what there is. A rate
`k` means one in 1, 2, 3 and so on, up to 1,000, and is either 1 or leaves at least two units
expected. Of all such sizes the plan is the best for the planner's formulas, to rounding error.
A huge survey with many strata may have too many near-ties to search. The plan's heading then says
how near its variance (for a budget) or its cost (for a target) is proved to be to the least.

Where a count is random, the formulas take exactly one in `k` of it, and the cost is an expectation.
A real subsample is rounded up, so it costs more than planned and is more precise. That matters
most when a few nonrespondents are followed up in each of many clusters.
"""

from nbsurvey.planning._pilot import Pilot
from nbsurvey.planning._plan import Plan
from nbsurvey.planning._planners import (
    double_sampling,
    follow_up,
    stratified,
    two_stage,
    two_stage_fixed_counts,
    two_stage_follow_up,
)

__all__ = [
    "Pilot",
    "Plan",
    "double_sampling",
    "follow_up",
    "stratified",
    "two_stage",
    "two_stage_fixed_counts",
    "two_stage_follow_up",
]
