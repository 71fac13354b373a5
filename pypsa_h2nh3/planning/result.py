"""What `optimize` returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from typing import Any

import pandas as pd

from pypsa_h2nh3.methods.types import Outcome
from pypsa_h2nh3.solvers.problem import Status, relative_gap


@dataclass(frozen=True, kw_only=True)
class Result:
    """The status, cost and bound of a solve. A figure that does not exist is `None`."""

    status: Status
    """`optimal` only for a checked plan with a valid bound within the gap. See docs/optimize.md."""
    has_plan: bool
    objective: float | None
    """`n.objective`."""
    lower_bound: float | None
    """A proved lower bound on `objective`."""
    total_cost: float | None
    """`objective` plus `n.objective_constant`, the cost of extendable capacity that already exists."""
    gap: float | None
    """The difference between `objective` and `lower_bound`, relative to `total_cost`."""
    method: str
    reason: str
    """Why `auto` took that method."""
    solver: str
    iterations: int
    seconds: float
    message: str
    history: pd.DataFrame = field(repr=False, compare=False)
    """`lower_bound`, `upper_bound`, `gap` and `seconds` after each iteration. docs/optimize.md has more."""

    def to_dict(self) -> dict[str, Any]:
        """Return the scalar fields as a dictionary that JSON can hold."""
        return {item.name: getattr(self, item.name) for item in fields(self) if item.name != "history"}


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def result_of(outcome: Outcome, constant: float, seconds: float) -> Result:
    solution = outcome.solution
    cost = math.inf if solution.primal is None else solution.objective
    history = pd.DataFrame(
        [
            (
                step.lower_bound - constant,
                step.upper_bound - constant,
                relative_gap(step.upper_bound, step.lower_bound),
                step.seconds,
            )
            for step in outcome.history
        ],
        index=pd.RangeIndex(1, len(outcome.history) + 1, name="iteration"),
        columns=["lower_bound", "upper_bound", "gap", "seconds"],
        dtype=float,
    )
    if steps := [row.step for row in outcome.history if row.step is not None]:
        for name in ("dual_objective", "primal_objective", "primal_residual", "dual_residual"):
            history[name] = [getattr(step, name) - constant * name.endswith("objective") for step in steps]
    history.attrs["phases"] = dict(outcome.phases)
    return Result(
        status=solution.status,
        has_plan=solution.primal is not None,
        objective=finite(cost - constant),
        lower_bound=finite(solution.bound - constant),
        total_cost=finite(cost),
        gap=finite(relative_gap(cost, solution.bound)),
        method=outcome.method,
        reason=outcome.reason,
        solver=solution.solver,
        iterations=len(history),
        seconds=seconds,
        message=solution.message,
        history=history,
    )
