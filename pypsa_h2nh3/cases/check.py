"""Find all of a case's faults without solving it, and the size of its model."""

from __future__ import annotations

import logging
import re
from dataclasses import dataclass, replace
from typing import Any

import psutil
from pypsa import Network

from pypsa_h2nh3.cases.case_file import Case, build
from pypsa_h2nh3.cases.studies import OWN_NETWORK
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.logs import at_least
from pypsa_h2nh3.methods.direct import forecast, free_memory
from pypsa_h2nh3.model.arrays import to_arrays
from pypsa_h2nh3.model.build import build as build_model
from pypsa_h2nh3.solvers.forecast import Forecast, refusal

MOST_FAULTS = 30

# A rough guide for a model that does not go to the barrier method.
_BASE_BYTES = 0.4e9
_BYTES_PER_ENTRY = 460


@dataclass(frozen=True)
class Size:
    variables: int
    integers: int
    rows: int
    entries: int
    likely_bytes: float
    factor: Forecast | None = None
    seconds: float = 0.0  # of an iteration with that factor
    too_large: str = ""  # why a solve would be refused


def build_or_faults(case: Case) -> tuple[Network | None, list[str]]:
    """Build a case or list all its errors, by resetting each faulty key to its shipped value in turn."""
    faults: list[str] = []
    while len(faults) < MOST_FAULTS:
        try:
            n = build(case)
        except InputError as error:
            found, content = str(error).splitlines(), case.content
        else:
            return None if faults else n, faults
        faults += [fault for fault in found if fault not in faults]
        if case.base["study"] == OWN_NETWORK:  # that study already reports all its errors at once
            break
        for fault in found:
            content = _put_back(content, case.base, _keys(fault, case))
        if content == case.content:
            break
        case = replace(case, content=content)
    return None, faults


def _keys(fault: str, case: Case) -> list[str]:
    """Return the dotted key that starts an error message, as a list, or `["profiles"]` if there is none."""
    keys = re.split(r"[:(]", fault)[0].strip().split(".")
    return keys if keys[0] in map(str, case.content) else ["profiles"]


def _put_back(value: Any, shipped: Any, keys: list[str]) -> Any:
    """Reset the deepest edited entry along the path `keys` to its shipped value."""
    own = next((key for key in value if str(key) == keys[0]), None)
    if own is None:
        return value
    is_nested = len(keys) > 1 and isinstance(value[own], dict) and isinstance(shipped.get(own), dict)
    if is_nested and (inner := _put_back(value[own], shipped[own], keys[1:])) != value[own]:
        return value | {own: inner}
    return value | {own: shipped[own]} if own in shipped else {k: v for k, v in value.items() if k != own}


def model_size(n: Network) -> Size:
    """Build the model, which runs the same checks as a solve, and estimate its size and memory."""
    with at_least(logging.WARNING, "pypsa", "linopy"):
        model = to_arrays(build_model(n, None, None, {"include_objective_constant": True}).rows)
    problem, (rows, variables) = model.problem, model.problem.matrix.shape
    entries = problem.matrix.nnz
    size = Size(
        variables, int(problem.integer.sum()), rows, entries, _BASE_BYTES + _BYTES_PER_ENTRY * entries
    )
    if (found := forecast(problem, model.tags)) is None:
        return size
    factor, seconds = found
    needed, free = factor.bytes, free_memory(problem)
    cause = str(refusal(needed, free, model.tags.timeline(variables))) if needed > free else ""
    return replace(
        size,
        likely_bytes=needed + psutil.Process().memory_info().rss,
        factor=factor,
        seconds=seconds,
        too_large=cause,
    )
