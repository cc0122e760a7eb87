"""Sets of units, and what makes their sizes random."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations

from nbsurvey._core.steps import Response, Unequal
from nbsurvey.algebra._language.scheme import Flag, Level, Move, Scheme


@dataclass(frozen=True, eq=False)
class Region:
    """The members of `level` that have all of `flags` and none of `without`.

    It lies inside one member of each level in `within`: the current one, as the i of s_i is the
    current cluster. Make one with `region`, so that equal regions are one object.
    """

    scheme: Scheme
    level: Level
    within: frozenset[Level]
    flags: frozenset[Flag]
    without: frozenset[Flag]

    @cached_property
    def key(self) -> str:
        """A text that identifies it, by which SymPy can sort."""
        within = sorted(level.position for level in self.within)
        flags = [sorted((f.label, f.column or "") for f in fs) for fs in (self.flags, self.without)]
        return f"{self.level.position}{within}{flags}{self.scheme.key}"

    def changed(
        self,
        *,
        within: Iterable[Level] | None = None,
        flags: Iterable[Flag] | None = None,
        without: Iterable[Flag] | None = None,
    ) -> Region:
        """A region of the same level."""
        return region(
            self.scheme,
            self.level,
            self.within if within is None else within,
            self.flags if flags is None else flags,
            self.without if without is None else without,
        )

    def signed_parts(self) -> Iterator[tuple[int, Region]]:
        """Regions that exclude nothing, and that add up to this one by inclusion and exclusion."""
        excluded = sorted(self.without, key=lambda flag: flag.label)
        for size in range(len(excluded) + 1):
            for flags in combinations(excluded, size):
                yield (-1) ** size, self.changed(flags=self.flags.union(flags), without=())

    @cached_property
    def steps(self) -> frozenset[int]:
        """The steps that decide who its members are."""
        return self.scheme.steps_behind(self.flags | self.without)

    @cached_property
    def last_move(self) -> Move | None:
        """The last step that decides its members."""
        return self.scheme.moves[max(self.steps)] if self.steps else None

    @cached_property
    def is_take(self) -> bool:
        """Whether its size is what its last step takes from whole groups."""
        move = self.last_move
        if move is None or isinstance(move.step, Unequal) or move.flag not in self.flags:
            return False
        further = (self.flags - move.frame - {move.flag} | self.without) - move.split
        return (
            self.level is move.unit
            and self.within <= move.group
            and all(flag.level in move.group for flag in further)
        )

    @cached_property
    def candidates(self) -> Region:
        """What its last step chose from, in one group."""
        move = self.last_move
        assert move is not None
        return self.changed(within=move.group, flags=self.flags - {move.flag})

    @cached_property
    def size_steps(self) -> frozenset[int]:
        """The steps whose outcomes decide its size."""
        move = self.last_move
        if self.without:
            return frozenset().union(*(part.size_steps for _, part in self.signed_parts()))
        if move is None or not self.is_take:
            return self.steps
        which_groups = self.scheme.steps_behind(f for f in self.flags if f.level in move.group)
        own = {move.number} if isinstance(move.step, Response) else set()
        return which_groups | own | self.candidates.size_steps

    def size_varies_in(self, move: Move) -> bool:
        """Whether its size varies when the step is repeated with the same numbers taken."""
        return move.number in self.size_steps and not (self.is_take and self.last_move is move)

    def deciding_count(self, move: Move) -> Region | None:
        """The part of the step's sample whose size is all that the step adds to this one's.

        None if there is no such part, as when a later step's groups cross this step's.
        """
        if self.last_move is move:
            simple = self.level is move.unit and not isinstance(move.step, Unequal)
            return self if simple else None
        subsample = self.is_take and self.last_move is not None and not self.last_move.is_stage
        if subsample and move.number in self.candidates.size_steps:
            return self.candidates.deciding_count(move)
        return None


def region(
    scheme: Scheme,
    level: Level,
    within: Iterable[Level] = (),
    flags: Iterable[Flag] = (),
    without: Iterable[Flag] = (),
) -> Region:
    """The one region with these members."""
    inside = frozenset[Level]().union(*(outer.lineage for outer in within))
    return _interned(scheme, level, inside, scheme.active(flags, inside), frozenset(without))


_interned = cache(Region)
