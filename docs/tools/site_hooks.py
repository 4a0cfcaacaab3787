"""MkDocs hooks that bring the README and the model cards into the site, and list every page."""

import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]
_LINK = re.compile(r"(?P<picture>!?)\[(?P<text>[^\]]*)\]\((?P<path>[^)#:\s]+)(?P<anchor>#[^)]*)?\)")


def _outside_docs() -> dict[str, str]:
    """The address in the site of each file that is brought in, by its path in the checkout."""
    cards = [
        path.relative_to(ROOT).as_posix()
        for end in ("md", "png")
        for path in ROOT.glob(f"weights/**/*.{end}")
    ]
    return {"README.md": "index.md"} | {path: path for path in cards}


def _listed(nav: Any) -> Iterator[str]:
    if isinstance(nav, str):
        yield nav
    else:
        for entry in nav.values() if isinstance(nav, dict) else nav:
            yield from _listed(entry)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for path, address in _outside_docs().items():
        files.append(File.generated(config, address, abs_src_path=str(ROOT / path)))
    listed = set(_listed(config.nav))
    if others := [page.src_uri for page in files.documentation_pages() if page.src_uri not in listed]:
        config.nav.append({"More": others})
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Links are written for the checkout. Point them into the site, or unlink a file that it lacks."""
    outside = _outside_docs()
    home = Path(page.file.abs_src_path).parent.relative_to(ROOT).as_posix()

    def relink(link: re.Match) -> str:
        path = posixpath.normpath(posixpath.join(home, link["path"]))
        if not (ROOT / path).exists():
            raise PluginError(f"{page.file.src_uri} links to {link['path']}, which does not exist")
        if path not in outside and not path.startswith("docs/"):
            return link["text"]
        address = outside.get(path, path.removeprefix("docs/"))
        relative = posixpath.relpath(address, posixpath.dirname(page.file.src_uri) or ".")
        return f"{link['picture']}[{link['text']}]({relative}{link['anchor'] or ''})"

    prose_and_code = re.split(r"(^```.*?^```)", markdown, flags=re.DOTALL | re.MULTILINE)
    return "".join(part if part.startswith("```") else _LINK.sub(relink, part) for part in prose_and_code)
