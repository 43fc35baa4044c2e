"""What a recruitment fit shows and says."""

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.calibration.fits.recruitment_data import Pairs
from yearclass.calibration.inference.assemble import flat
from yearclass.calibration.inference.problem import Problem
from yearclass.calibration.panels import Panel
from yearclass.models.recruitment import FORMS, median_recruits

NAMES = dict(zip(FORMS, ("Beverton-Holt", "Ricker", "hockey stick", "Deriso-Schnute"), strict=True))
_EQUATIONS = dict(
    zip(FORMS, ("a S / (1 + b S)", "a S exp(-b S)", "a min(S, b)", "a S (1 + c b S)^(-1/c)"), strict=True)
)


def in_words(problems: dict[str, Problem], data: xr.Dataset) -> list[str]:
    curves = "; ".join(f"{NAMES[form]}, {_EQUATIONS[form]}" for form in problems)
    notes = [f"Median recruits from the spawning biomass S: {curves}. Residuals are lognormal."]
    if len(problems) > 1:
        notes.append(
            "Each draw takes one of the curves, with the chances given by LOO stacking, averaged over resampled years."
        )
    if "elapsed" in data:
        notes.append(f"The curve holds for {int(data['row'][-1])}, and the trend counts from that year.")
    if "covariates" in data:
        notes.append("The curve holds with each covariate at its mean over the fitted years.")
    if "outstanding_factor" in next(iter(problems.values())).parameters:
        notes.append("The curve holds for ordinary years. Outstanding years follow a two-state Markov chain.")
    return [*notes, "Recruits and spawning biomass are taken as known: their assessment error is ignored."]


def panels(pairs: Pairs, trees: dict[str, xr.DataTree], weights: dict[str, float]) -> list[Panel]:
    data, rng = pairs.data, np.random.default_rng(0)
    recruits, years = np.exp(data["observed"].to_numpy()), data["row"].to_numpy()
    grid = np.linspace(0, 1.1 * float(data["ssb"].max()), 61)
    curves = Panel("Stock and recruitment", "Spawning biomass (t)", "Recruits (thousands)")
    medians, new = {}, []
    for form, tree in trees.items():
        p = flat(tree, 4000)
        medians[form] = median_recruits(np, form, grid, p["a"], p["b"], p["c"])
        factor = np.exp(p["sigma"] * rng.standard_normal(p["sigma"].shape))
        if "outstanding_factor" in p:
            usual = p["outstanding_chance"] / (1 - p["outstanding_again"] + p["outstanding_chance"])
            factor *= np.where(rng.uniform(size=usual.shape) < usual, p["outstanding_factor"], 1)
        new.append(medians[form] * factor)
    drawn = np.arange(len(new[0]))
    chosen = rng.choice(len(trees), len(drawn), p=list(weights.values()))
    label = "stack" if len(trees) > 1 else NAMES[next(iter(trees))]
    curves.curve(grid, np.array(list(medians.values()))[chosen, drawn], label, new_data=np.array(new)[chosen, drawn])
    if len(trees) > 1:
        for form, draws in medians.items():
            curves.curve(grid, draws, f"{NAMES[form]} ({weights[form]:.0%})", band=False)
    curves.scatter(data["ssb"], recruits)

    by_year = sum(weights[form] * tree["by_year"].to_dataset() for form, tree in trees.items())
    assert isinstance(by_year, xr.Dataset)
    series = Panel("Recruits by year", "Year", "Recruits (thousands)", log_y=True).scatter(years, recruits)
    found = [curves, series.curve(years, np.exp(by_year["expected"].to_numpy())[None], "expected", band=False)]
    if "outstanding_probability" in by_year:
        chance = Panel("Outstanding years", "Year", "Probability, given the years up to it")
        found.append(chance.scatter(years, by_year["outstanding_probability"]))
    return found


def cautions(
    pairs: Pairs, trees: dict[str, xr.DataTree], problems: dict[str, Problem], table: pd.DataFrame
) -> list[str]:
    """Where the data leave the answer to the priors, in curves that carry weight."""
    low, high = float(pairs.data["ssb"].min()), float(pairs.data["ssb"].max())
    found, unseen = [], 0.0
    for form, weight, unreliable in table[["model", "weight", "unreliable_cases"]].itertuples(index=False):
        p = flat(trees[form], 4000)
        if form == "hockey-stick" and weight >= 0.05 and not problems[form].parameters["b"].fixed:
            below, above = (p["b"] < low).mean(), (p["b"] > high).mean()
            if below + above > 0.25:
                found.append(
                    f"The prior decides the hockey stick's breakpoint: {below + above:.0%} of its draws lie "
                    f"{'below' if below > above else 'above'} the observed spawning biomass "
                    f"({low:.0f}-{high:.0f} t), where the data cannot place it. If you know better, set the "
                    "prior hockey-stick.b."
                )
        elif not problems[form].parameters["a"].fixed:
            unseen += weight * (np.log(p["a"]).std() > 0.7)
        if unreliable and len(trees) > 1 and weight >= 0.05:
            found.append("A few years sway the fit strongly (Pareto k above 0.7), so the stacking weights are rough.")
    if unseen > 0.5:
        found.append(
            "The data show little fall in recruits at low spawning biomass, so the slope at the origin (a) "
            f"rests largely on its prior. So do results in which the stock falls below {low:.0f} t."
        )
    return found
