import numpy as np
import pytest
from made_up_web import AMOUNTS, LOG_RATIO, SD, SUITABILITY, project

from yearclass.calibration.fits.diet.fit import fit_diet
from yearclass.calibration.inference.results.fit import load_fit
from yearclass.calibration.multispecies.api import assess_multispecies
from yearclass.data import InputError


def sampled(assumption="constant", precision=200):
    """A projection's inputs, its true M2, and Dirichlet stomachs."""
    truth, stomachs = project(assumption, years=10)
    noise = np.random.default_rng(0).gamma(precision * stomachs["share"].to_numpy())
    return truth.drop(columns=["stock_n", "m2"]), truth["m2"], stomachs.assign(share=noise)


def assert_m2_is_recovered(table, m2, fit):
    found = assess_multispecies(table, suitability=fit).by_season()["m2"]
    np.testing.assert_allclose(found[m2 > 0.1], m2[m2 > 0.1], rtol=0.15)


@pytest.mark.validation
def test_the_command_recovers_a_size_preference(cli, tmp_path):
    table, m2, stomachs = sampled()
    table.to_csv(tmp_path / "stocks.csv", index=False)
    stomachs.to_csv(tmp_path / "stomachs.csv", index=False)
    status, printed = cli("fit", "diet", tmp_path, "--set", "chains=2", "--out", tmp_path / "fit")
    assert status == 0, printed
    draws = load_fit(tmp_path / "fit").samples()
    assert draws["suitability"].dims == ("sample", "predator", "prey")
    assert draws["other_suitability"].dims == ("sample", "predator")
    assert (draws.attrs["other_food"], draws.attrs["other_amount"]) == ("constant", 1e6)
    assert list(draws["predator_stock"]) == ["cod"] * 4
    assert list(draws["prey_age"]) == [1, 2, 3, 4, 0, 1, 2, 3]
    for name, true in {"log_size_ratio": LOG_RATIO, "size_sd": SD, "other_food_slope": 0, "precision": 200}.items():
        assert abs(draws[name].mean() - true) < 3.5 * draws[name].std() + 0.1 * true * (name == "precision")
    np.testing.assert_allclose(draws["suitability"].mean("sample"), SUITABILITY[:4, :-1], atol=0.02)
    np.testing.assert_allclose(draws["suitability"].sum("prey") + draws["other_suitability"], 1)
    assert_m2_is_recovered(table, m2, tmp_path / "fit")


@pytest.mark.validation
@pytest.mark.parametrize("assumption", ["constant_total", "constant_available", "constant_share"])
def test_free_suitabilities_give_back_m2(assumption):
    # Young cod are under 1 % of the contents. At a precision of 200 their sampling error alone is 15 %.
    table, m2, stomachs = sampled(assumption, precision=2000)
    amount = None if assumption == "constant_share" else AMOUNTS[assumption]
    fit = fit_diet(table, stomachs=stomachs, model="free", other_food=assumption, other_amount=amount, chains=2)
    assert_m2_is_recovered(table, m2, fit)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda _: {"stomachs": None}, "there are no stomachs"),
        (lambda _: {"model": "sise"}, "Did you mean size"),
        (lambda _: {"vpa": {"terminal": 0.3}}, "Did you mean terminal_f"),
        (lambda stomachs: {"stomachs": stomachs[stomachs["prey"] == "other"]}, "hold none of the stocks"),
    ],
)
def test_bad_input_is_refused(change, message):
    truth, stomachs = project()
    with pytest.raises(InputError, match=message):
        fit_diet(truth, **{"stomachs": stomachs} | change(stomachs))
