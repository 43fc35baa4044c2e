"""SAM's estimate and its draws, labelled as the state-space posterior is."""

from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr

from yearclass.calibration.assessment.inputs import Inputs
from yearclass.calibration.assessment.result import QUANTITIES, quantities
from yearclass.calibration.assessment.sam.estimate import Estimate
from yearclass.calibration.inference.jit import quick_jit
from yearclass.data.stocks.stock import Stock
from yearclass.simulate.estimators.sam.likelihood import Model, observation_correlation
from yearclass.simulate.estimators.sam.structure import NONE, Structure
from yearclass.simulate.estimators.state_space import surveyed

_LIMITS = 2.0  # sds of the log, as in SAM's tables
_RECENT_YEARS = 10


def _at(values: np.ndarray, places: Any, otherwise: float = 0.0) -> np.ndarray:
    return np.where(np.array(places) == NONE, otherwise, values[..., list(places)])


def numbers_and_f(shape: Structure, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.exp(states[..., : shape.ages]), _at(np.exp(states[..., shape.ages :]), shape.f_states)


def timeseries(stock: Stock, shape: Structure, found: Estimate) -> pd.DataFrame:
    """SSB, mean F and recruits as estimated, with limits by the delta method."""
    nudges = 1e-6 * np.vstack([np.zeros(shape.size), np.eye(shape.size)])[:, None]
    nudged, covariances = quantities(stock, *numbers_and_f(shape, found.states + nudges)), found.state_covariances()
    table = {"year": stock.years}
    limits: dict[str, np.ndarray] = {}
    for name in QUANTITIES:
        table[name], slopes = nudged[name][0], np.log(nudged[name][1:] / nudged[name][0]) / 1e-6
        factor = np.exp(_LIMITS * np.sqrt(np.einsum("iy,yij,jy->y", slopes, covariances, slopes)))
        limits |= {f"{name}_low": table[name] / factor, f"{name}_high": table[name] * factor}
    return pd.DataFrame(table | limits)


def series_values(model: Model, parameters: np.ndarray, sds: np.ndarray) -> dict[str, np.ndarray]:
    """Each observation's catchability, power and sd. One whose variance follows its prediction has its recent sd."""
    shape = model.structure
    recent = np.exp(np.log(sds[-_RECENT_YEARS:]).mean(axis=0))
    return {
        "catchability": np.exp(_at(parameters, shape.catchability)),
        "power": np.exp(_at(parameters, shape.power)),
        "sd": np.where(np.array(shape.link) == NONE, np.exp(_at(parameters, shape.sd, np.log(0.1))), recent),
    }


def labelled_draws(
    inputs: Inputs, stock: Stock, model: Model, found: Estimate, errors: Any, count: int, seed: int
) -> xr.Dataset:
    """`errors` are the misfits and the sds by year and observation."""
    shape, ages = model.structure, model.structure.ages
    parameters, states = found.draws(count, np.random.default_rng(seed))
    stock_n, f = numbers_and_f(shape, states)
    own, by_year = series_values(model, parameters, errors[1]), quantities(stock, stock_n, f)
    n_sd, f_sd = np.exp(_at(parameters, shape.n_sd)), np.exp(_at(parameters, shape.f_sd))
    variables: dict[str, Any] = {
        "recruit_sd": ((), n_sd[:, 0]),
        "process_sd": ((), np.sqrt((n_sd[:, 1:] ** 2).mean(axis=1))),
        "f_correlation": ((), np.tanh(_at(parameters, [shape.f_correlation]))[:, 0]),
        "survival_sd": (("age",), n_sd * (np.arange(ages) > 0)),
        "f_sd": (("age",), _at(f_sd, shape.f_states, 0.01)),
        "catch_sd": (("age",), own["sd"][:, :ages]),
        "index_sd": (("series",), own["sd"][:, ages:]),
        "catchability": (("series",), own["catchability"][:, ages:] * _to_simulated(model, found, errors[0])),
        "power": (("series",), own["power"][:, ages:]),
        "ssb": (("year",), by_year["ssb"]),
        "fbar": (("year",), by_year["fbar"]),
        "recruits": (("year",), by_year["recruits"].copy()),
        "stock_n": (("year", "age"), stock_n),
        "f": (("year", "age"), f),
    }
    series = [one.label(int(stock.ages[0])) for one in inputs.data.series]
    coords = {"chain": [0], "draw": np.arange(count), "year": stock.years, "age": stock.ages, "series": series}
    if len(stock.years) > len(inputs.stock.years) and not _sees_last_recruits(model):
        variables["recruits"][1][:, -1] = np.nan
    if shape.correlated:
        both = np.asarray(quick_jit(jax.vmap(lambda one: observation_correlation(shape, one)))(parameters))
        variables["catch_correlation"] = ("age", "other_age"), both[:, :ages, :ages]
        variables["index_correlation"] = ("series", "other_series"), both[:, ages:, ages:]
        coords |= {"other_age": stock.ages, "other_series": series}
    return xr.Dataset({k: (("chain", "draw", *dims), values[None]) for k, (dims, values) in variables.items()}, coords)


def _sees_last_recruits(model: Model) -> bool:
    youngest = [one.kind == "numbers" and one.position == 0 for one in model.data.series]
    return bool((np.asarray(model.data.index)[-1, youngest] > 0).any())


def _to_simulated(model: Model, found: Estimate, misfits: np.ndarray) -> np.ndarray:
    """The factor from SAM's catchability to that of a simulated survey, which defines a biomass a little otherwise."""
    shape, data = model.structure, jax.device_get(model.data)
    with np.errstate(all="ignore"):
        ours = np.log(surveyed(np, *numbers_and_f(shape, found.states), data))
        theirs = np.log(data.index) - misfits[:, shape.ages :] - _at(found.parameters, shape.catchability)[shape.ages :]
    gap = pd.DataFrame(theirs - ours).mean().fillna(0.0).to_numpy()
    return np.where([measure in ("numbers", "older") for measure in shape.measures], 1.0, np.exp(gap))


def parameter_table(shape: Structure, found: Estimate) -> pd.DataFrame:
    sd = np.sqrt((found.root() ** 2).sum(axis=1))
    sd[found.unbounded()] = np.nan
    return pd.DataFrame({"parameter": shape.labels, "estimate": found.parameters, "se": sd})
