"""A study's [tune] table."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from yearclass.data.tables.text import listed, suggestion
from yearclass.simulate.management.regime import Regime
from yearclass.simulate.management.rules.basic import AdviceRule
from yearclass.simulate.tuning.criteria import Constraint, Objective
from yearclass.simulate.tuning.drivers import Drivers, drivers
from yearclass.simulate.tuning.grid import MOST_CELLS, Grid, tune_grid
from yearclass.simulate.tuning.parameters import bounds_of
from yearclass.simulate.tuning.tune import Tuning, tune
from yearclass.study.file import Keys
from yearclass.study.rehearsal import short_of_work
from yearclass.study.run import LoadedStudy
from yearclass.study.sections.regimes import stage_of

_KEYS = (
    "regime",
    "maximise",
    "minimise",
    "parameters",
    "constraints",
    "grid",
    "method",
    "check_draws",
    "screen",
    "drivers",
)
_SHARED = {"years", "draws", "seed", "periods", "discount_rate"}
_WORDS = ("measure", "stock", "fleet", "period")


class TuneTable:
    """What a study asks to have tuned. Without a table, that is the target and trigger of its advice rule."""

    def __init__(self, study: LoadedStudy) -> None:
        self.study, self.source, self.table = study, study.source, study.settings.tune
        self.source.only(self.table, _KEYS, ("tune",))

    def tune(self, **options: Any) -> tuple[Tuning | None, Grid | None]:
        """The search, and the grid if one is asked for. A grid of listed values with no parameters runs alone."""
        cells, fishery = self.table.get("grid"), self.study.fishery
        regime = self.study.regimes[self.regime_name()]
        common: dict[str, Any] = self._common(options) | {
            "constraints": self._constraints(),
            "deterministic": self.study.settings.deterministic,
        }
        parameters = None if isinstance(cells, Mapping) and "parameters" not in self.table else self._parameters(regime)
        with self.source.placed("tune", "parameters"):
            bounds = {} if parameters is None else bounds_of(parameters, fishery)
        axes = None if cells is None else self._axes(cells, bounds)
        own: dict[str, Any] = {key: self.table[key] for key in ("method", "check_draws") if key in self.table}
        if "screen" in self.table:
            own["screen"] = stage_of("assessment", [(("tune", "screen"), self.table["screen"])], [], self.source)
            if not bounds:
                raise self.source.error(("tune", "screen"), "is for a search, and there are no parameters. Add them.")
        with self.source.placed():
            tuning = tune(fishery, regime, bounds, **common, **own) if bounds else None
            return tuning, None if axes is None else tune_grid(fishery, regime, axes, **common)

    def drivers(self, **options: Any) -> Drivers:
        own = self.source.table(self.table.get("drivers", {}), ("tune", "drivers"))
        self.source.only(own, ("outer", "inner", "regimes"), ("tune", "drivers"))
        if self.study.settings.deterministic:
            raise self.source.error(("deterministic",), "one future has no variance to share out. Set it to false.")
        names = own.pop("regimes", list(self.study.regimes))
        names = [
            self._known(name, ("tune", "drivers", "regimes"))
            for name in (names if isinstance(names, list) else [names])
        ]
        with self.source.placed():
            return drivers(
                self.study.fishery, {n: self.study.regimes[n] for n in names}, **self._common(options), **own
            )

    def regime_name(self) -> str:
        regimes = self.study.regimes
        if "regime" in self.table:
            return self._known(self.table["regime"], ("tune", "regime"))
        usual = [name for name, regime in regimes.items() if isinstance(regime.rule, AdviceRule)]
        if len(regimes) > 1 and not usual:
            raise self.source.error(("tune", "regime"), f"is needed. Name one of {listed(regimes)}.")
        return (usual or list(regimes))[0]

    def _known(self, name: Any, keys: Keys) -> str:
        regimes = self.study.regimes
        if not isinstance(name, str) or name not in regimes:
            raise self.source.error(
                keys, f"there is no {name!r}.{suggestion(str(name), regimes)} Choose from {listed(regimes)}."
            )
        return name

    def _common(self, options: Mapping[str, Any]) -> dict[str, Any]:
        if "maximise" in self.table and "minimise" in self.table:
            raise self.source.error(("tune", "minimise"), "give either maximise or minimise.")
        way = "minimise" if "minimise" in self.table else "maximise"
        given = self.table.get(way, "catch")
        objective = self._criterion(Objective, {"measure": given} if isinstance(given, str) else given, ("tune", way))
        objective = dataclasses.replace(objective, minimise=way == "minimise")
        return self.study.settings.model_dump(include=_SHARED) | {"objective": objective, **options}

    def _constraints(self) -> list[Constraint] | None:
        if (given := self.table.get("constraints")) is None:
            return None
        if not isinstance(given, list):
            return [self._criterion(Constraint, given, ("tune", "constraints"))]
        return [self._criterion(Constraint, table, ("tune", "constraints", i)) for i, table in enumerate(given)]

    def _criterion(self, kind: Any, table: Any, keys: Keys) -> Any:
        table = self.source.table(table, keys)
        self.source.only(table, [field.name for field in dataclasses.fields(kind) if field.name != "minimise"], keys)
        if "measure" not in table:
            raise self.source.error((*keys, "measure"), 'is needed, as in measure = "catch".')
        for key in _WORDS:
            if not isinstance(table.get(key, ""), str):
                raise self.source.error((*keys, key), f"is {table[key]!r}, but must be a name in quotes.")
        return kind(**table)

    def _parameters(self, regime: Regime) -> dict[str, Any]:
        if "parameters" in self.table:
            return _dotted(self.source.table(self.table["parameters"], ("tune", "parameters")))
        if not isinstance(regime.rule, AdviceRule):
            raise self.source.error(("tune", "parameters"), 'is needed, as in { "rule.f_target" = [0.1, 0.6] }.')
        stocks = self.study.fishery.stock_names
        usual = {"f_target": ["0.25 * fmsy", "2.5 * fmsy"], "b_trigger": ["blim", "2.5 * btrigger"]}
        return {f"rule.{key}{f'.{name}' * (len(stocks) > 1)}": ends for name in stocks for key, ends in usual.items()}

    def _axes(self, cells: Any, bounds: Mapping[str, tuple[float, float]]) -> dict[str, Any]:
        if isinstance(cells, Mapping):
            return _dotted(cells)
        if not isinstance(cells, int) or cells < 2 or cells ** len(bounds) > MOST_CELLS:
            raise self.source.error(
                ("tune", "grid"),
                f"is {cells!r}, but must be a table of values, or how many each parameter takes: at least 2, and "
                f"{MOST_CELLS} cells at most.",
            )
        return {key: np.linspace(*ends, cells) for key, ends in bounds.items()}


def check_tuning(study: LoadedStudy) -> None:
    """Refuse what tuning would, without simulating."""
    short_of_work(lambda progress: TuneTable(study).tune(progress=progress))


def check_drivers(study: LoadedStudy) -> None:
    """The same for the drivers of uncertainty."""
    short_of_work(lambda progress: TuneTable(study).drivers(progress=progress))


def _dotted(table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads rule.f_target as a table within a table unless it is quoted. Both mean the same here."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= {f"{key}.{k}": v for k, v in _dotted(value).items()} if isinstance(value, Mapping) else {key: value}
    return flat
