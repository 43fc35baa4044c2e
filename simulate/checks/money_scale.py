"""Whether the simulator's money is in the units that a fitted choice was made in."""

from typing import Any

import numpy as np

from yearclass.simulate.base.checks import first_given
from yearclass.simulate.base.draws import every_value, typical
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.operating.behaviour.description import Choice
from yearclass.simulate.operating.behaviour.fishers_setup import behaviour_of


def scale_warnings(fishery: Any) -> list[str]:
    """Where money in the simulator is far from what it was in the data of a fit. Tenfold is refused."""
    known, found = fishery.known, []
    for index, fleet in enumerate(fishery.fleets):
        if fishery.model.economy is None or fleet.behaviour is None:
            continue
        own, economy = behaviour_of(fleet), typical(fishery.model.economy)
        landings, effort = np.asarray(known.landings[index]), max(float(known.effort[index]), 1e-100)
        revenue = landings @ np.asarray(known.price[index]) + economy.costs.other_revenue_per_day[index] * effort
        day_cost = economy.costs.per_day[index] + np.mean(every_value(first_given(fleet.area_costs, 0.0)))
        value = own.value_scale * revenue / effort
        simulated = {"value": value, "value_last_year": value, "cost": own.value_scale * day_cost}
        simulated |= {
            "recent_value": value,
            "price": revenue / max(landings.sum(), 1e-100) / 1000,
            "revenue": revenue / max(fleet.vessels, 1e-9),
        }
        for name, choice in vars(own).items():
            for variable in sorted(simulated.keys() & choice.levels.keys() if isinstance(choice, Choice) else ()):
                here, there = float(simulated[variable]), choice.levels[variable]
                cure = "price is per kg" if variable == "price" else "value_scale converts money per day"
                text = (
                    f"{fleet.name}: {variable} is about {here:.4g} here, but was {there:.4g} in the data to "
                    f"which {name} was fitted. Check the units of money and effort; {cure}."
                )
                if not there / 10 <= here <= there * 10:
                    raise SettingError(text)
                found += [text] * (not there / 2 <= here <= there * 2)
    return found
