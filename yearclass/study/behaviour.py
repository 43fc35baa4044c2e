"""A study's [fleets.NAME.behaviour]: choices that are fitted, stored or written out, and the vessels' rules."""

from collections.abc import Mapping
from dataclasses import MISSING, fields, replace
from typing import Any

from yearclass.data.errors import InputError
from yearclass.simulate.behaviour import Behaviour, Choice, EffortCut, Threshold
from yearclass.simulate.description import Fleet
from yearclass.simulate.operating.vessels import MOVES
from yearclass.study.file import Keys
from yearclass.study.fits import Fitter

_CHOICES = {"areas": "where to fish", "going": "whether to go to sea", "discarding": "what to discard"}
_WRITTEN = [field.name for field in fields(Choice) if field.name not in ("levels", "fit", "seasons")]
_BESIDE_A_FIT = ("responses", "vessels", "stocks")
_FLAGS = ("replace_decommissioned", "whole_vessels")


def with_behaviour(fleet: Fleet, table: Mapping[str, Any], keys: Keys, seasons: int, fitter: Fitter) -> Fleet:
    """The fleet with these settings laid over any behaviour that it has."""
    source, changes, fits, notes = fitter.source, {}, dict(fleet.fits), []
    source.only(table, [field.name for field in fields(Behaviour)], keys)
    for name, entry in table.items():
        here = (*keys, name)
        if name in _FLAGS and not isinstance(entry, bool):
            raise source.error(here, "must be true or false.")
        if name in (*_CHOICES, *MOVES, "effort_cut") and entry is False:
            entry = None
        elif name in (*_CHOICES, "effort_cut") and not isinstance(entry, Mapping):
            raise source.error(here, "must be a table, or false to switch it off.")
        elif name == "effort_cut":
            entry = _written(EffortCut, entry, here, fitter)
        elif name in MOVES and not isinstance(entry, Mapping):
            entry = source.uncertain(entry, here)
        elif name in MOVES and not {"data", "fit", "constant", "coefficients"} & entry.keys():
            entry = _written(Threshold, entry, here, fitter)
        elif name in (*_CHOICES, *MOVES):
            entry = _choice(name, entry, here, seasons, fitter)
            if entry.fit is not None:
                fits[f"{name} of {fleet.name}"] = entry.fit
            assumed = [*entry.responses, *(entry.coefficients if entry.fit is None else ())]
            how = ["by a fitted logit model"] * (entry.fit is not None)
            how += [f"with assumed effects of {', '.join(assumed)}"] * bool(assumed)
            notes.append(f"{fleet.name} decides {_CHOICES.get(name, f'on {name}')} {', '.join(how) or 'as assumed'}.")
        changes[name] = entry
    behaviour = replace(fleet.behaviour or Behaviour(), **changes)
    return replace(fleet, behaviour=behaviour, fits=fits, assumptions=(*fleet.assumptions, *notes))


def _written(kind: Any, table: Mapping[str, Any], keys: Keys, fitter: Fitter) -> Any:
    fitter.source.only(table, [field.name for field in fields(kind)], keys)
    for field in fields(kind):
        if field.default is MISSING and field.name not in table:
            raise fitter.source.error((*keys, field.name), "is needed. Add it.")
    return kind(**fitter.source.uncertain(table, keys))


def _choice(name: str, table: Mapping[str, Any], keys: Keys, seasons: int, fitter: Fitter) -> Choice:
    # NumPyro and SciPy's statistics take a second to load, which a study without choices is spared.
    from yearclass.calibration.choice.fit import fit_choice
    from yearclass.calibration.conditioning.behaviour import choice_of

    source = fitter.source
    for key in ("coefficients", "responses"):
        if not isinstance(table.get(key, {}), Mapping):
            raise source.error((*keys, key), "must be a table by variable, as { value = 0.0005 }.")
    if not {"data", "fit"} & table.keys():
        source.only(table, [*_WRITTEN, "data", "fit"], keys)
        return Choice(**source.uncertain(table, keys))
    fitter.check(fit_choice, table, keys, *_BESIDE_A_FIT)
    options = {key: value for key, value in table.items() if key not in _BESIDE_A_FIT}
    if "fit" not in options:
        options = {"seasons": seasons, "min_share": 0.0, "decision": "go" if name == "going" else "zone"} | options
        for key in ("ports", "closures", "zones"):
            if isinstance(options.get(key), str) and (key != "zones" or "." in options[key]):
                options[key] = source.path(options[key], (*keys, key))
    fit = fitter.fit(fit_choice, options, keys)
    extra = source.uncertain({key: table[key] for key in _BESIDE_A_FIT[:2] if key in table}, keys)
    try:
        return replace(choice_of(fit, **extra), stocks=table.get("stocks"))
    except InputError as error:
        raise source.error(keys, str(error)) from None
