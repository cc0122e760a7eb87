"""The SymPy objects that hold other formulas: sums, means, names and expectations.

SymPy sees each as one symbol, so `factor` and `collect` leave it whole, while `subs` and `diff`
reach inside. An index is bound by the innermost sum that runs over it.
"""

from __future__ import annotations

import re
import traceback
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property, cmp_to_key, lru_cache
from typing import Any, Self

import sympy as sp
from sympy.printing.precedence import PRECEDENCE

from nbsurvey._core.exact import exact
from nbsurvey.algebra._language import labels
from nbsurvey.algebra._language.printing import bracketed, equation, latex
from nbsurvey.algebra._language.structure import DesignStructure, Level
from nbsurvey.algebra._language.unit_set import UnitSet

_DOUBLE_BITS = 53


def formula(value: Any) -> sp.Expr:
    """A SymPy expression with exact numbers in place of floats."""
    try:
        expression = sp.sympify(value, strict=True)
    except sp.SympifyError:
        expression = None
    if not isinstance(expression, sp.Expr) or isinstance(expression, sp.MatrixExpr):
        raise TypeError(f"Expected a SymPy formula or a number, not {value!r}.")
    return without_floats(expression)


def without_floats(expression: sp.Basic) -> sp.Basic:
    """Each float as the fraction that it was meant to be, so that 1/3 typed in Python is 1/3."""
    floats = expression.atoms(sp.Float)
    return expression.xreplace({x: sp.Rational(_meant(x)) for x in floats})


def _meant(number: sp.Float) -> Fraction:
    return exact(float(number)) if number._prec <= _DOUBLE_BITS else Fraction(str(number))


def in_order(atoms: Iterable[sp.Basic]) -> list[Any]:
    """Sorted alike in every run. Two that print alike have one sort key, so their parts decide."""
    return sorted(sorted(atoms, key=cmp_to_key(sp.Basic.compare)), key=sp.default_sort_key)


@lru_cache(maxsize=10_000)
def leaves(expression: sp.Basic) -> tuple[Any, ...]:
    """Every symbol and compound in a formula, however deep, once each."""
    found = []
    for atom in in_order(expression.atoms(sp.Symbol, Compound)):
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


def structure_of(*expressions: sp.Basic) -> DesignStructure | None:
    """The structure that some formulas are written in, if they use any."""
    structures = frozenset().union(
        *(_gather(expression, "structures") for expression in expressions)
    )
    structures |= {
        a.structure for e in expressions for a in e.atoms(sp.Symbol) if hasattr(a, "structure")
    }
    if len(structures) > 1:
        raise ValueError(
            "This formula mixes the symbols of different designs. Take them all from one "
            "design.notation()."
        )
    return next(iter(structures), None)


def sides_of(difference: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """What a sum adds, and what it takes away."""
    taken = sp.Add(*(-x for x in sp.Add.make_args(difference) if x.could_extract_minus_sign()))
    return difference + taken, taken


def refuse_derivative(reason: str) -> None:
    """Raise an error, unless SymPy is only probing whether a formula is constant.

    `solve` and `is_constant` differentiate by each symbol of a set, in an order that changes from
    run to run. They get a derivative that is left as it stands.
    """
    callers = (frame.f_code.co_name for frame, _ in traceback.walk_stack(None))
    if {"solve_linear", "is_constant"}.isdisjoint(callers):
        raise ValueError(reason)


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
    def structures(self) -> frozenset[DesignStructure]:
        own = {item.structure for item in self.info if isinstance(item, UnitSet)}
        return frozenset(own | {structure_of(*self.inner)} - {None})  # type: ignore[arg-type]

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
        if isinstance(self, OverUnitSet) and symbol in self.free_symbols:
            running = self.unit_set.level.lineage - self.unit_set.within
            if free_levels(symbol) & running:
                return refuse_derivative(
                    f"{self} runs over every {symbol}. Differentiate one term of it."
                )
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

    is_name = True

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


class Happens(Compound):
    """1 if a formula in sizes is zero, or if it is not when `zero` is false. Otherwise 0."""

    def __new__(cls, sizes: Any, *, zero: bool = True) -> Any:
        sizes = formula(sizes)
        return sp.Integer((sizes == 0) == zero) if sizes.is_Number else cls._make((zero,), sizes)

    def with_parts(self, *parts: sp.Expr) -> sp.Expr:
        return Happens(parts[0], zero=self.zero)

    @property
    def zero(self) -> bool:
        return bool(self.info[0])

    @cached_property
    def relation(self) -> sp.Rel:
        """The event, as in n_h = 1."""
        sides = sorted(sides_of(self.parts[0]), key=lambda side: bool(side.is_Number))
        return (sp.Eq if self.zero else sp.Ne)(*sides, evaluate=False)

    @cached_property
    def label(self) -> str:
        return rf"\mathbf{{1}}\left[{latex(self.relation)}\right]"

    def _sympystr(self, printer: Any) -> str:
        sign = " = " if self.zero else " != "
        return f"1[{sign.join(map(printer.doprint, self.relation.args))}]"

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return sp.S.Zero


class OverUnitSet(Compound):
    """A sum or summary over the members of a set."""

    @property
    def unit_set(self) -> UnitSet:
        unit_set: UnitSet = self.info[0]
        return unit_set

    @cached_property
    def rank(self) -> float:
        marks = sum(flag.step is None for flag in self.unit_set.flags) + len(self.unit_set.steps)
        own = 1 + self.unit_set.level.position + len(self.unit_set.within) / 10 + marks / 100
        inside = (getattr(atom, "rank", 0) for part in self.parts for atom in part.atoms())
        return own + max(inside, default=0) / 2


class Total(OverUnitSet):
    """The sum of a formula over a set's members, or over all ordered pairs of them."""

    is_summation = True
    precedence = PRECEDENCE["Add"]

    def __new__(cls, unit_set: UnitSet, body: Any, *, pairs: bool = False) -> Any:
        return sp.S.Zero if body == 0 else cls._make((unit_set, pairs), body)

    def with_parts(self, *parts: sp.Expr) -> sp.Expr:
        return sp.S.Zero if parts[0] == 0 else super().with_parts(*parts)

    @property
    def pairs(self) -> bool:
        return bool(self.info[1])

    @cached_property
    def levels(self) -> frozenset[Level]:
        return free_levels(self.parts[0]) - self.unit_set.level.lineage | self.unit_set.within

    @cached_property
    def other_levels(self) -> frozenset[Level]:
        bound = self.unit_set.level.lineage if self.pairs else frozenset()
        return other_levels(self.parts[0]) - bound

    @cached_property
    def steps(self) -> frozenset[int]:
        return steps_of(self.parts[0]) | self.unit_set.steps

    @cached_property
    def label(self) -> str:
        signs = (
            rf"\sum_{{{labels.sum_limits(self.unit_set, p)}}}" for p in ["", "'"][: 1 + self.pairs]
        )
        return f"{' '.join(signs)} {bracketed(self.parts[0])}"

    def _sympystr(self, printer: Any) -> str:
        limits = labels.plain(labels.sum_limits(self.unit_set))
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
        nested = r"\sum" in text or re.search(r"_\{[^{}]*_", text)  # one subscript in another
        return rf"\left({text}\right)'" if nested else text
