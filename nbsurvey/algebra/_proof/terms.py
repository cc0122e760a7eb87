"""One multiple sum over the population, as a small graph of indices.

Each index is a node, with an edge to each cluster, stratum or group that holds it. Two indices of
one level always stand for different members, so a term with more indices than a set has members is
an empty sum. A sum over the sample is a sum over the population whose index carries a selection
flag. Two sums are the same when their graphs are.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from functools import lru_cache
from hashlib import blake2b
from itertools import chain, groupby, permutations, product
from typing import Any, NamedTuple, TypeAlias

from nbsurvey.algebra._language.compounds import steps_of
from nbsurvey.algebra._language.structure import Flag, Level
from nbsurvey.algebra._language.unit_set import UnitSet
from nbsurvey.algebra._proof.ratio import ONE, Node, Poly, Ratio, Var, of_poly, variables_of
from nbsurvey.algebra._work import spend

# An index that no sum has bound has a negative number: that of a sum whose body is being worked
# out, that of its primed partner, or that of the claim itself, like the h of V(ybar_h).
RUNNING, OTHER, CLAIMED = -1, -2, -3
INCLUSION, JOINT = 0, 1
CLOSED = -1

Renaming: TypeAlias = Mapping[Node, Node]
Mark: TypeAlias = tuple[tuple[Node, int], int]
Edge: TypeAlias = tuple[Node, tuple[Node, ...]]

_MEANINGS: dict[int, Any] = {INCLUSION: "inclusion", JOINT: "joint"}
_NUMBERS: dict[Hashable, int] = {}
_RENAMING = 15  # units of work


def number_of(meaning: Hashable) -> int:
    """A number that stands for a flag, a variable, a set or a constant.

    It comes from the meaning's name, so that terms sort alike whatever was proved before.
    """
    if meaning not in _NUMBERS:
        name = getattr(meaning, "key", None) or str(meaning)
        number = 2 + (int.from_bytes(blake2b(name.encode(), digest_size=5).digest()) << 20)
        while number in _MEANINGS:
            number += 1
        _NUMBERS[meaning], _MEANINGS[number] = number, meaning
    return _NUMBERS[meaning]


def meaning_of(number: int) -> Any:
    return _MEANINGS[number]


def nodes_of(levels: Iterable[Level], number: int = RUNNING) -> tuple[Node, ...]:
    return tuple(sorted((level.position, number) for level in levels))


def on_nodes(nodes: Iterable[Node]) -> dict[Node, Node]:
    """The renaming that puts each level's running index on the given index of that level."""
    return {(node[0], RUNNING): node for node in nodes}


def chance_of(var: Var) -> tuple[int, int] | None:
    """For an inclusion probability, its kind and the position of its units' level."""
    return (var[0], var[1][0][0]) if var[0] in (INCLUSION, JOINT) else None


def var_steps(var: Var) -> frozenset[int]:
    """The steps whose outcomes decide a variable of a coefficient."""
    return _steps_of_number(var[0])


@lru_cache(maxsize=10_000)
def _steps_of_number(number: int) -> frozenset[int]:
    meaning = meaning_of(number)
    if isinstance(meaning, str):
        return frozenset()
    return meaning.size_steps if isinstance(meaning, UnitSet) else steps_of(meaning)


class Shape(NamedTuple):
    """A term without its coefficient.

    Attributes:
        edges: Each index, bound or not, with the indices of the units and groups that hold it.
        marks: The power of each variable or flag on each index. An element that is not marked
            with a column's flag lacks it. One not marked with a selection may or may not be taken.
        open_from: The first step of an expectation that is still to be taken, or CLOSED.
    """

    edges: tuple[Edge, ...] = ()
    marks: tuple[Mark, ...] = ()
    open_from: int = CLOSED

    def holders(self, node: Node) -> tuple[Node, ...]:
        """The indices of the units and groups that hold an index."""
        return dict(self.edges)[node]

    def unbound(self) -> list[Edge]:
        return [edge for edge in self.edges if edge[0][1] < 0]

    def leaves(self) -> list[Node]:
        """The bound indices that hold no other."""
        held = {holder for _, holders in self.edges for holder in holders}
        return [node for node, _ in self.edges if node[1] >= 0 and node not in held]

    def marks_on(self, node: Node) -> list[tuple[Any, int]]:
        return [(meaning_of(number), power) for (at, number), power in self.marks if at == node]

    def flags_on(self, node: Node) -> frozenset[Flag]:
        return frozenset(mark for mark, _ in self.marks_on(node) if isinstance(mark, Flag))

    def kind(self, node: Node) -> frozenset[Flag]:
        """The columns' flags that an index has. It lacks all the others."""
        return frozenset(flag for flag in self.flags_on(node) if flag.step is None)

    def next_number(self) -> int:
        return max([-1, *(node[1] for node, _ in self.edges)]) + 1

    def marked(self, marks: Iterable[Mark]) -> Shape:
        return self._replace(marks=_tidy(chain(self.marks, marks)))

    def with_edges(self, edges: Iterable[Edge]) -> Shape:
        return self._replace(edges=tuple(sorted({*self.edges, *edges})))

    def renamed(self, renaming: Renaming) -> Shape:
        edges = {
            renaming.get(node, node): tuple(renaming.get(holder, holder) for holder in holders)
            for node, holders in self.edges
        }
        marks = (((renaming.get(at, at), number), power) for (at, number), power in self.marks)
        return Shape(tuple(sorted(edges.items())), _tidy(marks), self.open_from)


class Term(NamedTuple):
    """A shape with a coefficient. It has a value on every population, however small.

    The coefficient is `ratio` where all of `zero` are zero, and none of `nonzero` or of the ratio's
    divisors is. Everywhere else it is 0.
    """

    shape: Shape = Shape()
    ratio: Ratio = ONE
    nonzero: frozenset[Poly] = frozenset()
    zero: frozenset[Poly] = frozenset()

    @property
    def conditions(self) -> frozenset[Poly]:
        return self.nonzero | self.zero

    def variables(self) -> frozenset[Var]:
        return self.ratio.variables().union(*map(variables_of, self.conditions))

    def awkward(self) -> frozenset[Var]:
        """The variables in which the coefficient is no polynomial."""
        return self.ratio.below().union(*map(variables_of, self.conditions))

    def with_ratio(self, ratio: Ratio) -> Term:
        """Another ratio. A divisor that has cancelled stays behind as a condition."""
        cancelled = self.ratio.divisors() - ratio.divisors()
        return Term(self.shape, ratio, self.nonzero | cancelled, self.zero)

    def scaled(self, ratio: Ratio) -> Term:
        return self.times(Term(ratio=ratio))._replace(shape=self.shape)

    def times(self, other: Term) -> Term:
        """The product with a term whose indices are already named as this one's are."""
        shape = self.shape
        if other.shape != Shape():
            shape = shape.with_edges(other.shape.edges).marked(other.shape.marks)
            shape = shape._replace(open_from=max(shape.open_from, other.shape.open_from))
        ratio = self.ratio.times(other.ratio)
        cancelled = (self.ratio.divisors() | other.ratio.divisors()) - ratio.divisors()
        return Term(shape, ratio, self.nonzero | other.nonzero | cancelled, self.zero | other.zero)

    def renamed(self, renaming: Renaming) -> Term:
        """The term with other names for its indices. No two in a divisor may come to share one."""
        return self.with_renamed_coefficient(renaming)._replace(shape=self.shape.renamed(renaming))

    def with_renamed_coefficient(self, renaming: Renaming) -> Term:
        spend(_RENAMING * (1 + len(self.ratio.factors)))
        nonzero, zero = (
            frozenset(renamed_ratio(of_poly(poly), renaming).factors[0][0] for poly in polys)
            for polys in (self.nonzero, self.zero)
        )
        return Term(self.shape, renamed_ratio(self.ratio, renaming), nonzero, zero)

    def opened(self, first: int) -> Term:
        return self._replace(shape=self.shape._replace(open_from=first))


Form: TypeAlias = list[Term]


def is_closed(form: Iterable[Term]) -> bool:
    """Whether no expectation is left to take."""
    return all(term.shape.open_from == CLOSED for term in form)


def renamed_ratio(ratio: Ratio, renaming: Renaming) -> Ratio:
    def image(var: Var) -> Var:
        nodes = tuple(renaming.get(node, node) for node in var[1])
        if var[0] == JOINT:
            return (INCLUSION, nodes[:1]) if nodes[0] == nodes[1] else (JOINT, tuple(sorted(nodes)))
        return var[0], nodes

    return ratio.renamed(image) if renaming and ratio.factors else ratio


def standard(shape: Shape) -> tuple[Shape, tuple[Renaming, ...]]:
    """The one numbering shared by all shapes with the same graph, and each way to reach it."""
    spend(_RENAMING * math.prod(math.factorial(len(nodes)) for nodes in _alike_leaves(shape)))
    return _standard(shape)


@lru_cache(maxsize=100_000)
def _alike_leaves(shape: Shape) -> list[list[Node]]:
    edges = dict(shape.edges)
    held = Counter(holder for holders in edges.values() for holder in holders)

    def look(node: Node) -> tuple[Any, ...]:
        return node[0], [
            (min(each[1], 0), held[each], [(n, p) for (at, n), p in shape.marks if at == each])
            for each in (node, *edges[node])
        ]

    return [list(nodes) for _, nodes in groupby(sorted(shape.leaves(), key=look), key=look)]


@lru_cache(maxsize=100_000)
def _standard(shape: Shape) -> tuple[Shape, tuple[Renaming, ...]]:
    edges = dict(shape.edges)
    ways: dict[Shape, list[Renaming]] = {}
    for order in product(*map(permutations, _alike_leaves(shape))):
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
