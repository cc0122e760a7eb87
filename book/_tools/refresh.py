"""Run notebooks, each in an empty folder, and store their outputs without anything volatile."""

import argparse
import hashlib
import sys
import tempfile
from collections import Counter
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

BOOK = Path(__file__).resolve().parents[1]
NOTEBOOK_METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "file_extension": ".py", "pygments_lexer": "ipython3"},
}
CELL_METADATA = ("mystnb", "tags")


def tidy(notebook: nbformat.NotebookNode) -> None:
    """Keep only the metadata that the book reads, and name each cell after its source."""
    kept = {key: value for key, value in notebook.metadata.items() if key == "mystnb"}
    notebook.metadata = nbformat.from_dict(NOTEBOOK_METADATA | kept)
    notebook.nbformat_minor = 5  # the first with cell ids
    seen: Counter[str] = Counter()
    for cell in notebook.cells:
        cell.metadata = {key: cell.metadata[key] for key in CELL_METADATA if cell.metadata.get(key)}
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


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, help="default: all in the book")
    paths = parser.parse_args().notebooks or sorted(
        path for path in BOOK.rglob("*.ipynb") if ".ipynb_checkpoints" not in path.parts
    )
    for path in paths:
        if path.suffix != ".ipynb" or not path.is_file():
            parser.error(f"{path} is not a notebook; give the path of an .ipynb file")
    status = 0
    for path in paths:
        try:
            refresh(path)
        except CellExecutionError as error:
            print(f"{path} failed and was left unchanged:\n{error}", file=sys.stderr)
            status = 1
        else:
            print(f"refreshed {path}")
    return status


if __name__ == "__main__":
    sys.exit(main())
