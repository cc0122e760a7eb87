"""The data sets that the book uses, each with its origin, its terms and its columns."""

from __future__ import annotations

from importlib.resources import files as _files

import pandas as pd

from nbsurvey.datasets import _catalogue

__all__ = ["describe", "load", "names"]


def names() -> list[str]:
    """The names that `load` and `describe` take.

    Examples:
        >>> names()[:2]
        ['apipop', 'apisrs']
    """
    return list(_catalogue.DATASETS)


def load(name: str) -> pd.DataFrame:
    """A fresh copy of a data set.

    Examples:
        >>> load("MU284").shape
        (284, 11)
    """
    with (_files(__name__) / f"{_known(name)}.csv").open("rb") as file:
        return pd.read_csv(file)


def describe(name: str) -> str:
    """Text to print: what a data set is, where it comes from, and what each column means.

    Examples:
        >>> print(describe("MU284").splitlines()[0])
        MU284: All 284 municipalities of Sweden.
    """
    name = _known(name)
    return _catalogue.description(name, list(load(name).columns))


def _known(name: str) -> str:
    for known in names():
        if known.lower() == str(name).lower():
            return known
    raise ValueError(f"There is no data set {name!r}. Choose from {', '.join(names())}.")
