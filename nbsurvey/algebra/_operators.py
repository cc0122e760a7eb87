"""Expectation and variance over repeated sampling, and working them out."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy as sp

from nbsurvey.algebra._language.compounds import Named, formula, structure_of
from nbsurvey.algebra._language.conditions import Conditions, relations, unnamed
from nbsurvey.algebra._language.moments import Expected, Spread
from nbsurvey.algebra._language.symbols import Count
from nbsurvey.algebra._language.unit_set import UnitSet
from nbsurvey.algebra._proof.prover import Prover
from nbsurvey.algebra._proof.textbook import written_out
from nbsurvey.algebra._work import WORK, checked_limit, limited


def named(label: str, value: Any) -> sp.Expr:
    """A formula that prints as `label`, which is LaTeX. Its `definition` is the formula.

    Examples:
        >>> import sympy as sp
        >>> n, N = sp.symbols("n N")
        >>> f = named("f", n / N)
        >>> 1 - f, f.definition
        (1 - f, n/N)
    """
    return Named(label, value)


def E(statistic: Any, *, step: int | None = None, counts: Any = ()) -> sp.Expr:
    """The expectation over repeated sampling, left as it stands until `textbook` works it out.

    Args:
        statistic: A formula.
        step: Repeat only this step (1 is the first) and the later ones, as in E_2.
        counts: A random size, or several, to hold at their values. Their step is repeated.

    Examples:
        >>> import nbsurvey as ns
        >>> notation = ns.Design(ns.Stage()).notation()
        >>> (step,), y = notation.steps, notation.variable("y")
        >>> textbook(E(step.sample.mean(y)))
        Ybar
    """
    return Expected(statistic, *_repeating(formula(statistic), step, counts))


def V(statistic: Any, *, step: int | None = None, counts: Any = ()) -> sp.Expr:
    """The variance over repeated sampling. The arguments are as in `E`."""
    return Cov(statistic, statistic, step=step, counts=counts)


def Cov(one: Any, another: Any, *, step: int | None = None, counts: Any = ()) -> sp.Expr:
    """The covariance of two statistics over repeated sampling. The arguments are as in `E`."""
    both = sp.Tuple(formula(one), formula(another))
    return Spread(both[0], both[1], *_repeating(both, step, counts))


def _repeating(statistic: sp.Basic, step: int | None, counts: Any) -> tuple[int, list[UnitSet]]:
    sizes = [unnamed(formula(c)) for c in (counts if isinstance(counts, Sequence) else [counts])]
    if not all(isinstance(size, Count) and size.steps for size in sizes):
        raise ValueError(f"counts takes the sizes of sets that vary at random, not {counts}.")
    structure = structure_of(statistic, *sizes)
    if (
        step is not None
        and structure is not None
        and step not in range(1, len(structure.rules) + 1)
    ):
        raise ValueError(
            f"step counts from 1 to {len(structure.rules)} in this design, not {step!r}."
        )
    deciding = {max(size.steps) for size in sizes} | (set() if step is None else {step - 1})
    if len(deciding) > 1:
        raise ValueError(f"The counts {sizes} must all be decided by the step that is repeated.")
    return min(deciding, default=0), [size.unit_set for size in sizes]


def textbook(
    expression: Any,
    *,
    using: Sequence[sp.Expr] = (),
    assuming: Conditions = None,
    given: Conditions = None,
    limit: float = WORK,
) -> sp.Expr:
    """Work out every expectation in a formula, for all sizes, in means and variances.

    An expectation of a function of random counts that is no polynomial stays an expectation.
    The result is proved to equal the formula wherever both have a value. If the smallest groups
    need a term of their own it has one, such as the chance that a group is missed.

    Args:
        expression: A polynomial in sample sums, with rational functions of sizes as coefficients.
        using: Names to put in place of whatever provably equals them.
        assuming: What some sizes equal, as in `{M_i: M}`.
        given: An event about counts to condition on, as in `n_h >= 1`.
        limit: The most work to do, as in `check.equal`.

    Raises:
        OutOfReach: The formula is beyond the algebra or the limit, or no population meets the
            conditions. `linearise` approximates smooth formulas.

    Examples:
        >>> import nbsurvey as ns
        >>> notation = ns.Design(ns.Stage()).notation()
        >>> sample, y = notation.steps[0].sample, notation.variable("y")
        >>> textbook(V(sample.mean(y)))
        S^2*(1 - n/N)/n
    """
    expression, conditions = formula(expression), (relations(assuming), relations(given))
    if structure_of(expression) is None:
        return sp.factor(expression)
    with limited(checked_limit(limit)):
        return written_out(Prover([expression], *conditions, using), expression, using)
