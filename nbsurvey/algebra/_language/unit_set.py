"""Sets of units, and what makes their sizes random."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations

from nbsurvey.algebra._language.structure import DesignStructure, Flag, Level, SamplingRule


@dataclass(frozen=True, eq=False)
class UnitSet:
    """The members of `level` that have all of `flags` and none of `without`.

    It lies inside one member of each level in `within`: the current one, as the i of s_i is the
    current cluster. Make one with `unit_set`, so that equal sets are one object.
    """

    structure: DesignStructure
    level: Level
    within: frozenset[Level]
    flags: frozenset[Flag]
    without: frozenset[Flag]

    @cached_property
    def key(self) -> str:
        """A text that identifies it, by which SymPy can sort."""
        within = sorted(level.position for level in self.within)
        flags = [sorted((f.label, f.column or "") for f in fs) for fs in (self.flags, self.without)]
        return f"{self.level.position}{within}{flags}{self.structure.key}"

    def changed(
        self,
        *,
        within: Iterable[Level] | None = None,
        flags: Iterable[Flag] | None = None,
        without: Iterable[Flag] | None = None,
    ) -> UnitSet:
        """A set of the same level."""
        return unit_set(
            self.structure,
            self.level,
            self.within if within is None else within,
            self.flags if flags is None else flags,
            self.without if without is None else without,
        )

    def signed_parts(self) -> Iterator[tuple[int, UnitSet]]:
        """Sets that exclude nothing, and that add up to this one by inclusion and exclusion."""
        excluded = sorted(self.without, key=lambda flag: flag.label)
        for size in range(len(excluded) + 1):
            for flags in combinations(excluded, size):
                yield (-1) ** size, self.changed(flags=self.flags.union(flags), without=())

    @cached_property
    def steps(self) -> frozenset[int]:
        """The steps that decide who its members are."""
        return self.structure.steps_behind(self.flags | self.without)

    @cached_property
    def last_rule(self) -> SamplingRule | None:
        """The last step that decides its members."""
        return self.structure.rules[max(self.steps)] if self.steps else None

    @cached_property
    def repeating_rule(self) -> SamplingRule | None:
        """The first step that draws with replacement the units that it runs over or lies among."""
        drawing = (x for x in self.structure.rules if x.law.repeats and x.number in self.steps)
        return next(drawing, None)

    @cached_property
    def is_draws(self) -> bool:
        """Whether it is all the draws of one group."""
        rule = self.repeating_rule
        return rule is not None and self is unit_set(
            self.structure, rule.unit, rule.group, [rule.flag]
        )

    @cached_property
    def is_take(self) -> bool:
        """Whether its size is what its last step takes from whole groups."""
        rule = self.last_rule
        if rule is None or rule.flag not in self.flags:
            return False
        if not (rule.law.has_fixed_size or rule.law.is_simple):
            return False
        further = (self.flags - rule.frame - {rule.flag} | self.without) - rule.split
        return (
            self.level is rule.unit
            and self.within <= rule.group
            and all(flag.level in rule.group for flag in further)
        )

    @cached_property
    def candidates(self) -> UnitSet:
        """What its last step chose from, in one group."""
        rule = self.last_rule
        assert rule is not None
        return self.changed(within=rule.group, flags=self.flags - {rule.flag})

    @cached_property
    def size_steps(self) -> frozenset[int]:
        """The steps whose outcomes decide its size."""
        rule = self.last_rule
        if self.without:
            return frozenset().union(*(part.size_steps for _, part in self.signed_parts()))
        if rule is None or not self.is_take:
            return self.steps
        which_groups = self.structure.steps_behind(f for f in self.flags if f.level in rule.group)
        own = {rule.number} if rule.is_of_random_size else set()
        return which_groups | own | self.candidates.size_steps | self._split_candidates.size_steps

    @cached_property
    def _split_candidates(self) -> UnitSet:
        """A step that treats nonrespondents apart takes a number that depends on theirs."""
        assert self.last_rule is not None
        return self.candidates.changed(flags=self.candidates.flags | self.last_rule.split)

    @cached_property
    def is_never_empty(self) -> bool:
        """Whether the design alone gives it a member."""
        rule = self.last_rule
        if self.without or any(flag.step is None for flag in self.flags):
            return False
        if rule is None:
            return not self.within or any(self.within == level.lineage for level in self.within)
        rest = self.changed(flags=self.flags - {rule.flag})
        return self.within <= rule.group and rule.least > 0 and rest.is_never_empty

    def sharings(self) -> list[frozenset[Level]]:
        """Each set of levels that two members can have in common. All of them, if they are one."""
        found = [self.within]
        for level in sorted(self.level.lineage - self.within, key=lambda level: level.position):
            able = [shared for shared in found if shared.issuperset(level.ancestors)]
            kept = [shared for shared in found if not (level.is_crossing and shared in able)]
            found = kept + [shared | {level} for shared in able]
        return found

    def size_varies_in(self, rule: SamplingRule) -> bool:
        """Whether its size varies when the step is repeated with the same numbers taken."""
        return rule.number in self.size_steps and not (self.is_take and self.last_rule is rule)

    def deciding_count(self, rule: SamplingRule) -> UnitSet | None:
        """The part of the step's sample whose size is all that the step adds to this one's.

        None if there is no such part, as when a later step's groups cross this step's.
        """
        if self.last_rule is rule:
            simple = self.level is rule.unit and rule.law.is_simple
            return self if simple else None
        subsample = self.is_take and self.last_rule is not None and not self.last_rule.is_stage
        if subsample and rule.number in self._split_candidates.size_steps:
            return self._split_candidates.deciding_count(rule)
        return None


def unit_set(
    structure: DesignStructure,
    level: Level,
    within: Iterable[Level] = (),
    flags: Iterable[Flag] = (),
    without: Iterable[Flag] = (),
) -> UnitSet:
    """The one set with these members."""
    inside = frozenset[Level]().union(*(outer.lineage for outer in within))
    return _interned(structure, level, inside, structure.active(flags, inside), frozenset(without))


_interned = cache(UnitSet)
