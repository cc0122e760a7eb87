"""The numbered results and equations in a notebook's outputs."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from bs4 import BeautifulSoup

_NUMBERED = re.compile(r'<div class="[^"]*" id="([^"]*)" data-(result|number)="([^"]*)"')


class Numbered(NamedTuple):
    """A result or an equation, and the whole output that holds it."""

    label: str
    number: str
    is_result: bool
    output: str

    @property
    def name(self) -> str:
        return f"Result {self.number}" if self.is_result else f"({self.number})"

    @property
    def html(self) -> str:
        """To show it again, without the ids that links lead to."""
        box = BeautifulSoup(self.output, "html.parser").find(id=self.label)
        for tag in (box, *box.select("[id]")):
            del tag["id"]
        return str(box)


def numbered_in(html: str) -> Iterator[Numbered]:
    for label, kind, number in _NUMBERED.findall(html):
        yield Numbered(label, number, kind == "result", html)
