"""The size of each set, as a function of the sizes that no assumption removes."""

from __future__ import annotations

from collections.abc import Mapping

from nbsurvey.algebra._language.structure import Flag, Level
from nbsurvey.algebra._language.unit_set import UnitSet, unit_set
from nbsurvey.algebra._proof.indices import Indices
from nbsurvey.algebra._proof.ratio import Monomial, Ratio, add, variable
from nbsurvey.algebra._proof.terms import (
    RUNNING,
    meaning_of,
    nodes_of,
    number_of,
    on_nodes,
    renamed_ratio,
)
from nbsurvey.algebra._work import OutOfReach


class Sizes:
    """Sizes on running indices. No divisor of an `assumed` size may ever be zero.

    Attributes:
        certain: The selection flag of each step that is assumed to take all its candidates.
    """

    def __init__(self, indices: Indices, assumed: Mapping[UnitSet, Ratio]) -> None:
        self.indices, self.assumed = indices, assumed
        self.certain: frozenset[Flag] = frozenset()
        self._known: dict[UnitSet, Ratio] = {}
        structure = indices.structure
        frames = {r.flag: unit_set(structure, r.unit, r.group, r.frame) for r in structure.rules}
        self.certain = frozenset(
            flag
            for flag, frame in frames.items()
            if self.of(frame) == self.of(frame.changed(flags=frame.flags | {flag}))
        )
        self._known.clear()

    def of(self, members: UnitSet) -> Ratio:
        if members not in self._known:
            # Assumptions may run in a circle, which ends at the size's own symbol.
            self._known[members] = self._symbol(members)
            self._known[members] = self._work_out(members)
        return self._known[members]

    def resolved(self, ratio: Ratio) -> Ratio:
        """A function of sizes, with each replaced by what the assumptions make of it."""
        if not self.assumed:
            return ratio
        values = {
            var: renamed_ratio(self.of(members), on_nodes(var[1]))
            for var in sorted(ratio.variables())
            if isinstance(members := meaning_of(var[0]), UnitSet)
        }
        try:
            return ratio.substituted(values)
        except ZeroDivisionError:
            raise OutOfReach("The assumptions divide by zero.") from None

    def summed(self, level: Level, flags: frozenset[Flag], monomial: Monomial) -> Ratio | None:
        """The sum of 1, or of one size, over the members of a level that have some flags."""
        structure = self.indices.structure
        if not monomial:
            lacking = self.indices.columns - flags if level is structure.element else ()
            holders = self.indices.line(level.ancestors)
            return self.of(unit_set(structure, level, holders, flags, lacking))
        ((var, power), *others) = monomial
        inner = meaning_of(var[0])
        if others or power != 1 or not isinstance(inner, UnitSet):
            return None
        return self.of(inner.changed(within=inner.within - {level}, flags=inner.flags | flags))

    @staticmethod
    def _symbol(members: UnitSet) -> Ratio:
        if members.without:
            return add(Sizes._symbol(part).scaled(sign) for sign, part in members.signed_parts())
        return variable((number_of(members), nodes_of(members.within)))

    def _work_out(self, members: UnitSet) -> Ratio:
        if members.without:
            return add(self.of(part).scaled(sign) for sign, part in members.signed_parts())
        if members in self.assumed:
            return self.resolved(self.assumed[members])
        if (simpler := members.changed(flags=members.flags - self.certain)) is not members:
            return self.of(simpler)
        for outer in self.indices.line(members.level.ancestors) if self.assumed else ():
            next_inside = outer not in members.within and members.within.issuperset(outer.ancestors)
            if next_inside and (total := self._over_members(members, outer)) is not None:
                return total
        return self._symbol(members)

    def _over_members(self, members: UnitSet, outer: Level) -> Ratio | None:
        """A size as the sum of what is assumed inside each member of a level, such as N M."""
        part = members.changed(within=members.within | {outer})
        size, node = self.of(part), (outer.position, RUNNING)
        own = {var for var in size.variables() if node in var[1]}
        if size == self._symbol(part) or own & size.below():
            return None
        flags = frozenset(flag for flag in members.flags if flag.level is outer)
        terms = []
        for monomial, coefficient in size.by_powers(own).items():
            if (total := self.summed(outer, flags, monomial)) is None:
                return None
            terms.append(coefficient.times(total))
        return add(terms)
