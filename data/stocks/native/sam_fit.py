"""A fit of SAM's as the stockassessment package saves it: its data, configuration, estimates and their covariance."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.stocks.lowestoft import sam_configuration
from yearclass.data.stocks.lowestoft.tuning import BIOMASS_AGE
from yearclass.data.stocks.native.combining import summed_catches
from yearclass.data.stocks.parts import Parts, doubt
from yearclass.data.stocks.trim import weighted_mean
from yearclass.data.stocks.uncertainty import stated_errors
from yearclass.data.tables import limits
from yearclass.data.tables.r.value import RValue
from yearclass.data.tables.text import listed

_CATCH, _AT_AGE, _BIOMASS, _SUM = 0, 2, 3, 7  # the types of fleet that are read
_TABLES = {
    "stock_wt": "stockMeanWeight",
    "maturity": "propMat",
    "m": "natMor",
    "m_before_spawning": "propM",
    "f_before_spawning": "propF",
    "catch_wt": "catchMeanWeight",
    "landings_wt": "landMeanWeight",
    "discards_wt": "disMeanWeight",
    "landed": "landFrac",
}
# The setting that makes SAM estimate a table, and the states that then hold it.
_MODELLED = {
    "stock_wt": ("stockWeightModel", "logSW"),
    "catch_wt": ("catchWeightModel", "logCW"),
    "maturity": ("matureModel", "logitMO"),
    "m": ("mortalityModel", "logNM"),
}
_BY_FLEET = (
    "maxAgePlusGroup keyLogFsta keyLogFpar keyQpow keyVarF keyVarObs obsCorStruct keyCorObs keyBiomassTreat "
    "obsLikelihoodFlag fracMixObs predVarObsLink"
)


def is_fit(value: RValue) -> bool:
    return all(name in value for name in ("pl", "data", "conf")) and "logN" in value["pl"]


def _tables(fit: RValue, years: np.ndarray, ages: np.ndarray, place: str, notes: list[str]) -> dict[str, xr.DataArray]:
    """The biology by year and age. From version 0.11 on, what concerns the catch is by fleet as well."""
    found = {}
    for name, own in _TABLES.items():
        values, labels = fit["data"][own].numbers(), [*fit["data"][own].labels(), [], []]
        if not values.size:
            continue
        rows = [int(year) for year in labels[0]] or years[: len(values)]
        columns = [int(age) for age in labels[1]] if labels[1] and all(map(str.isdigit, labels[1])) else ages
        setting, states = _MODELLED.get(name, ("", ""))
        if setting and (fit["conf"][setting].numbers() > 0).any():
            values, rows, columns = np.exp(fit["pl"][states].numbers()[: len(years)]), years, ages
            values = values / (1 + values) if name == "maturity" else values
            notes.append(f"{place}: {name} is SAM's estimate, by {setting}, and not the observed one.")
        table = xr.DataArray(values, {"year": rows, "age": columns}, ("year", "age", "fleet")[: values.ndim])
        table = table.squeeze("fleet") if table.sizes.get("fleet") == 1 else table
        found[name] = table.reindex(year=years, age=ages)
    return found


def _catches(fit: RValue, seen: pd.DataFrame, fished: xr.DataArray, place: str, notes: list[str]) -> xr.DataArray:
    """By year, age and catch fleet. A sum of fleets is shared among them as their F is."""
    types = fit["data"]["fleetTypes"].numbers()

    def of(fleet: Any) -> xr.DataArray:
        rows = seen[seen["fleet"] == fleet].set_index(["year", "age"])["index"]
        return rows.to_xarray().reindex(year=fished["year"], age=fished["age"])

    fleets = np.flatnonzero(types == _CATCH)
    caught: xr.DataArray = xr.concat([of(fleet) for fleet in fleets], "fleet")
    for fleet in np.flatnonzero(types == _SUM):
        member = xr.DataArray(fit["data"]["sumKey"].numbers()[fleet, fleets] > 0, dims="fleet")
        share = fished.where(member) / fished.where(member).sum("fleet")
        caught = caught.fillna(of(fleet) * share)
    reported = caught.notnull().any("age")
    if gaps := int((caught.isnull() & reported & (fished > 0)).sum()):
        notes.append(f"{place}: SAM keeps a catch of 0 as missing, so {gaps} missing catches at age count as 0.")
    return caught.fillna(0.0).where(reported)


def _add_surveys(parts: Parts, fit: RValue, seen: pd.DataFrame, place: str) -> list[int]:
    """Returns the fleets that are kept, in the order of the configuration's rows."""
    data = fit["data"]
    types, times = data["fleetTypes"].numbers(), data["sampleTimes"].numbers()
    names = data.slot("fleetNames").texts() + [""] * len(types)
    kept, taken, others = np.flatnonzero(types == _CATCH).tolist(), set(), []
    for fleet, kind in enumerate(types):
        name = " ".join(names[fleet].split())
        name = name if name and name not in taken else f"{name or 'fleet'} {fleet + 1}"
        rows = seen[seen["fleet"] == fleet].assign(survey=name, start=times[fleet], end=times[fleet])
        if kind in (_AT_AGE, _BIOMASS) and rows["index"].notna().any():
            parts.add_surveys(rows if kind == _AT_AGE else rows.assign(age=BIOMASS_AGE), place)
            kept.append(fleet)
            taken.add(name)
        elif kind not in (_CATCH, _SUM):
            others.append(name)
    if others:
        parts.cautions.append(f"{place}: {listed(others)} are not indices by age or of biomass, and are left out.")
    if np.isfinite(data["weight"].numbers()).any():
        parts.cautions.append(f"{place}: its weights on observations are not read, so a refit will differ from it.")
    return kept


def _settings(fit: RValue, fleets: list[int]) -> sam_configuration.Settings:
    """As the lines of a configuration file would give them."""
    found, count = {}, len(fit["data"]["fleetTypes"])
    for name, value in fit["conf"].items():
        is_text = "levels" in value.attributes or isinstance(value.data, list)
        values = np.array(value.texts(), object) if is_text else value.numbers()
        if name in _BY_FLEET.split() and len(values) == count:
            values = values[fleets]
        if values.size and values.ndim <= 2:
            found[name] = np.atleast_2d(values).tolist()
    return found


def _reported(fit: RValue, name: str, part: str, years: np.ndarray) -> pd.Series:
    """The values or the sds of one of the series that TMB reported."""
    values = fit["sdrep"][part].numbers()[np.array(fit["sdrep"]["value"].names, object) == name]
    return pd.Series(values[: len(years)], years[: len(values)], float)


def _errors(fit: RValue, by_state: np.ndarray, data: xr.Dataset, recruits_seen: bool) -> xr.Dataset | None:
    """`by_state` is F by year, age and state. SAM keeps the last two years' covariances, but none between them."""
    years, ages = data["year"].to_numpy(), data["age"].to_numpy()
    size = len(ages) + by_state.shape[2]
    held = {at: fit["sdrep"][name].numbers() for at, name in ((-2, "covYm1"), (-1, "covY"))}
    held = {at: own for at, own in held.items() if own.shape == (size, size) and np.isfinite(own).all()}
    if not held:
        return None
    roots = np.zeros((len(held), size, len(held) * size))
    for block, covariance in enumerate(held.values()):
        variances, directions = np.linalg.eigh(covariance)
        if variances[0] < -1e-6 * abs(variances[-1]):
            return None
        roots[block, :, block * size : (block + 1) * size] = directions * np.sqrt(variances.clip(min=0)) @ directions.T
    shares = (by_state / by_state.sum(axis=2, keepdims=True).clip(min=1e-300))[list(held)]
    states = {"stock_n": roots[:, : len(ages)], "f": shares @ roots[:, len(ages) :]}
    names = {"ssb": "logssb", "fbar": "logfbar", "recruits": "logR"}
    series = pd.DataFrame({name: _reported(fit, own, "sd", years) for name, own in names.items()})
    basis = "the covariance that is stored with SAM's fit"
    errors = stated_errors(states, years[list(held)], ages, series, basis, seen=recruits_seen)
    if len(keys := fit["conf"]["keyVarLogN"].numbers().astype(int)) == len(ages):
        errors["survival_sd"] = "age", np.exp(fit["pl"]["logSdLogN"].numbers())[keys] * (ages > ages[0])
    return errors


def add_fit(parts: Parts, fit: RValue, place: str) -> None:
    given, conf = fit["data"], fit["conf"]
    years, log_n, log_f = given["years"].numbers().astype(int), fit["pl"]["logN"].numbers(), fit["pl"]["logF"].numbers()
    ages = int(conf["minAge"].numbers()[0]) + np.arange(len(log_n))
    limits.within(np.abs(ages).max(), limits.OLDEST_AGE, "is the oldest age", place, "Check the fit.")
    limits.within(np.abs(years).max(), limits.LAST_YEAR, "is the last year", place, "Check the fit.")
    if not len(fleets := np.flatnonzero(given["fleetTypes"].numbers() == _CATCH)):
        raise InputError(f"{place}: has no fleet with catches at age, so it has no F. Give another fit.")
    coords: dict[str, Any] = {"year": years, "age": ages}
    uses = conf["keyLogFsta"].numbers()[fleets][..., None] == np.arange(len(log_f))  # by fleet, age and state
    by_state = np.exp(log_f.T)[:, None, None, :] * uses
    fished = xr.DataArray(by_state.sum(axis=3), coords, ("year", "fleet", "age"))
    year, fleet, age = given["aux"].numbers()[:, :3].astype(int).T
    seen = pd.DataFrame({"year": year, "fleet": fleet - 1, "age": age, "index": np.exp(given["logobs"].numbers())})

    tables = _tables(fit, years, ages, place, parts.notes)
    caught = {"catch_n": _catches(fit, seen, fished, place, parts.notes)}
    if (landed := tables.pop("landed", None)) is not None:
        landings = (caught["catch_n"] * landed.clip(max=1)).where(caught["catch_n"] != 0, 0.0)
        caught |= {"landings_n": landings, "discards_n": caught["catch_n"] - landings}
    caught |= {name: tables.pop(name) for name in ("catch_wt", "landings_wt", "discards_wt") if name in tables}
    summed = summed_catches(xr.Dataset({k: v.broadcast_like(fished) for k, v in caught.items()}), "fleet")
    whole = caught["catch_n"].notnull().all("fleet")
    tables |= {name: values.where(whole) if name.endswith("_n") else values for name, values in summed.items()}
    if "fleet" in tables["f_before_spawning"].dims:
        tables["f_before_spawning"] = weighted_mean(tables["f_before_spawning"], fished, "fleet")
    data = xr.Dataset(tables | {"stock_n": xr.DataArray(np.exp(log_n.T), coords), "f": fished.sum("fleet")})
    for name, values in data.items():
        parts.add(str(name), values, place)
    if len(fleets) > 1:
        parts.notes.append(f"{place}: the catches and F of its {len(fleets)} fleets are summed.")

    kept = _add_surveys(parts, fit, seen, place)
    sam_configuration.add_settings(parts, _settings(fit, kept), place)
    last = seen[(seen["year"] == years[-1]) & (seen["age"] == ages[0])]
    parts.uncertainty = _errors(fit, by_state.sum(axis=1), data, bool(last["index"].notna().any()))
    if parts.uncertainty is None:
        parts.notes.append(doubt(f"{place}: holds no usable covariance, so its errors must be assumed."))
    parts.check_ssb(np.exp(_reported(fit, "logssb", "value", years)), "SAM", place)
    if fit["opt"]["convergence"].numbers().any() or (fit["sdrep"]["pdHess"].numbers() == 0).any():
        parts.notes.append(doubt(f"{place}: SAM reports that this fit did not converge."))
    version = "".join(f" {text}" for text in fit.slot("Version").texts()[:1])
    parts.notes.append(f"{place}: its N and F are the estimates of SAM{version[:20]}.")
