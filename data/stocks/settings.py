"""What is known of a stock besides its data: the ages of mean F, the plus group, the reference points."""

import json
import re
from collections.abc import Iterable
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.common.notes import Topic, on_topic, restored_notes
from yearclass.data.errors import InputError
from yearclass.data.stocks import uncertainty
from yearclass.data.stocks.parts import Parts
from yearclass.data.stocks.variables import REFERENCE_POINTS, reference_point_named
from yearclass.data.tables import values
from yearclass.data.tables.cells import Cells
from yearclass.data.tables.text import key, read_lines

FORMAT_VERSION = 1
_FBAR = re.compile(r"(?:fbar_ages|fbarRange)\W{1,40}(\d{1,3})\W{1,10}(\d{1,3})", re.IGNORECASE)


def add_comments(parts: Parts, lines: Iterable[str]) -> bool:
    """Take the ages of mean F from a line such as `# fbar_ages: 3-5`. Says whether there was one."""
    if match := _FBAR.search("\n".join(lines)):
        parts.fbar_ages = int(match[1]), int(match[2])
    return bool(match)


def add_description(parts: Parts, path: Path) -> None:
    """Read the stock.json that `write_stock` puts beside its tables."""
    try:
        stored = json.loads("\n".join(read_lines(path, [])))
        if (version := stored["format_version"]) > FORMAT_VERSION:
            raise InputError(f"{path}: has format version {version}, which is newer than this yearclass. Upgrade it.")
        parts.name, parts.plus_group = str(stored["name"]), bool(stored["plus_group"])
        if stored["fbar_ages"]:
            first, last = stored["fbar_ages"]
            parts.fbar_ages = int(first), int(last)
        parts.reference_points |= {k: float(v) for k, v in stored["reference_points"].items() if k in REFERENCE_POINTS}
        parts.biomass |= {survey: str(kind) for survey, kind in stored.get("biomass", {}).items()}
        parts.configuration |= stored.get("configuration", {})
        if "uncertainty" in stored:
            parts.uncertainty = uncertainty.from_record(stored["uncertainty"])
        # The other notes told of the reading of other files, or are found again in these.
        notes = restored_notes({"notes": ()} | stored, "notes")
        parts.cautions += on_topic(notes, Topic.NOT_FITTED)
        parts.notes += on_topic(notes, Topic.AS_READ)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path}: is damaged. Convert the stock again, or remove this file.") from error
    parts.sources.append(path)


def ages_in(text: str) -> tuple[int, int] | None:
    """The range in a label such as "F3_5", "Mean F ages 4-6" or "2-4"."""
    match = re.fullmatch(r"(?:(?:mean )?f(?:bar)?)?[\W_]*(?:ages?)?[\W_]*(\d\d?)[\W_]+(\d\d?)\D*", text[:60].lower())
    return (int(match[1]), int(match[2])) if match and int(match[1]) <= int(match[2]) else None


def _reproducing_ages(f: xr.DataArray, cells: Cells) -> tuple[int, int] | None:
    """The one range of ages whose mean F is the table's mean F in every year."""
    year, fbar = cells.find("year"), cells.find("fbar", "mean_f")
    if year is None or fbar is None or f.dims != ("year", "age"):
        return None
    try:
        stated = pd.Series(values.numbers(cells, fbar), values.numbers(cells, year)).dropna()
    except InputError:
        return None
    stated = stated[stated.index.isin(f["year"].to_numpy())]
    by_age, ages = f.to_pandas().loc[stated.index.astype(int)].to_numpy(), f["age"].to_numpy()
    fits = [
        (int(ages[first]), int(ages[last]))
        for first, last in combinations_with_replacement(range(len(ages)), 2)
        if np.allclose(by_age[:, first : last + 1].mean(axis=1), stated, rtol=0, atol=0.0011)  # printed to 0.001
    ]
    return fits[0] if len(fits) == 1 and len(stated) > 2 else None


def add_fbar_ages(parts: Parts, cells: Cells) -> bool:
    """Take the ages of mean F from a summary table, by its header or its values. Says whether it had them."""
    ages = next(
        filter(None, (ages_in(name) for name in cells.header if name.lower().startswith(("f", "mean f")))),
        None,
    )
    if ages is None and "f" in parts.at_age and parts.fbar_ages is None:
        ages = _reproducing_ages(parts.at_age["f"], cells)
    if ages is None or parts.fbar_ages not in (None, ages):
        return False
    parts.fbar_ages = ages
    parts.notes.append(f"{cells.place}: only the ages of mean F ({ages[0]}-{ages[1]}) are taken from it.")
    return True


def add_reference_points(parts: Parts, cells: Cells) -> bool:
    """Take reference points from rows of name and value, or from one row. Says whether there were any."""
    found: dict[str, float] = {}
    named = [position for position, name in enumerate(cells.header) if name]
    if len(named) == 2 and not reference_point_named(cells.header[named[0]]):
        names = cells.columns[named[0]].to_pylist()
        wanted = np.array(
            [bool(reference_point_named(name)) or key(name) in ("minfbar", "maxfbar") for name in names],
            dtype=bool,
        )
        rows = cells.take(wanted)
        found = dict(zip(rows.columns[named[0]].to_pylist(), values.numbers(rows, named[1]), strict=True))
    elif len(cells) == 1:
        wanted_columns = [
            p for p in named if reference_point_named(cells.header[p]) or key(cells.header[p]) in ("minfbar", "maxfbar")
        ]
        found = {cells.header[position]: values.numbers(cells, position)[0] for position in wanted_columns}
    found = {reference_point_named(name) or key(name): float(value) for name, value in found.items() if value >= 0}
    if {"minfbar", "maxfbar"} <= found.keys():
        parts.fbar_ages = int(found["minfbar"]), int(found["maxfbar"])
    parts.reference_points |= {name: found[name] for name in REFERENCE_POINTS if name in found}
    return bool(found)
