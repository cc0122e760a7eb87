"""Evidence that a check could have failed: a slightly altered claim is refuted."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from nbsurvey._core.errors import DesignError
from nbsurvey._core.report import Block, Words
from nbsurvey.algebra._work import WORK, OutOfWork, limited
from nbsurvey.check._audit.entry import side_names
from nbsurvey.check._audit.marking import marked
from nbsurvey.check._audit.printed import Typeset
from nbsurvey.check._audit.typescript import SIGNS, Item, Row, parse, split
from nbsurvey.check._claim import Claim
from nbsurvey.check._counterexample import two_numbers
from nbsurvey.check._deciding import decide
from nbsurvey.check._trial import Trial
from nbsurvey.check._verdict import Verdict

_LARGER, _ADDED = "1.1", "0.1"


def alterations(side: Row) -> Iterator[Row]:
    """The least conspicuous first: the innermost last term grows by a tenth, and then all of it."""
    if side == parse("0"):
        yield parse(_ADDED)
        return
    if inner := _last_term_larger(side):
        yield inner
    whole = (Item("(", (side,)),) if len(split(side, SIGNS)) > 1 else side
    yield parse(rf"{_LARGER} \times") + whole


def _last_term_larger(row: Row) -> Row:
    """Empty if there is no sum of terms, however deep."""
    *earlier, last = split(row, SIGNS)
    for at in reversed(range(len(row) - len(last), len(row))):
        for place, part in reversed(list(enumerate(row[at].parts))):
            if changed := _last_term_larger(part):
                parts = (*row[at].parts[:place], changed, *row[at].parts[place + 1 :])
                return (*row[:at], replace(row[at], parts=parts), *row[at + 1 :])
    if not earlier:
        return ()
    kept = row[: len(row) - len(last) + 1]
    return kept + (
        parse(_LARGER) if last[1:] == parse("1") else parse(rf"{_LARGER} \times") + last[1:]
    )


def refuted_when_altered(verdict: Verdict) -> list[Block]:
    """The altered claim and its refutation, or nothing if none was found."""
    if verdict._claim is None:
        return list(verdict._altered)
    # Listing a population on which the claim was confirmed is quick, and usually enough.
    for refutation in (_on_own_cases, _by_search):
        for shown, claim in _altered_claims(verdict):
            if numbers := refutation(claim, verdict):
                return [*shown, numbers]
    return []


def _altered_claims(verdict: Verdict) -> Iterator[tuple[list[Block], Claim]]:
    claim = verdict._claim
    assert claim is not None
    if verdict._printed is not None:
        for row, altered in verdict._printed.altered():
            shown = Typeset(marked(row, verdict._printed.rows[0], "red"))
            yield [Words(["This altered form is refuted:"]), shown], altered
        return
    zero = claim.right == 0
    right = sp.Rational(_ADDED) if zero else sp.Rational(_LARGER) * claim.right
    change = f"{_ADDED} added to its right side" if zero else f"its right side times {_LARGER}"
    yield [Words([f"It is refuted with {change}."])], replace(claim, right=right)


def _on_own_cases(claim: Claim, verdict: Verdict) -> Words | None:
    for case in verdict._cases():
        with contextlib.suppress(OutOfWork, DesignError), limited(WORK):
            trial = Trial(claim, case)
            if trial.meets_assumptions() and (clash := trial.clash()):
                where = f"On a population of {len(case.population):,}"
                return two_numbers(clash.left, clash.right, where, side_names(verdict))
    return None


def _by_search(claim: Claim, verdict: Verdict) -> Words | None:
    found = decide(claim, None, WORK).counterexample
    return None if found is None else two_numbers(found.left, found.right, "", side_names(verdict))
