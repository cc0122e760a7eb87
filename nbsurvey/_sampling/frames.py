"""A sample as a table: the population's rows, with the columns that the steps name filled in."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nbsurvey._core.by_group import stated_numbers
from nbsurvey._core.codes import Codes, Flags, Floats, Ints
from nbsurvey._core.columns import name_groups
from nbsurvey._core.errors import DesignError
from nbsurvey._core.laws import BySize, Counted
from nbsurvey._sampling.copies import copied
from nbsurvey._sampling.random_laws import drawer_for
from nbsurvey._sampling.selections import Selection


class SampleFrames:
    """Makes the table of any sample from one population.

    Attributes:
        population: The population, with the sizes and the chances filled in.
        stages: How many of the first steps are stages. A table has the rows that they reach.
        flags: The column that marks the rows reached by each later step.
        drawers: Each stage's law on the population.
        selections: The steps. One that awaits the sample has the columns filled in before it.
    """

    def __init__(self, selections: Sequence[Selection], *, for_listing: bool = False) -> None:
        links = [selection.link for selection in selections]
        self.stages = sum(link.is_stage for link in links)
        self.flags = [link.flag for link in links if link.flag is not None]
        self.drawers = [drawer_for(selection) for selection in selections[: self.stages]]
        self._formed = [link.forms for link in links if link.forms is not None]
        filled: list[tuple[str, Floats | Ints | None]] = [(name, None) for name in self._formed]
        for drawer in self.drawers:
            check_stated_size(selection := drawer.selection)
            if isinstance(law := selection.law, Counted) and isinstance(law.N, str):
                filled.append((law.N, _units_in_groups(selection)[selection.group]))
            elif isinstance(law, BySize):
                filled.append((str(law.probability), drawer.chances()))
            elif selection.listed:
                _check_covered(selection)
        draws = [link.draw for link in links if link.draw is not None]
        _check_free([*(name for name, _ in filled), *self.flags, *draws], selections)
        self.population = selections[0].population.copy()
        for name, values in filled:
            self.population[name] = values
        if for_listing and any(link.law.repeats for link in links):
            copies = copied([link.step for link in links], selections[0].population)
            numbers = {name: copies.population[name].to_numpy() for name in draws}
            self.population = self.population.take(copies.origins).assign(**numbers)
            selections = copies.selections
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
    return np.bincount(selection.group[selection.unit_rows])


def check_stated_size(selection: Selection) -> None:
    """Refuse a stage whose N is a number, or a mapping, that the population contradicts."""
    N = selection.law.N if isinstance(selection.law, Counted) else None
    if N is None or isinstance(N, str):
        return
    sizes = _units_in_groups(selection).tolist()
    members = Codes(selection.group, len(sizes)).members()
    by_group = stated_numbers(selection.link, "N", selection.population, members)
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


def _check_free(filled: Sequence[str], selections: Sequence[Selection]) -> None:
    links = [selection.link for selection in selections]
    used = {name for link in links for name in (*link.groups, *(link.units or ()))}
    used -= {link.forms for link in links}
    used |= {link.passes for link in links if link.passes}
    for law in (link.law for link in links):
        read = law.measure if isinstance(law, BySize) else law.probability
        # A stage's N is often the size by which its parents were drawn, and is filled in alike.
        counts = (x.law.N for x in links if isinstance(x.law, Counted))
        used |= {read} if isinstance(read, str) and read not in counts else set()
    for name in filled:
        if name in used:
            raise DesignError(
                f"Drawing would fill in column {name!r}, which the design also uses for something "
                "else. Give each size, selection and formed group a column of its own."
            )
        used.add(name)
