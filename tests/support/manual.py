"""The README, CONTRIBUTING.md and the pages under docs/, parsed as Markdown."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = {
    page: MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))
    for page in (ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md")))
}


@dataclass(frozen=True)
class Block:
    place: str
    text: str


def blocks(*languages):
    """The fenced code in these languages."""
    return [
        Block(f"{page.relative_to(ROOT)}:{token.map[0] + 1}", token.content)
        for page, tokens in PAGES.items()
        for token in tokens
        if token.type == "fence" and token.info in languages
    ]


def rows(page):
    """The rows of all the page's tables, each as the text of its cells by their headings."""
    found, headings, cells = [], [], []
    for before, token in pairwise(PAGES[page]):
        if before.type in ("th_open", "td_open"):
            cells.append(token.content)
        elif token.type == "tr_close":
            if before.type == "th_close":
                headings = cells
            else:
                found.append(dict(zip(headings, cells, strict=True)))
            cells = []
    return found
