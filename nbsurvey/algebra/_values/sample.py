"""Formulas on one observed sample, of whose population only the sizes are known."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import numpy as np

from nbsurvey._core.columns import column, read_flags
from nbsurvey._core.errors import DesignError
from nbsurvey._core.steps import FollowUp, Phase, Response, Stage, Step, Unequal
from nbsurvey.algebra._language import labels
from nbsurvey.algebra._language.moments import Expected
from nbsurvey.algebra._language.region import Region
from nbsurvey.algebra._language.symbols import Rate
from nbsurvey.algebra._values.evaluator import Evaluator, Outcome
from nbsurvey.algebra._values.table import Place, Rows, Table, exact


class SampleEvaluator(Evaluator):
    """Evaluates statistics. `observed` is what the steps did."""

    def __init__(self, table: Table, constants: Mapping[str, Any], steps: Sequence[Step]) -> None:
        super().__init__(table, constants)
        self._steps = steps
        self._joint = steps[0].joint if isinstance(steps[0], Unequal) else None
        self.observed, rows = Outcome(), table.everyone
        for number, step in enumerate(steps):
            reached = self._reached(step, rows)
            self.observed, rows = self.observed.then(number, rows, reached), reached

    def _reached(self, step: Step, rows: Rows) -> Rows:
        def flagged(name: str, among: Rows) -> Rows:
            positions = np.array(sorted(among), dtype=np.intp)
            return frozenset(positions[read_flags(self.table.data, name, positions)].tolist())

        match step:
            case Phase():
                return flagged(step.selected, rows)
            case Response():
                return flagged(step.responded, rows)
            case FollowUp():
                respondents = flagged(step.responded, rows)
                return respondents | flagged(step.selected, rows - respondents)
        return rows

    def members(self, region: Region, outcome: Outcome, place: Place) -> list[int]:
        for move in self.scheme.moves:
            reaches = move.is_stage and move.unit in region.level.lineage - region.within
            if reaches and move.flag not in region.flags:
                self._refuse(labels.plain(labels.set_label(region)))
        return super().members(region, outcome, place)

    def size(self, region: Region, outcome: Outcome, place: Place) -> int:
        for move, step in zip(self.scheme.moves, self._steps, strict=True):
            whole = region.level is move.unit and region.within == move.group
            if (
                isinstance(step, Stage)
                and whole
                and not region.steps
                and region.flags <= move.split
            ):
                rows = self.table.rows_at(region.within, place)
                for flag in region.flags:
                    rows &= self.table.flagged(flag)
                strata = {
                    tuple(row in self.table.flagged(f) for f in move.split): row for row in rows
                }
                return sum(self._stated_size(step, row) for row in strata.values())
        return len(self.members(region, outcome, place))

    def _stated_size(self, step: Stage, row: int) -> int:
        stated = column(self.table.data, step.N).iloc[row] if isinstance(step.N, str) else step.N
        if stated is None or not np.isfinite(float(stated)):
            raise DesignError(f"The formula needs a finite N from {step!r}. Give it one.")
        return int(stated)

    def inclusion(self, row: int, other_row: int) -> Any:
        step = self._steps[0]
        assert isinstance(step, Unequal)
        if self._joint is None:
            raise DesignError(f"The formula needs inclusion probabilities. Give {step!r} joint=.")
        ids = column(self.table.data, step.units)
        return exact(self._joint.loc[ids.iloc[row], ids.iloc[other_row]])

    def rate(self, symbol: Rate) -> Any:
        raise DesignError(f"A sample does not tell what {symbol} was. Give it, as in {symbol}=2.")

    def expected(self, expression: Expected, outcome: Outcome, place: Place) -> Any:
        self._refuse(str(expression))

    @staticmethod
    def _refuse(what: str) -> NoReturn:
        raise DesignError(
            f"The formula needs {what}, which one sample does not show. Substitute its known "
            "value first, or evaluate the formula on the whole population."
        )
