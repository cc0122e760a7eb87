"""The prover's functions, ranges and situations, at one point whose numbers are known.

All that they are told is true of the point, so all that they conclude must be.
"""

import math
from fractions import Fraction
from random import Random

import pytest
import sympy as sp

from nbsurvey import Design, Stage
from nbsurvey.algebra._proof import cases
from nbsurvey.algebra._proof.ranges import Ranges, view_of
from nbsurvey.algebra._proof.ratio import (
    ONE,
    ZERO,
    add,
    constant,
    expanded,
    of_poly,
    product,
    variable,
)
from nbsurvey.algebra._proof.situation import Relations, Sign, Situation
from nbsurvey.algebra._proof.terms import Term, number_of

_notation = Design(Stage()).notation()
_U = _notation.elements
COUNTS = [
    (number_of(members.size.unit_set), ())
    for members in (_U, _notation.steps[0].sample, _U.where(_notation.flag("a")))
]
CONSTANTS = [(number_of(symbol), ()) for symbol in sp.symbols("b c")]
HALF = Fraction(1, 2)
BATCH = 40


class Point:
    def __init__(self, seed):
        self.random = random = Random(seed)
        values = {var: random.choice((0, 0, 1, 1, 2, 3, 5)) for var in COUNTS}
        values |= {var: random.choice((-3, -1, -HALF, 0, HALF, 1, 2)) for var in CONSTANTS}
        self.values = dict(random.sample(sorted(values.items()), random.randint(2, 4)))

    def polynomial(self):
        random, variables = self.random, list(self.values)
        terms = [
            product(map(variable, random.choices(variables, k=random.choice((0, 1, 1, 1, 2, 3)))))
            for _ in range(random.randint(1, 3))
        ]
        return add(term.scaled(random.choice((1, 1, -1, -1, 2, -3, HALF))) for term in terms)

    def function(self):
        """One that has a value here."""
        ratio, other = self.polynomial(), self.polynomial()
        power = self.random.choice((0, 0, 0, 1, -1))
        return ratio.times(other.power(power)) if power > 0 or self.at(other) else ratio

    def at(self, ratio):
        def of(poly):
            return sum(c * math.prod(self.values[x] ** e for x, e in m) for m, c in poly)

        return ratio.scale * math.prod(Fraction(of(poly)) ** power for poly, power in ratio.factors)

    def has(self, ratio, sign):
        value = self.at(ratio)
        return {Sign.ZERO: value == 0, Sign.NONZERO: value != 0, Sign.NONNEGATIVE: value >= 0}[sign]


def points(batch):
    return map(Point, range(BATCH * batch, BATCH * (batch + 1)))


@pytest.mark.parametrize("batch", range(5))
def test_functions_combine_as_their_values_do(batch):
    for point in points(batch):
        one, another, at = point.function(), point.function(), point.at
        assert at(add([one, another])) == at(one) + at(another)
        assert at(one.times(another).factored()) == at(one) * at(another)
        assert (one.scaled(0), one.power(0), one.times(ZERO)) == (ZERO, ONE, ZERO)
        square, var = point.polynomial().power(2), next(iter(point.values))
        assert square.scale * at(of_poly(tuple(expanded(square).items()))) == at(square)
        by_powers = square.by_powers([var]).items()
        assert sum(at(x) * at(of_poly(((m, 1),))) for m, x in by_powers) == at(square)
        assert at(one.substituted({var: constant(point.values[var])})) == at(one)


@pytest.mark.parametrize("batch", range(3))
def test_what_divides_cancels(batch):
    for point in points(batch):
        one, another = point.polynomial(), point.polynomial()
        if ZERO not in (one, another):
            multiplied_out = add([one.times(another), ONE]), ONE.scaled(-1)
            quotient = add([add(multiplied_out).times(another.power(-1))])
            assert not quotient.divisors()


def test_sizes_that_get_one_name_cancel():
    N, n = map(variable, COUNTS[:2])
    assert add([N, n.scaled(-1)]).renamed(lambda _: COUNTS[0]) == ZERO


def test_a_quotient_that_is_whole_at_the_trial_point_is_still_checked(monkeypatch):
    monkeypatch.setattr("nbsurvey.algebra._proof.ratio._trial_value", lambda _: 1)
    N, n = map(variable, COUNTS[:2])
    divisor = add([N, constant(101)])
    assert add([add([N.times(n), constant(103)]).times(divisor.power(-1))]).divisors()


@pytest.mark.parametrize("batch", range(50))
def test_a_range_holds_every_value_that_is_possible(batch):
    for point in points(batch):
        functions = [*map(variable, point.values), *(point.function() for _ in range(6))]
        ranges = Ranges()
        for ratio in functions[:-2]:
            value = point.at(ratio)
            below, above = point.random.choices((0, 0, HALF, 1, 3, math.inf), k=2)
            ranges.narrow(view_of(ratio), value - below, value + above, nonzero=value != 0)
        ranges.spread()
        ranges.spread()
        for ratio in functions:
            value, view = point.at(ratio), view_of(ratio)
            low, high = ranges.of(view, whole=value.denominator == 1)
            assert low <= value <= high
            assert value != 0 or not ranges.excludes_zero(view)


def true_relations(point, quantities, counts):
    random, values = point.random, list(map(point.at, quantities))
    pairs = [(a, b) for a in counts for b in counts if a != b and values[a] <= values[b]]
    order = [pair for pair in pairs if random.random() < 0.7]
    least = random.choice((1, 2))
    minimums = [(a, b, least) for a, b in order if values[a] >= min(least, values[b])]
    literals = [(at, sign) for at in range(len(quantities)) for sign in Sign]
    clauses = (random.sample(literals, random.choice((1, 1, 2))) for _ in range(10))
    true = [x for x in clauses if any(point.has(quantities[at], sign) for at, sign in x)]
    return Relations(order, minimums, true)


def true_situation(point):
    counts = [variable(var) for var in point.values if var in COUNTS]
    others = [point.function() for _ in range(4)]
    # Less their values, they give equations to solve.
    others[:2] = (add([x, constant(-point.at(x))]) for x in others[:2])
    least = [point.random.randint(0, int(point.at(x))) for x in counts] + [-math.inf] * 4
    relations = true_relations(point, counts + others, range(len(counts)))
    return Situation.of(counts + others, least, relations)


@pytest.mark.parametrize("batch", range(30))
def test_a_situation_admits_the_point_that_it_describes(batch):
    for point in points(batch):
        situation = true_situation(point)
        for _ in range(3):
            asked = point.polynomial()
            for ratio in (*map(variable, point.values), asked):
                low, high = situation.range_of(ratio)
                assert low <= point.at(ratio) == point.at(situation.simplified(ratio)) <= high
            for poly, _ in asked.factored().factors[:1]:
                is_zero = point.at(of_poly(poly)) == 0
                assert situation.vanishes(poly) in (None, is_zero)
                situation = situation.where(poly, zero=is_zero)
        assert situation is not None


def total_at(point, terms):
    def applies(term):
        zero = {x for x in term.conditions | term.ratio.divisors() if not point.at(of_poly(x))}
        return term.zero <= zero and zero.isdisjoint(term.nonzero | term.ratio.divisors())

    return sum(point.at(term.ratio) for term in terms if applies(term))


@pytest.mark.parametrize("batch", range(12))
def test_splitting_into_cases_keeps_the_sum(batch):
    for point in points(batch):
        random, situation = point.random, true_situation(point)
        sizes = [add([variable(x), constant(-k)]) for x in point.values for k in (0, 1)]
        ratios = [ONE, ONE.scaled(-1), *sizes[:2], *(x.power(-1) for x in sizes[:3])]
        both = add(sizes[1:3]), add([sizes[1], sizes[2].scaled(-1)]), add(sizes[::2][:2])
        polys = [x.factors[0][0] for x in (*sizes[:4], *both)]
        terms = []
        for ratio in random.choices(ratios, k=3):
            nonzero, zero = (frozenset(random.sample(polys, random.randint(0, 1))) for _ in "ab")
            terms.append(Term(ratio=ratio, nonzero=nonzero, zero=zero - nonzero))
        expected = total_at(point, terms)
        assert total_at(point, cases.added(terms, lambda known=situation: known)) == expected
        assert total_at(point, cases.apart(terms, situation)) == expected
