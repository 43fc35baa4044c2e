"""Technical measures: regulations that start and end in given years, for chosen fleets.

A measure is bound to the fishery by `prepared`, and then has `apply(orders, year, step) -> orders`.
"""

from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.settings import Context, Setting, choice, fixed, number, raw, unknown
from yearclass.simulate.management.forecast import Outlook
from yearclass.simulate.operating.fleets.closures import Closed
from yearclass.simulate.operating.fleets.effort import UNLIMITED
from yearclass.simulate.operating.fleets.orders import Orders
from yearclass.simulate.operating.stocks.arrays import ByStock

_FOR_EVER = 1_000_000
_CLOSURES_AT_ONCE = 8  # closures are padded to a multiple of this, so that scenarios share compiled code


class Measure(eqx.Module):
    """What all measures have.

    Attributes:
        start, end: the first and the last year in force. By default all simulated years.
    """

    start: Any = raw(None, kw_only=True)
    end: Any = raw(None, kw_only=True)

    def years(self, context: Context) -> np.ndarray:
        for name, year in (("start", self.start), ("end", self.end)):
            if year is not None and (isinstance(year, bool) or not isinstance(year, int | np.integer)):
                raise SettingError(f"{name} is {year!r}, but must be a year such as {context.fishery.year + 2}.")
        first = context.fishery.year + 1
        start, end = first if self.start is None else self.start, _FOR_EVER if self.end is None else self.end
        if start < first or end < start:
            raise SettingError(
                f"start and end must be calendar years in order, from {first} on. What was in force before is part "
                "of the fleets' usual effort and selection."
            )
        return np.array([start, end])


class FleetMeasure(Measure):
    """A measure for the fleets and metiers that meet every condition given; by default for all.

    Attributes:
        fleets, metiers, countries, gears, sizes: a name or a list of them.
        min_power, max_power: of a vessel's engine, in kW.
    """

    fleets: Any = raw(None, kw_only=True)
    metiers: Any = raw(None, kw_only=True)
    countries: Any = raw(None, kw_only=True)
    gears: Any = raw(None, kw_only=True)
    sizes: Any = raw(None, kw_only=True)
    min_power: Any = raw(None, kw_only=True)
    max_power: Any = raw(None, kw_only=True)

    def chosen(self, context: Context) -> np.ndarray:
        """By fleet and metier."""
        fleets = context.fishery.all_fleets
        mask = np.ones(len(fleets), bool)
        for key, label in (("fleets", "name"), ("countries", "country"), ("gears", "gear"), ("sizes", "size")):
            mask &= among(
                getattr(self, key), [getattr(fleet, label) for fleet in fleets], label.replace("name", "fleet")
            )
        if self.min_power is not None or self.max_power is not None:
            if lacking := [f.name for f, kept in zip(fleets, mask, strict=True) if kept and f.engine_power is None]:
                raise SettingError(f"it selects by engine power, but {lacking[0]} has no engine_power. Give it one.")
            limits = self.min_power or 0, np.inf if self.max_power is None else self.max_power
            if not all(isinstance(limit, int | float) for limit in limits):
                raise SettingError("min_power and max_power must be numbers, in kW.")
            mask &= [limits[0] <= (fleet.engine_power or 0) <= limits[1] for fleet in fleets]
        names = context.fishery.metier_names
        chosen = mask[:, None] & among(self.metiers, list(names.ravel()), "metier").reshape(names.shape) & (names != "")
        if not chosen.any():
            raise SettingError("no fleet meets all its conditions. Loosen them.")
        return chosen

    def whole_fleets(self, context: Context) -> np.ndarray:
        if self.metiers is not None:
            raise SettingError("it holds for whole fleets, so it cannot name metiers.")
        return np.asarray(self.chosen(context).any(axis=1))


def among(wanted: Any, labels: Sequence[Any], what: str) -> np.ndarray:
    """Which labels are wanted: all of them for None, or one, or a list."""
    if wanted is None:
        return np.ones(len(labels), bool)
    names = list(wanted) if isinstance(wanted, list | tuple | range) else [wanted]
    for name in names:
        if name not in labels:
            raise SettingError(unknown(what, name, dict.fromkeys(str(label) for label in labels if label != "")))
    return np.array([label in names for label in labels])


def _in_force(years: Int[Array, "... 2"], year: Array) -> Bool[Array, "..."]:
    return (years[..., 0] <= year) & (year <= years[..., 1])


class Closure(FleetMeasure):
    """Areas and seasons in which there is no fishing.

    Attributes:
        areas: a name or a list. By default all.
        seasons: numbers, from 1. By default all.
        share: of each of those seasons that is closed.
        effort: what was spent there is "moved" to open areas (or failing that, seasons), or "lost".
        step: in force only once an `Escalation` has come this far.
    """

    areas: Any = raw(None)
    seasons: Any = raw(None)
    share: Setting = number(1.0, by=None, high=1.0)
    effort: str = choice("moved", "lost")
    step: Setting = number(0.0, by=None)

    def prepared(self, context: Context) -> "Closures":
        fishery = context.fishery
        when = among(self.seasons, range(1, fishery.seasons + 1), "season")
        cells = (
            when[:, None, None, None] & self.chosen(context)[..., None] & among(self.areas, fishery.area_names, "area")
        )
        fixed(share=self.share, step=self.step)
        parts = cells, self.share, np.array(self.effort == "lost"), self.years(context), self.step
        return Closures(*(np.asarray(part)[None] for part in parts))  # type: ignore[arg-type]


class Closures(eqx.Module):
    """All of a regime's closures. Where two overlap, the stricter holds."""

    cells: Bool[Array, "closure season fleet metier area"]
    share: Float[Array, "closure"]
    lost: Bool[Array, "closure"]
    years: Int[Array, "closure 2"]
    step: Float[Array, "closure"]

    def apply(self, orders: Orders, year: Array, step: Array) -> Orders:
        share = self.share * (_in_force(self.years, year) & (step >= self.step))
        closed, lost = ((self.cells * s[:, None, None, None, None]).max(axis=0) for s in (share, share * self.lost))
        return orders._replace(closed=Closed(closed - lost, lost))


class Limit(eqx.Module):
    """A bound measure that sets one of the orders, in its years and where it is chosen."""

    value: Array
    chosen: Array
    years: Int[Array, "2"]
    order: str = eqx.field(static=True)
    otherwise: float = eqx.field(static=True)

    def apply(self, orders: Orders, year: Array, step: Array) -> Orders:
        """A later measure of a kind overrides an earlier one, which is how a regulation changes."""
        before = getattr(orders, self.order)
        applies = self.chosen & _in_force(self.years, year)
        return orders._replace(
            **{self.order: jnp.where(applies, self.value, self.otherwise if before is None else before)}  # type: ignore[arg-type]
        )


class DaysAtSea(FleetMeasure):
    """The most effort that a vessel may spend in a year."""

    days: Setting = number(by=None)

    def prepared(self, context: Context) -> Limit:
        return Limit(self.days, self.whole_fleets(context), self.years(context), "most_days", UNLIMITED)  # type: ignore[arg-type]


class CapacityCeiling(FleetMeasure):
    """The most vessels in each chosen fleet, as a number or a share of today's. The rest are decommissioned."""

    vessels: Setting = number(None, by=None)
    share: Setting = number(None, by=None)

    def prepared(self, context: Context) -> Limit:
        if (self.vessels is None) == (self.share is None):
            raise SettingError("give either vessels or share.")
        chosen, fleets = self.whole_fleets(context), context.fishery.all_fleets
        if lacking := [f.name for f, kept in zip(fleets, chosen, strict=True) if kept and f.days_per_vessel is None]:
            raise SettingError(f"{lacking[0]} has no days_per_vessel, so fewer vessels would change nothing. Add them.")
        fixed(share=self.share)
        most = self.vessels if self.share is None else self.share * np.array([fleet.vessels for fleet in fleets])
        return Limit(most, chosen, self.years(context), "most_vessels", UNLIMITED)  # type: ignore[arg-type]


class Mesh(FleetMeasure):
    """A new mesh size in mm, for the chosen metiers that have a mesh. It moves their selection by length."""

    mm: Setting = number(by=None, low=1e-3)

    def prepared(self, context: Context) -> Limit:
        fixed(mm=self.mm)
        chosen, gear = self.chosen(context), context.fishery.model.fleets.gear
        today = np.zeros(chosen.shape)
        for row, fleet in enumerate(context.fishery.all_fleets):
            today[row, : len(fleet.metiers)] = [metier.mesh or 0 for metier in fleet.metiers]
        chosen &= (today > 0) & (gear is not None and np.asarray(gear.kind).any(axis=-1))
        if not chosen.any():
            raise SettingError("none of its metiers has both a mesh and a selectivity by length. Give them those.")
        return Limit(self.mm / np.where(chosen, today, 1.0), chosen, self.years(context), "mesh", 1.0)  # type: ignore[arg-type]


class MinimumSize(Measure):
    """The shortest fish that may be landed, in cm by stock. Smaller ones are discarded."""

    cm: Setting = number(absent=-1.0)

    def prepared(self, context: Context) -> Limit:
        fixed(cm=self.cm)
        for stock, size in zip(context.fishery.stocks, self.cm, strict=True):
            if size > 0 and stock.growth is None:
                raise SettingError(f"{stock.name} has no growth, so its lengths are not known. Add its growth.")
        return Limit(self.cm, self.cm >= 0, self.years(context), "minimum_size", 0.0)  # type: ignore[arg-type]


class Escalation(Measure):
    """Closures that widen step by step until the stock recovers (Sparre 2008, D.8.2).

    Every few years, if the last assessed SSB of any stock named is below its mark, the closures of the
    next `step` come into force. They are not lifted again.

    Attributes:
        until: the SSB to be reached, by stock. Stocks left out do not count.
        every: years between decisions. The first holds from `start`, or as soon after as the data lag allows.
    """

    until: Setting = number("bpa", absent=0.0)
    every: Setting = number(3.0, by=None, low=1.0)

    def prepared(self, context: Context) -> "Escalating":
        fixed(every=self.every)
        return Escalating(self.until, np.rint(self.every).astype(int), self.years(context))  # type: ignore[arg-type]


class Escalating(eqx.Module):
    until: ByStock
    every: Int[Array, ""]
    years: Int[Array, "2"]

    def apply(self, orders: Orders, year: Array, step: Array) -> Orders:
        return orders

    def advance(self, step: Array, outlook: Outlook, first_decided: Array) -> Array:
        waited = outlook.year - jnp.maximum(self.years[0], first_decided)
        due = _in_force(self.years, outlook.year) & (waited % self.every == 0)
        return step + (due & (outlook.estimate.ssb < self.until).any())


def gathered(measures: Sequence[Any], place: str) -> tuple[Any, ...]:
    """Bound measures, with all the closures as one."""
    for measure in measures:
        if not hasattr(measure, "apply"):
            raise SettingError(f"{place} holds {measure!r}, which is not a measure such as Closure(...).")
    closures = [measure for measure in measures if isinstance(measure, Closures)]
    others = tuple(measure for measure in measures if not isinstance(measure, Closures))
    if any(closure.step.any() for closure in closures) != any(isinstance(m, Escalating) for m in others):
        raise SettingError(f"{place}: closures with a step and an escalation need each other. Give both, or neither.")
    if not closures:
        return others
    padding = [jax.tree.map(np.zeros_like, closures[0])] * (-len(closures) % _CLOSURES_AT_ONCE)
    return (jax.tree.map(lambda *parts: np.concatenate(parts), *closures, *padding), *others)


MEASURES = {
    "closure": Closure,
    "days-at-sea": DaysAtSea,
    "capacity": CapacityCeiling,
    "mesh": Mesh,
    "minimum-size": MinimumSize,
    "escalation": Escalation,
}
