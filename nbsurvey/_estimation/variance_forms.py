"""The forms that a chain's variance estimate may take, and what a result must say of each."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nbsurvey._core.chain import Link
from nbsurvey._core.errors import DesignError
from nbsurvey._core.laws import Listed
from nbsurvey._estimation.observed import Observed, Srs
from nbsurvey._estimation.pairwise import Pairwise


def as_if_replaced(first: Observed, links: Sequence[Link]) -> Observed:
    """The first step as if drawn with replacement, to stand for the whole chain."""
    has_certain = not (links[0].law.is_simple or first.is_sampled[first.n > 0].all())
    if has_certain and len(links) > 1:
        raise DesignError(
            'variance="with-replacement" would leave out all that is sampled inside the certain '
            f"units of {links[0].step!r}. Use the default, with singletons= if a group needs it."
        )
    return first.with_replacement()


def steps_needed(links: Sequence[Link], steps: Sequence[Observed]) -> int:
    """How many steps the variance uses. Draws with replacement can do without those inside them."""
    for at, (link, step) in enumerate(zip(links, steps, strict=True), 1):
        covers = step.covers_later_steps and step.is_sampled.all() and link.encloses(links[at:])
        if covers and any(later.lone.any() for later in steps[at:]):
            return at
    return len(steps)


def by_differences(first: Observed, links: Sequence[Link]) -> Observed:
    """The first step in Sen, Yates and Grundy's form."""
    link, law = links[0], links[0].law
    if not (isinstance(first, Pairwise) and isinstance(law, Listed)):
        raise DesignError(
            'variance="sen-yates-grundy" needs joint probabilities, so the first step must be an '
            "Unequal. A PPS step gives its own, as in Unequal(units, joint=step.joint(population))."
        )
    if len(set(map(len, law.samples or ()))) > 1 or link.may_be_emptied:
        raise DesignError(
            f'variance="sen-yates-grundy" is unbiased only if {link.step!r} always takes the same '
            "number of units, and the data shows them all. Use the default."
        )
    return first.with_differences(encloses=link.encloses(links[1:]))


def variance_notes(
    links: Sequence[Link], varying: Sequence[Observed], replaced: bool
) -> tuple[str, ...]:
    first = varying[0]
    if replaced:
        return (
            'variance="with-replacement": it comes from the first step\'s units alone, is all '
            "shown against that step, and tends to be overstated.",
        )
    notes = [step.note for step in varying if step.note and step.is_sampled.any()]
    if (
        isinstance(first, Pairwise)
        and first.others is not None
        and not getattr(links[0].law, "samples", None)
    ):
        notes.append("Sen, Yates and Grundy's variance assumes that the sample's size is fixed.")
    if len(varying) < len(links):
        notes.append(
            f"The variance is unbiased, but what later steps add is shown against step "
            f"{len(varying)}, since they have groups of one."
        )
    if links[0].weights and isinstance(first, Srs):
        notes.append(
            "Given weights: the variance is that of units drawn with replacement."
            if np.isinf(first.N).all()
            else "Given weights and N: the variance leaves out part of any later stages' share."
        )
    return tuple(dict.fromkeys(notes))


def emptied_notes(links: Sequence[Link]) -> tuple[str, ...]:
    return tuple(
        f"{link.step!r} has no n, so its units were counted in the data. If a later stage left "
        "some with no rows, the estimate is too large: give n."
        for link in links
        if link.may_be_emptied and link.law.has_fixed_size and link.law.setting is None
    )
