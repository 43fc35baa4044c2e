"""Against FLBRP on North Sea plaice, and eqsim on saithe and cod."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from yearclass import Draws, Fishery, Recruitment, SettingError, StockModel, Variation
from yearclass.simulate.reference_points.api import reference_points
from yearclass.simulate.reference_points.long_run import f_at_risk, long_run, peak, spread_of_weights

FLBRP_NAMES = {"f0.1": "f0.1", "fmax": "fmax", "msy": "fmsy", "virgin": "unfished", "crash": "fcrash"}
FLBRP_NAMES |= {f"spr.{share}": f"f{share}%spr" for share in (20, 30, 40)}


@pytest.fixture(scope="module")
def plaice(shared):
    """Draws 0, 1 and 2 have FLBRP's Beverton-Holt, Ricker and hockey-stick curves."""
    folder = shared / "peer-runs" / "brp" / "ple4"
    inputs, pairs = pd.read_csv(folder / "inputs.csv"), pd.read_csv(folder / "stock_recruit.csv")
    (bh_a, bh_b), ricker, stick = pd.read_csv(folder / "sr_params.csv")[["a", "b"]].to_numpy()
    a, b = np.transpose([(bh_a / bh_b, 1 / bh_b), ricker, stick])
    selection = inputs["landings_sel"] + inputs["discards_sel"]
    landed = inputs["landings_sel"] * inputs["landings_wt"]
    caught = landed + inputs["discards_sel"] * inputs["discards_wt"]
    history = pd.DataFrame({"ssb": pairs["ssb"], "recruits": pairs["rec"].set_axis(pairs.index + 1)})
    stock = StockModel(
        name="plaice",
        year=2017,
        ages=range(1, 11),
        numbers=1e5,
        f=0.2 * selection.to_numpy(),
        m=inputs["m"].to_numpy(),
        stock_wt=inputs["stock_wt"].to_numpy(),
        catch_wt=(caught / selection).to_numpy(),
        landed=(landed / caught).to_numpy(),
        maturity=inputs["mat"].to_numpy(),
        fbar_ages=(2, 6),
        recruitment=Recruitment(Draws([0, 1, 2]), Draws(a), Draws(b), sigma=0.4),
        history=history,
    )
    return stock, reference_points(stock, draws=3, stochastic=False), pd.read_csv(folder / "refpts.csv"), pairs


def test_per_recruit_points_are_those_of_flbrp(plaice):
    _, points, theirs, _ = plaice
    theirs = theirs.query("model == 'per_recruit' and refpt not in ['msy', 'crash']")
    ours = points.by_draw.sel(draw=0, point=theirs["refpt"].map(FLBRP_NAMES).to_list())
    for name, column in (("fbar", "fbar"), ("yield_per_recruit", "yield"), ("ssb_per_recruit", "ssb")):
        assert_allclose(ours[name], theirs[column], rtol=1e-4)


@pytest.mark.parametrize(("draw", "model"), [(0, "bevholt"), (1, "ricker"), (2, "segreg")])
def test_each_draw_has_the_msy_of_its_own_curve(plaice, draw, model):
    _, points, theirs, _ = plaice
    theirs = theirs[theirs["model"] == model].dropna().set_index("refpt")
    ours = points.by_draw.sel(draw=draw, point=theirs.index.map(FLBRP_NAMES).to_list())
    assert_allclose(ours["fbar"], theirs["fbar"], rtol=1e-4)
    alive = theirs.index != "crash"
    for name, column in (("yield", "yield"), ("ssb", "ssb"), ("recruits", "rec")):
        assert_allclose(ours[name][alive], theirs[column][alive], rtol=1e-4)


def test_flow_fmed_and_fhigh_replace_their_percentiles_of_recruits_per_spawner(plaice):
    _, points, _, pairs = plaice
    ours = points.by_draw["ssb_per_recruit"].sel(draw=0, point=["flow", "fmed", "fhigh"])
    assert_allclose(1 / ours, np.quantile(pairs["rec"] / pairs["ssb"], [0.1, 0.5, 0.9]), rtol=1e-6)


def test_the_ices_set_hangs_together(plaice):
    stock, _, _, pairs = plaice
    points = reference_points(stock, blim="breakpoint", draws=3, years=100, f_steps=25)
    ices = points.ices
    misfit = lambda b: np.log(pairs["rec"] / np.minimum(pairs["ssb"], b)).var()  # noqa: E731
    assert misfit(ices["blim"]) <= min(map(misfit, pairs["ssb"])) + 1e-5
    assert_allclose(ices["bpa"], ices["blim"] * np.exp(1.645 * 0.2))
    assert ices["fmsy_lower"] < ices["fmsy"] <= ices["fmsy_upper"] <= ices["fp05"]
    risk = points.long_run["risk"]
    assert_allclose(risk.sel(run="advice rule").interp(f_target=ices["fp05"]), 0.05)
    assert_allclose(risk.sel(run="no error").interp(f_target=ices["flim"]), 0.5)
    assert points.for_rules()["fmsy"] == ices["fmsy"]


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"blim": "lowest"}, "Did you mean 'lowest-ssb'"),
        ({"fcv": -1}, "from 0 to 1"),
        ({"draws": 2.5}, "whole number"),
        ({"sprs": [30]}, "from 0.001 to 0.999"),
        ({"draws": 100_000, "years": 2000}, "memory"),
    ],
)
def test_bad_settings_are_refused(plaice, setting, message):
    with pytest.raises(SettingError, match=message):
        reference_points(plaice[0], **setting)


def eqsim_fishery(folder, models):
    """eqsim's own recruitment draws, with the mean and the spread of the years that it resamples."""
    draws, years = pd.read_csv(folder / models / "sr_draws.csv"), pd.read_csv(folder / "bio_sel.csv")
    inputs = pd.read_csv(folder / "inputs.csv")
    last, mean = inputs[inputs["year"] == inputs["year"].max()], years.groupby("age").mean()
    landed = (years["landed_fraction"] * years["landings_wt"]).groupby(years["age"]).mean() / mean["catch_wt"]
    spread = np.log(years["sel"]).groupby(years["age"]).std(ddof=0).to_numpy()
    form = draws["model"].map({"Bevholt": 0, "Ricker": 1, "Segreg": 2})
    sigma = draws["cv"] / np.sqrt(1 - draws["rho"] ** 2)  # eqsim's cv is the sd of the yearly shock
    parts = {"a": draws["a"], "b": draws["b"], "sigma": sigma, "rho": draws["rho"]}
    stock = StockModel(
        name=folder.name,
        year=2013,
        ages=mean.index.to_list(),
        numbers=last["n"].to_numpy(),
        f=last["f"].to_numpy(),
        selectivity=Variation(np.log(mean["sel"].to_numpy()) - spread**2 / 2, spread),
        m=mean["m"].to_numpy(),
        stock_wt=mean["stock_wt"].to_numpy(),
        catch_wt=mean["catch_wt"].to_numpy(),
        landed=landed.clip(upper=1).to_numpy(),
        maturity=mean["mat"].to_numpy(),
        fbar_ages={"saiNS": (3, 6), "codNS": (2, 4)}[folder.name],
        recruitment=Recruitment(Draws(form), **{name: Draws(values) for name, values in parts.items()}),
        past_ssb=[2e5, 2e5],
    )
    numbers = inputs[inputs["year"].isin(years["year"])].groupby("age")["n"].mean().to_numpy()
    spawning_wt = (years["stock_wt"] * years["mat"]).to_numpy().reshape(-1, len(numbers))
    return Fishery([stock], max_f=20), spread_of_weights(numbers, spawning_wt)


SETTINGS = {"saiNS": (106_000, 200_000, 0.24, 0.42), "codNS": (70_000, 150_000, 0.212, 0.423)}


@pytest.mark.parametrize("name", ["saiNS", pytest.param("codNS", marks=pytest.mark.validation)])
@pytest.mark.parametrize("models", ["mix", pytest.param("segreg", marks=pytest.mark.validation)])
def test_fmsy_and_fp05_are_those_of_eqsim(shared, name, models):
    folder = shared / "peer-runs" / "eqsim" / name
    theirs = pd.read_csv(folder / models / "refpts.csv").set_index("run")
    blim, bpa, fcv, fphi = SETTINGS[name]
    (fishery, weight_sd), grid = eqsim_fishery(folder, models), np.linspace(0, 1.2, 49)
    constant = long_run(fishery, grid, blim=blim, fcv=fcv, fphi=fphi, weight_sd=weight_sd)
    rule = long_run(fishery, grid, blim=blim, b_trigger=bpa, fcv=fcv, fphi=fphi, weight_sd=weight_sd)
    within = {"mix": 0.012, "segreg": 0.015}[models]
    assert_allclose(peak(constant), theirs.loc["constF", ["Fmsy", "Fmsy_lower", "Fmsy_upper"]], rtol=0, atol=within)
    assert_allclose(f_at_risk(constant, 0.05), theirs.loc["constF", "Fp05"], rtol=0.01)
    assert_allclose(f_at_risk(rule, 0.05), theirs.loc["rule", "Fp05"], rtol=0.013)
