"""The order in which steps may be chained, and the columns that group each step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from nbsurvey._core.errors import DesignError
from nbsurvey._core.steps import FollowUp, Phase, Response, Stage, Step, Unequal, column_names


@dataclass(frozen=True)
class Link:
    """A step in its place in a chain.

    Attributes:
        step: The step as it was given.
        groups: The columns whose combinations are the groups inside which the step samples,
            parents first. For a `FollowUp` they leave out `responded`.
        units: The columns that together identify a sampled unit, or None if the step samples rows.
    """

    step: Step
    groups: tuple[str, ...]
    units: tuple[str, ...] | None


def link_steps(steps: Sequence[Step]) -> tuple[Link, ...]:
    """Check the order of some steps, and work out the groups and units of each.

    >>> steps = [Stage("town", strata="region"), Stage(), FollowUp("r", "s", within="town")]
    >>> [link.groups for link in link_steps(steps)]
    [('region',), ('region', 'town'), ('region', 'town')]
    """
    _check_order(steps)
    links: list[Link] = []
    parent: tuple[str, ...] = ()
    full_ids: dict[str, tuple[str, ...]] = {}
    for step in steps:
        named = named_groups(step)
        if formed_column(step) in {
            x for link in links for x in (*link.groups, *(link.units or ()))
        }:
            raise DesignError(
                f"{step!r} would form column {named[0]!r}, which an earlier step uses. Give the "
                "new groups a column of their own."
            )
        if isinstance(step, Stage | Unequal):
            groups = tuple(dict.fromkeys(parent + named))
            if step.units in groups:
                raise DesignError(
                    f"{step!r} samples {step.units!r}, which already names its stratum or an "
                    "earlier unit. Give it its own id column, or leave out units to sample rows."
                )
            if step.units is not None:
                parent = full_ids[step.units] = (*groups, step.units)
            links.append(Link(step, groups, None if step.units is None else parent))
        else:
            # Ids may repeat across parents, so a unit's name stands for its whole ancestry.
            nested = (part for name in named for part in full_ids.get(name, (name,)))
            links.append(Link(step, tuple(dict.fromkeys(nested)), None))
    return tuple(links)


def named_groups(step: Step) -> tuple[str, ...]:
    """The grouping columns that a step names itself, without those it inherits."""
    match step:
        case Stage() | Phase():
            return column_names(step.strata)
        case FollowUp():
            return column_names(step.within)
        case Response():
            return column_names(step.groups)
    return ()


def formed_column(step: Step) -> str | None:
    """The column whose labels a step makes from the sample, if there is one."""
    return None if getattr(step, "formed_by", None) is None else named_groups(step)[0]


def has_weights(step: Step) -> bool:
    """Whether a step is known only by the weights that it left."""
    return isinstance(step, Stage) and step.weights is not None


def _check_order(steps: Sequence[Step]) -> None:
    for step in steps:
        if not isinstance(step, Step):
            raise TypeError(
                "A design takes its steps one by one, as in Design(Stage(...), Phase(...)), "
                f"but got a {type(step).__name__}."
            )
    if not steps or not isinstance(steps[0], Stage | Unequal):
        raise DesignError(
            "A design starts with a Stage or an Unequal, which says how the first sample was "
            "drawn. For a census, use a Stage whose N is the number of rows."
        )
    clusters = steps[0].units
    for before, step in pairwise(steps):
        if isinstance(step, Unequal):
            raise DesignError("Unequal can only be the first step of a design.")
        if isinstance(step, Stage):
            if has_weights(before) or has_weights(step):
                raise DesignError(
                    "Final weights stand for every stage, so a Stage with weights must be the "
                    "only one. Name the first stage's units in it, or give each stage its N."
                )
            if not isinstance(before, Stage | Unequal):
                raise DesignError(
                    f"A Stage cannot follow a {type(before).__name__}, which samples rows and "
                    "leaves nothing inside them. To subsample the rows again, use a Phase."
                )
            if before.units is None:
                raise DesignError(
                    f"{before!r} samples rows, so no Stage can follow it. Name its clusters, as "
                    "in Stage('district', ...), or subsample the rows with a Phase."
                )
        if isinstance(step, FollowUp) and step.within is None and clusters is not None:
            raise DesignError(
                f"After a stage of clusters, FollowUp needs within={clusters!r} if each cluster "
                "had its own follow-up, or within=[] if the nonrespondents were pooled."
            )
