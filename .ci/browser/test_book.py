"""The built book, in a browser."""

import json
from pathlib import Path

import pytest
from bs4 import BeautifulSoup
from inspection import (
    FOLDED_SOLUTION,
    SLIDER,
    Site,
    choose_code,
    code_in_view,
    work_fold,
    work_search,
    work_slider,
)


def pages(folder):
    """The pages' names, smallest first. Folders such as _static hold templates, not pages."""
    paths = sorted(folder.rglob("*.html"), key=lambda path: (path.stat().st_size, path))
    names = [path.relative_to(folder).as_posix() for path in paths]
    # The top index.html only redirects; the search test starts from it.
    return [name for name in names if not name.startswith("_") and name != "index.html"]


def pytest_generate_tests(metafunc):
    if "name" in metafunc.fixturenames:
        folder = metafunc.config.getoption("site")
        names = pages(folder)
        if not names:
            pytest.fail(f"{folder} holds no pages; run `make book` first.", pytrace=False)
        metafunc.parametrize("name", sorted(names))


@pytest.fixture(scope="module")
def site(pytestconfig, serve):
    folder = pytestconfig.getoption("site").resolve()
    return Site(folder, serve(folder))


def page_with(site, selector):
    for name in pages(site.folder):
        html = (site.folder / name).read_text(encoding="utf-8")
        if BeautifulSoup(html, "html.parser").select_one(selector):
            return name
    return pytest.fail(f"No page of the book has a {selector}.")


def test_page_has_no_faults(site, page, name):
    faults = site.faults(page, name)
    assert not faults, "\n".join(faults)
    if name.startswith("book/"):
        assert page.locator(".code-switch").is_visible()


@pytest.mark.parametrize(
    ("selector", "work"),
    [(f"{SLIDER}:not(.dropdown *, details *)", work_slider), (FOLDED_SOLUTION, work_fold)],
    ids=["slider", "solution"],
)
def test_control_works(site, page, selector, work):
    faults = site.open(page, page_with(site, selector))
    page.evaluate("async () => { await MathJax.startup.promise }")
    work(page)
    assert faults == []


def test_search_works(site, page):
    faults = site.open(page, "index.html")
    page.wait_for_url(lambda url: url != site.address + "index.html")
    work_search(page, "nonrespondents")
    assert faults == []


def test_search_puts_a_section_first_for_the_words_of_its_heading(site, page):
    site.open(page, "book/index.html")
    work_search(page, "design effect")
    assert page.url.endswith("clusters.html#the-design-effect")


def test_the_switch_shows_or_hides_all_code_and_is_remembered(site, page):
    faults = site.open(page, "book/foundations/simple-random.html")
    shown, every = code_in_view(page)
    assert 0 < shown < every
    choose_code(page, "All")
    assert code_in_view(page) == (every, every)
    notebook = json.loads(
        (Path(__file__).parents[2] / "book/foundations/simple-random.ipynb").read_bytes()
    )
    code = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
    assert page.locator("div.cell_input").count() == len(code)
    choose_code(page, "Some")
    assert code_in_view(page) == (shown, every)
    choose_code(page, "None")
    assert code_in_view(page) == (0, every)
    assert page.locator(".lesson-result").first.is_visible()

    page.goto(site.address + "book/papers/two-stage.html")
    assert code_in_view(page)[0] == 0
    choose_code(page, "All")
    page.reload()
    shown, every = code_in_view(page)
    assert shown == every > 0
    assert faults == []
