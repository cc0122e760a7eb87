"""The outcome of a check, with its evidence."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import sympy as sp

from nbsurvey._core.report import Block, Report, Reported, Words
from nbsurvey.algebra._language.printing import latex
from nbsurvey.check._audit.printed import Printed
from nbsurvey.check._case import Case
from nbsurvey.check._claim import Claim
from nbsurvey.check._counterexample import Counterexample
from nbsurvey.check._needs import Need, in_words
from nbsurvey.check._report import Sides

Status: TypeAlias = Literal["holds", "fails", "undecided"]
Evidence: TypeAlias = Literal[
    "proof", "counterexample", "enumeration", "arithmetic", "simulation", "none"
]

_LONGEST_DIFFERENCE = 700


class Estimator(NamedTuple):
    """A variance estimator under its name, and the variance that it is meant for."""

    name: sp.Expr
    variance: sp.Expr


@dataclass(frozen=True, repr=False)
class Verdict(Reported):
    """What a check found. It is true only if the claim holds.

    Attributes:
        status: "holds", "fails", or "undecided" if the claim was neither proved nor refuted.
        evidence: "proof": the difference cancels with all sizes and values symbolic.
            "counterexample": two exact numbers differ. "enumeration": the difference cancels for
            symbolic values at stated sizes only. "arithmetic": a number was recomputed.
            "simulation": a comparison within Monte Carlo error. "none": nothing settles it.
        counterexample: The case that refutes the claim, if there is one.
        undefined: A part of the claim that had no value on some small population, although each
            stage took two units from every group that had two. `requires` gives the conditions.
    """

    status: Status
    evidence: Evidence
    counterexample: Counterexample | None = None
    undefined: sp.Expr | None = None
    _statement: tuple[Block, ...] = field(default=(), compare=False)
    _grounds: str = field(default="", compare=False)
    _difference: Callable[[bool], sp.Expr | None] = field(default=lambda _: None, compare=False)
    _needs: Callable[[], Sequence[Need]] = field(default=tuple, compare=False)
    _remarks: Callable[[], Sequence[Block]] = field(default=tuple, compare=False)
    _claim: Claim | None = field(default=None, compare=False)
    _estimator: Estimator | None = field(default=None, compare=False)
    _printed: Printed | None = field(default=None, compare=False)
    # The cases on which a claim was confirmed; for numbers, why other figures would not pass.
    _cases: Callable[[], Iterable[Case]] = field(default=tuple, compare=False)
    _altered: tuple[Block, ...] = field(default=(), compare=False)

    def __bool__(self) -> bool:
        return self.status == "holds"

    @cached_property
    def difference(self) -> sp.Expr | None:
        """The left side minus the right for all sizes, or None if it has no closed form."""
        return self._difference(False)

    @cached_property
    def requires(self) -> tuple[sp.Rel, ...]:
        """What the claim's divisors, means and variances need, as relations such as `n_h >= 2`.

        Each is about every group in every sample. Those that the design or the claim's conditions
        guarantee are left out. The display also says if a group of one is spared.
        """
        return tuple(need.relation for need in self._known_needs)

    @cached_property
    def _known_needs(self) -> Sequence[Need]:
        return self._needs()

    @cached_property
    def _known_remarks(self) -> Sequence[Block]:
        return self._remarks()

    @cached_property
    def _short_difference(self) -> sp.Expr | None:
        difference = None if self.status == "holds" else self._difference(True)
        shown = difference not in (None, 0) and len(latex(difference)) <= _LONGEST_DIFFERENCE
        return difference if shown else None

    def _difference_blocks(self) -> list[Block]:
        if self._short_difference is None:
            return []
        return [Words(["The left side minus the right is"]), Sides([self._short_difference])]

    def _blocks(self) -> list[Block]:
        """Everything under the heading."""
        blocks = list(self._statement)
        if self.status == "holds" and self._known_needs:
            blocks.append(in_words(self._known_needs))
        blocks += self._difference_blocks()
        if self.counterexample is not None:
            blocks += self.counterexample._blocks
        return [*blocks, *self._known_remarks]

    def _report(self) -> Report:
        heading = Words([self._grounds], f"{self.status.capitalize()}.")
        return Report(f"verdict verdict-{self.status}", [heading, *self._blocks()])
