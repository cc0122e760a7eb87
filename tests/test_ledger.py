"""The ledger is complete, and the extension that builds it shows what the notebooks display."""

import csv
import re
import runpy
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import nbformat
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from sphinx_external_toc.parsing import parse_toc_yaml

from nbsurvey.check import Entry

ROOT = Path(__file__).parents[1]
TOOLS = ROOT / "book/_tools"
PARSER = runpy.run_path(str(TOOLS / "ledger_rows.py"))


def up_to(last, prefix=""):
    return [f"{prefix}{number}" for number in range(1, last + 1)]


EQUATIONS = {
    "udofia": up_to(23),
    "el-beshir": [
        *("2.1a", "2.1b", "2.1c", "3.1", "3.2a", "3.2b", "3.2c", "3.3", "3.4", "3.5", "3.6"),
        *(*up_to(4, "4."), *up_to(6, "5."), *up_to(15, "6."), "7.1"),
    ],
    "mukhopadhyay": up_to(21),
    "mehrotra": up_to(9),
}
TABLES = {"udofia": 1, "el-beshir": 0, "mukhopadhyay": 6, "mehrotra": 2}
EVIDENCE = {"proof", "counterexample", "enumeration", "arithmetic", "simulation"}


@pytest.fixture(scope="module")
def rows():
    """The rows in the stored outputs that the book shows."""
    return [
        row
        for path in sorted((ROOT / "book").rglob("*.ipynb"))
        if ".ipynb_checkpoints" not in path.parts
        for cell in nbformat.read(path, as_version=4).cells
        if not {"remove-cell", "remove-output"} & set(cell.metadata.get("tags", []))
        for output in cell.get("outputs", [])
        for row in PARSER["read_rows"](
            output.get("data", {}).get("text/html", ""),
            path.relative_to(ROOT).with_suffix("").as_posix(),
        )
    ]


def faults(row):
    if row.verdict not in PARSER["VERDICTS"]:
        yield "an unknown verdict"
    unchecked = row.verdict in ("definition", "unverifiable")
    if row.evidence not in ({"none"} if unchecked else EVIDENCE):
        yield "unknown evidence"
    if row.correction and row.correction_evidence not in EVIDENCE:
        yield "unknown evidence for the correction"
    printed_number = row.is_table or (row.evidence == "arithmetic" and not row.is_equation)
    if row.verdict == "fails" and not printed_number:
        if row.evidence != "counterexample":
            yield "no counterexample"
        if not row.correction:
            yield "no correction"
    if (row.verdict == "fails") != bool(row.cause):
        yield "a cause is for each failing row, and no other"
    if (row.correction or row.verdict in ("holds", "approximate")) and not row.could_fail:
        yield "no slightly altered form was refuted"
    if row.verdict == "unverifiable" and not row.note.strip():
        yield "no reason"


@pytest.mark.parametrize("source", EQUATIONS)
def test_every_equation_and_table_has_a_row(rows, source):
    own = [row for row in rows if row.source == source]
    assert {row.label for row in own if row.is_equation} == set(EQUATIONS[source])
    assert set(up_to(TABLES[source], "Table ")) - {row.label for row in own} == set()


def test_no_label_is_repeated(rows):
    counts = Counter((row.source, row.label) for row in rows)
    assert [name for name, count in counts.items() if count > 1] == []


def test_every_row_supports_its_verdict(rows):
    assert [(row.source, row.label, fault) for row in rows for fault in faults(row)] == []


def test_the_page_has_every_source_in_the_books_order(rows):
    page = (ROOT / "book/reference/ledger.md").read_text(encoding="utf-8")
    contents = parse_toc_yaml(ROOT / "_toc.yml")

    def pages_from(name):
        yield name
        for child in contents[name].child_files():
            yield from pages_from(child)

    order = pages_from(contents.root.docname)
    sources = dict.fromkeys(row.source for name in order for row in rows if row.page == name)
    assert re.findall(r"\{ledger\} (\S+)", page) == list(sources)


@pytest.mark.parametrize("source", [*EQUATIONS, "two-stage-notes"])
def test_a_source_has_its_findings_its_conclusions_and_its_equations_as_printed(rows, source):
    own = [row for row in rows if row.source == source]
    assert any(row.is_conclusion for row in own)
    (page,) = {row.page for row in own}
    cells = nbformat.read(ROOT / f"{page}.ipynb", as_version=4).cells
    assert "findings" in cells[-1].metadata["tags"]
    table = cells[-1].outputs[0].data["text/markdown"].lower()
    assert all(f"**{name}.**" in table for row in own for name in row.root_errors)
    html = (x.get("data", {}).get("text/html", "") for c in cells for x in c.get("outputs", []))
    boxes = BeautifulSoup("".join(html), "html.parser")
    for row in (row for row in own if row.is_equation):
        leads = {lead.text for lead in boxes.find(id=row.anchor).select("p > strong")}
        assert leads & {"As printed:", "In our copy:"}, row.label


WRONG = Entry(
    *("paper", "6.10", "fails", "counterexample", "=1 <b>& 5%", r"-a = b,\quad c", "proof"),
    cause="@ lost factor",
    could_fail=True,
)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"verdict": "wrong", "cause": ""}, "an unknown verdict"),
        ({"verdict": "holds", "evidence": "none", "cause": ""}, "unknown evidence"),
        ({"correction_evidence": ""}, "unknown evidence for the correction"),
        ({"evidence": "arithmetic"}, "no counterexample"),
        ({"correction": ""}, "no correction"),
        ({"verdict": "unverifiable", "evidence": "none", "note": " ", "cause": ""}, "no reason"),
        ({"cause": ""}, "a cause is for each failing row, and no other"),
        ({"could_fail": False}, "no slightly altered form was refuted"),
    ],
)
def test_each_fault_is_found(change, fault):
    [row] = PARSER["read_rows"](replace(WRONG, **change)._repr_html_(), "page")
    assert list(faults(row)) == [fault]


def holds(label, source="paper"):
    return Entry(source, label, "holds", "proof", "True.")


def write_notebook(path, *entries):
    forms = ({"text/html": e._repr_html_(), "text/latex": e._repr_latex_()} for e in entries)
    cells = [new_code_cell("entry", outputs=[new_output("display_data", data)]) for data in forms]
    notebook = new_notebook(cells=[new_markdown_cell("# Checks"), *cells])
    notebook.metadata["language_info"] = {"name": "python"}
    nbformat.write(notebook, path)


def build(project, builder):
    """Its warnings. Sphinx has a process of its own, since it changes docutils for good."""
    command = [sys.executable, "-m", "sphinx", "-M", builder, project, project / "_build", "-q"]
    return subprocess.run(command, capture_output=True, text=True, check=True).stderr


def read_site(project):
    site = project / "_build/html"
    with (site / "ledger.csv").open(encoding="utf-8", newline="") as file:
        listed = list(csv.DictReader(file))
    pages = ((site / name).read_text(encoding="utf-8") for name in ("index.html", "ref/all.html"))
    return listed, *(BeautifulSoup(page, "html.parser") for page in pages)


@pytest.fixture
def project(tmp_path):
    (tmp_path / "conf.py").write_text(
        f"import sys; sys.path.append({str(TOOLS)!r})\n"
        "project = 'tiny'; extensions = ['myst_nb', 'ledger']\n"
        "nb_execution_mode = 'off'; exclude_patterns = ['_build']\n"
    )
    (tmp_path / "index.md").write_text(
        "# Front\n```{ledger-summary}\n```\n```{toctree}\nb\na\nref/all\n```\n"
    )
    (tmp_path / "ref").mkdir()
    (tmp_path / "ref/all.md").write_text(
        "# Ledger\n```{ledger-csv}\n```\n## A paper\n```{ledger} paper\n```\n"
    )
    write_notebook(tmp_path / "b.ipynb", holds("Table 1"), holds("variance"), WRONG)
    write_notebook(tmp_path / "a.ipynb", holds("bias"), holds("6.2"))
    return tmp_path


def test_the_site_follows_the_notebooks(project):
    assert build(project, "html") == ""
    listed, front, page = read_site(project)
    assert [row["label"] for row in listed] == ["6.2", "6.10", "variance", "bias", "Table 1"]
    assert listed[1] == {
        "source": "paper",
        "label": "6.10",
        "verdict": "fails",
        "evidence": "counterexample",
        "note": "'" + WRONG.note,
        "correction": "'" + WRONG.correction,
        "correction_evidence": "proof",
        "link": "b.html#ledger-paper-6-10",
        "cause": "'@ lost factor",
    }
    assert list(listed[1])[-2:] == ["link", "cause"]
    links = [link["href"] for link in page.select("table.ledger a")]
    assert links == ["../" + row["link"] for row in listed]
    assert page.select('a[href="../ledger.csv"]')
    assert WRONG.note in page.select_one("table.ledger").text
    assert [m.text.strip() for m in page.select("details .math")] == [r"\[-a = b\]", r"\[c\]"]
    assert "Of the 2 numbered equations, 1 holds as printed and 1 fails." in front.text
    counts = [line.text.split() for line in front.select(".ledger-summary tr")]
    assert counts[:2] == [["Count", "A", "paper", "All"], ["Root", "errors", "1", "1"]]
    assert ["holds", "4", "4"] in counts
    assert "found 1 root error and no separate slips" in front.text

    # Only a notebook changes, so Sphinx by itself would leave the other pages as they were.
    write_notebook(project / "a.ipynb", holds("variance"), holds("=A1"), holds("7", "stray"))
    warnings = build(project, "html")
    assert "'variance' of 'paper' duplicates 'variance' in b" in warnings
    assert "'=A1' of 'paper' would be a formula" in warnings
    assert "'7' of 'stray' has no table" in warnings
    listed, front, page = read_site(project)
    labels = [row["label"] for row in listed]
    assert labels == ["6.10", "variance", "variance", "=A1", "Table 1", "7"]
    assert "(6.2)" not in page.text
    assert "stray" in front.select_one(".ledger-summary").text


def test_a_page_opens_with_its_findings(project):
    table = "| a | b | c | d |\n|-|-|-|-|\n| [(6.2)](#ledger-paper-6-2) | 2 | 3 | 4 |"
    notebook = nbformat.read(project / "a.ipynb", as_version=4)
    last = new_code_cell("table", outputs=[new_output("display_data", {"text/markdown": table})])
    last.metadata["tags"] = ["findings"]
    notebook.cells[1:1] = [new_markdown_cell("Intro.\n\n(first)=\n## First")]
    notebook.cells.append(last)
    nbformat.write(notebook, project / "a.ipynb")
    with (project / "conf.py").open("a") as conf:
        conf.write("nb_render_markdown_format = 'myst'\n")
    assert build(project, "html") == ""
    page = BeautifulSoup((project / "_build/html/a.html").read_text("utf-8"), "html.parser")
    found = page.select_one("table.findings")
    assert found.find_previous(["h1", "h2"]).name == "h1"
    assert found.a["href"] == "#ledger-paper-6-2"


def test_print_has_the_rows_and_their_targets(project):
    assert build(project, "latex") == ""
    tex = (project / "_build/latex/tiny.tex").read_text(encoding="utf-8")
    target = r"\detokenize{b:ledger-paper-6-10}"
    for expected in (rf"\label{{{target}}}", rf"\hyperref[{target}]", rf"\pageref{{{target}}}"):
        assert expected in tex
    assert r"\textless{}b\textgreater{}\& 5\%" in tex
    assert r"$\displaystyle -a = b$" in tex
