"""A study's fleets: conditioned on tables, written out, or the one laid over the other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from yearclass.calibration.conditioning.curves import curve_of
from yearclass.calibration.conditioning.fleets import condition_fleets
from yearclass.calibration.fits.catchability import fit_catchability
from yearclass.calibration.fits.discards import fit_discards
from yearclass.calibration.fits.selectivity import fit_selectivity
from yearclass.data import read_fleets
from yearclass.data.cells import FileOptions
from yearclass.data.text import suggestion
from yearclass.simulate.description import Fleet, Metier, StockModel
from yearclass.simulate.operating.accounts import Costs
from yearclass.simulate.settings import OTHERS
from yearclass.study.arrays import array_of
from yearclass.study.behaviour import with_behaviour
from yearclass.study.file import Keys
from yearclass.study.fits import Fitter
from yearclass.study.schema import FleetSection, MetierSection, Study

_UNCERTAIN = ("effort", "catchability_sd", "creep", "biomass_power")
_PLAIN = ("vessels", "days_per_vessel", "quota_shares", "country", "gear", "size", "engine_power", "tonnage")


@dataclass(frozen=True)
class FleetBuilder:
    study: Study
    stocks: Sequence[StockModel]
    fitter: Fitter

    def build(self) -> list[Fleet]:
        """[fleets.others] holds what all fleets have unless they say otherwise."""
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
                fleets[name] = self._laid_over(fleets[name], section, ("fleets", key))
            # A pattern is for all the metiers, whichever table they came from.
            patterns = [(section.pattern, key) for key, section in layers.items() if section.pattern is not None]
            for pattern, key in patterns[-1:]:
                fleets[name] = self._patterned(fleets[name], pattern, ("fleets", key, "pattern"))
        if self.study.fleets and not fleets:
            raise self.fitter.source.error(("fleets", OTHERS), "there are no fleets for it. Add some, or [fleet_data].")
        return list(fleets.values())

    def _conditioned(self) -> list[Fleet]:
        section, source, keys = self.study.fleet_data, self.fitter.source, ("fleet_data",)
        if section is None:
            return []
        source.only(section.read, FileOptions.__annotations__, (*keys, "read"))
        names = [section.data] if isinstance(section.data, str) else section.data
        data = read_fleets(
            [source.path(name, (*keys, "data")) for name in names], columns=section.columns, **section.read
        )
        source.inputs += data.sources
        fit = None
        if section.catchability is not None:
            table = dict(section.catchability)
            if "fit" not in table:
                caught = set(data.catch["stock"].astype(str))
                table["stocks"] = {stock.name: stock.data for stock in self.stocks if stock.name in caught}
            fit = self.fitter.fit(fit_catchability, table, (*keys, "catchability"), data)
        return condition_fleets(data, self.stocks, years=section.years, catchability=fit, price_per=section.price_per)

    def _laid_over(self, fleet: Fleet, section: FleetSection, keys: Keys) -> Fleet:
        source, given, owner = self.fitter.source, section.model_fields_set, {"fleet": fleet.name}
        areas, seasons = {"area": list(self.study.areas)}, {"season": range(1, self.study.seasons + 1)}
        changes = {key: getattr(section, key) for key in _PLAIN if key in given}
        changes |= {key: source.uncertain(getattr(section, key), (*keys, key)) for key in _UNCERTAIN if key in given}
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
                metiers[name] = self._metier(metiers[name], section.metiers[key], (*keys, "metiers", key), fits)
            if not metiers[name].catchability and name not in [metier.name for metier in fleet.metiers]:
                raise source.error((*keys, "metiers", name), "a new metier needs its catchability, or a target.")
        fleet = replace(fleet, metiers=list(metiers.values()), fits=fits, **changes)
        if section.behaviour is not None:
            fleet = with_behaviour(fleet, section.behaviour, (*keys, "behaviour"), self.study.seasons, self.fitter)
        return fleet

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
