"""The arrays of growth, and the groups into which a year class is split."""

from typing import Any, NamedTuple

import equinox as eqx
import numpy as np
from scipy.special import ndtri

from yearclass.simulate.base.checks import as_shares, checked, first_given, padded
from yearclass.simulate.base.draws import combine, typical
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.operating.stocks.arrays import Ages
from yearclass.simulate.operating.stocks.description import StockModel
from yearclass.simulate.operating.stocks.growth import GrowthModel
from yearclass.simulate.operating.stocks.recruitment_setup import lag_of
from yearclass.simulate.operating.stocks.stacking import NO_GROWTH, Stacker

MOST_GROUPS = 15


class Groups(NamedTuple):
    """A stock's groups: each birth season that is kept apart, times each pace of growth.

    Where spawners are apart, the two groups are the immature and the maturing fish.
    """

    entry: np.ndarray  # shares of the recruits by season and group
    pace: np.ndarray  # Linf of each group, in sds from the mean
    delay: np.ndarray  # years after the mean birth


def groups_of(stock: StockModel, seasons: int) -> Groups:
    given = stock.habitat.recruit_seasons
    place = f"{stock.name}: recruit_seasons"
    arrivals = np.eye(seasons)[0] if given is None else as_shares(given, (seasons,), place)
    if stock.spawners_apart:
        if stock.growth or stock.habitat.birth_groups or lag_of(stock) == 0:
            raise SettingError(
                f"{stock.name}: spawners_apart is for a stock without growth or birth groups, whose recruits come "
                "after the year of their spawning. With growth, let the gear select the mature lengths."
            )
        return Groups(arrivals[:, None] * [1.0, 0.0], np.zeros(2), np.zeros(2))
    paces = stock.growth.groups if stock.growth else 1
    if not isinstance(paces, int) or not 1 <= paces <= MOST_GROUPS:
        raise SettingError(f"{stock.name}: growth groups must be a whole number from 1 to {MOST_GROUPS}.")
    # The mean of a standard normal within each of its equal parts.
    pace = -np.diff(np.exp(-(ndtri(np.linspace(0, 1, paces + 1)) ** 2) / 2)) / np.sqrt(2 * np.pi) * paces
    entry, delay = arrivals[:, None], np.zeros(1)
    if stock.habitat.birth_groups:
        born = np.flatnonzero(arrivals)
        entry, delay = np.diag(arrivals)[:, born], (born - arrivals @ np.arange(seasons)) / seasons
    return Groups(np.repeat(entry, paces, axis=1) / paces, np.tile(pace, len(delay)), np.repeat(delay, paces))


def all_groups(stocks: Any, seasons: int) -> Groups:
    """Every stock's groups, padded with empty ones. Each part gains a stock axis before the group axis."""
    own = [groups_of(stock, seasons) for stock in stocks]
    most = max(len(groups.pace) for groups in own)
    return Groups(*(np.stack([padded(part, most) for part in parts], axis=-2) for parts in zip(*own, strict=True)))


def _maturation(each: Stacker, ages: Ages) -> Any:
    """A date after spawning decides next year's spawners."""
    given = [stock.growth and stock.growth.maturation_time for stock in each.stocks]
    if all(time is None for time in given):
        return None
    rows = []
    for stock, time, spawning in zip(each.stocks, given, ages.m_before_spawning, strict=True):
        date = spawning if time is None else checked(time, (), f"{stock.name}: growth maturation_time", high=1)
        rows.append(date - (date > spawning))
    return np.stack(rows)[:, None]


def _profile(each: Stacker) -> Any:
    given = {stock.name: stock.growth and stock.growth.profile for stock in each.stocks}
    if all(shares is None for shares in given.values()):
        return None
    return np.stack([as_shares(first_given(v, 1.0), (12,), f"{name}: growth profile") for name, v in given.items()])


def assemble_growth(each: Stacker, seasons: int, ages: Ages, stock_wt: Any, catch_wt: Any) -> GrowthModel | None:
    if not any(stock.growth for stock in each.stocks):
        return None

    def has(name: str) -> np.ndarray:
        return np.array([getattr(stock.growth or NO_GROWTH, name) not in (None, False) for stock in each.stocks])

    if np.any(has("maturity_l50") != has("maturity_sr")):
        raise SettingError("Maturity at length needs both maturity_l50 and maturity_sr.")
    groups = all_groups(each.stocks, seasons)
    between = (groups.entry.sum(axis=0) * groups.pace**2).sum(axis=-1)
    cv = each.growth("cv", high=0.45)
    k_sd, condition_sd = each.growth("k_sd", high=2), each.growth("condition_sd", high=2)
    linf = each.growth("linf", low=1e-3)
    growing = GrowthModel(
        linf=combine(lambda linf, cv: linf[..., None] * (1 + cv[..., None] * groups.pace), linf, cv),
        k=each.growth("k", low=1e-6),
        t0=combine(lambda t0: t0[..., None] + groups.delay, each.growth("t0", low=-50, high=50)),
        cv=combine(lambda cv: cv * np.sqrt(1 - between), cv),
        ages=each.ages.astype(float),
        k_sd=k_sd,
        condition_sd=condition_sd,
        correlation=each.growth("correlation", low=-1, high=1),
        gives_weight=has("weight_a"),  # type: ignore[arg-type]
        weight_a=each.growth("weight_a"),
        weight_b=each.growth("weight_b", high=6),
        stock_wt_scale=np.ones_like(stock_wt),
        catch_wt_scale=np.ones_like(catch_wt),
        gives_maturity=has("maturity_l50"),  # type: ignore[arg-type]
        maturity_l50=each.growth("maturity_l50"),
        maturity_sr=each.growth("maturity_sr", low=1e-6),
        maturation=_maturation(each, ages),
        profile=_profile(each),
        varies=bool(np.any(typical(k_sd)) or np.any(typical(condition_sd))),
    )
    if not has("match_tables").any():
        return growing
    central = typical(growing)
    size = central.first_size(ages.plus * np.exp(-typical(each.at_age("f")) - typical(each.at_age("m"))))

    def scale(time: Any, table: np.ndarray) -> np.ndarray:
        weight = central.weight(size, central.lengths(size, time), np.ones_like(table), table)
        curve = (groups.entry.sum(axis=0)[..., None] * np.asarray(weight)).sum(axis=1)
        return np.where(has("match_tables")[:, None] & (curve > 0), table / np.where(curve > 0, curve, 1), 1.0)

    scales = scale(ages.m_before_spawning[:, None], stock_wt), scale(0.5, catch_wt)
    return eqx.tree_at(lambda growth: (growth.stock_wt_scale, growth.catch_wt_scale), growing, scales)
