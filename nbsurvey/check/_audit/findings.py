"""A source's findings as one table, in Markdown."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from nbsurvey.check._audit.entry import Entry

_MOST_NAMED = 5
_HEADER = ("Finding", "Where", "How much it matters", "What to use")


@dataclass(frozen=True, repr=False)
class Findings:
    """What `Ledger.findings` returns."""

    lines: Sequence[Sequence[str]]

    def _repr_markdown_(self) -> str:
        cells = ([" ".join(cell.split()) for cell in line] for line in self.lines)
        lines = ([re.sub(r"(?<!\\)\|", r"\|", cell) for cell in line] for line in cells)
        return "\n".join(f"| {' | '.join(line)} |" for line in (_HEADER, ["---"] * 4, *lines))

    def __repr__(self) -> str:
        return self._repr_markdown_()


def line(title: str, words: Sequence[str], **places: Iterable[Entry]) -> list[str]:
    """Each keyword, such as `made_in`, leads a list of links to some rows."""
    if isinstance(words, str) or len(words) != 3:
        raise ValueError(f"{title!r} takes three texts: what it is, its effect, and what to use.")
    links = {
        lead: [f"[{_text(x._name)}](#{x._anchor})" for x in rows] for lead, rows in places.items()
    }
    where = (
        f"{lead.replace('_', ' ').capitalize()}: {_few(each)}."
        for lead, each in links.items()
        if each
    )
    return [f"**{_text(title[:1].upper() + title[1:])}.** {words[0]}", " ".join(where), *words[1:]]


def _few(links: list[str]) -> str:
    """Every numbered equation, but not a long list of names."""
    numbered = [link for link in links if link.startswith("[(")]
    if len(links) - len(numbered) <= _MOST_NAMED:
        return ", ".join(links)
    others = f"{len(links) - len(numbered)} unnumbered results"
    return f"{', '.join(numbered)} and {others}" if numbered else others


def _text(words: str) -> str:
    return re.sub(r"[\\`*_{}\[\]<>$&]", r"\\\g<0>", words)
