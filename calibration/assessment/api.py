"""`assess`: one call for every method."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

from yearclass.calibration.assessment import classical
from yearclass.calibration.assessment.inputs import FEWEST_YEARS
from yearclass.calibration.assessment.result import Assessment
from yearclass.common.notes import Topic, on_topic
from yearclass.common.vpa_methods import VPA_METHODS
from yearclass.data.errors import InputError
from yearclass.data.stocks.checks import doubts_of_scale
from yearclass.data.stocks.stock import Stock
from yearclass.simulate.base.settings import unknown
from yearclass.simulate.estimators.inputs import BIOMASS_KINDS

METHODS = (*VPA_METHODS, "state-space", "sam", "production")

_PEELS = 5
_RHO_LIMITS = (-0.15, 0.20)  # a common rule of thumb for long-lived stocks


def assess(
    stock: Stock,
    method: str = "state-space",
    *,
    surveys: Sequence[str] | None = None,
    retro: int | None = None,
    **settings: Any,
) -> Any:
    """Estimate numbers and F at age from catches and surveys. Any that the stock holds are ignored.

    Args:
        method: "vpa", "separable", "laurec-shepherd", "xsa", "state-space" (Bayesian) or "sam"; or
            "production", which needs only total catches and indices, and gives a `ProductionAssessment`.
        surveys: the surveys to use, each by its name or a part of it. All, unless given.
        retro: how many retrospective peels to run; 5 for the methods that use surveys, and else none.
        settings: the method's own, listed in docs/assessments.md.

    Raises:
        FitError: if the method fails. `accept_failed=True` gives a result that only failed to converge.
    """
    if method not in METHODS:
        raise InputError(f"{stock.name}: {unknown('assessment method', method, METHODS)}")
    if method == "production":
        from yearclass.calibration.assessment.production import api as production

        settings = {name: value for name, value in (settings | {"retro": retro or None}).items() if value is not None}
        _refuse_unknown(method, settings, production.SETTINGS)
        return production.assess_production(stock, surveys, settings)
    stock.require("catch_n", purpose="An assessment")
    spare = max(0, stock.at_age["catch_n"].dropna("year", how="all").sizes["year"] - FEWEST_YEARS)
    if retro is None:
        retro = 0 if method in VPA_METHODS and not VPA_METHODS[method].tuned else min(_PEELS, spare)
    if isinstance(retro, bool) or not isinstance(retro, Integral) or not 0 <= retro <= spare:
        raise InputError(f"{stock.name}: retro is {retro!r}. Give a whole number of years from 0 to {spare}.")
    settings = {name: value for name, value in settings.items() if value is not None}
    unassessed = replace(stock, at_age=stock.at_age.drop_vars(["stock_n", "f"], errors="ignore"), uncertainty=None)
    stock = replace(unassessed, fbar_ages=unassessed.mean_f_ages())
    if method == "state-space":
        from yearclass.calibration.assessment import state_space

        _refuse_unknown(method, settings, state_space.SETTINGS)
        found = state_space.assess_state_space(stock, surveys, retro, settings)
    elif method == "sam":
        from yearclass.calibration.assessment.sam import api as sam

        _refuse_unknown(method, settings, sam.SETTINGS)
        found = sam.assess_sam(stock, surveys, retro, settings)
    else:
        _refuse_unknown(method, settings, classical.settings_of(method))
        found = classical.assess_classically(stock, method, surveys, retro, settings)
    return replace(found, warnings=(*doubts_of_scale(stock), *found.warnings, *_cautions(found)))


def _refuse_unknown(method: str, settings: dict[str, Any], known: list[str]) -> None:
    for name in settings:
        if name not in known:
            raise InputError(f"{method}: {unknown('setting', name, known)}")


def _cautions(found: Assessment) -> list[str]:
    cautions: list[str] = [*on_topic(found.stock.notes, Topic.NOT_FITTED)]
    cautions += [
        f"{survey} is an index of {kind}, which {'only sam' if kind == 'catch' else 'no method here'} fits, "
        "so it is left out."
        for survey, kind in found.stock.biomass.items()
        if kind not in BIOMASS_KINDS and survey not in set(found.catchability.get("survey", ()))
    ]
    low, high = _RHO_LIMITS
    if not low <= (rho := found.mohns_rho().get("ssb", 0.0)) <= high:
        cautions.append(
            f"Mohn's rho for SSB is {rho:.2f}, outside {low} to {high}: the last year's SSB has tended to be "
            f"revised {'down' if rho > 0 else 'up'} as data came in."
        )
    if {"blim", "bpa", "btrigger"} & set(found.stock.reference_points):
        cautions.append("The stock's reference points came with the data, and may be on another assessment's scale.")
    return cautions
