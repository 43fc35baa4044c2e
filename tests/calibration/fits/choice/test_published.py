"""Against mlogit's published examples and statsmodels."""

import numpy as np
import pandas as pd
import pytest

from yearclass import load_fit
from yearclass.calibration.fits.choice.closure import forecast_closure
from yearclass.calibration.fits.choice.fit import fit_choice
from yearclass.calibration.fits.choice.history import Memory
from yearclass.calibration.fits.choice.likelihood import Estimation
from yearclass.calibration.fits.choice.reading import make_choices, read_choices
from yearclass.calibration.fits.choice.structure import Specification, Structure

MODES = ["beach", "boat", "charter", "pier"]
FISHING = {"price": -0.0247896, "catch": 0.3771689}
FISHING |= {"constant[boat]": 0.8713749, "constant[charter]": 1.4988884, "constant[pier]": 0.3070552}
HEATING = {"ich": -0.005549, "och": -0.008579, "icca:cooling": -0.002251, "occa:cooling": -0.010895}
HEATING |= {"income:room": -0.378971, "income:cooling": 0.249575, "cooling": -6.000415, "log_sum": 0.585922}
MEANS = {"pf": -0.97339, "cl": -0.20556, "loc": 2.07572, "wk": 1.47565, "tod": -9.05254, "seas": -9.10376}
SDS = {"pf": 0.21994, "cl": 0.37830, "loc": 1.48297, "wk": 1.00006, "tod": 2.28948, "seas": 1.18087}
SDS = {f"sd_{name}": sd for name, sd in SDS.items()}
COOLING = {"cooling": ["gcc", "ecc", "erc", "hpc"], "other": ["gc", "ec", "er"]}
HEATING_FORMULA = "depvar ~ ich + och + icca:cooling + occa:cooling + income:room + income:cooling + cooling | 0"
ELECTRICITY = {"formula": "choice ~ pf + cl + loc + wk + tod + seas | 0", "random": list(MEANS), "holdout": 0}


def outside(fit, published):
    summary = fit.summary().set_index("parameter")
    return [name for name, value in published.items() if not summary["q05"][name] < value < summary["q95"][name]]


def estimation(file, formula, groups=None, **specified):
    nothing = dict.fromkeys(("zones", "rigging", "ports", "closures"))
    choices, *_ = make_choices(read_choices(file, formula), formula, groups or {}, Memory(1, 1, 1), None, nothing)
    return Estimation(Structure(Specification(formula, 0, **specified), choices), choices, {}, 100)


def log_likelihood(model, values):
    return float(model.log_likelihood(np.array([values[name] for name in model.structure.names]), model.data))


@pytest.fixture(scope="module")
def anglers(shared):
    return shared / "choice/fishing-mode/Fishing.csv"


@pytest.fixture(scope="module")
def fishing(anglers):
    return fit_choice(anglers, formula="mode ~ price + catch", method="laplace", holdout=0)


def test_the_conditional_logit_is_within_half_a_standard_error(fishing):
    summary = fishing.summary().set_index("parameter").loc[list(FISHING)]
    assert not outside(fishing, FISHING)
    assert (np.abs(summary["mean"] - list(FISHING.values())) < 0.5 * summary["sd"]).all()
    assert summary["sd"][:2].to_numpy() == pytest.approx([0.0017044, 0.1099707], rel=0.05)


def test_the_likelihood_equals_that_of_statsmodels(anglers):
    from statsmodels.discrete.conditional_models import ConditionalLogit

    wide = pd.read_csv(anglers)
    long = pd.wide_to_long(wide.reset_index(), ["price", "catch"], "index", "alt", ".", r"\w+").reset_index()
    columns = long[["price", "catch"]].assign(**{mode: 1.0 * (long["alt"] == mode) for mode in MODES[1:]})
    peer = ConditionalLogit(1 * (long["mode"] == long["alt"]), columns, groups=long["index"])
    ours = estimation(anglers, "mode ~ price + catch")
    for scale in (1.0, 0.3):
        values = {name: scale * value for name, value in FISHING.items()}
        assert log_likelihood(ours, values) == pytest.approx(peer.loglike(np.array(list(values.values()))), abs=1e-8)
    assert log_likelihood(ours, FISHING) == pytest.approx(-1230.8, abs=0.05)


def test_the_general_logit_has_the_published_likelihood(anglers):
    model = estimation(anglers, "mode ~ price | income | catch")
    found = dict(zip(model.structure.names, model.surface.mode(model.guess(), model.data), strict=True))
    assert found["price"] == pytest.approx(-0.025281, rel=1e-3)
    assert log_likelihood(model, found) == pytest.approx(-1199.1, abs=0.05)


def test_the_nested_logit_has_the_published_likelihood(shared):
    groups = COOLING | {"room": ["erc", "er"]}
    nests = [[1, 3, 5, 6], [0, 2, 4]]  # of ec, ecc, er, erc, gc, gcc, hpc
    model = estimation(shared / "choice/heating-cooling-nested/HC.csv", HEATING_FORMULA, groups, nests=nests)
    assert log_likelihood(model, HEATING) == pytest.approx(-178.1247, abs=1e-3)


def test_a_stored_fit_forecasts_a_closure_by_the_log_sum_formula(fishing, anglers, tmp_path):
    fishing.save(tmp_path / "posterior.nc")
    forecast, wide = forecast_closure(load_fit(tmp_path), "charter"), pd.read_csv(anglers)
    constants = [0, *list(FISHING.values())[2:]]
    weights = np.exp(
        [
            c - 0.0247896 * wide[f"price.{m}"] + 0.3771689 * wide[f"catch.{m}"]
            for m, c in zip(MODES, constants, strict=True)
        ]
    )
    left = weights * np.array([1, 1, 0, 1])[:, None]
    loss = forecast.welfare.set_index("measure").loc["welfare loss per choice"]
    assert loss["value"] == pytest.approx(np.log(weights.sum(0) / left.sum(0)).mean() / 0.0247896, rel=0.02)
    assert loss["q05"] < 0.95 * loss["value"] < 1.05 * loss["value"] < loss["q95"]
    assert forecast.effort["share after"].to_numpy() == pytest.approx((left / left.sum(0)).mean(1), abs=0.005)

    def boat(factor):
        dearer = weights * np.exp(-0.0247896 * (factor - 1) * np.outer([0, 1, 0, 0], wide["price.boat"]))
        return np.log((dearer / dearer.sum(0))[1].mean())

    elasticities = fishing.tables["Elasticities"].set_index(["variable", "alternative"])["elasticity"]
    assert elasticities["price", "boat"] == pytest.approx((boat(1.001) - boat(1)) / 0.001, rel=0.05)
    assert "nowhere left" in forecast_closure(fishing, MODES).warnings[0]


@pytest.mark.validation
def test_the_approximation_agrees_with_nuts(fishing, anglers):
    exact = fit_choice(anglers, formula="mode ~ price + catch", method="nuts", holdout=0)
    ours, theirs = (fit.summary().set_index("parameter").loc[list(FISHING)] for fit in (fishing, exact))
    assert not outside(exact, FISHING)
    assert (np.abs(ours["mean"] - theirs["mean"]) < 0.1 * theirs["sd"]).all()
    assert ours["sd"].to_numpy() == pytest.approx(theirs["sd"].to_numpy(), rel=0.07)


@pytest.mark.validation
def test_the_published_nested_logit_is_inside_the_intervals(shared):
    file, room = shared / "choice/heating-cooling-nested/HC.csv", {"room": ["erc", "er"]}
    fit = fit_choice(file, formula=HEATING_FORMULA, nests=COOLING, groups=room, holdout=0)
    print(fit)
    assert not outside(fit, HEATING)


@pytest.mark.validation
def test_the_published_mixed_logit_is_inside_the_intervals_of_the_same_simulated_likelihood(shared):
    fit = fit_choice(shared / "choice/electricity-mixed/Electricity.csv", method="laplace", halton=100, **ELECTRICITY)
    print(fit, fit.notes)
    assert not outside(fit, MEANS | SDS)


@pytest.mark.validation
def test_the_exact_mixed_logit_is_what_the_simulated_one_nears_with_more_points(shared):
    file = shared / "choice/electricity-mixed/Electricity.csv"
    exact = fit_choice(file, draws=500, **ELECTRICITY)
    model = estimation(file, ELECTRICITY["formula"], random=tuple(MEANS))
    model = Estimation(model.structure, model.choices, {}, 1000)
    mode = dict(zip(model.structure.names, model.bounded(model.surface.mode(model.guess(), model.data)), strict=True))
    print(exact, mode, outside(exact, MEANS | SDS))
    assert not outside(exact, mode)
    assert [mode["loc"], mode["sd_loc"]] == pytest.approx([2.36, 1.90], abs=0.005)
    assert {"loc", "sd_loc"} <= set(outside(exact, MEANS | SDS))


@pytest.mark.validation
def test_the_seasonal_formula_takes_the_scallop_logbook_to_a_closure_forecast_in_one_command(shared, cli, tmp_path):
    logbook = shared / "logbook/us-scallop-trips/scallop.csv"
    options = "--formula", "zone ~ value + tradition + distance + habit", "--close", "38..39N -75..-73E"
    status, printed = cli("fit", "choice", logbook, *options, "--out", tmp_path)
    assert status == 0
    print(printed)
    assert "2018-2019" in printed
    scores = pd.read_csv(tmp_path / "held_out_score.csv", index_col="model")
    assert scores["this model's gain"]["habit only"] > 4 * scores["se"]["habit only"]
    assert scores["log score"].iloc[0] == pytest.approx(-3.39, abs=0.01)
    assert scores["log score"][["habit only", "equal shares"]].tolist() == pytest.approx([-3.73, -3.40], abs=0.01)
    assert "not clearly better than recent shares and last zone, equal shares" in " ".join(printed.split())
    trips = pd.read_csv(logbook).query("DATE_TRIP >= '2019'")
    inside = trips["DDLAT"].between(38, 39) & trips["DDLON"].between(-75, -73)
    welfare = pd.read_csv(tmp_path / "closure_welfare.csv", index_col="measure")
    assert welfare["value"]["share of the effort displaced"] == pytest.approx(
        np.average(inside, weights=trips["TRIP_LENGTH"]), abs=0.1
    )
    assert 0 < welfare["q05"]["welfare loss in all"] < trips["DOLLAR_OBSCURED"][inside].sum()
