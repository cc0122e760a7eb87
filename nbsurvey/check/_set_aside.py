"""Telling an author that a refuted claim may be true at the sizes written in the design."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import sympy as sp

from nbsurvey._core.report import Block, Words
from nbsurvey._core.steps import Step
from nbsurvey.algebra._language.compounds import formula
from nbsurvey.algebra._sets import StepNotation
from nbsurvey.algebra._work import limited
from nbsurvey.check._claim import Claim
from nbsurvey.check._proving import attempt, difference
from nbsurvey.check._report import listed
from nbsurvey.check._sizing import sizing_of


def remarks(claim: Claim, designs: Sequence[Sequence[Step]], limit: float) -> list[Block]:
    """What to say of some designs with the claim's symbols, of which the latest comes first."""
    for steps in designs:
        if advice := _advice(claim, steps, limit, latest=steps is designs[0]):
            return [Words(["A check sets aside the sizes written in a design. ", *advice])]
    return []


def _advice(claim: Claim, steps: Sequence[Step], limit: float, *, latest: bool) -> list[Any]:
    """Nothing, if the claim seems no better at the design's sizes."""
    assert claim.structure is not None
    symbols = [StepNotation(claim.structure, rule) for rule in claim.structure.rules]
    pairs = list(zip(steps, symbols, strict=True))
    sizes = [
        sp.Eq(x, formula(value), evaluate=False) for pair in pairs for x, value in _sizes(*pair)
    ]
    endless = [own.frame.size for step, own in pairs if getattr(step, "N", 0) == math.inf]
    unsettled = any(map(_has_sizes_by_group, steps))
    if sizes or endless:
        sized = dataclasses.replace(claim, assuming=(*claim.assuming, *sizes))
        with limited(limit):
            tried = attempt(sized)
        if tried.proved:
            return [
                "The claim is true at ",
                *listed(sizes),
                ". To check that, pass them as assuming=.",
            ]
        if endless and _fades(difference(sized, tried, limit, False), endless):
            fading = " is finite here, and the difference tends to 0 as it grows. "
            return [*listed(endless), fading, "Only a finite size can be passed as assuming=."]
        unsettled |= tried.remainder is None and not tried.vacuous
    example = [", as in ", *listed(sizes)] if sizes else []
    return ["To hold sizes fixed, pass them as assuming=", *example, "."] * (latest and unsettled)


def _sizes(step: Step, symbols: StepNotation) -> Iterator[tuple[sp.Expr, Any]]:
    """What a step's settings would be as assumptions, where each is one number."""
    if not symbols._rule.split:
        yield from sizing_of(step._law)(symbols).assumptions(step._law)


def _has_sizes_by_group(step: Step) -> bool:
    return step._law.has_fixed_size and isinstance(step._law.setting, Mapping)


def _fades(gap: sp.Expr | None, sizes: Sequence[sp.Symbol]) -> bool:
    if gap is None or not gap.is_rational_function(*sizes):
        return False
    growing = sp.Dummy()
    change = {x: growing if x in sizes else sp.Dummy() for x in gap.atoms() if not x.is_Number}
    above, below = sp.fraction(sp.cancel(gap.xreplace(change)))
    return bool(sp.degree(above, growing) < sp.degree(below, growing))
