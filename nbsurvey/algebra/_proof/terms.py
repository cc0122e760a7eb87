"""One multiple sum over the population, as a small graph of indices.

Each index is a node, with an edge to the cluster, stratum or group that holds it. Indices run
freely, so two of them may meet. A sum over the sample is a sum over the population in which the
index carries a selection flag. Two sums are the same when their graphs are.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from functools import lru_cache
from itertools import chain, groupby, permutations, product
from typing import Any, NamedTuple, TypeAlias

from nbsurvey.algebra._language.structure import DesignStructure, Flag, Level
from nbsurvey.algebra._proof.ratio import ONE, Node, Ratio, Var

FREE, OTHER = -1, -2  # the numbers of an index that no sum binds, and of its primed partner
INCLUSION, JOINT = 0, 1
CLOSED = -1

Renaming: TypeAlias = Mapping[Node, Node]
Mark: TypeAlias = tuple[tuple[Node, int], int]

_MEANINGS: list[Any] = ["inclusion", "joint"]
_NUMBERS: dict[Hashable, int] = {}


class OutOfReach(ValueError):
    """The algebra cannot put a formula in its normal form. The message says why."""


def number_of(meaning: Hashable) -> int:
    """A number that stands for a flag, a variable, a set or a constant."""
    if meaning not in _NUMBERS:
        _NUMBERS[meaning] = len(_MEANINGS)
        _MEANINGS.append(meaning)
    return _NUMBERS[meaning]


def meaning_of(number: int) -> Any:
    return _MEANINGS[number]


def free_nodes(levels: Iterable[Level], copy: int = FREE) -> tuple[Node, ...]:
    return tuple(sorted((level.position, copy) for level in levels))


class Shape(NamedTuple):
    """A term without its coefficient.

    Attributes:
        edges: Each bound index, with the indices of the units and groups that hold it.
        marks: The power of each variable or flag on each index.
        pending: The first step of an expectation that is still to be taken, or SETTLED.
    """

    edges: tuple[tuple[Node, tuple[Node, ...]], ...] = ()
    marks: tuple[Mark, ...] = ()
    open_from: int = CLOSED

    def holders(self, structure: DesignStructure, node: Node) -> tuple[Node, ...]:
        """The indices of the units and groups that hold an index."""
        if node[1] < 0:
            return free_nodes(structure.levels[node[0]].ancestors, node[1])
        return dict(self.edges)[node]

    def leaves(self) -> list[Node]:
        """The bound indices that hold no other."""
        held = {holder for _, holders in self.edges for holder in holders}
        return [node for node, _ in self.edges if node not in held]

    def marks_on(self, node: Node) -> list[tuple[Any, int]]:
        return [(meaning_of(number), power) for (at, number), power in self.marks if at == node]

    def next_number(self) -> int:
        return max((node[1] for node, _ in self.edges), default=-1) + 1

    def marked(self, marks: Iterable[Mark]) -> Shape:
        return self._replace(marks=_tidy(chain(self.marks, marks)))

    def renamed(self, renaming: Renaming) -> Shape:
        edges = {
            renaming.get(node, node): tuple(renaming.get(holder, holder) for holder in holders)
            for node, holders in self.edges
        }
        marks = (((renaming.get(at, at), number), power) for (at, number), power in self.marks)
        bound = sorted(edge for edge in edges.items() if edge[0][1] >= 0)
        return Shape(tuple(bound), _tidy(marks), self.open_from)


class Term(NamedTuple):
    shape: Shape = Shape()
    ratio: Ratio = ONE

    def renamed(self, renaming: Renaming) -> Term:
        return Term(self.shape.renamed(renaming), renamed_ratio(self.ratio, renaming))

    def scaled(self, ratio: Ratio) -> Term:
        return Term(self.shape, self.ratio.times(ratio))

    def times(self, other: Term, place: Renaming | None = None) -> Term:
        """The product, in which `place` puts the other's free indices on indices of this term."""
        offset = self.shape.next_number()
        renaming = {node: (node[0], node[1] + offset) for node, _ in other.shape.edges}
        other = other.renamed({**renaming, **(place or {})})
        edges = tuple(sorted(self.shape.edges + other.shape.edges))
        shape = Shape(edges, self.shape.marks, max(self.shape.open_from, other.shape.open_from))
        return Term(shape.marked(other.shape.marks), self.ratio.times(other.ratio))

    def merged(self, structure: DesignStructure, pairs: Iterable[tuple[Node, Node]]) -> Term:
        """The part of the sum in which each pair of indices meets, and so do their holders."""
        leader: dict[Node, Node] = {}

        def find(node: Node) -> Node:
            return find(leader[node]) if node in leader else node

        for pair in pairs:
            lines = [(node, *self.shape.holders(structure, node)) for node in pair]
            for one, another in zip(*lines, strict=True):
                low, high = sorted((find(one), find(another)))
                if low != high and high[1] < 0:
                    raise OutOfReach("An expectation about a pair must stand outside its sum.")
                if low != high:
                    leader[high] = low
        return self.renamed({node: find(node) for node in leader})


Form: TypeAlias = list[Term]


def renamed_ratio(ratio: Ratio, renaming: Renaming) -> Ratio:
    def image(var: Var) -> Var:
        nodes = tuple(renaming.get(node, node) for node in var[1])
        if var[0] == JOINT:
            return (INCLUSION, nodes[:1]) if nodes[0] == nodes[1] else (JOINT, tuple(sorted(nodes)))
        return var[0], nodes

    try:
        return ratio.renamed(image) if renaming else ratio
    except ZeroDivisionError:
        raise OutOfReach("The formula divides by zero where two indices meet.") from None


@lru_cache(maxsize=100_000)
def standard(shape: Shape) -> tuple[Shape, tuple[Renaming, ...]]:
    """The one numbering shared by all shapes with the same graph, and each way to reach it."""
    edges = dict(shape.edges)

    def look(node: Node) -> tuple[Any, ...]:
        line = (node, *edges[node])
        return node[0], [[(n, p) for (at, n), p in shape.marks if at == each] for each in line]

    alike = [list(nodes) for _, nodes in groupby(sorted(shape.leaves(), key=look), key=look)]
    ways: dict[Shape, list[Renaming]] = {}
    for order in product(*map(permutations, alike)):
        renaming: dict[Node, Node] = {}
        for node in (n for leaf in chain(*order) for n in (*edges[leaf], leaf) if n[1] >= 0):
            renaming.setdefault(node, (node[0], len(renaming)))
        ways.setdefault(shape.renamed(renaming), []).append(renaming)
    best = min(ways)
    return best, tuple(ways[best])


def _tidy(marks: Iterable[Mark]) -> tuple[Mark, ...]:
    powers: Counter[tuple[Node, int]] = Counter()
    for key, power in marks:
        powers[key] = 1 if isinstance(meaning_of(key[1]), Flag) else powers[key] + power
    return tuple(sorted(item for item in powers.items() if item[1]))
