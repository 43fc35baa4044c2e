"""The fish of a season as predators meet them."""

from typing import Any

from jaxtyping import Array, Float

from yearclass.simulate.operating.predation.suitability import PreyField
from yearclass.simulate.operating.spawning import condition_factor, mature_in
from yearclass.simulate.operating.stocks.arrays import ByStock, Calendar
from yearclass.simulate.operating.year import Year


def prey_field(year: Year, now: Calendar, season: Any) -> PreyField:
    model, size, elapsed = year.model, year.world.size, year.world.elapsed
    growth, seasons = model.stocks.growth, len(model.stocks.calendar.spawns)
    weight, lengths = year.tables.stock_wt[:, None], None
    if growth is not None and size is not None:
        lengths = growth.lengths(size, (season + 0.5) / seasons)
        weight = growth.weight(size, lengths, growth.stock_wt_scale, year.tables.stock_wt)
    weight = weight * condition_factor(year, season) * (1.0 if now.condition is None else now.condition[:, None, None])
    degrees = model.environment and model.environment.climate.degrees(elapsed, season)
    return PreyField(
        season, seasons, elapsed, model.fleets.area_sizes, weight, mature_in(year, season), lengths, degrees
    )


def larvae(year: Year, parents: ByStock) -> Float[Array, "stock area"] | None:
    """Of this year's spawning, where predators eat them before they recruit."""
    if year.model.predation is None or not year.model.predation.has_larvae:
        return None
    return year.model.stocks.recruitment.median(parents)[:, None] * year.model.stocks.grounds.nursery[0]
