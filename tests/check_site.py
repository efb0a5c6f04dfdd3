"""Check that the built site loads nothing from outside, and that a browser draws every equation. Run by `make docs`."""

import re
import sys
from pathlib import Path

from browsing import chromium, find_chromium, watched_page

OUTSIDE = re.compile(
    r"""(<(link|script|img|iframe)\b[^>]*\b(href|src)=|url\(|@import )["']?(https?:)?//[^"'\s)]+"""
)
UNDRAWN = """() => [
    ...[...document.querySelectorAll(".math")].filter(each => {
        const drawn = each.querySelectorAll("math");
        return drawn.length != 1 || !drawn[0].getBoundingClientRect().width || each.querySelector(".katex-html");
    }).map(each => "equation not drawn: " + each.textContent.slice(0, 60)),
    ...[...document.images].filter(each => !each.naturalWidth).map(each => "image not shown: " + each.src),
]"""


def main(site: Path) -> None:
    pages, faults, n_equations = sorted(site.glob("*/**/*.html")), [], 0
    for path in [*site.rglob("*.html"), *site.rglob("*.css")]:
        faults += [f"{path}: {found[0]}" for found in OUTSIDE.finditer(path.read_text("utf-8"))]
    if not find_chromium():
        print("Chromium is not on the PATH, so the pages were only searched for outside addresses.")
        sys.exit("\n".join(faults) or 0)
    with chromium() as browser:
        page, seen = watched_page(browser)
        for path in pages:
            page.goto(path.resolve().as_uri())
            n_equations += page.locator(".math math").count()
            faults += [f"{path}: {fault}" for fault in [*page.evaluate(UNDRAWN), *seen]]
            seen.clear()
    if faults or not n_equations:
        sys.exit("\n".join(faults) or "No equation was found.")
    print(
        f"With no network, {len(pages)} pages show their {n_equations} equations and ask for nothing outside."
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
