"""The hunt for a counterexample among small populations, and the shrinking of one found."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field

import sympy as sp

from nbsurvey._core.errors import DesignError
from nbsurvey._sampling.enumeration import count_outcomes
from nbsurvey.algebra._language.compounds import leaves
from nbsurvey.algebra._language.symbols import uses_variables
from nbsurvey.check._case import Case, Claim, Clash, Trial, constants_in
from nbsurvey.check._growing import random_sketch
from nbsurvey.check._sketch import Sketch


@dataclass(frozen=True)
class Effort:
    """Make `attempts` populations, and try at most `cases` of those with few enough `samples`."""

    attempts: int
    cases: int
    samples: int


CONFIRMING = Effort(attempts=150, cases=20, samples=40)
REFUTING = Effort(attempts=600, cases=80, samples=400)
_SYMBOLIC_ROWS, _SYMBOLIC_SAMPLES = 6, 12
_PREPARED: dict[Hashable, Trial | None] = {}
_MOST_PREPARED = 2_000


@dataclass
class Findings:
    """What a search saw."""

    refutation: tuple[Trial, Clash] | None = None
    agreed: list[Sketch] = field(default_factory=list)
    undefined: sp.Expr | None = None


def search(claim: Claim, effort: Effort) -> Findings:
    """Try seeded populations, allowing more samples as the search goes on."""
    findings = Findings()
    for seed in range(effort.attempts):
        sketch = random_sketch(claim, seed)
        trial = _prepared(claim, sketch, min(effort.samples, 30 + 3 * seed))
        if trial is None:
            continue
        if _clash(trial) is not None:
            findings.refutation = _shrunk(claim, sketch, effort.samples)
            break
        if findings.undefined is None:
            findings.undefined = trial.undefined
        if trial.compared:
            findings.agreed.append(sketch)
        if len(findings.agreed) >= effort.cases:
            break
    return findings


def symbolic_case(claim: Claim, agreed: list[Sketch]) -> Case | None:
    """A small case, of several samples, on which the claim holds with a symbol for each value."""
    most = _SYMBOLIC_ROWS // (1 + claim.divides_by_data)
    small = [each for each in agreed if len(each.rows) <= most]
    samples = [_sample_count(Trial(claim, each.case()), _SYMBOLIC_SAMPLES) for each in small]
    ranked = [(n, at) for at, n in enumerate(samples) if 1 < n <= _SYMBOLIC_SAMPLES]
    values_restricted = uses_variables(sp.Tuple(*claim.assuming, *claim.given))
    if not ranked or claim.one_sided or values_restricted or not _is_rational(claim):
        return None
    sketch = small[max(ranked)[1]]
    for variable in sketch.variables:
        for number, members in enumerate(sketch.members(variable.level), 1):
            sketch = sketch.changed(
                members, variable.column, sp.Symbol(f"{variable.column}{number}")
            )
    trial = Trial(claim, sketch.case())
    return (
        trial.case if trial.meets_assumptions() and not _clash(trial) and trial.compared else None
    )


def _is_rational(claim: Claim) -> bool:
    formulas = [
        claim.sides,
        *(part for x in leaves(claim.sides) for part in getattr(x, "parts", ())),
    ]
    return all(
        node.is_Atom or node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer)
        for each in formulas
        for node in sp.preorder_traversal(each)
        if not isinstance(node, sp.Tuple)
    )


def _sample_count(trial: Trial, limit: int) -> int:
    return count_outcomes(trial.evaluator.selections, trial.evaluator.table.everyone, limit)


def _admissible(claim: Claim, sketch: Sketch, most_samples: int) -> Trial | None:
    try:
        trial = Trial(claim, sketch.case())
        samples = _sample_count(trial, most_samples)
        return trial if samples <= most_samples and trial.meets_assumptions() else None
    except DesignError:  # such as a condition that no sample of this population meets
        return None


def _prepared(claim: Claim, sketch: Sketch, most_samples: int) -> Trial | None:
    """A chapter's claims share their conditions, and so can share populations and samples."""
    symbols = tuple(constants_in(claim.everything)), tuple(sketch.constants.items())
    rows = tuple((tuple(row.columns.items()), row.sizes, row.odds) for row in sketch.rows)
    conditions = claim.structure, claim.assuming, claim.given
    key = (conditions, rows, *sketch.rates.values(), symbols, most_samples)
    if key not in _PREPARED:
        if len(_PREPARED) >= _MOST_PREPARED:
            _PREPARED.clear()
        _PREPARED[key] = _admissible(claim, sketch, most_samples)
    known = _PREPARED[key]
    return None if known is None else known.of(claim)


def _clash(trial: Trial) -> Clash | None:
    try:
        return trial.clash()
    except DesignError:
        return None


def _shrunk(claim: Claim, sketch: Sketch, most_samples: int) -> tuple[Trial, Clash]:
    def refutation(candidate: Sketch) -> tuple[Trial, Clash] | None:
        trial = _admissible(claim, candidate, most_samples)
        clash = None if trial is None else _clash(trial)
        return None if trial is None or clash is None else (trial, clash)

    def descend(sketch: Sketch, options: Callable[[Sketch], Iterator[Sketch]]) -> Sketch:
        start = 0
        while True:
            # Going on from the last success spares trying again what has just failed.
            candidates = list(enumerate(options(sketch)))
            turn = candidates[start:] + candidates[:start]
            found = next(((at, each) for at, each in turn if refutation(each)), None)
            if found is None:
                return sketch
            start, sketch = found

    for options in (Sketch.smaller, Sketch.simpler, Sketch.smaller):
        sketch = descend(sketch, options)
    result = refutation(sketch.relabelled())
    assert result is not None
    return result
