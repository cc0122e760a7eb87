"""Each detector fires on a small page that has its fault, and on no other."""

from importlib.metadata import distribution

import pytest
from inspection import Site, work_fold, work_search, work_slider
from matplotlib.figure import Figure

from nbsurvey import Design, Stage, check, lesson, plots

MATHJAX = '<script src="mathjax/tex-mml-chtml.js"></script>'
SCROLLING = '<div style="overflow-x: auto"><p style="width: {}px">a</p></div>'
UNBREAKABLE = rf'<div class="formula" style="overflow: hidden">\(\sqrt{{{"x+" * 20}1}}\)</div>'
SOUND = r"""<p id="here">\(\bar y\) costs $5 or $6, and is typed <code>\bar y</code>.</p>
<a href="#here">a</a> <a href="page.html#here">b</a> <a href="ELSEWHERE">c</a>
<div style="overflow-x: auto"><p style="width: 2000px">Wide, in its own box.</p></div>
<script>const THEBE_JS_URL = 1</script><script>const THEBE_JS_URL = 1</script>"""


@pytest.fixture
def site_with(tmp_path, tmp_path_factory, serve):
    """Makes a site of one page. A second local server stands in for another host."""
    package = distribution("sphinx-mathjax-offline")
    script = next(file for file in package.files if file.name == "tex-mml-chtml.js")
    (tmp_path / "mathjax").symlink_to(script.locate().parent)
    elsewhere = serve(tmp_path_factory.mktemp("elsewhere"))

    def make(body):
        head = '<!doctype html><meta charset="utf-8"><link rel="icon" href="data:,"><body>'
        html = head + body.replace("ELSEWHERE", elsewhere)
        (tmp_path / "page.html").write_text(html, encoding="utf-8")
        return Site(tmp_path, serve(tmp_path))

    return make


CASES = [
    (MATHJAX + SOUND, []),
    (MATHJAX + r"\(x^1^2\)", ["MathJax error"]),
    (MATHJAX + r"\(\nosuchmacro x\)", ["undefined macro"]),
    (r"\(x\)", ["raw LaTeX"]),
    ("The mean $y$.", ["raw LaTeX"]),
    ('<a href="gone.html">a</a>', ["broken link"]),
    ('<a href="page.html#gone">a</a>', ["broken anchor"]),
    ('<img src="page.html">', ["broken image"]),
    ('<link rel="stylesheet" href="gone.css">', ["missing file"]),
    ('<script src="ELSEWHEREa.js"></script>', ["remote request"]),
    ('<p style="background: url(ELSEWHEREa.png)">a</p>', ["remote request"]),
    ("<script>undefinedFunction()</script>", ["script error"]),
    ('<p style="width: 600px">a</p>', ["scrolls sideways on a phone"]),
    ('<article><details><p style="width: 600px">a', ["scrolls sideways on a phone"]),
    ('<p style="width: calc(200vw - 500px)">a</p>', ["scrolls sideways on a desktop"]),
    (MATHJAX + f"<article>{SCROLLING.format(1000)}</article>", []),
    (MATHJAX + f"<article>{SCROLLING.format(2000)}</article>", ["clipped on a desktop"]),
    (MATHJAX + f'<div class="lesson-result">{SCROLLING.format(1000)}', ["clipped on a phone"]),
    (MATHJAX + f'<div class="lesson-result">{UNBREAKABLE}</div>', ["clipped on a phone"]),
]


@pytest.mark.parametrize(("body", "kinds"), CASES, ids=[" ".join(c[1]) or "sound" for c in CASES])
def test_page_faults(site_with, page, body, kinds):
    faults = site_with(body).faults(page, "page.html")
    assert [fault.partition(":")[0] for fault in faults] == kinds


def test_a_result_is_typeset_with_mathjaxs_defaults_as_in_jupyter(site_with, page):
    notation = Design(Stage()).notation()
    (step,), y = notation.steps, notation.variable("y")
    verdict = check.unbiased(step.sample.var(y), step.frame.var(y))
    result = lesson.Chapter(1).result("spread", "The spread", "With $n$ units,", verdict)
    site = site_with(MATHJAX + verdict._repr_html_() + result._repr_html_())
    assert site.faults(page, "page.html") == []
    assert page.locator("mjx-container").count() == page.locator(".math").count() > 4


def test_a_dead_slider_is_noticed(site_with, page):
    html = plots.slider(lambda _: Figure(), [1, 2, 3], label="n", alt="Blank.")._repr_html_()
    site_with(html.replace("oninput", "data-unused")).open(page, "page.html")
    with pytest.raises(AssertionError, match="does not show the frame"):
        work_slider(page)


@pytest.mark.parametrize(("state", "message"), [("", "starts open"), ("hidden", "does not open")])
def test_a_dead_fold_is_noticed(site_with, page, state, message):
    title = '<p class="admonition-title">Solution <button>Show</button></p>'
    html = f'<div class="solution dropdown">{title}<p {state}>b</p></div>'
    site_with(html).open(page, "page.html")
    with pytest.raises(AssertionError, match=message):
        work_fold(page, patience=300)


def test_a_missing_or_fruitless_search_is_noticed(site_with, page):
    site = site_with("No button.")
    site.open(page, "page.html")
    with pytest.raises(AssertionError, match="no search button"):
        work_search(page, "mean", patience=300)

    (site.folder / "search.html").write_text('<div id="search-results"></div>')
    page.set_content(
        '<button class="search-button__button">a</button>'
        '<form action="search.html"><input name="q"></form>'
    )
    with pytest.raises(AssertionError, match="finds nothing"):
        work_search(page, "mean", patience=2000)
