"""A SAM assessment of one stock: from its configuration to an `Assessment`."""

import json
import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import jax
import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from yearclass.calibration.assessment import result
from yearclass.calibration.assessment.configuration import check_size
from yearclass.calibration.assessment.inputs import Inputs, cells, prepare
from yearclass.calibration.assessment.result import Assessment
from yearclass.calibration.assessment.sam import tables
from yearclass.calibration.assessment.sam.estimate import Estimate, estimate, peeled
from yearclass.calibration.assessment.sam.residuals import residuals
from yearclass.calibration.inference.assemble import assemble
from yearclass.calibration.inference.cache import remembered
from yearclass.calibration.inference.methods import independent
from yearclass.calibration.inference.results.diagnostics import Diagnostics
from yearclass.calibration.inference.results.fit import FitError
from yearclass.calibration.inference.settings import Settings
from yearclass.common.cache import source_in
from yearclass.common.notes import as_note
from yearclass.data.errors import InputError
from yearclass.data.stocks.lowestoft.sam_configuration import OLDER_LAYOUT, SAM_ALONE, read_configuration
from yearclass.data.stocks.stock import Stock
from yearclass.data.tables.text import listed, spans
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.estimators import sam
from yearclass.simulate.estimators.sam.configuration import FLEETS, MEASURES, check_names, structure_of
from yearclass.simulate.estimators.sam.likelihood import Model, log_multipliers

SETTINGS = ["configuration", "draws", "seed", "accept_failed", "cache", "progress"]
TASK = "SAM assessment"


def assess_sam(stock: Stock, surveys: Any, retro: int, options: dict[str, Any]) -> Assessment:
    settings = Settings.of({"chains": 1} | {name: value for name, value in options.items() if name != "configuration"})
    stock.require("surveys", purpose="SAM")
    stock, warnings = _configured(stock, options.get("configuration"))
    if stock.configuration:  # what the reader cautioned of is then honoured
        stock = replace(stock, notes=tuple(note for note in stock.notes if as_note(note).subject != SAM_ALONE))
    inputs = prepare(stock, surveys=surveys, late_surveys=True, kinds=tuple(MEASURES.values()))
    check_size(inputs)
    data, title, catch_years = inputs.data, f"{stock.name}: sam assessment", len(inputs.stock.years)
    caught = (np.asarray(data.catch_n) > 0).any(axis=0).tolist()
    try:
        shape, refused = structure_of(stock.configuration, data.series, data.first_age, caught, inputs.years.tolist())
    except SettingError as error:
        raise InputError(f"{stock.name}, SAM's configuration: {error}") from None
    model, report = Model(data, jax.device_put(inputs.years), shape), settings.reporter(TASK)
    report(0)
    with threadpool_limits(1):
        found, peels, errors = _cached(model, retro, catch_years, settings.cache)
    report(1)
    warnings += refused
    if not found.converged:
        warnings.insert(0, "The search for the greatest likelihood did not converge, so the result may be wrong.")
        if not settings.accept_failed or not np.isfinite(found.neg_log_likelihood):
            raise FitError(
                f"{title}: the search for the greatest likelihood did not converge. Look for a wrong unit or a gross "
                "error in the data, or couple more ages in the configuration."
            )
    if len(loose := found.unbounded()):
        names = listed([shape.labels[place] for place in loose])
        warnings.append(f"The data do not bound {names}. The draws and limits hold that fixed. Couple it to another.")
    warnings += [f"The retrospective run without the last {n} years failed and is left out." for n in peels[1]]

    multipliers = np.exp(np.asarray(log_multipliers(shape, found.parameters, model.years)))  # type: ignore[arg-type]
    whole, notes = _as_fitted(stock, inputs, multipliers), _describe(inputs, model, found)
    tree = independent(settings)
    tree["posterior"] = tables.labelled_draws(inputs, whole, model, found, errors[::2], settings.draws, settings.seed)
    labels = {"parameter": list(shape.labels), "other": list(shape.labels)}
    tree["estimate"] = xr.Dataset(
        {"value": ("parameter", found.parameters), "hessian": (tuple(labels), found.hessian)}, labels
    )
    count = settings.draws
    tree.attrs["diagnostics"] = json.dumps(
        asdict(Diagnostics(1.0, "each parameter", np.inf, "each parameter", 0, count))
    )
    hidden = ("stock_n", "f", "recruits", "power", "catch_correlation", "index_correlation")
    fit = assemble("sam", title, tree, notes=notes, warnings=warnings, unlisted=hidden, accept_failed=True)

    draws = (fit.samples()[name].transpose("year", "age", "sample") for name in ("stock_n", "f"))
    own = tables.series_values(model, found.parameters, errors[2])
    sources = [(result.CATCHES, int(age)) for age in whole.ages] + result.survey_sources(inputs)
    misfits, ahead = (result.residual_table(inputs.years, sources, values) for values in errors[:2])
    runs = {peel: tables.numbers_and_f(shape, states) for peel, states in ({0: found.states} | peels[0]).items()}
    return Assessment(
        method="sam",
        stock=result.filled(whole, *draws),
        settings={"inference": "maximum likelihood", "draws": count, "seed": settings.seed} | stock.configuration,
        converged=found.converged,
        catchability=result.series_table(inputs, **{name: values[shape.ages :] for name, values in own.items()}),
        residuals=misfits.merge(ahead.rename(columns={"residual": result.ONE_STEP}), how="left"),
        retrospective=result.peel_table(whole, runs),
        notes=fit.notes,
        warnings=fit.warnings,
        fit=fit,
        likelihood=result.Likelihood(
            found.neg_log_likelihood, tables.parameter_table(shape, found), tables.timeseries(whole, shape, found)
        ),
    )


def _configured(stock: Stock, given: Any) -> tuple[Stock, list[str]]:
    """The stock under another file's configuration, or with some settings laid over its own."""
    warnings = []
    if isinstance(given, str | os.PathLike):
        stock = read_configuration(Path(given), stock)
    elif given is not None:
        try:
            check_names(given, f"{stock.name}: configuration")
        except SettingError as error:
            raise InputError(f"{error} It may also be the name of a file.") from None
        fleets = {FLEETS: list(stock.surveys["survey"].unique())}
        stock = replace(stock, configuration=fleets | stock.configuration | dict(given))
        stock = _measuring(stock, given) if "keyBiomassTreat" in given else stock
    if stock.configuration.get(OLDER_LAYOUT):
        warnings.append(
            "The configuration has the layout of the older SAM, of which only the ages are read. The model has "
            "SAM's defaults, unless you give its settings."
        )
    elif not stock.configuration:
        warnings.append("The data came with no configuration, so the model has SAM's defaults.")
    return replace(stock, configuration={k: v for k, v in stock.configuration.items() if k != OLDER_LAYOUT}), warnings


def _measuring(stock: Stock, given: Mapping[str, Any]) -> Stock:
    codes, names = np.ravel(given["keyBiomassTreat"]).tolist(), stock.configuration[FLEETS]
    if len(codes) != len(names) + 1 or not set(codes) <= {-1, *MEASURES}:
        raise InputError(
            f"{stock.name}: keyBiomassTreat is {codes}, but needs one of -1, {listed(MEASURES)} for the catches and "
            f"for each of {listed(names)}."
        )
    kinds = {name: MEASURES[code] for name, code in zip(names, codes[1:], strict=True) if code >= 0}
    return replace(stock, biomass=stock.biomass | kinds)


def _cached(model: Model, retro: int, catch_years: int, cache: bool) -> tuple[Estimate, Any, tuple[np.ndarray, ...]]:
    """The estimate; the peels' states, and the peels that failed; and the residuals."""

    def make() -> xr.DataTree:
        found = estimate(model)
        arrays: dict[str, Any] = found._asdict()
        if np.isfinite(found.neg_log_likelihood):
            arrays |= {f"errors {place}": part for place, part in enumerate(residuals(model, found))}
            peels = {f"peel {peel}": peeled(model, found, peel, catch_years) for peel in range(1, retro + 1)}
            arrays |= {name: states for name, states in peels.items() if states is not None}
        return xr.DataTree(xr.Dataset({k: ([f"{k} {n}" for n in range(np.ndim(v))], v) for k, v in arrays.items()}))

    arrays, layout = jax.tree.flatten(model)
    code = [source_in(Path(module).parent) for module in (__file__, sam.__file__)]
    tree = remembered([arrays, str(layout), retro, *code], make) if cache else make()
    kept: dict[str, Any] = {str(name): values.to_numpy()[()] for name, values in tree.data_vars.items()}
    found = Estimate(*(kept[name] for name in Estimate._fields))
    found = found._replace(converged=bool(found.converged), neg_log_likelihood=float(found.neg_log_likelihood))
    peels = {peel: kept[f"peel {peel}"] for peel in range(1, retro + 1) if f"peel {peel}" in kept}
    errors = tuple(values for name, values in sorted(kept.items()) if name.startswith("errors"))
    return found, (peels, [peel for peel in range(1, retro + 1) if peel not in peels]), errors


def _as_fitted(given: Stock, inputs: Inputs, multipliers: np.ndarray) -> Stock:
    """The stock on all the model's years, with the catches that it estimates were really taken."""
    stock, years = inputs.stock, inputs.years
    at_age = given.at_age.median("draw") if "draw" in given.at_age.dims else given.at_age
    used = ("m", "stock_wt", "maturity", "f_before_spawning", "m_before_spawning")
    at_age = at_age.reindex(year=years).assign(
        {k: (("year", "age"), np.asarray(getattr(inputs.data, k))) for k in used}
    )
    if (multipliers == 1).all():
        return replace(stock, at_age=at_age)
    scaled = {name: at_age[name] * multipliers for name in ("catch_n", "landings_n", "discards_n") if name in at_age}
    kept = {name: value for name, value in stock.configuration.items() if "Scaled" not in name}
    totals = stock.totals.drop(index=years[(multipliers != 1).any(axis=1)], errors="ignore")
    return replace(stock, at_age=at_age.assign(scaled), configuration=kept, totals=totals)


def _describe(inputs: Inputs, model: Model, found: Estimate) -> list[str]:
    shape, stock, catch_n = model.structure, inputs.stock, inputs.stock.at_age["catch_n"].to_numpy()
    notes = [
        f"SAM's model as configured, by maximum likelihood with no priors: {len(shape.labels)} parameters, and a "
        f"negative log likelihood of {found.neg_log_likelihood:.4f}.",
        "Limits are two standard errors of the log to either side. Draws are from the joint normal distribution of "
        "the parameters and the log states.",
        *inputs.notes,
    ]
    if shape.multipliers:
        years = spans(np.array([year for year, _ in shape.multipliers]))
        notes.append(f"The catches of {years} are the reported ones times estimated multipliers.")
    if (unusable := ~(catch_n > 0)).any():
        notes.append(f"The catches of {cells(stock, unusable)} are missing or zero, and the model bridges them.")
    if len(inputs.years) > len(stock.years):
        notes.append(f"{inputs.years[-1]} has surveys and no catches, so its F is little more than the year before's.")
    return notes
