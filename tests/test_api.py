"""The public names are a promise: each is listed here, documented, and public on purpose."""

import ast
import dataclasses
import inspect
import pkgutil
import re
from functools import cached_property
from importlib import import_module
from pathlib import Path
from types import ModuleType

import pandas as pd
import pytest

import nbsurvey as ns

REFERENCE = Path(__file__).parents[1] / "book" / "reference" / "api"

# The names of each module, apart from its public submodules.
NAMES = {
    "nbsurvey": "Design DesignError DesignWarning Estimate FollowUp PPS Phase Poisson Response "
    "Stage Unequal WithReplacement read_table summarise",
    "nbsurvey.algebra": "Cov Derivation E Linearisation Notation OutOfReach StepNotation Units V "
    "definitions latex linearise named other show textbook",
    "nbsurvey.check": "Case Counterexample Entry Ledger Transcript Verdict at_least enumerated "
    "equal reproduces simulated unbiased variance variance_estimator",
    "nbsurvey.datasets": "describe load names",
    "nbsurvey.lesson": "Chapter Working approximately worked",
    "nbsurvey.papers": "",
    "nbsurvey.papers.el_beshir": "total total_as_published",
    "nbsurvey.papers.mehrotra": "cluster_counts total",
    "nbsurvey.papers.mukhopadhyay": "best_slope mean_as_published mean_of_cluster_means "
    "mean_per_element",
    "nbsurvey.papers.udofia": "fishing_tools fishing_tools_as_published mean mean_fixed_counts "
    "mean_from_summaries variance_as_published",
    "nbsurvey.planning": "Pilot Plan double_sampling follow_up stratified two_stage "
    "two_stage_fixed_counts two_stage_follow_up",
    "nbsurvey.plots": "COLOURS design_picture distribution intervals slider use_style",
}
# The fields, properties and methods of each class that has any.
MEMBERS = {
    "Case": "design population values",
    "Chapter": "define result section step summary",
    "Counterexample": "case left right values",
    "Derivation": "assumptions components estimator evaluate notation total variance "
    "variance_estimator",
    "Design": "derive draw mean notation proportion ratio samples simulate steps total",
    "Entry": "cause correction correction_evidence could_fail evidence label note source verdict",
    "Estimate": "ci components counts deff df interval name notes se shares value variance",
    "FollowUp": "k minimum responded selected within",
    "Ledger": "definition findings record source unverifiable",
    "Linearisation": "approximation statistic target variable variance",
    "Notation": "estimate evaluate evaluate_sample flag groups responded variable",
    "PPS": "joint method n probability size strata units",
    "Phase": "formed_by fraction minimum selected strata",
    "Pilot": "data design y",
    "Plan": "at components cost holding name notes se sizes",
    "Poisson": "probability units",
    "Response": "formed_by groups minimum probability responded",
    "Samples": "distribution expectation probability table variance",
    "Stage": "N n strata units weights",
    "StepNotation": "frame groups indicator joint probability rate sample",
    "Transcript": "check define formula reading",
    "Unequal": "joint samples units",
    "Units": "cov mean population same size sum sum_pairs total var where within",
    "Verdict": "counterexample difference evidence requires status undefined",
    "WithReplacement": "draw n probability size strata units",
}

Samples = type(ns.Design(ns.Stage(n=1)).samples(pd.DataFrame({"y": [1, 2]})))
OBJECTS = {
    f"{module}.{name}": getattr(import_module(module), name)
    for module, names in NAMES.items()
    for name in names.split()
} | {f"{Samples.__module__}.Samples": Samples}
CLASSES = [each for each in OBJECTS.values() if inspect.isclass(each)]


def public(names):
    return {name for name in names if not name.startswith("_")}


def members(cls):
    """What the library gives a class, leaving out what it inherits from Python."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("nbsurvey")]
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    return public([*(name for base in ours for name in vars(base)), *(f.name for f in fields)])


def public_modules(package):
    yield package.__name__
    for name in public(
        each.name for each in pkgutil.iter_modules(vars(package).get("__path__", []))
    ):
        yield from public_modules(import_module(f"{package.__name__}.{name}"))


def offered(module):
    """What a module defines, or a package takes from its own parts. Other imports are tools."""
    names = []
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.ImportFrom) and hasattr(module, "__path__"):
            if node.level or node.module.startswith("nbsurvey"):
                names += [alias.asname or alias.name for alias in node.names]
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.append(node.name)
        else:
            stored = (x for x in ast.walk(node) if isinstance(getattr(x, "ctx", None), ast.Store))
            names += [x.id for x in stored if isinstance(x, ast.Name)]
    return public(names)


def test_the_public_modules_are_those_promised():
    assert set(public_modules(ns)) == set(NAMES)


@pytest.mark.parametrize("name", NAMES)
def test_a_module_exports_exactly_what_is_promised(name):
    module = import_module(name)
    exported = set(getattr(module, "__all__", []))
    assert offered(module) <= exported
    plain = {each for each in exported if not isinstance(getattr(module, each), ModuleType)}
    assert plain == set(NAMES[name].split())


@pytest.mark.parametrize("cls", CLASSES, ids=lambda cls: cls.__name__)
def test_a_class_has_exactly_the_members_promised(cls):
    assert members(cls) == set(MEMBERS.get(cls.__name__, "").split())


def test_everything_public_has_a_docstring():
    described = {name: import_module(name) for name in NAMES}
    described |= {name: each for name, each in OBJECTS.items() if callable(each)}
    for cls in CLASSES:
        for name in members(cls):
            member = inspect.getattr_static(cls, name, None)
            if inspect.isfunction(member) or isinstance(member, property | cached_property):
                described[f"{cls.__name__}.{name}"] = member
    # A dataclass without a docstring is given its signature as one.
    bare = [n for n, x in described.items() if not x.__doc__ or re.match(r"\w+\(", x.__doc__)]
    assert bare == []


def test_the_reference_lists_every_public_name_once():
    listed = []
    for page in REFERENCE.glob("*.md"):
        directives = r"^\.\. (?:auto|py:)(\w+):: ([\w.]+).*(\n +:members:)?"
        module = None
        for kind, name, with_members in re.findall(directives, page.read_text("utf-8"), re.M):
            module = name if kind == "module" else module
            listed.append(name if name.startswith("nbsurvey") else f"{module}.{name}")
            assert with_members or kind != "class", f"{name} is listed without its members"
    assert sorted(listed) == sorted([*NAMES, *OBJECTS])


def test_the_reference_lists_the_colours():
    entry = (REFERENCE / "plots.md").read_text("utf-8").partition("py:data:: COLOURS")[2]
    assert re.findall(r'"(.+?)"', entry) == list(ns.plots.COLOURS)
