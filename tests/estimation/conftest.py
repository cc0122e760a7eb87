from pathlib import Path

import pandas as pd
import pytest

import nbsurvey as ns


@pytest.fixture
def base():
    """Made-up data: six strata h, of three clusters c, of six rows."""
    return pd.read_csv(Path(__file__).parents[1] / "data" / "awkward" / "base.csv")


@pytest.fixture
def weighted():
    return ns.Design(ns.Stage("c", strata="h", weights="w"))
