"""What the site has beside docs/: the README as its front page, and the API reference."""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from public_names import PUBLIC

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = "api-reference.md"
# From their place in the repository to that in the site.
_PAGES_OUTSIDE = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
_RELATIVE_LINK = re.compile(r"(?<=\]\()(?!\w+:|#)[^)#\s]+")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Any file outside docs/ that a page links to, such as a notebook, goes into the site too."""
    pages = [*_PAGES_OUTSIDE, *(f"docs/{page.src_uri}" for page in files.documentation_pages())]
    linked = {
        _target(page, link)
        for page in pages
        for link in _RELATIVE_LINK.findall((ROOT / page).read_text(encoding="utf-8"))
    }
    for source in sorted(linked | set(_PAGES_OUTSIDE)):
        if not source.startswith("docs/") and (ROOT / source).is_file():
            files.append(File.generated(config, _in_site(source), abs_src_path=str(ROOT / source)))
    parts = [
        "# API reference",
        "This page is made from the docstrings of [the public names](api.md).",
    ]
    for title, names in PUBLIC.items():
        parts += [f"## {title}", *(f"::: {name}" for name in names)]
    files.append(File.generated(config, REFERENCE, content="\n\n".join(parts)))
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """Links are written for the repository, so that the pages also read well there."""
    place = page.file.src_uri
    source = next((s for s, moved in _PAGES_OUTSIDE.items() if moved == place), f"docs/{place}")
    folder = posixpath.dirname(place) or "."
    return _RELATIVE_LINK.sub(
        lambda link: posixpath.relpath(_in_site(_target(source, link[0])), folder), markdown
    )


def _target(page: str, link: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(page), link))


def _in_site(source: str) -> str:
    return _PAGES_OUTSIDE.get(source, source.removeprefix("docs/"))
