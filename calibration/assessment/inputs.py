"""From a stock as it was read to the arrays that the estimators take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from yearclass.data.errors import InputError
from yearclass.data.stocks.stock import Stock
from yearclass.simulate.base.settings import unknown
from yearclass.simulate.estimators.inputs import BIOMASS_KINDS, AssessmentData, Series, biomass_kind

FEWEST_YEARS = 6
FEWEST_AGES = 3


@dataclass(frozen=True, eq=False)
class Inputs:
    """A stock on the years that have catches. `data` may run one survey year past `stock`."""

    stock: Stock
    data: AssessmentData
    notes: tuple[str, ...]

    @property
    def years(self) -> np.ndarray:
        return self.stock.years[0] + np.arange(len(self.data.seen))


def cells(stock: Stock, marked: np.ndarray, most: int = 6) -> str:
    """The marked cells of a [year, age] table in words."""
    found = []
    for year, row in zip(stock.years, np.asarray(marked), strict=False):
        ages = ", ".join(map(str, stock.ages[row]))
        if row.any():
            found.append(str(year) if row.all() else f"{year} (age{'s' * int(row.sum() > 1)} {ages})")
    return ", ".join(found[:most]) + (f" and {len(found) - most} more years" if len(found) > most else "")


def prepare(
    stock: Stock,
    *,
    surveys: Sequence[str] | None = None,
    biomass: Mapping[str, str] | None = None,
    late_surveys: bool = False,
    kinds: Sequence[str] = BIOMASS_KINDS,
) -> Inputs:
    """Check a stock and lay it out. `late_surveys` keeps survey data of the year after the last catches.

    `kinds` are what an index without ages may measure. Others are left out.
    """
    stock.require("catch_n", "m", "stock_wt", "maturity", purpose="An assessment")
    at_age = stock.at_age.drop_vars(["stock_n", "f"], errors="ignore")
    notes = []
    if "draw" in at_age.dims:
        if any("draw" in values.dims for values in at_age.values()):
            notes.append("The inputs vary between draws. The assessment uses their medians.")
        at_age = at_age.median("draw")
    caught = at_age["catch_n"].dropna("year", how="all")["year"].to_numpy()
    years = np.arange(caught[0], caught[-1] + 1)
    table = _chosen_surveys(stock, surveys)
    late = late_surveys and not table.empty and (table["year"] == years[-1] + 1).any()
    rows = np.append(years, years[-1] + 1) if late else years
    if len(years) < FEWEST_YEARS or len(stock.ages) - stock.plus_group < FEWEST_AGES:
        raise InputError(
            f"{stock.name}: has catches for {len(years)} years and {len(stock.ages)} ages. An assessment "
            f"needs at least {FEWEST_YEARS} years, and {FEWEST_AGES} ages besides the plus group."
        )
    biology = {}
    for name in ("m", "stock_wt", "maturity", "f_before_spawning", "m_before_spawning"):
        given: pd.DataFrame = at_age[name].to_pandas() if name in at_age else pd.DataFrame(0.0, years, stock.ages)
        filled = given.reindex(rows).ffill().bfill()
        if filled.isna().any(axis=None):
            raise InputError(
                f"{stock.name}: {name} is missing at age {filled.columns[filled.isna().any()][0]} in every "
                "year. Add it, or set a younger plus group."
            )
        if (gaps := given.loc[years].isna().to_numpy()).any():
            where = cells(stock.trim(years=(years[0], None)), gaps)
            notes.append(f"{name} is missing in {where}. The last value before, or else the first, is used.")
        biology[name] = filled.to_numpy()
    at_age = at_age.sel(year=years).assign({k: (("year", "age"), v[: len(years)]) for k, v in biology.items()})
    totals = stock.trim(years=(years[0], years[-1])).totals
    stock = _with_biomass(replace(stock, at_age=at_age, surveys=table, totals=totals), biomass or {})
    series, index = survey_columns(stock, rows, notes, kinds)
    catch_wt: pd.DataFrame = stock.at_age["catch_wt" if "catch_wt" in at_age else "stock_wt"].to_pandas()
    data = AssessmentData(
        catch_n=jnp.asarray(at_age["catch_n"].reindex(year=rows).to_numpy()),
        index=jnp.asarray(index),
        seen=jnp.asarray(np.ones(len(rows), bool)),
        series=series,
        first_age=int(stock.ages[0]),
        plus_group=stock.plus_group,
        catch_wt=jnp.asarray(catch_wt.reindex(rows).ffill().bfill().fillna(0.0).to_numpy()),
        **{name: jnp.asarray(values) for name, values in biology.items()},
    )
    return Inputs(stock, data, tuple(notes))


def survey_named(word: str, known: Sequence[str], place: str) -> str:
    """The survey with this name, or the only one whose name contains it."""
    found = [name for name in known if name == word] or [n for n in known if str(word).lower() in n.lower()]
    if len(found) != 1:
        raise InputError(f"{place}: {unknown('survey', word, known)}")
    return found[0]


def _chosen_surveys(stock: Stock, names: Sequence[str] | None) -> pd.DataFrame:
    if names is None:
        return stock.surveys
    stock.require("surveys", purpose="Choosing surveys")
    known = list(stock.surveys["survey"].unique())
    chosen = [survey_named(name, known, stock.name) for name in ([names] if isinstance(names, str) else names)]
    return stock.surveys[stock.surveys["survey"].isin(chosen)].reset_index(drop=True)


def _with_biomass(stock: Stock, biomass: Mapping[str, str]) -> Stock:
    """The stock with the user's word on what its indices measure, which the simulated surveys then follow too."""
    table = stock.surveys
    indices = [] if table.empty else list(table.loc[table["age"] < 0, "survey"].unique())
    kinds = {survey_named(name, indices, f"{stock.name}, biomass"): kind for name, kind in biomass.items()}
    for kind in kinds.values():
        if kind not in BIOMASS_KINDS:
            raise InputError(f"{stock.name}: {unknown('kind of biomass', kind, BIOMASS_KINDS)}")
    return replace(stock, biomass={name: kind for name, kind in (stock.biomass | kinds).items() if name in indices})


def survey_columns(
    stock: Stock, years: np.ndarray, notes: list[str], kinds: Sequence[str] = BIOMASS_KINDS
) -> tuple[tuple[Series, ...], np.ndarray]:
    """Each survey's ages as columns by year. Survey ages from the plus group on are summed."""
    series: list[Series] = []
    columns = []
    table = stock.surveys
    first, last = int(stock.ages[0]), int(stock.ages[-1])
    for name, rows in [] if table.empty else table.groupby("survey", sort=False, observed=True):
        if (measured := biomass_kind(str(name), stock.biomass)) not in kinds:
            continue
        values = rows.pivot_table(index="year", columns="age", values="index").reindex(years)
        if stock.plus_group and (values.columns > last).any():
            values[last] = values.loc[:, values.columns >= last].sum(axis=1, skipna=False)
        if outside := [a for a in values.columns if 0 <= a < first or (a > last and not stock.plus_group)]:
            notes.append(f"{name}: age {', '.join(map(str, outside))} is not among the stock's and is left out.")
        start, end = float(rows["start"].mean()), float(rows["end"].mean())
        usable = [a for a in values.columns if (a < 0 or first <= a <= last) and (values[a] > 0).any()]
        if not usable:
            notes.append(f"{name}: has no value in the years and ages assessed.")
        if zeros := int((values[usable] == 0).sum(axis=None).sum()):
            notes.append(f"{name}: {zeros} zero values have no logarithm and are left out.")
        for age in usable:
            kind = "numbers" if age >= 0 else measured
            series.append(Series(str(name), max(int(age) - first, 0), start, end, kind))
            columns.append(values[age].where(values[age] > 0).to_numpy())
    return tuple(series), np.column_stack(columns) if columns else np.empty((len(years), 0))


def peeled(data: AssessmentData, years: int) -> AssessmentData:
    """The data without their last years, in arrays of the same shape."""
    moved = jax.tree.map(lambda values: np.roll(values, years, axis=0), data)
    return replace(moved, seen=moved.seen & (np.arange(len(data.seen)) >= years))


def series_age(one: Series, first_age: int) -> int:
    """The age of a series, or -1 for a biomass, as in `Stock.surveys`."""
    return one.position + first_age if one.kind == "numbers" else -1
