"""Discharge durations and the wording of numbers, which need no solve."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from toy import near, network

from pypsa_h2nh3.network.horizon import Horizon
from pypsa_h2nh3.reports import wording
from pypsa_h2nh3.reports.flows import discharge_by_duration

TWO_PERIODS = network(steps=6, hours=2.0, periods=[2030, 2040])
HORIZON = Horizon.of(TWO_PERIODS)


def test_a_discharge_ends_with_a_pause_and_with_its_period():
    output = np.array([[5.0, 0, 1, 1, 1, 1, 3, 3, 0, 1e-6, 0, 0]])
    found = discharge_by_duration(TWO_PERIODS, HORIZON, output)[0]
    assert found[:, :3].tolist() == [[10, 0, 8], [0, 12, 0]]  # up to 2 h, to 6 h and to 12 h


@settings(max_examples=30)
@given(st.lists(st.integers(0, 3), min_size=12, max_size=12))
def test_the_durations_hold_all_the_energy(power):
    found = discharge_by_duration(TWO_PERIODS, HORIZON, np.array([power], float))
    assert found[0].sum(axis=1) == near([2 * sum(power[:6]), 2 * sum(power[6:])])


@settings(max_examples=100)
@given(st.floats(1e-3, 1e15), st.sampled_from(["MW", "MWh", "t", "t/a"]))
def test_a_scaled_amount_reads_back_as_itself(value, unit):
    number, shown = wording.amount(value, unit)
    base, factor = wording.BASE[shown]
    assert base == unit
    assert abs(float(number.replace(",", "")) * factor / value - 1) <= 5.1e-4
