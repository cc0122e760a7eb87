"""What nbval cannot see in a stored notebook, and the tools that build the book."""

import base64
import io
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from matplotlib.figure import Figure
from nbclient.exceptions import CellExecutionError
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from refresh import in_the_book, is_stale, refresh, tidy
from sphinx_external_toc.parsing import parse_toc_yaml
from stored_figures import same_figures

ROOT = Path(__file__).parents[1]
BOOK = ROOT / "book"
NOTEBOOKS = sorted(p for p in BOOK.rglob("*.ipynb") if ".ipynb_checkpoints" not in p.parts)
MACHINE_PATH = re.compile(r"(?<![\w.])/(home|Users|root|tmp|work|usr|opt|var)/|\b[A-Z]:\\\\Users")
UNCHECKED = re.compile(r"(nbval|pytest.validate).(skip|ignore)|skip-execution", re.IGNORECASE)


def faults(notebook):
    if notebook.metadata.get("kernelspec", {}).get("name") != "python3":
        yield "the kernel is not python3"
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for number, cell in enumerate(code, 1):
        if cell.execution_count != number:
            yield f"code cell {number} was not run in order; use make refresh"
        if UNCHECKED.search(cell.source + str(cell.metadata.get("tags"))):
            yield f"code cell {number} is exempt from nbval"
        if any(output.get("name") == "stderr" for output in cell.outputs):
            yield f"code cell {number} writes to stderr"
        pictures = any("image/png" in output.get("data", {}) for output in cell.outputs)
        if pictures and not cell.metadata.get("mystnb", {}).get("image", {}).get("alt"):
            yield f"code cell {number} has a figure without alt text"
    without_pictures = re.sub(r'"image/png": "[^"]*"', "", json.dumps(notebook))
    if found := MACHINE_PATH.search(without_pictures):
        yield f"it holds a path of one machine: {found[0]}"


def notebook_of(*cells, kernel="python3"):
    kernelspec = {"name": kernel, "display_name": kernel}
    return new_notebook(cells=list(cells), metadata={"kernelspec": kernelspec})


def one_cell(source="1", *outputs, count=1, kernel="python3"):
    cell = new_code_cell(source, execution_count=count, outputs=list(outputs))
    return notebook_of(cell, kernel=kernel)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebook_is_fit_to_publish(path):
    assert list(faults(nbformat.read(path, as_version=4))) == []
    assert not is_stale(path), "its code has changed since it was run; use make refresh"


@pytest.mark.parametrize(
    ("notebook", "fault"),
    [
        (one_cell(kernel="mine"), "kernel"),
        (one_cell(count=None), "not run"),
        (one_cell("# NBVAL_IGNORE_OUTPUT"), "exempt"),
        (one_cell("1", new_output("stream", name="stderr", text="oh")), "stderr"),
        (one_cell("1", new_output("display_data", {"image/png": "a+/tmp/a"})), "alt text"),
        (one_cell("1", new_output("stream", text="/home/me/data.csv")), "path"),
    ],
)
def test_each_fault_is_found(notebook, fault):
    [found] = faults(notebook)
    assert fault in found


def test_every_page_is_in_the_contents():
    pages = {p.relative_to(ROOT).with_suffix("").as_posix() for p in NOTEBOOKS}
    pages |= {p.relative_to(ROOT).with_suffix("").as_posix() for p in BOOK.glob("*.md")}
    listed = {re.sub(r"\.(md|ipynb)$", "", name) for name in parse_toc_yaml(ROOT / "_toc.yml")}
    assert pages - listed == set()


def test_a_readers_own_notebook_is_not_run(tmp_path):
    (tmp_path / "_toc.yml").write_text("root: index\nentries: [{file: sums}]")
    for name in ("index.md", "sums.ipynb", "Untitled.ipynb"):
        (tmp_path / name).touch()
    assert in_the_book(tmp_path) == [tmp_path / "sums.ipynb"]
    assert in_the_book(ROOT) == NOTEBOOKS


def test_refresh_runs_in_an_empty_folder_and_is_repeatable(tmp_path):
    metadata = {"tags": ["hide-input"], "scrolled": True}
    paths = [tmp_path / "a.ipynb", tmp_path / "b.ipynb"]
    for path in paths:
        cells = [new_code_cell("import os; os.listdir()", metadata=metadata) for _ in range(2)]
        nbformat.write(notebook_of(*cells, kernel="mine"), path)
        refresh(path)

    assert paths[0].read_bytes() == paths[1].read_bytes()
    notebook = nbformat.read(paths[0], as_version=4)
    assert list(faults(notebook)) == []
    assert notebook.cells[0].outputs[0].data["text/plain"] == "[]"
    assert notebook.cells[0].metadata == {
        "tags": ["hide-input"],
        "jupyter": {"source_hidden": True},
    }

    nbformat.write(one_cell("1 / 0"), paths[0])
    before = paths[0].read_bytes()
    with pytest.raises(CellExecutionError):
        refresh(paths[0])
    assert paths[0].read_bytes() == before


@pytest.mark.parametrize(
    ("change", "stale"),
    [
        (lambda cells: cells.append(new_markdown_cell("More words.")), False),
        (lambda cells: cells[0].update(source="2"), True),
        (lambda cells: cells.pop(), True),
        (lambda cells: cells[0].update(outputs=[], execution_count=None), True),
    ],
)
def test_only_a_change_to_the_code_makes_stored_outputs_stale(change, stale, tmp_path):
    notebook = notebook_of(*(new_code_cell("1", execution_count=count) for count in (1, 2)))
    tidy(notebook)
    change(notebook.cells)
    nbformat.write(notebook, tmp_path / "a.ipynb")
    assert is_stale(tmp_path / "a.ipynb") is stale


def drawn(last=4.0, title="0.95"):
    figure, png = Figure(), io.BytesIO()
    figure.subplots(subplot_kw={"ylim": (0, 5), "title": title}).plot([1, 2, last], "o")
    figure.savefig(png, dpi=180)
    return new_output("display_data", {"image/png": base64.b64encode(png.getvalue()).decode()})


def test_a_figure_may_differ_by_rounding_but_not_by_a_dot_or_a_digit():
    assert same_figures([drawn()], [drawn(4 + 1e-12)])
    assert not same_figures([drawn()], [drawn(4.05)])
    assert not same_figures([drawn()], [drawn(title="0.96")])
    assert not same_figures([drawn()], [])


def test_nbval_fails_on_a_stale_figure(tmp_path):
    path = tmp_path / "a.ipynb"
    nbformat.write(one_cell("import matplotlib.pyplot as plt; plt.plot([1, 2]); plt.show()"), path)
    refresh(path)
    path.write_text(path.read_text().replace("[1, 2]", "[2, 1]"))
    shutil.copy(BOOK / "conftest.py", tmp_path)
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(BOOK / "_tools")},
        capture_output=True,
        text=True,
    )
    assert "The stored figure is stale" in run.stdout
