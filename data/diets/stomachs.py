"""Stomach contents: what share of a predator's food each prey makes up."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import pandas as pd

from yearclass.data.diets.sms import sms_species
from yearclass.data.errors import InputError
from yearclass.data.stocks.variables import YEAR
from yearclass.data.tables.cells import FileOptions, Source
from yearclass.data.tables.roles import Role, knows, locate
from yearclass.data.tables.sources import one_table
from yearclass.data.tables.table import Table, typed_table
from yearclass.data.tables.text import existing, files_in, key, listed
from yearclass.data.tables.units import CENTIMETRES, KILOGRAMS

OTHER_FOOD = "other"
OTHER_NAMES = ("other", "others", "otherfood", "oth")
ROLES = [
    replace(YEAR, required=False, blanks=False),
    Role("quarter", ["quarter.no", "season"], kind="integer"),
    Role("area", ["SMS.area"], kind="text"),
    Role("stomach", ["stomach_id", "sample", "sample_id", "fish_id", "predator_id"], kind="text"),
    Role("predator", ["predator.no", "predator_name", "predator_species", "pred"], kind="text", required=True),
    Role("predator_age", ["pred_age"]),
    Role("predator_class", ["predator.length.class", "pred_size_class", "predator_size_class"], kind="text"),
    Role("predator_length", ["predator.length.mean", "pred_length"], units=CENTIMETRES),
    Role("predator_weight", ["pred_weight"], units=KILOGRAMS),
    Role("prey", ["prey.no", "prey_name", "prey_species"], kind="text", required=True, blanks=True),
    Role("prey_age"),
    Role("prey_class", ["prey.length.class", "prey_size_class"], kind="text"),
    Role("prey_length", ["prey.length.mean"], units=CENTIMETRES),
    Role("prey_weight", ["mean_prey_weight"], units=KILOGRAMS),
    Role(
        "amount",
        [
            "stomcon",
            "content",
            "stomach_content",
            "eatenW",
            "eaten",
            "weight",
            "share",
            "proportion",
            "fraction",
            "percent",
        ],
        low=0,
    ),
    Role("samples", ["N.samples", "stomachs", "n_stomachs", "N.haul"], low=0),
]
ONE_DIET = ("year", "quarter", "area", "stomach", "predator", "predator_age", "predator_class")
_SIZES = ("predator_length", "predator_weight", "prey_length", "prey_weight")


def _from_sms(table: Table, path: Path | None) -> Table:
    """SMS numbers its species, with 0 for other food, and gives lengths in mm and -1 for no value."""
    rows, names, sources = table.frame.copy(), {"0": OTHER_FOOD}, table.sources
    for file in files_in(path.parent) if path else []:
        if file.name.lower() == "species_names.in":
            names |= {str(number): name for number, name in enumerate(sms_species(file), 1)}
            sources += (file,)
    for role in ("predator", "prey"):
        rows[role] = rows[role].map(lambda number: names.get(number, number))
    units = {name: "cm" if name.endswith("length") else "kg" for name in _SIZES if name in rows}
    for name, unit in units.items():
        rows[name] = rows[name].where(rows[name] > 0) / (10 if unit == "cm" else 1)
    return replace(
        table.changed(rows, f"{table.name}: read as output of SMS, with lengths converted from mm."),
        units=units,
        sources=sources,
    )


def sms_stomachs(folder: Path) -> Path | None:
    return next((file for file in files_in(folder) if file.name.lower() == "summary_stom.out"), None)


def read_stomachs(source: Source, *, columns: Mapping[str, str] | None = None, **options: Unpack[FileOptions]) -> Table:
    """Read stomach contents from a tidy table, or from the summary_stom.out of the SMS model.

    The result has predator, prey, amount (as written) and share: the amount as a part of all that the
    predator's size or age class ate in that year, quarter, area and stomach. Other food is the prey "other".

    Args:
        columns: the file's name for a role that is not recognised, as {"amount": "grams"}.
    """
    if not isinstance(source, pd.DataFrame) and (folder := existing(source)).is_dir():
        source = sms_stomachs(folder) or folder
    cells, named = one_table(source, knows(ROLES, columns), options), dict(columns or {})
    is_sms = cells.find("stomcon") is not None and cells.find("predator.no") is not None
    if is_sms:  # stomcon is pooled over the sizes of prey for SMS's likelihood, while stom.input is as observed
        theirs = {"predator_length": "predator.length.mean", "amount": "stom.input"}
        named = {role: name for role, name in theirs.items() if cells.find(name) is not None} | named
    found = locate(cells, ROLES, named)
    if "amount" not in found and "prey_weight" not in found:
        raise InputError(
            f"{cells.place}: no column for the amount of each prey. Its columns are {listed(cells.header, 30)}. "
            "Name it with --column amount=NAME."
        )
    if "amount" not in found:
        named["amount"] = cells.header[found["prey_weight"]]
        cells.notes.append(f"{cells.place}: {named['amount']} is taken as the amount of the prey in the stomach.")
    table = typed_table(cells, ROLES, named)
    table = _from_sms(table, cells.path) if is_sms else table
    table = table.without(table["prey"].isna() & ~(table["amount"] > 0), "of empty stomachs")
    table.refuse(table["prey"].isna(), "prey", f"where the prey is needed. Write {OTHER_FOOD} if it is not known.")
    table = table.without(table["amount"].isna(), "without an amount")
    rows = table.frame.copy()
    rows["prey"] = rows["prey"].map(lambda name: OTHER_FOOD if key(name) in OTHER_NAMES else name)
    keys = [name for name in ONE_DIET if name in rows]
    if "predator_length" in rows and not {"stomach", "predator_age", "predator_class"} & set(keys):
        keys.append("predator_length")
    total = rows.groupby(keys, dropna=False)["amount"].transform("sum")
    rows["share"] = rows["amount"] / total.where(total > 0)
    return table.changed(rows)
