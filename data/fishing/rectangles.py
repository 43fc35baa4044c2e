"""ICES statistical rectangles, such as 44E3: half a degree of latitude by one of longitude."""

import re

import pandas as pd

from yearclass.data.tables.table import Table

_CODE = re.compile(r"(\d\d)([A-HJ-M]\d)")


def restored(table: Table, column: str = "rectangle") -> Table:
    """The table with its codes in capitals, and mended where a spreadsheet took 44E3 for the number 44000."""
    if column not in table:
        return table
    codes, mended = {}, []
    for written in table[column].dropna().unique():
        codes[written] = str(written).upper()
        if not _CODE.fullmatch(codes[written]) and re.fullmatch(
            r"\d[.,]\d{1,2}E\+?\d\d?|\d{2,11}(\.0)?", codes[written]
        ):
            digits = f"{float(codes[written].replace(',', '.')):.0f}"
            if re.fullmatch(r"\d\d0{0,9}", digits):
                codes[written] = f"{digits[:2]}E{len(digits) - 2}"
                mended.append(written)
    if (
        mended
        and not any(_CODE.fullmatch(str(written).upper()) or "+" in written for written in codes)
        and len(mended) < len(codes)
    ):
        return table  # numbers of another grid
    if all(written == code for written, code in codes.items()):
        return table
    notes = (
        [
            f"{table.name}: rectangles that were saved as numbers are restored, such as {mended[0]} to "
            f"{codes[mended[0]]}."
        ]
        if mended
        else []
    )
    return table.changed(table.frame.assign(**{column: table[column].map(codes)}), *notes)


def within(rectangles: pd.Series, area: str) -> pd.Series:
    """Which rectangles are this one, or lie in a block named by two corners, as in 37G0-40G4."""
    corners = [_CODE.fullmatch(corner.strip().upper()) for corner in re.split("[-:]", area)]
    text = rectangles.astype(object).fillna("").astype(str)
    if len(corners) != 2 or not all(corners):
        return text.str.upper() == area.strip().upper()
    (south, north), (west, east) = (sorted(corner[part] for corner in corners if corner) for part in (1, 2))
    return text.str[:2].between(south, north) & text.str[2:].between(west, east)
