"""Finding the stocks, fits and indices among the objects of R's files, and choosing between them."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from yearclass.data.errors import InputError
from yearclass.data.stocks.format import Reading
from yearclass.data.stocks.native import asap, flr, sam_fit
from yearclass.data.stocks.parts import Parts
from yearclass.data.tables.r.files import objects_in
from yearclass.data.tables.r.value import RValue
from yearclass.data.tables.text import clipped, listed, suggestion

INDEX = "FLIndex"
_KINDS = {"FLStock": flr.is_stock, INDEX: flr.is_index, "SAM fit": sam_fit.is_fit, "ASAP results": asap.is_results}
_DEEPEST = 6  # levels of lists and slots


class Found(NamedTuple):
    path: Path
    steps: tuple[str, ...]  # the object's name, and those of the elements or slots within it
    kind: str
    value: RValue

    @property
    def label(self) -> str:
        return "/".join(self.steps)

    @property
    def place(self) -> str:
        return str(self.path) if self.label == self.path.stem else f"{self.path}, {clipped(self.label, 80)}"

    @property
    def is_assessed(self) -> bool:
        return self.kind != "FLStock" or flr.is_assessed(self.value)

    def answers_to(self, word: str) -> bool:
        """By its own name or that of a list that holds it, also as R would write them."""
        word = re.sub(r"\$|@|\[\[", "/", re.sub(r"\]\]|[\"'`]", "", word)) if word not in self.steps else word
        return word in (self.steps[-1], self.path.name) or f"{self.label}/".startswith(f"{word}/")


def _within(path: Path, steps: tuple[str, ...], value: RValue) -> Iterator[Found]:
    if kind := next((kind for kind, test in _KINDS.items() if test(value)), None):
        yield Found(path, steps, kind, value)
    elif len(steps) <= _DEEPEST:
        inner = list(value.attributes.items()) if value.data is None else value.items()
        names = [name for name, _ in inner]
        distinct = len(set(names)) == len(names)
        for position, (name, part) in enumerate(inner, 1):
            yield from _within(path, (*steps, name if name and distinct else str(position)), part)


def found_in(path: Path) -> list[Found]:
    return [found for name, value in objects_in(path).items() for found in _within(path, (name,), value)]


def _listing(found: list[Found]) -> str:
    lines = {
        ("/".join(own.steps[:-1]) or own.label) if own.kind == INDEX else own.label: own for own in reversed(found)
    }
    words = [
        f"{clipped(k, 80)} ({own.kind}{'' if own.is_assessed else ' without N and F'})" for k, own in lines.items()
    ]
    return ", ".join(words[::-1][:40]) + " and more" * (len(words) > 40)


def _named(found: list[Found], wanted: str | None, place: str) -> list[Found]:
    if wanted is None:
        return []
    whole = any(own.answers_to(wanted) for own in found)
    words = [wanted] if whole else [word.strip() for word in wanted.split(",")]
    chosen = []
    for word in words:
        if not (answering := [own for own in found if own.label == word] or [o for o in found if o.answers_to(word)]):
            close = suggestion(word, [own.label for own in found])
            raise InputError(f"{place}: has no stock or index {clipped(word)}.{close} Choose from {_listing(found)}.")
        chosen += answering
    return chosen


def _choose_stock(stocks: list[Found], name: str | None, place: str, notes: list[str]) -> Found:
    called = [own for own in stocks if own.steps[-1] == name]
    for fitting, why in (
        (stocks, ""),
        (called, "has the stock's name"),
        ([o for o in stocks if o.is_assessed], "alone has N and F"),
    ):
        if len(fitting) == 1:
            if why:
                notes.append(f"{place}: of {_listing(stocks)}, {fitting[0].label} {why}, and is read.")
            return fitting[0]
    raise InputError(
        f"{place}: holds several stocks: {_listing(stocks)}. Choose one with --object NAME, or the option object."
    )


def _add_indices(parts: Parts, indices: list[Found]) -> None:
    taken = set()
    for own in indices:
        stated = " ".join("".join(own.value.slot("name").texts()[:1]).split())
        name = own.steps[-1] if len(own.steps) > 1 and not own.steps[-1].isdigit() else stated or own.label
        name = own.label if name in taken else name
        taken.add(name)
        flr.add_index(parts, own.value, name, own.place)
        parts.sources.append(own.path)


def add_objects(parts: Parts, paths: list[Path], place: str, reading: Reading) -> None:
    """Add the one stock or fit among the objects of these files, and the indices that go with it."""
    if not (found := [own for path in paths for own in found_in(path)]):
        held = [f"{k} ({listed(v.classes, 1) or 'no class'})" for path in paths for k, v in objects_in(path).items()]
        raise InputError(
            f"{place}: holds no FLStock, FLIndex, SAM fit or ASAP results, but {listed(held) or 'nothing'}. Save one "
            "of those with saveRDS."
        )
    only_indices = reading.variable == "surveys" and any(own.kind == INDEX for own in found)
    wanted = reading.object
    if wanted and reading.variable:  # it may be meant for the stock's own file alone
        wanted = ",".join(w for w in wanted.split(",") if any(own.answers_to(w.strip()) for own in found)) or None
    named = _named(found, wanted, place)
    parts.object_read |= wanted is not None
    stocks, indices = ([own for own in found if (own.kind == INDEX) == index] for index in (False, True))
    named_stocks, named_indices = ([own for own in named if (own.kind == INDEX) == index] for index in (False, True))
    select, stock = reading.options.get("select") or {}, None
    if stocks and not only_indices:
        stock = _choose_stock(named_stocks or stocks, reading.name, place, parts.notes)
    if select and not reading.variable and (stock is None or stock.kind != "FLStock"):
        raise InputError(f"{place}: the option select is for an FLStock's units, seasons and areas. Leave it out.")
    if stock is not None:
        if stock.kind == "FLStock":
            flr.add_stock(parts, stock.value, stock.place, select)
        else:
            (sam_fit.add_fit if stock.kind == "SAM fit" else asap.add_results)(parts, stock.value, stock.place)
        parts.sources.append(stock.path)
        if named_stocks and len(stocks) > 1 and not reading.variable:
            parts.name = stock.label.replace("/", "-")
    sets = {(own.path, own.steps[:-1]) for own in indices}
    rivals = sum(own.is_assessed for own in stocks) > 1 and not only_indices
    if named_indices or (len(sets) == 1 and not rivals and (stock is None or stock.kind == "FLStock")):
        _add_indices(parts, named_indices or indices)
    elif stock is None:
        raise InputError(f"{place}: holds several sets of indices: {_listing(indices)}. Choose with --object NAME.")
    elif indices:
        parts.notes.append(
            f"{place}: the indices {_listing(indices)} are left out. To read some, name them after the stock, as in "
            f"--object {stock.label},NAME."
        )
