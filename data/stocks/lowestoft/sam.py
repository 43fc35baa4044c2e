"""What SAM's folders hold beyond a Lowestoft suite: files by fleet, and the landed share."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from yearclass.data.errors import InputError
from yearclass.data.stocks.lowestoft import file as lowestoft
from yearclass.data.stocks.parts import Parts
from yearclass.data.stocks.trim import weighted_mean
from yearclass.data.tables import limits
from yearclass.data.tables.text import files_in, key, listed, read_lines, spans

OWN_FILES = {"lf": "landed_share", "la": "landings"}
FILES = ("cn", "cw", "dw", "lw", "sw", "nm", "mo", "pf", "pm", *OWN_FILES)

# The landed share comes first, since it weights the landed and the discarded weights.
_BY_FLEET = {
    "lf": "landed_share",
    "cw": "catch_wt",
    "lw": "landings_wt",
    "dw": "discards_wt",
    "pf": "f_before_spawning",
}
_WHOLE_SHARE = 1.005  # 1, with rounding


def _by_fleet(files: list[Path], stem: str) -> dict[str, Path]:
    """The files named as in cn_00001.dat, by what follows the stem."""
    matches = {path: re.fullmatch(rf"{stem}[_-]([\w-]+)\.(dat|txt)", path.name.lower()) for path in files}
    return dict(sorted((match[1], path) for path, match in matches.items() if match))


def whole_files(files: list[Path]) -> dict[Path, str]:
    """The files that hold for all fleets, such as cn.dat or else cn_all.dat, each with its plain stem."""
    plain = {p: key(p.stem) for p in files if key(p.stem) in FILES and p.suffix.lower() in (".dat", ".txt")}
    lacking = [stem for stem in ("cn", *_BY_FLEET) if stem not in plain.values()]
    return plain | {path: stem for stem in lacking if (path := _by_fleet(files, stem).get("all"))}


def catch_files(files: list[Path]) -> list[Path]:
    """The file of the whole catch, or else those of the fleets and of their sums."""
    whole = [path for path, stem in whole_files(files).items() if stem == "cn"]
    return whole[:1] or list(_by_fleet(files, "cn").values())


def data_folder(folder: Path) -> Path:
    """The folder of the inputs. A run from stockassessment.org keeps them in data/."""
    inner = folder / "data"
    return inner if inner.is_dir() and catch_files(files_in(inner)) and not catch_files(files_in(folder)) else folder


def _read(parts: Parts, path: Path, variable: str, encoding: str | None) -> xr.DataArray:
    """One fleet's values by year and age."""
    header = lowestoft.read_header(path, parts.notes, encoding)
    values, years = lowestoft.read_values(header, variable, str(path), parts.notes)
    values = values.broadcast_like(xr.DataArray(years, {"year": years}))
    parts.sources.append(path)
    if variable == "catch_n" and "auto written" in header.title:
        unmarked = values.isnull() & values.notnull().any("age")
        if unmarked.any():
            parts.notes.append(f"{path}: SAM writes a catch of 0 as NA, so {int(unmarked.sum())} such count as 0.")
        values = values.where(~unmarked, 0.0)
    return values.where(values >= 0)


def _summed_fleets(path: Path, fleets: list[str], encoding: str | None) -> list[str] | None:
    """The fleets that a file's `@sumof` numbers, as in 2:3 or c(1, 4). None if it has no such mark."""
    mark = re.search(r"@sumof\b([^@]*)", "\n".join(read_lines(path, [], encoding)))
    if not mark:
        return None
    text = re.sub(r"(`[^`]*`|[\w.]+) *=", "", mark[1][:2000])  # R may name the elements
    ranges = re.findall(r"(\d{1,3})(?:L? *: *(\d{1,3}))?", text)
    numbers = sorted({number for first, last in ranges for number in range(int(first), int(last or first) + 1)})
    numbered = all(re.fullmatch(r"\d{1,9}", name, re.ASCII) for name in fleets)
    names = {int(name) if numbered else position: name for position, name in enumerate(fleets, 1)}
    if not numbers or (fleets and not set(numbers) <= names.keys()):
        raise InputError(
            f"{path}: its @sumof names the fleets {spans(numbers) or 'by no number'}, but the folder has catches "
            f"for {spans(names) or 'none'}. Add each fleet's file, or correct the numbers."
        )
    if not fleets and numbers != list(range(1, len(numbers) + 1)):
        raise InputError(f"{path}: holds the fleets {spans(numbers)} only. Add the other fleets' files.")
    return [names[number] for number in numbers if fleets]


def _stacked(tables: dict[str, xr.DataArray], place: str) -> xr.DataArray:
    extent = [len({value for table in tables.values() for value in table[axis].values}) for axis in ("year", "age")]
    limits.within(len(tables) * extent[0] * extent[1], limits.STOCK_CELLS, "fleets × years × ages", place)
    return xr.concat(list(tables.values()), "fleet", join="outer").assign_coords(fleet=list(tables))


def _fleet_catches(
    parts: Parts, catches: dict[str, Path], sums: dict[str, list[str]], encoding: str | None
) -> xr.DataArray:
    """The catch by fleet. Where a sum has a value, it is shared among its fleets as their own catches usually are."""
    place = listed(path.name for path in catches.values())
    given = _stacked({name: _read(parts, path, "catch_n", encoding) for name, path in catches.items()}, place)
    held = given.notnull()
    lacking = ~held.any("year") & held.any(["fleet", "year"])
    for name in (name for name in catches if lacking.sel(fleet=name).any()):
        ages = spans(given["age"].values[lacking.sel(fleet=name).values])
        parts.notes.append(f"{catches[name]}: has no age {ages}, so its catch there is 0.")
    given = given.where(~(lacking & held.any("age")), 0.0)
    numbers = given.drop_sel(fleet=list(sums))
    usual, covered = numbers.mean("year").fillna(0.0), xr.zeros_like(numbers, dtype=bool)
    for name in sorted(sums, key=lambda name: -len(sums[name])):
        total, member = given.sel(fleet=name, drop=True), numbers["fleet"].isin(sums[name])
        weights = usual.where(usual.where(member).sum("fleet") > 0, 1.0) * member
        # SAM fills the years between a sum's own with zeros.
        taken = member & total.notnull() & (total > 0).any("age") & ~(covered & member).any("fleet")
        numbers, covered = numbers.where(~taken, total * weights / weights.sum("fleet")), covered | taken
        years = spans(given["year"].values[taken.any(["fleet", "age"]).values]) or "no year"
        parts.notes.append(f"{catches[name]}: stands for {listed(catches[f].name for f in sums[name])} in {years}.")
    return numbers


def _fleet_mean(
    parts: Parts, variable: str, paths: dict[str, Path], numbers: xr.DataArray, encoding: str | None
) -> xr.DataArray:
    """Add the fleets' mean of a variable, weighted by `numbers`, and return the fleets' own values."""
    place = listed(path.name for path in paths.values())
    values = _stacked({name: _read(parts, path, variable, encoding) for name, path in paths.items()}, place)
    if "sum" in paths and "sum" not in numbers["fleet"]:
        values = values.drop_sel(fleet="sum").fillna(values.sel(fleet="sum", drop=True))
    numbers = numbers.reindex_like(values)
    if variable == "landed_share":
        for name in values["fleet"].values:
            own, caught = values.sel(fleet=name), numbers.sel(fleet=name)
            if _holds_numbers(own, caught, str(paths[name]), parts.notes):
                values.loc[{"fleet": name}] = (own / caught.where(caught > 0)).clip(max=1)
    parts.add(variable, weighted_mean(values, numbers.fillna(numbers.mean("year")), "fleet"), place)
    parts.notes.append(f"{variable} is the mean of {place}, weighted by each fleet's numbers.")
    return values


def add_fleets(parts: Parts, files: list[Path], encoding: str | None) -> None:
    """Add from the fleets' files what no file gives for the whole stock: the catch's sum, and means of the rest."""
    catches = {name: path for name, path in _by_fleet(files, "cn").items() if path not in parts.sources}
    catches.pop("all", None)
    fleets = [name for name in catches if not re.fullmatch(r"sum([_-]?\d+)?", name)]
    sums = {name: _summed_fleets(catches[name], fleets, encoding) or fleets for name in catches if name not in fleets}
    if not fleets:  # the sums are all that there is
        fleets, sums = list(sums), {}
    others = {variable: _by_fleet(files, stem) for stem, variable in _BY_FLEET.items() if variable not in parts.at_age}
    others = {variable: paths for variable, paths in others.items() if set(fleets) <= paths.keys()}
    whole = parts.at_age.get("catch_n")
    has_sum = any(name.startswith("sum") for name in catches)
    if not fleets or (whole is not None and not has_sum and not (others and len(fleets) > 1)):
        return
    numbers = _fleet_catches(parts, catches, sums, encoding)
    total, place = numbers.sum("fleet", skipna=False), listed(path.name for path in catches.values())
    if whole is None:
        parts.add("catch_n", total, place)
        parts.notes.append(f"The catch is the sum of {place}.")
        for name in fleets:
            if len(gaps := numbers["year"].values[numbers.sel(fleet=name).isnull().any("age").values]):
                parts.notes.append(f"{catches[name]}: lacks values in {spans(gaps)}, so the catch is missing there.")
    elif "year" in whole.dims and len(more := np.setdiff1d(total["year"], whole["year"])):
        parts.at_age["catch_n"] = whole.combine_first(total.sel(year=more))
        parts.notes.append(f"In {spans(more)}, which {parts.origins['catch_n']} lacks, the catch is that of {place}.")
    landed = parts.at_age.get("landed_share", xr.DataArray(1.0))
    if landed.ndim and _holds_numbers(landed, parts.at_age["catch_n"], parts.origins["landed_share"], []):
        landed = landed / parts.at_age["catch_n"]
    for variable, paths in others.items():
        share = {"landings_wt": landed.clip(max=1), "discards_wt": 1 - landed.clip(max=1)}.get(variable, 1.0)
        paths = {name: paths[name] for name in (*fleets, "sum") if name in paths}
        values = _fleet_mean(parts, variable, paths, (numbers * share).where(numbers != 0, 0.0), encoding)
        landed = values if variable == "landed_share" else landed


def _holds_numbers(landed: xr.DataArray, catch: xr.DataArray, place: str, notes: list[str]) -> bool:
    """Whether a file of landed shares holds the numbers landed. What can be neither, or percentages, is refused."""
    if not (landed > _WHOLE_SHARE).any():
        return False
    landed, catch = xr.broadcast(*xr.align(landed, catch))
    above = int((landed > 1.01 * catch + 0.5).sum())  # more than rounding
    within_catch = above <= 0.05 * landed.size
    beyond_shares = 2 * (landed > _WHOLE_SHARE).sum() > ((landed > 0) & (catch > 2)).sum()
    beyond_percentages = (landed > 100 * _WHOLE_SHARE).any() or 2 * landed.sum() > catch.sum()
    if not (within_catch and beyond_shares and beyond_percentages):
        raise InputError(
            f"{place}: the landed share is above 1, and the values do not look like numbers landed out of the catch. "
            "Give shares from 0 to 1."
        )
    capped = f" In {above} cells they exceed the catch, and are lowered to it." if above else ""
    notes.append(f"{place}: holds numbers, not shares, and is read as the landings at age.{capped}")
    return True


def split_catch(parts: Parts) -> None:
    """Turn the landed share into numbers landed and discarded."""
    landed, catch = parts.at_age.pop("landed_share", None), parts.at_age.get("catch_n")
    if landed is None:
        return
    place = parts.origins["landed_share"]
    if catch is None:
        if "landings_n" not in parts.at_age and (landed > 100 * _WHOLE_SHARE).any():
            _holds_numbers(landed, landed, place, parts.notes)
            parts.add("landings_n", landed, place)
        else:
            parts.notes.append(f"{place}: is left out, as there is no whole catch for it to split.")
        return
    if _holds_numbers(landed, catch, place, parts.notes):
        landed, catch = xr.broadcast(*xr.align(landed, catch))
        landings = landed.clip(max=catch)
        discards = catch - landings
    else:
        share = landed.clip(max=1)
        landings, discards = catch * share, catch * (1 - share)
    parts.add("landings_n", landings, place)
    parts.add("discards_n", discards, place)
