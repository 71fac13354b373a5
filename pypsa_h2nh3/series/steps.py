"""The step length of a time index."""

import calendar

import numpy as np
import pandas as pd

from pypsa_h2nh3.errors import InputError

_HOUR = np.timedelta64(1, "h")


def step_hours(index: pd.DatetimeIndex) -> float:
    """Return the constant step of `index` in hours. 29 February may be left out."""
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError(f"index must be a DatetimeIndex, not {type(index).__name__}")
    if len(index) < 2:
        raise InputError(f"index needs at least two times to have a step, and has {len(index)}")
    if index.hasnans:
        raise InputError(f"index, position {index.isna().argmax()}: the time is missing")
    gaps = (index[1:] - index[:-1]).to_numpy()
    # Order comes first, since a row out of place also looks like a gap.
    if (repeated := index.duplicated()).any():
        row = int(repeated.argmax())
        raise InputError(f"index, position {row}: duplicate time {index[row]}")
    if (backwards := gaps / _HOUR < 0).any():
        row = int(backwards.argmax()) + 1
        raise InputError(
            f"index, position {row}: times are not sorted: {index[row]} follows {index[row - 1]}"
        )

    lengths, counts = np.unique(gaps, return_counts=True)
    step = lengths[counts.argmax()]
    for row in (np.flatnonzero(gaps != step) + 1).tolist():
        before, after, gap = index[row - 1], index[row], gaps[row - 1]
        if not (gap == step + 24 * _HOUR and _spans_leap_day(before, after)):
            raise InputError(
                f"index, position {row}: uneven steps: {after} is {gap / _HOUR:.10g} h after {before}, "
                f"but the usual step is {step / _HOUR:.10g} h"
            )
    return float(step / _HOUR)


def _spans_leap_day(before: pd.Timestamp, after: pd.Timestamp) -> bool:
    if not calendar.isleap(after.year):
        return False
    start = pd.Timestamp(after.year, 2, 29)
    return bool(before.tz_localize(None) <= start and after.tz_localize(None) >= start + pd.Timedelta(days=1))
