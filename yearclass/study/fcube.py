"""A study's [fcube] table."""

from typing import Any

from yearclass.calibration.conditioning.future.given import by_year_and_stock
from yearclass.data import Role
from yearclass.simulate.base.settings import OTHERS, unknown
from yearclass.simulate.operating.fleets.orders import STOP_RULES
from yearclass.study.run import LoadedStudy


def fcube_settings(study: LoadedStudy) -> dict[str, Any]:
    """Keywords of `fcube`."""
    section, source, stocks = study.settings.fcube, study.source, study.fishery.stock_names
    if section is None:
        return {}
    targets, year = section.targets, study.fishery.year + 2
    if isinstance(targets, str):
        with source.placed("fcube", "targets"):
            role = Role("fbar", ["f"], required=True, blanks=True, low=0)
            advised = by_year_and_stock(source.path(targets, ("fcube", "targets")), role).get(year)
        if not isinstance(advised, dict) or not (targets := {name: f for name, f in advised.items() if name in stocks}):
            raise source.error(("fcube", "targets"), f"has no fbar of these stocks in {year}. Add it.")
    named = {
        "targets": (targets, (*stocks, OTHERS)),
        "landings_for": (section.landings_for, stocks),
        "scenarios": (section.scenarios or (), (*STOP_RULES, *stocks)),
        "regime": ([section.regime] if section.regime else (), study.regimes),
    }
    for key, (given, known) in named.items():
        for name in (name for name in given if name not in known):
            raise source.error(("fcube", key), unknown("name", name, known))
    found = {
        "targets": targets,
        "scenarios": section.scenarios,
        "f_share_of": dict.fromkeys(section.landings_for, "landings"),
    }
    return found | ({"regime": study.regimes[section.regime]} if section.regime else {})
