"""Install the library alone into this Python, and run the tests that need no book.

With `lowest`, each dependency is installed at the lowest version that pyproject.toml allows. With
`plain` there is no pyarrow, so pandas keeps text in another way, and Parquet is not tested.
"""

import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
PARTS = ["algebra", "check", "estimation", "files", "lesson", "papers", "planning", "sampling"]
TESTS = [*(f"tests/{part}" for part in PARTS), "tests/test_api.py", "tests/test_datasets.py"]
TESTS += ["tests/test_plots.py"]


def python(*arguments: str) -> None:
    subprocess.run([sys.executable, "-m", *arguments], cwd=ROOT, check=True)


project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
declared = project["dependencies"] + project["optional-dependencies"]["parquet"]
pins = [each.replace(">=", "==") for each in declared] if sys.argv[1:] == ["lowest"] else []
library = "." if sys.argv[1:] == ["plain"] else ".[parquet]"
tools = ["beautifulsoup4", "openpyxl", "pytest", "pytest-xdist"]
python("pip", "install", "--quiet", library, *tools, *pins)
# The project's own options load nbval. Old releases warn of one another's deprecations.
options = ["-o", "addopts=--import-mode=importlib", "-q", "-n", "auto", "--dist=loadfile"]
python("pytest", *options, *["-W", "ignore::DeprecationWarning"] * bool(pins), *TESTS)
