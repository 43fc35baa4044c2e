"""Whatever is given to a backtest, as one study."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Any

from yearclass.calibration.conditioning.youngest import from_complete_age
from yearclass.data import InputError, Stock
from yearclass.data.stocks.collection import indexed_fbar_ages, stocks_in
from yearclass.data.stocks.first_age import from_age
from yearclass.data.stocks.reader import default_name
from yearclass.data.tables.text import existing
from yearclass.study.file import Source, override, read_settings, validate
from yearclass.study.schema import Study
from yearclass.study.sections.regimes import STAGES
from yearclass.study.sections.stocks import read_section

_LINKS = {"food", "suppressed_by"}  # keys by which one stock's growth or recruitment depends on another


@dataclass(frozen=True, eq=False)
class Subject:
    """A study, with those of its stocks that were given as objects and not as files."""

    study: Study
    source: Source
    objects: Mapping[str, Stock] = field(default_factory=dict)

    def groups(self) -> list[list[str]]:
        """The stocks that must be simulated together."""
        sections = self.study.stocks.values()
        tables = [t or {} for s in sections for t in (s.growth, s.growth_effects, s.recruitment, s.recruitment_effects)]
        linked = self.study.predation is not None or any(_LINKS & set(table) for table in tables)
        return [list(self.study.stocks)] if linked else [[name] for name in self.study.stocks]

    def read(self, name: str) -> Stock:
        section = self.study.stocks[name]
        with self.source.placed("stocks", name):
            if name not in self.objects:
                return read_section(name, section, self.source)
            for key in (key for key in ("units", "columns", "read") if getattr(section, key)):
                raise InputError(f"{key} is for reading files, but {name} is read already. Give it to read_stock.")
            stock, years = self.objects[name], section.data_years
            if ages := section.fbar_ages:
                stock = replace(stock, fbar_ages=stock.mean_f_ages((ages[0], ages[1])))
            stock = stock.trim(years=(years[0], years[1]) if years else None, plus_group=section.plus_group)
            self.source.inputs += stock.sources
            return from_complete_age(from_age(stock, section.first_age))


def open_subject(given: Any, changes: Mapping[str, Any]) -> Subject:
    """From a study, or from any stocks and folders of them, which are then each a stock of the standard study."""
    parts = list(given) if isinstance(given, list | tuple) else [given]
    if not parts or not all(isinstance(part, Stock | str | os.PathLike) for part in parts):
        raise InputError("A backtest needs a study, a Stock, a stock's file or folder, or a list of stocks.")
    parts = [part if isinstance(part, Stock) else existing(part) for part in parts]
    studies = [file for part in parts if isinstance(part, Path) and (file := _study_file(part))]
    if studies and len(parts) > 1:
        raise InputError(f"{studies[0]}: a study is backtested by itself. Give it alone, or give stocks only.")
    if studies:
        settings, source = read_settings(studies[0])
    else:
        source = Source(str(parts[0]) if len(parts) == 1 and isinstance(parts[0], Path) else "Backtest", Path())
        settings = {"stocks": _sections(parts, _columns(changes), source)}
    objects = {part.name: part for part in parts if isinstance(part, Stock)}
    return Subject(validate(override(settings, changes, source, STAGES), source), source, objects)


def _study_file(path: Path) -> Path | None:
    return path if path.suffix.lower() == ".toml" else path / "study.toml" if (path / "study.toml").is_file() else None


def _columns(changes: Mapping[str, Any]) -> dict[str, str]:
    dotted = {key.removeprefix("columns."): name for key, name in changes.items() if key.startswith("columns.")}
    return (dict(whole) if isinstance(whole := changes.get("columns"), Mapping) else {}) | dotted


def _sections(parts: list[Any], columns: Mapping[str, str], source: Source) -> dict[str, dict[str, Any]]:
    sections: dict[str, dict[str, Any]] = {}
    each: list[list[Any]] = [[given] if isinstance(given, Stock) else stocks_in(given, columns) for given in parts]
    for part in chain.from_iterable(each):
        name = part.name if isinstance(part, Stock) else default_name(part)
        if name in sections:
            raise InputError(f"Two of the stocks are called {name}. Rename one, or give it only once.")
        sections[name] = {"data": "" if isinstance(part, Stock) else str(part)}
        index, ages = (None if isinstance(part, Stock) else indexed_fbar_ages(part, name)) or (None, None)
        if index and ages:
            sections[name]["fbar_ages"] = ages
            source.inputs.append(index)
    return sections
