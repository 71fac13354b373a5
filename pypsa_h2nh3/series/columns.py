"""Identify a profile's column by its name, or by the known format of the file's publisher."""

from __future__ import annotations

import re

from pypsa_h2nh3.series.table import key

_ROLES = {
    "wind": r"(?<![a-z])(wind|onwind|offwind|wt|windpower)(?![a-z])|风",
    "solar": r"(?<![a-z])(solar|pv|photovoltai[ck]s?)(?![a-z])|光伏|太阳能|光电",
    "load": r"(?<![a-z])(load|demand|consumption|last|verbrauch)(?![a-z])|负荷|负载|用电",
    "price": r"(?<![a-z])(prices?|preis)(?![a-z])|电价|价格",
}
_WEATHER = re.compile(
    r"speed|velocity|gust(?<!august)|direction|bearing|chill|irradia|radiation|insolation|zenith|azimuth|angle"
    r"|elevation|temperature|geschwindigkeit|richtung|strahlung|风速|风向|阵风|辐[照射]"
    r"|(?<![a-z])([uv].component|m/s|m s-1|km/h|mp/?h|kn|knots|kts?|bft|beaufort)(?![a-z])"
    r"|(wh?|j)/c?m|[(\[](°[cf]?|deg(rees?)?)[)\]]"
)
_SUNLIGHT = re.compile(r"irradia|^g[bd]?\([hin]\)|(?<![a-z])(ghi|dni)(?![a-z])|allsky_sfc_sw|辐[照射]")
_PER_UNIT = re.compile(r"(?<![a-z])(cf|p\.?u|capacity.factor)(?![a-z])|标幺")
_ENERGY = re.compile(r"(?<![a-z/])(?<!/ )(?<!per.)[kmgt]?wh(?![a-z]| ?/|.per)")
_NO_FLOW = re.compile(
    r"(?<![a-z])(costs?|tariff|lmp|eur|usd|gbp|cny|rmb|soc|state.of.charge|level|stored|capacity)(?![a-z])"
    r"|[€$£¥元]|容量"
)


def _bare(name: str) -> str:
    return " ".join(re.sub(r"\(.*?\)|\[.*?\]|_", " ", key(name)).split())


def published(names: dict[int, str], preamble: str) -> tuple[int, str, float | None] | None:
    """Recognise a Renewables.ninja or PVGIS file, and return its output column, technology and capacity."""
    by_name = {key(name): column for column, name in names.items()}
    if "renewables.ninja" in preamble.lower() and "electricity" in by_name:
        title = re.search(r"renewables\.ninja (wind|solar)", preamble.lower())
        size = re.search(r'capacity"*: *"*(\d+\.?\d*)', preamble)
        return by_name["electricity"], title[1] if title else "", float(size[1]) if size else None
    if "p" in by_name and (size := re.search(r"\(kWp\):\s*(\d+\.?\d*)", preamble)):
        return by_name["p"], "solar", 1000 * float(size[1])
    return None


def candidates(wanted: str, names: dict[int, str], preamble: str, share: bool) -> list[int]:
    """Find the columns that match `wanted`: exactly, else without units, by publisher, or by a keyword."""
    role = _ROLES.get(key(wanted), rf"(?<![a-z0-9]){re.escape(key(wanted))}(?![a-z0-9])")
    known = published(names, preamble)
    tests = (
        lambda column, name: key(name) == key(wanted),
        lambda column, name: _bare(name) == _bare(wanted) == key(wanted) and not _is_weather(name, wanted),
        lambda column, name: known is not None and known[:2] == (column, key(wanted)),
        lambda column, name: re.search(role, key(name)) and not _is_weather(name, wanted),
    )
    for test in tests:
        if found := [column for column, name in names.items() if test(column, name)]:
            return [column for column in found if share and _PER_UNIT.search(key(names[column]))] or found
    return []


def _is_weather(name: str, wanted: str) -> bool:
    return key(wanted) in _ROLES and bool(_WEATHER.search(key(name)))


def is_solar(name: str) -> bool:
    return bool(re.search(_ROLES["solar"], key(name)) or _SUNLIGHT.search(key(name)))


def energy_unit(heading: str) -> str | None:
    """Return the unit, such as kWh, if a heading means energy per step and not a price or a level."""
    unit = _ENERGY.search(key(heading))
    if unit is None or _NO_FLOW.search(key(heading)) or re.search(_ROLES["price"], key(heading)):
        return None
    return unit[0][:-2].upper().replace("K", "k") + "Wh"


def other_role(name: str, wanted: str) -> bool:
    """Whether a name says that it is one of the usual profiles, but not the one that is wanted."""
    roles = {role for role, pattern in _ROLES.items() if re.search(pattern, key(name))}
    return key(wanted) in _ROLES and (bool(roles - {key(wanted)}) or _is_weather(name, wanted))
