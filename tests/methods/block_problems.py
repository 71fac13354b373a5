"""Small block problems for the tests of the methods, and HiGHS's answer to them."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from pypsa_h2nh3.methods.types import Tags
from pypsa_h2nh3.solvers.problem import Problem

INF = np.inf


@dataclass
class Builder:
    """Collects tagged columns and rows."""

    columns: list = field(default_factory=list)
    rows: list = field(default_factory=list)

    def column(self, cost=0.0, lower=0.0, upper=INF, period=-1, scenario=-1, operational=True):
        self.columns.append((cost, lower, upper, period, scenario, operational))
        return len(self.columns) - 1

    def capacity(self, cost=0.0, lower=0.0, upper=INF, period=-1):
        return self.column(cost, lower, upper, period, operational=False)

    def row(self, entries, lower=-INF, upper=INF):
        self.rows.append((entries, lower, upper))
        return len(self.rows) - 1

    def build(self, offset=0.0):
        cost, lower, upper, period, scenario, operational = map(np.array, zip(*self.columns, strict=True))
        matrix = sparse.lil_array((len(self.rows), len(cost)))
        for row, (entries, _, _) in enumerate(self.rows):
            for column, value in entries.items():
                matrix[row, column] = value
        sides = (np.array([row[side] for row in self.rows], dtype=float) for side in (1, 2))
        bounds = lower.astype(float), upper.astype(float)
        integer = np.zeros(len(cost), dtype=bool)
        problem = Problem(cost.astype(float), matrix.tocsr(), *sides, *bounds, integer, offset=offset)
        return problem, Tags(period, scenario, np.full(len(cost), -1), operational)


class Serial:
    """An executor without Dask, for tests of the mathematics."""

    def __init__(self, builders):
        self.states = [build() for build in builders]

    def map(self, function, arguments):
        pairs = zip(self.states, arguments, strict=True)
        return [function(state, *each) for state, each in pairs if each is not None]


def carbon_budget(budget=1500.0):
    """Two decades of 100 MW, weighted 8 and 5. Coal costs 10 and emits 1 t per MWh; clean power costs 50.

    The rows are the two balances, then the budget.
    """
    model, emissions = Builder(), {}
    for period, weight in enumerate((8, 5)):
        coal, clean = (model.column(weight * cost, upper=100, period=period) for cost in (10, 50))
        model.row({coal: 1, clean: 1}, 100, 100)
        emissions[coal] = 10
    model.row(emissions, upper=budget)
    return model.build()


def pathway(seed=0, stages=3, hours=6, shared=False, limited=True, budget=None, export=None, scenarios=1):
    """Plants with random availability and minimum loads meet a growing demand, beside dear fuel.

    Capacities are built and retired by stage, or `shared` by all stages as in plain PyPSA. `budget` is the
    share of the demand that fuel may meet over all stages, and `export` the price of unlimited sales.
    """
    random, model, plants = np.random.default_rng(seed), Builder(), 3
    capital, min_load = random.uniform(10, 30, plants) * hours, random.choice([0.0, 0.05], plants)
    sizes, fuel, total = [], {}, 0.0
    for stage in range(stages):
        if not (shared and sizes):
            before = sizes
            sizes = [model.capacity(cost * shared, lower=-INF, period=stage) for cost in capital]
            for plant, size in enumerate(sizes):
                model.row({size: 1}, 0, 400 if limited else INF)
                if not shared:
                    built = model.capacity(capital[plant] * (1 - stage / stages), period=stage)
                    retired = model.capacity(hours * 0.5, period=stage)
                    model.row(
                        {size: 1, built: -1, retired: 1} | ({before[plant]: -1} if before else {}), 0, 0
                    )
        for scenario in range(scenarios):
            where = {"period": stage, "scenario": scenario if scenarios > 1 else -1}
            for _ in range(hours):
                burnt, demand = model.column(40 / scenarios, **where), random.uniform(50, 100) + 10 * stage
                balance, fuel[burnt], total = {burnt: 1}, 1, total + demand
                for plant, size in enumerate(sizes):
                    output = model.column(random.uniform(0, 2) / scenarios, **where)
                    model.row({output: 1, size: -random.uniform(0.1, 1)}, upper=0)
                    model.row({output: 1, size: -min_load[plant]}, lower=0)
                    balance[output] = 1
                if export is not None:
                    balance[model.column(-export / scenarios, **where)] = -1
                model.row(balance, demand, demand)
    if budget is not None:
        model.row(fuel, upper=budget * total)
    return model.build(offset=100.0)


def unstructured(seed):
    """Random blocks, linking columns and coupling rows around a point, which some rows may cut off."""
    random, model = np.random.default_rng(seed), Builder()
    point, open_share, cut_off = [], random.choice([0.0, 0.3, 0.6]), random.choice([0.0, 0.0, 0.15])

    def limits(centre, equal):
        if random.random() < equal:
            return centre, centre
        lower, upper = centre - random.integers(0, 6), centre + random.integers(0, 6)
        return (
            -INF if random.random() < open_share / 2 else lower,
            INF if random.random() < open_share else upper,
        )

    def columns(count, **tags):
        point.extend(random.integers(0, 6, count))
        return [
            model.column(random.integers(-3, 8), *limits(x, 0.05), **tags)
            for x in point[len(point) - count :]
        ]

    def rows(count, among):
        for _ in range(count if among else 0):
            entries = {column: random.integers(-3, 4) for column in among if random.random() < 0.6}
            centre = sum(value * point[column] for column, value in entries.items())
            model.row(entries, *limits(centre + 15 * (random.random() < cut_off), 0.2))

    linking, own = columns(random.integers(0, 4), operational=False), []
    rows(random.integers(0, 3), linking)
    for period in range(random.integers(1, 4)):
        block = columns(random.integers(1, 5), period=period)
        rows(random.integers(1, 4), block + linking)
        own += block
    rows(random.integers(0, 3), own + linking)
    return model.build(offset=float(random.integers(-20, 20)))


def oracle(problem):
    """The status and optimum by SciPy's own copy of HiGHS."""
    rows = LinearConstraint(problem.matrix, problem.row_lower, problem.row_upper)
    arguments = {"constraints": rows, "bounds": Bounds(problem.lower, problem.upper)}
    arguments |= {"integrality": problem.integer, "options": {"mip_rel_gap": 1e-9}}
    if not milp(np.zeros_like(problem.cost), **arguments).success:
        return "infeasible", INF
    result = milp(problem.cost, **arguments)
    return ("optimal", result.fun + problem.offset) if result.success else ("unbounded", -INF)
