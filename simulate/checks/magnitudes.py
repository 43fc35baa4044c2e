"""Reference points, TACs and targets that are so far from a stock's own scale that their unit is in doubt."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit

from yearclass.common.notes import Note, Topic
from yearclass.models.mortality import baranov_catch
from yearclass.models.population import spawning_biomass
from yearclass.simulate.base.checks import first_given
from yearclass.simulate.base.draws import typical
from yearclass.simulate.base.settings import Context, bind, by_name
from yearclass.simulate.base.wording import joined, quoted
from yearclass.simulate.checks.regime_needs import regime_parts
from yearclass.simulate.management.rules.basic import ConstantF
from yearclass.simulate.operating.stocks.description import StockModel
from yearclass.simulate.operating.stocks.setup import fbar_weights
from yearclass.simulate.operating.stocks.variation import Variation

# A reference point, a field of a stage and a measure are known by name, so a user's own rule is checked too.
QUANTITIES = {
    name: quantity
    for quantity, names in {
        "ssb": "blim bpa btrigger b_trigger close_below keep_above suspend_below biomass until ssb_cap ssb lowest_ssb",
        "catch": "first_year floor cap tonnes catch landings",
        "fbar": "fmsy fmsy_lower fmsy_upper flim fpa f f_target f_min f_low f_high f_cap f_limit exception_f fbar"
        " first_f",
        "share": "max_increase max_effort_change max_change",
        "factor": "effort_factor factor bias stock_bias catch_bias m_bias",
    }.items()
    for name in names.split()
}
_UNLIMITED = 1e50  # and more: a way of saying that there is no limit
_HIGHEST = {"fbar": 3.0, "share": 3.0, "factor": 20.0}
_LOWEST_F = 0.005


def points_off_scale(stock: StockModel | None, values: Mapping[str, Any]) -> list[str]:
    """Warnings for a stock's values by name. What follows a name's last dot says which quantity it is.

    Without a stock, only Fs and shares can be judged.
    """
    return [_warning(finding, cure, stock.name if stock else "") for finding, cure in _findings(stock, values)]


def regimes_off_scale(regimes: Mapping[str, Any], context: Context) -> list[str]:
    """Warnings for regimes that have been bound without error."""
    places: dict[tuple[str, str], list[str]] = {}
    for name, regime in regimes.items():
        for stock in (None, *context.fishery.stocks):
            for finding, cure in _findings(stock, dict(_numbers(regime, stock, context))):
                places.setdefault((f"{stock.name}: {finding}" if stock else finding, cure), []).append(name)
    return [
        _warning(f"{finding} (in {quoted(names)})", cure, ", ".join(map(str, names)))
        for (finding, cure), names in places.items()
    ]


def _warning(finding: str, cure: str, subject: str) -> Note:
    return Note(f"{finding}. Check the unit: {cure}.", "warning", subject, Topic.UNITS)


def _findings(stock: StockModel | None, values: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """For each group of values that seem to be in the same wrong unit, what is odd and what to give instead."""
    groups: dict[tuple[str, str, float], dict[str, float]] = {}
    for key, value in values.items():
        quantity = QUANTITIES.get(key.rpartition(".")[2].lower())
        if quantity and 0 < value < _UNLIMITED and (doubt := _doubt(quantity, float(value), stock)):
            groups.setdefault(doubt, {})[key] = float(value)
    for (scale, unit, factor), own in groups.items():
        tonnes = " t" * (unit in ("kg", "thousand tonnes"))
        given = joined(f"{key} is {value:.12g}{tonnes}" for key, value in _shown(own))
        key, value = next(iter(own.items()))
        yield f"{given}, {scale}", f"if {key} is in {unit}, give {float(f'{value * factor:.6g}'):.12g}"


def _shown(values: Mapping[str, float]) -> list[tuple[str, float]]:
    """The first as it was given, and the rest, which may be derived from it, to a few figures."""
    first, *rest = values.items()
    return [first, *((key, float(f"{value:.4g}")) for key, value in rest)]


def _numbers(regime: Any, stock: StockModel | None, context: Context) -> Iterator[tuple[str, float]]:
    """A regime's numbers for one stock, or for None the highest of those that are by fleet or for all."""
    for place, part in regime_parts(regime).items():
        for key, field in getattr(part, "__dataclass_fields__", {}).items():
            value, by_stock = getattr(part, key), field.metadata.get("by") == "stock"
            if key not in QUANTITIES or "range" not in field.metadata or value is None or by_stock != bool(stock):
                continue
            if stock is None:
                each = value.values() if isinstance(value, Mapping) else [value]
                yield f"{place}.{key}", max((float(np.max(typical(one))) for one in each), default=0.0)
            elif _is_for(place, part, regime, stock.name, context):
                if np.ndim(typical(value)) == 1:
                    value = dict(zip(context.names("stock"), value, strict=True))
                own = by_name(value, "stock", context, key)[stock.name]
                if isinstance(own, str):  # a bare reference point has a warning of its own
                    only = replace(context, only=(stock.name,))
                    own = bind(ConstantF(own), only, key).f[0] if "*" in own else None
                if own is not None:
                    yield f"{place}.{key}", float(typical(own))


def _is_for(place: str, part: Any, regime: Any, stock: str, context: Context) -> bool:
    rules = getattr(regime, "rule", regime)
    return not place.startswith("rule.") or by_name(rules, "stock", context, "rule")[stock] is part


def _doubt(quantity: str, value: float, stock: StockModel | None) -> tuple[str, str, float] | None:
    """What the value is far from, its likely unit, and the factor from that unit to ours."""
    if quantity in _HIGHEST:
        if quantity == "fbar" and value < _LOWEST_F and stock and value < _past(stock, "fbar").min() / 20:
            return (
                f"but the assessed F is {_span(_past(stock, 'fbar'))}",
                "hundreds (divided by 100 once too often)",
                100.0,
            )
        highest = max(_HIGHEST[quantity], 2 * _past(stock, "fbar").max() if stock and quantity == "fbar" else 0)
        what = {"fbar": "an F is a rate per year", "share": "it is a share", "factor": "it is a factor"}[quantity]
        return (f"but {what}", "per cent", 0.01) if value > highest else None
    if stock is None or not (past := _past(stock, quantity)).any():
        return None
    scale = f"but the assessed {'SSB' if quantity == 'ssb' else 'catch'} is {_span(past)} t"
    # A collapsed stock has points far above its last SSB, and TACs far below its former catches.
    lowest = min(past.min() / 2, past.max() / 50) if quantity == "ssb" else past[-3:].min() / 100
    if value < lowest:
        return scale, "thousand tonnes", 1000.0
    return (scale, "kg", 0.001) if value > max(20 * past.max(), 2 * _past(stock, "ssb").max()) else None


def _past(stock: StockModel, quantity: str) -> np.ndarray:
    """The assessment's values above zero, the latest last; or without any, that of the last assessed year."""
    if stock.history is not None and quantity in stock.history:
        series = stock.history[quantity].to_numpy(float)
        if (series > 0).any():
            return series[series > 0]
    catch_wt = first_given(stock.catch_wt, stock.stock_wt)
    numbers, f, m, weight, catch_wt = (
        np.broadcast_to(np.asarray(typical(part), float), len(stock.ages))
        for part in (stock.numbers, stock.f, stock.m, stock.stock_wt, catch_wt)
    )
    mature = (
        expit(maturity.mean) if isinstance(maturity := typical(stock.maturity), Variation) else np.asarray(maturity)
    )
    last = {
        "ssb": spawning_biomass(numbers, weight, mature),
        "catch": baranov_catch(np, numbers, f, m) @ catch_wt,
        "fbar": f @ fbar_weights(stock),
    }
    return np.atleast_1d(last[quantity])


def _span(values: np.ndarray) -> str:
    return " to ".join(dict.fromkeys(f"{float(f'{end:.3g}'):.12g}" for end in (values.min(), values.max())))
