"""Random statistics: the algebra's closed form against a list of every sample."""

import random
from fractions import Fraction

import pandas as pd
import pytest
import sympy as sp

from nbsurvey import Design, DesignError, FollowUp, Phase, Response, Stage
from nbsurvey.algebra import E, OutOfReach, V, other, textbook

# Towns of four, two and one, so that divisors such as M_i - 1 and M_i - 2 vanish.
POPULATION = pd.DataFrame(
    {
        "town": [1, 1, 1, 1, 2, 2, 3],
        "age": list("oyoyyoo"),
        "responded": [0, 0, 1, 0, 0, 1, 0],
        "a": [1, 0, 1, 1, 0, 1, 1],
        "y": [3, 17, 4, 9, 28, 1, 40],
        "x": [2, 9, 5, 3, 11, 7, 6],
        "w": [2, 2, 2, 2, 7, 7, 3],
    }
)
TOWNS, HOMES, ROWS = Stage("town", N="N", n=2), Stage(N="M", n=3), Stage(N="N", n=5)
CHAINS = {
    "simple": [ROWS],
    "stratified": [Stage(N="N", n=2, strata="town")],
    "two stages": [TOWNS, HOMES],
    "strata in clusters": [TOWNS, Stage(N="M", n=1, strata="age")],
    "follow-up": [ROWS, FollowUp("responded", "f", k=2)],
    "follow-up in clusters": [TOWNS, HOMES, FollowUp("responded", "f", within="town", k=2)],
    "pooled follow-up": [TOWNS, HOMES, FollowUp("responded", "f", within=[], k=2)],
    "phase": [Stage(N="N", n=6), Phase("kept", strata="age", fraction=0.5)],
    "phase across clusters": [TOWNS, HOMES, Phase("kept", strata="age", fraction=0.5)],
    "response": [TOWNS, HOMES, Response("r", groups="town", probability=0.5)],
}


SEEDS = (0, 7, 8, 13, 23)


def random_case(design, seed):
    """An expectation or variance of a random statistic, and an event to condition on."""
    chance, notation = random.Random(seed), design.notation(groups=["town", "age"])
    y, x, a = notation.variable("y"), notation.variable("x"), notation.flag("a")
    w = notation.variable("w", of="town")
    number = chance.randrange(len(notation.steps))
    if number == 0 and design.steps[0].units:
        number = 1
    step, inside = notation.steps[number], chance.choice([(), (), ("town",), ("age",)])
    sample = step.sample.within(*inside)
    for earlier in notation.steps[:number]:
        sample = sample.where(earlier.indicator)

    def factor():
        units = chance.choice([sample, sample, sample.where(a), sample.where(1 - a)])
        value = chance.choice([y, y, x, y * w, y * a, y / step.probability])
        return chance.choice(
            [
                units.sum(value),
                units.sum(value),
                units.size,
                units.mean(value),
                units.size * units.mean(value),
                units.cov(y, x),
                units.sum_pairs(y * other(x) * notation.groups("town").same),
                notation.estimate(y),
            ]
        )

    statistic = sp.Mul(*(factor() for _ in range(chance.choice([1, 1, 2]))))
    if inside and chance.random() < 0.7:
        statistic = notation.groups(*inside).sum(statistic)
    count = sample.where(a).size
    given = count >= 1 if chance.random() < 0.2 else None
    options = [E(statistic), E(statistic), E(E(statistic, step=number + 1) * sample.sum(x))]
    if not statistic.is_Mul:
        options += [V(statistic), E(V(statistic, step=number + 1)), E(V(statistic, counts=count))]
    return notation, chance.choice(options), given


def both_values(design, seed):
    """Each place's closed form and listed value, where both exist."""
    notation, moment, given = random_case(design, seed)
    try:
        formulas = textbook(moment, given=given), moment
        closed, listed = (notation.evaluate(x, POPULATION, given=given) for x in formulas)
    except (OutOfReach, DesignError):
        return []
    table = pd.DataFrame({"closed": closed, "listed": pd.Series(listed)}).dropna()
    return list(table.itertuples(index=False))


@pytest.mark.parametrize("name", CHAINS)
def test_closed_forms_match_the_listed_samples(name):
    pairs = [pair for seed in SEEDS for pair in both_values(Design(*CHAINS[name]), seed)]
    assert pairs
    assert [pair for pair in pairs if pair.closed != pair.listed] == []


@pytest.mark.parametrize("name", ["stratified", "two stages", "follow-up in clusters", "phase"])
def test_a_second_moment_matches_the_designs_own_samples(name):
    design = Design(*CHAINS[name])
    notation = design.notation()
    square = notation.estimate(notation.variable("y")) * notation.estimate(notation.variable("x"))
    listed = design.samples(POPULATION).expectation(
        lambda sample: Fraction(notation.evaluate_sample(square, sample))
    )
    assert notation.evaluate(textbook(E(square)), POPULATION) == listed


@pytest.mark.parametrize(("name", "seed"), [("follow-up in clusters", 34), ("follow-up", 40)])
def test_a_vanishing_divisor_gives_no_wrong_number(name, seed):
    assert all(closed == listed for closed, listed in both_values(Design(*CHAINS[name]), seed))
