"""What counts as a result on a network, and how to take it off."""

from __future__ import annotations

import pandas as pd
from pypsa import Network

from pypsa_h2nh3.network import private, record, tables, vintages


def result_series(n: Network, component: str) -> list[str]:
    inputs = tables.input_series(n, component)
    return [attr for attr in n.c[component].dynamic if attr not in inputs]


def result_columns(n: Network, component: str) -> list[str]:
    """The static results of a solve. Derived values, such as a line's `x_pu`, are not among them."""
    c = n.c[component]
    return [key for key in c.static if key in c.defaults.index and (key.endswith("_opt") or key == "mu")]


def clear(n: Network, *, series: bool = True) -> None:
    """Remove the last plan: its objective, sizes and retired parts, and with `series` its dispatch."""
    for component in tables.PLANTS:
        if len(names := vintages.retired(n, component).index):
            n.remove(component, names)
    own = record.read(n, "result").get("user_results", {})
    for component in n.all_components:
        c = n.c[component]
        for key in result_columns(n, component):
            c.static[key] = c.defaults.at[key, "default"]
        if series:
            for attr in result_series(n, component):
                c.dynamic[attr] = pd.DataFrame(index=n.snapshots, columns=c.static.index[:0], dtype=float)
            for key in own.get(component, ()):
                c.dynamic.pop(key, None)
                c.static = c.static.drop(columns=key, errors="ignore")
    record.write(n, "result", {})
    private.set_objective(n, None, None)
    private.set_model(n, None)
