"""A step's settings that differ from group to group."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from nbsurvey._core.arguments import ROUNDING
from nbsurvey._core.chain import Link, named_groups
from nbsurvey._core.codes import Floats, Ints
from nbsurvey._core.columns import name_groups, read_groups, read_numbers
from nbsurvey._core.errors import DesignError
from nbsurvey._core.steps import Stage


def look_up(link: Link, name: str, data: pd.DataFrame, members: Ints) -> list[Any]:
    """The entries of a step's mapping for the groups of some rows.

    Keys are a group's whole ancestry, or just the labels that the step names itself.
    """
    if not link.groups:
        raise DesignError(f"{link.step!r} has no groups, so its {name} must be one number.")
    mapping, own = getattr(link.step, name), named_groups(link.step) or link.groups[-1:]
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


def stated_sizes(link: Link, data: pd.DataFrame, rows: Ints | None = None) -> Floats:
    """A stage's N on some rows. One that only rounding keeps from being whole is made whole."""
    assert isinstance(link.step, Stage)
    N = link.step.N
    if isinstance(N, str):
        sizes = read_numbers(data, N, rows, allow_infinite=True)
        whole = np.rint(sizes)
        with np.errstate(invalid="ignore"):
            return np.where(np.abs(sizes - whole) <= ROUNDING * whole, whole, sizes)
    if isinstance(N, Mapping):
        groups = read_groups(data, link.groups, rows)
        members = groups.members() if rows is None else rows[groups.members()]
        return groups.spread(np.array(look_up(link, "N", data, members), dtype=float))
    return np.full(len(data) if rows is None else len(rows), np.nan if N is None else float(N))
