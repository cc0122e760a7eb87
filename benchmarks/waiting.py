"""The rows for what a reader waits for: a derivation, an import and the tests."""

import os
import re
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import pandas as pd

import nbsurvey as ns
from benchmarks.measuring import ROOT, agree, in_new_python
from benchmarks.report import Line, duration, under

_DERIVED = {
    "three stages": ns.Design(
        ns.Stage("town", N="N", n=2), ns.Stage("street", N="M", n=1), ns.Stage(N="K", n=2)
    ),
    "two stages with follow-up": ns.Design(
        ns.Stage("town", N="N", n=2),
        ns.Stage(N="M", n=3),
        ns.FollowUp("responded", "followed", within="town", k=2),
    ),
}
_LOPSIDED = pd.DataFrame(
    {
        "town": list("aaaabbccc"),
        "street": [1, 1, 1, 2, 1, 2, 1, 1, 1],
        "responded": [True, False, False, False, True, False, False, False, False],
        "y": [3, 1, 4, 15, 9, 2, 6, 5, 35],
    }
)
_DERIVE = """
import time, nbsurvey as ns
from benchmarks.waiting import _DERIVED
start = time.perf_counter()
_DERIVED[{name!r}].derive()._repr_latex_()
print(time.perf_counter() - start)
"""
_IMPORT = """
import sys, time
start = time.perf_counter()
import pandas, nbsurvey as ns
str(ns.Design(ns.Stage(N=9)).total(pandas.DataFrame({"y": [1, 2, 4]}), "y"))
print(time.perf_counter() - start, *sorted({"sympy", "matplotlib"} & set(sys.modules)))
"""


def derive(_scale: float) -> Iterator[Line]:
    for name, design in _DERIVED.items():
        listed = design.samples(_LOPSIDED).variance(partial(_point_estimate, design))
        agree("enumeration", float(design.derive().evaluate(_LOPSIDED, "y")), listed)
        yield under(f"`derive()`, {name}", float(in_new_python(_DERIVE.format(name=name))), 5)


def _point_estimate(design: ns.Design, sample: pd.DataFrame) -> float:
    return design.total(sample, "y", variance=False).value


def imports(_scale: float) -> Iterator[Line]:
    seconds, *loaded = in_new_python(_IMPORT).split()
    name, found = "Import, and print one estimate", f"loads {' and '.join(loaded) or 'neither'}"
    yield Line(name, duration(float(seconds)), "", found, "no SymPy or matplotlib", not loaded)


def tests(_scale: float) -> Iterator[Line]:
    options = {"PYTEST_ADDOPTS": "--durations=0 --durations-min=0 --color=no"}
    start = time.perf_counter()
    run = subprocess.run(
        ["make", "test"], cwd=ROOT, env=os.environ | options, stdout=subprocess.PIPE, text=True
    )
    whole = under("`make test`", time.perf_counter() - start, 300)
    notebooks = notebook_seconds(run.stdout)
    if run.returncode or not notebooks:
        print(*run.stdout.splitlines()[-30:], sep="\n", file=sys.stderr)
        whole = whole._replace(result="the tests failed", met=False)
    yield whole
    for name in sorted(notebooks, key=notebooks.__getitem__, reverse=True):
        yield under(f"`{name}`", notebooks[name], 30)


def notebook_seconds(durations: str) -> dict[str, float]:
    """Add up pytest's `--durations` by notebook, counting its kernel's start and stop."""
    totals: dict[str, float] = defaultdict(float)
    for seconds, name in re.findall(r"^([\d.]+)s \w+ +(\S+\.ipynb)::", durations, re.MULTILINE):
        totals[name] += float(seconds)
    return dict(totals)
