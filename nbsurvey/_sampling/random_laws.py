"""How each law draws at random, in many groups at once."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from nbsurvey._core import laws
from nbsurvey._core.codes import Codes, Flags, Floats, Ints
from nbsurvey._core.size_chances import inclusion_chances
from nbsurvey._sampling.chance import Children, enough_successes, simple_random, starts
from nbsurvey._sampling.selections import Selection


class Drawer:
    """A law on one population. A stage's `frame` has the units of each group, end to end."""

    def __init__(self, selection: Selection) -> None:
        self.selection = selection

    @cached_property
    def frame(self) -> Children:
        return Children(self.selection.group[self.selection.unit_rows])

    def chances(self) -> Floats | None:
        """The probability that an estimate reads, on each row."""
        return None

    def from_frame(self, rng: np.random.Generator, groups: Ints) -> tuple[Ints, Ints]:
        """For some groups, which may repeat: the places in the frame taken, and how many each."""
        raise NotImplementedError

    def from_rows(self, rng: np.random.Generator, rows: Ints, groups: Codes) -> Flags:
        """Which of some rows are taken. Their groups lie end to end."""
        raise NotImplementedError

    def _sizes(self, rows: Ints, available: Ints) -> Ints:
        """How many to take in the group of each of `rows`, in exact arithmetic."""
        selection, span = self.selection, int(available.max(initial=0)) + 1
        cases, case = np.unique(selection.setting[rows] * span + available, return_inverse=True)
        size, values = selection.law.size, selection.values
        sizes = [size(values[key // span], key % span) for key in cases.tolist()]
        return np.array(sizes, dtype=np.intp)[case]

    def _places(self, groups: Ints, chosen: Flags, sampled: Ints) -> tuple[Ints, Ints]:
        """From a flag for each unit of the groups."""
        shift = self.frame.starts[groups] - starts(self.frame.counts[groups])
        return np.flatnonzero(chosen) + np.repeat(shift, sampled), sampled


class _Simple(Drawer):
    @cached_property
    def _wanted(self) -> Ints:
        return self._sizes(self.selection.members, self.frame.counts)

    def from_frame(self, rng: np.random.Generator, groups: Ints) -> tuple[Ints, Ints]:
        sampled = self._wanted[groups]
        return self._places(groups, simple_random(rng, self.frame.counts[groups], sampled), sampled)

    def from_rows(self, rng: np.random.Generator, rows: Ints, groups: Codes) -> Flags:
        available = groups.counts()
        return simple_random(rng, available, self._sizes(rows[starts(available)], available))


class _Responding(Drawer):
    def from_rows(self, rng: np.random.Generator, rows: Ints, groups: Codes) -> Flags:
        selection = self.selection
        chances = selection.float_values[selection.setting[rows]]
        responds = rng.random(len(rows)) < chances
        available = groups.counts()
        least = np.minimum(available, selection.least(len(rows)))
        short = groups.take(responds).counts() < least
        if short.any():
            hopeless = (groups.take(chances > 0).counts() < least)[groups.codes]
            if hopeless.any():
                raise selection.too_few_respond(selection.group[rows[hopeless][0]])
            # Only the groups that fell short are drawn again: the earlier sample stays as it is.
            again = short[groups.codes]
            responds[again] = enough_successes(rng, available[short], chances[again], least[short])
        return responds


class _Listed(Drawer):
    def from_frame(self, rng: np.random.Generator, groups: Ints) -> tuple[Ints, Ints]:
        chances, samples = self._samples
        chosen = samples[rng.choice(len(samples), len(groups), p=chances)]
        return self._places(groups, chosen.ravel(), chosen.sum(axis=1))

    @cached_property
    def _samples(self) -> tuple[list[float], Flags]:
        listed = self.selection.listed
        samples = np.zeros((len(listed), len(self.frame.order)), dtype=bool)
        for sample, (_, units) in enumerate(listed):
            samples[sample, list(units)] = True
        return [float(chance) for chance, _ in listed], samples


class _Independent(Drawer):
    def chances(self) -> Floats:
        measure = self.selection.measure
        constant = self.selection.float_values
        return np.broadcast_to(constant, len(self.selection.unit)) if measure is None else measure

    def from_frame(self, rng: np.random.Generator, groups: Ints) -> tuple[Ints, Ints]:
        units, owner = self.frame.of(groups)
        chosen = rng.random(len(units)) < self.chances()[self.selection.unit_rows[units]]
        return self._places(groups, chosen, np.bincount(owner[chosen], minlength=len(groups)))


class _Line:
    """The frame's units as stretches of one line, each as long as its weight."""

    def __init__(self, weights: Floats, frame: Children) -> None:
        self._ends = np.cumsum(weights)
        self._high = self._ends[frame.starts + frame.counts - 1]
        self._low = np.append(0, self._high[:-1])
        self.lengths = self._high - self._low

    def at(self, groups: Ints, shares: Floats) -> Ints:
        """The unit that lies some share of the way along each of some groups."""
        points = self._low[groups] + shares * self.lengths[groups]
        inside = np.minimum(points, np.nextafter(self._high[groups], 0))
        places: Ints = np.searchsorted(self._ends, inside, side="right")
        return places


class _BySize(Drawer):
    @cached_property
    def _groups(self) -> Codes:
        """The group of each unit."""
        return Codes(self.selection.group[self.selection.unit_rows], len(self.frame.counts))

    @cached_property
    def _n(self) -> Floats:
        return self.selection.float_values[self.selection.setting[self.selection.members]]

    @cached_property
    def _of_units(self) -> Floats:
        assert self.selection.measure is not None
        return self._from_sizes(self.selection.measure[self.selection.unit_rows])

    def _from_sizes(self, sizes: Floats) -> Floats:
        return inclusion_chances(sizes, self._groups, self._n)

    def chances(self) -> Floats:
        return self._of_units[self.selection.unit]


class _Replacing(_BySize):
    def _from_sizes(self, sizes: Floats) -> Floats:
        return sizes / self._groups.spread(self._groups.totals(sizes))

    @cached_property
    def _line(self) -> _Line:
        return _Line(self._of_units[self.frame.order], self.frame)

    def from_frame(self, rng: np.random.Generator, groups: Ints) -> tuple[Ints, Ints]:
        sampled = self._n[groups].astype(np.intp)
        each = np.repeat(groups, sampled)
        return self._line.at(each, rng.random(len(each))), sampled


class _Proportional(_BySize):
    """The certain units, and a draw among the others."""

    @cached_property
    def _open(self) -> Floats:
        """By place in the frame, the chance of each unit that is not certain, and otherwise 0."""
        chances = self._of_units[self.frame.order]
        return np.where(chances < 1, chances, 0)

    @cached_property
    def _certain(self) -> tuple[Ints, Children]:
        places = np.flatnonzero(self._of_units[self.frame.order] == 1)
        return places, Children(self._groups.codes[self.frame.order[places]], self._groups.size)

    def from_frame(self, rng: np.random.Generator, groups: Ints) -> tuple[Ints, Ints]:
        places, certain = self._certain
        sampled = np.minimum(self._n[groups], self.frame.counts[groups]).astype(np.intp)
        sure, owners = certain.of(groups)
        drawn, drawers = self._among_others(rng, groups, sampled - certain.counts[groups])
        span = len(self._open)
        return np.sort(
            np.append(owners * span + places[sure], drawers * span + drawn)
        ) % span, sampled

    def _among_others(self, rng: np.random.Generator, groups: Ints, n: Ints) -> tuple[Ints, Ints]:
        """The places drawn, and the position in `groups` that each is for."""
        raise NotImplementedError


class _Systematic(_Proportional):
    @cached_property
    def _line(self) -> _Line:
        return _Line(self._open, self.frame)

    def _among_others(self, rng: np.random.Generator, groups: Ints, n: Ints) -> tuple[Ints, Ints]:
        owner = np.repeat(np.arange(len(groups)), n)
        points = rng.random(len(groups))[owner] + (np.arange(len(owner)) - starts(n)[owner])
        return self._line.at(groups[owner], points / n[owner]), owner


class _Sampford(_Proportional):
    """One unit in proportion to p(1 - p), and a Poisson sample of the rest, until they make n.

    That gives a sample Sampford's probability, and succeeds about once in sqrt(2 pi n) tries
    however uneven the sizes are. The Poisson sample is the units that are hit by a Poisson process,
    so a try costs about n steps and not N.
    """

    @cached_property
    def _lines(self) -> tuple[_Line, _Line]:
        p = self._open
        return _Line(p * (1 - p), self.frame), _Line(-np.log1p(-p), self.frame)

    def _among_others(self, rng: np.random.Generator, groups: Ints, n: Ints) -> tuple[Ints, Ints]:
        (firsts, hits), span = self._lines, len(self._open)
        waiting, found = np.flatnonzero(n), [np.zeros(0, dtype=np.intp)]
        while len(waiting):
            own, tries = groups[waiting], np.arange(len(waiting))
            owner = np.repeat(tries, rng.poisson(hits.lengths[own]))
            first = tries * span + firsts.at(own, rng.random(len(own)))
            keys = np.sort(
                np.append(first, owner * span + hits.at(own[owner], rng.random(len(owner))))
            )
            owner, places = np.divmod(keys[np.append(True, keys[1:] != keys[:-1])], span)
            done = np.bincount(owner) == n[waiting]
            found.append((waiting[owner] * span + places)[done[owner]])
            waiting = waiting[~done]
        owners, drawn = np.divmod(np.concatenate(found), span)
        return drawn, owners


_DRAWERS: dict[type[laws.Law], type[Drawer]] = {
    laws.Counted: _Simple,
    laws.Share: _Simple,
    laws.Responding: _Responding,
    laws.Listed: _Listed,
    laws.Sampford: _Sampford,
    laws.Systematic: _Systematic,
    laws.Replacing: _Replacing,
    laws.Independent: _Independent,
}


def drawer_for(selection: Selection) -> Drawer:
    return laws.entry_for(selection.law, _DRAWERS)(selection)
