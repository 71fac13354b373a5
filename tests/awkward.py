"""Seeded random networks with the awkward numbers that real ones hold. All values are synthetic.

They have fuel stocks of 1e9, shedding of 1e9 MW, costs from 1e-3 to 1e9 and stores that cost nothing, in kW,
MW or GW. benchmarks/national.py solves a hundred of them.
"""

import numpy as np
import pandas as pd
import pypsa


def awkward_network(seed, snapshots=120):
    rng = np.random.default_rng(seed)
    unit = rng.choice([1e3, 1.0, 1.0, 1e-3])  # of power, for each MW
    n, hours = pypsa.Network(), np.arange(snapshots)
    n.set_snapshots(pd.date_range("2030", periods=snapshots, freq="h"))
    n.snapshot_weightings["objective"] = n.snapshot_weightings["generators"] = 8760 / snapshots
    rows = {}

    def add(component, name, **values):
        for key in values:
            if key.endswith("_cost"):
                values[key] = values[key] * rng.uniform(0.7, 1.3) / unit
            elif key.endswith(("_nom", "_nom_max", "_initial", "p_set", "inflow")):
                values[key] = values[key] * unit
        rows.setdefault((component, *values), []).append((name, values))

    def maybe(chance=0.5):
        return rng.random() < chance

    def sized(prefix="p"):
        return {f"{prefix}_nom_extendable": True, f"{prefix}_nom_max": rng.choice([np.inf, np.inf, 1e9, 1e6])}

    buses, demand = [f"bus {k}" for k in range(rng.integers(3, 7))], 0.0
    add("Bus", "fuel", carrier="fuel")
    if stock := maybe(0.7):
        size = {"e_nom": rng.choice([1e10, np.inf])} if maybe(0.7) else {"e_nom_extendable": True}
        add("Store", "stock", bus="fuel", e_initial=1e9, marginal_cost=rng.choice([0, 25, 25]), **size)
    if not stock or maybe(0.2):
        add("Generator", "fuel", bus="fuel", p_nom=1e9, marginal_cost=30)
    shedding = rng.choice([0, 1e3, 1e4, 1e5, 1e9])
    for k, bus in enumerate(buses):
        cells, h2, level = f"{bus} battery", f"{bus} H2", 10 ** rng.uniform(1, 4)
        load = level * (1 + 0.2 * np.sin(hours * np.pi / 12) + rng.normal(0, 0.05, snapshots))
        wind = np.clip(
            0.35 + 0.35 * np.sin(hours / rng.uniform(5, 20) + k) + rng.normal(0, 0.1, snapshots), 0, 1
        )
        sun = np.clip(np.sin((hours - 6) * np.pi / 12), 0, 1) * rng.uniform(0.4, 1, snapshots)
        demand += level * 8760
        add("Bus", bus, carrier="AC")
        add("Load", bus, bus=bus, p_set=load)
        for name, cost, profile in (("wind", 1e5, wind), ("solar", 4e4, sun)):
            add(
                "Generator",
                f"{bus} {name}",
                bus=bus,
                p_max_pu=profile,
                capital_cost=cost,
                marginal_cost=1e-3,
                **sized(),
            )
        add("Generator", f"{bus} coal", bus=bus, carrier="coal", p_nom=0.4 * level, marginal_cost=20)
        add("Link", f"{bus} turbine", bus0="fuel", bus1=bus, efficiency=0.4, capital_cost=2e4, **sized())
        if shedding:
            add("Generator", f"{bus} shedding", bus=bus, p_nom=1e9, marginal_cost=shedding)
        if maybe(0.3):
            add("Generator", f"{bus} too dear", bus=bus, capital_cost=1e9, marginal_cost=5, **sized())
        if maybe(0.3):
            water = rng.uniform(0, 0.2, snapshots) * level
            add(
                "StorageUnit",
                f"{bus} hydro",
                bus=bus,
                p_nom=0.3 * level,
                max_hours=500,
                inflow=water,
                cyclic_state_of_charge=True,
            )
        for own, there, back, costs in ((cells, 0.95, 0.95, (1.5e4, 0)), (h2, 0.65, 0.5, (5e4, 3e4))):
            if maybe(0.7):
                add("Bus", own, carrier="stored")
                add(
                    "Link",
                    f"{own} in",
                    bus0=bus,
                    bus1=own,
                    efficiency=there,
                    capital_cost=costs[0],
                    **sized(),
                )
                add(
                    "Link",
                    f"{own} out",
                    bus0=own,
                    bus1=bus,
                    efficiency=back,
                    capital_cost=costs[1],
                    **sized(),
                )
                free = maybe(0.4)
                add("Store", own, bus=own, e_cyclic=maybe(0.8), capital_cost=0 if free else 1e4, **sized("e"))
        for other in {k - 1, rng.integers(k)} if k else ():
            ends = {"bus0": buses[other], "bus1": bus, "capital_cost": 1e4}
            if maybe():
                add("Line", f"{other}-{k}", x=10 ** rng.uniform(-2, 1), **ends, **sized("s"))
            else:
                add("Link", f"{other}-{k}", p_min_pu=-1, **ends, **sized())

    n.add("Carrier", ["AC", "fuel", "stored", "coal"], co2_emissions=[0, 0, 0, 1.0])
    for (component, *keys), listed in rows.items():
        names, columns = [name for name, _ in listed], {}
        for key in keys:
            values = np.array([own[key] for _, own in listed])
            columns[key] = pd.DataFrame(values.T, n.snapshots, names) if values.ndim == 2 else values.tolist()
        n.add(component, names, **columns)
    if maybe():
        n.add("GlobalConstraint", "CO2", sense="<=", constant=rng.choice([0, 0.02, 0.1]) * demand * unit)
    return n
