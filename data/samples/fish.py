"""Tables of individual fish: length, age, weight, sex and maturity."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Unpack

import pandas as pd

from yearclass.data.errors import InputError
from yearclass.data.samples import datras, stages
from yearclass.data.stocks.variables import YEAR
from yearclass.data.tables import dates
from yearclass.data.tables.cells import FileOptions, Source, as_list
from yearclass.data.tables.lengths import FISH_LENGTH
from yearclass.data.tables.roles import Role, knows
from yearclass.data.tables.sources import one_table
from yearclass.data.tables.table import UNLESS_GROUPED, Table, typed_table
from yearclass.data.tables.text import listed
from yearclass.data.tables.units import CENTIMETRES, KILOGRAMS, YEARS, factor_of

ROLES = [
    FISH_LENGTH,
    Role(
        "age",
        ["otoage", "otolith_age", "age_rings", "age_years", "age_yr", "fish_age", "scale_age", "rings"],
        units=YEARS,
    ),
    Role(
        "weight",
        ["total_weight", "whole_weight", "body_weight", "wt", "w", "mass", "ind_wgt", "wgt"],
        units=KILOGRAMS,
    ),
    Role("maturity", ["mat", "is_mature", "maturity_stage", "stage", "mat_stage"], kind="text"),
    Role("mature", kind="text"),
    Role("sex", ["gender"], kind="text"),
    replace(YEAR, required=False),
    Role("month", kind="text"),
    Role("area", ["region", "subdivision", "division"], kind="text"),
    Role("species", ["spname", "species_name", "spp"], kind="text"),
    Role("count", ["n_fish", "number_of_fish", "frequency", "freq"], low=0),
]
_MEASURES = ("length", "age", "weight")
_UNITS = {"length": CENTIMETRES, "weight": KILOGRAMS}


def _in_our_units(table: Table, units: Mapping[str, str]) -> Table:
    rows, known, notes = table.frame.copy(), dict(table.units), []
    for name, unit in units.items():
        if (factor := factor_of(str(unit), _UNITS.get(name, {}))) is None:
            raise InputError(
                f"units: {name}={unit} is not known. Length takes {listed(CENTIMETRES)}, and weight "
                f"{listed(KILOGRAMS)}."
            )
        if name in known and factor != table.factors.get(name, 1):
            notes.append(f"{table.name}: states another unit of {name}, so the option {name}={unit} is not applied.")
        if name in rows and name not in known:
            rows[name] *= factor
            known[name] = next(iter(_UNITS[name]))
    for name in (name for name in _UNITS if name in rows and name not in known):
        hint, unit = (
            ("Lengths look like mm. ", "mm")
            if name == "length" and rows[name].max() > 250
            else ("", next(iter(_UNITS[name])))
        )
        notes.append(
            f"{table.name}: the unit of {name} is not stated, so the values stay as they are. {hint}State it with "
            f"the option units, as {name}={unit}."
        )
    return replace(table.changed(rows, *notes), units=known)


def _with_sex(table: Table, wanted: object) -> Table:
    if "sex" not in table:
        raise InputError(f"{table.name}: has no column for sex to select by. Name it with --column sex=NAME.")
    words = pd.Series(as_list(wanted)).astype(str)
    keep = table["sex"].astype(str).str.lower().isin(stages.sexes(words).dropna().astype(str).str.lower())
    if not keep.any():
        raise InputError(
            f"{table.name}: no fish has sex = {listed(words)}. It holds {listed(table['sex'].dropna().unique())}."
        )
    return table.changed(table.frame[keep])


def read_fish(
    source: Source,
    *,
    species: str | int | Sequence[str | int] | None = None,
    mature: Sequence[str | int] | None = None,
    units: Mapping[str, str] | None = None,
    columns: Mapping[str, str] | None = None,
    **options: Unpack[FileOptions],
) -> Table:
    """Read individual fish from a table or a DATRAS exchange file.

    The result has whichever of length, age, weight, maturity (as written), mature (0 or 1), sex ("female",
    "male"), year, month, area, species and count (the fish that a row stands for) the file holds, and its
    other columns. Lengths and weights are in cm and kg if `units` of the result says so, and otherwise as
    written.

    Args:
        species: which species, if the table holds several.
        mature: the stages that count as mature, for a scale that does not say.
        units: the file's units, if its header does not state them: {"length": "mm", "weight": "g"}.
        columns: the file's name for a role that is not recognised, as {"age": "rings"}.
    """
    select = dict(options.get("select") or {})
    sex = select.pop("sex", None)
    options["select"] = select
    if datras.is_datras(source):
        survey = datras.read_datras(source, species=species, mature=mature, **options)
        if survey.fish.empty:
            raise InputError(f"{survey.name}: has no individual fish (CA records). Download it with them.")
        table = Table(survey.fish, survey.name, {}, {"length": "cm", "weight": "kg"}, survey.notes, survey.sources)
        return table if sex is None else _with_sex(table, sex)
    if species is not None:
        select["species"] = species
    cells = one_table(source, knows(ROLES, columns), options)
    table = typed_table(cells, ROLES, columns)
    if not any(name in table for name in _MEASURES):
        raise InputError(
            f"{table.name}: has no length, age or weight. Its columns are {listed(cells.header, 30)}. Name them "
            "with --column length=NAME."
        )
    rows, notes = table.frame.copy(), []
    for name in (name for name in _MEASURES if name in rows):
        if (bad := rows[name] < 0 if name == "age" else rows[name] <= 0).any():
            rows[name] = rows[name].mask(bad)
            notes.append(
                f"{table.name}: {bad.sum():,} values of {name} such as {table[name][bad].iloc[0]:g} are read as "
                "missing."
            )
    if "count" in rows and (blank := rows["count"].isna().sum()):
        notes.append(f"{table.name}: {blank:,} rows have no count. A fit takes each as one fish.")
    if "sex" in rows:
        rows["sex"] = stages.sexes(rows["sex"])
    if "maturity" in rows or "mature" in rows:
        told = "maturity" in rows and (bool(mature) or "maturity" in (columns or {}))
        written = rows["maturity" if told or "mature" not in rows else "mature"]
        rows["mature"] = stages.maturity(written, mature, table.name, notes, ices=False)
    if "month" in rows and rows["month"].dropna().str.isdecimal().all():
        rows["month"] = pd.to_numeric(rows["month"], errors="coerce")
    if "year" not in rows and (position := cells.find("date", "catch_date", "sample_date")) is not None:
        try:  # the year is the same whether the day or the month comes first
            rows["year"] = dates.years(cells, position).set_axis(cells.lines).reindex(rows.index)
        except InputError as error:
            notes.append(f"No year is taken from the dates. {error}")
    if "species" in rows and rows["species"].nunique() > 1:
        notes.append(
            f"{table.name}: holds several species ({listed(rows['species'].dropna().unique(), 5)}). The option "
            "species chooses one."
        )
    table = _in_our_units(table.changed(rows, *notes), units or {}).naming_unused(
        UNLESS_GROUPED, but=["mature", "year"]
    )
    return table if sex is None else _with_sex(table, sex)
