"""The HH, HL and CA records of DATRAS exchange files, in every generation of their headers."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from yearclass.data.errors import InputError
from yearclass.data.tables import limits
from yearclass.data.tables.cells import Cells, FileOptions, Source, check_options
from yearclass.data.tables.delimited import split_text
from yearclass.data.tables.roles import Role, knows, locate
from yearclass.data.tables.sources import is_workbook, tables_in, texts_in
from yearclass.data.tables.table import Table, typed_table
from yearclass.data.tables.text import existing, files_in, key

HEADER = re.compile(rb'record[ _-]?(?:type|header)[" ]*(?:[,;\t|]|$)', re.IGNORECASE | re.MULTILINE)
HAUL_KEY = ("year", "quarter", "country", "ship", "gear", "station", "haul_number")


def _text(name: str, *aliases: str, required: bool = False) -> Role:
    return Role(name, aliases, kind="text", required=required, blanks=True)


_HAUL = [
    _text("record", "RecordType", "RecordHeader"),
    _text("survey"),
    Role("year", kind="integer", required=True, low=1800, high=2200),
    Role("quarter", kind="integer", required=True, low=1, high=4),
    _text("country", required=True),
    _text("ship", "Platform", required=True),
    _text("gear", required=True),
    _text("station", "StNo", "StationName", required=True),
    _text("haul_number", "HaulNo", required=True),
]
_FISH = [
    _text("code_type", "SpecCodeType", "SpeciesCodeType"),
    _text("code", "SpecCode", "SpeciesCode", required=True),
    _text("aphia", "ValidAphiaID", "Valid_Aphia", "AphiaID"),
    _text("scientific_name", "ScientificName_WoRMS", "Species"),
    _text("sex", "SpeciesSex", "IndividualSex"),
    _text("length_code", "LngtCode", required=True),
    Role("length_class", ["LngtClass", "LngtClas"], required=True, blanks=True),
]
ROLES = {
    "HH": [
        *_HAUL,
        Role("month", kind="integer"),
        Role("day", kind="integer"),
        Role("duration", ["HaulDur", "HaulDuration"], required=True, blanks=True),
        Role("latitude", ["ShootLat", "ShootLatitude"]),
        Role("longitude", ["ShootLong", "ShootLongitude", "ShootLon"]),
        _text("rectangle", "StatRec", "StatisticalRectangle"),
        _text("stratum", "DepthStratum"),
        Role("depth", ["BottomDepth"]),
        _text("validity", "HaulVal", "HaulValidity"),
        _text("data_type", required=True),
    ],
    "HL": [
        *_HAUL,
        *_FISH,
        _text("validity", "SpecVal", "SpeciesValidity"),
        Role("subsampling", ["SubFactor", "SubsamplingFactor"], required=True, blanks=True),
        Role("measured", ["HLNoAtLngt", "NumberAtLength"], required=True, blanks=True),
    ],
    "CA": [
        *_HAUL,
        *_FISH,
        _text("area", "AreaCode"),
        _text("maturity", "IndividualMaturity"),
        _text("plus_group", "PlusGr", "AgePlusGroup"),
        Role("age", ["AgeRings", "IndividualAge"]),
        Role("count", ["CANoAtLngt", "NoAtALK", "NumberAtLength"]),
        Role("weight", ["IndWgt", "IndividualWeight"]),
    ],
}
_KNOWN = knows([role for roles in ROLES.values() for role in roles])


def _blocks(source: Source, options: FileOptions) -> Iterator[Cells]:
    if isinstance(source, pd.DataFrame) or is_workbook(path := existing(source)):
        yield from tables_in(source, _KNOWN, options)
        return
    for file in files_in(path) if path.is_dir() else [path]:
        if path.is_dir() and file.suffix.lower() not in (".csv", ".zip", ".gz", ".txt"):
            continue
        notes: list[str] = []
        for place, content in texts_in(file, notes, options.get("encoding")):
            starts = sorted({content.rfind(b"\n", 0, match.start()) + 1 for match in HEADER.finditer(content)})
            limits.within(len(starts), limits.FILES, "header lines", place)
            line = 1 + content.count(b"\n", 0, starts[0]) if starts else 1
            for start, stop in zip(starts, [*starts[1:], len(content)], strict=False):
                cells = split_text(content[start:stop], place, _KNOWN, line)
                cells.path, cells.options, cells.notes = file, options, [*notes, *cells.notes]
                line += content.count(b"\n", start, stop)
                yield cells


def _without_markers(cells: Cells) -> Cells:
    """The cells with DATRAS's -9 emptied. A longitude may truly be -9, unless its latitude is -9 too."""
    marked = [pc.match_substring_regex(column, r"^[-−]9([.,]0*)?$") for column in cells.columns]
    for position, name in enumerate(cells.header):
        if match := re.fullmatch(r"(shoot|haul)lon(g|gitude)?", key(name)):
            latitude = cells.find(f"{match[1]}lat", f"{match[1]}latitude")
            unplaced = (
                pa.scalar(False)
                if latitude is None
                else pc.match_substring_regex(cells.columns[latitude], r"^(-9([.,]0*)?|NA|)$")
            )
            marked[position] = pc.and_(marked[position], unplaced)
    return replace(cells, columns=[pc.if_else(m, "", column) for m, column in zip(marked, cells.columns, strict=True)])


def read_records(sources: Sequence[Source], options: FileOptions) -> dict[str, list[Table]]:
    """The blocks of each record type."""
    check_options(options)
    records: dict[str, list[Table]] = {}
    for cells in (cells for source in sources for cells in _blocks(source, options) if len(cells)):
        position = locate(cells, _HAUL[:1]).get("record")
        if position is None:
            raise InputError(f"{cells.place}: has no column RecordType. Check that it is a DATRAS exchange table.")
        kinds = pc.utf8_upper(cells.columns[position]).to_numpy()
        if (other := kinds != kinds[0]).any():
            raise InputError(
                f"{cells.at(int(np.argmax(other)))}: is not a record of type {kinds[0][:10]}, like those above it. "
                "Each type needs its own header line."
            )
        if kinds[0] in ROLES:
            table = typed_table(_without_markers(cells), ROLES[kinds[0]], others=kinds[0] == "HH")
            records.setdefault(kinds[0], []).append(table)
    return records
