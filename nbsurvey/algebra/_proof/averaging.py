"""The expectation of a form, taken one step at a time from the last."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction

import sympy as sp

from nbsurvey.algebra._language.compounds import Named, leaves, steps_of
from nbsurvey.algebra._language.structure import Flag, SamplingRule
from nbsurvey.algebra._language.symbols import Count
from nbsurvey.algebra._language.unit_set import UnitSet
from nbsurvey.algebra._proof.draws import is_draw_sum, joint_moment
from nbsurvey.algebra._proof.forms import Forms
from nbsurvey.algebra._proof.indicators import Cells, over_indicators
from nbsurvey.algebra._proof.ratio import (
    ZERO,
    Node,
    Ratio,
    Var,
    add,
    constant,
    of_poly,
    product,
    variable,
    variables_of,
)
from nbsurvey.algebra._proof.situation import FEW_VALUES
from nbsurvey.algebra._proof.terms import (
    CLOSED,
    RUNNING,
    Form,
    Term,
    is_closed,
    meaning_of,
    on_nodes,
    var_steps,
)
from nbsurvey.algebra._work import OutOfReach


class NeedsMoreCounts(OutOfReach):
    """A conditional expectation varies with a count that it does not hold."""


class Averaging:
    """Expectations, given some events about counts.

    Attributes:
        read: Gives the form of a formula on running indices. The translator supplies it.
    """

    read: Callable[[sp.Expr], Form]

    def __init__(self, forms: Forms, events: Sequence[sp.Rel] = ()) -> None:
        self._forms, self._structure = forms, forms.structure
        counts = [_counts_in(event) for event in events]
        self._event = [count for each in counts for count in each]
        self._tangled = {
            max(steps_of(x)) for x, own in zip(events, counts, strict=True) if _reaches_back(own)
        }

    def expectation(self, form: Form, first: int, given: Sequence[UnitSet] = ()) -> Form:
        """The expectation over the steps from `first` on. What has no closed form stays open."""
        averaged = [term for term in form if CLOSED < term.shape.open_from <= first]
        inside = [term.opened(CLOSED) for term in form if term not in averaged]
        result = self._sweep(inside, first, given, condition=bool(given))
        if given:
            if not all(self._decided_by(term, first, given) for term in result):
                raise NeedsMoreCounts("The expectation needs more counts than are given.")
            return averaged + result
        result = self._marked(result, first)
        settled = self.settle(result)
        # Left as sums over the sample, open terms can still cancel against any others.
        closed = is_closed(term for term in settled if not term.zero)
        return averaged + (settled if closed else result)

    def settle(self, form: Form) -> Form:
        """Take each open expectation as far as conditioning on the random counts allows."""
        by_step: dict[int, Form] = defaultdict(list)
        for term in form:
            first = term.shape.open_from
            # What no earlier step touches has the same average over those steps too.
            if (
                first > 0
                and not self._tangled
                and min(self._forms.steps(term), default=first) >= first
            ):
                first = 0
            by_step[first].append(term.opened(CLOSED))
        terms = by_step.pop(CLOSED, [])
        for first, inside in sorted(by_step.items()):
            terms += self._marked(self._sweep(inside, first, (), condition=True), first)
        return self._forms.collect(terms) if by_step else form

    def _marked(self, form: Form, first: int) -> Form:
        steps = self._forms.steps
        return [x.opened(first) if max(steps(x), default=-1) >= first else x for x in form]

    def _decided_by(self, term: Term, first: int, given: Sequence[UnitSet]) -> bool:
        rule = self._structure.rules[first]
        held = [part for each in given for _, part in each.signed_parts() if part.size_steps]
        if len(held) > len(given):
            return False

        def decided(var: Var) -> bool:
            if max(var_steps(var), default=-1) < first:
                return True
            count = meaning_of(var[0])
            if not isinstance(count, UnitSet):
                return False
            if max(count.size_steps) == first:
                count = count.deciding_count(rule)
            return count is not None and any(
                count.flags == each.flags and count.within <= each.within for each in held
            )

        flags_only = self._forms.steps(Term(term.shape))
        return max(flags_only, default=-1) < first and all(map(decided, term.variables()))

    def _sweep(self, form: Form, first: int, given: Sequence[UnitSet], *, condition: bool) -> Form:
        with self._forms.repeating(first):
            form = self._forms.collect(form)
            for rule in reversed(self._structure.rules[first:]):
                held = [
                    part
                    for each in (*given, *self._event)
                    for _, part in each.signed_parts()
                    if max(part.size_steps, default=-1) == rule.number and part.size_varies_in(rule)
                ]
                if held:
                    form = self._held(form, rule, held)
                elif rule.law.repeats:
                    form = self._forms.collect(x for t in form for x in self._over_draws(t, rule))
                else:
                    form = self._step(form, rule, condition)
        return form

    def _over_draws(self, term: Term, rule: SamplingRule) -> Form:
        """Average over a step that draws with replacement, and over all that is done in a draw."""
        if rule.number not in self._forms.steps(term):
            return [term]
        sums = [var for var in self._varying(term, rule) if is_draw_sum(meaning_of(var[0]), rule)]
        parts = {} if term.awkward().intersection(sums) else term.ratio.by_powers(sums)
        rests = [term.with_ratio(coefficient) for coefficient in parts.values()]
        if not parts or any(max(self._forms.steps(x), default=-1) >= rule.number for x in rests):
            return [term]
        if self._event:
            raise OutOfReach("The algebra cannot condition draws with replacement on an event.")
        form: Form = []
        for monomial, rest in zip(parts, rests, strict=True):
            by_group: dict[tuple[Node, ...], list[sp.Expr]] = defaultdict(list)
            for (number, nodes), power in monomial:
                by_group[nodes] += [meaning_of(number)] * power
            pieces = [rest]
            for nodes, factors in by_group.items():
                moment = self.read(joint_moment(factors, rule))
                if not self._forms.can_multiply(pieces, moment):
                    raise OutOfReach("The draws of two groups have no closed expectation.")
                overlaid = self._forms.indices.overlaid
                pieces = [
                    x for a in pieces for b in moment for x in overlaid(a, b, on_nodes(nodes))
                ]
            form += (piece.opened(CLOSED) for piece in pieces)
        return form

    def _held(self, form: Form, rule: SamplingRule, held: list[UnitSet]) -> Form:
        """Average over a step without ever averaging over its counts."""
        reaches_back = rule.is_stage and any(len(count.size_steps) > 1 for count in held)
        if reaches_back or not all(count.deciding_count(rule) for count in held):
            raise OutOfReach("The condition is not one on the counts of a single step.")
        return self._conditioned(form, rule, held)

    def _step(self, form: Form, rule: SamplingRule, condition: bool) -> Form:
        done: Form = []
        seen: list[Form] = []
        while True:
            form = [self._without_few_cases(term, rule) for term in form]
            hard = [term for term in form if not self._is_polynomial(term, rule)]
            cells = Cells(rule.group, rule.split)
            done += self._averaged([term for term in form if term not in hard], rule, cells, ())
            if not hard or not condition or hard in seen:
                return self._forms.collect(done + hard)
            # What cancels after conditioning may leave fewer counts to condition on.
            seen.append(hard)
            form = self._conditioned(hard, rule, [])

    def _varying(self, term: Term, rule: SamplingRule) -> list[Var]:
        """The sizes, and any functions of statistics, that vary with this step's sample."""
        return [
            var
            for var in term.variables()
            if rule.number in var_steps(var)
            and (not isinstance(count := meaning_of(var[0]), UnitSet) or count.size_varies_in(rule))
        ]

    def _waits_on_later_step(self, flags: Iterable[object], rule: SamplingRule) -> bool:
        later = (f for f in flags if isinstance(f, Flag) and (f.step or 0) > rule.number)
        return rule.number in self._structure.steps_behind(later)

    def _is_blocked(self, term: Term, rule: SamplingRule) -> bool:
        if any(step > rule.number for step in self._tangled & self._forms.steps(term)):
            return True
        return self._waits_on_later_step((meaning_of(key[1]) for key, _ in term.shape.marks), rule)

    def _awkward(self, term: Term, rule: SamplingRule) -> list[object]:
        """What keeps a term from being a polynomial in the step's selection indicators."""
        meanings = {var: meaning_of(var[0]) for var in self._varying(term, rule)}
        return [
            meaning
            for var, meaning in meanings.items()
            if var in term.awkward()
            or not isinstance(meaning, UnitSet)
            or self._waits_on_later_step(meaning.flags, rule)
        ]

    def _is_polynomial(self, term: Term, rule: SamplingRule) -> bool:
        return not self._is_blocked(term, rule) and not self._awkward(term, rule)

    def _averaged(
        self, form: Form, rule: SamplingRule, cells: Cells, held: Sequence[UnitSet]
    ) -> Form:
        """Average over the step, with its counts in the cells fixed if any counts are `held`."""

        def is_fixed(count: UnitSet) -> bool:
            part = count.deciding_count(rule)
            return (
                bool(held)
                and part is not None
                and part.within <= cells.levels
                and all(f in cells.flags | rule.frame or f.step is not None for f in part.flags)
            )

        pieces: Form = []
        for term in form:
            loose = [var for var in self._varying(term, rule) if not is_fixed(meaning_of(var[0]))]
            for spelt in self._counts_as_sums(term, loose):
                pieces += over_indicators(self._forms.sizes, spelt, rule, cells)
        return pieces

    def _counts_as_sums(self, term: Term, counts: list[Var]) -> Form:
        indices, form = self._forms.indices, []
        for monomial, coefficient in term.ratio.by_powers(counts).items():
            spelt = [term.with_ratio(coefficient)]
            for (number, nodes), power in monomial:
                members = meaning_of(number)
                line = indices.edges(members.level.lineage, dict.fromkeys(indices.levels, RUNNING))
                ones = self._forms.total([Term()], members, [line])
                for _ in range(power):
                    spelt = [
                        piece
                        for each in spelt
                        for one in ones
                        for piece in indices.overlaid(each, one, on_nodes(nodes))
                    ]
            form += spelt
        return form

    def _without_few_cases(self, term: Term, rule: SamplingRule) -> Term:
        """A condition on a count of few values as a polynomial: n_2 = 1 as n_2, where N_2 = 1."""
        for var in sorted(self._varying(term, rule)):
            own = {poly for poly in term.conditions if variables_of(poly) == (var,)}
            situation = self._forms.situation([term]) if own else None
            for poly in sorted(term.zero):
                if situation is not None and not any(map(var_steps, variables_of(poly))):
                    situation = situation.where(poly, zero=True)
            if situation is None or not isinstance(meaning_of(var[0]), UnitSet):
                continue
            low, high = situation.range_of(variable(var))
            if high - low < FEW_VALUES:
                values = range(int(low), int(high) + 1)
                met = [
                    value
                    for value in values
                    if all(
                        (of_poly(poly).substituted({var: constant(value)}) == ZERO)
                        == (poly in term.zero)
                        for poly in own
                    )
                ]
                bare = term._replace(nonzero=term.nonzero - own, zero=term.zero - own)
                term = bare.scaled(add(_one_at(var, value, values) for value in met))
        return term

    def _conditioned(self, form: Form, rule: SamplingRule, held: list[UnitSet]) -> Form:
        """Given its counts in some cells, a simple random sample is a stratified one."""
        able, unable = [], []
        deciding = [count.deciding_count(rule) for count in held]
        for term in form:
            awkward = self._awkward(term, rule)
            found = [c.deciding_count(rule) if isinstance(c, UnitSet) else None for c in awkward]
            if self._is_blocked(term, rule) or None in found:
                unable.append(term)
            else:
                able.append(term)
                deciding += found
        parts = [count for count in deciding if count is not None]
        flags = {flag for count in parts for flag in count.flags if flag.step is None}
        cells = Cells(
            rule.group.union(*(count.within for count in parts)),
            rule.split | flags - rule.frame,
        )
        return self._forms.collect(self._averaged(able, rule, cells, parts) + unable)


def _counts_in(event: sp.Rel) -> list[UnitSet]:
    random = [leaf for leaf in leaves(event) if steps_of(leaf)]
    if not all(isinstance(leaf, Count | Named) for leaf in random):
        raise OutOfReach("The algebra can condition only on events about counts.")
    return [leaf.unit_set for leaf in random if isinstance(leaf, Count)]


def _reaches_back(counts: Sequence[UnitSet]) -> bool:
    """Whether an event makes its last step's counts depend on more of the earlier sample."""
    if len({count.size_steps for count in counts}) > 1:
        return True
    for count in (count for count in counts if count.size_steps):
        rule = count.structure.rules[max(count.size_steps)]
        pools_clusters = not count.size_steps <= count.structure.steps_behind([rule.flag])
        if pools_clusters or (rule.is_of_random_size and not count.is_take):
            return True
    return False


def _one_at(var: Var, value: int, values: range) -> Ratio:
    """Lagrange's polynomial, which is 1 at one of some values and 0 at the others."""
    return product(
        add([variable(var), constant(-other)]).scaled(Fraction(1, value - other))
        for other in values
        if other != value
    )
