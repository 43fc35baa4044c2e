"""Stomach samples by predator and prey group, and the suitabilities that they give (Sparre 1980, section 3.3)."""

import numpy as np
import pandas as pd

from yearclass.calibration.multispecies.vpa import Diet
from yearclass.data.diets.food_web import FoodWeb
from yearclass.data.diets.stomachs import ONE_DIET, OTHER_FOOD
from yearclass.data.errors import InputError
from yearclass.data.tables.table import Table
from yearclass.data.tables.text import listed
from yearclass.models import predation

_NO_GROUP = -1


def groups_of(web: FoodWeb, stocks: pd.Series, ages: pd.Series) -> np.ndarray:
    """The group of each stock and age, or -1. Ages past a stock's oldest count as that."""
    names = stocks.map({name: web.stock_named(name) for name in stocks.unique()})
    oldest = pd.Series(web["age"]).groupby(web["stock"]).max()
    wanted = pd.MultiIndex.from_arrays([names.fillna(""), np.minimum(np.floor(ages), names.map(oldest).astype(float))])
    return pd.MultiIndex.from_arrays([web["stock"], web["age"].astype(float)]).get_indexer(wanted)


class Samples:
    """Stomachs pooled to one sample for each year, season and predator group.

    A predator without an age joins the group nearest in log weight. A prey without one is split over its
    stock's ages, by their numbers times a normal density of log weight with the sd `weight_sd`.

    Attributes:
        year, season, predator: [sample], positions on the food web's axes.
        stomachs: [sample], how many stomachs it holds, or samples where the table does not say.
    """

    def __init__(self, web: FoodWeb, table: Table, weight_sd: float = 0.3) -> None:
        self.warnings: list[str] = []
        self.notes = list(table.notes)
        self._web, self._weight = web, web.filled("stock_wt")
        table = self._placed(table.changed(table.frame[table["share"].notna()]))
        rows = table.frame
        diets = rows.groupby([name for name in (*ONE_DIET, "predator_length") if name in rows], dropna=False)
        size = diets["samples"].transform("max") if "samples" in rows else pd.Series(1.0, rows.index)
        size = size.fillna(1.0).clip(lower=1.0).to_numpy()
        cells, sample = np.unique(rows[["at_year", "at_season", "at_predator"]].to_numpy(), axis=0, return_inverse=True)
        self.year, self.season, self.predator = cells.T
        sample, counted = sample.ravel(), size * rows["share"].to_numpy()
        # Single stomachs are pooled by weight, or a nearly empty one would count as much as a full one.
        weighed = rows["amount"].to_numpy(float) if "stomach" in rows else counted
        self.stomachs = np.bincount(sample, counted)
        shares = weighed / np.maximum(np.bincount(sample, weighed), 1e-300)[sample]
        self._split_prey(table, sample, shares, weight_sd)

    def _placed(self, table: Table) -> Table:
        """The rows that belong to a year, a season and a predator of the web, with their positions."""
        web, (years, seasons, _) = self._web, self._weight.shape
        for name in ("year",) * (years > 1) + ("quarter",) * (seasons > 1):
            if name not in table:
                raise InputError(f"{table.name}: stomachs are set against the prey of their {name}. Add that column.")
            table.refuse(table[name].isna(), name, f"where the {name} is needed. Fill it in.")
        if seasons > 1:
            table.refuse(~table["quarter"].between(1, seasons), "quarter", f"is not a season from 1 to {seasons}.")
        rows = table.frame.assign(
            at_year=table["year"].astype(int) - web["year"][0] if "year" in table else 0,
            at_season=table["quarter"].astype(int) - 1 if seasons > 1 else 0,
        )
        for name in ("predator_age", "predator_weight", "prey_age", "prey_weight"):
            rows[name] = rows[name].astype(float) if name in rows else np.nan
        outside = ~rows["at_year"].between(0, years - 1)
        if outside.any():
            self.notes.append(f"{table.name}: {outside.sum()} rows of other years are left out.")
        rows = rows[~outside]
        stock = rows["predator"].map({name: web.stock_named(name) for name in rows["predator"].unique()})
        unaged = (stock.notna() & rows["predator_age"].isna()).to_numpy()
        table.changed(rows).refuse(
            unaged & ~(rows["predator_weight"] > 0), "predator", "has no predator_age and no predator_weight. Give one."
        )
        group = groups_of(web, rows["predator"], rows["predator_age"])
        gaps = self._log_gaps(rows[unaged], stock[unaged], "predator_weight")
        group[unaged] = np.where(np.isfinite(gaps).any(axis=1), gaps.argmin(axis=1), _NO_GROUP)
        if (lost := group == _NO_GROUP).any():
            self.warnings.append(
                f"{table.name}: {lost.sum()} rows are left out, as the stocks' tables lack their predator or its age "
                f"({listed(rows['predator'][lost].unique())})."
            )
        if lost.all():
            raise InputError(
                f"{table.name}: no stomach is of {listed(web.stocks)} in {web['year'][0]}-{web['year'][-1]}. Check "
                "the predators' names and ages, and the years."
            )
        return table.changed(rows.assign(at_predator=group)[~lost])

    def _log_gaps(self, rows: pd.DataFrame, stock: pd.Series, column: str) -> np.ndarray:
        """[row, group]: how far a weight is from each group's, and infinite for other stocks and absent fish."""
        weight = self._weight[rows["at_year"], rows["at_season"]]
        same = (stock.to_numpy(str)[:, None] == self._web["stock"]) & (weight > 0)
        return np.where(same, np.abs(np.log(rows[column].to_numpy()[:, None] / np.where(same, weight, 1.0))), np.inf)

    def _split_prey(self, table: Table, sample: np.ndarray, shares: np.ndarray, weight_sd: float) -> None:
        web, rows = self._web, table.frame
        stock = rows["prey"].map({name: web.stock_named(name) for name in rows["prey"].unique()})
        unaged = (stock.notna() & rows["prey_age"].isna()).to_numpy() & (shares > 0)
        table.refuse(unaged & ~(rows["prey_weight"] > 0), "prey", "has no prey_age and no prey_weight. Give one.")
        group = groups_of(web, rows["prey"], rows["prey_age"])
        aged = (group != _NO_GROUP) & (self._weight[rows["at_year"], rows["at_season"], group] > 0)
        self._aged = np.zeros((len(self.year), self._weight.shape[-1]))
        np.add.at(self._aged, (sample[aged], group[aged]), shares[aged])
        squares = np.minimum(self._log_gaps(rows[unaged], stock[unaged], "prey_weight"), 1e3) ** 2 / (2 * weight_sd**2)
        nearest = squares.min(axis=1, keepdims=True)
        self._density = np.exp(nearest - squares) * (squares < 1e5 / weight_sd**2)
        self._unaged = sample[unaged], shares[unaged]
        if unaged.any():
            self.notes.append(f"Prey are aged by their weight, with an sd of log weight at age of {weight_sd:g}.")
        if (strange := ~aged & ~unaged & (shares > 0) & (rows["prey"] != OTHER_FOOD).to_numpy()).any():
            self.warnings.append(
                f"{table.name}: {shares[strange].sum() / len(self.year):.1%} of the contents count as other food, as "
                f"the stocks' tables lack that prey or its age ({listed(rows['prey'][strange].unique())})."
            )

    def shares(self, mean_n: np.ndarray) -> np.ndarray:
        """[sample, food]: the share of each prey group, and last of other food."""
        sample, share = self._unaged
        ages = self._density * mean_n[self.year, self.season][sample]
        fish = self._aged.copy()
        np.add.at(fish, sample, ages * (share / np.maximum(ages.sum(axis=1), 1e-300))[:, None])
        other = 1 - fish.sum(axis=1)
        return np.column_stack([fish, np.where(other > 1e-12, other, 0.0)])


class DietEstimator:
    """Suitabilities by season at which each predator's mean predicted diet is its mean observed one.

    For one year that is equation 3.5. Over several, the means are weighted by stomachs, which is steadier
    than a mean of yearly suitabilities, where one rare prey can swamp the rest. A season without samples of
    a predator takes those of all seasons.
    """

    def __init__(self, web: FoodWeb, samples: Samples) -> None:
        self.samples, self._weight = samples, web.filled("stock_wt")
        _, seasons, groups = self._weight.shape
        own = samples.predator == np.arange(groups)[:, None]
        in_season = own & (samples.season == np.arange(seasons)[:, None, None])
        self._season, self._predator, self._sample = np.nonzero(
            np.where(in_season.any(axis=-1, keepdims=True), in_season, own)
        )

    def start(self, other_food: predation.OtherFood, amount: float) -> Diet:
        _, seasons, groups = self._weight.shape
        each = np.ones((seasons, groups))
        return Diet(np.zeros((seasons, groups, groups)), each, other_food, amount * each)

    def __call__(self, diet: Diet, mean_n: np.ndarray, fish_biomass: np.ndarray) -> Diet:
        samples, at = self.samples, (self._season, self._predator)
        when = samples.year[self._sample], samples.season[self._sample]
        biomass, amount = (mean_n * self._weight)[when], diet.other_amount[at][:, None]
        each = Diet(diet.suitability[at][:, None], diet.other_suitability[at][:, None], diet.other_food, amount)
        fixed = diet.other_food == "constant_available"
        available = amount if fixed else each.available(biomass, fish_biomass[when])
        other = predation.other_biomass(np, diet.other_food, amount, fish_biomass[when])
        observed = self._summed(samples.shares(mean_n)[self._sample])
        observed[..., -1] += observed.sum(axis=-1) == 0  # a predator without stomachs eats other food
        offered = self._summed(np.column_stack([biomass, other]) / np.where(available > 0, available, 1.0))
        if diet.other_food == "constant_share":
            found = predation.suitability_from_stomachs(np, observed[..., :-1], offered[..., :-1])
            return Diet(found, 0 * diet.other_suitability, diet.other_food, observed[..., -1] / observed.sum(axis=-1))
        if fixed:  # the amount sets their scale, so they do not sum to 1
            found = observed[..., :-1] / np.where(offered[..., :-1] > 0, offered[..., :-1], np.inf)
            return diet._replace(suitability=found, other_suitability=0 * diet.other_suitability)
        found = predation.suitability_from_stomachs(np, observed, offered)
        return diet._replace(suitability=found[..., :-1], other_suitability=found[..., -1] + ~found.any(axis=-1))

    def _summed(self, values: np.ndarray) -> np.ndarray:
        total = np.zeros((*self._weight.shape[1:], values.shape[-1]))
        np.add.at(total, (self._season, self._predator), values * self.samples.stomachs[self._sample, None])
        return total
