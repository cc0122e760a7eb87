"""Formulas about a design, in SymPy, with every size left as a symbol.

`design.notation()` gives the symbols. `E`, `V` and `Cov` are taken over repeated sampling, and
`textbook` works them out. `nbsurvey.check` proves or refutes a claim written with them.
"""

from nbsurvey.algebra._derivation import Derivation
from nbsurvey.algebra._display import definitions, show
from nbsurvey.algebra._language.printing import latex
from nbsurvey.algebra._linearisation import Linearisation, linearise
from nbsurvey.algebra._notation import Notation
from nbsurvey.algebra._operators import Cov, E, V, named, textbook
from nbsurvey.algebra._sets import StepNotation, Units, other
from nbsurvey.algebra._work import OutOfReach

__all__ = [
    "Cov",
    "Derivation",
    "E",
    "Linearisation",
    "Notation",
    "OutOfReach",
    "StepNotation",
    "Units",
    "V",
    "definitions",
    "latex",
    "linearise",
    "named",
    "other",
    "show",
    "textbook",
]
