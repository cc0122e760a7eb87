"""The ledger's tables as docutils nodes, for the site and for print."""

from collections.abc import Callable, Sequence
from html import escape

from docutils import nodes
from ledger_rows import SLIP, VERDICTS, Row, errors_sentence, root_errors
from sphinx import addnodes

Link = Callable[[str, str, str], nodes.Node]  # from a page, an id on it, and the link's text

_REMEDIES = {
    "fails": "Correction",
    "misprint": "As it must be read",
    "conditional": "With the condition",
    "approximate": "To the order claimed",
}
_PRINT_COLOURS = {"holds": "007A59", "fails": "B34700"} | dict.fromkeys(
    ("conditional", "misprint", "approximate"), "8F6200"
)
_PRINT_COLUMNS = "".join(
    rf">{{\raggedright\arraybackslash}}\X{{{n}}}{{100}}" for n in (17, 16, 19, 48)
)
# TeX measures each formula, and leaves out one that the page has no room for.
_IF_IT_FITS = (
    r"\sbox0{\small$\displaystyle %s$}"
    r"\ifdim\wd0>\linewidth\emph{This formula is too wide for the table: follow the link.}"
    r"\else\leavevmode\usebox0\fi\par\smallskip "
)


def source_table(rows: Sequence[Row], link: Link, *, printed: bool) -> list[nodes.Node]:
    """A line for each row, and under it the correction, across the whole width."""
    lines = []
    for row in rows:
        label = [link(row.page, row.anchor, row.name)]
        if printed:
            label.append(_latex(rf", p.~\pageref{{\detokenize{{{row.page}:{row.anchor}}}}}"))
        evidence = "" if row.evidence == "none" else row.evidence
        note = _cell(
            row.note, *[" ", nodes.emphasis(text=f"Cause: {row.cause}.")] * bool(row.cause)
        )
        lines.append(_line(_cell(*label), _cell(_verdict(row.verdict)), _cell(evidence), note))
        if row.correction:
            lines.append(_line(_correction(row, printed=printed)))
            lines[-1]["classes"].append("ledger-correction")
    header = [_cell(name) for name in ("Result", "Verdict", "Evidence", "Note")]
    table = _table(header, lines, ["ledger", "longtable", "booktabs", "nocolorrows"])
    return [addnodes.tabular_col_spec(spec=_PRINT_COLUMNS), table] if printed else [table]


def error_list(rows: Sequence[Row], link: Link) -> list[nodes.Node]:
    """A source's root errors, each with the rows that it makes fail."""
    items = []
    for (_, name), failing in root_errors(rows).items():
        links = [
            x for row in failing for x in (nodes.Text(", "), link(row.page, row.anchor, row.name))
        ]
        title = nodes.strong(text=f"{name[0].upper()}{name[1:]}: ")
        items.append(
            nodes.list_item("", nodes.paragraph("", "", title, *links[1:], nodes.Text(".")))
        )
    sentence = nodes.paragraph(text=errors_sentence(rows))
    return [sentence, *[nodes.bullet_list("", *items, bullet="-")] * bool(items)]


def summary_table(sources: Sequence[tuple[nodes.Node, Sequence[Row]]]) -> nodes.table:
    """Mistakes and then rows, with a column for each source, which is given with its heading."""
    groups = [rows for _, rows in sources]
    groups.append([row for rows in groups for row in rows])

    def counts(name: str | nodes.Node, count: Callable[[Sequence[Row]], int]) -> nodes.row:
        return _line(_cell(name), *(_cell(str(count(rows))) for rows in groups))

    lines = [
        counts("Root errors", lambda rows: len(root_errors(rows))),
        counts("Separate slips", lambda rows: sum(row.cause == SLIP for row in rows)),
        counts("Rows checked", len),
    ]
    for line in lines[::2]:
        line["classes"].append("ledger-total")
    lines += [
        counts(_verdict(each), lambda rows, each=each: sum(row.verdict == each for row in rows))
        for each in VERDICTS
    ]
    header = [_cell("Count"), *(_cell(name) for name, _ in sources), _cell("All")]
    return _table(header, lines, ["ledger-summary"])


def _correction(row: Row, *, printed: bool) -> nodes.entry:
    lead = f"{_REMEDIES[row.verdict]} (evidence: {row.correction_evidence})"
    formulas = _relations(row.correction)
    if printed:
        # No rule in print says which row this belongs to.
        parts = [nodes.paragraph("", "", nodes.emphasis(text=f"{row.name}: {lead}"))]
        parts += [_latex(_IF_IT_FITS % formula) for formula in formulas]
    else:
        parts = [
            nodes.raw("", f"<details><summary>{escape(lead)}</summary>", format="html"),
            *(nodes.math_block(text=f, nowrap=False, number=None) for f in formulas),
            nodes.raw("", "</details>", format="html"),
        ]
    return nodes.entry("", *parts, morecols=3)


def _relations(correction: str) -> list[str]:
    """A correction may list several relations, and each reads best on a line of its own."""
    comma, pairs = r",\quad ", (("{", "}"), (r"\begin", r"\end"), (r"\left", r"\right"))
    relations: list[str] = []
    for piece in correction.split(comma):
        if relations and any(relations[-1].count(a) != relations[-1].count(b) for a, b in pairs):
            relations[-1] += comma + piece
        else:
            relations.append(piece)
    return relations


def _verdict(verdict: str) -> nodes.inline:
    colour = _latex(rf"\textcolor[HTML]{{{_PRINT_COLOURS.get(verdict, '555555')}}}{{")
    parts = (colour, nodes.Text(verdict), _latex("}"))
    return nodes.inline("", "", *parts, classes=["ledger-verdict", f"verdict-{verdict}"])


def _latex(text: str) -> nodes.raw:
    return nodes.raw("", text, format="latex")


def _cell(*parts: str | nodes.Node) -> nodes.entry:
    children = (part if isinstance(part, nodes.Node) else nodes.Text(part) for part in parts)
    return nodes.entry("", nodes.paragraph("", "", *children))


def _line(*cells: nodes.entry) -> nodes.row:
    return nodes.row("", *cells)


def _table(header: list[nodes.entry], lines: list[nodes.row], classes: list[str]) -> nodes.table:
    columns = (nodes.colspec(colwidth=1) for _ in header)
    head, body = nodes.thead("", _line(*header)), nodes.tbody("", *lines)
    group = nodes.tgroup("", *columns, head, body, cols=len(header))
    return nodes.table("", group, classes=[*classes, "colwidths-auto"])
