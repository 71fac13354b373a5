"""MkDocs hook: GitHub needs a backslash before a bar in a table's code, but MkDocs would print it."""

import re
from typing import Any


def on_page_content(html: str, **_: Any) -> str:
    return re.sub(r"<td>.*?</td>", lambda cell: cell[0].replace(r"\|", "|"), html)
