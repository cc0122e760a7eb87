"""The prover's reasoning about sizes, against trying every small value of each."""

import math
import operator
import random
from fractions import Fraction
from itertools import product

import sympy as sp

from nbsurvey import Design, Stage
from nbsurvey.algebra import named
from nbsurvey.algebra._proof.ranges import Impossible, Ranges, view_of
from nbsurvey.algebra._proof.ratio import ZERO, add, constant, variable
from nbsurvey.algebra._proof.ratio import product as multiplied
from nbsurvey.check._proving import proves

notation = Design(Stage()).notation()
U, s = notation.steps[0].frame, notation.steps[0].sample
SYMBOLS = (
    U.size,
    s.size,
    U.where(notation.flag("a")).size,
    sp.Symbol("b"),
    sp.Symbol("t", positive=True),
)
HALF = Fraction(1, 2)
POINTS = [
    (N, n, N_a, b, t)
    for N in range(1, 6)
    for n, N_a in product(range(1, N + 1), range(N + 1))
    for b, t in product((-2, -1, -HALF, 0, HALF, 1, 2), (HALF, 1, 2))
]
RELATIONS = [
    (sp.Eq, operator.eq),
    (sp.Eq, operator.eq),
    (sp.Ne, operator.ne),
    (sp.Ge, operator.ge),
    (sp.Gt, operator.gt),
    (sp.Le, operator.le),
    (sp.Lt, operator.lt),
]


def random_polynomial(chance, places):
    """A function that serves for numbers and for symbols alike."""
    monomials = {
        tuple(sorted(chance.choices(places, k=chance.choice((1, 1, 1, 2))))) for _ in range(2)
    }
    terms = [
        (chance.choice((1, 1, -1, -1, 2)), x) for x in sorted(monomials)[: chance.randint(1, 2)]
    ]
    constant = chance.choice((0, 0, -1, -1, -2, -3, 1))
    return lambda at: constant + sum(c * math.prod(at[k] for k in x) for c, x in terms)


def random_claim(seed):
    """The two sides and the assumptions, and whether some small sizes refute the claim."""
    chance = random.Random(seed)
    places = chance.sample(range(len(SYMBOLS)), chance.choice((2, 2, 3)))
    p, q, r = (random_polynomial(chance, places) for _ in range(3))
    assumed = [
        (random_polynomial(chance, places), *chance.choice(RELATIONS))
        for _ in range(chance.randint(1, 3))
    ]
    scale = chance.choice((1, 1, SYMBOLS[0], SYMBOLS[-1]))
    assuming = [
        relation(sp.expand(f(SYMBOLS) / scale), 0, evaluate=False) for f, relation, _ in assumed
    ]

    def present(f):
        return f(SYMBOLS) * named("r", 1 / f(SYMBOLS))

    left, right, agree = chance.choice(
        [
            (p(SYMBOLS), 0, lambda x: p(x) == 0),
            (present(p), 1, lambda x: p(x) != 0),
            (present(p) * q(SYMBOLS), q(SYMBOLS), lambda x: p(x) != 0 or q(x) == 0),
            (present(p) * (1 - present(q)), 1 - present(q), lambda x: p(x) != 0 or q(x) != 0),
            (present(p) * present(q), present(r), lambda x: (p(x) * q(x) != 0) == (r(x) != 0)),
        ]
    )
    # The symbols that play no part may have any one value.
    varied = {tuple(x[k] for k in places): x for x in POINTS}.values()
    points = [x for x in varied if all(holds(f(x), 0) for f, _, holds in assumed)]
    truth = all(map(agree, points)) if points else None
    return left * U.size, right * U.size, {"assuming": assuming}, truth


SEEDS = range(700)


def test_no_claim_about_sizes_is_wrongly_proved():
    claims = {seed: random_claim(seed) for seed in SEEDS}
    proved = {
        seed: proves(left, right, **options) for seed, (left, right, options, _) in claims.items()
    }
    assert [seed for seed in SEEDS if proved[seed] and claims[seed][-1] is False] == []
    unrefuted = [seed for seed in SEEDS if claims[seed][-1]]
    assert sum(proved[seed] for seed in unrefuted) > 0.8 * len(unrefuted) > 50


def ranges_miss_a_value(seed):
    """Whether bounds that one point meets lead to a range that leaves that point out."""
    chance = random.Random(seed)
    point = {(number, ()): chance.choice((-3, -1, 0, HALF, 1, 2, 5)) for number in (2, 3, 4)}

    def function():
        monomials = [
            chance.choices(list(point), k=chance.randint(0, 3)) for _ in range(chance.randint(1, 2))
        ]
        ratio = add(
            multiplied(map(variable, x)).scaled(chance.choice((1, -1, 2, -3))) for x in monomials
        )
        divisor = add([variable(chance.choice(list(point))), constant(chance.choice((0, 0, 7)))])
        return (
            ratio.times(divisor.power(-1)) if chance.random() < 0.2 and at_point(divisor) else ratio
        )

    def at_point(ratio):
        return ratio.substituted({var: constant(x) for var, x in point.items()}).scale

    functions = [x for x in (*map(variable, point), *(function() for _ in range(6))) if x != ZERO]
    ranges = Ranges()
    try:
        for ratio in functions[:-2]:
            value, (below, above) = (
                at_point(ratio),
                chance.choices((0, 0, HALF, 1, 3, math.inf), k=2),
            )
            ranges.narrow(view_of(ratio), value - below, value + above, nonzero=value != 0)
        ranges.spread()
        ranges.spread()
        for ratio in functions:
            value, view = at_point(ratio), view_of(ratio)
            low, high = ranges.of(view, whole=value.denominator == 1)
            if not low <= value <= high or (value == 0 and ranges.excludes_zero(view)):
                return True
    except Impossible:
        return True
    return False


def test_a_range_holds_every_value_that_is_possible():
    assert list(filter(ranges_miss_a_value, range(2000))) == []
