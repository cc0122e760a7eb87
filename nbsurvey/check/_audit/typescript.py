"""LaTeX as a tree that knows how a formula is set, and nothing of what it means."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TypeAlias

Row: TypeAlias = tuple["Item", ...]

SIGNS = ("+", "-")
_TOKEN = re.compile(r"\\(?:text|mathrm|operatorname)\{[^{}]*\}|\\[A-Za-z]+|\\.|\d+(?:\.\d+)?|\S")
_LAYOUT = re.compile(
    r"\\(?:left|right|middle|[bB]igg?[lrm]?|q?quad|limits|displaystyle|[,;:! \\])|&"
)
_ACCENTS = {r"\bar", r"\hat", r"\tilde", r"\check", r"\underline", r"\mathcal", r"\mathbf"}
_ARGUMENTS = {r"\frac": 2, r"\binom": 2, r"\sqrt": 1}
_BRACKETS = {"(": ")", "[": "]", r"\{": r"\}", "{": "}"}
_SPELLINGS = {
    r"\overline": r"\bar",
    r"\widehat": r"\hat",
    r"\dfrac": r"\frac",
    r"\mid": "|",
    r"\prime": "'",
    r"\ne": r"\neq",
    r"\ge": r"\geq",
    r"\le": r"\leq",
}


@dataclass(frozen=True)
class Item:
    """A letter, number or sign, or a bracket, fraction or root with its `parts`.

    Attributes:
        marks: The primes and stars, which belong to a name.
        power: The rest of the superscript.
        colour: That in which it is underlined, or "".
    """

    head: str
    parts: tuple[Row, ...] = ()
    sub: str = ""
    marks: str = ""
    power: str = ""
    colour: str = ""

    @property
    def is_bracket(self) -> bool:
        return self.head in _BRACKETS

    @property
    def without_power(self) -> Item:
        return replace(self, power="")

    @cached_property
    def latex(self) -> str:
        inside = [written(part) for part in self.parts]
        if self.is_bracket and self.head != "{":
            text = rf"\left{self.head}{inside[0]}\right{_BRACKETS[self.head]}"
        else:
            head = {"{": "", "|": r"\mid"}.get(self.head, self.head)
            text = head + "".join(f"{{{part}}}" for part in inside)
        above = self.marks.replace("'", r"\prime ") + self.power
        text += f"_{{{self.sub}}}" * bool(self.sub) + f"^{{{above.strip()}}}" * bool(above)
        if not self.colour:
            return text
        spacing = r"\mathbin" if self.head in SIGNS else r"\mathop" * (self.head == r"\sum")
        return rf"{spacing}{{\color{{{self.colour}}}\underline{{{text}}}}}"


def written(row: Row) -> str:
    return " ".join(item.latex for item in row)


def split(row: Row, heads: Collection[str]) -> list[Row]:
    """The runs that start at some signs. The first has none, and may be empty."""
    starts = [0, *(at for at, item in enumerate(row) if item.head in heads)]
    return [row[a:b] for a, b in zip(starts, [*starts[1:], len(row)], strict=True)]


@lru_cache(maxsize=2_000)
def parse(text: str) -> Row:
    r"""One tree for all the ways to type the same thing.

    >>> parse(r"\overline y'_k") == parse(r"\bar{y}_{k}^{\prime}")
    True
    """
    if not isinstance(text, str):
        raise TypeError(f"Expected a formula in LaTeX, not {text!r}.")
    found = (x for x in _TOKEN.findall(text) if not _LAYOUT.fullmatch(x))
    tokens = [_SPELLINGS.get(token, token) for token in found][::-1]
    try:
        return _row(tokens, "")
    except IndexError:
        raise ValueError(f"A bracket or an argument is left open in {text}") from None
    except ValueError as error:
        raise ValueError(f"{error} in {text}") from None


def _row(tokens: list[str], closing: str) -> Row:
    """The tokens are a stack, with the next one last."""
    items = []
    while (closing or tokens) and tokens[-1] != closing:
        items.append(_with_scripts(_item(tokens), tokens))
    if closing:
        tokens.pop()
    return tuple(items)


def _item(tokens: list[str]) -> Item:
    head = tokens.pop()
    if head in _BRACKETS.values() or head in ("_", "^"):
        raise ValueError(f"There is a stray {head}")
    if head in _BRACKETS:
        inside = _row(tokens, _BRACKETS[head])
        alone = head == "{" and len(inside) == 1 and not inside[0].power
        return inside[0] if alone else Item(head, (inside,))
    if head in _ACCENTS:
        return Item(f"{head}{{{_joined(_argument(tokens))}}}")
    arguments = (_argument(tokens) for _ in range(_ARGUMENTS.get(head, 0)))
    return Item(head, tuple(_row(argument[::-1], "") for argument in arguments))


def _with_scripts(item: Item, tokens: list[str]) -> Item:
    while tokens and tokens[-1] in ("_", "^", "'"):
        sign = tokens.pop()
        script = [sign] if sign == "'" else _argument(tokens)
        if item.sub if sign == "_" else item.power:
            raise ValueError(f"{item.latex} has a second script")
        if sign == "_":
            item = replace(item, sub=_joined(script))
            continue
        while script and script[0] in ("'", "*"):
            item = replace(item, marks=item.marks + script.pop(0))
        item = replace(item, power=_joined(script))
    return item


def _argument(tokens: list[str]) -> list[str]:
    """What TeX takes as one argument: a group, or else a single character or command."""
    first = tokens.pop()
    if first[0].isdigit() and first[1:]:
        tokens += _TOKEN.findall(first[1:])[::-1]
        return [first[0]]
    if first != "{":
        return [first]
    taken, depth = [], 1
    while depth := depth + (tokens[-1] == "{") - (tokens[-1] == "}"):
        taken.append(tokens.pop())
    tokens.pop()
    return taken


def _joined(tokens: list[str]) -> str:
    """With no needless braces, and a space only where a command would run into a letter."""
    text = re.sub(r"(?<=[_^] )\{ (\w) \}", r"\1", " ".join(tokens))
    return re.sub(r"(\\[A-Za-z]+ (?=[A-Za-z])|\\text\{[^{}]*\})| ", lambda x: x[1] or "", text)
