"""A formula printed with numbers in the places of its symbols."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from decimal import ROUND_HALF_UP, Decimal, localcontext
from typing import Any

import sympy as sp

from nbsurvey.algebra._language.compounds import Compound, Total
from nbsurvey.algebra._language.printing import TextbookPrinter, bracket

_FRACTION = r"\frac"
_SPARE_DIGITS = 2  # a decimal that ends so soon is written in full


def decimal(number: sp.Expr, digits: int) -> tuple[str, bool]:
    r"""A number as LaTeX, and whether that is exact. Whole digits are never rounded away.

    >>> decimal(sp.Rational(14, 3), 4), decimal(sp.Rational(10001, 4), 4)
    (('4.667', False), ('2{,}500.25', True))
    """
    leading = math.floor(math.log10(abs(float(number)))) + 1 if number else 1
    places = max(0, digits - leading)
    enough = range(places + _SPARE_DIGITS + 1) if number.is_Rational else ()
    exact = next((k for k in enough if (number * 10**k).is_Integer), None)
    with localcontext(prec=max(leading, 0) + places + 30):
        value = Decimal(str(number.evalf(max(leading, 0) + places + 20)))
        shown = value.quantize(Decimal(10) ** -(places if exact is None else exact), ROUND_HALF_UP)
    return f"{shown:,f}".replace(",", "{,}"), exact is not None


class NumberPrinter(TextbookPrinter):
    """`look_up` gives a symbol's number, or the terms of a sum as they are to be printed."""

    def __init__(self, look_up: Callable[[sp.Expr], str | Sequence[str]]) -> None:
        super().__init__()
        self._look_up = look_up

    def _print(self, expr: Any, **options: Any) -> Any:
        if not isinstance(expr, sp.Symbol | Compound):
            return super()._print(expr, **options)
        found = self._look_up(expr)
        if isinstance(found, str):
            return bracket(found) if found.startswith("-") else found
        return " + ".join(found).replace("+ - ", "- ")

    def _print_Pow(self, expr: sp.Pow) -> str:
        number = isinstance(expr.base, sp.Symbol | Compound) and not self.is_spread_out(expr.base)
        if number and expr.exp.is_Integer and expr.exp > 0:  # a negative one has brackets already
            text = self.write(expr.base)
            return f"{bracket(text) if text.startswith(_FRACTION) else text}^{{{expr.exp}}}"
        return super()._print_Pow(expr)

    def is_spread_out(self, expression: sp.Expr) -> bool:
        if isinstance(expression, Total):
            return not isinstance(self._look_up(expression), str)
        return super().is_spread_out(expression)

    def side_by_side(self, factors: list[str]) -> str:
        signed = (x if x.startswith(r"\left") else rf"\times {x}" for x in filter(None, factors))
        return " ".join(signed).removeprefix(r"\times ")
