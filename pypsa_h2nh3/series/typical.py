"""Typical days and weeks."""

from pypsa_h2nh3.series.representative import set_representative_periods

__all__ = ["set_representative_periods"]
