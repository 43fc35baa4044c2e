import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from made_up_web import AMOUNTS, SUITABILITY, WEIGHT, project, suitability_table

from yearclass.calibration.multispecies.api import assess_multispecies
from yearclass.data import InputError, read_stock
from yearclass.simulate.estimators.inputs import AssessmentData
from yearclass.simulate.estimators.vpa import Vpa

TRUTH, STOMACHS = project()


def inputs(truth):
    return truth.drop(columns=["stock_n", "m2"])


@pytest.mark.parametrize("assumption", AMOUNTS)
@pytest.mark.parametrize("given", ["suitability", "stomachs"])
def test_a_projection_is_recovered_from_its_catches(assumption, given):
    truth, stomachs = project(assumption)
    amount = None if (assumption, given) == ("constant_share", "stomachs") else AMOUNTS[assumption]
    diet = {given: suitability_table() if given == "suitability" else stomachs}
    result = assess_multispecies(inputs(truth), other_food=assumption, other_amount=amount, **diet)
    assert truth["m2"].max() > 0.2
    for name in ("stock_n", "f", "m2"):
        np.testing.assert_allclose(result.by_season()[name], truth[name], rtol=1e-6, atol=1e-9)
    assert result.warnings == ()
    again = assess_multispecies(inputs(truth), suitability=result.suitability())
    np.testing.assert_allclose(again.by_season()["m2"], truth["m2"], rtol=1e-6, atol=1e-9)


def test_what_predators_eat_is_what_their_prey_lose():
    result = assess_multispecies(inputs(TRUTH), stomachs=STOMACHS)
    sprat = result.by_season().query("stock == 'sprat' and age == 1").set_index(["season", "year"])
    older = result.by_season().query("stock == 'sprat' and age == 2 and season == 1").set_index("year")["stock_n"]
    otherwise = ((sprat["f"] + sprat["m1"]) * sprat["mean_n"] / 2).groupby("year").sum()
    lost = (sprat["stock_n"][1] - older.shift(-1) - otherwise) * WEIGHT[5]
    eaten = result.who_eats_whom()
    np.testing.assert_allclose(
        eaten.query("prey == 'sprat' and prey_age == 1").groupby("year")["tonnes"].sum()[:-1], lost[:-1]
    )
    by_stock = eaten[eaten["prey"] != "other"].groupby(["prey", "year"])["tonnes"].sum()
    np.testing.assert_allclose(by_stock, result.timeseries()["eaten"])
    cod = result.by_season().query("stock == 'cod'")
    assert eaten["tonnes"].sum() == pytest.approx((cod["mean_n"] * TRUTH["ration"][cod.index]).sum() / 2)


def test_without_suitability_it_is_the_single_species_vpas():
    table = inputs(project(seasons=1)[0]).drop(columns=["f", "season"])
    table.loc[(table["year"] == 2002) & (table["stock"] == "cod") & (table["age"] == 3), "catch_n"] = 0.0
    terminal = {"cod": [0.1, 0.4, 0.5, 0.5], "sprat": [0.05, 0.2, 0.3, 0.3]}
    stocks = [read_stock(rows.drop(columns="stock"), name=name) for name, rows in table.groupby("stock")]
    rations = table[["stock", "age", "ration"]].drop_duplicates()
    nothing = suitability_table().assign(suitability=0.0)
    found = assess_multispecies([*stocks, rations], suitability=nothing, terminal_f=terminal, oldest_ratio=1.2).at_age()
    for stock in stocks:
        catch, m = (jnp.asarray(stock.at_age[name].to_numpy()) for name in ("catch_n", "m"))
        data = AssessmentData(catch, jnp.zeros((6, 0)), m, m, m, m, m, jnp.ones(6, bool), (), 1, True)
        single = eqx.filter_jit(Vpa.reconstruct)(Vpa(oldest_ratio=1.2), data, jnp.array(terminal[stock.name]))
        own = found[found["stock"] == stock.name]
        # Above an age without catch, the single-species VPA gives the plus group no F although it has a catch.
        alike = ~((own["year"] == 2002) & (own["age"] == 4)).to_numpy()
        np.testing.assert_allclose(own["stock_n"][alike], single.stock_n.ravel()[alike], rtol=1e-6)
        np.testing.assert_allclose(own["f"][alike], single.f.ravel()[alike], rtol=1e-6)


def test_a_predator_from_outside_causes_the_same_m2():
    table = TRUTH.drop(columns="m2").assign(catch_n=TRUTH["catch_n"].where(TRUTH["stock"] == "sprat"))
    table["m"] += TRUTH["m2"] * (TRUTH["stock"] == "cod")
    found = assess_multispecies(table, suitability=suitability_table(), other_amount=1e6).by_season()
    np.testing.assert_allclose(found["m2"], TRUTH.query("stock == 'sprat'")["m2"], rtol=1e-6)


def test_fish_that_were_only_weighed_are_aged():
    weights = TRUTH.groupby(["stock", "age"])["stock_wt"].first()
    weighed = STOMACHS.assign(
        predator_weight=[1.1 * weights["cod", age] for age in STOMACHS["predator_age"]],
        prey_weight=[weights.get(prey) for prey in zip(STOMACHS["prey"], STOMACHS["prey_age"].fillna(-1), strict=True)],
    ).drop(columns=["predator_age", "prey_age"])
    result = assess_multispecies(inputs(TRUTH), stomachs=weighed, weight_sd=0.05)
    np.testing.assert_allclose(result.solution.diet.suitability[1], SUITABILITY[:, :-1], atol=1e-6)


def test_gaps_in_the_data_are_warned_of():
    table = inputs(TRUTH)
    table.loc[(table["year"] == 2006) & (table["age"] == 0), "catch_n"] = 0.0
    stomachs = STOMACHS[STOMACHS["predator_age"] > 1].replace({"prey": {"cod": "torsk"}})
    result = assess_multispecies(table, stomachs=stomachs)
    for words in ("diet of cod 1", "sprat 0 in 2006", "torsk"):
        assert words in " ".join(result.warnings)
    left = result.by_season().query("age == 0").eval("stock_n * exp(-(f + m1 + m2) / 2)").to_numpy()
    assert left[-1] == pytest.approx(np.exp(np.log(left[:-1]).mean()))


@pytest.mark.parametrize(
    ("table", "settings", "message"),
    [
        (inputs(TRUTH).drop(index=5), {}, "cod has no catch_n for age 2 in 2001, season 2"),
        (inputs(TRUTH).drop(columns="f"), {}, "cod needs F at each age in 2006"),
        (inputs(TRUTH).assign(m=-1), {}, "is below 0"),
        (pd.concat([inputs(TRUTH)] * 2), {}, "both are for stock cod"),
        (inputs(TRUTH), {"stomachs": None}, "who eats whom is not known"),
        (inputs(TRUTH), {"stomachs": STOMACHS.drop(columns="prey_age")}, "no prey_age and no prey_weight"),
        (inputs(TRUTH), {"stomachs": STOMACHS.assign(year=1950)}, "no stomach is of"),
        (inputs(TRUTH), {"terminal_f": {"sprot": 0.3}}, "Did you mean sprat"),
        (inputs(TRUTH), {"terminal_f": {"sprat": [0.3, 0.2]}}, "2 values for 4 ages"),
        (inputs(TRUTH), {"other_food": "constant_total"}, "other_amount is needed"),
        (inputs(TRUTH), {"other_food": "constant_total", "other_amount": 10}, "leaves no other food"),
        (inputs(TRUTH), {"suitability": suitability_table()}, "other_amount is needed"),
        (inputs(TRUTH), {"suitability": suitability_table().dropna()}, "no suitability for other food"),
        (inputs(TRUTH), {"suitability": suitability_table().replace("sprat", "x")}, "is not in the stocks' tables"),
    ],
)
def test_bad_input_is_refused(table, settings, message):
    with pytest.raises(InputError, match=message):
        assess_multispecies(table, **{"stomachs": STOMACHS} | settings)


def test_the_command_reads_a_folder_as_a_spreadsheet_saves_it(cli, tmp_path):
    folder, saved = tmp_path / "data", {"sep": ";", "decimal": ",", "index": False, "encoding": "utf-8-sig"}
    folder.mkdir()
    for name, rows in inputs(TRUTH).drop(columns="ration").groupby("stock"):
        rows.drop(columns="stock").rename(columns={"season": "Quarter", "m": "M1"}).to_csv(
            folder / f"{name}.csv", **saved
        )
    TRUTH[["stock", "age", "ration"]].drop_duplicates().rename(columns={"ration": "kg"}).to_csv(
        folder / "food.csv", **saved
    )
    STOMACHS.to_csv(folder / "Stomachs.csv", **saved)
    arguments = "--column", "ration=kg", "--set", "fbar_ages.cod=[2, 3]", "--out", tmp_path / "out"
    status, printed = cli("assess", "multispecies", folder, *arguments)
    assert status == 0, printed
    cod = pd.read_csv(tmp_path / "out" / "timeseries.csv").query("stock == 'cod'")
    true = TRUTH.query("stock == 'cod'")
    np.testing.assert_allclose(cod["fbar"], true.query("2 <= age <= 3").groupby("year")["f"].mean(), rtol=1e-6)
    spawners = true.query("season == 1 and age > 1")
    np.testing.assert_allclose(
        cod["ssb"], spawners.eval("stock_n * stock_wt").groupby(spawners["year"]).sum(), rtol=1e-6
    )
    assert "Who eats whom" in (tmp_path / "out" / "report.html").read_text()
