"""A design's symbols, and the value of a formula written in them."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import pandas as pd
import sympy as sp

from nbsurvey._core.chain import link_steps
from nbsurvey._core.errors import DesignError
from nbsurvey._core.steps import Columns, Step, column_names
from nbsurvey._sampling.copies import copied
from nbsurvey._sampling.samples import LIMIT
from nbsurvey.algebra._estimators import Estimated
from nbsurvey.algebra._language import labels
from nbsurvey.algebra._language.compounds import (
    formula,
    free_levels,
    leaves,
    other_levels,
    steps_of,
    structure_of,
)
from nbsurvey.algebra._language.conditions import Conditions, relations
from nbsurvey.algebra._language.origins import note_origin
from nbsurvey.algebra._language.structure import (
    DesignStructure,
    Flag,
    Level,
    structure_for,
)
from nbsurvey.algebra._language.symbols import Count, Indicator, Variable
from nbsurvey.algebra._sets import StepNotation, Units
from nbsurvey.algebra._values.evaluator import Evaluator, Selected, Undefined
from nbsurvey.algebra._values.population import PopulationEvaluator
from nbsurvey.algebra._values.sample import SampleEvaluator
from nbsurvey.algebra._values.table import UnitTable, exact_value


class Notation:
    """The symbols in which formulas about one design are written. `Design.notation` makes one.

    Attributes:
        steps: The symbols of each step, in order.
        elements: All the elements of the population: the units of the last stage.

    Examples:
        >>> import nbsurvey as ns
        >>> notation = ns.Design(ns.Stage("town"), ns.Stage()).notation()
        >>> towns, homes = notation.steps
        >>> y = notation.variable("y")
        >>> towns.sample.sum(homes.frame.size * homes.sample.mean(y))
        Sum[i in s](M_i*ybar_i)
    """

    def __init__(self, steps: Sequence[Step], groups: Columns = None) -> None:
        self._sized = tuple(steps)
        self._structure = structure_for(steps, column_names(groups))
        note_origin(self._structure, None, self._sized)
        self.steps = tuple(StepNotation(self._structure, rule) for rule in self._structure.rules)
        self.elements = Units(self._structure, self._structure.element)

    def variable(self, name: str, *, of: str | None = None) -> sp.Symbol:
        """A fixed number on each element, or on each cluster or group of the column `of`."""
        level = self._level(of)
        repeated = of is not None and level is self._structure.element
        note_origin(self._structure, self._fresh(name), self._sized)
        return Variable(self._structure, name, level, repeated=repeated)

    def flag(self, name: str) -> sp.Symbol:
        """A fixed 0 or 1 on each element, such as membership of a domain, for `Units.where`."""
        flag = Flag(self._structure.element, labels.letter(self._fresh(name)), name)
        return Indicator(self._structure, flag)

    @property
    def responded(self) -> sp.Expr:
        """1 on the elements that would answer the first call of a final `FollowUp`, else 0."""
        if self._structure.nonrespondent is None:
            raise ValueError(
                "Only a design that ends with a FollowUp has fixed respondents. For a Response "
                "step, use that step's sample."
            )
        return 1 - Indicator(self._structure, self._structure.nonrespondent)

    def groups(self, column: str) -> Units:
        """All the population's clusters, strata or groups that a column identifies."""
        return Units(self._structure, self._level(column))

    def estimate(self, value: Any, *, within: str | None = None) -> sp.Expr:
        """The design's unbiased estimator of the total of a formula over the elements.

        With `within`, of its total over the current cluster or group of that column.
        """
        scope = self.elements.within(*column_names(within))
        body = scope._summand(value)
        if steps_of(body):
            raise ValueError(f"{body} depends on the sample, so it has no population total.")
        return Estimated(scope._unit_set, body)

    def evaluate(
        self,
        expression: Any,
        population: pd.DataFrame,
        /,
        *,
        given: Conditions = None,
        limit: int = LIMIT,
        **values: Any,
    ) -> Any:
        """The exact value of a formula on a population, with this design's sample sizes.

        A size that is zero, times something undefined such as an empty set's mean, is zero.
        So is (N - n)/(N - 1) when both are 1, but (n - 1)/(N - 1) and n_a/(n - 1) have no value
        where they are zero over zero.

        Args:
            expression: A formula that does not depend on the sample, except inside expectations.
            population: A row for each element.
            given: An event to condition expectations on, such as `n_h >= 1`.
            limit: The most samples to list for an expectation that has no quicker route.
            values: For a variable or flag, the column that holds it, if not of the same name. For
                any other symbol, its value.

        Returns:
            A `Fraction`; a float if the data has fractional floats; a SymPy formula if symbols are
            left. If an index is free, a Series with one value for each cluster or group.

        Raises:
            DesignError: The formula is undefined here, or there are too many samples to list.

        Examples:
            >>> import nbsurvey as ns
            >>> notation = ns.Design(ns.Stage(n=2)).notation()
            >>> variance = ns.algebra.V(notation.estimate(notation.variable("y")))
            >>> notation.evaluate(variance, pd.DataFrame({"pupils": [1, 2, 6]}), y="pupils")
            Fraction(21, 2)
        """
        expression = formula(expression)
        if steps_of(expression):
            raise ValueError(
                f"{expression} varies from sample to sample. Evaluate its expectation, or use "
                "evaluate_sample."
            )
        table, constants = self._read(expression, population, values, relations(given))
        evaluator = PopulationEvaluator(
            table, constants, self._sized, given=relations(given), limit=limit, shortcuts=True
        )
        if events := evaluator.impossible_events():
            raise DesignError(f"No sample meets the condition {events}. Weaken it, or sample more.")
        return _result(evaluator, expression, Selected())

    def evaluate_sample(self, expression: Any, sample: pd.DataFrame, /, **values: Any) -> Any:
        """The exact value of a statistic on one sample, with the steps' `N` as population sizes.

        The other arguments and the result are as in `evaluate`.
        """
        expression = formula(expression)
        table, constants = self._read(expression, sample, values, blanks=True)
        evaluator = SampleEvaluator(table, constants, self._sized)
        return _result(evaluator, expression, evaluator.observed)

    def _read(
        self,
        expression: sp.Expr,
        data: pd.DataFrame,
        values: dict[str, Any],
        given: Sequence[sp.Rel] = (),
        *,
        blanks: bool = False,
    ) -> tuple[UnitTable, dict[str, Any]]:
        structure = structure_of(expression) or self._structure
        if not structure.fits(self._structure):
            raise ValueError("The formula is written for a design with other steps or groups.")
        if other_levels(expression):
            raise ValueError(f"{expression} refers to a pair. Put it inside sum_pairs.")
        formulas = sp.Tuple(expression, *given)
        check_keywords(formulas, values)
        return read_units(structure, self._sized, formulas, data, values, blanks=blanks)

    def _level(self, column: str | None) -> Level:
        return self._structure.element if column is None else self._structure.level_named(column)

    def _fresh(self, name: str) -> str:
        if not isinstance(name, str) or not name.isidentifier():
            raise ValueError(f"A name must be a short word such as 'y', not {name!r}.")
        return name

    def __repr__(self) -> str:
        return "\n".join(map(repr, self.steps))


def keyword(symbol: sp.Symbol) -> str:
    """The keyword by which a constant is given its value: M_2 for M_{2}, and rho for \\rho."""
    return re.sub(r"\W", "", labels.plain(symbol.name))


def check_keywords(formulas: sp.Basic, values: Mapping[str, Any]) -> None:
    """Refuse a keyword that would be ignored to the cost of the result. Spare ones may stay."""
    symbols = {leaf for leaf in leaves(formulas) if leaf.is_Symbol}
    variables = {x.column for x in symbols if isinstance(x, Variable)}
    flags = {x.flag for x in symbols if isinstance(x, Indicator)}
    for unit_set in (leaf.unit_set for leaf in leaves(formulas) if hasattr(leaf, "unit_set")):
        flags |= unit_set.flags | unit_set.without
    columns = variables | {flag.column for flag in flags}
    sizes = {keyword(x) for x in symbols if isinstance(x, Count)}
    constants = [x for x in symbols if not free_levels(x) and not isinstance(x, Count)]
    for name, value in values.items():
        meant = sorted({x.name for x in constants if keyword(x) == name})
        if len(meant) > 1:
            raise ValueError(f"{name}= could mean any of {meant}. Use subs, or rename one.")
        if meant:
            continue
        if name in columns and not isinstance(value, str):
            raise ValueError(f"{name}= takes the name of a column, not {value!r}.")
        if name in sizes - columns:
            raise ValueError(f"The size {name} comes from the design and the data. Set it there.")
        if name not in columns and isinstance(value, str) and (rest := variables - set(values)):
            raise ValueError(
                f"The formula has no variable {name!r}, and no column is given for "
                f"{sorted(rest)}. Correct the keyword, or leave it out."
            )


def read_units(
    structure: DesignStructure,
    steps: Sequence[Step],
    formulas: sp.Basic,
    data: pd.DataFrame,
    values: dict[str, Any],
    *,
    blanks: bool,
) -> tuple[UnitTable, dict[str, Any]]:
    """Some data as a table, and the values of the formulas' constants by symbol name."""
    symbols = [leaf for leaf in leaves(formulas) if leaf.is_Symbol]
    constants = {
        symbol.name: exact_value(values[keyword(symbol)])
        for symbol in symbols
        if not free_levels(symbol) and keyword(symbol) in values and not hasattr(symbol, "unit_set")
    }
    columns = {name: value for name, value in values.items() if isinstance(value, str)}
    if structure.nonrespondent is not None and (responded := steps[-1]._passes):
        name = str(structure.nonrespondent.column)
        if columns.setdefault(name, responded) != responded:
            raise ValueError(f"{steps[-1]!r} says who responded. Name any other column there.")
    repeats = any(rule.law.repeats for rule in structure.rules)
    copies = copied(steps, data) if repeats and not blanks else None
    draws = [link.draw for link in link_steps(steps)]
    return UnitTable(structure, data, columns, blanks=blanks, copies=copies, draws=draws), constants


def _result(evaluator: Evaluator, expression: sp.Expr, outcome: Selected) -> Any:
    table, levels = evaluator.table, free_levels(expression)
    rows = table.one_row_each(levels, table.originals())
    results = []
    for row in rows:
        try:
            value = evaluator.value(expression, outcome, table.moved(table.nowhere, levels, row))
        except Undefined as error:
            if levels:
                results.append(float("nan"))
                continue
            raise DesignError(
                f"The formula is undefined here, at {error.culprit}: a value is blank, a set is "
                "too small, or a divisor is zero. Merge small groups, or condition with given=."
            ) from None
        inexact = table.has_fractional_floats and isinstance(value, Fraction)
        results.append(float(value) if inexact else value)
    if not levels:
        return results[0]
    ordered = sorted(levels, key=lambda level: level.position)
    if ordered[-1].columns is None:
        return pd.Series(results, index=table.data.index[rows])
    names = list(dict.fromkeys(name for level in ordered for name in level.columns or ()))
    return pd.Series(results, index=table.data.iloc[rows].set_index(names).index).sort_index()
