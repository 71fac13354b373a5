import pandas as pd
import pytest

from pypsa_h2nh3.errors import InputError
from pypsa_h2nh3.series import step_hours


def without(index, day):
    return index[index.strftime("%m-%d") != day]


@pytest.mark.parametrize("unit", ["s", "us", "ns"])
@pytest.mark.parametrize(("freq", "hours"), [("15min", 0.25), ("h", 1), ("3h", 3), ("D", 24)])
def test_the_leap_day_is_optional(freq, hours, unit):
    index = pd.date_range("2020-02-20", "2020-03-10", freq=freq, unit=unit)
    assert step_hours(index) == step_hours(without(index, "02-29")) == hours


def test_daylight_saving_does_not_change_the_step_of_an_aware_index():
    assert step_hours(pd.date_range("2021-03-27", periods=72, freq="h", tz="Europe/Berlin")) == 1


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (without(pd.date_range("2020-02-20", "2020-03-10", freq="h"), "02-28"), "25 h after"),
        (without(pd.date_range("2020-02-20", "2020-03-10", freq="h"), "03-01"), "25 h after"),
        (without(pd.date_range("2021-02-20", "2021-03-10", freq="h"), "02-28"), "25 h after"),
        (pd.date_range("2021", periods=12, freq="MS"), "uneven steps"),
        (pd.DatetimeIndex(["2020-01-01", None]), "position 1: the time is missing"),
        (pd.DatetimeIndex(["2020-01-01"]), "at least two"),
        (pd.RangeIndex(3), "must be a DatetimeIndex"),
    ],
)
def test_an_index_without_a_step_is_refused(index, message):
    with pytest.raises(InputError, match=message):
        step_hours(index)
