"""A program written against a release keeps working.

`released/` holds what `surface()` gave for each release. Add a file for a new one by running this script, and
never rewrite one.
"""

import dataclasses
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

import pypsa_h2nh3 as h2
from pypsa_h2nh3 import cli
from pypsa_h2nh3.cases import own_network, studies
from pypsa_h2nh3.series.options import Reading

# What the manual and the workflows import besides `h2`, and the classes that public functions return.
IMPORTS = {
    "series": ("synthetic_weather", "read_profile", "read_profiles", "step_hours"),
    "cases.tieline": ("delivered", "figures", "solve", "GAP"),
    "cases.ieee118": ("figures", "GAP"),
    "cases.industrial": ("figures", "GAP"),
    "analysis.evaluate": ("Evaluation",),
    "analysis.search": ("Search",),
    "analysis.verify": ("Verification",),
}
SCHEMAS = {study: study.replace("-", "_") for study in studies.STUDIES}
SCHEMAS |= {"ieee118": "ieee118.schema", "ieee300": "ieee39"}


def described(name, thing):
    yield name
    if inspect.isfunction(thing):
        parameters = inspect.signature(thing).parameters.values()
        needed = [p.name for p in parameters if p.default is p.empty and "VAR" not in p.kind.name]
        yield f"{name} needs {needed}"
        for place, p in enumerate(parameters):
            default = "" if p.default is p.empty else f"={re.sub(' at 0x.*', '>', repr(p.default))}"
            yield f"{name}({p.name}{default}) {place if p.kind == p.POSITIONAL_OR_KEYWORD else p.kind.name}"
    elif inspect.isclass(thing):
        yield f"{name} is a {thing.__base__.__name__}"
        for place, field in enumerate(dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()):
            yield f"{name}.{field.name} {place}"
        for key in (key for key in vars(thing) if not key.startswith("_")):
            yield from described(f"{name}.{key}", getattr(thing, key))


def flags():
    (commands,) = (action.choices for action in cli._parser()._actions if action.dest == "command")
    for command, parser in commands.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                yield f"h2nh3 {command} {flag}: nargs={action.nargs}, default={action.default}"


def case_keys():
    for study, module in SCHEMAS.items():
        schema = import_module(f"pypsa_h2nh3.cases.{module}").Case.model_json_schema()
        for section, own in {"": schema, **schema.get("$defs", {})}.items():
            yield from (f"{study} {section}.{key}" for key in own.get("properties", ()))
    yield from (f"own-network {key}" for key in (*own_network.FUNCTIONS, *own_network._OTHER_KEYS))
    yield from (f"profiles {field.name}" for field in dataclasses.fields(Reading))


def surface():
    found = [line for name in h2.__all__ for line in described(f"h2.{name}", getattr(h2, name))]
    for module, names in IMPORTS.items():
        loaded = import_module(f"pypsa_h2nh3.{module}")
        found += [line for name in names for line in described(f"{module}.{name}", getattr(loaded, name))]
    return [*found, *flags(), *case_keys()]


@pytest.mark.parametrize(
    "release", sorted(Path(__file__).with_name("released").iterdir()), ids=lambda p: p.stem
)
def test_every_released_name_argument_flag_and_key_is_still_there(release):
    released, today = release.read_text("utf-8").splitlines(), set(surface())
    assert len(released) > 500
    assert [line for line in released if line not in today] == []


if __name__ == "__main__":
    print("\n".join(sorted(set(surface()))))
