"""The ledger's rows: read from a cell's HTML output, put in order, and written as CSV."""

import csv
import json
import re
from collections.abc import Callable, Iterable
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

    @property
    def is_equation(self) -> bool:
        return re.fullmatch(r"\d+(\.\d+)*[a-z]?", self.label) is not None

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
    """Equations by number, then other results in the order given, then tables by number."""

    def place(row: Row) -> tuple[int, list[int], str]:
        if not (row.is_equation or row.is_table):
            return 1, [], ""
        numbers = [int(number) for number in re.findall(r"\d+", row.label)]
        return 2 if row.is_table else 0, numbers, row.label

    return sorted(rows, key=place)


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
        writer.writerow([*_NAMES, *_FREE_TEXT, "link"])
        for row in rows:
            texts = [*(getattr(row, name) for name in _FREE_TEXT), link(row)]
            guarded = ("'" * starts_like_a_formula(text) + text for text in texts)
            writer.writerow([*(getattr(row, name) for name in _NAMES), *guarded])
