"""How the indices of sums meet when the sums are multiplied, nested or taken over a set."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import sympy as sp

from nbsurvey.algebra._language.compounds import leaves
from nbsurvey.algebra._language.structure import DesignStructure, Flag, Level
from nbsurvey.algebra._language.symbols import Indicator
from nbsurvey.algebra._language.unit_set import UnitSet
from nbsurvey.algebra._proof.ratio import Node
from nbsurvey.algebra._proof.terms import Edge, Mark, Renaming, Shape, Term, number_of


@dataclass(frozen=True)
class Indices:
    """The levels and the columns' flags that a claim or its design uses. The rest play no part."""

    structure: DesignStructure
    levels: frozenset[Level]
    columns: frozenset[Flag]

    @classmethod
    def used_by(cls, structure: DesignStructure, formulas: sp.Basic) -> Indices:
        found = leaves(formulas)
        sets = [leaf.unit_set for leaf in found if hasattr(leaf, "unit_set")]
        sets += [held for leaf in found for held in getattr(leaf, "given", ())]
        element = structure.element
        named = {level for rule in structure.rules for level in (*rule.group, rule.unit)}
        named |= {level for each in sets for level in (*each.within, each.level)}
        named |= {leaf.level for leaf in found if hasattr(leaf, "level")}
        levels = frozenset([element]).union(*(x.lineage for x in named if x is not element))
        flags = {leaf.flag for leaf in found if isinstance(leaf, Indicator)}
        flags |= {flag for each in sets for flag in each.flags | each.without}
        flags |= {flag for flag in [structure.nonrespondent] if flag}
        return cls(structure, levels, frozenset(flag for flag in flags if flag.step is None))

    @cached_property
    def kinds(self) -> list[frozenset[Flag]]:
        """Each set of the columns' flags that an element may have."""
        flags = sorted(self.columns, key=number_of)
        return [frozenset(c) for size in range(len(flags) + 1) for c in combinations(flags, size)]

    def line(self, levels: Iterable[Level]) -> list[Level]:
        """Those of some levels that play a part, the coarsest first."""
        return sorted(self.levels.intersection(levels), key=lambda level: level.position)

    def edges(self, levels: Iterable[Level], numbers: Mapping[Level, int]) -> list[Edge]:
        """An index of each level, with the given number, inside those of its ancestors."""
        node = {level: (level.position, number) for level, number in numbers.items()}
        return [
            (node[level], tuple(node[outer] for outer in self.line(level.ancestors)))
            for level in self.line(levels)
        ]

    def naming(self, term: Term, edges: Iterable[Edge]) -> list[Term]:
        """A term split by which of its bound indices, if any, each of some unbound ones is."""
        terms, named = [term], {node for node, _ in term.shape.edges}
        for node, holders in sorted(edges):
            if node not in named:
                terms = [piece for each in terms for piece in self._named(each, node, holders)]
        return terms

    def _named(self, term: Term, node: Node, holders: tuple[Node, ...]) -> Iterator[Term]:
        twins = beside(term.shape, node[0], holders)
        yield from (term.renamed({twin: node}) for twin in twins if twin[1] >= 0)
        level = self.structure.levels[node[0]]
        if not (twins and level.is_crossing):
            shape = term.shape.with_edges([(node, holders)])
            for kind in self.kinds if level is self.structure.element else [frozenset()]:
                yield term._replace(shape=shape.marked(flag_marks(kind, [node])))

    def overlaid(self, term: Term, other: Term, placed: Renaming) -> Iterator[Term]:
        """A product, split by which indices meet. `placed` puts the other's unbound indices."""
        if any(term.shape.kind(placed[node]) != other.shape.kind(node) for node in placed):
            return
        ways = [dict(placed)]
        start = term.shape.next_number()
        for node, holders in other.shape.edges:
            if node not in placed:
                ways = [
                    way | {node: image}
                    for way in ways
                    for image in self._images(term.shape, other.shape, node, holders, way, start)
                ]
        yield from (term.times(other.renamed(way)) for way in ways)

    def _images(
        self,
        shape: Shape,
        other: Shape,
        node: Node,
        holders: tuple[Node, ...],
        way: Renaming,
        start: int,
    ) -> list[Node]:
        twins = beside(shape, node[0], tuple(way[holder] for holder in holders))
        images = [x for x in twins if x not in way.values() and shape.kind(x) == other.kind(node)]
        if twins and self.structure.levels[node[0]].is_crossing:
            return images
        return [*images, (node[0], start + node[1])]


def flag_marks(flags: Iterable[Flag], nodes: Iterable[Node]) -> list[Mark]:
    """Each flag on whichever of the indices is of its level."""
    at = {node[0]: node for node in nodes}
    return [((at[flag.level.position], number_of(flag)), 1) for flag in flags]


def is_member(shape: Shape, node: Node, of: UnitSet, certain: frozenset[Flag]) -> bool:
    """Whether an index surely has a set's flags, of which some are `certain`."""
    had = certain.union(*map(shape.flags_on, (node, *shape.holders(node))))
    return of.flags <= had and all(flag.step is None and flag not in had for flag in of.without)


def beside(shape: Shape, position: int, holders: tuple[Node, ...]) -> list[Node]:
    """The indices of one level that lie in the given holders."""
    return [node for node, own in shape.edges if node[0] == position and own == holders]
