"""Turn the system's tables into a multi-period network of expected data, through the public functions."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pypsa import Network

from pypsa_h2nh3.cases.ieee118.schema import PLANTS, STORES, THERMAL, Case, megawatts
from pypsa_h2nh3.cases.ieee118.system import System, reduced
from pypsa_h2nh3.cases.sections import call
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.features import ramps
from pypsa_h2nh3.features.ammonia.feature import add_ammonia
from pypsa_h2nh3.features.carbon.feature import add_carbon_cap
from pypsa_h2nh3.features.cofiring import add_cofiring
from pypsa_h2nh3.features.commitment.feature import add_commitment
from pypsa_h2nh3.features.hydrogen.feature import add_hydrogen
from pypsa_h2nh3.features.pathway import add_pathway
from pypsa_h2nh3.features.reserves.feature import add_reserve
from pypsa_h2nh3.features.shedding import add_load_shedding
from pypsa_h2nh3.features.storage import add_storage
from pypsa_h2nh3.features.typical.selection import typical_periods
from pypsa_h2nh3.inputs import fields, units
from pypsa_h2nh3.inputs.economics import set_economics, set_stages
from pypsa_h2nh3.network import tables

_COLOURS = {
    **{"AC": "#70af1d", "coal": "#545454", "ccgt": "#a85522", "ocgt": "#e0986c", "biomass": "#baa741"},
    **{"solar": "#f9d002", "wind": "#235ebc", "pumped hydro": "#51dbcc", "compressed air": "#9a7bb8"},
}


class Assembly:
    def __init__(self, case: Case, system: System) -> None:
        self.case, self.all_lines = case, system.lines
        regions = case.grid == "regions"
        self.place = system.buses["region"] if regions else system.buses.index.to_series()
        self.system = reduced(system) if regions else system
        self.n, series = _operation(case, system.series)
        self.stage = np.repeat(np.arange(case.stages), len(series))
        self.series = pd.concat([series] * case.stages).set_axis(self.n.snapshots)

    def network(self) -> Network:
        case, n = self.case, self.n
        self._add_loads()
        self._add_lines()
        for technology in PLANTS:
            self._add_plants(technology)
        for technology in STORES if case.storage else ():
            self._add_stores(technology)
        if case.cofiring:
            self._add_fuels()
        if case.commitment != "none":
            zone = list(self.system.buses.index)
            for name, key, way in (
                ("primary", "primary", "up"),
                ("secondary up", "secondary", "up"),
                ("secondary down", "secondary", "down"),
            ):
                options = getattr(case.reserves, key)
                call(add_reserve, f"reserves.{key}", options, n, name, direction=way, buses=zone)
        with fields.naming("shedding_price"):
            add_load_shedding(n, case.shedding_price)
        add_carbon_cap(
            n, {year: 1e6 * cap for year, cap in zip(case.periods, case.carbon_cap_mt, strict=False)}
        )
        return n

    def _sites(self, buses: Sequence[int], each: int) -> Counter[str]:
        """Count the units that may be built at each bus or region."""
        return +Counter({bus: k * each for bus, k in Counter(self.place[str(bus)] for bus in buses).items()})

    def _invest(
        self, key: str, options: Mapping[str, Any], component: str, name: str, unit: float, count: int
    ) -> None:
        """Allow investment in up to `count` whole units, with a lead time of one stage."""
        nominal = tables.NOMINAL[component]
        tables.assign(self.n, component, [name], {f"{nominal}_mod": unit})
        most = float(tables.static(self.n, component).at[name, nominal]) + count * unit
        fixed = {"lead_time": self.case.years_per_stage, "max_capacity": most, "component": component}
        call(add_pathway, f"{key}.investment", options, self.n, name, **fixed)

    def _add_loads(self) -> None:
        """Add carriers, buses and loads. As in the paper, the first stage only invests and has no load."""
        buses, n = self.system.buses, self.n
        n.add("Carrier", list(_COLOURS), color=list(_COLOURS.values()))
        n.add("Bus", buses.index, carrier="AC", **buses[["x", "y", "v_nom"]])
        loaded = buses[buses["load"] > 0]
        shape = self.series["load " + loaded["region"]].set_axis("load " + loaded.index, axis=1)
        shape *= loaded["load"].to_numpy()
        yearly = shape.sum(axis=1) @ n.snapshot_weightings["generators"] / self.case.stages
        demand = 1e6 * np.array([0.0, *self.case.demand_twh[1:]])[self.stage]
        n.add(
            "Load",
            shape.columns,
            bus=loaded.index.to_numpy(),
            carrier="AC",
            p_set=shape.mul(demand / yearly, axis=0),
        )

    def _add_lines(self) -> None:
        lines, options, n = self.system.lines, self.case.lines, self.n
        component = "Line" if self.case.grid == "dc" else "Link"
        attrs = (
            {"s_nom": lines["rating"], **lines[["x", "r"]]}
            if component == "Line"
            else {"p_nom": lines["rating"], "p_min_pu": -1.0}
        )
        n.add(component, lines.index, bus0=lines["bus0"], bus1=lines["bus1"], carrier="AC", **attrs)

        def joining(table: pd.DataFrame, ends: list[str]) -> list[str]:
            """The first line between two buses, if there is one."""
            return list(table.index[table["bus0"].isin(ends) & table["bus1"].isin(ends)][:1])

        circuits: Counter[str] = Counter()
        for pair in options.candidates:
            if not joining(self.all_lines, ends := [str(bus) for bus in pair]):
                raise InputError(f"lines.candidates: no line joins the buses {pair}.")
            circuits.update(joining(lines, list(self.place[ends])) * options.max_units)
        for name, count in circuits.items():
            unit = megawatts("lines.unit_size", options.unit_size)
            self._invest("lines", options.investment, component, name, unit, count)

    def _add_plants(self, technology: str) -> None:
        """Add a technology's clusters. New units join the one at their bus if the unit sizes match."""
        plant, plants = getattr(self.case, technology), self.system.plants
        unit = megawatts(f"{technology}.unit_size", plant.unit_size)
        sites = self._sites(plant.candidates, plant.max_units)
        rows = []
        for _, row in plants[plants["technology"] == technology].iterrows():
            own = row["capacity"] / row["units"]
            count = sites.pop(row["bus"], 0) if np.isclose(own, unit) else 0
            rows.append((f"{technology} {row['bus']}", row["bus"], row["capacity"], own, count))
        rows += [(f"new {technology} {bus}", bus, 0.0, unit, count) for bus, count in sites.items()]
        table = pd.DataFrame(rows, columns=["name", "bus", "p_nom", "unit", "new"]).set_index("name")
        if table.empty:
            return
        self._add_generators(technology, table)
        for name, row in table[table["new"] > 0].iterrows():
            self._invest(technology, plant.investment, "Generator", name, unit, row["new"])
        if technology in THERMAL and self.case.commitment != "none":
            self._commit(technology, table["unit"])
        if technology == "wind" and (growth := megawatts("wind.growth", plant.growth, above=False)):
            existing = table[table["p_nom"] > 0]
            added = existing.assign(p_nom=growth * existing["p_nom"] / existing["p_nom"].sum())
            for year in self.case.periods[1:]:
                # A distinct `type` stops these fixed sizes from being pooled with other vintages.
                self._add_generators(
                    "wind", added.set_axis(added.index + f" {year}"), build_year=year, type=f"of {year}"
                )

    def _add_generators(self, technology: str, table: pd.DataFrame, **attrs: Any) -> None:
        if technology in THERMAL:
            plant = getattr(self.case, technology)
            tables.assign(
                self.n, "Carrier", [technology], {"co2_emissions": plant.emission_factor * plant.efficiency}
            )
            cost = (
                np.array(getattr(self.case.fuel_prices, THERMAL[technology]))[self.stage] / plant.efficiency
            )
            costs = pd.DataFrame(dict.fromkeys(table.index, cost), self.n.snapshots)
            attrs |= {"efficiency": plant.efficiency, "marginal_cost": costs}
        else:
            columns = f"{technology} " + table["bus"].map(self.system.buses["region"])
            attrs["p_max_pu"] = self.series[columns].set_axis(table.index, axis=1)
        self.n.add(
            "Generator", table.index, bus=table["bus"], p_nom=table["p_nom"], carrier=technology, **attrs
        )

    def _commit(self, technology: str, sizes: pd.Series) -> None:
        plant = getattr(self.case, technology)
        with fields.naming(f"{technology}.ramp"):
            ramp = fields.checked(plant.ramp, ramps.rate)
        for name, unit in sizes.items():
            ramps.add_ramp_limit(self.n, name, up=ramp, down=ramp, component="Generator")
            if plant.commitment is not None:
                # In the paper a unit starts to, and stops from, its minimum load.
                least = plant.commitment.get("min_load")
                options = {"start_load": least, "stop_load": least, **plant.commitment}
                fixed = {
                    "unit_size": unit,
                    "relaxed": self.case.commitment == "relaxed",
                    "component": "Generator",
                }
                call(add_commitment, f"{technology}.commitment", options, self.n, name, **fixed)

    def _add_stores(self, technology: str) -> None:
        case, store, carrier = self.case, getattr(self.case, technology), technology.replace("_", " ")
        unit, options = megawatts(f"{technology}.unit_size", store.unit_size), dict(store.options)
        if case.commitment != "none":
            with fields.naming(f"{technology}.ramp"):
                options = (
                    dict.fromkeys(("ramp_up", "ramp_down"), fields.checked(store.ramp, ramps.rate)) | options
                )
        if case.commitment != "integer":
            options["relaxed"] = True
        if options.get("heat_rate"):
            options["fuel_price"] = dict(zip(case.periods, case.fuel_prices.gas, strict=False))
        for bus, count in self._sites(store.candidates, store.max_units).items():
            name = f"{carrier} {bus}"
            fixed = {"unit_size": unit, "max_capacity": count * unit, "carrier": carrier}
            fixed["lead_time"] = case.years_per_stage
            call(add_storage, f"{technology}.options", options, self.n, name, bus, **fixed)
            tables.assign(
                self.n, "StorageUnit", list(tables.vintages(self.n, "StorageUnit", name)), {"p_nom_mod": unit}
            )

    def _add_fuels(self) -> None:
        fuels, n, region = self.case.fuels, self.n, self.system.buses["region"]
        buses = [self.place[str(bus)] for bus in fuels.buses]
        if not region[buses].is_unique:
            raise InputError("fuels.buses: must lie in different regions.")
        hydrogen, ammonia = (
            {
                key: {**part, "lead_time": self.case.years_per_stage} if isinstance(part, dict) else part
                for key, part in options.items()
            }
            for options in (fuels.hydrogen, fuels.ammonia)
        )
        generators = tables.static(n, "Generator")
        coal = generators.loc[generators["carrier"] == "coal", "bus"].map(region)
        for bus in buses:
            call(add_hydrogen, "fuels.hydrogen", hydrogen, n, f"H2 {bus}", bus)
            call(add_ammonia, "fuels.ammonia", ammonia, n, f"NH3 {bus}", bus, f"H2 {bus}")
            for name in tables.asset_of(n, "Generator")[coal.index[coal == region[bus]]].unique():
                call(add_cofiring, "fuels", {"max_share": fuels.max_share}, n, name, f"NH3 {bus}")


def _operation(case: Case, series: pd.DataFrame) -> tuple[Network, pd.DataFrame]:
    """An empty network with the stages and their typical day or weeks, and the series of one stage."""
    year = Network(name="IEEE 118")
    year.set_snapshots(series.index.rename("snapshot"))
    weight = units.HOURS_A_YEAR / len(series)
    year.snapshot_weightings = year.snapshot_weightings.assign(objective=weight, generators=weight)
    year.add("Bus", "all")
    year.add("Load", series.columns, bus="all", p_set=series.rename_axis("snapshot"))
    span: dict[str, Any] = (
        {"hours": 24, "seasonal": []} if case.operation == "day" else {"hours": 168, "by_season": True}
    )
    n = typical_periods(year, 1, extremes=False, wrap=True, **span).network
    typical = n.c.loads.dynamic["p_set"].copy()
    n.remove("Load", series.columns)
    n.remove("Bus", "all")
    call(set_economics, "economics", case.economics, n)
    set_stages(n, case.periods, end=case.periods[-1] + case.years_per_stage)
    return n, typical
