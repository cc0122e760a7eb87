"""The SymPy objects that hold other formulas: sums, means, names and expectations.

SymPy sees each as one symbol, so `factor` and `collect` leave it whole, while `subs` and `diff`
reach inside. An index is bound by the innermost sum that runs over it.
"""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import Any, Self

import sympy as sp
from sympy.printing.precedence import PRECEDENCE

from nbsurvey.algebra._language import labels
from nbsurvey.algebra._language.printing import bracketed, equation, latex
from nbsurvey.algebra._language.region import Region
from nbsurvey.algebra._language.scheme import Level, Scheme


def formula(value: Any) -> sp.Expr:
    """A SymPy expression with exact numbers in place of floats."""
    try:
        expression = sp.sympify(value, strict=True)
    except sp.SympifyError:
        expression = None
    if not isinstance(expression, sp.Expr):
        raise TypeError(f"Expected a SymPy formula or a number, not {value!r}.")
    return expression.xreplace({x: sp.Rational(str(x)) for x in expression.atoms(sp.Float)})


@lru_cache(maxsize=10_000)
def leaves(expression: sp.Basic) -> tuple[Any, ...]:
    """Every symbol and compound in a formula, however deep, once each."""
    found = []
    for atom in sorted(expression.atoms(sp.Symbol, Compound), key=sp.default_sort_key):
        found += [atom, *(leaf for part in getattr(atom, "inner", ()) for leaf in leaves(part))]
    return tuple(dict.fromkeys(found))


@lru_cache(maxsize=50_000)
def _gather(expression: sp.Basic, attribute: str) -> frozenset[Any]:
    return frozenset().union(*(getattr(atom, attribute, ()) for atom in expression.atoms()))


def free_levels(expression: sp.Basic) -> frozenset[Level]:
    """The levels whose index no sum binds."""
    return _gather(expression, "levels")


def other_levels(expression: sp.Basic) -> frozenset[Level]:
    """The levels whose second, primed index no double sum binds."""
    return _gather(expression, "other_levels")


def steps_of(expression: sp.Basic) -> frozenset[int]:
    """The steps whose outcomes decide a formula's value."""
    return _gather(expression, "steps")


def scheme_of(*expressions: sp.Basic) -> Scheme | None:
    """The scheme that some formulas are written in, if they use any."""
    schemes = frozenset().union(*(_gather(expression, "schemes") for expression in expressions))
    schemes |= {a.scheme for e in expressions for a in e.atoms(sp.Symbol) if hasattr(a, "scheme")}
    if len(schemes) > 1:
        raise ValueError(
            "This formula mixes the symbols of different designs. Take them all from one "
            "design.notation()."
        )
    return next(iter(schemes), None)


class Compound(sp.AtomicExpr):  # type: ignore[misc]
    """A formula built on `parts`, which `info` says how to combine."""

    is_commutative = True
    is_number = False
    is_real = True
    holds_data = True
    _diff_wrt = True
    info: tuple[Any, ...]
    parts: tuple[sp.Expr, ...]

    @classmethod
    def _make(cls, info: tuple[Any, ...], *parts: Any) -> Self:
        compound: Self = sp.AtomicExpr.__new__(cls)
        compound.info, compound.parts = info, tuple(map(formula, parts))
        return compound

    @property
    def definition(self) -> sp.Expr | None:
        """The same quantity in simpler terms, if there are any."""
        return None

    @property
    def inner(self) -> tuple[sp.Expr, ...]:
        """The formulas that decide its value."""
        return self.parts if self.definition is None else (self.definition,)

    @cached_property
    def levels(self) -> frozenset[Level]:
        return free_levels(sp.Tuple(*self.inner))

    @cached_property
    def other_levels(self) -> frozenset[Level]:
        return other_levels(sp.Tuple(*self.inner))

    @cached_property
    def steps(self) -> frozenset[int]:
        return steps_of(sp.Tuple(*self.inner))

    @cached_property
    def schemes(self) -> frozenset[Scheme]:
        own = {item.scheme for item in self.info if isinstance(item, Region)}
        return frozenset(own | {scheme_of(*self.inner)} - {None})  # type: ignore[arg-type]

    @cached_property
    def label(self) -> str:
        raise NotImplementedError

    @property
    def free_symbols(self) -> set[sp.Basic]:
        return set().union(*(part.free_symbols for part in self.parts))

    def named(self, label: str) -> Named:
        """The same quantity under a name, given in LaTeX."""
        return Named(label, self)

    def with_parts(self, *parts: sp.Expr) -> sp.Expr:
        """The same construction on other parts."""
        return self if parts == self.parts else self._make(self.info, *parts)

    def __deepcopy__(self, memo: object) -> Self:
        return self  # it is immutable

    def _hashable_content(self) -> tuple[Any, ...]:
        return self._content

    @cached_property
    def _content(self) -> tuple[Any, ...]:
        return (
            repr([getattr(item, "key", item) for item in self.info]),
            len(self.parts),
            *self.parts,
        )

    def _eval_subs(self, old: sp.Basic, new: sp.Basic) -> sp.Expr:
        return self.with_parts(*(part._subs(old, new) for part in self.parts))

    def _xreplace(self, rule: Any) -> tuple[sp.Basic, bool]:
        if self in rule:
            return rule[self], True
        result = self.with_parts(*(formula(part.xreplace(rule)) for part in self.parts))
        return result, result is not self

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        """Every compound is linear in each of its parts."""
        if isinstance(self, OverRegion) and symbol in self.free_symbols:
            running = self.region.level.lineage - self.region.within
            if free_levels(symbol) & running:
                raise ValueError(f"{self} runs over every {symbol}. Differentiate one term of it.")
        slopes = ((at, part.diff(symbol)) for at, part in enumerate(self.parts))
        return sp.Add(
            *(
                self.with_parts(*self.parts[:at], slope, *self.parts[at + 1 :])
                for at, slope in slopes
                if slope != 0
            )
        )

    def _eval_derivative_n_times(self, symbol: sp.Symbol, times: int) -> sp.Expr:
        return sp.Basic._eval_derivative_n_times(self, symbol, times)

    def _latex(self, printer: Any) -> str:
        return self.label

    def _sympystr(self, printer: Any) -> str:
        return labels.plain(self.label)

    def _repr_latex_(self) -> str:
        definition = self.definition
        while isinstance(definition, Compound) and definition.definition is not None:
            definition = definition.definition
        sides = (self,) if definition is None else (self, definition)
        return rf"$\displaystyle {equation(*sides)}$"


class Named(Compound):
    """A formula that prints as a name."""

    def __new__(cls, label: str, definition: Any) -> Self:
        return cls._make((label,), definition)

    @property
    def definition(self) -> sp.Expr:
        return self.parts[0]

    @cached_property
    def label(self) -> str:
        return str(self.info[0])

    @cached_property
    def holds_data(self) -> bool:  # type: ignore[override]
        return any(getattr(atom, "holds_data", False) for atom in self.definition.atoms())

    @cached_property
    def rank(self) -> float:
        return max((getattr(atom, "rank", 0) for atom in self.definition.atoms()), default=0)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return self.definition.diff(symbol)


class OverRegion(Compound):
    """A sum or summary over the members of a region."""

    @property
    def region(self) -> Region:
        region: Region = self.info[0]
        return region

    @cached_property
    def rank(self) -> float:
        marks = sum(flag.step is None for flag in self.region.flags) + len(self.region.steps)
        own = 1 + self.region.level.position + len(self.region.within) / 10 + marks / 100
        inside = (getattr(atom, "rank", 0) for part in self.parts for atom in part.atoms())
        return own + max(inside, default=0) / 2


class Total(OverRegion):
    """The sum of a formula over a region's members, or over all ordered pairs of them."""

    is_summation = True
    precedence = PRECEDENCE["Add"]

    def __new__(cls, region: Region, body: Any, *, pairs: bool = False) -> Any:
        return sp.S.Zero if body == 0 else cls._make((region, pairs), body)

    def with_parts(self, *parts: sp.Expr) -> sp.Expr:
        return sp.S.Zero if parts[0] == 0 else super().with_parts(*parts)

    @property
    def pairs(self) -> bool:
        return bool(self.info[1])

    @cached_property
    def levels(self) -> frozenset[Level]:
        return free_levels(self.parts[0]) - self.region.level.lineage | self.region.within

    @cached_property
    def other_levels(self) -> frozenset[Level]:
        bound = self.region.level.lineage if self.pairs else frozenset()
        return other_levels(self.parts[0]) - bound

    @cached_property
    def steps(self) -> frozenset[int]:
        return steps_of(self.parts[0]) | self.region.steps

    @cached_property
    def label(self) -> str:
        signs = (
            rf"\sum_{{{labels.sum_limits(self.region, p)}}}" for p in ["", "'"][: 1 + self.pairs]
        )
        return f"{' '.join(signs)} {bracketed(self.parts[0])}"

    def _sympystr(self, printer: Any) -> str:
        limits = labels.plain(labels.sum_limits(self.region))
        return f"Sum{'Pairs' * self.pairs}[{limits}]({printer.doprint(self.parts[0])})"


class Other(Compound):
    """A formula's value on the second member of a pair."""

    def __new__(cls, body: Any) -> Self:
        return cls._make((), body)

    @cached_property
    def levels(self) -> frozenset[Level]:
        return frozenset()

    @cached_property
    def other_levels(self) -> frozenset[Level]:
        return free_levels(self.parts[0])

    @cached_property
    def holds_data(self) -> bool:  # type: ignore[override]
        return any(getattr(atom, "holds_data", False) for atom in self.parts[0].atoms())

    @cached_property
    def label(self) -> str:
        text = labels.primed(latex(self.parts[0]), self.other_levels)
        return rf"\left({text}\right)'" if r"\sum" in text else text
