"""Which uncertainty drives the results, and which would be worth removing before choosing a regime.

For each source, a table is simulated: a row for each of some draws of that source, held fixed, and a column
for each of some draws of everything else. A two-way analysis of variance gives the source's share (Sobol's
first-order index), and the row means give the best regime were the source known.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import equinox as eqx
import jax
import numpy as np
import pandas as pd
import xarray as xr

from yearclass.simulate.base.draws import is_draws
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.compare import check_counts, compare
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.running.cluster import connected
from yearclass.simulate.running.folders import check_memory
from yearclass.simulate.running.program import Job
from yearclass.simulate.running.runner import Progress, quietly
from yearclass.simulate.tuning.criteria import Objective
from yearclass.simulate.tuning.metrics import Metric, Scored, objective_metric
from yearclass.simulate.tuning.regret import regret, utilities
from yearclass.simulate.tuning.trials import Trials

NOISE, TOGETHER, PARAMETERS, EVERYTHING = "future noise", "interactions", "all parameters", "everything"
_UNLABELLED = "other parameters"
_RESAMPLES = 200
_AXES = ("regime", "draw")
_KEYS = ["regime", "measure", "stock", "fleet"]


@dataclass(frozen=True, eq=False)
class Drivers:
    """The outcome of `drivers`.

    Attributes:
        shares: regime, measure, stock, fleet, source, `share` of the variance and its `mc_se`.
        information: for each source, the `value` of knowing it before choosing, in the objective's units, its
            `mc_se`, its `share` of the best regime's mean, and `prob_change`, that the choice would change.
        regret: the table of `regret`.
    """

    shares: pd.DataFrame
    information: pd.DataFrame
    regret: pd.DataFrame
    objective: str
    units: str
    period: str

    def __repr__(self) -> str:
        return f"Value of perfect information for the {self.objective}:\n{self.information.to_string(index=False)}"


def drivers(
    fishery: Fishery,
    regimes: Mapping[str, Any],
    *,
    objective: str | Objective = "catch",
    outer: int = 200,
    inner: int | None = None,
    years: int = 30,
    draws: int = 1000,
    seed: int = 0,
    periods: Mapping[str, tuple[int, int]] | None = None,
    discount_rate: float = 0.035,
    scheduler: Any = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Drivers:
    """Share out each measure's variance among the fitted models and future noise, and value knowing each.

    Args:
        objective: the regime with its highest mean is the one chosen. Its period is that of the shares.
        outer: draws of each source, held fixed in turn.
        inner: draws of everything else for each of those; by default from 64 to 256, by the model's size.

    The other keywords are those of `compare`, which gives the regret.
    """
    check_counts(outer=outer, inner=inner)
    if min(outer, inner or 8) < 8:
        raise SettingError("outer and inner must each be at least 8.")
    with connected(scheduler) as client:
        trials = Trials(fishery, regimes, years, draws, seed, False, periods, discount_rate, client, workers)
        jobs, inner = trials.jobs(regimes), inner or max(64, trials.shape.width)
        metric = objective_metric(objective, trials.sample)._replace(level=None)
        cells = sum(values.size for values in trials.sample.measures(metric.period).values()) / 2
        check_memory(24.0 * cells * len(jobs) * outer * inner, "The table of draws", "Lower outer or inner.")
        settings: dict[str, Any] = {"years": years, "seed": seed, "periods": periods, "discount_rate": discount_rate}
        plain = compare(fishery, regimes, draws=draws, scheduler=client, workers=workers, progress=progress, **settings)
        groups, rng = source_groups(jobs), np.random.default_rng(seed)
        held = groups | ({PARAMETERS: set().union(*groups.values())} if len(groups) != 1 else {})
        shares, information = [], []
        for source, labels in held.items():
            rows = _spread(jobs, labels, outer if labels else 2, rng)
            keys, table, gains = _crossed(trials, jobs, labels, rows, inner, metric, source, progress or quietly)
            by_row, by_column = _variance_shares(table, rng)
            if source != PARAMETERS:
                shares.append(keys.assign(source=source, share=by_row[0], mc_se=by_row[1]))
            if labels:
                information.append({"source": source, **_information(gains.mean(axis=-1))})
    shares.append(keys.assign(source=NOISE, share=by_column[0], mc_se=by_column[1]))
    rest = np.maximum(1 - sum(part["share"] for part in shares), 0.0)
    shares.append(keys.assign(source=TOGETHER, share=rest, mc_se=np.sqrt(sum(part["mc_se"] ** 2 for part in shares))))
    information.append({"source": EVERYTHING, **_information(utilities(metric, Scored(plain)))})
    tidy = pd.concat(shares).sort_index(kind="stable").dropna(subset="share").reset_index(drop=True)
    return Drivers(tidy, pd.DataFrame(information), regret(plain, objective), metric.label, metric.units, metric.period)


def source_groups(jobs: Mapping[str, Job]) -> dict[str, set[str]]:
    """The labels of the jobs' `Draws`, by group. Sources that were combined in one array cannot be held apart."""
    groups: list[set[str]] = []
    labels = {part.source for part in _draws_in(jobs) if np.ptp(part.values, axis=0).any()}
    for label in labels:
        names = set(label.split(" + "))
        groups = [group for group in groups if not group & names] + [names.union(*(g for g in groups if g & names))]
    found = {" + ".join(sorted(g)) or _UNLABELLED: {one for one in labels if g & set(one.split(" + "))} for g in groups}
    return dict(sorted(found.items()))


def _draws_in(tree: Any) -> Iterator[Any]:
    return filter(is_draws, jax.tree.leaves(tree, is_leaf=is_draws))


def _spread(jobs: Mapping[str, Job], labels: set[str], count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw numbers that cover the samples evenly, whatever their order."""
    most = max((len(part.values) for part in _draws_in(jobs) if part.source in labels), default=1)
    return np.resize(rng.permutation(most), count)


def _crossed(
    trials: Trials,
    jobs: Mapping[str, Job],
    labels: set[str],
    rows: np.ndarray,
    inner: int,
    metric: Metric,
    source: str,
    report: Progress,
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """What each measure is; the measures by that, row and column; and the objective by regime, row and column."""

    def held(tree: Any, row: int) -> Any:
        def hold(part: Any) -> Any:
            if not is_draws(part) or part.source not in labels:
                return part
            same = np.broadcast_to(part.values[row % len(part.values)], part.values.shape)  # the shape keeps the code
            return eqx.tree_at(lambda draws: draws.values, part, same)

        return jax.tree.map(hold, tree, is_leaf=is_draws)

    model, tables, gains, task = next(iter(jobs.values())).model, [], [], f"Holding {source}"
    for batch in trials.batches(len(rows), trials.shape.keep, inner * len(jobs), most=32):
        report(task, batch.start, len(rows))
        variants = {}
        for index in batch:
            own = held(model, rows[index])
            for name, job in jobs.items():
                variants[f"{name}, {source} {index}"] = job._replace(model=own, regime=held(job.regime, rows[index]))
        scored = trials.scored(trials.simulate(variants, trials.shape.keep, inner))
        # Prob3 belongs to the riskiest year of all draws together, so a row of the table has none of its own.
        found, nothing = (
            scored.measures(metric.period),
            xr.DataArray(np.full((len(variants), inner), np.nan), dims=_AXES),
        )
        parts = {
            name: _by_cell(found[name] if name in found else nothing + like.isel(regime=0, draw=0, drop=True))
            for name, like in trials.sample.measures(metric.period).items()
            if name != "prob3"
        }
        flat = np.concatenate([values.to_numpy().reshape(len(variants), -1, inner) for values in parts.values()], 1)
        tables.append(np.moveaxis(flat.reshape(len(batch), -1, inner), 0, 1))
        gains.append(np.moveaxis(utilities(metric, scored).reshape(len(batch), len(jobs), inner), 0, 1))
    report(task, len(rows), len(rows))
    cells = [(name, s, f) for name, part in parts.items() for s in part["stock"].values for f in part["fleet"].values]
    keys = pd.DataFrame([(regime, *map(str, cell)) for regime in jobs for cell in cells], columns=_KEYS)
    return keys, np.concatenate(tables, axis=1), np.concatenate(gains, axis=1)


def _by_cell(values: xr.DataArray) -> xr.DataArray:
    values = values.expand_dims({dim: [""] for dim in ("stock", "fleet") if dim not in values.dims})
    return values.transpose("regime", "stock", "fleet", "draw").astype(float)


def _variance_shares(table: np.ndarray, rng: np.random.Generator) -> list[tuple[np.ndarray, np.ndarray]]:
    """The rows' share and the columns', each with its bootstrap error. NaN for a measure that does not vary."""
    _, rows, columns = table.shape
    mean = table.mean(axis=(1, 2), keepdims=True)
    by_row, by_column = table.mean(axis=2, keepdims=True) - mean, table.mean(axis=1, keepdims=True) - mean
    rest = (table - mean - by_row - by_column) ** 2 * (rows * columns / ((rows - 1) * (columns - 1)))
    # The first set of weights is the sample itself.
    row_weights, column_weights = (
        np.vstack([np.ones(count), rng.multinomial(count, np.full(count, 1 / count), _RESAMPLES)]).T / count
        for count in (rows, columns)
    )
    joint = ((rest @ column_weights) * row_weights).sum(axis=1)

    def variance(effects: np.ndarray, weights: np.ndarray, others: int) -> np.ndarray:
        spread = (effects**2 @ weights - (effects @ weights) ** 2) * len(weights) / (len(weights) - 1)
        return np.maximum(spread - joint / others, 0.0)

    parts = variance(by_row[..., 0], row_weights, columns), variance(by_column[:, 0], column_weights, rows)
    total = parts[0] + parts[1] + joint
    varies = total[:, 0] > (1e-9 * mean.ravel()) ** 2
    shares = [np.where(varies[:, None], part / np.maximum(total, 1e-300), np.nan) for part in parts]
    return [(share[:, 0], share[:, 1:].std(axis=1)) for share in shares]


def _information(expected: np.ndarray) -> dict[str, float]:
    """From the objective's expected value by regime and state of knowledge."""
    chosen = expected[expected.mean(axis=1).argmax()]
    gain = expected.max(axis=0) - chosen
    return {
        "value": gain.mean(),
        "mc_se": gain.std() / np.sqrt(len(gain)),
        "share": gain.mean() / abs(chosen.mean()) if chosen.mean() else np.nan,
        "prob_change": (gain > 1e-9 * np.abs(chosen)).mean(),
    }
