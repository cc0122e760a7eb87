"""What the print edition hands to TeX. No test here needs TeX itself."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from nbsurvey._core.text_frame import TextFrame

TOOLS = Path(__file__).parents[1] / "book/_tools"
OUTPUTS = runpy.run_path(str(TOOLS / "print_outputs.py"))
printed, fitted = OUTPUTS["printed"], OUTPUTS["fitted"]
VERDICT = (
    '<div class="verdict verdict-fails mathjax_ignore">'
    r'<p><strong>Fails.</strong> Given <span class="math">\(n &lt; N\)</span>.</p>'
    r'<div class="math">\[a \neq b\]</div></div>'
)


def test_a_verdict_is_a_box_of_paragraphs_and_formulas():
    assert printed(VERDICT).split("\n\n") == [
        r"\begin{verdict}{verdict-fails}",
        r"\textbf{Fails.} Given \(n < N\).",
        r"\begin{equation*}\fitformula{a \neq b}\end{equation*}",
        r"\end{verdict}",
    ]


def test_a_fold_is_printed_under_its_title_unless_it_is_for_the_screen():
    kept = "<details><summary>Details</summary><p>Kept.</p></details>"
    dropped = '<details class="screen-only"><summary>Samples</summary><p>Many.</p></details>'
    assert printed(kept + dropped).split("\n\n") == [r"\emph{Details}", "Kept."]


def test_a_frame_is_a_table_with_its_numbers_on_the_right():
    frame = pd.DataFrame({"S2": [1.5, -2.0], "share_%": ["a&b", "c"]}, index=["x", "y"])
    assert printed(frame.rename_axis("unit")._repr_html_()).splitlines() == [
        r"\outputtable{lrl}{%",
        r"\tableheading{unit} & \tableheading{S2} & \tableheading{share\_\%} \\",
        r"\midrule",
        r"x & 1.5 & a\&b \\",
        r"y & \ensuremath{-}2.0 & c \\}",
    ]


def test_cells_that_span_keep_the_others_in_their_columns():
    pairs = pd.MultiIndex.from_product([["a"], ["p", "q"]])
    lines = printed(pd.DataFrame([[1, 2], [3, 4]], pairs, pairs)._repr_html_()).splitlines()
    assert lines[1].endswith(r"& \multicolumn{2}{c}{\tableheading{a}} \\")
    assert lines[-2:] == [r"a & p & 1 & 2 \\", r" & q & 3 & 4 \\}"]


def test_a_long_table_keeps_every_row_and_repeats_its_heading():
    latex = printed(pd.DataFrame({"y": range(100, 150)})._repr_html_())
    assert re.findall(r"& (\d+)", latex) == [str(y) for y in range(100, 150)]
    assert latex.count(r"\outputtable") == latex.count(r"\tableheading{y}") > 1


def test_only_a_column_of_long_text_wraps():
    numbers, prose = OUTPUTS["column_widths"]([["12,345.678"], ["a few words " * 20]])
    assert numbers is None
    assert 40 < prose < 90


def test_a_label_is_never_a_command():
    frame = pd.DataFrame({"y": [1]}, index=[r"\(\input{x}\)"])
    for table in frame, TextFrame(frame):
        assert r"\textbackslash{}(\textbackslash{}input" in printed(table._repr_html_())


def test_a_picture_is_left_to_its_printed_frame():
    assert printed('<div><label>Rate</label><img src="frame.png"></div>') is None


def test_only_a_long_numerator_wraps():
    terms = " + ".join(f"x_{{{i}}}" for i in range(40))
    assert fitted(rf"\frac{{a}}{{b}} \frac{{{terms}}}{{n}}") == (
        rf"\fitformula{{\frac{{a}}{{b}} \frac{{\longnumerator{{{terms}}}}}{{n}}}}"
    )


@pytest.fixture(scope="module")
def tex(tmp_path_factory):
    project = tmp_path_factory.mktemp("print")
    (project / "conf.py").write_text(
        f"import sys; sys.path.append({str(TOOLS)!r})\n"
        "project = 'tiny'; extensions = ['myst_nb', 'sphinx_exercise', 'print_edition']\n"
        "nb_execution_mode = 'off'; exclude_patterns = ['_build']; numfig = True\n"
    )
    (project / "index.md").write_text(
        "# Front\n## Welcome\n```{toctree}\n:caption: Lessons\n:numbered: 1\nlesson\n```\n"
        "```{toctree}\n:caption: Extras\nplan\nbook/reference/formulas\n```\n"
    )
    (project / "book/reference").mkdir(parents=True)
    (project / "book/reference/formulas.md").write_text("# Formulas\nLast entry.\n")
    (project / "plan.md").write_text("# Plan\nSet {ref}`ex-two`.\n")
    forms = {"text/html": VERDICT, "text/latex": "$an array$", "text/plain": "plain"}
    cells = [
        new_markdown_cell("# Lesson"),
        new_code_cell("shown"),
        new_code_cell(
            "folded", metadata={"tags": ["hide-input"]}, outputs=[new_output("display_data", forms)]
        ),
        new_markdown_cell(
            "```{exercise}\n:label: ex-one\nFirst question.\n```\n"
            "```{solution-start} ex-one\n```\nFirst answer.\n```{solution-end}\n```\n"
            "```{exercise}\n:label: ex-two\nSecond question.\n```\n"
        ),
    ]
    metadata = {"language_info": {"name": "python", "pygments_lexer": "python"}}
    nbformat.write(new_notebook(cells=cells, metadata=metadata), project / "lesson.ipynb")
    command = [sys.executable, "-m", "sphinx", "-M", "latex", project, project / "_build", "-qW"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return (project / "_build/latex/tiny.tex").read_text(encoding="utf-8")


def test_the_book_is_in_order_with_solutions_last_in_their_chapter(tex):
    landmarks = [
        *(r"\chapter{Preface}", r"\section{Welcome}", r"\part{Lessons}"),
        *(r"\nextchapter{\arabic}{1}", r"\chapter{Lesson}", "First question", "Second question"),
        *(r"\section{Solutions}", "First answer"),
        *(r"\part{Extras}", r"\nextchapter{\Alph}{1}", r"\chapter{Plan}"),
    ]
    assert sorted(landmarks, key=tex.index) == landmarks


def test_only_the_formula_sheet_is_set_small(tex):
    (sheet,) = re.findall(r"\\begin\{sheet\}(.*)\\end\{sheet\}", tex, re.DOTALL)
    assert re.findall(r"\\chapter\{(\w+)\}", sheet) == ["Formulas"]
    assert "Last entry." in sheet


def test_folded_code_is_left_out_and_its_output_is_set_from_html(tex):
    assert "shown" in tex
    assert "folded" not in tex
    assert r"\begin{verdict}{verdict-fails}" in tex
    assert "an array" not in tex


def test_a_reference_to_an_exercise_finds_the_exercise_s_number(tex):
    assert re.search(r"\\exerciselabel\{ex-two\}\{1\.2\}\s*\S*\\label\{\S*lesson:ex-two", tex)
    assert r"\ref{\detokenize{lesson:ex-two}}" in tex
