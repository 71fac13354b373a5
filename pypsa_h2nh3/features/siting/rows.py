"""Which candidate sites are used, and how large each may be."""

from __future__ import annotations

import numpy as np

from pypsa_h2nh3.features.siting.stored import Part, technologies
from pypsa_h2nh3.model.rows import ABSENT, Rows, Size, Term
from pypsa_h2nh3.network import tables

_BY_STAGE = ("stage", "name")


def define_sites(rows: Rows) -> None:
    """Limit each site's size in service, in MW at its bus, by a binary `used` for each stage and candidate.

    min_size · used ≤ size ≤ max_size · used;  Σ used ≤ max_sites;  cost += weight · site_cost · used.
    With `max_hours`, a plant's links have one size, and each store holds max_hours · size in MWh.
    """
    for technology in technologies(rows.n):
        name, buses, first = technology.name, technology.buses, technology.sized[0]
        label = f"sites of {name!r}"
        used = rows.add_variables(label, _BY_STAGE, buses, lower=0, upper=1, integer=True)
        size = {part: _in_service(rows, part, buses) for part in technology.parts}
        for number, part in enumerate(technology.parts):
            if technology.max_hours is not None and part != first:
                ratio = technology.max_hours if part.component == "Store" else 1.0
                limits = {"ratio": ("=", (-ratio * size[first][0], size[first][1]))}
            elif part in technology.sized:
                limits = {"max_size": ("<=", (-technology.max_size, used[..., None]))}
                if technology.min_size:
                    limits["min_size"] = (">=", (-technology.min_size, used[..., None]))
            else:
                continue
            for key, (sense, term) in limits.items():
                terms = [size[part], term]
                rows.add(f"{label} {key} {number}", terms, sense, 0.0, _BY_STAGE, buses, summed=True)
        if technology.max_sites is not None:
            rows.add(f"{label} max_sites", [(1, used)], "<=", technology.max_sites, ("stage",), summed=True)
        if technology.site_cost:
            # Book the cost on the site's first vintage. A site without any is never used.
            vintages = first.vintages(rows.n, buses)
            live = [i for i, own in enumerate(vintages) if own]
            cost = technology.site_cost * rows.horizon.weight[:, None]
            rows.book(first.component, [vintages[i][0] for i in live], "sites", cost, used[:, live])


def _in_service(rows: Rows, part: Part, buses: list[str]) -> Term:
    """A part's size at each candidate, as `[stage, candidate, vintage]` to be summed over the vintages."""
    vintages = part.vintages(rows.n, buses)
    names = [name for own in vintages for name in own]
    table, size = tables.static(rows.n, part.component).loc[names], rows.size(part.component, names)
    counts = np.array([len(own) for own in vintages])
    filled = np.arange(max(counts.max(), 1)) < counts[:, None]
    share = np.zeros((len(rows.horizon.periods), *filled.shape))
    share[:, filled] = rows.horizon.in_service(table) * (
        table["efficiency"].to_numpy() if part.output else 1.0
    )
    labels, fixed = np.full(filled.shape, ABSENT), np.zeros(filled.shape)
    labels[filled], fixed[filled] = size.labels, size.fixed.max(axis=(0, 1))
    return share, Size(labels, fixed)
