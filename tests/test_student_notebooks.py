"""Students' notebooks keep every exercise and no solution, and the book has enough of both."""

import ast
import json
import re
import runpy
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

import nbformat
import pytest
import sympy as sp
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from nbsurvey import check, lesson

BOOK = Path(__file__).parents[1] / "book"
TOOLS = BOOK / "_tools"
StudentEdition = runpy.run_path(str(TOOLS / "student_edition.py"))["StudentEdition"]
PAGES = sorted(
    path
    for path in BOOK.rglob("*")
    if path.suffix in (".ipynb", ".md") and ".ipynb_checkpoints" not in path.parts
)
SOURCES = {path.name: nbformat.read(path, as_version=4) for path in PAGES if path.suffix != ".md"}
KINDS = {"By pencil", "Derivation", "Data analysis", "Find the flaw"}
EXERCISE = re.compile(r"\{exercise(?:-start)?\} *(.*)\n:label: (\S+)")
SOLUTION = re.compile(r"\{solution-start\} *(\S+)(.*?)\{solution-end\}", re.DOTALL)
MYST = re.compile(r"(?<![\w\\}^_])\{\{?[a-z:]+\}\}?`[^`]|^[`:]{3,}\{|^\(\S+\)=$|^:\w+:", re.M)
QUESTION = "```{exercise} By pencil: a sum\n:label: ex-sum\nAdd them.\n```\n\n"
WORKING = "*Write your working here. Mathematics goes between dollar signs.*"
START, END = "```{solution-start} ex-sum\n:class: dropdown\n```\n", "```{solution-end}\n```\n"


def text_of(notebook):
    return "\n\n".join(cell.source for cell in notebook.cells)


CHAPTERS = [name for name, source in SOURCES.items() if "{exercise" in text_of(source)]


def save(folder, name, *cells):
    cells = [new_markdown_cell(cell) if isinstance(cell, str) else cell for cell in cells]
    kernelspec = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": kernelspec}), folder / name)
    return folder / name


def convert(*pages, number=None):
    edition = StudentEdition(dict.fromkeys(pages, number), [BOOK / "references.bib"])
    return {chapter.path.name: edition.notebook(chapter) for chapter in edition.chapters}


def undefined_names(notebooks, folder):
    for name, notebook in notebooks.items():
        nbformat.write(notebook, folder / name)
    ruff = [sys.executable, "-m", "ruff", "check", "--isolated", "--no-cache", "--exit-zero"]
    options = ["--select=F821", "--output-format=json", *notebooks]
    run = subprocess.run([*ruff, *options], cwd=folder, capture_output=True, check=True)
    return [(Path(fault["filename"]).name, fault["message"]) for fault in json.loads(run.stdout)]


@pytest.fixture(scope="module")
def copies():
    return convert(*PAGES)


@pytest.mark.parametrize("name", CHAPTERS)
def test_every_exercise_is_kept_and_has_a_solution_that_runs(name, copies):
    source, copy = text_of(SOURCES[name]), copies[name]
    titles, labels = zip(*EXERCISE.findall(source), strict=True)
    assert len(labels) == source.count("{exercise}") + source.count("{exercise-start}")
    marked = "\n".join("<code>" if c.cell_type == "code" else c.source for c in SOURCES[name].cells)
    assert tuple(label for label, body in SOLUTION.findall(marked) if "<code>" in body) == labels
    assert tuple(re.findall(r"^### Exercise \d+\. (.*)", text_of(copy), re.MULTILINE)) == titles
    rooms = [cell.source for cell in copy.cells]
    assert rooms.count("") == sum(not title.startswith("By pencil") for title in titles)
    assert rooms.count(WORKING) == sum(not title.startswith("Data") for title in titles)


@pytest.mark.parametrize("name", CHAPTERS)
def test_no_line_of_a_solution_survives(name, copies):
    source = text_of(SOURCES[name])
    taught, copy = SOLUTION.sub("", source), text_of(copies[name]).replace(WORKING, "")
    lines = [line for _, body in SOLUTION.findall(source) for line in body.splitlines()]
    secrets = [line for line in lines if line not in taught]
    assert secrets
    assert [line for line in secrets if line in copy] == []


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_copy_is_a_plain_notebook_that_has_not_been_run(name, copies):
    nbformat.validate(copies[name])
    assert MYST.findall(text_of(copies[name])) == []
    for cell in copies[name].cells:
        if cell.cell_type == "code":
            ast.parse(cell.source)
            assert (cell.outputs, cell.execution_count) == ([], None)


def test_no_copy_needs_a_name_from_a_solution(copies, tmp_path):
    assert sorted(copies) == sorted(CHAPTERS)
    assert undefined_names(copies, tmp_path) == []


def test_a_name_from_a_solution_would_be_noticed(tmp_path):
    cells = QUESTION + START, new_code_cell("total = 3"), END, new_code_cell("total + 1")
    found = undefined_names(convert(save(tmp_path, "a.ipynb", *cells)), tmp_path)
    assert found == [("a.ipynb", "Undefined name `total`")]


def test_prose_that_shares_a_cell_with_a_marker_is_cut_at_the_marker(tmp_path):
    answer = new_code_cell("1 + 2", outputs=[new_output("stream", text="3")])
    second = f"Secret.\n\n{END}\nBetween.\n\n{QUESTION}{START}Secret.\n{END}\nAfter."
    path = save(tmp_path, "a.ipynb", f"Before.\n\n{QUESTION}{START}Secret.", answer, second)
    assert [cell.source for cell in convert(path)["a.ipynb"].cells[1:]] == [
        "Before.\n\n### Exercise 1. By pencil: a sum\n\nAdd them.",
        WORKING,
        "Between.\n\n### Exercise 2. By pencil: a sum\n\nAdd them.",
        WORKING,
        "After.",
    ]


@pytest.mark.parametrize("markers", [START, END, START + START + END])
def test_unpaired_markers_are_refused(markers, tmp_path):
    with pytest.raises(ValueError, match=r"a\.ipynb are not paired"):
        convert(save(tmp_path, "a.ipynb", QUESTION + markers))


@pytest.mark.parametrize(
    ("myst", "plain"),
    [
        ("(here)=\n## Here\nSee {ref}`here`, {ref}`b`.", "## Here\nSee “Here”, “Other”."),
        ("{ref}`ex-sum` is {ref}`this\none <b>`.", "Exercise 1 is this\none."),
        ("{cite:t}`mukhopadhyay`", "Mukhopadhyay et al. (2023)"),
        ("{cite:p}`sampling,udofia`", "(Tillé and Matei, n.d.; Udofia, n.d.)"),
        ("{cite:authors}`elbeshir`", "El-Beshir"),
        ("[A](../x/a.ipynb), [B](b.ipynb)", "[A](a.ipynb), B"),
        ("$$x$$ (eq-x)", "$$x$$"),
        (":::{note}\nSee {ref}`b`.\n:::", "> **Note.**\n>\n> See “Other”."),
        ("```{admonition} Care\n:class: tip\nSlow.\n```", "> **Care**\n>\n> Slow."),
        ("```text\n{ref}`b`\n```", "```text\n{ref}`b`\n```"),
    ],
)
def test_myst_becomes_plain_markdown(myst, plain, tmp_path):
    pages = save(tmp_path, "a.ipynb", myst, QUESTION), save(tmp_path, "b.ipynb", "(b)=\n# Other")
    assert convert(*pages)["a.ipynb"].cells[1].source == plain


def test_a_figure_keeps_its_caption_and_code_can_refer_to_it(tmp_path):
    figure = new_code_cell("1", metadata={"mystnb": {"figure": {"name": "f", "caption": "Dots."}}})
    prose = new_code_cell('f"{1} in {{numref}}`f`" " and {numref}`f`"')
    cells = convert(save(tmp_path, "a.ipynb", figure, prose, QUESTION))["a.ipynb"].cells
    assert cells[2].source == "**Figure 1.** Dots."
    assert cells[3].source == 'f"{1} in Figure 1" " and Figure 1"'


def test_a_copy_has_the_numbers_of_the_book(tmp_path):
    a = sp.Symbol("a")
    result = lesson.Chapter(3).result("twice", "Twice", {"sum": check.equal(a + a, 2 * a)})
    shown = new_output("display_data", {"text/html": result._repr_html_()})
    figure = {"mystnb": {"figure": {"name": "f", "caption": "Dots."}}}
    cells = new_code_cell("1", outputs=[shown]), new_code_cell("2", metadata=figure)
    prose = "## Two\n{ref}`twice`, {ref}`sum`, {numref}`f` and {ref}`ex-sum`.\n\n"
    path = save(tmp_path, "a.ipynb", "# Sums\n\n## One", *cells, prose + QUESTION)
    copy = convert(path, number=3)["a.ipynb"].cells
    assert copy[1].source == "# 3. Sums\n\n## 3.1. One"
    assert copy[-1].source.splitlines()[:4] == [
        "## 3.2. Two",
        "Result 3.1, (3.1), Figure 3.1 and Exercise 3.1.",
        "",
        "### Exercise 3.1. By pencil: a sum",
    ]


def test_the_site_offers_the_files_and_print_says_where_they_are(tmp_path):
    (tmp_path / "part").mkdir()
    save(tmp_path, "sums.ipynb", "# Sums & more", QUESTION + START, new_code_cell("1 + 2"), END)
    (tmp_path / "part/links.md").write_text("# Links\n\n```{student-notebooks}\n```\n")
    (tmp_path / "index.md").write_text("# Book\n")
    (tmp_path / "_toc.yml").write_text("root: index\nentries: [{file: part/links}, {file: sums}]")
    (tmp_path / "conf.py").write_text(
        f"import sys\nsys.path.insert(0, {str(TOOLS)!r})\n"
        "extensions = ['myst_nb', 'sphinx_exercise', 'student_notebooks']\n"
        "project, nb_execution_mode, exclude_patterns = 'book', 'off', ['_build']\n"
    )
    for builder in ("html", "latex"):
        sphinx = [sys.executable, "-m", "sphinx", "-M", builder, ".", "_build", "-q", "-W"]
        subprocess.run(sphinx, cwd=tmp_path, check=True)

    folder = tmp_path / "_build/html/part"
    page = BeautifulSoup((folder / "links.html").read_text(encoding="utf-8"), "html.parser")
    everything, one = page.select("a[download]")
    assert one.parent.text == "Sums & more (1 exercise)"
    offered = (folder / one["href"]).read_bytes()
    assert b"Add them." in offered
    assert b"1 + 2" not in offered
    with ZipFile(folder / everything["href"]) as archive:
        assert [archive.read(name) for name in archive.namelist()] == [offered]
    printed = (tmp_path / "_build/latex/book.tex").read_text(encoding="utf-8")
    assert "offers the notebooks" in printed
    assert "offers the notebooks" not in page.text


def test_the_book_has_sixty_exercises_of_the_four_kinds():
    titles = [title for name in CHAPTERS for title, _ in EXERCISE.findall(text_of(SOURCES[name]))]
    assert len(titles) >= 60
    assert {title.split(":")[0] for title in titles} == KINDS


def test_the_book_has_forty_figures_with_caption_and_alt_text():
    pictures = [
        cell.metadata.get("mystnb", {})
        for source in SOURCES.values()
        for cell in source.cells
        if any("image/png" in output.get("data", {}) for output in cell.get("outputs", []))
    ]
    described = [
        p for p in pictures if p.get("figure", {}).get("caption") and p.get("image", {}).get("alt")
    ]
    assert len(described) >= 40
