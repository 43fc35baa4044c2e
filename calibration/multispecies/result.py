"""A multispecies VPA's results as tables."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from yearclass.calibration.multispecies.stomachs import Samples
from yearclass.calibration.multispecies.vpa import Solution
from yearclass.common import views
from yearclass.common.notes import Noted
from yearclass.data.diets.food_web import FoodWeb
from yearclass.data.diets.stomachs import OTHER_FOOD
from yearclass.data.tables.table import shown
from yearclass.models import predation
from yearclass.models.mortality import survival_to_spawning
from yearclass.models.population import spawning_biomass


@dataclass(frozen=True, eq=False, repr=False)
class MultispeciesAssessment(Noted):
    """Numbers are thousands, biomass is tonnes, and mortalities are per year."""

    web: FoodWeb
    solution: Solution
    samples: Samples | None
    fbar_ages: Mapping[str, tuple[int, int]]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def _subject(self) -> str:
        return self.web.name

    def by_season(self) -> pd.DataFrame:
        """Columns stock, year, season, age, stock_n (at its start), mean_n, f, m1, m2 and eaten_n."""
        web, found = self.web, self.solution
        at = year, season, group = np.nonzero(web["present"] & ~web["outside"])
        table = pd.DataFrame(
            {"stock": web["stock"][group], "year": web["year"][year], "season": season + 1, "age": web["age"][group]}
            | {"stock_n": found.stock_n[at], "mean_n": found.mean_n[at], "f": found.f[at], "m1": web["m"][at]}
            | {"m2": found.m2[at], "eaten_n": (found.m2 * found.mean_n)[at] / len(web["season"])}
        )
        return table.sort_values(["stock", "year", "season", "age"], ignore_index=True)

    def at_age(self) -> pd.DataFrame:
        """Columns stock, year, age, stock_n (on 1 January, or on recruiting), f, m1, m2 and eaten_n."""
        ways = {"stock_n": "first"} | dict.fromkeys(["f", "m1", "m2", "eaten_n"], "sum")
        table = self.by_season().groupby(["stock", "year", "age"], as_index=False).agg(ways)
        table[["f", "m1", "m2"]] /= len(self.web["season"])
        return table

    def timeseries(self) -> pd.DataFrame:
        """Columns stock, year, ssb, fbar, recruits and eaten (tonnes)."""
        web, found, tables = self.web, self.solution, []
        weight, f, m = web.filled("stock_wt"), found.f.mean(axis=1), (web.filled("m") + found.m2).mean(axis=1)
        before = (web.filled(f"{rate}_before_spawning")[:, 0] for rate in "fm")
        alive = found.stock_n[:, 0] * survival_to_spawning(np, f, m, *before)
        maturity = np.where(web["present"], web["maturity"], 0.0)[:, 0]
        for name, (first, last) in self.fbar_ages.items():
            own = web["stock"] == name
            columns = {
                "ssb": spawning_biomass(alive[:, own], weight[:, 0, own], maturity[:, own]),
                "fbar": f[:, own & (web["age"] >= first) & (web["age"] <= last)].mean(axis=1),
                "recruits": found.stock_n[..., own.argmax()].max(axis=1),
                "eaten": (found.m2 * found.mean_n * weight).mean(axis=1)[:, own].sum(axis=1),
            }
            tables.append(pd.DataFrame({"stock": name, "year": web["year"], **columns}))
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=["stock", "year"])

    def who_eats_whom(self) -> pd.DataFrame:
        """Columns year, predator, predator_age, prey, prey_age, tonnes, numbers, and m2: this predator's part."""
        web, found = self.web, self.solution
        ration = web.filled("ration")
        m2 = predation.partial_m2(np, found.mean_n, ration, found.diet.suitability, found.available)
        m2 = m2 * web["present"][..., None, :]
        fish = {"numbers": (m2 * found.mean_n[..., None, :]).mean(axis=1), "m2": m2.mean(axis=1)}
        columns = {"tonnes": ((found.mean_n * ration)[..., None] * self._shares()).mean(axis=1)}
        columns |= {name: _with_other(values, np.nan) for name, values in fish.items()}
        return self._by_pair(["year"], columns, columns["tonnes"] > 0)

    def diet(self) -> pd.DataFrame:
        """Stomach shares by year, season, predator and prey: predicted, and observed in so many stomachs."""
        predicted = self._shares()
        observed, stomachs = np.full(predicted.shape, np.nan), np.full(predicted.shape, np.nan)
        if (samples := self.samples) is not None:
            at = samples.year, samples.season, samples.predator
            observed[at], stomachs[at] = samples.shares(self.solution.mean_n), samples.stomachs[:, None]
        eats = (self.web.filled("ration") > 0)[..., None] | ~np.isnan(observed)
        columns = {"predicted": predicted, "observed": observed, "stomachs": stomachs}
        return self._by_pair(["year", "season"], columns, eats & ((predicted > 0) | (observed > 0)))

    def suitability(self) -> pd.DataFrame:
        """The suitabilities by season with their other food: a table that can be given to another run.

        Those that change with the weights are the last year's.
        """
        diet = self.solution.diet
        diet = diet._replace(suitability=diet.suitability[-1]) if diet.suitability.ndim == 4 else diet
        values = _with_other(diet.suitability, diet.other_suitability[..., None])
        amounts = _with_other(diet.suitability * np.nan, diet.other_amount[..., None])
        eats = (self.web.filled("ration") > 0).any(axis=(0, 1)) | diet.suitability.any(axis=(0, 2))
        shown = eats[:, None] & ((values > 0) | ~np.isnan(amounts))
        table = self._by_pair(["season"], {"suitability": values, "other_amount": amounts}, shown)
        return table.assign(other_food=pd.Series(diet.other_food, table.index).where(table["prey"] == OTHER_FOOD))

    def beside_sms(self) -> pd.DataFrame:
        """By stock and year, SSB and M2 at age 1 here and in the SMS run that the data came from."""
        columns = ["stock", "year", "ssb", "ssb_sms", "m2", "m2_sms"]
        if (theirs := self.web.estimates) is None:
            return pd.DataFrame(columns=columns)
        keys, ours = ["stock", "year"], self.at_age()
        table = self.timeseries().merge(ours[ours["age"] == 1][[*keys, "m2"]], how="left", on=keys)
        table = table.join(theirs[theirs["season"] == 1].groupby(keys)["ssb"].sum().rename("ssb_sms"), on=keys)
        return table.join(theirs[theirs["age"] == 1].groupby(keys)["m2"].sum().rename("m2_sms"), on=keys)[columns]

    def plot(self, *, axes: Any = None) -> list[Any]:
        """Draw each stock's SSB, mean F and M2 at age on these Matplotlib axes, or new ones, and return them."""
        return views.draw("multispecies:stocks_figure", axes, self)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the tables and report.html, and return the report's path."""
        return views.report("multispecies:write_multispecies", self, Path(folder))

    def _shares(self) -> np.ndarray:
        """[year, season, predator, food], with other food last."""
        found = self.solution
        biomass = found.mean_n * self.web.filled("stock_wt")
        fish = predation.stomach_shares(np, biomass, found.diet.suitability, found.available)
        return _with_other(fish, np.maximum(1 - fish.sum(axis=-1, keepdims=True), 0.0))

    def _by_pair(self, leading: list[str], columns: Mapping[str, np.ndarray], where: np.ndarray) -> pd.DataFrame:
        web, at = self.web, np.nonzero(where)
        foods, ages = np.append(web["stock"], OTHER_FOOD), pd.array([*web["age"], None], dtype="Int64")
        return pd.DataFrame(
            {name: web[name][index] for name, index in zip(leading, at, strict=False)}
            | {"predator": foods[at[-2]], "predator_age": web["age"][at[-2]]}
            | {"prey": foods[at[-1]], "prey_age": ages[at[-1]]}
            | {name: values[at] for name, values in columns.items()}
        )

    def __repr__(self) -> str:
        last = self.timeseries().groupby("stock").tail(1).to_string(index=False, float_format="{:.6g}".format)
        return "\n".join([f"Multispecies VPA of {self.web!r}", last, *(f"Warning: {w}" for w in self.warnings)])

    def _repr_html_(self) -> str:
        return shown(f"Multispecies VPA of {self.web!r}", [self.timeseries()], [*self.warnings, *self.notes])


def _with_other(fish: np.ndarray, other: Any) -> np.ndarray:
    return np.concatenate([fish, np.broadcast_to(other, (*fish.shape[:-1], 1))], axis=-1)
