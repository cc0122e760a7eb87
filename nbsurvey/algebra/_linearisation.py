"""First-order approximation of a smooth function of estimated totals."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy as sp

from nbsurvey.algebra._derivation import variance_components
from nbsurvey.algebra._display import Equations
from nbsurvey.algebra._estimators import Estimated
from nbsurvey.algebra._language import labels
from nbsurvey.algebra._language.compounds import (
    Compound,
    Named,
    Total,
    formula,
    free_levels,
    steps_of,
    structure_of,
)
from nbsurvey.algebra._language.moments import Mean, Spread, population_total
from nbsurvey.algebra._language.structure import DesignStructure
from nbsurvey.algebra._language.symbols import Count, Indicator
from nbsurvey.algebra._language.unit_set import UnitSet, unit_set
from nbsurvey.algebra._sets import StepNotation


@dataclass(frozen=True, repr=False)
class Linearisation:
    """A statistic to first order. All that follows from it is approximate, for large samples.

    Attributes:
        statistic: What was linearised.
        target: Its value when each estimated total is right.
        variable: The variable u whose estimated total has, to first order, the same error.
        approximation: The statistic to first order: the target plus that error.
        variance: The exact variance of `approximation`, and so the statistic's approximately.
    """

    statistic: sp.Expr
    target: sp.Expr
    variable: sp.Expr
    approximation: sp.Expr
    variance: sp.Expr

    def _equations(self) -> tuple[Equations, Equations]:
        approximate = ((Spread(self.statistic, self.statistic), self.variance),)
        return Equations(approximate, r"\approx"), Equations(
            ((self.variable, self.variable.definition),)
        )

    def __repr__(self) -> str:
        return "Approximate, to first order: {}\nwhere {}".format(*self._equations())

    def _repr_latex_(self) -> str:
        first, second = (each._repr_latex_().strip("$") for each in self._equations())
        lines = rf"&{first} \\ &\text{{(approximate: first order), where}} \\ &{second}"
        return rf"$\displaystyle \begin{{aligned}} {lines} \end{{aligned}}$"


def linearise(statistic: Any) -> Linearisation:
    """Expand a smooth statistic to first order about the population totals.

    Args:
        statistic: A function of `Notation.estimate` totals, perhaps summed over groups. In a
            design of stages alone, sums, means and counts over the sampled elements serve too.

    Examples:
        >>> import nbsurvey as ns
        >>> notation = ns.Design(ns.Stage()).notation()
        >>> y, x = notation.variable("y"), notation.variable("x")
        >>> linearise(notation.estimate(y) / notation.estimate(x)).target
        Y/X
    """
    statistic = formula(statistic)
    structure = structure_of(statistic)
    if structure is None or not steps_of(statistic) or free_levels(statistic):
        raise ValueError(f"{statistic} must be one number that depends on the sample.")
    target, influence = _expand(structure, statistic)
    u = Named(labels.decorated("u", labels.address(structure.element)), sp.factor_terms(influence))
    everyone = unit_set(structure, structure.element)
    error = Estimated(everyone, u) - Total(everyone, u)
    variance = sp.Add(*variance_components(structure, u, {}))
    return Linearisation(statistic, target, u, target + error, variance)


def _expand(structure: DesignStructure, statistic: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The statistic's value at the population totals, and each element's influence on it."""
    if not steps_of(statistic):
        return statistic, sp.S.Zero
    if isinstance(statistic, Estimated):
        return _total(statistic.unit_set, statistic.parts[0]), statistic.parts[0]
    if isinstance(statistic, Count):
        return _sample_sum(structure, statistic.unit_set, sp.S.One)
    if isinstance(statistic, Total) and statistic.unit_set.steps:
        return _sample_sum(structure, statistic.unit_set, statistic.parts[0], statistic.pairs)
    if isinstance(statistic, Total) and not statistic.pairs:
        over, body = statistic.unit_set, statistic.parts[0]
        random = [atom for atom in _bases(body) if steps_of(atom)]
        if not all(over.level in atom.unit_set.within for atom in random) or over.flags:
            raise ValueError(
                f"In {statistic}, each term may use only its own group's sample. Move the other "
                "statistics outside the sum."
            )
        value, influence = _expand(structure, body)
        return Total(over, value), influence
    if isinstance(statistic, Named | Mean) or getattr(statistic, "least", None):
        return _expand(structure, statistic.definition)
    if isinstance(statistic, Compound | sp.Symbol):
        raise ValueError(f"{statistic} is not a smooth function of estimated totals.")
    atoms = [atom for atom in statistic.atoms(sp.Symbol, Compound) if steps_of(atom)]
    stand_ins = {atom: sp.Dummy(real=True) for atom in atoms}
    expansions = {stand_ins[atom]: _expand(structure, atom) for atom in atoms}
    function = statistic.xreplace(stand_ins)
    at_totals = {stand_in: value for stand_in, (value, _) in expansions.items()}
    slopes = (function.diff(x).xreplace(at_totals) * u for x, (_, u) in expansions.items())
    return function.xreplace(at_totals), sp.Add(*slopes)


def _bases(expression: sp.Expr) -> list[Any]:
    """The sums, means and counts of a formula, looking through its names."""
    atoms = expression.atoms(sp.Symbol, Compound)
    inner = (_bases(atom.definition) if isinstance(atom, Named) else [atom] for atom in atoms)
    return [atom for each in inner for atom in each if hasattr(atom, "unit_set")]


def _total(over: UnitSet, body: sp.Expr) -> sp.Expr:
    return Count(over) if body == 1 else population_total(over, body)


def _sample_sum(
    structure: DesignStructure, over: UnitSet, body: sp.Expr, pairs: bool = False
) -> tuple[sp.Expr, sp.Expr]:
    """A plain sum over the sample estimates the total of its summand times its chance."""
    selections = {flag for flag in over.flags if flag.step is not None}
    whole = selections == {rule.flag for rule in structure.rules} and all(
        rule.is_stage and not rule.split for rule in structure.rules
    )
    if pairs or steps_of(body) or not whole or any(f.step is not None for f in over.without):
        raise ValueError(
            f"Cannot linearise the sum of {body} over {labels.plain(labels.set_label(over))}. "
            "Write the statistic in terms of notation.estimate(...)."
        )
    chance = sp.Mul(*(StepNotation(structure, rule)._times_taken for rule in structure.rules))
    domain = over.changed(flags=over.flags - selections)
    having = [Indicator(structure, flag) for flag in domain.flags]
    lacking = [1 - Indicator(structure, flag) for flag in domain.without]
    if free_levels(chance) <= over.within:
        value = chance * _total(domain, body)
    else:
        value = Total(domain, chance * body)
    return value, sp.Mul(chance, body, *having, *lacking)
