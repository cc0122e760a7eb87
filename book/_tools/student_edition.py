"""Turn the book's chapters into notebooks for students: no solutions, no outputs and no MyST."""

import re
from collections.abc import Iterable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from pybtex.database import Entry, parse_file
from pybtex.richtext import Text
from result_labels import numbered_in

_BLOCK = re.compile(
    r"^(?P<fence>`{3,}|:{3,})(?:\{(?P<name>[\w:-]+)\})?(?P<title>.*)\n"
    r"(?P<options>(?::[\w-]+:.*\n)*)(?P<body>(?:.*\n)*?)(?P=fence)[ \t]*$",
    re.MULTILINE,
)
_TARGET = re.compile(r"^\(([\w:.-]+)\)=[ \t]*(?:\n+(?=#+ (.*))|\n|\Z)", re.MULTILINE)
_EQUATION_LABEL = re.compile(r"(?<=\$\$) \([\w:.-]+\)")
# An f-string doubles a role's braces.
_ROLE = re.compile(r"\{\{?(ref|numref|eq|doc|term|prf:ref|cite(?::\w+)?)\}\}?`([^`]+)`")
_PAGE_LINK = re.compile(r"\[([^\[\]]+)\]\((?!\w+:)([^()\s#]+\.(?:ipynb|md))(?:#[^()\s]*)?\)")
_SAFE_IN_A_STRING = str.maketrans({'"': "”", "'": "’", "\\": None, "{": None, "}": None})
_FOLDED = {"hide-input", "hide-cell", "remove-input", "remove-cell"}
_EXERCISE = ("exercise", "exercise-start")
_SECTION = re.compile(r"^## ", re.MULTILINE)
_WORKING = "*Write your working here. Mathematics goes between dollar signs.*"
_PREFACE = (
    "*This is a student's copy of the chapter, without solutions. Run the cells in order: the "
    "figures, the formulas and some paragraphs appear only then.*"
)


@dataclass
class Chapter:
    """A page of the book, and what to call each label on it."""

    path: Path
    source: NotebookNode
    number: int | None = None
    title: str = ""
    exercises: int = 0
    names: dict[str, str] = field(default_factory=dict)

    def numbers(self) -> Iterator[str]:
        """For its sections, its exercises or its figures, as the book has them."""
        return (f"{self.number}.{place}" if self.number else str(place) for place in count(1))


def read_chapter(path: Path, number: int | None = None) -> Chapter:
    if path.suffix == ".ipynb":
        source = nbformat.v4.reads(path.read_text(encoding="utf-8"))  # the tests validate it
    else:
        source = new_notebook(cells=[new_markdown_cell(path.read_text(encoding="utf-8"))])
    chapter = Chapter(path, source, number)
    prose = "\n\n".join(cell.source for cell in source.cells if cell.cell_type == "markdown")
    outside_blocks = _BLOCK.sub("", prose)
    heading = re.search(r"^# (.*)", outside_blocks, re.MULTILINE)
    chapter.title = heading[1] if heading else path.stem
    for label, section in _TARGET.findall(outside_blocks):
        chapter.names[label] = f"“{section or chapter.title}”"
    exercises, figures = chapter.numbers(), chapter.numbers()
    for block in _BLOCK.finditer(prose):
        kind, title = str(block["name"]).split(":")[-1], block["title"].strip()
        name = f"the {kind} “{title}”" if title else f"the {kind}"
        if kind in _EXERCISE:
            chapter.exercises += 1
            name = f"Exercise {next(exercises)}"
        if label := re.search(r"^:(?:label|name): *(\S+)", block["options"], re.MULTILINE):
            chapter.names[label[1]] = name
    for cell in source.cells:
        if _figure(cell):
            chapter.names[_figure(cell).get("name", "")] = f"Figure {next(figures)}"
        for output in cell.get("outputs", []):
            html = output.get("data", {}).get("text/html", "")
            chapter.names |= {each.label: each.name for each in numbered_in(html)}
    return chapter


def without_solutions(chapter: Chapter) -> Iterator[NotebookNode]:
    """The cells, with room for an answer in the place of each solution."""
    inside, question = False, ""
    for cell in chapter.source.cells:
        if cell.cell_type != "markdown":
            if not inside:
                yield cell
            continue
        start = 0
        for block in _BLOCK.finditer(cell.source):
            question = block["title"].strip() if block["name"] in _EXERCISE else question
            if block["name"] not in ("solution", "solution-start", "solution-end"):
                continue
            if inside != (block["name"] == "solution-end"):
                raise _unpaired(chapter)
            if not inside:
                yield new_markdown_cell(cell.source[start : block.start()])
                yield from _room_for(question)
            inside, start = block["name"] == "solution-start", block.end()
        if not inside:
            yield new_markdown_cell(cell.source[start:])
    if inside:
        raise _unpaired(chapter)


def _room_for(question: str) -> Iterator[NotebookNode]:
    """A cell for words and mathematics, a cell for code, or both."""
    if not question.startswith("Data analysis"):
        yield new_markdown_cell(_WORKING)
    if not question.startswith("By pencil"):
        yield new_code_cell()


def _unpaired(chapter: Chapter) -> ValueError:
    return ValueError(
        f"The solutions in {chapter.path.name} are not paired. Close each {{solution-start}} "
        "with one {solution-end}, and start both at the left margin."
    )


def _headed(text: str, chapter: Chapter, sections: Iterator[str]) -> str:
    """With the book's numbers on the title and the sections."""
    if chapter.number is None:
        return text
    if text.startswith(f"# {chapter.title}"):
        text = f"# {chapter.number}. {text[2:]}"
    return _SECTION.sub(lambda _: f"## {next(sections)}. ", text)


def _figure(cell: NotebookNode) -> dict[str, str]:
    return cell.metadata.get("mystnb", {}).get("figure", {})


def _authors(entry: Entry) -> str:
    names = [
        Text.from_latex(" ".join(person.prelast_names + person.last_names)).render_as("text")
        for person in entry.persons["author"]
    ]
    return f"{names[0]} et al." if len(names) > 2 else " and ".join(names)


class StudentEdition:
    """The chapters that have exercises. The other pages only lend their titles to references.

    Args:
        pages: Each page, with its number in the book if it has one.
    """

    def __init__(
        self, pages: Mapping[Path, int | None], bibliographies: Iterable[Path] = ()
    ) -> None:
        self._pages = [read_chapter(path, number) for path, number in pages.items()]
        self.chapters = [p for p in self._pages if p.exercises and p.path.suffix == ".ipynb"]
        self._names = {label: name for page in self._pages for label, name in page.names.items()}
        self._works = {
            key: entry for path in bibliographies for key, entry in parse_file(path).entries.items()
        }

    def notebook(self, chapter: Chapter) -> NotebookNode:
        names, numbers, sections = self._names, chapter.numbers(), chapter.numbers()
        cells = [new_markdown_cell(_PREFACE)]
        for cell in without_solutions(chapter):
            if cell.cell_type == "code":
                cells.append(self._code(cell, names))
                if caption := _figure(cell).get("caption"):
                    name = names[label] if (label := _figure(cell).get("name")) else "Figure"
                    cells.append(new_markdown_cell(f"**{name}.** {self._inline(caption, names)}"))
            elif text := self._markdown(cell.source, names, numbers).strip():
                cells.append(new_markdown_cell(_headed(text, chapter, sections)))
        for number, cell in enumerate(cells):
            cell.id = f"cell-{number}"  # so that the same source gives the same file
        metadata = {key: value for key, value in chapter.source.metadata.items() if key != "mystnb"}
        return new_notebook(cells=cells, metadata=deepcopy(metadata))

    def _code(self, cell: NotebookNode, names: dict[str, str]) -> NotebookNode:
        """Paragraphs that quote results are strings in code, and they too hold references."""
        source = _ROLE.sub(
            lambda role: self._role(role, names).translate(_SAFE_IN_A_STRING), cell.source
        )
        folded = _FOLDED.intersection(cell.metadata.get("tags", []))
        metadata = {"jupyter": {"source_hidden": True}} if folded else {}
        return new_code_cell(self._links(_EQUATION_LABEL.sub("", source)), metadata=metadata)

    def _markdown(self, text: str, names: dict[str, str], numbers: Iterator[str]) -> str:
        parts, start = [], 0
        for block in _BLOCK.finditer(text):
            parts.append(self._inline(text[start : block.start()], names))
            parts.append(self._directive(block, names, numbers) if block["name"] else block[0])
            start = block.end()
        return "".join([*parts, self._inline(text[start:], names)])

    def _directive(self, block: re.Match, names: dict[str, str], numbers: Iterator[str]) -> str:
        kind, title = block["name"].split(":")[-1], self._inline(block["title"].strip(), names)
        if kind == "exercise-end":
            return ""
        if kind == "math":
            return f"$$\n{block['body'].strip()}\n$$"
        if kind in ("code", "code-block"):
            return f"{block['fence']}{title}\n{block['body']}{block['fence']}"
        body = self._markdown(block["body"], names, numbers).strip()
        if kind in _EXERCISE:
            return f"### Exercise {next(numbers)}. {title}\n\n{body}"
        lead = title if kind == "admonition" else f"{kind.capitalize()}. {title}".strip()
        return "\n".join(f"> {line}".rstrip() for line in [f"**{lead}**", "", *body.splitlines()])

    def _inline(self, text: str, names: dict[str, str]) -> str:
        text = _EQUATION_LABEL.sub("", _TARGET.sub("", text))
        return self._links(_ROLE.sub(lambda role: self._role(role, names), text))

    def _links(self, text: str) -> str:
        """Students' notebooks share one folder. A link to any other page would be dead."""
        offered = {chapter.path.name for chapter in self.chapters}

        def link(found: re.Match) -> str:
            name = Path(found[2]).name
            return f"[{found[1]}]({name})" if name in offered else found[1]

        return _PAGE_LINK.sub(link, text)

    def _role(self, role: re.Match, names: dict[str, str]) -> str:
        kind, target = role.groups()
        if kind.startswith("cite"):
            return self._citation(kind, [self._works[key.strip()] for key in target.split(",")])
        if worded := re.fullmatch(r"(.*?)\s*<(.*)>", target, re.DOTALL):
            words, target = worded.groups()
            if kind != "numref":
                return words
        if target in names:
            name = names[target]
            opens = re.search(r"(\A|[.?!]\s+|\n\n)\Z", role.string[: role.start()])
            return name[0].upper() + name[1:] if opens else name
        unnamed = {"numref": "a figure in the book", "eq": "(an equation in the book)"}
        return unnamed.get(kind, target)

    def _citation(self, kind: str, works: list[Entry]) -> str:
        form = {"cite:authors": "{}", "cite:t": "{} ({})"}.get(kind)
        cited = "; ".join((form or "{}, {}").format(_authors(w), w.fields["year"]) for w in works)
        return cited if form else f"({cited})"
