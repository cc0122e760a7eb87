"""A source's equations and tables, each with a verdict worked out from its checks."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any, TypeAlias

from nbsurvey.algebra._display import Equations, show
from nbsurvey.algebra._language.compounds import formula
from nbsurvey.algebra._language.printing import equation
from nbsurvey.check._report import Block, Report, Reported, Sides, Words
from nbsurvey.check._verdict import Verdict

Checks: TypeAlias = Verdict | Sequence[Verdict] | None

_STRONGEST_FIRST = ("proof", "counterexample", "enumeration", "arithmetic", "simulation")
_REMEDIES = {
    "corrected": ("fails", "Corrected"),
    "read_as": ("misprint", "As it must be read"),
    "under": ("conditional", "With the condition"),
    "to_order": ("approximate", "To the order claimed"),
}


@dataclass(frozen=True, repr=False)
class Entry(Reported):
    """One row of the ledger. It displays the checks behind it.

    Attributes:
        source: The source's short name.
        label: The equation's number, or another name such as "Table 1".
        verdict: "holds", "conditional", "misprint", "approximate", "fails", "definition" or
            "unverifiable".
        evidence: The kind of evidence for the verdict, as in `Verdict`: the weakest relied on.
        note: What is at issue, in words.
        correction: What is true instead, in LaTeX, or "".
        correction_evidence: The kind of evidence for that, or "".
    """

    source: str
    label: str
    verdict: str
    evidence: str
    note: str
    correction: str = ""
    correction_evidence: str = ""
    _blocks: tuple[Block, ...] = field(default=(), compare=False)

    def _report(self) -> Report:
        row = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        anchor = re.sub(r"[^a-z0-9]+", "-", f"ledger {self.source} {self.label}".lower()).strip("-")
        # The book's ledger page is built from these attributes of the notebooks' outputs.
        attributes = f' id="{anchor}" data-ledger="{escape(json.dumps(row))}"'
        label = f"({self.label})" if re.fullmatch(r"[\d.]+[a-z]?", self.label) else self.label
        heading = Words([self.note], f"{label[:1].upper()}{label[1:]}: {self.verdict}.")
        return Report(f"verdict verdict-{self.verdict}", [heading, *self._blocks], attributes)


@dataclass(frozen=True)
class Ledger:
    """Records what the checks say about one source. Display each `Entry` that it returns.

    Examples:
        >>> import sympy as sp
        >>> from nbsurvey import check
        >>> a = sp.Symbol("a")
        >>> printed = check.equal((a + 1) ** 2, a**2 + 1)
        >>> true = check.equal((a + 1) ** 2, a**2 + 2 * a + 1)
        >>> Ledger("notes").record("1", printed, corrected=true, note="Drops 2a.").verdict
        'fails'
    """

    source: str

    def record(
        self,
        label: str,
        printed: Checks,
        *,
        note: str,
        corrected: Checks = None,
        read_as: Checks = None,
        under: Checks = None,
        to_order: Checks = None,
    ) -> Entry:
        """Work out a verdict from the checks of what was printed, and of at most one remedy.

        Args:
            label: The equation's number, or another name.
            printed: The checks of the result as printed. If all hold, so does the entry. None if
                the copy is too garbled to check, or the result claims only to be approximate.
            note: What the result says, and what is wrong with it if anything.
            corrected: The true result, which makes the entry "fails". A printed figure that does
                not recompute needs none.
            read_as: The result after a slip of the pen or the scanner is mended: "misprint".
            under: The result under a condition that the source leaves out: "conditional".
            to_order: The result to the order that it claims: "approximate".

        Raises:
            ValueError: The checks do not support any verdict.
        """
        given = {"corrected": corrected, "read_as": read_as, "under": under, "to_order": to_order}
        remedies = {kind: _listed(checks) for kind, checks in given.items() if _listed(checks)}
        checks = _listed(printed)
        refuted = [check for check in checks if check.status == "fails"]
        blocks = _shown("As printed", checks)
        if len(remedies) > 1:
            raise ValueError(f"{label} can have one remedy, not {list(remedies)}.")
        if not remedies:
            if refuted and all(check.evidence == "arithmetic" for check in refuted):
                return Entry(self.source, label, "fails", "arithmetic", note, _blocks=blocks)
            _require_true(label, "as printed", checks)
            return Entry(self.source, label, "holds", _weakest(checks), note, _blocks=blocks)
        ((kind, remedy),) = remedies.items()
        verdict, lead = _REMEDIES[kind]
        _require_true(label, f"in {kind}=", remedy)
        partly_undefined = kind == "under" and any(c.undefined is not None for c in checks)
        excused = kind in ("read_as", "to_order") and not checks
        if not (refuted or partly_undefined or excused):
            raise ValueError(f"No check refutes {label} as printed, so it takes no {kind}=.")
        evidence = _weakest(refuted if verdict == "fails" else remedy)
        statements = [b for check in remedy for b in check._statement if isinstance(b, Sides)]
        correction = r",\quad ".join(equation(*b.sides, relation=b.relation) for b in statements)
        blocks += _shown(lead, remedy)
        return Entry(
            self.source, label, verdict, evidence, note, correction, _weakest(remedy), blocks
        )

    def definition(self, label: str, *formulas: Any, note: str) -> Entry:
        """Record an equation that defines something, and so claims nothing.

        Args:
            label: The equation's number.
            formulas: What it defines: named formulas, or the results of `algebra.show`.
            note: What it defines, in words.
        """
        lines = (
            line
            for each in formulas
            for line in (each if isinstance(each, Equations) else show(formula(each)))._lines
        )
        return Entry(
            self.source, label, "definition", "none", note, _blocks=tuple(map(Sides, lines))
        )

    def unverifiable(self, label: str, *, note: str) -> Entry:
        """Record a result that cannot be checked. The note says what is missing."""
        return Entry(self.source, label, "unverifiable", "none", note)


def _listed(checks: Checks) -> list[Verdict]:
    listed = [] if checks is None else [checks] if isinstance(checks, Verdict) else list(checks)
    if not all(isinstance(check, Verdict) for check in listed):
        raise TypeError("A ledger takes the verdicts that checks return, and nothing else.")
    return listed


def _require_true(label: str, where: str, checks: list[Verdict]) -> None:
    weak = ("undecided", "enumeration")
    if not checks or not all(check or (check.status, check.evidence) == weak for check in checks):
        found = "\n\n".join(repr(check) for check in checks if not check)
        raise ValueError(f"The checks of {label} {where} must all hold.\n\n{found}")


def _weakest(checks: list[Verdict]) -> str:
    return max((check.evidence for check in checks), key=_STRONGEST_FIRST.index)


def _shown(lead: str, checks: list[Verdict]) -> tuple[Block, ...]:
    blocks: list[Block] = []
    last = None
    last_setting: list[Block] = []
    for check in checks:
        outcome = "it is undecided" if check.status == "undecided" else f"it {check.status}"
        heading = Words([check._grounds], f"{lead}, {outcome}.")
        shown = check._blocks()
        setting = (
            list(check.counterexample._blocks[:2])
            if check.counterexample and check.counterexample.case
            else []
        )
        if setting and setting == last_setting:
            at = shown.index(setting[0])
            shown[at : at + 2] = [Words(["Take the same population and sizes."], "Counterexample.")]
        last_setting = setting or last_setting
        blocks += [heading] * (heading != last) + shown
        last = heading
    return tuple(blocks)
