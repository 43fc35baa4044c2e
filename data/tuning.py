"""Survey indices from tuning files, and from ICA's files of spawning biomass indices."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from yearclass.data import limits
from yearclass.data.errors import InputError
from yearclass.data.free_format import Line, declared_range, matrix, read_numeric_lines
from yearclass.data.parts import Parts
from yearclass.data.text import clipped

BIOMASS_AGE = -1


def _starts_header(lines: list[Line], at: int) -> bool:
    """Whether years, timing and ages follow one another from this line on."""
    if at + 2 >= len(lines):
        return False
    years, timing, ages = lines[at : at + 3]
    return years.whole(2) and len(years.values) == 2 and len(timing.values) == 4 and timing.whole(2) and ages.whole(1)


def is_tuning(lines: list[Line]) -> bool:
    first = next((at for at in range(1, 7) if _starts_header(lines, at)), None)
    return first is not None and (bool(lines[first - 1].rest) or len(lines[first - 1].values) == 1)


def _biomass_header(lines: list[Line]) -> int | None:
    return next((at for at, line in enumerate(lines[:6]) if re.match(r"\W*year\W+vpa\b", line.label, re.I)), None)


def is_biomass_index(lines: list[Line]) -> bool:
    return _biomass_header(lines) is not None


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
    starts = [at for at in range(1, len(lines)) if _starts_header(lines, at)]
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
