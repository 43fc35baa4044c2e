"""SAM's configuration, in the R package's layout or the older one. The stock keeps it for the `sam` assessment."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from yearclass.common.notes import Note, Topic, as_notes
from yearclass.data.errors import InputError
from yearclass.data.stocks import settings as stock_settings
from yearclass.data.stocks.lowestoft.tuning import BIOMASS_AGE
from yearclass.data.stocks.parts import Parts
from yearclass.data.stocks.stock import Stock
from yearclass.data.tables.free_format import numeric_lines
from yearclass.data.tables.text import clipped, files_in, listed, read_lines, spans

Settings = dict[str, list[list[Any]]]  # the rows of numbers, or of words, under each name

SAM_ALONE = "SAM's model"  # the subject of notes on what only the `sam` assessment honours
OLDER_LAYOUT = "older layout"  # all that is kept of such a configuration

# By keyBiomassTreat.
_MEASURES = {
    0: "ssb",
    1: "catch",
    2: "exploitable",
    3: "the catch",
    4: "the landings",
    5: "total",
    6: "the number of fish",
    10: "mean F",
}
# The older layout names a setting only in the comment above it. Tried in order.
_OLD_NAMES = {
    "maxAgePlusGroup": r"plus.?group",
    "ageRange": r"\bmin\w*\W+(and )?max\w* age",
    "minAge": r"\bmin\w* age",
    "maxAge": r"\bmax\w* age",
    "fbarRange": r"\bf.?bar\b",
    "keyScaledYears": r"to be scaled|actual years",
}


def files_for(folder: Path) -> list[Path]:
    """The files that may configure a folder's stock, the likeliest first. stockassessment.org keeps its in conf/."""
    run = folder.resolve().parent if folder.resolve().name == "data" else folder
    found = [path for path in files_in(folder) if path.suffix.lower() == ".cfg" or path.name.lower() == "settings.txt"]
    kept = [path for path in [run / "conf" / "model.cfg"] if path.is_file()]
    return kept + sorted(found, key=lambda path: path.name.lower() != "model.cfg")


def _old_name(comment: str) -> str | None:
    return next((name for name, words in _OLD_NAMES.items() if re.search(words, comment[:500], re.IGNORECASE)), None)


def _is_keyed(lines: list[str]) -> bool:
    return any(re.match(r'[\s"]*\$\w', line) for line in lines)


def _settings(lines: list[str]) -> Settings:
    keyed = _is_keyed(lines)
    rows: dict[int, list[Any]] = {
        line.number: re.findall(r"[\w.-]+", line.text.partition("#")[0]) if keyed and not line.values else line.values
        for line in numeric_lines([re.sub(r"\$[\w.]+", "", line) for line in lines])
    }
    found: Settings = {}
    name, comments = "", []
    for number, line in enumerate(lines, 1):
        content, _, comment = line.partition("#")
        if keyed and (match := re.search(r"\$([\w.]+)", content)):
            name = match[1]
        elif not keyed and number not in rows:
            comments.append(comment.strip())
        elif not keyed and (any(comments) or _old_name(comment)):
            heading = " ".join([*comments, comment]).strip()
            name, comments = _old_name(heading) or re.sub(r"(?i)^the following \w+ describes the ", "", heading), []
        if name and number in rows:
            found.setdefault(name, []).append(rows[number])
    return found if keyed or found.keys() & _OLD_NAMES.keys() else {}


def _whole_numbers(settings: Settings, name: str) -> list[int]:
    values = [value for row in settings.get(name, []) for value in row]
    return (
        [int(value) for value in values]
        if all(isinstance(value, float) and value.is_integer() for value in values)
        else []
    )


def _catch_fleets(settings: Settings) -> int:
    """A setting by fleet starts with the catch fleets, which are those that have an F."""
    rows = settings.get("keyLogFsta", [])
    return max(1, sum(any(isinstance(value, float) and value >= 0 for value in row) for row in rows))


def _kept(parts: Parts, settings: Settings) -> dict[str, Any]:
    """With whole numbers as such and None for NA, and with the fleets that the matrices' later rows are for."""

    def plain(value: Any) -> Any:
        return value if isinstance(value, str) else None if value != value else int(value) if value % 1 == 0 else value

    surveys = [str(name) for table in parts.surveys for name in table["survey"].unique()]
    fleets = [f"catch fleet {number + 1}" for number in range(1, _catch_fleets(settings))] + surveys
    found = {name: [list(map(plain, row)) for row in rows] for name, rows in settings.items()}
    return found | {"surveys": fleets, "survey years": parts.survey_years}


def _use_for_surveys(parts: Parts, settings: Settings, name: str) -> set[str]:
    """Take what each index without ages measures, and say which surveys end in a plus group. Returns what was used."""
    if not parts.surveys:
        return set()
    oldest = pd.concat(parts.surveys).groupby("survey", sort=False, observed=True)["age"].max().to_dict()
    catch_fleets = _catch_fleets(settings)
    last = max((int(values["age"].max()) for values in parts.at_age.values()), default=0)
    for survey, plus in zip(oldest, _whole_numbers(settings, "maxAgePlusGroup")[catch_fleets:], strict=False):
        if plus == 1 and 0 <= oldest[survey] < last:
            text = (
                f"{name}: maxAgePlusGroup makes age {oldest[survey]} of {survey} a plus group. Methods other than sam "
                f"fit it as that age alone. Leave that age out, or make {oldest[survey]} the stock's plus group."
            )
            parts.cautions.append(Note(text, subject=SAM_ALONE))
    indices = [survey for survey, age in oldest.items() if age == BIOMASS_AGE]
    treatments = _whole_numbers(settings, "keyBiomassTreat")
    codes = [code for code in treatments if code >= 0]
    if len(codes) != len(indices):
        by_place = dict(zip(oldest, treatments[catch_fleets:], strict=False))
        codes = [by_place.get(survey, -1) for survey in indices]
    for survey, code in zip(indices, codes, strict=True):
        if code >= 0:
            kind = parts.biomass[survey] = _MEASURES.get(code, f"SAM's quantity {code}")
            words = {"ssb": "spawning biomass", "total": "total biomass", "exploitable": "exploitable biomass"}
            parts.notes.append(f"{name}: by keyBiomassTreat, {survey} measures {words.get(kind, kind)}.")
        elif treatments:
            parts.cautions.append(f"{name}: keyBiomassTreat does not say what {survey} measures. Check its fleets.")
    return {"keyBiomassTreat"} if any(code >= 0 for code in codes) else set()


def _use(parts: Parts, settings: Settings, name: str) -> set[str]:
    """Take the settings that describe the data, and caution of those that would change them. Returns the used."""
    used = _use_for_surveys(parts, settings, name)
    if len(fbar := _whole_numbers(settings, "fbarRange")) == 2:
        parts.fbar_ages = fbar[0], fbar[1]
        used.add("fbarRange")
    if (plus := _whole_numbers(settings, "maxAgePlusGroup")[:1]) in ([0], [1]):
        parts.plus_group = plus == [1]
        used.add("maxAgePlusGroup")
    if (catch := parts.at_age.get("catch_n")) is not None:
        first, last = int(catch["age"].min()), int(catch["age"].max())
        for setting, ages in {"minAge": [first], "maxAge": [last], "ageRange": [first, last]}.items():
            if (stated := _whole_numbers(settings, setting)) == ages:
                used.add(setting)
            elif stated:
                parts.cautions.append(
                    f"{name}: {setting} ({listed(stated)}) is not used, although the catches' file has ages "
                    f"{first}-{last}. The options first_age and plus_group choose the ages."
                )
    years = [year for year in _whole_numbers(settings, "keyScaledYears") if year > 1800]
    if years and _whole_numbers(settings, "noScaledYears") != [0]:
        text = (
            f"{name}: by keyScaledYears, SAM estimates a factor on the catches of {spans(years)}. Methods other than "
            "sam take them as reported, and will differ from it."
        )
        parts.cautions.append(Note(text, subject=SAM_ALONE))
    return used


def add_settings(parts: Parts, settings: Settings, name: str, keyed: bool = True) -> None:
    """Use and keep the settings of a file or a fit. Those of the older layout are not `keyed`."""
    used = _use(parts, settings, name)
    if unused := [clipped(setting, 60) for setting in settings if setting not in used]:
        text = f"these settings of SAM's model are not used: {listed(unused, 200)}."
        scope, subject = ("outside the sam assessment, ", SAM_ALONE) if keyed else ("", "")
        parts.notes.append(Note(f"{name}: {scope}{text}", subject=subject))
    parts.configuration = _kept(parts, settings) if keyed else {OLDER_LAYOUT: True}


def add_configuration(parts: Parts, paths: list[Path], encoding: str | None) -> None:
    """Read the first of these files that is a configuration, or that has a line such as `fbar_ages = 3-5`."""
    chosen = None
    for path in paths:
        lines = read_lines(path, [], encoding)
        settings = _settings(lines)
        if chosen or not settings:
            plain = [line.partition("#")[0] for line in lines]
            if not settings and parts.fbar_ages is None and stock_settings.add_comments(parts, plain):
                parts.sources.append(path)
                parts.notes.append(f"{path}: only the ages of mean F are taken from it.")
            else:
                parts.notes.append(f"{path}: is left out{f', as {chosen.name} is read' if chosen else ''}.")
            continue
        chosen = path
        parts.sources.append(path)
        add_settings(parts, settings, path.name, keyed=_is_keyed(lines))


def read_configuration(path: Path, stock: Stock) -> Stock:
    """The stock under this configuration, in place of any that it came with."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Give SAM's configuration, which is often conf/model.cfg.")
    parts = Parts(
        stock.name, {"catch_n": stock.at_age["catch_n"]}, surveys=[stock.surveys], plus_group=stock.plus_group
    )
    add_configuration(parts, [path], None)
    if not parts.configuration:
        raise InputError(f"{path}: is not a configuration of SAM's, which has lines such as $keyLogFsta. Give another.")
    return replace(
        stock,
        configuration=parts.configuration | {"survey years": stock.configuration.get("survey years", {})},
        plus_group=parts.plus_group,
        fbar_ages=parts.fbar_ages or stock.fbar_ages,
        biomass=stock.biomass | parts.biomass,
        notes=(*stock.notes, *as_notes(parts.cautions, "warning", topic=Topic.NOT_FITTED)),
        sources=(*stock.sources, path),
    )
