"""How each law gets its sizes in a small case, and what a design's own sizes say as assumptions."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import combinations
from numbers import Real
from typing import Any, ClassVar, NamedTuple

import pandas as pd
import sympy as sp

from nbsurvey._core import laws
from nbsurvey._core.steps import Step, Unequal
from nbsurvey.algebra._language import labels
from nbsurvey.algebra._language.compounds import formula
from nbsurvey.algebra._sets import StepNotation

_MOST_SAMPLES = 200


class Offer(NamedTuple):
    """What a sketch has for a step: one of its `rates`, and for a stage two numbers on each row."""

    rate: Any
    sizes: Sequence[int]
    odds: Sequence[int]


class Sizing:
    """For a law with one rate.

    Attributes:
        rates: What a random case chooses from.
        can_be_aimed: Whether a blueprint knows the counts that it may take.
    """

    rates: ClassVar[tuple[Any, ...]] = (False, True)
    can_be_aimed: ClassVar[bool] = True

    def __init__(self, symbols: StepNotation) -> None:
        self.symbols, self.rule = symbols, symbols._rule

    def sized(self, offer: Offer, table: pd.DataFrame) -> Step:
        """The step with its sizes. Any column that it needs is added to the table."""
        return replace(self.rule.step, **{self.rule.law.argument: offer.rate})

    def assumptions(self, law: laws.Law) -> Iterator[tuple[sp.Expr, Any]]:
        """The settings of a law of this kind, where each is one number."""
        return iter(())

    def _n(self, sizes: Sequence[int], table: pd.DataFrame) -> int | str:
        if len(set(sizes)) == 1:
            return sizes[0]
        table[name := labels.plain(self.symbols.sample.size.name)] = sizes
        return name


class _Counted(Sizing):
    def sized(self, offer: Offer, table: pd.DataFrame) -> Step:
        return super().sized(offer._replace(rate=self._n(offer.sizes, table)), table)

    def assumptions(self, law: laws.Law) -> Iterator[tuple[sp.Expr, Any]]:
        sizes = {self.symbols.frame.size: getattr(law, "N", None)}
        sizes[self.symbols.sample.size] = law.setting
        return ((size, value) for size, value in sizes.items() if _is_number(value))


class _Share(Sizing):
    rates: ClassVar[tuple[Any, ...]] = (
        Fraction(1, 2),
        Fraction(1, 3),
        Fraction(2, 3),
        Fraction(1, 2),
        1,
    )

    def assumptions(self, law: laws.Law) -> Iterator[tuple[sp.Expr, Any]]:
        rate: Any = law.setting
        if isinstance(law, laws.Share) and _is_number(rate):
            yield self.symbols.sample.size, law.share(formula(rate)) * self.symbols.frame.size
            yield self.symbols.rate, rate


class _OneInK(_Share):
    rates = 2, 2, 3, 2, 1


class _Responding(Sizing):
    rates = Fraction(1, 2), Fraction(2, 3)

    def assumptions(self, law: laws.Law) -> Iterator[tuple[sp.Expr, Any]]:
        if law.setting == 1:
            yield self.symbols.sample.size, self.symbols.frame.size


class _Listed(Sizing):
    def sized(self, offer: Offer, table: pd.DataFrame) -> Step:
        """Samples as likely as their units' total odds. The rate says whether their size varies."""
        name = self.rule.unit.name
        weights = dict(zip(table[name].tolist(), offer.odds, strict=True))
        size, units = min(offer.sizes[0], len(weights)), tuple(weights)
        if math.comb(len(weights), size) > _MOST_SAMPLES:
            samples = [units[:size], units[-size:], units]
        else:
            sizes = range(size, size + 1 + bool(offer.rate))
            samples = [sample for n in sizes for sample in combinations(weights, n)]
        odds = {sample: sum(weights[unit] for unit in sample) for sample in samples}
        total = sum(odds.values())
        return Unequal(name, samples={sample: Fraction(odd, total) for sample, odd in odds.items()})


class _BySize(_Counted):
    can_be_aimed = False

    def sized(self, offer: Offer, table: pd.DataFrame) -> Step:
        name = "size" + f" {self.rule.number + 1}" * bool(self.rule.number)
        table[name] = offer.odds
        # With replacement there may be more draws than units.
        sizes = [size + (self.rule.law.repeats and offer.rate) for size in offer.sizes]
        step: Any = super().sized(offer._replace(sizes=sizes), table)
        sized: Step = replace(step, size=name)
        return sized


class _Independent(Sizing):
    can_be_aimed = False

    def sized(self, offer: Offer, table: pd.DataFrame) -> Step:
        table[str(self.rule.law.probability)] = [odds / 4 for odds in offer.odds]
        return self.rule.step


class _Bernoulli(Sizing):
    rates = Fraction(1, 2), Fraction(1, 3), Fraction(3, 4), 1
    can_be_aimed = False

    def assumptions(self, law: laws.Law) -> Iterator[tuple[sp.Expr, Any]]:
        yield self.symbols.probability, law.setting


_SIZINGS: dict[type[laws.Law], type[Sizing]] = {
    laws.Counted: _Counted,
    laws.Share: _Share,
    laws.OneInK: _OneInK,
    laws.Responding: _Responding,
    laws.Listed: _Listed,
    laws.BySize: _BySize,
    laws.Independent: _Independent,
    laws.Bernoulli: _Bernoulli,
}


def sizing_of(law: laws.Law) -> type[Sizing]:
    return laws.entry_for(law, _SIZINGS)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and value != math.inf
