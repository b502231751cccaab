"""The manual's index and links."""

import re

from harness import ROOT

DOCS = ROOT / "docs"


def prose(page):
    return re.sub(r"```.*?```|`[^`\n]*\]\([^`\n]*`", "", page.read_text(), flags=re.S)


def links(page):
    """Yields (file, anchor) for each link that is not to the web."""
    for target in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page)):
        path, _, anchor = target.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", prose(page), re.M)}


def test_the_index_lists_every_page():
    index = DOCS / "README.md"
    assert set(DOCS.rglob("*.md")) - {path for path, _ in links(index)} == {index}


def test_every_link_leads_somewhere():
    assert [(page.name, path.name, anchor) for page in [ROOT / "README.md", *DOCS.rglob("*.md")]
            for path, anchor in links(page)
            if not path.exists() or (anchor and anchor not in anchors(path))] == []
