"""Trawl surveys from DATRAS: hauls, numbers at length, and individual fish."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from yearclass.common.notes import Noted
from yearclass.data.errors import InputError
from yearclass.data.fishing import rectangles
from yearclass.data.samples import stages
from yearclass.data.samples.datras_records import HAUL_KEY, HEADER, read_records
from yearclass.data.samples.species import codes_for, species_codes
from yearclass.data.tables.cells import FileOptions, Source, as_list
from yearclass.data.tables.sources import start_of
from yearclass.data.tables.table import Table, shown
from yearclass.data.tables.text import existing, files_in, key, listed

# By length code: the cm in one unit of the class, and the width of a class in cm.
_CM_PER_UNIT = {".": 0.1, "0": 0.1, "1": 1.0, "2": 1.0, "5": 1.0}
_CLASS_WIDTH = {".": 0.1, "0": 0.5, "1": 1.0, "2": 2.0, "5": 5.0}
_WHERE = ("haul", "survey", "year", "quarter", "month", "country", "rectangle", "species", "sex")
_LENGTH_COLUMNS = (*_WHERE, "length", "length_step", "measured", "count", "valid")
_FISH_COLUMNS = (
    *_WHERE,
    "area",
    "length",
    "length_step",
    "age",
    "plus_group",
    "weight",
    "maturity",
    "mature",
    "count",
)


@dataclass(frozen=True, eq=False, repr=False)
class Datras(Noted):
    """A trawl survey. Its tables are joined by the column haul, and species are WoRMS AphiaIDs.

    Attributes:
        hauls: a row a haul, with its duration in minutes and whether it is valid. Hauls that caught none of
            the chosen species are kept, as they are the zero catches.
        lengths: numbers at length. `length` is the lower bound of a class `length_step` cm wide, `measured`
            the number as reported, and `count` the number in the whole haul.
        fish: fish sampled by length class, with age, weight in kg, maturity as written and `mature` as 0 or
            1. A row stands for `count` fish.
    """

    name: str
    hauls: pd.DataFrame
    lengths: pd.DataFrame
    fish: pd.DataFrame
    notes: tuple[str, ...] = ()
    sources: tuple[Path, ...] = ()

    def __repr__(self) -> str:
        rows = f"{len(self.lengths):,} rows of lengths, {len(self.fish):,} rows of fish"
        return f"{self.name}: {len(self.hauls):,} hauls, {rows}"

    def _repr_html_(self) -> str:
        return shown(repr(self), [self.hauls, self.lengths, self.fish], self.notes)


def is_datras(source: Source) -> bool:
    if isinstance(source, pd.DataFrame):
        return any(key(name) in ("recordtype", "recordheader") for name in source.columns)
    path = existing(source)
    return any(HEADER.search(start_of(file)) for file in (files_in(path)[:20] if path.is_dir() else [path]))


def _rows(table: Table) -> pd.DataFrame:
    """A block's rows, with the haul's key, the species and the length in cm."""
    rows = rectangles.restored(table).frame.copy()
    parts = [rows[name].astype(object).fillna("").astype(str) for name in HAUL_KEY]
    rows.insert(0, "haul", parts[0].str.cat(parts[1:], sep=":"))
    if "length_code" in rows:
        code = rows["length_code"].str.replace(r"^(\d)\.0$", r"\1", regex=True)
        unknown = rows["length_class"].notna() & code.notna() & ~code.isin(_CM_PER_UNIT)
        table.refuse(unknown, "length_code", f"is not a length code. Use one of {' '.join(_CM_PER_UNIT)}.")
        rows["length"] = (
            rows["length_class"].where(rows["length_class"] >= 0) * code.map(_CM_PER_UNIT).astype(float)
        ).round(1)
        rows["length_step"] = code.map(_CLASS_WIDTH).astype(float)
        rows["species"] = species_codes(rows)
        rows["sex"] = stages.sexes(rows["sex"]) if "sex" in rows else np.nan
    return rows


def _hauls(rows: pd.DataFrame, place: str, notes: list[str]) -> pd.DataFrame:
    if (twice := rows["haul"].duplicated()).any():
        raise InputError(
            f"{place}: {twice.sum():,} hauls come twice, such as {rows['haul'][twice].iloc[0]}, so their fish would "
            "count twice. Remove the file or the records that repeat."
        )
    rows["valid"] = ~rows.reindex(columns=["validity"])["validity"].isin(["I", "i"])
    if invalid := int((~rows["valid"]).sum()):
        notes.append(f"{place}: {invalid} hauls are marked invalid. They are kept, with valid false.")
    return rows.drop(columns="record")


def _lengths(rows: pd.DataFrame, hauls: pd.DataFrame, place: str, notes: list[str]) -> pd.DataFrame:
    if (unmeasured := rows["length"].isna() | ~(rows["measured"] >= 0)).any():
        notes.append(f"{place}: left out {unmeasured.sum():,} HL rows without a length or a number.")
        rows = rows[~unmeasured]
    if (unstated := ~(rows["subsampling"] > 0)).any():
        notes.append(f"{place}: {unstated.sum():,} HL rows have no subsampling factor, and are taken as whole catches.")
    haul = (
        hauls.set_index("haul")
        .reindex(index=rows["haul"], columns=["data_type", "duration", "valid"])
        .set_axis(rows.index)
    )
    # Data of type C are numbers per hour. Without its haul, a row's type is not known.
    hours = (
        (haul["duration"].astype(float) / 60)
        .where(haul["data_type"].isin(["C", "c"]), 1.0)
        .where(haul["valid"].notna())
    )
    count = rows["measured"] * rows["subsampling"].mask(unstated, 1.0) * hours
    if count.isna().any():
        notes.append(
            f"{place}: {count.isna().sum():,} HL rows have no count, since their haul or its duration is missing."
        )
    valid = haul["valid"].isin([True]) & ~rows.reindex(columns=["validity"])["validity"].isin(["0"])
    return rows.assign(count=count, valid=valid)


def _fish(rows: pd.DataFrame, mature: Sequence[str | int] | None, place: str, notes: list[str]) -> pd.DataFrame:
    rows = rows.reindex(columns=_FISH_COLUMNS)
    if uncounted := int(rows["count"].isna().sum()):
        notes.append(f"{place}: {uncounted:,} CA rows have no number of fish, and count as one.")
    return rows.assign(
        age=rows["age"].where(rows["age"] >= 0),
        weight=rows["weight"].where(rows["weight"] > 0) / 1000,
        count=rows["count"].fillna(1.0),
        plus_group=rows["plus_group"].isin(["+"]),
        mature=stages.maturity(rows["maturity"], mature, place, notes, ices=True),
    )


def read_datras(
    source: Source | Sequence[Source],
    *,
    species: str | int | Sequence[str | int] | None = None,
    areas: str | Sequence[str] | None = None,
    years: tuple[int | None, int | None] | None = None,
    mature: Sequence[str | int] | None = None,
    **options: Unpack[FileOptions],
) -> Datras:
    """Read DATRAS exchange data from files, zipped or not, a folder, or frames of HH, HL and CA records.

    Args:
        species: AphiaIDs, ITIS numbers, or the names of common species, such as "cod".
        areas: rectangles, or blocks of them by two corners: ["39G7", "37G0-40G4"].
        years: the first and the last year.
        mature: the stages that count as mature, for national scales such as I-IX.
        options: as in `FileOptions`. `select={"quarter": 1}` chooses by any column that all three records
            have.
    """
    sources = as_list(source)
    place = (
        listed(("the data frame" if isinstance(s, pd.DataFrame) else str(s) for s in sources), 3)
        if len(sources) != 1 or isinstance(source, pd.DataFrame)
        else str(sources[0])
    )
    records = read_records(sources, options)
    if not records:
        raise InputError(
            f"{place}: has no HH, HL or CA records under a RecordType header. Download the exchange format from DATRAS."
        )
    blocks = [table for tables in records.values() for table in tables]
    notes = [note for table in blocks for note in rectangles.restored(table).notes]
    rows = {kind: pd.concat(map(_rows, tables), ignore_index=True) for kind, tables in records.items()}
    hauls = (
        _hauls(rows.pop("HH"), place, notes) if "HH" in rows else pd.DataFrame(columns=["haul", "year", "rectangle"])
    )
    by_haul = hauls.set_index("haul").reindex(columns=["rectangle", "month"])
    rows = {kind: table.join(by_haul, on="haul") for kind, table in rows.items()}
    if "CA" in rows:
        if alone := int((~rows["CA"]["haul"].isin(by_haul.index)).sum()):
            notes.append(f"{place}: {alone:,} CA rows belong to no haul. They are kept.")
        area = rows["CA"].reindex(columns=["area"])["area"].astype(object)
        own = area.where(area.astype(str).str.fullmatch(r"\d\d[A-M]\d").fillna(False))
        rows["CA"]["rectangle"] = rows["CA"]["rectangle"].astype(object).fillna(own)
    if species is not None:
        codes = {code for one in as_list(species) for code in codes_for(one, list(rows.values()), place)}
        rows = {kind: table[table["species"].isin(codes)] for kind, table in rows.items()}
    rows["HH"] = hauls.reindex(columns=hauls.columns.union(["rectangle"], sort=False))
    if years is not None:
        first, last = years[0] or 0, years[1] or 9999
        rows = {kind: table[table["year"].between(first, last)] for kind, table in rows.items()}
    if areas is not None:
        for kind, table in rows.items():
            rows[kind] = table[np.any([rectangles.within(table["rectangle"], str(a)) for a in as_list(areas)], axis=0)]
    if not any(map(len, rows.values())):
        raise InputError(
            f"{place}: nothing lies in these years and areas. It holds the years "
            f"{listed(sorted(hauls['year'].unique()))} and the rectangles "
            f"{listed(sorted(by_haul['rectangle'].dropna().unique()))}."
        )
    lengths = _lengths(rows["HL"], hauls, place, notes) if "HL" in rows else pd.DataFrame()
    fish = _fish(rows["CA"], mature, place, notes) if "CA" in rows else pd.DataFrame()
    return Datras(
        place,
        rows["HH"].reset_index(drop=True),
        lengths.reindex(columns=_LENGTH_COLUMNS).reset_index(drop=True),
        fish.reindex(columns=_FISH_COLUMNS).reset_index(drop=True),
        tuple(dict.fromkeys(notes)),
        tuple(dict.fromkeys(path for table in blocks for path in table.sources)),
    )
