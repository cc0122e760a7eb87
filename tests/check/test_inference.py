"""The prover's working, and not only its verdict, against real samples.

A wrong step gives a false proof only for a claim that happens to share the error. It gives a wrong
remainder, or a wrong belief about some size, for many more.
"""

from itertools import islice, product
from random import Random

import pytest
from random_claims.forms import Sample
from random_claims.generator import random_claim
from random_claims.listing import Listing, Skipped
from random_claims.populations import random_population
from random_claims.translation import Translation

from nbsurvey.algebra import OutOfReach
from nbsurvey.algebra._language.unit_set import unit_set
from nbsurvey.algebra._proof.prover import Prover
from nbsurvey.algebra._proof.ratio import add, constant, variable
from nbsurvey.algebra._proof.terms import CLOSED, number_of

# Claims that the listing can evaluate. Those past 100 each show up some one mutant.
SEEDS = [
    1, 2, 4, 7, 8, 9, 12, 13, 14, 15, 16, 17, 18, 19, 23, 24, 25, 27, 28, 29, 30, 35, 37, 39, 40,
    44, 45, 46, 48, 51, 52, 56, 58, 59, 61, 62, 63, 64, 65, 67, 68, 70, 71, 72, 77, 78, 81, 82, 86,
    88, 687, 1194, 1218, 1279, 1491,
]  # fmt: skip
_DRAWN, _ENOUGH, _MOST_SAMPLES, _MOST_PLACINGS = 60, 8, 40, 2


def samples_with_a_value(claim, indices, random):
    """Random samples of tiny populations, each with the difference between the two sides."""
    for _ in range(_DRAWN):
        try:
            listing = Listing(claim, random_population(random, claim.design), _MOST_SAMPLES)
            outcome = random.choice(list(listing.law(len(claim.design.steps))))
            place = random.choice(listing.rows)
            left, right = (listing.value(x, outcome, place) for x in (claim.left, claim.right))
        except Skipped:
            continue
        if left is not None and right is not None:
            yield Sample(listing, indices, outcome, place), left - right


def sizes_on(shape, indices):
    """The size of each frame, sample and group, in each unit that a shape has an index for."""
    structure, holders = indices.structure, dict(shape.edges)
    sets = [
        unit_set(structure, level, within, flags)
        for rule in structure.rules
        for flags in (rule.frame, rule.frame | {rule.flag})
        for level, within in (
            (rule.unit, rule.group),
            (rule.unit, ()),
            (structure.element, rule.group),
        )
    ]
    sets += [unit_set(structure, level, indices.line(level.ancestors)) for level in indices.levels]
    return {
        (number_of(members), place)
        for members in sets
        for place in product(
            *(
                [x for x in holders if x[0] == level.position]
                for level in indices.line(members.within)
            )
        )
        if all({*holders[node]} <= {*place} for node in place)
    }


def misjudged(situation, variables, sample, placed, random):
    """Whether a situation rules out the sizes that a sample has, even when told two of them."""
    values = {x: sample.quantity(x, placed) for x in sorted(variables) if placed.keys() >= {*x[1]}}
    for var in random.sample(list(values), min(2, len(values))):
        ((poly, _),) = add([variable(var), constant(-values[var])]).factors
        situation = situation and situation.where(poly, zero=True)
    if situation is None:
        return True
    for var, value in values.items():
        simpler, (low, high) = (
            situation.simplified(variable(var)),
            situation.range_of(variable(var)),
        )
        named = all(node in placed for each in simpler.variables() for node in each[1])
        if not low <= value <= high or (named and sample.ratio(simpler, placed) != value):
            return True
    return False


def faults(seed):
    """What is wrong in the working of one claim. None, if nothing could be compared."""
    claim, asked, found = random_claim(seed), {}, None
    try:
        translation = Translation(claim)
        sides = translation.left, translation.right
        prover = Prover(sides, **translation.conditions)
        answer = prover.forms.facts.situation

        def noting(shape, variables, first):
            first = first if shape.open_from == CLOSED else min(first, shape.open_from)
            more = frozenset(variables) | sizes_on(shape, prover.forms.indices)
            asked.setdefault((shape.edges, first), (shape, more, first))
            return answer(shape, variables, first)

        prover.forms.facts.situation = noting
        remainder = prover.remainder(sides[0] - sides[1])
    except (ValueError, OutOfReach):
        return None
    random = Random(seed)
    samples = samples_with_a_value(claim, prover.forms.indices, random)
    for sample, difference in islice(samples, _ENOUGH):
        try:
            found = (found or []) + ["remainder"] * (sum(map(sample.term, remainder)) != difference)
            for shape, variables, first in asked.values():
                other, _ = random.choice(sample.repeated(first))
                situation = answer(shape, variables, first)
                for placed in islice(other.placings(shape), _MOST_PLACINGS):
                    found += ["situation"] * misjudged(situation, variables, other, placed, random)
        except Skipped:
            break
    return found


@pytest.mark.parametrize("seed", SEEDS)
def test_the_working_is_true_of_real_samples(seed):
    assert faults(seed) == []
