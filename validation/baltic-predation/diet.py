"""Cod's diet in the Baltic: fitted to the real stomachs, scored on years that it has not seen, and carried forward.

    python validation/baltic-predation/diet.py DATA

DATA is the folder of the public reference data. The stomachs, herring and sprat are those of the key run of SMS
(ICES WGSAM 2022), and the cod of the forecast is ICES's eastern stock as assessed in 2021.
"""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import yearclass as yc

KEY_RUN, COD = "multispecies/baltic-sms-2022", "stock-objects/ices-2021/cod.27.24-32.csv"
LAST_FITTED, LAST_YEAR = 2004, 2020
PREY, SAMPLE = ["Herring", "Sprat"], ["year", "season", "predator_age"]
FS = np.round(np.arange(0.025, 0.601, 0.025), 3)
_LEAST_SHARE = 1e-3  # of a prey stock in a forecast diet, as in SMS's own likelihood


def key_run_diets(folder: Path, web: Any) -> pd.DataFrame:
    """By sample and prey stock, the share of cod's ration that the key run's M2 amounts to."""
    names, keys = {1: "Cod", 2: "Herring", 3: "Sprat"}, ["year", "season", "prey", "prey_age"]
    m2 = pd.read_csv(folder / "partial_m2.out", sep=r"\s+")
    m2.columns = ["year", "season", "predator", "predator_age", "prey", "prey_age", "m2"]
    fish = pd.read_csv(folder / "summary.out", sep=r"\s+")
    fish = fish.rename(columns=dict(zip(["Year", "Quarter", "Species.n", "Age"], keys, strict=True)))
    rows = m2.merge(fish[[*keys, "N.bar", "west"]]).query("year <= 2021")
    eaten = (rows["m2"] * rows["N.bar"] * rows["west"]).groupby(
        [*(rows[key] for key in SAMPLE), rows["prey"].map(names)]
    )
    cod = web.at_age.isel(group=web["stock"] == "Cod").swap_dims(group="age").rename(age="predator_age")
    return eaten.sum().unstack().div((cod["stock_n"] * cod["ration"] / 4).to_series(), axis=0).fillna(0.0)


def held_out_scores(data: Path, **options: Any) -> pd.DataFrame:
    """Forecasts of the shares of herring, sprat and other food in the stomachs after 2004, weighted by stomachs."""
    web = yc.read_food_web(data / KEY_RUN)
    earlier = web.stomachs.changed(web.stomachs.frame.query("year <= @LAST_FITTED"))
    fit, constant = yc.fit_diet(web, stomachs=earlier, **options), yc.assess_multispecies(web, stomachs=earlier)

    def shares(suitability: Any, column: str) -> pd.DataFrame:
        diets = yc.assess_multispecies(web, stomachs=web.stomachs, suitability=suitability).diet()
        return diets.pivot_table(column, SAMPLE, "prey", aggfunc="sum" if column != "stomachs" else "max")

    table = yc.assess_multispecies(web, stomachs=web.stomachs, suitability=fit).diet().dropna(subset="observed")
    observed, stomachs = (
        table.pivot_table("observed", SAMPLE, "prey", "sum").fillna(0.0),
        table.groupby(SAMPLE)["stomachs"].max(),
    )
    later = observed.index[observed.index.get_level_values("year") > LAST_FITTED]
    usual = observed.drop(later).mul(stomachs, axis=0).dropna().groupby("predator_age").sum()
    forecasts = {
        "our size preference": shares(fit, "predicted"),
        "constant suitabilities": shares(constant.suitability(), "predicted"),
        "the key run, which saw these years": key_run_diets(data / KEY_RUN, web),
        "the mean earlier diet of each size": usual.div(usual.sum(axis=1), axis=0).reindex(later, level="predator_age"),
    }
    rows, seen = {}, observed.loc[later, [*PREY, "other"]].to_numpy()
    for name, forecast in forecasts.items():
        fish = forecast.reindex(index=later, columns=PREY).fillna(0.0).to_numpy()
        whole = np.maximum(np.column_stack([fish, 1 - fish.sum(axis=1)]), _LEAST_SHARE)
        whole /= whole.sum(axis=1, keepdims=True)
        each = {"log score": (seen * np.log(whole)).sum(axis=1), "squared error": ((seen - whole) ** 2).sum(axis=1)}
        each |= {f"{prey}, forecast less seen": whole[:, i] - seen[:, i] for i, prey in enumerate(PREY)}
        rows[name] = {score: np.average(values, weights=stomachs[later]) for score, values in each.items()}
    return pd.DataFrame(rows).T.assign(samples=len(later))


def m2_over_key_run(data: Path, fit: Any) -> pd.Series:
    """The median over years of our M2 at age 1 over that of SMS."""
    table = yc.assess_multispecies(data / KEY_RUN, suitability=fit).beside_sms()
    return (table["m2"] / table["m2_sms"]).groupby(table["stock"]).median()


def fisheries(data: Path, fit: Any) -> dict[str, yc.Fishery]:
    """Herring and sprat from the VPA, from age 1: with a constant M, or among cod that are simulated or given."""
    web = yc.read_food_web(data / KEY_RUN)
    vpa, stocks, m1, eaten = yc.assess_multispecies(web, suitability=fit), [], {}, {}
    for name in PREY:
        own = web.at_age.isel(group=(web["stock"] == name) & (web["age"] > 0)).swap_dims(group="age")
        first, mean = own.isel(season=0), own.mean("season")
        rows = vpa.at_age().query("stock == @name and age > 0 and year <= @LAST_YEAR").set_index(["year", "age"])
        columns = {"stock_wt": first["stock_wt"], "catch_wt": mean["stock_wt"], "maturity": first["maturity"]}
        rows = rows.assign(m=rows["m1"] + rows["m2"], **{key: values.to_series() for key, values in columns.items()})
        table = rows[["stock_n", "f", "m", *columns]].assign(f_before_spawning=0.0, m_before_spawning=0.0)
        stock = yc.read_stock(table.reset_index(), name=name, fbar_ages=vpa.fbar_ages[name])
        stocks.append(_conditioned(stock))
        m1[name], eaten[name] = (mean[key].sel(year=slice(2018, 2020)).mean("year").values for key in ("m", "stock_wt"))
    cod = _conditioned(yc.read_stock(data / COD, name="Cod"))
    classes = web.at_age.isel(group=web["stock"] == "Cod")
    recent, past = (classes.sel(year=slice(first, LAST_YEAR)).mean(["year", "season"]) for first in (2018, 1974))
    ration = np.exp(np.interp(np.log(cod.stock_wt), np.log(recent["stock_wt"]), np.log(recent["ration"])))
    common: dict[str, Any] = {"m1": m1, "weights": eaten, "by_weight": True}
    today = yc.condition_predation(fit, [*stocks, cod], rations={"Cod": ration}, **common)

    def among(given: Any) -> yc.Fishery:
        outsiders, rations = {"Cod": yc.Outsider(numbers=given["stock_n"].values)}, {"Cod": given["ration"].values}
        return yc.Fishery(
            stocks, predation=yc.condition_predation(fit, stocks, rations=rations, outsiders=outsiders, **common)
        )

    return {
        "predation left out": yc.Fishery([replace(one, m=m1[one.name], last_m=None) for one in stocks]),
        "M as in 2018-2020": yc.Fishery(stocks),
        "cod simulated": yc.Fishery([*stocks, cod], predation=today),
        "cod as in 2018-2020": among(recent),
        "cod at its mean since 1974": among(past),
    }


def _conditioned(stock: Any) -> Any:
    recruitment = yc.fit_recruitment(stock, model="hockey-stick")
    return yc.condition_stock(stock, recruitment=recruitment, selectivity="mean", maturity="mean")


def yields(fishery: yc.Fishery, draws: int = 256) -> dict[str, pd.Series]:
    """Each prey's median catch in years 31-50 by its F, while the other stocks stay at today's."""
    found = {}
    for name in PREY:
        rules = {f: yc.ConstantF({name: f, "others": "fsq"}) for f in FS}
        perfect: dict[str, Any] = {"assessment": yc.Perfect(), "forecast": yc.Forecast(data_lag=0)}
        regimes = {str(f): yc.Regime(rule, **perfect) for f, rule in rules.items()}
        run = yc.compare(fishery, regimes, years=50, draws=draws, keep=[], periods={"settled": (31, 50)})
        found[name] = pd.Series(run.by_draw("catch").sel(stock=name).median("draw").values, FS)
    return found


def fmsy_table(worlds: dict[str, yc.Fishery]) -> pd.DataFrame:
    """Fmsy and MSY in each world, and the catch there at the Fmsy that leaves predation out."""
    curves = {(world, name): own for world, fishery in worlds.items() for name, own in yields(fishery).items()}
    rows = {
        key: {
            "fmsy": own.idxmax(),
            "msy": own.max(),
            "at the first": own[curves["predation left out", key[1]].idxmax()],
        }
        for key, own in curves.items()
    }
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    place = Path(sys.argv[1])
    print(held_out_scores(place).round(3).to_string(), flush=True)
    diet = yc.fit_diet(place / KEY_RUN)
    print(diet, m2_over_key_run(place, diet).round(2), sep="\n", flush=True)
    print(fmsy_table(fisheries(place, diet)).round(3).to_string())
