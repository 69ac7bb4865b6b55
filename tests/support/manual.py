"""The README and the pages under docs/, parsed as Markdown."""

from dataclasses import dataclass
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
PAGES = {
    page: MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))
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
