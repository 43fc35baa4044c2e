"""The stocks' arrays."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import logit

from yearclass.simulate.base.checks import checked, first_given, padded, unless_zero
from yearclass.simulate.base.draws import combine, every_value, stack, typical
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.operating.stocks.ageless import AGES, Ageless, Production, Surveyed
from yearclass.simulate.operating.stocks.arrays import Ages, Biology, SpawningCost, Start, Stocks
from yearclass.simulate.operating.stocks.description import StockModel
from yearclass.simulate.operating.stocks.growth_setup import assemble_growth
from yearclass.simulate.operating.stocks.habitat_setup import assemble_habitats
from yearclass.simulate.operating.stocks.recruitment_setup import assemble_recruitment, lag_of
from yearclass.simulate.operating.stocks.resampling import Pool, pooled
from yearclass.simulate.operating.stocks.stacking import Stacker
from yearclass.simulate.operating.stocks.variation import Variation, Wander

MOST_AGES = 200
IMMATURE = 1e-3  # a share mature up to this counts as none


def fbar_weights(stock: StockModel) -> np.ndarray:
    ages = np.asarray(stock.ages)
    first, last = stock.fbar_ages or (ages[0], ages[-1])
    if not ages[0] <= first <= last <= ages[-1]:
        raise SettingError(
            f"{stock.name}: fbar_ages {first}-{last} must be a range within the stock's ages {ages[0]}-{ages[-1]}."
        )
    return ((ages >= first) & (ages <= last)) / (last - first + 1)


def assemble_stocks(
    stocks: Sequence[StockModel], seasons: int, area_sizes: np.ndarray, correlation: Any, mid_year: bool = False
) -> Stocks:
    for stock in stocks:
        ages = np.asarray(stock.ages)
        if not 2 <= len(ages) <= MOST_AGES or ages[0] < 0 or np.any(np.diff(ages) != 1):
            raise SettingError(f"{stock.name}: ages must be 2 to {MOST_AGES} consecutive whole numbers from 0 up.")
    each = Stacker(stocks)
    structure = Ages(
        live=each.at_age("ages", lambda stock: 1.0),
        plus=each.at_age("plus_group", lambda stock: (np.asarray(stock.ages) == stock.ages[-1]) * stock.plus_group),
        fbar_weights=each.at_age("fbar_ages", fbar_weights),
        f_before_spawning=typical(each.at_age("f_before_spawning", high=1)),
        m_before_spawning=typical(each.at_age("m_before_spawning", high=1)),
    )
    stock_wt = each.at_age("stock_wt")
    catch_wt = each.at_age("catch_wt", lambda stock: first_given(stock.catch_wt, stock.stock_wt))
    discards_wt = each.at_age("discards_wt", lambda s: first_given(s.discards_wt, s.catch_wt, s.stock_wt))
    maturity = _variation(each, "maturity", lambda stock: stock.maturity, logit, high=1)
    selectivity = _variation(each, "selectivity", lambda stock: first_given(stock.selectivity, stock.f), np.log)
    _check_patterns(stocks, structure, selectivity, maturity)
    calendar, grounds = assemble_habitats(stocks, structure, seasons, area_sizes)
    m = each.at_age("m", fill=1.0, low=1e-6)
    spawning_cost = SpawningCost(each.number("spawning_death", high=1), each.number("spawning_weight_loss", high=0.9))
    if every_value(spawning_cost.death).any() and seasons == 1:
        raise SettingError("spawning_death needs seasons, as spawners die at the end of theirs. Or add it to M.")
    linear = np.array([mid_year or stock.dynamics is not None for stock in stocks])
    return Stocks(
        ages=structure,
        m=m,
        m_trend=unless_zero(each.number("m_trend", low=-1, high=1)),
        stock_wt=stock_wt,
        catch_wt=catch_wt,
        landed=each.at_age("landed", high=1),
        discard_size=combine(lambda d, c: np.where(d * c > 0, d / np.where(c > 0, c, 1), 1.0), discards_wt, catch_wt),
        maturity=maturity,
        selectivity=selectivity,
        recruitment=assemble_recruitment(each, correlation),
        growth=assemble_growth(each, seasons, structure, typical(stock_wt), typical(catch_wt)),
        calendar=calendar,
        grounds=grounds,
        start=_start(each),
        spawning_cost=spawning_cost if any(every_value(part).any() for part in spawning_cost) else None,
        maturity_varies=_varies(maturity),
        selectivity_varies=_varies(selectivity),
        spawns_late=bool(structure.f_before_spawning.any() or structure.m_before_spawning.any()),
        weight_wander=_wander(each, "weight"),
        weight_density=unless_zero(each.number("weight_density", high=0.9)),
        survival_error=_wander(each, "survival"),
        survival_age_sd=unless_zero(each.at_age("survival_age_sd", high=3)),
        survival_after_catch=late if (late := np.array([s.survival_after_catch for s in stocks], bool)).any() else None,  # type: ignore[arg-type]
        past_biology=_past_biology(each),
        past_selectivity=_pool(each, "past_selectivity", [stock.past_selectivity for stock in stocks]),
        ageless=_ageless(each),
        spawners_apart=apart if (apart := np.array([s.spawners_apart for s in stocks], bool)).any() else None,  # type: ignore[arg-type]
        caught_mid_year=linear if linear.any() else None,  # type: ignore[arg-type]
    )


def _ageless(each: Stacker) -> Ageless | None:
    for stock in (stock for stock in each.stocks if stock.dynamics is not None):
        if not isinstance(stock.dynamics, Surveyed | Production) or tuple(stock.ages) != AGES:
            raise SettingError(f"{stock.name}: dynamics needs a Surveyed or a Production, given to ageless_stock.")

    def stacked(stand_in: Any, **limits: tuple[float, float]) -> tuple[np.ndarray, Any]:
        kind = type(stand_in)

        def part(name: str) -> Any:
            low, high = limits[name]
            get = lambda s: getattr(s.dynamics if isinstance(s.dynamics, kind) else stand_in, name)  # noqa: E731
            return each.number(f"dynamics {name}", get, low=low, high=high)

        return np.array([isinstance(s.dynamics, kind) for s in each.stocks]), kind(*map(part, kind._fields))

    if all(stock.dynamics is None for stock in each.stocks):
        return None
    is_surveyed, surveyed = stacked(Surveyed(1.0), level=(1e-12, np.inf), sd=(0, 3), rho=(-1, 1), latest=(0, np.inf))
    produces, production = stacked(Production(0.0, 1.0), r=(0, 100), k=(1e-12, np.inf), n=(1e-4, 100), sd=(0, 3))
    return Ageless(is_surveyed, produces, surveyed, production)  # type: ignore[arg-type]


def _next_recruits(each: Stacker) -> Any:
    given = [first_given(stock.next_recruits, 0.0) for stock in each.stocks]
    years = [max(np.size(typical(own)), 1) for own in given]
    rows = zip(each.stocks, given, years, strict=True)
    return unless_zero(
        stack([padded(checked(own, (n,), f"{s.name}: next_recruits"), max(years)) for s, own, n in rows], 1)
    )


def _pool(each: Stacker, name: str, tables: list[Any], fill: float = 0.0, high: float = np.inf) -> Pool | None:
    if all(table is None for table in tables):
        return None

    def by_year(stock: StockModel, table: Any) -> Any:
        years = max(len(np.atleast_2d(typical(table))), 1)
        return checked(table, (years, len(stock.ages)), f"{stock.name}: {name}", high=high)

    pairs = zip(each.stocks, tables, strict=True)
    return pooled([None if table is None else by_year(stock, table) for stock, table in pairs], each.longest, fill)


def _past_biology(each: Stacker) -> Pool | None:
    for stock in (stock for stock in each.stocks if stock.past_biology is not None):
        given: Any = stock.past_biology
        if set(given) != set(Biology._fields) or len({np.shape(typical(table)) for table in given.values()}) > 1:
            raise SettingError(
                f"{stock.name}: past_biology needs {', '.join(Biology._fields)}, all for the same years."
            )
    pools: Any = [
        _pool(
            each,
            f"past_biology {name}",
            [stock.past_biology and stock.past_biology[name] for stock in each.stocks],
            fill=float(name == "m"),
            high=1 if name in ("maturity", "landed") else np.inf,
        )
        for name in Biology._fields
    ]
    return pools[0] and Pool(Biology(*(pool.values for pool in pools)), pools[0].years)


def _wander(each: Stacker, name: str) -> Wander | None:
    sd, rho = unless_zero(each.number(f"{name}_sd", high=3)), each.number(f"{name}_rho", low=-0.999, high=0.999)
    return None if sd is None else Wander(sd, rho, np.zeros(len(each.stocks)))


def _variation(
    each: Stacker, name: str, get: Callable[[Any], Any], link: Callable[[Any], Any], high: float = np.inf
) -> Variation:
    def described(stock: StockModel) -> Variation:
        if isinstance(given := get(stock), Variation):
            return given
        with np.errstate(divide="ignore"):
            return Variation(combine(link, checked(given, (len(stock.ages),), f"{stock.name}: {name}", high=high)))

    return Variation(
        mean=each.at_age(name, lambda stock: described(stock).mean, fill=-np.inf, low=-np.inf),
        sd=each.at_age(f"{name} sd", lambda stock: described(stock).sd),
        rho=each.number(f"{name} rho", lambda stock: described(stock).rho, low=-1, high=1),
        shared=each.number(f"{name} shared", lambda stock: described(stock).shared, high=1),
        last_deviation=each.at_age(f"{name} deviation", lambda stock: described(stock).last_deviation, low=-1e3),
    )


def _varies(variation: Variation) -> bool:
    return bool(every_value(variation.sd).any() or every_value(variation.last_deviation).any())


def _check_patterns(stocks: Sequence[StockModel], ages: Ages, selectivity: Variation, maturity: Variation) -> None:
    fished = (np.exp(typical(selectivity.mean)) * ages.fbar_weights).sum(axis=-1)
    for stock, mean_f, youngest in zip(stocks, fished, typical(maturity.mean)[:, 0], strict=True):
        if not mean_f > 0:
            raise SettingError(
                f"{stock.name}: selectivity is zero at every age of mean F. Give a selectivity, or other fbar_ages."
            )
        if lag_of(stock) == 0 and youngest > logit(IMMATURE):
            raise SettingError(
                f"{stock.name}: fish that recruit in the year of spawning cannot be mature at the first age. "
                "Set that maturity to 0, or the recruitment lag to 1."
            )


def _start(each: Stacker) -> Start:
    depth = max(1, *map(lag_of, each.stocks))

    def past_ssb(stock: StockModel) -> Any:
        needed = max(lag_of(stock) - 1, 0)
        given = np.shape(typical(stock.past_ssb))
        if needed and (len(given) != 1 or given[0] < needed):
            raise SettingError(f"{stock.name}: a recruitment lag of {needed + 1} needs past_ssb for {needed} years.")
        if not needed:
            return np.zeros(depth)
        series = checked(stock.past_ssb, given, f"{stock.name}: past_ssb")
        return padded(combine(lambda ssb: ssb[..., ::-1][..., :needed], series), depth)

    return Start(
        numbers=each.at_age("numbers"),
        f=each.at_age("f"),
        m=each.at_age("last_m", lambda stock: first_given(stock.last_m, stock.m), fill=1.0, low=1e-6),
        stock_wt=each.at_age("last_stock_wt", lambda stock: first_given(stock.last_stock_wt, stock.stock_wt)),
        catch_wt=each.at_age("last_catch_wt", lambda s: first_given(s.last_catch_wt, s.catch_wt, s.stock_wt)),
        persistence=each.number("biology_persistence", high=1),
        past_ssb=stack([past_ssb(stock) for stock in each.stocks], rank=1),
        sd=unless_zero(each.number("start_sd", high=3)),
        shared=each.number("start_correlation", high=1),
        next_recruits=_next_recruits(each),
        next_maturity=None
        if all(stock.next_maturity is None for stock in each.stocks)
        else each.at_age("next_maturity", lambda stock: first_given(stock.next_maturity, -1.0), low=-1, high=1),
    )
