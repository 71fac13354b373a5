"""One unit, two fuels."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pypsa_h2nh3.formulation.rows import ABSENT, PREFIX, Labels, Rows
from pypsa_h2nh3.network import record, tables

_TOTAL = ("scenario", "snapshot")


def define_cofiring(rows: Rows) -> None:
    """Limit the ammonia share, and count ammonia-fired output in all of the unit's own limits.

    (1 - share) · ammonia heat ≤ share · coal heat, in MW, for each vintage. The unit's dispatch is its
    coal-fired part alone, so wherever a row limits that dispatch it gets the ammonia-fired part too.
    """
    for _, asset, entry in record.assets(rows.n, "cofires"):
        rule = entry["cofires"]
        burners = list(tables.vintages(rows.n, "Link", asset))
        if burners:
            _define_unit(rows, asset, burners, rule)


def _define_unit(rows: Rows, asset: str, burners: list[str], rule: Mapping[str, Any]) -> None:
    component, fired = rule["component"], rows.labels("Link-p", burners)
    if not (units := list(tables.vintages(rows.n, component, rule["unit"]))):
        rows.add(f"{asset} idle", [(1, fired)], "=", names=burners, mask=fired != ABSENT)
        return
    coal = rows.labels(f"{component}-p", units)
    serving = coal != ABSENT
    if len(units) == len(burners) == 1 and not ((fired != ABSENT) & ~serving).any():
        ammonia = fired
    else:
        ammonia = rows.add_variables(f"{asset} heat", names=units, lower=0.0, mask=serving)
        rows.add(f"{asset} heat", [(1, ammonia), (-1, fired)], "=", dims=_TOTAL, summed=True)

    # A generator's dispatch is electricity, and a link's is heat.
    efficiency = (
        rows.series(component, "efficiency", units) if component == "Generator" else np.ones(coal.shape)
    )
    share = rows.horizon.unpack(rule["max_share"], 1.0)[rows.horizon.stage][:, None]
    terms = [(1 - share, ammonia), (-share / efficiency, coal)]
    rows.add(f"{asset} share", terms, "<=", names=units, mask=serving & (share < 1))
    _count_in_limits(rows, component, coal, ammonia, efficiency * (1 - rule["efficiency_loss"]))
    rows.add(f"{asset} coal", [(1, coal)], ">=", names=units, mask=serving)


def _count_in_limits(
    rows: Rows, component: str, coal: Labels, ammonia: Labels, worth: NDArray[np.float64]
) -> None:
    partner, ratio = rows.lookup(coal, ammonia, ABSENT), rows.lookup(coal, worth, 0.0)
    for name, constraint in list(rows.m.constraints.items()):
        if not name.removeprefix(PREFIX).startswith(f"{component}-"):
            continue
        labels, coefficients = constraint.vars.to_numpy(), constraint.coeffs.to_numpy()
        touched = (partner[labels] != ABSENT).reshape(-1, labels.shape[-1]).any(axis=0)
        if touched.any():
            own = labels[..., touched]
            coefficients = np.concatenate([coefficients, coefficients[..., touched] * ratio[own]], axis=-1)
            rows.replace_terms(name, coefficients, np.concatenate([labels, partner[own]], axis=-1))
