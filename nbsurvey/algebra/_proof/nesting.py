"""From a term's graph back to nested sums."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TypeAlias

import sympy as sp

from nbsurvey.algebra._language.compounds import Total
from nbsurvey.algebra._language.structure import DesignStructure, Flag
from nbsurvey.algebra._language.symbols import Count, Inclusion, Indicator
from nbsurvey.algebra._language.unit_set import UnitSet, unit_set
from nbsurvey.algebra._proof.ratio import Node, Ratio, Var, product, variable, variables_of
from nbsurvey.algebra._proof.terms import INCLUSION, JOINT, RUNNING, Form, Term, meaning_of
from nbsurvey.algebra._work import OutOfReach

_Factor: TypeAlias = tuple[frozenset[Node], sp.Expr]
TANGLED = "The result has sums that cannot be nested one inside another."


def in_sympy(structure: DesignStructure, ratio: Ratio) -> sp.Expr:
    """A coefficient as a SymPy formula, which does not show what its indices are."""

    def meaning(var: Var) -> sp.Expr:
        if var[0] == JOINT:
            raise OutOfReach(TANGLED)
        if var[0] == INCLUSION:
            rule = next(x for x in structure.rules if x.unit.position == var[1][0][0])
            return Inclusion(structure, rule, joint=False)
        meant = meaning_of(var[0])
        return Count(meant) if isinstance(meant, UnitSet) else meant

    return ratio.expression(meaning)


def nested_sums(structure: DesignStructure, form: Form) -> sp.Expr:
    """Overlapping sums as a SymPy formula, with no sum over a level that plays no part."""
    used = {node[0] for term in form for node, _ in term.shape.edges if not _is_idle(term, node)}
    used |= {
        outer.position
        for position in used
        for outer in structure.levels[position].ancestors
        if outer.in_frame and position != structure.element.position
    }
    groups = [level for level in structure.levels[:-1] if level.position in used]
    crossing = any(a not in b.lineage and b not in a.lineage for a in groups for b in groups)
    pieces = []
    for term in form:
        silent = {
            node
            for node, _ in term.shape.edges
            if node[0] not in used
            or (crossing and not structure.levels[node[0]].in_frame and _is_private(term, node))
        }
        pieces += [_Nesting(structure, piece, silent).formula() for piece in _separated(term)]
    return sp.Add(*pieces)


def _is_private(term: Term, node: Node) -> bool:
    edges = dict(term.shape.edges)
    return sum(node in edges[leaf] for leaf in term.shape.leaves()) == 1


def _is_idle(term: Term, node: Node) -> bool:
    carries = term.shape.marks_on(node) or any(node in var[1] for var in term.ratio.variables())
    return not carries and _is_private(term, node)


def _separated(term: Term) -> Iterator[Term]:
    """Terms in which no factor mixes two indices of one level."""
    ratio = term.ratio.factored()
    for poly, power in ratio.factors:
        nodes = {node for var in variables_of(poly) for node in var[1]}
        if len({node[0] for node in nodes}) < len(nodes) and power > 0 and len(poly) > 1:
            rest = ratio.times(Ratio(ratio.scale**0, ((poly, -1),)))
            for monomial, number in poly:
                piece = product([rest.scaled(number), *(variable(v, e) for v, e in monomial)])
                yield from _separated(Term(term.shape, piece))
            return
    yield Term(term.shape, ratio)


class _Nesting:
    """Builds one term's sums from the outside in. A silent index gets no sum of its own."""

    def __init__(self, structure: DesignStructure, term: Term, silent: set[Node]) -> None:
        self._structure, self._term, self._silent = structure, term, silent
        self._edges = dict(term.shape.edges)

    def formula(self) -> sp.Expr:
        ratio, factors = self._term.ratio, []
        for poly, power in ratio.factors:
            nodes = frozenset(node for var in variables_of(poly) for node in var[1])
            factors.append(
                (nodes, in_sympy(self._structure, Ratio(ratio.scale**0, ((poly, power),))))
            )
        for (node, number), power in self._term.shape.marks:
            mark = meaning_of(number)
            if not isinstance(mark, Flag):
                factors.append((frozenset([node]), mark**power))
            elif node[1] < 0:
                factors.append((frozenset([node]), Indicator(self._structure, mark)))
        scope = {level.position: (level.position, RUNNING) for level in self._structure.levels}
        return sp.Rational(ratio.scale) * self._inside(set(self._edges), factors, scope)

    def _inside(self, nodes: set[Node], factors: list[_Factor], scope: dict[int, Node]) -> sp.Expr:
        here = [factor for factor in factors if not factor[0] & nodes]
        if any(scope[node[0]] != node for at, _ in here for node in at):
            raise OutOfReach(TANGLED)
        result = sp.Mul(*(value for _, value in here))
        for part in self._connected(nodes, factors):
            spoken = part - self._silent
            root = min(spoken, key=lambda n: (len(spoken.intersection(self._edges[n])), n))
            bound = {root} | part.intersection(self._edges[root])
            outer = [node for node in self._edges[root] if node not in bound]
            if any(scope[node[0]] != node for node in outer):
                raise OutOfReach(TANGLED)
            levels = self._structure.levels
            flags = [mark for mark, _ in self._term.shape.marks_on(root) if isinstance(mark, Flag)]
            over = unit_set(self._structure, levels[root[0]], [levels[n[0]] for n in outer], flags)
            own = [factor for factor in factors if factor[0] & part]
            result *= Total(over, self._inside(part - bound, own, scope | {n[0]: n for n in bound}))
        return result

    def _connected(self, nodes: set[Node], factors: list[_Factor]) -> list[set[Node]]:
        ties = [{node, *self._edges[node]} & nodes for node in sorted(nodes)]
        parts: list[set[Node]] = []
        for tie in filter(None, ties + [nodes & at for at, _ in factors]):
            touching = [part for part in parts if part & tie]
            parts = [part for part in parts if part not in touching] + [tie.union(*touching)]
        return parts
