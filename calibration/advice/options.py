"""The catch options table of an ICES advice sheet."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from yearclass.calibration.advice.outlook import Futures, Start, f_giving, start_of
from yearclass.calibration.assessment.result import Assessment
from yearclass.calibration.conditioning.youngest import from_complete_age
from yearclass.calibration.inference.settings import one_of
from yearclass.common import views
from yearclass.common.notes import Noted
from yearclass.data.errors import InputError
from yearclass.data.stocks.checks import doubts_of_scale
from yearclass.data.stocks.stock import Stock
from yearclass.data.tables.table import shown
from yearclass.data.tables.text import listed
from yearclass.simulate.management.rules.basic import share_of_target

ADVICE = "ICES advice rule"
POINTS = {"fmsy": "Fmsy", "fmsy_lower": "Fmsy lower", "fmsy_upper": "Fmsy upper", "fpa": "Fpa", "flim": "Flim"}
POINTS |= {"blim": "Blim", "bpa": "Bpa", "btrigger": "MSY Btrigger"}
_COUNTS = {"draws": (10, 100_000), "seed": (0, 2**32 - 1), "biology_years": (1, 100), "selection_years": (1, 100)}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Those of `forecast`, which explains them."""

    tac: float | None = None
    last_advice: float | None = None
    intermediate: str | None = None
    counts: str = "catch"
    catches: Sequence[float] = ()
    f: Sequence[float] = ()
    reference_points: Mapping[str, float] = field(default_factory=dict)
    biology_years: int = 3
    selection_years: int = 3
    recruits_since: int | None = None
    start_sd: float | None = None
    draws: int = 1000
    seed: int = 0

    def __post_init__(self) -> None:
        one_of("counts", self.counts, ("catch", "landings"))
        one_of("intermediate", self.intermediate or "tac", ("tac", "status-quo", "estimated"))
        if self.intermediate == "tac" and self.tac is None:
            raise InputError(
                'intermediate is "tac", but no tac is given. Give that of the intermediate year in tonnes.'
            )
        for name in self.reference_points:
            one_of("a reference point", name, tuple(POINTS))
        for name in ("catches", "f"):
            given = getattr(self, name)
            object.__setattr__(self, name, tuple(given) if isinstance(given, list | tuple | np.ndarray) else (given,))
        amounts = [(name, getattr(self, name)) for name in ("tac", "last_advice", "start_sd")]
        amounts += [*self.reference_points.items(), *((k, v) for k in ("catches", "f") for v in getattr(self, k))]
        for name, value in amounts:
            if value is not None and (
                isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < np.inf
            ):
                raise InputError(f"{name} is {value!r}. Give a number from 0 up.")
        for name, (low, high) in _COUNTS.items():
            if (
                isinstance(value := getattr(self, name), bool)
                or not isinstance(value, Integral)
                or not low <= int(value) <= high
            ):
                raise InputError(f"{name} is {value!r}. Give a whole number from {low} to {high}.")


@dataclass(frozen=True, eq=False, repr=False)
class CatchOptions(Noted):
    """What each choice of catch would do.

    Attributes:
        year: the year of the advice. That before it is the intermediate year.
        table: a row for each basis, with catch, landings and discards in tonnes, fbar, and the ssb of the year after.
            ssb_change, tac_change and advice_change are in per cent. prob_below_blim is for that SSB, if the row's
            tonnes are taken whatever the stock really is.
        basis: columns quantity, year and value: what is assumed until the year of the advice.
    """

    name: str
    year: int
    table: pd.DataFrame
    basis: pd.DataFrame
    reference_points: Mapping[str, float]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    sources: tuple[Any, ...] = ()

    @property
    def title(self) -> str:
        return f"{self.name}: catch options for {self.year}"

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write options.csv, basis.csv and report.html."""
        page = views.report("advice:options_page", self)
        page.save(folder, {"options": self.table, "basis": self.basis}, self.sources)

    def __repr__(self) -> str:
        table = self.table.to_string(index=False, float_format="{:.6g}".format)
        return "\n".join([self.title, table, *(f"Warning: {warning}" for warning in self.warnings)])

    def _repr_html_(self) -> str:
        return shown(self.title, [self.table.set_index("basis").round(3)], [*self.warnings, *self.notes], rows=None)


def catch_options(stock: Stock, samples: Any, settings: Settings, warnings: Sequence[str] = ()) -> CatchOptions:
    """`samples` are the assessment's draws of its error sizes, or an empty mapping."""
    stock = from_complete_age(stock)
    year, landed = int(stock.assessed().years[-1]) + 1, settings.counts == "landings"
    start = start_of(stock, samples, settings)
    points = {
        name: value
        for name, value in (stock.reference_points | dict(settings.reference_points)).items()
        if name in POINTS
    }
    between, how = _intermediate_f(start, settings, stock.name, year)
    taken = start.drawn.taking(settings.tac or 0.0, landed) if how == "tac" else start.drawn.fbar(between)
    figures, drawn = start.central.after(start.central.fbar(between)), start.drawn.after(taken)

    rows, doubts = [], [*doubts_of_scale(stock), *warnings]
    options = _options(figures, points, settings, between, year + 2)
    for basis, f in options.items():
        if np.isnan(f):
            continue
        catch, landings, ssb = figures.catch(f), figures.catch(f, landed=True), figures.next_ssb(f)
        counted = landings if landed else catch
        row = {"basis": basis, "catch": catch, "landings": landings, "discards": max(catch - landings, 0.0), "fbar": f}
        row |= {"ssb": ssb, "ssb_change": 100 * (ssb / figures.ssb(f) - 1)}
        before = {"tac_change": settings.tac, "advice_change": settings.last_advice}
        row |= {name: 100 * (counted / last - 1) for name, last in before.items() if last}
        if "blim" in points:
            row["prob_below_blim"] = drawn.share_below(points["blim"], drawn.taking(counted, landed))
        rows.append(row)
    notes = [*start.notes, _INTERMEDIATE[how].format(year=year, last=year - 1)]
    if beyond := [basis for basis, f in options.items() if np.isnan(f)]:
        notes.append(f"No F gives these, so they are left out: {'; '.join(beyond)}.")
    if missing := [POINTS[name] for name in ("fmsy", "btrigger", "blim") if name not in points]:
        doubts.append(f"Without {listed(missing)}, the options that need them are left out. Give the agreed values.")
    if "blim" in points and not 1e-3 < points["blim"] / max(figures.ssb(between), 1e-30) < 100:
        doubts.append(f"Blim is {points['blim']:g} t, and SSB {figures.ssb(between):.0f} t. Check their units.")
    now = start.central
    own_ssb = np.nan if stock.uncertainty is None else stock.summary()["ssb"].get(year, np.nan)
    if abs(gap := now.ssb(between) / own_ssb - 1) > 0.05:
        doubts.append(
            f"With the forecast's mean weights and maturity, SSB in {year} is {gap:+.0%} from the assessment's "
            f"{own_ssb:.0f} t, which has that year's own. Check biology_years."
        )
    assumed = [
        ("fbar", year, between),
        ("catch", year, now.catch(between)),
        ("landings", year, now.catch(between, landed=True)),
        ("ssb", year, now.ssb(between)),
        ("ssb", year + 1, figures.ssb(between)),
        *(
            ("recruits", year + ahead, float(np.median(own.now.numbers[:, 0])))
            for ahead, own in enumerate((now, figures))
        ),
    ]
    tables = pd.DataFrame(rows), pd.DataFrame(assumed, columns=["quantity", "year", "value"])
    return CatchOptions(
        stock.name, year + 1, *tables, points, tuple(notes), tuple(dict.fromkeys(doubts)), stock.sources
    )


_INTERMEDIATE = {
    "tac": "The TAC of {year} is taken.",
    "status-quo": "F in {year} is that of {last}.",
    "estimated": "F in {year} is the assessment's own estimate for that year.",
}


def _intermediate_f(start: Start, settings: Settings, name: str, year: int) -> tuple[float, str]:
    how = settings.intermediate or ("status-quo" if settings.tac is None else "tac")
    f = start.last_f if how == "status-quo" else start.estimated_f
    if how == "tac":
        f = f_giving(settings.tac or 0.0, partial(start.central.catch, landed=settings.counts == "landings"))
    if np.isnan(f):
        fault = f"the TAC of {settings.tac} t is more than the stock can give" if how == "tac" else "F is not estimated"
        raise InputError(f'{name}: in {year} {fault}. Check the input, or set intermediate to "status-quo".')
    return f, how


def _options(
    now: Futures, points: Mapping[str, float], settings: Settings, between: float, after: int
) -> dict[str, float]:
    """The mean F of each basis, or NaN if none gives it."""
    found, ssb = {}, now.ssb(between)
    share = float(share_of_target(ssb, points.get("btrigger", 0.0)))  # type: ignore[arg-type]
    if {"fmsy", "btrigger"} <= points.keys():
        found[ADVICE] = f = points["fmsy"] * share
        if now.next_ssb(f) < points.get("blim", 0.0):
            found[ADVICE] = np.nan_to_num(f_giving(points["blim"], now.next_ssb))
    for name in ("fmsy_lower", "fmsy_upper"):
        if name in points and share < 1:
            found[f"{POINTS[name]} × SSB / MSY Btrigger"] = points[name] * share
    found["F = 0"] = 0.0
    found |= {label: points[name] for name, label in POINTS.items() if name in points and name.startswith("f")}
    found[f"Status quo: the F of {after - 2}"] = between
    found |= {f"F = {f:g}": float(f) for f in settings.f}
    biomasses = {label: points[name] for name, label in POINTS.items() if name in points and name.startswith("b")}
    found |= {f"SSB in {after} = {label}": f_giving(level, now.next_ssb) for label, level in biomasses.items()}
    found[f"SSB in {after} as in {after - 1}"] = f_giving(0.0, lambda f: now.next_ssb(f) - now.ssb(f))
    tonnes = {} if settings.tac is None else {f"The TAC of {after - 2}": settings.tac}
    tonnes |= {f"TAC = {catch:g} t": catch for catch in settings.catches}
    counted = partial(now.catch, landed=settings.counts == "landings")
    return found | {basis: f_giving(catch, counted) for basis, catch in tonnes.items()}


def of_assessment(found: Assessment, settings: Settings) -> CatchOptions:
    return catch_options(found.stock, {} if found.fit is None else found.fit.samples(), settings, found.warnings)
