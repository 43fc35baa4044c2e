"""What SAM's folders hold beyond a Lowestoft suite: catches by fleet, and the landed share."""

import re
from pathlib import Path

import xarray as xr

from yearclass.data import lowestoft
from yearclass.data.errors import InputError
from yearclass.data.parts import Parts
from yearclass.data.text import files_in, key, listed
from yearclass.data.trim import weighted_mean

OWN_FILES = {"lf": "landed_share", "la": "landings"}
FILES = ("cn", "cw", "dw", "lw", "sw", "nm", "mo", "pf", "pm", *OWN_FILES)


def catch_files(files: list[Path]) -> list[Path]:
    """The file of the whole catch, or else one for each fleet, named as in cn_00001.dat."""
    found = [path for path in files if re.fullmatch(r"cn(_\w+)?\.(dat|txt)", path.name.lower())]
    whole = [path for name in ("cn", "cnall", "cnsum") for path in found if key(path.stem) == name]
    return whole[:1] or found


def data_folder(folder: Path) -> Path:
    """The folder of the inputs. A run from stockassessment.org keeps them in data/."""
    inner = folder / "data"
    return inner if inner.is_dir() and catch_files(files_in(inner)) and not catch_files(files_in(folder)) else folder


def add_fleet_catches(parts: Parts, catches: list[Path], encoding: str | None) -> None:
    """Add the sum of the fleets' catches, and their mean weights if each fleet has a file of them."""

    def stacked(paths: list[Path], variable: str) -> xr.DataArray:
        fleets = []
        for path in paths:
            header = lowestoft.read_header(path, parts.notes, encoding)
            values, years = lowestoft.read_values(header, variable, str(path), parts.notes)
            fleets.append(values.where(values >= 0).broadcast_like(xr.DataArray(years, {"year": years})))
        parts.sources.extend(paths)
        return xr.concat(fleets, "fleet", join="outer")

    place = listed(path.name for path in catches)
    numbers = stacked(catches, "catch_n")
    parts.add("catch_n", numbers.sum("fleet", skipna=False), place)
    weights = [path.with_name(f"cw{path.name[2:]}") for path in catches]
    if "catch_wt" not in parts.at_age and all(path.is_file() for path in weights):
        parts.add("catch_wt", weighted_mean(stacked(weights, "catch_wt"), numbers, "fleet"), place)
    parts.notes.append(f"The catch is the sum of {place}. It is missing wherever one of them is.")


def split_catch(parts: Parts) -> None:
    """Turn the landed share into numbers landed and discarded."""
    share = parts.at_age.pop("landed_share", None)
    if share is None or "catch_n" not in parts.at_age:
        return
    place = parts.origins["landed_share"]
    if (share > 1.005).any():  # more than rounding
        raise InputError(f"{place}: the landed share reaches {float(share.max()):g}. Give it from 0 to 1.")
    parts.add("landings_n", parts.at_age["catch_n"] * share.clip(max=1), place)
    parts.add("discards_n", parts.at_age["catch_n"] * (1 - share.clip(max=1)), place)
