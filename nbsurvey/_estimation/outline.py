"""A design in words, one line a step."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from nbsurvey._core.chain import Link
from nbsurvey._core.report import Grid, Report, titled_table
from nbsurvey._core.steps import ByGroup
from nbsurvey._estimation.display import rounded
from nbsurvey._estimation.sample import step_title


def outline(links: Sequence[Link]) -> Report:
    """What each step takes, and inside which groups."""
    rows = [
        [step_title(i, link), _takes(link), ", ".join(link.groups) or "one group"]
        for i, link in enumerate(links)
    ]
    return titled_table("Design", [], Grid(["Step", "Takes", "Within"], rows, 3))


def _takes(link: Link) -> str:
    law, N = link.law, getattr(link.law, "N", None)
    if link.weights is not None:
        frame = "as if with replacement" if N is None else f"from {_size('N', N)}"
        return f"units with weights ({link.weights}), {frame}"
    settings = {symbol: _size(symbol, law.setting) for symbol in "nfkp"}
    measure = getattr(law, "measure", None)
    return law.wording.format(N=_size("N", N), size=_size("size", measure), **settings)


def _size(symbol: str, value: ByGroup) -> str:
    if value is None:
        return symbol
    if isinstance(value, str):
        return f"{symbol} ({value})"
    return f"{symbol} (by group)" if isinstance(value, Mapping) else rounded(float(value))
