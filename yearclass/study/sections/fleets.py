"""A study's fleets: conditioned on tables, written out, or the one laid over the other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from yearclass.calibration.conditioning.curves import curve_of
from yearclass.calibration.conditioning.fleets.at_age import started_on_catches
from yearclass.calibration.conditioning.fleets.build import condition_fleets
from yearclass.calibration.conditioning.fleets.costs import with_segment_costs
from yearclass.calibration.fits.catchability.fit import fit_catchability
from yearclass.calibration.fits.ogives.discards import fit_discards
from yearclass.calibration.fits.ogives.selectivity import fit_selectivity
from yearclass.data import Fleets, read_fleets
from yearclass.data.tables.cells import FileOptions
from yearclass.data.tables.text import suggestion
from yearclass.simulate.base.settings import OTHERS
from yearclass.simulate.operating.fleets.accounts import Costs
from yearclass.simulate.operating.fleets.description import Fleet, Metier
from yearclass.simulate.operating.stocks.description import StockModel
from yearclass.study.file import Keys
from yearclass.study.fits import Fitter
from yearclass.study.keywords import keywords_of
from yearclass.study.schema import FleetSection, MetierSection, Study
from yearclass.study.sections.arrays import array_of
from yearclass.study.sections.behaviour import with_behaviour

_UNCERTAIN = ("effort", "catchability_sd", "creep", "biomass_power")
_PLAIN = (
    "vessels",
    "days_per_vessel",
    "quota_shares",
    "country",
    "gear",
    "size",
    "engine_power",
    "tonnage",
    "restricted_by",
)


@dataclass(frozen=True)
class FleetBuilder:
    study: Study
    stocks: Sequence[StockModel]
    fitter: Fitter

    def build(self) -> list[Fleet]:
        """[fleets.others] holds what all fleets have unless they say otherwise."""
        with self.fitter.source.placed("fleet_data"):
            fleets = {fleet.name: fleet for fleet in self._conditioned()}
        for name, section in self.study.fleets.items():
            if name not in (*fleets, OTHERS):
                if section.effort is None or not section.metiers:
                    hint = suggestion(name, fleets)
                    raise self.fitter.source.error(("fleets", name), f"a new fleet needs effort and metiers.{hint}")
                fleets[name] = Fleet(name=name, effort=0.0, metiers=[])
        for name in fleets:
            layers = {key: self.study.fleets[key] for key in (OTHERS, name) if key in self.study.fleets}
            for key, section in layers.items():
                with self.fitter.source.placed("fleets", key):
                    fleets[name] = self._laid_over(fleets[name], section, ("fleets", key))
            # A pattern is for all the metiers, whichever table they came from.
            patterns = [(section.pattern, key) for key, section in layers.items() if section.pattern is not None]
            for pattern, key in patterns[-1:]:
                with self.fitter.source.placed("fleets", key, "pattern"):
                    fleets[name] = self._patterned(fleets[name], pattern, ("fleets", key, "pattern"))
        if self.study.fleets and not fleets:
            raise self.fitter.source.error(("fleets", OTHERS), "there are no fleets for it. Add some, or [fleet_data].")
        return list(fleets.values())

    def started(self) -> list[StockModel]:
        """The stocks, as the fishery's catch equation starts them."""
        data = self._data if self.study.catch_equation == "flbeia" else None
        with self.fitter.source.placed("fleet_data"):
            return [stock if data is None else started_on_catches(stock, data) for stock in self.stocks]

    @cached_property
    def _data(self) -> Fleets | None:
        section, source, keys = self.study.fleet_data, self.fitter.source, ("fleet_data",)
        if section is None:
            return None
        read = source.typed(section.read, FileOptions.__annotations__, (*keys, "read"))
        names = [section.data] if isinstance(section.data, str) else section.data
        data = read_fleets([source.path(name, (*keys, "data")) for name in names], columns=section.columns, **read)
        source.inputs += data.sources
        return data

    def _conditioned(self) -> list[Fleet]:
        section, data, keys = self.study.fleet_data, self._data, ("fleet_data",)
        if section is None or data is None:
            return []
        fit = None
        if section.catchability is not None:
            table = dict(section.catchability)
            if "fit" not in table:
                caught = set(data.catch["stock"].astype(str))
                table["stocks"] = {s.name: s.history if s.dynamics else s.data for s in self.stocks if s.name in caught}
            fit = self.fitter.fit(fit_catchability, table, (*keys, "catchability"), data)
        return condition_fleets(
            data,
            self.stocks,
            catchability=fit,
            catch_equation=self.study.catch_equation,
            **section.model_dump(include={"years", "price_per", "method", "landed_share"}),
        )

    def _laid_over(self, fleet: Fleet, section: FleetSection, keys: Keys) -> Fleet:
        source, given, owner = self.fitter.source, section.model_fields_set, {"fleet": fleet.name}
        areas, seasons = {"area": list(self.study.areas)}, {"season": range(1, self.study.seasons + 1)}
        changes = {key: getattr(section, key) for key in _PLAIN if key in given}
        changes |= {key: source.uncertain(getattr(section, key), (*keys, key)) for key in _UNCERTAIN if key in given}
        if section.economics is not None:
            fleet = self._with_economics(
                replace(fleet, effort=changes.get("effort", fleet.effort)), section.economics, (*keys, "economics")
            )
        if "costs" in given:
            source.only(section.costs, Costs._fields, (*keys, "costs"))
            changes["costs"] = (fleet.costs or Costs())._replace(**source.uncertain(section.costs, (*keys, "costs")))
        if "prices" in given:
            changes["prices"] = {**fleet.prices, **source.uncertain(section.prices, (*keys, "prices"))}
        for key, axes in (("seasons", seasons), ("area_costs", areas)):
            if key in given:
                changes[key] = array_of(getattr(section, key), axes, source, (*keys, key), owner)
        metiers, fits = {metier.name: metier for metier in fleet.metiers}, dict(fleet.fits)
        metiers |= {
            name: Metier(name=name, catchability={}) for name in section.metiers if name not in (*metiers, OTHERS)
        }
        for name in metiers:
            for key in (key for key in (OTHERS, name) if key in section.metiers):
                with source.placed(*keys, "metiers", key):
                    metiers[name] = self._metier(metiers[name], section.metiers[key], (*keys, "metiers", key), fits)
            if not metiers[name].catchability and name not in [metier.name for metier in fleet.metiers]:
                raise source.error((*keys, "metiers", name), "a new metier needs its catchability, or a target.")
        fleet = replace(fleet, metiers=list(metiers.values()), fits=fits, **changes)
        if section.behaviour is not None:
            fleet = with_behaviour(fleet, section.behaviour, (*keys, "behaviour"), self.study.seasons, self.fitter)
        return fleet

    def _with_economics(self, fleet: Fleet, table: Mapping[str, Any], keys: Keys) -> Fleet:
        source = self.fitter.source
        options = source.typed({"segment": fleet.name, **table}, {"data": str, **keywords_of(with_segment_costs)}, keys)
        if "data" not in options:
            raise source.error((*keys, "data"), "is needed: the table of STECF's Annual Economic Report. Add it.")
        with source.placed(*keys):
            return with_segment_costs(fleet, source.path(options.pop("data"), (*keys, "data")), **options)

    def _patterned(self, fleet: Fleet, file: str, keys: Keys) -> Fleet:
        """Seasons and areas, and with a column for them the metiers' shares too, from one table of effort."""
        names, source = [metier.name for metier in fleet.metiers], self.fitter.source
        axes = {"season": range(1, self.study.seasons + 1), "metier": names, "area": list(self.study.areas)}
        effort = array_of(file, axes, source, keys, {"fleet": fleet.name})
        if (effort == effort[:, :1]).all():
            effort = effort * np.array([np.mean(metier.share) for metier in fleet.metiers])[:, None]
        by_metier = effort.sum(axis=2)
        # Where a metier or the whole fleet is idle in a season, its shares there mean nothing, and are made even.
        shares = np.where(by_metier.sum(axis=1, keepdims=True) > 0, by_metier, 1.0)
        where = np.where(by_metier[..., None] > 0, effort, 1.0)
        metiers = [replace(metier, share=shares[:, i], areas=where[:, i]) for i, metier in enumerate(fleet.metiers)]
        return replace(fleet, seasons=by_metier.sum(axis=1), metiers=metiers)

    def _metier(self, metier: Metier, section: MetierSection, keys: Keys, fits: dict[str, Any]) -> Metier:
        source, given = self.fitter.source, section.model_fields_set
        changes: dict[str, Any] = {key: getattr(section, key) for key in ("share", "mesh") if key in given}
        changes["catchability"] = {
            **metier.catchability,
            **source.uncertain(section.catchability, (*keys, "catchability")),
        }
        changes["catch_wt"] = {**metier.catch_wt, **section.catch_wt}
        if given & {"target", "bycatch"}:
            bycatch = {**metier.bycatch, **source.uncertain(section.bycatch, (*keys, "bycatch"))}
            changes |= {"target": section.target or metier.target, "bycatch": bycatch}
            changes["catchability"] = changes["catchability"] if section.catchability else {}
        if "areas" in given:
            axes = {"area": list(self.study.areas), "season": range(1, self.study.seasons + 1)}
            changes["areas"] = array_of(section.areas, axes, source, (*keys, "areas"), {"metier": metier.name}).T
        mesh = changes.get("mesh", metier.mesh)
        for key, function in (("selectivity", fit_selectivity), ("landed", fit_discards)):
            changes[key] = dict(getattr(metier, key))
            for name, entry in getattr(section, key).items():
                stocks = {stock.name: stock for stock in self.stocks}
                source.only({name: entry}, stocks, (*keys, key))
                if isinstance(entry, Mapping):
                    entry = self.fitter.curve(function, entry, (*keys, key, name))
                if hasattr(entry, "posterior"):
                    fits[f"{name} {key} of {metier.name}"] = entry
                    entry = curve_of(
                        entry, mesh=mesh if key == "selectivity" else None, ages=stocks[name].ages, label=entry.title
                    )
                changes[key][name] = entry
        return replace(metier, **changes)
