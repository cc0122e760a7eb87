"""A Sphinx extension that lays the book out for print. It leaves the site as it is.

Verdicts and tables are set from their HTML, formulas shrink to fit, folded code is left out,
solutions move to the end of their chapter, and parts and chapters follow _toc.yml.
"""

from itertools import zip_longest
from pathlib import Path
from typing import Any

from docutils import nodes
from print_outputs import column_widths, fitted, printed
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util.texescape import escape
from sphinx_exercise.nodes import is_exercise_node, solution_node

_STYLE = Path(__file__).with_name("nbsurveybook.sty")
_ROWS_KEPT_TOGETHER = 12
_SHEET = "book/reference/formulas"  # set small and in two columns, to keep it short
_ELEMENTS = {
    "papersize": "a4paper",
    "pointsize": "11pt",
    "extraclassoptions": "oneside,openany",
    "fontenc": r"\usepackage{mathpazo}\usepackage[no-math]{fontspec}",
    "fontpkg": "",
    "fncychap": "",
    "figure_align": "H",  # a figure stays with the code that draws it
    "tableofcontents": r"\renewcommand{\contentsname}{Contents}\sphinxtableofcontents",
    "makeindex": "",
    "printindex": "",
    "preamble": rf"\usepackage{{{_STYLE.stem}}}",
    "maketitle": r"\booktitlepage",
}


def _latex(text: str) -> nodes.raw:
    return nodes.raw("", text, format="latex")


def _cell_parts(tree: nodes.Node, kind: str) -> list[nodes.container]:
    return [node for node in tree.findall(nodes.container) if node.get("nb_element") == kind]


def _page(node: nodes.Node) -> nodes.Element:
    """The page that a node came from. For print, Sphinx joins them all in one tree."""
    while node.parent is not None and not isinstance(node, addnodes.start_of_file):
        node = node.parent
    return node


def _words(entry: nodes.entry) -> str:
    """A table cell's text, to measure, with a space wherever a line may break."""
    parts = []
    for text in entry.findall(nodes.Text):
        if isinstance(text.parent, nodes.math):
            parts.append(rf"\({text}\)")
        elif isinstance(text.parent, nodes.literal):
            parts.append(text.replace(".", ". "))
        elif not isinstance(text.parent, nodes.raw):
            parts.append(text)
    return "".join(parts)


class Outputs(SphinxPostTransform):
    default_priority = 3  # before myst-nb keeps one form of each output
    formats = ("latex",)

    def run(self, **kwargs: Any) -> None:
        for cell in _cell_parts(self.document, "cell_code"):
            folded = cell.get("hide_mode") in ("input", "input+output", "all")
            if folded or "tag_on-request" in cell["classes"]:
                for source in _cell_parts(cell, "cell_code_source"):
                    source.parent.remove(source)
        for bundle in _cell_parts(self.document, "mime_bundle"):
            forms = {form["mime_type"]: form for form in bundle.children}
            if "text/html" in forms and (latex := printed(forms["text/html"].astext())):
                # Links land on these. Outside a box's first line, a page break loses them.
                targets = list(bundle.findall(nodes.target))
                opening, rest = "", latex
                if latex.startswith((r"\begin{result}", r"\begin{verdict}")):
                    opening, _, rest = latex.partition("\n\n")
                    opening, rest = rf"{opening}\leavevmode", rf"\unskip\unskip{{}}{rest}"
                bundle.replace_self([_latex(f"\n{opening}"), *targets, _latex(f"{rest}\n")])


class Layout(SphinxPostTransform):
    default_priority = 300  # after references, titles and the bibliography have been filled in
    formats = ("latex",)

    def run(self, **kwargs: Any) -> None:
        self._formulas()
        self._cells()
        self._tables()
        self._exercises()
        self._bibliography()
        self._sheet()
        self._parts()

    def _formulas(self) -> None:
        for block in self.document.findall(nodes.math_block):
            if not block.get("nowrap") and r"\tag" not in block.astext():
                lines = (part for part in block.astext().split("\n\n") if part.strip())
                block[:] = [nodes.Text(fitted(r" \\ ".join(lines)))]

    def _tables(self) -> None:
        """Size the columns of Markdown tables. Sphinx would squeeze some and overrun the page."""
        for table in list(self.document.findall(nodes.table)):
            place = table.parent.index(table)
            if place and isinstance(table.parent[place - 1], addnodes.tabular_col_spec):
                continue
            rows = [list(map(_words, row.children)) for row in table.findall(nodes.row)]
            widths = column_widths(list(map(list, zip_longest(*rows, fillvalue=""))))
            spec = "".join(f"P{{{width}}}" if width else "l" for width in widths)
            if len(rows) > _ROWS_KEPT_TOGETHER:
                table["classes"].append("longtable")
            table.parent.insert(place, addnodes.tabular_col_spec(spec=spec))

    def _cells(self) -> None:
        for output in _cell_parts(self.document, "cell_code_output"):
            output += _latex(r"\par")  # or the text after a formula would start with a space
            for block in list(output.findall(nodes.literal_block)):
                place = block.parent.index(block)
                block.parent.insert(place + 1, _latex(r"\endgroup"))
                block.parent.insert(place, _latex(r"\begingroup\printedoutputstyle"))

    def _exercises(self) -> None:
        for exercise in list(self.document.findall(is_exercise_node)):
            numbers = self.env.toc_fignumbers.get(exercise["docname"], {}).get("exercise", {})
            number = ".".join(map(str, numbers.get(exercise["ids"][0], ())))
            label = _latex(rf"\exerciselabel{{{exercise['label']}}}{{{number}}}")
            self._dissolve(exercise, "exercise", label)
        moved: dict[nodes.Element, nodes.section] = {}
        for solution in list(self.document.findall(solution_node)):
            chapter = _page(solution).next_node(nodes.section)
            if chapter not in moved:
                moved[chapter] = nodes.section("", nodes.title(text="Solutions"))
                chapter += [_latex(r"\needspace{12\baselineskip}"), moved[chapter]]
            solution.parent.remove(solution)
            moved[chapter] += solution
            self._dissolve(solution, "solution")

    @staticmethod
    def _dissolve(box: nodes.Element, environment: str, *labels: nodes.Node) -> None:
        """Put a LaTeX environment in place of an admonition, whose contents could not break."""
        title, *body = box.children
        for section in [part for part in body if isinstance(part, nodes.section)]:
            place = body.index(section)
            body[place : place + 1] = section.children  # a wrapper, not a section of the book
        box.parent.replace(
            box,
            [
                _latex(rf"\begin{{{environment}}}{{"),
                nodes.inline("", "", *title.children),
                _latex("}"),
                *labels,
                nodes.target(ids=box["ids"]),
                *body,
                _latex(rf"\end{{{environment}}}"),
            ],
        )

    def _bibliography(self) -> None:
        """Keep the entries on their page. Sphinx would number them in a chapter of its own."""
        for citation in list(self.document.findall(nodes.citation)):
            anchor = f"cite.{citation['docname']}:{citation['ids'][0]}"
            words = citation.next_node(nodes.paragraph).children
            entry = nodes.paragraph("", "", _latex(rf"\bookreference{{{anchor}}}"), *words)
            citation.parent.replace(citation, entry)

    def _sheet(self) -> None:
        for page in self.document.findall(addnodes.start_of_file):
            if page["docname"] == _SHEET:
                sheet = page.next_node(nodes.section)
                sheet.insert(1, _latex(r"\begin{multicols}{2}\raggedcolumns"))
                sheet += _latex(r"\end{multicols}")
                page[:] = [_latex(r"\begin{sheet}"), *page.children, _latex(r"\end{sheet}")]

    def _parts(self) -> None:
        """The front page becomes a preface. Chapters that the site does not number get letters."""
        pages = {page["docname"]: page for page in self.document.findall(addnodes.start_of_file)}
        front = self.document.next_node(nodes.section)
        parts, lettered = [], 0
        for toctree in self.env.tocs[self.config.root_doc].findall(addnodes.toctree):
            if caption := toctree.get("caption"):
                parts.append(_latex(rf"\part{{{escape(caption, 'xelatex')}}}"))
            for name in toctree["includefiles"]:
                if number := self.env.toc_secnumbers.get(name, {}).get(""):
                    parts.append(_latex(rf"\nextchapter{{\arabic}}{{{number[0]}}}"))
                else:
                    lettered += 1
                    parts.append(_latex(rf"\nextchapter{{\Alph}}{{{lettered}}}"))
                pages[name].parent.remove(pages[name])
                parts.append(pages[name])
        title, *words = front.children
        preface = nodes.section("", nodes.title(text="Preface"), *words)
        front[:] = [title, _latex(r"\beginpreface"), preface, _latex(r"\beginchapters"), *parts]


def _configure(app: Sphinx, config: Config) -> None:
    config.latex_elements = _ELEMENTS | config.latex_elements
    config.latex_additional_files = [*config.latex_additional_files, str(_STYLE)]
    config.latex_table_style = ["booktabs"]
    config.latex_use_xindy = False
    config.latex_domain_indices = False


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", _configure)
    app.add_post_transform(Outputs)
    app.add_post_transform(Layout)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
