"""Reading and generating time series."""

from pypsa_h2nh3.series.read import read_profile, read_profiles
from pypsa_h2nh3.series.steps import step_hours
from pypsa_h2nh3.series.synthetic import synthetic_weather

__all__ = ["read_profile", "read_profiles", "step_hours", "synthetic_weather"]
