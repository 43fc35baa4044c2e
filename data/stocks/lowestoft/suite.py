"""Lowestoft suites and SAM folders: which file holds what."""

import difflib
import os
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path, PurePosixPath

from yearclass.data.errors import InputError
from yearclass.data.stocks.lowestoft import file as lowestoft
from yearclass.data.stocks.lowestoft import sam, tuning
from yearclass.data.stocks.parts import Parts
from yearclass.data.stocks.variables import variable_named, variable_titled
from yearclass.data.tables.free_format import Line, numeric_lines, read_numeric_lines
from yearclass.data.tables.text import clipped, files_in, first_lines, key, listed, read_lines, suggestion

_BY_CODE = {code: name for name, code in lowestoft.TYPE_CODES.items()}
_CATCH_FAMILIES = ((1, 21, 24), (2, 22, 25), (3, 23, 26))
_INDEX_ORDER = tuple(lowestoft.TYPE_CODES)[:8]
_LIKE_TUNING = re.compile(r"fleet|tun|surv|cpue", re.IGNORECASE)
_SURVEY_KINDS = ("tuning", "biomass index")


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
    names = [_written_name(line, path.parent) for line in _entries(lines) if line.rest]
    like_files = sum(
        bool(re.fullmatch(r"[^,;]*[^\W\d][^,;]*\.[A-Za-z]\w{0,3}|\*+", name[:300])) or _lies_in(path.parent, name)
        for name in names
    )
    return "index" if names and 2 * like_files >= len(_entries(lines)) else None


def _lies_in(folder: Path, name: str) -> bool:
    return any(os.path.isfile(folder / form) for form in (name, name.lower(), name.upper()))  # noqa: PTH113 (never raises)


def _written_name(line: Line, folder: Path) -> str:
    """The file's name in a line of an index, without a remark after it."""
    written = line._replace(text=line.text.partition("#")[0]).label
    first = written.partition(" ")[0].strip(",;\"'")
    remarked = re.fullmatch(r"\S+\.[A-Za-z]\w{0,3}|\*+", first[:300]) and not _lies_in(folder, written)
    return first if remarked else written


def _named_file(index: Path, line: Line) -> Path:
    """The file that a line of the index names, in any letter case, within the index's folder."""
    written = _written_name(line, index.parent)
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


def _family(variable: str | None) -> str | None:
    """Catches stand in an index where landings do."""
    return variable and variable.replace("catch", "landings")


def _places(variables: list[str | None]) -> list[str | None]:
    """What each line of an index holds by the usual order, counted from the files that are known."""
    known = {slot: _family(name) for slot, name in enumerate(variables) if variables.count(name) == 1}
    shifts = Counter(_INDEX_ORDER.index(name) - slot for slot, name in known.items() if name in _INDEX_ORDER)
    shift = max([0, *shifts], key=lambda shift: shifts[shift])
    return [dict(enumerate(_INDEX_ORDER)).get(slot + shift) for slot in range(len(variables))]


def _is_input(name: str, vacant_place: bool) -> bool:
    """Whether a file that cannot be read is one that the stock would be wrong without."""
    stem = PurePosixPath(name.replace("\\", "/")).stem
    if named := sam.OWN_FILES.get(key(stem)) or variable_named(stem):
        return named not in ("stock_n", "f")
    return "disc" in stem.lower() or (vacant_place and not _LIKE_TUNING.search(stem))


def _intended_kind(path: Path, encoding: str | None) -> str | None:
    """A file's kind, or the kind that it starts as: one with a fault in its header is refused, not passed over."""
    if (kind := kind_of(path, encoding)) not in (None, "index"):
        return kind
    lines = read_numeric_lines(path, [], encoding)[:6]
    if not any(line.whole(2) and 1800 < line.values[0] <= line.values[1] < 2200 for line in lines[1:]):
        return None
    count = [line.values for line in lines[:2] if not line.rest]
    if any(len(values) == 1 and values[0] > 100 for values in count) or _LIKE_TUNING.search(path.stem):
        return "tuning"
    return "values" if any(len(values) == 2 and values[0] == 1 for values in count) else None


def _index_entries(index: Path, lines: list[Line], notes: list[str]) -> list[Line]:
    entries = _entries(lines)
    while entries and re.fullmatch(r"(?!.*\.\w{1,4}$).* .*", _written_name(entries[-1], index.parent)[:300]):
        notes.append(f"{index}, line {entries.pop().number}: left out as a note, not a file's name.")
    return entries


def _named_files(index: Path, entries: list[Line]) -> list[Path | InputError | None]:
    """For each line its file, or why there is none. None stands for ****."""
    found: list[Path | InputError | None] = []
    for line in entries:
        try:
            found.append(_named_file(index, line) if _written_name(line, index.parent).strip("*") else None)
        except InputError as error:
            found.append(error)
    return found


def add_index(parts: Parts, index: Path, encoding: str | None) -> None:
    lines = numeric_lines(read_lines(index, parts.notes, encoding))
    if lines[0].rest:
        parts.name = re.sub(r"\W+index( file)?$", "", clipped(lines[0].label, 100), flags=re.IGNORECASE)
    chosen = set(parts.sources)
    parts.sources.append(index)
    entries = _index_entries(index, lines, parts.notes)
    files = _named_files(index, entries)
    kinds = {path: _intended_kind(path, encoding) for path in files if isinstance(path, Path)}
    values = [path for path, kind in kinds.items() if kind == "values"]
    held = dict(zip(values, _variables(values, encoding), strict=True))
    if "discards_n" in held.values() and not {"landings_n", "landed_share"} & set(held.values()):
        for file in (file for file in values if key(file.stem) in ("cn", "cw")):
            if (coded := _BY_CODE.get(lowestoft.read_header(file, [], encoding).code, "")) == _family(held[file]):
                held[file] = coded
                parts.notes.append(f"{file}: read as {coded}, as its type code says, since the discards have a file.")
    variables = [held.get(path) if isinstance(path, Path) else None for path in files]
    spare = [p for p in files_in(index.parent) if p not in kinds and kind_of(p, encoding) == "values"]
    inputs = [p.name for p, v in zip(spare, _variables(spare, encoding), strict=True) if v not in ("stock_n", "f")]
    read = set()
    for line, path, variable, place in zip(entries, files, variables, _places(variables), strict=True):
        name, where = _written_name(line, index.parent), f"{index}, line {line.number}"
        vacant = place is not None and place not in map(_family, variables)
        if isinstance(path, InputError):
            misspelt = difflib.get_close_matches(name, inputs, cutoff=0.9) and not variable_named(Path(name).stem)
            if misspelt or _is_input(name, vacant):
                raise path
            parts.notes.append(f"{where}: {clipped(name, 100)} is not in the index's folder, and is left out.")
        elif path is None or path in chosen or kinds[path] in _SURVEY_KINDS:
            continue
        elif kinds[path] is None and not _is_input(name, vacant):
            parts.notes.append(
                f"{where}: {path.name} holds neither values by year and age nor surveys. It is left out."
            )
        elif vacant and (variable is None or variables.count(variable) > 1):
            parts.notes.append(f"{path}: by its place in the index it is {place}, whatever its name and type code.")
            add_values(parts, path, encoding, place)
        elif path not in read:
            add_values(parts, path, encoding, variable if key(path.stem) in sam.FILES else None)
            read.add(path)
    for path in (path for path, kind in kinds.items() if kind in _SURVEY_KINDS):
        tuning.add_tuning(parts, path, encoding)


def _add_unindexed(parts: Parts, paths: list[Path], encoding: str | None) -> None:
    """Add files by their names and codes. Of two that hold the same, a well-known name wins."""
    variables = dict(zip(paths, _variables(paths, encoding), strict=True))
    well_known = {variables[path] for path in paths if variable_named(path.stem)}
    for path in paths:
        if variable_named(path.stem) or variables[path] not in well_known:
            add_values(parts, path, encoding)


def _add_if_readable(
    parts: Parts, add: Callable[[Parts, Path, str | None], None], path: Path, encoding: str | None
) -> bool:
    """Add a file that nobody asked for. A fault in it does not stop the rest."""
    try:
        add(parts, path, encoding)
    except InputError as error:
        parts.notes.append(f"{path.name} is left out, as it cannot be read. {error}")
        return False
    return True


def _add_results_beside(parts: Parts, kinds: dict[Path, str | None], encoding: str | None) -> None:
    """Add the assessment that no index names."""
    beside = [path for path, kind in kinds.items() if kind == "values" and path not in parts.sources]
    variables = _variables(beside, encoding)
    for path, held in zip(beside, variables, strict=True):
        if held not in ("stock_n", "f") or held in parts.at_age or variables.count(held) > 1:
            parts.notes.append(f"{path}: is not part of the suite and is left out.")
        elif _add_if_readable(parts, add_values, path, encoding):
            parts.notes.append(f"{path} lies beside the inputs and is read as the assessment's {held}.")


def _add_surveys_beside(parts: Parts, kinds: dict[Path, str | None], encoding: str | None) -> None:
    """Add the surveys that no index names, unless one names a tuning file."""
    surveys = [path for path, kind in kinds.items() if kind in _SURVEY_KINDS and path not in parts.sources]
    usual = [p for p in kinds if p.name.lower() in ("survey.dat", "fleet.txt") and p not in parts.sources]
    wanted = [*usual, *(p for p in surveys if p not in usual and (not usual or kinds[p] == "biomass index"))]
    if parts.surveys:
        tuned = any(kind_of(path, encoding) == "tuning" for path in parts.sources)
        wanted = [] if tuned else [path for path in wanted if kinds[path] != "biomass index"]
    for path in wanted:
        if path in usual or not parts.at_age or (kinds[path] == "tuning" and len(wanted) == 1):
            tuning.add_tuning(parts, path, encoding)
        elif not _add_if_readable(parts, tuning.add_tuning, path, encoding):
            continue
        if kinds[path] == "tuning" and "index" in kinds.values():
            parts.notes.append(f"{path} is not in the index, but lies beside it and is read as surveys.")
        elif kinds[path] == "tuning" and path not in usual and parts.at_age:
            parts.notes.append(f"{path} lies beside the inputs and is read as surveys.")
    if unread := [path.name for path in surveys if path not in parts.sources]:
        parts.notes.append(f"These survey files are left out, as there is another: {listed(unread)}.")


def _add_shared_surveys(parts: Parts, kinds: dict[Path, str | None], index: Path, encoding: str | None) -> None:
    """Of a folder with several suites, add the tuning file that is named like this index, or else is the only one."""
    free = [path for path, kind in kinds.items() if kind == "tuning"]
    others = [path for path, kind in kinds.items() if kind == "index" and path != index]
    if parts.surveys or not free:
        return

    def likeness(path: Path, to: Path) -> int:
        return len(os.path.commonprefix([key(path.stem), key(to.stem)]))  # noqa: RUF071 (letters, not paths)

    own = [path for path in free if all(likeness(path, index) > likeness(path, other) for other in others)]
    if not own and len(free) == 1 and all(likeness(free[0], index) == likeness(free[0], other) for other in others):
        # Runs of one stock share files. Suites that share none may be of different stocks.
        named = [_named_files(other, _entries(read_numeric_lines(other, [], encoding))) for other in others]
        own = free if all(set(files) & set(parts.sources) for files in named) else []
    _add_surveys_beside(parts, {index: "index", **dict.fromkeys(own, "tuning")}, encoding)
    if not own:
        parts.notes.append(
            f"{listed(path.name for path in free)}: left out, as the folder has several suites. Name this suite's "
            f"tuning file in {index.name}."
        )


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
        for path, stem in sam.whole_files(list(kinds)).items():
            add_values(parts, path, encoding, sam.OWN_FILES.get(stem) or variable_named(stem))
        sam.add_fleets(parts, list(kinds), encoding)
    elif indexes:
        add_index(parts, indexes[0] if source.is_dir() else source, encoding)
    else:
        _add_unindexed(parts, [path for path, kind in kinds.items() if kind == "values"], encoding)
    if len(indexes) < 2 or catches:  # otherwise what lies beside may belong to another of the suites
        _add_results_beside(parts, kinds, encoding)
        _add_surveys_beside(parts, kinds, encoding)
    else:
        _add_shared_surveys(parts, kinds, source, encoding)
    sam.split_catch(parts)
