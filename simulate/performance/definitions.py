"""What a performance measure is, and those that are built in."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Literal
from uuid import UUID, uuid4

import xarray as xr

from yearclass.simulate.performance.indicators import INDICATORS
from yearclass.simulate.performance.period import Period
from yearclass.simulate.record import VARIABLES

ALL_FLEETS = "all"
Better = Literal["more", "less"] | None
_NAMES = {"ssb": "SSB", "fbar": "Mean F", "tac": "TAC", "gva": "Gross value added"}


@dataclass(frozen=True)
class Measure:
    """A performance measure. Only `name`, `score` and `needs` are needed.

    Attributes:
        name: in lower case, with underscores between words.
        score: a `Period` -> values by regime and draw, and by stock or fleet or both; or None where it does not
            apply. A value comes from its own regime and draw alone. NaN leaves a draw out of an amount's quantiles.
        needs: the variables that it reads. It is scored wherever they were kept.
        label, units: for plots and reports. A "share" is written as a percentage, and "currency" is the fishery's.
        probability: whether draws are summarised by their mean, and not by their median.
        better: "more" or "less". Only then are regimes ranked by it, in `differences` and in experiments.
        additive: whether an objective may sum it over stocks and fleets.
        discounted: whether it is a present value, which tuning takes over all years unless a period is named.
        stepped: whether it moves only in steps, as a count does, so that no gradient sees it. Any probability does.
    """

    name: str
    score: Callable[[Period], xr.DataArray | None]
    needs: Sequence[str]
    _: KW_ONLY
    label: str = ""
    units: str = ""
    probability: bool = False
    better: Better = None
    additive: bool = False
    discounted: bool = False
    stepped: bool = False
    _version: UUID = field(default_factory=uuid4, init=False, repr=False, compare=False)

    def __str__(self) -> str:
        return self.label or name_of(self.name)


def name_of(key: str) -> str:
    """A variable, or a measure without a label, for a reader."""
    return _NAMES.get(key, key.replace("_", " ").capitalize())


def _risk(name: str, over_years: Callable[[Period], xr.DataArray], label: str = "") -> Measure:
    def score(period: Period) -> xr.DataArray | None:
        return over_years(period) if period.below_blim.sizes["stock"] else None

    return Measure(name, score, ["ssb"], label=label, probability=True, better="less")


def _in_riskiest_year(period: Period) -> xr.DataArray:
    """The one score that a draw cannot tell alone, since that year is the riskiest of all the draws."""
    below = period.below_blim
    risk = below.mean("draw") if period.risk is None else period.risk.sel(year=below["year"])
    worst: Any = risk.argmax("year")
    return below.isel(year=worst, drop=True).drop_vars("year", errors="ignore")


def _mean(variable: str, better: Better, additive: bool = False) -> Measure:
    def score(period: Period) -> xr.DataArray:
        return _with_total(period[variable].mean("year", skipna=False))

    return Measure(variable, score, [variable], units=VARIABLES[variable].units, better=better, additive=additive)


def _eaten(period: Period) -> xr.DataArray:
    return period["eaten"].sum("predator").mean("year", skipna=False)


def _discards(period: Period) -> xr.DataArray:
    return (period["catch"] - period["landings"]).mean("year").clip(min=0)


def _catch_variability(period: Period) -> xr.DataArray | None:
    """Each year of the period is set against the year before it, where that was simulated too."""
    catch = period.results["catch"].sel(year=slice(period.first - 1, period.last))
    if catch.sizes["year"] < 2:
        return None
    level = catch.mean("year")
    return abs(catch.diff("year")).mean("year") / level.where(level > 0, 1.0)


def _recovery(name: str, from_above_bpa: Callable[[xr.DataArray], xr.DataArray], **traits: Any) -> Measure:
    def score(period: Period) -> xr.DataArray | None:
        return from_above_bpa(period.above_bpa) if period.whole and period.above_bpa is not None else None

    return Measure(name, score, ["ssb"], **traits)


def _years_until(reached: xr.DataArray) -> xr.DataArray:
    first: Any = reached.argmax("year")
    return first.where(reached.any("year"), reached.sizes["year"])


def _quota_uptake(period: Period) -> xr.DataArray:
    quota = period["quota"].sum("year")
    return period["quota_used"].sum("year") / quota.where(quota > 0)


def _indicator(name: str, words: str, top: str, bottom: str) -> Measure:
    def score(period: Period) -> xr.DataArray | None:
        """NaN for a fleet that has nothing to divide by."""
        means = period.fleet_means
        if top in means and bottom in means and means[top].any() and means[bottom].any():
            return means[top] / means[bottom].where(means[bottom] > 0)
        return None

    label, _, units = words.format(c="currency").removesuffix(")").partition(" (")
    return Measure(name, score, ["revenue"], label=label, units=units)


def _present_value(name: str, variable: str, label: str) -> Measure:
    def score(period: Period) -> xr.DataArray:
        return _with_total(period.present_value(variable))

    return Measure(name, score, [variable], label=label, units="currency", better="more", discounted=True)


def _goal(name: str, variable: str, label: str) -> Measure:
    """Sparre's (1980) goal function: the whole fishery over all years, discounted to the last assessed one."""

    def score(period: Period) -> xr.DataArray | None:
        if not period.whole:
            return None
        value = period.present_value(variable).reset_coords(drop=True) / (1 + period.discount_rate)
        return value.sum(VARIABLES[variable].dims)

    units = VARIABLES[variable].units
    return Measure(name, score, [variable], label=label, units=units, better="more", discounted=True)


def _with_total(values: xr.DataArray) -> xr.DataArray:
    """Amounts by fleet alone gain their sum. Effort does not, as fleets may count it in different units."""
    if "fleet" not in values.dims or "stock" in values.dims or values.name == "effort":
        return values
    if ALL_FLEETS in values["fleet"]:
        return values
    values = values.reset_coords(drop=True)
    return xr.concat([values, values.sum("fleet").expand_dims(fleet=[ALL_FLEETS])], "fleet")


# In the order of the tables' rows.
BUILT_IN = (
    _risk("prob1", lambda period: period.below_blim.mean("year")),
    _risk("prob2", lambda period: period.below_blim.any("year")),
    _risk("prob3", _in_riskiest_year, "Risk (Prob3)"),
    _mean("ssb", "more", additive=True),
    _mean("fbar", "less"),
    _mean("catch", "more", additive=True),
    _mean("landings", "more", additive=True),
    _mean("unreported", "less", additive=True),
    _mean("effort", None),
    _mean("vessels", None),
    _mean("fleet_catch", "more", additive=True),
    _mean("revenue", "more"),
    _mean("profit", "more"),
    _mean("gva", "more"),
    _mean("net_profit", "more"),
    _mean("crew_pay", "more"),
    _mean("employment", "more"),
    _mean("biomass", "more"),
    _mean("effective_spawners", None),
    replace(_mean("recruits", None), needs=["recruits", "effective_spawners"]),  # to show what the grounds give
    Measure("lowest_biomass", lambda period: period["biomass"].min("year"), ["biomass"], units="t", better="more"),
    Measure("eaten", _eaten, ["eaten"], units="t"),
    Measure("discards", _discards, ["catch", "landings"], units="t", better="less", additive=True),
    Measure(
        "catch_variability", _catch_variability, ["catch"], label="Yearly change in catch", units="share", better="less"
    ),
    _recovery("years_to_recovery", _years_until, better="less", stepped=True),
    _recovery("prob_recovered", lambda above: above.any("year"), probability=True, better="more"),
    Measure("prob_choke", lambda period: period["choke"].mean("year"), ["choke"], probability=True),
    Measure("quota_uptake", _quota_uptake, ["quota", "quota_used"], units="share"),
    *(_indicator(name, *parts) for name, parts in INDICATORS.items()),
    _present_value("npv_profit", "profit", "Present value of profit"),
    _present_value("npv_owners", "cash_flow", "Present value to owners"),
    _present_value("npv_treasury", "treasury", "Present value to the treasury"),
    _present_value("npv_economy", "economy", "Present value to the economy"),
    _goal("goal_biomass", "landings", "Discounted landings"),
    _goal("goal_value", "landed_value", "Discounted value of landings"),
    _goal("goal_net_return", "profit", "Discounted profit"),
)
