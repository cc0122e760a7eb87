"""A Sphinx extension that lets any page cite or restate a chapter's results and equations.

The notebooks number them, so the numbers are the same in Jupyter, on the site and in print.

- {ref}`LABEL` is a link that reads "Result 8.2" or "(8.7)".
- The directive `{restate} LABEL ...` shows each again, from the output of its own chapter.
"""

from dataclasses import dataclass, field
from html import escape
from typing import Any

from docutils import nodes
from print_outputs import printed
from result_labels import Numbered, numbered_in
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective

_LOGGER = logging.getLogger(__name__)


class Restated(nodes.General, nodes.Element):
    """Stands for some results or equations until every page has been read."""


@dataclass
class Page:
    """What a page numbers, and the labels that it cites or restates."""

    numbered: list[Numbered] = field(default_factory=list)
    uses: set[str] = field(default_factory=set)


class Restate(SphinxDirective):
    required_arguments = 1
    final_argument_whitespace = True
    has_content = True

    def run(self) -> list[nodes.Node]:
        labels = " ".join([*self.arguments, *self.content]).split()
        return [Restated(labels=labels, page=self.env.docname)]


def _pages(env: BuildEnvironment) -> dict[str, Page]:
    return vars(env).setdefault("result_pages", {})


def _everything(env: BuildEnvironment) -> dict[str, tuple[str, Numbered]]:
    return {x.label: (name, x) for name, page in _pages(env).items() for x in page.numbered}


def _warn(page: str, message: str) -> None:
    _LOGGER.warning(message, location=page, type="results")


def _read_page(app: Sphinx, doctree: nodes.document) -> None:
    name, page, known = app.env.docname, Page(), app.env.get_domain("std")
    for bundle in doctree.findall(nodes.container):
        if bundle.get("nb_element") != "mime_bundle":
            continue
        forms = {form["mime_type"]: form for form in bundle.children}
        found = list(numbered_in(forms["text/html"].astext())) if "text/html" in forms else []
        page.numbered += found
        if found:  # on the site the ids are in the HTML itself
            forms["text/latex"].insert(0, nodes.target(ids=[each.label for each in found]))
    for each in page.numbered:
        if each.label in known.anonlabels:
            _warn(
                name, f"The label {each.label!r} is in {known.anonlabels[each.label][0]} already."
            )
        known.note_hyperlink_target(each.label, name, each.label, each.name)
    page.uses = {link["reftarget"] for link in doctree.findall(addnodes.pending_xref)}
    page.uses.update(*(node["labels"] for node in doctree.findall(Restated)))
    _pages(app.env)[name] = page


def _forget_page(app: Sphinx, env: BuildEnvironment, name: str) -> None:
    _pages(env).pop(name, None)


def _merge(app: Sphinx, env: BuildEnvironment, names: set[str], other: BuildEnvironment) -> None:
    _pages(env).update({name: page for name, page in _pages(other).items() if name in names})


def _outdated(app: Sphinx, env: BuildEnvironment) -> list[str]:
    """The pages that show a number or a formula that has changed since the last build."""
    before, now = vars(env).get("results_written", {}), _everything(env)
    vars(env)["results_written"] = now
    changed = {label for label in before | now if before.get(label) != now.get(label)}
    return [name for name, page in _pages(env).items() if page.uses & changed]


def _check_numbers(app: Sphinx, env: BuildEnvironment) -> None:
    for name, page in _pages(env).items():
        (chapter,) = env.toc_secnumbers.get(name, {}).get("") or ["none"]
        for is_result in (True, False):
            numbers = [each.number for each in page.numbered if each.is_result == is_result]
            if numbers != [f"{chapter}.{place}" for place in range(1, len(numbers) + 1)]:
                _warn(
                    name,
                    f"The page's chapter is {chapter}, but it shows {', '.join(numbers)}. Correct "
                    "its Chapter(...), display each numbered line once, and run make refresh.",
                )


class FillIn(SphinxPostTransform):
    default_priority = 5

    def run(self, **kwargs: Any) -> None:
        everything = _everything(self.env)
        for node in list(self.document.findall(Restated)):
            for label in (label for label in node["labels"] if label not in everything):
                _warn(node["page"], f"No chapter has a result or an equation labelled {label!r}.")
            found = [everything[label] for label in node["labels"] if label in everything]
            if self.app.builder.format == "latex":
                latex = printed("".join(each.html for _, each in found))
                node.replace_self(nodes.raw("", f"\n\n{latex}\n\n", format="latex"))
            else:
                html = "".join(self._linked(node["page"], *each) for each in found)
                node.replace_self(
                    nodes.raw("", f'<div class="restated">{html}</div>', format="html")
                )

    def _linked(self, page: str, home: str, each: Numbered) -> str:
        address = escape(f"{self.app.builder.get_relative_uri(page, home)}#{each.label}")
        before, name, after = each.html.rpartition(f">{each.name}")
        return f'{before}><a href="{address}">{name[1:]}</a>{after}'


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_directive("restate", Restate)
    app.add_post_transform(FillIn)
    app.connect("doctree-read", _read_page)
    app.connect("env-purge-doc", _forget_page)
    app.connect("env-merge-info", _merge)
    app.connect("env-updated", _outdated)
    app.connect("env-check-consistency", _check_numbers)
    return {"env_version": 2, "parallel_read_safe": True, "parallel_write_safe": True}
