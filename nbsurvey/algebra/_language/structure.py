"""The structure of a design without its sizes: the ways it divides a population, and its steps."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from nbsurvey._core.chain import Link, link_steps
from nbsurvey._core.errors import DesignError
from nbsurvey._core.laws import Law
from nbsurvey._core.steps import Step

_UNIT_INDICES = "ijltuw"
_GROUP_INDICES = "hgvcde"


@dataclass(frozen=True, eq=False)
class Level:
    """One way to divide the population: into strata, clusters, groups or elements.

    Attributes:
        position: Its place in the structure. A level comes after all its ancestors.
        columns: The columns that identify a member, or None if the members are rows.
        index: The letter that runs over the members.
        ancestors: The levels in which it nests.
        depth: 0 for the units of the first stage, 1 for those inside them; None for groups.
        in_frame: Whether the stages know it, as a unit or as a stratum.
    """

    position: int
    columns: tuple[str, ...] | None
    index: str
    ancestors: tuple[Level, ...] = field(repr=False)
    depth: int | None
    in_frame: bool

    @property
    def name(self) -> str:
        """The column that tells its members from their neighbours."""
        return self.columns[-1] if self.columns else "row"

    @cached_property
    def lineage(self) -> frozenset[Level]:
        """The level and its ancestors."""
        return frozenset((*self.ancestors, self))

    @cached_property
    def is_crossing(self) -> bool:
        """Whether its ancestors alone identify a member, as a stratum and a group do a cell."""
        inherited = {name for level in self.ancestors for name in level.columns or ()}
        return self.depth is None and inherited.issuperset(self.columns or ())


@dataclass(frozen=True)
class Flag:
    """A yes-or-no property of a level's members: a column's value, or selection by a step."""

    level: Level
    label: str
    column: str | None = None
    value: bool = True
    step: int | None = None


@dataclass(frozen=True, eq=False)
class SamplingRule:
    """A step in terms of levels and flags.

    Attributes:
        link: The step in its chain, without sizes.
        unit: The level that it samples.
        group: The levels inside whose members it samples, with their ancestors.
        flag: Selection by this step.
        frame: The flags that make a unit a candidate.
        split: Flags that divide each group into strata with their own fixed sizes.
    """

    number: int
    link: Link
    unit: Level
    group: frozenset[Level]
    flag: Flag
    frame: frozenset[Flag]
    split: frozenset[Flag]

    @property
    def step(self) -> Step:
        return self.link.step

    @property
    def law(self) -> Law:
        return self.link.law

    @property
    def is_stage(self) -> bool:
        """Whether it samples from a frame, and so independently of the earlier steps."""
        return self.link.is_stage

    @property
    def least(self) -> int:
        """The fewest units that it takes from a group that has so many."""
        return self.law.least

    @property
    def is_of_random_size(self) -> bool:
        """Whether it is a simple random sample once its size has been left to chance."""
        return self.law.is_simple and not self.law.has_fixed_size


@dataclass(frozen=True, eq=False)
class DesignStructure:
    """A design's levels and rules. Designs that differ only in their sizes share one."""

    key: str
    levels: tuple[Level, ...]
    rules: tuple[SamplingRule, ...]
    nonrespondent: Flag | None

    @property
    def element(self) -> Level:
        """The finest level, which carries the study variable."""
        return self.levels[-1]

    def active(self, flags: Iterable[Flag], within: frozenset[Level]) -> frozenset[Flag]:
        """The flags that matter inside given units, with all that they imply.

        Inside a cluster, its own selection does not matter: its subsample is defined as if it
        had been selected.
        """
        kept = set()
        for flag in flags:
            rule = None if flag.step is None else self.rules[flag.step]
            if rule is None or not (rule.is_stage and flag.level in within):
                kept.add(flag)
            if rule is not None and not rule.is_stage:
                kept |= self.active(rule.frame, rule.group)
        return frozenset(kept)

    def steps_behind(self, flags: Iterable[Flag]) -> frozenset[int]:
        """The steps whose outcomes decide these flags."""
        return frozenset(f.step for f in self.active(flags, frozenset()) if f.step is not None)

    @cached_property
    def independent_steps(self) -> frozenset[int]:
        """The steps whose selections are decided without those of any other."""
        return frozenset(m.number for m in self.rules if len(self.steps_behind([m.flag])) == 1)

    def level_named(self, name: str) -> Level:
        """The coarsest level that a column identifies."""
        named = {level.columns[-1]: level for level in reversed(self.levels) if level.columns}
        if name not in named:
            raise DesignError(
                f"This notation has no units or groups called {name!r}; it has {list(named)}. To "
                f"divide the elements by another column, use design.notation(groups={name!r})."
            )
        return named[name]

    def fits(self, other: DesignStructure) -> bool:
        """Whether the two have the same steps and groups, whatever their minimum sizes."""
        return [(type(rule.law), _columns(rule)) for rule in self.rules] == [
            (type(rule.law), _columns(rule)) for rule in other.rules
        ]


def _columns(rule: SamplingRule) -> tuple[object, ...]:
    groups = {name for level in rule.group for name in level.columns or ()}
    return groups, rule.unit.columns, {flag.column for flag in rule.split}


_STRUCTURES: dict[str, DesignStructure] = {}


def structure_for(steps: Sequence[Step], groups: Sequence[str] = ()) -> DesignStructure:
    """The structure of a design, with a further level for each column in `groups`."""
    if step := next((step for step in steps if step._forms), None):
        raise DesignError(
            f"{step!r} forms {step._forms!r} from the sample, but the algebra knows only "
            "groups that are fixed in the population. Use samples or simulate. Or leave out "
            "formed_by: what is proved of this step, given the earlier ones, holds for any groups."
        )
    links = link_steps([step._without_sizes() for step in steps])
    key = repr([(link.step, link.groups, link.units) for link in links]) + repr(tuple(groups))
    if key not in _STRUCTURES:
        _STRUCTURES[key] = _build(key, links, groups)
    return _STRUCTURES[key]


def _build(key: str, links: Sequence[Link], extra: Sequence[str]) -> DesignStructure:
    stages = [link for link in links if link.is_stage]
    last = stages[-1].units
    # Later steps that work inside the last stage's units show that those units hold several rows.
    whole = last is not None and any(set(last) <= set(link.groups) for link in links[len(stages) :])
    units = [link.units for link in stages] + [None] * whole
    responded = links[-1].passes

    groups = []
    for number, link in enumerate(links):
        columns = link.groups
        if number >= len(units) - 1:
            columns = tuple(name for name in columns if name != responded)
        if link.passes is not None and number < len(links) - 1:
            # Before other steps, a follow-up is a phase that takes one stratum whole.
            columns += (link.passes,)
        groups.append(columns)
    levels = _levels(units, groups[: len(stages)], [*groups[len(stages) :], *zip(extra)])
    by_columns = {frozenset(level.columns or ()): level for level in levels[:-1]}
    by_depth = {level.depth: level for level in levels}
    nonrespondent = None if responded is None else Flag(levels[-1], "2", responded, value=False)

    rules: list[SamplingRule] = []
    for number, link in enumerate(links):
        unit = by_depth[number] if number < len(stages) else levels[-1]
        group = by_columns[frozenset(groups[number])].lineage if groups[number] else frozenset()
        frame = {rule.flag for rule in rules}
        split = set()
        if nonrespondent is not None and number == len(links) - 1:
            frame.add(nonrespondent)
        elif nonrespondent is not None and unit is levels[-1] and responded in link.groups:
            split.add(nonrespondent)
        flag = Flag(unit, f"I{number}", step=number)
        rules.append(
            SamplingRule(number, link, unit, group, flag, frozenset(frame), frozenset(split))
        )
    return DesignStructure(key, levels, tuple(rules), nonrespondent)


def _levels(
    units: Sequence[tuple[str, ...] | None],
    strata: Sequence[tuple[str, ...]],
    groups: Sequence[tuple[str, ...]],
) -> tuple[Level, ...]:
    """A level for each distinct set of columns, the coarsest first and the elements last."""
    depths = {frozenset(columns or ()): depth for depth, columns in enumerate(units[:-1])}
    distinct: dict[frozenset[str], tuple[str, ...]] = {}
    for columns in (*units[:-1], *strata, *groups):
        if columns:
            distinct.setdefault(frozenset(columns), columns)
    stratifying = {frozenset(columns) for columns in strata}
    others = [names for names in distinct if names not in depths]
    if len(units) > len(_UNIT_INDICES) or len(others) > len(_GROUP_INDICES):
        letters = [f"i_{{{number + 1}}}" for number in range(len(units) + len(others))]
        unit_indices, group_indices = letters[: len(units)], letters[len(units) :]
    else:
        unit_indices, group_indices = list(_UNIT_INDICES), list(_GROUP_INDICES)

    levels: list[Level] = []
    for names in sorted(distinct, key=len):
        depth = depths.get(names)
        index = group_indices[others.index(names)] if depth is None else unit_indices[depth]
        ancestors = tuple(level for level in levels if set(level.columns or ()) < names)
        in_frame = depth is not None or names in stratifying
        levels.append(Level(len(levels), distinct[names], index, ancestors, depth, in_frame))
    depth = len(units) - 1
    return (*levels, Level(len(levels), units[-1], unit_indices[depth], tuple(levels), depth, True))
