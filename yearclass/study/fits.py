"""A study's tables of fits: each takes the keywords of its function, or names a stored fit."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yearclass.data
from yearclass.calibration.fits.recruitment.data import series_or_stock
from yearclass.calibration.inference.results.fit import Fit, load_fit
from yearclass.calibration.inference.settings import Progress, Settings
from yearclass.data.formats import readers_for_fits
from yearclass.simulate.operating.fleets.gear import Gillnet, Ogive
from yearclass.study.file import Keys, Source
from yearclass.study.keywords import FIT_OPTIONS, fields_of, keywords_of, needed_by
from yearclass.study.rehearsal import Rehearsal, short_of_work


@dataclass(frozen=True)
class Fitter:
    source: Source
    common: Mapping[str, Any]  # the study's [fitting]
    progress: Progress | None
    rehearsal: Rehearsal | None = None  # with one, fits are checked but not made
    # What has been fitted, by all that it rests on. Variants of a study share it.
    made: dict[Hashable, Any] = field(default_factory=dict)
    grounds: Mapping[Keys, Any] = field(default_factory=dict)  # what other slow work rests on, by its keys

    def __post_init__(self) -> None:
        shared = {name: kind for name, kind in FIT_OPTIONS.items() if name != "priors"}
        object.__setattr__(self, "common", self.source.typed(self.common, shared, ("fitting",)))

    def check(self, function: Callable[..., Fit], table: Mapping[str, Any], keys: Keys, **also: Any) -> dict[str, Any]:
        """The table, if the function or the caller takes each key, and a value of that type."""
        if "fit" in table:
            return self.source.typed(table, {"fit": Any, "accept_failed": bool, **also}, keys)
        return self.source.typed(
            table, dict.fromkeys(("data", "read", "fit"), Any) | keywords_of(function) | also, keys
        )

    def slowly(self, work: Callable[[Progress | None], Any], keys: Keys, grounds: Any = None) -> Any:
        """What `work(progress)` gives, with its errors placed. None in a rehearsal, which ends with its checks.

        Work whose `grounds` are known is done once for those.
        """
        grounds = self.grounds.get(keys) if grounds is None else grounds
        label = _label((keys, grounds))
        if label in self.made:
            return self.made[label][0]
        with self.source.placed(*keys):
            found = work(self.progress) if self.rehearsal is None else short_of_work(work)
        if self.rehearsal is not None:
            self.rehearsal.stood_in |= found is None
        if found is not None and grounds is not None:
            self.made[label] = found, grounds  # which are kept, so that their ids stay theirs
        return found

    def options(self, table: Mapping[str, Any]) -> dict[str, Any]:
        """A fit's own keywords over those of [fitting]."""
        with self.source.placed("fitting"):
            Settings.of({key: value for key, value in self.common.items() if key not in table})
        return {**self.common, **table}

    def fit(self, function: Callable[..., Fit], table: Mapping[str, Any], keys: Keys, data: Any = None) -> Any:
        """The stored fit that the table names, or a new one to its data. `data` is the default for those."""
        options = self.options(self.check(function, table, keys))
        if "fit" in table:
            path = self.source.path(table["fit"], (*keys, "fit"))
            accept = options.get("accept_failed", False)
            return self.slowly(lambda _: load_fit(path, accept_failed=accept), (*keys, "fit"), (path, accept))
        grounds = function, dict(options), data
        if "data" in options:
            data = self.source.path(options.pop("data"), (*keys, "data"))
        if "read" in options:
            data = self._read(data, options.pop("read"), (*keys, "read"))
        if data is None:
            raise self.source.error((*keys, "data"), "is needed, or a stored fit, or the parameters. Add one.")
        if isinstance(options.get("covariates"), str):
            options["covariates"] = self.source.path(options["covariates"], (*keys, "covariates"))
        fit = self.slowly(lambda progress: function(data, **options, progress=progress), keys, grounds)
        return self.rehearsal.fit(function.__name__, data, options) if fit is None and self.rehearsal else fit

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
        options, readers = dict(table), readers_for_fits()
        if (kind := options.pop("format", None)) not in list(readers):
            raise self.source.error((*keys, "format"), f"is needed, and must be one of {', '.join(readers)}.")
        reader = readers[kind]
        with self.source.placed(*keys):
            return reader(data, **self.source.typed(options, keywords_of(reader), keys))

    def curve(self, function: Callable[..., Fit], table: Mapping[str, Any], keys: Keys, data: Any = None) -> Any:
        """A curve by length: its parameters if they are given, or else a fit."""
        if "l50" in table or "mode" in table:
            return self.given(Ogive if "l50" in table else Gillnet, table, keys)
        return self.fit(function, table, keys, data)

    def given(self, kind: Any, table: Any, keys: Keys, *without: str) -> Any:
        """Parameters that are given and not fitted, as the named tuple or dataclass `kind`."""
        self.source.only(self.source.table(table, keys), fields := fields_of(kind, *without), keys)
        for name in (name for name in needed_by(kind) if name not in table):
            raise self.source.error((*keys, name), "is needed with the other parameters. Add it.")
        return kind(**self.source.typed(self.source.uncertain(table, keys), fields, keys))


def _label(value: Any) -> Hashable:
    """Settings by their values, and anything else by its identity."""
    if isinstance(value, Mapping):
        return ("table", *((key, _label(own)) for key, own in value.items()))
    if isinstance(value, list | tuple):
        return ("list", *map(_label, value))
    return repr(value) if value is None or isinstance(value, str | int | float | Path) else id(value)
