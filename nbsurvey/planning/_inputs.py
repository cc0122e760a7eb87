"""Checking what a planner is given, and filling it in from a pilot."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import pandas as pd

from nbsurvey._core.arguments import COUNT, SHARE, Range, checked_number
from nbsurvey._core.columns import listing, quoted
from nbsurvey._core.errors import DesignError, warn
from nbsurvey._estimation.display import rounded
from nbsurvey.planning._model import Model
from nbsurvey.planning._pilot import Components, Pilot
from nbsurvey.planning._plan import Plan

_POSITIVE = Range("finite and above 0", lambda x: 0 < x < math.inf)
_AMOUNT = Range("finite and not negative", lambda x: 0 <= x < math.inf)
_SIZE = Range("a finite count of 1 or more", lambda x: x >= 1 and x % 1 == 0)
_RANGES = {
    "N": COUNT,
    **dict.fromkeys(["M", "M_1", "M_2"], _SIZE),
    **dict.fromkeys(["nonresponse", "shares"], SHARE),
    **dict.fromkeys(["budget", "element_cost", "contact_cost", "follow_up_cost"], _POSITIVE),
    **dict.fromkeys(["respondent_cost", "screening_cost"], _POSITIVE),
}


def number(name: str, value: Any) -> float:
    """One argument, in the range that goes with its name."""
    return _checked(name, value, _RANGES.get(name, _AMOUNT))


def _checked(name: str, value: Any, allowed: Range) -> float:
    checked = checked_number(name, value, allowed)
    return int(checked) if allowed in (COUNT, _SIZE) and checked < math.inf else float(checked)


def by_stratum(name: str, values: Any, strata: Any = None) -> dict[Hashable, float]:
    """A number for each stratum. Once the strata are known, one number may serve for all."""
    allowed = _SIZE if name == "N" else _RANGES.get(name, _AMOUNT)
    if not isinstance(values, Mapping | pd.Series):
        if strata is None:
            raise TypeError(f"{name} takes a mapping from each stratum to a number.")
        return dict.fromkeys(strata, _checked(name, values, allowed))
    labels = [label for label, _ in values.items()]
    if not labels or None in labels or len(set(labels)) < len(labels):
        raise DesignError(f"{name} must name one or more strata, each once and none as None.")
    strata = labels if strata is None else strata
    if odd := [quoted(x) for x in (*strata, *labels) if (x in strata) != (x in labels)]:
        raise DesignError(f"{name} must name just the same strata, but differs in {listing(odd)}.")
    return {x: _checked(f"{name}[{quoted(x)}]", values[x], allowed) for x in strata}


class Inputs:
    """A planner's components, from its arguments or else from the pilot."""

    def __init__(self, pilot: Pilot | None, read: Callable[[Pilot], Components]) -> None:
        if not isinstance(pilot, Pilot | None):
            raise TypeError("pilot takes ns.planning.Pilot(design, data, y).")
        self._estimates = {} if pilot is None else read(pilot)
        self._used: Components = {}
        self._notes = [] if pilot is None else ["The variances from the pilot are estimates."]

    def numbers(self, **given: Any) -> list[float]:
        """Components that are single numbers."""
        self._used |= {name: number(name, self._get(name, given[name])) for name in given}
        return [self._used[name] for name in given]

    def by_stratum(self, name: str, given: Any, strata: Any = None) -> dict[Hashable, float]:
        """A component with a number for each stratum."""
        self._used[name] = values = by_stratum(name, self._get(name, given), strata)
        return values

    def _get(self, name: str, given: Any) -> Any:
        if given is not None:
            return given
        if name not in self._estimates:
            raise DesignError(f"Give {name}, or a pilot from which to estimate it.")
        value = self._estimates[name]
        if any(map(math.isnan, value.values() if isinstance(value, dict) else [value])):
            raise DesignError(f"The pilot has too few units to estimate {name}. Give it yourself.")
        if name == "between" and value < 0:
            self._notes.append(f"The pilot's estimate of between is {rounded(value)}; 0 is used.")
            warn(f"{self._notes[-1]} That favours few clusters, so try a positive between too.")
            return 0
        return value

    def plan(self, name: str, model: Model, budget: float | None, se: float | None) -> Plan:
        """The best plan for the goal."""
        if (budget is None) == (se is None):
            raise DesignError("Give one of budget and se, the standard error wanted for the mean.")
        limit = number("budget", budget) if se is None else number("se", se)
        return Plan(name, tuple(self._notes), model, self._used, limit, se is None).holding()
