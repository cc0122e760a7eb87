"""Results can be cited and restated, and every notebook keeps the book's rules."""

import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
import sympy as sp
from bs4 import BeautifulSoup
from lesson_rules import faults
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from result_labels import numbered_in

from nbsurvey import check
from nbsurvey.lesson import Chapter

BOOK = Path(__file__).parents[1] / "book"
NOTEBOOKS = sorted(p for p in BOOK.rglob("*.ipynb") if ".ipynb_checkpoints" not in p.parts)
a = sp.Symbol("a")
PROOF = check.equal(a + a, 2 * a)
PENCIL = "```{exercise} By pencil: a sum\n```\n\n```{solution-start} ex\n```"


def cell(source="1", *tags, shows=None, prints=None):
    outputs = [new_output("stream", text=prints)] if prints else []
    if shows is not None:
        forms = {"text/html": shows._repr_html_(), "text/latex": shows._repr_latex_()}
        outputs = [new_output("display_data", forms)]
    return new_code_cell(source, metadata={"tags": list(tags)}, outputs=outputs)


def save(path, *cells):
    path.parent.mkdir(exist_ok=True)
    cells = [new_markdown_cell(each) if isinstance(each, str) else each for each in cells]
    metadata = {"language_info": {"name": "python", "file_extension": ".py"}}
    nbformat.write(new_notebook(cells=cells, metadata=metadata), path)
    return path


def results(*labels, number=1):
    chapter = Chapter(number)
    shown = [chapter.result(label, "Twice", {f"{label}-sum": PROOF}) for label in labels]
    return [cell(shows=each) for each in (*shown, chapter.summary())]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_keeps_the_rules(path):
    assert faults(path) == []


@pytest.mark.parametrize(
    ("part", "cells", "fault"),
    [
        ("papers", [cell("x = 1", "hide-input"), cell("x = x + 1")], "takes x"),
        ("papers", [cell("import math", "remove-cell"), cell("def f(): return math.pi")], "math"),
        ("papers", [cell("x = 1", "remove-input"), cell("[x for _ in 'a']", "hide-input")], "x"),
        ("papers", [cell("x = 1"), cell("x = 2", "remove-input"), cell("x")], "takes x"),
        ("papers", [cell("x" * 85)], "over 84"),
        ("papers", [cell("chapter.step(a, b)", "hide-input")], "leave it open"),
        ("foundations", [cell("check.equal(a, b)")], "fold it"),
        ("papers", [cell(shows=PROOF) for _ in range(3)], "as boxes"),
        ("papers", [PENCIL, cell("1 + 2")], "pencil"),
        ("papers", [PENCIL, cell("print(3)", "hide-input", prints="3")], "pencil"),
        ("papers", results("late", number=2)[:1], "in no summary"),
    ],
)
def test_each_broken_rule_is_found(part, cells, fault, tmp_path):
    (found,) = faults(save(tmp_path / part / "a.ipynb", *results("one", "two"), *cells))
    assert fault in found


def test_a_name_that_is_bound_again_in_view_is_no_fault(tmp_path):
    cells = cell("x = y = z = 1", "remove-input"), cell("x = 2\n[x + y for y in 'a']\nlambda z: z")
    assert faults(save(tmp_path / "papers/a.ipynb", *results("one", "two"), *cells)) == []


def test_the_formula_sheet_draws_on_every_chapter_of_the_course():
    sheet = set(re.findall(r"[a-z0-9-]+", (BOOK / "reference/formulas.md").read_text("utf-8")))
    lessons = [x for x in NOTEBOOKS if x.parent.name in ("foundations", "papers", "further")]
    for path in (x for x in lessons if not x.stem.endswith("-equations")):
        outputs = (x for each in nbformat.read(path, 4).cells for x in each.get("outputs", []))
        html = "".join(output.get("data", {}).get("text/html", "") for output in outputs)
        assert sheet & {each.label for each in numbered_in(html) if not each.is_result}, path.name


@pytest.fixture
def book(tmp_path):
    save(tmp_path / "sums.ipynb", "# Sums", *results("one", "two"))
    (tmp_path / "index.md").write_text(
        "# Book\n\nSee {ref}`two` and {ref}`two-sum`.\n\n```{restate} two one-sum\n```\n\n"
        "```{toctree}\n:numbered:\nsums\n```\n"
    )
    (tmp_path / "conf.py").write_text(
        f"import sys\nsys.path.insert(0, {str(BOOK / '_tools')!r})\n"
        "extensions = ['myst_nb', 'results']\n"
        "project, nb_execution_mode, exclude_patterns = 'book', 'off', ['_build']\n"
    )
    return tmp_path


def build(folder, builder="html"):
    sphinx = [sys.executable, "-m", "sphinx", "-M", builder, ".", "_build", "-q"]
    return subprocess.run(sphinx, cwd=folder, check=True, capture_output=True, text=True).stderr


def links(book):
    page = BeautifulSoup((book / "_build/html/index.html").read_text("utf-8"), "html.parser")
    return [
        (link.text.split(". ")[0], link["href"]) for link in page.select("a[href*='sums.html#']")
    ]


def test_a_citation_links_to_its_result_and_follows_a_change_of_number(book):
    assert build(book) == ""
    assert links(book) == [
        ("Result 1.2", "sums.html#two"),
        ("(1.2)", "sums.html#two-sum"),
        ("Result 1.2", "sums.html#two"),
        ("(1.1)", "sums.html#one-sum"),
    ]
    save(book / "sums.ipynb", "# Sums", *results("new", "one", "two"))
    assert build(book) == ""
    assert [text for text, _ in links(book)] == ["Result 1.3", "(1.3)", "Result 1.3", "(1.2)"]


def test_print_has_the_same_numbers_and_a_target_for_each_link(book):
    assert build(book, "latex") == ""
    printed = (book / "_build/latex/book.tex").read_text(encoding="utf-8")
    assert r"\formulaline{\tick (1.2)}{2 a = 2 a}" in printed
    assert r"\resultheading{\textbf{Result 1.2. Twice.}}" in printed
    targets = re.findall(r"\\hyperref\[\\detokenize\{(.*?)\}", printed)
    assert targets == ["sums:two", "sums:two-sum"]
    assert all(rf"\label{{\detokenize{{{target}}}}}" in printed for target in targets)


def test_a_wrong_number_a_repeated_label_and_a_missing_one_are_warned_of(book):
    save(book / "sums.ipynb", "(two)=\n# Sums", *results("two", number=7))
    warnings = build(book)
    assert "chapter is 1, but it shows 7.1" in warnings
    assert "'two' is in sums already" in warnings
    assert "labelled 'one-sum'" in warnings
