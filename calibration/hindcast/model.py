"""The hindcast's unknowns, their priors and its likelihood."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import xarray as xr

from yearclass.calibration.hindcast.observations import Observations
from yearclass.calibration.hindcast.past import Factors, Past
from yearclass.calibration.inference.jit import quick_jit
from yearclass.calibration.inference.laplace import Normal
from yearclass.calibration.inference.model.distributions import distribution
from yearclass.calibration.inference.model.priors import Unknowns
from yearclass.calibration.inference.model.problem import POSITIVE, Parameter, with_priors
from yearclass.data.errors import InputError
from yearclass.simulate.base.draws import typical

ESTIMABLE = ("catchability", "recruitment", "migration", "year_class")
_MEANINGS = {
    "catchability": "factor on a fleet's catchability of a stock",
    "recruitment": "factor on the height of the recruitment curve",
    "migration": "factor on the odds of a move against staying",
    "year_class": "factor on one year's recruits",
    "index_catchability": "an index over the thousands or tonnes that it follows",
    "sigma": "sd of the log errors of observations without a cv",
}


class Block(NamedTuple):
    """Unknowns of one kind, each a lognormal number."""

    labels: list[str]
    cells: np.ndarray  # [unknown, axis], each one's place in its array of factors
    median: np.ndarray
    log_sd: np.ndarray


def _block(mask: np.ndarray, axes: Sequence[Any], log_sd: Any, form: str) -> Block:
    cells = np.argwhere(mask)
    labels = [form.format(*(names[i] for names, i in zip(axes, cell, strict=True))) for cell in cells]
    return Block(labels, cells, np.ones(len(cells)), np.broadcast_to(log_sd, mask.shape)[mask])


class Hindcast:
    def __init__(self, past: Past, seen: Observations, estimate: Sequence[str], priors: Mapping[str, Any]) -> None:
        self.past, self.seen, fishery, rows = past, seen, past.fishery, seen.table.frame
        model, stocks, areas = typical(fishery.model), fishery.stock_names, fishery.area_names
        self.log_observed = np.log(rows["value"].to_numpy(float))
        self.given_sd = np.sqrt(np.log1p(rows.reindex(columns=["cv"])["cv"].to_numpy(float, na_value=np.nan) ** 2))
        # A stock that nothing is known of keeps its parameters, and does not take on the priors' spread.
        observed = np.isin(np.arange(len(stocks)), seen.where["stock"]) | (seen.where["stock"] < 0).any()
        moves = model.stocks.calendar.migration
        routes = (
            np.zeros((len(stocks), len(areas), len(areas)), bool) if moves is None else np.any(moves > 0, axis=(0, -1))
        )
        sigma = np.asarray(model.stocks.recruitment.sigma)
        unknown_class = (seen.years > seen.years[0] - past.spin_up)[:, None] & observed & (sigma > 0)
        blocks = {
            "catchability": _block(
                np.any(model.fleets.catchability > 0, axis=(1, 3)) & observed,
                (fishery.fleet_names, stocks),
                1.0,
                "{} {}",
            ),
            "recruitment": _block(observed, (stocks,), 0.7, "{}"),
            "migration": _block(
                routes & ~np.eye(len(areas), dtype=bool) & observed[:, None, None],
                (stocks, areas, areas),
                1.0,
                "{} {} to {}",
            ),
            "year_class": _block(unknown_class, (seen.years, stocks), sigma, "{1} {0}"),
        }
        self.ones = Factors(
            *map(np.ones, (model.fleets.quota_shares.shape, len(stocks), routes.shape, unknown_class.shape))
        )
        self.blocks = {name: block for name, block in blocks.items() if name in estimate and block.labels}
        if not self.blocks:
            raise InputError(
                f"This fishery has no {' or '.join(estimate)} to estimate. Choose from {', '.join(ESTIMABLE)}."
            )
        self.before = np.asarray(quick_jit(self.expected)(self.ones)[0])
        seen.table.refuse(
            ~(self.before > 1e-30), "value", "is observed where the fishery has none at all. Correct one of them."
        )

        self.index, surveys = pd.factorize(seen.series.str.removeprefix("index ").where(rows["quantity"] == "index"))
        first = pd.Series(self.log_observed - np.log(self.before)).groupby(self.index).mean().drop(-1, errors="ignore")
        self.error, kinds = pd.factorize(rows["quantity"].astype(object).where(np.isnan(self.given_sd)))
        for name, labels, median, sd in (
            ("index_catchability", surveys, np.exp(first), 3.0),
            ("sigma", kinds, 0.2, 1.0),
        ):
            if count := len(labels):
                self.blocks[name] = Block(
                    list(labels), np.zeros(0), np.ones(count) * np.asarray(median), np.full(count, sd)
                )
        defaults = {
            f"{name}[{label}]": Parameter(distribution("lognormal", np.log(median), sd), _MEANINGS[name], POSITIVE)
            for name, block in self.blocks.items()
            for label, median, sd in zip(block.labels, block.median, block.log_sd, strict=True)
        }
        whole = {name: priors[stem] for name in defaults if (stem := name.partition("[")[0]) in priors}
        self.parameters = with_priors(defaults, whole | {n: p for n, p in priors.items() if n not in self.blocks})
        self.unknowns = Unknowns([parameter.prior for parameter in self.parameters.values()])

    def split(self, values: Any) -> dict[str, Any]:
        ends = np.cumsum([len(block.labels) for block in self.blocks.values()])
        return {
            name: values[..., end - len(b.labels) : end]
            for (name, b), end in zip(self.blocks.items(), ends, strict=True)
        }

    def expected(self, factors: Factors) -> tuple[Any, Any]:
        record, unsettled = self.past.run(factors)
        return self.seen.predict(record, self.past.fishery), unsettled

    def predicted(self, unbounded: Any) -> tuple[Any, Any, Any]:
        """Each observation's log prediction and sd, and how far the spin-up was from settling."""
        own = self.split(self.unknowns.values(unbounded)[0])
        factors = {
            name: jnp.asarray(ones).at[tuple(self.blocks[name].cells.T)].set(own[name]) if name in own else ones
            for name, ones in self.ones._asdict().items()
        }
        expected, unsettled = self.expected(Factors(**factors))
        scale = jnp.append(own.get("index_catchability", jnp.ones(0)), 1.0)[self.index]
        sd = jnp.where(
            self.error < 0, np.nan_to_num(self.given_sd), jnp.append(own.get("sigma", jnp.ones(0)), 1.0)[self.error]
        )
        return jnp.log(expected * scale + 1e-100), sd, unsettled

    def log_density(self, unbounded: Any, _: Any = None) -> Any:
        mean, sd, _ = self.predicted(unbounded)
        return self.unknowns.values(unbounded)[1] - (((self.log_observed - mean) / sd) ** 2 / 2 + jnp.log(sd)).sum()

    def guess(self) -> Normal:
        return Normal(self.unknowns.start(), 0.05 * np.eye(self.unknowns.size))

    def named(self, unbounded: np.ndarray) -> xr.Dataset:
        values = np.asarray(jax.jit(jax.vmap(jax.vmap(lambda x: self.unknowns.values(x)[0])))(unbounded))
        arrays = {name: (("chain", "draw", f"{name}_of"), own) for name, own in self.split(values).items()}
        return xr.Dataset(arrays, {f"{name}_of": block.labels for name, block in self.blocks.items()})
