"""Stock-recruitment curves, fitted one by one and stacked by how well they predict."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from numbers import Real
from typing import Any, Unpack

import numpy as np
import xarray as xr

from yearclass.calibration.fits.defaults import BACKTESTED, CLASSIC, Defaults, Learnt, learnt_for
from yearclass.calibration.fits.inputs import Years
from yearclass.calibration.fits.recruitment.data import Pairs, pair, trusted_range
from yearclass.calibration.fits.recruitment.model import MODEL, default_parameters, with_learnt
from yearclass.calibration.fits.recruitment.view import cautions, in_words, panels
from yearclass.calibration.inference.assemble import assemble
from yearclass.calibration.inference.model.problem import Problem, is_free_and_positive, with_priors
from yearclass.calibration.inference.results.fit import Fit
from yearclass.calibration.inference.results.loo import ranking
from yearclass.calibration.inference.run import diagnostics_of, draw
from yearclass.calibration.inference.settings import FitOptions, Settings, one_of
from yearclass.data.errors import InputError
from yearclass.models.recruitment import CURVES, DEFAULT_CURVES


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
    defaults: Defaults = None,
    unfished_spr: float | None = None,
    **options: Unpack[FitOptions],
) -> Fit:
    """Fit median recruits to spawning biomass, with lognormal residuals.

    Args:
        data: an assessed Stock, a series from `read_recruitment`, or a file or frame that holds either.
        model: a curve's name, or several to stack: those in `models.recruitment.FORMS`, and any that you registered.
            By default beverton-holt, ricker, hockey-stick and deriso-schnute.
        lag: years from spawning to recruitment. By default the age of the recruits.
        autocorrelation: whether the residuals are AR(1).
        years: the first and last year of recruitment to use, or a number of recent years.
        covariates: a list of the series' columns, or a file or frame, by year of recruitment.
        trend: whether log recruits change linearly with time.
        outstanding: True to find outstanding years in the data, or the years of recruitment known to be so.
        defaults: "backtested" lets productivity drift, takes priors learnt from other stocks, and believes the
            curve only over the SSBs seen. "classic" has none of these, and holds unless you say otherwise
            once you state the model, its priors or its years. It may also be a file of learnt parameters.
        unfished_spr: kg of SSB per recruit without fishing, which scales the learnt prior of `a`. A Stock has its own.
        options: priors, seed and sampling. A prior named as "ricker.b" is for that curve alone.
    """
    settings, forms = Settings.of(options), _forms(model)
    pairs = pair(data, lag, years, covariates, trend, outstanding)
    priors = _by_form(settings.priors, forms, autocorrelation)
    if defaults is None:
        stated = model, years, covariates, settings.priors or None
        plain = all(part is None for part in stated) and autocorrelation and not trend and outstanding is False
        defaults = BACKTESTED if plain else CLASSIC
    learnt, spr = learnt_for(defaults), _spr(unfished_spr, pairs)
    problems = {form: problem(form, pairs.data, outstanding is not False, priors[form], learnt, spr) for form in forms}
    trees = {}
    for form, each in problems.items():
        tree = draw(each, settings, f"Recruitment: {CURVES[form]}")
        trees[form] = _finished(tree, form, pairs, each.rng(settings.seed, 0))
    table = ranking({form: tree["loo"].to_dataset() for form, tree in trees.items()})
    if learnt and set(forms) <= set(learnt.curves):
        table["weight"] *= [learnt.curves[form].share for form in forms]
        table["weight"] /= table["weight"].sum()
    weights = dict(zip(forms, table["weight"], strict=True))
    listed, shaped = {}, [form for form in forms if CURVES[form].c_prior]
    for form in forms:
        for name, parameter in problems[form].parameters.items():
            if name != "c" or form in shaped:
                differs = name == "b" or (name == "c" and len(shaped) > 1) or f"{form}.{name}" in settings.priors
                own = len(forms) > 1 and (differs or (name == "a" and learnt is not None))
                listed[f"{form}.{name}" if own else name] = parameter
    tree = trees[forms[0]] if len(forms) == 1 else _stacked(trees, problems, weights, settings.seed)
    attrs: dict[str, Any] = {"lag": pairs.lag, "last_year": int(pairs.data["row"][-1])}
    attrs |= {"relative": " and ".join(pairs.relative)} if pairs.relative else {}
    held = trusted_range(pairs.data["ssb"], pairs.data["observed"], spr) if learnt else {}
    idle = ["unfished_spr does nothing, as the defaults are classic."] * (unfished_spr is not None and not learnt)
    return assemble(
        "recruitment",
        "Recruitment" if pairs.name.lower() == "recruitment" else f"Recruitment of {pairs.name}",
        tree,
        problems={form: problems[form] for form in sorted(forms, key=lambda form: -weights[form])},
        parameters=dict(sorted(listed.items(), key=lambda item: item[0].split(".")[-1])),
        panels=panels(pairs, trees, weights, held),
        notes=[*in_words(problems, pairs.data, learnt, held), *pairs.notes],
        warnings=[*pairs.warnings, *idle, *cautions(pairs, trees, problems, table, learnt)],
        tables={"Leave-one-out comparison and stacking weights": table} if len(forms) > 1 else {},
        attrs=attrs | held,
        unlisted=["form", "chosen_model", "covariate_mean", "last_outstanding"]
        + ([f"c[{form}]" for form in forms if form not in shaped] if shaped else ["c"]),
        accept_failed=settings.accept_failed,
    )


def is_backtested(fit: Fit) -> bool:
    """Whether a recruitment fit was made with the backtested defaults."""
    return "ssb_ceiling" in fit.posterior["posterior"].attrs


def problem(
    form: str,
    data: xr.Dataset,
    outstanding: bool,
    priors: Mapping[str, Any],
    learnt: Learnt | None = None,
    unfished_spr: float | None = None,
) -> Problem:
    """The form is data, and `c` is there whether used or not, so that the default curves compile once."""
    curve = CURVES[form]
    usual = default_parameters(curve, data, outstanding)
    parameters = with_priors(with_learnt(usual, curve, data, learnt, unfished_spr) if learnt else usual, priors)
    options = {"free_slope": is_free_and_positive(parameters["a"])}
    own = {} if curve in DEFAULT_CURVES else {"curve": curve.code}
    return Problem(MODEL, data.assign(form=np.int64(curve.code)), parameters, options | own)


def _spr(given: Any, pairs: Pairs) -> float | None:
    if given is None:
        return pairs.unfished_spr
    if isinstance(given, bool) or not isinstance(given, Real) or not 0 < float(given) < np.inf:
        raise InputError(f"unfished_spr is {given!r}. Give the kg of SSB that one recruit yields without fishing.")
    return float(given)


def _forms(model: str | Sequence[str] | None) -> list[str]:
    if model is None:
        return [curve.name for curve in DEFAULT_CURVES]
    aliases = {alias: curve.name for curve in CURVES.values() for alias in curve.aliases}
    words = model.split(",") if isinstance(model, str) else model
    names = [str(word).strip().lower().replace("_", "-").replace(" ", "-") for word in words]
    names = [aliases.get(name, name) for name in names]
    for name in names or [""]:
        one_of("model", name, tuple(CURVES))
    return [form for form in CURVES if form in names]


def _by_form(priors: Mapping[str, Any], forms: list[str], autocorrelation: bool) -> dict[str, dict[str, Any]]:
    given: dict[str, Any] = {}
    for key, prior in priors.items():  # TOML reads ricker.b as a table
        given |= {f"{key}.{k}": v for k, v in prior.items()} if isinstance(prior, Mapping) else {key: prior}
    if "b" in given and len({CURVES[form].b_is_biomass for form in forms}) > 1:
        raise InputError(
            "Prior for b: it is a biomass in the hockey stick and a rate per tonne in the other curves. "
            "Name the curve, as in ricker.b, or fit one model."
        )
    shaped = [name for name, curve in CURVES.items() if curve.c_prior]
    found: dict[str, dict[str, Any]] = {form: {} if autocorrelation else {"rho": 0.0} for form in forms}
    for key in sorted(given, key=lambda key: "." in key):
        form, _, name = key.rpartition(".")
        if name == "rho" and not autocorrelation:
            raise InputError("Prior for rho: autocorrelation is switched off. Drop one of the two settings.")
        if name == "c" and not any(each in shaped and form in ("", each) for each in forms):
            raise InputError(f"Prior for c: only these models have that parameter: {', '.join(shaped)}.")
        if form:
            one_of(f"The curve in the prior for {key}", form, forms)
        for each in [form] if form else forms:
            found[each][name] = given[key]
    return found


def _finished(tree: xr.DataTree, form: str, pairs: Pairs, rng: np.random.Generator) -> xr.DataTree:
    """Add what the simulation continues from."""
    draws = tree["posterior"].to_dataset()
    draws["form"] = xr.full_like(draws["a"], CURVES[form].code, dtype=np.int64)
    if not CURVES[form].c_prior:
        draws["c"] = xr.ones_like(draws["c"])
    last, residual = draws["residual"].isel(row=-1, drop=True), draws["residual"]
    if "outstanding_probability" in draws:
        luck = rng.uniform(size=last.shape)
        draws["last_outstanding"] = (draws["outstanding_probability"].isel(row=-1, drop=True) > luck) * 1
        last = last - draws["last_outstanding"] * np.log(draws["outstanding_factor"])
        residual = residual - draws["outstanding_probability"] * np.log(draws["outstanding_factor"])
    elif "outstanding" in pairs.data:
        draws["last_outstanding"] = xr.full_like(draws["form"], int(pairs.data["outstanding"][-1]))
    if "drift" in draws:
        final = draws.isel(row=-1, drop=True)
        spread = np.sqrt(final["drift_variance"].clip(min=0))
        draws["last_drift"] = final["drift"] + spread * rng.standard_normal(last.shape)
        last = last - draws["last_drift"]
    draws["last_residual"] = last
    if "covariate_mean" in pairs.data:
        draws["covariate_mean"] = pairs.data["covariate_mean"].broadcast_like(draws["effect"])
    carried = pairs.data["linked"] * draws["rho"] ** pairs.data["gap"]
    shock = (residual - carried * residual.shift(row=1, fill_value=0)) / np.sqrt(1 - carried**2)
    tree = tree.copy()
    by_year = {"shock": shock / draws["sigma"], "expected": draws["expected"]}
    by_year |= {name: draws[name] for name in ("shock", "drift") if name in draws}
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
    rng = next(iter(problems.values())).rng(seed, 0)
    share = xr.DataArray(list(weights.values()), {"model": list(weights)})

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
    elpd = np.log((share * np.exp(scores["elpd"])).sum("model"))
    pareto_k = scores["pareto_k"].where(share > 0).max("model")
    groups["loo"] = first["loo"].to_dataset().assign(elpd=elpd, pareto_k=pareto_k)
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
