"""Each law's own formulas, in one group. `value` is a unit's total, or the estimate of it."""

from __future__ import annotations

import sympy as sp

from nbsurvey._core import laws
from nbsurvey.algebra._language import labels
from nbsurvey.algebra._language.structure import DesignStructure, SamplingRule
from nbsurvey.algebra._sets import StepNotation, Units, other


class Formulas:
    """For any law that is known by its joint probabilities."""

    def __init__(self, step: StepNotation) -> None:
        self.step = step

    def weight(self) -> sp.Expr:
        return 1 / self.step._times_taken

    def expanded(self, units: Units, value: sp.Expr) -> sp.Expr:
        """The sum of a weighted value over the sample or the frame."""
        return units.sum(value / self.step.probability)

    def variance(self, value: sp.Expr, *, named: bool) -> sp.Expr:
        """That of the expanded sum over the sample. If `named`, a spread may go by its letter."""
        step, chance = self.step, self.step.probability
        z = value / chance
        return step.frame.sum_pairs((step.joint - chance * other(chance)) * z * other(z))

    def variance_estimator(self, value: sp.Expr) -> sp.Expr:
        z = value / self.step.probability
        return self.step.sample.sum_pairs(self.pair_share() * z * other(z))

    def left_out(self, inside: sp.Expr) -> sp.Expr:
        """What that estimator misses of the units' own variances, from their estimates."""
        return self.expanded(self.step.sample, inside)

    def pair_share(self) -> sp.Expr:
        """For a pair that it took, the covariance of their indicators over their joint chance."""
        chance = self.step.probability
        return 1 - chance * other(chance) / self.step.joint

    def _between(self, letter: str) -> str:
        where = ",".join(filter(None, ["t", labels.indices(self.step._rule.group)]))
        return f"{letter}_{{{where}}}^{{2}}"


class _Simple(Formulas):
    def weight(self) -> sp.Expr:
        return sp.Add(*(side * frame.size / x.size for side, frame, x in self.step._cells))

    def expanded(self, units: Units, value: sp.Expr) -> sp.Expr:
        return units.sum(value) / self.step.probability

    def variance(self, value: sp.Expr, *, named: bool) -> sp.Expr:
        total = sp.S.Zero
        for _, frame, sample in self.step._cells:
            variance = frame.var(value)
            total += spread(
                frame, sample, variance.named(self._between("S")) if named else variance
            )
        return total

    def variance_estimator(self, value: sp.Expr) -> sp.Expr:
        step = self.step
        return spread(step.frame, step.sample, step.sample.var(value).named(self._between("s")))

    def pair_share(self) -> sp.Expr:
        step, share = self.step, sp.S.Zero
        for side, frame, sample in step._cells:
            side = step.indicator if is_follow_up(step._structure, step._rule) else side
            n, N, unit = sample.size, frame.size, frame.same
            # A unit paired with itself divides by n - 1 too, so one of several gives no estimate.
            pair = n * unit / (n - 1) - step._same_group / (n - 1)
            share += sp.Mul(side, other(side), 1 - n / N, pair)
        return share


class _FixedSize(Formulas):
    """Sen, Yates and Grundy's forms."""

    def variance(self, value: sp.Expr, *, named: bool) -> sp.Expr:
        chance = self.step.probability
        return self._by_differences(
            self.step.frame, chance * other(chance) - self.step.joint, value
        )

    def variance_estimator(self, value: sp.Expr) -> sp.Expr:
        return self._by_differences(self.step.sample, -self.pair_share(), value)

    def _by_differences(self, units: Units, factor: sp.Expr, value: sp.Expr) -> sp.Expr:
        z = value / self.step.probability
        return units.sum_pairs(factor * (z - other(z)) ** 2) / 2


class _Independent(Formulas):
    def variance(self, value: sp.Expr, *, named: bool) -> sp.Expr:
        return self.expanded(self.step.frame, (1 - self.step.probability) * value**2)

    def variance_estimator(self, value: sp.Expr) -> sp.Expr:
        chance = self.step.probability
        return self.step.sample.sum((1 - chance) * value**2 / chance**2)

    def pair_share(self) -> sp.Expr:
        return self.step.frame.same * (1 - self.step.probability)


class _Draws(Formulas):
    def expanded(self, units: Units, value: sp.Expr) -> sp.Expr:
        return units.sum(value / self.step.probability) / self.step.sample.size

    def variance(self, value: sp.Expr, *, named: bool) -> sp.Expr:
        frame, p = self.step.frame, self.step.probability
        rule, structure = self.step._rule, self.step._structure
        total = frame.total(value)
        if named:
            elements = Units(structure, structure.element, rule.group)
            total = total.named(labels.decorated("Y", labels.subscript(elements._unit_set)))
        return frame.sum(p * (value / p - total) ** 2) / self.step.sample.size

    def variance_estimator(self, value: sp.Expr) -> sp.Expr:
        sample, where = self.step.sample, labels.indices(self.step._rule.group)
        variance = sample.var(value / self.step.probability)
        return variance.named(f"s_{{{','.join(filter(None, ['z', where]))}}}^{{2}}") / sample.size

    def left_out(self, inside: sp.Expr) -> sp.Expr:
        return sp.S.Zero

    def pair_share(self) -> sp.Expr:
        n = self.step.sample.size
        return n * self.step.frame.same / (n - 1) - self.step._same_group / (n - 1)


_FORMULAS: dict[type[laws.Law], type[Formulas]] = {
    laws.Counted: _Simple,
    laws.Share: _Simple,
    laws.Responding: _Simple,
    laws.Listed: Formulas,
    laws.Proportional: _FixedSize,
    laws.Replacing: _Draws,
    laws.Independent: _Independent,
}


def formulas(structure: DesignStructure, rule: SamplingRule) -> Formulas:
    return laws.entry_for(rule.law, _FORMULAS)(StepNotation(structure, rule))


def is_follow_up(structure: DesignStructure, rule: SamplingRule) -> bool:
    """Whether the step lets the respondents through, and samples only the others."""
    return structure.nonrespondent in rule.frame


def spread(frame: Units, sample: Units, variance: sp.Expr) -> sp.Expr:
    """N^2 (1 - n/N) S^2 / n."""
    return sp.Mul(frame.size**2, 1 - sample.size / frame.size, variance, 1 / sample.size)
