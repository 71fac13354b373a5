"""MkDocs hook: a linked file outside docs/ becomes a page, so that no link leaves the site."""

from __future__ import annotations

import json
import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
FOLDER = "files/"
_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
_LANGUAGES = {".py": "python", ".yaml": "yaml", ".toml": "toml"}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    waiting = [(DOCS / file.src_uri, file.content_string) for file in files.documentation_pages()]
    while waiting:
        source, text = waiting.pop()
        for link in _LINK.findall(text):
            target = _target(source, link)
            if target and not target.is_relative_to(DOCS) and not files.get_file_from_path(_page(target)):
                content = _markdown(target)
                hidden = InclusionLevel.NOT_IN_NAV
                files.append(File.generated(config, _page(target), content=content, inclusion=hidden))
                waiting.append((target, content))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """A link that leads nowhere stays as it is, for MkDocs to report."""
    uri = page.file.src_uri
    source = ROOT / uri.removeprefix(FOLDER).removesuffix(".md") if uri.startswith(FOLDER) else DOCS / uri

    def moved(link: re.Match[str]) -> str:
        target = _target(source, link[0])
        return posixpath.relpath(_page(target), posixpath.dirname(uri) or ".") if target else link[0]

    return _LINK.sub(moved, markdown)


def _target(source: Path, link: str) -> Path | None:
    path = (source.parent / link).resolve()
    return path if path.is_file() and path.is_relative_to(ROOT) else None


def _page(path: Path) -> str:
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    return f"{FOLDER}{path.relative_to(ROOT).as_posix()}.md"


def _markdown(path: Path) -> str:
    text = path.read_text("utf-8")
    if path.suffix == ".md":
        return text
    if path.suffix == ".ipynb":
        cells = [(cell["cell_type"], "".join(cell["source"])) for cell in json.loads(text)["cells"]]
        return "\n\n".join(_fenced(own, "python") if kind == "code" else own for kind, own in cells)
    return f"# `{path.relative_to(ROOT).as_posix()}`\n\n{_fenced(text, _LANGUAGES.get(path.suffix, 'text'))}"


def _fenced(code: str, language: str) -> str:
    return f"````{language}\n{code.rstrip()}\n````"
