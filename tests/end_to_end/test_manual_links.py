"""Every relative link in the README and the docs leads somewhere."""

import re
from collections import Counter
from itertools import pairwise
from urllib.parse import unquote, urlsplit

from tests.support.manual import PAGES, ROOT


def anchors(tokens):
    """As GitHub makes them from the headings."""
    seen = Counter()
    for before, token in pairwise(tokens):
        if before.type == "heading_open":
            words = "".join(child.content for child in token.children)
            slug = re.sub(r"[^\w\- ]", "", words.lower()).replace(" ", "-")
            yield f"{slug}-{seen[slug]}" if seen[slug] else slug
            seen[slug] += 1


def relative_links(tokens):
    for token in tokens:
        for child in token.children or ():
            if (target := child.attrGet("href") or child.attrGet("src")) and not urlsplit(target).scheme:
                yield unquote(target)


def resolves(page, link):
    path, _, anchor = link.partition("#")
    target = (page.parent / path).resolve() if path else page
    return target.exists() and (not anchor or anchor in anchors(PAGES.get(target, [])))


def test_every_relative_link_and_anchor_resolves():
    links = [(page, link) for page, tokens in PAGES.items() for link in relative_links(tokens)]
    assert any("#" in link for _, link in links)
    assert [f"{page.relative_to(ROOT)}: {link}" for page, link in links if not resolves(page, link)] == []
