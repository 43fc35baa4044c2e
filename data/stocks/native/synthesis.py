"""Stock Synthesis's estimates as one yearly stock, with the report's own SSB and catch."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.stocks.lowestoft.tuning import BIOMASS_AGE
from yearclass.data.stocks.native import combining
from yearclass.data.stocks.native.synthesis_errors import derived_quantities, errors_of
from yearclass.data.stocks.native.synthesis_report import Report, loosely
from yearclass.data.stocks.parts import Parts, doubt
from yearclass.data.stocks.stock import spawning_per_fish
from yearclass.data.tables.sources import texts_in
from yearclass.data.tables.text import listed

_DIMS = ["area", "morph", "year", "season"]
_MEASURES = {0: "the number of fish", 1: "exploitable", 2: "F", 30: "ssb"}  # by an index's units
_NOTABLE = 0.02  # a gap from the report's own figures


class _Run:
    """A report being read. Tables are by area, morph, year, season and age, with rates for the season."""

    def __init__(self, report: Report, notes: list[str]) -> None:
        self.report, self.notes, self.place = report, notes, report.place
        series = report.needed("TIME_SERIES", "era")
        fitted = report.numbers(series["year"][series["era"] == "TIME"])
        self.first, self.last = int(fitted.min()), int(fitted.max())
        self.series = self.within(series, self.last + 1).apply(loosely)
        rows = self.within(report.needed("NUMBERS_AT_AGE", "morph"), self.last + 1)
        self.numbers = report.grid(rows[rows["beg/mid"] == "B"], _DIMS)
        ahead = self.numbers.sel(year=slice(self.last + 1, None))
        if ahead.isnull().any() or not ahead.any():  # the run had no forecast
            self.numbers = self.numbers.sel(year=slice(None, self.last))
        self.halfway = report.grid(rows[rows["beg/mid"] == "M"], _DIMS).reindex_like(self.numbers)
        if self.numbers.isnull().any() or not np.isin(np.arange(self.first, self.last + 1), self.numbers["year"]).all():
            raise InputError(f"{self.place}: NUMBERS_AT_AGE lacks some of its rows. Give the report as it was written.")
        self.female = report.grid(rows, ["morph"], "sex") == 1
        self.biology = report.needed(r"Biology_at_age\S*", "morph")
        selection = report.table("AGE_SELEX", "factor")
        self.selection = pd.DataFrame(columns=["factor", "fleet", "year"]) if selection is None else selection
        seasons = self.numbers["season"]
        durations = report.setting("Season_Durations") if len(seasons) > 1 else np.ones(1)
        self.durations = xr.DataArray(durations, {"season": seasons})

    def within(self, rows: pd.DataFrame, last: int) -> pd.DataFrame:
        return rows[self.report.numbers(rows["year"]).between(self.first, last)]

    def warn(self, text: str) -> None:
        self.notes.append(doubt(f"{self.place}: {text}"))

    def of_last_year(self, column: str) -> xr.DataArray:
        return self.report.grid(self.biology, ["morph", "season", "age"], column, gaps=True).reindex_like(self.numbers)

    def yearly(self, rows: pd.DataFrame | None, column: str, dims: list[str], last: int) -> xr.DataArray:
        """A table that is printed for the years in which it changes. Without it, the last year's biology serves."""
        rows = None if rows is None else self.within(rows, last)
        if rows is None or rows.empty:
            self.notes.append(f"{self.place}: has no {column} by year, so that of {self.last} is used for all years.")
            return self.of_last_year(column).expand_dims(year=self.numbers["year"])
        found = self.report.grid(rows, dims, gaps=True).reindex_like(self.numbers)
        found = found.where((found > 0).any("age"))
        for year in range(1, found.sizes["year"]):
            found[{"year": year}] = found.isel(year=year).fillna(found.isel(year=year - 1, drop=True))
        return found.fillna(self.of_last_year(column)) if "season" in dims else found

    def tonnes(self, column: str) -> xr.DataArray:
        return self.series.groupby("year")[column].sum().rename(index=int).to_xarray().reindex_like(self.numbers)

    def scaled(self, weights: xr.DataArray, numbers: xr.DataArray, column: str) -> xr.DataArray:
        """The weights with which these numbers give the tonnes of the time series."""
        ours = (weights * numbers).sum(set(numbers.dims) - {"year"})
        factor = (self.tonnes(column) / ours.where(ours > 0)).fillna(1.0)
        if (gap := float(abs(factor - 1).max())) > _NOTABLE:
            self.notes.append(f"{self.place}: catch weights are scaled by up to {gap:.0%} to give its {column}.")
        return weights * factor

    def fleet(self, number: int, dead: pd.DataFrame, kept: pd.DataFrame | None) -> xr.Dataset:
        def at_age(rows: pd.DataFrame) -> xr.DataArray:
            found = self.report.grid(rows, _DIMS)
            if found.isnull().any() or found.sizes["year"] <= self.last - self.first:
                raise InputError(f"{self.place}: the catch at age of fleet {number} lacks rows. Give the whole report.")
            return found.reindex_like(self.numbers, fill_value=0.0)

        rows = self.selection[(self.selection["factor"] == "bodywt") & (self.selection["fleet"] == str(number))]
        weights = self.yearly(rows, f"selwt:_{number}", _DIMS[1:], self.last).fillna(0.0)
        caught, totals = at_age(dead), [f"{part}(b):_{number}" for part in ("dead", "retain")]
        weights = self.scaled(weights, caught, totals[0])
        if kept is not None and len(kept):
            landed = at_age(kept).clip(max=caught)
            landed_weights = self.scaled(weights, landed, totals[1])
        else:
            share = (self.tonnes(totals[1]) / self.tonnes(totals[0]).where(lambda tonnes: tonnes > 0)).fillna(1.0)
            landed, landed_weights = caught * share.clip(max=1), weights
            if (share.sel(year=slice(None, self.last)) < 0.999).any():
                self.warn(f"has no discards at age for fleet {number}, so they are the same share of every age.")
        found = {"catch_n": caught, "catch_wt": weights, "landings_n": landed, "landings_wt": landed_weights}
        return xr.Dataset({name: values.broadcast_like(caught) for name, values in found.items()})

    def catches(self) -> xr.Dataset:
        """Of all fleets. Predators have catches at age too, but no tonnes in the time series."""
        dead = self.within(self.report.needed("CATCH_AT_AGE", "morph"), self.last)
        dead = dead[dead["type"] == "dead"] if "type" in dead else dead
        kept = self.report.table("DISCARD_AT_AGE", "type")
        kept = None if kept is None else self.within(kept[kept["type"] == "ret"], self.last)
        self.fleets = [int(at[1]) for name in self.series if (at := re.fullmatch(r"dead\(b\):_(\d+)", str(name)))]
        total: Any = None
        for number in self.fleets:
            rows, landed = (None if t is None else t[t["fleet"] == str(number)] for t in (dead, kept))
            if rows is not None and (len(rows) or self.tonnes(f"dead(b):_{number}").any()):
                own = self.fleet(number, rows, landed)
                total = (
                    own if total is None else xr.Dataset(combining.summed_catches(xr.concat([total, own], "at"), "at"))
                )
        if total is None:
            raise InputError(f"{self.place}: has no catches. Give the report of a model with a fishery.")
        return total

    def rates(self, caught: xr.DataArray) -> dict[str, xr.DataArray]:
        """Z is seen in the fall to the middle of the season, and F is the part of it that gives the catch."""
        alive = self.numbers.where(self.numbers > 0)
        listed_m = self.of_last_year("m") * self.durations
        if any(str(name).startswith("hrate") for name in self.series):
            self.notes.append(f"{self.place}: F is from Pope's harvest rates, and M is that of {self.last}.")
            f: Any = -np.log(1 - (caught * np.exp(listed_m / 2) / alive).clip(max=0.999))
            return {"f": f.fillna(0.0), "m": listed_m.broadcast_like(alive)}
        z: Any = 2 * np.log(alive / self.halfway.where(self.halfway > 0))
        f = caught / alive * (z / -np.expm1(-z.where(z > 0))).fillna(1.0)
        m = (z - f).round(4).clip(min=0)  # the report has six digits
        m = m.where(m["year"] <= self.last, m.sel(year=self.last, drop=True))
        return {"f": f.fillna(0.0), "m": m.fillna(listed_m)}

    def spawning(self) -> tuple[int, float]:
        """The position of the season, and the share of it that has passed."""
        season = int(self.series.groupby("season")["spawnbio"].sum().to_numpy().argmax())
        if len(stated := self.report.setting("Spawn_timing_in_season")):
            return season, float(stated[0])
        month, months = self.report.setting("Spawn_month"), self.report.setting("Sum_of_months")
        passed = (month[0] - 1) / (months[0] if len(months) else 12) if len(month) else 0.0
        return season, float(np.clip((passed - self.durations[:season].sum()) / self.durations[season], 0, 1))

    def by_part(self) -> tuple[xr.Dataset, int]:
        data, (season, passed) = self.catches(), self.spawning()
        weights = self.yearly(
            self.report.table(r"MEAN_BODY_WT\([Bb]egin\)", "morph"), "wt_beg", _DIMS[1:], self.last + 1
        )
        output = self.yearly(self.selection[self.selection["factor"] == "Fecund"], "mat*fecund", _DIMS[1:3], self.last)
        output = output.isel(season=season, missing_dims="ignore", drop=True)
        output = output.fillna(self.of_last_year("mat*fecund").isel(season=season, drop=True)).where(self.female, 0.0)
        oldest = (output / weights.isel(season=season)).where(self.female).sel(year=self.last).max("age").median()
        if not 0.5 < oldest < 1.5:
            self.warn(
                "its SSB is not in tonnes, but in eggs or the like, and so is ours. Give reference points in that "
                "unit. Stock weights and maturity mean something only as their product."
            )
        found = {"stock_n": self.numbers, **self.rates(data["catch_n"])}
        found |= combining.as_maturity(weights.fillna(0.0), output.where(weights["season"] == season + 1, 0.0))
        found |= {f"{rate}_before_spawning": xr.DataArray(passed) for rate in ("f", "m")}
        return data.assign({name: values.broadcast_like(self.numbers) for name, values in found.items()}), season

    def stock(self) -> xr.Dataset:
        data, season = self.by_part()
        self.sizes = {dim: data.sizes[dim] for dim in ("area", "morph", "season")}
        data = combining.over_parts(combining.over_seasons(combining.over_parts(data, "area"), season), "morph")
        data = data.isel(age=slice(int((data["stock_n"] > 0).any("year").to_numpy().argmax()), None))
        fitted = data["year"] <= self.last
        data = data.assign(
            {k: v.where(fitted) for k, v in data.items() if k == "f" or str(k).startswith(("catch", "land"))}
        )
        ssb = data["stock_n"] * spawning_per_fish(data)
        factor = self.tonnes("spawnbio") / ssb.sum("age", skipna=False)
        factor = factor.where(np.isfinite(factor) & (factor > 0), 1.0)
        if (gap := float(abs(factor - 1).where(fitted).max())) > _NOTABLE:
            self.warn(
                f"maturity is scaled by up to {gap:.0%} to give its SSB, which females' fecundity alone does not."
            )
        data = combining.with_ssb(data, ssb * factor)
        left = (data["stock_n"] * np.exp(-data["f"] - data["m"])).sum("age", skipna=False).shift(year=1)
        if (gap := float(abs(left / data["stock_n"].isel(age=slice(1, None)).sum("age") - 1).max())) > _NOTABLE:
            self.warn(f"the F and M that are worked out leave survivors up to {gap:.0%} from its own. Check them.")
        discarded = (data["catch_n"] - data["landings_n"]).clip(min=0)
        tonnes = (data["catch_n"] * data["catch_wt"] - data["landings_n"] * data["landings_wt"]).clip(min=0)
        weight = (tonnes / discarded.where(discarded > 1e-6 * data["catch_n"])).fillna(data["catch_wt"])
        return data.assign(discards_n=discarded, discards_wt=weight)


def _add_indices(parts: Parts, report: Report) -> None:
    rows, about = report.table("INDEX_2", "obs"), report.table("INDEX_1", "num=0/bio=1")
    if rows is None or about is None or rows.empty:
        return
    units = dict(zip(about["fleet"], loosely(about["num=0/bio=1"]), strict=True))
    rows = rows[(loosely(rows["obs"]) > 0) & ~(loosely(rows.get("use", rows["obs"])) <= 0)]
    for fleet, own in rows.groupby("fleet", sort=False):
        name, years = own["name"].iloc[0] if "name" in own else f"fleet {fleet}", loosely(own["year"])
        time = (loosely(own["time"]) - years).clip(0, 1).round(4)
        names = name + (", at " + time.astype(str) if years.duplicated().any() else "")
        columns = {"year": years, "index": loosely(own["obs"]), "start": time, "end": time, "se": loosely(own["se"])}
        table = pd.DataFrame(columns).assign(survey=names, age=BIOMASS_AGE).dropna().drop_duplicates(["survey", "year"])
        parts.add_surveys(table, report.place)
        parts.biomass |= dict.fromkeys(table["survey"], _MEASURES.get(units.get(fleet, -1), "another quantity"))
    parts.notes.append(f"{report.place}: its indices are totals. Their ages, lengths and selectivity are not read.")


def _describe(parts: Parts, run: _Run, derived: pd.DataFrame) -> None:
    report, place = run.report, run.place
    shown = [f"{stem}_{end}" for end in ("Virgin", run.last, run.last + 1) for stem in ("SSB", "SPB")]
    figures = [f"likelihood {value}" for value in report.stated(r"^[ \t]*TOTAL[ \t]+(\S+)")] + [
        f"{label} {row['value']:.10g}" + f" (sd {row['sd']:.10g})" * bool(row["sd"] > 0)
        for label, row in derived.reindex(shown).dropna(subset="value").iterrows()
    ]
    version = "".join(report.stated(r"V(3\.\d\d[\w.]{0,8})"))
    parts.notes.append(f"{place}: N and F are from Stock Synthesis {version}: {listed(figures)}.")
    counts = run.sizes | {"fleet": len(run.fleets)}
    if several := [f"{count} {name}s" for name, count in counts.items() if count > 1]:
        parts.notes.append(
            f"{place}: its {listed(several).replace('morphs', 'sexes or morphs')} are combined, keeping numbers, "
            "catch, survivors and SSB. A projection holds their mix at each age as it was in the last years."
        )
    parts.notes.append(
        f"{place}: maturity is the spawning output of an average fish over its weight, so males lower it. Catches "
        "are the model's dead ones. Its recruitment curve, lengths and reference points are not used."
    )
    if ages := report.stated(r"^[ \t]*F_\w*report_basis.*for_ages_(unweighted_)?(\d{1,3})_(\d{1,3})"):
        parts.fbar_ages = int(ages[1]), int(ages[2])
        if not ages[0]:
            parts.notes.append(f"{place}: it weights its mean F by numbers, so that differs from the plain mean here.")
    if parts.uncertainty is None:
        run.warn("has no standard errors, so the errors of the start must be assumed. Run it with the Hessian.")


def add_report(parts: Parts, path: Path, encoding: str | None) -> None:
    _, content = next(texts_in(path, parts.notes, encoding))
    report = Report(content.decode(), str(path))
    run = _Run(report, parts.notes)
    data, derived = run.stock(), derived_quantities(report)
    for name, values in data.items():
        parts.add(str(name), values, run.place)
    for name, column in (("catch", "dead"), ("landings", "retain")):
        tonnes = xr.concat([run.tonnes(f"{column}(b):_{fleet}") for fleet in run.fleets], "fleet").sum("fleet")
        parts.add(name, tonnes.sel(year=slice(None, run.last)), run.place)
    parts.uncertainty = errors_of(derived, data, run.last)
    _add_indices(parts, report)
    _describe(parts, run, derived)
    parts.sources.append(path)
