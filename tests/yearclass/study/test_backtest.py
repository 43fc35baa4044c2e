"""Backtests of stocks, folders and studies. All the data are simulated, unless `shared` gives them."""

import shutil

import numpy as np
import pandas as pd
import pytest

import yearclass as yc
from yearclass.data.stocks.collection import stocks_in
from yearclass.report.past_range import beyond_the_past

ROUNDFISH = yc.example("eeq") / "roundfish.csv"
TABLE = pd.read_csv(ROUNDFISH, comment="#")
LAST = int(TABLE["year"].max())
ORIGIN = LAST - 5
CURVE = {"form": "beverton-holt", "a": 6.0, "b": 4e-5, "sigma": 0.4}
UNFITTED = {"recruitment": CURVE, "selectivity": "mean", "maturity": "mean", "fbar_ages": [2, 5]}
FORECAST = ["q05", "q25", "q50", "q75", "q95"]


def garbled(table, keep, origin=ORIGIN):
    """Other numbers after the origin, in all but the columns to keep."""
    table, rng = table.copy(), np.random.default_rng(1)
    later = table["year"] > origin
    for name in table.columns.difference(["year", "age", "survey", "start", "end", *keep]):
        table[name] = table[name] * np.where(later, rng.uniform(0.5, 0.9, len(table)), 1.0)
    return table


@pytest.fixture(scope="module")
def found():
    return yc.backtest(ROUNDFISH, origins=[-5, -8], settings=UNFITTED)


def test_what_is_observed_is_the_table_s_own_sums(found):
    year = TABLE[TABLE["year"] == ORIGIN + 2]
    row = found.scores.query("origin == @ORIGIN and horizon == 2").set_index("variable")["observed"]
    ssb, catch = year["stock_n"] @ (year["stock_wt"] * year["maturity"]), year["catch_n"] @ year["catch_wt"]
    assert row.to_dict() == pytest.approx({"ssb": ssb, "recruits": year["stock_n"].iloc[0], "catch": catch})
    assert found.scores.groupby("origin")["horizon"].max().to_dict() == {LAST - 8: 8, ORIGIN: 5}
    assert "could not be cut" in found.warnings[0]
    assert "stocks.roundfish.recruitment" in found.warnings[0]
    assert "flatters the start" in found.warnings[1]


def test_tables_after_the_origin_change_no_forecast_but_the_driver_does(found):
    def again(table):
        stock = yc.read_stock(table, name="roundfish")
        return yc.backtest(stock, origins=ORIGIN, settings=UNFITTED).scores

    before, after = found.scores.query("origin == @ORIGIN"), again(garbled(TABLE, ["f"]))
    assert after[FORECAST].to_numpy() == pytest.approx(before[FORECAST].to_numpy(), rel=1e-12)
    assert (after["observed"].to_numpy() != before["observed"].to_numpy()).all()
    assert again(garbled(TABLE, []))["q50"].iloc[4] > 1.05 * before["q50"].iloc[4]  # less fishing, more SSB


@pytest.mark.validation
@pytest.mark.parametrize("case", ["defaults", "own data", "assessed"])
def test_no_fit_of_a_study_sees_the_years_after_the_origin(case, tmp_path):
    rng = np.random.default_rng(0)
    series = yc.read_stock(ROUNDFISH).summary()[["ssb", "recruits"]].reset_index()
    age, year = rng.integers(1, 9, 300), rng.integers(LAST - 9, LAST + 1, 300)
    length = 90 * (1 - np.exp(-0.25 * age)) * rng.lognormal(0, 0.1, 300)
    index = TABLE["stock_n"] * rng.lognormal(0, 0.1, len(TABLE))
    files = {
        "cod/stock": TABLE.drop(columns=["stock_n", "f"] if case == "assessed" else []),
        "cod/surveys": TABLE[["year", "age"]].assign(survey="trawl", index=index, start=0.0, end=0.1),
        "series": series,
        "warmth": series[["year"]].assign(warmth=rng.normal(8, 1, len(series))),
        "fish": pd.DataFrame({"year": year, "age": age, "length_cm": length, "weight_kg": 1e-5 * length**3}),
    }
    files["fish"]["weight_kg"] *= rng.lognormal(0, 0.1, 300)
    study = '[stocks.cod]\ndata = "cod"\n'
    if case == "own data":
        study += 'recruitment = { data = "series.csv", lag = 1, model = "ricker", covariates = "warmth.csv" }\n'
        study += 'growth = { data = "fish.csv", years = 8 }\nselectivity = "mean"\n'
    elif case == "assessed":
        study += 'fbar_ages = [2, 5]\nassess = { method = "xsa" }\nselectivity = "mean"\nrecruitment.model = "ricker"\n'
    driver, keep = ("catch", ["catch_n", "catch_wt"]) if case == "assessed" else ("f", ["f"])
    found = []
    for name in ("true", "garbled"):
        (tmp_path / name / "cod").mkdir(parents=True)
        (tmp_path / name / "study.toml").write_text(study)
        for file, table in files.items():
            (table if name == "true" else garbled(table, keep)).to_csv(tmp_path / name / f"{file}.csv", index=False)
        found.append(yc.backtest(tmp_path / name, origins=ORIGIN, driver=driver))
    true, other = (each.scores for each in found)
    assert true[FORECAST].equals(other[FORECAST])
    assert (true["observed"] != other["observed"]).all()
    assert not any("could not be cut" in warning for warning in found[0].warnings)
    assert ("one assessment of all its data" in " ".join(found[0].warnings)) == (case == "assessed")
    assert ("fbar" in found[0].variables, "catch" in found[0].variables) == (driver == "catch", driver == "f")


def test_an_age_missing_from_a_year_s_catch_is_taken_as_assessed(found):
    gap = (TABLE["year"] == ORIGIN + 1) & (TABLE["age"] == 3)
    stock = yc.read_stock(TABLE.assign(catch_n=TABLE["catch_n"].mask(gap)), name="roundfish")
    filled, row = yc.backtest(stock, origins=ORIGIN, settings=UNFITTED), TABLE[gap].iloc[0]
    assessed = row["stock_n"] * row["f"] / (row["f"] + row["m"]) * (1 - np.exp(-row["f"] - row["m"]))
    before, after = (b.scores.query(f"origin == {ORIGIN} and variable == 'catch'").iloc[0] for b in (found, filled))
    assert after["observed"] == pytest.approx(before["observed"] + (assessed - row["catch_n"]) * row["catch_wt"])
    assert any(f"catches of {ORIGIN + 1} lack some age" in warning for warning in filled.warnings)


def test_a_stored_fit_that_has_seen_the_later_years_is_refused(request):
    fit = request.path.parents[1] / "stored/format-1/posterior/roundfish-recruitment.nc"
    with pytest.raises(yc.InputError, match=f"runs to {LAST}, past the origin {ORIGIN}"):
        yc.backtest(ROUNDFISH, origins=ORIGIN, settings=UNFITTED | {"recruitment": {"fit": str(fit)}})


def test_a_folder_s_bad_stocks_are_listed_and_its_index_gives_the_ages_of_mean_f(found, cli, tmp_path):
    (folder := tmp_path / "data" / "stocks").mkdir(parents=True)
    shutil.copy(ROUNDFISH, folder)
    TABLE[TABLE["year"] > LAST - 3].to_csv(folder / "short.csv", index=False)
    (folder / "broken.csv").write_text("no stock\n")
    (tmp_path / "data" / "index.csv").write_text("stock,minfbar,maxfbar\nroundfish,2,5\n")
    settings = ["recruitment={form='beverton-holt',a=6.0,b=4e-5,sigma=0.4}", "selectivity=mean", "maturity=mean"]
    flags = [word for setting in (*settings, "blim=5") for word in ("--set", setting)]
    status, printed = cli("backtest", tmp_path / "data", "--origins", "-5,-8", *flags, "--out", tmp_path / "out")
    assert status == 0, printed
    scores, skipped = (pd.read_csv(tmp_path / "out" / f"{name}.csv") for name in ("scores", "skipped"))
    assert " ".join(scores.columns[:11]) == "stock origin horizon variable observed q05 q50 q95 rank crps crps_naive"
    pd.testing.assert_frame_equal(scores, found.scores)
    assert set(skipped["stock"]) == {"short", "broken"}
    for words in ("Skipped broken", "Skipped short", "flatters the start", "do nothing in a backtest: blim"):
        assert words in printed
        assert words in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_real_folders_are_one_stock_or_many(shared):
    assert len(stocks_in(shared / "backtest", {})) == 52
    for one in ("lowestoft/cod-iceg-2014", "lowestoft/had-nsea-2012", "sam/cod-nsea-2015"):
        assert stocks_in(shared / one, {}) == [shared / one]


def test_a_cap_below_the_assessed_f_is_warned_of_and_its_draws_are_counted():
    capped = yc.backtest(ROUNDFISH, origins=ORIGIN, draws=120, settings=UNFITTED | {"max_f": 0.05})
    assert capped.cases["draws_off_driver"].tolist() == [120]
    assert any("capped at 0.05, below" in warning for warning in capped.warnings)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"driver": "effort"}, '"f" or "catch"'),
        ({"horizon": 0}, "horizon is 0"),
        ({"origins": 2500}, "origin 2500"),
        ({"draws": 0}, "draws"),
        ({"settings": {"strat_sd": 0}}, "start_sd"),
        ({"settings": {"recruitment.modle": "ricker"}}, "model"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(yc.InputError, match=words):
        yc.backtest(ROUNDFISH, **options)


def test_the_fans_show_the_scores_over_what_happened(found):
    (ax,) = found.plot(variable="ssb")
    latest, _, happened = ax.get_lines()
    rows = found.scores.query("variable == 'ssb' and origin == @ORIGIN")
    assert latest.get_ydata()[1:] == pytest.approx(rows["q50"])
    assert happened.get_ydata()[-5:] == pytest.approx(rows["observed"])
    assert "inside_90" in found._repr_html_()


@pytest.mark.validation
def test_a_run_keeps_its_backtest_and_says_where_it_leaves_the_past(found, cli, tmp_path):
    study = "years = 6\nbacktest.origins = [-5, -8]\n[regimes.none]\nrule = 'no-fishing'\n[stocks.roundfish]\n"
    (tmp_path / "study.toml").write_text(f"{study}data = '{ROUNDFISH}'\n")
    run = yc.run_study(tmp_path, UNFITTED | {"periods.all": [1, 6]})
    yc.save_run(run, tmp_path / "run")
    pd.testing.assert_frame_equal(yc.load_run(tmp_path / "run").backtest.scores, found.scores)
    assert cli("report", tmp_path / "run", "--out", tmp_path / "again")[0] == 0
    page = (tmp_path / "again" / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("did in the past", "flatters the start", "beyond what was ever seen"))

    first, last = run.periods[run.main_period]
    highest = (TABLE["stock_n"] * TABLE["stock_wt"] * TABLE["maturity"]).groupby(TABLE["year"]).sum().max()
    above = float((run.results["ssb"].sel(year=slice(first, last)) > highest).mean())
    shares = beyond_the_past(run, "roundfish").loc["none"]
    assert 0 < above < 1
    assert (shares["SSB above highest"], shares["Catch above highest"]) == pytest.approx((above, 0))

    short = yc.run_study(tmp_path, UNFITTED | {"backtest.origins": 1800})
    assert short.backtest is None
    assert any("No backtest could be made" in warning for warning in short.warnings)
