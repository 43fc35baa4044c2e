"""A study's [hindcast], which calibrates the fishery against the past."""

from collections.abc import Mapping
from typing import Any, Literal

from yearclass.simulate.fishery import Fishery
from yearclass.study.fits import Fitter

_KEYS = ("hindcast",)


def calibrated(fishery: Fishery, table: Mapping[str, Any] | Literal[False], fitter: Fitter) -> Fishery:
    if table is False:
        return fishery
    from yearclass.calibration.hindcast.apply import apply_hindcast
    from yearclass.calibration.hindcast.fit import fit_hindcast

    def of_this_fishery(data: Any, **options: Any) -> Any:
        return fit_hindcast(data, fishery, **options)

    of_this_fishery.__wrapped__ = fit_hindcast  # type: ignore[attr-defined]
    options = dict(table)
    if "effort" in options:
        options["effort"] = fitter.source.path(options["effort"], (*_KEYS, "effort"))
    fit = fitter.fit(of_this_fishery, options, _KEYS)
    with fitter.source.placed(*_KEYS):
        return fishery if fit is None else apply_hindcast(fishery, fit)
