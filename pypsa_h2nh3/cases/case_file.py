"""Find, read and override a case file, and hand it to its study."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from pypsa import Network

from pypsa_h2nh3.cases import case_values
from pypsa_h2nh3.cases.case_text import parse, read_text
from pypsa_h2nh3.cases.provenance import record_case, why_unused
from pypsa_h2nh3.cases.sections import MOST_STAGES
from pypsa_h2nh3.cases.studies import OWN_NETWORK, STUDIES, shipped
from pypsa_h2nh3.errors import InputError, ModelWarning
from pypsa_h2nh3.inputs.fields import naming
from pypsa_h2nh3.network import meta
from pypsa_h2nh3.network.tables import suggest
from pypsa_h2nh3.series.notes import recording
from pypsa_h2nh3.series.options import Source

FORMATS = ("1", "2")  # they differ in the values of keys left out; a file that names none is of the first


def study_module(study: str) -> Any:
    """Import a study's module, which must define `build(content, edited)` and `SHOWN`.

    `edited` names the keys that differ from the shipped file, and `SHOWN` those that the summary repeats.
    Optional: `solve(n, **options)` replaces `optimize`; `figures(n)` adds to the summary; `FILES` lists the
    keys besides `profiles` that name series files, and `FOLDERS` those with other paths; `unused(content)`
    maps keys without effect to the reason, as may `unused` in the built network's `inputs`;
    `WEATHER_WITH_PROFILES` lists the `weather` keys used with files; `FORMAT_1` holds the values of format 1
    that the shipped file has since changed. tornado.py describes its own.
    """
    return import_module(f"{__package__}.{study.replace('-', '_')}")


@dataclass(frozen=True)
class Case:
    """A loaded case: its unvalidated `content` after all overrides, and the shipped file's as `base`."""

    path: Path
    content: dict[str, Any]
    base: dict[str, Any]


def _read(path: Path) -> dict[str, Any]:
    if path.suffix.lower() in (".nc", ".h5"):
        raise InputError("is a network, not a case file. `h2nh3 solve` solves it; `h2nh3 new` adds to it.")
    try:
        content = parse(read_text(path))
    except OSError as error:
        hint = "" if path.suffix else f" It is not a shipped case either. {suggest(path.name, STUDIES)}"
        raise InputError(f"cannot be read: {error.strerror}.{hint}") from None
    if not isinstance(content, dict):
        raise InputError("must hold keys and values, as the shipped case files do.")
    if (version := str(content.get("format", 1))) not in FORMATS:
        raise InputError(
            f"format: {content['format']!r} is not known to this release, which reads up to {FORMATS[-1]}."
        )
    study = content.get("study", OWN_NETWORK if "network" in content else None)
    if str(study).casefold() not in (*STUDIES, OWN_NETWORK):
        raise InputError(
            f"study: must name a shipped study, not {study!r}. {suggest(study, STUDIES)} "
            "To start from a network of your own, name its file in the key network."
        )
    return content | {"format": int(version), "study": str(study).casefold()}


def _earlier_defaults(base: Mapping[str, Any]) -> Mapping[str, Any]:
    """The dotted keys that a file of this format gets in place of the shipped file's."""
    return getattr(study_module(base["study"]), "FORMAT_1", {}) if base["format"] == 1 else {}


def load_case(case: str | os.PathLike[str], settings: Mapping[str, Any] | None, profiles: Any) -> Case:
    path = shipped(case) if isinstance(case, str) and case in STUDIES else Path(case)
    own = _read(path)
    study = own["study"]
    base = ({"study": study} if study == OWN_NETWORK else _read(shipped(study))) | {"format": own["format"]}
    for dotted, value in _earlier_defaults(base).items():
        base = case_values.with_setting(base, dotted.split("."), value)
    named = (key for kind in ("FILES", "FOLDERS") for key in getattr(study_module(study), kind, ()))
    file_keys = ("profiles", "cost_file", *named)
    content = case_values.merged(base, case_values.located(own, path.parent, file_keys))
    if profiles is not None or any(key.startswith("profiles.") for key in settings or {}):
        with naming("profiles", "."):
            content["profiles"] = case_values.with_profiles(content.get("profiles"), profiles)
    for dotted, value in (settings or {}).items():
        with naming(dotted):
            if dotted == "study":
                raise InputError("cannot be overridden.")
            if dotted == "format" and value != own.get("format", 1):
                message = "format: as an override it changes no value. Set it in a case file."
                warnings.warn(message, ModelWarning, stacklevel=3)
            content = case_values.with_setting(content, dotted.split("."), value)
    return Case(path, content, base)


def build(case: Case) -> Network:
    content, name = dict(case.content), case.base["study"]
    study = study_module(name)
    if name != OWN_NETWORK:
        case_values.check_values(content, case.base)
    if isinstance(content.get("stages"), int) and content["stages"] > MOST_STAGES:
        raise InputError(f"stages: is more than the limit of {MOST_STAGES}.")
    edited = {key for key in content if content[key] != case.base.get(key)}
    sources = {}
    for key in ("profiles", *getattr(study, "FILES", ())):
        if content.get(key) is not None:
            with naming(key, "."):
                sources[key] = Source.of(content[key])
            content[key] = sources[key].files[0] if sources[key].is_one_file else sources[key]
            if not sources[key].paths:
                raise InputError(f"{key}: has options for reading, but no file.")
    with recording() as notes:
        n = study.build(content, edited)
    for key, source in sources.items():
        with naming(key, "."):
            source.check_names()
    unused = {} if name == OWN_NETWORK else _unused_keys(case, study, n)
    shown = {key: content[key] for key in ("study", *study.SHOWN)}
    files = [Path(path).name for path in sources["profiles"].paths] if "profiles" in sources else []
    if name == OWN_NETWORK:
        shown["network"], edited = Path(content["network"]).name, set()
    shown["profiles"] = ", ".join(files) or (
        "synthetic" if name != OWN_NETWORK and not why_unused("weather", unused) else ""
    )
    meta.write(n, "case", shown | {"edited": sorted(edited - set(shown))})
    record_case(
        n,
        case.content,
        shipped=shipped(name),
        own=case.path,
        earlier=_earlier_defaults(case.base),
        unused=unused,
    )
    if notes:  # keep the user's folder names out of a plan that may be shared
        for path in case_values.files_in(case.content):
            notes = [line.replace(str(path), path.name) for line in notes]
        meta.write(n, "inputs", meta.read(n, "inputs") | {"reading": notes})
    return n


def _unused_keys(case: Case, study: Any, n: Network) -> dict[str, str]:
    """Map each key that has no effect to the reason, and warn of those that the user edited."""
    inputs = dict(meta.read(n, "inputs"))
    unused = inputs.pop("unused", {}) | (study.unused(case.content) if hasattr(study, "unused") else {})
    meta.write(n, "inputs", inputs)
    if case.content.get("profiles") is not None:
        kept = getattr(study, "WEATHER_WITH_PROFILES", ())
        unused |= {f"weather.{key}": "profiles are given" for key in case.base["weather"] if key not in kept}
    for key in case_values.edited_keys(case.content, case.base):
        if (reason := why_unused(key, unused)) and case_values.value_at(case.content, key) is not None:
            warnings.warn(f"{key}: has no effect, since {reason}.", ModelWarning, stacklevel=2)
    return unused


def build_case(
    case: str | os.PathLike[str], settings: Mapping[str, Any] | None = None, *, profiles: Any = None
) -> Network:
    """Build the network of a shipped case, such as `"longdong"`, or of a case file. It is not solved.

    `settings` overrides the file's keys, with dots for nested ones: `{"stages": 3, "wind.lifetime": 25}`.
    `profiles` is a file of real series, a list of files, or a mapping of files and options for reading:
    `{"wind": "wind.csv", "solar": "pv.csv", "to_timezone": "UTC+8"}`. A path inside a case file is relative
    to that file.
    """
    with naming(str(case)):
        return build(load_case(case, settings, profiles))
