"""LaTeX in a textbook's order: sizes first, then correction factors, then summaries and sums."""

from __future__ import annotations

from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter

from nbsurvey.algebra._language.lines import aligned


def latex(expression: Any) -> str:
    r"""A formula, or a relation between formulas, as the book writes it.

    Examples:
        >>> import nbsurvey as ns
        >>> notation = ns.Design(ns.Stage()).notation()
        >>> (step,), y = notation.steps, notation.variable("y")
        >>> print(latex(step.probability))
        \frac{n}{N}
    """
    return str(_TextbookPrinter({"order": None}).doprint(sp.sympify(expression, strict=True)))


def bracketed(expression: sp.Expr) -> str:
    """A formula fit to follow a summation sign."""
    return _bracket(latex(expression)) if expression.is_Add else latex(expression)


def equation(*sides: Any, relation: str = "=") -> str:
    """Sides joined by a relation, broken into aligned lines if they are long.

    A side is a formula, or LaTeX text that stands as it is.
    """
    return aligned([side if isinstance(side, str) else latex(side) for side in sides], relation)


def _bracket(text: str) -> str:
    return rf"\left({text}\right)"


def _rank(expression: sp.Basic) -> float:
    """Summaries of earlier steps and coarser units come first in a sum."""
    return max((getattr(atom, "rank", 0) for atom in expression.atoms()), default=0)


def _is_negative(term: sp.Expr) -> bool:
    return bool(term.as_coeff_Mul()[0] < 0)


def _signed_terms(expression: sp.Add) -> list[str]:
    terms = sorted(
        expression.args,
        key=lambda t: (_is_negative(t), _rank(t), t.is_Number, latex(t.as_coeff_Mul()[1])),
    )
    # 1 + x reads better than x + 1 when x is a fraction or a product.
    if sp.S.One in terms and not any(term.is_Atom and term != 1 for term in terms):
        terms.sort(key=lambda term: term != 1)
    texts = ["- " + bracketed(-t) if _is_negative(t) else "+ " + latex(t) for t in terms]
    return [texts[0].removeprefix("+ "), *texts[1:]]


def _holds_data(expression: sp.Basic) -> bool:
    return any(getattr(atom, "holds_data", False) for atom in expression.atoms())


def _is_sum(expression: sp.Basic) -> bool:
    return bool(getattr(expression, "is_summation", False))


def _is_tall(expression: sp.Basic) -> bool:
    return r"\frac" in latex(expression) or r"\sum" in latex(expression)


def _product(factors: list[sp.Expr], *, alone: bool = False) -> str:
    if alone and len(factors) == 1:
        return latex(factors[0])
    factors = sorted(
        factors,
        key=lambda f: (not f.is_Number, _is_sum(f), _holds_data(f), f.as_base_exp()[0].is_Add),
    )
    return " ".join(
        _bracket(latex(f)) if f.is_Add or (_is_sum(f) and f is not factors[-1]) else latex(f)
        for f in factors
    )


def _fraction(above: list[sp.Expr], below: list[sp.Expr]) -> str:
    return rf"\frac{{{_product(above, alone=True) or 1}}}{{{_product(below, alone=True)}}}"


class _TextbookPrinter(LatexPrinter):  # type: ignore[misc]
    def _print_Add(self, expr: sp.Add, order: str | None = None) -> str:
        return " ".join(_signed_terms(expr))

    def _print_Pow(self, expr: sp.Pow) -> str:
        base, power = expr.args
        if power.is_Number and power < 0:
            return _fraction([], [base**-power])
        if power == sp.S.Half:
            return rf"\sqrt{{{latex(base)}}}"
        text = latex(base)
        if power.is_Integer and text.endswith(r"\prime}"):
            return f"{text[:-1]} {power}}}"
        if "'" in text.partition("_")[0] and "_" in text:
            text = f"{{{text}}}"  # a prime is a superscript, and TeX allows only one
        if not base.is_Atom or base.is_Rational or "^" in text or r"\sum" in text or "(" in text:
            text = _bracket(text)
        return f"{text}^{{{latex(power)}}}"

    def _print_Mul(self, expr: sp.Mul) -> str:
        number, rest = expr.as_coeff_Mul()
        if number < 0:
            return "- " + bracketed(-expr)
        above = [part for part in number.as_numer_denom()[:1] if part != 1]
        below = [part for part in number.as_numer_denom()[1:] if part != 1]
        for factor in sp.Mul.make_args(rest):
            base, power = factor.as_base_exp()
            if power.is_Number and power < 0:
                below.append(base**-power)
            else:
                above.append(factor)
        if not below:
            return _product(above)
        if any(map(_holds_data, below)):
            return _fraction(above, below)
        sizes = [f for f in above if not _holds_data(f) and not _is_tall(f)]
        others = [f for f in above if f not in sizes]
        short = [f for f in others if not _is_tall(f) and not f.as_base_exp()[0].is_Add]
        if not sizes and short and not any(map(_is_sum, others)):
            tall = [f for f in others if f not in short]
            return f"{_product(tall)} {_fraction(short, below)}".strip()
        return f"{_fraction(sizes, below)} {_product(others)}".strip()
