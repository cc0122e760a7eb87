"""Prove a claim about a design for all sizes, or refute it with a small counterexample.

Write the claim with `design.notation()` and `nbsurvey.algebra`. Each check returns a `Verdict`.
"""

from nbsurvey.check._case import Case
from nbsurvey.check._claims import at_least, equal, unbiased, variance, variance_estimator
from nbsurvey.check._counterexample import Counterexample
from nbsurvey.check._ledger import Entry, Ledger
from nbsurvey.check._numbers import reproduces, simulated
from nbsurvey.check._verdict import Verdict

__all__ = [
    "Case",
    "Counterexample",
    "Entry",
    "Ledger",
    "Verdict",
    "at_least",
    "equal",
    "reproduces",
    "simulated",
    "unbiased",
    "variance",
    "variance_estimator",
]
