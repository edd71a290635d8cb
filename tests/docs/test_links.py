"""Every link in the manual, and every page that the source names, leads somewhere."""

import re

from tests.conftest import ROOT

PAGES = [*ROOT.glob("*.md"), *sorted((ROOT / "docs").rglob("*.md"))]
SOURCE_FOLDERS = ["fcast", "baselines", "lightning_modules", "hydra_plugins", "conf", "scripts"]
SOURCE_SUFFIXES = {"", ".py", ".yaml", ".html", ".j2"}


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"(?m)^#+ (.+)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def exists(link, source, folder):
    path, _, anchor = link.partition("#")
    target = folder / path if path else source
    return target.exists() and (not anchor or anchor in anchors(target))


def test_relative_links_and_their_anchors_exist():
    links = [
        (link, page)
        for page in PAGES
        for link in re.findall(r"\]\(([^)\s]+)", prose(page))
        if "://" not in link
    ]
    assert links
    assert [(link, page.name) for link, page in links if not exists(link, page, page.parent)] == []


def test_pages_named_in_the_source_and_configs_exist():
    named = [
        (link, file)
        for folder in SOURCE_FOLDERS
        for file in (ROOT / folder).rglob("*")
        if file.is_file() and file.suffix in SOURCE_SUFFIXES
        for link in re.findall(r"(?<![\w/])docs/[\w/-]+\.\w+(?:#[\w-]+)?", file.read_text("utf-8"))
    ]
    assert named
    assert [(link, file.name) for link, file in named if not exists(link, file, ROOT)] == []
