"""Breaking long LaTeX into lines, which neither MathJax nor TeX does for us."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

_LINE = 60  # about how many letters fit across a page
_TOKEN = re.compile(r"\\(?:left|right|middle|Biggl|Biggr|Bigm)(?:\\?.)|\\[A-Za-z]+|\\.|\S| ")
_UNSEEN = {" ", r"\mathrm", r"\operatorname", r"\text", r"\bar", r"\hat", r"\check", r"\tilde"}
_WIDTHS = {"+": 2.0, "-": 2.0, "=": 2.4, r"\neq": 2.4, r"\sum": 2.6, r"\prime": 0.5, r"\,": 0.3}


def aligned(sides: Sequence[str], relation: str) -> str:
    """Sides joined by a relation: on one line if they fit, and otherwise on several."""
    sides = [sides[0], *(f"{relation} {side}" for side in sides[1:])]
    if width(" ".join(sides)) <= _LINE:
        return " ".join(sides)
    head = sides.pop(0) if len(sides) > 1 and width(sides[0]) <= _LINE / 4 else ""
    room = _LINE - width(head)
    lines = []
    for side in sides:
        first, *rest = _fragments(_TOKEN.findall(side), room - 2)
        lines.append(first)
        for fragment in rest:
            if width(lines[-1] + fragment) > room:
                lines.append(r"\quad {} " + fragment)
            else:
                lines[-1] += fragment
    return rf"\begin{{aligned}} {head} &" + r" \\ &".join(lines) + r" \end{aligned}"


def width(text: str) -> float:
    """About how many letters wide some LaTeX is.

    >>> width(r"\\frac{abc}{d}"), width("x_{ij}^{2}")
    (3.5, 2.5)
    """
    return _row(iter([token for token in _TOKEN.findall(text) if token not in _UNSEEN]))


def _row(tokens: Iterator[str]) -> float:
    total = script = 0.0
    for token in tokens:
        if token == "}":
            break
        if token in "_^":
            script = max(script, 0.75 * _one(next(tokens, "}"), tokens))
        else:
            # A sum's limits stand under it, and not beside it.
            total, script = total + script + _one(token, tokens), 0.0
            if token == r"\sum" and next(tokens, None) == "_":
                total += max(0.0, 0.75 * _one(next(tokens), tokens) - _WIDTHS[token])
    return total + script


def _one(token: str, tokens: Iterator[str]) -> float:
    if token == "{":
        return _row(tokens)
    if token == r"\frac":
        return 0.5 + max(_one(next(tokens), tokens), _one(next(tokens), tokens))
    return _WIDTHS.get(token, 1.3 if token.isupper() else 1.0)


def _fragments(tokens: list[str], room: float) -> list[str]:
    """Pieces between which a line may break: at signs, inside brackets only if it must."""
    pieces: list[list[str]] = [[]]
    for token, depth in zip(tokens, _depths(tokens), strict=True):
        if token in "+-" and not depth and width("".join(pieces[-1])) > 3:
            pieces.append([])
        pieces[-1].append(token)
    fragments = []
    for piece in pieces:
        opened = _opened(piece) if width("".join(piece)) > room else piece
        fragments += ["".join(piece)] if opened == piece else _fragments(opened, room)
    return fragments


def _depths(tokens: list[str]) -> list[int]:
    depths, depth = [], 0
    for token in tokens:
        depth -= token == "}" or token.startswith(r"\right")
        depths.append(depth)
        depth += token == "{" or token.startswith(r"\left")
    return depths


def _opened(tokens: list[str]) -> list[str]:
    """The widest pair of brackets in a fixed size, which unlike elastic ones can span lines."""
    depths = _depths(tokens)
    ends = [
        at for at, t in enumerate(tokens) if not depths[at] and t.startswith((r"\left", r"\right"))
    ]
    pairs = list(zip(ends[::2], ends[1::2], strict=True))
    if not pairs:
        return tokens
    start, stop = max(pairs, key=lambda pair: width("".join(tokens[pair[0] : pair[1]])))
    opened = [
        token.replace(r"\middle", r"\Bigm") if start < at < stop and depths[at] == 1 else token
        for at, token in enumerate(tokens)
    ]
    opened[start] = tokens[start].replace(r"\left", r"\Biggl")
    opened[stop] = tokens[stop].replace(r"\right", r"\Biggr")
    return opened
