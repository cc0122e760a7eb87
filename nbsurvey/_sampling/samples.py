"""Every possible sample of a population, as tables with exact probabilities."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cache
from itertools import groupby
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from nbsurvey._core.errors import DesignError
from nbsurvey._core.laws import Responding
from nbsurvey._core.steps import Step
from nbsurvey._core.text_frame import TextFrame
from nbsurvey._sampling import moments
from nbsurvey._sampling.enumeration import Outcome, Rows, chance_of_minimum, outcomes, tally
from nbsurvey._sampling.forming import along, with_labels
from nbsurvey._sampling.frames import SampleFrames
from nbsurvey._sampling.selections import Selection, resolve

SampleFunction: TypeAlias = Callable[[pd.DataFrame], Any]

LIMIT = 100_000


class Samples:
    """Every possible sample, as `(probability, sample)` pairs. Made by `Design.samples`.

    It has a length, and can be iterated any number of times. A statistic is any function of the
    sample's table. Results are exact when it gives integers, fractions or SymPy expressions.
    """

    def __init__(
        self,
        steps: Sequence[Step],
        population: pd.DataFrame,
        given: SampleFunction | None = None,
        at: int = -1,
        limit: int = LIMIT,
    ) -> None:
        self._frames = SampleFrames(resolve(steps, population), for_listing=True)
        self._selections = self._frames.selections
        if not isinstance(at, int) or not -len(steps) <= at < len(steps):
            raise ValueError(f"at must be a step's position, 0 to {len(steps) - 1}, not {at!r}.")
        everyone = frozenset(range(len(self._frames.population)))
        number, exact = tally(self._selections, everyone, limit)
        if number > limit:
            size = f"{number:,}" if number < 10**15 else f"{Decimal(number):.2e}"
            raise DesignError(
                f"This design has {'' if exact else 'at least '}{size} possible samples, and the "
                f"limit is {limit:,}. Use a smaller population, raise limit=, or simulate."
            )
        self._outcomes = self._allowed = list(outcomes(self._selections, everyone))
        if given is not None:
            self._condition(given, at % len(steps))

    def __len__(self) -> int:
        return len(self._outcomes)

    def __iter__(self) -> Iterator[tuple[Fraction, pd.DataFrame]]:
        return ((chance, self._sample(chain)) for chance, chain in self._outcomes)

    def __repr__(self) -> str:
        return f"<{len(self):,} possible sample{'s' * (len(self) != 1)}>"

    @property
    def probability(self) -> Fraction:
        """The chance, before conditioning, of `given` and of every `Response`'s minimum."""
        enough, total = cache(chance_of_minimum), Fraction(0)
        for chance, chain in self._allowed:
            steps = zip(along(self._selections, chain)[1:], chain, strict=False)
            met = (enough(x, rows) for x, rows in steps if isinstance(x.law, Responding))
            total += math.prod(met, start=chance)
        return total

    def expectation(self, statistic: SampleFunction) -> Any:
        """The mean of a statistic over all the samples."""
        return moments.mean(self._law(statistic))

    def variance(self, statistic: SampleFunction) -> Any:
        """The variance of a statistic over all the samples."""
        return moments.variance(self._law(statistic))

    def distribution(self, statistic: SampleFunction) -> pd.Series[Any]:
        """The probability of each value of a statistic, indexed by the value."""
        law = moments.in_order(self._law(statistic))
        values = pd.Index(list(law), name="value", tupleize_cols=False)
        return pd.Series(list(law.values()), index=values, name="probability", dtype=object)

    def table(self, /, **statistics: SampleFunction) -> pd.DataFrame:
        """A row for each sample: what each step took, its probability, and each statistic.

        Clusters are listed by their ids, and rows by the population's index.
        """
        links = [selection.link for selection in self._selections]
        headings = [*(x.flag or (x.units or ["rows"])[-1] for x in links), "probability"]
        if taken := [name for name in statistics if name in headings]:
            raise ValueError(f"The table already has a column {taken[0]!r}. Use another name.")
        labels = [self._labels(position) for position in range(len(links))]
        records = [
            [
                *map(self._list, labels, self._selections, chain),
                chance,
                *(statistic(self._sample(chain)) for statistic in statistics.values()),
            ]
            for chance, chain in self._outcomes
        ]
        numbers = pd.RangeIndex(1, len(self) + 1, name="sample")
        return TextFrame(records, index=numbers, columns=[*headings, *statistics])

    def _sample(self, chain: Sequence[Rows]) -> pd.DataFrame:
        stages = self._frames.stages
        rows = sorted(chain[stages - 1])
        reached = [np.array([row in kept for row in rows], dtype=bool) for kept in chain[stages:]]
        at, labels = np.array(rows, dtype=np.intp), along(self._selections, chain)[-1].labels
        return with_labels(self._frames.table(at, reached), labels, at)

    def _law(self, statistic: SampleFunction) -> dict[Any, Fraction]:
        law: dict[Any, Fraction] = {}
        for chance, chain in self._outcomes:
            value = moments.plain(statistic(self._sample(chain)))
            if isinstance(value, pd.Series | pd.DataFrame | np.ndarray):
                raise TypeError(f"The statistic must give one value, not a {type(value).__name__}.")
            if isinstance(value, float) and not math.isfinite(value):
                raise DesignError(
                    f"The statistic is {value} when {self._describe(chain)}. Define it there, or "
                    "rule such samples out with given=."
                )
            law[value] = chance + law.get(value, 0)
        return law

    def _condition(self, given: SampleFunction, at: int) -> None:
        """Share out each earlier sample's probability among its continuations that qualify."""
        allowed: list[Outcome] = []
        conditioned: list[Outcome] = []
        for earlier, run in groupby(self._outcomes, key=lambda outcome: outcome[1][:at]):
            branches = list(run)
            kept = [branch for branch in branches if given(self._sample(branch[1]))]
            if not kept and not earlier:
                raise DesignError("No sample satisfies given=. Check the condition.")
            if not kept:
                raise DesignError(
                    f"given= is impossible once {self._describe(earlier)}. If it is a condition on "
                    "an earlier step, pass that step's position as at= (0 is the first)."
                )
            scale = sum(p for p, _ in branches) / sum((p for p, _ in kept), Fraction(0))
            allowed += kept
            conditioned += [(chance * scale, chain) for chance, chain in kept]
        self._allowed, self._outcomes = allowed, conditioned

    def _labels(self, position: int) -> list[str]:
        """What to call each row's unit. Ids that repeat across parents get their ancestry."""
        selection = self._selections[position]
        table, names = self._frames.population, selection.link.units
        if names is None:
            return [str(label) for label in table.index]
        if table[names[-1]].nunique() == len(table[list(names)].drop_duplicates()):
            names = names[-1:]
        return ["/".join(map(str, ids)) for ids in table[list(names)].itertuples(index=False)]

    def _describe(self, chain: Sequence[Rows]) -> str:
        lists = map(self._list, map(self._labels, range(len(chain))), self._selections, chain)
        return "the steps take " + ", then ".join(f"{{{each}}}" for each in lists)

    def _list(self, labels: Sequence[str], selection: Selection, rows: Rows) -> str:
        """Draws with replacement come in their order, so that a unit may be named twice."""
        draws = [each.group for each in self._selections if each.law.repeats]
        ordered = sorted(rows, key=lambda row: (*(each[row] for each in draws), row))
        return ", ".join({selection.unit[row]: labels[row] for row in ordered}.values())
