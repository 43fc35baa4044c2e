"""The real cod, herring and capelin of the Barents Sea: a hindcast of capelin, and the 1995 report's procedures.

    python validation/barents-sea/study.py FOLDER [OUT]

FOLDER holds the tables that fits.py reads. The comparison of procedures is saved in OUT.
"""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from fits import COD_AGES, Sea, cod_appetite, fit_all, maturing, read_sea

import yearclass as yc
from yearclass.calibration.backtest.scores import crps, no_change

LAST, CUT = 2019, 2001
COLLAPSE = 1e6  # tonnes in the autumn survey
AGES = range(2, 6)  # of capelin on 1 January
ASSUMPTIONS = (
    "Data of the Institute of Marine Research (bifrost) and of ICES. This is a test of methods, not advice.",
    "Assumed: the table of cod's consumption, which states no unit, is in kg for the three months together.",
    "Assumed: all capelin die after spawning, and the surveys' errors.",
    "Capelin dies out here, which the real stock has not: its recovery from a collapse is not in the model. "
    "The results say nothing of the rules for capelin.",
    "Cod's growth and cannibalism do not depend on capelin here.",
)


def mean_weights(sea: Sea, last: int) -> np.ndarray:
    """Kg at the survey's ages 1-4, up to a year."""
    seen = sea.capelin.sel(age=slice(4), year=slice(last))
    return ((seen * sea.weight).sum(["year", "length"]) / seen.sum(["year", "length"])).values / 1000


def winter_m2(sea: Sea, last: int) -> float:
    """The median share of the autumn's capelin that cod ate in the next winter, as a mortality."""
    cod = sea.predation.sel(year=slice(last))
    eaten = 1e4 * (cod["Nco"] * (1 - cod["Oco"]) * (1 - cod["SV"]) * cod["Cco"]).sum("age")
    return float(-np.log1p(-(eaten / (sea.capelin * sea.weight).sum(["length", "age"]).shift(year=1)).median()))


def capelin(sea: Sea, fits: dict[str, pd.DataFrame], year: int) -> tuple[yc.StockModel, Any]:
    """The stock from 1 January of a year, and its M without spawning or the winter's predation."""
    p, r = fits["maturation"], fits["recruitment"]
    seen = sea.capelin.sel(year=slice(year - 1), age=slice(4))
    at_length, weighed = seen.sum("year").values, (seen * sea.weight).sum("year").values
    ripe = maturing(np, seen["length"].values, p[["p1"]].values, p[["p2"]].values)
    maturity, weight = ripe @ at_length / at_length.sum(axis=0), ripe @ weighed / (ripe @ at_length) / 1000
    m, autumn = 12 * p[["p3"]].values * np.ones(4), np.exp(-3 * p["p3"].values)
    m1 = np.maximum(m - winter_m2(sea, year - 1), 0.01)  # the fitted M holds what cod eat
    recruitment = yc.Recruitment(
        "beverton-holt",
        a=yc.Draws(autumn * r["most"] / r["half"], source="recruitment"),
        b=yc.Draws(1 / r["half"], source="recruitment"),
        sigma=yc.Draws(r["sigma"], source="recruitment"),
        suppressed_by="herring",
        suppressor_ages=(2, 3),
        suppressed_at=yc.Draws(r["suppressed_at"], source="recruitment"),
    )
    drawn = {
        "numbers": 1e6 * autumn[:, None] * seen.isel(year=-1).sum("length").values,
        "m": m - np.log1p(-maturity),
        "maturity": maturity,
        "stock_wt": weight,  # of the maturing fish, which are those that are caught and counted in SSB
    }
    stock = yc.StockModel(
        name="capelin",
        year=year,
        ages=AGES,
        f=0.01,
        fbar_ages=(3, 4),
        m_before_spawning=0.25,
        spawning_death=1.0,
        spawners_apart=True,
        recruitment=recruitment,
        past_ssb=[sea.advice["SSB"][year - 1]],
        reference_points={"blim": 200_000.0},
        **{name: yc.Draws(values, source="maturation") for name, values in drawn.items()},
    )
    return stock, yc.Draws(m1, source="maturation")


def assessed(sea: Sea, name: str, year: int, **given: Any) -> yc.StockModel:
    fbar_ages, blim = {"cod": ((5, 10), 220_000), "herring": ((5, 12), 2_500_000)}[name]
    table = getattr(sea, name).query("year <= @year").assign(f_before_spawning=0.0, m_before_spawning=0.0)
    stock = yc.read_stock(table, name=name, fbar_ages=fbar_ages)
    recruitment = given.pop("recruitment", None) or yc.fit_recruitment(stock, model="beverton-holt")
    usual: dict[str, Any] = {"selectivity": "mean", "maturity": "mean", "reference_points": {"blim": blim}}
    return yc.condition_stock(stock, recruitment=recruitment, **usual, **given)


def predation(sea: Sea, fits: dict[str, pd.DataFrame], m1: Any, ages: Any, last: int, **more: Any) -> Any:
    """The fitted curve is that of one prey beside a constant other food. As in the fit, cod meet all the capelin."""
    p, appetite = fits["consumption"], np.zeros(len(ages))
    appetite[: sum(age <= COD_AGES[-1] for age in ages)] = (
        cod_appetite(sea.predation.sel(year=slice(last))).mean("year").sel(age=slice(3, None))
    )
    return yc.Predation(
        suitability={"cod": {"capelin": 1.0}},
        other_suitability={"cod": 1.0},
        amount=yc.Draws(1000 * p["c_half"], source="consumption"),
        rations={"cod": yc.Draws(p[["c_max"]].values * appetite, source="consumption")},
        seasons={"cod": [1, 0, 0, 0]},
        m1={"capelin": m1},
        weights={"capelin": mean_weights(sea, last)},
        **more,
    )


def fleets(stocks: list[yc.StockModel]) -> list[yc.Fleet]:
    def one(stock: yc.StockModel) -> yc.Fleet:
        first, last = (stock.ages.index(age) for age in stock.fbar_ages or ())
        metier = yc.Metier(catchability={stock.name: np.mean((stock.f * np.ones(len(stock.ages)))[first : last + 1])})
        winter = [1, 0, 0, 0] if stock.name == "capelin" else None
        return yc.Fleet(name=stock.name, effort=1.0, metiers=[metier], seasons=winter)

    return [one(replace(stock, ages=list(stock.ages))) for stock in stocks]


def hindcast(sea: Sea, fits: dict[str, pd.DataFrame], first: int, ahead: int, draws: int = 512) -> pd.DataFrame:
    """Draws of capelin's biomass in `ahead` autumns from `first` on, given herring, cod and the catches."""
    stock, m1 = capelin(sea, fits, first)
    years = first + 1 + np.arange(ahead)
    recruits = sea.herring.query("age == 2").set_index("year")["stock.n"][years]
    herring = assessed(sea, "herring", first, recruitment=yc.Recruitment("hockey-stick", 1.0, 1.0), start_sd=0.0)
    cod = sea.cod.pivot(index="year", columns="age", values="stock.n").loc[first : years[-1]]
    eating = predation(sea, fits, m1, cod.columns, first - 1, outsiders={"cod": yc.Outsider(numbers=cod.values)})
    stocks = [stock, replace(herring, next_recruits=recruits.values, last_m=None, last_stock_wt=None)]
    fishery = yc.Fishery(stocks, fleets=fleets(stocks), seasons=4, predation=eating)
    tac = yc.Tac(agreed={year: {"capelin": sea.advice["catches"][year]} for year in years})
    regime = yc.Regime(yc.ConstantF("fsq"), assessment=yc.Perfect(), forecast=yc.Forecast(data_lag=0), tac=tac)
    run = yc.compare(fishery, {"as caught": regime}, years=len(years), draws=draws, keep=["numbers"]).results
    numbers = run["numbers"].sel(stock="capelin").squeeze("regime").isel(age=slice(4)).values
    return pd.DataFrame(
        (numbers @ mean_weights(sea, first - 1)) * np.exp(3 * fits["maturation"][["p3"]].values[:draws]),
        columns=years - 1,
    )


def hindcasts(sea: Sea, fits: dict[str, pd.DataFrame], starts: range, ahead: int = 3) -> pd.DataFrame:
    """Each start's forecasts of the survey, beside two rivals that know the surveys before it alone."""
    survey, rows = 1000 * (sea.capelin * sea.weight).sum(["length", "age"]).to_series(), []
    for start in starts:
        earlier = np.log(survey.loc[: start - 1])
        for year, ours in np.log(hindcast(sea, fits, start, ahead)).items():
            horizon, seen = year - start + 1, np.log(survey[year])
            rivals = {
                "ours": ours.values,
                "an earlier survey": earlier.values,
                "no change": no_change(earlier, horizon),
            }
            for name, logs in rivals.items():
                low, high = np.quantile(logs, [0.05, 0.95])
                scores = {
                    "crps": crps(logs, seen),
                    "inside": low <= seen <= high,
                    "chance": np.mean(logs < np.log(COLLAPSE)),
                }
                rows.append(
                    {"horizon": horizon, "forecast": name, "year": year, "collapsed": survey[year] < COLLAPSE, **scores}
                )
    return pd.DataFrame(rows)


def hindcast_scores(cases: pd.DataFrame) -> pd.DataFrame:
    """CRPS of log biomass, coverage of the 90 % interval, and Brier's score and the mean chance of a collapse."""
    chances = {
        "in collapses": cases["chance"].where(cases["collapsed"]),
        "otherwise": cases["chance"].mask(cases["collapsed"]),
    }
    table = cases.assign(brier=(cases["chance"] - cases["collapsed"]) ** 2, **chances)
    return table.groupby(["horizon", "forecast"], sort=False)[["crps", "inside", "brier", *chances]].mean()


def procedures(sea: Sea, fits: dict[str, pd.DataFrame], draws: int = 500) -> yc.Comparison:
    """Those of the report's Table 20, each in place of its stock's in the reference."""
    stock, m1 = capelin(sea, fits, LAST)
    stocks = [assessed(sea, "cod", LAST), assessed(sea, "herring", LAST), stock]
    eating = predation(sea, fits, m1, stocks[0].ages, LAST)
    fishery = yc.Fishery(stocks, fleets=fleets(stocks), seasons=4, predation=eating, assumptions=ASSUMPTIONS, max_f=3.0)
    (usual,) = yc.load_study(yc.example("barents")).regimes.values()
    surveys = [yc.Survey(name="cod survey", stock="cod", ages=(3, 7), sd=0.2)]
    surveys += [
        yc.Survey(name=name, stock=name, acoustic=True, start=1, end=1, sd=0, year_sd=0.15)
        for name in ("herring", "capelin")
    ]
    ration = np.median(eating.rations["cod"].values, axis=0) @ stocks[0].data.at_age["stock_n"].mean("year").values
    a_tonne = (
        0.5 * ration / float((stocks[0].data.at_age["stock_n"] * stocks[0].data.at_age["stock_wt"]).sum("age").mean())
    )
    # Advisers set aside half of what cod eat in a good winter, as about half of the biomass is maturing.
    target = yc.SpawningTarget(biomass=500_000, consumption={"cod": a_tonne}, m=float(m1.typical[0]))
    reference = {**usual.rule, "capelin": target}
    others = {
        "The reference": {},
        **{
            f"Cod at {point.capitalize()}": {"cod": replace(reference["cod"], point=point)}
            for point in ("fhigh", "flow")
        },
        "Cod at Fmax": {"cod": yc.Reestimated(point="fmax")},
        "Cod at F 0.26": {"cod": yc.ConstantF(0.26)},
        **{f"Herring at F {f}": {"herring": yc.ConstantF(f)} for f in (0.12, 0.2)},
        "100 000 t of capelin left": {"capelin": replace(target, biomass=100_000)},
    }
    common = replace(usual, observation=yc.Sampling(surveys=surveys), tac=yc.Tac(), measures=())
    regimes = {name: replace(common, rule=reference | own) for name, own in others.items()}
    return yc.compare(fishery, regimes, years=30, draws=draws)


if __name__ == "__main__":
    tables = read_sea(Path(sys.argv[1]))
    whole, early = fit_all(tables, LAST), fit_all(tables, CUT)
    print(pd.concat({name: own.quantile([0.05, 0.5, 0.95]).T for name, own in whole.items()}).to_string())
    for fitted, starts in ((whole, range(1990, CUT + 1)), (early, range(CUT + 1, LAST - 1))):
        found = hindcasts(tables, fitted, starts)
        print(
            f"From {starts[0]}-{starts[-1]}, fitted to {LAST if fitted is whole else CUT}",
            hindcast_scores(found).round(2),
            sep="\n",
        )
        print(
            found.query("forecast == 'ours' and collapsed")
            .pivot(index="horizon", columns="year", values="chance")
            .round(2)
        )
    comparison = procedures(tables, whole)
    print(comparison, *comparison.warnings, sep="\n")
    if len(sys.argv) > 2:
        yc.save_run(comparison, sys.argv[2])
