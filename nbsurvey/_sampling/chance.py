"""Random subsets of many groups at once. The groups lie end to end, with the given sizes."""

from __future__ import annotations

import numpy as np

from nbsurvey._core.codes import Flags, Floats, Ints


def starts(sizes: Ints) -> Ints:
    """Where each group begins."""
    return np.cumsum(sizes) - sizes


class Children:
    """The children of each parent, so that a draw touches only the parents that it took."""

    def __init__(self, parent: Ints, parents: int = 0) -> None:
        self.order = np.argsort(parent, kind="stable")
        self.counts = np.bincount(parent, minlength=parents)
        self.starts = starts(self.counts)

    def of(self, parents: Ints) -> tuple[Ints, Ints]:
        """All the children of `parents`, and the position in `parents` that each came from."""
        counts = self.counts[parents]
        source = np.repeat(np.arange(len(parents)), counts)
        shift = self.starts[parents] - starts(counts)
        return self.order[np.arange(len(source)) + shift[source]], source


def simple_random(rng: np.random.Generator, sizes: Ints, wanted: Ints) -> Flags:
    """A simple random sample of `wanted` from each group.

    Draws with replacement and draws again for the repeats, which favours no member. Where more
    than half are wanted it draws those to leave out, so that repeats stay rare.
    """
    leave_out = 2 * wanted > sizes
    first = starts(sizes)
    drawn = np.zeros(sizes.sum(), dtype=bool)
    owed = np.repeat(np.arange(len(sizes)), np.where(leave_out, sizes - wanted, wanted))
    while len(owed):
        # Groups lie in order, so sorting keeps each pick beside its group in `owed`.
        picks = np.sort(first[owed] + rng.integers(sizes[owed]))
        repeated = drawn[picks]
        repeated[1:] |= picks[1:] == picks[:-1]
        drawn[picks] = True
        owed = owed[repeated]
    return drawn ^ np.repeat(leave_out, sizes) if leave_out.any() else drawn


def enough_successes(rng: np.random.Generator, sizes: Ints, chances: Floats, least: Ints) -> Flags:
    """Independent trials, given that each group has `least` successes or more.

    Goes through each group in turn with the exact conditional chances, because drawing again
    until enough succeed would take for ever when the chances are small.
    """
    # enough[k, m] is the chance of m or more successes from member k to the end of its group.
    # Each group has a spare line at its end, where only m = 0 is possible.
    first = starts(sizes)
    enough = np.zeros((len(chances) + len(sizes), least.max() + 1))
    enough[:, 0] = 1
    places = [np.flatnonzero(sizes > place) for place in range(sizes.max())]
    for place, groups in reversed(list(enumerate(places))):
        members = first[groups] + place
        p, after = chances[members, None], enough[members + groups + 1]
        enough[members + groups, 1:] = p * after[:, :-1] + (1 - p) * after[:, 1:]
    success = np.zeros(len(chances), dtype=bool)
    owed = least.copy()
    for place, groups in enumerate(places):
        members, needed = first[groups] + place, owed[groups]
        fewer = np.maximum(needed - 1, 0)
        and_enough = chances[members] * enough[members + groups + 1, fewer]
        success[members] = rng.random(len(groups)) * enough[members + groups, needed] < and_enough
        owed[groups] = np.where(success[members], fewer, needed)
    return success
