"""The XML in which an assessment is uploaded to ICES Stock Assessment Graphs."""

import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa

from yearclass.data.errors import InputError
from yearclass.data.tables import limits
from yearclass.data.tables.cells import Cells, FileOptions
from yearclass.data.tables.text import first_lines, read_lines


def is_xml(path: Path) -> bool:
    return bool(re.match(r"\s*<[?!A-Za-z]", "\n".join(first_lines(path)[:20])))


def _values(element: ElementTree.Element) -> dict[str, str]:
    return {child.tag.rpartition("}")[2]: (child.text or "").strip() for child in element if not len(child)}


def read_cells(path: Path, options: FileOptions) -> Cells:
    """A row for each year, with what the file says of the whole assessment repeated in each."""
    notes: list[str] = []
    declared = re.search(r"encoding=.([\w-]+)", "".join(first_lines(path)[:1]))
    encoding = declared[1] if declared and not declared[1].lower().startswith("utf") else None
    text = "\n".join(read_lines(path, notes, options.get("encoding") or encoding))
    if "<!DOCTYPE" in text:  # its entities could expand without bound
        raise InputError(f"{path}: has a DOCTYPE, which a Stock Assessment Graphs file does not need. Remove it.")
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml\s[^>]*>", "", text))
    except ElementTree.ParseError as error:
        raise InputError(
            f"{path}, line {error.position[0]}: the XML is broken or cut short. Export it again."
        ) from error
    whole = {name: value for name, value in _values(root).items() if value}
    years = [values for element in root.iter() if "Year" in (values := _values(element))]
    if not years:
        raise InputError(f"{path}: has no Fish_Data with a Year. Check that it is a Stock Assessment Graphs file.")
    header = list(dict.fromkeys(name for values in (*years, whole) for name in values))
    limits.within(len(header) * len(years), limits.WORKBOOK_CELLS, "cells", str(path))
    columns = [pa.chunked_array([[row.get(name, whole.get(name, "")) for row in years]]) for name in header]
    return Cells(
        str(path),
        header,
        columns,
        np.arange(len(years)) + 1,
        [],
        notes,
        path,
        line_word="record",
        options=options,
    )
