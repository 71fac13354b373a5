"""Find all of a case's faults without solving it, and the size of its model."""

from __future__ import annotations

import logging
import re
from dataclasses import dataclass, replace
from typing import Any

from pypsa import Network

from pypsa_h2nh3.cases.case_file import Case, build
from pypsa_h2nh3.cases.studies import OWN_NETWORK
from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.formulation import build as formulation
from pypsa_h2nh3.logs import at_least

MOST_FAULTS = 30

# A line above the peaks of the whole solves of Longdong in docs/benchmarks.md.
_BASE_BYTES = 0.4e9
_BYTES_PER_ENTRY = 460


@dataclass(frozen=True)
class Size:
    variables: int
    integers: int
    rows: int
    entries: int

    @property
    def likely_bytes(self) -> float:
        return _BASE_BYTES + _BYTES_PER_ENTRY * self.entries


def build_or_faults(case: Case) -> tuple[Network | None, list[str]]:
    """A build stops at its first fault, so that key is put back to the shipped one and it is tried again."""
    faults: list[str] = []
    while len(faults) < MOST_FAULTS:
        try:
            n = build(case)
        except InputError as error:
            found, content = str(error).splitlines(), case.content
        else:
            return None if faults else n, faults
        faults += [fault for fault in found if fault not in faults]
        if case.base["study"] == OWN_NETWORK:  # it lists all of its own
            break
        for fault in found:
            content = _put_back(content, case.base, _keys(fault, case))
        if content == case.content:
            break
        case = replace(case, content=content)
    return None, faults


def _keys(fault: str, case: Case) -> list[str]:
    """The dotted key that opens a message. One that opens with a file's name is about the profiles."""
    keys = re.split(r"[:(]", fault)[0].strip().split(".")
    return keys if keys[0] in map(str, case.content) else ["profiles"]


def _put_back(value: Any, shipped: Any, keys: list[str]) -> Any:
    """The deepest of the keys that differs from the shipped file gets its value from there."""
    own = next((key for key in value if str(key) == keys[0]), None)
    if own is None:
        return value
    is_nested = len(keys) > 1 and isinstance(value[own], dict) and isinstance(shipped.get(own), dict)
    if is_nested and (inner := _put_back(value[own], shipped[own], keys[1:])) != value[own]:
        return value | {own: inner}
    return value | {own: shipped[own]} if own in shipped else {k: v for k, v in value.items() if k != own}


def model_size(n: Network) -> Size:
    """It builds the model, which also checks the network as a solve would."""
    with at_least(logging.WARNING, "pypsa", "linopy"):
        model = formulation.build(n, None, None, {"include_objective_constant": True}).rows.m
    integers = [model.variables[name] for name in (*model.integers, *model.binaries)]
    entries = sum(
        int(((rows.vars != -1) & (rows.labels != -1)).sum()) for _, rows in model.constraints.items()
    )
    return Size(model.nvars, sum(int((own.labels != -1).sum()) for own in integers), model.ncons, entries)
