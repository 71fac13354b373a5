"""The colours of a plan's groups, the same in every plot."""

from __future__ import annotations

import itertools
from collections.abc import Mapping

from matplotlib.colors import is_color_like, to_hex

INK, GREY, RED, BLUE = "#1d2935", "#aab3bd", "#c2362f", "#2f6db3"
PALETTE = (
    *(BLUE, "#e8a020", "#2a9d8f", "#c8553d", "#7d5ba6", "#6a994e", "#5bb5d9", "#d97fb0", "#8c6d4f"),
    *("#5c677d", "#b5bd3c", "#1b4965", "#f0b48a", "#8fd0b8", "#9b2f5d", "#b7a6e0", "#3d5a2a", "#d9cb8a"),
)

_USUAL = {
    "offshore": "#5bb5d9",
    "wind": BLUE,
    "solar": "#f2c230",
    "lignite": "#8c6d4f",
    "brown coal": "#8c6d4f",
    "coal": "#545454",
    "gas": "#c8553d",
    "nuclear": "#7d5ba6",
    "battery": "#6a994e",
}


def usual_colour(name: str) -> str:
    """Return the conventional colour of a source such as wind or coal, or "" if it has none."""
    return next((colour for word, colour in _USUAL.items() if word in name.lower()), "")


def distinct_colours(wished: Mapping[str, str]) -> dict[str, str]:
    """Give each name its wished colour if that is valid and unused, or else one from the palette."""
    found: dict[str, str] = {}
    for name, colour in wished.items():
        if colour and is_color_like(colour) and to_hex(colour) not in found.values():
            found[name] = to_hex(colour)
    spare = itertools.cycle([colour for colour in PALETTE if colour not in found.values()] or PALETTE)
    return {name: found.get(name) or next(spare) for name in wished}


def faded(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"
