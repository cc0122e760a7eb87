"""The numbered results and equations in a notebook's outputs."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from bs4 import BeautifulSoup


class Numbered(NamedTuple):
    """A result or an equation. `html` shows it again, without its ids."""

    label: str
    number: str
    is_result: bool
    html: str

    @property
    def name(self) -> str:
        return f"Result {self.number}" if self.is_result else f"({self.number})"


def numbered_in(html: str) -> Iterator[Numbered]:
    if not re.search(r' id="[^"]*" data-(result|number)=', html):  # parsing is slow
        return
    tags = BeautifulSoup(html, "html.parser").select("[id][data-result], [id][data-number]")
    labels = [tag.attrs.pop("id") for tag in tags]
    for label, tag in zip(labels, tags, strict=True):
        is_result = tag.has_attr("data-result")
        yield Numbered(
            label, tag["data-result" if is_result else "data-number"], is_result, str(tag)
        )
