"""Lowestoft suites and SAM folders: which file holds what."""

import re
from pathlib import Path, PurePosixPath

from yearclass.data import lowestoft, sam, tuning
from yearclass.data.errors import InputError
from yearclass.data.free_format import Line, numeric_lines
from yearclass.data.parts import Parts
from yearclass.data.text import clipped, files_in, first_lines, key, listed, read_lines, suggestion
from yearclass.data.variables import variable_named, variable_titled

_BY_CODE = {code: name for name, code in lowestoft.TYPE_CODES.items()}
_CATCH_FAMILIES = ((1, 21, 24), (2, 22, 25), (3, 23, 26))
_INDEX_ORDER = tuple(lowestoft.TYPE_CODES)[:8]


def _entries(lines: list[Line]) -> list[Line]:
    """The lines of an index file that follow its title and its lone number."""
    at = next((at for at, line in enumerate(lines[:5]) if len(line.values) == 1 and not line.rest), len(lines))
    return lines[at + 1 :]


def kind_of(path: Path, encoding: str | None) -> str | None:
    """Whether a file is "values", "tuning", "biomass index" or "index". None if it is of another kind."""
    lines = numeric_lines(first_lines(path, encoding)[:60])
    if tuning.is_biomass_index(lines):
        return "biomass index"
    if tuning.is_tuning(lines):
        return "tuning"
    if lowestoft.find_header(lines):
        return "values"
    names = [line.label for line in _entries(lines)]
    like_files = sum(bool(re.fullmatch(r"[^,;]*[^\W\d][^,;]*\.[A-Za-z]\w{0,3}|\*+", name[:300])) for name in names)
    return "index" if names and 2 * like_files >= len(names) else None


def _named_file(index: Path, line: Line) -> Path:
    """The file that a line of the index names, in any letter case, within the index's folder."""
    written = line._replace(text=line.text.partition("#")[0]).label
    name = PurePosixPath(written.replace("\\", "/"))
    where = f"{index}, line {line.number}"
    outside = InputError(
        f"{where}: {clipped(written, 100)} lies outside the index file's folder. Move the file into that folder, "
        "and give its name alone."
    )
    if name.is_absolute() or ".." in name.parts or re.match(r"[A-Za-z]:", written):
        raise outside
    path = index.parent
    if len(name.parts) > 1 and not any(key(p.name) == key(name.parts[0]) for p in path.iterdir()):
        name = PurePosixPath(name.name)  # FLR writes the path from where R ran, not from the index
    for part in name.parts:
        beside = sorted(path.iterdir()) if path.is_dir() else []
        same = [p for p in beside if p.name == part] or [p for p in beside if p.name.casefold() == part.casefold()]
        if len(same) != 1:
            raise InputError(
                f"{where}: names {clipped(written, 100)}, which is not in {path}."
                f"{suggestion(part, [p.name for p in beside])} Add the file, or write **** in its place."
            )
        path = same[0]
        if not path.resolve().is_relative_to(index.parent.resolve()):
            raise outside
    if not path.is_file():
        raise InputError(f"{where}: {clipped(written, 100)} is not a file. Name a file, or write **** in its place.")
    return path


def _variable(path: Path, header: lowestoft.Header, notes: list[str]) -> str | None:
    """What a file holds. Type codes are often copied from another file, so a well-known name comes first."""
    stem = key(path.stem)
    coded, named = _BY_CODE.get(header.code), sam.OWN_FILES.get(stem) or variable_named(stem)
    if stem in sam.FILES or named in ("stock_n", "f"):
        return named
    if header.code in (11, 12, 13):  # programs disagree on which of these is N and which is F
        titled = variable_titled(header.title)
        largest = max((value for line in header.lines[3:] for value in line.values if value > 0), default=0)
        return titled if titled in ("stock_n", "f") else "stock_n" if largest > 20 else "f"
    codes = {header.code, lowestoft.TYPE_CODES.get(named or "")}
    if named is None or any(codes <= set(family) for family in _CATCH_FAMILIES):
        # FLR writes landings as lanum, and other programs as canum.
        return named if coded and named and named.startswith("discards") else coded
    if named != coded:
        notes.append(f"{path}: read as {named}, as its name says, although its type code is {header.code}.")
    return named


def add_values(parts: Parts, path: Path, encoding: str | None, variable: str | None = None) -> None:
    header = lowestoft.read_header(path, parts.notes, encoding)
    variable = variable or _variable(path, header, parts.notes)
    if variable is None:
        parts.notes.append(f"{path}: type code {header.code} is not used, so the file is left out.")
        return
    values, years = lowestoft.read_values(header, variable, str(path), parts.notes)
    parts.stated_years.update(years.tolist())
    parts.add(variable, values, str(path))
    parts.sources.append(path)


def _variables(paths: list[Path], encoding: str | None) -> list[str | None]:
    return [_variable(path, lowestoft.read_header(path, [], encoding), []) for path in paths]


def add_index(parts: Parts, index: Path, encoding: str | None) -> None:
    lines = numeric_lines(read_lines(index, parts.notes, encoding))
    entries = _entries(lines)
    if lines[0].rest:
        parts.name = re.sub(r"\W+index( file)?$", "", clipped(lines[0].label, 100), flags=re.IGNORECASE)
    parts.sources.append(index)
    while (
        entries
        and " " in entries[-1].label
        and not re.search(r"\.\w{1,4}$", entries[-1].label.partition("#")[0].strip())
    ):
        parts.notes.append(f"{index}, line {entries.pop().number}: left out as a note, not a file's name.")
    named = {_named_file(index, line): slot for slot, line in enumerate(entries) if line.label.strip("*")}
    surveys = [path for path in named if kind_of(path, encoding) in ("tuning", "biomass index")]
    values = [path for path in named if path not in surveys]
    variables = _variables(values, encoding)
    for path, variable in zip(values, variables, strict=True):
        if path in parts.sources:
            continue
        if variable and variables.count(variable) > 1 and named[path] < len(_INDEX_ORDER):
            parts.notes.append(
                f"{path}: shares its type code with another file. By its place in the index it is "
                f"{_INDEX_ORDER[named[path]]}."
            )
            add_values(parts, path, encoding, _INDEX_ORDER[named[path]])
        else:
            add_values(parts, path, encoding)
    for path in surveys:
        tuning.add_tuning(parts, path, encoding)


def _add_unindexed(parts: Parts, paths: list[Path], encoding: str | None) -> None:
    """Add files by their names and codes. Of two that hold the same, a well-known name wins."""
    variables = dict(zip(paths, _variables(paths, encoding), strict=True))
    well_known = {variables[path] for path in paths if variable_named(path.stem)}
    for path in paths:
        if variable_named(path.stem) or variables[path] not in well_known:
            add_values(parts, path, encoding)


def _add_beside(parts: Parts, kinds: dict[Path, str | None], encoding: str | None) -> None:
    """Add the assessment and the surveys that no index names."""
    beside = [path for path, kind in kinds.items() if kind == "values" and path not in parts.sources]
    variables = _variables(beside, encoding)
    for path, held in zip(beside, variables, strict=True):
        if held in ("stock_n", "f") and held not in parts.at_age and variables.count(held) == 1:
            add_values(parts, path, encoding)
            parts.notes.append(f"{path} lies beside the inputs and is read as the assessment's {held}.")
        else:
            parts.notes.append(f"{path}: is not part of the suite and is left out.")
    surveys = [p for p, kind in kinds.items() if kind in ("tuning", "biomass index") and p not in parts.sources]
    usual = [p for p in kinds if p.name.lower() in ("survey.dat", "fleet.txt") and p not in parts.sources]
    wanted = [p for p in surveys if p not in usual and (not usual or kinds[p] == "biomass index")]
    for path in [] if parts.surveys else [*usual, *wanted]:
        tuning.add_tuning(parts, path, encoding)
        if "index" in kinds.values() and kinds[path] == "tuning":
            parts.notes.append(f"{path} is not in the index, but lies beside it and is read as surveys.")
    if unread := [path.name for path in surveys if path not in parts.sources]:
        parts.notes.append(f"These survey files are left out, as there is another: {listed(unread)}.")


def add_suite(parts: Parts, source: Path, encoding: str | None, chosen: dict[Path, str]) -> None:
    """Add an index file's or a folder's files, and the assessment and surveys that lie beside them."""
    folder = source if source.is_dir() else source.parent
    kinds = {path: kind_of(path, encoding) for path in files_in(folder) if path not in chosen}
    indexes = [path for path, kind in kinds.items() if kind == "index"]
    catches = sam.catch_files(list(kinds)) if source.is_dir() else []
    if source.is_dir() and len(indexes) > 1 and not catches:
        raise InputError(f"{folder}: has several index files ({listed(p.name for p in indexes)}). Name one of them.")
    for path, variable in chosen.items():
        add_values(parts, path, encoding, variable)
    if catches:
        for path in (p for p in kinds if key(p.stem) in sam.FILES and p.suffix.lower() in (".dat", ".txt")):
            add_values(parts, path, encoding)
        if "catch_n" not in parts.at_age:
            sam.add_fleet_catches(parts, catches, encoding)
    elif indexes:
        add_index(parts, indexes[0] if source.is_dir() else source, encoding)
    else:
        _add_unindexed(parts, [path for path, kind in kinds.items() if kind == "values"], encoding)
    if len(indexes) < 2 or catches:  # otherwise what lies beside may belong to another of the suites
        _add_beside(parts, kinds, encoding)
    sam.split_catch(parts)
