"""How a verdict is reached: the algebra first, and then a search that does not trust it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import sympy as sp

from nbsurvey._core.report import Block, Words
from nbsurvey.algebra._language.compounds import leaves, other_levels
from nbsurvey.algebra._language.moments import OverSamples
from nbsurvey.algebra._language.origins import origins
from nbsurvey.algebra._language.symbols import Inclusion
from nbsurvey.algebra._notation import check_keywords
from nbsurvey.algebra._values.population import uneven_response
from nbsurvey.algebra._work import OutOfWork, checked_limit, limited
from nbsurvey.check import _plain
from nbsurvey.check._case import Case
from nbsurvey.check._claim import Claim, constants_in, fixed_constants
from nbsurvey.check._counterexample import Counterexample, from_trial
from nbsurvey.check._needs import needs_of
from nbsurvey.check._proving import Attempt, attempt, difference
from nbsurvey.check._report import Sides, listed
from nbsurvey.check._search import Findings, search, symbolic_case
from nbsurvey.check._set_aside import remarks
from nbsurvey.check._sketch import Sketch
from nbsurvey.check._trial import Trial
from nbsurvey.check._verdict import Evidence, Status, Verdict

_ALGEBRAS_SHARE = 0.6
_STRIDE = 5  # a proof needs only some of the values that the search for a refutation tries
_WITH_OWN_SYMBOLS = (
    sp.Sum,
    sp.Product,
    sp.Integral,
    sp.Derivative,
    sp.Limit,
    sp.Subs,
    sp.Order,
    sp.Lambda,
)
_LARGEST = 10**60
_REFUTED = "A counterexample refutes it."
_OUT_OF_WORK = "The search passed the limit on work, which limit= raises."
_CASE_TOO_LARGE = "Listing the case passed the limit on work. Use a smaller one, or raise limit=."
_NO_WITNESS = "No population was found that meets its conditions and gives both sides a value."


def decide(claim: Claim, on: Case | None, limit: float) -> Verdict:
    _refuse_malformed(claim)
    decision = _Decision(claim, checked_limit(limit))
    with limited(decision.limit):
        return (
            decision.on_plain_numbers() if claim.structure is None else decision.on_populations(on)
        )


class _Decision:
    def __init__(self, claim: Claim, limit: float) -> None:
        self.claim, self.limit = claim, limit
        self._tried: Attempt | None = None
        self._on: Case | None = None
        self._agreed: list[Sketch] = []

    def on_plain_numbers(self) -> Verdict:
        try:
            with limited(self.limit * (1 - _ALGEBRAS_SHARE) / _STRIDE):
                found, admissible = _plain.search(self.claim, _STRIDE)
            if found is not None or not admissible or not self._attempt().proved:
                with limited(self.limit * (1 - _ALGEBRAS_SHARE)):
                    found, admissible = _plain.search(self.claim)
        except OutOfWork:
            return self._undecided(_OUT_OF_WORK)
        if found is not None:
            return self._verdict("fails", "counterexample", _REFUTED, found)
        if not (tried := self._attempt()).proved:
            return self._undecided(tried.obstacle)
        if not admissible:
            return self._undecided("No values were found that meet its conditions and define it.")
        return self._verdict("holds", "proof", "Proved for all values.")

    def on_populations(self, on: Case | None) -> Verdict:
        try:
            if on is not None and (refuted := self._refuted_on(on)) is not None:
                return refuted
        except OutOfWork:
            return self._undecided(_CASE_TOO_LARGE)
        tried = self._attempt()
        if tried.vacuous:
            return self._undecided(tried.obstacle)
        found = search(self.claim, tried)
        self._on, self._agreed = on, found.agreed
        if found.refutation is not None:
            return self._verdict(
                "fails", "counterexample", self._why_refuted(), found.refutation, sizes_matter=True
            )
        if tried.proved and found.inhabited:
            grounds = (
                "Proved for all sizes. The populations that it speaks of are too large to list."
            )
            return self._verdict("holds", "proof", grounds)
        if tried.proved and (found.agreed or on is not None):
            small = any(sketch.size <= found.SMALL for sketch in found.agreed)
            where = "small populations" if small else "a population"
            grounds = f"Proved for all sizes, and confirmed on {where}."
            return self._verdict("holds", "proof", grounds, undefined=found.undefined)
        return self._unsettled(tried, found)

    def _attempt(self) -> Attempt:
        if self._tried is None:
            with limited(self.limit * _ALGEBRAS_SHARE):
                self._tried = attempt(self.claim)
        return self._tried

    def _refuted_on(self, on: Case) -> Verdict | None:
        """The verdict if the author's own case refutes the claim."""
        check_keywords(self.claim.everything, on.values)
        trial = Trial(self.claim, on)
        if not trial.meets_assumptions():
            raise ValueError("The case does not meet the claim's assumptions in every sample.")
        if not (clash := trial.clash()):
            if not trial.compared:
                raise ValueError(
                    f"The claim has no value on the case: {trial.undefined} is undefined."
                )
            return None
        counterexample, grounds = from_trial(trial, clash), _REFUTED
        # The algebra only words the verdict now, and is slow with sums in its denominators.
        if not self.claim.divides_by_data:
            grounds = _why_outside_proof(trial) if self._attempt().proved else self._why_refuted()
        return self._verdict("fails", "counterexample", grounds, counterexample)

    def _why_refuted(self) -> str:
        remainder = self._attempt().remainder
        if remainder and all(term.zero for term in remainder) and not self.claim.one_sided:
            return (
                "It would be true but for special sizes, such as an empty group or a sample of one."
            )
        return _REFUTED

    def _unsettled(self, tried: Attempt, found: Findings) -> Verdict:
        reasons = [tried.obstacle or "The two sides agree wherever both have a value."]
        if self.claim.has_rounded_numbers:
            reasons.append("It holds a rounded float. Write that exactly, as in sympy.sqrt(2).")
        reasons += [_OUT_OF_WORK] * found.out_of_work
        if not found.agreed:
            return self._undecided(*reasons, _NO_WITNESS)
        if (case := symbolic_case(self.claim, found.agreed)) is None:
            count = f"{len(found.agreed)} population{'s' * (len(found.agreed) > 1)}"
            return self._undecided(*reasons, f"The claim held on {count}, which proves nothing.")
        return self._undecided(
            *reasons,
            f"By enumeration it holds for all values of one population of {len(case.population)} "
            f"elements, under {case.design!r}. That is no proof for other sizes.",
            evidence="enumeration",
        )

    def _undecided(self, *reasons: str, evidence: Evidence = "none") -> Verdict:
        return self._verdict(
            "undecided", evidence, " ".join(["Neither proved nor refuted.", *reasons])
        )

    def _verdict(
        self,
        status: Status,
        evidence: Evidence,
        grounds: str,
        counterexample: Counterexample | None = None,
        *,
        undefined: sp.Expr | None = None,
        sizes_matter: bool = False,
    ) -> Verdict:
        claim, tried = self.claim, self._tried
        sign = r"\geq" if claim.one_sided else "="
        signs = {"holds": sign, "fails": r"\ngeq" if claim.one_sided else r"\neq"}
        statement: list[Block] = [
            Sides(tuple(claim.sides), signs.get(status, rf"\overset{{?}}{{{sign}}}"))
        ]
        for lead, conditions in (("Assuming ", claim.assuming), ("Given ", claim.given)):
            if conditions:
                statement.append(Words([lead, *listed(list(conditions)), "."]))
        variable = claim.variables[0].column if claim.variables else None
        designs = origins(claim.structure, variable) if sizes_matter and claim.structure else ()
        # What only the display needs is worked out when it is asked for.
        return Verdict(
            status,
            evidence,
            counterexample,
            undefined,
            tuple(statement),
            grounds,
            partial(difference, claim, tried, self.limit),
            partial(needs_of, claim, tried.prover if tried else None),
            partial(remarks, claim, designs, self.limit / 20) if designs else tuple,
            claim,
            _cases=partial(_cases, self._on, self._agreed),
        )


def _cases(on: Case | None, agreed: list[Sketch]) -> Iterator[Case]:
    yield from [] if on is None else [on]
    yield from (sketch.case() for sketch in agreed)


def _why_outside_proof(trial: Trial) -> str:
    """How an author's case differs from all that a proved claim speaks of."""
    steps, rules = trial.case.design.steps, trial.evaluator.structure.rules
    for step, rule in zip(steps, rules, strict=True):
        if step._law.least < rule.least:
            return (
                f"It is true when each subsample takes at least {rule.least} from any group that "
                "has so many, unlike here."
            )
    if uneven_response(trial.evaluator.selections):
        return "Its proof needs one chance of responding in each group, unlike here."
    if any(isinstance(x, Inclusion) for x in leaves(trial.claim.sides)):
        return "Its proof needs every unit and pair to have some chance, unlike here."
    return _REFUTED


def _refuse_malformed(claim: Claim) -> None:
    if other_levels(claim.everything):
        raise ValueError(
            "The claim or a condition refers to the second member of a pair outside sum_pairs. "
            "Put it inside one, or substitute for it there with subs."
        )
    if claim.structure is not None and (found := claim.atoms(*_WITH_OWN_SYMBOLS)):
        raise ValueError(
            f"The claim holds {min(found, key=str)}, which a check cannot work out. Use doit() on "
            "it first, or write it with the notation's sums."
        )
    if any(isinstance(leaf, OverSamples) for leaf in leaves(sp.Tuple(*claim.given))):
        raise ValueError(
            "An event in given= cannot hold an expectation, which would depend on that event. "
            "Work it out with textbook first."
        )
    if claim.structure and any(max(abs(x.p), x.q) > _LARGEST for x in claim.atoms(sp.Rational)):
        raise ValueError("The claim holds a number of over 60 digits. Use a symbol in its place.")
    # Two symbols that print alike would make a true claim look refuted.
    fixed = fixed_constants(claim.assuming)
    symbols = {x for x in leaves(claim.everything) if x.is_Symbol and x not in fixed}
    for constant in (x for x in constants_in(claim.everything) if x in symbols):
        if any(x != constant and str(x) == str(constant) for x in symbols):
            raise ValueError(
                f"The claim has two different symbols called {constant}. Use one throughout (the "
                "notation's own, if it has one), or rename the other."
            )
