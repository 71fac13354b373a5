import pandas as pd
import pytest
from toy import ROOT, inputs, near

import pypsa_h2nh3 as h2
from pypsa_h2nh3.cases.case_file import load_case
from pypsa_h2nh3.cases.case_text import parse
from pypsa_h2nh3.network import meta

TINY = {"stages": 2, "hours": 24}
PROFILES = "time,wind,solar,load\n2030-01-01 00:00,0.5,0,0.6\n2030-01-01 03:00,{},0.4,0.7\n"


def test_a_copy_of_the_shipped_file_is_the_shipped_case(tmp_path):
    (tmp_path / "mine.yaml").write_text((ROOT / "networks" / "longdong.yaml").read_text())
    copy, shipped = (inputs(h2.build_case(case, TINY)) for case in (tmp_path / "mine.yaml", "longdong"))
    for found in (copy, shipped):
        del found["meta"]["inputs"]["files"]
    assert copy == shipped


def test_a_short_file_changes_only_its_keys_and_finds_profiles_beside_it(tmp_path):
    (tmp_path / "weather.csv").write_text(PROFILES.format(0.25))
    (tmp_path / "mine.yaml").write_text(
        "study: longdong\ncase: 1\nstages: 1\nprofiles: weather.csv\nwind:\n  cost: {2025: 1e3 RMB/kW}\n"
    )
    with pytest.warns(h2.ModelWarning, match="covers 6 h, not a year"):
        n = h2.build_case(tmp_path / "mine.yaml")
    assert n.c.generators.static.at["wind 2025", "fom_cost"] == near(20_000)
    assert n.snapshot_weightings.iloc[0].to_dict() == {"objective": 4380, "stores": 3, "generators": 4380}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"stagse": 3}, "stagse: is not a key. Did you mean 'stages'"),
        ({"weather.sed": 3}, "weather.sed: is not a key. Did you mean 'seed'"),
        ({"wind.lifetim": 3}, "wind.lifetim: is not a key. Did you mean 'lifetime'"),
        ({"battery.cots": 3}, "battery.cots: is not an option. Did you mean 'cost'"),
        ({"battery.bus": "x"}, "battery.bus: is not a key"),
        ({"hydrogen.tank.cost": -1}, "hydrogen.tank.cost: must not be negative"),
        ({"ammonia_trade.by_price": 1}, "ammonia_trade.by_price: is not a key"),
        ({"wind.cost": 4500}, "wind.cost: 4500 needs a unit, as in '5000 RMB/kW'"),
        ({"wind.cost": {25: "1 /kW"}}, "wind.cost: the key 25 is not a year"),
        ({"coal.cost.2040": "1 /kW"}, "coal.cost.2040: the value is not given by such keys"),
        ({"carbon.base_share": 50}, "carbon.base_share: must be at most 1"),
        ({"coal_operation.fuel_use": 300}, "coal_operation: .* efficiency of 0.04%"),
        ({"case": 5}, "case: must be less than or equal to 4"),
        ({"stages": 2.5}, "stages: must be a valid integer"),
        ({"economics.discount_rate": 8}, "economics.discount_rate: must be at most 1"),
        ({"carbon.reduction": "120 %"}, "carbon.reduction: must be at most 1"),
    ],
)
def test_a_bad_key_or_value_is_named(settings, message):
    with pytest.raises(h2.InputError, match=f"longdong: {message}"):
        h2.build_case("longdong", TINY | settings)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("study: longdong\nstages: 2\nstages: 3\n", "line 3: the key 'stages' is given twice"),
        ("study: longdong\nformat: 3\n", "format: 3 is not known"),
        ("stages: 2\n", "study: must name a shipped study"),
        ("study: [longdong\n", "is not valid YAML.*line 1"),
        ("study: !!python/object/apply:os.getcwd []\n", "is not valid YAML"),
        ("", "must hold keys and values"),
        ("study: longdong\nwind: " + "[" * 30 + "]" * 30, "line 2: is nested deeper than the limit"),
        ("study: longdong\nstages: 101\n", "stages: is more than the limit of 100"),
        ("study: longdong\nwind: {cost: '4500'}\n", "wind.cost: '4500' needs a unit"),
        ("study: longdong\nprofiles: {file: a.csv, timzone: UTC}\n", "profiles.timzone: .*'timezone'"),
    ],
)
def test_a_bad_file_is_named(tmp_path, text, message):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(h2.InputError, match=f"mine.yaml: {message}"):
        h2.build_case(tmp_path / "mine.yaml")


@pytest.mark.parametrize(("value", "message"), [("NaN", "wind"), ("35", "wind is 35 at 2030-01-01 03:00")])
def test_a_bad_profile_is_named(tmp_path, value, message):
    (tmp_path / "weather.csv").write_text(PROFILES.format(value))
    with pytest.raises(h2.InputError, match=f"weather.csv.*{message}"):
        h2.build_case("longdong", profiles=tmp_path / "weather.csv")


def test_a_setting_changes_one_end_of_a_path_and_coal_may_get_dearer():
    settings = {
        "carbon.reduction.last": 0.5,
        "coal_operation.fuel_price": {"first": "700 /t", "last": "1 /kg"},
    }
    n = h2.build_case("longdong", TINY | settings | {"case": 1, "wind.cost.2040": "5000 RMB/kW"})
    first, last = n.c.global_constraints.static["constant"]
    assert last == near(first / 2)
    assert n.c.generators.dynamic["marginal_cost"]["coal 2025"].unique().tolist() == near([210, 300])
    assert n.c.generators.static.loc[["wind 2025", "wind 2028"], "fom_cost"].tolist() == near([1e5, 1e5])


def test_yaml_keeps_zones_names_and_leading_zeros_as_written():
    assert parse("[+10:00, NO, 010, no, 5e6]") == ["+10:00", "NO", "010", False, 5e6]


def test_a_file_in_any_encoding_names_its_profiles_beside_it_and_options_join_them(tmp_path):
    text = "study:\xa0Longdong\nprofiles: {wind: 风.csv, solar: {file: b.csv, column: a.b}, year: 2020}\n"
    (tmp_path / "mine.yaml").write_text(text, "utf-16")
    case = load_case(tmp_path / "mine.yaml", {"profiles.wind.divide_by": 100}, {"load": "c.csv"})
    assert case.content["profiles"] == {
        "wind": {"file": str(tmp_path / "风.csv"), "divide_by": 100},
        "solar": {"file": str(tmp_path / "b.csv"), "column": "a.b"},
        "load": {"file": "c.csv"},
        "year": 2020,
    }
    assert load_case(tmp_path / "mine.yaml", None, "d.csv").content["profiles"] == {"file": "d.csv"}


@pytest.mark.parametrize(("encoding", "space"), [("gbk", " "), ("utf-32", " "), ("utf-8", "\xa0")])
def test_values_keep_their_sources_in_any_encoding(encoding, space, tmp_path):
    text = f"study: longdong\nstages:{space}2  # 厂家报价\nhours: 24\n"
    (tmp_path / "mine.yaml").write_text(text, encoding)
    values = meta.read(h2.build_case(tmp_path / "mine.yaml"), "inputs")["values"]
    assert ["stages", "2", "mine.yaml: 厂家报价"] in values
    assert ["hours", "24", "mine.yaml"] in values


@pytest.mark.parametrize("name", ["site.csv.gz", "site.dat", "site"])
def test_a_profile_of_any_name_is_recorded_without_its_folder(name, tmp_path):
    times = pd.date_range("2021", periods=48, freq="h", name="time")
    pd.DataFrame({"wind": 0.4, "solar": 0.2}, times).to_csv(tmp_path / name)
    recorded = h2.build_case("ammonia-plant", {"hours": 24}, profiles=str(tmp_path / name)).meta["h2nh3"]
    assert name in str(recorded["inputs"]["files"])
    assert str(tmp_path) not in str(recorded)


@pytest.mark.parametrize(("line", "earlier"), [("", True), ("format: 1\n", True), ("format: 2\n", False)])
def test_a_key_left_out_gets_the_value_of_the_files_format(line, earlier, tmp_path):
    for study in ("tieline", "industrial"):
        (tmp_path / f"{study}.yaml").write_text(f"{line}study: {study}\nhours: 24\n")
    stored = h2.build_case(tmp_path / "tieline.yaml").meta["h2nh3"]
    search = stored["tieline"]["search"]
    expected = (0, 1, "delivered") if earlier else (0.3333, 0.6667, "curtailment")
    assert (search["least"], search["most"], search["score"]) == expected
    assert (["search.most", "1", "the default of format 1"] in stored["inputs"]["values"]) == earlier
    assert stored["case"]["edited"] == []
    grid = h2.build_case(tmp_path / "industrial.yaml").meta["h2nh3"]["grids"]["grid"]
    assert ("renewable_charging" not in grid) == earlier
