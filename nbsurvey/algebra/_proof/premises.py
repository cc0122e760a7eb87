"""From what a claim assumes and requires to facts that the algebra can use."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import sympy as sp

from nbsurvey.algebra._language.compounds import free_levels, steps_of
from nbsurvey.algebra._language.requirements import Requirement
from nbsurvey.algebra._language.structure import DesignStructure, Flag, Level, SamplingRule
from nbsurvey.algebra._language.symbols import Count, Inclusion, Indicator, uses_variables
from nbsurvey.algebra._language.unit_set import UnitSet, unit_set
from nbsurvey.algebra._proof.facts import Fact
from nbsurvey.algebra._proof.forms import Forms
from nbsurvey.algebra._proof.ratio import ONE, Ratio, add, constant, of_poly, product, variable
from nbsurvey.algebra._proof.situation import Sign
from nbsurvey.algebra._proof.terms import INCLUSION, JOINT, RUNNING, Term, meaning_of, var_steps
from nbsurvey.algebra._proof.translation import Translator
from nbsurvey.algebra._work import OutOfReach, OutOfWork

_Statement = tuple[Ratio, Sign]
Positive = set[tuple[int, int]]  # kinds of chance, as `chance_of` gives them


def positive_chances(structure: DesignStructure, requirements: Sequence[Requirement]) -> Positive:
    """A formula that divides by an inclusion probability speaks of designs with none that is 0.

    A law that takes its chances from sizes or a column gives every unit one.
    """
    chances = [x.needed.lhs for x in requirements if is_chance(x)]
    rules = [x.rule for x in chances] + [x for x in structure.rules if x.law.probability]
    pairs = {(JOINT, x.rule.unit.position) for x in chances if x.other_levels}
    return pairs | {(INCLUSION, rule.unit.position) for rule in rules}


def may_take_any(rule: SamplingRule, positive: Positive) -> bool:
    """Whether each of a step's candidates is in some sample."""
    return rule.law.is_simple or (INCLUSION, rule.unit.position) in positive


def is_chance(requirement: Requirement) -> bool:
    needed = requirement.needed
    return isinstance(needed, sp.Gt) and isinstance(needed.lhs, Inclusion) and needed.rhs == 0


class Premises:
    """Reads relations with an algebra that takes nothing for granted but the design.

    Args:
        conditioned: The steps that are repeated until an event happens.
        positive: As `positive_chances` gives.
    """

    def __init__(
        self, forms: Forms, translator: Translator, conditioned: set[int], positive: Positive
    ) -> None:
        self._forms, self._translator = forms, translator
        self._conditioned, self._positive = conditioned, positive

    def conditioning(self, step: int) -> Premises:
        """For relations that are true only of those outcomes of a step that have some counts."""
        return Premises(self._forms, self._translator, self._conditioned | {step}, self._positive)

    def coefficient(self, expression: sp.Expr) -> Term | None:
        """A formula as a function of sizes and constants on running indices, if it is one."""
        try:
            return self._translator.coefficient(self._translator.form(expression, RUNNING))
        except OutOfWork:
            raise
        except OutOfReach:
            return None

    def facts(self, requirement: Requirement, *, partial: bool = False) -> list[Fact] | None:
        """The facts that a requirement amounts to, or None if the algebra cannot state it.

        With `partial`, stronger facts will do: they leave out any excuse that cannot be stated.
        """
        if not (requirement.certain or partial):
            return None
        having, lacking, excuses = self._flags_apart(requirement.excuses)
        if (needs := self._statements(requirement.needed)) is None:
            return None
        steps = steps_of(sp.Tuple(requirement.needed, *excuses))
        having = self._without_possible_selections(having, lacking, steps, requirement.first)
        claimed = requirement.levels - requirement.every
        levels = free_levels(sp.Tuple(requirement.needed, *excuses)) | claimed
        if flagged := {flag.level for flag in having | lacking} - levels:
            finest = max(flagged, key=lambda level: level.position)
            moved = (x & {f for f in x if f.level not in levels} for x in (having, lacking))
            # Only an element shows that a flagged cluster meets a group that crosses it.
            finest = finest if levels <= finest.lineage else self._forms.structure.element
            excuses.append(Count(unit_set(self._forms.structure, finest, levels, *moved)))
            having, lacking = ({f for f in x if f.level in levels} for x in (having, lacking))
        others: list[_Statement] = []
        for excuse in excuses:
            if (value := self.coefficient(excuse)) is not None:
                others += _zero_somewhere(value.ratio) + _exceptions(value)
            elif not partial:
                return None
        steps |= steps_of(sp.Tuple(*excuses)) | self._forms.structure.steps_behind(having | lacking)
        fixed = frozenset(step for step in steps if step < requirement.first)
        flags = frozenset(having), frozenset(lacking)
        return [Fact((*need, *others), levels, claimed, *flags, fixed) for need in needs]

    def by_degrees(self, fact: Fact) -> Iterator[Fact]:
        """What follows when a count is 1 in no sample.

        Swapping one unit changes it by at most 1. So it is never 0 either, unless it always is.
        """
        for statement in fact.statements:
            variables = sorted(statement[0].variables())
            members = meaning_of(variables[0][0]) if len(variables) == 1 else None
            if not isinstance(members, UnitSet) or (rule := members.last_rule) is None:
                continue
            count, rest = variable(variables[0]), [x for x in fact.statements if x != statement]
            if (
                statement != (add([count, constant(-1)]), Sign.NONZERO)
                or rule.unit is not members.level
            ):
                continue
            at_one = [(x.substituted({variables[0]: ONE}), sign) for x, sign in rest]
            steps = {step for x, _ in at_one for var in x.variables() for step in var_steps(var)}
            steps |= self._forms.structure.steps_behind(fact.having | fact.lacking)
            last = max(steps | fact.fixed_steps | self._conditioned, default=-1)
            if last >= rule.number or not rule.law.is_simple:
                continue
            before = self._forms.sizes.of(members.changed(flags=members.flags - {rule.flag}))
            enough = add([count, constant(-2)]), Sign.NONNEGATIVE
            yield fact._replace(statements=(enough, (before, Sign.ZERO), *at_one))
            earlier = fact._replace(
                statements=((add([before, constant(-1)]), Sign.NONZERO), *at_one)
            )
            yield from (earlier, *self.by_degrees(earlier))

    def is_exact(self, value: Term, levels: frozenset[Level], forms: Forms) -> bool:
        """Whether a coefficient is its ratio at all the sizes that the facts of `forms` allow."""
        indices, polys = forms.indices, sorted(value.nonzero | value.ratio.divisors())
        edges = indices.edges(levels, dict.fromkeys(indices.levels, RUNNING))
        with forms.repeating(0):
            situations = [forms.situation([x]) for x in indices.naming(value, edges)]
        known = [each for each in situations if each is not None]
        return all(x.where(p, zero=True) is None for x in known for p in polys)

    def _flags_apart(
        self, excuses: Sequence[sp.Expr]
    ) -> tuple[set[Flag], set[Flag], list[sp.Expr]]:
        having: set[Flag] = set()
        lacking, others = set(), []
        for excuse in excuses:
            if isinstance(excuse, Indicator):
                having |= self._forms.structure.active([excuse.flag], frozenset())
            elif isinstance(1 - excuse, Indicator):
                lacking.add((1 - excuse).flag)
            else:
                others.append(excuse)
        return having, lacking, others

    def _without_possible_selections(
        self, having: set[Flag], lacking: set[Flag], steps: frozenset[int], first: float
    ) -> set[Flag]:
        """What a unit needs in every sample that takes it, it needs, since some sample does."""
        structure = self._forms.structure
        for rule in reversed(structure.rules):
            rest = having - {rule.flag}
            bound = steps | self._conditioned | structure.steps_behind(rest | lacking)
            possible = may_take_any(rule, self._positive)
            if possible and rule.number >= first and rule.number not in bound:
                having = rest
        return having

    def _statements(self, relation: sp.Rel) -> list[list[_Statement]] | None:
        """Lists of statements, with a true one in each list."""
        if isinstance(relation, sp.Ne) and relation.rhs == 0 and uses_variables(relation.lhs):
            gap = self.coefficient(sp.Pow(relation.lhs, -1, evaluate=False))
        else:
            smaller = isinstance(relation, sp.Lt | sp.Le)
            gap = self.coefficient((relation.lhs - relation.rhs) * (-1 if smaller else 1))
        if gap is None:
            return None
        nonzero = [[(part, Sign.NONZERO)] for part, _ in _zero_somewhere(gap.ratio)]
        if isinstance(relation, sp.Eq):
            lists = [_zero_somewhere(gap.ratio)]
        elif isinstance(relation, sp.Ne):
            lists = nonzero
        else:
            lists = [[(self._of_same_sign(gap.ratio, free_levels(relation)), Sign.NONNEGATIVE)]]
            lists += nonzero * isinstance(relation, sp.Lt | sp.Gt)
        return [statements + _exceptions(gap) for statements in lists]

    def _of_same_sign(self, value: Ratio, levels: frozenset[Level]) -> Ratio:
        """A polynomial with a function's sign, without the factors that are always positive."""
        indices, value = self._forms.indices, value.factored()
        edges = indices.edges(levels, dict.fromkeys(indices.levels, RUNNING))
        situation = self._forms.situation(indices.naming(Term(ratio=value), edges)[:1])
        kept = []
        for poly, power in value.factors:
            if (
                not situation
                or situation.range_of(of_poly(poly))[0] < 0
                or situation.vanishes(poly) is not False
            ):
                kept += [of_poly(poly)] * (2 - power % 2)
        return product([Ratio(value.scale), *kept])


def _exceptions(value: Term) -> list[_Statement]:
    """The cases in which a coefficient may not be its ratio."""
    return [(of_poly(poly), Sign.ZERO) for poly in sorted(value.nonzero)]


def _zero_somewhere(value: Ratio) -> list[_Statement]:
    parts = [of_poly(poly) for poly, _ in value.factored().factors] or [value]
    return [(part, Sign.ZERO) for part in parts]
