"""Reading a study file, with its overrides, into checked settings."""

import copy
import re
import tomllib
import types
import typing
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from yearclass.calibration.inference.model.distributions import sample
from yearclass.data.errors import InputError
from yearclass.data.tables.text import as_utf8, existing, listed, read_bytes, suggestion
from yearclass.simulate.base.draws import Draws
from yearclass.simulate.base.errors import SettingError
from yearclass.simulate.base.noise import codes
from yearclass.study.keywords import adapter_of
from yearclass.study.places import Keys, depth_in, entries, line_of, subject_of
from yearclass.study.schema import StockSection, Study

LARGEST = 5_000_000  # bytes
_SAMPLES = 4000  # of a setting that is given as a distribution
_WANTED = {"int": "a whole number", "float": "a number", "string": "text", "bool": "true or false"}
_WANTED |= dict.fromkeys(("dict", "mapping", "model"), "a table such as { name = value }")
_WANTED |= dict.fromkeys(("list", "tuple", "sequence", "is"), "a list")
_KEY = r"""(?:"[^"]*"|'[^']*'|[^.="'\[\]]+)"""


class StudyError(InputError):
    """An error that has been given its place in a study."""


@dataclass
class Source:
    """Where settings came from, so that errors can point there and paths can start there."""

    name: str
    folder: Path
    text: str = ""
    overridden: list[Keys] = field(default_factory=list)
    inputs: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    settings: Mapping[str, Any] = field(default_factory=dict)  # as given, with the overrides

    def error(self, keys: Keys, problem: str) -> InputError:
        dotted = ".".join(
            f"{k + 1}" if isinstance(k, int) else k if re.fullmatch(r"[\w-]+", k) else f'"{k}"' for k in keys
        )
        if any(keys[: len(given)] == given or given[: len(keys)] == keys for given in self.overridden if keys):
            return StudyError(f"Setting {dotted}: {problem}")
        line = line_of(self.text, keys)
        return StudyError(f"{self.name}{f', line {line}' if line else ''}{f', {dotted}' if keys else ''}: {problem}")

    @contextmanager
    def placed(self, *within: str | int) -> Iterator[None]:
        """Give an error of the library the key that it is about, among those `within`, and that key's line."""
        try:
            yield
        except StudyError:
            raise
        except (InputError, SettingError) as error:
            keys = subject_of(str(error), self.settings, within, self.overridden)
            if not self.text and not any(keys[: len(given)] == given for given in self.overridden):
                # Without a study file, the user wrote no such key.
                raise StudyError(f"{self.name}: " * (self.name not in str(error)) + str(error)) from None
            raise self.error(keys, str(error)) from None

    def typed(self, table: Mapping[str, Any], kinds: Mapping[str, Any], keys: Keys) -> dict[str, Any]:
        """The table, whose keys must be among `kinds`, with each value as the type that is given there."""
        self.only(table, kinds, keys)
        return {key: self._as(kinds[key], value, (*keys, key)) for key, value in table.items()}

    def _as(self, kind: Any, value: Any, keys: Keys) -> Any:
        if value is None:
            return None
        try:
            found = adapter_of(kind).validate_python(value)
        except ValidationError as failure:
            try:  # one thing may stand for a list of them
                found = adapter_of(kind).validate_python([value])
            except ValidationError:
                raise _refusal(failure, value, keys, self) from None
        if isinstance(value, bool) and not isinstance(found, bool):
            raise self.error(keys, f"cannot be {str(value).lower()}. Give a value, or leave it out.")
        return found

    def only(self, table: Mapping[str, Any], known: Iterable[str], keys: Keys) -> None:
        """Refuse the first key of a table that is not known."""
        known = list(known)
        for key in table:
            if key not in known:
                raise self.error((*keys, key), f"unknown key.{suggestion(key, known)} Known here: {listed(known, 40)}.")

    def table(self, value: Any, keys: Keys) -> dict[str, Any]:
        """A copy of a value that has to be a table."""
        if not isinstance(value, Mapping):
            raise self.error(keys, f"must be a table such as {{ name = value }}, not {value!r}.")
        return dict(value)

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
        words = words_of(dotted)
        if words[0] in Study.model_fields:
            targets = [words]
        elif words[0] in StockSection.model_fields:
            targets = [["stocks", name, *words] for name in _tables(changed, "stocks")]
        elif words[0] in stages:
            own = [name for name, regime in _tables(changed, "regimes").items() if words[0] in regime]
            targets = [["management", *words], *(["regimes", name, *words] for name in own)]
        else:
            known = [*Study.model_fields, *StockSection.model_fields, *stages]
            raise InputError(f"Setting {dotted}: unknown key.{suggestion(words[0], known)} Known: {listed(known, 80)}.")
        for target in targets:
            source.overridden.append(_assign(changed, target, copy.deepcopy(value)))
    return changed


def words_of(dotted: str) -> list[str]:
    return [word.strip().strip("\"'") for word in re.findall(_KEY, dotted)] or [dotted]


def _tables(settings: Mapping[str, Any], key: str) -> dict[str, Any]:
    """The tables by name under a key. Anything else there is for `validate` to refuse."""
    found = settings.get(key)
    return {name: own for name, own in found.items() if isinstance(own, dict)} if isinstance(found, dict) else {}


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
    source.settings = settings
    for keys, value in entries(settings):
        if isinstance(value, float) and np.isnan(value):
            raise source.error(keys, "is nan. Give a number, or leave it out.")
    if isinstance(common := settings.get("all_stocks"), Mapping) and common:
        source.only(common, StockSection.model_fields, ("all_stocks",))
        try:
            StockSection.model_validate({"data": "", **common})
        except ValidationError as failure:
            raise _refusal(failure, common, ("all_stocks",), source) from None
        stocks = {name: {**common, **own} for name, own in _tables(settings, "stocks").items()}
        settings = {**settings, "stocks": {**settings["stocks"], **stocks}} if stocks else settings
    try:
        return Study.model_validate(settings)
    except ValidationError as failure:
        # A mistyped key also leaves the right one missing; the first is the more useful to hear of.
        for error in (error for error in failure.errors() if error["type"] == "extra_forbidden"):
            keys = _present(settings, error["loc"], missing=False)
            source.only({str(keys[-1]): None}, _known_at(keys[:-1]), keys[:-1])
        raise _refusal(failure, settings, (), source) from None


def _refusal(failure: ValidationError, given: Any, outer: Keys, source: Source) -> InputError:
    """In the study's words. Of the members of a union, those that fit furthest say what is wanted."""
    errors = [(_present(given, error["loc"], error["type"] == "missing"), error) for error in failure.errors()]
    keys, error = max(
        (each for each in errors if each[0][: len(errors[0][0])] == errors[0][0]), key=lambda e: len(e[0])
    )
    if error["type"] == "missing":
        if isinstance(keys[-1], int):
            return source.error(
                (*outer, *keys[:-1]), f"is {error['input']!r}, which is too short. Add what is missing."
            )
        return source.error((*outer, *keys), "is needed. Add it; `yearclass init DATA` writes a study to start from.")
    wanted = dict.fromkeys(
        _WANTED.get(e["type"].partition("_")[0]) or _plain(e["msg"]) for at, e in errors if at == keys
    )
    return source.error((*outer, *keys), f"is {error['input']!r}, but must be {' or '.join(wanted)}.")


def _plain(message: str) -> str:
    words = re.sub(r"^(Input should be|Value error,) ", "", message)
    return re.sub(r"^\w+ should have (.*?)( after validation.*)?$", r"a list of \1", words)


def _present(settings: Any, location: Keys, missing: bool) -> Keys:
    """An error's location without pydantic's names for the members of a union."""
    keys: list[str | int] = []
    for part in location:
        if depth_in(settings, (part,)):
            settings = settings[part]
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
