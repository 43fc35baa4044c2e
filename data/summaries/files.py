"""The columns of assessment summaries, and finding the series and reference points among files."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd
import pyarrow.compute as pc

from yearclass.data.errors import InputError
from yearclass.data.stocks.variables import REFERENCE_POINTS, TOTAL_ROLES, YEAR
from yearclass.data.summaries import sag_xml
from yearclass.data.tables.cells import Cells, FileOptions, Source
from yearclass.data.tables.roles import Role, knows, locate
from yearclass.data.tables.sources import one_table, tables_of_folder
from yearclass.data.tables.text import existing, key, listed
from yearclass.data.tables.units import THOUSANDS, TONNES

# The columns in which Stock Assessment Graphs state units.
_RECRUITS_UNIT = ("recruitment_units", "unit_of_recruitment", "recruitment_unit")
_SSB_UNIT = ("stock_size_units", "ssb_unit", "ssb_units")
_CATCH_UNIT = ("catches_landings_units", "catches_ladings_units", "catches_units")
BIOMASS_POINTS = [name for name in REFERENCE_POINTS if name.startswith("b")]
_ESTIMATES = (
    Role("recruits", ["recruitment", "rec", "r", "recruit"], units=THOUSANDS, unit_columns=_RECRUITS_UNIT),
    Role(
        "ssb",
        ["stock_size", "spawning_biomass", "spawning_stock_biomass", "spawing_biomass", "spawners", "s"],
        units=TONNES,
        unit_columns=_SSB_UNIT,
    ),
    Role("fbar", ["f", "fishing_pressure", "mean_f", "fishing_mortality"]),
    Role("biomass", ["tbiomass", "tsb", "total_biomass"], units=TONNES, unit_columns=["tbiomass_unit", *_SSB_UNIT]),
)
_LABELS = [
    Role("stock", ["fishstock", "stock_key_label", "stock_code", "stock_name", "stock_id"], kind="text"),
    Role("assessment", ["assessment_key"], kind="text"),
    Role("component", ["assessment_component", "substock"], kind="text"),
    Role("assessment_year", kind="integer"),
    Role("recruitment_age", ["rec_age", "age_at_recruitment"], kind="text"),
    Role("fbar_ages", ["f_age"], kind="text"),
]
ROLES = [
    replace(
        YEAR,
        aliases=[*YEAR.aliases, "ssb_year", "year_class", "cohort", "brood_year"],
        required=False,
        blanks=True,
    ),
    *(replace(role, aliases=[*role.aliases, *(f"{name} mean" for name in role.keys)]) for role in _ESTIMATES),
    *(
        Role(
            f"{role.name}_{side}",
            [f"{a} {b}" for name in role.keys for a, b in ((side, name), (name, side))],
            units=role.units,
            unit_columns=role.unit_columns,
        )
        for role in _ESTIMATES
        for side in ("low", "high")
    ),
    *(replace(role, aliases=[*role.aliases, f"{role.name} mean"], unit_columns=_CATCH_UNIT) for role in TOTAL_ROLES),
    *_LABELS,
    Role("recruitment_year", ["rec_year"], kind="integer", blanks=False),
    Role("purpose", kind="text"),
    Role("ssb_kind", ["stock_size_description"], kind="text"),
    Role("ssb_unit", _SSB_UNIT, kind="text"),
]
POINT_ROLES = [
    *_LABELS,
    *(
        Role(name, [f"msy {name}"], units=TONNES if name in BIOMASS_POINTS else {}, unit_columns=_SSB_UNIT)
        for name in REFERENCE_POINTS
    ),
    Role("minfbar"),
    Role("maxfbar"),
]
_AGES_IN_NAME = re.compile(r"[\W_]*ages?[\W_]*\d+(?:\W+\d+)?|(?<=^f)(?:bar)?[\W_]*\d+[\W_]+\d+\)?", re.IGNORECASE)


KNOWN = knows([*ROLES, *POINT_ROLES])


def without_ages(name: str) -> str:
    """A column's name without the ages in it, such as those of "Recruits Age 1 (Thousands)"."""
    return name if len(name) > 100 else _AGES_IN_NAME.sub("", name).replace("()", "").replace("(", " (")


def without_marks(cells: Cells, roles: Sequence[Role], found: Mapping[str, int]) -> Cells:
    """The numbers without the marks of footnotes, and no year where a word such as "Forecast" stands for one."""
    columns = list(cells.columns)
    for position in (found[role.name] for role in roles if role.name in found and role.kind != "text"):
        columns[position] = pc.replace_substring_regex(columns[position], r"(\d) ?[*†‡^]+$", r"\1")
        if not columns[position].equals(cells.columns[position]):
            cells.notes.append(f"{cells.place}, column {cells.header[position]}: values with a footnote are read too.")
    if "year" in found:
        words = r"(?i)^(forecast|projection|prediction|mean|average|geomean|gm)\b.*"
        columns[found["year"]] = pc.replace_substring_regex(columns[found["year"]], words, "")
    return replace(cells, columns=columns)


def _known(cell: str) -> bool:
    return KNOWN(cell) or KNOWN(without_ages(cell))


def is_reference_points(cells: Cells) -> bool:
    return cells.find("year") is None and bool(locate(cells, POINT_ROLES).keys() & set(REFERENCE_POINTS))


def summary_tables(source: Source, columns: Mapping[str, str], options: FileOptions) -> tuple[Cells, Cells | None]:
    """The series, and the reference points that lie beside it."""
    named = {key(name) for name in columns.values()}

    def known(cell: str) -> bool:
        return _known(cell) or key(cell) in named

    if isinstance(source, pd.DataFrame):
        return one_table(source, known, options), None
    path = existing(source)
    beside: FileOptions = {"encoding": options.get("encoding")}
    if path.is_dir():
        found = [
            c.path for c in tables_of_folder(path, known, beside) if c.path and c.find("year", "ssb_year") is not None
        ]
        found = list(dict.fromkeys(found)) or sorted(path.glob("*.xml"))
        found = [file for file in found if re.search("series|summary", file.name.lower())] or found
        if len(found) != 1:
            raise InputError(
                f"{path}: holds {len(found)} tables by year ({listed(f.name for f in found)}). Name the file."
            )
        path = found[0]
    if sag_xml.is_xml(path):
        return sag_xml.read_cells(path, options), None
    points = tables_of_folder(path.parent, known, beside, named="ref.*(pts|points)")
    points = [cells for cells in points if is_reference_points(cells) and cells.find(*_LABELS[0].keys) is not None]
    return one_table(path, known, options), points[0] if len(points) == 1 else None
