"""The results of simulating several regimes, and the tables made from them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.common.notes import Level, Note, Noted, Topic, as_notes, headed
from yearclass.simulate.base.draws import typical
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.settings import unknown
from yearclass.simulate.checks.describe import assumptions_of, describe, shared_fits, warnings_of
from yearclass.simulate.fishery import Fishery
from yearclass.simulate.performance.ices import pooled_statistics
from yearclass.simulate.performance.measures import Score, cached_scores, not_scored, scores
from yearclass.simulate.performance.model_set import ModelSet
from yearclass.simulate.performance.pairs import Pairs
from yearclass.simulate.performance.period import below_blim
from yearclass.simulate.performance.summaries import differences, quantile_error, summarise
from yearclass.simulate.performance.yearly import yearly_tables
from yearclass.simulate.record import VARIABLES

RISK_LIMIT = 0.05  # ICES calls a regime precautionary if Prob3 is no higher
START_TOLERANCE = {"ssb": 0.1, "fbar": 0.1, "catch": 0.2}
_KEYS = ["measure", "stock", "fleet", "period"]


@dataclass(frozen=True, eq=False)
class Comparison(Noted):
    """Simulated regimes. It holds plain data only, so a stored run opens as the same thing.

    Attributes:
        results: variables by regime, draw, year, and stock or fleet. Those named start_ are the last
            assessed year as the simulator has it.
        history: the assessments' ssb, fbar, recruits and catch, with columns stock and year.
        reference_points: by stock and name.
        regimes: each regime's stages, in words.
        periods: by name, the first and last calendar year.
        assumptions: in words, by stock.
        notes: the warnings of the conditioning and the settings. `warnings` adds those of the simulation.
        operating_models: the set of which this is the base, if there is one.
        backtest: the `Backtest` of its stocks, if the run was asked for one.
        pairs: what changes between the regimes that its study names in pairs.
    """

    results: xr.Dataset
    history: pd.DataFrame
    reference_points: Mapping[str, Mapping[str, float]]
    regimes: Mapping[str, Mapping[str, str]]
    periods: Mapping[str, tuple[int, int]]
    discount_rate: float
    seed: int
    deterministic: bool
    assumptions: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    fits: Mapping[str, Any] = field(default_factory=dict)
    title: str = ""
    provenance: Mapping[str, Any] = field(default_factory=dict)
    operating_models: ModelSet | None = None
    backtest: Any = None
    pairs: Pairs | None = None

    _subject = "The comparison"
    _NOTE_LEVELS: ClassVar[Mapping[str, Level]] = {"notes": "warning", "assumptions": "assumption"}

    @property
    def main_period(self) -> str:
        """The period that the verdicts rest on: the one that starts last."""
        return max(self.periods, key=lambda name: self.periods[name])

    def performance(self) -> pd.DataFrame:
        """Columns regime, measure, stock, fleet, period, value, q05, q95 and mc_se."""
        return self._performance.copy()

    def differences(self) -> pd.DataFrame:
        """Paired differences, `regime` minus `other`, and the probability that `regime` does better."""
        return self._differences.copy()

    def ices_statistics(self) -> pd.DataFrame:
        """By regime, stock and period, over all its years and draws together, as ICES's evaluations report them.

        The columns are catch_median, catch_mean, ssb_median, fbar_median, risk1 and risk3, and the median changes from
        year to year of the catch (iav) and of the TAC before banking and borrowing (iav_tac).
        """
        return self._ices_statistics.copy()

    def distributions(self) -> pd.DataFrame:
        """Each year's mean, sd, min, max and relative_sd over the draws, by regime, variable, and stock or fleet.

        The variables are SSB and mean F, and with prices the landed value and profit of each fleet and of "all".
        """
        return self._yearly[0].copy()

    def frequencies(self) -> pd.DataFrame:
        """For the series of `distributions`, the draws in each of 25 classes from `lower` to `upper`, by year."""
        return self._yearly[1].copy()

    def by_draw(self, measure: str, period: str | None = None) -> xr.DataArray:
        """A measure for each regime and draw, in the main period unless another is named."""
        period = self._period(period)
        found = {score.measure: score.values for _, score in self._scores(period)}
        if measure not in found:
            raise SettingError(not_scored(measure, period, found))
        return found[measure]

    def summary(self, period: str | None = None) -> pd.DataFrame:
        """The main measures side by side, one row for each stock and regime."""
        wanted = ["prob3", "ssb", "fbar", "catch", "catch_variability"]
        table = self._performance
        rows = table[(table["period"] == self._period(period)) & table["measure"].isin(wanted)]
        wide = rows.pivot(index=["stock", "regime"], columns="measure", values="value").rename_axis(columns=None)
        order = pd.MultiIndex.from_product([self.results["stock"].values, list(self.regimes)], names=wide.index.names)
        return wide.reindex(index=order, columns=[name for name in wanted if name in wide])

    def risk(self) -> xr.DataArray:
        """The probability that SSB is below Blim, by regime, year and stock."""
        return below_blim(self.results, self._limits).mean("draw")

    def trouble(self) -> pd.DataFrame:
        """How often each kind of trouble arose: its share of all years, and of draws that ever met it."""
        rows = []
        for name in (
            name for name, variable in VARIABLES.items() if variable.group == "trouble" and name in self.results
        ):
            flags = self.results[name]
            flags = flags if "stock" in flags.dims else flags.expand_dims(stock=[""])
            shares = xr.Dataset({"years": flags.mean(["draw", "year"]), "draws": flags.any("year").mean("draw")})
            rows.append(shares.to_dataframe(["regime", "stock"]).reset_index().assign(trouble=name))
        return pd.concat(rows, ignore_index=True)[["regime", "stock", "trouble", "years", "draws"]]

    def start(self) -> pd.DataFrame:
        """The last assessed year as the assessment has it, and the median of the simulator's replay."""
        last = self.history[self.history["year"] == int(self.results["year"][0]) - 1].set_index("stock")
        rows = []
        for stock, name in product(last.index, START_TOLERANCE):
            if name in last and (assessed := last.loc[stock, name]) > 0:
                median, error = quantile_error(self.results[f"start_{name}"].sel(stock=stock).to_numpy(), 0.5)
                rows.append((stock, name, assessed, float(median), median / assessed, error / assessed))
        return pd.DataFrame(rows, columns=["stock", "variable", "assessment", "simulator", "ratio", "mc_se"])

    @property
    def warnings(self) -> list[Note]:
        """What a reader must know before trusting the numbers."""
        found = list(self.notes)
        for stock, name, assessed, simulated, ratio, error in self.start().itertuples(index=False):
            if abs(ratio / self._meant_ratio(stock, name) - 1) > max(START_TOLERANCE[name], 3 * error):
                text = (
                    f"in the last assessed year the simulator's {VARIABLES[name].meaning} is "
                    f"{simulated:.6g} against the assessment's {assessed:.6g} ({ratio - 1:+.0%}). Check the weights, "
                    "maturity, selectivity and units that it was given."
                )
                found += headed(stock, [text])
        troubles: dict[tuple[str, str], list[str]] = {}
        for regime, stock, name, years, _ in self.trouble().itertuples(index=False):
            if years > {"unsolved": 0.0, "quota_missed": 1.0}.get(name, 0.01):
                parts = troubles.setdefault((stock, VARIABLES[name].meaning), [])
                share = f"{float(f'{100 * years:.2g}'):g} %{' of the simulated years' * (not parts)}"
                parts.append(f"{share} under “{regime}”")
        for (stock, what), parts in troubles.items():
            text = f"{what} in {', '.join(parts)}."
            found += headed(stock, [text]) if stock else [text]
        found += self._extrapolations()
        if not self.deterministic and self.results.sizes["draw"] < 1000:
            text = f"With {self.results.sizes['draw']} draws Prob3 is noisy and biased upward; 1000 is usual."
            found.append(Note(text, topic=Topic.FEW_DRAWS))
        return list(as_notes(found, "warning", self._subject))

    def _meant_ratio(self, stock: str, variable: str) -> float:
        """Of the simulator's start to the assessment's, by a study's start_factor. NaN if that is a distribution."""
        factor = self.provenance.get("settings", {}).get("stocks", {}).get(stock, {}).get("start_factor", 1.0)
        return 1.0 if variable == "fbar" else np.nan if isinstance(factor, str) else factor

    def _extrapolations(self) -> Iterator[str]:
        first, last = self.periods[self.main_period]
        for stock, past in self.history.groupby("stock", sort=False):
            if "ssb" not in past or past["ssb"].count() < 5:
                continue
            ssb, highest = self.results["ssb"].sel(stock=stock, year=slice(first, last)), past["ssb"].max()
            beyond = (ssb > highest).mean(["draw", "year"]).to_series()
            if names := list(beyond.index[beyond > 0.5]):
                text = (
                    f"under {', '.join(f'“{name}”' for name in names)} SSB is mostly above the highest ever "
                    f"assessed ({highest:.0f} t). The data say little of recruitment and growth there, so those "
                    "biomasses and catches rest on the priors and on the shape of the curve."
                )
                yield from headed(str(stock), [Note(text, topic=Topic.BEYOND_THE_PAST)])

    @cached_scores
    def _differences(self) -> pd.DataFrame:
        tables = [differences(score).assign(period=period) for period, score in self._scores() if score.better]
        columns = ["regime", "other", *_KEYS, "difference", "q05", "q95", "mc_se"]
        columns += ["prob_better", "prob_equal", "prob_better_mc_se"]
        return pd.concat(tables, ignore_index=True).reindex(columns=columns).dropna(subset="difference")

    @cached_scores
    def _all_scores(self) -> dict[str, list[Score]]:
        return {
            period: list(scores(self.results, self._limits, *years, self.discount_rate))
            for period, years in self.periods.items()
        }

    @cached_property
    def _ices_statistics(self) -> pd.DataFrame:
        return pooled_statistics(self.results, self.risk(), self.periods)

    @cached_property
    def _yearly(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        return yearly_tables(self.results)

    @cached_property
    def _limits(self) -> xr.Dataset:
        stocks = self.results["stock"].to_numpy()
        names = {"blim", "bpa"}.union(*self.reference_points.values())
        values = {n: ("stock", [self.reference_points[s].get(n, np.nan) for s in stocks]) for n in names}
        return xr.Dataset(values, {"stock": stocks})

    @cached_scores
    def _performance(self) -> pd.DataFrame:
        table = pd.concat([summarise(score).assign(period=period) for period, score in self._scores()])
        return table[["regime", *_KEYS, "value", "q05", "q95", "mc_se"]].reset_index(drop=True)

    def _period(self, period: str | None) -> str:
        if period is not None and period not in self.periods:
            raise SettingError(unknown("period", period, self.periods))
        return period or self.main_period

    def _scores(self, only: str | None = None) -> Iterator[tuple[str, Score]]:
        for period in [only] if only else self.periods:
            for score in self._all_scores[period]:
                yield period, score

    def __repr__(self) -> str:
        first, last = self.periods[self.main_period]
        return f"Comparison of {self.results.sizes['draw']} draws, {first}-{last}:\n{self.summary().round(3)}"

    def _repr_html_(self) -> str:
        return self.summary().to_html(float_format="{:.6g}".format)


def new_comparison(
    fishery: Fishery,
    regimes: Mapping[str, Any],
    results: xr.Dataset,
    periods: Mapping[str, tuple[int, int]] | None,
    discount_rate: float,
    seed: int,
    deterministic: bool,
) -> Comparison:
    if not 0 <= discount_rate < 1:
        raise SettingError(f"discount_rate is {discount_rate}, but must be a share from 0 to 1, such as 0.035.")
    pasts = [
        s.history.rename_axis("year").reset_index().assign(stock=s.name)
        for s in fishery.stocks
        if s.history is not None
    ]
    if fishery.model.economy is not None:
        costs, tonnage = typical(fishery.model.economy.costs), [fleet.tonnage or 0.0 for fleet in fishery.all_fleets]
        each = {"vessel_capital": costs.vessel_price, "vessel_crew": costs.crew, "vessel_tonnage": tonnage}
        each["opportunity_wage"] = costs.opportunity_wage
        results.coords.update({name: ("fleet", values) for name, values in each.items()})
    return Comparison(
        results=results,
        history=pd.concat(pasts, ignore_index=True) if pasts else pd.DataFrame(columns=["stock", "year"]),
        reference_points=fishery.reference_points,
        regimes={name: describe(regime) for name, regime in regimes.items()},
        periods={
            name: (fishery.year + first, fishery.year + last)
            for name, (first, last) in _periods(periods, results.sizes["year"]).items()
        },
        discount_rate=discount_rate,
        seed=int(seed),
        deterministic=deterministic,
        assumptions=assumptions_of(fishery),
        notes=warnings_of(fishery),
        fits={f"{s.name} {kind}": fit for s in fishery.stocks for kind, fit in s.fits.items()} | shared_fits(fishery),
    )


def _periods(given: Mapping[str, tuple[int, int]] | None, years: int) -> dict[str, tuple[int, int]]:
    """The periods asked for, or ICES's, and always the whole run as "all"."""
    if given is None:
        usual = {"short": (1, 5), "medium": (6, 10), "long": (11, years)}
        given = {name: (first, min(last, years)) for name, (first, last) in usual.items() if first <= years}
    for name, (first, last) in given.items():
        if not 1 <= first <= last <= years or (name == "all" and (first, last) != (1, years)):
            raise SettingError(
                f"The period {name!r} is years {first}-{last}. Periods count the simulated years from 1 to "
                f'{years}, and "all" is all of them.'
            )
    return {**given, "all": (1, years)}
