"""Curves, curtailment and exclusive charging: rules that need integers only where they bind.

The rows here are the convex relaxation. `ordered_sets` says what `rounds.solve` must check and enforce.
"""

from pypsa import Network

from pypsa_h2nh3.formulation.family import Family
from pypsa_h2nh3.formulation.nonconvex import cost_curves, curtailment, exclusive, part_load
from pypsa_h2nh3.formulation.nonconvex.simultaneous import report_simultaneous_charging
from pypsa_h2nh3.formulation.rows import Rows
from pypsa_h2nh3.methods.ordered.sets import OrderedSets
from pypsa_h2nh3.network import nonconvex, tables


def _refusal(n: Network) -> str:
    for column, rule in (
        (nonconvex.EXCLUSIVE, "is kept from charging and discharging at once"),
        (nonconvex.COST_CURVE, "has a cost curve"),
        (nonconvex.PART_LOAD, "has a part-load curve"),
    ):
        for component in reversed(tables.PLANTS):
            for name in tables.having(n, component, column):
                return f"{component} {name!r} {rule}"
    return ""


def ordered_sets(rows: Rows) -> list[OrderedSets]:
    """With linopy's labels for columns."""
    return [*exclusive.ordered_sets(rows), *part_load.ordered_sets(rows), *cost_curves.ordered_sets(rows)]


FAMILY = Family(
    refusal=_refusal,
    rules=(
        curtailment.define_hourly_limits,
        curtailment.define_totals,
        exclusive.define_storage_units,
        exclusive.define_stores,
        part_load.define_part_load,
        report_simultaneous_charging,
    ),
    last=(cost_curves.define_cost_curves,),
)
