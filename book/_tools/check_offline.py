"""Fail if a built page or style sheet loads anything from another host.

Links that a reader must click are allowed. This reads the files and runs no script.
"""

import argparse
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from bs4 import BeautifulSoup

REMOTE = r"(?:https?:)?//[^\s'\"),]+"
IN_ATTRIBUTE = re.compile(rf"(?:^|,)\s*({REMOTE})", re.IGNORECASE)
IN_STYLE = re.compile(rf"(?:url\(|@import)\s*['\"]?({REMOTE})", re.IGNORECASE)
LOADING_ATTRIBUTES = ("src", "srcset", "poster", "data", "href", "xlink:href")


def remote_addresses(path: Path) -> Iterator[str]:
    """The remote addresses that a browser fetches on reading this HTML or CSS file."""
    text = path.read_text(encoding="utf-8")
    yield from IN_STYLE.findall(text)
    if path.suffix == ".html":
        for tag in BeautifulSoup(text, "html.parser").find_all():
            if tag.name != "a" and tag.get("rel") != ["canonical"]:
                for name in LOADING_ATTRIBUTES:
                    yield from IN_ATTRIBUTE.findall(tag.get(name, ""))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", type=Path, help="the folder of built pages")
    site = parser.parse_args().site
    pages = sorted(site.rglob("*.html"))
    if not pages:
        parser.error(f"{site} holds no pages; build the book first")
    found = [
        f"{path} loads {address}"
        for path in [*pages, *sorted(site.rglob("*.css"))]
        for address in remote_addresses(path)
    ]
    print("\n".join(found) or f"None of the {len(pages)} pages loads anything remote.")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
