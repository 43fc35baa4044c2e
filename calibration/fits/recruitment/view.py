"""What a recruitment fit shows and says."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.calibration.fits.defaults import Learnt
from yearclass.calibration.fits.recruitment.data import Pairs
from yearclass.calibration.inference.assemble import flat
from yearclass.calibration.inference.model.problem import Problem
from yearclass.calibration.inference.results.panels import Panel
from yearclass.models.recruitment import CURVES, held_within, median_recruits


def in_words(
    problems: dict[str, Problem], data: xr.Dataset, learnt: Learnt | None, held: dict[str, float]
) -> list[str]:
    curves = "; ".join(f"{CURVES[form]}, {CURVES[form].equation}" for form in problems)
    notes = [f"Median recruits from the spawning biomass S: {curves}. Residuals are lognormal."]
    if len(problems) > 1:
        notes.append(
            "Each draw takes one of the curves, with the chances given by LOO stacking, averaged over resampled years."
        )
        if learnt and set(problems) <= set(learnt.curves):
            notes.append("Those chances are multiplied by the share of other stocks that follow each curve.")
    if learnt is not None:
        drifts = "drift_sd" in next(iter(problems.values())).parameters
        notes += [
            "Productivity drifts slowly about the curve, and the yearly residuals vary about that drift."
            if drifts
            else "Productivity does not drift, as a drift cannot be told from hidden outstanding years.",
            f"The priors are learnt from {learnt.source}. {range_in_words(held)}",
        ]
    if "elapsed" in data:
        notes.append(f"The curve holds for {int(data['row'][-1])}, and the trend counts from that year.")
    if "covariates" in data:
        notes.append("The curve holds with each covariate at its mean over the fitted years.")
    if "outstanding_factor" in next(iter(problems.values())).parameters:
        notes.append("The curve holds for ordinary years. Outstanding years follow a two-state Markov chain.")
    return [*notes, "Recruits and spawning biomass are taken as known: their assessment error is ignored."]


def range_in_words(held: dict[str, float]) -> str:
    return (
        f"Above {held['ssb_ceiling']:.0f} t, the highest SSB seen, recruits stay level. Below "
        f"{held['ssb_floor']:.0f} t, the lowest seen or a fifth of the unfished, they are assumed to fall in "
        "proportion to SSB."
    )


def panels(
    pairs: Pairs, trees: dict[str, xr.DataTree], weights: dict[str, float], held: dict[str, float]
) -> list[Panel]:
    data, rng = pairs.data, np.random.default_rng(0)
    recruits, years = np.exp(data["observed"].to_numpy()), data["row"].to_numpy()
    grid = np.linspace(0, 1.1 * float(data["ssb"].max()), 61)
    curves = Panel("Stock and recruitment", "Spawning biomass (t)", "Recruits (thousands)")
    medians, new = {}, []
    for form, tree in trees.items():
        p = flat(tree, 4000)
        curve = partial(median_recruits, np, form, a=p["a"], b=p["b"], c=p["c"])
        medians[form] = held_within(np, curve, grid, held["ssb_floor"], held["ssb_ceiling"]) if held else curve(grid)
        factor = np.exp(np.hypot(p["sigma"], p.get("drift_sd", 0.0)) * rng.standard_normal(p["sigma"].shape))
        if "outstanding_factor" in p:
            usual = p["outstanding_chance"] / (1 - p["outstanding_again"] + p["outstanding_chance"])
            factor *= np.where(rng.uniform(size=usual.shape) < usual, p["outstanding_factor"], 1)
        new.append(medians[form] * factor)
    drawn = np.arange(len(new[0]))
    chosen = rng.choice(len(trees), len(drawn), p=list(weights.values()))
    label = "stack" if len(trees) > 1 else str(CURVES[next(iter(trees))])
    curves.curve(grid, np.array(list(medians.values()))[chosen, drawn], label, new_data=np.array(new)[chosen, drawn])
    if len(trees) > 1:
        for form, draws in medians.items():
            curves.curve(grid, draws, f"{CURVES[form]} ({weights[form]:.0%})", band=False)
    curves.scatter(data["ssb"], recruits)

    by_year = sum(weights[form] * tree["by_year"].to_dataset() for form, tree in trees.items())
    assert isinstance(by_year, xr.Dataset)
    series = Panel("Recruits by year", "Year", "Recruits (thousands)", log_y=True).scatter(years, recruits)
    found = [curves, series.curve(years, np.exp(by_year["expected"].to_numpy())[None], "expected", band=False)]
    if "drift" in by_year:
        series.curve(years, np.exp((by_year["expected"] + by_year["drift"]).to_numpy())[None], "with drift", band=False)
    if "outstanding_probability" in by_year:
        chance = Panel("Outstanding years", "Year", "Probability, given the years up to it")
        found.append(chance.scatter(years, by_year["outstanding_probability"]))
    return found


def cautions(
    pairs: Pairs,
    trees: dict[str, xr.DataTree],
    problems: dict[str, Problem],
    table: pd.DataFrame,
    learnt: Learnt | None,
) -> list[str]:
    """Where the data leave the answer to the priors, in curves that carry weight."""
    low, high = float(pairs.data["ssb"].min()), float(pairs.data["ssb"].max())
    found, unseen = [], 0.0
    for form, weight, unreliable in table[["model", "weight", "unreliable_cases"]].itertuples(index=False):
        p = flat(trees[form], 4000)
        if CURVES[form].b_is_biomass and weight >= 0.05 and not problems[form].parameters["b"].fixed:
            below, above = (p["b"] < low).mean(), (p["b"] > high).mean()
            if below + above > 0.25 and learnt is None:
                found.append(
                    f"The prior decides the {CURVES[form]}'s breakpoint: {below + above:.0%} of its draws lie "
                    f"{'below' if below > above else 'above'} the observed spawning biomass "
                    f"({low:.0f}-{high:.0f} t), where the data cannot place it. If you know better, set the "
                    f"prior {form}.b."
                )
        elif not problems[form].parameters["a"].fixed:
            unseen += weight * (np.log(p["a"]).std() > 0.7)
        if unreliable and len(trees) > 1 and weight >= 0.05:
            found.append("A few years sway the fit strongly (Pareto k above 0.7), so the stacking weights are rough.")
    if unseen > 0.5 and learnt is None:
        found.append(
            "The data show little fall in recruits at low spawning biomass, so the slope at the origin (a) "
            f"rests largely on its prior. So do results in which the stock falls below {low:.0f} t."
        )
    return found
