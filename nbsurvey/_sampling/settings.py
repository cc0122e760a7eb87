"""Reading a step's `n`, `fraction`, `k` or `probability` as exact numbers."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

import numpy as np
import pandas as pd

from nbsurvey._core.arguments import COUNT, INTERVAL, SHARE, Range, checked_number
from nbsurvey._core.by_group import look_up
from nbsurvey._core.chain import Link
from nbsurvey._core.codes import Codes, one_group
from nbsurvey._core.columns import column, factorise
from nbsurvey._core.errors import DesignError
from nbsurvey._core.exact import exact

# A column may give a row no chance of responding, which would make no sense for a whole group.
_CHANCE = Range("between 0 and 1", lambda x: 0 <= x <= 1)
_RANGES = {"n": COUNT, "fraction": SHARE, "k": INTERVAL, "probability": _CHANCE}


def read_setting(
    link: Link, population: pd.DataFrame, groups: Codes
) -> tuple[Codes, list[Fraction]]:
    """A step's setting on every row: a code a row, and the distinct value of each code."""
    name, setting = link.law.argument, link.law.setting
    if setting is None:
        raise DesignError(
            f"{link.step!r} needs {name}= to draw samples: a number, a column, or a mapping "
            "by group."
        )
    if isinstance(setting, str):
        codes, labels = factorise(column(population, setting))
        given = list(labels.to_numpy())
        for value in given:
            checked_number(f"{name} in column {setting!r}", value, _RANGES[name])
    elif isinstance(setting, Mapping):
        codes, given = groups, look_up(link, name, population, groups.members())
    else:
        codes, given = one_group(len(population)), [setting]
    if link.law.repeats and np.inf in given:
        raise DesignError(f"With replacement, the n of {link.step!r} must be finite. Give a count.")
    if name == "n" and not link.law.repeats:
        given = [min(n, len(population)) for n in given]  # math.inf takes them all
    distinct: dict[Fraction, int] = {}
    merged = [distinct.setdefault(exact(x), len(distinct)) for x in given]
    return Codes(np.array(merged, dtype=np.intp)[codes.codes], len(distinct)), list(distinct)
