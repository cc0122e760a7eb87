"""Formulas on one observed sample, of whose population only the sizes are known."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache, partial
from typing import Any, NoReturn

import numpy as np

from nbsurvey._core.by_group import stated_numbers
from nbsurvey._core.chain import Link, link_steps
from nbsurvey._core.codes import Codes, Ints
from nbsurvey._core.columns import column, name_groups, read_groups
from nbsurvey._core.errors import DesignError
from nbsurvey._core.kept import read_kept
from nbsurvey._core.laws import Counted, Listed
from nbsurvey._core.steps import Step
from nbsurvey.algebra._language import labels
from nbsurvey.algebra._language.moments import Expected
from nbsurvey.algebra._language.structure import Flag, SamplingRule
from nbsurvey.algebra._language.symbols import Count, Indicator, Rate
from nbsurvey.algebra._language.unit_set import UnitSet
from nbsurvey.algebra._values.evaluator import Evaluator, Selected, Undefined
from nbsurvey.algebra._values.table import Place, Rows, UnitTable, exact_value


class SampleEvaluator(Evaluator):
    """Evaluates statistics. `observed` is what the steps did."""

    def __init__(
        self, table: UnitTable, constants: Mapping[str, Any], steps: Sequence[Step]
    ) -> None:
        super().__init__(table, constants)
        self._links = link_steps(steps)
        self._sizes = cache(partial(stated_numbers, name="N", data=table.data))
        self.observed, rows = Selected(), table.everyone
        self._blank = cache(table.blank)
        for number, link in enumerate(self._links):
            positions = np.array(sorted(rows), dtype=np.intp)
            passed, kept = read_kept(table.data, link, positions)
            self._check(link, positions[~passed])
            reached = frozenset(positions[kept].tolist())
            self.observed, rows = self.observed.then(number, rows, reached), reached
        self._measured = rows

    def _check(self, link: Link, positions: Ints) -> None:
        """Refuse blank labels, and an N that cannot be the size of its group."""
        data, step, law = self.table.data, link.step, link.law
        if not len(positions):
            return
        groups = read_groups(data, link.sample_groups, positions)
        units = (
            read_groups(data, link.sample_units, positions).codes
            if link.sample_units
            else positions
        )
        if link.may_be_emptied and law.setting is not None and law.has_fixed_size:
            self._refuse_emptied(link, groups, units)
        if not isinstance(law, Counted) or law.N is None:
            return
        if isinstance(law.N, str) and law.N not in data:
            return  # a formula that needs it says so
        sizes = self._sizes(link)
        for group in range(groups.size):
            inside = groups.codes == group
            N, n = sizes[inside], len(set(units[inside]))
            if not ((N[0] == N).all() and N[0] >= n and N[0] == np.floor(N[0])):
                where = name_groups(data, link.groups, positions[inside][:1])
                raise DesignError(
                    f"In {where}, the N of {step!r} must be one whole number, and at least the "
                    f"{n} units sampled. Correct it."
                )

    def _refuse_emptied(self, link: Link, groups: Codes, units: Ints) -> None:
        data = self.table.data
        taken = stated_numbers(link, link.law.argument, data)
        if isinstance(link.law, Counted) and link.law.N is not None:
            taken = np.minimum(taken, self._sizes(link))
        seen = groups.take(np.unique(units, return_index=True)[1]).counts()
        if (groups.spread(seen) < taken).any():
            raise DesignError(
                f"Some units of {link.step!r} have no rows, so a sum over its sample would miss "
                "them. Estimate with the design itself."
            )

    def members(self, unit_set: UnitSet, outcome: Selected, place: Place) -> list[int]:
        for rule in self.structure.rules:
            reaches = rule.is_stage and rule.unit in unit_set.level.lineage - unit_set.within
            if reaches and rule.flag not in unit_set.flags:
                self._refuse(labels.plain(labels.set_label(unit_set)))
        self._require_labels(unit_set, outcome, place, self._measured)
        return super().members(unit_set, outcome, place)

    def _require_labels(
        self, unit_set: UnitSet, outcome: Selected, place: Place, among: Rows
    ) -> None:
        """A row with a blank label might belong to any group, so none of them is known."""
        blanks = {level: self._blank(level.columns or ()) for level in unit_set.within}
        if rows := among & frozenset().union(*blanks.values()):
            rows &= self.table.rows_at([level for level in blanks if not blanks[level]], place)
            if self.having_all(unit_set.flags, rows, outcome):
                raise Undefined(Count(unit_set))

    def having(self, flag: Flag, rows: Rows, outcome: Selected) -> Rows:
        if flag.step is None and rows & self._blank((self.table.column_of(flag),)):
            raise Undefined(Indicator(self.structure, flag))
        return super().having(flag, rows, outcome)

    def size(self, unit_set: UnitSet, outcome: Selected, place: Place) -> int:
        for rule, link in zip(self.structure.rules, self._links, strict=True):
            whole = unit_set.level is rule.unit and unit_set.within == rule.group
            if (
                isinstance(link.law, Counted)
                and whole
                and not unit_set.steps
                and unit_set.flags <= rule.split
            ):
                rows = self.table.rows_at(unit_set.within, place)
                for flag in unit_set.flags:
                    rows &= self.table.flagged(flag)
                strata = {
                    tuple(row in self.table.flagged(f) for f in rule.split): row for row in rows
                }
                return sum(self._stated_size(link, row) for row in strata.values())
        self._require_labels(unit_set, outcome, place, self.table.everyone)
        return len(self.members(unit_set, outcome, place))

    def _stated_size(self, link: Link, row: int) -> int:
        stated = self._sizes(link)[row]
        if not np.isfinite(stated):
            raise DesignError(f"The formula needs a finite N from {link.step!r}. Give it one.")
        return int(stated)

    def inclusion(self, rule: SamplingRule, row: int, other_row: int) -> Any:
        link, data, codes = self._links[rule.number], self.table.data, self.table.codes
        if isinstance(link.law, Listed) and link.law.joint is not None:
            ids = column(data, rule.unit.name)
            return exact_value(link.law.joint.loc[ids.iloc[row], ids.iloc[other_row]])
        same, *together = (
            codes[level.position][row] == codes[level.position][other_row]
            for level in (rule.unit, *rule.group)
        )
        if link.law.probability is None or (all(together) and not same):
            raise DesignError(
                f"The formula needs joint probabilities, which {link.step!r} does not have. Give "
                "them to an Unequal as joint=."
            )
        own, others = map(exact_value, column(data, link.law.probability).iloc[[row, other_row]])
        return own if same else own * others

    def rate(self, symbol: Rate) -> Any:
        if (chance := self._links[symbol.rule.number].law.probability) is not None:
            return exact_value(chance)
        raise DesignError(f"A sample does not tell what {symbol} was. Give it, as in {symbol}=2.")

    def expected(
        self, expression: Expected, outcome: Selected, place: Place, other: Place | None
    ) -> Any:
        self._refuse(str(expression))

    @staticmethod
    def _refuse(what: str) -> NoReturn:
        raise DesignError(
            f"The formula needs {what}, which one sample does not show. Substitute its known "
            "value first, or evaluate the formula on the whole population."
        )
