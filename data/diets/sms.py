"""The input folder of the SMS multispecies model, as tidy rows."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from yearclass.data.errors import InputError
from yearclass.data.tables import limits
from yearclass.data.tables.free_format import numeric_lines
from yearclass.data.tables.roles import Role
from yearclass.data.tables.table import read_table
from yearclass.data.tables.text import clipped, files_in, read_lines

_CHECK_VALUE = -999
_OUTSIDE = 2  # the kind of predator whose numbers are given
_OUTPUT_ROLES = [
    Role(name, aliases, required=True)
    for name, aliases in {
        "year": [], "season": ["quarter"], "stock": ["species.n"], "age": [], "f": [], "m2": [], "n": [], "ssb": [],
    }.items()
]  # fmt: skip


class SmsRun(NamedTuple):
    """`rows` has rates and rations per year. `estimates` is the run's own f, m2, n and ssb, if it has been run."""

    rows: pd.DataFrame
    plus_group: dict[str, bool]
    fbar_ages: dict[str, tuple[int, int]]
    other_amount: float | None
    estimates: pd.DataFrame | None
    notes: list[str]


def is_sms(folder: Path) -> bool:
    return folder.is_dir() and any(file.name.lower() == "sms.dat" for file in files_in(folder))


def sms_species(path: Path) -> list[str]:
    """The lines of species_names.in, of which the first are the names."""
    return [line.strip().strip("_").replace("_", " ") for line in read_lines(path, []) if line.strip()]


class _Folder:
    def __init__(self, path: Path) -> None:
        self.path, self.files = path, {file.name.lower(): file for file in files_in(path)}
        self.control = read_lines(self.file("SMS.dat"), [])

    def file(self, name: str) -> Path:
        if name.lower() not in self.files:
            raise InputError(f"{self.path}: there is no {name}. Copy it from the SMS run.")
        return self.files[name.lower()]

    def option(self, comment: str, count: int = 1, default: int | None = None) -> list[list[int]]:
        """The `count` lines of numbers after a comment, which is all that names an option in SMS.dat."""
        start = next((i for i, line in enumerate(self.control) if comment in line.partition("#")[2].lower()), None)
        if start is None and default is not None:
            return [[default]]
        lines = numeric_lines(self.control[start:])[:count] if start is not None else []
        if len(lines) < count or not all(line.whole(1) and np.isfinite(line.values).all() for line in lines):
            raise InputError(
                f'{self.file("SMS.dat")}: expected {count} line(s) of numbers after a comment with "{comment}". '
                "Keep the comments that SMS writes."
            )
        return [[int(value) for value in line.values] for line in lines]

    def numbers(self, name: str) -> np.ndarray:
        values = []
        for line in numeric_lines(read_lines(self.file(name), [])):
            if line.rest:
                raise InputError(
                    f"{self.file(name)}, line {line.number}: {clipped(line.rest)!r} is not a number. Correct it."
                )
            values += line.values
        return np.array(values[: values.index(_CHECK_VALUE)] if _CHECK_VALUE in values else values)

    def array(self, name: str, species: list[int], shape: tuple[int, int, int]) -> dict[int, np.ndarray]:
        values = self.numbers(name) if species else np.zeros(0)
        if len(values) != (wanted := len(species) * np.prod(shape)):
            raise InputError(
                f"{self.file(name)}: {len(values)} values, but SMS.dat asks for {wanted}: {len(species)} species, "
                f"{shape[0]} years, {shape[1]} seasons and {shape[2]} ages. Correct the one or the other."
            )
        return dict(zip(species, np.where(values < 0, np.nan, values).reshape(-1, *shape), strict=True))


def read_sms(path: Path) -> SmsRun:
    folder = _Folder(path)
    first, last, seasons, count, youngest, recruiting, oldest = (
        folder.option(f"option {name})" if name != "max.age.all" else name)[0][0]
        for name in ("first.year", "last.year", "last.season", "no.species", "first.age", "rec.season", "max.age.all")
    )
    if not (0 <= last - first < limits.YEARS and 1 <= seasons <= 366 and 0 <= youngest <= oldest <= limits.OLDEST_AGE):
        raise InputError(f"{folder.file('SMS.dat')}: its years, seasons or ages are not possible. Correct them.")
    if folder.option("number of areas", default=1)[0][0] != 1:
        raise InputError(f"{folder.file('SMS.dat')}: has several areas, and the VPA has one. Pool them.")
    about, names = folder.option("various information", count), sms_species(folder.file("species_names.in"))[:count]
    if not 1 <= len(set(names)) == count or any(len(row) < 8 for row in about):
        raise InputError(f"{path}: SMS.dat and species_names.in must each describe {count} species. Complete them.")
    every = list(range(count))
    outside, predators = [s for s in every if about[s][6] == _OUTSIDE], [s for s in every if about[s][6]]
    assessed = [s for s in every if s not in outside]
    shape = (last - first + 1, seasons, oldest - youngest + 1)
    arrays = {
        "catch_n": folder.array("canum.in", assessed, shape),
        "stock_wt": folder.array("west.in", every, shape),
        "m": folder.array("natmor1.in", assessed, shape),
        "maturity": folder.array("propmat.in", assessed, shape),
        "ration": folder.array("consum.in", predators, shape),
        "stock_n": folder.array("other_pred_N.in", outside, shape),
    }
    year, season, age = (index.ravel() for index in np.indices(shape))
    grid, parts = pd.DataFrame({"year": first + year, "season": season + 1, "age": youngest + age}), []
    before = folder.numbers(name) if (name := "proportion_m_and_f_before_spawning.in") in folder.files else np.zeros(0)
    for s in every:
        rows = grid.assign(stock=names[s], **{name: each[s].ravel() for name, each in arrays.items() if s in each})
        if s in assessed and len(before) == 2 * len(assessed):
            rows["m_before_spawning"], rows["f_before_spawning"] = before.reshape(-1, 2)[assessed.index(s)]
        alive = (rows["age"] <= about[s][0]) & ((rows["age"] > youngest) | (rows["season"] >= recruiting))
        if s in outside:
            alive &= rows.groupby("age")["stock_n"].transform("count") > 0
            rows["stock_n"] = rows["stock_n"].fillna(0.0)
        parts.append(rows[alive])
    rows = pd.concat(parts, ignore_index=True)
    notes = [f"{path}: read as input of SMS. Its mortalities and rations by season are converted to yearly rates."]
    if "n_proportion_m2.in" in folder.files and (np.abs(folder.numbers("n_proportion_m2.in")) != 1).any():
        notes.append(f"{path}: n_proportion_m2.in is not used. All fish are within reach of the predators.")
    estimates = _estimates(folder, names)
    if estimates is not None:
        keys = ["stock", "year", "season", "age"]
        rows = rows.merge(estimates[[*keys, "f"]], how="left", on=keys)
        notes.append(f"{path}: F is that which SMS estimated, from summary.out.")
    for name in {"m", "ration", "f"} & set(rows):
        rows[name] *= seasons
    ages = folder.option("option avg.f.ages", len(assessed))
    amounts = set(folder.numbers("other_food.in")) if "other_food.in" in folder.files else set()
    return SmsRun(
        rows,
        {names[s]: bool(about[s][5]) for s in assessed},
        {names[s]: (row[0], row[-1]) for s, row in zip(assessed, ages, strict=True)},
        float(amounts.pop()) if len(amounts) == 1 else None,
        estimates,
        notes,
    )


def _estimates(folder: _Folder, names: list[str]) -> pd.DataFrame | None:
    if "summary.out" not in folder.files:
        return None
    table = read_table(folder.file("summary.out"), _OUTPUT_ROLES, others=False)
    table.refuse(~table["stock"].isin(range(1, len(names) + 1)), "stock", "is no species of SMS.dat. Run SMS again.")
    table.unique("stock", "year", "season", "age")
    rows = table.frame[table["f"] >= 0].astype(dict.fromkeys(["year", "season", "stock", "age"], int))
    return rows.assign(stock=[names[number - 1] for number in rows["stock"]])
