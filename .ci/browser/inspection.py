"""Open a page as a reader would, and list what is wrong with it."""

import re
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup
from playwright.sync_api import expect

WIDTHS = {"desktop": 1280, "phone": 375}
# What must fit without scrolling, on each screen.
UNCLIPPED = {"desktop": "article", "phone": ".lesson-result, .lesson-summary, .restated"}
# The theme includes one inline script twice.
HARMLESS = "Identifier 'THEBE_JS_URL' has already been declared"
CONTENT_FAULTS = (Path(__file__).parent / "content.js").read_text(encoding="utf-8")
CLIPPED = (Path(__file__).parent / "clipping.js").read_text(encoding="utf-8")
SLIDER = ".nbsurvey-slider"
FOLDED_SOLUTION = ".solution.dropdown"

UNFOLD = """() => {
  document.querySelectorAll("article details").forEach((fold) => (fold.open = true));
  document.querySelectorAll(".toggle-hidden > .admonition-title").forEach((bar) => bar.click());
}"""
OVERFLOW = """async () => {
  await new Promise(requestAnimationFrame);
  for (const move of document.getAnimations()) if (move instanceof CSSTransition) move.finish();
  const { scrollWidth, clientWidth } = document.documentElement;
  if (scrollWidth <= clientWidth + 1) return null;
  const atEdge = (element) => Math.abs(element.getBoundingClientRect().right - scrollWidth) < 2;
  const widest = [...document.body.querySelectorAll("*")].find(atEdge);
  return `by ${scrollWidth - clientWidth}px, at ${widest?.outerHTML.slice(0, 200)}`;
}"""


class Site:
    """A folder of pages and the address at which it is served."""

    def __init__(self, folder, address):
        self.folder, self.address = folder, address

    def open(self, page, name):
        """Load a page. Return a list that gathers the faults of its requests and scripts."""
        faults = []

        def refuse(route):
            faults.append(f"remote request: {route.request.url}")
            route.abort()

        def on_response(response):
            if response.status >= 400:
                faults.append(f"missing file: {response.url.removeprefix(self.address)}")

        def on_error(error):
            if HARMLESS not in error.message:
                faults.append(f"script error: {error.message}")

        page.route(re.compile(f"^(?!{re.escape(self.address)})https?:"), refuse)
        page.on("response", on_response)
        page.on("pageerror", on_error)
        page.set_viewport_size({"width": WIDTHS["desktop"], "height": 900})
        page.goto(self.address + name)
        return faults

    def faults(self, page, name):
        """Everything wrong with one page, which is loaded once and then resized."""
        found = self.open(page, name)
        found.extend(page.evaluate(CONTENT_FAULTS))
        links = page.evaluate("[...document.links].map((link) => link.href)")
        found.extend(self.link_faults(set(links)))
        page.evaluate(UNFOLD)
        for screen, width in WIDTHS.items():
            page.set_viewport_size({"width": width, "height": 900})
            if excess := page.evaluate(OVERFLOW):
                found.append(f"scrolls sideways on a {screen}: {excess}")
            found += (
                f"clipped on a {screen}: {x}" for x in page.evaluate(CLIPPED, UNCLIPPED[screen])
            )
        return sorted(set(found))

    def link_faults(self, links):
        """Links within the site that lead nowhere. Links to other sites are not followed."""
        for link in links:
            if not link.startswith(self.address):
                continue
            parts = urlsplit(link)
            target, anchor = self.folder / unquote(parts.path[1:]), unquote(parts.fragment)
            if target.is_dir():
                target /= "index.html"
            if not target.is_file():
                yield f"broken link: {parts.path}"
            elif anchor and target.suffix == ".html" and anchor not in anchors(target):
                yield f"broken anchor: {parts.path}#{anchor}"


@cache
def anchors(path):
    soup = BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")
    return {tag["id"] for tag in soup.find_all(id=True)}


def work_slider(page):
    """Move the page's first slider by keyboard, then by mouse."""
    slider = page.locator(f"{SLIDER}:visible").first
    control, frames = slider.get_by_role("slider"), slider.locator("img")

    def assert_showing(position):
        visible = [index for index, frame in enumerate(frames.all()) if frame.is_visible()]
        assert visible == [position], "the slider does not show the frame that was chosen"
        value = frames.nth(position).get_attribute("data-value")
        assert slider.locator("output").inner_text() == value

    for key, position in [("End", frames.count() - 1), ("Home", 0), ("ArrowRight", 1)]:
        control.press(key)
        assert_showing(position)
    control.click(position={"x": 2, "y": 16})
    assert_showing(0)


def work_fold(page, patience=30_000):
    """Open the page's first solution by its title, and close it by its button."""
    solution = page.locator(FOLDED_SOLUTION).first
    button, answer = solution.locator("button").first, solution.locator("> :nth-child(2)")
    expect(answer, "the solution starts open").to_be_hidden(timeout=patience)
    solution.locator("> .admonition-title").click(position={"x": 150, "y": 12})  # on its words
    expect(answer, "the solution does not open").to_be_visible(timeout=patience)
    button.click()
    expect(answer, "the solution does not close").to_be_hidden(timeout=patience)


def work_search(page, word, patience=30_000):
    """Search from the page's own button, and follow the first result."""
    button = page.locator(".search-button__button:visible").first
    expect(button, "there is no search button").to_be_visible(timeout=patience)
    button.click()
    box = page.locator("input[name=q]:visible").first
    box.fill(word)
    box.press("Enter")
    page.wait_for_url(re.compile(r"search\.html\?q="))
    result = page.locator("#search-results li a").first
    expect(result, "the search finds nothing").to_be_visible(timeout=patience)
    result.click()
    page.wait_for_url(lambda url: "search.html" not in url)
    assert word in page.locator("article").first.text_content().lower()


def code_in_view(page):
    """How many of the page's code cells can be read, and how many there are outside solutions."""
    cells = page.locator("div.cell_input:not(.solution *)")
    return cells.evaluate_all("all => all.filter((x) => x.checkVisibility()).length"), cells.count()


def choose_code(page, choice):
    page.get_by_role("radiogroup", name="Code to show").get_by_label(choice).check()
