"""Individual fish for a fit, and how they were sampled."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from yearclass.calibration.fits.groups import By, names_in
from yearclass.calibration.fits.inputs import Years, file_name, in_years
from yearclass.data import Datras, InputError, Table, read_datras, read_fish
from yearclass.data.samples.datras import is_datras
from yearclass.data.tables.text import listed

_LONGEST = 250  # cm. Lengths of no stated unit above this are more likely mm.
_CONDITION = (2e-7, 5e-5)  # kg per cubic cm, from an eel to a lumpsucker


@dataclass(frozen=True, eq=False)
class Fish:
    """`rows` always has `count`. `measured` holds the length frequencies from which they were subsampled."""

    name: str
    rows: pd.DataFrame
    units: dict[str, str]
    notes: list[str]
    measured: pd.DataFrame | None = None

    def having(self, *columns: str, purpose: str) -> "Fish":
        """The fish for which all these are known."""
        for column in columns:
            if column not in self.rows or self.rows[column].isna().all():
                cure = f"Name its column with --column {column}=NAME."
                if column == "mature" and "maturity" in self.rows:
                    stages = listed(self.rows["maturity"].dropna().unique(), 20)
                    cure = f"Say with --mature which of the stages ({stages}) are mature."
                raise InputError(f"{self.name}: {purpose} needs the column {column}, which is absent or empty. {cure}")
        known = self.rows[list(columns)].notna().all(axis=1)
        if not known.any():
            raise InputError(f"{self.name}: no fish has both {' and '.join(columns)}, which {purpose} needs.")
        lacking = self.rows["count"][~known].sum()
        notes = [f"Left out {lacking:.0f} fish without {' or '.join(columns)}."] if lacking else []
        return replace(self, rows=self.rows[known], notes=[*self.notes, *notes])

    def labelled(self, by: By) -> "Fish":
        """The fish whose groups are known. The unsexed are mostly small, and would be a misleading group."""
        wanted = {word.lower() for word in names_in(by)}
        wanted |= {"year", "age"} if "cohort" in wanted and "cohort" not in self.rows else set()
        columns = [column for column in self.rows if str(column).lower() in wanted]
        return self.having(*columns, purpose="fitting by group")

    def unit_of(self, measure: str) -> str:
        """ "cm" or "kg" where that is stated or plausible, and otherwise "unknown"."""
        if measure in self.units:
            return self.units[measure]
        if measure == "length":
            return "cm" if self.rows["length"].max() <= _LONGEST else "unknown"
        if "length" not in self.rows:
            return "kg"
        condition = (self.rows["weight"] / self.rows["length"] ** 3).median()
        return "kg" if self.unit_of("length") == "cm" and _CONDITION[0] < condition < _CONDITION[1] else "unknown"

    def unit_warnings(self, *measures: str) -> list[str]:
        return [
            f"The {measure}s do not look like {'cm' if measure == 'length' else 'kg'}, so the results are in "
            f"the file's unit and cannot be simulated. State the unit, as in --units {measure}="
            f"{'mm' if measure == 'length' else 'g'}."
            for measure in measures
            if self.unit_of(measure) == "unknown"
        ]

    def label(self, measure: str) -> str:
        unit = self.unit_of(measure)
        return measure.capitalize() + ("" if unit == "unknown" else f" ({unit})")


def read(source: Any, *, select: Any = None, units: Any = None, columns: Any = None, **options: Any) -> Any:
    """A DATRAS survey with its length frequencies, or else a table of fish."""
    if not is_datras(source):
        return read_fish(source, select=select, units=units, columns=columns, **options)
    if "sex" in (select or {}):
        raise InputError("Catches in DATRAS are mostly not sexed, so one sex cannot be selected. Use --by sex.")
    return read_datras(source, select=select, **options)


def sampled_fish(source: Any, years: Years) -> Fish:
    source = source if isinstance(source, Table | Datras) else read(source)
    if isinstance(source, Datras):
        if source.fish.empty:
            raise InputError(f"{source.name}: has no individual fish (CA records). Download it with them.")
        rows, units = source.fish, {"length": "cm", "weight": "kg"}
        rows = rows.assign(class_start=rows["length"], length=rows["length"] + rows["length_step"] / 2)
        measured = source.lengths[source.lengths["valid"].astype(bool) & (source.lengths["count"] > 0)]
    else:
        rows, units, measured = source.frame, dict(source.units), None
    if "species" in rows and rows["species"].nunique() > 1:
        raise InputError(
            f"{source.name}: holds several species ({listed(rows['species'].value_counts().index, 5)}). "
            "Choose one with --species, or the reader's option species."
        )
    if measured is not None and "species" in rows:
        measured = measured[measured["species"].isin(rows["species"].dropna().unique())]
    if years is not None:
        if "year" not in rows:
            raise InputError(f"{source.name}: has no column year, so years cannot be chosen.")
        rows = rows[rows["year"].notna()]
        rows = rows[in_years(rows["year"].to_numpy(float), years, source.name)]
    rows = rows.assign(count=rows["count"].fillna(1.0) if "count" in rows else 1.0)
    rows = rows[rows["count"] > 0].reset_index(drop=True)
    name = file_name(source)
    notes = [note.replace(source.name, name) for note in source.notes]
    return Fish(name, rows, units, notes, measured)


def sampling_fractions(fish: Fish, strata: Sequence[str]) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """The share of each length class's catch that is among `fish.rows`.

    Returns the rows with their `stratum` and `class`, the classes' midpoints, and the shares [stratum, class].
    A class of which nothing was caught takes the share of its neighbours.
    """
    assert fish.measured is not None
    rows, caught = fish.rows, fish.measured
    width = max(rows["length_step"].max(), caught["length_step"].max(), 0.5)
    classes = int(1.25 * max(rows["length"].max(), caught["length"].max()) / width) + 5
    if classes > 1000:
        raise InputError(f"{fish.name}: the longest fish is {classes * width / 1.25:.0f} cm. Correct its length.")
    keys = pd.concat([rows[list(strata)], caught[list(strata)]]).astype(str).fillna("")
    stratum = keys.groupby(list(strata), sort=False).ngroup().to_numpy()  # those of the rows come first
    position = np.floor(np.concatenate([rows["class_start"], caught["length"]]) / width + 1e-9).astype(int)
    counts = np.zeros((2, stratum.max() + 1, classes))
    table = np.repeat([0, 1], [len(rows), len(caught)])
    np.add.at(counts, (table, stratum, position), np.concatenate([rows["count"], caught["count"]]))
    sampled, total = counts[:, : stratum[: len(rows)].max() + 1]
    total = np.maximum(total, sampled)  # the records of catch can lack a haul that was sampled
    shares = [
        np.interp(np.arange(classes), np.flatnonzero(all_), some[all_ > 0] / all_[all_ > 0])
        for some, all_ in zip(sampled, total, strict=True)
    ]
    rows = rows.assign(stratum=stratum[: len(rows)], **{"class": position[: len(rows)]})
    return rows, (np.arange(classes) + 0.5) * width, np.array(shares)


def strata_of(fish: Fish, factors: Sequence[str]) -> list[str]:
    """The survey periods, split further by those factors that the catches are recorded by."""
    assert fish.measured is not None
    strata = ["year", "quarter", *(f for f in ("survey", "country", "rectangle", "haul") if f in factors)]
    if "area" in factors and fish.rows["area"].astype(str).eq(fish.rows["rectangle"].astype(str)).all():
        strata.append("rectangle")
    return list(dict.fromkeys(column for column in strata if column in fish.rows and column in fish.measured))


def is_stratified(fish: Fish, wanted: bool) -> tuple[bool, list[str]]:
    """Whether to correct for sampling by length class, and the warning if that is due and not done."""
    if fish.measured is None:
        return False, []
    if wanted and len(fish.measured):
        return True, []
    why = "The correction is switched off" if len(fish.measured) else "The file has no length frequencies (HL)"
    return False, [f"{why}. These fish were sampled by length class, so the fit is biased."]
