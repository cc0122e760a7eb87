"""Check an installed nbsurvey: its files, its imports and one estimate from its data."""

import importlib
import math
import pkgutil
import subprocess
import sys
from pathlib import Path

import nbsurvey as ns
from nbsurvey import datasets

installed = Path(ns.__file__).parent
assert installed.is_relative_to(sys.prefix), f"{installed} is not the installed package"

listing = ["git", "-C", Path(sys.argv[1], "nbsurvey"), "ls-tree", "-r", "--name-only", "HEAD"]
committed = subprocess.check_output(listing, text=True).splitlines()
missing = [name for name in committed if not (installed / name).is_file()]
assert not missing, f"left out of the package: {missing}"

# Only the declared dependencies are here, so an undeclared one fails to import.
for module in pkgutil.walk_packages(ns.__path__, "nbsurvey."):
    importlib.import_module(module.name)

design = ns.Design(ns.Stage("dnum", N="fpc1"), ns.Stage("snum", N="fpc2"))
estimate = design.total(datasets.load("apiclus2"), "api00")
# The values of R's survey package.
assert math.isclose(estimate.value, 3_440_375.75, rel_tol=1e-9)
assert math.isclose(estimate.se, 926_665.586, rel_tol=1e-9)
print(f"The installed package has its {len(committed)} files and agrees with R.")
