"""A study's tables of fits: each takes the keywords of its function, or names a stored fit."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yearclass.data
from yearclass.calibration.fit import Fit, load_fit
from yearclass.calibration.fits.recruitment_data import series_or_stock
from yearclass.calibration.inference.settings import FitOptions, Progress
from yearclass.data.errors import InputError
from yearclass.simulate.operating.gear import Gillnet, Ogive
from yearclass.study.file import Keys, Source

_READERS = {
    "datras": "read_datras",
    "fish": "read_fish",
    "trial": "read_selectivity_trial",
    "series": "read_recruitment",
}
_OPTIONS = [name for name in FitOptions.__annotations__ if name != "progress"]


@dataclass(frozen=True)
class Fitter:
    source: Source
    common: Mapping[str, Any]  # the study's [fitting]
    progress: Progress | None

    def __post_init__(self) -> None:
        self.source.only(self.common, [name for name in _OPTIONS if name != "priors"], ("fitting",))

    def check(self, function: Callable[..., Fit], table: Mapping[str, Any], keys: Keys, *also: str) -> None:
        """Refuse a key that neither the function nor the caller takes."""
        if "fit" in table:
            return self.source.only(table, ["fit", "accept_failed", *also], keys)
        keywords = [p.name for p in inspect.signature(function).parameters.values() if p.kind is p.KEYWORD_ONLY]
        self.source.only(table, ["data", "read", "fit", *keywords, *_OPTIONS, *also], keys)

    def fit(self, function: Callable[..., Fit], table: Mapping[str, Any], keys: Keys, data: Any = None) -> Fit:
        """The stored fit that the table names, or a new one to its data. `data` is the default for those."""
        self.check(function, table, keys)
        options = {**self.common, **table}
        if "fit" in table:
            path = self.source.path(table["fit"], (*keys, "fit"))
            return load_fit(path, accept_failed=options.get("accept_failed", False))
        if "data" in options:
            data = self.source.path(options.pop("data"), (*keys, "data"))
        if "read" in options:
            data = self._read(data, options.pop("read"), (*keys, "read"))
        if data is None:
            raise self.source.error((*keys, "data"), "is needed, or a stored fit, or the parameters. Add one.")
        if isinstance(options.get("covariates"), str):
            options["covariates"] = self.source.path(options["covariates"], (*keys, "covariates"))
        try:
            return function(data, **options, progress=self.progress)
        except InputError as error:
            raise self.source.error(keys, str(error)) from None

    def series(self, table: Mapping[str, Any], keys: Keys) -> Any:
        """SSB and recruits by year, from the data of a recruitment table."""
        path = self.source.path(table["data"], (*keys, "data"))
        found = self._read(path, table["read"], (*keys, "read")) if "read" in table else series_or_stock(path)
        return found.summary() if isinstance(found, yearclass.data.Stock) else found.frame.set_index("year")

    def _read(self, data: Any, table: Any, keys: Keys) -> Any:
        """Data that need more than their name, such as one species of a survey."""
        if not isinstance(data, Path) or not isinstance(table, Mapping):
            raise self.source.error(
                keys, 'must be a table such as { format = "datras", species = "cod" }, beside data.'
            )
        options = dict(table)
        if (kind := options.pop("format", None)) not in _READERS:
            raise self.source.error((*keys, "format"), f"is needed, and must be one of {', '.join(_READERS)}.")
        reader = getattr(yearclass.data, _READERS[kind])
        keywords = [p.name for p in inspect.signature(reader).parameters.values() if p.kind is p.KEYWORD_ONLY]
        self.source.only(options, [*keywords, *yearclass.data.FileOptions.__annotations__], keys)
        return reader(data, **options)

    def curve(self, function: Callable[..., Fit], table: Mapping[str, Any], keys: Keys, data: Any = None) -> Any:
        """A curve by length: its parameters if they are given, or else a fit."""
        if "l50" in table or "mode" in table:
            return self.given(Ogive if "l50" in table else Gillnet, table, keys)
        return self.fit(function, table, keys, data)

    def given(self, kind: Any, table: Mapping[str, Any], keys: Keys) -> Any:
        """Parameters that are given and not fitted, as the named tuple `kind`."""
        self.source.only(table, kind._fields, keys)
        for name in kind._fields:
            if name not in table and name not in kind._field_defaults:
                raise self.source.error((*keys, name), "is needed with the other parameters. Add it.")
        return kind(**self.source.uncertain(table, keys))
