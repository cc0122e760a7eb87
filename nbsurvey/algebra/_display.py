"""Formulas shown as equations, in a notebook, in print and in a terminal."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy as sp

from nbsurvey.algebra._estimators import Estimated
from nbsurvey.algebra._language import labels
from nbsurvey.algebra._language.compounds import Compound, Named, formula, leaves
from nbsurvey.algebra._language.moments import Covariance, Mean
from nbsurvey.algebra._language.printing import equation


@dataclass(frozen=True, repr=False)
class Equations:
    """Lines of mathematics, each a chain of sides."""

    _lines: tuple[tuple[Any, ...], ...]
    _relation: str = "="

    def __repr__(self) -> str:
        relation = f" {labels.plain(self._relation)} "
        return "\n".join(
            relation.join(
                labels.plain(side) if isinstance(side, str) else str(side) for side in line
            )
            for line in self._lines
        )

    def _repr_latex_(self) -> str:
        lines = [equation(*line, relation=self._relation) for line in self._lines]
        if len(lines) == 1:
            return rf"$\displaystyle {lines[0]}$"
        stacked = r" \\[1ex] &".join(lines)
        return rf"$\displaystyle \begin{{aligned}} &{stacked} \end{{aligned}}$"


def show(*sides: Any, relation: str = "=") -> Equations:
    """Display formulas in a textbook's order, joined by a relation. Nothing is checked.

    Args:
        sides: Formulas, or LaTeX for a left-hand side. A single name is shown with its definition.
        relation: The LaTeX that joins them.
    """
    line = tuple(side if isinstance(side, str) else formula(side) for side in sides)
    if len(line) == 1 and isinstance(line[0], Compound) and line[0].definition is not None:
        line = _defining(line[0])
    return Equations((line,), relation)


def definitions(*formulas: Any) -> Equations:
    """Display what each name in some formulas stands for."""
    found = (leaf for each in formulas for leaf in leaves(formula(each)))
    names = {leaf.label: leaf for leaf in found if isinstance(leaf, Named | Estimated)}
    asked = [each for each in formulas if isinstance(each, Mean | Covariance)]
    return Equations(tuple(map(_defining, [*asked, *names.values()])))


def _defining(name: Compound) -> tuple[sp.Expr, ...]:
    definition = name.definition
    if isinstance(definition, Mean | Covariance):
        definition = definition.definition
    return name, definition
