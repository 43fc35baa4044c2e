"""Fitting the simulator to the past, and carrying the result into the future."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Unpack

import jax
import numpy as np
import pandas as pd
import xarray as xr

from yearclass import simulate
from yearclass.calibration.hindcast.model import ESTIMABLE, Hindcast
from yearclass.calibration.hindcast.observations import Observations, read_effort, read_observations
from yearclass.calibration.hindcast.past import Past, assessed_numbers
from yearclass.calibration.inference import methods
from yearclass.calibration.inference.assemble import assemble
from yearclass.calibration.inference.cache import remembered
from yearclass.calibration.inference.jit import quick_jit
from yearclass.calibration.inference.laplace import Surface
from yearclass.calibration.inference.results.fit import Fit
from yearclass.calibration.inference.results.panels import Panel
from yearclass.calibration.inference.settings import FitOptions, Settings, one_of
from yearclass.common.cache import source_in
from yearclass.data.errors import InputError
from yearclass.data.tables.text import listed, spans
from yearclass.simulate.base.draws import typical
from yearclass.simulate.fishery import Fishery

_SHOWN_DRAWS, _MOST_PANELS = 200, 16
_SETTLED = 0.01  # change in a year, as a share of the biomass


def fit_hindcast(
    data: Any,
    fishery: Fishery,
    *,
    effort: Any = None,
    estimate: Sequence[str] = ESTIMABLE,
    start: str = "assessed",
    spin_up: int = 30,
    method: str = "nuts",
    **options: Unpack[FitOptions],
) -> Fit:
    """Fit factors on a fishery's parameters by simulating the past. `apply_hindcast` puts them to use.

    Args:
        data: a table of quantity (landings, catch, fbar or index), year and value, with any of stock, fleet,
            metier, area, season, age, survey and cv. A blank label means the sum over it.
        effort: a table of year, fleet, effort and, if known, season. By default the usual effort every year.
        estimate: any of catchability, recruitment, migration and year_class.
        start: "assessed" sets out from the assessment's numbers, and "equilibrium" from `spin_up` years at the
            first year's effort, under the parameters being fitted.
        method: "nuts", "laplace" for the normal approximation, or "auto" for that where it passes its test.
    """
    settings, estimate = Settings.of(options), [estimate] if isinstance(estimate, str) else list(estimate)
    one_of("start", start, ("assessed", "equilibrium"))
    one_of("method", method, methods.METHODS)
    for name in estimate:
        one_of("estimate", name, ESTIMABLE)
    if isinstance(spin_up, bool) or not isinstance(spin_up, int) or not 2 <= spin_up <= 500:
        raise InputError(f"spin_up is {spin_up!r}. Give a whole number of years from 2 to 500.")
    table, settled = read_observations(data), start == "equilibrium"
    first = int(table["year"].min()) if settled else min(int(table["year"].min()), fishery.year)
    seen = Observations.of(table, fishery, first)
    numbers = None if settled or first == fishery.year else assessed_numbers(fishery, first)
    past = Past(fishery, read_effort(effort, fishery, seen.years), spin_up * settled, numbers)
    model = Hindcast(past, seen, estimate, settings.priors)

    def sample() -> xr.DataTree:
        surface = Surface(model.log_density, "Fitting the hindcast")
        unbounded, tree = methods.draw(surface, None, model.guess(), method, settings)
        tree = methods.with_posterior(tree, model.named(unbounded))
        some = unbounded[:, :: max(1, unbounded[..., 0].size // _SHOWN_DRAWS)]
        found = quick_jit(lambda points: jax.lax.map(model.predicted, points))(some.reshape(-1, some.shape[-1]))
        mean, sd, unsettled = (np.asarray(part).reshape(*some.shape[:2], -1) for part in found)
        new, dims = np.random.default_rng(settings.seed).normal(mean, sd), ("chain", "draw", "row")
        tree["posterior_predictive"] = xr.Dataset({"observed": (dims, new), "expected": (dims, mean)})
        tree["observed_data"] = xr.Dataset({"observed": ("row", model.log_observed, {"long_name": "Log of the value"})})
        tree.attrs["unsettled"] = json.dumps(np.median(unsettled, axis=(0, 1)).tolist())
        return tree

    code = [source_in(folder) for folder in (Path(__file__).parent, Path(simulate.__path__[0], "operating"))]
    leaves, structure = jax.tree.flatten(typical(fishery.model))
    priors = {name: [p.prior.family, *p.prior.arguments] for name, p in model.parameters.items()}
    inputs = [
        code,
        str(structure),
        leaves,
        seen.where,
        table["quantity"],
        model.log_observed,
        model.given_sd,
        past.effort,
    ]
    inputs += [model.index, past.spin_up, numbers, priors, method, settings.sampler()]
    tree = remembered(inputs, sample) if settings.cache else sample()

    notes, warnings = methods.method_notes(tree)
    origin = f"equilibrium after {spin_up} years at the first year's effort" if settled else "the assessed numbers"
    notes = [
        f"The simulator ran through {spans(seen.years)} from {origin}, with "
        f"{'the usual effort every year' if effort is None else 'the effort given'}, today's biology and no trends. "
        "Each parameter is a factor on the fishery's own value, and errors are lognormal.",
        *table.notes,
        *notes,
    ]
    moving = [
        name
        for name, change in zip(fishery.stock_names, json.loads(tree.attrs["unsettled"]), strict=True)
        if change > _SETTLED
    ]
    warnings += [f"{listed(moving)} had not settled when the hindcast began. Raise spin_up."] * bool(settled and moving)
    if weak := _unlearned(model, tree):
        warnings.append(
            f"The data say little about {listed(weak)}: the prior decides. Estimate fewer things, or add data."
        )
    panels, misses = _against_observed(model, tree)
    return assemble(
        "hindcast",
        f"Hindcast of {listed(fishery.stock_names)}",
        tree,
        parameters={
            n if p.by_user or n.startswith("index") else n.partition("[")[0]: p for n, p in model.parameters.items()
        },
        panels=panels,
        notes=notes,
        warnings=warnings,
        tables={"Observed against predicted": misses},
        attrs={"baseline": json.dumps(baseline(fishery))},
        accept_failed=settings.accept_failed,
    )


def baseline(fishery: Fishery) -> dict[str, float]:
    """The size of each thing that a factor multiplies, by the factor's name."""
    model, found = typical(fishery.model), {}
    moves = model.stocks.calendar.migration
    for s, stock in enumerate(fishery.stock_names):
        found[f"recruitment[{stock}]"] = float(model.stocks.recruitment.a[s])
        found |= {
            f"catchability[{n} {stock}]": float(model.fleets.catchability[f, :, s].sum())
            for f, n in enumerate(fishery.fleet_names)
        }
        for i, j in np.ndindex(moves.shape[2:4]) if moves is not None else ():
            found[f"migration[{stock} {fishery.area_names[i]} to {fishery.area_names[j]}]"] = float(
                moves[:, s, i, j].sum()
            )
    return found


def _unlearned(model: Hindcast, tree: xr.DataTree) -> list[str]:
    return [
        f"{name}[{label}]"
        for name in ESTIMABLE[:3]
        if name in model.blocks
        for label, before, after in zip(
            model.blocks[name].labels,
            model.blocks[name].log_sd,
            np.log(tree["posterior"][name].to_numpy()).std(axis=(0, 1)),
            strict=True,
        )
        if after > 0.6 * before and not model.parameters[f"{name}[{label}]"].by_user
    ]


def _against_observed(model: Hindcast, tree: xr.DataTree) -> tuple[list[Panel], pd.DataFrame]:
    seen, predictive = model.seen, tree["posterior_predictive"]
    expected, new = (
        np.exp(predictive[name].to_numpy().reshape(-1, len(seen.where))) for name in ("expected", "observed")
    )
    season = seen.where["season"].to_numpy()
    time = seen.table["year"].to_numpy(float) + np.where(season < 0, 0, (season + 0.5) / model.past.fishery.seasons)
    observed, panels, rows = np.exp(model.log_observed), [], []
    names = seen.series + np.where(season < 0, "", " by season")
    for name, own in names.groupby(names.to_numpy(), sort=False).indices.items():
        own = own[np.argsort(time[own])]
        before, after = (
            model.log_observed[own] - np.log(model.before[own]),
            model.log_observed[own] - np.log(np.median(expected[:, own], axis=0)),
        )
        panel = Panel(name, "Year", {"index": "Index", "fbar": "Mean F"}.get(name.split()[0], "Tonnes"))
        panel.curve(time[own], expected[:, own], "fitted", new_data=new[:, own]).scatter(time[own], observed[own])
        if name.startswith("index"):
            before = before - before.mean()
        else:
            panel.curve(time[own], model.before[own][None], "before", band=False)
        rows.append((name, len(own), np.sqrt(np.mean(before**2)), np.sqrt(np.mean(after**2)), np.exp(after.mean())))
        panels.append(panel)
    columns = ["series", "values", "rms log error before", "rms log error after", "observed over predicted"]
    table = pd.DataFrame(rows, columns=columns)
    worst = sorted(table["rms log error after"].nlargest(_MOST_PANELS).index)
    return [panels[position] for position in worst], table
