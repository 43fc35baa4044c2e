"""Suitabilities of prey, from stomach compositions."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.calibration.fits.diet.data import RECENT_YEARS, diet_data
from yearclass.calibration.fits.diet.model import MODEL, PARTS, precisions, usual_food
from yearclass.calibration.inference.assemble import assemble, prior_decides
from yearclass.calibration.inference.model.distributions import distribution
from yearclass.calibration.inference.model.problem import SHARE, Parameter, Problem, positive, with_priors
from yearclass.calibration.inference.results.fit import Fit
from yearclass.calibration.inference.results.panels import Panel
from yearclass.calibration.inference.run import draw
from yearclass.calibration.inference.settings import FitOptions, Settings, one_of
from yearclass.calibration.multispecies.api import assess_multispecies
from yearclass.calibration.multispecies.result import MultispeciesAssessment
from yearclass.calibration.multispecies.stomachs import Samples
from yearclass.calibration.multispecies.suitability import IN_WORDS
from yearclass.common.notes import Topic, without_topic
from yearclass.data.diets.food_web import FoodWeb
from yearclass.data.diets.food_web_reader import read_food_web
from yearclass.data.diets.stomachs import OTHER_FOOD, read_stomachs
from yearclass.data.errors import InputError
from yearclass.data.tables.table import Table

_MISFIT = 1.25  # the ratio of predicted to observed share that is warned of


def fit_diet(
    data: Any,
    *,
    stomachs: Any = None,
    model: str = "size",
    other_food: str | None = None,
    other_amount: float | None = None,
    vpa: dict[str, Any] | None = None,
    **options: Unpack[FitOptions],
) -> Fit:
    """Fit suitabilities to stomach contents, given the prey's numbers from the multispecies VPA.

    `samples()` holds `suitability` (sample, predator, prey), and `other_suitability` and `other_amount`
    (sample, predator), with the coordinates predator_stock, predator_age, prey_stock and prey_age. Its attrs
    are `other_food` and `other_amount`, which is NaN under constant_share, where each predator has its own.

    Args:
        data, stomachs, other_food, other_amount: as for `assess_multispecies`. Stocks may have given numbers.
        model: "size" for a vulnerability of each stock in each season times a preference for size,
            or "free" for one
            suitability for each age of predator and prey that the stomachs show.
        vpa: further keywords of `assess_multispecies`, such as terminal_f.
    """
    settings = Settings.of(options)
    one_of("model", model, ("size", "free"))
    if not isinstance(vpa or {}, dict):
        raise InputError(f"vpa is {vpa!r}. Give a table such as {{ terminal_f = 0.4 }}.")
    for name in vpa or {}:
        one_of("A key of vpa", name, ("terminal_f", "plus_group", "oldest_ages", "oldest_ratio", "weight_sd"))
    web = data if isinstance(data, FoodWeb) else read_food_web(data)
    if stomachs is not None:
        web = replace(web, stomachs=stomachs if isinstance(stomachs, Table) else read_stomachs(stomachs))
    if web.stomachs is None:
        raise InputError(f"{web.name}: there are no stomachs. Put a stomachs.csv beside the stocks, or name one.")
    numbers = assess_multispecies(
        web, stomachs=web.stomachs, other_food=other_food, other_amount=other_amount, **(vpa or {})
    )
    samples, assumption = numbers.samples, numbers.solution.diet.other_food
    assert samples is not None
    amount = 1.0 if assumption == "constant_share" else float(np.max(numbers.solution.diet.other_amount))
    rows = diet_data(numbers, samples, model, amount)
    parameters = with_priors(_parameters(model, rows), settings.priors)
    problem = Problem(MODEL, rows, parameters, {"model": model, "other_food": assumption}, padded=())
    problem, tree = _matching_means(problem, settings)
    derived = _suitabilities(tree["posterior"].to_dataset(), problem, web, amount)
    tree["posterior"] = tree["posterior"].to_dataset().merge(derived)
    panels, table, misfits = _against_stomachs(tree, numbers, samples)
    notes = [
        f"{len(samples.year)} samples, each of one year, season and predator age, are Dirichlet-multinomial in "
        "thousandths of the contents. That gives their precision. The suitabilities are then fitted again by a "
        f"multinomial of the same precision, which matches the mean diet. {IN_WORDS[assumption]}.",
        "The prey's numbers are taken as known, so their error is not in the intervals.",
        *[f"The stored suitabilities are a year's means at the weights of the last {RECENT_YEARS} years."]
        * (model == "size"),
    ]
    weak = prior_decides(tree, problem, ["log_size_ratio", "size_sd"])
    # A size preference covers the ages of a predator that were not sampled.
    inherited = numbers.warnings if model == "free" else without_topic(numbers.warnings, Topic.UNKNOWN_DIET)
    return assemble(
        "diet",
        f"Diet in {web.name}",
        tree,
        problems={"diet": problem},
        parameters=parameters,
        panels=panels,
        tables={"Mean share of the contents": table},
        notes=[*notes, *without_topic(numbers.notes, Topic.SUITABILITIES)],
        warnings=[*misfits, *weak, *inherited],
        attrs={"other_food": assumption, "other_amount": np.nan if assumption == "constant_share" else amount},
        unlisted=[str(name) for name in derived.data_vars],
        accept_failed=settings.accept_failed,
    )


def _matching_means(problem: Problem, settings: Settings) -> tuple[Problem, xr.DataTree]:
    """The draws, in two steps. A Dirichlet likelihood goes by log shares, and so misses the mean diet, and M2."""
    spread = [name for name in problem.parameters if name.startswith("precision")]
    first = draw(problem, settings, "The stomachs' precision")["posterior"].to_dataset()[spread]
    known = precisions({"effort": problem.data["effort"].to_numpy()} | {k: float(first[k].median()) for k in spread})
    rest = {name: own for name, own in problem.parameters.items() if name not in spread}
    problem = replace(problem, data=problem.data.assign(known_precision=("row", known)), parameters=rest)
    tree = draw(problem, settings, "Diet").copy()
    tree["posterior"] = tree["posterior"].to_dataset().merge(first)
    return problem, tree


def _parameters(model: str, rows: xr.Dataset) -> dict[str, Parameter]:
    if model == "free":
        found = {"preference": positive(0.1, 2.5, "odds against other food, at the mean biomass", ("pair",))}
    else:
        each = ("eater",)
        found = {
            "vulnerability": positive(1.0, 2.5, "odds against other food, were all of the best size", ("pair",)),
            "log_size_ratio": Parameter(
                distribution("normal", 5.0, 2.0), "best log(predator / prey weight)", dims=each
            ),
            "size_sd": positive(1.3, 0.5, "sd of the preference over that log ratio", each),
            "other_food_slope": Parameter(
                distribution("normal", 0.0, 0.5), "power of predator weight in other food's suitability", dims=each
            ),
        }
        if len(np.unique(rows["season_of"])) > 1:
            found["availability"] = positive(1.0, 1.0, "factor on vulnerability in a season", ("season", "pair"))
    found["precision"] = positive(30.0, 2.0, "Dirichlet precision of a sample of typical size")
    if np.ptp(rows["effort"].to_numpy()) > 1e-6:
        found["precision_power"] = Parameter(distribution("beta", 2.0, 2.0), "power of stomachs in precision", SHARE)
    return found


def _suitabilities(posterior: xr.Dataset, problem: Problem, web: FoodWeb, amount: float) -> xr.Dataset:
    """Each draw's suitabilities, scaled to sum to 1, or under constant_available to that amount of food."""
    data = {str(name): array.to_numpy() for name, array in problem.data.data_vars.items()}
    draws = {name: posterior[name].to_numpy() for name in problem.parameters}
    shape, assumption = (posterior.sizes["chain"], posterior.sizes["draw"]), problem.options["other_food"]
    each = [data | {name: values[at] for name, values in draws.items()} for at in np.ndindex(shape)]
    fish = np.array([usual_food(np, values, problem.options, "recent")[0] for values in each])
    other, amounts = np.ones(fish.shape[:2]), np.full(fish.shape[:2], amount)
    if assumption in ("constant", "constant_total"):
        total = fish.sum(axis=-1) + other
    else:
        food = np.array([usual_food(np, values, problem.options, "usual")[1] for values in each])
        total, other = food / amount, 0 * other
        if assumption == "constant_share":
            total, amounts = np.maximum(fish.sum(axis=-1), 1e-300), data["usual_other"] / food
    coords: dict[str, Any] = {}
    for role in ("predator", "prey"):
        labels = problem.data[role].to_numpy()
        at = [web.labels().index(label) for label in labels]
        coords |= {role: labels, f"{role}_stock": (role, web["stock"][at]), f"{role}_age": (role, web["age"][at])}
    arrays = {"suitability": fish / total[..., None], "other_suitability": other / total, "other_amount": amounts}
    dims = ("chain", "draw", "predator", "prey")
    return xr.Dataset({k: (dims[: v.ndim + 1], v.reshape(*shape, *v.shape[1:])) for k, v in arrays.items()}, coords)


def _against_stomachs(
    tree: xr.DataTree, numbers: MultispeciesAssessment, samples: Samples
) -> tuple[list[Panel], pd.DataFrame, list[str]]:
    """Each prey stock's mean share by predator age, as observed and in data that the posterior predicts."""
    web, observed = numbers.web, tree["observed_data"]["observed"].to_numpy() / PARTS
    new = tree["posterior_predictive"]["observed"].to_numpy().reshape(-1, *observed.shape) / PARTS
    foods = np.append(tree["posterior"]["prey_stock"], OTHER_FOOD)
    panels, rows, warnings = [], [], []
    for eater in dict.fromkeys(web["stock"][samples.predator]):
        own = web["stock"][samples.predator] == eater
        groups = np.unique(samples.predator[own])
        weights = samples.stomachs * (samples.predator == groups[:, None])
        by_age, overall = weights / weights.sum(axis=1, keepdims=True), weights.sum(axis=0) / weights.sum()
        panel = Panel(f"Stomachs of {eater}", "Predator's age", "Share by weight")
        for food in dict.fromkeys(foods):
            seen, predicted = observed[:, foods == food].sum(axis=-1), new[..., foods == food].sum(axis=-1)
            if seen[own].any():
                panel.curve(web["age"][groups], predicted @ by_age.T, str(food))
                panel.scatter(web["age"][groups], by_age @ seen, str(food))
                found, (low, middle, high) = seen @ overall, np.quantile(predicted @ overall, [0.01, 0.5, 0.99])
                rows.append((str(eater), str(food), found, middle))
                if not low <= found <= high and not 1 / _MISFIT < middle / found < _MISFIT:
                    warnings.append(
                        f"{food} is {found:.1%} of the stomachs of {eater}, but {middle:.1%} in the fit. Predation "
                        "mortality from these suitabilities is off by about that ratio."
                    )
        panels.append(panel)
    return panels, pd.DataFrame(rows, columns=["predator", "prey", "observed", "predicted"]), warnings
