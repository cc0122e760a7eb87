"""LaTeX in a textbook's order: sizes first, then correction factors, then summaries and sums."""

from __future__ import annotations

import re
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter

from nbsurvey.algebra._language.lines import aligned

_SIZES = "NnMmQq"


def latex(expression: Any) -> str:
    r"""A formula, or a relation between formulas, as the book writes it.

    Examples:
        >>> import nbsurvey as ns
        >>> notation = ns.Design(ns.Stage()).notation()
        >>> (step,), y = notation.steps, notation.variable("y")
        >>> print(latex(step.probability))
        \frac{n}{N}
    """
    return TextbookPrinter().write(sp.sympify(expression, strict=True))


def bracketed(expression: sp.Expr) -> str:
    """A formula fit to follow a summation sign."""
    return bracket(latex(expression)) if expression.is_Add else latex(expression)


def equation(*sides: Any, relation: str = "=") -> str:
    """Sides joined by a relation, broken into aligned lines if they are long.

    A side is a formula, or LaTeX text that stands as it is.
    """
    return aligned([side if isinstance(side, str) else latex(side) for side in sides], relation)


def bracket(text: str) -> str:
    """Round brackets, or outside those square ones, or outside both braces."""
    if r"\left(" not in text:
        return rf"\left({text}\right)"
    return rf"\left\{{{text}\right\}}" if r"\left[" in text else rf"\left[{text}\right]"


def _rank(expression: sp.Basic) -> float:
    """Summaries of earlier steps and coarser units come first in a sum."""
    return max((getattr(atom, "rank", 0) for atom in expression.atoms()), default=0)


def _is_negative(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0] < 0)


def _terms_in_order(expression: sp.Add) -> list[sp.Expr]:
    terms = sorted(
        expression.args,
        key=lambda t: (_is_negative(t), _rank(t), t.is_Number, *_by_form(t)),
    )
    # 1 + x reads better than x + 1, unless x is a size.
    if sp.S.One in terms and not any(map(_size_letter, terms)):
        terms.sort(key=lambda term: term != 1)
    return terms


def _by_form(term: sp.Expr) -> tuple[bool, bool, str]:
    """Among constants a fraction comes late, and a root always last, as in a + b/c + sqrt(d)."""
    number, rest = term.as_coeff_Mul()
    text = latex(rest)
    fraction = r"\frac" in text or not number.is_Integer
    return r"\sqrt" in text, fraction and not _holds_data(term), text


def _factors_in_order(factors: list[sp.Expr]) -> list[sp.Expr]:
    factors = sorted(
        factors,
        key=lambda f: (not f.is_Number, _is_sum(f), _holds_data(f), f.as_base_exp()[0].is_Add),
    )
    # Sizes follow the design, as in NM, and not the alphabet.
    sizes = iter(sorted(filter(_size_letter, factors), key=lambda f: _SIZES.index(_size_letter(f))))
    factors = [next(sizes) if _size_letter(f) else f for f in factors]
    for share in [f for f in factors if not f.is_Add and 1 - f in factors]:  # as in p (1 - p)
        factors.remove(share)
        factors.insert(factors.index(1 - share), share)
    return factors


def _size_letter(factor: sp.Expr) -> str:
    base = factor.as_base_exp()[0]
    found = base.is_Symbol and not _holds_data(base) and re.match(rf"([{_SIZES}])\b", _stem(base))
    return found[1] if found else ""


def _stem(symbol: sp.Symbol) -> str:
    return str(symbol.name).partition("_")[0]


def _is_never_negative(expression: sp.Expr) -> bool:
    while getattr(expression, "is_name", False):
        expression = expression.definition
    return bool(expression.is_nonnegative or getattr(expression, "is_variance", False))


def _under_one_root(factors: list[sp.Expr]) -> sp.Expr | None:
    """What some square roots multiply to, under one sign. Two negative numbers would not."""
    doubtful = [root for root in factors if not _is_never_negative(root.base)]
    if len(factors) < 2 or len(doubtful) > 1 or any(root.exp < 0 for root in doubtful):
        return None
    return sp.Mul(*(root.base ** (2 * root.exp) for root in factors))


def _holds_data(expression: sp.Basic) -> bool:
    return any(getattr(atom, "holds_data", False) for atom in expression.atoms())


def _is_sum(expression: sp.Basic) -> bool:
    return bool(getattr(expression, "is_summation", False))


def _is_tall(expression: sp.Basic) -> bool:
    return r"\frac" in latex(expression) or r"\sum" in latex(expression)


class TextbookPrinter(LatexPrinter):  # type: ignore[misc]
    """The layout depends on the symbols alone, so a subclass can print numbers in their places."""

    def __init__(self) -> None:
        super().__init__({"order": None})

    def write(self, expression: sp.Basic) -> str:
        return str(self.doprint(expression))

    def is_spread_out(self, expression: sp.Expr) -> bool:
        """Whether a formula prints as several terms."""
        return bool(expression.is_Add)

    def side_by_side(self, factors: list[str]) -> str:
        return " ".join(filter(None, factors))

    def _enclosed(self, expression: sp.Expr) -> str:
        text = self.write(expression)
        return bracket(text) if self.is_spread_out(expression) else text

    def _product(self, factors: list[sp.Expr], *, alone: bool = False) -> str:
        if alone and len(factors) == 1:
            return self.write(factors[0])
        factors = _factors_in_order(factors)
        return self.side_by_side(
            [
                bracket(self.write(f)) if _is_sum(f) and f is not factors[-1] else self._enclosed(f)
                for f in factors
            ]
        )

    def _fraction(self, above: list[sp.Expr], below: list[sp.Expr]) -> str:
        top, bottom = (self._product(factors, alone=True) for factors in (above, below))
        return rf"\frac{{{top or 1}}}{{{bottom}}}"

    def _print_Add(self, expr: sp.Add, order: str | None = None) -> str:
        texts = (
            "- " + self._enclosed(-term) if _is_negative(term) else "+ " + self.write(term)
            for term in _terms_in_order(expr)
        )
        return " ".join(texts).removeprefix("+ ")

    def _print_Pow(self, expr: sp.Pow) -> str:
        base, power = expr.args
        if power.is_Number and power < 0:
            return self._fraction([], [base**-power])
        text = self.write(base)
        if power == sp.S.Half:
            return rf"\sqrt{{{text}}}"
        compound = not base.is_Atom or base.is_Rational or self.is_spread_out(base)
        if compound or re.search(r"[-+(/]|\\sum|\\frac", re.sub(r"[_^]\{[^{}]*\}", "", text)):
            text = bracket(text)
        elif power.is_Integer and text.endswith(r"\prime}"):
            return f"{text[:-1]} {power}}}"
        elif "^" in text:
            text = bracket(text)
        elif "'" in text.partition("_")[0] and "_" in text:
            text = f"{{{text}}}"  # a prime is a superscript, and TeX allows only one
        return f"{text}^{{{self.write(power)}}}"

    def _print_Mul(self, expr: sp.Mul) -> str:
        number, rest = expr.as_coeff_Mul()
        if number < 0:
            return "- " + self._enclosed(-expr)
        roots = [f for f in sp.Mul.make_args(rest) if f.is_Pow and abs(f.exp) == sp.S.Half]
        if (inside := _under_one_root(roots)) is not None:
            outside = sp.Mul(*(f for f in expr.args if f not in roots))
            before = "" if outside == 1 else self._product([outside])
            before = bracket(before) if any(map(_is_sum, outside.atoms())) else before
            return self.side_by_side([before, rf"\sqrt{{{self.write(inside)}}}"])
        above = [part for part in number.as_numer_denom()[:1] if part != 1]
        below = [part for part in number.as_numer_denom()[1:] if part != 1]
        for factor in sp.Mul.make_args(rest):
            base, power = factor.as_base_exp()
            if power.is_Number and power < 0:
                below.append(base**-power)
            else:
                above.append(factor)
        if not below:
            return self._product(above)
        corrections = [f for f in above if f.is_Add and _is_tall(f) and not _holds_data(f)]
        if any(map(_holds_data, below)):
            top = [f for f in above if f not in corrections]
            return self.side_by_side([self._product(corrections), self._fraction(top, below)])
        sizes = [f for f in above if not _holds_data(f) and not _is_tall(f)]
        others = [f for f in above if f not in sizes]
        short = [f for f in others if not _is_tall(f) and not f.as_base_exp()[0].is_Add]
        # A correction factor parts the sizes from their divisor, as in N^2 (1 - n/N) s^2/n.
        parted = corrections and not any(f.is_Add for f in sizes)
        if (parted or not sizes) and short and not any(map(_is_sum, others)):
            short += [f for f in others if 1 - f in short]
            tall = [f for f in above if f not in short]
            return self.side_by_side([self._product(tall), self._fraction(short, below)])
        return self.side_by_side([self._fraction(sizes, below), self._product(others)])
