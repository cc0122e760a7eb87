"""A ledger's row, and its display: the printed form, the true one, and then the evidence."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from html import escape

from nbsurvey._core.report import Block, Fold, Grid, Piece, Report, Reported, Words
from nbsurvey.check._audit.marking import RELATIONS, likeness, marked
from nbsurvey.check._audit.printed import Typeset
from nbsurvey.check._audit.typescript import Row, split
from nbsurvey.check._counterexample import two_numbers
from nbsurvey.check._needs import in_words
from nbsurvey.check._report import folded_if_long
from nbsurvey.check._verdict import Verdict

AS_PRINTED, AS_WE_PUT_IT = "As printed", "As we put it"
_WRONG, _RIGHT = "red", "teal"  # names that LaTeX and the browsers share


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
        cause: If it fails, the root errors behind it, with semicolons between them, or else
            "a slip of its own". Otherwise "".
        could_fail: Whether each check that it calls true was refuted when slightly altered. None
            if it has no such check.
    """

    source: str
    label: str
    verdict: str
    evidence: str
    note: str
    correction: str = ""
    correction_evidence: str = ""
    cause: str = ""
    could_fail: bool | None = None
    _blocks: tuple[Block, ...] = field(default=(), compare=False)

    @property
    def _anchor(self) -> str:
        return re.sub(r"[^a-z0-9]+", "-", f"ledger {self.source} {self.label}".lower()).strip("-")

    @property
    def _name(self) -> str:
        return f"({self.label})" if re.fullmatch(r"[\d.]+[a-z]?", self.label) else self.label

    def _report(self) -> Report:
        row = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        # The book's ledger page is built from these attributes of the notebooks' outputs.
        attributes = f' id="{self._anchor}" data-ledger="{escape(json.dumps(row))}"'
        heading = Words([self.note], f"{self._name[:1].upper()}{self._name[1:]}: {self.verdict}.")
        return Report(f"verdict verdict-{self.verdict}", [heading, *self._blocks], attributes)


def side_by_side(versions: Sequence[tuple[str, Sequence[Row]]]) -> list[Block]:
    """Each version under its heading, with the changes from one to the next marked."""
    versions = [(lead, list(dict.fromkeys(rows))) for lead, rows in versions if rows]
    blocks: list[Block] = []
    for at, (lead, rows) in enumerate(versions):
        earlier = versions[at - 1][1] if at else []
        later = versions[at + 1][1] if at + 1 < len(versions) else []
        if not (new := [row for row in rows if row not in earlier]):
            continue
        rest = [] if new == rows else ["The other lines stay as they are."]
        blocks.append(Words(rest, f"{lead}:"))
        rivals, colour = (later, _WRONG) if later and later != rows else (earlier, _RIGHT)
        blocks += (Typeset(_marked(row, rows, rivals, colour)) for row in new)
    return blocks


def _marked(row: Row, rows: Sequence[Row], rivals: Sequence[Row], colour: str) -> Row:
    """A line that has no counterpart in the other version is left unmarked."""
    namesakes = [x for x in rivals if split(x, RELATIONS)[0] == split(row, RELATIONS)[0]]
    nearest = max(namesakes or rivals, key=partial(likeness, row), default=row)
    is_closest = row == max(rows, key=partial(likeness, nearest))
    paired = namesakes or (is_closest and likeness(row, nearest) >= 0.6)
    return marked(row, nearest, colour) if paired else row


def side_names(check: Verdict) -> tuple[str, str]:
    return check._printed.names if check._printed else ("left side", "right side")


def lines_of(checks: Iterable[Verdict]) -> list[Row]:
    return [row for check in checks if check._printed for row in check._printed.rows]


def outcomes(lead: str, checks: Iterable[Verdict]) -> list[Block]:
    """What each check found, in a sentence or two."""
    blocks: list[Block] = []
    for check in checks:
        sense = check._printed.sense if check._printed else ()
        pieces: list[Piece] = ["It was tested ", *sense, ". "] if sense else []
        if (case := check.counterexample) is not None:
            numbers = two_numbers(case.left, case.right, "In a counterexample", side_names(check))
            pieces += numbers.pieces
        else:
            pieces.append(check._grounds)
        if check and check._known_needs:
            pieces += [" ", *in_words(check._known_needs).pieces]
        found = "is undecided" if check.status == "undecided" else check.status
        ours = check._printed is None and check.evidence != "arithmetic" and lead == AS_PRINTED
        words = _in_its_symbols(
            check, Words(pieces, f"{AS_WE_PUT_IT if ours else lead}, it {found}.")
        )
        blocks += [words] * (words not in blocks)
        blocks += () if check._printed else map(folded_if_long, check._statement)
    return blocks


def evidence(lead: str, checks: Sequence[Verdict], altered: Sequence[list[Block]]) -> list[Block]:
    """The counterexamples, and the altered forms of the checks that hold."""
    blocks: list[Block] = []
    last_setting: Sequence[Block] = ()
    for number, (check, alteration) in enumerate(zip(checks, altered, strict=True), 1):
        own = [*(check._printed.conditions if check._printed else ()), *alteration]
        if (found := check.counterexample) is not None:
            setting = found._blocks[:2] if found.case else ()
            same = [Words(["Take the same population and sizes."], "Counterexample.")]
            own += [*(same if setting and setting == last_setting else setting)]
            own += (_samples_folded(block) for block in found._blocks[len(setting) : -1])
            own.append(two_numbers(found.left, found.right, found._where, side_names(check)))
            last_setting = setting or last_setting
        if difference := check._difference_blocks():
            own.append(Fold("The difference for all sizes", difference, in_print=False))
        heading = f"{lead}, check {number}." if len(checks) > 1 else f"{lead}."
        own = [_in_its_symbols(check, block) for block in own]
        blocks += [Words([], heading), *own, *check._known_remarks] if own else []
    return blocks


def _in_its_symbols(check: Verdict, block: Block) -> Block:
    return check._printed.renamed(block) if check._printed else block


def _samples_folded(block: Block) -> Block:
    return Fold("The samples", [block], in_print=False) if isinstance(block, Grid) else block
