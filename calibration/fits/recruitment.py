"""Stock-recruitment curves, fitted one by one and stacked by how well they predict."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, Unpack

import numpy as np
import xarray as xr

from yearclass.calibration.fit import Fit
from yearclass.calibration.fits.inputs import Years
from yearclass.calibration.fits.recruitment_data import Pairs, pair
from yearclass.calibration.fits.recruitment_model import MODEL, default_parameters
from yearclass.calibration.fits.recruitment_view import NAMES, cautions, in_words, panels
from yearclass.calibration.inference.assemble import assemble
from yearclass.calibration.inference.problem import Problem, is_free_and_positive, with_priors
from yearclass.calibration.inference.run import diagnostics_of, draw
from yearclass.calibration.inference.settings import FitOptions, Settings, one_of
from yearclass.calibration.loo import ranking
from yearclass.data.errors import InputError
from yearclass.models.recruitment import FORMS

_ALIASES = {"bevholt": FORMS[0], "segreg": FORMS[2], "segmented": FORMS[2]}


def fit_recruitment(
    data: Any,
    *,
    model: str | Sequence[str] | None = None,
    lag: int | None = None,
    autocorrelation: bool = True,
    years: Years = None,
    covariates: Any = None,
    trend: bool = False,
    outstanding: bool | Sequence[int] = False,
    **options: Unpack[FitOptions],
) -> Fit:
    """Fit median recruits to spawning biomass, with lognormal residuals.

    Args:
        data: an assessed Stock, a series from `read_recruitment`, or a file or frame that holds either.
        model: beverton-holt, ricker, hockey-stick or deriso-schnute, or several to stack. By default all.
        lag: years from spawning to recruitment. By default the age of the recruits.
        autocorrelation: whether the residuals are AR(1).
        years: the first and last year of recruitment to use, or a number of recent years.
        covariates: a list of the series' columns, or a file or frame, by year of recruitment.
        trend: whether log recruits change linearly with time.
        outstanding: True to find outstanding years in the data, or the years of recruitment known to be so.
        options: priors, seed and sampling. A prior named as "ricker.b" is for that curve alone.
    """
    settings, forms = Settings.of(options), _forms(model)
    pairs = pair(data, lag, years, covariates, trend, outstanding)
    priors = _by_form(settings.priors, forms, autocorrelation)
    problems = {form: problem(form, pairs.data, outstanding is not False, priors[form]) for form in forms}
    trees = {}
    for form, each in problems.items():
        tree = draw(each, settings, f"Recruitment: {NAMES[form]}")
        trees[form] = _finished(tree, form, pairs, each.rng(settings.seed, 0))
    table = ranking({form: tree["loo"].to_dataset() for form, tree in trees.items()})
    weights = dict(zip(forms, table["weight"], strict=True))
    listed = {}
    for form in forms:
        for name, parameter in problems[form].parameters.items():
            if name != "c" or form == "deriso-schnute":
                own = len(forms) > 1 and (name == "b" or f"{form}.{name}" in settings.priors)
                listed[f"{form}.{name}" if own else name] = parameter
    tree = trees[forms[0]] if len(forms) == 1 else _stacked(trees, problems, weights, settings.seed)
    return assemble(
        "recruitment",
        "Recruitment" if pairs.name.lower() == "recruitment" else f"Recruitment of {pairs.name}",
        tree,
        problems={form: problems[form] for form in sorted(forms, key=lambda form: -weights[form])},
        parameters=dict(sorted(listed.items(), key=lambda item: item[0].split(".")[-1])),
        panels=panels(pairs, trees, weights),
        notes=[*in_words(problems, pairs.data), *pairs.notes],
        warnings=[*pairs.warnings, *cautions(pairs, trees, problems, table)],
        tables={"Leave-one-out comparison and stacking weights": table} if len(forms) > 1 else {},
        attrs={"lag": pairs.lag, "last_year": int(pairs.data["row"][-1])},
        unlisted=["form", "chosen_model", "covariate_mean", "last_outstanding"]
        + (["c"] if "deriso-schnute" not in forms else [f"c[{form}]" for form in FORMS[:3]]),
        accept_failed=settings.accept_failed,
    )


def problem(form: str, data: xr.Dataset, outstanding: bool, priors: Mapping[str, Any]) -> Problem:
    """The form is data, and `c` is there whether used or not, so that all four curves compile once."""
    parameters = with_priors(default_parameters(form, data, outstanding), priors)
    free_slope = is_free_and_positive(parameters["a"])
    return Problem(MODEL, data.assign(form=np.int64(FORMS.index(form))), parameters, {"free_slope": free_slope})


def _forms(model: str | Sequence[str] | None) -> list[str]:
    words = FORMS if model is None else model.split(",") if isinstance(model, str) else model
    names = [str(word).strip().lower().replace("_", "-").replace(" ", "-") for word in words]
    names = [_ALIASES.get(name, name) for name in names]
    for name in names or [""]:
        one_of("model", name, FORMS)
    return [form for form in FORMS if form in names]


def _by_form(priors: Mapping[str, Any], forms: list[str], autocorrelation: bool) -> dict[str, dict[str, Any]]:
    given: dict[str, Any] = {}
    for key, prior in priors.items():  # TOML reads ricker.b as a table
        given |= {f"{key}.{k}": v for k, v in prior.items()} if isinstance(prior, Mapping) else {key: prior}
    if "b" in given and "hockey-stick" in forms and len(forms) > 1:
        raise InputError(
            "Prior for b: it is a biomass in the hockey stick and a rate per tonne in the other curves. "
            "Name the curve, as in ricker.b, or fit one model."
        )
    found: dict[str, dict[str, Any]] = {form: {} if autocorrelation else {"rho": 0.0} for form in forms}
    for key in sorted(given, key=lambda key: "." in key):
        form, _, name = key.rpartition(".")
        if name == "rho" and not autocorrelation:
            raise InputError("Prior for rho: autocorrelation is switched off. Drop one of the two settings.")
        if name == "c" and (form or "deriso-schnute") not in {"deriso-schnute"} & set(forms):
            raise InputError("Prior for c: only the deriso-schnute model has that parameter.")
        if form:
            one_of(f"The curve in the prior for {key}", form, forms)
        for each in [form] if form else forms:
            found[each][name] = given[key]
    return found


def _finished(tree: xr.DataTree, form: str, pairs: Pairs, rng: np.random.Generator) -> xr.DataTree:
    """Add what the simulation continues from."""
    draws = tree["posterior"].to_dataset()
    draws["form"] = xr.full_like(draws["a"], FORMS.index(form), dtype=np.int64)
    if form != "deriso-schnute":
        draws["c"] = xr.ones_like(draws["c"])
    last, residual = draws["residual"].isel(row=-1, drop=True), draws["residual"]
    if "outstanding_probability" in draws:
        luck = rng.uniform(size=last.shape)
        draws["last_outstanding"] = (draws["outstanding_probability"].isel(row=-1, drop=True) > luck) * 1
        last = last - draws["last_outstanding"] * np.log(draws["outstanding_factor"])
        residual = residual - draws["outstanding_probability"] * np.log(draws["outstanding_factor"])
    elif "outstanding" in pairs.data:
        draws["last_outstanding"] = xr.full_like(draws["form"], int(pairs.data["outstanding"][-1]))
    draws["last_residual"] = last
    if "covariate_mean" in pairs.data:
        draws["covariate_mean"] = pairs.data["covariate_mean"].broadcast_like(draws["effect"])
    carried = pairs.data["linked"] * draws["rho"] ** pairs.data["gap"]
    shock = (residual - carried * residual.shift(row=1, fill_value=0)) / np.sqrt(1 - carried**2)
    tree = tree.copy()
    by_year = {"shock": shock / draws["sigma"], "expected": draws["expected"]}
    if "outstanding_probability" in draws:
        by_year["outstanding_probability"] = draws["outstanding_probability"]
    tree["by_year"] = xr.Dataset(by_year).mean(("chain", "draw")).rename(row="year")
    tree["posterior"] = draws.drop_dims("row")
    tree["prior"] = tree["prior"].to_dataset().drop_dims("row")
    return tree


def _stacked(
    trees: dict[str, xr.DataTree], problems: dict[str, Problem], weights: dict[str, float], seed: int
) -> xr.DataTree:
    """All models along a dimension `model`, with one of them chosen for each draw."""
    rng, share = (
        next(iter(problems.values())).rng(seed, 0),
        xr.DataArray(list(weights.values()), {"model": list(weights)}),
    )

    def together(group: str) -> xr.Dataset:
        return xr.concat([tree[group].to_dataset() for tree in trees.values()], share["model"], data_vars="all")

    def choice(draws: xr.Dataset) -> xr.DataArray:
        shape = draws.sizes["chain"], draws.sizes["draw"]
        return xr.DataArray(rng.choice(len(trees), shape, p=share.to_numpy()), dims=("chain", "draw"))

    posterior = together("posterior").transpose("chain", "draw", ...)
    groups = {"posterior": posterior.assign(chosen_model=choice(posterior))}
    groups |= {group: together(group).transpose("chain", "draw", ...) for group in ("sample_stats", "prior")}
    for group in ("prior_predictive", "posterior_predictive"):
        groups[group] = (new := together(group)).isel(model=choice(new)).drop_vars("model")
    first, scores = next(iter(trees.values())), together("loo")
    groups["loo"] = (
        first["loo"]
        .to_dataset()
        .assign(
            elpd=np.log((share * np.exp(scores["elpd"])).sum("model")),
            pareto_k=scores["pareto_k"].where(share > 0).max("model"),
        )
    )
    groups["observed_data"] = first["observed_data"].to_dataset()
    groups["by_year"] = (together("by_year") * share).sum("model")
    groups["constant_data"] = xr.concat([p.data for p in problems.values()], share["model"], data_vars=["form"])
    tree = xr.DataTree.from_dict(groups)

    each = {form: diagnostics_of(part) for form, part in trees.items()}
    slow, thin = max(each, key=lambda form: each[form].r_hat), min(each, key=lambda form: each[form].ess)
    worst = max(each.values(), key=lambda found: found.divergences)
    worst = replace(worst, r_hat=each[slow].r_hat, r_hat_parameter=f"{each[slow].r_hat_parameter} of {slow}")
    worst = replace(worst, ess=each[thin].ess, ess_parameter=f"{each[thin].ess_parameter} of {thin}")
    tree.attrs["diagnostics"] = json.dumps(asdict(worst))
    tree.attrs["sampler"] = max((part.attrs["sampler"] for part in trees.values()), key=lambda s: json.loads(s)["thin"])
    return tree
