"""The ledger's rows: read from a cell's HTML output, put in order, and written as CSV."""

import csv
import json
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from bs4 import BeautifulSoup

# Each verdict, with what to say of one equation and of several.
VERDICTS = {
    "holds": ("holds as printed", "hold as printed"),
    "conditional": ("needs an added condition", "need an added condition"),
    "misprint": ("holds once a misprint is mended", "hold once a misprint is mended"),
    "approximate": ("is right to the order claimed", "are right to the order claimed"),
    "fails": ("fails", "fail"),
    "definition": ("is a definition", "are definitions"),
    "unverifiable": ("cannot be verified", "cannot be verified"),
}
_NAMES = ("source", "label", "verdict", "evidence")
_FREE_TEXT = ("note", "correction", "correction_evidence")
SLIP = "a slip of its own"


@dataclass(frozen=True)
class Row:
    """The fields of a `check.Entry`, and the page and id at which it is displayed."""

    page: str
    anchor: str
    source: str
    label: str
    verdict: str
    evidence: str
    note: str
    correction: str
    correction_evidence: str
    cause: str = ""
    could_fail: bool | None = None

    @property
    def root_errors(self) -> list[str]:
        return [name for name in self.cause.split("; ") if name not in ("", SLIP)]

    @property
    def is_conclusion(self) -> bool:
        return self.label.startswith("conclusion: ")

    @property
    def is_equation(self) -> bool:
        return re.fullmatch(r"\d+(\.\d+)*[a-z]?", self.label) is not None

    @property
    def name(self) -> str:
        return f"({self.label})" if self.is_equation else self.label

    @property
    def is_table(self) -> bool:
        return re.match(r"Table \d", self.label) is not None


def read_rows(html: str, page: str) -> list[Row]:
    """The entries that one HTML output displays."""
    if "data-ledger" not in html:
        return []
    boxes = BeautifulSoup(html, "html.parser").select("[data-ledger]")
    return [Row(page, box["id"], **json.loads(box["data-ledger"])) for box in boxes]


def in_order(rows: Iterable[Row]) -> list[Row]:
    """Equations by number, then other results in the order given, then tables, then conclusions."""

    def place(row: Row) -> tuple[int, list[int], str]:
        if not (row.is_equation or row.is_table):
            return 3 if row.is_conclusion else 1, [], ""
        numbers = [int(number) for number in re.findall(r"\d+", row.label)]
        return 2 if row.is_table else 0, numbers, row.label

    return sorted(rows, key=place)


def root_errors(rows: Iterable[Row]) -> dict[tuple[str, str], list[Row]]:
    """The rows that each root error makes fail, by its source and its name."""
    errors: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        for name in row.root_errors:
            errors.setdefault((row.source, name), []).append(row)
    return errors


def errors_sentence(rows: Sequence[Row]) -> str:
    """How few mistakes lie behind the rows that fail."""
    errors, slips = len(root_errors(rows)), sum(row.cause == SLIP for row in rows)
    if not (failing := sum(row.verdict == "fails" for row in rows)):
        return "No row fails."
    return (
        f"The checks found {_counted(errors, 'root error')} and {_counted(slips, 'separate slip')}."
        f" Those account for the {_counted(failing, 'failing row')}."
    )


def _counted(number: int, noun: str) -> str:
    return f"{number or 'no'} {noun}{'s' * (number != 1)}"


def tally_sentence(rows: Iterable[Row]) -> str:
    """How the numbered equations fare."""
    verdicts = [row.verdict for row in rows if row.is_equation]
    if not verdicts:
        return "The ledger has no numbered equation."
    *others, last = (
        f"{count} {one if count == 1 else several}"
        for verdict, (one, several) in VERDICTS.items()
        if (count := verdicts.count(verdict))
    )
    tally = f"{', '.join(others)} and {last}" if others else last
    return f"Of the {len(verdicts)} numbered equation{'s' * (len(verdicts) > 1)}, {tally}."


def starts_like_a_formula(text: str) -> bool:
    """Whether a spreadsheet would calculate this cell."""
    return text.lstrip().startswith(("=", "+", "-", "@"))


def write_csv(rows: Iterable[Row], path: Path, link: Callable[[Row], str]) -> None:
    """Source and label identify a row, so only the other text is ever given an apostrophe."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*_NAMES, *_FREE_TEXT, "link", "cause"])
        for row in rows:
            texts = [*(getattr(row, name) for name in _FREE_TEXT), link(row), row.cause]
            guarded = ("'" * starts_like_a_formula(text) + text for text in texts)
            writer.writerow([*(getattr(row, name) for name in _NAMES), *guarded])
