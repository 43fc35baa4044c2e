"""SAM's configuration, under SAM's own names, as a `Structure` for some data. What is left out has SAM's default."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from numbers import Real
from typing import Any

import numpy as np

from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.settings import unknown
from yearclass.simulate.estimators.inputs import Series
from yearclass.simulate.estimators.sam.structure import NONE, Correlated, Places, Structure

CATCHES = "catch"
FLEETS = "surveys"  # our one addition: the surveys' names, in the order of the matrices' rows after the first
SETTINGS = (
    *("keyLogFsta", "corFlag", "keyLogFpar", "keyQpow", "keyVarF", "keyVarLogN", "keyVarObs", "obsCorStruct"),
    *("keyCorObs", "stockRecruitmentModelCode", "constRecBreaks", "noScaledYears", "keyScaledYears"),
    *("keyParScaledYA", "keyBiomassTreat", "predVarObsLink", "maxAgePlusGroup", "minAge", FLEETS),
)
MEASURES = {0: "ssb", 1: "catch", 2: "exploitable", 5: "total"}  # by keyBiomassTreat
_RECRUITMENT = {0: "walk", 1: "ricker", 2: "beverton-holt", 3: "levels"}
_YEARS = "survey years"  # from the reader: by survey, the first and the last year of its table
_OF_THE_DATA = ("maxAge", "fbarRange", _YEARS)
# SAM's other settings leave the model as it is here if they hold nothing but this.
_NEUTRAL: dict[str, tuple[Any, ...]] = {
    "obsLikelihoodFlag": ("LN",),
    "fixVarToWeight": (0, 1),  # it concerns weights on observations, which are not read
    "keyXtraSd": (),
    "seasonTimes": (0, 1),
    "isFishingSeason": (1,),
    "seasonFixedEffect": (0,),
    "keyScaleModel": (0,),
}
_IDLE_BY_THEMSELVES = ("hockeyStickCurve", "seasonFirstYear", "keyStockWeight", "keyCatchWeight", "keyMat", "keyMort")


def check_names(given: Any, place: str) -> None:
    if not isinstance(given, Mapping):
        raise SettingError(f"{place} is {given!r}, but must be a table of SAM's settings, such as {{ corFlag = 0 }}.")
    for name in given:
        if name not in SETTINGS:
            raise SettingError(f"{place}: {unknown('setting', name, SETTINGS)}")


def _flat(value: Any) -> list[Any]:
    return [one for part in value for one in _flat(part)] if isinstance(value, list | tuple | np.ndarray) else [value]


def _is_none(value: Any) -> bool:
    return value is None or value == "NA" or value != value


class _Reading:
    """A configuration being read. It numbers the parameters as it meets them, and keeps what it cannot honour."""

    def __init__(self, given: Mapping[str, Any], series: Sequence[Series], first_age: int, ages: int) -> None:
        self.given, self.series, self.first_age, self.ages = given, series, first_age, ages
        self.fleets = [CATCHES, *given.get(FLEETS, dict.fromkeys(one.survey for one in series))]
        self.columns = [(CATCHES, age) for age in range(ages)] + [(one.survey, one.position) for one in series]
        self.ageless = {one.survey for one in series if one.kind != "numbers"}
        self.shift = first_age - self.code("minAge", first_age)
        self.labels: dict[Any, str] = {}
        self.refused: list[str] = []

    def numbers(self, name: str, values: Any = None) -> list[int]:
        values = _flat(self.given.get(name, []) if values is None else values)
        for value in values:
            if not _is_none(value) and (isinstance(value, bool) or not isinstance(value, Real) or value % 1):
                raise SettingError(f"{name} holds {value!r}, but takes whole numbers, with -1 where there is none.")
        return [NONE if _is_none(value) else int(value) for value in values]

    def code(self, name: str, default: int, known: Any = None) -> int:
        code = (self.numbers(name) or [default])[0]
        if known is not None and code not in known:
            self.refused.append(f"{name} {code} is not among {', '.join(map(str, known))}, and is taken as {default}.")
            return default
        return code

    def of_fleet(self, name: str, fleet: str, values: list[Any], default: Any) -> Any:
        if fleet not in self.fleets or not values:
            return default
        if len(values) != len(self.fleets):
            raise SettingError(
                f"{name} has {len(values)} rows or values, but needs one for each of {', '.join(self.fleets)}."
            )
        return values[self.fleets.index(fleet)]

    def key(self, name: str, fleet: str, position: int, default: Any, optional: bool = True) -> Any:
        """The coupling of a fleet's age, or None. A setting for the catches alone may be one row."""
        rows: Any = self.given.get(name)
        if not _flat([] if rows is None else rows) or fleet not in self.fleets:
            return default
        rows = [rows] if not all(isinstance(row, list | tuple | np.ndarray) for row in _listed(rows)) else list(rows)
        first_only = name in ("keyLogFsta", "keyVarF", "keyVarLogN")
        row = self.numbers(name, rows[0] if first_only else self.of_fleet(name, fleet, rows, None))
        column = 0 if fleet in self.ageless else position + self.shift
        if not 0 <= column < len(row) or (row[column] < 0 and not optional):
            raise SettingError(f"{name} has nothing for {self.where(fleet, position)}. Give it a number from 0 up.")
        return None if row[column] < 0 else row[column]

    def where(self, fleet: str, position: int) -> str:
        return fleet if fleet in self.ageless else f"{fleet}, age {position + self.first_age}"

    def place(self, kind: str, key: Any, where: str = "") -> int:
        """A parameter is named after the first cell that has it."""
        if key is None:
            return NONE
        self.labels.setdefault((kind, key), f"{kind} ({where})" if where else kind)
        return list(self.labels).index((kind, key))

    def places(self, kind: str, keys: Sequence[Any]) -> Places:
        return tuple(self.place(kind, key, self.where(*cell)) for key, cell in zip(keys, self.columns, strict=True))

    def oldest(self, fleet: str) -> int:
        return max(position for own, position in self.columns if own == fleet)

    def but_the_oldest(self, fleet: str, position: int) -> tuple[str, int]:
        """SAM's default coupling: each age has its own, but a fleet's oldest two share."""
        return fleet, min(position, self.oldest(fleet) - 1)


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple | np.ndarray) else [value]


def structure_of(
    given: Mapping[str, Any], series: Sequence[Series], first_age: int, caught: Any, years: Sequence[int]
) -> tuple[Structure, list[str]]:
    """The structure, and a sentence on each setting that it cannot honour. `caught` says which ages have catches."""
    read, ages = _Reading(given, series, first_age, len(caught)), range(len(caught))
    keys = [read.key("keyLogFsta", CATCHES, a, read.but_the_oldest(CATCHES, a) if caught[a] else None) for a in ages]
    distinct = sorted({key for key in keys if key is not None})
    if not distinct:
        raise SettingError("keyLogFsta gives no age an F. Give each fished age a number from 0 up.")
    f_states = tuple(NONE if key is None else distinct.index(key) for key in keys)
    used = [fleet != CATCHES or f_states[position] != NONE for fleet, position in read.columns]

    def by_column(name: str, default: Any, optional: bool, wanted: Sequence[bool] = used) -> list[Any]:
        cells = zip(read.columns, wanted, strict=True)
        return [read.key(name, *cell, default(*cell), optional) if want else None for cell, want in cells]

    def by_age(kind: str, name: str, default: Any, positions: Any) -> Places:
        keys = ((read.key(name, CATCHES, age, default(age), False), age) for age in positions)
        return tuple(read.place(kind, key, f"age {age + first_age}") for key, age in keys)

    surveyed = [fleet != CATCHES for fleet, _ in read.columns]
    at_age = [fleet != CATCHES and fleet not in read.ageless for fleet, _ in read.columns]
    flag = read.code("corFlag", 2, (0, 1, 2))
    structure: dict[str, Any] = {
        "f_states": f_states,
        "catchability": read.places("log catchability", by_column("keyLogFpar", read.but_the_oldest, True, surveyed)),
        "power": read.places("log power", by_column("keyQpow", lambda *_: None, True, at_age)),
        "sd": read.places("log sd", by_column("keyVarObs", lambda fleet, _: fleet, False)),
        "link": read.places("log link", by_column("predVarObsLink", lambda *_: None, True, _with_ages(read, used))),
        "f_sd": by_age("log sd of F", "keyVarF", lambda _: 0, map(f_states.index, range(len(distinct)))),
        "n_sd": by_age("log sd of N", "keyVarLogN", lambda age: min(age, 1), ages),
        "f_correlation": read.place("atanh of F's correlation", 0 if flag and len(distinct) > 1 else None),
        "f_falls_with_distance": flag == 2,
        "measures": tuple(_measure(read, one) for one in series),
        "spans": tuple(tuple(given.get(_YEARS, {}).get(fleet, (1, 0))) for fleet, _ in read.columns),
        "correlated": _correlated(read, used),
        "multipliers": _multipliers(read, years, used),
        **_recruitment(read, years),
    }
    return Structure(labels=tuple(read.labels.values()), **structure), [*dict.fromkeys(read.refused), *_others(read)]


def _with_ages(read: _Reading, used: Sequence[bool]) -> list[bool]:
    return [want and fleet not in read.ageless for (fleet, _), want in zip(read.columns, used, strict=True)]


def _measure(read: _Reading, one: Series) -> str:
    if one.kind != "numbers":
        return one.kind
    flags = read.numbers("maxAgePlusGroup")
    plus = len(flags) > 1 and read.of_fleet("maxAgePlusGroup", one.survey, flags, 0) == 1
    return "older" if plus and read.oldest(one.survey) == one.position < read.ages - 1 else "numbers"


def _correlated(read: _Reading, used: Sequence[bool]) -> tuple[Correlated, ...]:
    found, kinds = [], _flat(read.given.get("obsCorStruct", []))
    for fleet, group in groupby(np.flatnonzero(used).tolist(), lambda column: read.columns[column][0]):
        columns, kind = list(group), read.of_fleet("obsCorStruct", fleet, kinds, "ID")
        if kind not in ("ID", "AR", "US"):
            raise SettingError(f"obsCorStruct: {unknown('structure', kind, ('ID', 'AR', 'US'))}")
        size = columns[-1] - columns[0] + 1
        positions = [position for _, position in read.columns[columns[0] : columns[-1]]]
        if kind == "US" and size > 1:
            pairs = range(size * (size - 1) // 2)
            places = [read.place("correlation factor", (fleet, pair), f"{fleet}, {pair + 1}") for pair in pairs]
            found.append(Correlated(columns[0], size, True, tuple(places)))
        elif kind == "AR" and size > 1:
            keys = [read.key("keyCorObs", fleet, position, None) for position in positions]
            if all(key is None for key in keys):
                read.refused.append(f"obsCorStruct is AR for {fleet}, but keyCorObs gives it nothing to estimate.")
                continue
            places = [
                read.place("log distance", k, read.where(fleet, at)) for k, at in zip(keys, positions, strict=True)
            ]
            found.append(Correlated(columns[0], size, False, tuple(places)))
    return tuple(found)


def _multipliers(read: _Reading, years: Sequence[int], used: Sequence[bool]) -> tuple[tuple[int, Places], ...]:
    scaled, rows = read.numbers("keyScaledYears"), _listed(read.given.get("keyParScaledYA", []))
    scaled = scaled[: read.code("noScaledYears", len(scaled))]
    if len(rows) < len(scaled):
        raise SettingError(f"keyParScaledYA has {len(rows)} rows, but needs one for each of keyScaledYears.")
    found = []
    for year, given in zip(scaled, rows, strict=False):
        row = read.numbers("keyParScaledYA", given)
        row = row * read.ages if len(row) == 1 else row[read.shift :]
        if len(row) < read.ages:
            raise SettingError(f"keyParScaledYA's row for {year} has {len(row)} values, but needs one for each age.")
        if year in years:
            keys = [key if key >= 0 and used[age] else None for age, key in enumerate(row[: read.ages])]
            where = [f"{year}, age {age + read.first_age}" for age in range(read.ages)]
            found.append((year, tuple(read.place("log multiplier", *cell) for cell in zip(keys, where, strict=True))))
    return tuple(found)


def _recruitment(read: _Reading, years: Sequence[int]) -> dict[str, Any]:
    form, breaks, names = _RECRUITMENT[read.code("stockRecruitmentModelCode", 0, _RECRUITMENT)], [], []
    if form == "levels":
        breaks = [year for year in sorted(set(read.numbers("constRecBreaks"))) if years[0] < year < years[-1]]
        names = [f"log recruits after {year}" for year in (years[0], *breaks)]
    elif form != "walk" and read.first_age != 1:
        read.refused.append(
            "stockRecruitmentModelCode names a curve, which needs recruits of age 1. They walk at random."
        )
        form = "walk"
    elif form != "walk":
        names = ["log a", "log b"]
    return {"recruitment": form, "curve": tuple(read.place(name, 0) for name in names), "breaks": tuple(breaks)}


def _others(read: _Reading) -> list[str]:
    """Settings of SAM's that would change the model, and that this one lacks. They are off at 0, -1 or NA."""
    found = []
    for name, value in read.given.items():
        if name in (*SETTINGS, *_OF_THE_DATA) or name.startswith(_IDLE_BY_THEMSELVES):
            continue
        values = {one for one in _flat(value) if not _is_none(one)}
        if not values <= set(_NEUTRAL.get(name, (-1,) if name.startswith("key") else (0, -1))):
            found.append(f"{name} is not honoured: the model is fitted as if it were left at SAM's default.")
    fleets = [row for row in _listed(read.given.get("keyLogFsta", [])) if isinstance(row, list | tuple)]
    if sum(max(read.numbers("keyLogFsta", row), default=NONE) >= 0 for row in fleets) > 1:
        found.append(
            "keyLogFsta has several catch fleets. Their catches are summed, and have the first one's coupling."
        )
    return found
