import numpy as np
import pandas as pd
import pytest

from yearclass import compare_fits, fit_growth, fit_maturity, fit_weight
from yearclass.data import InputError, read_datras, read_fish


@pytest.fixture
def drum(shared):
    return pd.read_csv(shared / "growth-maturity/black-drum/BlackDrum2001.csv")


def test_black_drum_agrees_with_the_published_fit(drum, interval):
    males = drum[(drum["sex"] == "male") & (drum["otoage"] < 50)]
    fit = fit_growth(read_fish(males, units={"length": "mm"}), draws=500)
    # The standard errors are those of the published 95 % intervals.
    for name, value, se in [
        ("linf", 119.6719, 3.936 / 3.92),
        ("k", 0.141827, 0.04351 / 3.92),
        ("t0", -1.59434, np.inf),
    ]:
        low, median, high = interval(fit, name)
        assert low < value < high
        assert abs(median - value) < min(se / 2, 0.15 * (high - low))
    draws = fit.samples()
    assert np.corrcoef(draws["linf"], draws["k"])[0, 1] < -0.5
    assert draws.attrs["length_unit"] == "cm"
    assert not fit.warnings


@pytest.mark.validation
def test_five_fish_give_a_posterior_with_warnings():
    fit = fit_growth(pd.DataFrame({"age": [1, 2, 2, 3, 5], "length": [180, 310, 290, 400, 540]}))
    assert fit.diagnostics.passed
    assert any("only 5 fish" in warning for warning in fit.warnings)
    assert any("do not look like cm" in warning for warning in fit.warnings)
    assert fit.samples().attrs["length_unit"] == "unknown"


@pytest.mark.validation
def test_the_naive_fit_of_a_length_stratified_sample_is_biased_and_ours_is_not(survey_of):
    rng = np.random.default_rng(4)
    age = np.minimum(rng.geometric(0.5, 60_000), 8)
    true = 80 * (1 - np.exp(-0.25 * (np.arange(1, 9) + 0.5)))
    catch = pd.DataFrame({"age": age, "length": true[age - 1] * (1 + 0.12 * rng.standard_normal(len(age)))})
    survey = survey_of(catch, 40, rng)

    def errors(**options):
        fit = fit_growth(survey, time_of_year=0, chains=2, **options)
        p = fit.samples()
        length = (p["linf"] * (1 - np.exp(-p["k"] * (8 - p["t0"])))).to_numpy()
        return fit, abs(length.mean() - true[-1]) / length.std(), abs(p["cv"].mean() - 0.12) / p["cv"].std()

    naive, *naive_errors = errors(stratified=False)
    assert min(naive_errors) > 2.5  # posterior sds
    assert any("biased" in warning for warning in naive.warnings)
    assert max(errors()[1:]) < 2.5


@pytest.mark.parametrize(
    ("fit", "table", "options", "message"),
    [
        (fit_growth, {"age": [3, 3, 3], "length": [30, 33, 35]}, {}, "all fish are of one age"),
        (fit_growth, {"length": [30, 33, 35]}, {}, "--column age=NAME"),
        (fit_growth, {"age": [1, 2], "length": [30, 33], "sex": ["m", "f"]}, {"by": "sexx"}, "Did you mean sex"),
        (fit_growth, {"age": [1, 2], "length": [30, 33]}, {"time_of_year": 6}, "from 0 to 1"),
        (fit_growth, {"age": [1, 2], "length": [30, 33], "species": ["cod", "sole"]}, {}, "several species"),
        (fit_weight, {"length": [30, 30], "weight": [0.3, 0.2]}, {}, "one length"),
    ],
)
def test_data_that_hold_no_curve_are_refused(fit, table, options, message):
    with pytest.raises(InputError, match=message):
        fit(pd.DataFrame(table), **options)


@pytest.mark.validation
def test_weight_agrees_with_least_squares_on_logs(drum, interval):
    weighed = drum.dropna(subset="weight")
    (b, log_a), covariance = np.polyfit(np.log(weighed["tl"]), np.log(weighed["weight"]), 1, cov=True)
    fit = fit_weight(drum)
    assert interval(fit, "b")[1] == pytest.approx(b, abs=np.sqrt(covariance[0, 0]) / 4)
    assert np.log(interval(fit, "a")[1]) == pytest.approx(log_a, abs=np.sqrt(covariance[1, 1]) / 4)
    assert fit.samples().attrs["weight_unit"] == "unknown"  # they are pounds


@pytest.mark.validation
def test_loo_sees_that_the_sexes_grow_differently():
    rng, age, sex = np.random.default_rng(0), np.tile(np.arange(1, 11), 7), np.repeat(["f", "m"], [40, 30])
    length = np.where(sex == "f", 60, 45) * (1 - np.exp(-0.3 * age)) * rng.normal(1, 0.07, 70)
    fish = pd.DataFrame({"age": age, "length": length, "sex": sex})
    table = compare_fits({"together": fit_growth(fish), "apart": fit_growth(fish, by="sex")})
    assert table["model"][0] == "apart"
    assert table["weight"][0] > 0.9


@pytest.mark.validation
def test_baltic_cod_follow_the_means_raised_by_an_age_length_key(shared):
    survey = read_datras(shared / "datras/bits-2009/BITS_2009.zip", species="cod", select={"quarter": 1})
    aged, caught = survey.fish.dropna(subset="age"), survey.lengths[survey.lengths["valid"]]
    key = aged.groupby([aged["length"] // 1 + 0.5, "age"])["count"].sum().unstack(fill_value=0)
    raised = key.div(key.sum(axis=1), axis=0).mul(caught.groupby(caught["length"] // 1 + 0.5)["count"].sum(), axis=0)
    means = (raised.mul(raised.index, axis=0).sum() / raised.sum()).loc[1:6]
    p = fit_growth(survey, time_of_year=0).samples()
    ours = np.array([float((p.linf * (1 - np.exp(-p.k * (age - p.t0)))).mean()) for age in means.index])
    unraised = aged.groupby("age")["length"].mean().loc[1:6] + 0.5
    # The raised means level off at ages 3-5 and then climb again, so no such curve passes through them all.
    assert np.linalg.norm(ours - means) < np.linalg.norm(unraised - means) / 2, ours
    assert any("staged fish are left out" in warning for warning in fit_maturity(survey).warnings)
    assert 0 < fit_maturity(survey, against="age").samples()["a50"].median() < 4
