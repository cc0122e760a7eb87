"""What a line may state: a proved claim, a definition or an approximation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import sympy as sp

from nbsurvey.algebra._language.compounds import Compound, Named, formula
from nbsurvey.algebra._language.conditions import Conditions
from nbsurvey.algebra._language.moments import Covariance, Mean, OverSamples
from nbsurvey.algebra._language.printing import latex
from nbsurvey.check import Verdict, equal
from nbsurvey.check._flow import Chain
from nbsurvey.check._needs import Need


@dataclass(frozen=True)
class Statement:
    """A line's mathematics and the proofs behind it. A definition has none.

    Attributes:
        approximate: In what sense it is only approximate, or "".
        unbiased_for: The variance that it estimates, if it is a variance estimator.
    """

    chains: tuple[Chain, ...]
    verdicts: tuple[Verdict, ...] = ()
    approximate: str = ""
    unbiased_for: sp.Expr | None = None

    @property
    def assuming(self) -> tuple[sp.Rel, ...]:
        return tuple(dict.fromkeys(x for v in self.verdicts if v._claim for x in v._claim.assuming))

    @property
    def given(self) -> tuple[sp.Rel, ...]:
        return tuple(dict.fromkeys(x for v in self.verdicts if v._claim for x in v._claim.given))

    @property
    def needs(self) -> tuple[Need, ...]:
        return tuple(dict.fromkeys(need for v in self.verdicts for need in v._known_needs))

    @property
    def is_exact(self) -> bool:
        return bool(self.verdicts) and not self.approximate

    def __repr__(self) -> str:
        return ",  ".join(chain.plain for chain in self.chains)


def approximately(quantity: Any, verdict: Verdict, how: str = "to first order") -> Statement:
    """For a step or a result: `quantity` is close to the right side of a proved claim.

    The line gets no tick, since nothing checks how close. Say so with a simulation.

    Args:
        quantity: What is approximated, such as the variance of a ratio.
        verdict: The proof that the approximation, its left side, equals its right side.
        how: The sense in which it is approximate.

    Examples:
        >>> import nbsurvey as ns
        >>> from nbsurvey.algebra import V, linearise
        >>> notation = ns.Design(ns.Stage()).notation()
        >>> (step,), y = notation.steps, notation.variable("y")
        >>> square, mean = step.sample.mean(y) ** 2, step.frame.mean(y)
        >>> proof = ns.check.equal(linearise(square).variance, 4 * mean**2 * V(step.sample.mean(y)))
        >>> approximately(V(square), proof)
        V[ybar**2] ~ 4*Ybar**2*V[ybar]
    """
    if not how.strip():
        raise ValueError('Say how it is approximate, as in how="to first order".')
    sides = [formula(quantity), _sides(verdict)[1]]
    return Statement((Chain.of(sides, [r"\approx"]),), (verdict,), how)


def statement(item: Any) -> Statement:
    """From a verdict, a name to define, or a list of either to stand side by side."""
    if isinstance(item, Statement):
        return item
    if isinstance(item, Verdict):
        sides = _sides(item)
        if item._estimator is not None:
            name, variance = item._estimator
            return Statement((Chain.of(defining(name)),), (item,), unbiased_for=variance)
        return Statement((Chain.of(sides),), (item,))
    if isinstance(item, list | tuple) and item:
        parts = list(map(statement, item))
        if len(parts) > 1 and any(x.approximate or x.unbiased_for is not None for x in parts):
            raise ValueError("Give an approximation or a variance estimator a line of its own.")
        verdicts = tuple(verdict for part in parts for verdict in part.verdicts)
        return replace(parts[0], chains=sum((x.chains for x in parts), ()), verdicts=verdicts)
    return Statement((Chain.of(defining(item)),))


def defining(name: Any) -> tuple[sp.Expr, sp.Expr]:
    """A name, and what it stands for."""
    if not isinstance(name, Compound) or name.definition is None or isinstance(name, OverSamples):
        raise TypeError(
            f"{name} is no name with a definition. Make one with named(), or pass a verdict."
        )
    definition = name.definition
    while isinstance(definition, Mean | Covariance) or (
        isinstance(definition, Named) and latex(definition) == latex(name)
    ):
        definition = definition.definition
    return name, definition


def chained(sides: Sequence[Any], assuming: Conditions, given: Conditions) -> Statement:
    """Each side is checked against the next, unless that is its definition."""
    formulas = list(map(formula, sides))
    verdicts = tuple(
        equal(left, right, assuming=assuming, given=given)
        for left, right in pairwise(formulas)
        if right not in _meanings(left) and left not in _meanings(right)
    )
    for verdict in verdicts:
        _sides(verdict)
    return Statement((Chain.of(formulas),), verdicts)


def _meanings(name: sp.Expr) -> Iterator[sp.Expr]:
    while isinstance(name, Named | Mean | Covariance):
        yield (name := name.definition)


def _sides(verdict: Verdict) -> tuple[sp.Expr, sp.Expr]:
    if not isinstance(verdict, Verdict):
        raise TypeError(f"Expected the verdict of a check, not {verdict!r}.")
    if not verdict or verdict.evidence != "proof" or verdict._claim is None:
        raise ValueError(
            f"Only a proved claim can be a step or a result. Display it as it is.\n\n{verdict}"
        )
    return verdict._claim.left, verdict._claim.right
