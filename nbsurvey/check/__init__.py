"""Prove a claim about a design for all sizes, or refute it with a small counterexample.

Write the claim with `design.notation()` and `nbsurvey.algebra`. Each check returns a `Verdict`.
"""

from nbsurvey.check._audit.entry import Entry
from nbsurvey.check._audit.ledger import Ledger
from nbsurvey.check._audit.transcript import Transcript
from nbsurvey.check._case import Case
from nbsurvey.check._claims import at_least, equal, unbiased, variance, variance_estimator
from nbsurvey.check._counterexample import Counterexample
from nbsurvey.check._numbers import enumerated, reproduces, simulated
from nbsurvey.check._verdict import Verdict

__all__ = [
    "Case",
    "Counterexample",
    "Entry",
    "Ledger",
    "Transcript",
    "Verdict",
    "at_least",
    "enumerated",
    "equal",
    "reproduces",
    "simulated",
    "unbiased",
    "variance",
    "variance_estimator",
]
