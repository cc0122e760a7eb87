"""A design in words, one line a step."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from nbsurvey._core.chain import Link
from nbsurvey._core.steps import ByGroup, FollowUp, Phase, Stage, Step, Unequal
from nbsurvey._estimation.display import Table, rounded
from nbsurvey._estimation.sample import step_title


def outline(links: Sequence[Link]) -> Table:
    """What each step takes, and inside which groups."""
    rows = [
        [step_title(i, link.step), _takes(link.step), ", ".join(link.groups) or "one group"]
        for i, link in enumerate(links)
    ]
    return Table("Design", [], ["Step", "Takes", "Within"], rows, words=3)


def _takes(step: Step) -> str:
    if isinstance(step, Unequal):
        return "units with unequal probabilities"
    if isinstance(step, Stage) and step.weights is not None:
        frame = "as if with replacement" if step.N is None else f"from {_size('N', step.N)}"
        return f"units with weights ({step.weights}), {frame}"
    if isinstance(step, Stage):
        return f"{_size('n', step.n)} of {_size('N', step.N)}, at random"
    if isinstance(step, Phase):
        return f"a fraction {_size('f', step.fraction)} of the rows, at random"
    if isinstance(step, FollowUp):
        return f"all who responded, and 1 in {_size('k', step.k)} of the rest"
    return f"those who respond, with chance {_size('p', step.probability)}"


def _size(symbol: str, value: ByGroup) -> str:
    if value is None:
        return symbol
    if isinstance(value, str):
        return f"{symbol} ({value})"
    return f"{symbol} (by group)" if isinstance(value, Mapping) else rounded(float(value))
