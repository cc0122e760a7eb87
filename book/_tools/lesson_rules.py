"""The book's rules for a notebook's code and results. The tests apply them to every page."""

import ast
import re
import symtable
from collections.abc import Iterator
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from result_labels import numbered_in

LINE_LENGTH = 84  # what fits a solution's box in a window of 1280 px
OPEN, FOLDED, REMOVED = range(3)
_STATES = ("open", "folded", "removed")
_LESSONS = ("foundations", "papers", "further", "practice")
_SHOWS_VERDICTS = "check-a-formula"  # it teaches how to read them
_MOST_VERDICTS = 2
_SLIDER_INCHES = 5.4
_ALGEBRA = re.compile(r"\b(check|lesson|sp)\.|\.(step|result|define|notation|derive)\(")
_MARK = re.compile(r"\{(exercise|solution-start|solution-end)\}(.*)")


def faults(path: Path) -> list[str]:
    """What a notebook must mend."""
    cells = nbformat.read(path, as_version=4).cells
    found = [*hidden_names(cells), *long_lines(cells), *wide_sliders(cells)]
    if path.parent.name in _LESSONS and not path.stem.endswith("-equations"):
        found += [*result_faults(cells), *pencil_faults(cells)]
        found += [] if path.stem == _SHOWS_VERDICTS else verdict_faults(cells)
        found += folding_faults(cells, path.parent.name)
    return found


def state(cell: NotebookNode) -> int:
    tags = set(cell.metadata.get("tags", []))
    if tags & {"remove-input", "remove-cell"}:
        return REMOVED
    return FOLDED if tags & {"hide-input", "hide-cell"} else OPEN


def _code(cells: list[NotebookNode]) -> Iterator[tuple[int, NotebookNode]]:
    return ((at, cell) for at, cell in enumerate(cells) if cell.cell_type == "code")


def _html(cell: NotebookNode) -> str:
    return "".join(out.get("data", {}).get("text/html", "") for out in cell.get("outputs", []))


def _names(statement: ast.stmt) -> tuple[set[str], set[str]]:
    """The global names that a statement needs from before it, and those that it binds."""
    top = symtable.symtable(ast.unparse(statement), "cell", "exec")
    bound = {x.get_name() for x in top.get_symbols() if x.is_assigned() or x.is_imported()}
    used, scopes = set(), [top]
    while scopes:
        scope = scopes.pop()
        used |= {x.get_name() for x in scope.get_symbols() if x.is_referenced() and x.is_global()}
        scopes += scope.get_children()
    if isinstance(statement, ast.AugAssign):
        return used | bound, bound
    loops = (x.target for x in ast.walk(statement) if isinstance(x, ast.comprehension))
    own = {x.id for target in loops for x in ast.walk(target) if isinstance(x, ast.Name)}
    # An assignment reads its right side first. A loop or a function binds its names first.
    return used - own - (set() if isinstance(statement, ast.Assign) else bound), bound - own


def hidden_names(cells: list[NotebookNode]) -> Iterator[str]:
    """A reader must be able to see where each name comes from."""
    origins: dict[str, int] = {}
    for at, cell in _code(cells):
        for statement in ast.parse(cell.source).body:
            used, bound = _names(statement)
            for name in sorted(used):
                if origins.get(name, OPEN) > state(cell):
                    here, there = _STATES[state(cell)], _STATES[origins[name]]
                    yield f"cell {at} is {here}, but takes {name} from a cell that is {there}"
            origins |= dict.fromkeys(bound, state(cell))


def long_lines(cells: list[NotebookNode]) -> Iterator[str]:
    for at, cell in _code(cells):
        for line in cell.source.splitlines() if state(cell) != REMOVED else ():
            if len(line) > LINE_LENGTH:
                yield f"cell {at} has a line of over {LINE_LENGTH} characters: {line.strip()[:40]}"


def wide_sliders(cells: list[NotebookNode]) -> Iterator[str]:
    for at, page in enumerate(map(_html, cells)):
        width = re.search(r'nbsurvey-slider.*?width="([\d.]+)pt"', page, re.DOTALL)
        if width and float(width[1]) > 72 * _SLIDER_INCHES + 1:
            yield f"cell {at} has a slider over {_SLIDER_INCHES} inches wide, too small on a phone"


def result_faults(cells: list[NotebookNode]) -> Iterator[str]:
    pages = list(map(_html, cells))
    results = [x for page in pages for x in numbered_in(page) if x.is_result]
    if not 2 <= len(results) <= 7:
        yield f"a chapter has 2 to 7 results, not {len(results)}"
    summary = "".join(page for page in pages if "lesson-summary" in page)
    for result in results:
        if f"{result.name}." not in summary:
            yield f"{result.name} is in no summary; display chapter.summary() after it"
    for at, page in enumerate(pages):
        if "lesson-" in page and re.search(r"\\operatorname\{(var|cov)\}", page):
            yield f"cell {at} shows the variance of a long formula; give it a name"


def verdict_faults(cells: list[NotebookNode]) -> Iterator[str]:
    """A box for every passing step would hide the results."""
    boxes = [
        at
        for at, page in enumerate(map(_html, cells))
        if "<strong>Holds.</strong> Proved" in page and "data-ledger" not in page
    ]
    if len(boxes) > _MOST_VERDICTS:
        yield f"cells {boxes} show proofs as boxes; make each a step or a result"


def pencil_faults(cells: list[NotebookNode]) -> Iterator[str]:
    """An exercise for pencil and paper has a solution that needs no code to be read."""
    by_pencil = solving = False
    for at, cell in enumerate(cells):
        for mark, title in _MARK.findall(cell.source) if cell.cell_type == "markdown" else ():
            solving = mark == "solution-start"
            by_pencil = "pencil" in title.lower() if mark == "exercise" else by_pencil
        prints = any(output.output_type == "stream" for output in cell.get("outputs", []))
        if solving and by_pencil and cell.cell_type == "code" and (state(cell) == OPEN or prints):
            yield f"cell {at} solves a pencil exercise in Python; fold it and show the working"


def folding_faults(cells: list[NotebookNode], part: str) -> Iterator[str]:
    """The foundations fold their algebra, and the papers' chapters leave theirs open."""
    solving = False
    for at, cell in enumerate(cells):
        if cell.cell_type == "markdown":
            marks = _MARK.findall(cell.source)
            solving = marks[-1][0] == "solution-start" if marks else solving
        elif part == "papers":
            if ".step(" in cell.source and state(cell) != OPEN and not solving:
                yield f"cell {at} rederives a step, so leave it open"
        elif part != "practice" and state(cell) == OPEN and _ALGEBRA.search(cell.source):
            yield f"cell {at} checks algebra, so fold it with the tag hide-input"
