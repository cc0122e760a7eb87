"""The small print under a step or a result: its conditions, and the evidence for it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import Any

import sympy as sp

from nbsurvey._core.report import Piece, Words
from nbsurvey.check._needs import in_words
from nbsurvey.check._report import listed
from nbsurvey.lesson._statements import Statement

Numbered = Sequence[tuple[str, Statement]]


def under_a_step(
    step: Statement, assumed: Collection[sp.Rel], given: Collection[sp.Rel]
) -> list[Piece]:
    """What the section has not said already."""
    clauses: list[list[Piece]] = []
    if step.unbiased_for is not None:
        clauses.append(["unbiased for ", step.unbiased_for])
    if step.approximate:
        clauses.append([step.approximate])
    for lead, conditions, known in (
        ("assuming ", step.assuming, assumed),
        ("given ", step.given, given),
    ):
        if new := [relation for relation in conditions if relation not in known]:
            clauses.append([lead, *listed(new)])
    return [piece for clause in clauses for piece in ("; ", *clause)][1:]


def on_the_tick(step: Statement) -> str:
    if not step.is_exact:
        return ""
    return "Proved for all sizes and values, wherever both sides have a value."


def conditions(lines: Numbered) -> list[Piece]:
    """Sentences that give all that a result's equations assume and require."""
    checked = [(number, line) for number, line in lines if line.verdicts]
    kinds: list[tuple[Callable[[Statement], tuple[Any, ...]], str, str, str]] = [
        (lambda line: line.assuming, "Assuming ", "assumes ", "assume "),
        (lambda line: line.given, "Given ", "is conditional on ", "are conditional on "),
        (lambda line: line.needs, "Requires ", "requires ", "require "),
    ]
    pieces: list[Piece] = []
    for of, of_all, of_one, of_several in kinds:
        groups: dict[tuple[Any, ...], list[str]] = {}
        for number, line in checked:
            groups.setdefault(of(line), []).append(number)
        for items, numbers in groups.items():
            if not items:
                continue
            verb = of_one if len(numbers) == 1 else of_several
            lead = of_all if len(groups) == 1 else f"{_cited(numbers)} {verb}"
            relations = isinstance(items[0], sp.Basic)
            pieces += [lead, *(listed(items) if relations else in_words(items).pieces[1:-1]), ". "]
    return pieces


def evidence(lines: Numbered) -> Words:
    """What is proved, and what is not."""
    exact = [number for number, line in lines if line.is_exact]
    pieces: list[Piece] = []
    if defined := [number for number, line in lines if not line.verdicts]:
        kind = "is a definition" if len(defined) == 1 else "are definitions"
        pieces.append(f"{_cited(defined)} {kind}. ")
    for number, line in lines:
        if line.unbiased_for is not None:
            pieces += [f"({number}) is unbiased for ", line.unbiased_for, ". "]
    pieces += [*conditions(lines), *approximations(lines)]
    designs = any(v._claim and v._claim.structure for _, line in lines for v in line.verdicts)
    scope = "for all sizes" if designs else "for all values"
    if not exact:
        return Words(pieces, "Approximate.")
    if not any(line.approximate for _, line in lines):
        return Words(pieces, f"Proved {scope}.")
    return Words(pieces, f"{_cited(exact)} {'is' if len(exact) == 1 else 'are'} proved {scope}.")


def approximations(lines: Numbered) -> list[Piece]:
    return [
        f"({number}) holds only {line.approximate}: its algebra is proved, but not its accuracy. "
        for number, line in lines
        if line.approximate
    ]


def _cited(numbers: Sequence[str]) -> str:
    *others, last = (f"({number})" for number in numbers)
    return f"{', '.join(others)} and {last}" if others else last
