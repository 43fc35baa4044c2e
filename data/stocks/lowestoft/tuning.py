"""Survey indices from tuning files, and from ICA's files of spawning biomass indices."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from yearclass.data.errors import InputError
from yearclass.data.stocks.parts import Parts
from yearclass.data.tables import limits
from yearclass.data.tables.free_format import Line, declared_range, matrix, read_numeric_lines
from yearclass.data.tables.text import clipped

BIOMASS_AGE = -1


def _starts_header(lines: list[Line], at: int) -> bool:
    """Whether years, timing and ages follow one another from this line on."""
    if at + 2 >= len(lines):
        return False
    years, timing, ages = lines[at : at + 3]
    return years.whole(2) and len(years.values) == 2 and len(timing.values) == 4 and timing.whole(2) and ages.whole(1)


def _fleet_starts(lines: list[Line]) -> list[int]:
    """Where each fleet's header starts. A header's declared rows are its own, however like a header they look."""
    starts: list[int] = []
    for at in (at for at in range(1, len(lines)) if _starts_header(lines, at)):
        if starts:
            first, last = lines[starts[-1]].values
            # Only a header beyond doubt cuts a fleet short, which is then refused for its missing rows.
            certain = lines[at].values[0] > 1800 and all(0 <= time <= 1 for time in lines[at + 1].values[2:])
            if at < starts[-1] + 3 + (0 if certain else last - first + 1):
                continue
        starts.append(at)
    return starts


def is_tuning(lines: list[Line]) -> bool:
    first = next((at for at in range(1, 7) if _starts_header(lines, at)), None)
    return first is not None and (bool(lines[first - 1].rest) or len(lines[first - 1].values) == 1)


def _biomass_header(lines: list[Line]) -> int | None:
    return next((at for at, line in enumerate(lines[:6]) if re.match(r"\W*year\W+vpa\b", line.label, re.I)), None)


def is_biomass_index(lines: list[Line]) -> bool:
    return _biomass_header(lines) is not None


def _unfinished(line: Line, labels: int) -> bool:
    """Whether a row holds no more than the numbers that stand before its values, and perhaps a remark."""
    return 0 < len(line.values) <= labels and not any(character.isdigit() for character in line.rest)


def _fleet(lines: list[Line], name: str, place: str, notes: list[str]) -> pd.DataFrame:
    years = declared_range(lines[0], "years", place)
    start, end = lines[1].values[2:4]
    if not 0 <= start <= end <= 1:
        raise InputError(
            f"{place}, line {lines[1].number}: {name} runs from {start:g} to {end:g}. Give its start and end as "
            "fractions of the year, from 0 to 1."
        )
    biomass = lines[2].values[0] < 0
    ages = np.array([BIOMASS_AGE]) if biomass else declared_range(lines[2], "ages", place)
    what = "a biomass index" if biomass else f"ages {ages[0]}-{ages[-1]}"
    declared = f"line {lines[2].number} declares {what}, after the effort"
    body = lines[3:]
    # Rows with more than a note after them mean that the next fleet's header is broken.
    for at, line in enumerate(body[len(years) :], len(years)):
        if line.rest and sum(not later.rest for later in body[at:]) >= 3:
            raise InputError(
                f"{place}, line {line.number}: {clipped(line.label)!r} is not followed by a fleet's header. It "
                "needs three lines: the years, then 1 1 start end, then the ages."
            )
    if 1 < len(years) <= len(body) and len(body[0].values) > len(ages) and _unfinished(body[len(years) - 1], 1):
        notes.append(f"{place}, line {body[len(years) - 1].number}: {name} has no value for {years[-1]} yet.")
        body, years = body[: len(years) - 1], years[:-1]
    values = matrix(body, years, len(ages) + 1, place, declared, notes, even=False)
    effort = np.where(values[:, :1] > 0, values[:, :1], np.nan)
    with np.errstate(over="ignore"):
        index = (values[:, 1:] / effort).ravel()
    columns = {"year": np.repeat(years, len(ages)), "age": np.tile(ages, len(years))}
    return pd.DataFrame(
        {
            "survey": name,
            **columns,
            "index": np.where(np.isinf(index), np.nan, index),
            "start": start,
            "end": end,
        }
    )


def add_tuning(parts: Parts, path: Path, encoding: str | None) -> None:
    """Add the fleets of a tuning file. The stated number of fleets is often wrong, and is not used."""
    lines, place = read_numeric_lines(path, parts.notes, encoding), str(path)
    parts.sources.append(path)
    if (header := _biomass_header(lines)) is not None:
        return _add_biomass_index(parts, lines, header, place)
    starts = _fleet_starts(lines)
    if not starts or sum(len(line.values) > 1 and not line.rest for line in lines[: starts[0]]) > 1:
        raise InputError(
            f"{place}: does not start as a tuning file does. After the title and 100 + the number of fleets, each "
            "fleet needs its name, its years, 1 1 start end, and its ages, each on a line."
        )
    # A name may be missing, or hidden behind #. The line before is then data, or the number of fleets.
    named = [bool(lines[at - 1].rest) or (len(lines[at - 1].values) == 1 and at > 2) for at in starts]
    stops = [at - has_name for at, has_name in zip(starts[1:], named[1:], strict=True)]
    fleets: dict[str, pd.DataFrame] = {}
    for start, stop, has_name in zip(starts, [*stops, len(lines)], named, strict=True):
        name = lines[start - 1].label if has_name else f"fleet {len(fleets) + 1}"
        name = f"{name} ({len(fleets) + 1})" if name in fleets else name
        fleets[name] = _fleet(lines[start : max(stop, start + 3)], name, place, parts.notes)
    parts.add_surveys(pd.concat(fleets.values(), ignore_index=True), place)


def _add_biomass_index(parts: Parts, lines: list[Line], header: int, place: str) -> None:
    names = [word.strip("'\"") for word in re.split(r"[\s,;]+", lines[header].label)[2:]]
    rows = [line for line in lines[header + 1 :] if line.values]
    for line in [line for line in rows if line.whole(1) and _unfinished(line, 2)]:
        parts.notes.append(f"{place}, line {line.number}: {line.values[0]:.0f} has no value, and is left out.")
    rows = [line for line in rows if not (line.whole(1) and _unfinished(line, 2))]
    seen: set[float] = set()
    for line in rows:
        if (
            len(line.values) < len(names) + 2
            or not line.whole(1)
            or line.values[0] in seen
            or not 0 <= line.values[0] <= limits.LAST_YEAR
        ):
            raise InputError(
                f"{place}, line {line.number}: expected a new year, 1 and {len(names)} index values. Correct the line."
            )
        seen.add(line.values[0])
    share = parts.at_age.get("m_before_spawning")
    time = 0.0 if share is None else float(share.mean())
    parts.notes.append(f"{place}: read as an index of spawning biomass, taken at {time:.2f} of the year.")
    for position, name in enumerate(names, 2):
        columns = {
            "year": [line.values[0] for line in rows],
            "index": [line.values[position] for line in rows],
        }
        parts.add_surveys(pd.DataFrame(columns).assign(survey=name, age=BIOMASS_AGE, start=time, end=time), place)
