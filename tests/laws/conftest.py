import pandas as pd
import pytest


@pytest.fixture(scope="session")
def towns():
    """Lopsided: one town of one home, and one that is large enough to be certain."""
    homes = pd.DataFrame(
        {
            "town": [4, 1, 1, 2, 2, 2, 3, 3],
            "y": [9, 1, 4, 2, 14, 7, 30, 3],
            "rooms": [2, 1, 3, 1, 4, 2, 5, 1],
            "floors": [1, 1, 2, 2, 3, 4, 5, 1],
            "chance": [0.5, 0.25, 1, 0.5, 0.75, 0.2, 0.4, 0.5],
            "home": [True, False, True, False, False, True, False, False],
            "side": list("abababba"),
        }
    )
    return homes.assign(
        people=homes["town"].map({1: 2, 2: 3, 3: 4, 4: 1}),
        jobs=homes["town"].map({1: 2, 2: 3, 3: 40, 4: 4}),
        share=homes["town"].map({1: 0.5, 2: 0.25, 3: 1, 4: 0.6}),
        region=homes["town"].map({1: "n", 2: "s", 3: "n", 4: "s"}),
    )
