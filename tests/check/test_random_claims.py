"""The checker proves nothing that a listing of every sample refutes.

For a longer run: `PYTHONPATH=tests/check python -m random_claims FIRST_SEED COUNT`.
"""

import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest
from random_claims import trial
from random_claims.designs import Design, Step
from random_claims.generator import random_claim
from random_claims.listing import Listing, Population, Skipped
from random_claims.translation import Translation
from random_claims.trees import Claim, E, Repeat, V, at_least, constant, equals, holding, named

SRS = Design((Step("Stage"),), extra_groups=True)
U, s, y = SRS.frame(0), SRS.sample(0), SRS.variable("y")
N, n, N_g, n_g = U.size, s.size, U.within("g").size, s.within("g").size
D, d = U.where("a"), s.where("a")
POST_STRATIFIED = E(s.sum(N_g / n_g * y))
DOMAIN_SQUARES = E(d.sum((y - d.mean(y)) ** 2)), (n * D.size / N - 1) * D.var(y)


def listing(design, settings, *, assuming=(), given=(), first_samples=None, **columns):
    """A listing of the population with these columns. The labels left out are all 0."""
    shared = dict.fromkeys(design.ancestry, 0)
    shared |= {f"setting{number}": setting for number, setting in enumerate(settings)}
    rows = tuple(
        shared | dict(zip(columns, values, strict=True)) | {"unit": position}
        for position, values in enumerate(zip(*columns.values(), strict=True))
    )
    return Listing(Claim(design, y, y, assuming, given), Population(rows, first_samples or {}))


def test_the_listing_needs_only_the_standard_library():
    script = (
        "import sys, random_claims.generator, random_claims.populations\n"
        "print(sorted({'nbsurvey', 'sympy', 'pandas', 'numpy'} & set(sys.modules)))"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parent)
    assert loaded.strip() == b"[]"


def test_listed_variance_of_an_expanded_total():
    assert listing(SRS, [2], y=[1, 2, 6]).value(V(N * s.mean(y))) == Fraction(21, 2)


def test_listed_variance_in_two_stages():
    design = Design((Step("Stage", "c"), Step("Stage")))
    total = design.weighted_total(design.variable("y"))
    found = listing(design, [1, 1], c=[0, 0, 1], z=[0, 0, 0], y=[1, 3, 8])
    # The estimate is 4, 12 or 16, with chances 1/4, 1/4 and 1/2.
    assert found.value(E(total)) == 12
    assert found.value(V(E(total, Repeat(1)))) == 16
    assert found.value(E(V(total, Repeat(1)))) == 8


def test_listed_variance_under_follow_up():
    design = Design((Step("Stage"), Step("FollowUp")))
    total = design.weighted_total(design.variable("y"))
    found = listing(design, [5, 2], responded=[1, 0, 0, 0, 0], y=[9, 1, 2, 3, 6])
    assert found.value(V(total)) == 4 * (2 - 1) * Fraction(14, 3)  # N_2 (k - 1) S_2^2


@pytest.mark.parametrize(
    ("minimum", "expected"), [(0, Fraction(3, 2)), (1, Fraction(12, 7)), (2, Fraction(9, 4))]
)
def test_listed_response_is_conditioned_on_its_minimum(minimum, expected):
    design = Design((Step("Stage"), Step("Response", minimum=minimum)))
    found = listing(design, [3, Fraction(1, 2)], y=[0, 0, 0])
    assert found.value(E(design.sample(1).size)) == expected


def test_listed_unequal_chances():
    design = Design((Step("Unequal"),))
    samples = {(0, 1): Fraction(1, 2), (0, 2): Fraction(1, 4), (1, 2): Fraction(1, 4)}
    total = design.weighted_total(design.variable("y"))
    # The estimate is 8 in the first sample, and 6 in the others.
    assert listing(design, [], first_samples=samples, y=[3, 3, 1]).value(V(total)) == 1


def test_listed_conditioning():
    columns = {"y": [1, 5, 0, 0], "a": [1, 1, 0, 0]}
    free = listing(SRS, [2], **columns)
    assert free.value(E(d.mean(y))) is None
    assert listing(SRS, [2], given=[at_least(d.size, 1)], **columns).value(E(d.mean(y))) == 3
    assert free.value(V(E(d.sum(y), holding(d.size)))) == 9 * free.value(V(d.size)) == 3


@pytest.mark.parametrize(
    "conditions",
    [
        {"assuming": [at_least(n_g, 1)]},
        {"assuming": [equals(N_g, constant("Q"))]},
        {"given": [at_least(n_g, 2)]},
    ],
)
def test_a_population_that_cannot_meet_the_conditions_is_skipped(conditions):
    with pytest.raises(Skipped):
        listing(SRS, [2], g=[0, 0, 1], **conditions)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (D.size * D.mean(y), 0),
        (D.size / named(D.size), 0),
        (D.size / D.size, None),
        (D.sum(1 / D.size), 0),
        (y * U.var(y), None),
        ((1 - n / N) * U.var(y) / n, 0),
        ((N - n) / (N - 1), 0),
        ((n - 1) / (N - 1), None),
        ((N - n) / (1 - n / N), None),
    ],
    ids=repr,
)
def test_which_zeros_excuse_a_factor_without_a_value(formula, expected):
    found = listing(SRS, [1], y=[0], a=[0])
    assert found.value(formula, (), found.rows[0]) == expected


def test_listed_post_stratified_total_misses_its_empty_groups():
    found = listing(SRS, [6], g=[0] * 6 + [1] * 6, y=[1] * 12)
    assert found.value(POST_STRATIFIED) == Fraction(923, 77)


def test_listed_domain_squares_miss_the_empty_domain():
    found = listing(SRS, [2], a=[1, 1, 1, 1, 1, 0, 0], y=[1, 0, 0, 0, 0, 0, 0])
    assert [found.value(side) for side in DOMAIN_SQUARES] == [Fraction(2, 21), Fraction(3, 35)]


@pytest.mark.parametrize(
    "claim",
    [
        Claim(SRS, POST_STRATIFIED, U.sum(y), (at_least(n, 2),)),
        Claim(SRS, *DOMAIN_SQUARES, (at_least(D.size, 2),)),
        Claim(SRS, E(d.sum(1 / d.size)), N / N),
    ],
)
def test_a_prover_that_accepts_anything_is_caught(claim, monkeypatch):
    monkeypatch.setattr(trial, "is_proved", lambda _: True)
    assert trial.try_claim(claim, seed=0).disagreement == "false proof"


def test_a_wrong_textbook_formula_is_caught(monkeypatch):
    monkeypatch.setattr("nbsurvey.algebra.textbook", lambda formula, **_: 2 * formula)
    found = trial.try_claim(Claim(SRS, V(s.mean(y)), "textbook"), seed=0)
    assert found.disagreement == "wrong textbook"


@pytest.mark.parametrize("first_seed", [100, 150, 200])
def test_no_random_claim_is_wrongly_proved(first_seed):
    claims = {seed: random_claim(seed) for seed in range(first_seed, first_seed + 50)}
    trials = {seed: trial.try_claim(claim, seed) for seed, claim in claims.items()}
    wrong = [
        f"seed {seed}: {found.disagreement}\n{claims[seed]}\n{found.refutation}"
        for seed, found in trials.items()
        if found.disagreement
    ]
    assert not wrong, "\n\n".join(wrong)
    confirmed = sum(found.status == "holds" and found.compared > 0 for found in trials.values())
    assert confirmed >= 20, "a prover that proves nothing is never wrong"


# Each of these seeds gets another answer when some condition in the prover is changed.
PROVED = [
    351, 353, 373, 402, 420, 546, 562, 617, 730, 736, 800, 810, 819, 828, 883, 915, 929, 946,
    1004, 1029, 1036, 1058, 1062, 1077, 1171, 1296, 1399, 1424, 1442, 1539, 4569, 5415,
]  # fmt: skip
REFUTED = [306, 438, 673, 691, 777, 801, 1343]


@pytest.mark.parametrize("seed", PROVED + REFUTED)
def test_a_claim_keeps_its_answer(seed):
    assert trial.is_proved(Translation(random_claim(seed))) == (seed in PROVED)


def test_the_listing_bears_out_those_answers():
    trials = {seed: trial.try_claim(random_claim(seed), seed) for seed in PROVED + REFUTED}
    assert [seed for seed, found in trials.items() if found.refutation] == REFUTED
