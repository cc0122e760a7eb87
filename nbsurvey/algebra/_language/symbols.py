"""The SymPy symbols that know their place in a design."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, Self

import sympy as sp

from nbsurvey.algebra._language import labels
from nbsurvey.algebra._language.compounds import Named, leaves
from nbsurvey.algebra._language.structure import DesignStructure, Flag, Level, SamplingRule
from nbsurvey.algebra._language.unit_set import UnitSet


class DesignSymbol(sp.Symbol):  # type: ignore[misc]
    """A symbol that belongs to one structure.

    Attributes:
        levels: The levels whose current member it refers to.
        other_levels: The same for the second member of a pair.
        steps: The steps whose outcomes decide its value.
    """

    structure: DesignStructure
    key: str
    levels: frozenset[Level]
    other_levels: frozenset[Level] = frozenset()
    steps: frozenset[int] = frozenset()

    @classmethod
    def _make(
        cls,
        label: str,
        structure: DesignStructure,
        key: str,
        levels: frozenset[Level],
        **assumptions: bool,
    ) -> Self:
        # Symbol's own cache knows symbols by name alone, and would mix up two designs.
        symbol: Self = sp.Symbol.__xnew__(cls, label, real=True, **assumptions)
        symbol.structure, symbol.key, symbol.levels = structure, key + structure.key, levels
        return symbol

    def named(self, label: str) -> Named:
        """The same quantity under another name, given in LaTeX."""
        return Named(label, self)

    def __deepcopy__(self, memo: object) -> Self:
        return self  # it is immutable

    def _hashable_content(self) -> tuple[Any, ...]:
        return (self.name, self.key)

    def _latex(self, printer: Any) -> str:
        return str(self.name)

    def _sympystr(self, printer: Any) -> str:
        return labels.plain(self.name)


class Variable(DesignSymbol):
    """A fixed number on each member of a level, such as y_ij.

    Where an element has several rows, its value is their sum, unless it is `repeated` on each.
    """

    holds_data = True
    column: str
    repeated: bool
    level: Level

    def __new__(
        cls, structure: DesignStructure, column: str, level: Level, *, repeated: bool = False
    ) -> Self:
        label = labels.decorated(labels.letter(column), labels.address(level))
        key = repr((column, level.position)) + "repeated" * repeated
        symbol = cls._make(label, structure, key, level.lineage)
        symbol.column, symbol.level, symbol.repeated = column, level, repeated
        return symbol


class Count(DesignSymbol):
    """The size of a set, such as m_i."""

    unit_set: UnitSet

    def __new__(cls, unit_set: UnitSet) -> Self:
        label = labels.size_label(unit_set)
        sign = {"positive" if unit_set.is_draws else "nonnegative": True}
        symbol = cls._make(label, unit_set.structure, unit_set.key, unit_set.within, **sign)
        symbol.unit_set, symbol.steps = unit_set, unit_set.size_steps
        return symbol


class Indicator(DesignSymbol):
    """1 on the members that have a flag, and 0 on the others."""

    holds_data = True
    flag: Flag

    def __new__(cls, structure: DesignStructure, flag: Flag) -> Self:
        base, primes = flag.label if flag.value else "D", ""
        if flag.step is not None:
            phases = sum(not rule.is_stage for rule in structure.rules[: flag.step + 1])
            base, primes = "I", r"\prime" * phases
        label = labels.decorated(base, labels.address(flag.level), primes)
        symbol = cls._make(label, structure, repr(flag.column), flag.level.lineage)
        symbol.flag, symbol.steps = flag, structure.steps_behind([flag])
        return symbol


class Inclusion(DesignSymbol):
    """The chance that a step takes one unit or a pair. With replacement, that on one draw."""

    rule: SamplingRule

    def __new__(cls, structure: DesignStructure, rule: SamplingRule, *, joint: bool) -> Self:
        unit, letter = rule.unit, "p" if rule.law.repeats else r"\pi"
        label = labels.decorated(letter, labels.address(unit) + f"{unit.index}'" * joint)
        symbol = cls._make(label, structure, "", unit.lineage, nonnegative=True)
        symbol.rule, symbol.other_levels = rule, unit.lineage if joint else frozenset()
        return symbol


class Same(DesignSymbol):
    """1 when both members of a pair lie in the same member of a level, and otherwise 0."""

    level: Level

    def __new__(cls, structure: DesignStructure, level: Level) -> Self:
        address = labels.address(level)
        both = f"{address},{''.join(letter + chr(39) for letter in address)}"
        symbol = cls._make(labels.decorated(r"\delta", both), structure, "", level.lineage)
        symbol.level, symbol.other_levels = level, level.lineage
        return symbol


class Rate(DesignSymbol):
    """A step's own setting: a follow-up's k, a phase's fraction, or one chance for all."""

    rule: SamplingRule

    def __new__(cls, structure: DesignStructure, rule: SamplingRule, label: str) -> Self:
        symbol = cls._make(label, structure, str(rule.number), frozenset(), positive=True)
        symbol.rule = rule
        return symbol


@lru_cache(maxsize=10_000)
def uses_variables(expression: sp.Basic) -> bool:
    """Whether a formula depends on more than sizes, flags and constants."""
    return any(isinstance(leaf, Variable) for leaf in leaves(expression))
