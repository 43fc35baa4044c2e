"""A study's fits and settings as they could have been at an origin."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import wraps
from pathlib import Path
from typing import Any

from yearclass.calibration.fits.recruitment.data import series_or_stock
from yearclass.calibration.fits.recruitment.fit import fit_recruitment
from yearclass.calibration.inference.results.fit import Fit
from yearclass.data import Datras, InputError, Role, Stock, read_table
from yearclass.data.samples.datras import is_datras
from yearclass.study.file import Keys
from yearclass.study.fits import Fitter
from yearclass.study.schema import REFERENCE_POINTS, StockSection

_GIVEN = ("selectivity", "maturity")  # as lists of values
_ASSUMED = ("growth_effects", "recruitment_effects", "habitat", "recruitment_trend", "m_trend")


@dataclass(frozen=True)
class PastFitter(Fitter):
    """Fits to the years up to `origin`. What has no years to cut is gathered in `uncut`, by its key."""

    origin: int = 0
    uncut: list[str] = field(default_factory=list)

    def fit(self, function: Callable[..., Fit], table: Mapping[str, Any], keys: Keys, data: Any = None) -> Any:
        @wraps(function)
        def on_the_past(data: Any, **options: Any) -> Fit:
            if function is fit_recruitment and isinstance(data, Path):
                data = series_or_stock(data)
            if isinstance(options.get("outstanding"), list | tuple):
                options["outstanding"] = [year for year in options["outstanding"] if year <= self.origin] or False
            years = inspect.signature(function).parameters.get("years")
            if isinstance(data, Stock):
                data = data.trim(years=(None, self.origin))
            elif years is not None and _has_years(data):
                options["years"] = _until(options.get("years", years.default), self.origin)
            elif "data" in table:
                self.uncut.append(f"{_dotted(keys)} (data that cannot be cut by year)")
            return function(data, **options)

        fit = super().fit(on_the_past, table, keys, data)
        if "fit" in table:
            last = fit.posterior["posterior"].attrs.get("last_year")
            if last is None:
                self.uncut.append(f"{_dotted(keys)} (a stored fit)")
            elif last > self.origin:
                raise self.source.error(
                    (*keys, "fit"),
                    f"runs to {last}, past the origin {self.origin}, so it has seen what it would forecast. Give "
                    "its data in its place.",
                )
        return fit

    def given(self, kind: Any, table: Any, keys: Keys, *without: str) -> Any:
        self.uncut.append(f"{_dotted(keys)} (given parameters)")
        return super().given(kind, table, keys, *without)

    def section(self, name: str, section: StockSection) -> StockSection:
        """Without today's reference points and covariates. Any Fmsy spares the search for one, which no rule needs."""
        given = [key for key in _GIVEN if isinstance(getattr(section, key), list)]
        given += [key for key in _ASSUMED if getattr(section, key) != StockSection.model_fields[key].default]
        self.uncut.extend(f"stocks.{name}.{key} (given values)" for key in given)
        today = dict.fromkeys((*REFERENCE_POINTS, "refpts"))
        return section.model_copy(update=today | {"fmsy": 0.0, "future_covariates": {}})

    def stock(self, stock: Stock) -> Stock:
        return replace(stock.trim(years=(None, self.origin)), reference_points={})


def _until(years: Any, origin: int) -> Any:
    """A fit's `years`, ended at the origin. What is no range of years is left for the fit to refuse."""
    if years is None:
        return None, origin
    if isinstance(years, int) and 0 < years < 1000:
        return origin - years + 1, origin
    if isinstance(years, list | tuple) and len(years) == 2:
        return years[0], min(years[1] or origin, origin)
    return years


def _has_years(data: Any) -> bool:
    if isinstance(data, Datras) or (isinstance(data, Path) and is_datras(data)):
        return True
    if isinstance(data, Path):
        try:
            data = read_table(data, [Role("year", kind="integer", required=True)], others=False)
        except InputError:
            return False
    return "year" in getattr(data, "frame", ())


def _dotted(keys: Keys) -> str:
    return ".".join(map(str, keys))
