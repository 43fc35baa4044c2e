"""Catch rates from logbooks, standardised by a generalised linear model into an index of abundance."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from yearclass.calibration.fits.groups import names_in
from yearclass.calibration.inference.settings import one_of, suggestion
from yearclass.common.notes import Noted
from yearclass.data import InputError, Logbook, read_logbook
from yearclass.data.tables.table import shown
from yearclass.data.tables.text import listed

_FEWEST = 20  # trips in a level of its own
_MOST_CELLS = 30_000_000  # of the design matrix
_Z90 = 1.6448536269514722
_OTHER = "(rare)"


@dataclass(frozen=True, eq=False, repr=False)
class CatchRates(Noted):
    """An index of abundance, and what else drives the catch rate.

    Attributes:
        index: by year, the standardised `index` with its 90 % interval (q05, q95), the `nominal` catch
            over effort, and the number of trips. Both series have a geometric mean of 1.
        effects: each factor's levels as multiples of its geometric mean. For vessels this is fishing power.
        notes: the model in words, and what was left out.
        result: the statsmodels fit.
    """

    name: str
    index: pd.DataFrame
    effects: pd.DataFrame
    notes: tuple[str, ...]
    result: Any

    def __repr__(self) -> str:
        return "\n".join([f"Catch rates of {self.name}", self.index.to_string(index=False), *self.notes])

    def _repr_html_(self) -> str:
        return shown(f"Catch rates of {self.name}", [self.index], self.notes)


def standardise_catch_rates(
    logbook: Any,
    *,
    species: str | None = None,
    factors: Sequence[str] | None = None,
    effort: str | None = None,
    family: str = "tweedie",
) -> CatchRates:
    """Fit each trip's landings over effort to its year and other factors, with a log link.

    Args:
        logbook: from `read_logbook`, or its file or frame.
        species: whose landings; by default all together.
        factors: columns to adjust for, or "month". By default vessel, month, gear and zone or rectangle.
        effort: its column. By default effort if that is there, and otherwise days.
        family: "tweedie" (power 1.5) or "poisson", which take zero catches, or "gamma", which does not.
    """
    import statsmodels.api as sm

    families = {"tweedie": sm.families.Tweedie, "gamma": sm.families.Gamma, "poisson": sm.families.Poisson}
    one_of("family", family, families)
    logbook = logbook if isinstance(logbook, Logbook) else read_logbook(logbook)
    trips, used, notes = _trips(logbook, species, factors, effort)
    if family == "gamma" and (trips["catch"] == 0).any():
        raise InputError(f"{logbook.name}: some trips caught nothing, which the gamma family cannot fit. Use tweedie.")
    dummies = {factor: pd.get_dummies(trips[factor], dtype=bool) for factor in ("year", *used)}
    if len(trips) * sum(table.shape[1] for table in dummies.values()) > _MOST_CELLS:
        raise InputError(f"{logbook.name}: too many trips and levels to fit. Use fewer years or coarser factors.")
    blocks = [table.to_numpy(float)[:, factor != "year" :] for factor, table in dummies.items()]
    design, years = np.hstack(blocks), blocks[0].shape[1]
    strength, axes = np.linalg.eigh(design.T @ design)
    if np.ptp(axes[:years, strength < 1e-9 * strength[-1]], axis=0).max(initial=0) > 1e-6:
        raise InputError(
            f"{logbook.name}: the years cannot be told apart from {listed(used)}, since some levels occur in "
            "years of their own. Leave out the factor that does so."
        )
    basis = axes[:, strength >= 1e-9 * strength[-1]]  # nested factors, such as gear within vessel, repeat columns
    rate = trips["catch"] / trips["effort"]
    link = {"link": sm.families.links.Log()} | ({"var_power": 1.5} if family == "tweedie" else {})
    model = sm.GLM((rate / rate.mean()).to_numpy(), design @ basis, families[family](**link))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a likelihood that is not used; convergence is checked below
        result = model.fit(cov_type="HC0", wls_method="qr", tol=1e-7)
    if not result.converged or result.df_resid < 1:
        raise InputError(f"{logbook.name}: there are too few trips for these factors. Use fewer or coarser ones.")
    covariance = result.cov_params() * len(trips) / result.df_resid

    tables, first = [], 0
    for (factor, table), block in zip(dummies.items(), blocks, strict=True):
        picks = np.eye(table.shape[1])[:, table.shape[1] - block.shape[1] :] @ basis[first : first + block.shape[1]]
        contrast, first = picks - picks.mean(axis=0), first + block.shape[1]
        mean, se = contrast @ result.params, np.sqrt(((contrast @ covariance) * contrast).sum(axis=1))
        limits = {"effect": np.exp(mean), "q05": np.exp(mean - _Z90 * se), "q95": np.exp(mean + _Z90 * se)}
        tables.append(
            pd.DataFrame({"factor": factor, "level": table.columns, **limits, "trips": table.sum().to_numpy()})
        )
    totals = trips.groupby("year")[["catch", "effort"]].sum()
    nominal = np.log(totals["catch"] / totals["effort"]).to_numpy()
    index = tables[0].drop(columns="factor").rename(columns={"level": "year", "effect": "index"})
    index.insert(4, "nominal", np.exp(nominal - nominal.mean()))
    notes = [
        f"A {family} model of {len(trips)} trips by {listed(['year', *used])}, which explains "
        f"{1 - result.deviance / result.null_deviance:.0%} of the deviance.",
        "The intervals are robust to the family but take trips as independent. Creep that all vessels share "
        "stays in the index.",
        *notes,
    ]
    effects = pd.concat(tables[1:] or [tables[0].head(0)], ignore_index=True)
    return CatchRates(logbook.name, index, effects, (*notes, *logbook.notes), result)


def _trips(
    logbook: Logbook, species: str | None, factors: Sequence[str] | None, effort: str | None
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """One row a trip, with the factors of its first record; the factors that vary; and notes."""
    rows, name, notes = logbook.frame.reset_index(drop=True), logbook.name, []
    if "date" in rows:
        rows = rows.assign(month=rows["date"].dt.month)
    effort = effort or ("effort" if "effort" in rows and (rows["effort"] > 0).any() else "days")
    if factors is None:
        factors = [f for f in ("vessel", "month", "gear", "zone" if "zone" in rows else "rectangle") if f in rows]
    factors, catch = [factor for factor in names_in(factors) if factor != "year"], "landings"
    if species is not None and "species" not in rows:
        one_of("species", species.upper(), logbook.species)
        catch = f"landings_{species.upper()}"
    for column in ("year", catch, effort, *factors):
        if column not in rows:
            raise InputError(f"{name}: has no column {column}. {suggestion(column, rows.columns)}")
    if not pd.api.types.is_numeric_dtype(rows[effort]):
        raise InputError(f"{name}: the column {effort} does not hold numbers, so it cannot be the effort.")
    amount = rows[catch].fillna(0.0) if species else rows[catch]
    if species is not None and "species" in rows:
        one_of("species", species, list(rows["species"].dropna().unique()))
        amount = amount.where(rows["species"] == species, 0.0)
    trip = rows.index.to_series()
    if "trip" in rows:
        known = rows.groupby([key for key in ("vessel", "year", "trip") if key in rows], dropna=False).ngroup()
        trip = known.where(rows["trip"].notna(), -1 - trip)
    trips = rows[["year", *factors]].groupby(trip).first()
    # Days belong to the whole trip, and a logbook with a row for each species repeats its effort.
    spent = rows[effort].groupby(trip)
    if effort != "days" and "species" in rows:
        spent = rows[effort].groupby([trip, rows["species"]], dropna=False).sum().groupby(level=0)
    whole = effort == "days" or "species" in rows
    trips = trips.assign(catch=amount.groupby(trip).sum(min_count=1), effort=spent.max() if whole else spent.sum())
    usable = (trips["effort"] > 0) & (trips["catch"] >= 0) & trips["year"].notna()
    trips = trips[usable].astype({"year": np.int64})
    for factor in factors:
        labels = trips[factor].astype(object).fillna("unknown").astype(str)
        rare = labels.groupby(labels).transform("size") < min(_FEWEST, len(trips) / 100)
        trips[factor] = labels.mask(rare, _OTHER)
        if rare.any():
            notes.append(f"The {labels[rare].nunique()} rarest levels of {factor} are merged as {_OTHER}.")
    for factor in ("year", *factors):  # a level that never catches the species has an effect of minus infinity
        trips = trips[trips.groupby(factor)["catch"].transform("max") > 0]
    if len(trips) < len(usable):
        notes.append(
            f"Left out {len(usable) - len(trips)} trips without effort or landings, or of levels with no catch."
        )
    if trips["year"].nunique() < 2:
        raise InputError(f"{name}: an index needs landings and effort in at least two years.")
    return trips, [factor for factor in factors if trips[factor].nunique() > 1], notes
