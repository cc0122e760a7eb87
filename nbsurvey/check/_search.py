"""The hunt for a counterexample, or for a population that a proved claim speaks of."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import combinations_with_replacement
from typing import ClassVar, NamedTuple

import sympy as sp

from nbsurvey._core.errors import DesignError
from nbsurvey._sampling.enumeration import count_outcomes
from nbsurvey.algebra._language.compounds import leaves
from nbsurvey.algebra._language.symbols import uses_variables
from nbsurvey.algebra._work import OutOfWork, limited, unlimited, watched, work_left
from nbsurvey.check._aiming import aimed_blueprints
from nbsurvey.check._case import Case
from nbsurvey.check._claim import Claim
from nbsurvey.check._counterexample import Counterexample, from_trial
from nbsurvey.check._filling import filled
from nbsurvey.check._growing import random_sketch
from nbsurvey.check._inhabited import is_inhabited
from nbsurvey.check._proving import Attempt
from nbsurvey.check._sketch import Sketch
from nbsurvey.check._trial import Clash, Trial


class _Effort(NamedTuple):
    """Make `attempts` populations, and try at most `cases` of those with few enough `samples`.

    Two cases are enough once they have taken so much `work`.
    """

    attempts: int
    cases: int
    samples: int
    work: float = math.inf


# For a claim that is proved and for one that is not: plain populations, awkward ones, aimed ones.
_CONFIRMING = _Effort(40, 10, 40, 30_000), _Effort(20, 6, 40, 10_000), _Effort(40, 1, 400)
_REFUTING = _Effort(600, 80, 400), _Effort(200, 60, 400), _Effort(40, 24, 400)
_LARGE = 10_000  # elements
_PATIENCE = 100  # random populations in a row that miss the assumptions
_SYMBOLIC_ROWS, _SYMBOLIC_SAMPLES = 6, 12


@dataclass
class Findings:
    """What a search saw.

    Attributes:
        undefined: A part of the claim that had no value on one of the plain populations.
        inhabited: Whether a proved claim was shown to speak of a population too large to list.
    """

    SMALL: ClassVar[int] = 40
    refutation: Counterexample | None = None
    agreed: list[Sketch] = field(default_factory=list)
    undefined: sp.Expr | None = None
    out_of_work: bool = False
    inhabited: bool = False


def search(claim: Claim, tried: Attempt) -> Findings:
    """Try plain small populations, then awkward ones, then some built to order."""
    findings = Findings()
    plain, awkward, aimed = _CONFIRMING if tried.proved else _REFUTING
    for effort, is_awkward in ((plain, False), (awkward, True)):
        sketches = (
            random_sketch(claim, seed, awkward=is_awkward) for seed in range(effort.attempts)
        )
        with _part_of_work(findings, 1 / 3):
            _try_small(claim, sketches, effort, findings, note_undefined=not is_awkward)
        if findings.refutation is not None:
            return findings
    if tried.proved and findings.agreed:
        return findings
    with _part_of_work(findings, 1):
        _try_aimed(claim, tried, aimed, findings)
    return findings


def symbolic_case(claim: Claim, agreed: list[Sketch]) -> Case | None:
    """A small case, of several samples, on which the claim holds with a symbol for each value."""
    values_restricted = uses_variables(sp.Tuple(*claim.assuming, *claim.given))
    if claim.one_sided or values_restricted or not _is_rational(claim):
        return None
    most = _SYMBOLIC_ROWS // (1 + claim.divides_by_data)
    small = [each for each in agreed if each.size == len(each.rows) <= most]
    with contextlib.suppress(OutOfWork, DesignError), limited(work_left() / 10), watched():
        samples = [_sample_count(Trial(claim, each.case()), _SYMBOLIC_SAMPLES) for each in small]
        if not (ranked := [(n, at) for at, n in enumerate(samples) if 1 < n <= _SYMBOLIC_SAMPLES]):
            return None
        sketch = small[max(ranked)[1]]
        for variable in sketch.variables:
            for number, members in enumerate(sketch.members(variable.level), 1):
                symbol = sp.Symbol(f"{variable.column}{number}")
                sketch = sketch.changed(members, variable.column, symbol)
        trial = Trial(claim, sketch.case())
        if trial.meets_assumptions() and not trial.clash() and trial.compared:
            return trial.case
    return None


@contextlib.contextmanager
def _part_of_work(findings: Findings, share: float) -> Iterator[None]:
    try:
        with limited(work_left() * share):
            yield
    except OutOfWork:
        findings.out_of_work = True


def _try_small(
    claim: Claim,
    sketches: Iterable[Sketch],
    effort: _Effort,
    findings: Findings,
    *,
    note_undefined: bool,
) -> None:
    """Allow more samples as the search goes on."""
    before, allowed, missed = len(findings.agreed), work_left(), 0
    for number, sketch in enumerate(sketches):
        trial = _admissible(claim, sketch, min(effort.samples, 30 + 3 * number))
        missed = missed + 1 if trial is None else 0
        if trial is not None:
            _put_to_test(claim, sketch, trial, findings)
            if note_undefined and findings.undefined is None:
                findings.undefined = trial.undefined
        wanted = 2 if allowed - work_left() > effort.work else effort.cases
        if findings.refutation or len(findings.agreed) >= before + wanted or missed >= _PATIENCE:
            return


def _try_aimed(claim: Claim, tried: Attempt, effort: _Effort, findings: Findings) -> None:
    wanted = len(findings.agreed) + effort.cases
    for blueprint, dials, chance in aimed_blueprints(claim, tried, effort.attempts):
        large = blueprint.size(dials) > _LARGE
        # Some populations have too many kinds of sample, and the next may have few.
        with _part_of_work(findings, 0.9 if large else 0.1), contextlib.suppress(DesignError):
            if large and tried.proved and is_inhabited(blueprint, dials, tried, chance):
                findings.inhabited = True
                return
            sketch = filled(blueprint, dials, chance)
            if _is_spoken_of(trial := Trial(claim, sketch.case(), effort.samples)):
                _put_to_test(claim, sketch, trial, findings)
        if findings.refutation or len(findings.agreed) >= wanted:
            return


def _put_to_test(claim: Claim, sketch: Sketch, trial: Trial, findings: Findings) -> None:
    if (clash := _clash(trial)) is None:
        findings.agreed += [sketch] * bool(trial.compared)
        return
    if sketch.size <= Findings.SMALL:
        trial, clash = _shrunk(claim, sketch.spelt_out()) or (trial, clash)
    with unlimited():
        findings.refutation = from_trial(trial, clash)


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
        return trial if samples <= most_samples and _is_spoken_of(trial) else None
    except DesignError:  # such as a condition that no sample of this population meets
        return None


def _is_spoken_of(trial: Trial) -> bool:
    """A claim that divides by joint probabilities requires that none is zero."""
    evaluator = trial.evaluator
    for rule in trial.claim.steps_with_joint_divisors:
        rows = evaluator.selections[rule.number].unit_rows.tolist()
        if not all(
            evaluator.inclusion(rule, a, b) for a, b in combinations_with_replacement(rows, 2)
        ):
            return False
    return trial.meets_assumptions()


def _clash(trial: Trial) -> Clash | None:
    try:
        return trial.clash()
    except DesignError:
        return None


def _shrunk(claim: Claim, sketch: Sketch) -> tuple[Trial, Clash] | None:
    """The smallest and plainest refutation that is reached before the work runs out."""
    best = None

    def refutes(candidate: Sketch) -> bool:
        nonlocal best
        trial = _admissible(claim, candidate, _REFUTING[0].samples)
        if trial is None or (clash := _clash(trial)) is None:
            return False
        best = trial, clash
        return True

    def descend(sketch: Sketch, options: Callable[[Sketch], Iterator[Sketch]]) -> Sketch:
        start = 0
        while True:
            # Going on from the last success spares trying again what has just failed.
            candidates = list(enumerate(options(sketch)))
            turn = candidates[start:] + candidates[:start]
            if (found := next(((at, each) for at, each in turn if refutes(each)), None)) is None:
                return sketch
            start, sketch = found

    with contextlib.suppress(OutOfWork):
        for options in (Sketch.smaller, Sketch.simpler, Sketch.smaller):
            sketch = descend(sketch, options)
        refutes(sketch.relabelled())
    return best
