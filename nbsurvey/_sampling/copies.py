"""To be listed, n draws with replacement become one draw from each of n copies of the frame."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pandas as pd

from nbsurvey._core.codes import Codes, Ints
from nbsurvey._core.errors import DesignError
from nbsurvey._core.steps import Step
from nbsurvey._sampling.chance import starts
from nbsurvey._sampling.selections import Selection, awaiting, resolve, resolve_link

_MOST_ROWS = 2_000_000


class Copied(NamedTuple):
    """A population with a copy of each row for each draw that could take it.

    Attributes:
        origins: The row of which each is a copy.
        draws: For each step that repeats, by position, the draw of each row, from 0.
    """

    population: pd.DataFrame
    selections: tuple[Selection, ...]
    origins: Ints
    draws: dict[int, Ints]


def copied(steps: Sequence[Step], population: pd.DataFrame) -> Copied:
    """The steps resolved for listing. Without replacement, the population stays as it is."""
    selections, origins = resolve(steps, population), np.arange(len(population))
    draws: dict[int, Ints] = {}
    for at, selection in enumerate(selections):
        if selection.law.repeats:
            copies = selection.float_values[selection.setting[origins]]
            if copies.sum() > _MOST_ROWS:
                raise DesignError(
                    f"{selection.step!r} has far too many samples to list. Use a smaller "
                    "population, or simulate."
                )
            rows = np.repeat(np.arange(len(origins)), copies.astype(np.intp))
            draws = {step: draw[rows] for step, draw in draws.items()}
            draws[at], origins = (
                np.arange(len(rows)) - starts(copies.astype(np.intp))[rows],
                origins[rows],
            )
    if not draws:
        return Copied(population, selections, origins, draws)
    links = [selection.link for selection in selections]
    numbers = {name: draws[at] + 1 for at, link in enumerate(links) if (name := link.draw)}
    table = population.take(origins).assign(**numbers)

    def resolved(at: int) -> Selection:
        if at not in draws:
            link = links[at]
            return awaiting(link, links, table) or resolve_link(link, table, copied=True)
        each = resolve_link(links[at], table, Codes(draws[at], draws[at].max() + 1), copied=True)
        return replace(each, setting=0 * each.setting, values=(Fraction(1),))

    return Copied(table, tuple(map(resolved, range(len(links)))), origins, draws)
