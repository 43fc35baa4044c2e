"""Reading a study file, with its overrides, into checked settings."""

import copy
import re
import tomllib
import types
import typing
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from yearclass.calibration.distributions import sample
from yearclass.data.errors import InputError
from yearclass.data.text import as_utf8, existing, listed, read_bytes, suggestion
from yearclass.simulate.draws import Draws
from yearclass.simulate.noise import codes
from yearclass.study.schema import StockSection, Study

Keys = tuple[str | int, ...]

LARGEST = 5_000_000  # bytes
_SAMPLES = 4000  # of a setting that is given as a distribution
_KEY = r"""(?:"[^"]*"|'[^']*'|[^.="'\[\]]+)"""


@dataclass
class Source:
    """Where settings came from, so that errors can point there and paths can start there."""

    name: str
    folder: Path
    text: str = ""
    overridden: list[Keys] = field(default_factory=list)
    inputs: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def error(self, keys: Keys, problem: str) -> InputError:
        dotted = ".".join(
            f"{k + 1}" if isinstance(k, int) else k if re.fullmatch(r"[\w-]+", k) else f'"{k}"' for k in keys
        )
        if any(keys[: len(given)] == given or given[: len(keys)] == keys for given in self.overridden if keys):
            return InputError(f"Setting {dotted}: {problem}")
        line = self._line(keys)
        return InputError(f"{self.name}{f', line {line}' if line else ''}{f', {dotted}' if keys else ''}: {problem}")

    def only(self, table: Mapping[str, Any], known: Iterable[str], keys: Keys) -> None:
        """Refuse the first key of a table that is not known."""
        known = list(known)
        for key in table:
            if key not in known:
                raise self.error((*keys, key), f"unknown key.{suggestion(key, known)} Known here: {listed(known, 40)}.")

    def path(self, name: Any, keys: Keys) -> Path:
        """A file or folder that the study names, from the study's own folder."""
        if not isinstance(name, str):
            raise self.error(keys, f"must be the name of a file, in quotes, not {name!r}.")
        path = self.folder / Path(name.replace("\\", "/")).expanduser()
        if not path.exists():
            raise self.error(keys, f"there is no {path}. Paths start from the folder of the study file.")
        if path.is_file():
            self.inputs.append(path)
        return path

    def uncertain(self, value: Any, keys: Keys, label: Keys | None = None) -> Any:
        """`Draws` for text that is a distribution, in tables too. Their order is fixed by `label` or the keys."""
        if isinstance(value, Mapping):
            return {k: self.uncertain(v, (*keys, k), (*(label or keys), k)) for k, v in value.items()}
        if not isinstance(value, str) or "(" not in value:
            return value
        try:
            return Draws(
                sample(value, _SAMPLES, np.random.default_rng(codes([repr(label or keys)]))),
                source=".".join(map(str, (label or keys)[-2:])),
            )
        except InputError as error:
            raise self.error(keys, str(error)) from None

    def _line(self, keys: Keys) -> int | None:
        """The line of the last of these keys that the text has, each looked for after the one before."""
        position, found = 0, None
        for key in (key for key in keys if isinstance(key, str)):
            pattern = rf"""^[^#\n]*?(?<![\w-])["']?({re.escape(key)})["']?\s*[.=\]]"""
            match = re.compile(pattern, re.MULTILINE).search(self.text, self.text.rfind("\n", 0, position) + 1)
            if match is None:
                break
            position = found = match.start(1)
        return None if found is None else self.text.count("\n", 0, found) + 1


def read_settings(path: Path) -> tuple[dict[str, Any], Source]:
    path = existing(path)
    guessed: list[str] = []
    text = as_utf8(read_bytes(path, LARGEST), str(path), guessed).decode()
    text = re.sub(r"(\"[^\"\n]*\"|'[^'\n]*')|\xa0", lambda found: found[1] or " ", text)  # as copied from a web page
    warning = f"{path} is not UTF-8, and is read as Windows-1252. If letters look wrong, save it as UTF-8."
    try:
        return tomllib.loads(text), Source(
            str(path), path.parent, text, inputs=[path], warnings=[warning] if guessed else []
        )
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = "Text needs straight quotes, decimals a point, and a key can be given only once."
        if re.search(r'"[^"\n]*\\', text):
            hint = "In a path, write / for \\, or use single quotes."
        raise InputError(f"{path}: not valid TOML: {error}. {hint}") from None


def override(
    settings: Mapping[str, Any], changes: Mapping[str, Any], source: Source, stages: Iterable[str]
) -> dict[str, Any]:
    """The settings with dotted keys changed. A bare key of a stock is for all stocks, and one of a stage
    for all regimes."""
    changed, stages = copy.deepcopy(dict(settings)), list(stages)
    for dotted, value in changes.items():
        words = [word.strip().strip("\"'") for word in re.findall(_KEY, dotted)] or [dotted]
        if words[0] in Study.model_fields:
            targets = [words]
        elif words[0] in StockSection.model_fields:
            targets = [["stocks", name, *words] for name in changed.get("stocks", {})]
        elif words[0] in stages:
            own = [name for name, regime in changed.get("regimes", {}).items() if words[0] in regime]
            targets = [["management", *words], *(["regimes", name, *words] for name in own)]
        else:
            known = [*Study.model_fields, *StockSection.model_fields, *stages]
            raise InputError(f"Setting {dotted}: unknown key.{suggestion(words[0], known)} Known: {listed(known, 80)}.")
        for target in targets:
            source.overridden.append(_assign(changed, target, copy.deepcopy(value)))
    return changed


def _assign(table: Any, words: list[str], value: Any) -> Keys:
    """Names such as ple.27.420 hold dots, so the longest run of words that is a key counts as one."""
    taken = next((n for n in range(len(words), 0, -1) if ".".join(words[:n]) in table), 1)
    key, rest = ".".join(words[:taken]), words[taken:]
    if not rest:
        table[key] = value
        return (key,)
    if not isinstance(table.get(key), dict):
        table[key] = {"type": table[key]} if key in ("rule", "assessment") and key in table else {}
    return (key, *_assign(table[key], rest, value))


def validate(settings: Mapping[str, Any], source: Source) -> Study:
    try:
        return Study.model_validate(settings)
    except ValidationError as failure:
        errors = failure.errors()
    # A mistyped key also leaves the right one missing; the first is the more useful to hear of.
    error = next((error for error in errors if error["type"] == "extra_forbidden"), errors[0])
    keys = _present(settings, error["loc"], missing=error["type"] == "missing")
    if error["type"] == "extra_forbidden":
        source.only({str(keys[-1]): None}, _known_at(keys[:-1]), keys[:-1])
    if error["type"] == "missing":
        raise source.error(keys, "is needed. Add it; `yearclass init DATA` writes a study to start from.")
    wanted = dict.fromkeys(e["msg"].removeprefix("Input should be ") for e in errors if e["loc"][: len(keys)] == keys)
    words = " or ".join(wanted).replace("a valid ", "a ").replace("a integer", "a whole number")
    words = (
        words.replace("a dictionary or instance of", "a table:")
        .replace("dictionary", "table")
        .replace("a string", "text")
    )
    raise source.error(keys, f"is {error['input']!r}, but {'must be ' * error['msg'].startswith('Input')}{words}.")


def _present(settings: Any, location: Keys, missing: bool) -> Keys:
    """An error's location without pydantic's names for the members of a union."""
    keys: list[str | int] = []
    for part in location:
        if (isinstance(settings, Mapping) and part in settings) or (
            isinstance(settings, list) and isinstance(part, int)
        ):
            settings = settings[part]  # type: ignore[index]
            keys.append(part)
    return (*keys, location[-1]) if missing else tuple(keys)


def _known_at(keys: Keys) -> list[str]:
    kind: Any = Study
    for key in keys:
        kind = kind.model_fields[key].annotation if _is_section(kind) else typing.get_args(kind)[-1]
        if isinstance(kind, types.UnionType):
            kind = next(part for part in typing.get_args(kind) if _is_section(part) or typing.get_origin(part) is dict)
    return list(kind.model_fields)


def _is_section(kind: Any) -> bool:
    return typing.get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, BaseModel)
