"""The order in which steps may be chained, and where each of them samples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from nbsurvey._core.errors import DesignError
from nbsurvey._core.laws import Counted, Law, Listed
from nbsurvey._core.steps import Step


@dataclass(frozen=True)
class Link:
    """A step in its place in a chain. This is all that the routes know of it.

    Attributes:
        step: The step as it was given, for messages.
        law: How it chooses in each group.
        groups: The population's columns whose combinations are the groups inside which it samples,
            parents first. They leave out `passes`.
        named_groups: Those that the step names itself, without those that it inherits.
        units: The columns that together identify a sampled unit, or None if it samples rows.
        flag: The column that marks the rows that it kept. None for a stage, which samples from a
            frame, so that a sample has only the rows that it took.
        passes: The column that marks the rows that pass it without being candidates.
        forms: The column whose labels it makes from the sample.
        draw: The column that tells apart the copies of a unit that it takes more than once.
        draws: Those of earlier steps, for the copies inside which it samples.
        may_be_emptied: Whether a later stage may leave one of its units with no rows.
    """

    step: Step
    law: Law
    groups: tuple[str, ...]
    named_groups: tuple[str, ...]
    units: tuple[str, ...] | None
    flag: str | None
    passes: str | None
    forms: str | None
    draw: str | None
    draws: tuple[str, ...]
    may_be_emptied: bool

    @property
    def is_stage(self) -> bool:
        return self.flag is None

    @property
    def sample_groups(self) -> tuple[str, ...]:
        """The columns of its groups in a sample, where each copy of a unit stands apart."""
        return (*self.draws, *self.groups)

    @property
    def sample_units(self) -> tuple[str, ...] | None:
        own = () if self.draw is None else (self.draw,)
        return None if self.units is None else (*self.draws, *own, *self.units)

    @property
    def weights(self) -> str | None:
        """The column of final weights, if the step is known only by those."""
        return _weights(self.step)

    def encloses(self, later: Sequence[Link]) -> bool:
        """Whether some later steps all work inside each of its units."""
        return all(self.units is not None and set(self.units) <= set(x.groups) for x in later)


def link_steps(steps: Sequence[Step]) -> tuple[Link, ...]:
    """Check the order of some steps, and work out the groups and units of each.

    >>> from nbsurvey import FollowUp, Stage
    >>> steps = [Stage("town", strata="region"), Stage(), FollowUp("r", "s", within="town")]
    >>> [link.groups for link in link_steps(steps)]
    [('region',), ('region', 'town'), ('region', 'town')]
    """
    _check_order(steps)
    links: list[Link] = []
    for at, step in enumerate(steps):
        # Each copy of a unit stands apart already, so its draw is another name for it.
        copies = {link.draw: link.units[-1] for link in links if link.draw and link.units}
        named = tuple(dict.fromkeys(copies.get(name, name) for name in step._groups))
        groups, units = _place(step, named, links)
        draws = (x.draw for x in links if x.draw and set(x.units or ()) <= set(groups))
        emptied = any(x._law.may_be_empty for x in steps[at + 1 :])
        own = step._flag, step._passes, step._forms, step._draw
        links.append(Link(step, step._law, groups, named, units, *own, tuple(draws), emptied))
    return tuple(links)


def _place(
    step: Step, named: tuple[str, ...], earlier: list[Link]
) -> tuple[tuple[str, ...], tuple[str, ...] | None]:
    used = {x for link in earlier for x in (*link.groups, *(link.sample_units or ()))}
    for name in {step._forms, step._draw} & used:
        raise DesignError(
            f"{step!r} would fill in column {name!r}, which an earlier step uses. Give it a column "
            "of its own."
        )
    chances = step._law.probability
    if isinstance(chances, str) and chances in (link.law.probability for link in earlier):
        raise DesignError(
            f"{step!r} shares column {chances!r} with an earlier stage. Each needs a column of "
            "its own, with the chance given that the earlier units were drawn."
        )
    full_ids = {link.units[-1]: link.units for link in earlier if link.units}
    if step._flag is not None:
        # Ids may repeat across parents, so a unit's name stands for its whole ancestry.
        nested = (part for name in named for part in full_ids.get(name, (name,)))
        return tuple(dict.fromkeys(nested)), None
    parent = earlier[-1].units or () if earlier else ()
    groups = tuple(dict.fromkeys(parent + named))
    if step._units in groups:
        raise DesignError(
            f"{step!r} samples {step._units!r}, which already names its stratum or an "
            "earlier unit. Give it its own id column, or leave out units to sample rows."
        )
    return groups, None if step._units is None else (*groups, step._units)


def _weights(step: Step) -> str | None:
    return law.weights if isinstance(law := step._law, Counted) else None


def _check_order(steps: Sequence[Step]) -> None:
    for step in steps:
        if not isinstance(step, Step):
            raise TypeError(
                "A design takes its steps one by one, as in Design(Stage(...), Phase(...)), "
                f"but got a {type(step).__name__}."
            )
    if not steps or steps[0]._flag is not None:
        raise DesignError(
            "A design starts with a Stage, or another step that says how the first sample was "
            "drawn from a frame. For a census, use a Stage whose N is the number of rows."
        )
    for before, step in pairwise(steps):
        if isinstance(step._law, Listed):
            raise DesignError("Unequal can only be the first step of a design.")
        if step._flag is None:
            _check_stage_after(before, step)
        step._check_after(steps[0])


def _check_stage_after(before: Step, step: Step) -> None:
    kind = type(step).__name__
    if _weights(before) or _weights(step):
        raise DesignError(
            "Final weights stand for every stage, so a Stage with weights must be the "
            "only one. Name the first stage's units in it, or give each stage its N."
        )
    if before._flag is not None:
        raise DesignError(
            f"A {kind} cannot follow a {type(before).__name__}, which samples rows and "
            "leaves nothing inside them. To subsample the rows again, use a Phase."
        )
    if before._units is None:
        raise DesignError(
            f"{before!r} samples rows, so no {kind} can follow it. Name its clusters, as "
            f"in {type(before).__name__}('district', ...), or subsample the rows with a Phase."
        )
