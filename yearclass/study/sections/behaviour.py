"""A study's [fleets.NAME.behaviour]: choices that are fitted, stored or written out, and the vessels' rules."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from yearclass.simulate.operating.behaviour.description import Behaviour, Choice, EffortCut, Threshold
from yearclass.simulate.operating.behaviour.vessels import MOVES
from yearclass.simulate.operating.fleets.description import Fleet
from yearclass.study.file import Keys
from yearclass.study.fits import Fitter
from yearclass.study.keywords import fields_of

_CHOICES = {"areas": "where to fish", "going": "whether to go to sea", "discarding": "what to discard"}
_NOT_WRITTEN = ("levels", "fit", "seasons", "logbook")
_BESIDE_A_FIT = {name: fields_of(Choice)[name] for name in ("responses", "vessels", "stocks")}


def with_behaviour(fleet: Fleet, table: Mapping[str, Any], keys: Keys, seasons: int, fitter: Fitter) -> Fleet:
    """The fleet with these settings laid over any behaviour that it has."""
    source, changes, fits, notes = fitter.source, {}, dict(fleet.fits), []
    source.only(table, kinds := fields_of(Behaviour), keys)
    for name, entry in table.items():
        here = (*keys, name)
        if name not in (*_CHOICES, *MOVES, "effort_cut"):
            entry = source.typed({name: entry}, kinds, keys)[name]
        elif entry is False:
            entry = None
        elif name in (*_CHOICES, "effort_cut") and not isinstance(entry, Mapping):
            raise source.error(here, "must be a table, or false to switch it off.")
        elif name == "effort_cut":
            entry = fitter.given(EffortCut, entry, here)
        elif name in MOVES and not isinstance(entry, Mapping):
            entry = source.uncertain(entry, here)
        elif name in MOVES and not {"data", "fit", "constant", "coefficients"} & entry.keys():
            entry = fitter.given(Threshold, entry, here)
        else:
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


def _choice(name: str, table: Mapping[str, Any], keys: Keys, seasons: int, fitter: Fitter) -> Choice:
    # NumPyro and SciPy's statistics take a second to load, which a study without choices is spared.
    from yearclass.calibration.conditioning.fleets.behaviour import choice_of
    from yearclass.calibration.fits.choice.fit import fit_choice

    source = fitter.source
    if not {"data", "fit"} & table.keys():
        source.only(table, [*fields_of(Choice, *_NOT_WRITTEN), "data", "fit"], keys)
        return fitter.given(Choice, table, keys)
    table = fitter.check(fit_choice, table, keys, **_BESIDE_A_FIT)
    options = {key: value for key, value in table.items() if key not in _BESIDE_A_FIT}
    if "fit" not in options:
        options = {"seasons": seasons, "min_share": 0.0, "decision": "go" if name == "going" else "zone"} | options
        for key in ("ports", "closures", "zones"):
            if isinstance(options.get(key), str) and (key != "zones" or "." in options[key]):
                options[key] = source.path(options[key], (*keys, key))
    fit = fitter.fit(fit_choice, options, keys)
    extra = source.uncertain({key: table[key] for key in ("responses", "vessels") if key in table}, keys)
    if fit is None:  # a rehearsal: the fleet keeps its pattern, or says yes half of the time
        usual: Any = {"areas": {}, "going": {"days": 1e9}}.get(name, {"constant": 0.0})
        return Choice(**usual, **extra, stocks=table.get("stocks"))
    with source.placed(*keys):
        return replace(choice_of(fit, **extra), stocks=table.get("stocks"))
