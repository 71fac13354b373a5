"""MkDocs hook: fill reference.md from the package's public names and their docstrings."""

from __future__ import annotations

import dataclasses
import inspect
import re
from typing import Any

from mkdocs.structure.pages import Page

import pypsa_h2nh3 as h2

# By a pattern of the name, so that the page does not depend on where the code lies. The first match wins.
SECTIONS = {
    "Rules and uncertainty": r"add_(angle|carbon|curtailment|green|\w*reserve)\w*|\w+_tree|set_(owners|risk)",
    "Plants and investment": r"add_\w+|set_(economics|finance|stages)|convert|defaults",
    "Series": r"\w+_(profile|periods)|read_weather|synthetic_\w+",
    "Solving": r"optimize|solve\w*|attach|extra_functionality|Result",
    "Analysis": r"compare|evaluate|search|size_ranges|value_of_information|verify|weather_years",
    "Cases": r"build_case|rank_sites|sweep|tornado",
    "Errors": r"\w+(Error|Warning)",
    "Results": r"\w+",
}
_WIDTH = 90
_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    if page.file.src_uri != "reference.md":
        return markdown
    entries: dict[str, list[str]] = {title: [] for title in SECTIONS}
    for name in sorted(h2.__all__, key=str.lower):
        title = next(title for title, pattern in SECTIONS.items() if re.fullmatch(pattern, name))
        entries[title].append(_entry(name, getattr(h2, name)))
    return "\n\n".join([markdown, *(f"## {title}\n\n" + "\n\n".join(own) for title, own in entries.items())])


def _entry(name: str, thing: Any) -> str:
    if not thing.__doc__:
        raise ValueError(f"h2.{name} is public, but has no docstring.")
    summary, *sections = _HEADING.split(inspect.getdoc(thing) or "")
    # Under a heading, each term is followed by its indented text, which is nearly a definition list.
    terms = [
        term for body in sections[1::2] for term in re.findall(r"^(\S.*)((?:\n .*)*)", body, re.MULTILINE)
    ]
    listed = [f"`{term}`\n:   {' '.join(text.split())}" if text else term for term, text in terms]
    return "\n\n".join([f"### {name}", f"```python\n{_signature(name, thing)}\n```", summary, *listed])


def _signature(name: str, thing: Any) -> str:
    if dataclasses.is_dataclass(thing):
        fields = [f"    {field.name}: {field.type}" for field in dataclasses.fields(thing)]
        return "\n".join([f"class {name}:", *fields])
    if inspect.isclass(thing):
        return f"class {name}({thing.__base__.__name__})"
    signature = inspect.signature(thing)
    words = []
    for parameter in signature.parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        words.append(str(parameter.replace(annotation=parameter.empty)))
    end = f") -> {signature.return_annotation}"
    if len(line := f"{name}({', '.join(words)}{end}") <= _WIDTH:
        return line
    return "\n".join([f"{name}(", *(f"    {word}," for word in words), end])
