"""Stacks that take more electricity as they age, modelled by the mean over their life."""

from __future__ import annotations

import math
from typing import Any

import pandas as pd

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.features.hydrogen import stacks
from pypsa_h2nh3.inputs import fields, units
from pypsa_h2nh3.inputs.fields import Fields
from pypsa_h2nh3.network import meta, tables
from pypsa_h2nh3.reports.report_data import ReportData
from pypsa_h2nh3.reports.section import Section, Table

_YEARLY = dict.fromkeys(("%/a", "%/year", "%/yr"), 1e-2)
_HOURLY = dict.fromkeys(("%/1000h", "%/1000 h", "%/kh"), 1e-5)


def mean_rise(read: Fields) -> float:
    """Return the mean electricity for a kg over a new stack's: 1 + degradation · life / 2."""
    if "degradation" not in read.given:
        return 1.0
    field, rate = read.name("degradation"), read.one("degradation", _rate)
    if read.unit("degradation") in _HOURLY:
        if not stacks.life_in_hours(read):
            raise InputError(
                f"{field}: is by the hour, and the hours that a stack runs in a year are not known. "
                "Give stack_life in full-load hours, as '80000 h', or degradation by the year, as '1 %/a'."
            )
        life = read.one("stack_life", fields.hours, above=True)
    elif stacks.life_in_hours(read):
        raise InputError(
            f"{field}: is by the year, and the hours that a stack runs in a year are not known. "
            "Give stack_life in years, or degradation by the hour, as '0.12 %/1000h'."
        )
    else:
        lives = read.staged("lifetime", fields.years, above=True, high=math.inf)
        lives = lives.clip(max=stacks.life_in_years(read) if "stack_life" in read.given else math.inf)
        if math.isinf(life := float(lives.max())) or lives.min() < life:
            raise InputError(f"{field}: needs one finite life for all vintages. Give a stack_life within it.")
    if rate * life > 1:
        raise InputError(f"{field}: a worn stack would take {1 + rate * life:.3g} times a new one's power.")
    return 1 + rate * life / 2


def _rate(value: Any) -> float:
    return units.converted(value, _YEARLY | _HOURLY, "%/a or %/1000h")


def electricity_uses(report: ReportData) -> pd.DataFrame:
    """Tabulate the kWh for a kg of each ageing electrolyser: new, on average, and worn."""
    found, links = [], tables.static(report.n, "Link")
    for _, asset, entry in meta.assets(report.n, "ageing"):
        for efficiency in links.loc[tables.vintages(report.n, "Link", asset)[:1], "efficiency"]:
            mean = units.MWH_PER_TONNE["hydrogen"] / efficiency
            new = mean / entry["ageing"]
            found.append({"name": asset, "new": new, "mean": mean, "worn": 2 * mean - new, "unit": "kWh/kg"})
    return pd.DataFrame(found)


SECTION = Section(
    "Stack ageing",
    "Electricity for a kg of hydrogen over a stack's life. The plan runs on the mean.",
    tables=(Table("Stack ageing", electricity_uses, "stack_ageing"),),
)
