"""What the prover's terms and situations come to in one sample, by going through its rows."""

import math
from fractions import Fraction

from nbsurvey.algebra._language.structure import Flag
from nbsurvey.algebra._language.unit_set import UnitSet
from nbsurvey.algebra._proof.terms import CLAIMED, CLOSED, INCLUSION, JOINT, meaning_of
from random_claims.listing import Skipped


class Sample:
    """One outcome of every step, with the claim's own indices as in the row `place`."""

    def __init__(self, listing, indices, outcome, place):
        self._listing, self._indices = listing, indices
        self._outcome, self._place = outcome, place
        self._everyone = frozenset(range(len(listing.rows)))

    def repeated(self, first):
        """The samples that share this one's steps before `first`, with their chances."""
        first = min(first, len(self._outcome))
        law = self._listing.law(len(self._outcome))
        law = {x: chance for x, chance in law.items() if x[:first] == self._outcome[:first]}
        total = sum(law.values())
        return [
            (Sample(self._listing, self._indices, x, self._place), chance / total)
            for x, chance in law.items()
        ]

    def placings(self, shape, placed=None):
        """Each way to put a shape's indices on different members that have their flags."""
        placed = placed or {}
        if len(placed) == len(shape.edges):
            yield placed
            return
        node, holders = shape.edges[len(placed)]
        level = self._indices.structure.levels[node[0]]
        having = shape.flags_on(node)
        lacking = (flag for flag in self._indices.columns - having if flag.level is level)
        used = [rows for other, rows in placed.items() if other[0] == node[0]]
        for rows in self._members(level, [placed[x] for x in holders], having, lacking):
            if rows not in used and (node[1] != CLAIMED or self._place["unit"] in rows):
                yield from self.placings(shape, placed | {node: rows})

    def term(self, term):
        if (first := term.shape.open_from) != CLOSED:
            return sum(p * each.term(term.opened(CLOSED)) for each, p in self.repeated(first))
        total = 0
        for placed in self.placings(term.shape):
            nonzero = (self.poly(x, placed) for x in term.nonzero | term.ratio.divisors())
            if all(nonzero) and not any(self.poly(x, placed) for x in term.zero):
                total += self.ratio(term.ratio, placed) * math.prod(
                    Fraction(self._listing.rows[min(placed[node])][mark.column]) ** power
                    for node in placed
                    for mark, power in term.shape.marks_on(node)
                    if not isinstance(mark, Flag)
                )
        return total

    def ratio(self, ratio, placed):
        return ratio.scale * math.prod(self.poly(x, placed) ** power for x, power in ratio.factors)

    def poly(self, poly, placed):
        return Fraction(
            sum(c * math.prod(self.quantity(x, placed) ** e for x, e in m) for m, c in poly)
        )

    def quantity(self, var, placed):
        meaning, holders = meaning_of(var[0]), [placed[node] for node in var[1]]
        if isinstance(meaning, UnitSet):
            return len(self._members(meaning.level, holders, meaning.flags, meaning.without))
        if var[0] in (INCLUSION, JOINT):
            law = self._listing.law(1).items()
            return sum(chance for (rows,), chance in law if all(x <= rows for x in holders))
        if meaning.is_Symbol and meaning.name in self._listing.constants:
            return self._listing.constants[meaning.name]
        raise Skipped

    def _members(self, level, holders, having, lacking):
        rows = self._everyone.intersection(*holders, *map(self._flagged, having))
        rows = rows.difference(*map(self._flagged, lacking))
        members = self._listing.divided(frozenset(level.columns or ["unit"])).values()
        return [each for each in members if each & rows]

    def _flagged(self, flag):
        if flag.step is not None:
            return self._outcome[flag.step]
        return {row["unit"] for row in self._listing.rows if row[flag.column] == flag.value}
