"""The stocks' arrays."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import logit

from yearclass.simulate.assembly.checks import Stacker, checked, first_given, padded, unless_zero
from yearclass.simulate.assembly.growth import assemble_growth
from yearclass.simulate.assembly.habitat import assemble_habitats
from yearclass.simulate.assembly.recruitment import assemble_recruitment, lag_of
from yearclass.simulate.description import StockModel
from yearclass.simulate.draws import combine, every_value, stack, typical
from yearclass.simulate.errors import SettingError
from yearclass.simulate.operating.stocks import Ages, Spent, Start, Stocks
from yearclass.simulate.operating.variation import Variation

MOST_AGES = 200


def fbar_weights(stock: StockModel) -> np.ndarray:
    ages = np.asarray(stock.ages)
    first, last = stock.fbar_ages or (ages[0], ages[-1])
    if not ages[0] <= first <= last <= ages[-1]:
        raise SettingError(
            f"{stock.name}: fbar_ages {first}-{last} must be a range within the stock's ages {ages[0]}-{ages[-1]}."
        )
    return ((ages >= first) & (ages <= last)) / (last - first + 1)


def assemble_stocks(stocks: Sequence[StockModel], seasons: int, area_sizes: np.ndarray, correlation: Any) -> Stocks:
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
    spent = Spent(each.number("spawning_death", high=1), each.number("spawning_weight_loss", high=0.9))
    if every_value(spent.death).any() and seasons == 1:
        raise SettingError("spawning_death needs seasons, as spawners die at the end of theirs. Or add it to M.")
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
        spent=spent if any(every_value(part).any() for part in spent) else None,
        maturity_varies=_varies(maturity),
        selectivity_varies=_varies(selectivity),
        spawns_late=bool(structure.f_before_spawning.any() or structure.m_before_spawning.any()),
    )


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
        if lag_of(stock) == 0 and youngest > logit(1e-3):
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
    )
