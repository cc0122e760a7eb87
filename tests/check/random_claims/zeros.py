"""When a product is zero although one of its factors has no value."""

from fractions import Fraction
from math import prod

_FLAGS = {"flag", "indicator"}
_SIZES_AND_FLAGS = {"number", "size", "rate", "add", "product", "named", *_FLAGS}
_LARGE = Fraction(1009)

# The zero divisors that each kind of zero makes up for. A flag makes up for any.
_EXCUSES = {
    "flag": {"flag", "empty", "census", "offset", None},
    "empty": {"flag", "empty", "census"},
    "census": {"flag", "empty", "offset"},
    "offset": {"flag", "empty"},
}


def is_excused(product, values):
    """Whether a product is zero, given its bases' values, with None for those that have none."""
    zeros = [
        (base, power)
        for base, power, value in zip(product.parts, product.detail, values, strict=True)
        if value == 0
    ]
    divisors = {_kind(base) for base, power in zeros if power < 0}
    for base, power in zeros:
        kind = _kind(base) if power > 0 else None
        # SymPy makes n/n 1 before the library sees it, so that n is no longer there to be zero.
        remains = sum(own for x, own in zeros if _are_alike(x, base)) > 0
        if kind in _EXCUSES and remains and divisors <= _EXCUSES[kind]:
            return True
    return False


def _are_alike(one, another):
    return one is another or (one.kind == another.kind == "size" and one.detail == another.detail)


def _kind(factor):
    """A flag, empty like n, census like N - n, or offset like n - 1. Otherwise None."""
    kinds = {part.kind for part in factor.walk()}
    if not kinds <= _SIZES_AND_FLAGS or factor.kind == "number":
        return None
    if kinds & _FLAGS:
        return "flag"
    if factor.kind in ("named", "product"):
        found = {_kind(part) for part in factor.parts if part.kind != "number"} - {"empty"}
        return None if len(found) > 1 else next(iter(found), "empty")
    if factor.kind != "add":
        return "empty"
    try:
        return "offset" if _in_a_large_census(factor) else "census"
    except ZeroDivisionError:
        return None


def _in_a_large_census(formula):
    values = [_in_a_large_census(part) for part in formula.parts]
    match formula.kind:
        case "number":
            return formula.detail
        case "size":
            return _LARGE
        case "rate":
            return Fraction(1)
        case "product":
            return prod(x**power for x, power in zip(values, formula.detail, strict=True))
    return sum(values)
