"""What the settings of a regime need if they are to act. Rules and assessments declare their own `needs` and `uses`."""

import dataclasses
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from yearclass.simulate.base.draws import every_value, typical
from yearclass.simulate.base.needs import Need, Subject, declared_needs, idle_settings, nonzero, parts_of
from yearclass.simulate.base.settings import Context, by_name
from yearclass.simulate.base.wording import joined
from yearclass.simulate.management import names
from yearclass.simulate.management.assessment.estimate import Perfect
from yearclass.simulate.management.assessment.working_group import WorkingGroup
from yearclass.simulate.management.forecast import Forecast
from yearclass.simulate.management.observation.past import past_of
from yearclass.simulate.management.observation.sampling import Sampling
from yearclass.simulate.management.observation.surveys import Survey, programme
from yearclass.simulate.management.regime import Regime
from yearclass.simulate.management.regulation.control import Control
from yearclass.simulate.management.regulation.implementation import Implementation
from yearclass.simulate.management.regulation.misreporting import Misreporting
from yearclass.simulate.management.regulation.tac import Tac
from yearclass.simulate.management.regulation.technical import MEASURES, Closure, DaysAtSea, Measure, MinimumSize, among
from yearclass.simulate.management.rules.basic import ConstantF
from yearclass.simulate.management.uses import NO_DISCARDS, NO_FORECAST, NO_QUOTA, Uses

_TYPES: dict[type, str] = {kind: name for name, kind in MEASURES.items()}
_BUILT_IN = {Regime, Sampling, Survey, Forecast, Tac, Control, Implementation, Misreporting, type(None), *_TYPES}
_BUILT_IN |= {known[name] for known in (names.RULES, names.ASSESSMENTS) for name in known.built_in}


def regime_parts(regime: Any) -> dict[str, Any]:
    """The regime, each of its stages, and each measure and survey, by their dotted places."""
    regime = regime if isinstance(regime, Regime) else Regime(regime)
    parts = {"": regime}
    for field in dataclasses.fields(regime):
        parts |= parts_of(field.name, getattr(regime, field.name))
    parts |= parts_of("observation.surveys", getattr(regime.observation, "surveys", ()))
    return {f"{at} ({_TYPES[type(part)]})" if type(part) in _TYPES else at: part for at, part in parts.items()}


def is_built_in(parts: Mapping[str, Any]) -> bool:
    """A user's own stage may read anything, so nothing beside it is known to be idle."""
    return all(type(part) in _BUILT_IN for part in parts.values())


class Case:
    """One regime on one fishery: the conditions that several settings share."""

    def __init__(self, parts: Mapping[str, Any], context: Context) -> None:
        self.parts, self.context, self.fishery, self.regime = parts, context, context.fishery, parts[""]
        control, fleets = self.regime.control, context.names("fleet")
        self.by, self.stop, self.effort_rule = (
            {fleet: word or default for fleet, word in by_name(setting, "fleet", context, "control").items()}
            for setting, default in ((control.by, "quota"), (control.stop, "min"), (control.effort_rule, "min"))
        )
        factor = control.effort_factor
        fixed = [fleet for fleet, own in by_name(factor, "fleet", context, "control").items() if own is not None]
        self.quota = any(self.by[fleet] in ("quota", "both") for fleet in fleets)
        self.effort = any(self.by[fleet] in ("effort", "both") for fleet in fleets)
        self.advised_effort = any(self.by[fleet] in ("effort", "both") for fleet in fleets if fleet not in fixed)
        self.advised = self.quota or self.advised_effort
        self.any_quota = self.quota or self.regime.tac.first_year is not None
        self.caught = np.asarray(self.fishery.known.catchability) > 0  # by fleet and stock

    def has(self, *kinds: type) -> bool:
        return any(isinstance(part, kinds) for part in self.parts.values())

    def uses(self, any_of: Uses) -> bool:
        """Whether some rule or assessment does."""
        return any(any_of & getattr(part, "uses", Uses.NOTHING) for part in self.parts.values())

    def rules_use_only(self, allowed: Uses) -> bool:
        return all(rule.uses in allowed for rule in parts_of("", self.regime.rule).values())

    def chooses(self, rules: Mapping[str, str]) -> bool:
        """Whether some fleet's stop rule gives another effort than "min" does."""
        mixed = dict(zip(rules, self.caught.sum(axis=1) > 1, strict=True))
        return any(
            rule in ("status-quo", "common")
            or (rule != "min" and (mixed[fleet] or rule in self.context.names("stock")))
            for fleet, rule in rules.items()
        )

    @property
    def passes_quotas(self) -> bool:
        return self.any_quota and self.chooses(self.stop)

    @cached_property
    def discards(self) -> bool:
        model = self.fishery.model
        by_table = ((every_value(model.stocks.landed) < 1) & (np.asarray(model.stocks.ages.live) > 0)).any()
        by_fleet = any(
            part is not None for part in (model.fleets.landed, model.fleets.retention, model.behaviour_model)
        )
        return bool(by_table) or by_fleet or self.has(MinimumSize) or self.regime.control.lowest_price is not None

    @property
    def reads_history(self) -> bool:
        rules = (*self.stop.values(), *self.effort_rule.values())
        return self.regime.control.shares != "fixed" or "landings" in rules or "value" in rules

    @property
    def sees_own_year(self) -> bool:
        return bool(self.regime.observation.in_year_surveys) and self.uses(Uses.IN_YEAR_SURVEYS)

    @property
    def reads_catch(self) -> bool:
        return self.uses(Uses.CATCH | Uses.CATCH_AT_AGE) or self.reads_history

    @property
    def forecasts(self) -> bool:
        """Whether what is forecast for the TAC's year reaches the fleets."""
        steady = self.rules_use_only(Uses.NOTHING)
        return self.quota or (self.advised and (not steady or self.regime.control.catchability == "last-limit"))


def _assumes_a_survey(sampling: Sampling, case: Case) -> bool:
    if case.has(Survey):
        given = [part.stock for part in case.parts.values() if isinstance(part, Survey)]
        stocks = [stock for stock in case.fishery.stocks if None not in given and stock.name not in given]
    else:
        stocks = list(case.fishery.stocks)
    own = ((past_of(stock).surveys["survey"], programme(stock, [], 0.3, False).series[-1].survey) for stock in stocks)
    return any(last not in set(real) for real, last in own)


def _sees_discards(sampling: Sampling, case: Case) -> bool:
    return case.discards or case.passes_quotas or any(past_of(s).discarded.any() for s in case.fishery.stocks)


def _m_changes(sampling: Sampling, case: Case) -> bool:
    model = case.fishery.model
    if any(
        part is not None
        for part in (model.predation, model.stocks.spawning_cost, model.stocks.m_trend, model.stocks.past_biology)
    ):
        return True
    return not all(
        np.allclose(every_value(m), typical(model.stocks.m), 1e-12) for m in (model.stocks.m, model.stocks.start.m)
    )


def _assumes_recruits(forecast: Forecast, case: Case) -> bool:
    known = case.has(Perfect) and forecast.data_lag == 0 and min(case.fishery.model.stocks.recruitment.lags) > 0
    return not known or not case.rules_use_only(Uses.TONNES)


def _over_quota_acts(control: Control, case: Case) -> bool:
    obliged = "obligation" in by_name(control.over_quota, "stock", case.context, "control").values()
    return case.passes_quotas or (obliged and case.discards)


def _days_can_bind(measure: DaysAtSea, case: Case) -> bool:
    """A stand-in fleet's effort is its mean F, and it counts as one vessel."""
    days = every_value(measure.days).min()
    if not case.fishery.fleets:
        return bool(days < np.max(case.fishery.model.max_f))
    chosen = [
        fleet for fleet, kept in zip(case.fishery.fleets, measure.whole_fleets(case.context), strict=True) if kept
    ]
    most = [f.days_per_vessel or (100 * float(typical(f.effort)) if f.vessels == 1 else np.inf) for f in chosen]
    return bool(days < max(most))


def _moves_effort(closure: Closure, case: Case) -> bool:
    fishery = case.fishery
    fleets = closure.chosen(case.context).any(axis=1)
    everywhere = (
        among(closure.areas, fishery.area_names, "area").all()
        and among(closure.seasons, range(1, fishery.seasons + 1), "season").all()
        and (closure.chosen(case.context) == (fishery.metier_names != ""))[fleets].all()
    )
    return not everywhere or closure.effort == "lost" or closure.share == 1


_CLAUSES = "max_decrease max_increase floor cap suspend_below bank borrow flexibility transfers_below transfers_f"
_AT_AGE = "catch_age_sd age_reporting discards_seen fleet_discards_seen discards_sd"
_NO_LIMIT = "no fleet is under a quota or an effort limit"
_NO_ADVICE = "no fleet's quota or effort follows the advice"
_NO_ADVISED_EFFORT = "no fleet has an effort limit that follows the advice"
_ONE_STOCK_EACH = "no fleet catches several stocks"

# fmt: off
NEEDS = (
    # A constant F at status quo is how a regime says that it has no advice to follow.
    Need(Regime, "rule", lambda r, c: c.advised or (isinstance(r.rule, ConstantF) and str(r.rule.f) == "fsq"),
         _NO_ADVICE),
    Need(Regime, "rule", lambda r, c: r.forecast.data_lag < c.context.years, "the run ends before advice takes effect"),

    Need(Sampling, "surveys index_sd", lambda _, c: c.uses(Uses.SURVEYS),
         "neither the assessment nor the rule reads a survey"),
    Need(Sampling, "index_sd", _assumes_a_survey, "every stock has surveys with errors of their own"),
    Need(Survey, "acoustic", lambda _, c: c.uses(Uses.ABSOLUTE_SURVEYS),
         "the assessment estimates every catchability"),
    Need(Sampling, _AT_AGE, lambda _, c: c.uses(Uses.CATCH_AT_AGE), "the assessment does not read the catch at age"),
    Need(Sampling, "discards_seen fleet_discards_seen discards_sd", _sees_discards, NO_DISCARDS),
    Need(Sampling, "past", lambda _, c: c.uses(Uses.CATCH_AT_AGE | Uses.SURVEYS),
         "the assessment does not read past data"),
    Need(Sampling, "catch_sd catch_bias", lambda _, c: c.reads_catch, "no stage reads the reported catch"),
    Need(Sampling, "m assumed_m m_bias", lambda _, c: c.forecasts or c.has(WorkingGroup), NO_FORECAST),
    Need(Sampling, "m", _m_changes, "the true M stays the last assessed one"),
    Need(Sampling, "last_year", lambda _, c: c.uses(Uses.CATCH_AT_AGE | Uses.SURVEYS),
         "the assessment does not read past data"),
    Need(Sampling, "in_year_surveys", lambda _, c: c.uses(Uses.IN_YEAR_SURVEYS),
         "only the state-space assessment and SAM read a year without catches"),
    Need(Sampling, "biology_years", lambda _, c: c.forecasts or c.has(WorkingGroup), NO_FORECAST),

    Need(Forecast, "recruit_memory", lambda f, c: f.recruits_since is None or len(c.fishery.stocks) > 1,
         "recruits_since is given"),
    Need(Forecast, "draws", lambda f, c: c.quota and (c.uses(Uses.IN_YEAR_SURVEYS) or f.recruits_since is not None),
         "no TAC rests on a state-space assessment or on resampled recruits"),
    Need(Forecast, "intermediate", lambda f, c: f.intermediate != "estimated" or c.sees_own_year,
         'without in_year_surveys and a state-space assessment, "estimated" is the status quo'),
    Need(Forecast, "intermediate recruit_memory recruits_since biology_years draws", lambda _, c: c.forecasts,
         NO_FORECAST),
    Need(Forecast, "intermediate", lambda f, c: f.data_lag > 0, "with a data_lag of 0 there is no year between"),
    Need(Forecast, "recruit_memory recruits_since", _assumes_recruits, "the recruits of the TAC's year are known"),

    Need(Tac, _CLAUSES, lambda _, c: c.quota or (c.advised and c.uses(Uses.LAST_TAC)), NO_QUOTA),
    Need(Tac, "agreed", lambda _, c: c.any_quota or c.advised, _NO_ADVICE),
    Need(Tac, "counts", lambda _, c: c.any_quota or c.uses(Uses.TONNES), NO_QUOTA),
    Need(Tac, "counts", lambda _, c: c.discards or c.regime.misreporting, NO_DISCARDS),
    Need(Tac,
         "suspend_below", lambda t, c: any(x is not None for x in (t.max_decrease, t.max_increase, t.floor))
         or (t.transfers_below is None and (t.borrow is not None or t.flexibility == "odd-years")),
         "there is no max_decrease, max_increase, floor or borrow to suspend"),
    Need(Tac, "transfers_f", lambda t, c: t.transfers_below is not None, "transfers_below is not given"),
    Need(Tac, "flexibility transfers_below transfers_f", lambda t, c: nonzero(t.bank) or nonzero(t.borrow),
         "neither bank nor borrow is given"),
    Need(Tac, "bank", lambda t, c: t.flexibility != "borrow", 'flexibility is "borrow"'),
    Need(Tac, "borrow", lambda t, c: t.flexibility != "alternate" or nonzero(t.bank), '"alternate" has to bank first'),

    Need(Implementation, "sd bias", lambda _, c: c.any_quota or c.effort, _NO_LIMIT),
    Need(Implementation, "stock_bias", lambda _, c: c.any_quota, NO_QUOTA),

    Need(Control, "first_f", lambda k, _: k.first_year == "single-stock", 'first_year is not "single-stock"'),
    Need(Control, "first_year", lambda k, c: k.first_year == "single-stock" or c.regime.tac.first_year is not None
         or c.regime.tac.agreed is not None or c.regime.forecast.data_lag == 0,
         "a year without a TAC has status-quo effort anyway"),
    Need(Control, "stop pace", lambda _, c: c.any_quota, NO_QUOTA),
    Need(Control, "stop", lambda _, c: c.chooses(c.stop), _ONE_STOCK_EACH),
    Need(Control, "pace", lambda _, c: c.fishery.seasons > 1, "the year has one season"),
    Need(Control, "over_quota", _over_quota_acts, "no fleet fishes on past a quota"),
    Need(Control, "max_effort_change", lambda _, c: c.effort,
         'no fleet is under effort control (control.by = "effort")'),
    Need(Control, "effort_rule f_share_of", lambda _, c: c.advised_effort, _NO_ADVISED_EFFORT),
    Need(Control, "effort_rule", lambda _, c: c.chooses(c.effort_rule), _ONE_STOCK_EACH),
    Need(Control, "catchability", lambda _, c: c.advised_effort or c.uses(Uses.FLEET_CATCHABILITY),
         _NO_ADVISED_EFFORT),
    Need(Control, "f_share_of discards", lambda _, c: c.discards, NO_DISCARDS),
    Need(Control, "unregulated shares", lambda _, c: c.any_quota or c.advised, _NO_ADVICE),
    Need(Control, "shares", lambda _, c: (c.caught.sum(axis=0) > 1).any(), "no stock is caught by several fleets"),
    Need(Control, "share_discount", lambda _, c: c.reads_history,
         "neither shares nor a stop rule follow past landings"),

    Need(Measure, "*", lambda m, c: m.years(c.context)[0] <= c.fishery.year + c.context.years,
         "it starts after the run ends"),
    Need(DaysAtSea, "*", _days_can_bind,
         "no fleet has vessels that could spend so many days. Give the fleets' vessels, and their effort in days"),
    Need(Closure, "*", _moves_effort, 'it closes a share of everything alike, and its effort is moved and not "lost"'),
)
# fmt: on


def idle_in_regimes(regimes: Mapping[str, Any], context: Context, shared: Callable[[str, str], bool]) -> list[str]:
    """Warnings for regimes that have been bound without error. `shared` is that of `idle_settings`."""
    parts = {name: regime_parts(regime) for name, regime in regimes.items()}
    subjects = {name: Subject(own, Case(own, context)) for name, own in parts.items() if is_built_in(own)}
    own = declared_needs(type(part) for subject in subjects.values() for part in subject.parts.values())
    return idle_settings(subjects, [*NEEDS, *own], shared)


def gaps_in_obligation(regimes: Mapping[str, Any], context: Context) -> list[str]:
    """A landing obligation holds a fleet only to the stocks that can stop it."""
    notes, regulated = [], {stock.name for stock in context.fishery.stocks if not stock.follows_effort}
    for name, regime in regimes.items():
        if not isinstance(control := getattr(regime, "control", None), Control):
            continue
        ways = by_name(control.over_quota, "stock", context, "control")
        obliged = {stock for stock in regulated if ways[stock] == "obligation"}
        free = {
            fleet.name: obliged & {s for m in fleet.metiers for s in m.catchability} - set(fleet.restricted_by)
            for fleet in context.fishery.fleets
            if fleet.restricted_by is not None
        }
        if stocks := sorted(set().union(*free.values())):
            notes.append(
                f"Under “{name}” the landing obligation does not hold for {sum(map(bool, free.values()))} fleet(s) "
                f"that catch {joined(stocks)} and cannot be stopped by that quota, so the catch may pass the TAC. "
                "Check their quota shares and restricted_by."
            )
    return notes
