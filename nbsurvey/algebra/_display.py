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

    Examples:
        >>> import nbsurvey as ns
        >>> notation = ns.Design(ns.Stage()).notation()
        >>> (step,), y = notation.steps, notation.variable("y")
        >>> show("f", step.probability)
        f = n/N
    """
    line = tuple(side if isinstance(side, str) else formula(side) for side in sides)
    if len(line) == 1 and isinstance(line[0], Compound) and line[0].definition is not None:
        line = _defining(line[0])
    return Equations((line,), relation)


def definitions(*formulas: Any) -> Equations:
    """Display what some names stand for, and then the names that those use."""
    asked = [formula(each) for each in formulas]
    inside = (x for each in asked for x in leaves(each) if isinstance(x, Named | Estimated))
    names = [each for each in asked if isinstance(each, Named | Estimated | Mean | Covariance)]
    lines = {name.label: _defining(name) for name in [*names, *inside]}
    return Equations(tuple(lines.values()))


def _defining(name: Compound) -> tuple[sp.Expr, ...]:
    definition = name.definition
    if isinstance(definition, Mean | Covariance):
        definition = definition.definition
    return name, definition
