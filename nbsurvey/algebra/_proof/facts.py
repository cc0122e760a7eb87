"""What the design, the claim's conditions and a term's own indices say about the sizes."""

from __future__ import annotations

import copy
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from nbsurvey.algebra._language.structure import Flag, Level
from nbsurvey.algebra._language.unit_set import UnitSet, unit_set
from nbsurvey.algebra._proof.indices import flag_marks, is_member
from nbsurvey.algebra._proof.kinship import Place, between, related, sole_parts
from nbsurvey.algebra._proof.ratio import Ratio, Var, add, constant, variable
from nbsurvey.algebra._proof.situation import Relations, Sign, Situation
from nbsurvey.algebra._proof.sizes import Sizes
from nbsurvey.algebra._proof.terms import (
    CLAIMED,
    CLOSED,
    Shape,
    chance_of,
    meaning_of,
    on_nodes,
    renamed_ratio,
)
from nbsurvey.algebra._work import spend_once, unlimited

_ANYONE = -4  # the index of some member, which may be one of a term's own
_PER_SET, _MOST_KEPT = 30, 5_000
_SITUATIONS: dict[object, Situation | None] = {}  # the claims of a chapter share most


class Fact(NamedTuple):
    """At least one of some statements is true, in each member that has `having` and not `lacking`.

    Attributes:
        statements: Polynomials in sizes, on running indices, each with its sign.
        levels: The levels of the indices that it speaks of.
        claimed: Those of them whose index is the claim's own. It says nothing of other members.
        fixed_steps: The steps of which it knows only this sample's outcome.
    """

    statements: tuple[tuple[Ratio, Sign], ...]
    levels: frozenset[Level] = frozenset()
    claimed: frozenset[Level] = frozenset()
    having: frozenset[Flag] = frozenset()
    lacking: frozenset[Flag] = frozenset()
    fixed_steps: frozenset[int] = frozenset()


class Facts:
    """Makes the situation of each shape. The chances of the `positive` kinds are never 0."""

    def __init__(
        self, sizes: Sizes, facts: Iterable[Fact] = (), positive: Iterable[tuple[int, int]] = ()
    ):
        self._sizes, self._indices, self._positive = sizes, sizes.indices, frozenset(positive)
        resolved = (
            fact._replace(statements=tuple((sizes.resolved(x), s) for x, s in fact.statements))
            for fact in facts
        )
        self._facts = list(dict.fromkeys(fact for fact in resolved if not _is_trivial(fact)))
        ratios = [x for fact in self._facts for x, _ in fact.statements]
        ratios += [sizes.of(members) for members in sizes.assumed]
        self._always = frozenset(sizes.assumed).union(*(_sets_in(x.variables()) for x in ratios))

        self._setting = (
            sizes.indices,
            frozenset(sizes.assumed.items()),
            self._positive,
            self._always,
        )

    def varies_with_repetition(self) -> bool:
        """Whether some fact is known only of this sample."""
        return any(fact.fixed_steps for fact in self._facts)

    def are_about_samples(self) -> bool:
        """Whether some fact speaks of a count that varies at random."""
        return any(members.size_steps for members in self._always)

    def imply(self, fact: Fact) -> bool:
        """Whether a fact follows from these, in every member and every sample."""
        indices, statements = (
            self._indices,
            [(self._sizes.resolved(x), s) for x, s in fact.statements],
        )
        if _is_trivial(Fact(tuple(statements))):
            return True
        denials = [
            Fact((denial,), fact.levels, fact.levels) for x in statements for denial in _denials(*x)
        ]
        denied = copy.copy(self)
        denied._facts = [*self._facts, *denials]
        edges = indices.edges(fact.levels, dict.fromkeys(indices.levels, CLAIMED))
        shape = Shape(tuple(edges)).marked(flag_marks(fact.having, (node for node, _ in edges)))
        variables = frozenset().union(*(x.variables() for x, _ in statements))
        # The shape would read as lacking each column's flag that the fact does not mention.
        if (
            indices.structure.element in fact.levels
            and indices.columns - fact.having - fact.lacking
        ):
            return False
        return denied.situation(shape, variables, 0) is None

    def situation(self, shape: Shape, variables: Iterable[Var], first: float) -> Situation | None:
        """The situation wherever a shape is not zero, with the steps from `first` on repeated."""
        first = first if shape.open_from == CLOSED else min(first, shape.open_from)
        usable = tuple(fact for fact in self._facts if max(fact.fixed_steps, default=-1) < first)
        flags = tuple(mark for mark in shape.marks if isinstance(meaning_of(mark[0][1]), Flag))
        variables = frozenset(variables)
        others = frozenset(x for x in variables if not isinstance(meaning_of(x[0]), UnitSet))
        sets = related(self._always | _sets_in(variables))
        arguments = Shape(shape.edges, flags), sets, others, usable
        key = self._setting, arguments
        spend_once(key, _PER_SET * len(sets) * max(1, len(shape.edges)))
        if key not in _SITUATIONS:
            if len(_SITUATIONS) >= _MOST_KEPT:
                _SITUATIONS.clear()
            with unlimited():
                _SITUATIONS[key] = self._situation(*arguments)
        return _SITUATIONS[key]

    def _situation(
        self, shape: Shape, sets: Sequence[UnitSet], others: Iterable[Var], facts: Sequence[Fact]
    ) -> Situation | None:
        everyone = self._with_anyone(shape, facts)
        counts = [(each, place) for each in sets for place in self._places(everyone, each.within)]
        quantities = [renamed_ratio(self._sizes.of(x), on_nodes(place)) for x, place in counts]
        least: list[float] = [self._least(shape, *count) for count in counts]
        relations = Relations(*between(shape, counts), [])
        clauses = [clause for fact in facts for clause in self._clauses(fact, everyone)]
        for part, whole, parts in sole_parts(shape, counts):
            alone = add([quantities[whole], quantities[part].scaled(-1)]), Sign.ZERO
            several = add([quantities[parts], constant(-2)]), Sign.NONNEGATIVE
            if counts[parts][0].level.is_crossing:  # a stratum and a group share one cell at most
                clauses.append([alone])
            elif least[parts] < 2:
                clauses.append([several, alone])
        ratios = [*quantities, *(x for clause in clauses for x, _ in clause)]
        variables = sorted(frozenset(others).union(*(x.variables() for x in ratios)))
        clauses += [[statement] for var in variables for statement in self._declared(var)]
        at = {quantity: number for number, quantity in enumerate(quantities)}
        for quantity in dict.fromkeys(x for clause in clauses for x, _ in clause if x not in at):
            at[quantity] = len(quantities)
            quantities.append(quantity)
            least.append(-math.inf)
        relations.clauses.extend([(at[x], sign) for x, sign in clause] for clause in clauses)
        return Situation.of(quantities, least, relations)

    def _with_anyone(self, shape: Shape, facts: Sequence[Fact]) -> Shape:
        """A fact about every cluster bears on a term that names none, since there is a cluster."""
        named = {node[0] for node, _ in shape.edges}
        wanted = [members.within for members in self._always] + [fact.levels for fact in facts]
        missing = (level for each in wanted for level in each if level.position not in named)
        levels = frozenset[Level]().union(*(level.lineage for level in missing))
        return shape.with_edges(self._indices.edges(levels, dict.fromkeys(levels, _ANYONE)))

    def _places(self, shape: Shape, levels: Iterable[Level]) -> list[Place]:
        """Each choice of one index for each level, in which they hold one another as they must."""
        places: list[Place] = [()]
        for level in self._indices.line(levels):
            edges = [edge for edge in shape.edges if edge[0][0] == level.position]
            places = [(*p, node) for p in places for node, holders in edges if {*holders} <= {*p}]
        return places

    def _least(self, shape: Shape, members: UnitSet, place: Place) -> int:
        """A term's indices are different members, so a set has at least as many as lie in it."""
        bounds: Counter[int] = Counter()
        for node, holders in shape.edges:
            level = self._indices.structure.levels[node[0]]
            if level is members.level and set(place) <= set(holders):
                bounds[node[0]] += is_member(shape, node, members, self._sizes.certain)
            elif level in members.level.ancestors and level not in members.within:
                own = {flag for flag in members.flags if flag.level is level} - self._sizes.certain
                if set(holders) <= set(place) and own <= shape.flags_on(node):
                    part = members.changed(within=members.within | {level})
                    bounds[node[0]] += self._least(shape, part, (*place, node))
        return max([int(members.is_never_empty), *bounds.values()])

    def _clauses(self, fact: Fact, shape: Shape) -> Iterator[list[tuple[Ratio, Sign]]]:
        """A fact on each choice of a shape's indices to which it applies."""
        structure = self._indices.structure
        lines = [{node, *holders} for node, holders in shape.edges]
        for place in self._places(shape, fact.levels):
            if not self._applies(fact, shape, place):
                continue
            statements = list(fact.statements)
            if any(node[1] != CLAIMED for node in place) and not any(x >= {*place} for x in lines):
                # Groups that cross may share no member, and a fact is silent on such a cell.
                cell = unit_set(structure, structure.element, self._indices.line(fact.levels))
                statements.append((self._sizes.of(cell), Sign.ZERO))
            yield [(renamed_ratio(x, on_nodes(place)), sign) for x, sign in statements]

    def _applies(self, fact: Fact, shape: Shape, place: Place) -> bool:
        at = {node[0]: node[1] for node in place}
        if any(at[level.position] != CLAIMED for level in self._indices.line(fact.claimed)):
            return False
        had = self._sizes.certain.union(*map(shape.flags_on, place))
        known = all(x.step is None and at[x.level.position] != _ANYONE for x in fact.lacking)
        return fact.having <= had and known and fact.lacking.isdisjoint(had)

    def _declared(self, var: Var) -> Iterator[tuple[Ratio, Sign]]:
        """What a constant was declared to be, such as positive."""
        meaning, chance = meaning_of(var[0]), chance_of(var) in self._positive
        if chance or getattr(meaning, "is_nonnegative", None):
            yield variable(var), Sign.NONNEGATIVE
        if getattr(meaning, "is_nonpositive", None):
            yield variable(var).scaled(-1), Sign.NONNEGATIVE
        # A reciprocal stands for 0 where it has no value, whatever SymPy says of it.
        if chance or (getattr(meaning, "is_zero", None) is False and meaning.is_Symbol):
            yield variable(var), Sign.NONZERO


def _denials(value: Ratio, sign: Sign) -> list[tuple[Ratio, Sign]]:
    if sign is Sign.NONNEGATIVE:
        return [(value.scaled(-1), sign), (value, Sign.NONZERO)]
    return [(value, Sign.NONZERO if sign is Sign.ZERO else Sign.ZERO)]


def _is_trivial(fact: Fact) -> bool:
    return any(
        {Sign.ZERO: x.scale == 0, Sign.NONZERO: x.scale != 0, Sign.NONNEGATIVE: x.scale >= 0}[sign]
        for x, sign in fact.statements
        if not x.factors
    )


def _sets_in(variables: Iterable[Var]) -> frozenset[UnitSet]:
    meanings = (meaning_of(var[0]) for var in variables)
    return frozenset(meaning for meaning in meanings if isinstance(meaning, UnitSet))
