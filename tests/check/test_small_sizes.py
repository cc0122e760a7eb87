"""The prover's reasoning about sizes, against trying every small value of each."""

import math
import operator
import random
from fractions import Fraction
from itertools import product

import pytest
import sympy as sp

from nbsurvey import Design, Stage
from nbsurvey.algebra import named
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


@pytest.mark.parametrize("first", range(0, 700, 35))
def test_no_claim_about_sizes_is_wrongly_proved(first):
    claims = {seed: random_claim(seed) for seed in range(first, first + 35)}
    false = [seed for seed, claim in claims.items() if claim[-1] is False]
    assert false
    assert [seed for seed in false if is_proved(claims[seed])] == []


def test_most_true_claims_about_sizes_are_proved():
    unrefuted = [claim for claim in map(random_claim, range(700)) if claim[-1]]
    assert sum(map(is_proved, unrefuted)) > 0.8 * len(unrefuted) > 50


def is_proved(claim):
    left, right, options, _ = claim
    return proves(left, right, **options)
