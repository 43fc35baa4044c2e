"""Each model gives back the parameters of data that plain NumPy simulated from its priors.

Under `make validate` this is repeated into a simulation-based calibration. `pytest -s` prints its table.
"""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import yearclass as yc
from yearclass.calibration.inference.model.distributions import parse, sample

AS_IT_COMES = {"retries": 0, "accept_failed": True, "cache": False}


class World:
    """Draws true values from priors, and keeps both for the fit."""

    def __init__(self, seed, stock_of, survey_of):
        self.rng, self.priors, self.truth = np.random.default_rng(seed), {}, {}
        self.stock_of, self.survey_of, self.normal = stock_of, survey_of, self.rng.standard_normal

    def __call__(self, name, prior, size=()):
        self.priors[name] = prior
        self.truth[name] = sample(prior, size, self.rng)
        return self.truth[name]

    def about(self, name, typical, log_sd, size=()):
        return self(name, f"lognormal(log({typical}), {log_sd})", size)

    def ar1(self, shocks, rho):
        series = [shocks[0]]
        for shock in shocks[1:]:
            series.append(rho * series[-1] + np.sqrt(1 - rho**2) * shock)
        return np.array(series)


def logistic(x, l50, sr):
    return expit(np.log(9) * (x - l50) / sr)


def recruitment(w, form, extras=False, drift=False):
    years, ssb = np.arange(1961, 2021), w.rng.uniform(1e4, 2e5, 60)
    a, b = w.about("a", 3, 0.5), w.about("b", 7e4 if form == "hockey-stick" else 1e-5, 0.5)
    if form == "deriso-schnute":
        c = w.about("c", 0.5, 0.5)
        median = a * ssb * (1 + c * b * ssb) ** (-1 / c)
    else:
        curves = {"ricker": ssb * np.exp(-b * ssb), "beverton-holt": ssb / (1 + b * ssb)}
        median = a * curves.get(form, np.minimum(ssb, b))
    log = w.about("sigma", 0.3, 0.4) * w.ar1(w.normal(60), w("rho", "truncnormal(0, 0.5, -0.95, 0.95)"))
    table, options = pd.DataFrame({"year": years, "ssb": ssb, "warmth": 8 + w.normal(60)}), {}
    table = table[~table["year"].isin([1970, 1971, 1990])]  # gaps, across which the series goes on
    if drift:
        log += w.about("drift_sd", 0.4, 0.4) * w.ar1(w.normal(60), 0.95)
        options = {"defaults": "backtested"}
    if extras:
        log += w("trend", "normal(0, 0.02)") * (years - 2020)
        log[table.index] += w("effect", "normal(0, 0.3)", 1) * (table["warmth"] - table["warmth"].mean())
        chance, again = w("outstanding_chance", "beta(3, 12)"), w("outstanding_again", "beta(3, 6)")
        factor, high = (
            w("outstanding_factor", "truncnormal(5, 2, 2, inf)"),
            w.rng.uniform() < chance / (1 - again + chance),
        )
        for row in range(60):
            log[row] += high * np.log(factor)
            high = w.rng.uniform() < (again if high else chance)
        options = {"trend": True, "covariates": ["warmth"], "outstanding": True}
    table["recruits"] = (median * np.exp(log))[table.index]
    return partial(yc.fit_recruitment, table, model=form, lag=0, **options)


def at_age(w):
    shared = w("shared", "uniform(0, 0.95)")
    shocks = np.sqrt(shared) * w.normal((14, 1)) + np.sqrt(1 - shared) * w.normal((14, 5))
    deviations = w.about("sd", 0.2, 0.5, 5) * w.ar1(shocks, w("rho", "truncnormal(0, 0.5, -0.95, 0.95)"))
    stock = w.stock_of(maturity=expit(w("mean", "normal(0, 0.7)", 5) + deviations))
    return partial(yc.fit_maturity_at_age, stock, years=14)


def curve(w):
    return w.about("linf", 80, 0.1), w.about("k", 0.25, 0.2), w("t0", "normal(-0.5, 0.15)")


def growth(w):
    (linf, k, t0), age = curve(w), w.rng.integers(1, 13, 78)
    mean = linf * (1 - np.exp(-k * (age - t0)))
    w.priors["sd_power"] = 1
    fish = pd.DataFrame({"age": age, "length_cm": mean * (1 + w.about("cv", 0.08, 0.4) * w.normal(78))})
    return partial(yc.fit_growth, fish)


def growth_stratified(w):
    (linf, k, t0), age = curve(w), np.minimum(w.rng.geometric(0.45, 6000), 9)
    w.priors["sd_power"] = 1
    length = linf * (1 - np.exp(-k * (age - t0))) * (1 + w.about("cv", 0.12, 0.2) * w.normal(6000))
    survey = w.survey_of(pd.DataFrame({"age": age, "length": length}), 8, w.rng)
    return partial(yc.fit_growth, survey, time_of_year=0)


def growth_by_year(w, weights_only):
    """Cohorts grow step by step, each year at that year's K."""
    (linf, k, t0), years, ages = curve(w), np.arange(2004, 2021), np.arange(1, 6)
    r, first, second = w("k_condition_correlation", "uniform(-0.9, 0.9)"), w.normal(17), w.normal(17)
    ks = k * np.exp(w.about("k_sd_year", 0.12, 0.4) * first)
    condition = np.exp(w.about("condition_sd_year", 0.08, 0.4) * (r * first + np.sqrt(1 - r**2) * second))
    rows = []
    for year in range(5, 17):
        for age in ages:
            length = linf * (1 - np.exp(k * t0))
            for lived in range(year - age, year):
                length += (linf - length) * (1 - np.exp(-ks[lived]))
            rows.append((years[year], age, length, condition[year]))
    table = pd.DataFrame(rows, columns=["year", "age", "length_cm", "condition"])
    if weights_only:
        w.priors["t0"] = "truncnormal(-0.5, 0.15, -inf, 1)"
        noise = np.exp(w.about("sigma", 0.04, 0.3) * w.normal(60))
        table["weight_kg"] = 1e-5 * table["condition"] * table.pop("length_cm") ** 3 * 1.01**3 * noise
        return partial(yc.fit_growth, table)
    table, w.priors["sd_power"] = table.loc[table.index.repeat(4)], 1
    table["length_cm"] *= 1 + w.about("cv", 0.06, 0.3) * w.normal(240)
    weight = w.about("weight_a", 1e-5, 0.3) * table["length_cm"] ** w("weight_b", "normal(3, 0.1)")
    table["weight_kg"] = weight * table["condition"] * np.exp(w.about("weight_sigma", 0.1, 0.3) * w.normal(240))
    return partial(yc.fit_growth, table, by="year")


def growth_by_area(w):
    (linf, k, t0), age, area = curve(w), np.tile(np.arange(1, 11), 15), np.arange(150) // 25
    size = linf * (1 - np.exp(-k * (5.5 - t0))) * np.exp(w.about("size_sd_area", 0.08, 0.5) * w.normal(6))
    k, w.priors["sd_power"] = k * np.exp(w.about("k_sd_area", 0.1, 0.5) * w.normal(6)), 1
    linf = size / (1 - np.exp(-k * (5.5 - t0)))
    length = linf[area] * (1 - np.exp(-k[area] * (age - t0))) * (1 + w.about("cv", 0.06, 0.3) * w.normal(150))
    return partial(yc.fit_growth, pd.DataFrame({"age": age, "length_cm": length, "area": area}), by="area")


def weight(w):
    length = w.rng.uniform(15, 90, 70)
    median = w.about("a", 1e-5, 0.5) * length ** w("b", "normal(3, 0.2)")
    noise = np.exp(w.about("sigma", 0.12, 0.4) * w.normal(70))
    return partial(yc.fit_weight, pd.DataFrame({"length_cm": length, "weight_kg": median * noise}))


def maturity(w, years=1):
    length, year = np.tile(np.arange(15, 65, 5.0), 15 * years), np.arange(150 * years) // 150
    l50, sr = w.about("l50", 38, 0.15), w.about("sr", 9, 0.3)
    if years > 1:
        l50 = l50 * np.exp(w.about("l50_sd_year", 0.08, 0.5) * w.normal(years))[year]
        sr = sr * np.exp(w.about("sr_sd_year", 0.15, 0.5) * w.normal(years))[year]
    fish = {"length_cm": length, "year": 2010 + year, "mature": w.rng.binomial(1, logistic(length, l50, sr))}
    return partial(yc.fit_maturity, pd.DataFrame(fish), by="year" if years > 1 else None)


def towed(w, design, hauls=1, dome=False):
    """Fish enter, are retained or not, and are then subsampled."""
    length, haul = np.tile(np.arange(18, 70, 4.0), hauls), np.arange(13 * hauls) // 13
    l50, sr = w.about("l50", 32, 0.1), w.about("sr", 6, 0.3)
    split = w("split", "beta(20, 20)") if design == "paired" else None
    if hauls > 1:
        l50 = l50 * np.exp(w.about("l50_sd_haul", 0.06, 0.5) * w.normal(hauls))[haul]
        sr = sr * np.exp(w.about("sr_sd_haul", 0.15, 0.5) * w.normal(hauls))[haul]
        split = expit(np.log(split / (1 - split)) + w.about("split_sd_haul", 0.2, 0.5) * w.normal(hauls))[haul]
    retained = logistic(length, l50, sr)
    if dome:
        retained = retained * (1 - logistic(length, l50 + w.about("plateau", 24, 0.15), w.about("sr_right", 8, 0.3)))
    test, control = (split * retained, 1 - split + 0 * length) if design == "paired" else (retained, 1 - retained)
    table = {"length_cm": length, "haul": haul, "test_fraction": 0.8, "control_fraction": 0.25}
    table |= {"test": w.rng.poisson(200 * 0.8 * test), "control": w.rng.poisson(200 * 0.25 * control)}
    return partial(yc.fit_selectivity, pd.DataFrame(table), design=design, curve="dome" if dome else None)


def gillnet(w, shape):
    length, meshes = np.arange(36, 76, 3.0)[:, None], np.array([100, 115, 130, 150])
    mode = w.about("mode", 45, 0.08) * meshes / 100
    if shape == "normal":
        selection = np.exp(-((length - mode) ** 2) / (2 * w.about("spread", 7, 0.2) ** 2))
    else:
        selection = np.exp(-(np.log(length / mode) ** 2) / (2 * w.about("spread", 0.14, 0.2) ** 2))
    table = pd.DataFrame(w.rng.poisson(30 * selection), columns=[f"mesh {mesh}" for mesh in meshes])
    return partial(yc.fit_selectivity, table.assign(length_cm=length), design="gillnet", curve=shape)


def discards(w):
    length = np.linspace(26, 44, 30)
    angle = np.arcsin(np.sqrt(logistic(length, w.about("l50", 35, 0.05), w.about("sr", 12, 0.2))))
    share = np.sin(angle + np.hypot(w.about("sigma", 0.04, 0.3), 0.01) * w.normal(30)) ** 2
    return partial(yc.fit_discards, pd.DataFrame({"length": length, "landings": share, "discards": 1 - share}))


def catchability(w):
    table = pd.MultiIndex.from_product([list("ABCD"), ["cod", "sole", "hake"], range(2009, 2021)]).to_frame()
    table.columns, fleet, stock = ["fleet", "stock", "year"], np.arange(144) // 36, np.arange(144) // 12 % 3
    relative = np.exp(0.5 * w.normal((3, 12)))
    table["biomass"] = (relative / relative[:, -1:])[stock, np.arange(144) % 12]
    creep = w("creep", "normal(0, 0.04)") + w.about("creep_sd_fleet", 0.015, 0.4) * w.normal(4)
    power = w("biomass_power", "normal(0, 0.4)") + w.about("biomass_power_sd_stock", 0.15, 0.4) * w.normal(3)
    sigma = w.about("sigma", 0.15, 0.5) * np.exp(w.about("sigma_sd_fleet", 0.2, 0.4) * w.normal(4))
    q = w.about("q_typical", 1e-5, 1) * np.exp(w.about("q_spread", 1, 0.4) * w.normal(12))
    w.truth["q"] = q.reshape(4, 3)[:, [0, 2, 1]].ravel()  # the fit sorts the stocks
    now = q.repeat(12) * np.exp(creep[fleet] * (table["year"] - 2020) + sigma[fleet] * w.normal(144))
    table["effort"] = w.rng.uniform(500, 2000, 144)
    table["partial_f"] = now * table["biomass"] ** power[stock] * table["effort"]
    return partial(yc.fit_catchability, table.drop(table.index[[3, 50, 51]]).reset_index(drop=True))


EVERY_MODEL = {
    "recruitment, Beverton-Holt": partial(recruitment, form="beverton-holt"),
    "recruitment, Ricker": partial(recruitment, form="ricker"),
    "recruitment, hockey stick": partial(recruitment, form="hockey-stick"),
    "recruitment, Deriso-Schnute": partial(recruitment, form="deriso-schnute"),
    "recruitment, outstanding years, trend, covariate": partial(recruitment, form="ricker", extras=True),
    "selectivity and maturity at age": at_age,
    "growth": growth,
    "growth, mean weights by year": partial(growth_by_year, weights_only=True),
    "weight": weight,
    "maturity": maturity,
    "covered codend, dome": partial(towed, design="covered", dome=True),
    "paired gear, by haul": partial(towed, design="paired", hauls=6),
    "gillnet, lognormal": partial(gillnet, shape="lognormal"),
    "discards": discards,
    "catchability": catchability,
}
VARIANTS = {
    "recruitment, Beverton-Holt with drift": partial(recruitment, form="beverton-holt", drift=True),
    "growth, aged by length class": growth_stratified,
    "growth, by area": growth_by_area,
    "growth and condition, by year": partial(growth_by_year, weights_only=False),
    "maturity, by year": partial(maturity, years=6),
    "covered codend": partial(towed, design="covered"),
    "gillnet, normal": partial(gillnet, shape="normal"),
}


def ranks(world, fit):
    """For each parameter, the share of the draws below each true value."""
    draws = fit.samples()
    return {name: np.atleast_1d((draws[name].to_numpy() < true).mean(axis=0)) for name, true in world.truth.items()}


@pytest.mark.parametrize("model", EVERY_MODEL)
def test_the_truth_is_recovered(model, stock_of, survey_of):
    world = World(1, stock_of, survey_of)
    fit = EVERY_MODEL[model](world)(priors=world.priors, chains=2, draws=250, **AS_IT_COMES)
    assert fit.diagnostics.r_hat < 1.1
    for name, rank in ranks(world, fit).items():
        assert ((rank > 0) & (rank < 1)).all(), name
    draws, narrowing = fit.samples(), []
    for name in world.truth.keys() & world.priors.keys():
        before = np.ptp(parse(world.priors[name]).quantile(np.array([0.05, 0.95])))
        narrowing.append(np.ptp(np.quantile(draws[name], [0.05, 0.95], axis=0), axis=0).mean() / before)
    assert min(narrowing) < 0.5, "the data taught nothing"


@pytest.mark.validation
@pytest.mark.parametrize("model", EVERY_MODEL | VARIANTS)
def test_intervals_cover_the_truth_as_often_as_they_claim(model, stock_of, survey_of):
    found = []
    for seed in range(50):
        world = World(100 + seed, stock_of, survey_of)
        fit = (EVERY_MODEL | VARIANTS)[model](world)
        quick = {"chains": 1, "warmup": 150, "draws": 200, **AS_IT_COMES}
        found.append(ranks(world, fit(priors=world.priors, seed=seed, **quick)))
    by_name = {name: np.array([each[name] for each in found]) for name in found[0]}
    inside = [np.mean([(abs(rank - 0.5) <= half).mean() for rank in by_name.values()]) for half in (0.25, 0.45)]
    print(f"\n| {model} | {len(by_name)} | {100 * inside[0]:.0f} | {100 * inside[1]:.0f} |")
    # About three standard errors of 50 data sets, whose parameters are worth two or more independent ones.
    assert inside == [pytest.approx(0.5, abs=0.15), pytest.approx(0.9, abs=0.09)]
    for name, rank in by_name.items():
        assert stats.kstest(rank[:, 0], "uniform").pvalue > 2e-4, name
