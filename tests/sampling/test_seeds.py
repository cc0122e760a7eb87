"""A seed draws the sample that it drew in the first release. Instructors rebuild keys from it."""

from hashlib import sha256

import pytest

from nbsurvey import Design, FollowUp, Phase, Response, Stage, Unequal, datasets

SCHOOLS = datasets.load("apipop").assign(home=lambda x: x["meals"] < 50)
DISTRICTS, INSIDE = Stage("dnum", N=757, n=40), Stage(N="Mi", n=5)
THREE = SCHOOLS[SCHOOLS["dnum"].isin([1, 2, 3])]
CASES = {
    "strata": (SCHOOLS, Stage(n={"E": 9, "H": 700, "M": 3}, strata="stype")),
    "stages": (SCHOOLS, DISTRICTS, Stage("snum", n=3, strata="stype")),
    "follow-up": (SCHOOLS, DISTRICTS, INSIDE, FollowUp("home", "seen", within="dnum", k=2)),
    "phases": (
        SCHOOLS,
        Stage(n=60),
        Phase("seen", strata="stype", fraction=0.4),
        Response("answered", groups="home", probability=0.1),
    ),
    "unequal": (THREE, Unequal("dnum", samples={(1, 2): 0.5, (1, 3): 0.2, (2, 3): 0.3}), INSIDE),
}
RELEASED = {
    "strata": "efc57b06c840",
    "stages": "9ccc5062e992",
    "follow-up": "cc9fe541541e",
    "phases": "ddf683c178f8",
    "unequal": "af75f21faa50",
}


def digest(population, *steps):
    design = Design(*steps)
    samples = (design.draw(population, seed=seed) for seed in range(5))
    text = "".join(
        x.filter(["snum", "seen", "answered"]).to_csv(lineterminator=";") for x in samples
    )
    values = design.simulate(population, "api00", replicates=300, seed=1, variance=False)["value"]
    return sha256(f"{text}{values.round(2).tolist()}".encode()).hexdigest()[:12]


@pytest.mark.parametrize("name", CASES)
def test_a_seed_draws_what_it_always_has(name):
    assert digest(*CASES[name]) == RELEASED[name]
