"""Each metier's own catchability, retention and weights at age: from its catches, or as a working group gives them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from yearclass.calibration.conditioning.fleets.tables import (
    METIER,
    PAIR,
    REST,
    SERIES,
    SMALL_REST,
    FleetTables,
    recent_effort,
)
from yearclass.calibration.conditioning.tables import central
from yearclass.data import Fleets, InputError
from yearclass.data.fishing.fleet_details import in_tonnes
from yearclass.data.tables.text import listed, spans
from yearclass.models.mortality import MOST_HARVESTED, baranov_catch
from yearclass.simulate.base.draws import typical
from yearclass.simulate.operating.stocks.description import StockModel
from yearclass.simulate.operating.stocks.setup import fbar_weights

_CELL = [*SERIES, "age"]
_SUMS = ["landings_n", "discards_n", "landings", "discards", "value", "priced"]
_HIGHEST_F = 5.0


def from_catches(data: Fleets, stocks: Sequence[StockModel], years: int, match_f: bool, mid_year: bool) -> FleetTables:
    """With `match_f` the metiers share the assessed F at each age. Otherwise F is that which gives their catches."""
    rows = in_tonnes(_of_stocks(data, "at_age", stocks))
    last, notes = stocks[0].year, list(data.notes)
    exerted, metiers, used = recent_effort(data, last, years, set(rows["year"]))
    rows = rows[rows["year"].isin(used)].merge(exerted[[*METIER, "year", "effort"]], how="left")
    if rows["value"].isna().all() and "price" in data.catch:
        prices = data.catch.astype(dict.fromkeys(SERIES, str)).groupby([*SERIES, "year"])["price"].mean().reset_index()
        rows["value"] = rows["landings"] * rows[[*SERIES, "year"]].merge(prices, how="left")["price"].to_numpy()
    rows["priced"] = rows["landings"].where(rows["value"].notna())
    idle = ~(rows["effort"] > 0)
    rows.loc[idle, "fleet"], rows.loc[idle, "metier"], rows.loc[idle, "effort"] = (
        f"{REST}, " + rows["stock"][idle],
        "all",
        1.0,
    )
    parts = [_with_f(_on_ages(rows[rows["stock"] == s.name], s), s, match_f, mid_year, notes) for s in stocks]
    rows = pd.concat(parts, ignore_index=True)
    rest = rows[rows["fleet"].str.startswith(REST) & (rows["f"] > 0)][METIER].drop_duplicates()
    fished = exerted[exerted["effort"] > 0].groupby(METIER).size()
    cells = rows.assign(catchability=rows["f"] / rows["effort"]).groupby(_CELL)[["catchability", *_SUMS]].sum()
    # A year in which a metier fished and caught none of a stock counts as a catchability of zero.
    cells["catchability"] /= fished.reindex(cells.index.droplevel(["stock", "age"])).fillna(len(used)).to_numpy()
    tonnes = cells["landings"] + cells["discards"]
    cells = cells.assign(
        landed=cells["landings"] / tonnes,
        catch_wt=tonnes / (cells["landings_n"] + cells["discards_n"]),
        **{f"{part}_wt": cells[part] / cells[f"{part}_n"] for part in ("landings", "discards")},
    )
    notes.append(
        f"Each metier's catchability, retention and weights at age, and its share of effort, are means of "
        f"{spans(used)}. "
        + (
            "The metiers share the assessed F as they share the catch."
            if match_f
            else "F is that which gives their catches."
        )
    )
    effort = exerted[exerted["year"] == last].groupby("fleet")["effort"].sum()
    effort = pd.concat([effort.reindex(metiers.index.unique("fleet"), fill_value=0.0), pd.Series(1.0, rest["fleet"])])
    metiers = pd.concat([metiers, pd.Series(1.0, pd.MultiIndex.from_frame(rest))])
    return _as_tables(
        cells, stocks, FleetTables(last, effort, metiers, pd.DataFrame(), pd.DataFrame(), notes), mid_year
    )


def as_projected(data: Fleets, stocks: Sequence[StockModel], mid_year: bool) -> FleetTables:
    """FLBEIA's own assumptions for the first simulated year."""
    rows, last = _of_stocks(data, "projection", stocks), stocks[0].year
    if "year" in rows:
        rows = rows[rows["year"] == rows["year"][rows["year"] > last].min()]
    if rows.empty or not mid_year:
        cure = "Add rows for the years after it." if rows.empty else 'Set catch_equation to "flbeia".'
        raise InputError(f"{data.name}: its catchability at age must be FLBEIA's for the years after {last}. {cure}")
    for stock in (s for s in stocks if s.dynamics is not None and rows["age"][rows["stock"] == s.name].nunique() > 1):
        raise InputError(
            f"{data.name}: has catchability at several ages of {stock.name}, which is given none. Give it ages."
        )
    metiers = recent_effort(data, last, 1, {last})[1]
    ahead = data.effort[data.effort["year"] == last + 1].astype({"fleet": str}).dropna(subset="effort_share")
    if "metier" in ahead and len(ahead):
        metiers = ahead.astype({"metier": str}).groupby(METIER)["effort_share"].sum()
    effort = data.effort[data.effort["year"] == last].astype({"fleet": str}).groupby("fleet")["fleet_effort"].first()
    effort = (effort * metiers.groupby("fleet").sum()).dropna()
    rows = pd.concat([_on_ages(rows[rows["stock"] == stock.name], stock) for stock in stocks])
    cells = rows.set_index(_CELL).reindex(columns=["catchability", "retained", "landings_wt", "discards_wt", "price"])
    landed = cells["retained"].clip(upper=1)
    cells = cells.assign(landed=landed, catch_wt=landed * cells["landings_wt"] + (1 - landed) * cells["discards_wt"])
    share = metiers.reindex(cells.index.droplevel(["stock", "age"])).fillna(0.0).to_numpy()
    numbers = {(s.name, age): n for s in stocks for age, n in zip(s.ages, np.ravel(typical(s.numbers)), strict=True)}
    present = np.array([numbers[key] for key in cells.index.droplevel(METIER)])
    landings = cells["catchability"] * share * present * cells["catch_wt"] * landed
    landings *= effort.reindex(cells.index.get_level_values("fleet")).to_numpy()
    cells = cells.assign(
        landings=landings, value=landings * cells["price"], priced=landings.where(cells["price"].notna())
    )
    notes = [
        *data.notes,
        "Catchability, retention and weights at age, and the metiers' shares, are as the tables assume them.",
    ]
    tables = FleetTables(
        last,
        effort,
        metiers[metiers.index.get_level_values("fleet").isin(effort.index)],
        pd.DataFrame(),
        pd.DataFrame(),
        notes,
    )
    return _as_tables(cells, stocks, tables, mid_year)


def started_on_catches(stock: StockModel, data: Fleets) -> StockModel:
    """As FLBEIA starts: the last assessed year's survivors are those of the fleets' catches, not of the assessed F."""
    rows = data.at_age.reindex(columns=["stock", "year"])
    rows = data.at_age[(rows["stock"] == stock.name) & (rows["year"] == stock.year)]
    if stock.dynamics is not None or rows.empty:
        return stock
    rows = _on_ages(in_tonnes(rows), stock)
    caught = (rows["landings_n"] + rows["discards_n"]).groupby(rows["age"]).sum().reindex(stock.ages, fill_value=0.0)
    rate = _f_taking(caught.to_numpy(), typical(stock.numbers), typical(stock.last_m), mid_year=True)
    note = f"The survivors of {stock.year} are those of the fleets' catches, as in FLBEIA."
    return replace(stock, f=-np.log1p(-rate.clip(max=MOST_HARVESTED)), assumptions=(*stock.assumptions, note))


def _of_stocks(data: Fleets, table: str, stocks: Sequence[StockModel]) -> pd.DataFrame:
    rows = getattr(data, table)
    if rows.empty:
        raise InputError(
            f"{data.name}: has no table by fleet, metier, stock, year and age, with landings_n, discards_n, "
            "landings_wt and discards_wt. Add one, or condition on the totals."
        )
    if lacking := [stock.name for stock in stocks if stock.name not in set(rows["stock"])]:
        raise InputError(
            f"{data.name}: its table by age has {listed(rows['stock'].unique(), 30)}, and not {listed(lacking)}. Name "
            "the stocks as the tables do."
        )
    return rows[rows["stock"].isin([stock.name for stock in stocks])]


def _on_ages(rows: pd.DataFrame, stock: StockModel) -> pd.DataFrame:
    """Older fish join the plus group, and younger ones the first age."""
    if stock.dynamics is not None:
        return rows.assign(age=1)
    if (rows["age"] < 0).any():
        raise InputError(
            f'{stock.name}: has ages, but some of its catch by metier is for "all" of them. Give the ages.'
        )
    if "catchability" in rows:
        return rows[rows["age"].isin(stock.ages)]
    return rows.assign(age=rows["age"].clip(stock.ages[0], stock.ages[-1]))


def _with_f(rows: pd.DataFrame, stock: StockModel, match_f: bool, mid_year: bool, notes: list[str]) -> pd.DataFrame:
    """With each row's part of F, and with rows for the catch that the fleets lack."""
    history, years = pd.DataFrame(stock.history).reindex(columns=["ssb", "fbar", "catch"]), np.unique(rows["year"])
    tonnes = rows["landings"] + rows["discards"]
    caught = tonnes if stock.dynamics is not None else rows["landings_n"] + rows["discards_n"]
    totals = (
        caught.groupby([rows["year"], rows["age"]]).sum().unstack().reindex(index=years, columns=stock.ages).fillna(0.0)
    )
    match_f &= bool(history["fbar"].reindex(years).notna().all())
    if stock.dynamics is None:
        numbers, m, f = (central(stock.data, name).reindex(year=years).to_numpy() for name in ("stock_n", "m", "f"))
        f = f if match_f else _f_taking(totals.to_numpy(), numbers, m, mid_year)
        f = -np.expm1(-f) if mid_year and match_f else f
    elif match_f:
        f = np.outer(history["fbar"].reindex(years), stock.ages)
    else:
        amount = history["ssb"].reindex(years).fillna(float(typical(stock.numbers)[-1])).to_numpy()
        f = totals.to_numpy() / (
            amount[:, None] * np.ravel(typical(1.0 if stock.catch_wt is None else stock.catch_wt))[-1]
        )
    covered = (tonnes.groupby(rows["year"]).sum() / history["catch"].reindex(years)).fillna(1.0).to_numpy()
    if covered.mean() > 1.25:
        notes.append(f"The fleets catch over a quarter more {stock.name} than its assessment has. Check the units.")
    covered = np.where((covered < 1 - SMALL_REST) & match_f, covered, 1.0)[:, None]
    at = np.searchsorted(years, rows["year"]), rows["age"].to_numpy() - stock.ages[0]
    rows = rows.assign(f=((f * covered)[at] * caught / totals.to_numpy()[at]).fillna(0.0))
    if (covered == 1).all():
        return rows
    notes.append(
        f"{1 - covered.mean():.1%} of the catch of {stock.name} is not the fleets', and goes to '{REST}, {stock.name}'."
    )
    rest = rows.groupby(["stock", "year", "age"], as_index=False)[["f", *_SUMS]].sum()
    rest[["f", *_SUMS]] *= (1 / covered - 1)[np.searchsorted(years, rest["year"])]
    return pd.concat([rows, rest.assign(fleet=f"{REST}, {stock.name}", metier="all", effort=1.0)])


def _f_taking(catch_n: np.ndarray, numbers: np.ndarray, m: np.ndarray, mid_year: bool) -> np.ndarray:
    if mid_year:
        return np.divide(catch_n, numbers * np.exp(-m / 2), out=np.zeros(m.shape), where=numbers > 0)
    low, high = np.zeros(m.shape), np.full(m.shape, _HIGHEST_F)
    for _ in range(60):
        short = baranov_catch(np, numbers, middle := (low + high) / 2, m) < catch_n
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return low


def _as_tables(cells: pd.DataFrame, stocks: Sequence[StockModel], tables: FleetTables, mid_year: bool) -> FleetTables:
    """`cells` are by fleet, metier, stock and age. An age that a metier never caught has the stock's values."""
    cells = cells[cells.index.droplevel(["stock", "age"]).isin(tables.metiers.index[tables.metiers > 0])]
    at_age: dict[Any, dict[str, np.ndarray]] = {}
    prices: dict[Any, np.ndarray] = {}
    means = {}
    for stock in stocks:
        own = cells[cells.index.get_level_values("stock") == stock.name]
        weight = typical(stock.stock_wt if stock.catch_wt is None else stock.catch_wt)
        usual = {"catchability": 0.0, "landed": typical(stock.landed), "catch_wt": weight}
        # A biomass has no fish to weigh.
        names = ["landings_wt", "discards_wt"] * mid_year if "retained" in own or stock.dynamics is None else []
        weighs = stock.dynamics is None or "retained" in own

        def wide(name: str, rows: Any = own, ages: Any = stock.ages) -> pd.DataFrame:
            return rows[name].unstack("age").reindex(columns=ages)

        grids = {name: np.where(np.isfinite(grid := wide(name)), grid, value) for name, value in usual.items()}
        grids |= {name: np.where(np.isfinite(grid := wide(name)), grid, grids["catch_wt"]) for name in names}
        for row, key in enumerate(wide("catchability").index if len(own) else ()):
            found = {name: grid[row] for name, grid in grids.items() if weighs or name != "catch_wt"}
            if (q := found.pop("catchability")).any():
                q = q + 1e-9 * q.max() * (fbar_weights(stock) > 0) * (not q @ fbar_weights(stock))
                means[key], at_age[key] = q @ fbar_weights(stock), found | {"selectivity": q}
        sums = own.groupby([*PAIR, "age"])[["value", "priced"]].sum()
        by_fleet, overall = sums.groupby(PAIR).sum(), sums.sum()
        if overall["priced"] > 0:
            plain = (by_fleet["value"] / by_fleet["priced"]).fillna(overall["value"] / overall["priced"])
            by_age = wide("value", sums) / wide("priced", sums)
            prices |= {key: row.fillna(plain[key]).to_numpy() for key, row in by_age.iterrows()}
    series = pd.DataFrame({"catchability": means}).rename_axis(SERIES)
    pairs = cells.groupby(PAIR)[["landings", "value"]].sum()
    pairs["quota_share"] = (pairs["landings"] / pairs["landings"].groupby("stock").transform("sum")).fillna(0.0)
    return replace(tables, series=series, pairs=pairs, at_age=at_age, prices=prices)
