"""The library's imports run one way."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "nbsurvey"

# Each part may import those before it. The checker and the papers work on a whole Design.
CHAIN = ["_core", "_estimation", "_sampling", "algebra", "_design", "planning", "check", "papers"]
MAY_IMPORT = {part: set(CHAIN[:place]) for place, part in enumerate(CHAIN)} | {
    "_files": {"_core"},
    "datasets": {"_core"},
    "lesson": {"_core", "_estimation", "algebra", "check"},
    "plots": set(CHAIN),
    "__init__": {*CHAIN, "_files", "datasets"},
}
MAY_IMPORT["papers"].add("datasets")


def part_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imported_parts(source, package):
    """The parts of the library that the source imports, at the top or inside a function."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{module}.{alias.name}" for alias in node.names]
    parts = {f"{name}.".split(".")[1] for name in names if name.split(".")[0] == "nbsurvey"}
    return {part if part in MAY_IMPORT else "__init__" for part in parts}


@pytest.mark.parametrize(
    ("source", "part"),
    [
        ("import nbsurvey.plots", "plots"),
        ("from nbsurvey import algebra", "algebra"),
        ("from nbsurvey import Design", "__init__"),
        ("def later():\n    from ..check.claims import equal", "check"),
    ],
)
def test_every_form_of_import_is_seen(source, part):
    assert imported_parts(source, "nbsurvey._core") == {part}


def test_imports_run_one_way():
    paths = sorted(PACKAGE.rglob("*.py"))
    assert {part_of(path) for path in paths} <= set(MAY_IMPORT), "give the new part a place above"
    backwards = [
        f"{path.relative_to(PACKAGE)} imports {part}"
        for path in paths
        for part in imported_parts(
            path.read_text(encoding="utf-8"),
            ".".join(path.parent.relative_to(PACKAGE.parent).parts),
        )
        if part not in MAY_IMPORT[part_of(path)] | {part_of(path)}
    ]
    assert backwards == []


def test_an_estimate_loads_neither_sympy_nor_matplotlib():
    script = (
        "import sys, pandas, nbsurvey as ns\n"
        "ns.Design(ns.Stage(N=9)).total(pandas.DataFrame({'y': [1, 2, 4]}), 'y')\n"
        "print(sorted({'sympy', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_no_two_modules_need_each_other():
    needs = {}
    for path in PACKAGE.rglob("*.py"):
        name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        needs[name] = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert set(needs) <= set(TopologicalSorter(needs).static_order())  # raises on a cycle
