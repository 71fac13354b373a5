"""An ammonia plant: Haber-Bosch synthesis with its nitrogen supply, a tank and a cracker."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

from pypsa import Network

from pypsa_h2nh3.errors import InputError, ModelWarning
from pypsa_h2nh3.feature import Feature
from pypsa_h2nh3.features import pathway, plant_parts, ramps
from pypsa_h2nh3.features.ammonia import setpoints
from pypsa_h2nh3.inputs import defaults, fields, units
from pypsa_h2nh3.inputs.draft import Draft
from pypsa_h2nh3.inputs.fields import Fields
from pypsa_h2nh3.inputs.units import Rating

_SYNTHESIS = (
    *plant_parts.CONVERTER,
    "hydrogen_use",
    "electricity_use",
    "ramp_up",
    "ramp_down",
    "hold_hours",
    "transition_hours",
    "rated_hours",
)
_CRACKER = (*plant_parts.CONVERTER, "ammonia_use")


def add_ammonia(
    n: Network,
    name: str,
    bus: str,
    hydrogen_bus: str | None = None,
    *,
    synthesis: bool | Mapping[str, Any] = True,
    tank: bool | Mapping[str, Any] = True,
    cracker: bool | Mapping[str, Any] = False,
) -> None:
    """Add an ammonia bus `name`, and a plant fed by the electricity bus `bus` and by `hydrogen_bus`.

    Each part is `True` for its defaults, `False` to leave it out, or a dictionary of options: the
    investment options of `add_pathway`, and those below. Sizes are optimised, stage by stage.

    Parameters
    ----------
    synthesis
        `hydrogen_use` and `electricity_use` for a unit of ammonia; `min_load`, `max_load`; `ramp_up` and
        `ramp_down` per hour; `hold_hours` for which a set-point is held, and `transition_hours`, the time
        constant of the move to the next; `marginal_cost`. Rated on its ammonia, with `rated_hours` in a
        year of `t/a`. Its cost and electricity include the nitrogen supply.
    tank
        As the tank of `add_hydrogen`.
    cracker
        `ammonia_use` for a unit of hydrogen, `min_load`, `max_load`, `marginal_cost`. Rated on its hydrogen.
    """
    draft = Draft(n, name)
    with fields.naming(f"add_ammonia({name!r})"):
        draft.use_bus("bus", bus, "electricity")
        maker = Fields.of_part(n, synthesis, _SYNTHESIS, "synthesis", "Haber-Bosch")
        splitter = Fields.of_part(n, cracker, _CRACKER, "cracker", "Ammonia cracker")
        if hydrogen_bus is not None:
            draft.use_bus("hydrogen_bus", hydrogen_bus, "hydrogen", electricity=bus)
        elif maker or splitter:
            raise InputError("hydrogen_bus: is needed for synthesis or a cracker.")
        draft.add_bus(name, "ammonia", beside=bus)
        if maker:
            _add_synthesis(draft, name, maker, bus, str(hydrogen_bus))
        plant_parts.add_tank(draft, name, "ammonia", tank, "NH3 (l) storage tank incl. liquefaction")
        if splitter:
            use = splitter.one("ammonia_use", partial(units.ratio, top="ammonia", bottom="hydrogen"), low=1.0)
            rating = Rating("ammonia", "hydrogen", "out", 1 / use)
            attrs = plant_parts.converter(splitter, rating, "ammonia cracker", name, str(hydrogen_bus))
            pathway.add_asset(draft, "Link", f"{name} cracker", splitter, rating, attrs)
    draft.commit()


def _add_synthesis(draft: Draft, name: str, read: Fields, bus: str, hydrogen_bus: str) -> None:
    hydrogen = read.one("hydrogen_use", partial(units.ratio, top="hydrogen", bottom="ammonia"), low=1.0)
    electricity = read.one("electricity_use", partial(units.ratio, top="electricity", bottom="ammonia"))
    year = read.one("rated_hours", fields.hours, high=8784.0, above=True)
    rating = Rating("hydrogen", "ammonia", "out", 1 / hydrogen, hours_a_year=year)
    attrs = plant_parts.converter(read, rating, "ammonia synthesis", hydrogen_bus, name)
    attrs |= {"bus2": bus, "efficiency2": -electricity / hydrogen}
    for key, column in (("ramp_up", ramps.RAMP_UP), ("ramp_down", ramps.RAMP_DOWN)):
        if math.isfinite(ramp := read.one(key, units.hourly_share, high=math.inf)):
            attrs[column] = ramp
    hold, transition = read.one("hold_hours", fields.hours), read.one("transition_hours", fields.hours)
    if hold:
        attrs |= {setpoints.HOLD: hold, setpoints.TRANSITION: transition}
    elif transition and "transition_hours" in read.given:
        warnings.warn(
            "synthesis.transition_hours: has no effect without hold_hours.", ModelWarning, stacklevel=3
        )

    def nitrogen_flow(unit: str) -> float:
        """The hydrogen intake, in MW, that one tonne of nitrogen an hour serves."""
        if unit != "t_N2/h":
            raise InputError(f"the air separation unit must be priced per t_N2/h, not per {unit!r}.")
        return hydrogen / units.split(defaults.constant(read.n, read.technology, "nitrogen-input"))[0]

    nitrogen = plant_parts.companion_cost(read, "air separation unit", nitrogen_flow)
    pathway.add_asset(draft, "Link", f"{name} synthesis", read, rating, attrs, unit="t/a", companion=nitrogen)


FEATURE = Feature(rules=(setpoints.define_setpoints,))
