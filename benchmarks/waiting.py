"""The rows for what a reader waits for: a derivation, an import, the tests and the site."""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

import nbsurvey as ns
from benchmarks.measuring import ROOT, agree, in_new_python
from benchmarks.report import Line, costs, duration, under

_CHAPTER = "book/papers/two-stage.ipynb"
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
    """The tests, and then the site: from nothing, and after one chapter has changed."""
    with tempfile.TemporaryDirectory() as folder:
        copy = _copy_of_checkout(Path(folder))
        testing = _make("test", copy)
        yield under("`make test`", testing, 300)
        yield costs("`make book`, from nothing", _make("book", copy), "`make test`", testing, 0.5)
        for kind, part in (("markdown", "prose"), ("code", "code")):
            _change(copy / _CHAPTER, kind)
            yield under(
                f"`make book`, after a change to a chapter's {part}", _make("book", copy), 30
            )


def _copy_of_checkout(folder: Path) -> Path:
    """The project's files, with this checkout's environment and nothing that was built."""
    for name in subprocess.check_output(["git", "ls-files"], cwd=ROOT, text=True).splitlines():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(ROOT / name, folder / name)
    subprocess.run(["make", "-s", ".venv/.installed"], cwd=ROOT, check=True, stdout=sys.stderr)
    (folder / ".venv").symlink_to(ROOT / ".venv")
    return folder


def _make(target: str, folder: Path) -> float:
    start = time.perf_counter()
    run = subprocess.run(["make", target], cwd=folder, capture_output=True, text=True)
    if run.returncode:
        raise RuntimeError(f"make {target} failed:\n{(run.stdout + run.stderr)[-3000:]}")
    return time.perf_counter() - start


def _change(path: Path, kind: str) -> None:
    """Add a line to a notebook's first cell of one kind."""
    notebook = json.loads(path.read_text(encoding="utf-8"))
    cell = next(cell for cell in notebook["cells"] if cell["cell_type"] == kind)
    cell["source"].append("\n\npass")
    path.write_text(json.dumps(notebook), encoding="utf-8")
