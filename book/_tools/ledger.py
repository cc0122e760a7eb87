"""A Sphinx extension that builds the ledger from the entries that the notebooks display.

Rows come from the outputs that the site shows, so the ledger cannot drift from the checks.

- The directive `{ledger} SOURCE` is one source's table. The heading above it names the source.
- The directive `{ledger-summary}` counts the root errors and the verdicts.
- The directive `{ledger-csv}` links to ledger.csv, which is written at the root of the site.
- A cell with the tag `findings` is moved up to the end of its page's introduction.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from docutils import nodes
from ledger_rows import (
    Row,
    errors_sentence,
    in_order,
    read_rows,
    starts_like_a_formula,
    tally_sentence,
    write_csv,
)
from ledger_tables import error_list, source_table, summary_table
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective
from sphinx.util.nodes import make_refnode
from sphinx.util.osutil import relative_uri

_CSV = "ledger.csv"
_FINDINGS_WIDTHS = 32, 21, 27, 20
_LOGGER = logging.getLogger(__name__)


class Pending(nodes.General, nodes.Element):
    """Stands for a part of the ledger until every page has been read."""


class Heading(NamedTuple):
    page: str
    anchor: str
    text: str


@dataclass
class Page:
    """What one page gives to the ledger, and whether it shows any of it."""

    rows: list[Row] = field(default_factory=list)
    headings: dict[str, Heading] = field(default_factory=dict)
    shows_ledger: bool = False


class WholeLedger(SphinxDirective):
    def run(self) -> list[nodes.Node]:
        return [Pending(directive=self.name, page=self.env.docname, arguments=self.arguments)]


class OneSource(WholeLedger):
    required_arguments = 1


def _pages(env: BuildEnvironment) -> dict[str, Page]:
    return vars(env).setdefault("ledger_pages", {})


def _gather(env: BuildEnvironment) -> tuple[dict[str, list[Row]], dict[str, Heading]]:
    """Each source's rows, and the heading of its table, in the book's order."""
    known = _pages(env)
    names = dict.fromkeys([*env.collect_relations(), *sorted(known)])
    pages = [known[name] for name in names if name in known]
    headings = {source: heading for page in pages for source, heading in page.headings.items()}
    sources: dict[str, list[Row]] = {source: [] for source in headings}
    for page in pages:
        for row in page.rows:
            sources.setdefault(row.source, []).append(row)
    return {source: in_order(rows) for source, rows in sources.items()}, headings


def _read_page(app: Sphinx, doctree: nodes.document) -> None:
    name, page = app.env.docname, Page()
    # At this stage an output still has all its forms, whichever builder is running.
    for bundle in doctree.findall(lambda n: _attribute(n, "nb_element") == "mime_bundle"):
        forms = {form["mime_type"]: form for form in bundle.children}
        rows = read_rows(forms["text/html"].astext(), name) if "text/html" in forms else []
        page.rows += rows
        if rows and "text/latex" in forms:
            forms["text/latex"].insert(0, nodes.target(ids=[row.anchor for row in rows]))
    for row in page.rows:  # so that Markdown can link to a row
        app.env.get_domain("std").note_hyperlink_target(row.anchor, name, row.anchor, row.name)
    _lift_findings(doctree)
    for pending in doctree.findall(Pending):
        page.shows_ledger = True
        section = pending.parent
        if pending["arguments"] and isinstance(section, nodes.section):
            heading = Heading(name, section["ids"][0], section[0].astext())
            page.headings[pending["arguments"][0]] = heading
    _pages(app.env)[name] = page


def _lift_findings(doctree: nodes.document) -> None:
    """A notebook works out its findings last, but the page opens with them."""
    for cell in list(doctree.findall(lambda n: "tag_findings" in (_attribute(n, "classes") or ()))):
        page = doctree.next_node(nodes.section)
        cell.parent.remove(cell)
        at = page.first_child_matching_class(nodes.section)
        while at and isinstance(page[at - 1], nodes.target):
            at -= 1
        page.insert(len(page) if at is None else at, cell)
        for table in cell.findall(nodes.table):
            table["classes"] = ["findings", "longtable", "colwidths-given", "nocolorrows"]
            for column, width in zip(table.findall(nodes.colspec), _FINDINGS_WIDTHS, strict=True):
                column["colwidth"] = width


def _attribute(node: nodes.Node, name: str) -> Any:
    return node.get(name) if isinstance(node, nodes.Element) else None


def _forget_page(app: Sphinx, env: BuildEnvironment, name: str) -> None:
    _pages(env).pop(name, None)


def _merge(app: Sphinx, env: BuildEnvironment, names: set[str], other: BuildEnvironment) -> None:
    _pages(env).update({name: page for name, page in _pages(other).items() if name in names})


def _after_reading(app: Sphinx, env: BuildEnvironment) -> list[str]:
    """Warn of faults, and have the ledger's pages written again, since any row may have changed."""
    sources, headings = _gather(env)
    seen: dict[str, Row] = {}
    for source, rows in sources.items():
        if headings and source not in headings:
            _warn(rows[0], f"has no table. Add a heading and a {{ledger}} {source} directive")
        for row in rows:
            if (first := seen.setdefault(row.anchor, row)) is not row:
                _warn(row, f"duplicates {first.label!r} in {first.page}. Display each label once")
            if starts_like_a_formula(source) or starts_like_a_formula(row.label):
                _warn(row, "would be a formula in a spreadsheet. Start it with a letter or digit")
    return [name for name, page in _pages(env).items() if page.shows_ledger]


def _warn(row: Row, fault: str) -> None:
    message = f"The ledger's row {row.label!r} of {row.source!r} {fault}."
    _LOGGER.warning(message, location=row.page, type="ledger")


class FillIn(SphinxPostTransform):
    default_priority = 5

    def run(self, **kwargs: Any) -> None:
        for pending in list(self.document.findall(Pending)):
            pending.replace_self(self._content(pending))

    def _content(self, pending: Pending) -> list[nodes.Node]:
        builder = self.app.builder
        sources, headings = _gather(self.env)

        def link(page: str, anchor: str, text: str) -> nodes.Node:
            return make_refnode(builder, pending["page"], page, anchor, nodes.Text(text))

        if pending["directive"] == "ledger-summary":
            columns = [
                (link(*headings[source]) if source in headings else nodes.Text(source), rows)
                for source, rows in sources.items()
            ]
            rows = [row for each in sources.values() for row in each]
            first, last = (nodes.paragraph(text=f(rows)) for f in (errors_sentence, tally_sentence))
            return [first, summary_table(columns), last]
        if pending["directive"] == "ledger-csv":
            if builder.format != "html":
                return [nodes.paragraph(text=f"The book's site offers every row in {_CSV}.")]
            address = relative_uri(builder.get_target_uri(pending["page"]), _CSV)
            download = nodes.reference(text=f"Download every row as {_CSV}", refuri=address)
            return [nodes.paragraph("", "", download, nodes.Text("."))]
        if rows := sources.get(pending["arguments"][0]):
            table = source_table(rows, link, printed=builder.format == "latex")
            return [*error_list(rows, link), *table]
        return [nodes.paragraph(text="No notebook records an entry for this source.")]


def _offer_csv(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.format == "html":
        sources, _ = _gather(app.env)
        write_csv(
            (row for rows in sources.values() for row in rows),
            Path(app.outdir, _CSV),
            link=lambda row: f"{app.builder.get_target_uri(row.page)}#{row.anchor}",
        )


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_directive("ledger", OneSource)
    app.add_directive("ledger-summary", WholeLedger)
    app.add_directive("ledger-csv", WholeLedger)
    app.add_post_transform(FillIn)
    app.connect("doctree-read", _read_page)
    app.connect("env-purge-doc", _forget_page)
    app.connect("env-merge-info", _merge)
    app.connect("env-updated", _after_reading)
    app.connect("build-finished", _offer_csv)
    return {"env_version": 2, "parallel_read_safe": True, "parallel_write_safe": True}
