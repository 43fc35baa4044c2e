"""The arrays of growth, and the groups into which a year class is split."""

from typing import Any, NamedTuple

import equinox as eqx
import numpy as np
from scipy.special import ndtri

from yearclass.simulate.assembly.checks import Stacker, as_shares, checked, first_given
from yearclass.simulate.description import StockModel
from yearclass.simulate.draws import combine, typical
from yearclass.simulate.errors import SettingError
from yearclass.simulate.operating.growth import Growing, Growth
from yearclass.simulate.operating.stocks import Ages

MOST_GROUPS = 15


class Groups(NamedTuple):
    """A stock's groups: each birth season that is kept apart, times each pace of growth."""

    entry: np.ndarray  # shares of the recruits by season and group
    pace: np.ndarray  # Linf of each group, in sds from the mean
    delay: np.ndarray  # years after the mean birth


def groups_of(stock: StockModel, seasons: int) -> Groups:
    given = stock.habitat.recruit_seasons
    place = f"{stock.name}: recruit_seasons"
    arrivals = np.eye(seasons)[0] if given is None else as_shares(given, (seasons,), place)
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

    def fill(part: np.ndarray) -> np.ndarray:
        return np.pad(part, [(0, 0)] * (part.ndim - 1) + [(0, most - part.shape[-1])])

    return Groups(*(np.stack([fill(part) for part in parts], axis=-2) for parts in zip(*own, strict=True)))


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


def assemble_growth(each: Stacker, seasons: int, ages: Ages, stock_wt: Any, catch_wt: Any) -> Growing | None:
    if not any(stock.growth for stock in each.stocks):
        return None
    placeholder = Growth(linf=1.0, k=1.0)

    def part(name: str, default: float = 1.0, **limits: float) -> Any:
        def get(stock: StockModel) -> Any:
            return first_given(getattr(stock.growth or placeholder, name), default)

        return each.number(f"growth {name}", get, **limits)

    def has(name: str) -> np.ndarray:
        return np.array([getattr(stock.growth or placeholder, name) not in (None, False) for stock in each.stocks])

    if np.any(has("maturity_l50") != has("maturity_sr")):
        raise SettingError("Maturity at length needs both maturity_l50 and maturity_sr.")
    groups = all_groups(each.stocks, seasons)
    between = (groups.entry.sum(axis=0) * groups.pace**2).sum(axis=-1)
    cv, k_sd, condition_sd = part("cv", high=0.45), part("k_sd", high=2), part("condition_sd", high=2)
    growing = Growing(
        linf=combine(lambda linf, cv: linf[..., None] * (1 + cv[..., None] * groups.pace), part("linf", low=1e-3), cv),
        k=part("k", low=1e-6),
        t0=combine(lambda t0: t0[..., None] + groups.delay, part("t0", low=-50, high=50)),
        cv=combine(lambda cv: cv * np.sqrt(1 - between), cv),
        ages=np.array([stock.ages[0] for stock in each.stocks])[:, None] + np.arange(each.longest, dtype=float),
        k_sd=k_sd,
        condition_sd=condition_sd,
        correlation=part("correlation", low=-1, high=1),
        gives_weight=has("weight_a"),  # type: ignore[arg-type]
        weight_a=part("weight_a"),
        weight_b=part("weight_b", high=6),
        stock_wt_scale=np.ones_like(stock_wt),
        catch_wt_scale=np.ones_like(catch_wt),
        gives_maturity=has("maturity_l50"),  # type: ignore[arg-type]
        maturity_l50=part("maturity_l50"),
        maturity_sr=part("maturity_sr", low=1e-6),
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
