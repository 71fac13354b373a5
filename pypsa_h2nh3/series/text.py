"""Turn a file's bytes into text. Every reader of a user's text file comes through here."""

from __future__ import annotations

import re

import chardet

from pypsa_h2nh3.errors import InputError

# A header's few words cannot tell one of the world's many code pages from another.
_UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_ENCODINGS = (*_UNICODE, "gb18030", "cp1252", "latin-1")
# All but the ends of a long run of ASCII.
_ASCII_STRETCH = re.compile(rb"(?<=[ -~\s])[ -~\s]{8}[\0-\x7f]*(?:\Z|(?=[\0-\x7f]))")


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text, and the name of its encoding, which chardet finds unless it is given."""
    if encoding is None:
        # Pages of ASCII would outvote one Chinese comment, so chardet is shown what lies between them.
        sample = b"".join(dict.fromkeys(_ASCII_STRETCH.split(data)))
        found = chardet.detect(
            sample, max_bytes=len(sample) + 1, include_encodings=_ENCODINGS, compat_names=False
        )
        encoding = found["encoding"]
    if encoding is None:
        raise InputError("is not text, or is damaged")
    try:
        return data.decode(encoding).removeprefix("\ufeff"), encoding
    except (UnicodeError, LookupError):
        raise InputError(f"is not {encoding} text") from None
