"""The surplus-production model: its filter against exact sums, its fits against SPiCT's and JABBA's, and its use."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import yearclass as yc
from yearclass.simulate.estimators.production import filter_biomass

DATA = "data-limited/surplus-production"


def made_up(years=30):
    rng, biomass, rows = np.random.default_rng(1), 1000.0, []
    for year, rate in enumerate(np.interp(range(years), [0, 12, 18, years], [0.02, 0.45, 0.1, 0.2]), 1991):
        rows.append((year, rate * biomass, 0.01 * biomass * rng.lognormal(0, 0.08)))
        biomass = (biomass + 0.6 * biomass * (1 - biomass / 1000) - rate * biomass) * rng.lognormal(0, 0.03)
    return pd.DataFrame(rows, columns=["year", "catch", "index"])


def test_without_catches_foxs_model_is_all_but_linear_and_the_filter_gives_its_normal_likelihood():
    r, sd, years = 0.3, 1e-3, 6
    logs = 2e-3 * np.random.default_rng(0).normal(size=(years, 2))
    weights = np.array([2e-3, 3e-3]) ** -2.0 * (np.arange(2 * years).reshape(years, 2) % 5 > 0)
    found = filter_biomass(
        yc.Production(r, 1.0, 1.0, sd), (0.0, 0.0), np.zeros(years), logs, weights, np.ones(years, bool)
    )
    steps = np.tril((1 - r) ** np.subtract.outer(*[np.arange(years)] * 2))[:, 1:]
    states, seen = sd**2 * steps @ steps.T, weights.ravel() > 0
    cross = np.repeat(states, 2, axis=1)[:, seen]
    covariance = np.repeat(cross, 2, axis=0)[seen] + np.diag(1 / weights.ravel()[seen])
    exact = stats.multivariate_normal(cov=covariance).logpdf(logs.ravel()[seen])
    assert found.log_likelihood() - seen.sum() * np.log(2 * np.pi) / 2 == pytest.approx(exact, abs=2e-3)
    assert np.asarray(found.drawn(np.zeros(years))) == pytest.approx(
        cross @ np.linalg.solve(covariance, logs.ravel()[seen]), abs=2e-6
    )


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda rows: rows.drop(5), {}, "has no catch for 1996"),
        (lambda rows: rows.head(5), {}, "has catches for 5 years"),
        (lambda rows: rows, {"priors": {"r": "uniform(0, 1)"}}, "Prior for r: give a number above 0"),
        (lambda rows: rows, {"priors": {"alpha": 1, "index_sd": 0.1}}, "Give one of the two"),
        (lambda rows: rows, {"process_from": 1900}, "process_from is 1900"),
        (lambda rows: rows, {"qage": 3}, "unknown setting 'qage'"),
    ],
)
def test_mistakes_are_refused(change, options, message):
    with pytest.raises(yc.InputError, match=message):
        yc.assess(yc.read_stock(change(made_up())), "production", **options)


def beside(found, published):
    """For each figure, the share of the draws below it, and the width of their 95 % interval over the published one."""
    draws = found.fit.samples()
    ranks = {name: float((draws[name] < own[0]).mean()) for name, own in published.items()}
    widths = {
        k: np.ptp(draws[k].quantile([0.025, 0.975]).to_numpy()) / (v[2] - v[1]) for k, v in published.items() if v[1:]
    }
    print(ranks, widths)
    return ranks, widths


@pytest.mark.validation
def test_albacore_is_as_spict_fits_it(shared):
    flat = {
        name: f"lognormal(log({value}), 10)"
        for name, value in {"r": 0.3, "k": 250, "depletion": 1, "process_sd": 0.05}.items()
    }
    priors = flat | {"n": "lognormal(log(2), 2)", "alpha": "lognormal(0, 2)"}
    found = yc.assess(yc.read_stock(shared / DATA / "albacore.csv"), "production", inference="laplace", priors=priors)
    ranks, widths = beside(
        found, {"msy": (22.5807, 17.06, 29.88), "k": (201.475, 138.1, 293.9), "next_b_bmsy": (0.93349,)}
    )
    assert 0.25 < ranks["msy"] < 0.75 and 0.25 < ranks["next_b_bmsy"] < 0.75
    assert 0.2 < ranks["k"] < 0.75  # just below the 50 % interval
    assert list(widths.values()) == pytest.approx([1, 1], abs=0.2)


@pytest.mark.validation
def test_swordfish_is_as_jabba_fits_it(shared):
    priors = {"n": 1.188, "k": "lognormal(11.8595, 0.8326)", "r": "lognormal(log(0.42), 0.37)"}
    # The last two are the lognormals nearest to JABBA's inverse gammas.
    priors |= {
        "depletion": "lognormal(-0.0303, 0.246)",
        "process_sd": "lognormal(-2.93, 0.266)",
        "index_sd": "lognormal(log(0.07), 1)",
    }
    stock = yc.read_stock(shared / DATA / "swordfish")
    surveys = [name for name in stock.surveys["survey"].unique() if name != "BRA_LL1"]
    settings = {"index_error": 0.2, "process_from": 1978, "catchability_prior": "uniform", "draws": 500}
    found = yc.assess(stock, "production", surveys=surveys, priors=priors, **settings)
    published = {"msy": (13978, 12616, 15370), "k": (111469, 78494, 163252), "b_bmsy": (0.747, 0.545, 1.018)}
    ranks, widths = beside(found, published)
    assert all(0.25 < rank < 0.75 for rank in ranks.values())
    assert list(widths.values()) == pytest.approx([1, 1, 1], abs=0.2)


@pytest.mark.validation
def test_a_table_of_catches_and_an_index_is_assessed_run_and_assessed_in_the_loop(cli, tmp_path):
    made_up().to_csv(file := tmp_path / "hake.csv", index=False)
    assert cli("assess", "production", file, "--out", tmp_path / "fit")[0] == 0
    summary = pd.read_csv(tmp_path / "fit" / "summary.csv", index_col=0)
    for name, truth in {"msy": 150, "k": 1000, "r": 0.6}.items():
        assert summary.loc[name, "q05"] < truth < summary.loc[name, "q95"]
    status, printed = cli("run", file, "--out", tmp_path / "run", "--draws", 256)
    assert status == 0, printed
    run, msy = yc.load_run(tmp_path / "run"), summary.loc["msy", "q50"]
    assert run.summary().loc[("hake", "Constant Fmsy"), "catch"] == pytest.approx(msy, rel=0.1)
    assert run.start()["ratio"].to_numpy() == pytest.approx(1, abs=0.05)

    fishery = yc.condition(file)
    refitted = yc.compare(fishery, {"": yc.Regime(assessment=yc.SurplusProduction())}, years=20, draws=256)
    results = refitted.results
    print(
        refitted.summary(),
        float(results["assessment_failed"].mean()),
        float((results["ssb_estimate"] / results["ssb"]).median()),
    )
    assert results["assessment_failed"].mean() < 0.02
    assert (results["ssb_estimate"] / results["ssb"]).median() == pytest.approx(1, abs=0.1)
    assert refitted.summary()["catch"].iloc[0] == pytest.approx(msy, rel=0.1)
