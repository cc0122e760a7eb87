"""Run notebooks on all cores, each in an empty folder, and store outputs that do not vary."""

import argparse
import hashlib
import json
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from sphinx_external_toc.parsing import parse_toc_yaml

ROOT = Path(__file__).resolve().parents[2]
NOTEBOOK_METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "file_extension": ".py", "pygments_lexer": "ipython3"},
}
CELL_METADATA = ("mystnb", "tags")
HIDDEN = {"hide-input", "hide-cell", "remove-input", "remove-cell"}
RUN_WITH = "code_digest"


def digest(notebook: nbformat.NotebookNode) -> str:
    """It changes with the code, and not with the prose."""
    code = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    return hashlib.sha256(json.dumps(code).encode()).hexdigest()[:16]


def is_stale(path: Path) -> bool:
    """Whether a notebook's code has changed since its outputs were stored, or they were cleared."""
    notebook = nbformat.from_dict(json.loads(path.read_text(encoding="utf-8")))
    for cell in notebook.cells:
        cell.source = "".join(cell.source)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    in_order = counts == list(range(1, len(counts) + 1))
    return not in_order or notebook.metadata.get(RUN_WITH) != digest(notebook)


def tidy(notebook: nbformat.NotebookNode) -> None:
    """Keep only the metadata that the book reads, and name each cell after its source."""
    kept = {key: value for key, value in notebook.metadata.items() if key == "mystnb"}
    notebook.metadata = nbformat.from_dict(NOTEBOOK_METADATA | kept | {RUN_WITH: digest(notebook)})
    notebook.nbformat_minor = 5  # the first with cell ids
    seen: Counter[str] = Counter()
    for cell in notebook.cells:
        cell.metadata = {key: cell.metadata[key] for key in CELL_METADATA if cell.metadata.get(key)}
        if HIDDEN.intersection(cell.metadata.get("tags", [])):
            cell.metadata["jupyter"] = {"source_hidden": True}  # so that Jupyter folds it too
        seen[cell.source] += 1
        cell.id = hashlib.sha256(f"{seen[cell.source]}:{cell.source}".encode()).hexdigest()[:12]


def refresh(path: Path) -> None:
    """Rewrite one notebook with new outputs. If a cell fails, the file stays as it was."""
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(
        notebook, kernel_name="python3", timeout=300, record_timing=False, coalesce_streams=True
    )
    with tempfile.TemporaryDirectory() as empty:
        client.execute(cwd=empty)
    tidy(notebook)
    nbformat.write(notebook, path)


def in_the_book(root: Path) -> list[Path]:
    """The notebooks that the contents list. Any other is a reader's own, and is left alone."""
    paths = ((root / page).with_suffix(".ipynb") for page in parse_toc_yaml(root / "_toc.yml"))
    return sorted(filter(Path.is_file, paths))


def attempt(path: Path) -> str:
    """Refresh a notebook, and return what went wrong, if anything."""
    try:
        refresh(path)
    except CellExecutionError as error:
        return f"{path} failed and was left unchanged:\n{error}"
    print(f"refreshed {path}", flush=True)
    return ""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, help="default: all in the book")
    parser.add_argument("--changed", action="store_true", help="only those whose code has changed")
    options = parser.parse_args()
    paths = options.notebooks or in_the_book(ROOT)
    for path in paths:
        if path.suffix != ".ipynb" or not path.is_file():
            parser.error(f"{path} is not a notebook; give the path of an .ipynb file")
    paths = [path for path in paths if not options.changed or is_stale(path)]
    with ProcessPoolExecutor() as pool:
        failures = list(filter(None, pool.map(attempt, paths)))
    for failure in failures:
        print(failure, file=sys.stderr)
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
