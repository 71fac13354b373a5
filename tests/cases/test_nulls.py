"""`null` does what a shipped file's comment says, and is refused by name where it has no meaning."""

import re

import pytest
from toy import ROOT

import pypsa_h2nh3 as h2

ON_GRID = {"hours": 24, "weather.years": 1, "islanded": False}
SMALL = {"ammonia-plant": ON_GRID, "industrial": {"hours": 24}}


def offered():
    """The keys whose comment offers `null`, and that have another value."""
    for path in sorted((ROOT / "networks").glob("*.yaml")):
        keys = {}
        for line in path.read_text("utf-8").splitlines():
            if found := re.match(r"( *)(\w+):([^#]*)(.*)", line):
                indent, key, value, comment = found.groups()
                keys = {depth: own for depth, own in keys.items() if depth < len(indent)} | {len(indent): key}
                if re.search(r"null (for|to)", comment) and value.strip() != "null":
                    yield path.stem, ".".join(keys.values())


@pytest.mark.thorough
@pytest.mark.parametrize(("study", "key"), list(offered()))
def test_each_null_that_a_shipped_file_offers_builds(study, key):
    n = h2.build_case(study, {**SMALL.get(study, {}), key: None})
    case = n.meta["h2nh3"]["case"]
    assert key.partition(".")[0] in case["edited"] or case[key] is None


def test_without_an_export_price_nothing_is_exported():
    n = h2.build_case("ammonia-plant", ON_GRID | {"grid.export_price": None})
    assert [name for name in n.c.generators.static.index if name.startswith("grid")] == ["grid import"]
    assert h2.optimize(n).status == "optimal"


@pytest.mark.parametrize(
    ("study", "key", "message"),
    [
        ("ammonia-plant", "hydrogen", "hydrogen: is needed, so it cannot be null"),
        ("longdong", "wind", "wind: is needed, so it cannot be null"),
        ("longdong", "hours", "hours: is needed, so it cannot be null"),
    ],
)
def test_a_null_without_a_meaning_is_refused_by_name(study, key, message):
    with pytest.raises(h2.InputError, match=message):
        h2.build_case(study, {key: None})


@pytest.mark.thorough
def test_a_plant_whose_greatest_size_is_zero_is_not_built():
    n = h2.build_case("ammonia-plant", {"hours": 24, "weather.years": 1, "wind.max_capacity": 0})
    assert h2.optimize(n).status == "optimal"
    assert n.c.generators.static.at["wind", "p_nom_opt"] == pytest.approx(0, abs=1e-6)
