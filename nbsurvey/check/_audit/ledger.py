"""A source's equations and tables, each with a verdict worked out from its checks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from nbsurvey._core.report import Block, Fold, Words
from nbsurvey.algebra._display import Equations, show
from nbsurvey.algebra._language.compounds import formula
from nbsurvey.check._audit.altering import refuted_when_altered
from nbsurvey.check._audit.entry import (
    AS_PRINTED,
    AS_WE_PUT_IT,
    Entry,
    evidence,
    lines_of,
    outcomes,
    side_by_side,
)
from nbsurvey.check._audit.findings import Findings, line
from nbsurvey.check._audit.printed import Definitions, Typeset
from nbsurvey.check._audit.typescript import Row, parse
from nbsurvey.check._report import Sides
from nbsurvey.check._verdict import Verdict

Checks: TypeAlias = Verdict | Sequence[Verdict] | None
Texts: TypeAlias = str | Sequence[str]

_SLIP = "a slip of its own"
_STRONGEST_FIRST = ("proof", "counterexample", "enumeration", "arithmetic", "simulation")
_REMEDIES = {
    "corrected": ("fails", "Corrected"),
    "read_as": ("misprint", "As it must be read"),
    "under": ("conditional", "With the condition"),
    "to_order": ("approximate", "To the order claimed"),
}


@dataclass(frozen=True)
class Ledger:
    """Records what the checks say about one source. Display each `Entry` that it returns.

    Checks from a `Transcript` are shown as printed, with any correction under them and the change
    marked. Each check that holds is tried again slightly altered, to show that it could fail.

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
    # By label: each row, and the root errors that are made in it.
    _rows: dict[str, tuple[Entry, list[str]]] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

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
        copy: Texts = (),
        cause: Texts = (),
        inherits: Texts = (),
        in_words: bool = False,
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
            copy: The LaTeX as it stands in the copy, where that had to be mended to be checked.
            cause: For a result that fails, the name of any root error that is made in it.
            inherits: The names of root errors that it takes over from other results. With neither,
                a failure is a slip of its own.
            in_words: Whether the source says it in words, so that the formula checked is ours.

        Raises:
            ValueError: The checks do not support any verdict.
        """
        given = {"corrected": corrected, "read_as": read_as, "under": under, "to_order": to_order}
        remedies = {kind: _listed(checks) for kind, checks in given.items() if _listed(checks)}
        if len(remedies) > 1:
            raise ValueError(f"{label} can have one remedy, not {list(remedies)}.")
        checks, (kind, remedy) = _listed(printed), next(iter(remedies.items()), ("", []))
        verdict, grounds = _classified(label, checks, kind, remedy)
        made, taken = _texts(cause), _texts(inherits)
        if (made or taken) and verdict != "fails":
            raise ValueError(f"Only a result that fails has a cause, but {label} is {verdict!r}.")
        if any(";" in name or not name.strip() for name in made + taken):
            raise ValueError(f"Name each root error of {label} in words, with no semicolon.")
        if copy and verdict == "holds":
            raise ValueError(f"{label} needed mending, so it is a misprint. Use read_as=.")
        first = AS_WE_PUT_IT if in_words else _first_lead(copy)
        # With nothing to compare it with, an approximation is itself what was printed.
        second = first if kind == "to_order" and not checks else _REMEDIES.get(kind, ("", ""))[1]
        groups = [(first, checks), (second, remedy)]
        blocks, could_fail = _shown(_copied(copy), groups)
        causes = "; ".join(dict.fromkeys(made + taken)) or _SLIP * (verdict == "fails")
        entry = Entry(self.source, label, verdict, grounds, note, cause=causes)
        if remedy:
            entry = replace(entry, correction=_latex(remedy), correction_evidence=_weakest(remedy))
        shown = (*_causes(made, taken, causes), *blocks)
        return self._kept(replace(entry, could_fail=could_fail, _blocks=shown), made)

    def definition(self, label: str, *formulas: Any, note: str, copy: Texts = ()) -> Entry:
        """Record an equation that defines something, and so claims nothing.

        Args:
            label: The equation's number.
            formulas: What it defines: named formulas, or the results of `Transcript.define` or
                `algebra.show`.
            note: What it defines, in words.
            copy: As in `record`.
        """
        rows = [row for each in formulas if isinstance(each, Definitions) for row in each._rows]
        blocks = side_by_side([_copied(copy), (_first_lead(copy), rows)])
        others = (each for each in formulas if not isinstance(each, Definitions))
        shown = (each if isinstance(each, Equations) else show(formula(each)) for each in others)
        blocks += (Sides(sides) for each in shown for sides in each._lines)
        return self._kept(Entry(self.source, label, "definition", "none", note, _blocks=(*blocks,)))

    def unverifiable(self, label: str, *, note: str, copy: Texts = ()) -> Entry:
        """Record a result that cannot be checked. The note says what is missing."""
        blocks = tuple(side_by_side([_copied(copy)]))
        return self._kept(Entry(self.source, label, "unverifiable", "none", note, _blocks=blocks))

    def findings(
        self,
        *,
        right: Sequence[str],
        errors: Mapping[str, Sequence[str]] | None = None,
        others: Sequence[str] | None = None,
    ) -> Findings:
        """One table of what is right and of each root error, with links to the rows so far.

        Each line takes three texts in Markdown: what was found, how much it matters, what to use.

        Args:
            right: The line for the rows that hold.
            errors: A line for each root error, under the name that its rows give it.
            others: The line for any slips, misprints, conditions and unverifiable rows.
        """
        rows, errors = [entry for entry, _ in self._rows.values()], errors or {}
        named = {name for x in rows for name in x.cause.split("; ")} - {"", _SLIP}
        made = {name for _, names in self._rows.values() for name in names}
        if unmatched := sorted((named | set(errors)) - (made & set(errors))):
            raise ValueError(
                f"The root error {unmatched[0]!r} needs a line in errors=, and a row with cause=."
            )

        def having(verdict: str) -> list[Entry]:
            return [entry for entry in rows if entry.verdict == verdict]

        sound = {"holds": having("holds"), "approximate": having("approximate")}
        lines = [line("What is right", right, **sound)]
        for name, words in errors.items():
            own = [entry for entry, names in self._rows.values() if name in names]
            heirs = [x for x in rows if name in x.cause.split("; ") and x not in own]
            lines.append(line(name, words, made_in=own, inherited_by=heirs))
        rest = {
            "slips": [entry for entry in rows if entry.cause == _SLIP],
            "misprints": having("misprint"),
            "conditional": having("conditional"),
            "unverifiable": having("unverifiable"),
        }
        if any(rest.values()):
            lines.append(line("Other points", others or ("", "", ""), **rest))
        return Findings(lines)

    def _kept(self, entry: Entry, made: Sequence[str] = ()) -> Entry:
        self._rows[entry.label] = entry, list(made)
        return entry


def _classified(
    label: str, checks: list[Verdict], kind: str, remedy: list[Verdict]
) -> tuple[str, str]:
    """The verdict and its evidence."""
    refuted = [check for check in checks if check.status == "fails"]
    if not kind:
        if refuted and all(check.evidence == "arithmetic" for check in refuted):
            return "fails", "arithmetic"
        _require_true(label, "as printed", checks)
        return "holds", _weakest(checks)
    _require_true(label, f"in {kind}=", remedy)
    partly_undefined = kind == "under" and any(c.undefined is not None for c in checks)
    excused = kind in ("read_as", "to_order") and not checks
    if not (refuted or partly_undefined or excused):
        raise ValueError(f"No check refutes {label} as printed, so it takes no {kind}=.")
    return _REMEDIES[kind][0], _weakest(refuted if kind == "corrected" else remedy)


def _listed(checks: Checks) -> list[Verdict]:
    listed = [] if checks is None else [checks] if isinstance(checks, Verdict) else list(checks)
    if not all(isinstance(check, Verdict) for check in listed):
        raise TypeError("A ledger takes the verdicts that checks return, and nothing else.")
    return listed


def _texts(texts: Texts) -> list[str]:
    return [texts] if isinstance(texts, str) else list(texts)


def _copied(copy: Texts) -> tuple[str, list[Row]]:
    return "In our copy", list(map(parse, _texts(copy)))


def _first_lead(copy: Texts) -> str:
    return "As we read it" if copy else AS_PRINTED


def _stands(check: Verdict) -> bool:
    return bool(check) or (check.status, check.evidence) == ("undecided", "enumeration")


def _require_true(label: str, where: str, checks: list[Verdict]) -> None:
    if not checks or not all(map(_stands, checks)):
        found = "\n\n".join(repr(check) for check in checks if not check)
        raise ValueError(f"The checks of {label} {where} must all hold.\n\n{found}")


def _weakest(checks: list[Verdict]) -> str:
    return max((check.evidence for check in checks), key=_STRONGEST_FIRST.index)


def _latex(checks: list[Verdict]) -> str:
    blocks = (block for check in checks for block in check._statement)
    shown = (block.latex() for block in blocks if isinstance(block, Sides | Typeset))
    return r",\quad ".join(dict.fromkeys(shown))


def _causes(made: list[str], taken: list[str], causes: str) -> list[Block]:
    if causes == _SLIP:
        return [Words([f"{_SLIP}."], "Cause:")]
    leads = (("Root error:", made), ("Inherits:", taken))
    return [Words([f"{'; '.join(names)}."], lead) for lead, names in leads if names]


def _shown(
    copied: tuple[str, list[Row]], groups: list[tuple[str, list[Verdict]]]
) -> tuple[list[Block], bool | None]:
    """The display, and whether each check that stands was refuted when altered."""
    blocks = side_by_side([copied, *((lead, lines_of(checks)) for lead, checks in groups)])
    details: list[Block] = []
    refuted = []
    for lead, checks in groups:
        altered = [refuted_when_altered(x) if _stands(x) else [] for x in checks]
        refuted += [bool(found) for x, found in zip(checks, altered, strict=True) if _stands(x)]
        blocks += outcomes(lead, checks)
        details += evidence(lead, checks, altered)
    if not all(refuted):
        blocks.append(
            Words(["No altered form was refuted, so a check here may be unable to fail."])
        )
    found = any(check.counterexample for _, checks in groups for check in checks)
    title = "The counterexample, and other details" if found else "Could the check have failed?"
    blocks += [Fold(title, details, in_print=found)] * bool(details)
    return blocks, all(refuted) if refuted else None
