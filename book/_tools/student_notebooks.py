"""A Sphinx extension that offers each chapter with exercises as a notebook without solutions.

The notebooks and a zip of them are written into the site, from the sources of this very build.
The directive `{student-notebooks}` lists the links.
"""

import shutil
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote
from zipfile import ZIP_DEFLATED, ZipFile

import nbformat
from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.docutils import SphinxDirective
from student_edition import StudentEdition

_FOLDER = "student-notebooks"
_ZIP = f"{_FOLDER}.zip"


def _edition(env: BuildEnvironment) -> StudentEdition:
    in_order = [name for name in env.config.external_site_map if name in env.found_docs]
    numbers = {name: env.toc_secnumbers.get(name, {}).get("") or [None] for name in in_order}
    return StudentEdition(
        {Path(env.doc2path(name)): number[0] for name, number in numbers.items()},
        (Path(env.srcdir, name) for name in getattr(env.config, "bibtex_bibfiles", [])),
    )


class Downloads(SphinxDirective):
    def run(self) -> list[nodes.Node]:
        self.env.note_reread()  # any chapter may gain or lose an exercise
        root = "../" * self.env.docname.count("/")

        def link(address: str, text: str) -> str:
            return f'<a download href="{root}{quote(address)}">{escape(text)}</a>'

        chapters = _edition(self.env).chapters
        items = "".join(
            f"<li>{link(f'{_FOLDER}/{chapter.path.name}', chapter.title)} "
            f"({chapter.exercises} exercise{'s' * (chapter.exercises > 1)})</li>"
            for chapter in chapters
        )
        links = (
            f"<p>Download {link(_ZIP, 'them all as a zip')}, or one chapter:</p><ul>{items}</ul>"
        )
        in_print = nodes.paragraph(
            text=f"This page of the book's site offers the notebooks one by one, and as {_ZIP}."
        )
        return [nodes.raw("", links, format="html"), addnodes.only("", in_print, expr="not html")]


def _write(app: Sphinx, error: Exception | None) -> None:
    if error is not None or app.builder.format != "html":
        return
    edition, folder = _edition(app.env), Path(app.outdir, _FOLDER)
    shutil.rmtree(folder, ignore_errors=True)  # an earlier build may have had other chapters
    folder.mkdir()
    with ZipFile(Path(app.outdir, _ZIP), "w", ZIP_DEFLATED) as archive:
        for chapter in edition.chapters:
            path = folder / chapter.path.name
            nbformat.write(edition.notebook(chapter), path)
            archive.write(path, f"{_FOLDER}/{path.name}")


def setup(app: Sphinx) -> dict[str, Any]:
    app.setup_extension("sphinx_external_toc")
    app.add_directive("student-notebooks", Downloads)
    app.connect("build-finished", _write)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
