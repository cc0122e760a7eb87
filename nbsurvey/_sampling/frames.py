"""A sample as a table: the population's rows, with the columns that the steps name filled in."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nbsurvey._core.by_group import stated_sizes
from nbsurvey._core.chain import formed_column
from nbsurvey._core.codes import Codes, Flags, Ints
from nbsurvey._core.columns import name_groups
from nbsurvey._core.errors import DesignError
from nbsurvey._core.steps import FollowUp, Phase, Response, Stage, Unequal
from nbsurvey._sampling.selections import Selection


class SampleFrames:
    """Makes the table of any sample from one population.

    Attributes:
        population: A copy of the population, with the sizes filled in.
        stages: How many of the first steps are stages. A table has the rows that they reach.
        flags: The column that marks the rows reached by each later step.
        selections: The steps. One that awaits the sample has the columns filled in before it.
    """

    def __init__(self, selections: Sequence[Selection]) -> None:
        steps = [selection.step for selection in selections]
        self.stages = sum(isinstance(step, Stage | Unequal) for step in steps)
        self.flags = [
            step.responded if isinstance(step, Response) else step.selected
            for step in steps
            if isinstance(step, Phase | FollowUp | Response)
        ]
        self.population = selections[0].population.copy()
        filled = list(self.flags)
        for selection in selections:
            check_stated_size(selection)
            if isinstance(step := selection.step, Stage) and isinstance(step.N, str):
                self.population[step.N] = _units_in_groups(selection)[selection.group]
                filled.append(step.N)
            elif isinstance(step, Unequal):
                _check_covered(selection)
        self._formed = [name for step in steps if (name := formed_column(step))]
        _check_free(filled, self._formed, selections)
        for name in self._formed:
            self.population[name] = None
        self.selections = [
            replace(x, population=self._seen_after(at - self.stages)) if x.awaits else x
            for at, x in enumerate(selections)
        ]

    def _seen_after(self, later_steps: int) -> pd.DataFrame:
        reached = dict.fromkeys(self.flags[:later_steps], True)
        return self.population.drop(columns=self._formed).assign(**reached)

    def table(self, rows: Ints, reached: Sequence[Flags]) -> pd.DataFrame:
        """The population's `rows`, with a flag for those that each later step reached."""
        sample = self.population.take(rows)
        for name, flags in zip(self.flags, reached, strict=True):
            sample[name] = flags
        return sample


def _units_in_groups(selection: Selection) -> Ints:
    """The number of units that the population has in each group of a step."""
    units = Codes(selection.unit, int(selection.unit.max()) + 1)
    return np.bincount(selection.group[units.members()])


def check_stated_size(selection: Selection) -> None:
    """Refuse a stage whose N is a number, or a mapping, that the population contradicts."""
    N = selection.step.N if isinstance(selection.step, Stage) else None
    if N is None or isinstance(N, str):
        return
    sizes = _units_in_groups(selection).tolist()
    members = Codes(selection.group, len(sizes)).members()
    by_group = stated_sizes(selection.link, selection.population, members)
    for group, (size, stated) in enumerate(zip(sizes, by_group, strict=True)):
        if size != stated:
            where = f" in {selection.name_group(group)}" if selection.link.groups else ""
            raise DesignError(
                f"{selection.step!r} says N={stated:.0f}, but the population has {size:,} units"
                f"{where}. Correct N, or let it name a column, which is then filled in."
            )


def _check_covered(selection: Selection) -> None:
    listed = [unit for _, units in selection.listed for unit in units]
    missed = np.flatnonzero(~np.isin(selection.unit, listed))
    if len(missed):
        unit = name_groups(selection.population, selection.link.units or (), missed[:1])
        raise DesignError(
            f"No sample of {selection.step!r} holds {unit}, so every estimate would leave it out. "
            "Add it to a sample, or drop it from the population."
        )


def _check_free(
    filled: Sequence[str], formed: Sequence[str], selections: Sequence[Selection]
) -> None:
    used = {name for s in selections for name in (*s.link.groups, *(s.link.units or ()))}
    answers = {s.step.responded for s in selections if isinstance(s.step, FollowUp)}
    used = used - set(formed) | answers
    for name in (*formed, *filled):
        if name in used:
            raise DesignError(
                f"Drawing would fill in column {name!r}, which the design also uses for something "
                "else. Give each size, selection and formed group a column of its own."
            )
        used.add(name)
