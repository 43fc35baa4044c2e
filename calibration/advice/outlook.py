"""An assessed stock carried through the intermediate year, by the forecast that advisers use in the loop.

A `Projection` has a row for each stock. Here each row is a draw of the one stock.
"""

from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
from scipy.optimize import brentq

from yearclass.calibration.conditioning.stock import START_SD
from yearclass.calibration.conditioning.tables import biology_from_tables, central, recent_mean, varies
from yearclass.data.errors import InputError
from yearclass.data.stocks.stock import Stock
from yearclass.data.tables.text import spans
from yearclass.simulate.management.forecast import Projection
from yearclass.simulate.operating.stocks.arrays import Ages, Biology
from yearclass.simulate.operating.stocks.description import StockModel

HIGHEST_F = 5.0


@dataclass(frozen=True)
class Futures:
    """Draws of a stock on 1 January of one year. One row stands for a forecast without errors."""

    now: Projection
    relative_f: np.ndarray  # each draw's mean F over the median's
    recruits: np.ndarray  # by year to come and draw
    survival: np.ndarray  # log errors, by year to come, draw and age

    def fbar(self, median: float) -> Any:
        return median * self.relative_f

    def after(self, fbar: Any) -> "Futures":
        """A year later, given each draw's mean F."""
        later = _after(replace(self.now, recruits=self.recruits[0]), fbar, self.survival[0])
        return Futures(later, self.relative_f, self.recruits[1:], self.survival[1:])

    def catch(self, f: float, landed: bool = False) -> float:
        """The median at this median F, like the next two."""
        return float(np.median(_tonnes(self.counting(landed), self.fbar(f))))

    def ssb(self, f: float) -> float:
        return float(np.median(_ssb(self.now, self.fbar(f))))

    def next_ssb(self, f: float) -> float:
        return self.after(self.fbar(f)).ssb(f)

    def counting(self, landed: bool) -> Projection:
        return replace(self.now, counts_landings=np.full(len(self.relative_f), landed))  # type: ignore[arg-type]

    def taking(self, tonnes: float, landed: bool) -> Any:
        """The mean F with which each draw takes this catch."""
        return _f_for(self.counting(landed), np.full(len(self.relative_f), tonnes))

    def share_below(self, biomass: float, fbar: Any) -> float:
        """Of the draws, whose SSB is below this a year later."""
        return float(np.mean(_ssb(self.after(fbar).now, fbar) < biomass))


_after, _tonnes = jax.jit(Projection.after), jax.jit(Projection.tac_at)
_ssb, _f_for = jax.jit(Projection.ssb_at), jax.jit(Projection.f_for)


def f_giving(value: float, of: Any) -> float:
    """The mean F at which a rising or falling quantity has this value, or NaN if there is none."""
    if (of(0.0) - value) * (of(HIGHEST_F) - value) > 0:
        return np.nan
    return float(brentq(lambda f: of(f) - value, 0.0, HIGHEST_F, xtol=1e-10))


@dataclass(frozen=True)
class Start:
    """The intermediate year. `central` gives the table's figures, and `drawn` its probabilities."""

    central: Futures
    drawn: Futures
    last_f: float
    estimated_f: float  # of the intermediate year itself, or NaN
    notes: list[str]


def start_of(whole: Stock, samples: Any, settings: Any) -> Start:
    """`samples` are those of the assessment, if it has any. `settings` are those of `forecast`."""
    whole, stated = whole.with_draws(settings.draws, settings.seed), whole.uncertainty
    stock, rng, count = whole.assessed(), np.random.default_rng(settings.seed), settings.draws
    year, ages = int(stock.years[-1]), len(stock.ages)
    has_draws = varies(stock.at_age[["stock_n"]])
    projection, notes = _conventions(stock, settings)

    def rows(name: str, year: int) -> np.ndarray:
        values = whole.at_age[name].reindex(year=[year], age=stock.ages).transpose(..., "age").to_numpy()
        return values.reshape(-1, ages)[np.arange(count) % (values.size // ages)]

    def fbar(f: np.ndarray) -> np.ndarray:
        return f @ np.asarray(projection.ages.fbar_weights)

    since = int(stock.years[-10:][0]) if settings.recruits_since is None else settings.recruits_since
    if since not in stock.years:
        raise InputError(f"{stock.name}: recruits_since is {since!r}. Give one of the years {spans(stock.years)}.")
    pool = central(stock, "stock_n").sel(year=slice(since, None)).to_numpy()[:, 0]
    numbers, f, next_f = rows("stock_n", year + 1), rows("f", year), fbar(rows("f", year + 1))
    if given := bool(np.isfinite(numbers[:, 1:]).all()):
        notes.append(f"The numbers on 1 January {year + 1} are the assessment's.")
    else:
        last = biology_from_tables(stock, 1)[0]["last_m"]
        before = replace(projection, numbers=rows("stock_n", year), selectivity=f, recruits=np.zeros(count))
        numbers = np.array(replace(before, biology=before.biology._replace(m=last)).after(np.ones(count)).numbers)
    unseen = "recruits" in samples and year + 1 not in samples["recruits"].dropna("year")["year"]
    unseen |= stated is not None and not stated.attrs["last_recruits_seen"]
    numbers[:, 0] = np.nan_to_num(numbers[:, 0]) * (given and not unseen)
    first = year + 1 + bool(numbers[:, 0].all())
    how = "resampled from" if has_draws else "the geometric mean of"
    notes.append(f"Recruits from {first} on are {how} those of {since}-{year}.")

    own_f = next_f if np.isfinite(next_f).all() and has_draws else fbar(f)
    relative = own_f / np.median(own_f) if np.median(own_f) > 0 else np.ones(count)
    sd = np.zeros((1, 1))
    for name in (name for name in ("process_sd", "survival_sd") if name in samples):
        sd = samples[name].to_numpy().reshape(samples.sizes["sample"], -1)[np.arange(count) % samples.sizes["sample"]]
    if stated is not None and "survival_sd" in stated:
        sd = stated["survival_sd"].sel(age=stock.ages).to_numpy()[None]
    start_sd = (0.0 if has_draws else START_SD) if settings.start_sd is None else settings.start_sd
    shared = StockModel.start_correlation
    errors = start_sd * (
        np.sqrt(shared) * rng.normal(size=(count, 1)) + np.sqrt(1 - shared) * rng.normal(size=numbers.shape)
    )
    recruits = rng.choice(pool, (3, count))
    now = replace(projection, recruits=recruits[0], max_f=np.full(count, HIGHEST_F)).starting_from(
        numbers * np.exp(errors)
    )
    drawn = figures = Futures(now, relative, recruits[1:], sd * rng.normal(size=(2, count, ages)))
    if has_draws:
        errs = ", with survival error" if sd.any() else ""
        notes.append(f"The figures are medians of {count} draws of the assessment{errs}.")
    else:
        usual = np.full((3, 1), np.exp(np.log(np.maximum(pool, 1e-30)).mean()))
        plain = replace(projection, recruits=usual[0], max_f=np.full(1, HIGHEST_F)).starting_from(numbers[:1])
        figures = Futures(plain, np.ones(1), usual[1:], np.zeros((2, 1, ages)))
    if start_sd:
        notes.append(
            f"The probabilities rest on an assumed lognormal error of sd {start_sd:g} in the numbers, mostly common "
            "to all ages, and on resampled recruits."
        )
    return Start(figures, drawn, float(np.median(fbar(f))), float(np.median(next_f)), notes)


def _conventions(stock: Stock, settings: Any) -> tuple[Any, list[str]]:
    """The biology and the selection of the forecast's years, without any fish."""
    tables, notes = biology_from_tables(stock, settings.biology_years)
    maturity = recent_mean(stock, central(stock, "maturity"), settings.biology_years, "maturity").clip(0, 1)
    first, last = stock.mean_f_ages()
    weights: Any = ((stock.ages >= first) & (stock.ages <= last)) / (last - first + 1)
    f = recent_mean(stock, central(stock, "f"), settings.selection_years, "F")
    if not f @ weights > 0:
        raise InputError(f"{stock.name}: nothing was caught in the last years. Raise selection_years.")
    before = [tables.get(f"{rate}_before_spawning", 0 * weights) for rate in "fm"]
    ages = Ages(1 + 0 * weights, 0 * weights + (stock.ages == stock.ages[-1]) * stock.plus_group, weights, *before)
    biology = Biology(tables["m"], tables["stock_wt"], tables["catch_wt"], maturity, tables.get("landed", 1 + 0 * f))  # type: ignore[arg-type]
    notes[0] = (
        f"M, weights, maturity and the share landed are the means of {spans(stock.years[-settings.biology_years :])}. "
        f"Selection is that of the mean F of {spans(stock.years[-settings.selection_years :])}, and mean F is over "
        f"ages {first}-{last}."
    )
    none: Any = np.zeros(1)
    return Projection(none, f / (f @ weights), biology, none, ages, None, none, bool(np.any(before))), notes
