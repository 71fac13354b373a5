import numpy as np
import pandas as pd
import pypsa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pypsa_h2nh3 as h2


def year(number, step="h"):
    """Each value spells its month, day and hour."""
    times = pd.date_range(str(number), str(number + 1), freq=step, inclusive="left")
    return pd.Series(times.month * 10_000.0 + times.day * 100 + times.hour, times, name="wind")


def test_trap_14_a_profile_of_2019_is_put_on_2030_by_calendar_position():
    n = pypsa.Network(ignore_standard_types=True)
    n.set_snapshots(year(2030).index)
    n.set_investment_periods([2030, 2040])
    with pytest.warns(h2.ModelWarning, match="is from 2019, and is aligned by calendar position"):
        aligned = h2.align_profile(year(2019) / 1e6, n)
    n.add("Generator", "wind", bus="b", p_max_pu=aligned)
    assert n.c.generators.dynamic["p_max_pu"]["wind"].tolist() == (year(2030) / 1e6).tolist() * 2
    assert "calendar position" in aligned.attrs["notes"][0]


def test_29_february_is_left_out_or_repeats_the_28th():
    with pytest.warns(h2.ModelWarning, match="29 February is left out"):
        assert h2.align_profile(year(2020), year(2030).index).tolist() == year(2030).tolist()
    with pytest.warns(h2.ModelWarning, match="29 February repeats the 28th"):
        aligned = h2.align_profile(year(2019), year(2032).index)
    assert aligned["2032-02-29 05:00"] == 22805
    assert aligned["2032-03-01 05:00"] == 30105


@pytest.mark.filterwarnings("error::pypsa_h2nh3.errors.ModelWarning")
def test_time_zones_are_moved_only_on_request():
    snapshots = pd.date_range("2019-06-02", periods=2, freq="h")
    assert h2.align_profile(year(2019), snapshots).tolist() == [60200, 60201]
    assert h2.align_profile(year(2019), snapshots, timezone="UTC", to_timezone=8).tolist() == [60116, 60117]
    table = year(2019).tz_localize("UTC").to_frame()
    assert h2.align_profile(table, snapshots, to_timezone="Europe/Berlin")["wind"].tolist() == [60123, 60200]


def test_snapshots_of_uneven_length_take_their_own_means():
    n = pypsa.Network(ignore_standard_types=True)
    n.set_snapshots(pd.to_datetime(["2019-01-01 00:00", "2019-01-01 01:00", "2019-01-01 04:00"]))
    n.snapshot_weightings["stores"] = [1.0, 3.0, 2.0]
    with pytest.warns(h2.ModelWarning, match="averaged"):
        assert h2.align_profile(year(2019), n).tolist() == [10100, 10102, 10104.5]


@pytest.mark.parametrize(
    ("profile", "snapshots", "options", "message"),
    [
        (year(2019)[:-24], year(2030).index, {}, "nothing for the snapshot 2030-12-31 00:00"),
        (year(2019).replace(10105, np.nan), year(2019).index, {}, "NaN .* at 2019-01-01 05:00"),
        (pd.concat([year(2018), year(2019)]), year(2030).index, {}, "choose one year"),
        (year(2019), pd.RangeIndex(24), {}, "do not match the 24 snapshots"),
        (year(2019), year(2019).index, {"to_timezone": "UTC"}, "states no time zone"),
    ],
)
@pytest.mark.filterwarnings("ignore::pypsa_h2nh3.errors.ModelWarning")
def test_what_cannot_be_aligned_is_refused(profile, snapshots, options, message):
    with pytest.raises(h2.InputError, match=message):
        h2.align_profile(profile, snapshots, **options)


@pytest.mark.filterwarnings("ignore::pypsa_h2nh3.errors.ModelWarning")
@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(st.lists(st.floats(0, 1), min_size=24, max_size=24), st.sampled_from([15, 40, 60, 90, 180, 720]))
def test_any_step_keeps_the_energy(values, minutes):
    profile = pd.Series(values, pd.date_range("2019-03-01", periods=24, freq="h"))
    aligned = h2.align_profile(
        profile, pd.date_range("2030-03-01", periods=1440 // minutes, freq=f"{minutes}min")
    )
    assert aligned.mean() == pytest.approx(profile.mean())
    assert aligned.between(min(values), max(values)).all()


def test_the_time_zone_that_a_profile_was_read_with_is_used():
    times = pd.date_range("2021-01-01", periods=8760, freq="h")
    profile = pd.Series(times.hour.to_numpy(float), times)
    profile.attrs["timezone"] = "UTC"
    assert h2.align_profile(profile, times, to_timezone="UTC+8").iloc[8] == 0
