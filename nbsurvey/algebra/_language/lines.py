"""Breaking long LaTeX into lines, which neither MathJax nor TeX does for us."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

LINE = 60  # about how many letters fit across a page
_NARROW = 22  # and across a phone, inside a box
_TOKEN = re.compile(r"\\(?:left|right|middle|[bB]igg?[lrm])(?:\\?.)|\\[A-Za-z]+|\\.|\S| ")
_TALL = re.compile(r"\\(frac|sum|sqrt|binom|begin|left|big)")
_FACTORS = [r" \left(", r" \left[", r" \left\{", r" \frac", " {"]
_UNSEEN = {
    " ",
    r"\mathcal",
    r"\mathrm",
    r"\operatorname",
    r"\text",
    r"\bar",
    r"\hat",
    r"\check",
    r"\tilde",
    r"\underline",
}
_WIDTHS = {"+": 2.0, "-": 2.0, "=": 2.4, r"\neq": 2.4, r"\sum": 2.6, r"\prime": 0.5, r"\,": 0.3}
_WIDTHS |= {r"\times": 2.0, r"\approx": 2.4, ",": 0.5, ".": 0.5}


def aligned(sides: Sequence[str], relation: str) -> str:
    """Sides joined by a relation: on one line if they fit, and otherwise on several."""
    sides = [sides[0], *(f"{relation} {side}".lstrip() for side in sides[1:])]
    if width(" ".join(sides)) <= LINE:
        return snug(" ".join(sides))
    head = sides.pop(0) if len(sides) > 1 and width(sides[0]) <= LINE / 4 else ""
    room = LINE - width(head)
    lines = []
    for side in sides:
        first, *rest = _fragments(_TOKEN.findall(side), room - 2)
        lines.append(first)
        for fragment in rest:
            if width(lines[-1] + fragment) > room:
                lines.append(r"\quad {} " + fragment)
            else:
                lines[-1] += fragment
    return snug(rf"\begin{{aligned}} {head} &" + r" \\ &".join(lines) + r" \end{aligned}")


def snug(text: str) -> str:
    r"""Brackets of ordinary size round what is not tall. Elastic ones grow for a hat or a bar.

    >>> print(snug(r"\left[\left(\bar{Y}\right)^{2} + \left(\frac{a}{b}\right)\right]"))
    \left[(\bar{Y})^{2} + \left(\frac{a}{b}\right)\right]
    """
    tokens, opened = re.findall(rf"{_TOKEN.pattern}|\s", text), []
    for at, token in enumerate(tokens):
        if token.startswith(r"\left") and not token[5].isalpha():
            opened.append(at)
        elif token.startswith(r"\right") and not token[6].isalpha() and opened:
            start = opened.pop()
            inside = "".join(tokens[start + 1 : at])
            if not _TALL.search(inside) and "." not in (tokens[start][-1], token[-1]):
                tokens[start], tokens[at] = tokens[start][5:], token[6:]
                tokens[start:at] = (x.removeprefix(r"\middle") for x in tokens[start:at])
    return "".join(tokens)


def flowing(text: str) -> list[list[str]]:
    r"""A formula's terms, each in pieces that fit a phone, for a browser to wrap as it does words.

    >>> flowing("abcdefghijkl + mnopqrstuvwx")
    [['abcdefghijkl '], ['+ mnopqrstuvwx']]
    """
    if width(text) <= _NARROW:
        return [[text]]
    return [_narrowed(term) for term in _split(_TOKEN.findall(text), "+", "-")]


def _narrowed(tokens: list[str]) -> list[str]:
    if width("".join(tokens)) <= _NARROW:
        return ["".join(tokens)]
    # A bracket after a space is a factor. One after a name belongs to that name.
    for starts in (["+", "-"], [r"\times", r" \sum", r" \mathop"], _FACTORS):
        if len(parts := _split(tokens, *starts)) > 1:
            return [piece for part in parts for piece in _narrowed(part)]
    opened = _opened(tokens)
    return ["".join(tokens)] if opened == tokens else _narrowed(opened)


def width(text: str) -> float:
    """About how many letters wide some LaTeX is.

    >>> width(r"\\frac{abc}{d}"), width("x_{ij}^{2}")
    (3.5, 2.5)
    """
    text = re.sub(r"\\color\{\w+\}|\\mathbin|\\mathop", "", text)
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
    fragments = []
    for piece in _split(tokens, "+", "-"):
        opened = _opened(piece) if width("".join(piece)) > room else piece
        fragments += ["".join(piece)] if opened == piece else _fragments(opened, room)
    return fragments


def _split(tokens: list[str], *starts: str) -> list[list[str]]:
    """Pieces that begin with one of some tokens, outside every brace and elastic bracket."""
    pieces: list[list[str]] = [[]]
    for before, token, depth in zip(["", *tokens], tokens, _depths(tokens), strict=False):
        starting = token in starts or before + token in starts
        if starting and not depth and before not in "^_" and width("".join(pieces[-1])) > 3:
            pieces.append([])
        pieces[-1].append(token)
    return pieces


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
    size = "bigg" if {r"\frac", r"\sum"}.intersection(tokens[start:stop]) else "big"
    opened = [
        token.replace(r"\middle", rf"\{size}m") if start < at < stop and depths[at] == 1 else token
        for at, token in enumerate(tokens)
    ]
    opened[start] = tokens[start].replace(r"\left", rf"\{size}l")
    opened[stop] = tokens[stop].replace(r"\right", rf"\{size}r")
    return opened
