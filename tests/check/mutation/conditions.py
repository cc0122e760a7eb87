"""The prover's source, imported with a switch on each condition."""

import ast
import importlib.machinery
import importlib.util
from collections import Counter
from pathlib import Path
from typing import NamedTuple

LIBRARY = Path(importlib.util.find_spec("nbsurvey").origin).parent
SOURCES = [
    *sorted((LIBRARY / "algebra/_proof").glob("*.py")),
    *(LIBRARY / f"algebra/_language/{name}.py" for name in ("requirements", "unit_set", "zeros")),
    LIBRARY / "check/_proving.py",
]
# What these write is proved again before anybody sees it, or only guides the search.
UNTRUSTED = ("nesting", "overlapping", "polishing", "regrouping", "suspects", "textbook._")
UNTRUSTED += ("textbook.is_short", "_proving.difference")


class Mutant(NamedTuple):
    """A condition that is always `value`. Its name stays the same when lines move."""

    name: str
    value: bool


class Switches:
    """Attributes:
    on: The number of the mutant that is in force.
    would_differ: The mutants whose conditions have been seen to take the other value.
    """

    def __init__(self):
        self.mutants, self.on, self.would_differ = [], None, set()

    def seen(self, number, value):
        if self.on is None and bool(value) != self.mutants[number].value:
            self.would_differ.add(number)
        return value


class _Switching(ast.NodeTransformer):
    def __init__(self, module, switches):
        self._path, self._switches, self._repeats = [module], switches, Counter()

    def _switched(self, condition, *values):
        text = " ".join(ast.unparse(condition).split())
        condition = self.visit(condition)
        for value in () if ".".join(self._path).startswith(UNTRUSTED) else values:
            name = f"{'.'.join(self._path)}: {text} -> {value}"
            self._repeats[name] += 1
            name += f" ({self._repeats[name]})" * (self._repeats[name] > 1)
            number = len(self._switches.mutants)
            self._switches.mutants.append(Mutant(name, value))
            switch = f"{value} if _switches.on == {number} else _switches.seen({number}, 0)"
            switched = ast.parse(switch, mode="eval").body
            switched.orelse.args[1] = condition
            condition = switched
        return condition

    def visit_FunctionDef(self, node):
        self._path.append(node.name)
        self.generic_visit(node)
        self._path.pop()
        return node

    def visit_Assert(self, node):
        return node

    def visit_BoolOp(self, node):
        node.values = [self._switched(x, isinstance(node.op, ast.And)) for x in node.values]
        return node

    def visit_If(self, node):
        test, node.test = node.test, ast.Constant(None)
        self.generic_visit(node)
        node.test = self._switched(test, True, False)
        return node

    visit_IfExp = visit_If

    def visit_comprehension(self, node):
        filters, node.ifs = node.ifs, []
        self.generic_visit(node)
        node.ifs = [self._switched(each, True) for each in filters]
        return node


def install():
    """Put switches in each of the `SOURCES` that is imported from now on."""
    switches, loader = Switches(), importlib.machinery.SourceFileLoader
    trees = {
        str(path): _Switching(path.stem, switches).visit(ast.parse(path.read_text()))
        for path in SOURCES
    }
    ordinary = loader.exec_module

    def execute(self, module):
        if self.path not in trees:
            return ordinary(self, module)
        module._switches = switches
        code = compile(ast.fix_missing_locations(trees[self.path]), self.path, "exec")
        return exec(code, module.__dict__)

    loader.exec_module = execute
    return switches
