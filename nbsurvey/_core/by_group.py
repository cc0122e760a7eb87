"""A step's settings that differ from group to group."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from nbsurvey._core.arguments import ROUNDING
from nbsurvey._core.chain import Link
from nbsurvey._core.codes import Codes, Floats, Ints
from nbsurvey._core.columns import name_groups, name_rows, read_groups, read_numbers
from nbsurvey._core.errors import DesignError


def look_up(link: Link, name: str, data: pd.DataFrame, members: Ints) -> list[Any]:
    """The entries of a step's mapping for the groups of some rows.

    Keys are a group's whole ancestry, or just the labels that the step names itself.
    """
    if not link.groups:
        raise DesignError(f"{link.step!r} has no groups, so its {name} must be one number.")
    mapping, own = getattr(link.step, name), link.named_groups or link.groups[-1:]
    labels = {part: data[part].iloc[members].tolist() for part in link.groups}
    values = []
    for group in range(len(members)):
        whole, short = (tuple(labels[x][group] for x in parts) for parts in (link.groups, own))
        keys = [whole, short, short[0]] if len(short) == 1 else [whole, short]
        found = [mapping[key] for key in keys if key in mapping]
        if not found:
            raise DesignError(
                f"{type(link.step).__name__}'s {name} has no entry for "
                f"{name_groups(data, link.groups, members[[group]])}. Add the key {keys[-1]!r}."
            )
        values.append(found[0])
    return values


def stated_numbers(link: Link, name: str, data: pd.DataFrame, rows: Ints | None = None) -> Floats:
    """A stage's N or n on some rows. One that only rounding keeps from being whole is made so."""
    N = getattr(link.step, name)
    if isinstance(N, str):
        sizes = read_numbers(data, N, rows, allow_infinite=True)
        whole = np.rint(sizes)
        with np.errstate(invalid="ignore"):
            return np.where(np.abs(sizes - whole) <= ROUNDING * whole, whole, sizes)
    if isinstance(N, Mapping):
        groups = read_groups(data, link.groups, rows)
        members = groups.members() if rows is None else rows[groups.members()]
        return groups.spread(np.array(look_up(link, name, data, members), dtype=float))
    return np.full(len(data) if rows is None else len(rows), np.nan if N is None else float(N))


def unit_values(
    link: Link, data: pd.DataFrame, name: str, units: Codes | None, most: float, remedy: str
) -> Floats:
    """A column with one value for each unit, above 0 and at most `most`."""
    values = read_numbers(data, name)
    if not 0 < values.min() <= values.max() <= most * (1 + ROUNDING):
        rows = np.flatnonzero((values <= 0) | (values > most * (1 + ROUNDING)))
        limit = "" if most == np.inf else f" and at most {most:g}"
        raise DesignError(
            f"Column {name!r} must be above 0{limit}, but is {values[rows[0]]:g} on "
            f"{name_rows(data.index, rows)}. {remedy}"
        )
    if units is not None:
        own = units.spread(values[units.members()])
        if (differs := np.abs(own - values) > ROUNDING * own).any():
            where = name_groups(data, link.units or (), np.flatnonzero(differs)[:1])
            raise DesignError(
                f"Column {name!r} has more than one value in {where}. Give all of a unit's rows "
                "the value of the whole unit."
            )
    return values if values.max() <= most else np.minimum(values, most)
