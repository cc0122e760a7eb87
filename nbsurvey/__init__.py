"""Survey sampling with clusters, phases and nonresponse.

Describe a survey once, as a `Design` made of steps, and estimate from it.
"""

from importlib import import_module as _import_module
from types import ModuleType as _ModuleType

from nbsurvey import datasets, planning
from nbsurvey._core.errors import DesignError, DesignWarning
from nbsurvey._core.size_steps import PPS, Poisson, WithReplacement
from nbsurvey._core.steps import FollowUp, Phase, Response, Stage, Unequal
from nbsurvey._design import Design
from nbsurvey._estimation.estimate import Estimate
from nbsurvey._files.table import read_table
from nbsurvey._sampling.summary import summarise

__all__ = [
    "PPS",
    "Design",
    "DesignError",
    "DesignWarning",
    "Estimate",
    "FollowUp",
    "Phase",
    "Poisson",
    "Response",
    "Stage",
    "Unequal",
    "WithReplacement",
    "datasets",
    "planning",
    "read_table",
    "summarise",
]

# These load SymPy or matplotlib, which an estimate should not wait for.
_LAZY = ("algebra", "check", "lesson", "papers", "plots")


def __getattr__(name: str) -> _ModuleType:
    if name in _LAZY:
        return _import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *_LAZY})
