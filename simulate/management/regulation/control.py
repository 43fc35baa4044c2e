"""How a regime holds the fleets: by quota, by effort, by both or not at all."""

from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from yearclass.models.arrays import TINY
from yearclass.simulate.base.arrays import ratio, shares
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.settings import Context, Setting, by_name, choice, number, raw, unknown
from yearclass.simulate.management.assessment.estimate import StockEstimate
from yearclass.simulate.management.observation.sampling import Observation
from yearclass.simulate.management.status_quo import StatusQuo
from yearclass.simulate.operating.fleets.arrays import ByFleet, ByFleetAndStock
from yearclass.simulate.operating.fleets.effort import UNLIMITED, combine_efforts
from yearclass.simulate.operating.fleets.orders import OVER_QUOTA, STOP_RULES, Stop
from yearclass.simulate.operating.stocks.arrays import ByStock

_CONTROLS = ("quota", "effort", "both", "none")
_SHARES = ("fixed", "history", "history-between-countries", "history-within-countries")


class Control(eqx.Module):
    """How a regime holds the fleets.

    Attributes:
        by: "quota", "effort", "both", or "none", under which a fleet fishes at its capacity (or at status
            quo if it has none). By fleet.
        stop: where a fleet with several quotas stops: when the first is used ("min"), the last ("max"),
            or that of a named stock; at the "mean" of those efforts, or their mean weighted by past
            "landings" or "value"; at "status-quo" effort; or at the "common" factor on all such fleets'
            status quo that passes no quota. By fleet.
        effort_rule: the same choice, made by managers as they turn the target Fs into one effort limit.
        effort_factor: an effort limit of this many times status quo, in place of one from the target Fs.
        max_effort_change: the largest change in an effort limit from year to year, as a share.
        over_quota: catch beyond a quota is thrown back ("discard"), landed unreported ("land"), made room
            for by throwing back the youngest fish ("high-grade"), or prevented by a landing "obligation",
            under which all is landed and the fleet stops. By stock.
        unregulated: stocks whose TAC and target F restrain nobody.
        pace: over the seasons a fleet spreads its quota "even"ly, as it usually spreads its effort, or
            joins a "race" at full capacity until it is gone. By fleet.
        shares: quota shares stay "fixed", or follow discounted past landings: for every fleet ("history"),
            for countries only, or within each country's fixed share.
        share_discount: the weight of a year's landings in that history against the next year's.
        catchability: managers' F per unit of effort is "updated" from each year's data, or stays "fixed";
            or the "last-limit" is scaled by the target F over the F of the year before.
        f_share_of: a fleet's share of the target F is set against its "catch" catchability, as ICES does,
            or the "landings" part of it, as in Fcube's equation 6. By stock.
        discards: within their quota fleets discard as "usual", only "undersized" fish, or "none". By stock.
        lowest_price: fleets also throw back the ages that fetch less than this a tonne (high-grading).
        first_year: in the first simulated year fleets keep to any agreed "tac". Or they spend "status-quo" effort,
            and a TAC only limits what they land. Or each stock has the F of its "single-stock" forecast, whatever the
            fleets: `first_f`, or else that which takes its agreed TAC, or else that of its future's table or today's.
    """

    by: Setting = choice(*_CONTROLS, by="fleet")
    stop: Any = raw("min")
    effort_rule: Any = raw("min")
    effort_factor: Setting = number(None, by="fleet", absent=-1.0)
    max_effort_change: Setting = number(None, by="fleet", absent=UNLIMITED)
    over_quota: Setting = choice(*OVER_QUOTA, by="stock")
    unregulated: Any = raw(())
    pace: Setting = choice("even", "race", by="fleet")
    shares: str = choice(*_SHARES)
    share_discount: Setting = number(0.8, by=None, high=0.999)
    catchability: str = choice("updated", "fixed", "last-limit")
    f_share_of: Setting = choice("catch", "landings", by="stock")
    discards: Setting = choice("usual", "undersized", "none", by="stock")
    lowest_price: Setting = number(None, absent=0.0)
    first_year: str = choice("tac", "status-quo", "single-stock")
    first_f: Setting = number(None, absent=-1.0)

    def prepared(self, context: Context) -> "BoundControl":
        stocks = context.fishery.stock_names
        free = [self.unregulated] if isinstance(self.unregulated, str) else list(self.unregulated)
        for name in free:
            if name not in stocks:
                raise SettingError(f"unregulated: {unknown('stock', name, stocks)}")
        free += [stock.name for stock in context.fishery.stocks if stock.follows_effort]
        by_quota, by_effort = (np.isin(self.by, [_CONTROLS.index(way), 2]) for way in ("quota", "effort"))
        if self.effort_factor is not None and not by_effort.any():
            raise SettingError('effort_factor needs a fleet under effort control. Add by = "effort" or "both".')
        stop = _stop(self.stop, context, "stop")
        always_met = len(stocks) == 1 and bool((stop.rule < STOP_RULES.index("status-quo")).all())
        always_met &= self.first_year != "status-quo" and context.fishery.known.restricts is None
        points = context.fishery.reference_points
        land_all = (self.over_quota == OVER_QUOTA.index("obligation")) | (self.discards == 2)
        if self.lowest_price is not None and context.fishery.model.economy is None:
            raise SettingError("lowest_price needs prices, and the fishery has none.")
        return BoundControl(
            settings=eqx.tree_at(lambda c: (c.stop, c.effort_rule, c.unregulated), self, (None, None, None)),
            by_quota=by_quota,  # type: ignore[arg-type]
            by_effort=by_effort,  # type: ignore[arg-type]
            regulated=~np.isin(stocks, free),  # type: ignore[arg-type]
            stop=None if always_met else stop,
            effort_rule=_stop(self.effort_rule, context, "effort_rule"),
            land_all=land_all if land_all.any() else None,
            land_legal=self.discards == 1 if (self.discards == 1).any() else None,
            race=self.pace > 0 if self.pace.any() else None,
            usual_f=np.array([points[stock].get("fassumed", points[stock]["fsq"]) for stock in stocks]),  # type: ignore[arg-type]
            uses_quota=bool(by_quota.any()),
            uses_effort=bool(by_effort.any()),
        )


def _stop(setting: Any, context: Context, place: str) -> Stop:
    """Each fleet's rule, with a named stock as a mean in which that stock has all the weight."""
    stocks = context.fishery.stock_names
    rules, weights = [], []
    for word in by_name(setting, "fleet", context, place).values():
        word = word or "min"
        if word not in (*STOP_RULES, *stocks):
            raise SettingError(f"{place}: {unknown('rule or stock', word, (*STOP_RULES, *stocks))}")
        if word == "value" and context.fishery.model.economy is None:
            raise SettingError(f'{place} is "value", but the fishery has no prices. Add them, or use "landings".')
        rules.append(STOP_RULES.index(word if word in STOP_RULES else "mean"))
        weights.append([float(word in STOP_RULES or word == stock) for stock in stocks])
    return Stop(np.array(rules), np.array(weights))  # type: ignore[arg-type]


class FleetRecords(NamedTuple):
    """What managers have learnt of the fleets."""

    history: ByFleetAndStock  # discounted landings
    catchability: ByFleetAndStock
    landed: ByFleetAndStock  # share of the catch


class BoundControl(eqx.Module):
    settings: Control
    by_quota: Bool[Array, "fleet"]
    by_effort: Bool[Array, "fleet"]
    regulated: Bool[Array, "stock"]
    stop: Stop | None
    effort_rule: Stop
    land_all: Bool[Array, "stock"] | None
    land_legal: Bool[Array, "stock"] | None
    race: Bool[Array, "fleet"] | None
    usual_f: ByStock
    uses_quota: bool = eqx.field(static=True)
    uses_effort: bool = eqx.field(static=True)

    def can_stop(self, known: StatusQuo) -> Array:
        """By stock, or by fleet and stock."""
        return self.regulated if known.restricts is None else self.regulated & known.restricts

    def first_records(self, known: StatusQuo) -> FleetRecords:
        history = known.quota_shares * known.landings.sum(axis=0) / (1 - self.settings.share_discount)
        return FleetRecords(history, known.catchability, ratio(known.landings, known.catch, 1.0))

    def learn(self, records: FleetRecords, seen: Observation, estimate: StockEstimate) -> FleetRecords:
        """Fcube's equations 1 to 3. What a year without fishing cannot tell stays as it was."""
        catchability, landed = records.catchability, records.landed
        if self.settings.catchability == "updated":
            partial_f = estimate.fbar * shares(seen.fleet_catch, 0)
            measured = ratio(partial_f, seen.effort[:, None])
            catchability = jnp.where(measured > TINY, measured, catchability)
            landed = ratio(seen.fleet_landings, seen.fleet_catch, landed)
        return FleetRecords(self.settings.share_discount * records.history + seen.fleet_landings, catchability, landed)

    def quota_shares(self, records: FleetRecords, known: StatusQuo) -> ByFleetAndStock:
        """Relative stability (Sparre 2008, D.6)."""
        way, fixed = self.settings.shares, known.quota_shares
        if way == "fixed":
            return fixed
        earned = ratio(records.history, records.history.sum(axis=0), fixed)
        if way == "history":
            return earned
        countries, within = (earned, fixed) if way == "history-between-countries" else (fixed, earned)
        return (known.same_country @ countries) * ratio(within, known.same_country @ within)

    def weighted(self, stop: Stop, records: FleetRecords, known: StatusQuo) -> Stop:
        """A stop rule with this year's weights for landings and value."""
        rule: Int[Array, "fleet 1"] = stop.rule[:, None]
        weights = jnp.where(rule == STOP_RULES.index("landings"), records.history, stop.weights)
        return Stop(stop.rule, jnp.where(rule == STOP_RULES.index("value"), records.history * known.price, weights))

    def effort_limit(
        self,
        f: ByStock,
        last_f: ByStock,
        share: ByFleetAndStock,
        last: ByFleet,
        records: FleetRecords,
        known: StatusQuo,
    ) -> Float[Array, "fleet"]:
        """The effort that each fleet is allowed, from the target Fs (Fcube's equations 6 to 8)."""
        rate = records.catchability * jnp.where(self.settings.f_share_of > 0, records.landed, 1.0)
        allowed, counts = f * share, self.can_stop(known) & (rate > TINY)
        if self.settings.catchability == "last-limit":
            known_rate = (last[:, None] > TINY) & (last_f > TINY)
            rate, allowed = jnp.where(known_rate, ratio(last_f, last[:, None]), rate), jnp.where(known_rate, f, allowed)
        rule = self.weighted(self.effort_rule, records, known)
        limit = combine_efforts(rule, allowed, rate, counts, known.effort, jnp.full(len(last), UNLIMITED))
        limit = jnp.where(counts.any(axis=1), limit, known.effort)
        if (factor := self.settings.effort_factor) is not None:
            limit = jnp.where(factor >= 0, factor * known.effort, limit)
        if (change := self.settings.max_effort_change) is not None:
            limit = jnp.where(last > 0, jnp.clip(limit, last * (1 - change), last * (1 + change)), limit)
        return limit
