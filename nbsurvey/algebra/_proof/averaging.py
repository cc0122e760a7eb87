"""The expectation of a form, taken one step at a time from the last."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from nbsurvey.algebra._language.structure import Flag, SamplingRule
from nbsurvey.algebra._language.unit_set import UnitSet
from nbsurvey.algebra._proof.forms import Forms, on_nodes, var_steps
from nbsurvey.algebra._proof.indicators import Cells, over_indicators
from nbsurvey.algebra._proof.ratio import Var
from nbsurvey.algebra._proof.terms import (
    CLOSED,
    Form,
    OutOfReach,
    Term,
    meaning_of,
)


class Averaging:
    """Expectations, given an event that is decided by the sizes of the sets in `event`."""

    def __init__(self, forms: Forms, event: Sequence[UnitSet] = ()) -> None:
        self._forms, self._structure, self._event = forms, forms.structure, event

    def expectation(self, form: Form, first: int, given: Sequence[UnitSet] = ()) -> Form:
        """The expectation over the steps from `first` on. What has no closed form is pending."""
        constant = [term for term in form if CLOSED < term.shape.open_from < first]
        inside = [_opened_from(term, CLOSED) for term in form if term not in constant]
        result = self._sweep(inside, first, given, condition=bool(given))
        if given:
            if not all(self._decided_by(term, first, given) for term in result):
                raise OutOfReach("The expectation needs more counts than are given.")
            return constant + result
        result = self._marked(result, first)
        settled = self.settle(result)
        # Left as sums over the sample, pending terms can still cancel against any others.
        closed = all(term.shape.open_from == CLOSED for term in settled)
        return constant + (settled if closed else result)

    def settle(self, form: Form) -> Form:
        """Take each pending expectation as far as conditioning on the random counts allows."""
        open_from: dict[int, Form] = defaultdict(list)
        for term in form:
            first = term.shape.open_from
            # What no earlier step touches has the same average over those steps too.
            if first > 0 and min(self._forms.steps(term), default=first) >= first:
                first = 0
            open_from[first].append(_opened_from(term, CLOSED))
        terms = open_from.pop(CLOSED, [])
        for first, inside in open_from.items():
            terms += self._marked(self._sweep(inside, first, (), condition=True), first)
        return self._forms.collect(terms) if open_from else form

    def _marked(self, form: Form, first: int) -> Form:
        return [
            _opened_from(term, first) if max(self._forms.steps(term), default=-1) >= first else term
            for term in form
        ]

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
        return max(flags_only, default=-1) < first and all(map(decided, term.ratio.variables()))

    def _sweep(self, form: Form, first: int, given: Sequence[UnitSet], *, condition: bool) -> Form:
        form = self._forms.collect(form)
        for rule in reversed(self._structure.rules[first:]):
            held = [
                part
                for each in (*given, *self._event)
                for _, part in each.signed_parts()
                if max(part.size_steps, default=-1) == rule.number and part.size_varies_in(rule)
            ]
            form = self._held(form, rule, held) if held else self._step(form, rule, condition)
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
            for var in term.ratio.variables()
            if rule.number in var_steps(var)
            and (not isinstance(count := meaning_of(var[0]), UnitSet) or count.size_varies_in(rule))
        ]

    def _waits_on_later_step(self, flags: Iterable[object], rule: SamplingRule) -> bool:
        later = (f for f in flags if isinstance(f, Flag) and (f.step or 0) > rule.number)
        return rule.number in self._structure.steps_behind(later)

    def _is_blocked(self, term: Term, rule: SamplingRule) -> bool:
        return self._waits_on_later_step((meaning_of(key[1]) for key, _ in term.shape.marks), rule)

    def _awkward(self, term: Term, rule: SamplingRule) -> list[object]:
        """What keeps a term from being a polynomial in the step's selection indicators."""
        meanings = {var: meaning_of(var[0]) for var in self._varying(term, rule)}
        return [
            meaning
            for var, meaning in meanings.items()
            if var in term.ratio.below()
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
                pieces += over_indicators(self._forms, spelt, rule, cells)
        return pieces

    def _counts_as_sums(self, term: Term, counts: list[Var]) -> Iterator[Term]:
        for monomial, coefficient in term.ratio.by_powers(counts).items():
            spelt = Term(term.shape, coefficient)
            for (number, nodes), power in monomial:
                ones = self._forms.bound(Term(), meaning_of(number))
                for _ in range(power):
                    spelt = spelt.times(ones, on_nodes(nodes))
            yield spelt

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


def _opened_from(term: Term, open_from: int) -> Term:
    return Term(term.shape._replace(open_from=open_from), term.ratio)
