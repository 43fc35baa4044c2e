"""Common species by name, since DATRAS knows them only by code."""

import pandas as pd

from yearclass.data.errors import InputError
from yearclass.data.tables.text import key, listed, suggestion

# WoRMS AphiaID: the ITIS serial number that older files use, the English and Latin names, and the FAO code.
_SPECIES = {
    "126436": ("164712", "cod", "Gadus morhua", "COD"),
    "126437": ("164744", "haddock", "Melanogrammus aeglefinus", "HAD"),
    "126438": ("164758", "whiting", "Merlangius merlangus", "WHG"),
    "126441": ("164727", "saithe", "Pollachius virens", "POK"),
    "126444": ("164756", "Norway pout", "Trisopterus esmarkii", "NOP"),
    "126484": ("164795", "hake", "Merluccius merluccius", "HKE"),
    "126417": ("161722", "herring", "Clupea harengus", "HER"),
    "126425": ("161789", "sprat", "Sprattus sprattus", "SPR"),
    "126426": ("161831", "anchovy", "Engraulis encrasicolus", "ANE"),
    "127023": ("172414", "mackerel", "Scomber scombrus", "MAC"),
    "126822": ("168588", "horse mackerel", "Trachurus trachurus", "HOM"),
    "127143": ("172902", "plaice", "Pleuronectes platessa", "PLE"),
    "127141": ("172894", "flounder", "Platichthys flesus", "FLE"),
    "127139": ("172881", "dab", "Limanda limanda", "DAB"),
    "127140": ("172888", "lemon sole", "Microstomus kitt", "LEM"),
    "127160": ("173001", "sole", "Solea solea", "SOL"),
    "127149": ("616195", "turbot", "Scophthalmus maximus", "TUR"),
    "127150": ("172749", "brill", "Scophthalmus rhombus", "BLL"),
    "150637": ("167044", "grey gurnard", "Eutrigla gurnardus", "GUG"),
}
ENGLISH = {aphia: names[1] for aphia, names in _SPECIES.items()}


def species_codes(rows: pd.DataFrame) -> pd.Series:
    """The AphiaID of each row. An ITIS number without a known AphiaID stays, as "TSN 172877"."""
    rows = rows.reindex(columns=["code_type", "code", "aphia"]).astype(object)
    translated = rows["code"].map({names[0]: aphia for aphia, names in _SPECIES.items()})
    is_itis = rows["code_type"].isin(["T", "t"]) & rows["code"].notna()
    own = rows["code"].where(~is_itis, translated.where(translated.notna(), "TSN " + rows["code"].astype(str)))
    return rows["aphia"].where(rows["aphia"].notna(), own)


def codes_for(wanted: str | int, records: list[pd.DataFrame], place: str) -> set[str]:
    """The species codes that a code or a name stands for in these records."""
    word = key(wanted).removeprefix("tsn")
    found = {aphia for aphia, names in _SPECIES.items() if word in map(key, (aphia, *names))}
    for rows in records:
        for column in (column for column in ("species", "code", "scientific_name") if column in rows):
            same = [value for value in rows[column].dropna().unique() if key(value) == word]
            found |= set(rows["species"][rows[column].isin(same)].dropna())
    present = pd.concat([rows["species"] for rows in records] or [pd.Series()]).value_counts().index
    if not found & set(present):
        common = listed(f"{ENGLISH[code]} {code}" if code in ENGLISH else code for code in present[:8])
        raise InputError(
            f"{place}: has no species {wanted}.{suggestion(str(wanted), set(ENGLISH.values()) - {wanted})} Give an "
            f"AphiaID or a common species' name. The commonest here are {common or 'none'}."
        )
    return found
