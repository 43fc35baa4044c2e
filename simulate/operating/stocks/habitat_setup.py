"""The arrays of the stocks' seasons and areas."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from yearclass.simulate.base.checks import as_shares, checked, first_given, padded
from yearclass.simulate.base.draws import combine, every_value, stack, typical
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.operating.stocks.arrays import Ages, Calendar, SpatialStructure
from yearclass.simulate.operating.stocks.description import StockModel
from yearclass.simulate.operating.stocks.growth_setup import all_groups
from yearclass.simulate.operating.stocks.recruitment_setup import lag_of


def assemble_habitats(
    stocks: Sequence[StockModel], ages: Ages, seasons: int, sizes: np.ndarray
) -> tuple[Calendar, SpatialStructure]:
    longest, areas = ages.live.shape[1], len(sizes)
    entry = all_groups(stocks, seasons).entry

    def given(*names: str) -> np.ndarray:
        return np.array([any(getattr(stock.habitat, name) is not None for name in names) for stock in stocks])

    spawns, f_before, m_before = _spawning_time(ages, seasons)
    by_ground = given("spawning_seasons", "spawning_success", "spawning_success_outstanding")
    for index, stock in enumerate(stocks):
        early = entry[: spawns[:, index].argmax(), index].any()
        if lag_of(stock) == 0 and (early or by_ground[index]):
            raise SettingError(
                f"{stock.name}: recruits of the year's own spawning must have recruit_seasons from the season of "
                "spawning on, and cannot depend on spawning_seasons or spawning_success. Change those, or the lag."
            )
    start = np.stack([padded(_distribution(stock, sizes), longest, 1 / areas) for stock in stocks])
    nursery = [
        as_shares(*_first_of(stock, names, start[index, :, 0], areas))
        for names in (["nursery"], ["nursery_outstanding", "nursery"])
        for index, stock in enumerate(stocks)
    ]
    spawning = success = condition = None
    if by_ground.any():
        spawning = np.stack([as_shares(*_first_of(stock, ["spawning_seasons"], 1, seasons)) for stock in stocks], 1)
        spawning = np.where(given("spawning_seasons"), spawning, spawns)
        success = np.array(
            [
                [checked(*_first_of(stock, names, 1, areas)) for stock in stocks]
                for names in (["spawning_success"], ["spawning_success_outstanding", "spawning_success"])
            ]
        )
    if given("condition").any():
        condition = np.stack([checked(*_first_of(stock, ["condition"], 1, seasons)) for stock in stocks], 1)
    migration = None
    if given("migration").any():
        moves = stack([padded(_migration(stock, seasons, areas), longest) for stock in stocks], rank=4)
        migration = combine(lambda shares: np.swapaxes(shares, -5, -4), moves)
    calendar = Calendar(spawns, f_before, m_before, entry, condition, migration, spawning)  # type: ignore[arg-type]
    return calendar, SpatialStructure(
        start=start[:, :, None, :] * entry.sum(axis=0)[:, None, :, None],
        nursery=np.reshape(nursery, (2, len(stocks), areas)),  # type: ignore[arg-type]
        success=success,  # type: ignore[arg-type]
        by_ground=by_ground if by_ground.any() else None,  # type: ignore[arg-type]
    )


def _first_of(stock: StockModel, names: list[str], default: Any, length: int) -> tuple[Any, tuple[int], str]:
    """The first of these settings that the habitat has, with its shape and its name for an error."""
    name = next((name for name in names if getattr(stock.habitat, name) is not None), names[0])
    return first_given(getattr(stock.habitat, name), default), (length,), f"{stock.name}: {name}"


def _spawning_time(ages: Ages, seasons: int) -> tuple[Any, Any, Any]:
    """With seasons, the share of M before spawning dates it, and effort decides the F before it."""
    if seasons == 1:
        return np.ones((1, len(ages.live))), ages.f_before_spawning[None], ages.m_before_spawning[None]
    time = (ages.m_before_spawning * ages.live).sum(axis=1) / ages.live.sum(axis=1) * seasons
    season = np.minimum(np.floor(time + 1e-9), seasons - 1)
    within = np.broadcast_to(np.maximum(time - season, 0)[:, None], (seasons, *ages.live.shape))
    return (np.arange(seasons)[:, None] == season).astype(float), within, within


def _distribution(stock: StockModel, sizes: np.ndarray) -> np.ndarray:
    given = np.asarray(first_given(stock.habitat.distribution, sizes))
    shape = (len(sizes), len(stock.ages))
    return as_shares(given[:, None] if given.ndim == 1 else given, shape, f"{stock.name}: distribution", axis=0)


def _migration(stock: StockModel, seasons: int, areas: int) -> Any:
    given = first_given(stock.habitat.migration, np.broadcast_to(np.eye(areas), (seasons, areas, areas)))
    if np.ndim(typical(given)) == 3:
        given = combine(lambda shares: shares[..., None], given)
    shares = checked(given, (seasons, areas, areas, len(stock.ages)), f"{stock.name}: migration", high=1)
    totals = every_value(shares).sum(axis=-2)
    if not np.allclose(totals, 1, atol=1e-6):
        *_, season, origin, _ = np.argwhere(~np.isclose(totals, 1, atol=1e-6))[0]
        raise SettingError(
            f"{stock.name}: the migration shares out of area {origin + 1} in season {season + 1} do not sum to 1. "
            "Count the fish that stay as moving to their own area."
        )
    return combine(lambda values: values / values.sum(axis=-2, keepdims=True), shares)
