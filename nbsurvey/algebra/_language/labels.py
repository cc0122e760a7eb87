"""The book's notation: what each set, size and summary is called, in LaTeX."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import accumulate

from nbsurvey.algebra._language.structure import Flag, Level
from nbsurvey.algebra._language.unit_set import UnitSet

_SIZE_LETTERS = "NMQ"
_SAMPLE = r"\mathcal{S}"


def letter(name: str) -> str:
    """A variable's name as mathematics. The name is the user's, so it stays text."""
    if re.fullmatch(r"[A-Za-z]", name):
        return name
    return r"\mathrm{" + re.sub(r"[^A-Za-z0-9.]+", r"\\,", name) + "}"


def indices(levels: Iterable[Level]) -> str:
    """The letters of some levels, the coarsest first."""
    return "".join(level.index for level in sorted(levels, key=lambda level: level.position))


def address(level: Level) -> str:
    """The letters that pick out one member of a level, such as ij."""
    named = (outer for outer in level.ancestors if outer.in_frame or level.depth is None)
    return indices([*named, level])


def decorated(base: str, subscript: str = "", superscript: str = "") -> str:
    """A symbol with whichever of its scripts are not empty."""
    return base + f"_{{{subscript}}}" * bool(subscript) + f"^{{{superscript}}}" * bool(superscript)


def is_sampled(unit_set: UnitSet) -> bool:
    """Whether the set's own units were selected, and not only the clusters that hold them."""
    return any(flag.step is not None and flag.level is unit_set.level for flag in unit_set.flags)


def primes(unit_set: UnitSet) -> str:
    """A prime for each subsampling of the rows."""
    rules = unit_set.structure.rules
    return r"\prime" * sum(
        f.step is not None and not rules[f.step].is_stage for f in unit_set.flags
    )


def subscript(unit_set: UnitSet, *, overall: str = "") -> str:
    """Where a set lies and whom it holds, such as i2 for a cluster's nonrespondents.

    `overall` marks a set that pools the units of all clusters.
    """
    pooled = any(
        outer.in_frame and outer not in unit_set.within for outer in unit_set.level.ancestors
    )
    place = indices(unit_set.within)
    if unit_set.steps and not is_sampled(unit_set):
        place += "s"
    elif pooled and not place and unit_set.level.depth:
        place = overall
    marks = [_mark(flag, held=True) for flag in unit_set.flags if flag.step is None]
    marks += [_mark(flag, held=False) for flag in unit_set.without]
    return place + "".join(sorted(marks))


def _mark(flag: Flag, *, held: bool) -> str:
    if flag.step is not None:
        return r"\circ "
    if not flag.value:
        return "2" if held else "1"
    return flag.label if held else rf"\bar{{{flag.label}}}"


def set_label(unit_set: UnitSet) -> str:
    """U for the population and a script S for the sample, so that s is left for its spread."""
    base = _SAMPLE if is_sampled(unit_set) else "U"
    return decorated(base, subscript(unit_set, overall="0"), primes(unit_set))


def size_label(unit_set: UnitSet) -> str:
    """N, M and Q for the sizes at each stage; in lower case for the sample."""
    depth = unit_set.level.depth
    if depth is None:
        base = unit_set.level.index.upper()
    else:
        base = _SIZE_LETTERS[depth] if depth < len(_SIZE_LETTERS) else f"{{N^{{({depth + 1})}}}}"
    base = base.lower() if is_sampled(unit_set) else base
    return decorated(base, subscript(unit_set, overall="0"), primes(unit_set))


def sum_limits(unit_set: UnitSet, prime: str = "") -> str:
    """What stands under a summation sign."""
    level = unit_set.level
    running = [
        outer for outer in level.lineage - unit_set.within if outer.in_frame or outer is level
    ]
    if level.depth is None:
        running = list(level.lineage - unit_set.within)
    letters = "".join(each.index + prime for each in sorted(running, key=lambda e: e.position))
    if level.depth is None:
        return letters + rf" \in {_SAMPLE}" * bool(unit_set.steps)
    return rf"{letters} \in {set_label(unit_set)}"


def primed(label: str, levels: Iterable[Level]) -> str:
    """A label with a prime on each of these levels' letters in its subscripts."""
    letters = {level.index for level in levels}

    def prime(token: re.Match[str]) -> str:
        return token[0] + "'" * (token[0] in letters)

    def rewrite(script: re.Match[str]) -> str:
        return "_{" + re.sub(r"\\[A-Za-z]+|.", prime, script[1] or script[2]) + "}"

    return re.sub(r"_(?:\{([^{}]+)\}|([A-Za-z]))", rewrite, label)


def plain(label: str) -> str:
    """A label for a terminal.

    >>> plain(r"\\bar{y}_{i2}^{\\prime}")
    "ybar_i2'"
    """
    label = re.sub(r"\\color\{\w+\}\\underline|\\mathbin|\\mathop", "", label)
    label = _slashed(label.replace(_SAMPLE, "s"))
    label = re.sub(r"\\(bar|hat|tilde|check)\s*\{?(\\?\w+?)\}?(?![A-Za-z])", r"\2\1", label)
    label = re.sub(r"\^\{((?:\\prime)+) ?(2?)\}", lambda m: m[1] + "^2" * bool(m[2]), label)
    label = label.replace(r"\prime", "'").replace(r" \in ", " in ")
    return re.sub(r"\\(?:left|right|mathrm|operatorname|text|,)|[\\{}]", "", label)


def _slashed(label: str) -> str:
    """Each fraction written on one line."""
    before, found, rest = label.partition(r"\frac")
    if not found:
        return label
    parts = []
    for _ in range(2):
        depths = accumulate((char == "{") - (char == "}") for char in rest)
        end = next((at for at, depth in enumerate(depths) if not depth), len(rest))
        part, rest = _slashed(rest[1:end]), rest[end + 1 :]
        parts.append(f"({part})" if " " in part else part)
    return before + "/".join(parts) + _slashed(rest)
