"""A lopsided made-up population, and one design for each kind of chain."""

from fractions import Fraction

import pandas as pd
import pytest

import nbsurvey as ns

TOWNS = {("a", "b"): Fraction(1, 2), ("a", "c"): 0.2, ("b", "c"): 0.2, ("a", "b", "c"): 0.1}
CHAINS = {
    "simple": [ns.Stage(N=9, n=7)],
    "strata": [ns.Stage(N="Nh", n={"u": 2, "v": 3}, strata="stratum")],
    "clusters": [ns.Stage("town", N=3, n=2)],
    "two stages": [ns.Stage("town", N=3, n=2), ns.Stage(N="Mi", n={"a": 5, "b": 2, "c": 2})],
    "three stages": [
        ns.Stage("town", N=3, n=2),
        ns.Stage("street", N="Mi", n=2),
        ns.Stage(N="Kij", n=2),
    ],
    "follow-up": [ns.Stage(N=9, n=8), ns.FollowUp("answers", "again", k=3)],
    "follow-up within": [
        ns.Stage("town", N=3, n=2),
        ns.Stage(N="Mi", n=3),
        ns.FollowUp("answers", "again", within="town", k=2),
    ],
    "follow-up pooled": [
        ns.Stage("town", N=3, n=2),
        ns.Stage(N="Mi", n=3),
        ns.FollowUp("answers", "again", within=[], k=2),
    ],
    "phase": [ns.Stage("town", N=3, n=2), ns.Phase("in2", strata="stratum", fraction=0.5)],
    "crossing response": [
        ns.Stage("town", N=3, n=2),
        ns.Phase("in2", strata="stratum", fraction={"u": 0.5, "v": 0.7}),
        ns.Response("replied", groups="group", probability={"g": 0.3, "h": 2 / 3}),
    ],
    "unequal": [ns.Unequal("town", samples=TOWNS), ns.Stage(N="Mi", n=2)],
}


@pytest.fixture
def population():
    return pd.DataFrame(
        {
            "town": list("cabcbcacb"),
            "street": [1, 1, 1, 1, 2, 1, 1, 2, 3],
            "stratum": list("uvuvvuvvu"),
            "group": list("gghghghgg"),
            "answers": [0, 1, 0, 0, 1, 0, 0, 0, 0],
            "y": [3, 41, 7, 0, 19, 88, 5, 12, 30],
            "x": [1, 9, 2, 1, 7, 20, 3, 2, 11],
        },
        index=list("ABCDEFGHI"),
    )


@pytest.fixture(params=CHAINS)
def design(request):
    return ns.Design(*CHAINS[request.param])
