"""A plan: sizes, with their cost and standard error."""

from __future__ import annotations

import math
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from nbsurvey._core.arguments import COUNT, Range, checked_number
from nbsurvey._core.columns import listing
from nbsurvey._core.errors import DesignError
from nbsurvey._core.report import Grid, Report, Reported, titled_table
from nbsurvey._estimation.display import rounded
from nbsurvey.planning._model import Model, Size, Sizes
from nbsurvey.planning._search import best_sizes


@dataclass(frozen=True, repr=False)
class Plan(Reported):
    """What every planner returns.

    Attributes:
        name: The design.
        notes: What a reader of the plan should know, such as a negative estimate from the pilot.

    Examples:
        >>> import nbsurvey as ns
        >>> costs = {"cluster_cost": 90, "element_cost": 10}
        >>> plan = ns.planning.two_stage(N=200, M=50, between=4, within=36, **costs, budget=3000)
        >>> plan.sizes, plan.cost, round(plan.se, 3)
        ({'n': 15, 'm': 11}, 3000.0, 0.646)
        >>> plan.at(n=30).cost, plan.holding(m=6).sizes
        (6000.0, {'n': 20, 'm': 6})
    """

    name: str
    notes: tuple[str, ...]
    _model: Model
    _components: Mapping[str, Any] = field(hash=False)
    _limit: float
    _is_budget: bool
    _sizes: tuple[tuple[Size, float], ...] = ()
    _heading: str = ""

    @property
    def sizes(self) -> dict[str, Any]:
        """Each size by its symbol. One that differs by stratum is a dictionary."""
        sizes: dict[str, Any] = {}
        for size, value in self._sizes:
            if size.stratum is None:
                sizes[size.name] = value
            else:
                sizes.setdefault(size.name, {})[size.stratum] = value
        return sizes

    @property
    def cost(self) -> float:
        """The expected cost."""
        return float(self._model.evaluate(dict(self._sizes))[0])

    @property
    def se(self) -> float:
        """The standard error of the mean."""
        return self._model.evaluate(dict(self._sizes))[1]

    @property
    def components(self) -> dict[str, Any]:
        """The population's sizes, shares and variances as used, under the planner's own names."""
        return deepcopy(dict(self._components))

    def at(self, **sizes: Any) -> Plan:
        """The plan with these sizes changed, whatever the goal. They need not be whole."""
        changed = dict(self._sizes) | self._read(sizes)
        self._model.evaluate(changed)
        return replace(self, _sizes=tuple(changed.items()), _heading="sizes as given")

    def holding(self, **sizes: Any) -> Plan:
        """The best plan for the same goal among those with these whole-number sizes.

        Raises:
            DesignError: No such plan meets the goal. The message says what is attainable.
        """
        held = self._read(sizes)
        for size, value in held.items():
            checked_number(str(size), value, COUNT)
        proviso = " with " + listing([f"{x} = {held[x]:g}" for x in held]) if held else ""
        limit = self._limit if self._is_budget else self._limit**2
        best, gap = best_sizes(self._model, held, limit, budget=self._is_budget)
        goal = f"a {'budget' if self._is_budget else 'standard error'} of {rounded(self._limit)}"
        if best is None:
            raise DesignError(f"No plan{proviso} meets {goal}. {self._attainable(held)}")
        quality = f"within {100 * gap:.2g}% of the best" if gap else "best"
        return replace(self, _sizes=tuple(best.items()), _heading=f"{quality} for {goal}{proviso}")

    def _attainable(self, held: Sizes) -> str:
        nearest, _ = best_sizes(self._model, held, math.inf, budget=not self._is_budget)
        if nearest is None:
            return "One in k would leave fewer than two units expected. Hold a smaller k."
        cost, se = map(rounded, self._model.evaluate(nearest))
        extreme = "cheapest" if self._is_budget else "most precise"
        return f"The {extreme} costs {cost} and has a standard error of {se}. Relax the goal."

    def _read(self, sizes: Mapping[str, Any]) -> dict[Size, float]:
        bounds, read = self._model.bounds, dict[Size, float]()
        known = {(size.name, size.stratum): size for size in bounds}
        for name, given in sizes.items():
            by_stratum = dict(given) if isinstance(given, Mapping | pd.Series) else {None: given}
            for stratum, value in by_stratum.items():
                if (size := known.get((name, stratum))) is None:
                    raise DesignError(
                        f"The plan has no size {Size(name, '', stratum)}. It has "
                        f"{listing([*map(str, bounds)])}. Give them in the form of plan.sizes."
                    )
                read[size] = _within(str(size), value, *bounds[size])
        return read

    def _report(self) -> Report:
        summary = f"Standard error of the mean {rounded(self.se, self.se)}; expected cost "
        rows = [[size.meaning, str(size), rounded(value)] for size, value in self._sizes]
        notes = [summary + rounded(self.cost), *self.notes]
        return titled_table(
            f"{self.name}: {self._heading}", notes, Grid(["Size", "Symbol", "Value"], rows, 2)
        )


def _within(name: str, value: Any, low: float, high: float) -> float:
    words = f"finite and at least {low}" if high == math.inf else f"from {low} to {high:,}"
    number = checked_number(name, value, Range(words, lambda x: low <= x <= high and x < math.inf))
    return int(number) if number % 1 == 0 else float(number)
