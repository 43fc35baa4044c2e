"""Bayesian fits to the real Barents Sea: capelin's maturation, cod's consumption of it, and its recruitment.

The first two have the likelihoods of the Institute of Marine Research's bifrost (Hølleland and Subbey). The third is
the simulator's own curve, in which young herring lower capelin's recruitment.
"""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import xarray as xr
from numpyro.diagnostics import summary
from scipy.stats import beta

from yearclass.models.ogives import logistic
from yearclass.models.recruitment import beverton_holt

jax.config.update("jax_enable_x64", True)
Values = Mapping[str, Any]
COD_AGES = np.arange(1, 11)
COD_SUITABILITY = beta.pdf((COD_AGES - 2) / 8.5, 2, 2)  # as bifrost fixes it
LEAST_SPARED = 0.02  # the simulator's floor on the share of recruits that herring leave


class Sea(NamedTuple):
    """The tables. Capelin are billions and grams, and the others thousands and kg."""

    capelin: xr.DataArray  # on 1 October, by year, length and age
    weight: xr.DataArray  # by year and length
    catch: xr.DataArray  # by year, age and month from October
    predation: xr.Dataset
    prey: xr.Dataset
    advice: pd.DataFrame  # capelin's SSB and catches in tonnes, by year
    cod: pd.DataFrame
    herring: pd.DataFrame


def read_sea(folder: Path) -> Sea:
    def table(name: str) -> pd.DataFrame:
        return pd.read_csv(folder / f"{name}.csv")

    survey = table("capelin_survey")
    survey = survey.assign(length=4.75 + 0.5 * survey["length_group"]).set_index(["year", "length"])  # some are 0
    capelin = survey[[f"n{age}" for age in range(1, 6)]].set_axis(pd.RangeIndex(1, 6, name="age"), axis=1)
    catch = table("capelin_catch").set_index(["year", "age"]).set_axis(pd.RangeIndex(12, name="month"), axis=1)
    herring = table("herring_stock")
    return Sea(
        capelin.stack().to_xarray().fillna(0.0),
        survey["mean_weight"].to_xarray().fillna(0.0),
        catch.stack().to_xarray(),
        table("cod_predation").set_index(["year", "age"]).to_xarray(),
        table("capelin_as_prey").set_index(["year", "age"]).to_xarray(),
        table("ices_summary_2021").query("fishstock == 'cap.27.1-2'").set_index("Year"),
        table("cod_stock"),
        herring.assign(**{"stock.n": 1000 * herring["stock.n"]}),
    )


def maturing(xp: Any, length: Any, p1: Any, p2: Any) -> Any:
    """The source's equation 3."""
    return logistic(xp, length, p2, np.log(9) / (4 * p1))


def maturation_likelihood(sea: Sea, p: Values, last: int = 2010) -> Any:
    """The immature fish of age 2 are next autumn's age 3, with gamma errors. `p3` is M a month."""
    young, older = sea.capelin.sel(age=2, year=slice(last - 1)), sea.capelin.sel(age=3, year=slice(1973, last))
    left = young.values @ (1 - maturing(jnp, young["length"].values, p["p1"], p["p2"]))
    autumn, then = sea.catch.sel(age=2, year=young["year"])[:, :3], sea.catch.sel(age=3, year=older["year"])[:, 3:]
    caught = np.hstack([autumn.values, then.values])
    left = left * jnp.exp(-12 * p["p3"]) - caught @ jnp.exp(-(11.5 - np.arange(12)) * p["p3"])
    return dist.Gamma(p["shape"], p["shape"] / jnp.maximum(left, 5e-5)).log_prob(older.sum("length").values).sum()


def cod_appetite(cod: xr.Dataset) -> xr.DataArray:
    """What a cod of each age would eat in a month for a Cmax of 1. Only immature cod south of Svalbard meet capelin."""
    return (1 - cod["Oco"]) * (1 - cod["SV"]) * cod["Wco"] ** 0.801 * xr.DataArray(COD_SUITABILITY, dims="age")


def consumption_likelihood(sea: Sea, p: Values, last: int = 2010) -> Any:
    """Cod's consumption from January to March saturates with capelin's biomass, and has normal errors."""
    cod, prey = sea.predation.sel(year=slice(last)), sea.prey.sel(year=slice(last))
    offered = (prey["Nmc"] * prey["Wmc"] * np.exp(-prey["p3"] / 4)).sum("age").values
    expected, seen, biomass = 0.0, 0.0, offered
    for month in range(3):
        alive = cod["Nco"] * np.exp(-(month - 0.5) * (cod["Fco"] + cod["Mco"]) / 12)
        eaten = p["c_max"] * (alive * cod_appetite(cod)).sum("age").values * biomass / (p["c_half"] + biomass)
        seen = seen + (alive * (1 - cod["Oco"]) * (1 - cod["SV"]) * cod["Cco"]).sum("age").values
        expected, biomass = expected + eaten, offered * (1 - eaten / biomass)
    return dist.Normal(expected, p["sigma"]).log_prob(seen).sum()


def young_herring(sea: Sea) -> pd.Series:
    """Tonnes of ages 2 and 3, which were 1 and 2 when the year's one-year-old capelin were larvae."""
    young = sea.herring[sea.herring["age"] <= 3]
    return (young["stock.n"] * young["stock.wt"]).groupby(young["year"]).sum()


def recruitment_pairs(sea: Sea, last: int) -> pd.DataFrame:
    """By year of the survey: thousands at age 1, ICES's SSB of the year before, and the young herring."""
    recruits = 1e6 * sea.capelin.sel(age=1).sum("length").to_series()
    table = pd.DataFrame({"recruits": recruits, "ssb": sea.advice["SSB"].shift(1), "herring": young_herring(sea)})
    return table.dropna().loc[:last]


def recruitment_likelihood(pairs: pd.DataFrame, p: Values) -> Any:
    spared = jnp.maximum(1 - pairs["herring"].values / p.get("suppressed_at", np.inf), LEAST_SPARED)
    median = beverton_holt(pairs["ssb"].values, p["most"] / p["half"], 1 / p["half"]) * spared
    return dist.Normal(jnp.log(median), p["sigma"]).log_prob(np.log(pairs["recruits"].values)).sum()


def _about(median: float, log_sd: float) -> dist.Distribution:
    return dist.LogNormal(np.log(median), log_sd)


_ABOVE = dist.constraints.positive
# The advice takes fish over 14 cm as maturing. The other priors are wide about the scale of the data,
# but under 2 million tonnes of herring cannot stop recruitment: the curve's floor would then fit as a second mode.
PRIORS = {
    "maturation": {"p1": _about(0.3, 1), "p2": _about(14, 0.07), "p3": _about(0.05, 0.7), "shape": _about(3, 1)},
    "consumption": {"c_max": _about(0.002, 1.5), "c_half": _about(200, 1.5), "sigma": _about(0.2, 1)},
    "recruitment": {
        "most": _about(3e8, 1),
        "half": _about(1e5, 1.2),
        "sigma": _about(1, 0.5),
        "suppressed_at": dist.TransformedDistribution(
            _about(3e6, 1), dist.transforms.AffineTransform(2e6, 1.0, _ABOVE)
        ),
    },
}


def sample(priors: Mapping[str, Any], likelihood: Callable[[Values], Any]) -> pd.DataFrame:
    """2000 draws by NUTS, refused unless they pass their checks."""

    def model() -> None:
        numpyro.factor("data", likelihood({name: numpyro.sample(name, prior) for name, prior in priors.items()}))

    kernel = numpyro.infer.NUTS(model, target_accept_prob=0.95, init_strategy=numpyro.infer.init_to_median)
    run = numpyro.infer.MCMC(
        kernel, num_warmup=700, num_samples=500, num_chains=4, chain_method="vectorized", progress_bar=False
    )
    run.run(jax.random.key(0), extra_fields=("diverging",))
    checks = pd.DataFrame(summary(run.get_samples(group_by_chain=True))).T
    if (
        checks["r_hat"].max() > 1.02
        or checks["n_eff"].min() < 300
        or run.get_extra_fields()["diverging"].mean() > 0.005
    ):
        raise RuntimeError(f"The fit failed its checks:\n{checks}")
    return pd.DataFrame({name: np.asarray(values) for name, values in run.get_samples().items()}).sample(
        frac=1, random_state=0, ignore_index=True
    )


def fit_all(sea: Sea, last: int = 2019) -> dict[str, pd.DataFrame]:
    """The three fits to the data up to a year."""
    pairs = recruitment_pairs(sea, last)
    likelihoods = {
        "maturation": lambda p: maturation_likelihood(sea, p, last),
        "consumption": lambda p: consumption_likelihood(sea, p, last),
        "recruitment": lambda p: recruitment_likelihood(pairs, p),
    }
    return {name: sample(PRIORS[name], likelihood) for name, likelihood in likelihoods.items()}
